//! Generalized quorum systems, after "Tight Bounds on Channel Reliability via Generalized Quorum
//! Systems" (Naser-Pastoriza, Chockler, Gotsman and Ryabinin, PODC 2025).
//!
//! Given which nodes crash and which directed links fail, this crate says which nodes can still
//! serve. It does no I/O. Read `quorums.rs` first.

mod nodes;
mod pattern;
mod quorums;
mod residual;

pub use nodes::{Link, MAX_NODES, NodeId, NodeSet};
pub use pattern::Pattern;
pub use quorums::{Family, Quorums, Violation};
pub use residual::Residual;
