//! The sandbox, seen from outside.

use std::fs::Permissions;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::{self, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Gid, Pid, Uid};
use oneway_nemesis::{Error, Firewall, Network, Sandbox};

use crate::cluster::{processes_named, sh, until};
use crate::roles;

crate::tests![
    nothing_outlives_a_killed_caller,
    nothing_outlives_a_killed_parent,
    nothing_outlives_a_kill_at_any_moment,
    signals_go_in_and_the_status_comes_out,
    the_parents_thread_may_end,
    the_user_stays_the_same_and_orphans_are_reaped,
    under_sudo_programs_run_as_the_caller_without_a_user_namespace,
    scratch_space_is_private,
    forbidden_user_namespaces_get_a_remedy,
    misuse_is_refused,
];

/// Starts a whole run under `wrapper`, kills the first process when `wait` returns, and waits for all to be gone.
fn kill_run(wrapper: &[&str], wait: impl Fn(&str)) {
    let marker = format!("marker-{}-{}", process::id(), fastrand::u64(..));
    let mut first = roles::command(&[wrapper, &["run", &marker]].concat()).spawn().unwrap();
    wait(&marker);
    first.kill().unwrap();
    first.wait().unwrap();
    until(|| processes_named(&marker).is_empty());
}

fn until_running(marker: &str) {
    until(|| fs::exists(marker).unwrap());
    assert!(processes_named(marker).len() >= 6);
}

/// Namespaces, with their links and rules, end with their last process.
fn nothing_outlives_a_killed_caller() {
    let host = || ["/proc/self/net/route", "/etc/hosts"].map(|file| fs::read_to_string(file).ok());
    let before = host();
    kill_run(&[], |marker| {
        until_running(marker);
        assert_eq!(host(), before);
    });
}

fn nothing_outlives_a_killed_parent() {
    kill_run(&["parent"], until_running);
}

fn nothing_outlives_a_kill_at_any_moment() {
    for step in 0..40 {
        kill_run(&["parent"][..step % 2], |_| thread::sleep(Duration::from_micros(10 * (step * step) as u64)));
    }
}

fn start_awaiting_signal() -> process::Child {
    let mut caller = roles::command(&["await-signal"]).stdout(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(caller.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "ready");
    caller
}

fn assert_passes_on(mut caller: process::Child, signal: Signal) {
    kill(Pid::from_raw(caller.id() as i32), signal).unwrap();
    assert_eq!(caller.wait().unwrap().code(), Some(signal as i32));
}

fn signals_go_in_and_the_status_comes_out() {
    assert_passes_on(start_awaiting_signal(), Signal::SIGINT);
    assert_passes_on(start_awaiting_signal(), Signal::SIGTERM);
}

fn the_parents_thread_may_end() {
    assert_passes_on(thread::spawn(start_awaiting_signal).join().unwrap(), Signal::SIGTERM);
}

fn the_user_stays_the_same_and_orphans_are_reaped() {
    let outside = (Uid::current(), Gid::current());
    let _sandbox = crate::enter_sandbox();
    assert_eq!(outside, (Uid::current(), Gid::current()));
    let orphan = String::from_utf8(sh("true & echo $!").output().unwrap().stdout).unwrap();
    until(|| !fs::exists(format!("/proc/{}", orphan.trim())).unwrap());
}

/// Root is simulated by a user namespace, unless the test runs as root: only then is there a second user to become.
fn under_sudo_programs_run_as_the_caller_without_a_user_namespace() {
    let caller = if Uid::effective().is_root() { "1234" } else { "0" };
    fs::set_permissions(".", Permissions::from_mode(0o755)).unwrap();
    fs::copy(env::current_exe().unwrap(), "copy").unwrap();
    let mut sudo = process::Command::new("./copy");
    sudo.args(["--role", "as-root"]).env("SUDO_UID", caller).env("SUDO_GID", caller).stderr(Stdio::inherit());
    let report = String::from_utf8(Sandbox::tie(&mut sudo).output().unwrap().stdout).unwrap();
    assert!(report.ends_with(&format!("capable=false ids={caller}:{caller}\n")), "{report}");
}

fn scratch_space_is_private() {
    fs::create_dir("scratch").unwrap();
    let outside = fs::File::open("scratch").unwrap();
    let sandbox = crate::enter_sandbox();
    sandbox.mount_scratch("scratch".as_ref()).unwrap();
    fs::write("scratch/data", "x").unwrap();
    assert!(nix::sys::stat::fstatat(outside, "data", nix::fcntl::AtFlags::empty()).is_err());
    assert!(matches!(sandbox.mount_scratch("nowhere".as_ref()), Err(Error::File { .. })));
}

fn forbidden_user_namespaces_get_a_remedy() {
    let message = String::from_utf8(roles::command(&["forbidden"]).output().unwrap().stderr).unwrap();
    assert!(message.contains("sysctl -w user.max_user_namespaces="), "{message}");
}

fn misuse_is_refused() {
    let sandbox = crate::enter_sandbox();
    assert!(matches!(Sandbox::enter(), Err(Error::Usage(_))), "there is a second thread by now");
    let create = |names: &[String]| Network::create(&sandbox, names, Firewall::Nftables);
    for names in [vec!["a\n1.2.3.4 b".into()], vec![String::new()], vec!["a".into(); 65]] {
        assert!(matches!(create(&names), Err(Error::Usage(_))));
    }
    create(&["a".into()]).unwrap();
    assert!(matches!(create(&["a".into()]), Err(Error::Usage(_))));
}
