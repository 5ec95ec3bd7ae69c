//! A register with `read`, `write` and `cas`.

use serde_json::Value as Json;

use crate::error::Error;
use crate::history::{History, Operation};
use crate::model::Model;
use crate::strategy::Strategy;
use crate::value::{ValueId, Vocabulary, brief};

pub(crate) struct Register<'h> {
    vocabulary: Vocabulary<'h>,
    initial: ValueId,
}

/// A read expects, a write stores, and a cas does both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    expects: Option<ValueId>,
    stores: Option<ValueId>,
}

impl<'h> Register<'h> {
    pub(crate) fn new(history: &'h History, initial: Option<&Json>) -> Result<Self, Error> {
        let mut vocabulary = Vocabulary::new(&history.values);
        let initial = initial.map_or(ValueId::NULL, |json| vocabulary.id(json));
        Ok(Self { vocabulary, initial })
    }
}

impl Model for Register<'_> {
    type State = ValueId;
    type Op = Access;

    fn initial(&self) -> ValueId {
        self.initial
    }

    fn parse(&self, operation: Operation<'_>) -> Result<Option<Access>, String> {
        Ok(match operation.f() {
            "read" => operation.result().map(|value| Access { expects: Some(value.id()), stores: None }),
            "write" => Some(Access { expects: None, stores: Some(operation.payload().id()) }),
            _ => {
                let Some((old, new)) = operation.payload().as_pair() else {
                    return Err(format!("a cas takes [old, new], not {}", brief(operation.payload())));
                };
                if operation.result().is_some_and(|result| result.is_false()) {
                    return Err("this cas is `ok` with the value false; one that did not happen must be `fail`".into());
                }
                // A cas that stores what it expects is a read.
                Some(Access { expects: Some(old.id()), stores: Some(new.id()).filter(|&new| new != old.id()) })
            }
        })
    }

    fn step(&self, state: &ValueId, op: &Access) -> impl IntoIterator<Item = ValueId> {
        op.expects.is_none_or(|expected| expected == *state).then(|| op.stores.unwrap_or(*state))
    }

    fn is_read_only(&self, op: &Access) -> bool {
        op.stores.is_none()
    }

    fn describe(&self, state: &ValueId) -> Json {
        self.vocabulary.json(*state)
    }
}

impl Strategy for Register<'_> {}
