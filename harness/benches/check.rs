//! The whole `oneway check` command, parsing and explaining included, at two sizes ten times apart.

#[path = "../../checker/tests/checker/simulation.rs"]
mod simulation;

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use nix::sys::resource::{UsageWho, getrusage};
use oneway_checker::ModelName;
use simulation::{Ending, Workload, write_jsonl};

const SIZES: [usize; 2] = [100_000, 1_000_000];
const REPEATS: usize = 3;

/// Runs in a small process of its own, since a child's peak memory starts from its parent's.
fn measure_here(file: &str, expected_status: i32) {
    let seconds = (0..REPEATS).map(|_| {
        let start = Instant::now();
        let status = Command::new(env!("CARGO_BIN_EXE_oneway")).args(["check", file]).stdout(Stdio::null()).status();
        assert_eq!(status.unwrap().code(), Some(expected_status));
        start.elapsed().as_secs_f64()
    });
    let best = seconds.fold(f64::MAX, f64::min);
    println!("{best} {}", getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss() as f64 / 1024.0);
}

/// The best time in seconds, and the peak memory in MB.
fn measure(workload: Workload, ending: Ending, file: &Path) -> (f64, f64) {
    let events = workload.run(1, ending);
    write_jsonl(&events, BufWriter::new(File::create(file).unwrap())).unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command
        .arg("--measure")
        .arg(file)
        .arg(u8::from(ending != Ending::Good).to_string())
        .stderr(Stdio::inherit())
        .output();
    let text = String::from_utf8(output.unwrap().stdout).unwrap();
    let (seconds, megabytes) = text.trim().split_once(' ').expect("the measurement failed");
    (seconds.parse().unwrap(), megabytes.parse().unwrap())
}

fn main() {
    if let [_, flag, file, status] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--measure"
    {
        return measure_here(file, status.parse().unwrap());
    }
    let folder = tempfile::tempdir().unwrap();
    println!("{:36} {:>18} {:>18} {:>7} {:>7}", "one key, 10 clients", SIZES[0], SIZES[1], "time", "memory");
    for (name, values, timeouts) in
        [("unique values", None, 0.0), ("unique, 2% time out", None, 0.02), ("five values", Some(5), 0.0)]
    {
        let flicker = values.map(|_| (Ending::Flicker, "flicker"));
        for (ending, kind) in [(Ending::Good, "good"), (Ending::StaleRead, "bad")].into_iter().chain(flicker) {
            let [small, large] = SIZES.map(|operations| {
                let workload = Workload { model: ModelName::CasRegister, operations, clients: 10, values, timeouts };
                measure(workload, ending, &folder.path().join("history.jsonl"))
            });
            let [first, second] =
                [small, large].map(|(seconds, megabytes)| format!("{seconds:.2} s, {megabytes:.0} MB"));
            let (name, time, memory) = (format!("{name}, {kind}"), large.0 / small.0, large.1 / small.1);
            println!("{name:36} {first:>18} {second:>18} {time:>6.1}x {memory:>6.1}x");
        }
    }
}
