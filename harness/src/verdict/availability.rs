//! The availability verdict: in each phase, every node of the live set must serve.
//!
//! A node that did not serve is blamed only if it had a fair chance: it let a client down after it
//! had been asked, in that phase, for the scenario's `patience`, while the machine was running the harness.

use std::ops::Range;

use oneway_quorum::{MAX_NODES, NodeId, NodeSet};

/// A phase with a larger share of its time lost to stalls proves nothing about a node that did not serve.
const MAX_STALLED_SHARE: f64 = 0.25;

/// An operation, as far as availability goes. Times are in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    pub node: NodeId,
    pub invoked: u64,
    /// `u64::MAX` if it never did.
    pub completed: u64,
    pub answer: Answer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Served,
    /// An error, or a timeout.
    LetDown,
    /// A `cas` that did not match: neither service as the contract counts it, nor a fault.
    Mismatch,
}

/// What the clients saw in one phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Service {
    /// The nodes at which an operation was invoked and succeeded inside the phase.
    pub served: NodeSet,
    /// The nodes that had a fair chance to.
    pub fairly_asked: NodeSet,
    /// How much of the phase the machine stalled for.
    pub stalled: u64,
}

/// The service in each of `phases`, which are in order and do not overlap. `attempts` are in the order of their invocations.
pub fn measure(
    phases: &[Range<u64>],
    stalls: &[Range<u64>],
    patience: u64,
    attempts: impl Iterator<Item = Attempt>,
) -> Vec<Service> {
    let stalls = merged(stalls);
    let stalled = |span: Range<u64>| -> u64 {
        let later = &stalls[stalls.partition_point(|stall| stall.end <= span.start)..];
        let overlapping = later.iter().take_while(|stall| stall.start < span.end);
        overlapping.map(|stall| stall.end.min(span.end) - stall.start.max(span.start)).sum()
    };
    let mut services: Vec<Service> =
        phases.iter().map(|phase| Service { stalled: stalled(phase.clone()), ..Service::default() }).collect();
    // By node, its first invocation in the phase of its latest one.
    let mut asked_since = [None; MAX_NODES];
    for Attempt { node, invoked, completed, answer } in attempts {
        let index = phases.partition_point(|phase| phase.end <= invoked);
        let Some(phase) = phases.get(index).filter(|phase| phase.contains(&invoked)) else { continue };
        let first = asked_since[node.index()].filter(|first| phase.contains(first)).unwrap_or(invoked);
        asked_since[node.index()] = Some(first);
        let let_down = match answer {
            _ if completed > phase.end => phase.end - invoked >= patience,
            Answer::LetDown => completed >= first + patience,
            Answer::Mismatch => false,
            Answer::Served => {
                services[index].served.insert(node);
                continue;
            }
        };
        let until = completed.min(phase.end);
        let calm_phase = services[index].stalled as f64 <= MAX_STALLED_SHARE * (phase.end - phase.start) as f64;
        if let_down && calm_phase && stalled(invoked.min(until - patience)..until) == 0 {
            services[index].fairly_asked.insert(node);
        }
    }
    services
}

/// The same time as `spans`, in order and without overlaps.
fn merged(spans: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut spans: Vec<Range<u64>> = spans.iter().filter(|span| !span.is_empty()).cloned().collect();
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|next, kept| {
        let overlaps = next.start <= kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    spans
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: NodeId = NodeId::new(0);

    /// Whether a served, and whether it had a fair chance, in a phase from 1000 to 2000 with a patience of 250.
    fn judge(invoked: u64, completed: u64, answer: Answer, stalls: &[(u64, u64)]) -> (bool, bool) {
        let stalls: Vec<_> = stalls.iter().map(|&(start, end)| start..end).collect();
        let attempt = Attempt { node: A, invoked, completed, answer };
        let service = measure(&[0..990, 1000..2000], &stalls, 250, [attempt].into_iter())[1];
        (service.served.contains(A), service.fairly_asked.contains(A))
    }

    #[test]
    fn service_must_begin_and_end_inside_the_phase() {
        assert!(judge(1000, 2000, Answer::Served, &[]).0);
        assert!(!judge(995, 1100, Answer::Served, &[]).0);
        assert!(!judge(1900, 2001, Answer::Served, &[]).0);
        assert!(!judge(1100, 1200, Answer::Mismatch, &[]).0);
    }

    #[test]
    fn a_timeout_or_a_long_wait_is_a_fair_chance() {
        assert_eq!(judge(1100, 1600, Answer::LetDown, &[]), (false, true));
        assert_eq!(judge(1700, 2100, Answer::Served, &[]), (false, true));
        assert_eq!(judge(1700, u64::MAX, Answer::LetDown, &[]), (false, true));
    }

    #[test]
    fn a_refusal_while_restarting_or_a_last_minute_request_is_not() {
        assert_eq!(judge(1001, 1002, Answer::LetDown, &[]), (false, false));
        assert_eq!(judge(1900, 2400, Answer::LetDown, &[]), (false, false));
        assert_eq!(judge(1500, 1501, Answer::Mismatch, &[]), (false, false));
    }

    #[test]
    fn errors_count_only_once_the_node_has_been_asked_for_the_patience() {
        let refused = |invoked| Attempt { node: A, invoked, completed: invoked + 1, answer: Answer::LetDown };
        let is_fair = |times: &[u64]| {
            measure(&[0..990, 1000..2000], &[], 250, times.iter().copied().map(refused))[1].fairly_asked.contains(A)
        };
        assert!(!is_fair(&[900, 1700, 1800]));
        assert!(is_fair(&[900, 1700, 1950]));
    }

    #[test]
    fn a_stall_spoils_the_chance() {
        assert_eq!(judge(1100, 1600, Answer::LetDown, &[(1150, 1210)]), (false, false));
        assert_eq!(judge(1100, 1600, Answer::LetDown, &[(1700, 1760), (1710, 1770)]), (false, true));
        assert_eq!(judge(1100, 1600, Answer::LetDown, &[(1610, 1990)]), (false, false));
    }
}
