//! Cuts, with one suite for both firewalls.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use nix::sys::resource::{Resource, setrlimit};
use oneway_nemesis::{Degradation, Error, Firewall, HUB, address};
use oneway_quorum::{Link, NodeId, NodeSet};

use crate::cluster::{A, AB, B, C, Cluster, PORT, receive, send, until};
use crate::roles;

crate::tests![
    nftables_cuts_exactly_the_named_links,
    iptables_cuts_exactly_the_named_links,
    nftables_keeps_a_link_cut_through_switches,
    iptables_keeps_a_link_cut_through_switches,
    nftables_cuts_all_links_of_64_nodes,
    iptables_cuts_all_links_of_64_nodes,
    a_cut_is_silent_and_stops_tcp_both_ways,
    clients_in_the_hub_are_never_cut_off,
    there_is_no_path_but_the_hub,
    sixty_four_nodes_take_a_thousand_switches,
    senseless_faults_are_refused,
];

fn nftables_cuts_exactly_the_named_links() {
    cuts_exactly_the_named_links(Firewall::Nftables);
}

fn iptables_cuts_exactly_the_named_links() {
    cuts_exactly_the_named_links(Firewall::Iptables);
}

fn nftables_keeps_a_link_cut_through_switches() {
    keeps_a_link_cut_through_switches(Firewall::Nftables);
}

fn iptables_keeps_a_link_cut_through_switches() {
    keeps_a_link_cut_through_switches(Firewall::Iptables);
}

fn nftables_cuts_all_links_of_64_nodes() {
    cuts_all_links_of_64_nodes(Firewall::Nftables);
}

fn iptables_cuts_all_links_of_64_nodes() {
    cuts_all_links_of_64_nodes(Firewall::Iptables);
}

/// Every datagram has its own number, so one that slipped through a cut would be received in place of a later one.
fn cuts_exactly_the_named_links(firewall: Firewall) {
    let Some(mut cluster) = Cluster::with(3, firewall) else { return };
    let sockets = [A, B, C].map(|node| cluster.socket(node));
    let links: Vec<_> = Link::among(NodeSet::all(3)).collect();
    let mut dropped: BTreeMap<_, u64> = links.iter().map(|&link| (link, 0)).collect();
    let mut number = 0;
    for cut in [&[][..], &[AB], &[AB, Link::new(C, A)], &[AB.reversed()], &[], &links, &[AB], &[]] {
        cluster.cut(cut);
        for link in &links {
            number += 1;
            send(&sockets[link.from.index()], link.to, number);
            if cut.contains(link) {
                *dropped.get_mut(link).unwrap() += 1;
            } else {
                assert_eq!(receive(&sockets[link.to.index()]), number, "{link:?} under {cut:?}");
            }
        }
        until(|| cluster.network.counters().unwrap().iter().all(|(link, counted)| counted.dropped == dropped[link]));
    }
}

fn keeps_a_link_cut_through_switches(firewall: Firewall) {
    let Some(mut cluster) = Cluster::with(3, firewall) else { return };
    let [a, b] = [A, B].map(|node| cluster.socket(node));
    cluster.cut(&[AB]);
    let mut sent = 0;
    std::thread::scope(|scope| {
        let switcher = scope.spawn(|| (0..20).for_each(|round| cluster.cut(&[AB, Link::new(C, [A, B][round % 2])])));
        while !switcher.is_finished() {
            send(&a, B, 0);
            sent += 1;
        }
    });
    until(|| cluster.counters(AB).dropped == sent);
    cluster.cut(&[]);
    send(&a, B, 1);
    assert_eq!(receive(&b), 1);
}

fn cuts_all_links_of_64_nodes(firewall: Firewall) {
    let Some(mut cluster) = Cluster::with(64, firewall) else { return };
    let sockets: Vec<_> = NodeSet::all(64).iter().map(|node| cluster.socket(node)).collect();
    let links: Vec<_> = Link::among(NodeSet::all(64)).collect();
    cluster.cut(&links);
    links.iter().for_each(|link| send(&sockets[link.from.index()], link.to, 0));
    until(|| cluster.network.counters().unwrap().values().all(|counted| counted.dropped == 1));
    cluster.cut(&[]);
    for link in links {
        send(&sockets[link.from.index()], link.to, 1);
        assert_eq!(receive(&sockets[link.to.index()]), 1);
    }
}

fn a_cut_is_silent_and_stops_tcp_both_ways() {
    let mut cluster = Cluster::new(2);
    let _listeners = [A, B].map(|node| cluster.inside(node, || TcpListener::bind((address(node), PORT)).unwrap()));
    cluster.cut(&[AB]);
    // Nothing listens on the second port, so an answer there would be a refusal.
    for (link, port) in [(AB, PORT), (AB.reversed(), PORT), (AB, PORT + 1), (AB.reversed(), PORT + 1)] {
        let connect = || TcpStream::connect_timeout(&(address(link.to), port).into(), Duration::from_millis(50));
        assert_eq!(cluster.inside(link.from, connect).unwrap_err().kind(), ErrorKind::TimedOut);
    }
}

fn clients_in_the_hub_are_never_cut_off() {
    let mut cluster = Cluster::new(2);
    cluster.cut(&[AB, AB.reversed()]);
    let (node, client) = (cluster.socket(A), UdpSocket::bind("0.0.0.0:0").unwrap());
    client.send_to(b"ping", ("n1", PORT)).unwrap();
    let (_, seen_as) = node.recv_from(&mut [0; 4]).unwrap();
    assert_eq!(seen_as.ip(), HUB);
    node.send_to(&7_u32.to_be_bytes(), seen_as).unwrap();
    assert_eq!(receive(&client), 7);
}

fn there_is_no_path_but_the_hub() {
    let cluster = Cluster::new(2);
    let table = |name| std::fs::read_to_string(format!("/proc/thread-self/net/{name}")).unwrap_or_default();
    let tables = || ["if_inet6", "route", "arp"].map(table);
    for [ipv6, routes, neighbours] in [tables(), cluster.inside(A, tables)] {
        assert!(ipv6.lines().all(|line| line.ends_with(" lo")), "{ipv6}");
        assert!(routes.lines().all(|line| line.split('\t').nth(1) != Some("00000000")), "a default route: {routes}");
        // Permanent entries do not count against the machine's neighbour table.
        assert!(neighbours.lines().skip(1).all(|line| line.contains(" 0x6 ")), "{neighbours}");
    }
}

fn sixty_four_nodes_take_a_thousand_switches() {
    // The usual default.
    setrlimit(Resource::RLIMIT_NOFILE, 1024, 1024).unwrap();
    let mut cluster = Cluster::new(64);
    let nodes = NodeSet::all(64);
    let mut running: Vec<_> = nodes.iter().map(|node| cluster.start(node, roles::command(&["idle", "x"]))).collect();
    let sockets: Vec<_> = nodes.iter().map(|node| cluster.socket(node)).collect();
    for round in 0..1000 {
        let [mute, next] = [round, round + 1].map(|index| NodeId::new(index % 64));
        cluster.cut(&nodes.without(mute).iter().map(|to| Link::new(mute, to)).collect::<Vec<_>>());
        send(&sockets[mute.index()], next, u32::MAX);
        send(&sockets[next.index()], mute, round as u32);
        assert_eq!(receive(&sockets[mute.index()]), round as u32);
    }
    until(|| cluster.network.counters().unwrap().values().map(|counted| counted.dropped).sum::<u64>() == 1000);
    assert!(running.iter_mut().all(|node| node.exited().is_none()));
}

fn senseless_faults_are_refused() {
    let mut network = Cluster::new(2).network;
    for link in [Link::new(A, A), Link::new(A, C)] {
        assert!(matches!(network.set_links(&BTreeSet::from([link]), &BTreeMap::new()), Err(Error::Usage(_))));
    }
    for faults in [Degradation::NONE.with_loss(f64::NAN), Degradation::NONE.with_jitter(Duration::MAX)] {
        assert!(matches!(network.set_links(&BTreeSet::new(), &BTreeMap::from([(AB, faults)])), Err(Error::Usage(_))));
    }
}
