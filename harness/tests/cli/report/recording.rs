//! Writes the folder of a made-up run, whose every operation is known. The benchmark uses it too.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use serde_json::{Value, json};

const PHASE: u64 = 1_000_000_000;
const KEYS: u64 = 4;
/// The key of the stale read, which nothing else touches.
const COLD_KEY: u64 = 99;

/// Clients take turns, two at each node. Every second phase cuts `n0->n1`, and drops 812 packets.
#[derive(Clone, Copy)]
pub struct Recording {
    pub nodes: u64,
    /// Of a second each.
    pub phases: u64,
    pub operations: u64,
    /// Key 99 is set to 1 and then 2 at the start, and reads 1 near the end.
    pub stale_read: bool,
    /// In the second phase every operation at `n2` times out.
    pub gap: bool,
}

impl Recording {
    pub const VALID: Self = Self { nodes: 3, phases: 3, operations: 600, stale_read: false, gap: false };

    pub fn write(self, folder: &Path) {
        fs::create_dir_all(folder.join("logs")).unwrap();
        let names: Vec<String> = (0..self.nodes).map(|node| format!("n{node}")).collect();
        let mut scenario = format!("name = \"made-up\"\nseed = 7\nnodes = {names:?}\n");
        if self.nodes > 16 {
            scenario += "system = { kind = \"maelstrom\", command = [\"true\"] }\n";
        }
        scenario += "[[pattern]]\nname = \"deaf\"\ncut = [\"n0->n1\"]\n";
        let mut faults = vec![json!({"time": 0, "event": "begin", "format": 1, "nodes": names})];
        for phase in 0..self.phases {
            let (pattern, cut, dropped) = match phase % 2 {
                0 => (None, json!([]), json!({})),
                _ => (Some("deaf"), json!(["n0->n1"]), json!({"n0->n1": 812})),
            };
            scenario += "[[phase]]\nduration = \"1s\"\n";
            scenario.extend(pattern.map(|pattern| format!("pattern = {pattern:?}\n")));
            let (start, end) = (phase * PHASE, (phase + 1) * PHASE);
            faults.push(
                json!({"time": start, "event": "start", "phase": phase, "pattern": pattern, "crashed": [], "cut": cut}),
            );
            faults.push(json!({"time": end, "event": "end", "phase": phase, "dropped": dropped}));
        }
        faults.push(json!({"time": self.phases * PHASE, "event": "stop", "reason": "finished"}));
        fs::write(folder.join("scenario.toml"), scenario).unwrap();
        let lines: Vec<String> = faults.iter().map(Value::to_string).collect();
        fs::write(folder.join("nemesis.jsonl"), lines.join("\n") + "\n").unwrap();
        self.write_history(&mut BufWriter::new(File::create(folder.join("history.jsonl")).unwrap()));
    }

    /// The one success that is much slower than the others.
    pub fn slowest(self) -> u64 {
        self.operations / 7 / KEYS / 2 * KEYS * 2
    }

    fn write_history(self, file: &mut impl Write) {
        let (step, clients) = (self.phases * PHASE / self.operations, self.nodes * 2);
        let mut processes: Vec<u64> = (0..clients).collect();
        let mut held = [None; KEYS as usize];
        let mut rng = fastrand::Rng::with_seed(7);
        for number in 0..self.operations {
            let (client, start) = ((number % clients) as usize, number * step);
            let (node, key) = (client as u64 / 2, number % KEYS);
            let times_out = self.gap && node == 2 && start / PHASE == 1;
            let (f, key, value) = match number {
                1 | 2 if self.stale_read => ("write", COLD_KEY, Some(number)),
                _ if self.stale_read && number == self.operations * 9 / 10 => ("read", COLD_KEY, Some(1)),
                _ if (number / KEYS).is_multiple_of(2) => ("write", key, Some(1000 + number)),
                _ => ("read", key, held[key as usize]),
            };
            if f == "write" && key != COLD_KEY && !times_out {
                held[key as usize] = value;
            }
            let latency = if number == self.slowest() { step - 1 } else { rng.u64(step / 50..step / 2) };
            let process = processes[client];
            let invocation = (start, "invoke", value.filter(|_| f == "write"));
            for (time, kind, value) in [invocation, (start + latency, if times_out { "info" } else { "ok" }, value)] {
                let value = value.map_or("null".to_owned(), |value| value.to_string());
                let what = format_args!(r#""f":"{f}","key":{key},"value":{value},"node":"n{node}""#);
                writeln!(file, r#"{{"time":{time},"process":{process},"type":"{kind}",{what}}}"#).unwrap();
            }
            processes[client] += if times_out { clients } else { 0 };
        }
        file.flush().unwrap();
    }
}
