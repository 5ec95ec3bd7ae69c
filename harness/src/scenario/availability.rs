//! The `[availability]` table: who has to serve, and how soon.

use std::time::Duration;

use oneway_quorum::Pattern;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ScenarioFile, WorkloadKind};
use crate::faults::Faults;
use crate::time_span::TimeSpan;

/// A link that loses a larger share than this is not counted on.
pub const MAX_LOSS: f64 = 0.2;

/// Many times what a healthy node needs to restart and answer.
const PATIENCE: Duration = Duration::from_millis(250);

/// How availability is judged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AvailabilityTable {
    /// Whether a gap fails the run. By default it does for the built-in nodes only.
    pub required: Option<bool>,
    /// A node is blamed for a gap only if it was asked for at least this long within the phase.
    pub patience: Option<TimeSpan>,
    /// A link whose delay and jitter add up to more than this is not counted on.
    pub max_delay: Option<TimeSpan>,
}

/// The table with its defaults worked out.
#[derive(Clone, Copy, Debug)]
pub struct Availability {
    pub required: bool,
    pub patience: Duration,
    pub max_delay: Duration,
}

impl Availability {
    pub fn of(file: &ScenarioFile) -> Self {
        let nodes = file.nodes.len() as u32;
        let timeout = file.workload.timeout.0;
        let length = file.phases.iter().map(|phase| phase.duration.0).sum();
        // Each message may need a relay through every node. A register operation takes six messages
        // in a row, a snapshot operation up to four register operations, and a view must fit three.
        let (patience, max_delay) = match (file.system.longest_view(file.workload.kind, length), file.workload.kind) {
            (Some(view), _) => (PATIENCE.max(view * 2 * nodes), view.min(timeout / 2) / (3 * nodes)),
            (None, WorkloadKind::Snapshot | WorkloadKind::Lattice) => (PATIENCE, timeout / (24 * nodes)),
            (None, _) => (PATIENCE, timeout / (6 * nodes)),
        };
        let whole = |span: Duration| Duration::from_millis(span.as_millis() as u64);
        let table = &file.availability;
        Self {
            required: table.required.unwrap_or(file.system.is_built_in()),
            patience: table.patience.map_or(whole(patience), |span| span.0),
            max_delay: table.max_delay.map_or(whole(max_delay), |span| span.0),
        }
    }

    pub fn to_table(self) -> AvailabilityTable {
        let [patience, max_delay] = [self.patience, self.max_delay].map(|span| Some(TimeSpan(span)));
        AvailabilityTable { required: Some(self.required), patience, max_delay }
    }

    /// What cannot be counted on under `faults`. The paper promises an answer eventually, but a phase
    /// ends and a client times out: so a paused node counts as crashed, and a link that is too slow,
    /// too lossy or flapping counts as cut.
    pub fn unreliable(&self, faults: &Faults) -> Pattern {
        let degraded =
            faults.degraded.iter().filter(|(_, how)| how.loss > MAX_LOSS || how.delay + how.jitter > self.max_delay);
        let links = faults.cut.iter().chain(faults.flapping.keys()).chain(degraded.map(|(link, _)| link));
        Pattern::new(faults.crashed | faults.paused, links.copied())
    }
}
