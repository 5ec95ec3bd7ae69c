//! Counts the datagrams that a node ignores, and logs them without flooding the log.

use std::net::SocketAddr;
use std::time::Duration;

use crate::wire::Rejected;

const REPORT_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Ignored {
    malformed: u64,
    foreign: u64,
    /// The sender of the last one, until it is reported.
    unreported: Option<SocketAddr>,
    next_report: Duration,
}

impl Ignored {
    pub fn count(&mut self, rejected: Rejected, sender: SocketAddr) {
        match rejected {
            Rejected::Malformed => self.malformed += 1,
            Rejected::Foreign => self.foreign += 1,
        }
        self.unreported = Some(sender);
    }

    /// A line for the log, if there is news and the last line is old enough.
    pub fn report(&mut self, now: Duration) -> Option<String> {
        let sender = self.unreported.take_if(|_| now >= self.next_report)?;
        self.next_report = now + REPORT_EVERY;
        let Self { malformed, foreign, .. } = self;
        Some(format!("ignored {malformed} malformed and {foreign} foreign datagrams so far, the last from {sender}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_counted_in_full_and_reported_once_a_second() {
        let (mut ignored, sender) = (Ignored::default(), SocketAddr::from(([127, 0, 0, 1], 9)));
        assert_eq!(ignored.report(Duration::ZERO), None);
        let mut lines = Vec::new();
        for ms in 0..3000 {
            if ms < 900 {
                ignored.count(if ms % 3 == 0 { Rejected::Foreign } else { Rejected::Malformed }, sender);
            }
            lines.extend(ignored.report(Duration::from_millis(ms)));
        }
        assert_eq!(lines.len(), 2);
        assert_eq!(lines[1], "ignored 600 malformed and 300 foreign datagrams so far, the last from 127.0.0.1:9");
    }
}
