//! The properties of consensus and of lattice agreement.

use oneway_checker::{ModelName, Verdict};

use crate::{checked, history};

/// Takes `process type value`, and returns the sentence of the violation, or nothing.
fn violation(model: ModelName, events: &str) -> String {
    let events = events.replace("invoke", "invoke propose").replace(" ok", " ok propose");
    let report = checked(model, &history(&events.replace("fail", "fail propose").replace("info", "info propose")));
    let sentence = report.keys[0].explanation.as_ref().map(|explanation| explanation.sentence.clone());
    assert_eq!(report.verdict, if sentence.is_some() { Verdict::Invalid } else { Verdict::Valid });
    sentence.unwrap_or_default()
}

#[test]
fn consensus() {
    for (events, expected) in [
        ("0 invoke 1 | 1 invoke 2 | 0 ok 2 | 1 ok 2 | 2 invoke 3 | 2 ok 2", ""),
        ("0 invoke 1 | 0 info 1 | 1 invoke 2 | 1 ok 1", ""),
        ("0 invoke 1 | 1 invoke 2 | 0 ok 1 | 1 ok 2", "Agreement: process 1 decided 2, but process 0 decided 1"),
        ("0 invoke 1 | 0 ok 5", "Validity: process 0 decided 5, but nobody proposed it"),
        ("0 invoke 1 | 0 ok 2 | 1 invoke 2", "Validity: process 0 decided 2, but it was only proposed afterwards"),
        ("1 invoke 2 | 0 invoke 1 | 0 ok 2 | 1 fail 2", "Validity: process 0 decided 2, but the proposal of it failed"),
    ] {
        assert_eq!(violation(ModelName::Consensus, events), expected, "{events}");
    }
}

#[test]
fn lattice_agreement() {
    for (events, expected) in [
        ("0 invoke [1] | 1 invoke [2] | 1 ok [2 1] | 0 ok [1] | 0 invoke [3] | 0 ok [1 2 3]", ""),
        ("0 invoke [1 2] | 0 info nil | 1 invoke [3 4] | 1 ok [1 3 4]", ""),
        ("0 invoke [1 2] | 0 ok [1]", "Downward validity: process 0's output lacks 2, which it proposed itself"),
        ("0 invoke [1] | 0 ok [1 2]", "Upward validity: process 0's output has 2, but nobody proposed it"),
        (
            "0 invoke [1] | 0 ok [1 2] | 1 invoke [2]",
            "Upward validity: process 0's output has 2, but it was only proposed afterwards",
        ),
        (
            "0 invoke [1] | 1 invoke [2 3] | 1 ok [2 3] | 0 ok [1]",
            "Comparability: process 0's output has 1 but not 2, and process 1's output has 2 but not 1",
        ),
    ] {
        assert_eq!(violation(ModelName::Lattice, events), expected, "{events}");
    }
}

#[test]
fn comparing_with_neighbours_finds_every_incomparable_pair() {
    for seed in 0..500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let sets: Vec<u8> = (0..rng.usize(2..6)).map(|_| rng.u8(..8) | rng.u8(..8)).collect();
        let outputs = sets.iter().map(|set| {
            format!("| 1 invoke [] | 1 ok {:?}", (0..3).filter(|bit| set >> bit & 1 == 1).collect::<Vec<_>>())
        });
        let found = violation(ModelName::Lattice, &format!("0 invoke [0 1 2] {}", outputs.collect::<String>()));
        let is_chain = sets.iter().all(|a| sets.iter().all(|b| a & b == *a || a & b == *b));
        assert_eq!(found.is_empty(), is_chain, "seed {seed}");
    }
}
