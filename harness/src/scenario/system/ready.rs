//! The `[system.ready]` table: when a run may begin.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CommandLine, SystemTable};
use crate::scenario::problem::{Problem, require_within};
use crate::time_span::{MAX_SPAN, TimeSpan};

const DEFAULT_TIMEOUT: TimeSpan = TimeSpan::millis(30_000);
const DEFAULT_WARM_UP: TimeSpan = TimeSpan::millis(10_000);

/// When a node is ready. All that is given must hold, and the clients' port must be open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReadyTable {
    /// This TCP port takes connections.
    pub port: Option<u16>,
    /// The node has printed this text.
    pub log: Option<String>,
    /// This command succeeds. It runs where the clients do.
    pub command: Option<CommandLine>,
    /// How long the nodes may take to get ready. By default, 30s.
    pub timeout: Option<TimeSpan>,
    /// How long to wait after that for the nodes to serve a read, as during an election. By default, 10s.
    pub warm_up: Option<TimeSpan>,
}

impl ReadyTable {
    pub fn timeout(&self) -> Duration {
        self.timeout.unwrap_or(DEFAULT_TIMEOUT).0
    }

    pub fn warm_up(&self) -> Duration {
        self.warm_up.unwrap_or(DEFAULT_WARM_UP).0
    }

    pub(super) fn fill_defaults(&mut self) {
        self.timeout.get_or_insert(DEFAULT_TIMEOUT);
        self.warm_up.get_or_insert(DEFAULT_WARM_UP);
    }

    pub(super) fn check(&self, system: &SystemTable) -> Result<(), Problem> {
        require_within("timeout", TimeSpan(self.timeout()), TimeSpan::millis(1)..=TimeSpan(MAX_SPAN))?;
        self.port.map_or(Ok(()), |port| require_within("port", port, 1..=u16::MAX))?;
        self.log.as_ref().map_or(Ok(()), |text| system.check_template("log", text))?;
        self.command.as_ref().map_or(Ok(()), |command| system.check_command("command", command))
    }
}
