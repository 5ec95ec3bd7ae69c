//! What a check finds.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::history::{OpId, Outcome};

/// Whether a history, or one key of it, is correct.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The model allows it.
    Valid,
    /// The model does not allow it.
    Invalid,
    /// A limit was reached first, or the only violation is in a last line that may be cut off.
    Unknown,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Valid => "valid",
            Self::Invalid => "invalid",
            Self::Unknown => "unknown",
        })
    }
}

/// The result of checking a history.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Invalid if any key is, else unknown if any key is, else valid.
    pub verdict: Verdict,
    /// Every key, sorted.
    pub keys: Vec<KeyReport>,
    /// An initial value with which this invalid history would be valid.
    pub suggested_initial: Option<Json>,
}

impl Report {
    pub(crate) fn new(keys: Vec<KeyReport>) -> Self {
        let worst = [Verdict::Invalid, Verdict::Unknown].into_iter().find(|&v| keys.iter().any(|key| key.verdict == v));
        Self { verdict: worst.unwrap_or(Verdict::Valid), keys, suggested_initial: None }
    }

    /// The keys that are invalid.
    pub fn invalid_keys(&self) -> impl Iterator<Item = &KeyReport> {
        self.keys.iter().filter(|key| key.verdict == Verdict::Invalid)
    }
}

/// The result of checking one key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KeyReport {
    /// The key, or null in a history of one object.
    pub key: Json,
    /// The key's verdict.
    pub verdict: Verdict,
    /// The operations in an order that the verifier has confirmed against the model and real time.
    ///
    /// For a valid key it has every `ok` operation, and the timed-out ones that it needs. For an invalid key it
    /// accounts for the completions before the culprit's, if that could be worked out within the limits.
    /// Consensus and lattice agreement are not judged by an order, and have none.
    pub order: Vec<OpId>,
    /// Why the key is invalid.
    pub explanation: Option<Explanation>,
    /// Why the key is unknown.
    pub progress: Option<Progress>,
}

impl KeyReport {
    pub(crate) fn new(key: Json, verdict: Verdict) -> Self {
        Self { key, verdict, order: Vec::new(), explanation: None, progress: None }
    }
}

/// How far the check of a key got before it stopped. It prints as a sentence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// What stopped it.
    pub reason: StopReason,
    /// How many of the key's `ok` operations had been put in order.
    pub explained: usize,
    /// How many `ok` operations the key has.
    pub total: usize,
    /// The line of the first completion that was not reached.
    pub line: u32,
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { reason, explained, total, line } = self;
        let limit = match reason {
            StopReason::Time => "time",
            StopReason::Memory => "memory",
            StopReason::Truncated => {
                return write!(
                    f,
                    "cannot explain the value of line {line}, which has no line end and may be cut off; \
                     if it is whole, add a line end"
                );
            }
            StopReason::Unverified => {
                return f
                    .write_str("the verifier refused the order that was found: the model or the checker has a bug");
            }
        };
        write!(f, "reached the {limit} limit after explaining {explained} of {total} completions, up to line {line}")
    }
}

/// Why a check stopped without a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StopReason {
    /// The time limit was reached.
    Time,
    /// The memory limit was reached.
    Memory,
    /// The search found an order that the verifier refused, as when a model's steps are not repeatable.
    Unverified,
    /// Only the last value of the file cannot be explained, and a crash may have cut it short.
    Truncated,
}

/// Why a key is invalid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// What went wrong, in a sentence.
    pub sentence: String,
    /// The first operation whose completion cannot be explained.
    pub culprit: Involved,
    /// The few operations that it conflicts with, in the order of their invocations.
    pub conflicts: Vec<Involved>,
    /// Values that the culprit could have met, none of which allows its result. A long list is cut short.
    pub possible_values: Vec<Json>,
    /// The culprit and its conflicts as lines of text, for a fixed-width font.
    pub timeline: String,
}

/// An operation in an [`Explanation`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Involved {
    /// The operation's id in its history.
    pub id: OpId,
    /// Its part in the conflict.
    pub role: Role,
    /// Its process.
    pub process: i64,
    /// Its function.
    pub f: String,
    /// The value of its invocation.
    pub argument: Json,
    /// The value of its completion, or null if that is not `ok`.
    pub result: Json,
    /// How it ended.
    pub outcome: Outcome,
    /// The line of its invocation.
    pub invoke_line: u32,
    /// The line of its completion, if it has one.
    pub complete_line: Option<u32>,
}

/// An operation's part in a conflict. It prints as a few words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Its completion cannot be explained.
    Culprit,
    /// It wrote, or tried to write, the value that the culprit saw.
    Source,
    /// It replaced the value that the culprit saw.
    Overwrite,
    /// What it saw shows that a write had taken effect.
    Witness,
    /// It conflicts with the culprit in another way.
    Conflict,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Culprit => "cannot be explained",
            Self::Source => "source of the value",
            Self::Overwrite => "replaced the value",
            Self::Witness => "saw a write take effect",
            Self::Conflict => "conflicts",
        })
    }
}
