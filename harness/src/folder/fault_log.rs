//! `nemesis.jsonl`: every fault as it was applied, and what else befell the run, on the history's clock.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use oneway_nemesis::Degradation;
use serde::{Deserialize, Serialize};

use super::FORMAT;
use crate::faults::Faults;
use crate::names::Names;
use crate::status::Failure;
use crate::time_span::nanos;

/// One line of the log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub time: u64,
    #[serde(flatten)]
    pub event: Event,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Event {
    /// The first line.
    Begin { format: u32, nodes: Vec<String> },
    /// All of a phase's faults are in place. They replace those of the phase before.
    Start {
        phase: usize,
        pattern: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        leader: Option<String>,
        #[serde(flatten)]
        faults: FaultRecord,
    },
    /// The phase is over, and its faults are about to change.
    End {
        phase: usize,
        #[serde(flatten)]
        counts: LinkCounts,
    },
    /// Flapping links changed: these are the ones that are down now.
    Flap { down: Vec<String> },
    /// The machine kept the harness from running, from `since` until now.
    Stall { since: u64 },
    /// The system under test misbehaved in a way that did not stop the run.
    Note { text: String },
    /// The last line, unless the run was killed.
    Stop {
        #[serde(flatten)]
        ending: Ending,
        /// How many the history should hold.
        #[serde(default)]
        operations: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "reason", rename_all = "kebab-case")]
pub enum Ending {
    Finished,
    Interrupted,
    /// This machine or the system under test could not go on.
    Failed {
        error: String,
    },
}

/// [`Faults`] by name, with each link in one direction and times in nanoseconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FaultRecord {
    pub crashed: Vec<String>,
    pub cut: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wiped: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub paused: Vec<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub degraded: BTreeMap<String, DegradationRecord>,
    /// Each flapping link's period.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub flapping: BTreeMap<String, u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DegradationRecord {
    pub delay: u64,
    pub jitter: u64,
    pub loss: f64,
    pub duplicate: f64,
}

/// What the faults of one phase did, in packets for each link.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkCounts {
    pub dropped: BTreeMap<String, u64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub lost: BTreeMap<String, u64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub delayed: BTreeMap<String, u64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub duplicated: BTreeMap<String, u64>,
}

impl FaultRecord {
    pub fn new(faults: &Faults, names: &Names) -> Self {
        let degradation = |how: &Degradation| DegradationRecord {
            delay: nanos(how.delay),
            jitter: nanos(how.jitter),
            loss: how.loss,
            duplicate: how.duplicate,
        };
        Self {
            crashed: names.list(faults.crashed),
            cut: faults.cut.iter().map(|&link| names.link(link)).collect(),
            wiped: names.list(faults.wiped),
            paused: names.list(faults.paused),
            degraded: faults.degraded.iter().map(|(&link, how)| (names.link(link), degradation(how))).collect(),
            flapping: faults.flapping.iter().map(|(&link, &period)| (names.link(link), nanos(period))).collect(),
        }
    }

    pub fn resolve(&self, names: &Names) -> Result<Faults, String> {
        let mut faults = Faults {
            crashed: names.set(&self.crashed)?,
            wiped: names.set(&self.wiped)?,
            paused: names.set(&self.paused)?,
            cut: self.cut.iter().map(|link| names.parse_link(link)).collect::<Result<_, _>>()?,
            ..Faults::default()
        };
        for (link, &DegradationRecord { delay, jitter, loss, duplicate }) in &self.degraded {
            let [delay, jitter] = [delay, jitter].map(Duration::from_nanos);
            faults.degraded.insert(
                names.parse_link(link)?,
                Degradation::NONE.with_delay(delay).with_jitter(jitter).with_loss(loss).with_duplicate(duplicate),
            );
        }
        for (link, &period) in &self.flapping {
            faults.flapping.insert(names.parse_link(link)?, Duration::from_nanos(period));
        }
        Ok(faults)
    }
}

/// Writes the log, a whole line at a time and at once.
pub struct FaultLog {
    file: File,
    path: PathBuf,
}

impl FaultLog {
    pub fn create(path: PathBuf, names: &Names) -> Result<Self, Failure> {
        let file = File::create(&path).map_err(|error| Failure::writing(&path, error))?;
        let mut log = Self { file, path };
        log.append(0, Event::Begin { format: FORMAT, nodes: names.as_slice().to_vec() })?;
        Ok(log)
    }

    pub fn append(&mut self, time: u64, event: Event) -> Result<(), Failure> {
        let mut line = serde_json::to_vec(&Entry { time, event }).expect("an entry has only string keys");
        line.push(b'\n');
        self.file.write_all(&line).map_err(|error| Failure::writing(&self.path, error))
    }
}
