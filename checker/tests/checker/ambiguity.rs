//! Input with more than one reading is settled by what the file shows, or else gets a warning or an error.

use oneway_checker::{History, ModelName, Options, ReadOptions, StopReason, Verdict, check, parse_edn, parse_json};
use serde_json::json;

use crate::{checked, history};

const WRITE: &str = "{:process 0 :type :invoke :f :write :value 1}\n";

fn operations(history: &History) -> Vec<String> {
    history.operations().map(|op| format!("{} {op} {}", op.process(), op.outcome())).collect()
}

#[track_caller]
fn assert_warns(history: &History, expected: &[(u32, &str)]) {
    let found = history.warnings();
    let agree =
        found.iter().zip(expected).all(|(found, &(line, part))| found.line == line && found.message.contains(part));
    assert!(agree && found.len() == expected.len(), "{found:?}, not {expected:?}, for {:?}", operations(history));
}

fn after_a_logged_invocation(lines: &str) -> String {
    format!("INFO jepsen.util - 1\t:invoke\t:read\tnil\n{lines}\n")
}

#[test]
fn jepsens_loggers_may_print_maps() {
    for line in [
        "INFO jepsen.print - {:process 1, :type :ok, :f :read, :value 7}",
        "INFO jepsen.util - #jepsen.history.Op{:process 1, :type :ok, :f :read, :value 7}",
        r#"INFO [worker 1] jepsen.print: { "process": 1, "type": "ok", "f": "read", "value": 7 }"#,
    ] {
        let history = after_a_logged_invocation(line).parse().unwrap();
        assert_eq!(operations(&history), ["1 read 7 ok"], "{line}");
        assert_warns(&history, &[]);
    }
    let misspelt = after_a_logged_invocation("INFO jepsen.print - 1\t:okk\t:read\t7").parse::<History>().unwrap_err();
    assert!(misspelt.line() == Some(2) && misspelt.cause().contains("`okk`"), "{misspelt}");
}

#[test]
fn what_looks_like_an_event_elsewhere_in_a_log_gets_a_warning() {
    for lines in [
        "INFO my.client - {:process 1, :type :ok, :f :read, :value 7}",
        "10:00{GMT} INFO my.client - got #my.Op{:type :okk, :process 1, :f :read}",
        "INFO my.client - {:type :ok,\n :process 1, :f :read, :value 7}",
        "  {:process 1, :type :ok, :f :read, :value 7}",
        "#jepsen.history.Op{:process 1, :type :ok, :f :read, :value 7}",
        "INFO my.client - 1\t:okk\t:read\t7",
        "INFO my.client - 1 ok read 7",
        "N/A\t:ok\t:read\t7",
        "\t:ok\t:read\t7",
        "INFO my.client - 1\tokk\tread\t7",
        "INFO jepsen.util - {:process 2 :type :invoke :f :read} {:process 1 :type :ok :f :read :value 7}",
    ] {
        assert_warns(&after_a_logged_invocation(lines).parse().unwrap(), &[(2, "looks like an event")]);
    }
    for lines in [
        "INFO jepsen.core - {:valid? false, :op {:process 1, :type :ok, :f :read, :value 7}}",
        "INFO jepsen.core - {:valid? false,\n :op\n {:process 1, :type :ok, :f :read, :value 7},\n :count 3 :a :b}",
        "INFO jepsen.core - Worker 3 will read 2 keys",
    ] {
        assert_warns(&after_a_logged_invocation(lines).parse().unwrap(), &[]);
    }
}

#[test]
fn a_process_keeps_its_sign() {
    for prefix in ["", "INFO jepsen.util - ", "INFO jepsen.util: ", "INFO my.client - "] {
        let text = format!("{prefix}-1 :invoke :read nil\n{prefix}1 :invoke :read nil\n");
        assert_eq!(operations(&text.parse().unwrap()), ["-1 read info", "1 read info"], "{prefix}");
    }
}

#[test]
fn a_value_in_a_table_is_never_cut_at_a_space() {
    let read = |rest: &str| format!("0 invoke read nil\n0 ok read{rest}\n").parse::<History>();
    for (rest, value, error) in [
        ("\thello there", json!("hello there"), None),
        ("\thello, (you); there \tslow", json!("hello, (you); there"), Some("slow")),
        ("\t1\tvery slow", json!(1), Some("very slow")),
        (" 1 :slow", json!(1), Some("slow")),
        (" \"a b\" very slow", json!("a b"), Some("very slow")),
    ] {
        let history = read(rest).unwrap();
        let operation = history.operations().next().unwrap();
        assert_eq!((operation.result().unwrap().to_json(), operation.error()), (value, error), "{rest}");
    }
    for rest in [" hello there", "\t1 000", "\t1,5", " 1,5", "\t[1] [2]"] {
        let error = read(rest).unwrap_err();
        assert!(error.line() == Some(2) && error.cause().contains("more than one value"), "{rest}: {error}");
    }
}

#[test]
fn an_open_quote_never_swallows_events() {
    let (open, read) = ("{:process 0 :type :ok :f :write :error \"x", "{:process 1 :type :invoke :f :read}");
    for (rest, cause) in [
        (format!("{open}}} {read}"), "never closed"),
        (format!("{open} {read}"), "never closed"),
        (format!("{open}}} #a.Op{read} {{:pro"), "never closed"),
        (format!("{open}\n{read}\n{{:process 1 :type :info :f :read :error x\"}}\n"), "runs over the event of line 3"),
    ] {
        let error = format!("{WRITE}{rest}").parse::<History>().unwrap_err();
        assert!(error.line() == Some(2) && error.cause().contains(cause), "{rest}: {error}");
    }
    for rest in [format!("{open}\n{{:a 1}} after {read}\"}}"), format!("{open}\" :c \\\" ; \"\n :op\n {read}}}")] {
        assert_warns(&format!("{WRITE}{rest}").parse().unwrap(), &[]);
    }
}

#[test]
fn a_cut_off_event_may_span_lines_and_quote_an_operation() {
    for data in ["[\n{:a 1},\n{:a", "{:via\n#error {:type java.Error, :at", "{:op {:process 0 :type :invoke} :at"] {
        let text = format!("{WRITE}#a.Op{{:process 0 :type :info :f :write :exception {data}");
        assert_warns(&text.parse().unwrap(), &[(2, "cut off")]);
    }
}

#[test]
fn a_missing_value_gets_a_warning_where_one_is_needed() {
    let events = [("invoke", "write"), ("ok", "write"), ("invoke", "read"), ("ok", "read")];
    let text = events.map(|(kind, f)| format!("{{:process 0 :type :{kind} :f :{f} :val 1}}\n")).concat();
    assert_warns(&text.repeat(2).parse().unwrap(), &[(1, "no field `value`"), (4, "no field `value`")]);
    assert_warns(&history("0 invoke acquire | 0 info acquire | 1 invoke read | 1 fail read"), &[]);
}

#[test]
fn an_update_of_null_that_completes_with_a_value_says_what_it_stored() {
    for (result, stored, read) in [(":done", "store null", "nil"), ("5", "store 5", "5")] {
        let history = history(&format!("0 invoke write nil | 0 ok write {result} | 0 invoke read | 0 ok read {read}"));
        assert_warns(&history, &[(1, stored)]);
        assert_eq!(checked(ModelName::Register, &history).verdict, Verdict::Valid);
    }
}

#[test]
fn tuples_are_settled_or_the_guess_is_told() {
    const TUPLES: &[(u32, &str)] = &[(1, "read as tuples; --tuples")];
    const PLAIN: &[(u32, &str)] = &[(1, "read as plain values of one object; --tuples")];
    for (events, are_tuples, warnings) in [
        ("0 invoke read [:a nil] | 1 invoke read nil | 1 fail read nil | 2 invoke read nil", true, &[][..]),
        ("0 invoke read [:a nil] | 1 invoke read nil | 1 ok read 1", false, &[(1, "line 2 does not")]),
        ("0 invoke write [1 2] | 1 invoke read nil | 1 ok read [1 2]", false, &[]),
        ("0 invoke write [1 2] | 1 invoke read nil | 1 fail read nil", false, PLAIN),
        ("0 invoke write [1 2] | 1 invoke cas [1 [2 3]]", true, TUPLES),
        ("0 invoke cas [[1 2] [3 4]] | 1 invoke write [1 2]", false, PLAIN),
        ("0 invoke cas [[1 2] [3 4]] | 1 invoke read [[1 2] nil]", true, &[]),
        ("0 invoke propose [:a 1] | 0 ok propose [:a 1]", false, PLAIN),
        ("0 invoke propose [1 [:x]] | 0 ok propose [1 [:x]]", true, TUPLES),
        ("0 invoke propose [1 [:x]] | 1 invoke propose [2 [:y]] | 1 ok propose [1 [:x]]", false, &[]),
        ("0 invoke update [0 [:a 1]]", false, &[]),
        ("0 invoke update [:a [0 1]]", true, &[]),
        ("0 invoke update [0 [0 1]]", true, TUPLES),
        ("0 invoke txn [:k [[:r :x nil]]]", true, &[]),
        ("0 invoke txn [[:r :x nil] [:w :x 1]]", false, &[]),
    ] {
        let history = history(events);
        assert_eq!(!history.operations().next().unwrap().key().is_null(), are_tuples, "{events}");
        assert_warns(&history, warnings);
    }
    assert_warns(&"{:process 0 :type :invoke :f :propose :key 0 :value [1 2]}".parse().unwrap(), &[]);
    for forced in [true, false] {
        let mut options = ReadOptions::default();
        options.tuples = Some(forced);
        assert_warns(&options.read(&b"0 invoke write [1 2]\n"[..]).unwrap(), &[]);
    }
}

#[test]
fn no_violation_rests_on_a_value_that_may_be_cut_short() {
    let start = "0 invoke write 12\n0 ok write 12\n0 invoke read nil\n";
    for (end, verdict) in [
        ("0 ok read 1", Verdict::Unknown),
        ("0 ok read 2", Verdict::Invalid),
        ("0 ok read 12", Verdict::Valid),
        ("0 ok read 1\n", Verdict::Invalid),
        ("0 ok read [1]", Verdict::Invalid),
        ("0 ok read nil", Verdict::Invalid),
        ("0 ok read 1\tslow", Verdict::Invalid),
        ("1 invoke read nil\n1 ok read 3\n0 ok read 1", Verdict::Invalid),
    ] {
        for explain in [true, false] {
            let mut options = Options::default();
            options.explain = explain;
            let report = check(&format!("{start}{end}").parse().unwrap(), ModelName::Register, &options).unwrap();
            let stop = report.keys[0].progress.as_ref().map(|progress| (progress.reason, progress.line));
            assert_eq!(
                (report.verdict, stop),
                (verdict, (verdict == Verdict::Unknown).then_some((StopReason::Truncated, 4))),
                "{end}"
            );
        }
    }
}

fn verdict_from(initial: &str, model: ModelName, events: &str) -> Result<Verdict, String> {
    let mut options = Options::default();
    options.initial = Some(parse_json(initial).unwrap());
    check(&history(events), model, &options).map(|report| report.verdict).map_err(|error| error.to_string())
}

#[test]
fn an_initial_value_can_be_one_that_json_cannot_spell() {
    for (initial, read, verdict) in [
        ("18446744073709551617", "18446744073709551617", Verdict::Valid),
        ("18446744073709551617", "18446744073709552000", Verdict::Invalid),
        ("[0.10000000000000000001]", "[0.10000000000000000001]", Verdict::Valid),
        ("1e-7", "0.0000001", Verdict::Valid),
        (r#"[{"1":2}]"#, "[{1 2}]", Verdict::Valid),
        (r#""1.5""#, "1.5", Verdict::Invalid),
        (r#""1""#, "1", Verdict::Invalid),
    ] {
        let events = format!("0 invoke read | 0 ok read {read}");
        assert_eq!(verdict_from(initial, ModelName::Register, &events), Ok(verdict), "{initial}");
    }
}

#[test]
fn an_initial_register_that_may_be_misspelt_is_refused() {
    let from =
        |initial| verdict_from(initial, ModelName::MultiRegister, "0 invoke txn [[r x nil]] | 0 ok txn [[r x 0]]");
    assert!(from(r#"{"X":0}"#).unwrap_err().contains("`X`, which no txn uses, and leaves out `x`"));
    assert_eq!(from(r#"{"x":0,"y":0}"#), Ok(Verdict::Valid));
}

#[test]
fn a_set_is_sorted_by_the_size_of_its_numbers() {
    let sorted = "##-Inf -1e40 -10.5 -2 -1.5 0 1e-40 0.25 1/3 1.5 2 9.5 10 18446744073709551617 1e40 ##Inf ##NaN :a";
    let reversed: Vec<_> = sorted.split(' ').rev().collect();
    assert_eq!(parse_edn(&format!("#{{{}}}", reversed.join(" "))), parse_edn(&format!("[{sorted}]")));
}

#[test]
fn logs_that_were_joined_without_merging_get_a_warning() {
    let event = |kind, f, time| format!("{{:process 0 :type :{kind} :f :{f} :value 1 :time {time}}}\n");
    for (start, warnings) in [(10, vec![3]), (45, vec![])] {
        let events =
            [("invoke", "write", 50), ("ok", "write", 60), ("invoke", "read", start), ("ok", "read", start + 10)];
        let history: History = events.map(|(kind, f, time)| event(kind, f, time)).concat().parse().unwrap();
        assert_eq!(history.warnings().iter().map(|warning| warning.line).collect::<Vec<_>>(), warnings);
    }
}
