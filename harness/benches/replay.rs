//! How closely a replay keeps to the offsets of the run that it repeats. Run it on an idle machine.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const PHASES: usize = 60;
const TARGET_MILLIS: f64 = 20.0;

const LINKS: &str =
    "{ name = 'p0', cut = ['a->b'] }, { name = 'p1', cut = ['a<->*'] }, { name = 'p2', shape = 'ring' }";
const PROCESSES: &str = "{ name = 'p0', crash = ['a'] }, { name = 'p1', pause = ['b'], cut = ['c->d'] }, \
                         { name = 'p2', crash = ['d', 'e'] }";
const DEGRADED: &str = "{ name = 'p0', degrade = [{ links = ['a'], delay = '5ms' }] }, \
                        { name = 'p1', flap = [{ links = ['b'], period = '40ms' }] }, { name = 'p2', cut = ['a->b'] }";

fn main() {
    println!("The start of each of {PHASES} phases in a replay, against that in its run. Target: {TARGET_MILLIS} ms.");
    println!("{:<20} {:>11} {:>10} {:>10} {:>14}", "faults", "same faults", "median ms", "worst ms", "within target");
    for (name, patterns) in [("cuts", LINKS), ("crashes and pauses", PROCESSES), ("delays and flaps", DEGRADED)] {
        let folder = tempfile::tempdir().expect("a temporary folder can be made");
        fs::write(folder.path().join("s.toml"), scenario(patterns)).expect("the folder is writable");
        let run = phases(folder.path(), &["run", "s.toml", "--out", "run"]);
        let replay = phases(folder.path(), &["replay", "run", "--out", "replay"]);
        let same = run.iter().map(faults).eq(replay.iter().map(faults));
        let start = |phase: &Value| phase["start"].as_f64().expect("a phase has a start") / 1e6;
        let mut errors: Vec<f64> =
            run.iter().zip(&replay).map(|(one, other)| (start(one) - start(other)).abs()).collect();
        errors.sort_by(f64::total_cmp);
        let within = format!("{} of {}", errors.iter().filter(|&&error| error <= TARGET_MILLIS).count(), errors.len());
        let (median, worst) = (errors[errors.len() / 2], errors[errors.len() - 1]);
        println!("{name:<20} {same:>11} {median:>10.2} {worst:>10.2} {within:>14}");
    }
}

/// Five nodes go through three patterns and health by turns, in phases of uneven length.
fn scenario(patterns: &str) -> String {
    let mut text =
        format!("nodes = ['a', 'b', 'c', 'd', 'e']\nquorums = {{ read = 3, write = 3 }}\npattern = [{patterns}]\n");
    for index in 0..PHASES {
        text += &format!("[[phase]]\ntransient = true\nduration = '{}ms'\n", 60 + index * 37 % 90);
        if index % 4 < 3 {
            text += &format!("pattern = 'p{}'\n", index % 4);
        }
    }
    text
}

fn phases(folder: &Path, arguments: &[&str]) -> Vec<Value> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_oneway"));
    let output = command.current_dir(folder).args(arguments).arg("--json").output().expect("oneway starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let results: Value = serde_json::from_slice(&output.stdout).expect("the results are JSON");
    results["phases"].as_array().expect("results have phases").clone()
}

fn faults(phase: &Value) -> [&Value; 5] {
    ["cut", "crashed", "paused", "degraded", "flapping"].map(|field| &phase[field])
}
