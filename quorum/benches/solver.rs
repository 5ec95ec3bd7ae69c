//! Times the solver on large fail-prone systems, beside the plain check of majorities on the same patterns.

use std::hint::black_box;
use std::time::{Duration, Instant};

use oneway_quorum::{Link, NodeId, NodeSet, Pattern, Quorums, solve};

const SEEDS: u64 = 5;

/// Patterns in which one node crashes and each link is cut with probability `cut`. If `planted`, each
/// spares a row of a grid and a column that reaches it. Rows meet columns, so a quorum system exists.
fn system(seed: u64, nodes: usize, patterns: usize, cut: f64, planted: bool) -> Vec<Pattern> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let width = nodes.isqrt();
    let place = |node: NodeId| (node.index() / width, node.index() % width);
    let pattern = |_| {
        let (row, column) = (rng.usize(..nodes / width), rng.usize(..width));
        let kept = |link: &Link| {
            planted && place(link.to).0 == row && (place(link.from).0 == row || place(link.from).1 == column)
        };
        let others = NodeSet::all(nodes).iter().filter(|&node| place(node).0 != row && place(node).1 != column);
        let crashed = NodeSet::from_iter(rng.choice(others.collect::<Vec<_>>()));
        Pattern::new(crashed, Link::among(NodeSet::all(nodes) - crashed).filter(|link| !kept(link) && rng.f64() < cut))
    };
    (0..patterns).map(pattern).collect()
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (black_box(work()), start.elapsed())
}

fn main() {
    println!("nodes  patterns  links cut  solvable  slowest of {SEEDS}  ratio to computing the live sets");
    let cases = [0.5, 0.6, 0.65, 0.7, 0.9].map(|cut| (12, 1000, cut, false));
    let planted = [(12, 1000, 0.8, true), (12, 1000, 0.95, true), (64, 1000, 0.98, true)];
    for (nodes, count, cut, planted) in cases.into_iter().chain(planted) {
        let (mut solvable, mut slowest, mut ratio) = (0, Duration::ZERO, 0.0);
        for seed in 0..SEEDS {
            let patterns = system(seed, nodes, count, cut, planted);
            let majorities = Quorums::majorities(nodes);
            let (_, baseline) = timed(|| patterns.iter().map(|it| majorities.live_set(it).len()).sum::<usize>());
            let (solution, time) = timed(|| solve(nodes, &patterns));
            if let Ok(quorums) = solution {
                assert_eq!(quorums.validate(&patterns), Ok(()));
                solvable += 1;
            }
            if time > slowest {
                (slowest, ratio) = (time, time.div_duration_f64(baseline));
            }
        }
        println!("{nodes:5}  {count:8}  {:8.0}%  {solvable:3} of {SEEDS}  {slowest:12.1?}  {ratio:5.1}", cut * 100.0);
    }
}
