//! `oneway check`.

use std::fs::{self, File};

use serde_json::{Value, json};

use crate::oneway::{BINARY, Desk, Output};
use crate::requirements;

const VALID: &str = "0 :invoke :write 1\n0 :ok :write 1\n1 :invoke :read nil\n1 :ok :read 1\n";
const STALE_ON_KEY_7: &str = "\
0 :invoke :write [7 1]
0 :ok :write [7 1]
0 :invoke :write [7 2]
0 :ok :write [7 2]
1 :invoke :read [7 nil]
1 :ok :read [7 1]
1 :invoke :read [8 nil]
1 :ok :read [8 nil]
";

#[test]
fn explains_in_text_and_as_data() {
    let desk = Desk::new();
    desk.write("good", VALID).write("bad", STALE_ON_KEY_7);
    desk.run("check good").exits(0).prints("good: valid (cas-register, 2 operations, 1 key)\n");
    desk.run("check bad")
        .exits(1)
        .prints("key 7, line 6: process 1 read 1, but the write of 2 had finished before that read began")
        .prints("Possible then: 2\n")
        .prints("read 1   lines 5-6  cannot be explained");

    let line = desk.run("check bad --json").exits(1).json();
    assert_eq!(
        [&line["file"], &line["verdict"], &line["invalid_keys"]],
        [&json!("bad"), &json!("invalid"), &json!([7])]
    );
    let explanation = &line["explanations"][0];
    assert_eq!((&explanation["key"], &explanation["culprit"]["complete_line"]), (&json!(7), &json!(6)));
    assert_eq!(explanation["conflicts"][1]["role"], "overwrite");
}

#[test]
fn a_bad_file_is_named_and_the_others_are_still_checked() {
    let desk = Desk::new();
    desk.write("good", VALID)
        .write("empty", "")
        .write("orphan", "\n0 :ok :read 1\n")
        .write("lock", "0 :invoke :acquire nil\n");
    let output = desk.run("check --json empty orphan missing lock good");
    output
        .exits(2)
        .says("empty: the history is empty")
        .says("orphan:2: process 0 completes")
        .says("missing: cannot open");
    output.says("lock:1: the cas-register model has no `acquire`").says("try --model mutex");
    let lines: Vec<Value> = output.stdout.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(lines.iter().map(|line| line["error"].is_string()).collect::<Vec<_>>(), [true, true, true, true, false]);
    desk.run("check good --model regster").exits(2).says("register");
    desk.run("check good --initial text").exits(2).says("needs quotes");
}

#[test]
fn reads_standard_input_and_warns_of_a_cut_off_line() {
    let desk = Desk::new();
    desk.write("cut", format!("{VALID}1 :inv"));
    let child = desk.program(BINARY).args(["check", "-"]).stdin(File::open(desk.path("cut")).unwrap()).spawn().unwrap();
    Output::of(child).exits(0).says("standard input:5: the last line is cut off").prints("-: valid");
    desk.write("short", VALID.replace(" 1\n", " 21\n") + "1 :invoke :read nil\n1 :ok :read 2");
    desk.run("check short").exits(3).says("short:6: the last line has no line end").prints("add a line end");
}

#[test]
fn the_suggested_initial_value_works() {
    let desk = Desk::new();
    desk.write("history", "0 :invoke :read nil\n0 :ok :read -3\n");
    desk.run("check history").exits(1).prints("try --initial -3");
    desk.run("check history --initial -3").exits(0);
    desk.write("big", "0 :invoke :read nil\n0 :ok :read 18446744073709551617\n");
    desk.run("check big --initial 18446744073709551617").exits(0);
}

#[test]
fn a_flag_overrides_the_guess_about_tuples() {
    let desk = Desk::new();
    desk.write("history", "0 :invoke :write [1 5]\n0 :ok :write [1 5]\n0 :invoke :read [2 nil]\n0 :ok :read [2 nil]\n");
    desk.run("check history").exits(0).prints("2 keys");
    desk.run("check history --tuples no").exits(1).prints("1 key)");
}

#[test]
fn a_limit_gives_unknown_and_says_how_far_it_got() {
    let desk = Desk::new();
    // Forty concurrent writes have too many orders to rule out, and each read alone would be fine.
    let writes = |kind| (0..40).map(move |process| format!("{process} :{kind} :write {}\n", process % 2));
    let reads = [0, 1, 0].map(|value| format!("0 :invoke :read nil\n0 :ok :read {value}\n"));
    desk.write("hard", writes("invoke").chain(writes("ok")).chain(reads).collect::<String>());
    desk.run("check hard --memory 1MB")
        .exits(3)
        .prints("hard: unknown")
        .prints("memory limit after explaining 41 of 43");
    assert_eq!(desk.run("check hard --timeout 10ms --json").exits(3).json()["unknown"][0]["reason"], "time");
}

#[test]
fn a_run_folder_names_its_model() {
    let desk = Desk::new();
    let scenario = "nodes = [\"a\", \"b\", \"c\"]\n[workload]\nkind = \"snapshot\"\n[[phase]]\nduration = \"1s\"\n";
    desk.write("snapshot.toml", scenario).run("run snapshot.toml --out run");
    desk.run("check run").exits(0).prints("run: valid (snapshot");
    desk.run("check run --model kv").exits(2).says("try --model snapshot");
    desk.write("run/history.jsonl", r#"{"process":0,"type":"invoke","f":"scan"}"#);
    desk.run("check run").exits(3).says("no operation succeeded");
}

#[test]
fn every_public_history_exits_as_listed() {
    let Some(corpus) = requirements::corpus() else { return };
    let desk = Desk::new();
    for row in fs::read_to_string(corpus.join("verdicts.tsv")).unwrap().lines().skip(1) {
        let [file, flags, verdict] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("bad row: {row}") };
        let child = desk.program(BINARY).arg("check").arg(corpus.join(file)).args(flags.split_whitespace()).spawn();
        Output::of(child.unwrap()).exits(i32::from(verdict == "invalid")).prints(&format!("{file}: {verdict} "));
    }
}
