//! Forwarding, loss, and datagrams that are not ours.

use oneway_quorum::{Link, NodeSet, Quorums};

use super::*;
use crate::protocol::Setup;
use crate::relay::Relay;
use crate::sim::Weather;
use crate::wire::{Rejected, Wire};

#[test]
fn every_node_of_a_ring_serves() {
    for (nodes, access) in [(3, Access::Gqs), (3, Access::Abd), (9, Access::Gqs), (crate::MAX_CLUSTER, Access::Gqs)] {
        let ring = System::ring(nodes);
        let mut cluster = settled(Object::Register, access, &ring);
        cluster.apply(&ring.patterns[0]);
        for (value, node) in (0..).zip(NodeSet::all(nodes).iter()) {
            assert!(write(&mut cluster, node, 0, value) < 15 * TICK);
            assert_reads(&mut cluster, A, 0, value);
        }
    }
}

#[test]
fn a_fifth_of_all_datagrams_may_be_lost() {
    for system in [System::figure1(), System::ring(3)] {
        let mut cluster = settled(Object::Register, Access::Gqs, &system);
        cluster.apply(&system.patterns[0]);
        cluster.network.set_weather(cluster.setup.everyone(), || Weather { loss: 0.2, ..Weather::FAIR });
        for value in 0..300 {
            write(&mut cluster, A, 0, value);
            assert_reads(&mut cluster, B, 0, value);
        }
    }
}

#[test]
fn a_slow_link_does_not_switch_off_a_quick_way_round() {
    let mut cluster = settled(Object::Register, Access::Gqs, &System::figure1());
    for link in [Link::new(A, B), Link::new(B, A), Link::new(A, D), Link::new(D, A)] {
        cluster.network.weather.insert(link, Weather { delay: 2 * TIMEOUT, ..Weather::FAIR });
    }
    cluster.run_for(3 * TIMEOUT);
    for value in 0..100 {
        assert!(write(&mut cluster, A, 0, value) < 5 * TICK);
        cluster.run_for(TICK);
    }
}

fn setup_of(id: NodeId) -> Setup {
    Setup { id, ..setup(Object::Register, Access::Gqs, Quorums::majorities(3)) }
}

/// A datagram for b that carries one message.
fn datagram_from(setup: &Setup) -> Vec<u8> {
    let mut relay = Relay::new(setup);
    relay.send(NodeSet::single(B), b"message");
    relay.flush().into_iter().find(|(to, _)| *to == B).unwrap().1
}

#[test]
fn a_message_is_delivered_once() {
    let (datagram, mut receiver) = (datagram_from(&setup_of(A)), Relay::new(&setup_of(B)));
    assert_eq!(receiver.receive(&datagram).unwrap()[0].body, b"message");
    assert!(receiver.receive(&datagram).unwrap().is_empty());
}

#[test]
fn a_damaged_datagram_is_ignored() {
    let (datagram, mut receiver) = (datagram_from(&setup_of(A)), Relay::new(&setup_of(B)));
    for length in 0..datagram.len() {
        assert_eq!(receiver.receive(&datagram[..length]).err(), Some(Rejected::Malformed), "cut at {length}");
    }
    for bit in 0..8 * datagram.len() {
        let mut damaged = datagram.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(receiver.receive(&damaged).is_err(), "bit {bit}");
    }
}

#[test]
fn a_datagram_of_another_cluster_is_foreign() {
    let strangers = [
        Setup { cluster: 2, ..setup_of(A) },
        Setup { object: Object::Snapshot, ..setup_of(A) },
        Setup { access: Access::Abd, ..setup_of(A) },
        Setup { quorums: Quorums::majorities(4), ..setup_of(A) },
    ];
    for stranger in strangers {
        assert_eq!(Relay::new(&setup_of(B)).receive(&datagram_from(&stranger)).err(), Some(Rejected::Foreign));
    }
}

#[test]
fn nonsense_with_a_good_checksum_does_not_panic() {
    let (wire, mut receiver) = (Wire::new(&setup_of(A)), Relay::new(&setup_of(B)));
    let mut rng = fastrand::Rng::with_seed(1);
    let mut nonsense = || -> Vec<u8> { (0..rng.usize(1..16)).map(|_| rng.u8(..) >> rng.u8(..8)).collect() };
    let rejected = (0..20_000).filter(|_| receiver.receive(&wire.seal(&nonsense())).is_err()).count();
    assert!((10_000..20_000).contains(&rejected), "{rejected}");
}
