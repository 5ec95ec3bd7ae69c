//! State transfer: cutting a store's changes into small parts, and putting them together again.
//!
//! The sender freezes no snapshot, so parts may come from different moments, and from different nodes.
//! They still add up to one state: the newest that any of them saw. Take a cell that this state last wrote
//! at revision r. The part that covers r was cut from a state that had reached r and is not newer, so there
//! too the cell stood at r, and the part holds it. Any other copy of the cell has a lower revision.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::command::Room;
use super::store::{Progress, Store};
use super::table::{Entry, Revision, Table};

/// All entries of a store whose revisions are above `after`, up to and including `through`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Part {
    /// How far that store had come.
    pub source: Progress,
    pub after: Revision,
    pub through: Revision,
    pub entries: Vec<Entry>,
}

impl Part {
    /// The parts that cover all of `store` above `after`. There is at least one.
    pub(super) fn all(store: &Store, after: Revision) -> impl Iterator<Item = Self> {
        let first = Self::cut(store, after.min(store.progress().revision));
        std::iter::successors(Some(first), |part| (!part.is_last()).then(|| Self::cut(store, part.through)))
    }

    pub fn is_last(&self) -> bool {
        self.through >= self.source.revision
    }

    fn cut(store: &Store, after: Revision) -> Self {
        let mut room = Room::default();
        let mut rest = store.table().since(after).peekable();
        let entries = std::iter::from_fn(|| rest.next_if(|entry| room.admits(entry))).cloned().collect();
        let through = rest.peek().map_or(store.progress().revision, |next| next.revision - 1);
        Self { source: store.progress(), after, through, entries }
    }
}

/// The parts that have arrived. They are kept aside until none is missing, since a store must always be
/// the outcome of some prefix of the log.
#[derive(Debug, Default)]
pub(super) struct Assembly {
    /// The newest state that a part was cut from.
    pub goal: Progress,
    pub changes: Table,
    /// The ranges of revisions that have arrived: `through` by `after`.
    covered: BTreeMap<Revision, Revision>,
}

impl Assembly {
    pub fn add(&mut self, part: Part) {
        self.goal = self.goal.max(part.source);
        self.cover(part.after, part.through);
        for entry in part.entries {
            self.changes.put(entry);
        }
    }

    /// The revision up to which nothing is missing, for a store that is at `base`.
    pub fn complete_through(&mut self, base: Revision) -> Revision {
        let mut reached = base;
        while let Some(first) = self.covered.first_entry().filter(|first| *first.key() <= reached) {
            reached = reached.max(first.remove());
        }
        self.cover(base, reached);
        reached
    }

    fn cover(&mut self, after: Revision, through: Revision) {
        let known = self.covered.entry(after).or_default();
        *known = through.max(*known);
    }
}

#[cfg(test)]
mod tests {
    use oneway_quorum::NodeId;

    use super::*;
    use crate::json::Json;
    use crate::limits::SMALL_MESSAGE;
    use crate::log::command::{Command, Parcel};
    use crate::log::message::{Message, Output};
    use crate::protocol::{Serial, encoded_len};

    /// The store after the first `slots` batches of the log that `seed` names.
    fn store_after(seed: u64, slots: u64) -> Store {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut store = Store::default();
        for slot in 0..slots {
            let write =
                |_| Command::Write { key: rng.u64(..60).into(), value: Json::string(&"x".repeat(rng.usize(..300))) };
            let commands = (0..slot % 7).map(write).collect();
            // Half of the parcels are duplicates, so some slots change nothing.
            let serial = Serial { incarnation: 1, count: slot / 6 };
            let parcel = Parcel { origin: NodeId::new(slot as usize % 3), serial, commands };
            store.apply(&[parcel], &mut Output::default());
        }
        store
    }

    #[test]
    fn parts_from_any_moments_in_any_order_add_up_to_a_state_of_the_log() {
        for seed in 0..100 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut store = store_after(seed, rng.u64(..20));
            let sources: Vec<_> = (0..4).map(|_| store_after(seed, rng.u64(20..80))).collect();
            let mut assembly = Assembly::default();
            loop {
                let source = &sources[rng.usize(..sources.len())];
                let needed = assembly.complete_through(store.progress().revision);
                let after = if rng.bool() { needed } else { rng.u64(..=source.progress().revision) };
                let part = Part::all(source, after).next().unwrap();
                assert!(encoded_len(&Message::Part(part.clone())) <= SMALL_MESSAGE, "seed {seed}");
                assembly.add(part);
                if assembly.complete_through(store.progress().revision) >= assembly.goal.revision {
                    break;
                }
            }
            store.install(&assembly.changes, assembly.goal, &mut Output::default());
            assert_eq!(store, store_after(seed, assembly.goal.slot), "seed {seed}");
        }
    }
}
