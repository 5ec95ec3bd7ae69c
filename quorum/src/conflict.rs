//! Patterns that have no quorum system, and the reason in plain words.

use itertools::Itertools;

use crate::NodeSet;
use crate::choice::Candidate;

/// Some patterns that have no quorum system. Without any one of them, the rest have one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no quorum system exists for the patterns at positions {patterns:?}")]
#[non_exhaustive]
pub struct Conflict {
    /// The positions of the patterns, in rising order.
    pub patterns: Vec<usize>,
    /// For each of `patterns`, the groups that could be its live set, largest first.
    candidates: Vec<Vec<Candidate>>,
}

/// A step of the argument: `candidate` of `pattern` suits nothing that is left of `against`.
/// Patterns are counted within the conflict.
struct Exclusion {
    pattern: usize,
    candidate: Candidate,
    against: usize,
    left: Vec<Candidate>,
}

impl Conflict {
    pub(crate) fn new(patterns: Vec<usize>, candidates: &[Vec<Candidate>]) -> Self {
        let candidates = patterns.iter().map(|&pattern| candidates[pattern].clone()).collect();
        Self { patterns, candidates }
    }

    /// Says why the patterns conflict, in several lines without a final line break.
    ///
    /// The names are those of all nodes and of all patterns that [`solve`](crate::solve) was given.
    /// A node or pattern without a name goes by its position.
    pub fn explain(&self, node_names: &[String], pattern_names: &[String]) -> String {
        let patterns = self.patterns.iter().map(|&pattern| name(pattern_names, pattern)).collect();
        let words = Words { nodes: node_names, patterns };
        if let [only] = words.patterns.as_slice() {
            return format!("No quorum system exists: under {only} every node crashes, so none is left to serve.");
        }
        let mut lines = vec![
            format!("No quorum system exists: patterns {} conflict.", enumerate(&words.patterns)),
            "Under each pattern, one group of nodes that all reach each other has to serve. It has to hear".into(),
            "a member of the group that serves under each other pattern, or it would miss that group's writes.".into(),
            String::new(),
        ];
        for (pattern, candidates) in words.patterns.iter().zip(&self.candidates) {
            let groups = candidates.iter().map(|&candidate| words.group(candidate)).join("; ");
            lines.push(format!("  Groups under {pattern}: {groups}."));
        }
        lines.push(String::new());
        match self.argument() {
            Some((steps, exhausted)) => {
                lines.extend(steps.iter().map(|step| words.exclusion(step)));
                lines.push(format!("That leaves no group to serve under {}.", words.patterns[exhausted]));
            }
            None => lines.push("However one group is picked for each pattern, one of them cannot hear another.".into()),
        }
        lines.push("Without any one of these patterns, the others have a quorum system.".into());
        lines.join("\n")
    }

    /// Exclusions that leave some pattern without a candidate, and that pattern. There are none if the
    /// conflict shows only by trying cases.
    fn argument(&self) -> Option<(Vec<Exclusion>, usize)> {
        let mut left = self.candidates.clone();
        let mut steps = Vec::new();
        loop {
            let step = next_exclusion(&left)?;
            let pattern = step.pattern;
            left[pattern].retain(|&candidate| candidate != step.candidate);
            steps.push(step);
            if left[pattern].is_empty() {
                return Some((steps, pattern));
            }
        }
    }
}

fn next_exclusion(left: &[Vec<Candidate>]) -> Option<Exclusion> {
    left.iter().enumerate().find_map(|(pattern, candidates)| {
        candidates.iter().find_map(|&candidate| {
            let against = left.iter().position(|others| !others.iter().any(|other| other.suits(candidate)))?;
            Some(Exclusion { pattern, candidate, against, left: left[against].clone() })
        })
    })
}

struct Words<'a> {
    nodes: &'a [String],
    /// The names of the conflict's own patterns.
    patterns: Vec<String>,
}

impl Words<'_> {
    fn set(&self, nodes: NodeSet) -> String {
        format!("{{{}}}", nodes.iter().map(|node| name(self.nodes, node.index())).join(", "))
    }

    fn group(&self, candidate: Candidate) -> String {
        let others = candidate.reaching - candidate.component;
        let heard = if others.is_empty() { "nobody else".into() } else { self.set(others) };
        format!("{}, which hears {heard}", self.set(candidate.component))
    }

    fn exclusion(&self, step: &Exclusion) -> String {
        let (pattern, against) = (&self.patterns[step.pattern], &self.patterns[step.against]);
        let group = self.set(step.candidate.component);
        let reasons = step.left.iter().map(|&other| {
            let rival = self.set(other.component);
            if step.candidate.hears(other) {
                format!("{rival} would not hear it")
            } else {
                format!("it would not hear {rival}")
            }
        });
        format!(
            "  {group} cannot serve under {pattern}. Of the groups left for {against}, {}.",
            reasons.format(", and ")
        )
    }
}

fn name(names: &[String], position: usize) -> String {
    names.get(position).cloned().unwrap_or_else(|| format!("#{position}"))
}

/// "x, y and z".
fn enumerate(names: &[String]) -> String {
    match names {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}
