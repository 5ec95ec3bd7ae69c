//! The checker beside porcupine-rs, on the same histories in one run. Times are for the search alone.
//!
//! Each measurement is a process of its own, so that one that runs out of time or memory can simply end.
//! `cargo bench --bench peer -- WORD` runs only the rows that have that word.

mod porcupine;
#[path = "../../tests/checker/simulation.rs"]
mod simulation;

use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use oneway_checker::{History, ModelName, Options, Verdict, check};
use simulation::{Ending, Workload, write_jsonl};

const TIME_LIMIT: Duration = Duration::from_secs(10);
const MEMORY_LIMIT_KB: u64 = 4 << 20;
/// A quick measurement is repeated for this long, and its best time counts.
const REPEAT_FOR: Duration = Duration::from_millis(500);

enum Input {
    Simulated { workload: Workload, ending: Ending },
    Files(ModelName, Vec<PathBuf>),
}

fn rows() -> Vec<(String, Input)> {
    let mut rows = Vec::new();
    for (operations, clients, values, timeouts) in [
        (10_000, 10, None, 0.0),
        (100_000, 10, None, 0.0),
        (1_000_000, 10, None, 0.0),
        (10_000, 50, None, 0.0),
        (10_000, 10, None, 0.02),
        (100_000, 10, Some(5), 0.0),
        (2_000, 10, Some(5), 0.05),
    ] {
        let workload = Workload { model: ModelName::CasRegister, operations, clients, values, timeouts };
        let values = values.map_or("unique".into(), |values| values.to_string());
        // A stale read is found without a search, so with repeated values a flicker measures the search itself.
        let flicker = workload.values.map(|_| (Ending::Flicker, "flicker"));
        for (ending, kind) in [(Ending::Good, "good"), (Ending::StaleRead, "bad")].into_iter().chain(flicker) {
            let name =
                format!("{operations} ops, {clients} clients, {values} values, {}% time out, {kind}", timeouts * 100.0);
            rows.push((name, Input::Simulated { workload, ending }));
        }
    }
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/histories");
    let corpus = env::var_os("ONEWAY_CORPUS").map_or(beside, PathBuf::from).join("porcupine");
    let Ok(entries) = fs::read_dir(&corpus) else {
        eprintln!("left out: the public histories, since {} is missing", corpus.display());
        return rows;
    };
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    files.sort();
    let (logs, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| file.extension() == Some("log".as_ref()));
    rows.push((format!("{} etcd logs in total", logs.len()), Input::Files(ModelName::CasRegister, logs)));
    rows.extend(others.into_iter().map(|file| {
        (file.file_name().unwrap().to_string_lossy().into_owned(), Input::Files(ModelName::Kv, vec![file]))
    }));
    rows
}

fn load(input: &Input) -> (ModelName, Vec<History>) {
    match input {
        Input::Files(model, files) => (*model, files.iter().map(|file| History::open(file).unwrap()).collect()),
        Input::Simulated { workload, ending } => {
            let mut text = Vec::new();
            write_jsonl(&workload.run(1, *ending), &mut text).unwrap();
            (workload.model, vec![History::read(&text[..]).unwrap()])
        }
    }
}

/// Ends this process, saying why, once it is over a limit.
fn watch_limits() {
    let began = Instant::now();
    thread::spawn(move || {
        loop {
            thread::sleep(Duration::from_millis(50));
            let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
            let resident = status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse().ok());
            if resident > Some(MEMORY_LIMIT_KB) {
                println!("over {} GB", MEMORY_LIMIT_KB >> 20);
                process::exit(0);
            } else if began.elapsed() > TIME_LIMIT {
                println!("over {} s", TIME_LIMIT.as_secs());
                process::exit(0);
            }
        }
    });
}

/// Prints the best time in seconds and the verdicts.
fn time<T>(inputs: &[T], is_valid: impl Fn(&T) -> bool) {
    watch_limits();
    let (began, mut best, mut verdicts) = (Instant::now(), Duration::MAX, String::new());
    while began.elapsed() < REPEAT_FOR {
        let start = Instant::now();
        verdicts = inputs.iter().map(|input| if is_valid(input) { 'v' } else { 'i' }).collect();
        best = best.min(start.elapsed());
    }
    println!("{} {verdicts}", best.as_secs_f64());
}

fn measure(who: &str, input: &Input) {
    let (model, histories) = load(input);
    let mut options = Options::default();
    options.explain = who == "explained";
    match (who, model) {
        ("peer", ModelName::Kv) => {
            time(&histories.iter().map(porcupine::kv).collect::<Vec<_>>(), |ops| porcupine_rs::check_operations(ops))
        }
        ("peer", _) => time(&histories.iter().map(porcupine::register).collect::<Vec<_>>(), |ops| {
            porcupine_rs::check_operations(ops)
        }),
        _ => time(&histories, |history| {
            let verdict = check(history, model, &options).unwrap().verdict;
            assert_ne!(verdict, Verdict::Unknown);
            verdict == Verdict::Valid
        }),
    }
}

/// The seconds and the verdicts, or the limit that was reached.
fn in_child(who: &str, row: usize) -> Result<(f64, String), String> {
    let output = Command::new(env::current_exe().unwrap()).args(["--measure", who, &row.to_string()]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap().trim().to_owned();
    text.split_once(' ').and_then(|(seconds, verdicts)| Some((seconds.parse().ok()?, verdicts.into()))).ok_or(text)
}

fn main() {
    let arguments: Vec<String> = env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, who, row] = &arguments[..]
        && flag == "--measure"
    {
        return measure(who, &rows()[row.parse::<usize>().unwrap()].1);
    }
    println!("{:58} {:>12} {:>12} {:>8} {:>12}", "history", "porcupine-rs", "oneway", "ratio", "+ explaining");
    for (row, (name, input)) in rows().iter().enumerate() {
        if !arguments.iter().all(|word| name.contains(word)) {
            continue;
        }
        let [peer, ours, explained] = ["peer", "ours", "explained"].map(|who| in_child(who, row));
        if let (Input::Simulated { ending, .. }, Ok((_, verdict))) = (input, &ours) {
            assert_eq!(verdict, if *ending == Ending::Good { "v" } else { "i" }, "{name}");
        }
        let ratio = match (&peer, &ours) {
            (Ok((theirs, expected)), Ok((seconds, verdicts))) => {
                assert_eq!(verdicts, expected, "the checkers disagree on {name}");
                format!("{:.1}", theirs / seconds)
            }
            (Err(limit), Ok((seconds, _))) if limit.ends_with(" s") => {
                format!(">{:.0}", TIME_LIMIT.as_secs_f64() / seconds)
            }
            _ => "-".into(),
        };
        let [peer, ours, explained] = [peer, ours, explained]
            .map(|result| result.map_or_else(|limit| limit, |(s, _)| format!("{:.2} ms", s * 1e3)));
        println!("{name:58} {peer:>12} {ours:>12} {ratio:>8} {explained:>12}");
    }
}
