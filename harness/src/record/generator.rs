//! Chooses each client's operations, from the seed.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;

use crate::client::{Action, Outcome, Request};
use crate::scenario::{Workload, WorkloadKind};

/// The proposals that compete in one instance of consensus or lattice agreement.
const RIVALS: u64 = 4;

/// What the clients know together. It only makes operations more telling, and is never judged.
#[derive(Default)]
pub struct Shared {
    /// By key, the value that was last seen there, which a `cas` then expects.
    seen: Vec<u64>,
    proposals: u64,
    phase_start: u64,
}

pub struct Generator {
    workload: Workload,
    rng: Rng,
    /// Client i of n writes i + 1, i + 1 + n, and so on, so no two writes are alike.
    next_value: u64,
    clients: u64,
    shared: Rc<RefCell<Shared>>,
}

impl Generator {
    /// The generators of all `clients` of a run.
    pub fn all(workload: &Workload, seed: u64, clients: u64) -> impl Iterator<Item = Self> {
        let shared = Rc::new(RefCell::new(Shared { seen: vec![0; workload.keys as usize], ..Shared::default() }));
        let mut seeds = Rng::with_seed(!seed);
        (1..=clients).map(move |next_value| Self {
            workload: workload.clone(),
            rng: seeds.fork(),
            next_value,
            clients,
            shared: Rc::clone(&shared),
        })
    }

    /// The time from one invocation to the next. It varies, so that clients do not march in step.
    pub fn pause(&mut self) -> Duration {
        let mean = if self.workload.rate > 0.0 { self.clients as f64 / self.workload.rate } else { 0.0 };
        Duration::from_secs_f64((mean * (0.5 + self.rng.f64())).min(f64::from(u32::MAX)))
    }

    /// The next operation, in the phase that started at `phase_start`.
    pub fn next(&mut self, may_write: bool, phase_start: u64) -> Request {
        // Always the same draws, so that what one phase forbids does not change the operations after it.
        let key = self.rng.u64(..self.workload.keys);
        let read = self.rng.f64() < self.workload.reads || !may_write;
        let compare = self.rng.bool();
        let value = self.workload.values.map_or(self.next_value, |values| self.rng.u64(1..=values));
        self.next_value += self.clients;
        let mut shared = self.shared.borrow_mut();
        let (key, action) = match self.workload.kind {
            WorkloadKind::Register | WorkloadKind::CasRegister if read => (key, Action::Read),
            WorkloadKind::CasRegister if compare => (key, Action::Cas { from: shared.seen[key as usize], to: value }),
            WorkloadKind::Register | WorkloadKind::CasRegister => (key, Action::Write(value)),
            WorkloadKind::Snapshot if read => (key, Action::Scan),
            WorkloadKind::Snapshot => (key, Action::Update(value)),
            WorkloadKind::Lattice => (shared.instance(phase_start), Action::ProposeSet(value)),
            WorkloadKind::Consensus => (shared.instance(phase_start), Action::Propose(value)),
        };
        Request { key, action }
    }

    pub fn observe(&self, request: Request, outcome: &Outcome) {
        let seen = match (request.action, outcome) {
            (Action::Write(value) | Action::Cas { to: value, .. }, Outcome::Ok(_)) => Some(value),
            (Action::Read, Outcome::Ok(value)) => Value::as_u64(value),
            _ => None,
        };
        if let Some(value) = seen {
            self.shared.borrow_mut().seen[request.key as usize] = value;
        }
    }
}

impl Shared {
    /// Each phase begins with a fresh instance: a node that is cut off could still answer from memory for an old one.
    fn instance(&mut self, phase_start: u64) -> u64 {
        if std::mem::replace(&mut self.phase_start, phase_start) != phase_start {
            self.proposals = self.proposals.next_multiple_of(RIVALS);
        }
        self.proposals += 1;
        (self.proposals - 1) / RIVALS
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn operations(seed: u64) -> Vec<Request> {
        let workload = Workload::default();
        Generator::all(&workload, seed, 6).flat_map(|mut client| (0..200).map(move |_| client.next(true, 0))).collect()
    }

    #[test]
    fn the_seed_fixes_the_operations() {
        assert_eq!(operations(7), operations(7));
        assert_ne!(operations(7), operations(8));
    }

    #[test]
    fn written_values_are_unique() {
        let written = operations(7).into_iter().filter_map(|request| match request.action {
            Action::Write(value) => Some(value),
            _ => None,
        });
        let written: Vec<u64> = written.collect();
        assert!(written.len() > 400);
        assert_eq!(written.iter().collect::<HashSet<_>>().len(), written.len());
    }
}
