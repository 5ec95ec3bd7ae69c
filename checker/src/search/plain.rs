//! The search with no speed-up, as Wing and Gong gave it and Lowe memoised it. Tests hold the fast ones to it.

use std::collections::HashSet;

use crate::call::Call;
use crate::model::Model;

pub(crate) fn is_linearizable<M: Model>(model: &M, calls: &[Call<M::Op>]) -> bool {
    let mut seen = HashSet::new();
    let mut stack = vec![(vec![false; calls.len()], model.initial())];
    while let Some((taken, state)) = stack.pop() {
        let left = || calls.iter().enumerate().filter(|&(place, _)| !taken[place]);
        // A call may go next only if no other that is left completed before it began.
        let Some(deadline) = left().filter(|(_, call)| call.is_required()).map(|(_, call)| call.end).min() else {
            return true;
        };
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
