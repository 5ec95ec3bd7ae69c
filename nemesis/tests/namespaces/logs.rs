//! What becomes of the programs' output.

use std::fs;
use std::time::{Duration, Instant};

use nix::mount::{MsFlags, mount};

use crate::cluster::{A, Cluster, eventually, log_of, sh, until};
use crate::roles;

crate::tests![
    lines_carry_the_runs_time_and_survive_restarts,
    a_flood_keeps_its_beginning_and_its_end_across_restarts,
    an_endless_line_is_bounded_too,
    a_full_disk_does_not_hurt_the_program,
];

/// The beginning and the end of a log, and the notice between them.
const CAP: usize = (9 << 20) + 200;

fn lines_carry_the_runs_time_and_survive_restarts() {
    let mut cluster = Cluster::new(1);
    let mut early = cluster.start(A, sh("echo early; until [ -e go ]; do :; done; echo late"));
    until(|| early.log_tail() == "[   starting] early");
    let origin = Instant::now() - Duration::from_secs(2);
    cluster.network.set_origin(origin);
    fs::write("go", "").unwrap();
    eventually(|| early.exited());
    early.crash();
    for script in [r"echo one; echo; printf 'tw\377o\n' >&2", "printf th; printf ree"] {
        let mut node = cluster.start(A, sh(script));
        eventually(|| node.exited());
        assert!(!node.flooded() && !node.log_tail().contains("early"));
    }
    let log = String::from_utf8_lossy(&fs::read(log_of(A)).unwrap()).into_owned();
    let (stamps, texts): (Vec<_>, Vec<_>) = log.lines().map(|line| line.split_once("] ").unwrap()).unzip();
    assert_eq!(texts, ["early", "late", "one", "", "tw\u{fffd}o", "three"]);
    for stamp in &stamps[1..] {
        assert_eq!(stamp.len(), "[   1.234567".len());
        assert!((2.0..origin.elapsed().as_secs_f64()).contains(&stamp[1..].trim().parse().unwrap()), "{stamp}");
    }
}

fn a_flood_keeps_its_beginning_and_its_end_across_restarts() {
    let cluster = Cluster::new(1);
    for lines in [150_000, 50_000] {
        let mut node = cluster.start(A, roles::command(&["flood", &lines.to_string()]));
        assert!(eventually(|| node.exited()).status.success());
        let last = format!(" line {}", lines - 1);
        assert!(node.log_tail().ends_with(&last) && node.flooded());
        node.crash();
        let log = fs::read_to_string(log_of(A)).unwrap();
        assert!(log.len() <= CAP && log.lines().all(|line| line.starts_with('[')));
        assert!(log.lines().next().unwrap().ends_with(" line 0") && log.trim_end().ends_with(&last));
        assert_eq!(log.matches("bytes are left out here").count(), 1);
    }
}

fn an_endless_line_is_bounded_too() {
    let cluster = Cluster::new(1);
    let mut node = cluster.start(A, sh("head -c 20000000 /dev/zero"));
    eventually(|| node.exited());
    assert!(node.flooded() && node.log_tail().len() <= 4096);
    node.crash();
    assert!(fs::read(log_of(A)).unwrap().len() <= CAP);
}

fn a_full_disk_does_not_hurt_the_program() {
    let cluster = Cluster::new(1);
    fs::create_dir("small").unwrap();
    mount(Some("small"), "small", Some("tmpfs"), MsFlags::empty(), Some("size=4k")).unwrap();
    let mut node = cluster.network.start(A, vec![roles::command(&["flood", "10000"])], "small/log".as_ref()).unwrap();
    assert!(eventually(|| node.exited()).status.success());
    assert!(node.log_tail().ends_with(" line 9999"));
}
