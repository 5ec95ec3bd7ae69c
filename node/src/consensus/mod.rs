//! Consensus on a generalized quorum system (the paper's section 7).
//!
//! Read `figure6.rs` beside the paper's Figure 6. It agrees on one value after another, and knows nothing
//! of what they mean. `log/` puts it to use, for `propose` and for the key-value store alike.

mod bug;
mod figure6;
#[cfg(test)]
mod tests;
mod views;

pub(crate) use figure6::{Consensus, Message, Record, Slot};
