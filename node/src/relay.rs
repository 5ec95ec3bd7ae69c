//! Makes connectivity transitive, as section 5 of the paper assumes, by forwarding packets.
//!
//! Every node forwards every packet once, unless all its targets are known to hear its origin
//! directly. That knowledge comes from heartbeats and soon expires, so a new cut is routed round
//! within a few ticks. A healthy cluster forwards nothing.

use std::mem;

use oneway_quorum::{NodeId, NodeSet};

use crate::limits::{SILENCE_TICKS, SMALL_MESSAGE};
use crate::protocol::{Serial, Setup};
use crate::seen::Seen;
use crate::wire::{Packet, Rejected, Wire};

pub(crate) struct Relay {
    id: NodeId,
    others: NodeSet,
    wire: Wire,
    serial: Serial,
    peers: Vec<Peer>,
    /// This batch's own messages, by their targets.
    bodies: Vec<(NodeSet, Vec<u8>)>,
}

#[derive(Default)]
struct Peer {
    seen: Seen,
    /// Ticks left until this node no longer counts as hearing the peer directly.
    audible_for: u32,
    /// The nodes that the peer last said it hears directly, and the ticks left until that is stale.
    hears: NodeSet,
    trusted_for: u32,
    /// What this batch sends to the peer, a payload for each datagram.
    payloads: Vec<Vec<u8>>,
}

impl Relay {
    pub fn new(setup: &Setup) -> Self {
        Self {
            id: setup.id,
            others: setup.others(),
            wire: Wire::new(setup),
            serial: Serial::new(setup),
            peers: (0..setup.nodes()).map(|_| Peer::default()).collect(),
            bodies: Vec::new(),
        }
    }

    /// Queues an encoded message. Small ones with the same targets share a packet.
    pub fn send(&mut self, targets: NodeSet, message: &[u8]) {
        match self.bodies.iter_mut().rfind(|(to, _)| *to == targets) {
            Some((_, body)) if body.is_empty() || body.len() + message.len() <= SMALL_MESSAGE => {
                body.extend_from_slice(message);
            }
            _ => self.bodies.push((targets, message.to_vec())),
        }
    }

    /// Ages what is known of the links.
    pub fn tick(&mut self) {
        for peer in &mut self.peers {
            peer.audible_for = peer.audible_for.saturating_sub(1);
            peer.trusted_for = peer.trusted_for.saturating_sub(1);
        }
    }

    pub fn send_heartbeat(&mut self) {
        self.send(self.others, &[]);
    }

    /// Whether every link of the cluster is known to work.
    pub fn is_whole(&self) -> bool {
        self.others.iter().all(|node| {
            let peer = &self.peers[node.index()];
            peer.audible_for > 0 && peer.hears == self.others.with(self.id).without(node)
        })
    }

    /// Forwards what needs it, and returns the packets that are new and meant for this node.
    pub fn receive<'a>(&mut self, datagram: &'a [u8]) -> Result<Vec<Packet<'a>>, Rejected> {
        let (sender, mut packets) = self.wire.open(datagram)?;
        packets.retain(|packet| {
            let origin = &mut self.peers[packet.origin.index()];
            if packet.origin == self.id || !origin.seen.insert(packet.serial) {
                return false;
            }
            if origin.seen.newest() == packet.serial {
                (origin.hears, origin.trusted_for) = (packet.hears, SILENCE_TICKS);
                // Only news counts. A link that is slower than the way round must not switch that way off.
                if packet.origin == sender {
                    origin.audible_for = SILENCE_TICKS;
                }
            }
            let out_of_earshot = self.out_of_earshot(packet.origin).without(sender);
            if packet.targets.intersects(out_of_earshot) {
                self.transmit(packet, out_of_earshot);
            }
            packet.targets.contains(self.id)
        });
        Ok(packets)
    }

    /// Ends the batch: the datagrams to send, each with its receiver.
    pub fn flush(&mut self) -> Vec<(NodeId, Vec<u8>)> {
        let hears = self.others.iter().filter(|node| self.peers[node.index()].audible_for > 0).collect();
        let out_of_earshot = self.out_of_earshot(self.id);
        for (targets, body) in mem::take(&mut self.bodies) {
            let packet = Packet { origin: self.id, serial: self.serial.advance(), targets, hears, body: &body };
            self.transmit(&packet, if targets.intersects(out_of_earshot) { self.others } else { targets });
        }
        let mut datagrams = Vec::new();
        for node in self.others.iter() {
            let payloads = self.peers[node.index()].payloads.drain(..);
            datagrams.extend(payloads.map(|payload| (node, self.wire.seal(&payload))));
        }
        datagrams
    }

    /// The other nodes that are not known to hear `origin` directly.
    fn out_of_earshot(&self, origin: NodeId) -> NodeSet {
        let hears_origin = |peer: &Peer| peer.trusted_for > 0 && peer.hears.contains(origin);
        self.others.without(origin).iter().filter(|node| !hears_origin(&self.peers[node.index()])).collect()
    }

    fn transmit(&mut self, packet: &Packet, to: NodeSet) {
        for node in to.iter() {
            Wire::pack(packet, &mut self.peers[node.index()].payloads);
        }
    }
}
