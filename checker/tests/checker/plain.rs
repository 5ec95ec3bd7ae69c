//! Two ways to decide linearizability with no speed-up at all, to which the tests hold the checker.

use std::collections::HashSet;

use oneway_checker::{History, Model, Outcome};

/// An operation that did not fail. One with no end may take effect at any time after its start, or never.
#[derive(Clone)]
pub struct Call<Op> {
    pub start: u32,
    pub end: Option<u32>,
    pub op: Op,
}

/// The calls as they stood just after the event at position `cut`.
pub fn calls<M: Model>(model: &M, history: &History, cut: u32) -> Vec<Call<M::Op>> {
    let invoked = history.operations().filter(|op| op.outcome() != Outcome::Fail && op.invoked().position() <= cut);
    let calls = invoked.filter_map(|operation| {
        let end = operation.result().and(operation.completed()).map(|at| at.position()).filter(|&end| end <= cut);
        Some(Call { start: operation.invoked().position(), end, op: model.parse(operation).unwrap()? })
    });
    calls.collect()
}

/// The search of Wing and Gong, with Lowe's memoisation.
pub fn search<M: Model>(model: &M, calls: &[Call<M::Op>]) -> bool {
    let mut seen = HashSet::new();
    let mut stack = vec![(vec![false; calls.len()], model.initial())];
    while let Some((taken, state)) = stack.pop() {
        let left = || calls.iter().enumerate().filter(|&(place, _)| !taken[place]);
        // A call may go next only if no other that is left completed before it began.
        let Some(deadline) = left().filter_map(|(_, call)| call.end).min() else { return true };
        for (place, call) in left().filter(|(_, call)| call.start < deadline) {
            for next in model.step(&state, &call.op) {
                let mut taken = taken.clone();
                taken[place] = true;
                if seen.insert((taken.clone(), next.clone())) {
                    stack.push((taken, next));
                }
            }
        }
    }
    false
}

/// The definition itself: tries every sequence of calls that the model can run.
pub fn brute_force<M: Model>(model: &M, calls: &[Call<M::Op>]) -> bool {
    extends(model, calls, &mut Vec::new(), &model.initial())
}

fn extends<M: Model>(model: &M, calls: &[Call<M::Op>], sequence: &mut Vec<usize>, state: &M::State) -> bool {
    let is_complete = (0..calls.len()).all(|place| calls[place].end.is_none() || sequence.contains(&place));
    is_complete
        || (0..calls.len()).any(|next| {
            let is_too_late = |&earlier: &usize| calls[next].end.is_some_and(|end| end < calls[earlier].start);
            if sequence.contains(&next) || sequence.iter().any(is_too_late) {
                return false;
            }
            sequence.push(next);
            let found =
                model.step(state, &calls[next].op).into_iter().any(|state| extends(model, calls, sequence, &state));
            sequence.pop();
            found
        })
}
