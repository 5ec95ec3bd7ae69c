//! Finding a quorum system for a fail-prone system, as the proof of Theorem 2 does.

use crate::choice::{Candidate, choose};
use crate::{Conflict, Family, NodeSet, Pattern, Quorums};

/// Finds quorums that [validate](Quorums::validate) under `patterns`, or shows that none exist.
///
/// The answer is majorities if those will do: no quorums give larger live sets then, and majorities
/// also ride out many faults that no pattern lists. Otherwise it is a list of quorums from which no
/// member can be taken. Each pattern's live set is a whole component, and the largest components are
/// chosen if they fit together.
///
/// # Errors
/// A minimal set of patterns that have no quorum system.
///
/// # Panics
/// If `nodes` is above [`MAX_NODES`](crate::MAX_NODES).
pub fn solve(nodes: usize, patterns: &[Pattern]) -> Result<Quorums, Conflict> {
    let majorities = Quorums::majorities(nodes);
    if majorities.validate(patterns).is_ok() {
        return Ok(majorities);
    }
    let candidates: Vec<_> = patterns.iter().map(|pattern| Candidate::all(nodes, pattern)).collect();
    let choice = choose(&candidates).map_err(|conflict| Conflict::new(conflict, &candidates))?;

    // Read quorums shrink first: they are where the members that only talk make for slack.
    let components = smallest_first(choice.iter().map(|candidate| candidate.component));
    let read = shrink(&smallest_first(choice.iter().map(|candidate| candidate.reaching)), &components);
    let write = shrink(&components, &read);
    Ok(Quorums::new(nodes, Family::Listed(read), Family::Listed(write)))
}

/// Whether any quorums at all let a request/response protocol, such as ABD or Raft, serve under each of
/// `patterns` (the paper's QS+). If not, the positions of a minimal set of patterns that rule it out.
///
/// See [`Quorums::request_response_live_set`] for the same question about given quorums.
pub fn request_response_conflict(nodes: usize, patterns: &[Pattern]) -> Option<Vec<usize>> {
    // A node that cannot be asked is of no use, so a component hears only itself.
    let alone = |candidate: Candidate| Candidate { reaching: candidate.component, ..candidate };
    let candidates = |pattern| Candidate::all(nodes, pattern).into_iter().map(alone).collect();
    choose(&patterns.iter().map(candidates).collect::<Vec<_>>()).err()
}

fn smallest_first(sets: impl Iterator<Item = NodeSet>) -> Vec<NodeSet> {
    let mut sets: Vec<_> = sets.collect();
    sets.sort_by_key(|&set| (set.len(), set));
    sets.dedup();
    sets
}

/// Minimal quorums that meet all of `others`, such that each of `sets` includes one.
fn shrink(sets: &[NodeSet], others: &[NodeSet]) -> Vec<NodeSet> {
    let mut quorums: Vec<NodeSet> = Vec::new();
    for &set in sets {
        if quorums.iter().any(|quorum| quorum.is_subset(set)) {
            continue;
        }
        quorums.push(set.iter().fold(set, |quorum, node| {
            let smaller = quorum.without(node);
            if others.iter().all(|other| other.intersects(smaller)) { smaller } else { quorum }
        }));
    }
    quorums.sort_by(|left, right| left.iter().cmp(right.iter()));
    quorums
}
