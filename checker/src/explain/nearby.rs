//! Questions about the culprit's surroundings, for any model.
//!
//! Each takes many searches, so they run on the last stretch of the history alone, from the state that the verified
//! order has reached there. A value found possible is then truly possible. A conflict found there might not be one
//! under another order of what came before, so it is confirmed on the whole history.

use super::Scene;
use super::probe::{Probe, Probed};
use crate::budget::Limits;
use crate::call::{Call, Decision, OPTIONAL, place_of};
use crate::history::OpId;
use crate::model::Model;
use crate::search::{Unguided, search};
use crate::strategy::Strategy;

/// How many calls of the verified order, before those that overlap the culprit, are open to question again.
const REOPENED_CALLS: usize = 40;
/// The steps allowed for each question.
const STEPS: u64 = 500_000;
/// How many times the history is weakened and searched again.
const WEAKENINGS: u32 = 100;
/// The most conflicting operations that are named.
const MAX_CONFLICTS: usize = 8;

pub(super) struct Nearby<'a, M: Model> {
    model: &'a M,
    scene: &'a Scene<'a, M::Op>,
    order: &'a [OpId],
    limits: &'a Limits,
}

/// The end of a history, with the state before it.
struct Stretch<M: Model> {
    start: M::State,
    calls: Vec<Call<M::Op>>,
    is_whole: bool,
}

impl<'a, M: Strategy> Nearby<'a, M> {
    pub(super) fn new(model: &'a M, scene: &'a Scene<'a, M::Op>, order: &'a [OpId], limits: &'a Limits) -> Self {
        Self { model, scene, order, limits }
    }

    /// Keeps the verified order fixed up to `reopened` calls before the first that might follow the culprit.
    fn stretch(&self, reopened: usize) -> Stretch<M> {
        let Scene { calls, culprit, .. } = *self.scene;
        let places: Vec<usize> = self.order.iter().filter_map(|&id| place_of(calls, id)).collect();
        let overlaps = |&place: &usize| calls[place].is_required() && calls[place].end > culprit.start;
        let fixed = places.iter().position(overlaps).unwrap_or(places.len()).saturating_sub(reopened);
        let mut is_fixed = vec![false; calls.len()];
        let mut states = vec![self.model.initial()];
        for &place in &places[..fixed] {
            is_fixed[place] = true;
            let next = states.iter().flat_map(|state| self.model.step(state, &calls[place].op));
            states = next.collect::<rustc_hash::FxHashSet<_>>().into_iter().collect();
        }
        let rest = calls.iter().zip(is_fixed).filter(|(_, is_fixed)| !is_fixed).map(|(call, _)| call.clone());
        Stretch { start: states.swap_remove(0), calls: rest.collect(), is_whole: fixed == 0 }
    }

    /// The states in which the culprit could have taken effect, had it been legal in them.
    pub(super) fn possible_states(&self) -> Vec<M::State> {
        let culprit = self.scene.culprit;
        let mut found = Vec::new();
        // The shorter stretch finds something where the longer is too hard.
        for reopened in [REOPENED_CALLS, 0] {
            let Stretch { start, calls, .. } = self.stretch(reopened);
            let probed = |call: &Call<M::Op>| match call.id == culprit.id {
                true => call.with(Probed::Look),
                false => call.with(Probed::Real(call.op.clone())),
            };
            let mut calls: Vec<_> = calls.iter().map(probed).collect();
            calls.push(Call { start: culprit.end + 1, end: culprit.end + 2, ..culprit.with(Probed::Tell) });
            let probe = Probe::new(self.model, start);
            let decision = search(&probe, &Unguided, &calls, &mut self.limits.budget(STEPS));
            found = std::cmp::max_by_key(found, probe.into_seen(), Vec::len);
            if !matches!(decision, Decision::Unknown(..)) {
                break;
            }
        }
        found
    }

    /// A few required calls that stand in the culprit's way. The others are made optional, never removed, so that a
    /// write still explains the reads of its value. Where that leaves too many, these are the latest of them.
    pub(super) fn conflicts(&self) -> Vec<OpId> {
        let Stretch { start, calls, is_whole } = self.stretch(REOPENED_CALLS);
        let mut calls: Vec<_> = calls.iter().map(|call| call.with(Probed::Real(call.op.clone()))).collect();
        let is_other = |call: &Call<_>| call.is_required() && call.id != self.scene.culprit.id;
        let mut others: Vec<usize> = (0..calls.len()).filter(|&place| is_other(&calls[place])).collect();
        others.sort_by_key(|&place| calls[place].end);
        let ids: Vec<OpId> = others.iter().map(|&place| calls[place].id).collect();

        let mut tries = WEAKENINGS;
        weaken(&Probe::new(self.model, start), &mut calls, &others, self.limits, &mut tries);
        let stays = |id: &OpId| place_of(&calls, *id).is_some_and(|place| calls[place].is_required());
        let (mut kept, weakened): (Vec<OpId>, Vec<OpId>) = ids.iter().copied().partition(stays);
        if !is_whole && (kept.is_empty() || !self.is_invalid_without(&weakened)) {
            kept = ids;
        }
        kept.split_off(kept.len().saturating_sub(MAX_CONFLICTS))
    }

    fn is_invalid_without(&self, weakened: &[OpId]) -> bool {
        let mut calls = self.scene.calls.to_vec();
        for place in weakened.iter().filter_map(|&id| place_of(self.scene.calls, id)) {
            calls[place].end = OPTIONAL;
        }
        is_invalid(&self.model.decide(&calls, &mut self.limits.budget(STEPS + 100 * calls.len() as u64)))
    }
}

fn is_invalid(decision: &Decision) -> bool {
    matches!(decision, Decision::InvalidBy(_) | Decision::InvalidNear(_))
}

/// Makes the calls at `places` optional if the history stays invalid, and otherwise tries each half of them.
fn weaken<M: Model>(model: &M, calls: &mut [Call<M::Op>], places: &[usize], limits: &Limits, tries: &mut u32) {
    if *tries == 0 || places.is_empty() {
        return;
    }
    *tries -= 1;
    let ends: Vec<u32> = places.iter().map(|&place| std::mem::replace(&mut calls[place].end, OPTIONAL)).collect();
    if is_invalid(&search(model, &Unguided, calls, &mut limits.budget(STEPS / 10))) {
        return;
    }
    places.iter().zip(ends).for_each(|(&place, end)| calls[place].end = end);
    if places.len() > 1 {
        let (older, newer) = places.split_at(places.len() / 2);
        weaken(model, calls, older, limits, tries);
        weaken(model, calls, newer, limits, tries);
    }
}
