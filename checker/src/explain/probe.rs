//! A model that starts in the middle of a history, and can report the states at one of its operations.

use std::sync::{Mutex, PoisonError};

use serde_json::Value as Json;

use super::MAX_POSSIBLE_VALUES;
use crate::history::Operation;
use crate::model::Model;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Probed<Op> {
    Real(Op),
    /// Remembers the state.
    Look,
    /// Reports the state remembered, and then refuses, so that the search goes on to try every other order.
    Tell,
}

pub(super) struct Probe<'m, M: Model> {
    model: &'m M,
    start: M::State,
    seen: Mutex<Vec<M::State>>,
}

impl<'m, M: Model> Probe<'m, M> {
    pub(super) fn new(model: &'m M, start: M::State) -> Self {
        Self { model, start, seen: Mutex::default() }
    }

    pub(super) fn into_seen(self) -> Vec<M::State> {
        self.seen.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<M: Model> Model for Probe<'_, M> {
    /// The state, and the one remembered.
    type State = (M::State, Option<M::State>);
    type Op = Probed<M::Op>;

    fn initial(&self) -> Self::State {
        (self.start.clone(), None)
    }

    fn parse(&self, operation: Operation<'_>) -> Result<Option<Self::Op>, String> {
        Ok(self.model.parse(operation)?.map(Probed::Real))
    }

    fn step(&self, (state, remembered): &Self::State, op: &Self::Op) -> impl IntoIterator<Item = Self::State> {
        let (mut real, mut own) = (None, None);
        match op {
            Probed::Real(op) => real = Some(self.model.step(state, op)),
            Probed::Look => own = Some((state.clone(), Some(state.clone()))),
            Probed::Tell => {
                let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
                match remembered {
                    // That is enough: let the search end.
                    _ if seen.len() == MAX_POSSIBLE_VALUES => own = Some((state.clone(), None)),
                    Some(remembered) if !seen.contains(remembered) => seen.push(remembered.clone()),
                    _ => {}
                }
            }
        }
        real.into_iter().flatten().map(|next| (next, remembered.clone())).chain(own)
    }

    fn is_read_only(&self, op: &Self::Op) -> bool {
        matches!(op, Probed::Real(op) if self.model.is_read_only(op))
    }

    fn describe(&self, (state, _): &Self::State) -> Json {
        self.model.describe(state)
    }
}
