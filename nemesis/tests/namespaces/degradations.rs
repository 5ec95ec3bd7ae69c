//! Each degradation, measured on the wire. Times have only lower bounds, since the machine may be busy.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::thread;
use std::time::{Duration, Instant};

use oneway_nemesis::{Counters, Degradation, address};
use oneway_quorum::Link;

use crate::cluster::{A, AB, B, C, Cluster, PORT, receive, send, until};

crate::tests![
    delay_holds_back_one_direction_only,
    jitter_reorders,
    loss_loses_its_share,
    duplication_repeats_its_share,
    the_largest_datagram_arrives_whole,
    tcp_is_delayed,
    tcp_carries_a_large_transfer_through_every_fault,
    a_cut_drops_what_is_being_delayed,
    healing_delivers_what_is_being_delayed_when_it_is_due,
    switching_paths_neither_loses_nor_repeats,
    a_link_is_never_healthy_between_two_faults,
];

const DELAY: Duration = Duration::from_millis(40);

/// How many datagrams are under way at once: few enough for any socket's buffer.
const WINDOW: u32 = 50;

/// Calls `measure` with `faults` on a->b and then on b->a, and checks that nothing else was touched.
fn in_each_direction(faults: Degradation, measure: impl Fn(&mut Cluster, Link, &UdpSocket, &UdpSocket)) {
    let mut cluster = Cluster::new(3);
    cluster.network.seed(1);
    let sockets = [A, B, C].map(|node| cluster.socket(node));
    for link in [AB, AB.reversed()] {
        cluster.degrade(&[link], faults);
        measure(&mut cluster, link, &sockets[link.from.index()], &sockets[link.to.index()]);
        for other in [link.reversed(), Link::new(link.from, C), Link::new(C, link.to)] {
            let before = cluster.counters(other);
            for number in 0..WINDOW {
                send(&sockets[other.from.index()], other.to, number);
                assert_eq!(receive(&sockets[other.to.index()]), number);
            }
            assert_eq!(cluster.counters(other), before);
        }
    }
}

fn delay_holds_back_one_direction_only() {
    in_each_direction(Degradation::NONE.with_delay(DELAY), |cluster, link, from, to| {
        let sent: Vec<_> = (0..WINDOW).map(|number| (Instant::now(), send(from, link.to, number)).0).collect();
        for (number, sent) in (0..).zip(sent) {
            assert_eq!(receive(to), number, "a plain delay keeps the order");
            assert!(sent.elapsed() >= DELAY);
        }
        assert_eq!(all_of(cluster.counters(link)), [0, 0, WINDOW.into(), 0]);
    });
}

fn jitter_reorders() {
    in_each_direction(Degradation::NONE.with_delay(DELAY).with_jitter(4 * DELAY), |_, link, from, to| {
        let start = Instant::now();
        (0..WINDOW).for_each(|number| send(from, link.to, number));
        let (mut numbers, times): (Vec<_>, Vec<_>) = (0..WINDOW).map(|_| (receive(to), start.elapsed())).unzip();
        assert!(times[0] >= DELAY && times[times.len() - 1] >= 4 * DELAY, "{times:?}");
        assert!(!numbers.is_sorted());
        numbers.sort_unstable();
        assert!(numbers.into_iter().eq(0..WINDOW));
    });
}

/// Sends 2,000 datagrams over a link without delay, and returns how often each arrived.
fn copies_received(link: Link, from: &UdpSocket, to: &UdpSocket) -> Vec<u32> {
    const SENT: u32 = 2000;
    let mut copies = vec![0; SENT as usize];
    for first in (0..SENT).step_by(WINDOW as usize) {
        (first..first + WINDOW).for_each(|number| send(from, link.to, number));
        // The link keeps the order, so a window is over once any of its markers arrives.
        let marker = SENT + first;
        (0..20).for_each(|_| send(from, link.to, marker));
        for number in std::iter::repeat_with(|| receive(to)).take_while(|&number| number != marker) {
            if let Some(count) = copies.get_mut(number as usize) {
                *count += 1;
            }
        }
    }
    copies
}

/// Lets the last markers arrive, and discards them.
fn drain(cluster: &mut Cluster, link: Link, from: &UdpSocket, to: &UdpSocket, faults: Degradation) {
    let through_relay = Degradation::NONE.with_delay(Duration::from_nanos(1));
    cluster.degrade(&[link], through_relay);
    send(from, link.to, u32::MAX);
    while receive(to) != u32::MAX {}
    cluster.degrade(&[link], faults);
}

/// Of 2,000 trials with a chance of a quarter, 500 succeed, give or take 19. The range is over five times that.
const A_QUARTER: std::ops::Range<usize> = 400..600;

fn loss_loses_its_share() {
    let faults = Degradation::NONE.with_loss(0.25);
    in_each_direction(faults, |cluster, link, from, to| {
        let copies = copies_received(link, from, to);
        let lost = copies.iter().filter(|&&count| count == 0).count();
        assert!(A_QUARTER.contains(&lost) && copies.iter().all(|&count| count <= 1), "{lost} lost");
        assert!(cluster.counters(link).lost >= lost as u64);
        drain(cluster, link, from, to, faults);
    });
}

fn duplication_repeats_its_share() {
    let faults = Degradation::NONE.with_duplicate(0.25);
    in_each_direction(faults, |cluster, link, from, to| {
        let copies = copies_received(link, from, to);
        let twice = copies.iter().filter(|&&count| count == 2).count();
        assert!(A_QUARTER.contains(&twice) && copies.iter().all(|count| (1..=2).contains(count)), "{twice} twice");
        assert!(cluster.counters(link).duplicated >= twice as u64);
        drain(cluster, link, from, to, faults);
    });
}

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

fn the_largest_datagram_arrives_whole() {
    in_each_direction(Degradation::NONE.with_delay(DELAY), |cluster, link, from, to| {
        let (sent, mut received) = (noise(65_507), vec![0; 70_000]);
        from.send_to(&sent, (address(link.to), PORT)).unwrap();
        let length = to.recv(&mut received).unwrap();
        assert!(received[..length] == sent);
        assert_eq!(cluster.counters(link).delayed, 1, "it is one packet, not fragments");
    });
}

/// The ends of a connection, at a and at b.
fn connect(cluster: &Cluster) -> [TcpStream; 2] {
    let listener = cluster.inside(B, || TcpListener::bind((address(B), PORT)).unwrap());
    [cluster.inside(A, || TcpStream::connect((address(B), PORT)).unwrap()), listener.accept().unwrap().0]
}

fn tcp_is_delayed() {
    let mut cluster = Cluster::new(2);
    let ends = connect(&cluster);
    for link in [AB, AB.reversed()] {
        cluster.degrade(&[link], Degradation::NONE.with_delay(DELAY));
        let start = Instant::now();
        (&ends[link.from.index()]).write_all(b"x").unwrap();
        (&ends[link.to.index()]).read_exact(&mut [0]).unwrap();
        assert!(start.elapsed() >= DELAY);
    }
}

fn tcp_carries_a_large_transfer_through_every_fault() {
    let mut cluster = Cluster::new(2);
    let millisecond = Duration::from_millis(1);
    let faults =
        Degradation::NONE.with_delay(millisecond).with_jitter(millisecond).with_loss(0.03).with_duplicate(0.05);
    cluster.degrade(&[AB, AB.reversed()], faults);
    let (ends, sent) = (connect(&cluster), noise(16 << 20));
    for link in [AB, AB.reversed()] {
        let (before, mut received) = (cluster.counters(link), vec![0; sent.len()]);
        thread::scope(|scope| {
            scope.spawn(|| (&ends[link.from.index()]).write_all(&sent).unwrap());
            (&ends[link.to.index()]).read_exact(&mut received).unwrap();
        });
        assert!(received == sent);
        let after = cluster.counters(link);
        assert!(after.delayed - before.delayed >= 256, "{after:?}");
        assert!(after.lost > before.lost && after.duplicated > before.duplicated, "{after:?}");
    }
}

fn a_cut_drops_what_is_being_delayed() {
    let mut cluster = Cluster::new(2);
    let [a, b] = [A, B].map(|node| cluster.socket(node));
    let slow = Degradation::NONE.with_delay(Duration::from_secs(3600));
    cluster.degrade(&[AB], slow);
    send(&a, B, 1);
    until(|| cluster.counters(AB).delayed == 1);
    cluster.network.set_links(&BTreeSet::from([AB]), &BTreeMap::from([(AB, slow)])).unwrap();
    assert_eq!(cluster.counters(AB).dropped, 1);
    send(&a, B, 2);
    until(|| all_of(cluster.counters(AB)) == [2, 0, 1, 0]);
    cluster.cut(&[]);
    send(&a, B, 3);
    assert_eq!(receive(&b), 3);
}

fn healing_delivers_what_is_being_delayed_when_it_is_due() {
    let mut cluster = Cluster::new(2);
    let [a, b] = [A, B].map(|node| cluster.socket(node));
    cluster.degrade(&[AB], Degradation::NONE.with_delay(5 * DELAY));
    let start = Instant::now();
    send(&a, B, 1);
    until(|| cluster.counters(AB).delayed == 1);
    cluster.cut(&[]);
    assert_eq!(receive(&b), 1);
    assert!(start.elapsed() >= 5 * DELAY);
}

/// Calls `traffic` over and over while another thread calls `switch` 500 times.
fn while_switching(mut switch: impl FnMut(usize) + Send, mut traffic: impl FnMut()) {
    thread::scope(|scope| {
        let switcher = scope.spawn(|| (0..500).for_each(&mut switch));
        while !switcher.is_finished() {
            traffic();
        }
    });
}

fn switching_paths_neither_loses_nor_repeats() {
    let mut cluster = Cluster::new(2);
    let [a, b] = [A, B].map(|node| cluster.socket(node));
    let states = [Degradation::NONE, Degradation::NONE.with_delay(Duration::from_micros(1))];
    let mut number = 0;
    let exchange = || {
        number += 1;
        send(&a, B, number);
        assert_eq!(receive(&b), number);
    };
    while_switching(|round| cluster.degrade(&[AB], states[round % 2]), exchange);
}

fn a_link_is_never_healthy_between_two_faults() {
    let mut cluster = Cluster::new(2);
    let [a, b] = [A, B].map(|node| cluster.socket(node));
    cluster.cut(&[AB]);
    let switch = |round| match round % 2 {
        0 => cluster.degrade(&[AB], Degradation::NONE.with_loss(1.0)),
        _ => cluster.cut(&[AB]),
    };
    while_switching(switch, || send(&a, B, 0));
    b.set_read_timeout(Some(DELAY)).unwrap();
    assert!(b.recv(&mut [0; 4]).is_err());
}

fn all_of(Counters { dropped, lost, delayed, duplicated, .. }: Counters) -> [u64; 4] {
    [dropped, lost, delayed, duplicated]
}
