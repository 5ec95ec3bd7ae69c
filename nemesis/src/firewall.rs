//! The rules on the hub's forward hook that drop the packets of cut links, silently, and count them.

mod iptables;
mod nftables;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use oneway_quorum::Link;

use crate::Error;

/// How the rules are set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Firewall {
    /// Over netlink, with no outside program.
    #[default]
    Nftables,
    /// Through the `iptables` programs, which is far slower.
    Iptables,
}

impl Firewall {
    pub(crate) fn install(self) -> Result<Box<dyn Rules>, Error> {
        Ok(match self {
            Self::Nftables => Box::new(nftables::Nftables::install()?),
            Self::Iptables => Box::new(iptables::Iptables::install()?),
        })
    }
}

pub(crate) trait Rules: Debug + Send + Sync {
    /// Goes from the cut links `old` to `new` in one transaction.
    fn switch(&mut self, old: &BTreeSet<Link>, new: &BTreeSet<Link>) -> Result<(), Error>;

    /// The packets dropped on each link since the rules were installed.
    fn dropped(&mut self) -> Result<BTreeMap<Link, u64>, Error>;
}
