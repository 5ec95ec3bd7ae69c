//! Writes a `[random]` table out as patterns and phases.
//!
//! In the paper's model a pattern's nodes and links *may* fail, at any time. So each settled phase
//! is reached through short steps in which parts of its pattern come and go.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use super::Plan;
use super::random_faults::{self, part_of};
use crate::faults::Faults;
use crate::scenario::{PatternTable, PhaseTable, RandomTable, ScenarioFile};
use crate::time_span::TimeSpan;

/// How often a phase settles on only a part of one of the scenario's patterns.
const PARTIAL_SHARE: f64 = 0.25;
/// A step lasts from this many milliseconds to a fifth of a settled phase.
const SHORTEST_STEP: u64 = 5;

/// Adds the schedule to `file`. `draft` is the plan so far, which has none. Settled phases last `length`.
pub fn add_phases(draft: &Plan, table: &RandomTable, length: TimeSpan, file: &mut ScenarioFile, rng: &mut Rng) {
    let scenario = &draft.scenario;
    let kinds = table.kinds(scenario.file());
    let patterns: Vec<_> = scenario.file().patterns.iter().map(|it| (it, scenario.instances(it))).collect();
    let taken = super::pattern_names(file);
    let mut writer = Writer { draft, file, taken, written: HashMap::new(), rng, most_steps: table.steps, length };
    for number in 1..=table.phases {
        let own = writer.rng.choice(&patterns).filter(|_| kinds.is_empty() || writer.rng.bool());
        match own {
            None => {
                let faults = random_faults::draw(draft, kinds, length, writer.rng);
                writer.settle(&format!("random {number}"), &faults, &faults);
            }
            // Who leads is known only once the phase starts, so such a pattern cannot be taken apart.
            Some((pattern, _)) if scenario.fixed_faults(pattern).is_none() => {
                writer.file.phases.push(PhaseTable::new(Some(pattern.name.clone()), length));
            }
            Some((_, instances)) => {
                let (name, whole) = writer.rng.choice(instances).expect("a pattern stands for at least one");
                let part = part_of(whole, writer.rng);
                let partial = writer.rng.f64() < PARTIAL_SHARE && part != Faults::default();
                writer.settle(name, whole, if partial { &part } else { whole });
            }
        }
    }
    // Whatever the faults did, the whole cluster has to come back from it.
    writer.file.phases.push(PhaseTable::new(None, length));
}

struct Writer<'a> {
    draft: &'a Plan,
    file: &'a mut ScenarioFile,
    /// The names of all patterns in the file.
    taken: HashSet<String>,
    /// By the name of the whole, the patterns that stand for it and for its parts.
    written: HashMap<String, Vec<(Faults, String)>>,
    rng: &'a mut Rng,
    most_steps: usize,
    length: TimeSpan,
}

impl Writer<'_> {
    /// Steps through parts of `whole`, which is called `name`, and settles on `last`.
    fn settle(&mut self, name: &str, whole: &Faults, last: &Faults) {
        let mut steps: Vec<Faults> =
            (0..self.rng.usize(..=self.most_steps)).map(|_| part_of(whole, self.rng)).collect();
        steps.push(last.clone());
        steps.dedup();
        steps.pop();
        let longest = (self.length.0.as_millis() as u64 / 5).max(SHORTEST_STEP);
        for step in &steps {
            let duration = TimeSpan::millis(self.rng.u64(SHORTEST_STEP..=longest));
            let pattern = self.pattern(name, whole, step);
            self.file.phases.push(PhaseTable { transient: true, ..PhaseTable::new(pattern, duration) });
        }
        let pattern = self.pattern(name, whole, last);
        self.file.phases.push(PhaseTable::new(pattern, self.length));
    }

    /// The name of a pattern that stands for `part` of `whole`, added if need be. None if that is no fault at all.
    fn pattern(&mut self, name: &str, whole: &Faults, part: &Faults) -> Option<String> {
        if *part == Faults::default() {
            return None;
        }
        let scenario = &self.draft.scenario;
        let written = self.written.entry(name.to_owned()).or_insert_with(|| {
            let own = scenario.file().patterns.iter().find(|own| own.name == name && own.any().is_none());
            Vec::from_iter(own.and_then(|own| scenario.fixed_faults(own)).map(|faults| (faults, name.to_owned())))
        });
        if let Some((_, known)) = written.iter().find(|(faults, _)| faults == part) {
            return Some(known.clone());
        }
        let candidate = |attempt: usize| match (part == whole, attempt) {
            (true, 1) => name.to_owned(),
            (true, _) => format!("{name} #{attempt}"),
            (false, _) => format!("{name}, part {attempt}"),
        };
        let fresh = (1..).map(candidate).find(|it| !self.taken.contains(it)).expect("only so many names are taken");
        self.taken.insert(fresh.clone());
        written.push((part.clone(), fresh.clone()));
        self.file.patterns.push(PatternTable::new(fresh.clone(), part, scenario.names()));
        Some(fresh)
    }
}
