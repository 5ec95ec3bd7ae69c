//! `oneway shrink`. The search itself is tested beside its code, with dice in the place of runs.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::oneway::{Desk, Output, eventually};

/// Each node is a quorum by itself, so a read at b misses what a wrote while b could not hear it.
const SPLIT_BRAIN: &str = r#"
nodes = ["a", "b"]
expect = "invalid"
workload = { keys = 1, clients = 1, timeout = "100ms" }
quorums = { read = 1, write = 1, unsafe = true }
pattern = [{ name = "split", cut = ["a<->b"] }]
phase = [
  { duration = "100ms", clients = ["a"], writers = [] },
  { duration = "100ms", clients = ["b"], writers = [] },
  { pattern = "split", duration = "400ms" },
  { duration = "100ms", clients = ["a"] },
]
"#;

fn failed_run() -> Desk {
    let desk = Desk::new();
    desk.write("s.toml", SPLIT_BRAIN).run("run s.toml --out run").exits(0).prints("phases after phase 3 may hold more");
    assert_eq!(desk.json("run/results.json")["phases"][3]["verdict"], "unknown");
    desk
}

#[test]
fn a_failure_shrinks_to_a_scenario_that_fails_the_same_way() {
    let desk = failed_run();
    let summary = desk.run("shrink run --out small --tries 2 --json").exits(0).json();
    assert_eq!((&summary["before"]["phases"], &summary["runs"]), (&4.into(), &10.into()), "{summary}");
    assert!(summary["after"]["phases"].as_u64() < Some(4) && summary["failures"].as_u64() >= Some(5), "{summary}");
    assert_eq!(desk.json("small/run/results.json")["verdict"], "invalid");
    assert!(desk.read("small/scenario.toml").starts_with("# It was invalid in "));
    assert!(!desk.path("small/trials").exists());
    // A stalled machine can spoil one short run.
    assert!((0..5).any(|_| desk.run("run small/scenario.toml").code == Some(1)));
    desk.run("shrink run --out small").exits(2).says("already holds");
}

#[test]
fn the_budget_and_ctrl_c_leave_the_best_so_far() {
    let desk = failed_run();
    desk.run("shrink run --out none --time 1ms").exits(3).prints("did not come back in time");
    assert_eq!(desk.read("none/scenario.toml").matches("[[phase]]").count(), 4);

    let child = desk.spawn("shrink run --out stopped --tries 1");
    let phases =
        || std::fs::read_to_string(desk.path("stopped/scenario.toml")).map(|it| it.matches("[[phase]]").count());
    eventually("a smaller scenario is found", || phases().is_ok_and(|phases| phases < 4));
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
    Output::of(child).exits(0).prints("best so far");
    assert!(phases().unwrap() < 4 && !desk.path("stopped/trials").exists());
    assert_eq!(desk.processes(), []);
}

#[test]
fn only_a_failure_can_be_shrunk() {
    let desk = Desk::new();
    desk.write("s.toml", "nodes = ['a']\nphase = [{ duration = '10s', until_served = '1ms' }]");
    desk.run("run s.toml --out run").exits(0);
    desk.run("shrink run --out small").exits(2).says("run is valid");
    desk.run("shrink nowhere --out small").exits(2).says("not a run folder");
    assert!(!desk.path("small").exists());
}
