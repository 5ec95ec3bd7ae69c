//! Any bytes are read and checked, or refused, without a panic; and the verifier never refuses the search's order.

#![no_main]

use std::time::Duration;

use oneway_checker::{History, ModelName, Options, StopReason, check};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(history) = History::read(bytes) else { return };
    let mut options = Options::default();
    options.time_limit = Duration::from_millis(100);
    for report in ModelName::ALL.iter().filter_map(|&model| check(&history, model, &options).ok()) {
        let mut stops = report.keys.iter().filter_map(|key| key.progress.as_ref());
        assert!(stops.all(|progress| progress.reason != StopReason::Unverified));
    }
});
