//! The system under test: how its nodes are started, and how clients reach them.

mod built_in;

use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use oneway_quorum::NodeId;

use crate::client::{Client, LineClient};
use crate::folder::RunFolder;
use crate::record::Notes;
use crate::status::Failure;
use built_in::BuiltIn;

pub enum System {
    BuiltIn(BuiltIn),
}

impl System {
    pub fn new(folder: &RunFolder) -> Result<Self, Failure> {
        Ok(Self::BuiltIn(BuiltIn::new(folder)))
    }

    /// The programs of `node`, which keeps its state in the folder `data`.
    pub fn commands(&self, node: NodeId, data: &Path) -> Result<Vec<Command>, Failure> {
        match self {
            Self::BuiltIn(system) => Ok(vec![system.command(node, data)]),
        }
    }

    /// How long all nodes together may take to get ready.
    pub fn start_limit(&self) -> Duration {
        Duration::from_secs(30)
    }

    pub fn is_ready(&self, node: NodeId) -> bool {
        TcpStream::connect_timeout(&self.client_address(node), Duration::from_millis(100)).is_ok()
    }

    /// Who leads now.
    pub fn leader(&self) -> Result<NodeId, Failure> {
        Err(Failure::cannot_run("the built-in nodes have no lasting leader"))
    }

    /// `count` clients of `node`. It is called on the clients' own thread.
    pub fn clients(&self, node: NodeId, count: usize, notes: &Notes) -> Vec<Client> {
        let shared = LineClient::new(self.client_address(node), notes.clone());
        (0..count).map(|_| Client::Lines(shared.clone())).collect()
    }

    fn client_address(&self, node: NodeId) -> SocketAddr {
        SocketAddr::from((oneway_nemesis::address(node), built_in::PORT))
    }
}
