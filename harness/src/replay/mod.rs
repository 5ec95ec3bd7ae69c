//! Applies the faults of a run or a log again.

mod jepsen;
mod timeline;

pub use jepsen::timeline_of;
pub use timeline::{LoggedPhase, LoggedTimeline};
