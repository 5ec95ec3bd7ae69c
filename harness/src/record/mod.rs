//! Records a run: starts the cluster, applies the faults, and writes down what the clients see.
//!
//! The recorder is a second `oneway` process, which lives in namespaces of its own. `launch.rs` starts
//! it; inside, `conductor.rs` walks the phases on one thread while `clients.rs` works on another.

mod clients;
mod cluster;
mod conductor;
mod generator;
mod history;
mod launch;
mod notes;
mod stage;
mod warm_up;

pub use cluster::Cluster;
pub use conductor::record_inside;
pub use history::MISMATCH;
pub use launch::{Progress, own_program, record};
pub use notes::Notes;
