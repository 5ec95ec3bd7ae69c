//! Times as logs and people write them, and the cutting of a timeline by them.

use std::str::FromStr;
use std::time::Duration;

use jiff::civil::{DateTime, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::timeline::{LoggedPhase, LoggedTimeline, UNTIMED_PHASE};
use crate::time_span::{MAX_SPAN, TimeSpan, nanos};

/// As seconds since 1970 this is thousands of years away, so a larger number is in some other unit.
const MAX_SECONDS: u64 = 100_000_000_000;

/// What a clock showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    pub clock: Clock,
    /// Nanoseconds since the clock's zero.
    pub time: i128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Counts from the start of the log.
    Elapsed,
    /// A date with a zone, or seconds since 1970.
    Universal,
    /// A date without a zone.
    Local,
    TimeOfDay,
}

impl Clock {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Elapsed => "seconds from the start",
            Self::Universal => "a date with a zone, or seconds since 1970",
            Self::Local => "a date without a zone",
            Self::TimeOfDay => "a time of day",
        }
    }
}

impl FromStr for Reading {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let since_zero = |clock, time: SignedDuration| Ok(Self { clock, time: time.as_nanos() });
        if let Ok(seconds) = text.parse::<f64>() {
            return match Duration::try_from_secs_f64(seconds) {
                Ok(time) if time <= MAX_SPAN => Ok(Self { clock: Clock::Elapsed, time: time.as_nanos() as i128 }),
                // A float holds seconds since 1970 to the microsecond, and no better.
                Ok(time) if time.as_secs() < MAX_SECONDS => {
                    Ok(Self { clock: Clock::Universal, time: (time.as_nanos() as i128 + 500) / 1000 * 1000 })
                }
                _ => {
                    Err(format!("{text:?} is not a number of seconds from 0 to {MAX_SECONDS}; is it in another unit?"))
                }
            };
        }
        let dated = with_two_digit_hour(&text.to_ascii_uppercase().replace(" UTC", "Z"));
        if let Ok(instant) = dated.parse::<Timestamp>() {
            since_zero(Clock::Universal, instant.as_duration())
        } else if let Ok(instant) = dated.parse::<DateTime>().and_then(|local| Offset::UTC.to_timestamp(local)) {
            since_zero(Clock::Local, instant.as_duration())
        } else if let Some(time) = time_of_day(&dated) {
            since_zero(Clock::TimeOfDay, time.duration_since(Time::midnight()))
        } else if let Ok(span) = text.parse::<TimeSpan>() {
            Ok(Self { clock: Clock::Elapsed, time: nanos(span.0).into() })
        } else {
            Err(format!(
                "{text:?} is not a time; write seconds, such as 12.5, or ISO 8601, such as 2026-03-01T09:30:00Z"
            ))
        }
    }
}

/// Spreadsheets write `9:30:00`.
fn with_two_digit_hour(text: &str) -> String {
    let (date, time) = text.split_at(text.find([' ', 'T']).map_or(0, |gap| gap + 1));
    format!("{date}{}{time}", if time.find(':') == Some(1) { "0" } else { "" })
}

/// Only with hours, minutes and seconds, since `10:30` may as well be minutes, and with no zone to overlook.
fn time_of_day(text: &str) -> Option<Time> {
    let plain = text.chars().all(|letter| letter.is_ascii_digit() || ":.,".contains(letter));
    text.parse().ok().filter(|_| plain && text.matches(':').count() == 2)
}

impl LoggedTimeline {
    /// `reading` in nanoseconds from the start of this timeline.
    fn offset(&self, reading: Reading) -> Result<i128, String> {
        match self.origin {
            _ if reading.clock == Clock::Elapsed => Ok(reading.time),
            Some(origin) if origin.clock == reading.clock => Ok(reading.time - origin.time),
            origin => {
                let own = origin.map_or(String::new(), |origin| format!(", or {}", origin.clock.describe()));
                Err(format!("this is {}; for this log give seconds from its start{own}", reading.clock.describe()))
            }
        }
    }

    fn outside(&self) -> String {
        format!("this is outside the log, which lasts {}", TimeSpan(Duration::from_nanos(self.end())))
    }

    /// Keeps only the phase that holds at `moment`.
    pub fn keep_moment(&mut self, moment: Reading) -> Result<(), String> {
        let time = u64::try_from(self.offset(moment)?).ok().filter(|&time| time <= self.end());
        let time = time.ok_or_else(|| self.outside())?;
        // Between two phases of a run, the earlier one's faults are the last that are known to have held.
        let index = self.phases.partition_point(|phase| phase.time.start <= time).saturating_sub(1);
        self.phases = vec![self.phases.swap_remove(index)];
        Ok(())
    }

    /// The same faults as a timeline of their own, which starts at zero. There must be only one phase.
    pub fn restarted(mut self) -> Self {
        let faults = self.phases.swap_remove(0).faults;
        Self { phases: vec![LoggedPhase { time: 0..UNTIMED_PHASE, faults, ..LoggedPhase::default() }], ..self }
    }

    /// Keeps what lies between two moments, moves it to time zero, and divides its times by `speed`.
    pub fn keep_window(&mut self, from: Option<Reading>, to: Option<Reading>, speed: f64) -> Result<(), String> {
        let bound = |reading: Option<Reading>, default: u64| -> Result<u64, String> {
            reading.map_or(Ok(default), |reading| Ok(self.offset(reading)?.clamp(0, self.end().into()) as u64))
        };
        let (from, to) = (bound(from, 0)?, bound(to, self.end())?);
        let whole = TimeSpan(Duration::from_nanos(self.end()));
        self.phases.retain(|phase| from < to && phase.time.start < to && (phase.time.end > from || from == 0));
        if self.phases.is_empty() {
            return Err(format!("no part of the log, which lasts {whole}, lies in this window"));
        }
        let scaled = |time: u64| ((time.clamp(from, to) - from) as f64 / speed).round() as u64;
        for phase in &mut self.phases {
            phase.time = scaled(phase.time.start)..scaled(phase.time.end);
        }
        Ok(())
    }
}
