//! The built-in models. Each states its object plainly, for the verifier, and then how to decide it fast.

mod name;
mod register;

pub use name::ModelName;
pub(crate) use register::Register;
