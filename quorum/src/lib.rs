//! Generalized quorum systems, after "Tight Bounds on Channel Reliability via Generalized Quorum
//! Systems" (Naser-Pastoriza, Chockler, Gotsman and Ryabinin, PODC 2025).
//!
//! Given which nodes crash and which directed links fail, this crate says which nodes can still
//! serve. It does no I/O. Read `quorums.rs` first, then `solver.rs`.
//!
//! | To | Use |
//! |---|---|
//! | describe faults | [`Pattern`], and [`Pattern::expand`] for "any k nodes, any j links" |
//! | check quorums, and see who can serve | [`Quorums::validate`], [`Quorums::live_set`] |
//! | find quorums, or learn why there are none | [`solve`], [`Conflict::explain`] |
//! | ask whether ABD or Raft could cope | [`Quorums::request_response_live_set`], [`request_response_conflict`] |
//! | list every pattern of cut links | [`Sweep`] |
//!
//! ```
//! use oneway_quorum::{Link, NodeId, NodeSet, Pattern, solve};
//!
//! let [a, b, c] = [0, 1, 2].map(NodeId::new);
//! let deaf = |node| Pattern::new(NodeSet::EMPTY, Link::among(NodeSet::all(3)).filter(|link| link.to == node));
//!
//! // Any one node may stop hearing the others. They go on without it.
//! let quorums = solve(3, &[deaf(a), deaf(b), deaf(c)])?;
//! assert_eq!(quorums.live_set(&deaf(c)), NodeSet::from_iter([a, b]));
//!
//! // No protocol at all survives the crash of any two of three nodes.
//! let any_two: Vec<Pattern> = Pattern::default().expand(3, 2, 0).patterns().collect();
//! assert_eq!(solve(3, &any_two).unwrap_err().patterns.len(), 2);
//! # Ok::<(), oneway_quorum::Conflict>(())
//! ```
//!
//! `cargo run -p oneway-quorum --example figure1` solves the paper's running example.

mod choice;
mod conflict;
mod expansion;
mod nodes;
mod pattern;
mod quorums;
mod residual;
mod solver;
mod sweep;

pub use conflict::Conflict;
pub use expansion::Expansion;
pub use nodes::{Link, MAX_NODES, NodeId, NodeSet};
pub use pattern::Pattern;
pub use quorums::{Family, Quorums, Violation};
pub use residual::Residual;
pub use solver::{request_response_conflict, solve};
pub use sweep::Sweep;
