//! What a release has written keeps opening. The fixtures are never edited: a new format gets a new folder.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::oneway::{Desk, by_phase};

/// A desk with a copy of the fixtures.
fn desk() -> Desk {
    fn copy(desk: &Desk, from: &Path, to: &Path) {
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            let to = to.join(entry.file_name());
            if entry.path().is_dir() {
                copy(desk, &entry.path(), &to);
            } else {
                desk.write(to.to_str().unwrap(), fs::read(entry.path()).unwrap());
            }
        }
    }
    let desk = Desk::new();
    copy(&desk, &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"), Path::new(""));
    desk
}

/// Everything in `old` is still in `new`, which may have more fields.
#[track_caller]
fn assert_kept(old: &Value, new: &Value, place: &str) {
    match (old, new) {
        (Value::Object(fields), _) => (fields.iter().filter(|(name, _)| *name != "version"))
            .for_each(|(name, value)| assert_kept(value, &new[name], &format!("{place}.{name}"))),
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).for_each(|(old, new)| assert_kept(old, new, &format!("{place}[]")));
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

#[test]
fn a_run_is_judged_checked_and_replayed() {
    let desk = desk();
    let stored = desk.json("run/results.json");
    assert_kept(&stored, &desk.run("report run --json").exits(0).json(), "results");
    assert!(desk.read("run/report.html").contains("every-fault"));
    desk.run("check run").exits(0).prints("valid (cas-register, 44 operations");
    let replayed = desk.run("replay run --json").json();
    assert_eq!(replayed["safety"]["verdict"], "valid");
    for field in ["cut", "crashed", "predicted"] {
        assert_eq!(by_phase(&replayed, field), by_phase(&stored, field));
    }
    for field in ["degraded", "flapping"] {
        assert_eq!(replayed["phases"][0][field], stored["phases"][0][field]);
    }
}

#[test]
fn a_campaign_and_a_sweep_are_judged() {
    let desk = desk();
    let stored = desk.json("sweep/results.json");
    assert_kept(&stored, &desk.run("report sweep --json").exits(0).json(), "sweep");
    desk.run("report campaign").exits(0).prints("2 of 2 runs passed");
}

#[test]
fn scenarios_are_read() {
    let desk = desk();
    for file in fs::read_dir(desk.path("scenarios")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        let answer = desk.run(&format!("quorums scenarios/{name} --json")).json();
        assert!(answer["exists"].is_boolean(), "{name}: {answer}");
    }
}

#[test]
fn a_newer_format_is_refused_by_its_number() {
    for (file, old, new, commands) in [
        ("run/results.json", "\"format\": 1", "\"format\": 2", &["report run", "check run", "replay run"][..]),
        ("run/scenario.toml", "format = 1", "format = 2\nnew_key = 1", &["report run", "check run", "replay run"]),
        ("run/nemesis.jsonl", "\"format\":1", "\"format\":2", &["report run", "replay run"]),
        ("sweep/sweep.json", "\"format\": 1", "\"format\": 2", &["report sweep"]),
        ("campaign/campaign.json", "\"format\": 1", "\"format\": 2", &["report campaign"]),
    ] {
        let desk = desk();
        desk.write(file, desk.read(file).replace(old, new));
        for command in commands {
            desk.run(command).exits(2).says("this is format 2");
        }
    }
}

#[test]
fn a_history_that_has_lost_its_end_is_not_valid() {
    let desk = desk();
    desk.write("run/history.jsonl", desk.read("run/history.jsonl").split_inclusive('\n').take(30).collect::<String>());
    desk.run("report run").exits(3).prints("partial run").prints("of the 44 operations that the run recorded");
}

#[test]
fn a_project_with_a_scenario_is_not_taken_for_a_run() {
    let desk = desk();
    desk.write("project/scenario.toml", desk.read("run/scenario.toml")).write("project/results.json", "mine");
    desk.write("project/small/scenario.toml", "nodes = ['a']");
    fs::rename(desk.path("run"), desk.path("project/run")).unwrap();
    desk.run("report project").exits(0).prints("1 of 1 run");
    assert_eq!(desk.read("project/results.json"), "mine");
}
