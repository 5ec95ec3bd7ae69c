//! Starting, crashing and pausing programs, and what they may do.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use nix::pty::openpty;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{self, Gid, Pid, Uid};
use oneway_nemesis::Error;

use crate::cluster::{A, B, Cluster, PORT, eventually, log_of, processes_named, sh, until};
use crate::roles;

crate::tests![
    a_crash_kills_daemons_too_and_frees_their_ports,
    a_pause_stops_daemons_too,
    a_node_that_forks_all_the_time_can_be_paused_and_crashed,
    an_exit_names_the_program_and_the_cause,
    a_program_that_cannot_start_leaves_nothing,
    programs_have_names_and_the_users_ids_but_no_capabilities,
    programs_cannot_change_the_network,
    nodes_have_different_process_ids,
    programs_are_out_of_reach_of_ctrl_c,
    a_program_in_the_hub_talks_through_pipes_and_dies_with_its_children,
    a_shell_can_run_commands_in_any_node,
    a_shell_has_job_control_and_gives_the_terminal_back,
];

fn pulse(marker: &str) -> u64 {
    fs::metadata(marker).map_or(0, |file| file.len())
}

fn a_crash_kills_daemons_too_and_frees_their_ports() {
    let cluster = Cluster::new(2);
    let mut bystander = cluster.start(B, roles::command(&["idle", "bystander"]));
    for (marker, paused) in [("first", false), ("second", true)] {
        let node = cluster.start(A, roles::command(&["family", marker]));
        until(|| pulse(marker) > 0);
        if paused {
            node.pause();
        }
        node.crash();
        assert!(processes_named(marker).is_empty());
        cluster.inside(A, || TcpListener::bind(("0.0.0.0", PORT)).unwrap());
    }
    assert_eq!(bystander.exited(), None);
}

fn a_pause_stops_daemons_too() {
    let cluster = Cluster::new(2);
    let mut node = cluster.start(A, roles::command(&["family", "paused"]));
    let _bystander = cluster.start(B, roles::command(&["family", "bystander"]));
    for _ in 0..10 {
        let before = pulse("paused");
        until(|| pulse("paused") > before);
        node.pause();
        let (frozen, other) = (pulse("paused"), pulse("bystander"));
        until(|| pulse("bystander") > other + 20);
        assert_eq!((pulse("paused"), node.exited()), (frozen, None));
        node.resume();
    }
}

fn a_node_that_forks_all_the_time_can_be_paused_and_crashed() {
    let cluster = Cluster::new(1);
    let node = cluster.start(A, sh("while :; do (/bin/sh -c 'echo >>forks' &); done"));
    for _ in 0..20 {
        let before = pulse("forks");
        until(|| pulse("forks") > before);
        node.pause();
        let frozen = pulse("forks");
        thread::sleep(Duration::from_millis(5));
        assert_eq!(pulse("forks"), frozen);
        node.resume();
    }
    node.crash();
    assert!(processes_named("/bin/sh").is_empty());
}

fn an_exit_names_the_program_and_the_cause() {
    let cluster = Cluster::new(1);
    for (script, expected) in [("exit 3", "exited with status 3"), ("kill -KILL $$", "was killed by SIGKILL")] {
        let commands = vec![roles::command(&["idle", "x"]), sh(&format!("printf 'last words' >&2; {script}"))];
        let mut node = cluster.network.start(A, commands, &log_of(A)).unwrap();
        assert_eq!(eventually(|| node.exited()).to_string(), format!("`/bin/sh` {expected}"));
        assert!(node.log_tail().ends_with("] last words"), "{}", node.log_tail());
    }
}

fn a_program_that_cannot_start_leaves_nothing() {
    let network = Cluster::new(1).network;
    let failure =
        |command| network.start(A, vec![roles::command(&["idle", "first"]), command], &log_of(A)).unwrap_err();
    assert!(matches!(failure(Command::new("no-such")), Error::MissingProgram { program, .. } if program == "no-such"));
    assert!(matches!(failure(Command::new("./n1.log")), Error::Start { .. }));
    let mut misplaced = sh("true");
    misplaced.current_dir("nowhere");
    assert!(matches!(failure(misplaced), Error::File { .. }));
    assert!(processes_named("first").is_empty());
}

fn programs_have_names_and_the_users_ids_but_no_capabilities() {
    let cluster = Cluster::new(2);
    let mut node = cluster.start(A, roles::command(&["describe"]));
    eventually(|| node.exited());
    let expected = format!("host=n1 n2=10.77.0.2 owns_n1=true capable=false ids={}:{}", Uid::current(), Gid::current());
    assert!(node.log_tail().ends_with(&expected), "{}", node.log_tail());
}

fn programs_cannot_change_the_network() {
    let cluster = Cluster::new(2);
    let hub = fs::read_link("/proc/self/ns/net").unwrap();
    let hub = hub.display();
    let forwarding = "echo 0 >/proc/sys/net/ipv4/ip_forward";
    let rules = "/usr/sbin/nft flush ruleset";
    let find_hub = format!("for ns in /proc/*/ns/net; do [ \"$(readlink $ns)\" = '{hub}' ] && exit 0; done; exit 1");
    for script in [forwarding, rules, &find_hub] {
        let mut node = cluster.start(A, sh(script));
        assert!(!eventually(|| node.exited()).status.success(), "a node could: {script}");
    }
    for script in [forwarding, rules] {
        let (mut program, ..) = cluster.network.start_in_hub(sh(script), "hub.log".as_ref()).unwrap();
        assert!(!eventually(|| program.exited()).status.success(), "a program in the hub could: {script}");
    }
    let (_program, _, output) =
        cluster.network.start_in_hub(roles::command(&["describe"]), "hub.log".as_ref()).unwrap();
    assert!(std::io::read_to_string(output).unwrap().contains("n2=10.77.0.2 owns_n1=false capable=false"));
}

fn nodes_have_different_process_ids() {
    let cluster = Cluster::new(2);
    let ids = [A, B].map(|node| {
        let mut node = cluster.start(node, sh("read id rest </proc/self/stat; [ $id = $$ ] && echo $$"));
        assert!(eventually(|| node.exited()).status.success(), "/proc is the node's own");
        node.log_tail().rsplit(' ').next().unwrap().to_owned()
    });
    assert!(ids[0] != ids[1] || !fs::exists("/proc/sys/kernel/ns_last_pid").unwrap());
}

fn programs_are_out_of_reach_of_ctrl_c() {
    let cluster = Cluster::new(1);
    unistd::setpgid(Pid::this(), Pid::this()).unwrap();
    let mut node = cluster.start(A, roles::command(&["family", "pulse"]));
    let mut in_the_group = roles::command(&["idle", "x"]).spawn().unwrap();
    // This process steps aside into the group of PID 1 of the node, so that only its old group is signalled.
    let group = Pid::this();
    let node_process = eventually(|| processes_named("family").pop());
    let node_process = Pid::from_raw(node_process.file_name().unwrap().to_str().unwrap().parse().unwrap());
    unistd::setpgid(Pid::this(), unistd::getpgid(Some(node_process)).unwrap()).unwrap();
    killpg(group, Signal::SIGINT).unwrap();
    killpg(group, Signal::SIGTERM).unwrap();
    assert!(!in_the_group.wait().unwrap().success());
    until(|| pulse("pulse") > 20);
    assert_eq!(node.exited(), None);
}

fn a_program_in_the_hub_talks_through_pipes_and_dies_with_its_children() {
    let cluster = Cluster::new(1);
    let mut driver =
        sh(r#""$0" --role middleman daemon pulse; read line; echo "got $line" >&2; echo "$line too"; read x"#);
    driver.arg(std::env::current_exe().unwrap());
    let (mut program, mut input, output) = cluster.network.start_in_hub(driver, "hub.log".as_ref()).unwrap();
    writeln!(input, "hello").unwrap();
    assert_eq!(BufReader::new(output).lines().next().unwrap().unwrap(), "hello too");
    assert!(program.log_tail().ends_with("] got hello"));
    until(|| pulse("pulse") > 0);
    assert_eq!(program.exited(), None);
    drop(program);
    assert!(processes_named("pulse").is_empty());
}

fn a_shell_can_run_commands_in_any_node() {
    let cluster = Cluster::new(2);
    let run_in = |node| {
        let mut shell = roles::command(&["parent", "exec", node, "describe"]);
        shell.stdout(Stdio::piped()).stderr(Stdio::piped());
        let output = cluster.network.start_shell(shell).unwrap().wait_with_output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert!(run_in("n1").starts_with("host=n1 n2=10.77.0.2 owns_n1=true capable=false"), "{}", run_in("n1"));
    assert!(run_in("n2").starts_with("host=n2 n2=10.77.0.2 owns_n1=false"));
    assert_eq!(run_in("n3"), "there is no node `n3`: the nodes are n1, n2\n");
}

fn a_shell_has_job_control_and_gives_the_terminal_back() {
    let terminal = openpty(None, None).unwrap();
    let side = || terminal.slave.try_clone().unwrap();
    let mut login = roles::command(&["login"]).stdin(side()).stdout(side()).stderr(side()).spawn().unwrap();
    let mut keyboard = fs::File::from(terminal.master);
    let mut press = |keys: &str, makes: &str| {
        keyboard.write_all(keys.as_bytes()).unwrap();
        until(|| fs::exists(makes).unwrap());
    };
    press("/bin/sh -c ': >started; until [ -e go ]; do :; done; : >resumed; while :; do :; done'\n", "started");
    press("\x1a: >go; : >suspended\n", "suspended");
    assert!(!fs::exists("resumed").unwrap());
    press("fg\n", "resumed");
    press("\x03: >interrupted; exit\n", "interrupted");
    assert!(eventually(|| login.try_wait().unwrap()).success());
}
