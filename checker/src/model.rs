//! What an object is meant to do, one operation at a time.

use std::hash::Hash;

use crate::history::Operation;

/// The sequential specification of an object: a first state, and the steps from state to state.
///
/// Each key of a history is an object of its own, which starts in [`Model::initial`].
/// `examples/counter.rs` implements a model, and checks histories with [`check_with`](crate::check_with).
pub trait Model: Sync {
    /// What the object holds. The search clones, hashes and compares states, so small ones are fast.
    type State: Clone + Eq + Hash;
    /// An operation with its result, in the model's own terms. Equal operations must take the same steps.
    type Op: Clone + Eq + Hash + Send + Sync;

    /// The state before any operation.
    fn initial(&self) -> Self::State;

    /// Translates an operation, or says why the model has none like it.
    ///
    /// One that timed out has no [`result`](Operation::result), and must then allow every result.
    /// `None` leaves out an operation that neither changes nor reveals anything, such as a read with no result.
    fn parse(&self, operation: Operation<'_>) -> Result<Option<Self::Op>, String>;

    /// The states in which the operation can leave the object: none if it cannot happen in `state` with the result
    /// that it had, and several if the object is nondeterministic. An `Option` or a `Vec` will do.
    fn step(&self, state: &Self::State, op: &Self::Op) -> impl IntoIterator<Item = Self::State>;

    /// Whether the operation never changes any state. Saying so speeds the search up; saying so wrongly can make a
    /// valid history seem invalid.
    fn is_read_only(&self, _op: &Self::Op) -> bool {
        false
    }

    /// A state as explanations show it.
    fn describe(&self, state: &Self::State) -> serde_json::Value;
}

/// The part of [`Model`] that the search needs. The stand-ins that speed a model up have only this part.
pub(crate) trait Steps {
    type State: Clone + Eq + Hash;
    type Op: Eq + Hash;

    fn start(&self) -> Self::State;
    fn next(&self, state: &Self::State, op: &Self::Op) -> impl IntoIterator<Item = Self::State>;
    fn only_reads(&self, op: &Self::Op) -> bool;
}

impl<M: Model> Steps for M {
    type State = M::State;
    type Op = M::Op;

    fn start(&self) -> M::State {
        self.initial()
    }

    fn next(&self, state: &M::State, op: &M::Op) -> impl IntoIterator<Item = M::State> {
        self.step(state, op)
    }

    fn only_reads(&self, op: &M::Op) -> bool {
        self.is_read_only(op)
    }
}
