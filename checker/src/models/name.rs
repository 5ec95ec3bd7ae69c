//! The names of the built-in models, and the operations that each has.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::history::{History, Operation};
use crate::value::brief;

/// A built-in model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ModelName {
    /// `read` and `write`.
    Register,
    /// `read`, `write`, and `cas` with `[old, new]`.
    #[default]
    CasRegister,
    /// `txn`: reads and writes of several registers in one step.
    MultiRegister,
    /// `get`, `put` and `append` on a string that starts empty.
    Kv,
    /// `acquire` and `release`.
    Mutex,
    /// `add`, and `read` of the whole set.
    Set,
    /// `enqueue` and `dequeue`, first in, first out.
    Queue,
    /// `update` with `[segment, value]`, and `scan` of all segments.
    Snapshot,
    /// `propose`, judged on Agreement and Validity.
    Consensus,
    /// `propose` with a set, judged on Comparability, Downward validity and Upward validity.
    Lattice,
}

impl ModelName {
    /// Every built-in model.
    pub const ALL: &[Self] = &[
        Self::Register,
        Self::CasRegister,
        Self::MultiRegister,
        Self::Kv,
        Self::Mutex,
        Self::Set,
        Self::Queue,
        Self::Snapshot,
        Self::Consensus,
        Self::Lattice,
    ];

    /// The name, as `--model` takes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Register => "register",
            Self::CasRegister => "cas-register",
            Self::MultiRegister => "multi-register",
            Self::Kv => "kv",
            Self::Mutex => "mutex",
            Self::Set => "set",
            Self::Queue => "queue",
            Self::Snapshot => "snapshot",
            Self::Consensus => "consensus",
            Self::Lattice => "lattice",
        }
    }

    fn functions(self) -> &'static [&'static str] {
        match self {
            Self::Register => &["read", "write"],
            Self::CasRegister => &["read", "write", "cas"],
            Self::MultiRegister => &["txn"],
            Self::Kv => &["get", "put", "append"],
            Self::Mutex => &["acquire", "release"],
            Self::Set => &["add", "read"],
            Self::Queue => &["enqueue", "dequeue"],
            Self::Snapshot => &["update", "scan"],
            Self::Consensus | Self::Lattice => &["propose"],
        }
    }

    /// Whether some built-in model has this function.
    pub(crate) fn any_has(f: &str) -> bool {
        Self::ALL.iter().any(|model| model.functions().contains(&f))
    }

    fn has(self, operation: Operation<'_>) -> bool {
        self.functions().contains(&operation.f())
    }

    /// Refuses a history with an operation that this model lacks, and names the models that would take it.
    pub(crate) fn admit(self, history: &History) -> Result<(), Error> {
        let Some(stranger) = history.operations().find(|&operation| !self.has(operation)) else { return Ok(()) };
        let models = |fits: &dyn Fn(Self) -> bool| -> Vec<String> {
            Self::ALL.iter().filter(|&&model| fits(model)).map(|model| format!("--model {model}")).collect()
        };
        let mut better = models(&|model| history.operations().all(|operation| model.has(operation)));
        if better.is_empty() {
            better = models(&|model| model.has(stranger));
        }
        let advice = match better.is_empty() {
            true => "no built-in model has it".to_owned(),
            false => format!("try {}", better.join(" or ")),
        };
        let (f, known) = (brief(stranger.f()), self.functions().join(", "));
        Err(Error::at(stranger.invoked().line, format!("the {self} model has no `{f}`, only {known}; {advice}")))
    }
}

impl fmt::Display for ModelName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for ModelName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|model| model.as_str() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|model| model.as_str()).collect();
            Error::new(format!("there is no model `{}`; the models are {}", brief(name), names.join(", ")))
        })
    }
}
