//! Seeded histories of correct objects, for tests and benchmarks. It shares nothing with the checker's models.

use std::io::{self, Write};

use oneway_checker::ModelName;
use serde_json::{Value as Json, json};

/// The segments of a snapshot, and the registers of a multi-register.
const CELLS: u64 = 3;
/// Only a bad ending writes these, so no timed-out operation can explain it away.
const RESERVED_VALUES: [u64; 2] = [1_000_000_000, 1_000_000_001];

/// How a history ends that is linearizable up to there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Good,
    /// A read of the very first value written.
    StaleRead,
    /// Two concurrent writes, and then a read of each. Either read alone is fine. It is for registers only.
    Flicker,
}

#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub model: ModelName,
    pub operations: usize,
    pub clients: usize,
    /// How many different values are written. `None` writes a new one each time.
    pub values: Option<u64>,
    /// The share of updates that time out. Half of those take effect in time, a quarter late and a quarter never.
    pub timeouts: f64,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub process: usize,
    pub kind: &'static str,
    pub f: &'static str,
    pub value: Json,
}

pub fn initial(model: ModelName) -> Json {
    match model {
        ModelName::Snapshot | ModelName::MultiRegister => vec![Json::Null; CELLS as usize].into(),
        ModelName::Set | ModelName::Queue => json!([]),
        ModelName::Kv => json!(""),
        _ => Json::Null,
    }
}

/// Runs one operation, and returns its result, or `None` if it fails.
pub fn apply(state: &mut Json, f: &str, argument: &Json) -> Option<Json> {
    let cell = |name: &Json| name.as_u64().unwrap() as usize;
    match f {
        "read" | "get" | "scan" => return Some(state.clone()),
        "write" | "put" => *state = argument.clone(),
        "cas" if *state == argument[0] => *state = argument[1].clone(),
        "append" => *state = format!("{}{}", state.as_str()?, argument.as_str()?).into(),
        "acquire" if state.is_null() => *state = true.into(),
        "release" if !state.is_null() => *state = Json::Null,
        "update" => state[cell(&argument[0])] = argument[1].clone(),
        "enqueue" => state.as_array_mut()?.push(argument.clone()),
        "dequeue" => {
            return state.as_array_mut().map(|queue| if queue.is_empty() { Json::Null } else { queue.remove(0) });
        }
        "add" => {
            let set = state.as_array_mut()?;
            if let Err(place) = set.binary_search_by_key(&argument.as_u64(), Json::as_u64) {
                set.insert(place, argument.clone());
            }
        }
        "txn" => {
            let mut steps = argument.clone();
            for step in steps.as_array_mut()? {
                match step[0] == "w" {
                    true => state[cell(&step[1])] = step[2].clone(),
                    false => step[2] = state[cell(&step[1])].clone(),
                }
            }
            return Some(steps);
        }
        _ => return None,
    }
    Some(argument.clone())
}

enum Client {
    Idle,
    Invoked(Event),
    Served(Event),
}

impl Workload {
    fn invocation(&self, rng: &mut fastrand::Rng, state: &Json, written: &mut u64) -> (&'static str, Json) {
        let (choice, cell, steps) = (rng.u8(..6), rng.u64(..CELLS), rng.usize(1..4));
        let mut shapes = rng.fork();
        let mut value = || {
            *written += 1;
            self.values.map_or(*written, |values| rng.u64(..values))
        };
        match (self.model, choice) {
            (ModelName::CasRegister, 0..2) if self.values.is_none() => ("cas", json!([state, value()])),
            (ModelName::CasRegister, 0..2) => ("cas", json!([value(), value()])),
            (ModelName::CasRegister, 2..4) | (ModelName::Register, 0..3) => ("write", value().into()),
            (ModelName::Kv, 0) => ("put", format!("{},", value()).into()),
            (ModelName::Kv, 1..4) => ("append", format!("{},", value()).into()),
            (ModelName::Kv, _) => ("get", Json::Null),
            (ModelName::Mutex, _) => (if choice < 3 { "acquire" } else { "release" }, Json::Null),
            (ModelName::Set, 0..3) => ("add", value().into()),
            (ModelName::Queue, 0..3) => ("enqueue", value().into()),
            (ModelName::Queue, _) => ("dequeue", Json::Null),
            (ModelName::Snapshot, 0..3) => ("update", json!([cell, value()])),
            (ModelName::Snapshot, _) => ("scan", Json::Null),
            (ModelName::MultiRegister, _) => {
                let step = |_| match (shapes.bool(), shapes.u64(..CELLS)) {
                    (true, cell) => json!(["w", cell, value()]),
                    (false, cell) => json!(["r", cell, null]),
                };
                ("txn", (0..steps).map(step).collect())
            }
            _ => ("read", Json::Null),
        }
    }

    /// A linearizable history that starts in `state`. Process 0 is left free.
    fn run_from(&self, mut state: Json, seed: u64) -> Vec<Event> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut clients: Vec<_> = (1..=self.clients).map(|process| (process, Client::Idle)).collect();
        let (mut events, mut late, mut written) = (Vec::new(), Vec::<Event>::new(), 0);
        let (mut invoked, mut completed) = (0, 0);
        while completed < self.operations {
            if !late.is_empty() && rng.usize(..self.operations.min(1_000)) == 0 {
                let event = late.swap_remove(rng.usize(..late.len()));
                apply(&mut state, event.f, &event.value);
            }
            let (process, client) = &mut clients[rng.usize(..self.clients)];
            *client = match std::mem::replace(client, Client::Idle) {
                Client::Idle if invoked == self.operations => Client::Idle,
                Client::Idle => {
                    let (f, value) = self.invocation(&mut rng, &state, &mut written);
                    invoked += 1;
                    events.push(Event { process: *process, kind: "invoke", f, value });
                    Client::Invoked(events[events.len() - 1].clone())
                }
                Client::Invoked(event) if !["read", "get", "scan"].contains(&event.f) && rng.f64() < self.timeouts => {
                    match rng.u8(..4) {
                        0 => {}
                        1 => late.push(event.clone()),
                        _ => drop(apply(&mut state, event.f, &event.value)),
                    }
                    *process += self.clients;
                    Client::Served(Event { kind: "info", ..event })
                }
                Client::Invoked(event) => Client::Served(match apply(&mut state, event.f, &event.value) {
                    Some(value) => Event { kind: "ok", value, ..event },
                    None => Event { kind: "fail", ..event },
                }),
                Client::Served(event) => {
                    completed += 1;
                    events.push(event);
                    Client::Idle
                }
            };
        }
        events
    }

    /// Only registers and snapshots can have a stale read.
    pub fn run(&self, seed: u64, ending: Ending) -> Vec<Event> {
        if ending == Ending::Good {
            return self.run_from(initial(self.model), seed);
        }
        let (write, read) = if self.model == ModelName::Snapshot { ("update", "scan") } else { ("write", "read") };
        let [first, second] =
            RESERVED_VALUES.map(|value| if write == "update" { json!([0, value]) } else { json!(value) });
        let event = |process, kind, f, value: &Json| Event { process, kind, f, value: value.clone() };
        let after = |value| {
            let mut state = initial(self.model);
            apply(&mut state, write, value);
            state
        };
        let reading = |value| [event(0, "invoke", read, &Json::Null), event(0, "ok", read, &after(value))];
        if ending == Ending::StaleRead {
            let opening = ["invoke", "ok"].map(|kind| event(0, kind, write, &first));
            return opening.into_iter().chain(self.run_from(after(&first), seed)).chain(reading(&first)).collect();
        }
        let rivals = ["invoke", "ok"].map(|kind| [event(0, kind, write, &first), event(1, kind, write, &second)]);
        let flicker = rivals.into_iter().chain([reading(&first), reading(&second)]).flatten();
        self.run_from(initial(self.model), seed).into_iter().chain(flicker).collect()
    }
}

/// Writes the events as a run's `history.jsonl` has them.
pub fn write_jsonl(events: &[Event], mut out: impl Write) -> io::Result<()> {
    for (index, Event { process, kind, f, value }) in events.iter().enumerate() {
        let time = 50_000 * index;
        writeln!(
            out,
            r#"{{"index":{index},"time":{time},"process":{process},"type":"{kind}","f":"{f}","value":{value},"key":0,"node":"a"}}"#
        )?;
    }
    out.flush()
}
