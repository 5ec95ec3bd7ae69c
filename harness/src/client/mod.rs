//! Clients: they turn an operation into a request to one node, and the answer into an outcome.
//!
//! Only an answer that proves that nothing happened is [`Outcome::Fail`]. A wrong `Fail` can make a
//! correct system look broken, while a needless [`Outcome::Info`] only costs the checker time.

mod connection;
mod endpoint;
mod etcd;
mod http;
mod lines;
pub mod message;
mod redis;
mod resp;
mod socket;
pub mod streams;

use std::borrow::Cow;
use std::io;
use std::net::Ipv4Addr;
use std::rc::Rc;

use serde_json::Value;

pub use endpoint::Endpoint;

use connection::Connection;
use etcd::EtcdClient;
use lines::LineClient;
use redis::RedisClient;

/// Error texts go into the history, so a long one is cut.
const LONGEST_TEXT: usize = 200;

/// An operation. Written values are above 0, so a `cas` from 0 never matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// The register, snapshot object or instance.
    pub key: u64,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Read,
    Write(u64),
    Cas {
        from: u64,
        to: u64,
    },
    /// Sets the node's own segment of a snapshot object.
    Update(u64),
    Scan,
    /// Proposes a number to consensus.
    Propose(u64),
    /// Proposes the set of this one element to lattice agreement.
    ProposeSet(u64),
}

impl Action {
    /// The operation's name, in requests and in histories.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write(_) => "write",
            Self::Cas { .. } => "cas",
            Self::Update(_) => "update",
            Self::Scan => "scan",
            Self::Propose(_) | Self::ProposeSet(_) => "propose",
        }
    }

    pub fn is_read_only(self) -> bool {
        matches!(self, Self::Read | Self::Scan)
    }

    /// Whether a successful answer carries a value.
    pub fn returns_value(self) -> bool {
        matches!(self, Self::Read | Self::Scan | Self::Propose(_) | Self::ProposeSet(_))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// It happened. The value is the result: null for an empty register, or an operation without one.
    Ok(Value),
    /// A `cas` found another value, or none, and changed nothing. The node itself is well.
    Mismatch,
    /// It certainly did not happen.
    Fail(Cow<'static, str>),
    /// It may have happened, or may yet.
    Info(Cow<'static, str>),
}

impl Outcome {
    fn not_sent(error: &io::Error) -> Self {
        Self::Fail(format!("not sent: {}", describe(error)).into())
    }

    fn unanswered(error: &io::Error) -> Self {
        Self::Info(format!("no answer: {}", describe(error)).into())
    }

    /// A server's error, which is `definite` if it proves that nothing happened.
    fn error(text: &str, definite: bool) -> Self {
        let text = text[..text.floor_char_boundary(LONGEST_TEXT)].to_owned().into();
        if definite { Self::Fail(text) } else { Self::Info(text) }
    }

    /// For an action that the scenario's check keeps from a key-value store.
    fn unsupported() -> Self {
        Self::Fail("not sent: this client has no such operation".into())
    }

    /// A read of what a key-value store holds. Bytes that no client wrote stay text, for the checker to find.
    fn read_of(stored: &[u8]) -> Self {
        let text = String::from_utf8_lossy(stored);
        Self::Ok(text.parse::<u64>().map_or_else(|_| text.into(), Value::from))
    }
}

fn describe(error: &io::Error) -> String {
    if error.raw_os_error().is_some() { error.kind().to_string() } else { error.to_string() }
}

/// One node's word on who leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Claim {
    pub leader: Ipv4Addr,
    /// A claim of a later term outranks any number of earlier ones.
    pub term: u64,
}

/// One client's way to its node.
pub enum Client {
    Lines(LineClient),
    Driver(Rc<Connection>),
    Etcd(EtcdClient),
    Redis(RedisClient),
}

impl Client {
    /// Waits for as long as it takes. The caller gives up by dropping the future, and may then call again.
    pub async fn call(&mut self, request: Request) -> Outcome {
        match self {
            Self::Lines(client) => client.call(request).await,
            Self::Driver(connection) => connection.call(request).await,
            Self::Etcd(client) => client.call(request).await,
            Self::Redis(client) => client.call(request).await,
        }
    }

    /// Who leads, if the node can be asked and knows.
    pub async fn leader(&mut self) -> Option<Claim> {
        match self {
            Self::Lines(_) | Self::Driver(_) => None,
            Self::Etcd(client) => client.leader().await,
            Self::Redis(client) => client.leader().await,
        }
    }
}
