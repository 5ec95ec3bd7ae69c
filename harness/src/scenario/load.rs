//! Finds and parses a scenario: a built-in one, or a file.

use std::path::Path;

use serde::Deserialize;

use super::problem::{self, Problem};
use super::{Scenario, ScenarioFile};
use crate::status::Failure;
use crate::{folder, suggest, text_file};

/// The name and text of each built-in scenario, in order of name.
pub const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/scenarios.rs"));

impl Scenario {
    /// The scenario that a command's argument names. `./ring` is a file, and `ring` the built-in one.
    pub fn load(argument: &str) -> Result<Self, Failure> {
        let path = Path::new(argument);
        if let Some(scenario) = Self::built_in(argument) {
            scenario
        } else if path.join(folder::SCENARIO).is_file() {
            Self::read(&path.join(folder::SCENARIO))
        } else if path.exists() || argument.contains(['/', '.']) {
            Self::read(path)
        } else {
            let advice = suggest::advice(argument, BUILT_IN.iter().map(|&(name, _)| name));
            Err(Failure::bad_input(format!("`{argument}` is neither a built-in scenario nor a file; {advice}")))
        }
    }

    pub fn built_in(name: &str) -> Option<Result<Self, Failure>> {
        let (_, text) = BUILT_IN.iter().find(|&&(known, _)| known == name)?;
        Some(Self::parse(Path::new(name), text))
    }

    pub fn read(path: &Path) -> Result<Self, Failure> {
        Self::parse(path, &text_file::read(path)?)
    }

    /// Parses `text`, which came from `path`.
    pub fn parse(path: &Path, text: &str) -> Result<Self, Failure> {
        let shown = path.display().to_string();
        let located = |problem: Problem| problem.in_file(&shown, text);
        // A newer format may have keys that this version lacks, so its number is the better message.
        let mut file: ScenarioFile = toml::from_str(text).map_err(|error| {
            let format = toml::from_str::<Versioned>(text).ok().and_then(|versioned| versioned.format);
            check_format(format).map_or_else(located, |()| problem::from_parser(&shown, text, &error))
        })?;
        check_format(file.format).map_err(located)?;
        file.name = file.name.or_else(|| Some(path.file_stem()?.to_string_lossy().into_owned()));
        file.system.anchor(path).map_err(located)?;
        let scenario = Self::new(file).map_err(located)?;
        scenario.check_system_fits().map_err(located)?;
        Ok(scenario)
    }
}

#[derive(Deserialize)]
struct Versioned {
    format: Option<u32>,
}

fn check_format(format: Option<u32>) -> Result<(), Problem> {
    // Files that people write leave it out, and must keep their meaning when there are more formats.
    folder::check_format(format.unwrap_or(1)).map_err(|message| Problem::new("format", message))
}
