//! The search for an order of operations, for any model.
//!
//! It is the search of Wing and Gong with Lowe's memoisation, which `plain` states in a page. `walk` is the same
//! search with the speed-ups, and each of `window`, `forced`, `optional` and `memo` says why its own is sound.

mod forced;
mod memo;
mod optional;
#[cfg(test)]
pub(crate) mod plain;
mod walk;
mod window;

use crate::budget::Budget;
use crate::call::{Call, Decision};
use crate::model::Model;
use optional::{Classes, Spending};
use walk::{End, Walk};
use window::Schedule;

/// What a built-in model knows that lets the search try less.
pub(crate) trait Guide<M: Model> {
    /// Whether, if the required `op` can happen in `state`, it is never better to leave it for later.
    fn is_forced(&self, model: &M, _state: &M::State, op: &M::Op) -> bool {
        model.is_read_only(op)
    }

    /// Whether the optional `op` could lead on to one of the `waiting` required operations.
    fn may_help<'o>(&self, _op: &M::Op, _waiting: impl Iterator<Item = &'o M::Op>) -> bool
    where
        M::Op: 'o,
    {
        true
    }
}

/// Knows only what [`Model`] says.
pub(crate) struct Unguided;

impl<M: Model> Guide<M> for Unguided {}

/// Decides whether the calls are linearizable.
pub(crate) fn search<M: Model>(
    model: &M,
    guide: &impl Guide<M>,
    calls: &[Call<M::Op>],
    budget: &mut Budget<'_>,
) -> Decision {
    let schedule = Schedule::new(calls);
    let classes = Classes::new(model, calls);
    let mut spending = if classes.is_empty() { Spending::FIRST } else { Spending::Unlimited };
    let mut explained = 0;
    loop {
        let (end, reached) = Walk::new(model, guide, calls, &schedule, &classes, spending).run(budget);
        budget.release();
        if spending != Spending::Unlimited {
            explained = explained.max(reached);
        }
        match end {
            Ok(End::Found(order)) => return Decision::Valid(order),
            Ok(End::Exhausted) => return Decision::InvalidBy(reached),
            Ok(End::Inconclusive) => spending = spending.next(),
            Err(stop) => return Decision::Unknown(stop, explained),
        }
    }
}
