//! The solver against exhaustive search, on seeded random systems.

use oneway_quorum::{Link, NodeId, NodeSet, Pattern, Quorums, request_response_conflict, solve};

use crate::notation::random_pattern;

const SEEDS: u64 = 3000;

fn random_system(seed: u64) -> (usize, Vec<Pattern>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let nodes = rng.usize(1..=6);
    let (crash, cut) = (rng.f64() * 0.3, 0.3 + rng.f64() * 0.5);
    (nodes, (0..rng.usize(0..=7)).map(|_| random_pattern(&mut rng, nodes, crash, cut)).collect())
}

/// The nodes with a path to `target`, found without the crate's closure.
fn reaching(nodes: usize, pattern: &Pattern, target: NodeId) -> NodeSet {
    let working = Link::among(NodeSet::all(nodes) - pattern.crashed).filter(|link| !pattern.cut.contains(link));
    (0..nodes).fold(NodeSet::single(target), |found, _| {
        found | working.clone().filter(|link| found.contains(link.to)).map(|link| link.from).collect()
    })
}

/// For each node that could serve, the largest read and write quorums that it could use.
fn largest_quorums(nodes: usize, pattern: &Pattern, request_response: bool) -> Vec<(NodeSet, NodeSet)> {
    let of_node = |node| {
        let heard = reaching(nodes, pattern, node);
        let write = heard.iter().filter(|&other| reaching(nodes, pattern, other).contains(node)).collect();
        (if request_response { write } else { heard }, write)
    };
    (NodeSet::all(nodes) - pattern.crashed).iter().map(of_node).collect()
}

fn exists(nodes: usize, patterns: &[Pattern], request_response: bool) -> bool {
    fn extend(chosen: &[(NodeSet, NodeSet)], rest: &[Vec<(NodeSet, NodeSet)>]) -> bool {
        let Some((options, rest)) = rest.split_first() else { return true };
        options.iter().any(|&(read, write)| {
            chosen.iter().all(|other| read.intersects(other.1) && write.intersects(other.0))
                && extend(&[chosen, &[(read, write)]].concat(), rest)
        })
    }
    extend(&[], &patterns.iter().map(|it| largest_quorums(nodes, it, request_response)).collect::<Vec<_>>())
}

fn assert_minimal_conflict(seed: u64, conflict: &[usize], request_response: bool) {
    let (nodes, patterns) = random_system(seed);
    let without = |left_out: Option<usize>| -> Vec<Pattern> {
        conflict.iter().filter(|&&index| Some(index) != left_out).map(|&index| patterns[index].clone()).collect()
    };
    assert!(!exists(nodes, &without(None), request_response), "seed {seed}: no conflict");
    for &index in conflict {
        assert!(exists(nodes, &without(Some(index)), request_response), "seed {seed}: {index} can be left out");
    }
}

fn assert_no_member_to_spare(seed: u64, quorums: &Quorums) {
    for (family, others) in [(&quorums.read, &quorums.write), (&quorums.write, &quorums.read)] {
        for quorum in family.quorums(quorums.nodes) {
            let is_needed = |node| others.quorums(quorums.nodes).any(|other| !other.intersects(quorum.without(node)));
            assert!(quorum.iter().all(is_needed), "seed {seed}: {quorum:?} is not minimal");
        }
    }
}

#[test]
fn the_solver_agrees_with_brute_force() {
    let (mut listed, mut conflicts) = (0, 0);
    for seed in 0..SEEDS {
        let (nodes, patterns) = random_system(seed);
        match solve(nodes, &patterns) {
            Ok(quorums) => {
                assert!(exists(nodes, &patterns, false), "seed {seed}");
                assert_eq!(quorums.validate(&patterns), Ok(()), "seed {seed}");
                if quorums != Quorums::majorities(nodes) {
                    assert_no_member_to_spare(seed, &quorums);
                    listed += 1;
                }
            }
            Err(conflict) => {
                assert_minimal_conflict(seed, &conflict.patterns, false);
                let explanation = conflict.explain(&[], &[]);
                assert!(
                    conflict.patterns.iter().all(|it| explanation.contains(&format!("under #{it}"))),
                    "seed {seed}"
                );
                conflicts += 1;
            }
        }
    }
    assert!(listed > SEEDS / 10 && conflicts > SEEDS / 10, "too one-sided: {listed} solved, {conflicts} conflicts");
}

#[test]
fn the_request_response_bound_agrees_with_brute_force() {
    for seed in 0..SEEDS {
        let (nodes, patterns) = random_system(seed);
        match request_response_conflict(nodes, &patterns) {
            None => assert!(exists(nodes, &patterns, true), "seed {seed}"),
            Some(conflict) => assert_minimal_conflict(seed, &conflict, true),
        }
    }
}

#[test]
fn proposition_1_the_live_set_is_one_whole_component() {
    for seed in 0..SEEDS {
        let (nodes, patterns) = random_system(seed);
        let Ok(quorums) = solve(nodes, &patterns) else { continue };
        for pattern in &patterns {
            let live = quorums.live_set(pattern);
            assert!(largest_quorums(nodes, pattern, false).iter().any(|&(_, write)| write == live), "seed {seed}");
            assert!(quorums.request_response_live_set(pattern).is_subset(live), "seed {seed}");
        }
    }
}
