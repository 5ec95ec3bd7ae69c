//! `oneway quorums`.

use serde_json::json;

use crate::oneway::Desk;

/// A desk with `mine.toml`: the built-in scenario `name` with `quorums` in place of its own.
fn with_quorums(name: &str, quorums: &str) -> Desk {
    let desk = Desk::new();
    let text = desk.run(&format!("list {name}")).stdout;
    let is_kept = |line: &&str| !["[quorums]", "read =", "write ="].iter().any(|start| line.starts_with(start));
    desk.write("mine.toml", format!("{}\n{quorums}", text.lines().filter(is_kept).collect::<Vec<_>>().join("\n")));
    desk
}

#[test]
fn declared_quorums_are_checked() {
    let desk = Desk::new();
    let result = desk.run("quorums figure1 --json").exits(0).json();
    assert_eq!([&result["exists"], &result["valid"], &result["declared"]], [true; 3]);
    assert_eq!(result["live"], json!({"f1": ["a", "b"], "f2": ["b", "c"], "f3": ["c", "d"], "f4": ["a", "d"]}));
    assert_eq!(result["request_response"]["exists"], false);
    assert_eq!(result["request_response"]["live"]["f1"], json!([]));
    desk.run("quorums figure1").exits(0).prints("are a quorum system").prints("{a, c} {b, d}").prints("cannot cope");
}

#[test]
fn the_quorums_of_figure_1_are_found() {
    let result = with_quorums("figure1", "").run("quorums mine.toml --json").exits(0).json();
    assert_eq!(result["declared"], false);
    assert_eq!(result["read"], json!([["a", "c"], ["b", "d"]]));
    assert_eq!(result["write"], json!([["a", "b"], ["a", "d"], ["b", "c"], ["c", "d"]]));
}

#[test]
fn a_conflict_is_explained_as_run_explains_it() {
    let desk = Desk::new();
    let result = desk.run("quorums impossible --json").exits(1).json();
    assert_eq!(result["exists"], false);
    assert_eq!(result["conflict"], json!(["f1", "f2", "f3", "f4"]));
    let explanation = result["explanation"].as_str().unwrap();
    assert!(explanation.contains("no group to serve under f1"), "{explanation}");
    desk.run("quorums impossible").exits(1).prints(explanation);
    desk.run("run impossible").exits(1).says(explanation);
}

#[test]
fn unavailable_quorums_fail_with_the_patterns_and_a_remedy() {
    let desk = with_quorums("figure1", "[quorums]\nread = [['a', 'c']]\nwrite = [['a', 'b'], ['c', 'd']]");
    desk.run("quorums mine.toml").exits(1).prints("Under f2, f4, no connected").prints("These would do");
    let result = desk.run("quorums mine.toml --json").exits(1).json();
    assert_eq!([&result["exists"], &result["valid"]], [true, false]);
    assert_eq!(result["unavailable"], json!(["f2", "f4"]));
}

#[test]
fn quorums_that_are_allowed_to_be_disjoint_still_fail() {
    let desk = Desk::new();
    desk.run("quorums lower-bound").exits(1).prints("{b, d} and write quorum {a} share no node").prints("conflict");
    let result = desk.run("quorums lower-bound --json").exits(1).json();
    assert_eq!(result["disjoint"], json!({"read": ["b", "d"], "write": ["a"]}));
}

#[test]
fn thresholds_are_given_by_size_and_listed() {
    let desk = Desk::new();
    desk.run("quorums threshold").exits(0).prints("any 4 of the 5 nodes").prints("can cope with these quorums");
    let result = desk.run("quorums threshold --json").exits(0).json();
    assert_eq!([&result["read_size"], &result["write_size"]], [4, 2]);
    assert_eq!(["read", "write"].map(|key| result[key].as_array().unwrap().len()), [5, 10]);
    assert_eq!(result["live"]["crash (a)"], json!(["b", "c", "d", "e"]));
}

#[test]
fn request_response_may_need_other_quorums() {
    let scenario = "nodes = ['a', 'b', 'c']\n[quorums]\nread = 3\nwrite = 1\n[[pattern]]\nname = 'p'\ncut = ['*->c']";
    let desk = Desk::new();
    desk.write("mine.toml", scenario).run("quorums mine.toml").exits(0).prints("only with other quorums");
}

#[test]
fn large_systems_give_output_of_a_bounded_size() {
    let nodes: Vec<_> = (0..40).map(|node| format!("n{node}")).collect();
    let desk = Desk::new();
    desk.write("large.toml", format!("nodes = {nodes:?}\n[[pattern]]\nname = 'two'\nany_crashes = 2"));
    desk.run("quorums large.toml").exits(0).prints("any 21 of the 40 nodes").prints("and 756 more");
    let result = desk.run("quorums large.toml --json").exits(0).json();
    assert_eq!(result["live"].as_object().unwrap().len(), 780);
    assert!((2..=780).contains(&result["read"].as_array().unwrap().len()));
}

#[test]
fn no_patterns_give_majorities_and_a_total_crash_gives_none() {
    let desk = Desk::new();
    desk.write("none.toml", "nodes = ['a', 'b', 'c']").run("quorums none.toml").exits(0).prints("any 2 of the 3 nodes");
    desk.write("all.toml", "nodes = ['a', 'b']\n[[pattern]]\nname = 'dark'\ncrash = ['a', 'b']");
    desk.run("quorums all.toml").exits(1).prints("under dark every node crashes");
}

#[test]
fn an_unknown_scenario_is_bad_input() {
    Desk::new().run("quorums figur1").exits(2).says("figure1");
}
