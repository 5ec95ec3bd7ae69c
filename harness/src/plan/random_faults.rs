//! Draws faults of given kinds, and parts of given faults.

use std::time::Duration;

use fastrand::Rng;
use oneway_quorum::{Link, NodeId, NodeSet};

use super::Plan;
use crate::faults::Faults;
use crate::scenario::{FaultKind, Shape};
use crate::time_span::TimeSpan;

/// The most kinds of fault in one pattern.
const MOST_KINDS: usize = 3;
/// Faults that leave no live set test only safety, so they are kept only this often.
const HOPELESS_SHARE: f64 = 0.1;
/// With some quorums every fault is hopeless, so drawing again has to end.
const MOST_DRAWS: usize = 50;
/// Well inside what a scenario may ask for, however long its phases are.
const LONGEST_DELAY: Duration = Duration::from_secs(10);

const SHAPES: [Shape; 8] = [
    Shape::Isolate,
    Shape::Deaf,
    Shape::Mute,
    Shape::Halves,
    Shape::Bridge,
    Shape::Ring,
    Shape::MajoritiesRing,
    Shape::Star,
];

/// Faults of a few of `kinds`, for a phase of `length`.
pub fn draw(plan: &Plan, kinds: &[FaultKind], length: TimeSpan, rng: &mut Rng) -> Faults {
    let may_be_hopeless = rng.f64() < HOPELESS_SHARE;
    let count = rng.usize(1..=MOST_KINDS);
    let mut kinds = rng.choose_multiple(kinds.iter().copied(), count);
    let mut faults = Faults::default();
    for attempt in 1..=MOST_DRAWS {
        faults = Faults::default();
        kinds.iter().for_each(|&kind| add(kind, &mut faults, plan, length.0, rng));
        faults.paused = faults.paused - faults.crashed;
        faults.degraded.retain(|link, _| !faults.cut.contains(link));
        faults.flapping.retain(|link, _| !faults.cut.contains(link));
        if faults != Faults::default() && (may_be_hopeless || !plan.live_set(&faults).is_empty()) {
            break;
        }
        if attempt == MOST_DRAWS / 2 {
            kinds = rng.choose_multiple(kinds, 1);
        }
    }
    faults
}

fn add(kind: FaultKind, faults: &mut Faults, plan: &Plan, length: Duration, rng: &mut Rng) {
    let nodes = plan.scenario.names().count();
    let one_of = |rng: &mut Rng, choices: &[f64]| choices[rng.usize(..choices.len())];
    match kind {
        FaultKind::Cut => faults.cut.extend(some_links(nodes, rng)),
        FaultKind::Shape => faults.cut.extend(SHAPES[rng.usize(..SHAPES.len())].cut(nodes, one_node(nodes, rng))),
        FaultKind::Crash => faults.crashed = faults.crashed | some_nodes(nodes, rng),
        FaultKind::Pause => faults.paused = faults.paused | some_nodes(nodes, rng),
        FaultKind::Wipe => {
            let node = one_node(nodes, rng);
            faults.crashed.insert(node);
            faults.wiped.insert(node);
        }
        FaultKind::Delay => {
            // Either slow but still counted on, or so slow that old packets arrive among much newer ones.
            let longest = if rng.bool() { plan.availability.max_delay } else { length / 4 };
            let total = rng.u64(1..=(longest.min(LONGEST_DELAY).as_millis() as u64).max(1));
            let jitter = rng.u64(..=total);
            for link in some_links(nodes, rng) {
                let how = faults.degraded.entry(link).or_default();
                (how.delay, how.jitter) = (Duration::from_millis(total - jitter), Duration::from_millis(jitter));
            }
        }
        FaultKind::Loss => {
            let loss = one_of(rng, &[0.05, 0.1, 0.2, 0.5, 0.9]);
            some_links(nodes, rng).into_iter().for_each(|link| faults.degraded.entry(link).or_default().loss = loss);
        }
        FaultKind::Duplicate => {
            let share = one_of(rng, &[0.1, 0.5, 1.0]);
            some_links(nodes, rng)
                .into_iter()
                .for_each(|link| faults.degraded.entry(link).or_default().duplicate = share);
        }
        FaultKind::Flap => {
            const SHORTEST: u64 = 20;
            let period = Duration::from_millis(rng.u64(SHORTEST..=(length.as_millis() as u64 / 2).max(SHORTEST)));
            faults.flapping.extend(some_links(nodes, rng).into_iter().map(|link| (link, period)));
        }
    }
}

fn one_node(nodes: usize, rng: &mut Rng) -> NodeId {
    NodeId::new(rng.usize(..nodes))
}

/// Any number from one to all.
fn some_nodes(nodes: usize, rng: &mut Rng) -> NodeSet {
    let count = rng.usize(1..=nodes);
    rng.choose_multiple(NodeSet::all(nodes).iter(), count).into_iter().collect()
}

/// Any number from one to all, if there are any.
fn some_links(nodes: usize, rng: &mut Rng) -> Vec<Link> {
    let count = rng.usize(1..=(nodes * (nodes - 1)).max(1));
    rng.choose_multiple(Link::among(NodeSet::all(nodes)), count)
}

/// Anything from none of `whole` to all of it, node by node and link by link.
pub fn part_of(whole: &Faults, rng: &mut Rng) -> Faults {
    let share = rng.f64();
    let mut keep = || rng.f64() < share;
    let mut part = whole.clone();
    part.crashed = whole.crashed.iter().filter(|_| keep()).collect();
    part.wiped = whole.wiped & part.crashed;
    part.paused = whole.paused.iter().filter(|_| keep()).collect();
    part.cut.retain(|_| keep());
    part.degraded.retain(|_, _| keep());
    part.flapping.retain(|_, _| keep());
    part
}
