//! The paper's examples, by their numbers.

use oneway_quorum::{Family, NodeSet, Pattern, Quorums, Residual, Violation, request_response_conflict, solve};

use crate::notation::{family, figure1, figure1_quorums, names, pattern, set};

fn any_crashes(nodes: usize, crashes: usize) -> Vec<Pattern> {
    Pattern::default().expand(nodes, crashes, 0).patterns().collect()
}

#[test]
fn example_1_under_f1_c_only_talks() {
    let residual = Residual::new(4, &figure1()[0]);
    assert_eq!(residual.alive(), set("abc"));
    assert_eq!(residual.components().collect::<Vec<_>>(), [(set("ab"), set("abc")), (set("c"), set("c"))]);
}

#[test]
fn example_2_no_read_quorum_is_strongly_connected() {
    for pattern in figure1() {
        assert_eq!(figure1_quorums().request_response_live_set(&pattern), NodeSet::EMPTY);
        assert_eq!(Quorums::majorities(4).live_set(&pattern), NodeSet::EMPTY);
    }
    assert_eq!(figure1_quorums().request_response_live_set(&Pattern::default()), set("abcd"));
    assert!(request_response_conflict(4, &figure1()).is_some());
}

#[test]
fn example_4_a_minority_may_crash_but_not_half() {
    assert_eq!(solve(5, &any_crashes(5, 2)), Ok(Quorums::majorities(5)));
    assert_eq!(request_response_conflict(5, &any_crashes(5, 2)), None);
    assert_eq!(solve(4, &any_crashes(4, 2)).unwrap_err().patterns.len(), 2);
}

#[test]
fn example_6_large_read_quorums_buy_small_write_quorums() {
    let sizes = |read, write| Quorums::new(5, Family::Threshold(read), Family::Threshold(write));
    assert_eq!(sizes(4, 2).validate(&any_crashes(5, 1)), Ok(()));
    assert_eq!(sizes(4, 2).validate(&any_crashes(5, 2)), Err(Violation::Unavailable { pattern: 0 }));
    assert_eq!(sizes(3, 2).validate(&[]), Err(Violation::Disjoint { read: set("abc"), write: set("de") }));
}

#[test]
fn example_8_figure_1_is_a_generalized_quorum_system() {
    assert_eq!(figure1_quorums().validate(&figure1()), Ok(()));
    let disjoint = Quorums::new(4, family("ac bd"), family("ab ac"));
    assert_eq!(disjoint.validate(&[]), Err(Violation::Disjoint { read: set("bd"), write: set("ac") }));
}

#[test]
fn example_9_the_live_sets_are_the_write_quorums() {
    let live: Vec<_> = figure1().iter().map(|pattern| figure1_quorums().live_set(pattern)).collect();
    assert_eq!(live, ["ab", "bc", "cd", "da"].map(set));
}

#[test]
fn example_9_one_more_cut_leaves_no_quorum_system() {
    let mut patterns = figure1();
    patterns[0] = pattern("d", "ac bc cb ab");
    assert_eq!(figure1_quorums().validate(&patterns), Err(Violation::Unavailable { pattern: 0 }));
    let explanation = solve(4, &patterns).unwrap_err().explain(&names("a b c d"), &names("f1 f2 f3 f4"));
    assert_eq!(explanation, include_str!("impossible.txt").trim_end());
}

#[test]
fn theorem_2_yields_the_quorums_of_figure_1() {
    assert_eq!(solve(4, &figure1()), Ok(figure1_quorums()));
}

#[test]
fn a_ring_is_connected_unless_acknowledgements_are_needed() {
    let ring = pattern("", "ba cb ac");
    assert_eq!(Quorums::majorities(3).live_set(&ring), set("abc"));
    assert_eq!(Quorums::majorities(3).live_set(&ring.symmetric()), NodeSet::EMPTY);
}

#[test]
fn harmless_patterns_get_majorities() {
    assert_eq!(solve(3, &[]), Ok(Quorums::majorities(3)));
    assert_eq!(solve(3, &[Pattern::default(), pattern("", "ab")]), Ok(Quorums::majorities(3)));
}

#[test]
fn the_largest_component_serves_if_it_can() {
    let split = pattern("de", "ab ba ac ca");
    assert_eq!(solve(5, std::slice::from_ref(&split)).unwrap().live_set(&split), set("bc"));
}

#[test]
fn a_pattern_in_which_all_crash_conflicts_alone() {
    let conflict = solve(2, &[pattern("a", ""), pattern("b", ""), pattern("ab", "")]).unwrap_err();
    assert_eq!(conflict.patterns, [2]);
    assert!(conflict.explain(&names("a b"), &names("x y dark")).contains("under dark every node crashes"));
    assert!(conflict.explain(&[], &[]).contains("under #2 "));
}
