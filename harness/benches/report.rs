//! How long a page takes to make, and how large it is, beside checking the same history alone.

#[path = "../tests/cli/report/recording.rs"]
mod recording;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use recording::Recording;

const ROUNDS: usize = 3;

fn main() {
    let million = Recording { nodes: 5, phases: 20, operations: 1_000_000, ..Recording::VALID };
    let runs = [
        ("ordinary", Recording { nodes: 4, phases: 6, operations: 4000, ..Recording::VALID }),
        ("valid", million),
        ("stale read and gap", Recording { stale_read: true, gap: true, ..million }),
        ("64 nodes, 2000 phases", Recording { nodes: 64, phases: 2000, ..million }),
    ];
    println!(
        "{:<22} {:>10} {:>9} {:>16} {:>6} {:>9}",
        "run", "operations", "check", "check and report", "ratio", "page"
    );
    for (name, recording) in runs {
        let folder = tempfile::tempdir().unwrap();
        recording.write(folder.path());
        let [check, report] = ["check", "report"].map(|command| fastest(command, folder.path()));
        let megabytes = fs::metadata(folder.path().join("report.html")).unwrap().len() as f64 / 1e6;
        let (operations, ratio) = (recording.operations, report / check);
        println!("{name:<22} {operations:>10} {check:>7.3} s {report:>14.3} s {ratio:>6.2} {megabytes:>6.2} MB");
    }
}

/// The seconds that the quickest round of `oneway COMMAND FOLDER` takes.
fn fastest(command: &str, folder: &Path) -> f64 {
    let round = |_| {
        let began = Instant::now();
        let mut oneway = Command::new(env!("CARGO_BIN_EXE_oneway"));
        let status = oneway.arg(command).arg(folder).stdout(Stdio::null()).status().unwrap();
        assert!(matches!(status.code(), Some(0 | 1 | 3)), "oneway {command}: {status}");
        began.elapsed().as_secs_f64()
    };
    (0..ROUNDS).map(round).fold(f64::INFINITY, f64::min)
}
