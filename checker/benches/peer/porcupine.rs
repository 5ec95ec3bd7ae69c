//! Hands a history to porcupine-rs, with models as fast as its interface allows.

use std::collections::BTreeMap;

use oneway_checker::{History, Outcome, ValueId};
use porcupine_rs::{Model, Operation};

#[derive(Clone)]
pub struct Register;

#[derive(Clone, Debug)]
pub enum Access {
    Read(ValueId),
    Write(ValueId),
    Cas(ValueId, ValueId),
    /// A cas that timed out: it does nothing if the value differs.
    MaybeCas(ValueId, ValueId),
}

impl Model for Register {
    type State = ValueId;
    type Op = Access;
    type Metadata = ();

    fn init() -> ValueId {
        ValueId::NULL
    }

    fn step(&state: &ValueId, op: &Access) -> (bool, ValueId) {
        match *op {
            Access::Read(value) => (value == state, state),
            Access::Write(value) => (true, value),
            Access::Cas(old, new) => (old == state, new),
            Access::MaybeCas(old, new) => (true, if old == state { new } else { state }),
        }
    }
}

pub fn register(history: &History) -> Vec<Operation<Register>> {
    translate(history, |operation| match (operation.f(), operation.argument().as_pair(), operation.result()) {
        ("read", _, result) => Some(Access::Read(result?.id())),
        ("cas", Some((old, new)), Some(_)) => Some(Access::Cas(old.id(), new.id())),
        ("cas", Some((old, new)), None) => Some(Access::MaybeCas(old.id(), new.id())),
        _ => Some(Access::Write(operation.argument().id())),
    })
}

#[derive(Clone)]
pub struct Kv;

#[derive(Clone, Debug)]
pub enum Command {
    Get(String),
    Put(String),
    Append(String),
}

impl Model for Kv {
    type State = String;
    type Op = (ValueId, Command);
    type Metadata = ();

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let mut keys: BTreeMap<ValueId, Vec<_>> = BTreeMap::new();
        history.iter().for_each(|operation| keys.entry(operation.op.0).or_default().push(operation.clone()));
        keys.into_values().collect()
    }

    fn init() -> String {
        String::new()
    }

    fn step(state: &String, (_, command): &Self::Op) -> (bool, String) {
        match command {
            Command::Get(text) if text == state => (true, state.clone()),
            Command::Get(_) => (false, String::new()),
            Command::Put(text) => (true, text.clone()),
            Command::Append(text) => (true, [state.as_str(), text].concat()),
        }
    }
}

pub fn kv(history: &History) -> Vec<Operation<Kv>> {
    translate(history, |operation| {
        let command = match operation.f() {
            "get" => Command::Get(operation.result()?.as_str()?.into()),
            "put" => Command::Put(operation.argument().as_str()?.into()),
            _ => Command::Append(operation.argument().as_str()?.into()),
        };
        Some((operation.key().id(), command))
    })
}

/// Failed operations are left out, and timed-out ones return after everything else.
fn translate<M: Model>(history: &History, op: fn(oneway_checker::Operation<'_>) -> Option<M::Op>) -> Vec<Operation<M>> {
    let happened = history.operations().filter(|operation| operation.outcome() != Outcome::Fail);
    let translated = happened.filter_map(|operation| {
        let end = operation.result().and(operation.completed()).map_or(u32::MAX, |at| at.position());
        let (call_time, return_time) = (operation.invoked().position().into(), end.into());
        Some(Operation { client_id: None, call_time, return_time, op: op(operation)?, metadata: None })
    });
    translated.collect()
}
