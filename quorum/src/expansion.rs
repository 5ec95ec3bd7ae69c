//! "Any k nodes crash and any j links fail", written out as patterns.

use itertools::Itertools;

use crate::{Link, NodeSet, Pattern};

/// Counts up to this are always exact.
const EXACT_COUNT: u128 = 1 << 16;

/// The patterns in which, on top of a base pattern, any so many more nodes crash and any so many more
/// directed links fail. See [`Pattern::expand`].
#[derive(Clone, Debug)]
pub struct Expansion {
    base: Pattern,
    alive: NodeSet,
    crashes: usize,
    cuts: usize,
}

impl Pattern {
    /// This pattern with any `crashes` more of `nodes` nodes crashed, and any `cuts` more links among the
    /// survivors cut. Where there are not that many, all of them fail.
    ///
    /// Patterns with fewer faults are not listed: a pattern's faults *may* happen, so it covers them.
    pub fn expand(&self, nodes: usize, crashes: usize, cuts: usize) -> Expansion {
        let alive = NodeSet::all(nodes) - self.crashed;
        Expansion { base: self.clone(), alive, crashes: crashes.min(alive.len()), cuts }
    }
}

impl Expansion {
    /// The number of patterns, found without listing them. Up to 65,536 it is exact. Beyond that it is
    /// exact unless it saturates or the base pattern cuts links, and never too high.
    pub fn count(&self) -> u128 {
        let ways_to_cut = |links: usize| binomial(links, self.cuts.min(links));
        let ways_to_crash = binomial(self.alive.len(), self.crashes);
        if ways_to_crash <= EXACT_COUNT && self.cuts > 0 && !self.base.cut.is_empty() {
            let each = self.crash_sets().map(|crashed| ways_to_cut(self.working_links(crashed).len()));
            return each.fold(0, u128::saturating_add);
        }
        let survivors = self.alive.len() - self.crashes;
        let fewest_links = (survivors * survivors.saturating_sub(1)).saturating_sub(self.base.cut.len());
        ways_to_crash.saturating_mul(ways_to_cut(fewest_links))
    }

    /// The patterns, one at a time, each once.
    pub fn patterns(&self) -> impl Iterator<Item = Pattern> {
        self.crash_sets().flat_map(move |crashed| {
            let links = self.working_links(crashed);
            let cuts = self.cuts.min(links.len());
            links
                .into_iter()
                .combinations(cuts)
                .map(move |cut| Pattern::new(self.base.crashed | crashed, self.base.cut.iter().copied().chain(cut)))
        })
    }

    fn crash_sets(&self) -> impl Iterator<Item = NodeSet> {
        self.alive.iter().combinations(self.crashes).map(NodeSet::from_iter)
    }

    fn working_links(&self, crashed: NodeSet) -> Vec<Link> {
        Link::among(self.alive - crashed).filter(|link| !self.base.cut.contains(link)).collect()
    }
}

/// The ways to choose `k` of `n`, where `k <= n`, or `u128::MAX` if there are more.
pub(crate) fn binomial(n: usize, k: usize) -> u128 {
    let next = |ways: u128, chosen: usize| {
        let (factor, divisor) = ((n - chosen) as u128, chosen as u128 + 1);
        // Dividing first keeps the product from overflowing while the result still fits.
        (ways / divisor).checked_mul(factor)?.checked_add(ways % divisor * factor / divisor)
    };
    (0..k.min(n - k)).try_fold(1, next).unwrap_or(u128::MAX)
}
