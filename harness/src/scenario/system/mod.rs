//! The `[system]` table: what is under test.

mod built_in;
mod client;
mod directory;
mod programs;
mod ready;
mod template;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use client::{ClientKind, ClientTable, Reads};
pub use template::Placeholders;

use super::problem::Problem;
use super::{Scenario, WorkloadKind};
use crate::time_span::TimeSpan;
use built_in::Bug;
use programs::NodeTable;
use ready::ReadyTable;
use template::ListTable;

/// A program and its arguments, each of them a template.
pub type CommandLine = Vec<String>;

/// What is under test.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SystemTable {
    pub kind: SystemKind,
    /// Keep the nodes' data folders on disk, in the run folder. By default they are in memory.
    pub keep_data: bool,
    /// Built-in nodes: how often a node pushes its clock, and sends again.
    pub tick: Option<TimeSpan>,
    /// Built-in consensus: view v lasts v times this.
    pub view: Option<TimeSpan>,
    /// Built-in consensus: views grow no longer than this. "0s" lets them grow without end.
    pub view_cap: Option<TimeSpan>,
    /// Built-in nodes: flush to the disk before sending, to survive a power loss too.
    pub sync: Option<bool>,
    /// Built-in nodes: a deliberate bug.
    pub bug: Option<Bug>,
    /// A node's program and its arguments, which may hold {name}, {address}, {data} and other placeholders.
    pub command: Option<CommandLine>,
    /// In place of `command`: several programs that make up one node.
    pub commands: Option<Vec<CommandLine>>,
    /// The programs' working folder. By default, the folder of the scenario file.
    pub directory: Option<String>,
    /// How the nodes talk to each other. By default, `tcp`.
    pub transport: Option<Transport>,
    /// A command that prints the leader's name or address. It is run for each node.
    pub leader: Option<CommandLine>,
    /// Environment variables.
    pub env: Option<BTreeMap<String, String>>,
    /// Files to put in each node's data folder, by name.
    pub files: Option<BTreeMap<String, String>>,
    /// Placeholders of your own, each of which joins a piece of text for several nodes.
    pub lists: Option<BTreeMap<String, ListTable>>,
    /// What differs for single nodes, by their names.
    pub node: Option<BTreeMap<String, NodeTable>>,
    pub ready: Option<ReadyTable>,
    pub client: Option<ClientTable>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum SystemKind {
    /// The built-in nodes, with the paper's generalized quorum access.
    #[default]
    Gqs,
    /// The built-in nodes, with classical request and response.
    Abd,
    /// A Maelstrom node for the `lin-kv` workload.
    Maelstrom,
    /// Any server.
    Command,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Transport {
    /// A link counts only if it works both ways.
    #[default]
    Tcp,
    /// Each direction counts by itself.
    Udp,
}

impl SystemKind {
    fn name(self) -> &'static str {
        match self {
            Self::Gqs => "gqs",
            Self::Abd => "abd",
            Self::Maelstrom => "maelstrom",
            Self::Command => "command",
        }
    }
}

impl SystemTable {
    pub fn is_built_in(&self) -> bool {
        matches!(self.kind, SystemKind::Gqs | SystemKind::Abd)
    }

    /// Whether a link counts only if it works both ways.
    pub fn talks_tcp(&self) -> bool {
        self.kind == SystemKind::Command && self.transport.unwrap_or_default() == Transport::Tcp
    }

    /// How clients reach a server.
    pub fn client(&self) -> ClientTable {
        self.client.clone().unwrap_or_default()
    }

    pub fn ready(&self) -> ReadyTable {
        self.ready.clone().unwrap_or_default()
    }

    /// Whether a pattern may name the `leader`.
    pub fn can_find_leader(&self) -> bool {
        self.leader.is_some() || matches!(self.client().kind, ClientKind::Etcd | ClientKind::Redis)
    }

    /// Writes out the defaults that apply to this kind of system and `workload`.
    pub fn fill_defaults(&mut self, workload: WorkloadKind) {
        if self.is_built_in() {
            return self.fill_built_in_defaults(workload);
        }
        self.ready.get_or_insert_default().fill_defaults();
        if self.kind == SystemKind::Command {
            self.transport.get_or_insert_default();
            self.client.get_or_insert_default().fill_defaults();
        }
    }

    pub(super) fn check(&self, workload: WorkloadKind) -> Result<(), Problem> {
        self.check_keys()?;
        if self.is_built_in() {
            return self.check_built_in(workload);
        }
        self.check_programs()?;
        self.ready().check(self).map_err(|problem| problem.under("ready"))?;
        self.client().check(self).map_err(|problem| problem.under("client"))?;
        let stores_keys =
            self.kind == SystemKind::Maelstrom || matches!(self.client().kind, ClientKind::Etcd | ClientKind::Redis);
        if stores_keys && !matches!(workload, WorkloadKind::Register | WorkloadKind::CasRegister) {
            let message = format!("this system serves `register` and `cas-register`, not `{}`", workload.name());
            return Err(Problem::new("kind", message));
        }
        Ok(())
    }

    fn check_keys(&self) -> Result<(), Problem> {
        let built_in = [
            ("tick", self.tick.is_some()),
            ("view", self.view.is_some()),
            ("view_cap", self.view_cap.is_some()),
            ("sync", self.sync.is_some()),
            ("bug", self.bug.is_some()),
        ];
        let outside = [
            ("command", self.command.is_some()),
            ("commands", self.commands.is_some()),
            ("directory", self.directory.is_some()),
            ("leader", self.leader.is_some()),
            ("env", self.env.is_some()),
            ("files", self.files.is_some()),
            ("lists", self.lists.is_some()),
            ("node", self.node.is_some()),
            ("ready", self.ready.is_some()),
        ];
        let servers = [("transport", self.transport.is_some()), ("client", self.client.is_some())];
        let kind = self.kind.name();
        only_for(&built_in, self.is_built_in(), "`gqs` and `abd`", kind)?;
        only_for(&outside, !self.is_built_in(), "`command` and `maelstrom`", kind)?;
        only_for(&servers, self.kind == SystemKind::Command, "`command`", kind)
    }
}

/// Refuses those of `keys` that are set, unless they apply.
fn only_for(keys: &[(&str, bool)], applies: bool, kinds: &str, kind: &str) -> Result<(), Problem> {
    match keys.iter().find(|&&(_, is_set)| is_set && !applies) {
        Some((key, _)) => Err(Problem::new(key, format!("`{key}` is a setting for {kinds}, and `kind` is `{kind}`"))),
        None => Ok(()),
    }
}

impl Scenario {
    /// Checks that the system goes with the scenario's nodes and patterns.
    pub(super) fn check_system_fits(&self) -> Result<(), Problem> {
        let (system, names) = (&self.file.system, self.names());
        for name in system.node.iter().flat_map(BTreeMap::keys) {
            names.id(name).map_err(|message| Problem::new(format!("system.node.{name}"), message))?;
        }
        let lacks_program = |name: &&String| system.programs_of(name).command_lines().is_empty();
        if let Some(name) = self.file.nodes.iter().find(lacks_program).filter(|_| !system.is_built_in()) {
            let message =
                format!("node {name} has no program; add one, such as `command = [\"python3\", \"node.py\"]`");
            return Err(Problem::new("system.kind", message));
        }
        let reserved = self.file.nodes.iter().position(|name| crate::system::maelstrom::is_reserved(name));
        if let Some(index) = reserved.filter(|_| system.kind == SystemKind::Maelstrom) {
            let message = "Maelstrom keeps this name for a client or a service; call the nodes n1, n2 and so on";
            return Err(Problem::new(format!("nodes.{index}"), message));
        }
        let led = self.file.patterns.iter().position(|pattern| self.fixed_faults(pattern).is_none());
        if let Some(index) = led.filter(|_| !system.can_find_leader()) {
            let message = "this pattern names a leader or follower, and only the `etcd` and `redis` clients can ask \
                           who leads; give `[system]` a `leader` command, or name a node";
            return Err(Problem::new(format!("pattern.{index}.name"), message));
        }
        Ok(())
    }
}
