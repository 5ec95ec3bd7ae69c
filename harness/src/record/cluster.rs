//! The running nodes and their network. This is the one place where faults are applied.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use oneway_nemesis::{Counters, Network, Node, Sandbox};
use oneway_quorum::{Link, NodeId, NodeSet};

use super::Notes;
use crate::faults::Faults;
use crate::folder::{self, RunFolder};
use crate::names::Names;
use crate::status::Failure;
use crate::system::System;

pub struct Cluster {
    /// By node; None while it is crashed.
    nodes: Vec<Option<Node>>,
    network: Network,
    pub system: Arc<System>,
    pub notes: Notes,
    folder: RunFolder,
    faults: Faults,
    /// The flapping links that are down just now.
    down: BTreeSet<Link>,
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
        let all = names.all();
        let mut cluster = Self {
            nodes: all.iter().map(|_| None).collect(),
            network,
            system: Arc::new(System::new(&folder)?),
            notes: Notes::default(),
            folder,
            faults: Faults::default(),
            down: BTreeSet::new(),
        };
        all.iter().try_for_each(|node| cluster.start_node(node))?;
        Ok(cluster)
    }

    /// Waits until every node is ready, or until `keep_waiting` says no. Returns whether they are.
    pub fn await_ready(&mut self, mut keep_waiting: impl FnMut() -> bool) -> Result<bool, Failure> {
        let (began, limit) = (Instant::now(), self.system.start_limit());
        for node in self.names().all().iter() {
            while !self.system.is_ready(node) {
                self.check("failed to start")?;
                if began.elapsed() > limit {
                    return Err(self.blame(node, &format!("was not ready after {limit:?}")));
                }
                if !keep_waiting() {
                    return Ok(false);
                }
                std::thread::sleep((began.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(50)));
            }
        }
        Ok(true)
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
            let data = self.data(node);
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

    pub fn counters(&mut self) -> Result<BTreeMap<Link, Counters>, Failure> {
        Ok(self.network.counters()?)
    }

    /// Fails if a node has ended by itself, saying that it `did` so.
    pub fn check(&mut self, did: &str) -> Result<(), Failure> {
        for node in self.names().all().iter() {
            let Some(running) = &mut self.nodes[node.index()] else { continue };
            if let Some(exit) = running.exited() {
                return Err(self.blame(node, &format!("{did}: {exit}")));
            }
            if running.flooded() {
                let name = self.names().name(node);
                self.notes.about(format!("node {name}")).add("flooded its log, so the middle of that is left out", "");
            }
        }
        Ok(())
    }

    fn names(&self) -> &Names {
        self.folder.plan.scenario.names()
    }

    fn running(&self, nodes: NodeSet) -> impl Iterator<Item = &Node> {
        nodes.iter().filter_map(|node| self.nodes[node.index()].as_ref())
    }

    fn data(&self, node: NodeId) -> PathBuf {
        self.folder.file(folder::DATA).join(self.names().name(node))
    }

    fn set_down(&mut self, down: BTreeSet<Link>) -> Result<(), Failure> {
        self.network.set_links(&(&self.faults.cut | &down), &self.faults.degraded)?;
        self.down = down;
        Ok(())
    }

    fn start_node(&mut self, node: NodeId) -> Result<(), Failure> {
        let (name, data) = (self.names().name(node), self.data(node));
        fs::create_dir_all(&data).map_err(|error| Failure::writing(&data, error))?;
        let started = self.network.start(node, self.system.commands(node, &data)?, &self.folder.log(name));
        let started = started.map_err(|error| Failure::cannot_run(format!("node {name} failed to start: {error}")))?;
        self.nodes[node.index()] = Some(started);
        Ok(())
    }

    fn blame(&self, node: NodeId, what: &str) -> Failure {
        let name = self.names().name(node);
        let tail = self.nodes[node.index()].as_ref().map(Node::log_tail).unwrap_or_default();
        let log = match tail.trim_end() {
            "" => "It printed nothing.".to_owned(),
            tail => format!("The end of {}/{name}.log:\n{tail}", folder::LOGS),
        };
        Failure::cannot_run(format!("node {name} {what}\n{log}"))
    }
}

impl From<oneway_nemesis::Error> for Failure {
    fn from(error: oneway_nemesis::Error) -> Self {
        Self::cannot_run(error)
    }
}
