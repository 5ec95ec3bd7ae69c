//! The HTML pages.

use std::path::Path;

use crate::folder;
use crate::status::Failure;
use crate::verdict::Judged;

pub fn write_run(judged: &Judged, path: &Path) -> Result<(), Failure> {
    folder::replace(path, format!("<!doctype html><title>oneway</title>{}", judged.results.verdict).as_bytes())
}

pub fn write_campaign(runs: &[(String, folder::Results)], missing: &[String], path: &Path) -> Result<(), Failure> {
    folder::replace(path, format!("<!doctype html><title>oneway</title>{} {}", runs.len(), missing.len()).as_bytes())
}

pub fn write_sweeps(sweeps: &[(String, &crate::sweep::SweepResults)], path: &Path) -> Result<(), Failure> {
    folder::replace(path, format!("<!doctype html><title>oneway</title>{}", sweeps.len()).as_bytes())
}

pub fn open(_: &Path) {}
