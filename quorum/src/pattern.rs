//! Failure patterns (the paper's section 2).

use std::collections::BTreeSet;

use crate::{Link, NodeSet};

/// A failure pattern: the nodes that may crash and the links that may fail in one execution.
/// A fail-prone system is a slice of patterns.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Pattern {
    /// The nodes that may crash. Their links fail with them.
    pub crashed: NodeSet,
    /// The links that may fail.
    pub cut: BTreeSet<Link>,
}

impl Pattern {
    /// The pattern in which `crashed` crash and `cut` fail.
    pub fn new(crashed: NodeSet, cut: impl IntoIterator<Item = Link>) -> Self {
        Self { crashed, cut: cut.into_iter().collect() }
    }

    /// The pattern as TCP feels it: acknowledgements are lost too, so a cut stops both directions.
    #[must_use]
    pub fn symmetric(&self) -> Self {
        Self::new(self.crashed, self.cut.iter().flat_map(|&link| [link, link.reversed()]))
    }
}
