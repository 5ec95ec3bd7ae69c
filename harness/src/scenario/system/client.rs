//! The `[system.client]` table: how clients reach a server.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CommandLine, SystemTable, only_for};
use crate::scenario::problem::{Problem, require_within};

/// How clients reach a server.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ClientTable {
    pub kind: ClientKind,
    /// The TCP port that clients connect to on their node. By default, the usual one.
    pub port: Option<u16>,
    /// For `etcd`: the kind of reads. By default, `linearizable`.
    pub reads: Option<Reads>,
    /// For `redis`: go through Sentinel, to the primary of this name.
    pub sentinel: Option<String>,
    /// For `driver`: its program and arguments.
    pub command: Option<CommandLine>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ClientKind {
    /// The server itself answers JSON lines over TCP.
    #[default]
    JsonLines,
    /// A program of yours answers JSON lines on its standard input and output.
    Driver,
    /// etcd's v3 JSON gateway.
    Etcd,
    /// Redis, directly or through Sentinel.
    Redis,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Reads {
    /// The member asks a quorum.
    #[default]
    Linearizable,
    /// The member answers from its own state.
    Serializable,
}

impl ClientKind {
    fn name(self) -> &'static str {
        match self {
            Self::JsonLines => "json-lines",
            Self::Driver => "driver",
            Self::Etcd => "etcd",
            Self::Redis => "redis",
        }
    }
}

impl ClientTable {
    /// Only a driver may have none.
    pub fn port(&self) -> Option<u16> {
        self.port.or(match self.kind {
            ClientKind::JsonLines => Some(7400),
            ClientKind::Driver => None,
            ClientKind::Etcd => Some(2379),
            ClientKind::Redis if self.sentinel.is_some() => Some(26379),
            ClientKind::Redis => Some(6379),
        })
    }

    pub(super) fn fill_defaults(&mut self) {
        self.port = self.port();
        if self.kind == ClientKind::Etcd {
            self.reads.get_or_insert_default();
        }
    }

    pub(super) fn check(&self, system: &SystemTable) -> Result<(), Problem> {
        for (key, is_set, kind) in [
            ("reads", self.reads.is_some(), ClientKind::Etcd),
            ("sentinel", self.sentinel.is_some(), ClientKind::Redis),
            ("command", self.command.is_some(), ClientKind::Driver),
        ] {
            only_for(&[(key, is_set)], self.kind == kind, &format!("`{}`", kind.name()), self.kind.name())?;
        }
        self.port.map_or(Ok(()), |port| require_within("port", port, 1..=u16::MAX))?;
        match &self.command {
            Some(command) => system.check_command("command", command),
            None if self.kind == ClientKind::Driver => Err(Problem::new(
                "kind",
                "a driver needs a `command`, such as [\"python3\", \"driver.py\", \"{address}\"]",
            )),
            None => Ok(()),
        }
    }
}
