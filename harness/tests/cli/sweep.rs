//! `oneway sweep`, and `oneway report` on its shards.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::campaign::{BROKEN, signal};
use crate::oneway::Desk;

fn patterns(sweep: &Value) -> &[Value] {
    sweep["patterns"].as_array().unwrap()
}

fn numbers(sweep: &Value) -> Vec<u64> {
    patterns(sweep).iter().map(|pattern| pattern["number"].as_u64().unwrap()).collect()
}

#[test]
fn in_all_16_patterns_of_three_nodes_exactly_the_live_set_serves() {
    let desk = Desk::new();
    let sweep = desk.run("sweep ring --jobs 2 --out out --json").exits(0).json();
    assert_eq!(numbers(&sweep), Vec::from_iter(1..=16));
    assert_eq!(sweep["score"], json!({"served": 10, "of": 10}));
    for pattern in patterns(&sweep) {
        assert_eq!((&pattern["served"], &pattern["verdict"]), (&pattern["predicted"], &json!("valid")), "{pattern}");
        assert_eq!(pattern["dropped"].as_object().unwrap().len(), pattern["cut"].as_array().unwrap().len());
        // Those outside the live set had more than the patience of 250 ms to serve in.
        assert!(pattern["end"].as_u64().unwrap() - pattern["start"].as_u64().unwrap() >= 500_000_000);
    }
    assert_eq!(desk.json("out/results.json"), sweep);
    assert_eq!(desk.run("report out --json").exits(0).json(), sweep);
}

#[test]
fn a_shortfall_is_run_again_and_systems_are_set_side_by_side() {
    let desk = Desk::new();
    desk.write("abd.toml", "nodes = ['a', 'b']\nsystem.kind = 'abd'\nquorums = { read = 2, write = 1 }\n");
    desk.write("gqs.toml", desk.read("abd.toml").replace("abd", "gqs"));
    let abd = desk.run("sweep abd.toml --out abd --json").exits(1).json();
    // With one link cut, the node that still hears could serve, but gets no answer to its requests.
    assert_eq!((&abd["verdict"], &abd["score"]), (&json!("unavailable"), &json!({"served": 1, "of": 2})));
    let short = &patterns(&abd)[1];
    assert_eq!((&short["verdict"], &short["earlier"][0]), (&json!("unavailable"), &json!("run-000001")));
    let again = desk.json(&format!("abd/{}/results.json", short["run"].as_str().unwrap()));
    assert_eq!(again["phases"].as_array().unwrap().len(), 3);

    desk.run("sweep gqs.toml --out gqs").exits(0).prints("served in 2 of the 2 patterns");
    let both = desk.run("report gqs abd --out both --json").exits(1).json();
    assert_eq!([&both["sweeps"][0]["scenario"], &both["sweeps"][1]["scenario"]], ["gqs", "abd"]);
}

#[test]
fn a_sweep_checks_safety() {
    let desk = Desk::new();
    desk.write("split.toml", "nodes = ['a', 'b']\nquorums = { read = 1, write = 1, unsafe = true }\n");
    let sweep = desk.run("sweep split.toml --json").exits(1).json();
    assert_eq!((&sweep["verdict"], &patterns(&sweep)[2]["verdict"]), (&json!("invalid"), &json!("invalid")));
}

#[test]
fn shards_of_a_labelled_sweep_with_crashes_merge() {
    let desk = Desk::new();
    desk.write("two.toml", "nodes = ['a', 'b']\n");
    let sweep =
        |shard| desk.run(&format!("sweep two.toml --labelled --crashes 1 --shard {shard}/2 --out {shard} --json"));
    assert_eq!(numbers(&sweep(2).exits(0).json()), [2, 4, 6]);
    desk.run("report 2 --out half").exits(3).prints("Shard 1/2 of the sweep of two is missing");
    sweep(1).exits(0);
    desk.run("report 1 2 half --out twice").exits(2).says("two of the folders hold shard 2/2");
    let merged = desk.run("report 1 2 --out all --json").exits(0).json();
    assert_eq!(numbers(&merged), [1, 2, 3, 4, 5, 6]);
    assert_eq!(patterns(&merged)[5]["crashed"], json!(["b"]));
    assert!(desk.path(&format!("all/{}/report.html", patterns(&merged)[5]["run"].as_str().unwrap())).is_file());
}

#[test]
fn an_interrupted_sweep_keeps_its_patterns_and_is_resumed() {
    let desk = Desk::new();
    let command = "sweep ring --sample 6 --out out --json";
    let sweep = desk.spawn(command);
    desk.wait_for("out/run-000001/nemesis.jsonl", "pattern 2");
    let stopped = signal(sweep, Signal::SIGINT).exits(3).json();
    assert!((1..6).contains(&patterns(&stopped).len()), "{stopped}");
    desk.run("sweep ring --out out").exits(2).says("other patterns");
    let resumed = desk.run(command).exits(0).json();
    assert_eq!(numbers(&resumed), [1, 2, 3, 4, 5, 6]);
    assert!(patterns(&resumed).starts_with(patterns(&stopped)));
    desk.run(command).exits(2).says("finished");
}

#[test]
fn a_system_that_cannot_start_ends_the_sweep_at_once() {
    let desk = Desk::new();
    desk.write("broken.toml", BROKEN.replace("'a'", "'a', 'b', 'c'"));
    desk.run("sweep broken.toml --out out").exits(4).says("failed to start");
    assert!(desk.path("out/run-000001").exists() && !desk.path("out/run-000002").exists());
}

#[test]
fn a_sweep_that_is_too_large_is_refused_with_its_count_or_sampled() {
    let desk = Desk::new();
    desk.run("sweep threshold").exits(2).says("9608 patterns");
    desk.run("sweep threshold --labelled --shard 1/1000").exits(2).says("1048576 patterns");
    desk.run("sweep ring --crashes 4").exits(2).says("only 3 nodes");
    assert!(!desk.path("results").exists());
    let sample = desk.run("sweep threshold --labelled --sample 2 --json").exits(0).json();
    assert_eq!((patterns(&sample).len(), &sample["sampled"]), (2, &json!(true)));
}
