//! The parcels that a node could propose: the latest of each origin.

use std::collections::BTreeMap;

use oneway_quorum::NodeId;

use super::command::{Batch, Parcel, Room};
use super::store::Store;

#[derive(Debug, Default)]
pub(super) struct Inbox {
    parcels: BTreeMap<NodeId, Parcel>,
}

impl Inbox {
    pub fn add(&mut self, parcel: Parcel) {
        if self.parcels.get(&parcel.origin).is_none_or(|held| held.serial < parcel.serial) {
            self.parcels.insert(parcel.origin, parcel);
        }
    }

    /// A proposal for the slot that `store` has reached, if any parcel waits.
    pub fn batch(&mut self, store: &Store) -> Option<Batch> {
        self.parcels.retain(|_, parcel| !store.is_past(parcel));
        // A full parcel fills a batch, so the origins take turns to be first.
        let first = (store.progress().slot as usize).checked_rem(self.parcels.len())?;
        let in_turn = self.parcels.values().cycle().skip(first).take(self.parcels.len());
        let mut room = Room::default();
        Some(in_turn.filter(|parcel| room.admits(parcel)).cloned().collect())
    }
}
