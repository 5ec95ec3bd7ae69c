//! Public histories that other people recorded from real systems, with their known verdicts.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use oneway_checker::{History, ModelName, Options, Verdict, check};

#[expect(clippy::explicit_write, reason = "the test harness hides what `eprintln!` prints")]
fn corpus() -> Option<PathBuf> {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/histories");
    let folder = env::var_os("ONEWAY_CORPUS").map_or(beside, PathBuf::from);
    if folder.join("verdicts.tsv").is_file() {
        return Some(folder);
    }
    assert!(env::var("ONEWAY_REQUIRE_ALL").as_deref() != Ok("1"), "no corpus at {}", folder.display());
    writeln!(std::io::stderr(), "left out: a corpus test, since there is no corpus at {}", folder.display()).unwrap();
    None
}

#[test]
fn every_history_has_its_listed_verdict() {
    let Some(folder) = corpus() else { return };
    let table = fs::read_to_string(folder.join("verdicts.tsv")).unwrap();
    assert!(table.lines().count() > 1);
    for row in table.lines().skip(1) {
        let [file, flags, verdict] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("bad row: {row}") };
        let (mut model, mut options) = (ModelName::default(), Options::default());
        for flag in flags.split_whitespace().collect::<Vec<_>>().chunks(2) {
            match flag {
                ["--model", name] => model = name.parse().unwrap(),
                ["--initial", json] => options.initial = Some(json.parse().unwrap()),
                _ => panic!("unknown flag in: {row}"),
            }
        }
        let history = History::open(folder.join(file)).unwrap();
        assert_eq!(history.warnings(), [], "{file}");
        let report = check(&history, model, &options).unwrap();
        assert_eq!(report.verdict.to_string(), verdict, "{file}");
        assert!(report.keys.iter().all(|key| key.verdict != Verdict::Unknown), "{file}");
        assert!(report.invalid_keys().all(|key| key.explanation.is_some()), "{file}");
    }
}

#[test]
fn one_run_reads_the_same_in_each_of_its_formats() {
    let Some(folder) = corpus() else { return };
    let store = folder.join("jepsen/etcd-one-key");
    let summary = |path: PathBuf| {
        let history = History::open(path).unwrap();
        let mut operations: Vec<_> =
            history.operations().map(|op| (op.process(), format!("{op} {}", op.outcome()))).collect();
        operations.sort_by_key(|(process, _)| *process);
        (operations, history.faults().iter().map(|fault| fault.f.clone()).collect::<Vec<_>>())
    };
    let expected = summary(store.clone());
    assert!(!expected.0.is_empty() && !expected.1.is_empty());
    assert!(summary(store.join("history.txt")) == expected);
    assert!(summary(store.join("jepsen.log")) == expected);
}
