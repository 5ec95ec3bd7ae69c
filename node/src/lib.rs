//! The protocols of the paper, and their UDP runtime.
#![allow(dead_code)]

mod config;
mod error;
mod json;
mod limits;
mod operation;
mod protocol;

pub use config::{Access, Bug, Config, Object};
pub use error::Error;
pub use limits::MAX_CLUSTER;

/// Runs one node until it fails.
pub fn serve(config: Config) -> Result<std::convert::Infallible, Error> {
    config.validate()?;
    Err(Error::Config(format!("{:?} is not served yet", config.object)))
}
