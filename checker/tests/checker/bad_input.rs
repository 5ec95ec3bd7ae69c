//! Input that must be refused with its line and its cause, and never checked as something else.

use std::io::Read;

use oneway_checker::{Error, History, ModelName, Options, check};

const READ: &str = "{:process 0 :type :invoke :f :read}\n";

fn refusal(model: ModelName, input: impl Read) -> Error {
    History::read(input).and_then(|history| check(&history, model, &Options::default())).unwrap_err()
}

#[test]
fn each_fault_is_named_with_its_line() {
    for (text, line, cause) in [
        (" \n".to_owned(), None, "empty"),
        ("[]".to_owned(), None, "no operations"),
        ("Dear reader,\nthis is no history.\n".to_owned(), None, "no operations"),
        (":nemesis :info :start nil\n".to_owned(), Some(1), "no operations"),
        ("\n3 :ok :read 1\n".to_owned(), Some(2), "has not invoked"),
        (format!("{READ}{READ}"), Some(2), "line 1 is still open"),
        (format!("{READ}{{:process 0 :type :ok :f :write}}"), Some(2), "but line 1 invoked"),
        (format!("{READ}{{:process 0 :type :done :f :read}}"), Some(2), "`done` is none of"),
        (format!("{READ}{{:type :ok :f :read}}"), Some(2), "no `process`"),
        (format!("{READ}{{:process 0 :type :ok :f :read :value 1 :value 2}}"), Some(2), "twice"),
        (format!("{READ}{{:process 0 :type :ok :f :read :value 1x}}"), Some(2), "not a number"),
        (format!("{READ}{{:process 0 :type :ok :f :read :value ##6.0}}"), Some(2), "`##6.0` is not a number"),
        (format!("{READ}{{:process 0 :type :ok :f :read\n{READ}"), Some(3), "starts at line 2"),
        (format!("{READ}{{:process 0 :type :ok :f :read :value [1\n{READ}"), Some(2), "never closed"),
        (format!("{READ}oops\n{READ}"), Some(2), "expected an event"),
        (
            format!("{READ}{{:process 1 :type :invoke :f :append}}"),
            Some(2),
            "no `append`, only read, write, cas; try --model kv",
        ),
        ("0 :invoke :cas 5\n".to_owned(), Some(1), "a cas takes [old, new]"),
        ("0 :invoke :cas [1 2]\n0 :ok :cas false\n".to_owned(), Some(1), "must be `fail`"),
        ("0 :invoke :read nil\nnoise\n0 :ok :read 1\n".to_owned(), Some(2), "incomplete"),
        ("INFO jepsen.util - 0 :invoke :read nil\nINFO jepsen.util - 0 :okay :read 1\n".to_owned(), Some(2), "`okay`"),
        (
            "INFO jepsen.util - 0 :invoke :read nil\nINFO jepsen.util - 0 :ok :read [1\n\n".to_owned(),
            Some(2),
            "incomplete",
        ),
        ("0 :invoke :read [1 nil]\n0 :ok :read [2 5]\n".to_owned(), Some(2), "not a tuple of the key"),
        (
            "{:process 0 :type :invoke :f :write :key 1} {:process 1 :type :invoke :f :write}".to_owned(),
            Some(1),
            "no key",
        ),
    ] {
        let error = refusal(ModelName::CasRegister, text.as_bytes());
        assert!(error.line() == line && error.cause().contains(cause), "{text}\ngave: {error}");
    }
}

#[test]
fn values_that_do_not_fit_their_model() {
    for (model, text, cause) in [
        (ModelName::Register, "0 :invoke :cas [1 2]\n", "try --model cas-register"),
        (ModelName::Snapshot, "0 :invoke :update [4000000000 1]\n", "a segment from 0 to"),
        (ModelName::Snapshot, "0 :invoke :scan nil\n0 :ok :scan 3\n", "a scan returns an array"),
        (ModelName::MultiRegister, "0 :invoke :txn [[:append :x 1]]\n", "a txn is a list"),
        (ModelName::MultiRegister, "0 invoke txn [[w x 1]]\n0 ok txn []\n", "the steps that it invoked"),
        (ModelName::MultiRegister, "0 invoke txn [[w x 1]]\n0 ok txn [[r x 1]]\n", "the steps that it invoked"),
        (ModelName::MultiRegister, "0 invoke txn [[w x 1]]\n0 ok txn [[w x 2]]\n", "the steps that it invoked"),
        (ModelName::MultiRegister, "0 invoke txn [[r x nil]]\n0 ok txn [[r y 1]]\n", "the steps that it invoked"),
        (ModelName::MultiRegister, "0 invoke txn [[r x nil]]\n0 ok txn nil\n", "the steps that it invoked"),
        (ModelName::Mutex, "0 :invoke :acquire nil\n0 :ok :acquire false\n", "must be `fail`"),
        (ModelName::Queue, "0 :invoke :enqueue 1\n0 :ok :enqueue false\n", "must be `fail`"),
        (ModelName::Set, "0 :invoke :read nil\n0 :ok :read [1 2 1]\n", "has 1 twice"),
        (ModelName::Kv, "0 :invoke :put 1\n", "holds strings"),
        (ModelName::Queue, "0 :invoke :enqueue nil\n", "null cannot be enqueued"),
        (ModelName::Lattice, "0 :invoke :propose 1\n", "stands for a set"),
    ] {
        let error = refusal(model, text.as_bytes());
        assert!(error.line() == Some(1) && error.cause().contains(cause), "{text}\ngave: {error}");
    }
}

#[test]
fn bytes_that_are_not_utf8_matter_only_in_values() {
    let event = |field: &str| [b"{:process 0 :type :invoke :f :write ", field.as_bytes(), b" \"\xe9\"}"].concat();
    assert!(refusal(ModelName::Register, &event(":value")[..]).cause().contains("not UTF-8"));
    assert!(History::read(&event(":error")[..]).is_ok());
}

#[test]
fn endless_nesting_and_endless_lines_are_refused() {
    for (start, byte, cause) in [
        ("{:value ", b'[', "nest deeper"),
        ("{:other ", b'(', "nest deeper"),
        ("{:value \"", b'x', "longer than the limit"),
        ("", b'x', "longer than the limit"),
    ] {
        let error = refusal(ModelName::Register, start.as_bytes().chain(std::io::repeat(byte)));
        assert!(error.line() == Some(1) && error.cause().contains(cause), "{start}: {error}");
    }
    for prefix in ["#_ ", "#tag "] {
        let text = format!("{{:value {} 1}}", prefix.repeat(100_000));
        assert!(refusal(ModelName::Register, text.as_bytes()).cause().contains("nest deeper"));
    }
}

#[test]
fn what_is_left_out_is_never_left_out_in_silence() {
    for text in [
        format!("{READ}{{:process :client :type :invoke :f :read}}"),
        format!("A title\n{READ}INFO jepsen.util - 0 :invoke :read nil\n"),
        "0 :invoke :read nil\n0 :ok :read 12".to_owned(),
    ] {
        assert_eq!(text.parse::<History>().unwrap().warnings()[0].line, 2, "{text}");
    }
}
