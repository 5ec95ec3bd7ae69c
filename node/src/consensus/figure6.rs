//! Figure 6 of the paper, for one slot after another.
//!
//! A node takes part in one slot only: the first whose decision it does not know. It moves on once the
//! decision is part of its stored state, and then forgets what it accepted. So one short 1B speaks for all
//! slots: "those before mine are decided, in mine I accepted this, and in later ones nothing".
//!
//! Forgetting is safe because a leader never counts a 1B from a node that is past the leader's own slot.
//! Every 1B that it does count tells all that its sender ever accepted in that slot, as in the paper.

use std::collections::BTreeMap;
use std::time::Duration;

use oneway_quorum::{NodeId, NodeSet};
use serde::{Deserialize, Serialize};

use super::views::View;
use crate::protocol::{Outbox, Setup};

/// An instance of consensus, and a position in the log. The first is 0.
pub(crate) type Slot = u64;

/// The paper's `val`, and the view in which it was accepted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Accepted<V> {
    pub view: View,
    pub value: V,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Message<V> {
    OneB { view: View, slot: Slot, accepted: Option<Accepted<V>> },
    TwoA { view: View, slot: Slot, value: V },
    TwoB { view: View, slot: Slot, value: V },
}

impl<V> Message<V> {
    /// The slot that the sender was in.
    pub fn slot(&self) -> Slot {
        let (Self::OneB { slot, .. } | Self::TwoA { slot, .. } | Self::TwoB { slot, .. }) = self;
        *slot
    }
}

/// What a node must not forget in a restart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Record<V> {
    Entered(View),
    Accepted(Slot, Accepted<V>),
}

/// The paper's `phase`. Its fourth value, `decided`, is the step to the next slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Entered,
    Proposed,
    Accepted,
}

/// Consensus on values of type `V` at one node.
#[derive(Debug)]
pub(crate) struct Consensus<V> {
    setup: Setup,
    view: View,
    slot: Slot,
    accepted: Option<Accepted<V>>,
    phase: Phase,
    /// The first 1B of this view from each node. Being the one with the lowest slot, it says the most.
    one_bs: BTreeMap<NodeId, (Slot, Option<Accepted<V>>)>,
    /// The latest view in which each node sent a 2B for this slot. A view has one value for a slot.
    two_bs: BTreeMap<NodeId, View>,
}

/// The steps of Figure 6, in its order.
impl<V: Clone> Consensus<V> {
    /// "On receiving 1B from some read quorum". `pval` gives this node's proposal, if it has one.
    ///
    /// Call it after any input: a leader that has nothing to propose keeps its turn until the view ends.
    pub fn propose<M: From<Message<V>>, R>(&mut self, pval: impl FnOnce() -> Option<V>, out: &mut Outbox<M, R>) {
        let counted = self.one_bs.iter().filter(|(_, (slot, _))| *slot <= self.slot);
        let senders: NodeSet = counted.clone().map(|(&sender, _)| sender).collect();
        if self.phase != Phase::Entered || !self.setup.quorums.read.is_met_by(senders) {
            return;
        }
        let in_this_slot = counted.filter(|(_, (slot, _))| *slot == self.slot);
        let latest = in_this_slot.filter_map(|(_, (_, accepted))| accepted.as_ref()).max_by_key(|it| it.view);
        let Some(value) = latest.map(|accepted| accepted.value.clone()).or_else(pval) else { return };
        self.send_2a(value, out);
        self.phase = Phase::Proposed;
    }

    /// "On receiving 2A".
    fn on_2a<M: From<Message<V>>, R: From<Record<V>>>(&mut self, value: V, out: &mut Outbox<M, R>) {
        if self.phase == Phase::Accepted {
            return;
        }
        let accepted = Accepted { view: self.view, value: value.clone() };
        out.persist(Record::Accepted(self.slot, accepted.clone()).into());
        self.accepted = Some(accepted);
        self.send_2b(value, out);
        self.phase = Phase::Accepted;
    }

    /// "On receiving 2B from some write quorum": the decision. The 2Bs must be of one view, but it need not
    /// be the current one, since what a write quorum has accepted is decided whenever one hears of it.
    fn on_2b(&mut self, from: NodeId, view: View, value: V) -> Option<V> {
        let latest = self.two_bs.entry(from).or_default();
        *latest = view.max(*latest);
        let senders = self.two_bs.iter().filter(|&(_, &latest)| latest == view).map(|(&sender, _)| sender);
        self.setup.quorums.write.is_met_by(senders.collect()).then_some(value)
    }

    /// "On startup or when the timer expires". Call it before any input.
    pub fn keep_time<M: From<Message<V>>, R: From<Record<V>>>(&mut self, now: Duration, out: &mut Outbox<M, R>) {
        let view = View::at(now, self.setup.view, self.setup.view_cap);
        if view <= self.view {
            return;
        }
        self.view = view;
        out.persist(Record::Entered(view).into());
        self.one_bs.clear();
        self.send_1b(out);
        self.phase = Phase::Entered;
    }
}

/// What the figure leaves out: slots, lost messages and restarts.
impl<V: Clone> Consensus<V> {
    pub fn new(setup: &Setup) -> Self {
        Self {
            setup: setup.clone(),
            view: View::default(),
            slot: 0,
            accepted: None,
            phase: Phase::Entered,
            one_bs: BTreeMap::new(),
            two_bs: BTreeMap::new(),
        }
    }

    pub fn leader(&self) -> NodeId {
        self.view.leader(self.setup.nodes())
    }

    /// Takes a message, and returns the current slot's decision if that is now known.
    pub fn on_message<M: From<Message<V>>, R: From<Record<V>>>(
        &mut self,
        from: NodeId,
        message: Message<V>,
        out: &mut Outbox<M, R>,
    ) -> Option<V> {
        match message {
            Message::OneB { view, slot, accepted } if view == self.view => {
                self.one_bs.entry(from).or_insert((slot, accepted));
            }
            Message::TwoA { view, slot, value } if (view, slot) == (self.view, self.slot) => self.on_2a(value, out),
            Message::TwoB { view, slot, value } if slot == self.slot => return self.on_2b(from, view, value),
            _ => {}
        }
        None
    }

    /// Moves on to `slot`. The outcome of all earlier slots must be stored by the end of this batch.
    pub fn advance_to(&mut self, slot: Slot) {
        if slot > self.slot {
            self.slot = slot;
            self.accepted = None;
            self.phase = Phase::Entered;
            self.two_bs.clear();
        }
    }

    /// Sends again what this node last sent, which may have been lost.
    pub fn repeat<M: From<Message<V>>, R>(&self, out: &mut Outbox<M, R>) {
        match &self.accepted {
            Some(Accepted { value, .. }) if self.phase == Phase::Accepted => {
                if self.leader() == self.setup.id {
                    self.send_2a(value.clone(), out);
                }
                self.send_2b(value.clone(), out);
            }
            _ => self.send_1b(out),
        }
    }

    /// A leader accepts its own 2A in the batch that sends it. So if it restarts within its view, it comes
    /// back in phase `Accepted`, and cannot propose a second value.
    pub fn recover(&mut self, record: Record<V>) {
        match record {
            Record::Entered(view) => self.view = view,
            Record::Accepted(slot, accepted) => {
                self.advance_to(slot);
                self.accepted = Some(accepted);
            }
        }
        let has_accepted = self.accepted.as_ref().is_some_and(|accepted| accepted.view == self.view);
        self.phase = if has_accepted { Phase::Accepted } else { Phase::Entered };
    }

    pub fn checkpoint(&self) -> impl Iterator<Item = Record<V>> {
        let accepted = self.accepted.clone().map(|accepted| Record::Accepted(self.slot, accepted));
        std::iter::once(Record::Entered(self.view)).chain(accepted)
    }

    fn send_1b<M: From<Message<V>>, R>(&self, out: &mut Outbox<M, R>) {
        let message = Message::OneB { view: self.view, slot: self.slot, accepted: self.accepted.clone() };
        out.send(self.leader(), message.into());
    }

    fn send_2a<M: From<Message<V>>, R>(&self, value: V, out: &mut Outbox<M, R>) {
        out.send_all(self.setup.everyone(), Message::TwoA { view: self.view, slot: self.slot, value }.into());
    }

    fn send_2b<M: From<Message<V>>, R>(&self, value: V, out: &mut Outbox<M, R>) {
        out.send_all(self.setup.everyone(), Message::TwoB { view: self.view, slot: self.slot, value }.into());
    }
}
