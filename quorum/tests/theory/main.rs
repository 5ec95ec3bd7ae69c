//! The crate against the paper's examples, and against brute force.

mod brute_force;
mod enumeration;
mod notation;
mod paper;
