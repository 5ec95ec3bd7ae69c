//! Tests of whole nodes in the simulator, a file for each subject.

mod access;
mod objects;
mod relay;
mod storage;

use std::time::Duration;

use oneway_quorum::NodeId;

use crate::operation::{Operation, Reply};
use crate::sim::{Cluster, System, TICK, setup};
use crate::{Access, Object};

const A: NodeId = NodeId::new(0);
const B: NodeId = NodeId::new(1);
const C: NodeId = NodeId::new(2);
const D: NodeId = NodeId::new(3);

/// A client's usual timeout.
const TIMEOUT: Duration = Duration::from_millis(500);

/// A healthy cluster whose nodes have heard each other.
fn settled(object: Object, access: Access, system: &System) -> Cluster {
    let mut cluster = Cluster::new(setup(object, access, system.quorums.clone()), 1);
    cluster.run_for(10 * TICK);
    cluster
}

/// Writes, and says how long it took.
#[track_caller]
fn write(cluster: &mut Cluster, node: NodeId, key: u64, value: u64) -> Duration {
    let start = cluster.now;
    assert_eq!(cluster.call(node, key, Operation::Write(value.into()), TIMEOUT), Some(Reply::Write));
    cluster.now - start
}

#[track_caller]
fn assert_reads(cluster: &mut Cluster, node: NodeId, key: u64, value: u64) {
    assert_eq!(cluster.call(node, key, Operation::Read, TIMEOUT), Some(Reply::Read(value.into())), "key {key}");
}
