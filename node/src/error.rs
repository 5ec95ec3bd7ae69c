//! Why a node does not start, or stops.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

/// Why a node does not start, or stops. The message includes the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings contradict each other or pass a limit.
    #[error("bad settings: {0}")]
    Config(String),
    /// An address cannot be used.
    #[error("cannot listen on {address}: {cause}")]
    #[non_exhaustive]
    Listen {
        /// The address.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// The storage cannot be read or written, is damaged, or is not this node's.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Storage {
        /// The node's folder.
        path: PathBuf,
        /// What is wrong.
        cause: io::Error,
    },
    /// The system gave no event loop.
    #[error("cannot start the runtime: {0}")]
    Runtime(io::Error),
}
