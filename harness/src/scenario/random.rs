//! The `[random]` table: a schedule that the seed draws. `plan/random.rs` draws it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::problem::{Problem, require_within};
use super::{Scenario, ScenarioFile};
use crate::time_span::{MAX_SPAN, TimeSpan};

pub const MAX_RANDOM_PHASES: usize = 5_000;
pub const MAX_STEPS: usize = 16;

/// A random schedule, in place of `[[phase]]` tables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RandomTable {
    /// How many times the faults settle, for long enough that the live set has to serve.
    pub phases: usize,
    /// How long they stay settled. By default, the least in which availability can be judged.
    pub duration: Option<TimeSpan>,
    /// The most short phases before each settled one, in which random parts of its faults come and go.
    pub steps: usize,
    /// The kinds of fault to draw, besides the scenario's patterns. With no patterns, by default all but `wipe`.
    pub faults: Option<Vec<FaultKind>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum FaultKind {
    /// Links that drop everything, each in one direction.
    Cut,
    /// A named partition about a random node.
    Shape,
    /// Nodes that are killed, and later started again.
    Crash,
    /// Nodes that are stopped, and later resumed.
    Pause,
    /// Links that delay and reorder packets.
    Delay,
    /// Links that lose some packets.
    Loss,
    /// Links that deliver some packets twice.
    Duplicate,
    /// Links that fail and heal by turns.
    Flap,
    /// A node that crashes and loses its data folder.
    Wipe,
}

impl Default for RandomTable {
    fn default() -> Self {
        Self { phases: 4, duration: None, steps: 4, faults: None }
    }
}

impl RandomTable {
    /// The kinds of fault to draw for `file`. A wipe destroys what a node has acknowledged, which
    /// few systems claim to survive, so it has to be asked for.
    pub fn kinds(&self, file: &ScenarioFile) -> &[FaultKind] {
        use FaultKind::*;
        match &self.faults {
            Some(kinds) => kinds,
            None if file.patterns.is_empty() => &[Cut, Shape, Crash, Pause, Delay, Loss, Duplicate, Flap],
            None => &[],
        }
    }

    pub(super) fn check(&self, scenario: &Scenario) -> Result<(), Problem> {
        let file = scenario.file();
        if !file.phases.is_empty() {
            return Err(Problem::new(
                "phases",
                "a schedule is either `[random]` or `[[phase]]` tables; remove one of them",
            ));
        }
        require_within("phases", self.phases, 1..=MAX_RANDOM_PHASES)?;
        require_within("steps", self.steps, 0..=MAX_STEPS)?;
        if self.kinds(file).is_empty() && file.patterns.is_empty() {
            return Err(Problem::new(
                "faults",
                "there is nothing to draw; list a kind of fault, or add a `[[pattern]]`",
            ));
        }
        let least = TimeSpan(scenario.judgeable_length().min(MAX_SPAN));
        match self.duration {
            Some(duration) if duration < least => Err(Problem::new(
                "duration",
                format!(
                    "availability cannot be judged in {duration}: it takes {least}, the clients' `timeout` and twice \
                     the `patience`; lengthen this, or shorten those"
                ),
            )),
            _ => Ok(()),
        }
    }
}
