//! What the conductor and the clients share: the clock, cues one way, and observations the other.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use oneway_quorum::NodeSet;
use tokio::sync::watch;

use super::warm_up::Cold;
use super::{Notes, Progress};
use crate::status::Failure;
use crate::time_span::nanos;

/// A thread that should have woken this long ago was kept from running. Ordinary scheduling on a
/// busy machine costs a few milliseconds.
pub const STALL: Duration = Duration::from_millis(50);

/// What the clients should be doing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cue {
    /// When the phase started.
    pub since: u64,
    pub clients: NodeSet,
    pub writers: NodeSet,
    pub stop: bool,
}

#[derive(Default)]
pub struct Observed {
    /// Those that have completed in any way, which by the end is all.
    pub operations: u64,
    pub ok: u64,
    /// By node, when the latest-invoked of its successful operations was invoked.
    pub last_success: Vec<Option<u64>>,
    /// By client, during the warm-up.
    pub cold: Vec<Cold>,
    /// Stalls that are not yet logged.
    pub stalls: Vec<Range<u64>>,
    /// Why the clients cannot go on.
    pub failure: Option<Failure>,
}

pub struct Stage {
    /// Unset during the warm-up.
    origin: OnceLock<Instant>,
    pub cue: watch::Sender<Cue>,
    pub notes: Notes,
    observed: Mutex<Observed>,
}

impl Stage {
    pub fn new(nodes: usize, notes: Notes) -> Self {
        let observed = Mutex::new(Observed { last_success: vec![None; nodes], ..Observed::default() });
        Self { origin: OnceLock::new(), cue: watch::Sender::default(), notes, observed }
    }

    pub fn start_clock(&self, origin: Instant) {
        self.origin.get_or_init(|| origin);
    }

    /// Nanoseconds since the start of the run.
    pub fn now(&self) -> u64 {
        self.origin.get().map_or(0, |origin| nanos(origin.elapsed()))
    }

    pub fn progress(&self, phase: usize) -> Progress {
        Progress { phase: Some(phase), time: self.now(), ok: self.observed().ok }
    }

    pub fn observed(&self) -> MutexGuard<'_, Observed> {
        self.observed.lock().expect("no holder panics")
    }

    /// Records a stall if the calling thread, which last ran at `since`, has been away too long. Returns the time.
    pub fn check_pulse(&self, since: u64) -> u64 {
        let now = self.now();
        if now - since > nanos(STALL) {
            self.observed().stalls.push(since..now);
        }
        now
    }
}
