//! Figure 6 step by step, at one of three nodes with majority quorums. Node 0 leads views 1 and 4.

use std::time::Duration;

use oneway_quorum::{NodeId, Quorums};

use super::figure6::Accepted;
use super::views::View;
use super::{Consensus, Message, Record, Slot};
use crate::protocol::{Outbox, Setup};
use crate::{Access, Bug, Object, sim};

const UNIT: Duration = Duration::from_millis(10);

struct Node {
    consensus: Consensus<char>,
    out: Outbox<Message<char>, Record<char>>,
}

fn setup() -> Setup {
    Setup { view: UNIT, view_cap: Some(UNIT), ..sim::setup(Object::Consensus, Access::Gqs, Quorums::majorities(3)) }
}

impl Node {
    fn in_view(view: u32) -> Self {
        let mut node = Self { consensus: Consensus::new(&setup()), out: Outbox::default() };
        node.enter(view);
        node
    }

    fn enter(&mut self, view: u32) {
        self.consensus.keep_time(UNIT * (view - 1), &mut self.out);
    }

    fn receive(&mut self, from: usize, message: Message<char>) -> Option<char> {
        self.out.messages.clear();
        self.consensus.on_message(NodeId::new(from), message, &mut self.out)
    }

    fn propose(&mut self, pval: Option<char>) {
        self.out.messages.clear();
        self.consensus.propose(|| pval, &mut self.out);
    }

    fn sent(&mut self) -> Vec<Message<char>> {
        self.out.messages.drain(..).map(|(_, message)| message).collect()
    }

    /// The node as it comes back from its records, and as it comes back from a checkpoint.
    fn restarts(&self) -> [Self; 2] {
        [self.out.records.clone(), self.consensus.checkpoint().collect()].map(|records| {
            let mut consensus = Consensus::new(&setup());
            records.into_iter().for_each(|record| consensus.recover(record));
            Self { consensus, out: Outbox::default() }
        })
    }
}

fn one_b(view: u64, slot: Slot, accepted: Option<(u64, char)>) -> Message<char> {
    Message::OneB {
        view: View(view),
        slot,
        accepted: accepted.map(|(view, value)| Accepted { view: View(view), value }),
    }
}

fn two_a(view: u64, slot: Slot, value: char) -> Message<char> {
    Message::TwoA { view: View(view), slot, value }
}

fn two_b(view: u64, slot: Slot, value: char) -> Message<char> {
    Message::TwoB { view: View(view), slot, value }
}

#[test]
fn entering_a_view_sends_1b_to_its_leader_unasked() {
    let mut node = Node::in_view(2);
    node.receive(1, two_a(2, 0, 'x'));
    assert_eq!(node.sent(), [two_b(2, 0, 'x')]);
    node.enter(3);
    assert_eq!(node.out.messages[0].0.first(), Some(NodeId::new(2)));
    assert_eq!(node.sent(), [one_b(3, 0, Some((2, 'x')))]);
}

#[test]
fn a_leader_proposes_once_and_only_with_a_read_quorum_of_its_view() {
    let mut node = Node::in_view(4);
    node.receive(0, one_b(4, 0, None));
    node.receive(1, one_b(1, 0, None));
    node.propose(Some('x'));
    assert_eq!(node.sent(), []);
    node.receive(1, one_b(4, 0, None));
    node.propose(None);
    assert_eq!(node.sent(), []);
    node.propose(Some('x'));
    assert_eq!(node.sent(), [two_a(4, 0, 'x')]);
    node.propose(Some('y'));
    assert_eq!(node.sent(), []);
}

#[test]
fn a_leader_proposes_the_value_of_the_latest_view_unless_it_has_the_bug() {
    for (bug, expected) in [(None, 'y'), (Some(Bug::IgnoreAccepted), 'z')] {
        let mut node = Node::in_view(4);
        node.receive(1, one_b(4, 0, Some((3, 'y'))).read_with(bug));
        node.receive(2, one_b(4, 0, Some((2, 'x'))).read_with(bug));
        node.propose(Some('z'));
        assert_eq!(node.sent(), [two_a(4, 0, expected)]);
    }
}

#[test]
fn a_1b_from_a_later_slot_counts_only_once_the_leader_is_there() {
    let mut node = Node::in_view(4);
    node.receive(0, one_b(4, 0, Some((1, 'x'))));
    node.receive(1, one_b(4, 7, None));
    node.propose(Some('z'));
    assert_eq!(node.sent(), [], "node 1 has forgotten what it accepted in slot 0");
    node.consensus.advance_to(7);
    node.propose(Some('z'));
    assert_eq!(node.sent(), [two_a(4, 7, 'z')], "x belongs to slot 0");
}

#[test]
fn a_2a_of_another_view_or_slot_is_not_accepted() {
    let mut node = Node::in_view(2);
    node.consensus.advance_to(1);
    for message in [two_a(1, 1, 'x'), two_a(3, 1, 'x'), two_a(2, 0, 'x'), two_a(2, 2, 'x')] {
        node.receive(1, message);
        assert_eq!(node.sent(), []);
    }
}

#[test]
fn a_decision_takes_2bs_of_one_view_and_slot_from_a_write_quorum() {
    let mut node = Node::in_view(4);
    assert_eq!(node.receive(1, two_b(2, 0, 'x')), None);
    assert_eq!(node.receive(1, two_b(2, 0, 'x')), None);
    assert_eq!(node.receive(2, two_b(3, 0, 'x')), None);
    assert_eq!(node.receive(0, two_b(3, 1, 'y')), None);
    assert_eq!(node.receive(1, two_b(3, 0, 'x')), Some('x'));
    node.consensus.advance_to(1);
    assert_eq!(node.receive(0, two_b(3, 1, 'y')), None);
}

#[test]
fn a_leader_that_restarts_in_its_view_stands_by_its_proposal() {
    let mut before = Node::in_view(4);
    before.consensus.advance_to(5);
    before.receive(0, two_a(4, 5, 'x'));
    for mut node in before.restarts() {
        node.enter(4);
        node.receive(1, one_b(4, 5, None));
        node.receive(2, one_b(4, 5, None));
        node.propose(Some('y'));
        node.consensus.repeat(&mut node.out);
        assert_eq!(node.sent(), [two_a(4, 5, 'x'), two_b(4, 5, 'x')]);
    }
}

#[test]
fn a_clock_that_falls_across_a_restart_does_not_reopen_a_view() {
    for mut node in Node::in_view(3).restarts() {
        node.enter(2);
        node.receive(1, two_a(2, 0, 'x'));
        assert_eq!(node.sent(), []);
    }
}
