//! Runs one scenario on the real binary, and takes measurements of it.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde::Deserialize;
use tempfile::TempDir;

const BINARY: &str = env!("CARGO_BIN_EXE_oneway");
const SAMPLE_EVERY: Duration = Duration::from_millis(250);

pub struct Run {
    folder: TempDir,
    /// The recorder's peak resident memory.
    pub recorder_kib: u64,
    /// The time since the launch, and the processor time of all built-in nodes by then.
    cpu: Vec<(Duration, Duration)>,
}

#[derive(Deserialize)]
struct Event {
    time: f64,
    process: u64,
    r#type: String,
    f: String,
    key: u64,
}

pub fn built_in(name: &str) -> toml::Table {
    String::from_utf8(Command::new(BINARY).args(["list", name]).output().unwrap().stdout).unwrap().parse().unwrap()
}

/// NaN if there are no values.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

impl Run {
    /// The run must be valid, or its figures would mean nothing.
    pub fn new(scenario: &str) -> Self {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let (file, out) = (folder.path().join("scenario.toml"), folder.path().join("run"));
        fs::write(&file, scenario).unwrap();
        let mut child =
            Command::new(BINARY).arg("run").arg(&file).arg("--out").arg(&out).stdout(Stdio::piped()).spawn().unwrap();
        let (began, mut run) = (Instant::now(), Self { folder, recorder_kib: 0, cpu: Vec::new() });
        while child.try_wait().unwrap().is_none() {
            std::thread::sleep(SAMPLE_EVERY);
            let peaks = processes("record", &out).filter_map(|process| number_after(&process.join("status"), "VmHWM:"));
            run.recorder_kib = peaks.fold(run.recorder_kib, u64::max);
            let nanos =
                processes("node", &out).filter_map(|process| number_after(&process.join("schedstat"), "")).sum();
            run.cpu.push((began.elapsed(), Duration::from_nanos(nanos)));
        }
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
        run
    }

    /// Successful operations a second.
    pub fn throughput(&self) -> f64 {
        let results: serde_json::Value = serde_json::from_str(&self.read("results.json")).unwrap();
        let seconds = results["phases"].as_array().unwrap().last().unwrap()["end"].as_f64().unwrap() / 1e9;
        results["operations"]["ok"].as_f64().unwrap() / seconds
    }

    /// In milliseconds, of the successful operations that were invoked within `seconds`.
    pub fn median_latency(&self, seconds: Range<f64>) -> f64 {
        let (mut open, mut latencies) = (HashMap::new(), Vec::new());
        for event in self.events() {
            if let Some(invoked) = open.insert(event.process, event.time)
                && event.r#type == "ok"
                && seconds.contains(&(invoked / 1e9))
            {
                latencies.push((event.time - invoked) / 1e6);
            }
        }
        median(latencies)
    }

    pub fn keys_written(&self) -> usize {
        let writes = self.events().into_iter().filter(|event| event.r#type == "ok" && event.f == "write");
        writes.map(|event| event.key).collect::<HashSet<_>>().len()
    }

    /// The share of one core that the built-in nodes took together, within `span` of the launch.
    pub fn nodes_cpu(&self, span: Range<Duration>) -> f64 {
        let mut samples = self.cpu.iter().filter(|(time, _)| span.contains(time));
        let (first, last) = (samples.next().unwrap(), samples.next_back().unwrap());
        (last.1 - first.1).div_duration_f64(last.0 - first.0)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.folder.path().join("run").join(file)).unwrap()
    }

    fn events(&self) -> Vec<Event> {
        self.read("history.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// The folders in /proc of the processes that run `oneway SUBCOMMAND` for the run folder `out`.
fn processes(subcommand: &str, out: &Path) -> impl Iterator<Item = PathBuf> {
    let (start, out) = (format!("oneway\0{subcommand}\0"), out.to_str().unwrap().to_owned());
    let is_ours = move |line: String| line.starts_with(&start) && line.contains(&out);
    let all = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path());
    all.filter(move |process| fs::read_to_string(process.join("cmdline")).is_ok_and(&is_ours))
}

fn number_after(file: &Path, label: &str) -> Option<u64> {
    fs::read_to_string(file).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}
