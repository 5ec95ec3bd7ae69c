//! `oneway exec`.

use crate::status::{Failure, Status};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<Status, Failure> {
    Err(Failure::cannot_run("`oneway exec` is not built yet"))
}
