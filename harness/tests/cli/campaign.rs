//! Campaigns, their shards, and `oneway report` on what they store.

use std::fs;
use std::process::Child;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::oneway::{BINARY, Desk, Output};
use crate::requirements;

/// Over as soon as both nodes have served, however slow the machine.
const QUICK: &str = "nodes = ['a', 'b']\n[[phase]]\nduration = '60s'\nuntil_served = '0s'\n";
/// Its node exits at once.
pub const BROKEN: &str = "nodes = ['a']\nsystem = { kind = 'maelstrom', command = ['/bin/false'] }\n";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("quick.toml", QUICK).write("wrong.toml", format!("expect = 'invalid'\n{QUICK}"));
    desk
}

fn folders(campaign: &Value) -> Vec<&str> {
    campaign["runs"].as_array().unwrap().iter().map(|run| run["folder"].as_str().unwrap()).collect()
}

/// Every run was safe, and available unless the machine stalled so that nobody can tell.
#[track_caller]
pub fn survived(output: &Output) -> Value {
    let campaign = output.json();
    for run in campaign["runs"].as_array().unwrap() {
        let reasons = run["reasons"].as_array().unwrap();
        let stalled =
            run["verdict"] == "unknown" && reasons.iter().all(|it| it.to_string().contains("machine stalled"));
        assert!(
            run["safety"]["verdict"] == "valid" && (run["verdict"] == "valid" || stalled),
            "{}: {reasons:?}",
            run["folder"]
        );
    }
    campaign
}

pub fn signal(child: Child, signal: Signal) -> Output {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
    Output::of(child)
}

#[test]
fn chaos_is_valid_and_a_seed_repeats_its_schedule() {
    let desk = Desk::new();
    let campaign = survived(&desk.run("run chaos --runs 3 --seed 1 --jobs 2 --out all --json"));
    assert_eq!(folders(&campaign), ["chaos-1", "chaos-2", "chaos-3"]);
    assert_eq!(campaign["runs"][1]["repeat"], "oneway run chaos --seed 2");
    let again = desk.spawn("run chaos --seed 2 --out again");
    desk.wait_for("again/nemesis.jsonl", "begin");
    signal(again, Signal::SIGINT);
    assert_eq!(desk.read("again/scenario.toml"), desk.read("all/chaos-2/scenario.toml"));
    assert_ne!(
        desk.read("again/scenario.toml"),
        desk.read("all/chaos-3/scenario.toml").replace("seed = 3", "seed = 2")
    );
}

#[test]
fn chaos_covers_the_other_workloads() {
    let command = "run chaos --workload snapshot,lattice,consensus,cas-register --seed 4 --jobs 2 --json";
    let campaign = survived(&Desk::new().run(command));
    assert_eq!(
        folders(&campaign),
        ["chaos-snapshot-4", "chaos-lattice-4", "chaos-consensus-4", "chaos-cas-register-4"]
    );
}

#[test]
fn a_bad_random_table_is_refused_at_its_line() {
    let desk = Desk::new();
    for (table, message) in [
        ("faults = ['cutt']", "cut"),
        ("faults = []", "nothing to draw"),
        ("phases = 0", "must be from 1"),
        ("duration = '100ms'", "cannot be judged in 100ms"),
        ("phases = 2\n[[phase]]", "either"),
    ] {
        desk.write("bad.toml", format!("nodes = ['a']\n[random]\n{table}\n"));
        desk.run("run bad.toml --runs 2").exits(2).says("bad.toml:3").says(message);
    }
    assert!(!desk.path("results").exists());
}

#[test]
fn a_failure_is_in_every_summary_with_the_command_that_repeats_it() {
    let desk = desk();
    desk.write("wrong.toml", format!("name = 'a|<b>'\nseed = 40\nexpect = 'invalid'\n{QUICK}"));
    let repeat = "oneway run out/a--b-41/scenario.toml";
    desk.run("run quick.toml wrong.toml --runs 2 --out out").exits(1).prints("2 of 4 runs passed").prints(repeat);
    let (junit, markdown) = (desk.read("out/junit.xml"), desk.read("out/summary.md"));
    assert!(junit.contains(r#"tests="4""#) && junit.matches("<failure").count() == 2, "{junit}");
    assert!(junit.contains(repeat) && junit.contains("a|&lt;b&gt;"), "{junit}");
    assert!(markdown.contains(repeat) && markdown.contains(r"| a\|&lt;b&gt; | 2 | 0 |"), "{markdown}");
    assert!(desk.path("out/index.html").is_file());
    desk.run(&repeat["oneway".len()..]).exits(1).prints("seed 41");
}

#[test]
fn fail_fast_stops_at_the_first_failure() {
    let output = desk().run("run quick.toml wrong.toml --runs 50 --seed 1 --fail-fast --json");
    assert_eq!(folders(&output.exits(1).json()), ["quick-1", "wrong-1"]);
}

#[test]
fn a_time_budget_ends_the_campaign_and_the_next_goes_on_from_there() {
    let desk = desk();
    let command = "run quick.toml --time 1ms --out out --json";
    let (first, second) = (desk.run(command).exits(0).json(), desk.run(command).exits(0).json());
    assert!(folders(&second).len() > folders(&first).len() && folders(&second).starts_with(&folders(&first)));
}

#[test]
fn a_stopped_campaign_keeps_its_runs_and_is_resumed() {
    for (how, code) in [(Signal::SIGINT, Some(3)), (Signal::SIGKILL, None)] {
        let desk = desk();
        desk.write("slow.toml", format!("seed = 7\n{}", QUICK.replace("'0s'", "'1500ms'")));
        let command = "run quick.toml slow.toml --runs 2 --out out --json";
        let campaign = desk.spawn(command);
        desk.wait_for("out/slow-7/history.jsonl", "ok");
        desk.run(command).exits(2).says("another oneway is at work");
        assert_eq!(signal(campaign, how).code, code);
        let kept = format!("out/quick-{}/history.jsonl", desk.json("out/campaign.json")["seed"]);
        let history = desk.read(&kept);
        desk.run("report out --out copy").exits(3).prints("of the 4 runs");

        let resumed = desk.run(command).exits(0).says("resuming").json();
        assert_eq!(folders(&resumed).len(), 4);
        assert!(resumed["runs"].as_array().unwrap().iter().all(|run| run["partial"] == false));
        assert_eq!(desk.read(&kept), history);
    }
}

#[test]
fn resuming_keeps_a_violation_that_a_killed_run_had_recorded() {
    let desk = desk();
    desk.write("split.toml", "nodes = ['a', 'b']\nquorums = { read = 1, write = 1, unsafe = true }\n");
    desk.write("split.toml", desk.read("split.toml") + "pattern = [{ name = 'p', cut = ['a<->b'] }]\n");
    desk.write("split.toml", desk.read("split.toml") + "phase = [{ pattern = 'p', duration = '1s' }]\n");
    desk.run("run split.toml --seed 1 --shard 1/1 --out out").exits(1);
    // This is what `kill -9` leaves, if it comes before the verdict.
    ["results.json", "report.html"]
        .iter()
        .for_each(|file| fs::remove_file(desk.path("out/split-1").join(file)).unwrap());
    let history = desk.read("out/split-1/history.jsonl");
    desk.run("run split.toml --seed 1 --runs 2 --out out").exits(1).says("runs done already: 1");
    assert_eq!(desk.read("out/split-1/history.jsonl"), history);
}

#[test]
fn a_folder_that_holds_anything_else_is_left_as_it_is() {
    let desk = desk();
    desk.write("notes/index.html", "mine");
    desk.run("run quick.toml --runs 2 --seed 1 --out out").exits(0);
    let manifest = desk.read("out/campaign.json");
    for (arguments, message) in [
        ("run quick.toml --runs 2 --out notes", "other files"),
        ("run quick.toml --runs 2 --out notes/index.html", "is a file"),
        ("run quick.toml --runs 2 --out out/quick-1", "another run"),
        ("run quick.toml --runs 2 --seed 1 --out out", "finished"),
        ("run quick.toml --runs 2 --seed 2 --out out", "other seeds"),
        ("run wrong.toml --runs 2 --seed 1 --out out", "other scenarios"),
        ("run quick.toml --runs 2 --seed 1 --shard 1/2 --out out", "shards"),
        ("sweep quick.toml --out out", "other files"),
        ("report out --out notes", "other files"),
        ("report notes", "holds no run"),
    ] {
        desk.run(arguments).exits(2).says(message);
    }
    assert_eq!((desk.read("notes/index.html"), desk.read("out/campaign.json")), ("mine".to_owned(), manifest.clone()));
    desk.write("out/campaign.json", manifest.replacen("\"format\": 1", "\"format\": 2", 1));
    desk.run("report out").exits(2).says("format 2");
}

#[test]
fn a_scenario_that_cannot_run_is_tried_once() {
    let desk = desk();
    desk.write("broken.toml", BROKEN);
    let output = desk.run("run broken.toml quick.toml --runs 3 --seed 1 --json");
    assert_eq!(
        folders(&output.exits(4).says("broken cannot run").json()),
        ["broken-1", "quick-1", "quick-2", "quick-3"]
    );
}

#[test]
fn shards_agree_without_a_seed_and_merge_after_being_moved() {
    let desk = desk();
    fs::create_dir(desk.path("moved")).unwrap();
    for shard in [1, 3] {
        desk.run(&format!("run quick.toml --runs 4 --shard {shard}/3 --out out")).exits(0);
        fs::rename(desk.path("out"), desk.path(&format!("moved/{shard}"))).unwrap();
    }
    desk.run("report moved/1 moved/3 --out some").exits(3).prints("Shard 2/3 of the campaign of quick");
    assert!(desk.read("some/junit.xml").contains("Shard 2/3"));
    desk.run("run quick.toml --runs 4 --shard 2/3 --out moved/2").exits(0);
    let merged = desk.run("report moved --out all --json").exits(0).json();
    assert_eq!(folders(&merged), ["1/quick-1", "1/quick-4", "2/quick-2", "3/quick-3"]);
    assert!(folders(&merged).iter().all(|run| desk.path(&format!("all/{run}/report.html")).is_file()));

    desk.write("moved/2/quick-2/nemesis.jsonl", "damaged\n\n");
    desk.run("report moved --out damaged").exits(3).prints("quick-2 cannot be judged").prints("3 of 3 runs passed");
}

#[test]
fn shards_agree_wherever_their_scenario_lies() {
    let desk = Desk::new();
    for (shard, machine) in [(1, "here"), (2, "there")] {
        desk.write(&format!("{machine}/mine.toml"), BROKEN);
        desk.run(&format!("run {machine}/mine.toml --runs 2 --shard {shard}/2 --out shards/{shard}")).exits(4);
    }
    let merged = desk.run("report shards --json").exits(4).json();
    assert!(folders(&merged).len() == 2 && merged["missing"].as_array().unwrap().is_empty(), "{merged}");
}

#[test]
fn gnu_parallel_runs_the_shards() {
    let Some(parallel) = requirements::program("parallel") else { return };
    let desk = desk();
    let mut command = desk.program(parallel);
    command.env("HOME", desk.path("")).args(["--quote", BINARY]);
    command.args("run quick.toml --runs 5 --shard {}/3 --out shards/{} ::: 1 2 3".split(' '));
    Output::of(command.spawn().unwrap()).exits(0);
    desk.run("report shards --out merged").exits(0).prints("5 of 5 runs passed");
}

#[test]
fn report_judges_a_killed_run_as_partial_and_a_copy_leaves_it_untouched() {
    let desk = desk();
    desk.write("long.toml", "nodes = ['a', 'b']\n[[phase]]\nduration = '60s'\n");
    let run = desk.spawn("run long.toml --out killed");
    desk.wait_for("killed/history.jsonl", "\"ok\"");
    signal(run, Signal::SIGKILL);
    let copied = desk.run("report killed --out copy --json").exits(0).json();
    assert_eq!((&copied["verdict"], &copied["partial"]), (&"valid".into(), &true.into()));
    assert!(desk.path("copy/logs/a.log").is_file() && !desk.path("killed/results.json").exists());
    desk.run("report killed").exits(0).prints("partial run");
    assert!(desk.path("killed/report.html").is_file());
}

#[test]
fn report_trusts_the_recording_and_not_the_stored_verdict() {
    let desk = desk();
    desk.run("run wrong.toml --out wrong").exits(1);
    desk.write("wrong/results.json", desk.read("wrong/results.json").replace("\"valid\"", "\"invalid\""));
    desk.run("run quick.toml --out quick").exits(0);
    assert_eq!(folders(&desk.run("report wrong quick ./quick --out both --json").exits(1).json()), ["wrong", "quick"]);
    desk.run("report wrong").exits(1).prints("invalid was expected");
}
