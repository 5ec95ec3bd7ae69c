//! Sets and patterns written with one letter a node.

use oneway_quorum::{Family, Link, NodeId, NodeSet, Pattern, Quorums};

fn node(letter: u8) -> NodeId {
    NodeId::new(usize::from(letter - b'a'))
}

/// "ac" is {a, c}.
pub fn set(letters: &str) -> NodeSet {
    letters.bytes().map(node).collect()
}

/// "ac bd" is {a, c} and {b, d}.
pub fn family(sets: &str) -> Family {
    Family::Listed(sets.split_whitespace().map(set).collect())
}

/// In `cut`, "ac bc" is a->c and b->c.
pub fn pattern(crashed: &str, cut: &str) -> Pattern {
    let link = |letters: &str| Link::new(node(letters.as_bytes()[0]), node(letters.as_bytes()[1]));
    Pattern::new(set(crashed), cut.split_whitespace().map(link))
}

pub fn names(words: &str) -> Vec<String> {
    words.split_whitespace().map(String::from).collect()
}

pub fn figure1() -> Vec<Pattern> {
    vec![pattern("d", "ac bc cb"), pattern("a", "bd cd dc"), pattern("b", "ca da ad"), pattern("c", "db ab ba")]
}

pub fn figure1_quorums() -> Quorums {
    Quorums::new(4, family("ac bd"), family("ab ad bc cd"))
}

/// Each node crashes, and each link fails, with the given probability.
pub fn random_pattern(rng: &mut fastrand::Rng, nodes: usize, crash: f64, cut: f64) -> Pattern {
    let crashed = NodeSet::all(nodes).iter().filter(|_| rng.f64() < crash).collect();
    Pattern::new(crashed, Link::among(NodeSet::all(nodes) - crashed).filter(|_| rng.f64() < cut))
}
