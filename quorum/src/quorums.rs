//! Generalized quorum systems (Definition 2) and their live sets (Proposition 1).

use itertools::{Either, Itertools};
use serde::{Deserialize, Serialize};

use crate::{NodeSet, Pattern, Residual};

/// A family of quorums.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Family {
    /// These sets.
    Listed(Vec<NodeSet>),
    /// Every set of this many nodes.
    Threshold(usize),
}

impl Family {
    /// Some quorum that lies wholly within `nodes`.
    pub fn within(&self, nodes: NodeSet) -> Option<NodeSet> {
        match self {
            Self::Listed(quorums) => quorums.iter().copied().find(|quorum| quorum.is_subset(nodes)),
            Self::Threshold(size) => (nodes.len() >= *size).then(|| nodes.iter().take(*size).collect()),
        }
    }

    /// Every quorum of a system of `nodes` nodes, one at a time. A threshold can have very many.
    pub fn quorums(&self, nodes: usize) -> impl Iterator<Item = NodeSet> {
        match self {
            Self::Listed(quorums) => Either::Left(quorums.iter().copied()),
            Self::Threshold(size) => {
                let sets = NodeSet::all(nodes).iter().combinations((*size).min(nodes + 1));
                Either::Right(sets.map(NodeSet::from_iter))
            }
        }
    }

    /// Whether `nodes` includes a whole quorum.
    pub fn is_met_by(&self, nodes: NodeSet) -> bool {
        match self {
            Self::Listed(_) => self.within(nodes).is_some(),
            Self::Threshold(size) => nodes.len() >= *size,
        }
    }
}

/// The read and write quorums of a system.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quorums {
    /// The number of nodes in the system.
    pub nodes: usize,
    /// The read quorums.
    pub read: Family,
    /// The write quorums.
    pub write: Family,
}

/// Why some quorums are not a generalized quorum system.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// Consistency fails.
    #[error("read quorum {read:?} and write quorum {write:?} share no node")]
    Disjoint {
        /// A read quorum.
        read: NodeSet,
        /// A write quorum that it misses.
        write: NodeSet,
    },
    /// Availability fails.
    #[error("under pattern {pattern} no connected write quorum is reached by a whole read quorum")]
    Unavailable {
        /// The position of the first pattern with an empty live set.
        pattern: usize,
    },
}

impl Quorums {
    /// The given families over `nodes` nodes. Nothing is checked until [`Quorums::validate`].
    pub fn new(nodes: usize, read: Family, write: Family) -> Self {
        Self { nodes, read, write }
    }

    /// Majorities, for reading and for writing.
    pub fn majorities(nodes: usize) -> Self {
        let majority = Family::Threshold(nodes / 2 + 1);
        Self::new(nodes, majority.clone(), majority)
    }

    /// The live set U_f: the nodes that can serve under `pattern`. It may be empty.
    ///
    /// It is the component that holds a write quorum and is reached by all of a read quorum.
    /// Quorums that do not intersect can have several such components, and this is their union.
    pub fn live_set(&self, pattern: &Pattern) -> NodeSet {
        Residual::new(self.nodes, pattern)
            .components()
            .filter(|&(component, reaching)| self.write.is_met_by(component) && self.read.is_met_by(reaching))
            .fold(NodeSet::EMPTY, |live, (component, _)| live | component)
    }

    /// The nodes at which a request/response protocol, such as ABD or Raft, can serve under `pattern`
    /// (the paper's QS+): the component that holds both a read and a write quorum. It may be empty.
    ///
    /// This grants the protocol that nodes relay for each other. One that does not may serve at fewer.
    pub fn request_response_live_set(&self, pattern: &Pattern) -> NodeSet {
        Residual::new(self.nodes, pattern)
            .components()
            .filter(|&(component, _)| self.write.is_met_by(component) && self.read.is_met_by(component))
            .fold(NodeSet::EMPTY, |live, (component, _)| live | component)
    }

    /// Checks Consistency, and Availability under each of `patterns`.
    pub fn validate(&self, patterns: &[Pattern]) -> Result<(), Violation> {
        if let Some((read, write)) = self.disjoint_pair() {
            return Err(Violation::Disjoint { read, write });
        }
        match patterns.iter().position(|pattern| self.live_set(pattern).is_empty()) {
            Some(pattern) => Err(Violation::Unavailable { pattern }),
            None => Ok(()),
        }
    }

    /// A read quorum and a write quorum that share no node.
    fn disjoint_pair(&self) -> Option<(NodeSet, NodeSet)> {
        let all = NodeSet::all(self.nodes);
        let missed_by = |read: NodeSet| Some((read, self.write.within(all - read)?));
        match (&self.read, &self.write) {
            (Family::Listed(reads), _) => reads.iter().copied().find_map(missed_by),
            (_, Family::Listed(writes)) => {
                writes.iter().find_map(|&write| Some((self.read.within(all - write)?, write)))
            }
            // All sets of one size are alike, so one read quorum stands for the rest.
            (Family::Threshold(_), Family::Threshold(_)) => self.read.within(all).and_then(missed_by),
        }
    }
}
