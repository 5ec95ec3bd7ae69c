//! The view synchronizer: which view it is, and who leads it. It sends no messages.
//!
//! The paper starts a timer for each view. Here the view is computed from the time since the cluster
//! first started, so that a node that was paused or restarted is at once in the same view as the rest.

use std::time::Duration;

use oneway_quorum::NodeId;
use serde::{Deserialize, Serialize};

/// A view. The first is 1, and 0 stands for none yet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct View(pub u64);

impl View {
    /// The view at `now`, if view v lasts v times `unit` (the paper's C) but no longer than `cap`.
    pub fn at(now: Duration, unit: Duration, cap: Option<Duration>) -> Self {
        let (now, unit) = (now.as_nanos(), unit.as_nanos());
        // The first v views last v(v+1)/2 units together.
        let growing_views_over = ((8 * (now / unit) + 1).isqrt() - 1) / 2;
        let views_over = match cap.map(|cap| (cap.as_nanos(), cap.as_nanos() / unit)) {
            Some((cap, growing)) if growing <= growing_views_over => {
                growing + (now - unit * growing * (growing + 1) / 2) / cap
            }
            _ => growing_views_over,
        };
        Self(u64::try_from(views_over + 1).unwrap_or(u64::MAX))
    }

    /// The paper's leader(v): each of `nodes` in turn.
    pub fn leader(self, nodes: usize) -> NodeId {
        NodeId::new((self.0.saturating_sub(1) % nodes as u64) as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn view_v_lasts_v_times_c_up_to_the_cap() {
        let unit = Duration::from_millis(10);
        for cap in [None, Some(3), Some(10), Some(95), Some(100)].map(|cap| cap.map(Duration::from_millis)) {
            let mut start = Duration::ZERO;
            for view in 1..2000 {
                let end = start + (unit * view).min(cap.unwrap_or(Duration::MAX));
                assert_eq!(View::at(start, unit, cap), View(view.into()), "{cap:?}");
                assert_eq!(View::at(end - Duration::from_nanos(1), unit, cap), View(view.into()), "{cap:?}");
                start = end;
            }
        }
    }

    #[test]
    fn extreme_settings_do_not_overflow() {
        let (least, most) = (Duration::from_nanos(1), Duration::MAX);
        assert_eq!(View::at(most, least, Some(least)), View(u64::MAX));
        assert_eq!(View::at(most, least, Some(most)), View::at(most, least, None));
        assert_eq!(View::at(least, most, Some(most)), View(1));
    }

    #[test]
    fn the_leader_rotates_from_the_first_node() {
        assert_eq!([1, 2, 3, 4].map(|view| View(view).leader(3).index()), [0, 1, 2, 0]);
    }
}
