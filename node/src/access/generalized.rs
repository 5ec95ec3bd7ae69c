//! Figure 3: quorum access for generalized quorum systems.
//!
//! Both functions have the same two waits. They ask all for a clock, and take the highest of a
//! write quorum as their cut-off; then they wait for a read quorum whose clocks have reached it.
//!
//! The figure's periodic GET_RESP(state, clock) comes in three forms here. Every message carries
//! the clock. A node that is asked adds the key's state to its CLOCK_RESP, so a healthy cluster
//! never waits for a tick. A node that may be impossible to ask pushes all its state, in parts.

use std::collections::BTreeMap;
use std::time::Duration;

use oneway_quorum::{Family, NodeId, NodeSet};
use serde::{Deserialize, Serialize};

use super::clock::{Clock, Stamp, micros};
use super::parts::{Part, Pushed, Rotation};
use super::replica::{Record, Replica};
use super::{Out, QuorumAccess, State};
use crate::bugs;
use crate::json::Json;
use crate::limits::SILENCE_TICKS;
use crate::protocol::{Serial, Setup};

#[derive(Serialize, Deserialize)]
pub(crate) struct Message<S> {
    stamp: Stamp,
    body: Body<S>,
}

#[derive(Serialize, Deserialize)]
enum Body<S> {
    ClockReq { seq: Serial, key: Json },
    ClockResp { seq: Serial, state: S },
    GetResp(Option<Part<S>>),
    SetReq { seq: Serial, key: Json, update: S },
    SetResp { seq: Serial },
}

pub(crate) struct Generalized<S> {
    setup: Setup,
    quorums_intersect: bool,
    state: Replica<S>,
    clock: Clock,
    calls: BTreeMap<Serial, Call<S>>,
    peers: Vec<Peer<S>>,
    rotation: Rotation,
    /// The nodes that responded to any call in this tick, and in the one before.
    responsive: [NodeSet; 2],
}

/// What is known of another node.
#[derive(Default)]
struct Peer<S> {
    latest: Stamp,
    /// Ticks left until it no longer counts as heard.
    heard_for: u32,
    pushed: Pushed<S>,
}

/// A call at one of its two `wait until`s.
struct Call<S> {
    key: Json,
    /// The argument of a `quorum_set`.
    update: Option<S>,
    /// Each node's first CLOCK_RESP or SET_RESP, lowest clock first.
    clocks: Vec<(u64, NodeId)>,
    responded: NodeSet,
    /// The figure's c_get or c_set, once the first wait is over.
    cut_off: Option<u64>,
    /// The latest state that came with each node's CLOCK_RESP, and its clock.
    states: BTreeMap<NodeId, (u64, S)>,
    nudged: bool,
}

impl<S: State> Call<S> {
    fn new(key: Json, update: Option<S>, cut_off: Option<u64>) -> Self {
        let (clocks, responded, states) = Default::default();
        Self { key, update, clocks, responded, cut_off, states, nudged: false }
    }

    /// The first wait. Any write quorum will do, so take the one whose highest clock is lowest.
    fn on_clock(&mut self, from: NodeId, clock: u64, write: &Family) {
        if self.responded.contains(from) {
            return;
        }
        self.responded.insert(from);
        self.clocks.insert(self.clocks.partition_point(|&(lower, _)| lower < clock), (clock, from));
        let mut lowest = NodeSet::EMPTY;
        let found = self.clocks.iter().find(|&&(_, node)| {
            lowest.insert(node);
            write.is_met_by(lowest)
        });
        self.cut_off = found.map(|&(clock, _)| clock).into_iter().chain(self.cut_off).min();
    }
}

impl<S: State> QuorumAccess for Generalized<S> {
    type State = S;
    type Message = Message<S>;

    fn quorum_get(&mut self, seq: Serial, key: Json, out: &mut Out<Self>) {
        self.begin(seq, Call::new(key, None, bugs::premature_cut_off(&self.setup)), out);
    }

    fn quorum_set(&mut self, seq: Serial, key: Json, update: S, out: &mut Out<Self>) {
        self.on_set_req(&key, &update, out);
        self.begin(seq, Call::new(key, Some(update), None), out);
    }

    fn on_message(&mut self, from: NodeId, Message { stamp, body }: Message<S>, out: &mut Out<Self>) {
        self.clock.raise_to(stamp.clock, out);
        let peer = &mut self.peers[from.index()];
        if stamp > peer.latest {
            (peer.latest, peer.heard_for) = (stamp, SILENCE_TICKS);
        }
        match body {
            Body::ClockReq { seq, key } => {
                out.send(from, self.stamped(Body::ClockResp { seq, state: self.state.get(&key) }));
            }
            Body::SetReq { seq, key, update } => {
                self.on_set_req(&key, &update, out);
                out.send(from, self.stamped(Body::SetResp { seq }));
            }
            Body::ClockResp { seq, state } => self.on_response(from, seq, stamp.clock, Some(state)),
            Body::SetResp { seq } => self.on_response(from, seq, stamp.clock, None),
            Body::GetResp(Some(part)) => peer.pushed.insert(stamp.clock, part),
            Body::GetResp(None) => {}
        }
    }

    /// The figure's `periodically`.
    fn on_tick(&mut self, now: Duration, out: &mut Out<Self>) {
        self.clock.increment(false, out);
        self.clock.raise_to(micros(now), out);
        if self.can_be_asked() {
            out.send_all(self.setup.others(), self.stamped(Body::GetResp(None)));
            self.rotation = Rotation::default();
        } else {
            for part in self.rotation.next_parts(self.state.states()) {
                out.send_all(self.setup.others(), self.stamped(Body::GetResp(Some(part))));
            }
        }
        self.responsive = [NodeSet::EMPTY, self.responsive[0]];
        self.peers.iter_mut().for_each(|peer| peer.heard_for = peer.heard_for.saturating_sub(1));
    }

    /// The second wait: for a read quorum at or past the cut-off.
    fn take_returned(&mut self, out: &mut Out<Self>) -> Vec<(Serial, S)> {
        let (mut returned, mut nudged) = (Vec::new(), Vec::new());
        for (&seq, call) in self.calls.iter().filter(|(_, call)| call.cut_off.is_some()) {
            let (past, merged) = self.past_cut_off(call);
            if self.setup.quorums.read.is_met_by(past) {
                returned.push((seq, merged));
            } else if !call.nudged && (self.responsive[0] | self.responsive[1]).is_subset(call.responded) {
                // No more responses are on their way. Asking again raises the clocks that were too
                // low, sooner than their next tick would.
                self.request(seq, call, call.responded - past, out);
                nudged.push(seq);
            }
        }
        for seq in nudged {
            self.calls.entry(seq).and_modify(|call| call.nudged = true);
        }
        returned.iter().for_each(|&(seq, _)| self.abandon(seq));
        returned
    }

    fn resend(&mut self, seq: Serial, out: &mut Out<Self>) {
        if let Some(call) = self.calls.get(&seq) {
            let done = if call.cut_off.is_some() { self.past_cut_off(call).0 } else { call.responded };
            self.request(seq, call, self.setup.others() - done, out);
        }
    }

    fn abandon(&mut self, seq: Serial) {
        self.calls.remove(&seq);
    }

    fn local(&self, key: &Json) -> S {
        self.state.get(key)
    }

    fn recover(&mut self, record: Record<S>) {
        self.state.recover(&record);
        self.clock.recover(&record);
    }

    fn checkpoint(&self) -> impl Iterator<Item = Record<S>> {
        self.state.checkpoint().chain([self.clock.checkpoint()])
    }
}

impl<S: State> Generalized<S> {
    pub fn new(setup: &Setup) -> Self {
        Self {
            setup: setup.clone(),
            quorums_intersect: setup.quorums.validate(&[]).is_ok(),
            state: Replica::default(),
            clock: Clock::default(),
            calls: BTreeMap::new(),
            peers: (0..setup.nodes()).map(|_| Peer::default()).collect(),
            rotation: Rotation::default(),
            responsive: Default::default(),
        }
    }

    /// Sends the call's request to all. This node responds to itself at once.
    fn begin(&mut self, seq: Serial, mut call: Call<S>, out: &mut Out<Self>) {
        call.on_clock(self.setup.id, self.clock.stamp().clock, &self.setup.quorums.write);
        self.request(seq, &call, self.setup.others(), out);
        self.calls.insert(seq, call);
    }

    fn request(&self, seq: Serial, call: &Call<S>, to: NodeSet, out: &mut Out<Self>) {
        let key = call.key.clone();
        let body = match call.update.clone() {
            None => Body::ClockReq { seq, key },
            Some(update) => Body::SetReq { seq, key, update },
        };
        out.send_all(to, self.stamped(body));
    }

    fn on_set_req(&mut self, key: &Json, update: &S, out: &mut Out<Self>) {
        let changed = self.state.apply(key, update, out);
        self.clock.increment(changed, out);
        if changed {
            self.rotation.hurry();
        }
    }

    fn on_response(&mut self, from: NodeId, seq: Serial, clock: u64, state: Option<S>) {
        self.responsive[0].insert(from);
        let Some(call) = self.calls.get_mut(&seq) else { return };
        call.on_clock(from, clock, &self.setup.quorums.write);
        if let Some(state) = state.filter(|_| call.states.get(&from).is_none_or(|&(kept, _)| kept < clock)) {
            call.states.insert(from, (clock, state));
        }
    }

    /// The nodes with a GET_RESP at or past the call's cut-off, and for a get the merge of their
    /// states. This node is always among them, since its clock is above all that it has heard.
    fn past_cut_off(&self, call: &Call<S>) -> (NodeSet, S) {
        let is_past = |clock: u64| call.cut_off.is_some_and(|cut_off| clock >= cut_off);
        if call.update.is_some() {
            return (self.nodes_that(|peer| is_past(peer.latest.clock)), S::default());
        }
        let (mut past, mut merged) = (NodeSet::single(self.setup.id), self.state.get(&call.key));
        for node in self.setup.others().iter() {
            let peer = &self.peers[node.index()];
            let is_current = |&(sent, _): &(u64, Option<&S>)| is_past(peer.latest.extend(sent));
            let asked = call.states.get(&node).map(|(sent, state)| (*sent, Some(state))).filter(is_current);
            if let Some((_, state)) = asked.or_else(|| peer.pushed.get(&call.key).filter(is_current)) {
                past.insert(node);
                state.inspect(|state| _ = merged.merge(state));
            }
        }
        (past, merged)
    }

    /// Whether this node has lately heard a whole read quorum. That quorum meets the write quorum
    /// in the live set, so every live node then reaches this one, and can ask for what it needs.
    fn can_be_asked(&self) -> bool {
        self.quorums_intersect && self.setup.quorums.read.is_met_by(self.nodes_that(|peer| peer.heard_for > 0))
    }

    /// This node, and the others that pass `test`.
    fn nodes_that(&self, test: impl Fn(&Peer<S>) -> bool) -> NodeSet {
        let passes = |node: &NodeId| test(&self.peers[node.index()]);
        self.setup.others().iter().filter(passes).collect::<NodeSet>().with(self.setup.id)
    }

    fn stamped(&self, body: Body<S>) -> Message<S> {
        Message { stamp: self.clock.stamp(), body }
    }
}
