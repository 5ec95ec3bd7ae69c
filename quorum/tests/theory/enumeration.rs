//! Expansions and sweeps: their counts, and that they list each pattern once.

use std::collections::BTreeSet;

use oneway_quorum::{Link, NodeId, Pattern, Quorums, Sweep};

use crate::notation::{figure1_quorums, pattern, random_pattern};

#[test]
fn an_expansion_lists_as_many_patterns_as_it_counts() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (nodes, crashes, cuts) = (rng.usize(1..=5), rng.usize(0..4), rng.usize(0..4));
        let base = random_pattern(&mut rng, nodes, 0.2, (seed % 3) as f64 * 0.3);
        let expansion = base.expand(nodes, crashes, cuts);
        let listed: Vec<_> = expansion.patterns().collect();
        assert_eq!(listed.len() as u128, expansion.count(), "seed {seed}");
        assert_eq!(listed.iter().collect::<BTreeSet<_>>().len(), listed.len(), "seed {seed}");
        for pattern in listed {
            assert!(base.crashed.is_subset(pattern.crashed) && base.cut.is_subset(&pattern.cut), "seed {seed}");
            assert_eq!(pattern.crashed.len(), nodes.min(base.crashed.len() + crashes), "seed {seed}");
        }
    }
}

#[test]
fn an_expansion_cuts_only_working_links_between_survivors() {
    let listed: Vec<_> = pattern("c", "ab").expand(3, 0, 1).patterns().collect();
    assert_eq!(listed, [pattern("c", "ab ba")]);
    assert_eq!(Pattern::default().expand(5, 1, 2).count(), 5 * 66);
}

#[test]
fn huge_counts_neither_overflow_nor_enumerate() {
    assert_eq!(Pattern::default().expand(64, 32, 0).count(), 1_832_624_140_942_590_534);
    assert_eq!(pattern("", "ab").expand(64, 32, 400).count(), u128::MAX);
    assert_eq!(Pattern::default().expand(64, usize::MAX, usize::MAX).count(), 1);
    assert_eq!(Sweep::labelled(11, 0).count(), 1 << 110);
    assert_eq!(Sweep::up_to_renaming(&Quorums::majorities(64), usize::MAX).count(), u128::MAX);
}

#[test]
fn sweeps_with_majorities_count_the_directed_graphs() {
    let count = |nodes| Sweep::up_to_renaming(&Quorums::majorities(nodes), 0).count();
    assert_eq!([1, 2, 3, 4, 5, 6].map(count), [1, 3, 16, 218, 9608, 1_540_944]);
    assert_eq!([3, 4].map(|nodes| Sweep::labelled(nodes, 0).count()), [64, 4096]);
}

#[test]
fn a_sweep_lists_as_many_patterns_as_it_counts() {
    for quorums in [Quorums::majorities(1), Quorums::majorities(3), Quorums::majorities(4), figure1_quorums()] {
        for crashes in [0, 1, 2, 9] {
            for sweep in [Sweep::labelled(quorums.nodes, crashes), Sweep::up_to_renaming(&quorums, crashes)] {
                let listed: Vec<_> = sweep.patterns().collect();
                assert_eq!(listed[0], Pattern::default());
                assert_eq!(listed.len() as u128, sweep.count(), "{sweep:?}");
                assert_eq!(listed.iter().collect::<BTreeSet<_>>().len(), listed.len(), "{sweep:?}");
            }
        }
    }
}

#[test]
fn the_symmetries_of_figure_1_turn_its_sweep_into_the_labelled_one() {
    let mut covered = BTreeSet::new();
    for pattern in Sweep::up_to_renaming(&figure1_quorums(), 1).patterns() {
        // The quorums are the diagonals and the sides of a square, which can be turned and mirrored.
        let class = (0..4).flat_map(|turn| [(turn, 1), (turn, 3)]).map(|(turn, direction)| {
            let rename = |node: NodeId| NodeId::new((node.index() * direction + turn) % 4);
            let cut = pattern.cut.iter().map(|link| Link::new(rename(link.from), rename(link.to)));
            Pattern::new(pattern.crashed.iter().map(rename).collect(), cut)
        });
        assert!(!covered.contains(&pattern), "{pattern:?} is a renaming of an earlier one");
        covered.extend(class);
    }
    assert_eq!(covered, Sweep::labelled(4, 1).patterns().collect());
}
