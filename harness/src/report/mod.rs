//! The HTML pages.

use std::path::Path;

use crate::folder;
use crate::status::Failure;
use crate::verdict::Judged;

pub fn write_run(judged: &Judged, path: &Path) -> Result<(), Failure> {
    folder::replace(path, format!("<!doctype html><title>oneway</title>{}", judged.results.verdict).as_bytes())
}
