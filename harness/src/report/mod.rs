//! The HTML pages. Each is one file that needs no network.
//!
//! A page is a struct here, with a template of the same name in `templates/`, which escapes all text.
//! Styles and scripts are in `assets/`. Start with `run.rs`, then `viewer/mod.rs`.

mod campaign;
mod graph;
mod imported;
mod open;
mod quorums;
mod run;
mod sweep;
mod tone;
mod viewer;
mod words;

use std::path::Path;

use askama::Template;

pub use campaign::write_campaign;
pub use imported::write_history;
pub use open::open;
pub use quorums::write_quorums;
pub use run::write_run;
pub use sweep::write_sweeps;

use crate::folder;
use crate::status::Failure;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The styles of every page.
const STYLES: &str =
    concat!(include_str!("../../assets/styles/page.css"), include_str!("../../assets/styles/graph.css"));

/// The script of every page.
const SCRIPT: &str = include_str!("../../assets/scripts/page.js");

fn write(page: &impl Template, path: &Path) -> Result<(), Failure> {
    folder::replace(path, render(page).as_bytes())
}

fn render(part: &impl Template) -> String {
    part.render().expect("templates only write to a string")
}
