//! Finds quorums for Figure 1 of the paper, then cuts one more link and shows that none exist.

use oneway_quorum::{Conflict, Link, NodeId, NodeSet, Pattern, solve};

fn main() -> Result<(), Conflict> {
    let nodes = ["a", "b", "c", "d"].map(String::from);
    let names = ["f1", "f2", "f3", "f4"].map(String::from);
    let show = |set: NodeSet| set.iter().map(|node| nodes[node.index()].as_str()).collect::<String>();

    // Under f1, d crashes and c only talks, to a. The other patterns are its rotations.
    let mut patterns = [0, 1, 2, 3].map(|turn| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|index| NodeId::new((index + turn) % 4));
        Pattern::new(NodeSet::single(d), [Link::new(a, c), Link::new(b, c), Link::new(c, b)])
    });
    let quorums = solve(4, &patterns)?;
    println!("read quorums:  {:?}", quorums.read.quorums(4).map(show).collect::<Vec<_>>());
    println!("write quorums: {:?}", quorums.write.quorums(4).map(show).collect::<Vec<_>>());
    for (name, pattern) in names.iter().zip(&patterns) {
        println!("live under {name}: {}", show(quorums.live_set(pattern)));
    }

    patterns[0].cut.insert(Link::new(NodeId::new(0), NodeId::new(1)));
    let conflict = solve(4, &patterns).expect_err("the paper shows that these patterns have no quorum system");
    println!("\nWith a->b cut in f1 as well:\n{}", conflict.explain(&nodes, &names));
    Ok(())
}

#[test]
fn the_example_runs() {
    assert_eq!(main(), Ok(()));
}
