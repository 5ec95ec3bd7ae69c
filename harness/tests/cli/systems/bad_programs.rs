//! Whatever a node or a driver does, the run ends, keeps its history, and names the culprit and the cause.

use std::fs;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{notes, python_desk};
use crate::oneway::{Desk, Output, eventually};

/// The role that `misbehave.py` plays, and what messages call it.
const ROLES: [(&str, &str); 2] = [("node", "node n1"), ("driver", "the driver of node n1")];

fn scenario(role: &str, how: &str, ready: &str) -> String {
    let program = format!(r#"["python3", "misbehave.py", "{role}", "{how}"]"#);
    let system = match role {
        "node" => format!("kind = 'maelstrom'\ncommand = {program}"),
        _ => {
            format!("kind = 'command'\ncommand = ['sleep', '600']\nclient = {{ kind = 'driver', command = {program} }}")
        }
    };
    format!(
        "nodes = ['n1']\n[system]\n{system}\nready = {{ {ready} }}\n[workload]\nclients = 1\nrate = 200\n[[phase]]\nduration = '60s'"
    )
}

fn run(desk: &Desk, role: &str, how: &str, ready: &str) -> Output {
    desk.write("bad.toml", scenario(role, how, ready)).run(&format!("run bad.toml --json --out {role}"))
}

fn successes(desk: &Desk, role: &str) -> usize {
    fs::read_to_string(desk.path(&format!("{role}/history.jsonl")))
        .unwrap_or_default()
        .matches(r#""type":"ok""#)
        .count()
}

/// Runs until each of `causes` is noted and `enough` operations have succeeded, and then presses Ctrl-C.
#[track_caller]
fn is_noted(how: &str, causes: &[&str], enough: usize) {
    let Some(desk) = python_desk() else { return };
    for (role, subject) in ROLES {
        let child = desk.write("bad.toml", scenario(role, how, "")).spawn(&format!("run bad.toml --json --out {role}"));
        causes.iter().for_each(|cause| desk.wait_for(&format!("{role}/nemesis.jsonl"), cause));
        eventually("enough operations succeed", || successes(&desk, role) >= enough);
        kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
        let results = Output::of(child).exits(0).json();
        assert_eq!(results["verdict"], "valid", "{results:#}");
        for cause in causes {
            assert!(notes(&results).contains(&format!("{subject} {cause}")), "{results:#}");
        }
        eventually("no process is left", || desk.processes().is_empty());
    }
}

#[test]
fn exiting_at_once() {
    let Some(desk) = python_desk() else { return };
    for (role, subject) in ROLES {
        let output = run(&desk, role, "exit", "");
        output
            .exits(4)
            .says(&format!("{subject} failed to start: "))
            .says("python3` exited with status 1")
            .says("no licence");
    }
}

#[test]
fn dying_in_a_phase_keeps_the_history() {
    let Some(desk) = python_desk() else { return };
    for (role, subject) in ROLES {
        let output = run(&desk, role, "die", "");
        output.exits(4).says(&format!("{subject} died unasked: ")).says("python3` was killed by SIGKILL");
        assert!(output.json()["operations"]["ok"].as_u64().unwrap() >= 2);
        assert!(desk.path(role).join("report.html").exists());
    }
}

#[test]
fn never_getting_ready() {
    let Some(desk) = python_desk() else { return };
    run(&desk, "node", "silent", "timeout = '300ms'")
        .exits(4)
        .says("node n1 was not ready after 300ms")
        .says("`init_ok`");
    let silent_driver = scenario("driver", "silent", "warm_up = '200ms'").replace("60s", "200ms");
    let output = desk.write("bad.toml", silent_driver).run("run bad.toml");
    output.exits(3).prints("the driver of node n1 had not served a read when the warm-up ended: \"no answer\"");
}

#[test]
fn forking_into_the_background() {
    let Some(desk) = python_desk() else { return };
    for (role, subject) in ROLES {
        run(&desk, role, "daemonise", "").exits(4).says(subject).says("keep it in the foreground");
        eventually("no process is left", || desk.processes().is_empty());
    }
}

#[test]
fn forking_children_that_leave_the_session() {
    is_noted("fork", &[], 10);
}

#[test]
fn printing_what_is_not_json() {
    is_noted("garbage", &["sent a line that is not a JSON", "sent a line of more than"], 10);
}

#[test]
fn printing_without_end() {
    is_noted("babble", &["sent a line that is not a JSON"], 1);
}

#[test]
fn answering_twice() {
    is_noted("twice", &["answered a request twice"], 10);
}

#[test]
fn answering_late() {
    is_noted("late", &["answered after the client's timeout"], 10);
}

#[test]
fn flooding_the_log() {
    is_noted("flood", &["flooded its log"], 10);
}

#[test]
fn no_longer_reading() {
    is_noted("deaf", &["stopped reading its input"], 1);
}

/// Runs until `enough` has been recorded, and then presses Ctrl-C.
fn interrupted(desk: &Desk, how: &str, enough: impl Fn(&str) -> bool) -> Output {
    let child =
        desk.write("bad.toml", scenario("node", how, "warm_up = '2s'")).spawn(&format!("run bad.toml --out {how}"));
    let history = || fs::read_to_string(desk.path(&format!("{how}/history.jsonl"))).unwrap_or_default();
    eventually("enough is recorded", || enough(&history()));
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
    Output::of(child)
}

#[test]
fn refusing_every_read_or_every_write_proves_nothing() {
    let Some(desk) = python_desk() else { return };
    for (refused, success) in [("read", "returned a written value"), ("write", "succeeded")] {
        let output = interrupted(&desk, refused, |history| history.matches("error 10").count() > 30);
        output.exits(3).prints(&format!("tries at `{refused}` {success} (the first got \"error 10\")"));
    }
}

#[test]
fn not_starting_empty() {
    let Some(desk) = python_desk() else { return };
    interrupted(&desk, "leftovers", |history| !history.is_empty()).prints("before the first write, key 0 held: \"7\"");
}
