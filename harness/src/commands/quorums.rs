//! `oneway quorums`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use oneway_quorum::{
    Conflict, Family, NodeSet, Pattern, Quorums, Residual, Violation, request_response_conflict, solve,
};
use serde_json::{Value, json};

use crate::console::{self, BAD, GOOD};
use crate::names::Names;
use crate::report;
use crate::scenario::{MAX_QUORUMS, Scenario};
use crate::status::{Failure, Status};

/// The most patterns or quorums that the text lists in one place.
const MAX_LISTED: usize = 24;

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

impl Analysis<'_> {
    fn to_json(&self) -> Value {
        let mut result = json!({
            "exists": self.solution.is_ok(),
            "valid": self.is_valid(),
            "declared": self.declared.is_some(),
            "request_response": {"exists": self.request_response_conflict.is_none()},
        });
        if let Err(conflict) = &self.solution {
            result["conflict"] = json!(self.named(&conflict.patterns));
            result["explanation"] = json!(conflict.explain(self.names.as_slice(), &self.pattern_names));
        }
        if let Some(conflict) = &self.request_response_conflict {
            result["request_response"]["conflict"] = json!(self.named(conflict));
        }
        let Some(quorums) = self.quorums() else { return result };
        for (key, family) in [("read", &quorums.read), ("write", &quorums.write)] {
            result[key] = self.listed(family).into_iter().map(|quorum| json!(self.names.list(quorum))).collect();
            if let Family::Threshold(size) = family {
                result[format!("{key}_size")] = json!(size);
            }
        }
        if let Err(Violation::Disjoint { read, write }) = quorums.validate(&[]) {
            result["disjoint"] = json!({"read": self.names.list(read), "write": self.names.list(write)});
        }
        result["unavailable"] = json!(self.named(&self.stopping(|pattern| quorums.live_set(pattern))));
        result["live"] = self.by_pattern(|pattern| quorums.live_set(pattern));
        result["request_response"]["live"] = self.by_pattern(|pattern| quorums.request_response_live_set(pattern));
        result
    }

    fn by_pattern(&self, live_set: impl Fn(&Pattern) -> NodeSet) -> Value {
        let sets = self.patterns.iter().map(|pattern| self.names.list(live_set(pattern)));
        json!(self.pattern_names.iter().zip(sets).collect::<BTreeMap<_, _>>())
    }

    /// All quorums of `family`. Of a threshold with too many, enough to give each pattern its live set.
    fn listed(&self, family: &Family) -> Vec<NodeSet> {
        let nodes = self.names.count();
        let mut quorums: Vec<_> = family.quorums(nodes).take(MAX_QUORUMS + 1).collect();
        if quorums.len() > MAX_QUORUMS && matches!(family, Family::Threshold(_)) {
            quorums.truncate(1);
            for pattern in &self.patterns {
                let residual = Residual::new(nodes, pattern);
                let within = |(component, reaching)| family.within(component).or_else(|| family.within(reaching));
                quorums.extend(residual.components().filter_map(within));
            }
            quorums.sort();
            quorums.dedup();
        }
        quorums
    }
}

impl Analysis<'_> {
    fn to_text(&self) -> String {
        let mut paragraphs = Vec::new();
        if let Some(quorums) = self.quorums() {
            paragraphs.push(format!("{}\n{}", self.judgement(quorums), self.families(quorums)));
            paragraphs.extend((!self.patterns.is_empty()).then(|| self.live_sets(quorums)));
        }
        match &self.solution {
            Err(conflict) => paragraphs.push(conflict.explain(self.names.as_slice(), &self.pattern_names)),
            Ok(solution) => {
                paragraphs.extend((!self.is_valid()).then(|| format!("These would do:\n{}", self.families(solution))));
                paragraphs.extend(self.quorums().map(|quorums| self.request_response(quorums)));
            }
        }
        paragraphs.join("\n\n")
    }

    fn judgement(&self, quorums: &Quorums) -> String {
        if self.declared.is_none() {
            return format!("{GOOD}A quorum system exists.{GOOD:#}");
        }
        let mut faults = Vec::new();
        if let Err(Violation::Disjoint { read, write }) = quorums.validate(&[]) {
            let (read, write) = (self.set(read), self.set(write));
            faults.push(format!("Read quorum {read} and write quorum {write} share no node (Consistency)."));
        }
        let unavailable = self.stopping(|pattern| quorums.live_set(pattern));
        if !unavailable.is_empty() {
            let patterns = abridged(&self.named(&unavailable), ", ");
            faults.push(format!(
                "Under {patterns}, no connected write quorum is reached by a whole read quorum (Availability)."
            ));
        }
        if faults.is_empty() {
            format!("{GOOD}The declared quorums are a quorum system.{GOOD:#}")
        } else {
            format!("{BAD}The declared quorums are not a quorum system.{BAD:#}\n{}", faults.join("\n"))
        }
    }

    fn families(&self, quorums: &Quorums) -> String {
        let family = |family: &Family| match family {
            Family::Threshold(size) => format!("any {size} of the {} nodes", quorums.nodes),
            _ => abridged(&family.quorums(quorums.nodes).map(|quorum| self.set(quorum)).collect::<Vec<_>>(), " "),
        };
        format!("  read   {}\n  write  {}", family(&quorums.read), family(&quorums.write))
    }

    fn live_sets(&self, quorums: &Quorums) -> String {
        let cell = |live: NodeSet| if live.is_empty() { "none".to_owned() } else { self.names.list(live).join(" ") };
        let mut rows = vec![["pattern", "live set", "with request/response"].map(String::from).to_vec()];
        for (name, pattern) in self.pattern_names.iter().zip(&self.patterns).take(MAX_LISTED) {
            rows.push(vec![
                name.clone(),
                cell(quorums.live_set(pattern)),
                cell(quorums.request_response_live_set(pattern)),
            ]);
        }
        match self.patterns.len().saturating_sub(MAX_LISTED) {
            0 => console::table(&rows),
            more => format!("{}\nand {more} more; --json lists them all", console::table(&rows)),
        }
    }

    fn request_response(&self, quorums: &Quorums) -> String {
        let stopping = self.stopping(|pattern| quorums.request_response_live_set(pattern));
        let answer = match &self.request_response_conflict {
            Some(conflict) => format!(
                "cannot cope, whatever their quorums.\nPick any connected group under each of {}: two of them share no node.",
                abridged(&self.named(conflict), ", ")
            ),
            None if stopping.is_empty() && self.is_valid() => "can cope with these quorums.".to_owned(),
            None => "could cope, but only with other quorums.".to_owned(),
        };
        format!("Request/response protocols such as ABD and Raft (the paper's QS+) {answer}")
    }

    fn set(&self, nodes: NodeSet) -> String {
        format!("{{{}}}", self.names.list(nodes).join(", "))
    }
}

/// The first few of `items`, and how many more there are.
fn abridged(items: &[impl AsRef<str>], separator: &str) -> String {
    let shown = items.iter().take(MAX_LISTED).map(AsRef::as_ref).collect::<Vec<_>>().join(separator);
    match items.len().saturating_sub(MAX_LISTED) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
