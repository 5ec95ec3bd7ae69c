//! What a built-in model adds to [`Model`]: a faster way to decide, and a better way to explain.

use serde_json::Value as Json;

use crate::budget::Budget;
use crate::call::{Call, Decision};
use crate::explain::{Blame, Scene};
use crate::history::Operation;
use crate::model::Model;
use crate::search::{Unguided, search};

/// The defaults work for any model.
pub(crate) trait Strategy: Model + Sized {
    fn decide(&self, calls: &[Call<Self::Op>], budget: &mut Budget<'_>) -> Decision {
        search(self, &Unguided, calls, budget)
    }

    /// Why the culprit cannot be explained, if it is one of the model's well-known anomalies.
    fn blame(&self, _scene: &Scene<'_, Self::Op>) -> Option<Blame> {
        None
    }

    /// An initial value that might have explained the culprit, given all the key's calls.
    fn guess_initial(&self, _calls: &[Call<Self::Op>], _culprit: &Call<Self::Op>) -> Option<Json> {
        None
    }
}

/// A library user's model, with the default strategy.
pub(crate) struct Custom<'m, M>(pub(crate) &'m M);

impl<M: Model> Strategy for Custom<'_, M> {}

impl<M: Model> Model for Custom<'_, M> {
    type State = M::State;
    type Op = M::Op;

    fn initial(&self) -> M::State {
        self.0.initial()
    }

    fn parse(&self, operation: Operation<'_>) -> Result<Option<M::Op>, String> {
        self.0.parse(operation)
    }

    fn step(&self, state: &M::State, op: &M::Op) -> impl IntoIterator<Item = M::State> {
        self.0.step(state, op)
    }

    fn is_read_only(&self, op: &M::Op) -> bool {
        self.0.is_read_only(op)
    }

    fn describe(&self, state: &M::State) -> Json {
        self.0.describe(state)
    }
}
