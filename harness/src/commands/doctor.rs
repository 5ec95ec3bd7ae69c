//! `oneway doctor`.

use crate::status::{Failure, Status};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<Status, Failure> {
    Err(Failure::cannot_run("`oneway doctor` is not built yet"))
}
