//! The built-in models. Each states its object plainly, for the verifier, and then how to decide it fast.

mod agreement;
mod cells;
mod facts;
mod kv;
mod mutex;
mod name;
mod queue;
mod register;
mod set;
mod stale;

pub(crate) use agreement::{consensus, lattice};
pub(crate) use cells::Cells;
pub(crate) use kv::Kv;
pub(crate) use mutex::Mutex;
pub use name::ModelName;
pub(crate) use queue::Queue;
pub(crate) use register::Register;
pub(crate) use set::Set;

use crate::error::Error;

fn bad_initial(model: ModelName, expected: &str, found: &serde_json::Value) -> Error {
    Error::new(format!("the initial value of the {model} model is {expected}, not {}", crate::value::brief(found)))
}
