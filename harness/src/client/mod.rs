//! Clients: they turn an operation into a request to one node, and the answer into an outcome.
//!
//! Only an answer that proves that nothing happened is [`Outcome::Fail`]. A wrong `Fail` can make a
//! correct system look broken, while a needless [`Outcome::Info`] only costs the checker time.

mod lines;
mod message;

use std::borrow::Cow;

use serde_json::Value;

pub use lines::LineClient;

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

/// One client's way to its node.
pub enum Client {
    Lines(LineClient),
}

impl Client {
    /// Waits for as long as it takes. The caller gives up by dropping the future, and may then call again.
    pub async fn call(&mut self, request: Request) -> Outcome {
        match self {
            Self::Lines(client) => client.call(request).await,
        }
    }
}
