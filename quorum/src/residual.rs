//! The residual graph: what still works under a pattern (the paper's section 3).

use crate::{NodeId, NodeSet, Pattern};

/// Who can reach whom under a pattern, directly or through other nodes.
///
/// With one word for each node, the closure is a few lines and far quicker than a graph library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Residual {
    alive: NodeSet,
    /// For each node, the nodes that reach it; itself too, unless it has crashed.
    upstream: Vec<NodeSet>,
}

impl Residual {
    /// The residual graph of `pattern` in a system of `nodes` nodes.
    pub fn new(nodes: usize, pattern: &Pattern) -> Self {
        let alive = NodeSet::all(nodes) - pattern.crashed;
        let mut upstream = vec![NodeSet::EMPTY; nodes];
        for node in alive.iter() {
            upstream[node.index()] = alive;
        }
        for link in pattern.cut.iter().filter(|link| link.from != link.to) {
            if let Some(senders) = upstream.get_mut(link.to.index()) {
                *senders = senders.without(link.from);
            }
        }
        for relay in alive.iter() {
            let relayed = upstream[relay.index()];
            for senders in upstream.iter_mut().filter(|senders| senders.contains(relay)) {
                *senders = *senders | relayed;
            }
        }
        Self { alive, upstream }
    }

    /// The nodes that have not crashed.
    pub fn alive(&self) -> NodeSet {
        self.alive
    }

    /// The nodes from which a path leads to `node`, itself included. Empty if it has crashed.
    pub fn reaching(&self, node: NodeId) -> NodeSet {
        self.upstream.get(node.index()).copied().unwrap_or_default()
    }

    /// The strongly connected components, in the order of their lowest members. Each comes as
    /// `(component, nodes that reach it)`, and the second set includes the first.
    pub fn components(&self) -> impl Iterator<Item = (NodeSet, NodeSet)> {
        let mut rest = self.alive;
        std::iter::from_fn(move || {
            let root = rest.first()?;
            let reaching = self.reaching(root);
            let component: NodeSet = reaching.iter().filter(|&node| self.reaching(node).contains(root)).collect();
            rest = rest - component;
            Some((component, reaching))
        })
    }
}
