//! A whole check: split by key, decide the keys in parallel, verify the valid ones and explain the invalid ones.

use rayon::prelude::*;
use serde_json::Value as Json;

use crate::budget::{Limits, Stop};
use crate::call::{Decision, place_of};
use crate::cut_off::{self, Numbers};
use crate::error::Error;
use crate::explain::explain;
use crate::history::History;
use crate::keys::{self, Key};
use crate::model::Model;
use crate::models::{Cells, Kv, ModelName, Mutex, Queue, Register, Set, consensus, lattice};
use crate::options::Options;
use crate::report::{KeyReport, Progress, Report, StopReason, Verdict};
use crate::strategy::{Custom, Strategy};
use crate::verify;

/// With fewer operations than this, waking threads costs more than the first round.
const PARALLEL_OPERATIONS: usize = 5_000;

/// Checks a history against a built-in model.
///
/// # Errors
/// If the history has no operations, or one that the model lacks, or if the initial value does not fit the model.
pub fn check(history: &History, model: ModelName, options: &Options) -> Result<Report, Error> {
    cut_off::allowing_for(history, options, Numbers::Stored, |history, options| named(history, model, options))
}

fn named(history: &History, model: ModelName, options: &Options) -> Result<Report, Error> {
    let checked = has_operations(history).and_then(|()| model.admit(history)).and_then(|()| match model {
        ModelName::Register | ModelName::CasRegister => built_in(history, options, Register::new),
        ModelName::MultiRegister => built_in(history, options, Cells::registers),
        ModelName::Snapshot => built_in(history, options, Cells::snapshot),
        ModelName::Kv => built_in(history, options, Kv::new),
        ModelName::Mutex => built_in(history, options, |_, initial| Mutex::new(initial)),
        ModelName::Set => built_in(history, options, Set::new),
        ModelName::Queue => built_in(history, options, Queue::new),
        ModelName::Consensus | ModelName::Lattice if options.initial.is_some() => {
            Err(Error::new(format!("the {model} model has no initial value")))
        }
        ModelName::Consensus => consensus(history),
        ModelName::Lattice => lattice(history),
    });
    checked.map_err(|error| error.in_file(history.file()))
}

/// Checks a history against a model of your own. The model has its initial state, so that option is not used.
///
/// # Errors
/// If the history has no operations, or one that [`Model::parse`] refuses.
pub fn check_with<M: Model>(history: &History, model: &M, options: &Options) -> Result<Report, Error> {
    cut_off::allowing_for(history, options, Numbers::Computed, |history, options| custom(history, model, options))
}

fn custom<M: Model>(history: &History, model: &M, options: &Options) -> Result<Report, Error> {
    let keys = has_operations(history).and_then(|()| keys::split(history, |operation| model.parse(operation)));
    let keys = keys.map_err(|error| error.in_file(history.file()))?;
    let limits = Limits::new(options);
    Ok(Check { history, model: &Custom(model), limits: &limits, explain: options.explain }.all_keys(&keys))
}

fn has_operations(history: &History) -> Result<(), Error> {
    match (history.records.is_empty(), history.faults.first()) {
        (false, _) => Ok(()),
        (true, Some(fault)) => {
            Err(Error::at(fault.at.line(), "the history has no operations, only faults: no process is a number"))
        }
        (true, None) => Err(Error::new(
            "the history has no operations: expected JSON or EDN from the first line on, or Jepsen's history.txt or \
             jepsen.log",
        )),
    }
}

fn built_in<'h, M: Strategy>(
    history: &'h History,
    options: &Options,
    make: impl Fn(&'h History, Option<&Json>) -> Result<M, Error>,
) -> Result<Report, Error> {
    let (model, limits) = (&make(history, options.initial.as_ref())?, &Limits::new(options));
    let keys = keys::split(history, |operation| model.parse(operation))?;
    let mut report = Check { history, model, limits, explain: options.explain }.all_keys(&keys);
    if options.initial.is_none() {
        let guess = keys.iter().zip(&report.keys).find_map(|(key, found)| {
            let culprit = place_of(&key.calls, found.explanation.as_ref()?.culprit.id)?;
            Some(model.guess_initial(&key.calls, &key.calls[culprit]))
        });
        report.suggested_initial = guess.flatten().filter(|guess| {
            make(history, Some(guess)).is_ok_and(|model| {
                let check = Check { history, model: &model, limits, explain: false };
                keys::split(history, |operation| model.parse(operation))
                    .is_ok_and(|keys| keys.iter().all(|key| check.is_soon_valid(key)))
            })
        });
    }
    Ok(report)
}

struct Check<'a, M> {
    history: &'a History,
    model: &'a M,
    limits: &'a Limits,
    explain: bool,
}

/// Enough steps for all but a hard key.
fn modest_steps<Op>(key: &Key<Op>) -> u64 {
    100_000 + 1_000 * key.calls.len() as u64
}

impl<M: Strategy> Check<'_, M> {
    fn all_keys(&self, keys: &[Key<M::Op>]) -> Report {
        if let [key] = keys {
            return Report::new(vec![self.report(key, self.decide(key, u64::MAX))]);
        }
        // Every key gets a modest try first, so that hard keys cannot use up the time before an invalid one is seen.
        let first_try = |key| match self.decide(key, modest_steps(key)) {
            Decision::Unknown(Stop::Steps | Stop::Memory, _) => None,
            decision => Some(self.report(key, decision)),
        };
        let tried: Vec<Option<KeyReport>> = match self.history.records.len() {
            ..PARALLEL_OPERATIONS => keys.iter().map(first_try).collect(),
            _ => keys.par_iter().map(first_try).collect(),
        };
        if tried.iter().all(Option::is_some) {
            return Report::new(tried.into_iter().flatten().collect());
        }
        let finish =
            |(key, tried): (_, Option<_>)| tried.unwrap_or_else(|| self.report(key, self.decide(key, u64::MAX)));
        Report::new(keys.par_iter().zip(tried).map(finish).collect())
    }

    fn decide(&self, key: &Key<M::Op>, steps: u64) -> Decision {
        self.model.decide(&key.calls, &mut self.limits.budget(steps))
    }

    fn is_soon_valid(&self, key: &Key<M::Op>) -> bool {
        let decision = self.decide(key, modest_steps(key));
        matches!(decision, Decision::Valid(order) if verify::confirms(self.model, &key.calls, &order))
    }

    fn report(&self, key: &Key<M::Op>, decision: Decision) -> KeyReport {
        let with = |verdict| KeyReport::new(self.history.value(key.name).to_json(), verdict);
        let unknown =
            |reason, at| KeyReport { progress: Some(self.progress(key, reason, at)), ..with(Verdict::Unknown) };
        match decision {
            Decision::Valid(order) if verify::confirms(self.model, &key.calls, &order) => {
                KeyReport { order, ..with(Verdict::Valid) }
            }
            Decision::Valid(_) => unknown(StopReason::Unverified, 0),
            Decision::Unknown(Stop::Memory, reached) => unknown(StopReason::Memory, reached),
            Decision::Unknown(Stop::Time | Stop::Steps, reached) => unknown(StopReason::Time, reached),
            _ if !self.explain => with(Verdict::Invalid),
            invalid => {
                let (order, explanation) = explain(self.history, self.model, key, &invalid, self.limits);
                KeyReport { order, explanation: Some(explanation), ..with(Verdict::Invalid) }
            }
        }
    }

    fn progress(&self, key: &Key<M::Op>, reason: StopReason, reached: u32) -> Progress {
        let required = || key.calls.iter().filter(|call| call.is_required());
        let next = required().filter(|call| call.end >= reached).min_by_key(|call| call.end);
        let line = next.and_then(|call| self.history.operation(call.id).completed()).map_or(0, |at| at.line());
        Progress {
            reason,
            explained: required().filter(|call| call.end < reached).count(),
            total: required().count(),
            line,
        }
    }
}
