//! One file for each subcommand: its flags, its help, and what it prints.

pub mod check;
pub mod completions;
pub mod doctor;
pub mod exec;
pub mod init;
pub mod list;
pub mod node;
pub mod quorums;
pub mod replay;
pub mod report;
pub mod run;
pub mod schema;
pub mod shrink;
pub mod sidecar;
pub mod sweep;
