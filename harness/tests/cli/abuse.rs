//! Signals, stalls, and folders that cannot be written: a clear message, and nothing lost.

use std::process::Child;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::campaign::survived;
use crate::oneway::{BINARY, Desk, Output, eventually};
use crate::requirements;

const LONG: &str = "nodes = [\"a\", \"b\", \"c\"]\nphase = [{ duration = \"100s\" }]\n";
const BRIEF: &str = "nodes = [\"a\"]\nphase = [{ duration = \"10s\", until_served = \"300ms\" }]\n";

fn signal(pid: i32, signal: Signal) {
    kill(Pid::from_raw(pid), signal).unwrap();
}

/// Starts `scenario` into the folder `run`, and waits for its first success.
fn running(desk: &Desk, scenario: &str) -> Child {
    let child = desk.write("s.toml", scenario).spawn("run s.toml --out run");
    desk.wait_for("run/history.jsonl", "\"ok\"");
    child
}

#[test]
fn after_ctrl_c_what_was_recorded_is_judged() {
    for stop in [Signal::SIGINT, Signal::SIGTERM] {
        let desk = Desk::new();
        let child = running(&desk, LONG);
        signal(child.id() as i32, stop);
        Output::of(child).exits(0).prints("valid (partial run)");
        assert_eq!(desk.json("run/results.json")["partial"], true);
        assert!(desk.path("run/report.html").is_file());
        assert_eq!(desk.processes(), []);
    }
}

#[test]
fn after_kill_9_nothing_is_left_and_the_folder_is_judged() {
    let scenario = r#"
        nodes = ["a", "b", "c"]
        pattern = [{ name = "p", crash = ["a"], cut = ["b->c"] }]
        quorums = { read = 2, write = 2 }
        phase = [{ duration = "50ms", transient = true }, { pattern = "p", duration = "50ms" }, { duration = "100s" }]
    "#;
    for seed in 0..10 {
        let desk = Desk::new();
        let mut child = desk.write("s.toml", scenario).spawn("run s.toml --out run");
        desk.wait_for("run/scenario.toml", "100s");
        thread::sleep(Duration::from_millis(fastrand::Rng::with_seed(seed).u64(..=seed * seed * 4)));
        child.kill().unwrap();
        child.wait().unwrap();
        eventually("every process is gone", || desk.processes().is_empty());
        let results = desk.run("report run --json").json();
        let verdict = if results["operations"]["ok"] == 0 { "unknown" } else { "valid" };
        assert_eq!(
            (&results["verdict"], &results["partial"]),
            (&verdict.into(), &true.into()),
            "seed {seed}: {results:#}"
        );
    }
}

#[test]
fn a_node_that_dies_unasked_is_reported_with_its_log() {
    let desk = Desk::new();
    let child = running(&desk, LONG);
    let nodes = desk.processes();
    signal(nodes.iter().find(|(_, line)| line.contains("--name b ")).unwrap().0, Signal::SIGKILL);
    Output::of(child).exits(4).says("node b died unasked").says("logs/b.log");
    assert_eq!(desk.json("run/results.json")["verdict"], "unknown");
}

#[test]
fn a_stall_gives_unknown_and_says_why() {
    let desk = Desk::new();
    let scenario = r#"
        nodes = ["a", "b", "c"]
        system = { kind = "abd" }
        availability = { patience = "250ms" }
        pattern = [{ name = "slow", degrade = [{ links = ["*<->*"], delay = "10s" }] }]
        phase = [{ duration = "10s", until_served = "100ms" }, { pattern = "slow", duration = "2s" }]
    "#;
    // With the delay counted on, nobody serves who had to: without the stall this run is `unavailable`.
    let child = running(&desk, &scenario.replace("patience", "max_delay = \"1m\", patience"));
    desk.wait_for("run/nemesis.jsonl", "slow");
    let processes = desk.processes();
    processes.iter().for_each(|&(pid, _)| signal(pid, Signal::SIGSTOP));
    thread::sleep(Duration::from_millis(2200));
    for (pid, _) in processes {
        // Once the first ones go on, the run can end before the last ones are told to.
        let _ = kill(Pid::from_raw(pid), Signal::SIGCONT);
    }
    Output::of(child).exits(3).prints("the machine stalled");
}

#[test]
fn busy_cores_never_give_a_false_verdict() {
    let desk = Desk::new();
    let scenario = r#"
        nodes = ["a", "b", "c"]
        quorums = { read = 2, write = 2 }
        pattern = [{ name = "ring", shape = "ring" }, { name = "down", crash = ["a"] }]
        phase = [{ pattern = "ring", duration = "1s" }, { pattern = "down", duration = "1s" }, { duration = "1s" }]
    "#;
    let done = AtomicBool::new(false);
    let output = thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let output = desk.write("s.toml", scenario).run("run s.toml --workload register,cas-register --jobs 2 --json");
        done.store(true, Ordering::Relaxed);
        output
    });
    assert_eq!(survived(&output)["runs"].as_array().unwrap().len(), 2);
}

#[test]
fn of_two_runs_in_one_folder_one_is_refused() {
    let desk = Desk::new();
    desk.write("s.toml", BRIEF);
    let mut outputs = [(); 2].map(|()| desk.spawn("run s.toml --out run")).map(Output::of);
    outputs.sort_by_key(|output| output.code);
    outputs[0].exits(0);
    outputs[1].exits(2).says("already holds another run");
    assert_eq!(desk.json("run/results.json")["verdict"], "valid");
}

#[test]
fn a_folder_that_holds_something_else_is_left_alone() {
    let desk = Desk::new();
    desk.write("run/report.html", "mine").run("run ring --out run").exits(2).says("other files");
    desk.run("run ring --out run/report.html").exits(2).says("not a folder");
    assert_eq!(desk.read("run/report.html"), "mine");
}

#[test]
fn a_closed_pipe_loses_nothing() {
    let desk = Desk::new();
    let mut child = desk.write("s.toml", BRIEF).spawn("run s.toml --out run");
    drop(child.stdout.take());
    assert_eq!(Output::of(child).exits(0).stderr, "");
    assert!(desk.path("run/report.html").is_file());
}

/// Runs `script` with a file system of `options` on the folder `disk`, and `$0` as oneway.
fn on_disk(desk: &Desk, options: &str, script: &str) -> Option<Output> {
    let (unshare, mount) = (requirements::program("unshare")?, requirements::program("mount")?);
    let script = format!("mkdir disk && {} -t tmpfs -o {options} disk disk && {script}", mount.display());
    Some(Output::of(desk.program(unshare).args(["-rm", "sh", "-c", &script, BINARY]).spawn().unwrap()))
}

#[test]
fn a_read_only_folder_is_refused() {
    let Some(output) = on_disk(&Desk::new(), "ro", "\"$0\" run ring --out disk/run") else { return };
    output.exits(4).says("cannot write disk/run").says("a folder that you can write to");
}

#[test]
fn a_full_disk_stops_the_run_and_keeps_its_history() {
    let desk = Desk::new();
    desk.write("s.toml", LONG);
    let script = "{ \"$0\" run s.toml --out disk/run; status=$?; cp -r disk/run kept; exit $status; }";
    let Some(output) = on_disk(&desk, "size=100k", script) else { return };
    output.exits(4).says("history.jsonl").says("free some space");
    let results = desk.run("report kept --json").json();
    assert_eq!((&results["safety"]["verdict"], &results["partial"]), (&"valid".into(), &true.into()));
}

#[test]
fn forbidden_namespaces_get_a_remedy() {
    let (Some(unshare), Some(setpriv)) = (requirements::program("unshare"), requirements::program("setpriv")) else {
        return;
    };
    // The limit is that of a user namespace made for this test, not the machine's.
    let script = "echo 0 > /proc/sys/user/max_user_namespaces && exec \"$1\" --bounding-set -all --inh-caps -all \"$0\" run ring";
    let desk = Desk::new();
    let child = desk.program(unshare).args(["-r", "sh", "-c", script, BINARY]).arg(setpriv).spawn().unwrap();
    Output::of(child).exits(4).says("User namespaces are forbidden").says("max_user_namespaces");
}
