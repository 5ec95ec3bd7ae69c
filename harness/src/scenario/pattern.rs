//! The `[[pattern]]` tables: named sets of faults.

use oneway_nemesis::Degradation;
use oneway_quorum::{Link, NodeId, NodeSet};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Shape;
use super::problem::{Problem, each, require_within};
use super::target::Targets;
use crate::faults::Faults;
use crate::names::Names;
use crate::time_span::{MAX_SPAN, TimeSpan};

pub const MAX_DELAY: TimeSpan = TimeSpan::millis(600_000);
pub const MIN_FLAP_PERIOD: TimeSpan = TimeSpan::millis(10);

/// Faults that happen together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PatternTable {
    pub name: String,
    /// Nodes that are killed, and started again when a phase no longer lists them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub crash: Vec<String>,
    /// Nodes that crash and lose their data folder.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wipe: Vec<String>,
    /// Nodes that are stopped, and resumed when a phase no longer lists them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pause: Vec<String>,
    /// Links that drop everything: `a->b`, `a<->b`, `a->*`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cut: Vec<String>,
    /// A named partition, cut on top of `cut`.
    pub shape: Option<Shape>,
    /// The node that the shape is about. By default, the first.
    pub target: Option<String>,
    /// Stands for every pattern in which this many more nodes crash.
    pub any_crashes: Option<usize>,
    /// Stands for every pattern in which this many more links are cut.
    pub any_cuts: Option<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub degrade: Vec<DegradeTable>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub flap: Vec<FlapTable>,
}

/// Links that work badly. A later entry replaces an earlier one for the links that they share.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DegradeTable {
    /// Links, or nodes for all of their links.
    pub links: Vec<String>,
    /// Every packet takes this long.
    #[serde(default)]
    pub delay: TimeSpan,
    /// And up to this much longer, so that packets overtake each other.
    #[serde(default)]
    pub jitter: TimeSpan,
    /// The probability that a packet is lost.
    #[serde(default)]
    pub loss: f64,
    /// The probability that a packet arrives twice.
    #[serde(default)]
    pub duplicate: f64,
}

/// Links that fail and heal by turns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlapTable {
    /// Links, or nodes for all of their links.
    pub links: Vec<String>,
    /// They are cut for the first half of each period.
    pub period: TimeSpan,
}

impl PatternTable {
    /// The table that stands for exactly `faults`.
    pub fn new(name: String, faults: &Faults, names: &Names) -> Self {
        let degrade = grouped(&faults.degraded, names).into_iter().map(|(how, links)| DegradeTable {
            links,
            delay: TimeSpan(how.delay),
            jitter: TimeSpan(how.jitter),
            loss: how.loss,
            duplicate: how.duplicate,
        });
        let flap = grouped(&faults.flapping, names)
            .into_iter()
            .map(|(period, links)| FlapTable { links, period: TimeSpan(period) });
        Self {
            name,
            crash: names.list(faults.crashed - faults.wiped),
            wipe: names.list(faults.wiped),
            pause: names.list(faults.paused),
            cut: faults.cut.iter().map(|&link| names.link(link)).collect(),
            degrade: degrade.collect(),
            flap: flap.collect(),
            ..Self::default()
        }
    }

    /// How many more nodes may crash and links be cut, if the table stands for many patterns.
    pub fn any(&self) -> Option<(usize, usize)> {
        Some((self.any_crashes.unwrap_or(0), self.any_cuts.unwrap_or(0))).filter(|&any| any != (0, 0))
    }

    /// The faults that the table names, less those that it leaves open with `any_crashes` and `any_cuts`.
    pub(super) fn resolve(&self, targets: &Targets<'_>) -> Result<Faults, Problem> {
        let nodes = |key: &str, list: &[String]| -> Result<NodeSet, Problem> {
            Ok(each(key, list, |text| targets.nodes(text))?.into_iter().flat_map(NodeSet::iter).collect())
        };
        let wiped = nodes("wipe", &self.wipe)?;
        let crashed = nodes("crash", &self.crash)? | wiped;
        let mut faults = Faults { crashed, wiped, paused: nodes("pause", &self.pause)? - crashed, ..Faults::default() };
        faults.cut.extend(each("cut", &self.cut, |text| targets.links(text))?.concat());
        let target = self
            .target
            .as_ref()
            .map(|text| targets.node(text))
            .transpose()
            .map_err(|message| Problem::new("target", message))?;
        match (self.shape, target) {
            (Some(shape), _) => faults.cut.extend(shape.cut(targets.names.count(), target.unwrap_or(NodeId::new(0)))),
            (None, Some(_)) => {
                return Err(Problem::new("target", "`target` says what a `shape` is about, and there is none"));
            }
            (None, None) => {}
        }
        for (index, table) in self.degrade.iter().enumerate() {
            table.add_to(&mut faults, targets).map_err(|problem| problem.under(format!("degrade.{index}")))?;
        }
        for (index, table) in self.flap.iter().enumerate() {
            table.add_to(&mut faults, targets).map_err(|problem| problem.under(format!("flap.{index}")))?;
        }
        faults.degraded.retain(|link, _| !faults.cut.contains(link));
        faults.flapping.retain(|link, _| !faults.cut.contains(link));
        Ok(faults)
    }
}

impl DegradeTable {
    fn add_to(&self, faults: &mut Faults, targets: &Targets<'_>) -> Result<(), Problem> {
        require_within("delay", self.delay, TimeSpan::default()..=MAX_DELAY)?;
        require_within("jitter", self.jitter, TimeSpan::default()..=MAX_DELAY)?;
        require_within("loss", self.loss, 0.0..=1.0)?;
        require_within("duplicate", self.duplicate, 0.0..=1.0)?;
        let how = Degradation::NONE
            .with_delay(self.delay.0)
            .with_jitter(self.jitter.0)
            .with_loss(self.loss)
            .with_duplicate(self.duplicate);
        if how == Degradation::default() {
            return Err(Problem::new(
                "links",
                "say how these links are degraded: `delay`, `jitter`, `loss` or `duplicate`",
            ));
        }
        let links = each("links", &self.links, |text| targets.links_or_node(text))?.concat();
        faults.degraded.extend(links.into_iter().map(|link| (link, how)));
        Ok(())
    }
}

impl FlapTable {
    fn add_to(&self, faults: &mut Faults, targets: &Targets<'_>) -> Result<(), Problem> {
        require_within("period", self.period, MIN_FLAP_PERIOD..=TimeSpan(MAX_SPAN))?;
        let links = each("links", &self.links, |text| targets.links_or_node(text))?.concat();
        faults.flapping.extend(links.into_iter().map(|link| (link, self.period.0)));
        Ok(())
    }
}

/// Gathers the names of links that have the same setting.
fn grouped<'a, T: Copy + PartialEq + 'a>(
    links: impl IntoIterator<Item = (&'a Link, &'a T)>,
    names: &Names,
) -> Vec<(T, Vec<String>)> {
    let mut groups: Vec<(T, Vec<String>)> = Vec::new();
    for (&link, setting) in links {
        match groups.iter_mut().find(|(shared, _)| shared == setting) {
            Some((_, group)) => group.push(names.link(link)),
            None => groups.push((*setting, vec![names.link(link)])),
        }
    }
    groups
}
