//! The `oneway` command: it tests distributed programs under one-way link failures.
//!
//! Data flows one way: `scenario` -> `plan` -> `record` -> `folder` -> `verdict` -> `report`.
//! Read `runner.rs` first, which joins those steps. `commands/` has a file for each subcommand.

mod campaign;
mod cli;
mod client;
mod commands;
mod console;
mod faults;
mod folder;
mod interrupt;
mod names;
mod plan;
mod record;
mod replay;
mod report;
mod review;
mod runner;
mod scenario;
mod shell;
mod shrink;
mod status;
mod suggest;
mod summary;
mod sweep;
mod system;
mod text_file;
mod time_span;
mod verdict;

use std::process::ExitCode;

use clap::Parser;

use status::Status;

fn main() -> ExitCode {
    let status = cli::Cli::parse().run().unwrap_or_else(|failure| {
        console::error(&failure);
        failure.status
    });
    let status = if console::output_lost() { status.worst(Status::CannotRun) } else { status };
    ExitCode::from(status as u8)
}
