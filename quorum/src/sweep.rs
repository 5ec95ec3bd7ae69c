//! Every pattern of cut links, with or without those that differ only in the names of the nodes.

use itertools::Itertools;

use crate::expansion::binomial;
use crate::{Family, Link, NodeId, NodeSet, Pattern, Quorums};

/// Renamings are tried one by one, so only for this many nodes. Their links then fit one word.
const MAX_RENAMED_NODES: usize = 8;

/// All patterns of a system with up to so many crashed nodes, and any cut links among the survivors.
#[derive(Clone, Debug)]
pub struct Sweep {
    nodes: usize,
    crashes: usize,
    /// The renamings under which patterns count as one, but for the identity.
    renamings: Vec<Renaming>,
}

impl Sweep {
    /// Every pattern with up to `crashes` crashed nodes. With none, 64 for three nodes and 4,096 for four.
    pub fn labelled(nodes: usize, crashes: usize) -> Self {
        Self { nodes, crashes: crashes.min(nodes), renamings: Vec::new() }
    }

    /// One of each class of patterns that a renaming which preserves `quorums` turns into each other.
    /// With majorities and no crashes, 16 for three nodes and 218 for four.
    ///
    /// Beyond eight nodes, where no sweep could end anyway, this is [`Sweep::labelled`].
    pub fn up_to_renaming(quorums: &Quorums, crashes: usize) -> Self {
        let mut sweep = Self::labelled(quorums.nodes, crashes);
        if quorums.nodes <= MAX_RENAMED_NODES {
            let renamings = NodeSet::all(quorums.nodes).iter().permutations(quorums.nodes).skip(1).map(Renaming);
            sweep.renamings =
                renamings.filter(|it| it.preserves(&quorums.read) && it.preserves(&quorums.write)).collect();
        }
        sweep
    }

    /// The number of patterns, found without listing them; `u128::MAX` if there are more than that.
    pub fn count(&self) -> u128 {
        let labelled = (0..=self.crashes).map(|crashed| {
            let survivors = self.nodes - crashed;
            binomial(self.nodes, crashed).saturating_mul(subsets(survivors * survivors.saturating_sub(1)))
        });
        let labelled = labelled.fold(0, u128::saturating_add);
        if self.renamings.is_empty() {
            return labelled;
        }
        // Burnside's lemma: there are as many classes as a renaming leaves patterns unchanged, on average.
        let survivors: Vec<_> = self.crash_sets().map(|crashed| NodeSet::all(self.nodes) - crashed).collect();
        let unchanged = self.renamings.iter().flat_map(|renaming| {
            survivors.iter().filter(|&&set| renaming.set(set) == set).map(|&set| subsets(renaming.link_cycles(set)))
        });
        (labelled + unchanged.sum::<u128>()) / (self.renamings.len() as u128 + 1)
    }

    /// The patterns, one at a time and always in the same order: fewest crashes first, then fewest cuts.
    pub fn patterns(&self) -> impl Iterator<Item = Pattern> {
        self.crash_sets().flat_map(move |crashed| {
            Link::among(NodeSet::all(self.nodes) - crashed)
                .powerset()
                .filter(move |cut| self.stands_for_its_class(crashed, cut))
                .map(move |cut| Pattern::new(crashed, cut))
        })
    }

    fn crash_sets(&self) -> impl Iterator<Item = NodeSet> {
        (0..=self.crashes).flat_map(|size| NodeSet::all(self.nodes).iter().combinations(size).map(NodeSet::from_iter))
    }

    /// The least pattern of each class stands for it.
    fn stands_for_its_class(&self, crashed: NodeSet, cut: &[Link]) -> bool {
        self.renamings.iter().all(|renaming| {
            let renamed = cut.iter().map(|&link| renaming.link(link));
            (crashed, as_word(cut.iter().copied())) <= (renaming.set(crashed), as_word(renamed))
        })
    }
}

fn subsets(members: usize) -> u128 {
    1_u128.checked_shl(members as u32).unwrap_or(u128::MAX)
}

fn as_word(links: impl Iterator<Item = Link>) -> u64 {
    links.fold(0, |word, link| word | 1 << (link.from.index() * MAX_RENAMED_NODES + link.to.index()))
}

/// The new name of each node.
#[derive(Clone, Debug)]
struct Renaming(Vec<NodeId>);

impl Renaming {
    fn node(&self, node: NodeId) -> NodeId {
        self.0.get(node.index()).copied().unwrap_or(node)
    }

    fn set(&self, nodes: NodeSet) -> NodeSet {
        nodes.iter().map(|node| self.node(node)).collect()
    }

    fn link(&self, link: Link) -> Link {
        Link::new(self.node(link.from), self.node(link.to))
    }

    fn preserves(&self, family: &Family) -> bool {
        match family {
            Family::Listed(quorums) => quorums.iter().all(|&quorum| family.is_met_by(self.set(quorum))),
            Family::Threshold(_) => true,
        }
    }

    /// The number of cycles in which the links among `nodes` are renamed. A pattern is unchanged exactly
    /// if it cuts all or none of each cycle.
    fn link_cycles(&self, nodes: NodeSet) -> usize {
        let is_least_of_its_cycle = |&first: &Link| {
            let mut cycle = std::iter::successors(Some(self.link(first)), |&link| Some(self.link(link)));
            cycle.find(|&link| link <= first) == Some(first)
        };
        Link::among(nodes).filter(is_least_of_its_cycle).count()
    }
}
