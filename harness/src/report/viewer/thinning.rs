//! Which operations of a long history the page holds.

use std::cmp::Reverse;

use oneway_checker::{History, Operation, Outcome};

use super::Sample;

/// Around each operation of a violation, this many are kept on either side: of all keys, and of its own.
const NEIGHBOURS: usize = 150;
const NEIGHBOURS_ON_KEY: usize = 100;
/// The slowest operations of each outcome that are kept.
pub const SLOWEST: usize = 500;
/// Operations that failed, or timed out, are all kept unless they are too common to be outliers.
const MOST_RARE: usize = 4000;
/// However much the others take, the sample has this many.
const LEAST_SAMPLE: usize = 2000;

/// The indices of about `room` operations, in order: those around `involved`, the outliers, and an even sample.
pub fn choose(history: &History, samples: &[Sample], involved: &[Operation], room: usize) -> Vec<usize> {
    if samples.len() <= room {
        return (0..samples.len()).collect();
    }
    let mut kept = vec![false; samples.len()];
    let surroundings = involved.iter().flat_map(|&operation| surroundings(history, samples, operation));
    let outliers =
        [Outcome::Ok, Outcome::Fail, Outcome::Info].into_iter().flat_map(|outcome| outliers(samples, outcome));
    surroundings.chain(outliers).for_each(|index| kept[index] = true);
    let sample = room.saturating_sub(kept.iter().filter(|&&kept| kept).count()).max(LEAST_SAMPLE);
    // One from each stretch, at random: a fixed stride could fall in step with the clients, and miss some.
    let mut rng = fastrand::Rng::with_seed(0);
    for stretch in kept.chunks_mut(samples.len().div_ceil(sample)) {
        stretch[rng.usize(..stretch.len())] = true;
    }
    (0..samples.len()).filter(|&index| kept[index]).collect()
}

/// The operations invoked near either end of `centre`, and earlier ones that were still going.
fn surroundings(history: &History, samples: &[Sample], centre: Operation) -> Vec<usize> {
    let (first, key) = (centre.id().index(), centre.key().id());
    let last = samples.partition_point(|sample| sample.start <= samples[first].end);
    let on_key = |other: &Operation| other.key().id() == key;
    let index = |other: Operation| other.id().index();
    let mut near: Vec<usize> = (0..first).rev().filter(|&other| samples[other].end >= samples[first].start).collect();
    near.truncate(NEIGHBOURS);
    for middle in [first, last] {
        near.extend(middle.saturating_sub(NEIGHBOURS)..samples.len().min(middle + NEIGHBOURS));
        near.extend(history.operations().take(middle).rev().filter(on_key).take(NEIGHBOURS_ON_KEY).map(index));
        near.extend(history.operations().skip(middle).filter(on_key).take(NEIGHBOURS_ON_KEY).map(index));
    }
    near
}

fn outliers(samples: &[Sample], outcome: Outcome) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..samples.len()).filter(|&index| samples[index].outcome == outcome).collect();
    if indices.len() > MOST_RARE {
        indices.select_nth_unstable_by_key(SLOWEST, |&index| Reverse(samples[index].latency()));
        indices.truncate(SLOWEST);
    }
    indices
}
