//! Jepsen's `[key value]` tuples, which put the key of an operation inside its value.

use crate::error::Error;
use crate::history::{History, Operation, Outcome};
use crate::value::{ValueId, brief};

/// Moves the key out of each tuple, if `forced` says so or else if every operation looks like one.
pub(super) fn split(history: &mut History, forced: Option<bool>) -> Result<(), Error> {
    if !forced.unwrap_or_else(|| history.operations().all(looks_like_tuple)) {
        return Ok(());
    }
    for record in &mut history.records {
        let pair = |id| history.values.get(id).as_pair().map(|(key, value)| (key.id(), value.id()));
        let refuse = |line, id, why: &str| Error::at(line, format!("{} {why}", brief(history.values.get(id))));
        let invoked = pair(record.argument);
        if invoked.is_none() && record.argument != ValueId::NULL {
            return Err(refuse(record.invoked.line, record.argument, "is not a [key value] tuple"));
        }
        (record.key, record.argument) = invoked.unwrap_or((record.key, ValueId::NULL));
        if record.outcome == Outcome::Ok && record.result != ValueId::NULL {
            (record.key, record.result) = match pair(record.result) {
                Some((key, result)) if invoked.is_none() || key == record.key => (key, result),
                _ => return Err(refuse(record.completed.line, record.result, "is not a tuple of the key invoked")),
            };
        }
    }
    Ok(())
}

/// A register that holds pairs does not pass, since its reads are invoked with a bare null.
fn looks_like_tuple(operation: Operation<'_>) -> bool {
    let Some((key, value)) = operation.argument().as_pair() else { return false };
    operation.key().is_null()
        && match operation.f() {
            // These take a pair or a list even without a key.
            "cas" | "update" => value.as_pair().is_some(),
            "propose" => value.items().is_some() && key.items().is_none(),
            "txn" => value.items().is_some_and(|mut steps| steps.all(|step| step.items().is_some())),
            _ => true,
        }
}
