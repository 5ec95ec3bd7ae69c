//! Lattice agreement on sets, from a snapshot (Attiya, Herlihy and Rachman, 1995): update the
//! node's own segment, scan, and return the join.

use std::collections::BTreeSet;

use crate::access::{Algorithm, Quorum};
use crate::json::Json;
use crate::operation::{Failure, Operation, Reply};
use crate::snapshot::{self, Segments};

pub(crate) struct Lattice;

impl Algorithm for Lattice {
    type State = Segments;

    async fn perform(quorum: &Quorum<Segments>, operation: Operation) -> Reply {
        match operation {
            Operation::Propose(set) => propose(quorum, &set).await.map_or_else(Reply::Error, Reply::Propose),
            _ => Reply::Error(Failure::Unsupported),
        }
    }
}

async fn propose(quorum: &Quorum<Segments>, set: &Json) -> Result<Json, Failure> {
    // A bad proposal is refused at once, even at a node that reaches no quorum.
    let set = join([set])?;
    // A node may propose more than once in an instance. Its segment must then only grow, or two
    // scans would not be comparable.
    snapshot::update(quorum, |earlier| join(earlier.into_iter().chain([&set]))).await?;
    join(snapshot::scan(quorum).await.values())
}

fn join<'a>(sets: impl IntoIterator<Item = &'a Json>) -> Result<Json, Failure> {
    let mut union = BTreeSet::new();
    for set in sets {
        union.extend(set.elements().map_err(|_| Failure::Malformed("a proposal must be an array".into()))?);
    }
    Ok(Json::array(union))
}
