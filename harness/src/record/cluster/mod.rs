//! The running nodes and their network. This is the one place where faults are applied.

mod hub_programs;
mod leader;
mod ready;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::time::{Duration, Instant};

use oneway_nemesis::{Counters, Exit, HubProgram, Network, Node, Sandbox};
use oneway_quorum::{Link, NodeId, NodeSet};

use super::Notes;
use crate::faults::Faults;
use crate::folder::{self, RunFolder};
use crate::names::Names;
use crate::scenario::SystemTable;
use crate::status::Failure;
use crate::system::System;

const FLOODED: &str = "flooded its log, so the middle of that is left out";

pub struct Cluster {
    /// By node; None while it is crashed.
    nodes: Vec<Option<Node>>,
    drivers: Vec<(NodeId, HubProgram)>,
    network: Network,
    system: System,
    pub notes: Notes,
    folder: RunFolder,
    faults: Faults,
    /// The flapping links that are down just now.
    down: BTreeSet<Link>,
    last_leader: Option<NodeId>,
}

impl Cluster {
    /// Builds the network, and starts every node. They may not be ready yet.
    pub fn start(sandbox: &Sandbox, folder: &RunFolder) -> Result<Self, Failure> {
        let path = std::path::absolute(&folder.path).map_err(|error| Failure::reading(&folder.path, error))?;
        let folder = RunFolder { path, plan: folder.plan.clone() };
        let (file, names) = (folder.plan.file(), folder.plan.scenario.names());
        for made in [folder.file(folder::LOGS), folder.file(folder::DATA)] {
            fs::create_dir_all(&made).map_err(|error| Failure::writing(&made, error))?;
        }
        if !file.system.keep_data {
            sandbox.mount_scratch(&folder.file(folder::DATA))?;
        }
        let mut network = Network::create(sandbox, names.as_slice(), file.firewall.into())?;
        network.seed(folder.plan.seed);
        let (all, notes) = (names.all(), Notes::default());
        let mut cluster = Self {
            nodes: all.iter().map(|_| None).collect(),
            drivers: Vec::new(),
            network,
            system: System::new(&folder, &notes)?,
            notes,
            folder,
            faults: Faults::default(),
            down: BTreeSet::new(),
            last_leader: None,
        };
        all.iter().try_for_each(|node| cluster.start_node(node))?;
        Ok(cluster)
    }

    /// Starts the clock that the nodes' logs are stamped with.
    pub fn start_clock(&mut self) -> Instant {
        let origin = Instant::now();
        self.network.set_origin(origin);
        origin
    }

    /// Replaces the faults, with every flapping link down.
    ///
    /// Nodes stop before the links switch, and start after. So the change never connects more than
    /// the old faults or the new ones do, and nothing slips through between two patterns.
    pub fn apply(&mut self, faults: Faults) -> Result<(), Failure> {
        // A node that is about to be killed must not hide that it had died by itself.
        self.check("died unasked")?;
        let before = std::mem::replace(&mut self.faults, faults.clone());
        faults.crashed.iter().filter_map(|node| self.nodes[node.index()].take()).for_each(Node::crash);
        for node in (faults.wiped - before.wiped).iter() {
            let data = self.system.data(node);
            fs::remove_dir_all(&data).map_err(|error| Failure::writing(&data, error))?;
            fs::create_dir(&data).map_err(|error| Failure::writing(&data, error))?;
        }
        self.running(faults.paused - before.paused).for_each(Node::pause);
        self.set_down(faults.flapping.keys().copied().collect())?;
        for node in (before.crashed - faults.crashed).iter() {
            self.start_node(node)?;
            self.running(faults.paused & NodeSet::single(node)).for_each(Node::pause);
        }
        self.running(before.paused - faults.paused).for_each(Node::resume);
        Ok(())
    }

    /// Brings the flapping links to where they are `elapsed` into the phase. Returns those that are down, if that changed.
    pub fn flap(&mut self, elapsed: Duration) -> Result<Option<&BTreeSet<Link>>, Failure> {
        let is_down = |period: &Duration| elapsed.as_nanos() % period.as_nanos() < period.as_nanos() / 2;
        let down = self.faults.flapping.iter().filter(|(_, period)| is_down(period)).map(|(&link, _)| link).collect();
        if down == self.down {
            return Ok(None);
        }
        self.set_down(down)?;
        Ok(Some(&self.down))
    }

    /// Starts the user's own shell or command in the hub.
    pub fn start_shell(&self, command: std::process::Command) -> Result<std::process::Child, Failure> {
        self.network.start_shell(command).map_err(Failure::bad_input)
    }

    pub fn counters(&mut self) -> Result<BTreeMap<Link, Counters>, Failure> {
        Ok(self.network.counters()?)
    }

    /// Fails if a node or a driver has ended by itself, saying that it `did` so.
    pub fn check(&mut self, did: &str) -> Result<(), Failure> {
        for node in self.names().all().iter() {
            let Some(running) = &mut self.nodes[node.index()] else { continue };
            if let Some(mut exit) = running.exited() {
                exit.program = self.system.hidden_program(node).unwrap_or(exit.program);
                return Err(self.blame(node, &format!("{did}: {}", describe(&exit))));
            }
            if running.flooded() {
                self.notes.about_node(self.names().name(node)).add(FLOODED, "");
            }
        }
        self.check_drivers(did)
    }

    fn table(&self) -> &SystemTable {
        &self.folder.plan.file().system
    }

    fn names(&self) -> &Names {
        self.folder.plan.scenario.names()
    }

    fn running(&self, nodes: NodeSet) -> impl Iterator<Item = &Node> {
        nodes.iter().filter_map(|node| self.nodes[node.index()].as_ref())
    }

    fn set_down(&mut self, down: BTreeSet<Link>) -> Result<(), Failure> {
        self.network.set_links(&(&self.faults.cut | &down), &self.faults.degraded)?;
        self.down = down;
        Ok(())
    }

    fn start_node(&mut self, node: NodeId) -> Result<(), Failure> {
        let name = self.names().name(node);
        let started = self.network.start(node, self.system.prepare(node)?, &self.folder.log(name));
        let started = started.map_err(|error| Failure::cannot_run(format!("node {name} failed to start: {error}")))?;
        self.nodes[node.index()] = Some(started);
        Ok(())
    }

    fn blame(&self, node: NodeId, what: &str) -> Failure {
        let name = self.names().name(node);
        let tail = self.nodes[node.index()].as_ref().map(Node::log_tail).unwrap_or_default();
        with_log(&format!("node {name} {what}"), name, &tail)
    }
}

fn describe(exit: &Exit) -> String {
    let advice = "; if it forked a child to carry on in the background, keep it in the foreground";
    format!("{exit}{}", if exit.status.success() { advice } else { "" })
}

/// The failure `what`, followed by the `tail` of the log called `log`.
fn with_log(what: &str, log: &str, tail: &str) -> Failure {
    Failure::cannot_run(match tail.trim_end() {
        "" => format!("{what}\nIt printed nothing."),
        tail => format!("{what}\nThe end of {}/{log}.log:\n{tail}", folder::LOGS),
    })
}

impl From<oneway_nemesis::Error> for Failure {
    fn from(error: oneway_nemesis::Error) -> Self {
        Self::cannot_run(error)
    }
}
