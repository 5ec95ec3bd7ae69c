//! Any text is parsed or refused without a panic, and what is parsed reads back from JSON as the same value.

#![no_main]

use oneway_checker::{History, parse_edn};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(value) = parse_edn(text) else { return };
    let event = format!(r#"{{"process":0,"type":"invoke","f":"write","key":0,"value":{value}}}"#);
    let history: History = event.parse().expect("JSON that we wrote is read");
    assert_eq!(history.operations().next().unwrap().argument().to_json(), value);
});
