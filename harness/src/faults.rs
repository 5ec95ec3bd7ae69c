//! Everything that is wrong with a cluster at one time.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use oneway_nemesis::Degradation;
use oneway_quorum::{Link, NodeSet, Pattern};

use crate::names::Names;
use crate::time_span::TimeSpan;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Faults {
    pub crashed: NodeSet,
    /// The crashed nodes that also lose their data folder.
    pub wiped: NodeSet,
    pub paused: NodeSet,
    pub cut: BTreeSet<Link>,
    pub degraded: BTreeMap<Link, Degradation>,
    /// Links that are cut for the first half of each period, and work for the second.
    pub flapping: BTreeMap<Link, Duration>,
}

impl From<Pattern> for Faults {
    fn from(pattern: Pattern) -> Self {
        Self { crashed: pattern.crashed, cut: pattern.cut, ..Self::default() }
    }
}

impl Faults {
    /// The faults that the paper counts as failures. The others are its asynchrony.
    pub fn pattern(&self) -> Pattern {
        Pattern::new(self.crashed, self.cut.iter().copied())
    }

    /// A few words for people, such as `crash d; cut a->c b<->c`. Long lists are given as counts.
    pub fn describe(&self, names: &Names) -> String {
        let nodes =
            |verb: &str, nodes: NodeSet| (!nodes.is_empty()).then(|| format!("{verb} {}", names.list(nodes).join(" ")));
        let links = |verb: &str, links: BTreeSet<Link>| {
            (!links.is_empty()).then(|| format!("{verb} {}", describe_links(&links, names)))
        };
        let degraded = |has: fn(&Degradation) -> bool| {
            self.degraded.iter().filter(|(_, how)| has(how)).map(|(&link, _)| link).collect()
        };
        let longest = self.degraded.values().map(|how| how.delay + how.jitter).max().unwrap_or_default();
        let parts: Vec<String> = [
            nodes("crash", self.crashed - self.wiped),
            nodes("wipe", self.wiped),
            nodes("pause", self.paused),
            links("cut", self.cut.clone()),
            links("flap", self.flapping.keys().copied().collect()),
            links(&format!("delay ({})", TimeSpan(longest)), degraded(|how| !(how.delay + how.jitter).is_zero())),
            links("lose on", degraded(|how| how.loss > 0.0)),
            links("duplicate on", degraded(|how| how.duplicate > 0.0)),
        ]
        .into_iter()
        .flatten()
        .collect();
        if parts.is_empty() { "none".to_owned() } else { parts.join("; ") }
    }
}

fn describe_links(links: &BTreeSet<Link>, names: &Names) -> String {
    const MOST_LISTED: usize = 6;
    let listed: Vec<String> = links
        .iter()
        .filter_map(|&link| match links.contains(&link.reversed()) {
            true if link.from > link.to => None,
            true => Some(format!("{}<->{}", names.name(link.from), names.name(link.to))),
            false => Some(names.link(link)),
        })
        .collect();
    if listed.len() > MOST_LISTED { format!("{} links", links.len()) } else { listed.join(" ") }
}
