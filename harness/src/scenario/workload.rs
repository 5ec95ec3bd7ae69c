//! The `[workload]` table: what the clients do.

use oneway_checker::ModelName;
use oneway_node::Object;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::problem::{Problem, require_within};
use crate::time_span::{MAX_SPAN, TimeSpan};

pub const MAX_CLIENTS: usize = 256;
pub const MAX_KEYS: u64 = 1_000_000;
pub const MAX_RATE: f64 = 10_000_000.0;

/// What the clients do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Workload {
    pub kind: WorkloadKind,
    /// Clients at each node.
    pub clients: usize,
    /// Independent registers or snapshot objects.
    pub keys: u64,
    /// Operations a second, over all clients. 0 is as fast as they complete.
    pub rate: f64,
    /// How long a client waits for an answer.
    pub timeout: TimeSpan,
    /// The share of operations that are reads or scans.
    pub reads: f64,
    /// Draw written values from 1 to this number. By default every written value is unique.
    pub values: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum WorkloadKind {
    /// Reads and writes.
    #[default]
    Register,
    /// Reads, writes and compare-and-set.
    CasRegister,
    /// Updates of the node's own segment, and scans of all segments.
    Snapshot,
    /// Proposals of sets, in many instances of lattice agreement.
    Lattice,
    /// Rival proposals, in many instances of consensus.
    Consensus,
}

impl WorkloadKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Register => "register",
            Self::CasRegister => "cas-register",
            Self::Snapshot => "snapshot",
            Self::Lattice => "lattice",
            Self::Consensus => "consensus",
        }
    }

    /// What the checker judges it by.
    pub fn model(self) -> ModelName {
        self.name().parse().expect("each workload has a model of its name")
    }

    /// What the built-in nodes serve it with.
    pub fn object(self) -> Object {
        match self {
            Self::Register => Object::Register,
            Self::CasRegister => Object::Log,
            Self::Snapshot => Object::Snapshot,
            Self::Lattice => Object::Lattice,
            Self::Consensus => Object::Consensus,
        }
    }

    /// Whether no system can serve it without solving consensus.
    pub fn needs_consensus(self) -> bool {
        matches!(self, Self::CasRegister | Self::Consensus)
    }
}

impl Default for Workload {
    fn default() -> Self {
        Self {
            kind: WorkloadKind::default(),
            clients: 2,
            keys: 4,
            rate: 500.0,
            timeout: TimeSpan::millis(500),
            reads: 0.5,
            values: None,
        }
    }
}

impl Workload {
    pub(super) fn check(&self) -> Result<(), Problem> {
        require_within("clients", self.clients, 1..=MAX_CLIENTS)?;
        require_within("keys", self.keys, 1..=MAX_KEYS)?;
        require_within("rate", self.rate, 0.0..=MAX_RATE)?;
        require_within("timeout", self.timeout, TimeSpan::millis(1)..=TimeSpan(MAX_SPAN))?;
        require_within("reads", self.reads, 0.0..=1.0)?;
        self.values.map_or(Ok(()), |values| require_within("values", values, 1..=u64::from(u32::MAX)))
    }
}
