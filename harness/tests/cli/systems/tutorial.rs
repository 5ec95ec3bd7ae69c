//! `oneway init`, and the tutorial that starts with it.

use std::path::Path;
use std::{env, fs};

use crate::oneway::{BINARY, Desk, Output};
use crate::requirements::program;

/// Runs each line of the `sh` blocks under `heading`. A line that should not exit 0 says so in a comment.
fn follow(heading: &str) -> String {
    let page =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/testing-your-own-system.md")).unwrap();
    let section = page.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let blocks = section.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), env::var("PATH").unwrap());
    let (desk, mut printed) = (Desk::new(), String::new());
    for line in blocks.flat_map(str::lines) {
        let status = line.split_once("# exits ").map_or(0, |(_, status)| status.parse().unwrap());
        let mut shell = desk.program("sh");
        // A proxy that does not exist, which the run must keep from the driver.
        shell.args(["-c", line]).env("PATH", &path).env("http_proxy", "http://127.0.0.1:9").env_remove("no_proxy");
        printed += &Output::of(shell.spawn().unwrap()).exits(status).stdout;
    }
    printed
}

#[test]
fn for_a_maelstrom_node() {
    let Some(_) = program("python3") else { return };
    let printed = follow("A Maelstrom node");
    assert!(printed.contains("my-node: valid") && printed.contains(": invalid"), "{printed}");
    assert!(printed.contains("In phase 3 (ring), n1, n2 and n3 "), "{printed}");
}

#[test]
fn for_any_server() {
    let Some(_) = program("python3").and_then(|_| program("etcd")) else { return };
    assert!(follow("Any server").contains("my-server: valid"));
}

#[test]
fn what_init_prints_runs_as_it_is() {
    let desk = Desk::new();
    for arguments in ["init", "init abd"] {
        desk.write("mine.toml", &desk.run(arguments).exits(0).stdout).run("run mine.toml").exits(0);
    }
}

#[test]
fn init_overwrites_nothing() {
    let desk = Desk::new();
    desk.write("mine/node.py", "my own").run("init maelstrom --out mine").exits(2).says("node.py exists");
    desk.run("init --out mine/node.py").exits(2).says("node.py exists");
    assert_eq!(desk.read("mine/node.py"), "my own");
    assert!(!desk.path("mine/scenario.toml").exists());
}
