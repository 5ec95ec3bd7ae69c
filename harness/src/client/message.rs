//! The client protocol: Maelstrom's message bodies and error codes, one JSON object a line.

use std::borrow::Cow;
use std::io::Write;

use oneway_quorum::MAX_NODES;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{Action, Outcome, Request};

pub const NOT_SUPPORTED: i64 = 10;
pub const TEMPORARILY_UNAVAILABLE: i64 = 11;
pub const MALFORMED_REQUEST: i64 = 12;
pub const KEY_DOES_NOT_EXIST: i64 = 20;
pub const PRECONDITION_FAILED: i64 = 22;

/// The codes that promise that nothing happened. Every other code, known or not, leaves it open.
const DEFINITE: [i64; 9] =
    [1, NOT_SUPPORTED, TEMPORARILY_UNAVAILABLE, MALFORMED_REQUEST, 14, KEY_DOES_NOT_EXIST, 21, PRECONDITION_FAILED, 30];

/// The checker refuses a whole history for one value that it cannot read, so no such value may get into one.
const DEEPEST_VALUE: usize = 64;

/// Appends the line that asks for `request`.
pub fn encode(line: &mut Vec<u8>, id: u64, Request { key, action }: Request) {
    let name = action.name();
    let start = format_args!(r#"{{"type":"{name}","msg_id":{id},"key":{key}"#);
    let written = match action {
        Action::Read | Action::Scan => writeln!(line, "{start}}}"),
        Action::Write(value) | Action::Update(value) | Action::Propose(value) => {
            writeln!(line, r#"{start},"value":{value}}}"#)
        }
        Action::ProposeSet(element) => writeln!(line, r#"{start},"value":[{element}]}}"#),
        Action::Cas { from, to } => writeln!(line, r#"{start},"from":{from},"to":{to}}}"#),
    };
    written.expect("writing to memory cannot fail");
}

#[derive(Debug, Deserialize)]
pub struct Reply<'a> {
    #[serde(rename = "type", borrow)]
    kind: Cow<'a, str>,
    pub in_reply_to: u64,
    /// None if absent, which is not the same as null.
    #[serde(default, deserialize_with = "present")]
    value: Option<Value>,
    code: Option<i64>,
    text: Option<Value>,
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

impl Reply<'_> {
    /// What the reply says of `action`, or why it is no answer to it.
    pub fn outcome(self, action: Action) -> Result<Outcome, String> {
        if self.kind == "error" {
            return self.error(action);
        }
        let name = action.name();
        if self.kind.strip_suffix("_ok") != Some(name) {
            return Err(format!("answered a `{name}` with something other than `{name}_ok` or `error`"));
        }
        match self.value {
            _ if !action.returns_value() => Ok(Outcome::Ok(Value::Null)),
            Some(value) if depth(&value) > DEEPEST_VALUE => {
                Err(format!("sent a `{name}_ok` whose `value` nests deeper than {DEEPEST_VALUE} levels"))
            }
            Some(value) if !has_shape(&value, action) => {
                Err(format!("sent a `{name}_ok` whose `value` is not the array that it should be"))
            }
            Some(value) => Ok(Outcome::Ok(value)),
            None => Err(format!("sent a `{name}_ok` without a `value`")),
        }
    }

    fn error(self, action: Action) -> Result<Outcome, String> {
        let code = self.code.ok_or("sent an `error` without a `code`")?;
        Ok(match (code, action) {
            (KEY_DOES_NOT_EXIST, Action::Read) => Outcome::Ok(Value::Null),
            (KEY_DOES_NOT_EXIST | PRECONDITION_FAILED, Action::Cas { .. }) => Outcome::Mismatch,
            _ => {
                let text = self.text.as_ref().and_then(Value::as_str).map(|text| format!(": {text}"));
                Outcome::error(&format!("error {code}{}", text.unwrap_or_default()), DEFINITE.contains(&code))
            }
        })
    }
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn has_shape(result: &Value, action: Action) -> bool {
    match action {
        Action::Scan => result.as_array().is_some_and(|segments| segments.len() <= MAX_NODES),
        Action::ProposeSet(_) => result.is_array(),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn outcome(action: Action, mut body: Value) -> Result<Outcome, String> {
        body["in_reply_to"] = 1.into();
        serde_json::from_str::<Reply<'_>>(&body.to_string()).unwrap().outcome(action)
    }

    #[test]
    fn only_definite_codes_fail() {
        for code in (0..40).chain([1000, -1]) {
            let failed =
                matches!(outcome(Action::Write(1), json!({"type": "error", "code": code})), Ok(Outcome::Fail(_)));
            assert_eq!(failed, [1, 10, 11, 12, 14, 20, 21, 22, 30].contains(&code), "{code}");
        }
    }

    #[test]
    fn a_missing_key_is_a_read_of_nothing() {
        assert_eq!(outcome(Action::Read, json!({"type": "error", "code": 20})), Ok(Outcome::Ok(Value::Null)));
    }

    #[test]
    fn a_reply_that_does_not_fit_is_never_taken_for_a_result() {
        assert!(outcome(Action::Read, json!({"type": "read_ok"})).is_err());
        assert!(outcome(Action::Read, json!({"type": "write_ok", "value": 1})).is_err());
        assert!(outcome(Action::Write(1), json!({"type": "error"})).is_err());
        assert!(outcome(Action::Scan, json!({"type": "scan_ok", "value": 1})).is_err());
        assert!(outcome(Action::ProposeSet(1), json!({"type": "propose_ok", "value": 1})).is_err());
        let deep = (0..110).fold(Value::Null, |inner, _| json!([inner]));
        assert!(outcome(Action::Read, json!({"type": "read_ok", "value": deep})).is_err());
    }

    #[test]
    fn requests_are_maelstrom_bodies() {
        let mut line = Vec::new();
        encode(&mut line, 7, Request { key: 3, action: Action::Cas { from: 1, to: 2 } });
        let body: Value = serde_json::from_slice(&line).unwrap();
        assert_eq!(body, json!({"type": "cas", "msg_id": 7, "key": 3, "from": 1, "to": 2}));
    }
}
