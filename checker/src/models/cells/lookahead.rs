//! Searches registers with an eye on the reads still to come.
//!
//! A value with one source never comes back once it is overwritten, so an order that overwrites it before all its
//! readers have run cannot be completed. Each cell therefore counts down its value's readers, and refuses a write
//! until none is left. A value that has none left is forgotten, which makes more configurations equal.
//!
//! A write that nobody reads is taken at once if the cells that it writes have no readers left: it hides nothing
//! now, and nobody misses it later.

use smallvec::SmallVec;

use super::super::facts::{Fact, Facts, census, tighten};
use crate::budget::Budget;
use crate::call::{Call, Decision};
use crate::model::Steps;
use crate::search::{Guide, search};
use crate::value::ValueId;

/// A value, and how many required calls have yet to read it.
type Cell = (ValueId, u32);

/// The count of a value that has several sources, or a reader that may not happen.
const UNCOUNTED: u32 = u32::MAX;
const SPENT: Cell = (ValueId::NULL, 0);

#[derive(Clone, PartialEq, Eq, Hash)]
struct Counted {
    reads: SmallVec<[Fact; 2]>,
    writes: SmallVec<[(u32, Cell); 1]>,
}

struct Lookahead {
    initial: SmallVec<[Cell; 5]>,
    /// Whether some optional call reads, so that one optional call can be needed for another.
    has_chains: bool,
}

pub(in crate::models) fn decide<Op: Facts>(
    calls: &[Call<Op>],
    initial: &[ValueId],
    budget: &mut Budget<'_>,
) -> Decision {
    let calls = tighten(calls, &census(calls, initial));
    let tallies = census(&calls, initial);
    let cell = |fact: Fact| match tallies.get(&fact) {
        None => SPENT,
        Some(tally) if tally.sources == 1 && tally.optional_readers == 0 => (fact.1, tally.required_readers),
        Some(_) => (fact.1, UNCOUNTED),
    };
    let counted = |op: &Op| Counted {
        reads: op.expects().collect(),
        writes: op.stores().map(|fact| (fact.0, cell(fact))).collect(),
    };
    let calls: Vec<_> = calls.iter().map(|call| call.with(counted(&call.op))).collect();
    let lookahead = Lookahead {
        initial: (0..).zip(initial.iter().copied()).map(cell).collect(),
        has_chains: calls.iter().any(|call| !call.is_required() && !call.op.reads.is_empty()),
    };
    search(&lookahead, &lookahead, &calls, budget).foreseen()
}

impl Steps for Lookahead {
    type State = SmallVec<[Cell; 5]>;
    type Op = Counted;

    fn start(&self) -> Self::State {
        self.initial.clone()
    }

    fn next(&self, state: &Self::State, op: &Counted) -> impl IntoIterator<Item = Self::State> {
        if !op.reads.iter().all(|&(cell, value)| state[cell as usize].0 == value && state[cell as usize] != SPENT) {
            return None;
        }
        let mut next = Self::State::from_slice(state);
        for &(cell, value) in &op.reads {
            next[cell as usize] = match next[cell as usize].1 {
                UNCOUNTED => (value, UNCOUNTED),
                1 => SPENT,
                readers => (value, readers - 1),
            };
        }
        for &(cell, written) in &op.writes {
            if !matches!(std::mem::replace(&mut next[cell as usize], written), SPENT | (_, UNCOUNTED)) {
                return None;
            }
        }
        Some(next)
    }

    fn only_reads(&self, op: &Counted) -> bool {
        op.writes.is_empty()
    }
}

impl Guide<Self> for Lookahead {
    fn is_forced(&self, _: &Self, state: &SmallVec<[Cell; 5]>, op: &Counted) -> bool {
        op.writes.iter().all(|&(cell, written)| written == SPENT && state[cell as usize] == SPENT)
    }

    /// An optional write of one cell can wait until just before its first reader.
    fn may_help<'o>(&self, op: &Counted, mut waiting: impl Iterator<Item = &'o Counted>) -> bool {
        match op.writes[..] {
            [(cell, (value, _))] if !self.has_chains => waiting.any(|open| open.reads.contains(&(cell, value))),
            _ => true,
        }
    }
}
