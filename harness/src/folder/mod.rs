//! The run folder. Everything after a run reads only this, so it can be done again later, elsewhere.

mod fault_log;
mod json;
mod results;
mod timeline;

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

pub use fault_log::{Ending, Event, FaultLog, FaultRecord, LinkCounts};
pub use json::{read_json, write_json};
pub use results::{OperationCounts, PhaseResult, Results, Safety};
pub use timeline::Timeline;

use crate::plan::Plan;
use crate::status::Failure;

/// The version of scenarios and of the files in a run folder.
pub const FORMAT: u32 = 1;

pub const SCENARIO: &str = "scenario.toml";
pub const HISTORY: &str = "history.jsonl";
pub const FAULT_LOG: &str = "nemesis.jsonl";
pub const RESULTS: &str = "results.json";
pub const REPORT: &str = "report.html";
pub const LOGS: &str = "logs";
pub const DATA: &str = "data";

/// Where runs go without `--out`.
const DEFAULT_PARENT: &str = "results";

pub fn check_format(format: u32) -> Result<(), String> {
    if (1..=FORMAT).contains(&format) {
        return Ok(());
    }
    let version = env!("CARGO_PKG_VERSION");
    Err(format!(
        "this is format {format}, and oneway {version} reads only format {FORMAT}; open it with a newer oneway"
    ))
}

/// A run's folder, and the plan that it holds.
#[derive(Clone, Debug)]
pub struct RunFolder {
    pub path: PathBuf,
    pub plan: Plan,
}

impl RunFolder {
    /// Makes `path` the folder of a run of `plan`. It must be missing or empty.
    pub fn create(path: &Path, plan: Plan) -> Result<Self, Failure> {
        create_empty(path)?;
        // Of two runs that both found the folder empty, only one can create this file.
        let scenario = path.join(SCENARIO);
        let written = File::create_new(&scenario).and_then(|mut file| file.write_all(plan.file().to_toml().as_bytes()));
        written.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => occupied(path),
            _ => {
                let _ = fs::remove_file(&scenario);
                Failure::writing(&scenario, error)
            }
        })?;
        Ok(Self { path: path.to_owned(), plan })
    }

    pub fn open(path: &Path) -> Result<Self, Failure> {
        if !path.join(SCENARIO).is_file() {
            let advice = "of a campaign or a sweep, name one of the folders inside";
            return Err(Failure::bad_input(format!(
                "{} is not a run folder: it has no {SCENARIO}; {advice}",
                path.display()
            )));
        }
        // Missing or damaged results can be worked out again.
        json::refuse_newer(&path.join(RESULTS), &fs::read(path.join(RESULTS)).unwrap_or_default())?;
        Ok(Self { path: path.to_owned(), plan: Plan::read(&path.join(SCENARIO))? })
    }

    /// Whether `path` holds a run, finished or not.
    pub fn is_at(path: &Path) -> bool {
        path.join(SCENARIO).is_file() && path.join(FAULT_LOG).is_file()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub fn log(&self, name: &str) -> PathBuf {
        self.path.join(LOGS).join(format!("{name}.log"))
    }
}

/// Makes the folder `path`, and refuses one that holds anything.
pub fn create_empty(path: &Path) -> Result<(), Failure> {
    if path.exists() && !path.is_dir() {
        return Err(Failure::bad_input(format!("{} is a file, not a folder; choose another --out", path.display())));
    }
    let mut entries =
        fs::create_dir_all(path).and_then(|()| fs::read_dir(path)).map_err(|error| Failure::writing(path, error))?;
    if entries.next().is_some() { Err(occupied(path)) } else { Ok(()) }
}

fn occupied(path: &Path) -> Failure {
    let holds = if path.join(SCENARIO).exists() { "another run" } else { "other files" };
    Failure::bad_input(format!(
        "{} already holds {holds}, and is left as it is; choose another --out, or remove it",
        path.display()
    ))
}

/// `out` if given. Else makes a new folder such as `results/NAME-20261221-115319` (UTC), and points `results/latest` at it.
pub fn out_or_default(out: Option<&Path>, name: &str) -> Result<PathBuf, Failure> {
    if let Some(out) = out {
        return Ok(out.to_owned());
    }
    let parent = Path::new(DEFAULT_PARENT);
    fs::create_dir_all(parent).map_err(|error| Failure::writing(parent, error))?;
    let stem = format!("{}-{}", file_name(name), jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"));
    let mut folder = stem.clone();
    let mut attempt = 1;
    while let Err(error) = fs::create_dir(parent.join(&folder)) {
        if error.kind() != ErrorKind::AlreadyExists {
            return Err(Failure::writing(&parent.join(&folder), error));
        }
        attempt += 1;
        folder = format!("{stem}-{attempt}");
    }
    // The link is a convenience: a file system without links, or a real folder of that name, does not stop a run.
    let staged = parent.join(format!(".{folder}"));
    if std::os::unix::fs::symlink(&folder, &staged).and_then(|()| fs::rename(&staged, parent.join("latest"))).is_err() {
        let _ = fs::remove_file(&staged);
    }
    Ok(parent.join(folder))
}

/// `name` with everything that is special in a path or a shell replaced.
pub fn file_name(name: &str) -> String {
    const LONGEST: usize = 80;
    let plain = |letter: char| if letter.is_ascii_alphanumeric() || letter == '_' { letter } else { '-' };
    let plain: String = name.chars().take(LONGEST).map(plain).collect();
    Some(plain.trim_matches('-')).filter(|plain| !plain.is_empty()).unwrap_or("run").to_owned()
}

/// Replaces the file at `path`, so that a reader, or a full disk, finds either the old one or the new.
pub fn replace(path: &Path, contents: &[u8]) -> Result<(), Failure> {
    // Renaming over a link or a device such as /dev/stdout would replace the thing itself.
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, contents).map_err(|error| Failure::writing(path, error));
    }
    let staged = path.with_added_extension(format!("{}.tmp", std::process::id()));
    fs::write(&staged, contents).and_then(|()| fs::rename(&staged, path)).map_err(|error| {
        let _ = fs::remove_file(&staged);
        Failure::writing(path, error)
    })
}
