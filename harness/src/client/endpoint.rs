//! Where a node's clients go. Unlike a client, an endpoint can be sent to another thread.

use std::io;
use std::net::SocketAddrV4;
use std::process::{ChildStdin, ChildStdout};

use tokio::net::unix::pipe;

use super::Client;
use super::connection::{Connection, Lateness};
use super::etcd::EtcdClient;
use super::lines::LineClient;
use super::redis::RedisClient;
use super::streams::{STOPPED_READING, WatchedInput};
use crate::record::Notes;
use crate::scenario::Reads;

pub enum Endpoint {
    /// JSON lines, on one connection for all of the node's clients.
    BuiltIn(SocketAddrV4),
    /// JSON lines, on a connection for each client.
    Lines(SocketAddrV4),
    /// A running driver for each client.
    Drivers(Vec<(ChildStdin, ChildStdout)>),
    Etcd(SocketAddrV4, Reads),
    /// With the primary's name, the address is Sentinel's.
    Redis(SocketAddrV4, Option<String>),
}

impl Endpoint {
    /// `count` clients of the node `name`, for the calling thread's `LocalSet`.
    pub fn clients(self, count: usize, name: &str, notes: &Notes) -> io::Result<Vec<Client>> {
        let about_node = notes.about_node(name);
        let each = |client: &dyn Fn(Notes) -> Client| Ok((0..count).map(|_| client(about_node.clone())).collect());
        match self {
            Self::BuiltIn(address) => {
                let shared = LineClient::new(address.into(), Lateness::Expected, about_node.clone());
                each(&|_| Client::Lines(shared.clone()))
            }
            Self::Lines(address) => {
                each(&|notes| Client::Lines(LineClient::new(address.into(), Lateness::Noted, notes)))
            }
            Self::Etcd(address, reads) => each(&|notes| Client::Etcd(EtcdClient::new(address, reads, notes))),
            Self::Redis(address, primary) => each(&|_| Client::Redis(RedisClient::new(address, primary.clone()))),
            Self::Drivers(pipes) => pipes.into_iter().map(|pipes| driver(pipes, notes.about_driver(name))).collect(),
        }
    }
}

fn driver((input, output): (ChildStdin, ChildStdout), notes: Notes) -> io::Result<Client> {
    let watcher = notes.clone();
    let input = WatchedInput::new(input.into(), move || watcher.add(STOPPED_READING, ""))?;
    let output = pipe::Receiver::from_owned_fd(output.into())?;
    Ok(Client::Driver(Connection::open(output, input, Lateness::Noted, notes)))
}
