//! Fail-prone systems with quorums for them: the paper's, and random ones.

use fastrand::Rng;
use oneway_quorum::{Family, Link, NodeId, NodeSet, Pattern, Quorums, solve};

#[derive(Debug)]
pub(crate) struct System {
    pub quorums: Quorums,
    pub patterns: Vec<Pattern>,
}

impl System {
    /// Figure 1: f1 to f4.
    pub fn figure1() -> Self {
        let rotations = (0..4).map(|turn| [0, 1, 2, 3].map(|index| NodeId::new((index + turn) % 4)));
        let read = rotations.clone().take(2).map(|[a, _, c, _]| NodeSet::from_iter([a, c])).collect();
        let write = rotations.clone().map(|[a, b, ..]| NodeSet::from_iter([a, b])).collect();
        let pattern = |[a, b, c, d]: [NodeId; 4]| {
            Pattern::new(NodeSet::single(d), [Link::new(a, c), Link::new(b, c), Link::new(c, b)])
        };
        let quorums = Quorums::new(4, Family::Listed(read), Family::Listed(write));
        Self { quorums, patterns: rotations.map(pattern).collect() }
    }

    /// Majorities, with each node heard by the next one only.
    pub fn ring(nodes: usize) -> Self {
        let cut = Link::among(NodeSet::all(nodes)).filter(|link| link.to.index() != (link.from.index() + 1) % nodes);
        Self { quorums: Quorums::majorities(nodes), patterns: vec![Pattern::new(NodeSet::EMPTY, cut)] }
    }

    /// Mostly random patterns with the solver's quorums, and sometimes Figure 1 or thresholds.
    pub fn random(rng: &mut Rng) -> Self {
        if rng.u8(..5) == 0 {
            return Self::figure1();
        }
        loop {
            let nodes = rng.usize(3..=6);
            let patterns: Vec<_> = (0..rng.usize(2..=5)).map(|_| random_pattern(nodes, 0.7, rng)).collect();
            let read = rng.usize(1..=nodes);
            let thresholds = Quorums::new(nodes, Family::Threshold(read), Family::Threshold(nodes + 1 - read));
            if thresholds.validate(&patterns).is_ok() {
                return Self { quorums: thresholds, patterns };
            }
            if let Ok(quorums) = solve(nodes, &patterns) {
                return Self { quorums, patterns };
            }
        }
    }
}

/// A few crashes, and cuts of up to the share `most` of the links.
pub(super) fn random_pattern(nodes: usize, most: f64, rng: &mut Rng) -> Pattern {
    let (all, share) = (NodeSet::all(nodes), most * rng.f64());
    let crashed = all.iter().filter(|_| rng.f64() < most / 4.0).collect();
    Pattern::new(crashed, Link::among(all).filter(|_| rng.f64() < share))
}
