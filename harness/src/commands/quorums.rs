//! `oneway quorums`.

mod json;
mod text;

use std::path::PathBuf;

use oneway_quorum::{Conflict, NodeSet, Pattern, Quorums, request_response_conflict, solve};

use crate::names::Names;
use crate::scenario::Scenario;
use crate::status::{Failure, Status};
use crate::{console, report};

/// Checks a scenario's quorums, or finds some, or shows that none exist
///
/// It also gives the live set of each pattern, and says whether a protocol that needs a response to
/// each request, such as ABD or Raft, could cope with the patterns. It starts no nodes.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  oneway quorums figure1
  oneway quorums impossible          exits 1, and says which patterns conflict
  oneway quorums figure1 --html figure1.html --open
  oneway quorums mine.toml --json")]
pub struct Args {
    /// A built-in scenario, or a TOML file; `nodes` and patterns are enough
    scenario: String,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Also draw each pattern with its quorums
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Open the page of --html in a browser
    #[arg(long, requires = "html")]
    open: bool,
}

pub fn run(args: Args) -> Result<Status, Failure> {
    let scenario = Scenario::load(&args.scenario)?;
    let analysis = Analysis::of(&scenario);
    if args.json {
        console::json(&analysis.to_json());
    } else {
        console::out(analysis.to_text());
    }
    if let Some(page) = &args.html {
        report::write_quorums(&scenario, analysis.declared.map_or(analysis.solution.as_ref(), Ok), page)?;
        if args.open {
            report::open(page);
        }
    }
    Ok(if analysis.is_valid() { Status::Passed } else { Status::Failed })
}

/// What the theory says about a scenario. Patterns go by their positions.
struct Analysis<'a> {
    names: &'a Names,
    pattern_names: Vec<String>,
    patterns: Vec<Pattern>,
    declared: Option<&'a Quorums>,
    /// The declared quorums if they are valid, or else the solver's answer.
    solution: Result<Quorums, Conflict>,
    /// Patterns that no quorums get a request/response protocol through.
    request_response_conflict: Option<Vec<usize>>,
}

impl<'a> Analysis<'a> {
    fn of(scenario: &'a Scenario) -> Self {
        let (names, declared) = (scenario.names(), scenario.declared_quorums());
        let (pattern_names, patterns) = scenario.fail_prone();
        let valid = declared.filter(|quorums| quorums.validate(&patterns).is_ok());
        let solution = valid.cloned().map_or_else(|| solve(names.count(), &patterns), Ok);
        let request_response_conflict = request_response_conflict(names.count(), &patterns);
        Self { names, pattern_names, patterns, declared, solution, request_response_conflict }
    }

    /// The quorums under discussion: the declared ones, valid or not, or else those found.
    fn quorums(&self) -> Option<&Quorums> {
        self.declared.or(self.solution.as_ref().ok())
    }

    fn is_valid(&self) -> bool {
        self.solution.as_ref().is_ok_and(|solution| self.quorums() == Some(solution))
    }

    /// The patterns under which `live_set` is empty.
    fn stopping(&self, live_set: impl Fn(&Pattern) -> NodeSet) -> Vec<usize> {
        (0..self.patterns.len()).filter(|&pattern| live_set(&self.patterns[pattern]).is_empty()).collect()
    }

    fn named(&self, patterns: &[usize]) -> Vec<&str> {
        patterns.iter().map(|&pattern| self.pattern_names[pattern].as_str()).collect()
    }
}
