//! Clock time for samples that never runs backwards.

use std::ops::{Add, Sub};

use jiff::tz::TimeZone;
use jiff::{Timestamp, Zoned};

use crate::link::{Clock, Time};

/// The system clock must be this far ahead to count as a sleep or a correction.
const JUMP_SECONDS: f64 = 2.0;

/// Seconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct WallTime(pub f64);

impl WallTime {
    pub fn zoned(self) -> Zoned {
        let moment = Timestamp::from_millisecond((self.0 * 1000.0).round() as i64);
        moment.unwrap_or_default().to_zoned(TimeZone::system())
    }

    /// `2026-03-01T14:05:09.120+01:00`
    pub fn iso(self) -> String {
        self.format("%Y-%m-%dT%H:%M:%S%.3f%:z")
    }

    /// False for the times of a file that only counts seconds, which fall in 1970.
    pub fn has_date(self) -> bool {
        self.0 > 365.0 * 86_400.0
    }

    pub fn format(self, pattern: &str) -> String {
        self.zoned().strftime(pattern).to_string()
    }
}

impl From<Timestamp> for WallTime {
    fn from(moment: Timestamp) -> Self {
        Self(moment.as_microsecond() as f64 / 1e6)
    }
}

impl Add<f64> for WallTime {
    type Output = Self;

    fn add(self, seconds: f64) -> Self {
        Self(self.0 + seconds)
    }
}

impl Sub for WallTime {
    type Output = f64;

    fn sub(self, earlier: Self) -> f64 {
        self.0 - earlier.0
    }
}

/// Maps the monotonic clock to clock time. The mapping only ever moves forward: after a sleep the
/// plot has a gap, and setting the clock back does not fold it.
#[derive(Clone, Copy, Debug)]
pub struct Timeline {
    start: WallTime,
}

impl Default for Timeline {
    fn default() -> Self {
        let mut timeline = Self { start: WallTime(0.0) };
        timeline.follow_system_clock();
        timeline
    }
}

impl Timeline {
    pub fn wall(self, time: Time) -> WallTime {
        self.start + time.seconds()
    }

    /// True if time has jumped ahead since the last call.
    pub fn follow_system_clock(&mut self) -> bool {
        self.follow(Clock::Real.now(), Timestamp::now().into())
    }

    pub(super) fn follow(&mut self, monotonic: Time, system: WallTime) -> bool {
        let ahead = system - self.wall(monotonic);
        if ahead > JUMP_SECONDS {
            self.start = self.start + ahead;
        }
        ahead > JUMP_SECONDS
    }
}
