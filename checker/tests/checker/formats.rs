//! One history, spelled and saved in every way, reads the same.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use oneway_checker::{History, ReadOptions, parse_edn};
use serde_json::json;

const JSON: &str = r#"{"process":0,"type":"invoke","f":"write","value":1}
{"process":"nemesis","type":"info","f":"start","value":["isolated",{"a":["b"]}]}
{"process":0,"type":"ok","f":"write","value":1}
{"process":1,"type":"invoke","f":"cas","value":[1,"é"]}
{"process":1,"type":"info","f":"cas","value":[1,"é"],"error":"timeout"}
"#;

const EDN: &str = r#"; A comment {:process 9
[#jepsen.history.Op{:process 0 :type :invoke :f :write :value 1N :at #inst "2020" :rate 3/2 :max ##Inf}
 {:process :nemesis, :type :info, :f :start, :value [:isolated {"a" #{"b"}}]}
 {:process 0, :type :ok,
  :f :write, :value #_ 5 1, :client #object[a.B 0x1f "a.B@1f"], :c \}}
 {:process 1, :type :invoke, :f :cas, :value (1 "\u00e9")}
 {:process 1, :type :info, :f :cas, :error :timeout, :exception {:via [{:at [a$b invoke "c.clj" -2]}]}}]"#;

const TABLE: &str = "0\t:invoke\t:write\t1
:nemesis\t:info\t:start\t[:isolated {\"a\" #{\"b\"}}]
0\t:ok\t:write\t1
1\t:invoke\t:cas\t[1 \"é\"]
1\t:info\t:cas\t:timed-out\ttimeout
";

fn summary(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let history = History::read(bytes.as_ref()).unwrap();
    assert_eq!(history.warnings(), []);
    let operations = history.operations().map(|op| format!("{} {op} {} {:?}", op.process(), op.outcome(), op.error()));
    operations.chain(history.faults().iter().map(|fault| format!("{} {}", fault.f, fault.value))).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn logged(prefix: &str) -> String {
    TABLE.lines().map(|line| format!("{prefix}{line}\n\tat a.B(B.java:1)\n {{:count 3 :ok 2}}\n")).collect()
}

#[test]
fn every_format_in_every_encoding() {
    let expected = ["0 write 1 ok None", r#"1 cas [1,"é"] info Some("timeout")"#, r#"start ["isolated",{"a":["b"]}]"#];
    for text in [
        JSON.to_owned(),
        format!("[{}]", JSON.trim().replace('\n', ",")),
        JSON.replace(r#""ok""#, r#""OK""#).replace(r#""info""#, r#"":info""#).replace("\"f\"", "\"F\""),
        JSON.replace(r#""process":0"#, r#""process" : "0""#).replace(":1}", ":1.0}"),
        EDN.to_owned(),
        TABLE.to_owned(),
        TABLE.replace('\t', "   ").replace(":ok", "OK"),
        logged("INFO  jepsen.util - "),
        logged("2018-11-29 20:54:11,687{GMT}\tINFO\t[jepsen worker 1] jepsen.util: "),
        logged("INFO [2020-01-01 00:00:00,000] jepsen worker 0 - jepsen.print "),
    ] {
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        let marked = format!("\u{feff}{text}");
        for bytes in [
            text.clone().into_bytes(),
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            format!("\n{}", text.replace('\n', "\n \n")).into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            gzip(text.as_bytes()),
            gzip(&utf16(&marked, u16::to_le_bytes)),
        ] {
            assert_eq!(summary(&bytes), expected, "{}", String::from_utf8_lossy(&bytes));
        }
    }
}

#[test]
fn an_event_may_straddle_two_reads() {
    for text in [JSON, EDN, TABLE] {
        for before_boundary in 0..text.len() {
            let padded = format!("{}\n{text}", " ".repeat((128 << 10) - 1 - before_boundary));
            assert_eq!(summary(padded), summary(text), "{before_boundary}");
        }
    }
}

#[test]
fn a_file_cut_anywhere_keeps_its_whole_events_and_warns() {
    for cut in JSON.find('\n').unwrap()..JSON.len() {
        let kept = &JSON.as_bytes()[..cut];
        let history = History::read(kept).unwrap();
        let whole = &kept[..if JSON.as_bytes()[cut] == b'\n' {
            cut
        } else {
            kept.iter().rposition(|&byte| byte == b'\n').unwrap() + 1
        }];
        assert_eq!(history.warnings().len(), usize::from(whole.len() < cut), "{cut}");
        assert_eq!(history.operations().len(), History::read(whole).unwrap().operations().len(), "{cut}");
    }
    for cut in [format!("{TABLE}2\t:inv"), format!("{TABLE}2\t:invoke\t:cas\t[1"), format!("{JSON}{{\"pro\0\0\0")] {
        let history: History = cut.parse().unwrap();
        assert_eq!((history.operations().len(), history.warnings()[0].line), (2, 6), "{cut}");
    }
    let compressed = gzip(JSON.repeat(1_000).as_bytes());
    let history = History::read(&compressed[..compressed.len() / 2]).unwrap();
    assert!(history.operations().len() > 100 && !history.warnings().is_empty());
}

#[test]
fn times_come_from_the_logger() {
    let log = "2018-11-29 20:54:10,000 INFO jepsen.util: Relative time begins now
               2018-11-29 20:54:11,687 INFO jepsen.util: 0\t:invoke\t:read\tnil\n";
    let invoked = log.parse::<History>().unwrap().operations().next().unwrap().invoked();
    assert_eq!((invoked.time(), invoked.line()), (Some(1_687_000_000), 2));
}

#[test]
fn tuples_are_recognised_and_a_flag_overrides_that() {
    let keys = |text: &str, tuples| {
        let mut options = ReadOptions::default();
        options.tuples = tuples;
        let history = options.read(text.as_bytes()).unwrap();
        history.operations().map(|op| format!("{} {op}", op.key())).collect::<Vec<_>>()
    };
    let tuples = "0 :invoke :cas [7 [1 2]]\n1 :invoke :read [8 nil]\n1 :ok :read [8 3]\n";
    assert_eq!(keys(tuples, None), ["7 cas [1,2]", "8 read 3"]);
    assert_eq!(keys(tuples, Some(false)), ["null cas [7,[1,2]]", "null read [8,3]"]);
    let pairs = "0 :invoke :write [7 1]\n1 :invoke :read nil\n1 :ok :read [7 1]\n";
    assert_eq!(keys(pairs, None), ["null write [7,1]", "null read [7,1]"]);
    assert_eq!(keys(pairs, Some(true)), ["7 write 1", "7 read 1"]);
    assert_eq!(keys("0 :invoke :cas [1 2]\n", None), ["null cas [1,2]"]);
}

#[test]
fn a_folder_gives_its_most_faithful_file() {
    let store = tempfile::tempdir().unwrap();
    assert!(History::open(store.path()).unwrap_err().cause().contains("holds no history"));
    std::fs::create_dir(store.path().join("latest")).unwrap();
    for (name, bytes) in [("latest/history.txt", TABLE.into()), ("latest/history.edn.gz", gzip(EDN.as_bytes()))] {
        std::fs::write(store.path().join(name), bytes).unwrap();
        assert_eq!(History::open(store.path()).unwrap().file(), Some(&*store.path().join(name)));
    }
}

#[test]
fn edn_becomes_json() {
    let edn = r#"{:a #{3 1 2}, 4 (nil true -1.50 12345678901234567890123N), "\ud83d\ude00\n" #uuid "x"}"#;
    let expected = json!({"a": [1, 2, 3], "4": [null, true, -1.5, "12345678901234567890123"], "😀\n": "x"});
    assert_eq!(parse_edn(edn).unwrap(), expected);
}
