//! Monotonic time that tests can run faster than the wall clock.

use std::ops::{Add, Sub};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

static PROCESS_START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// A moment on a `Clock`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(Duration);

impl Time {
    pub const START: Self = Self(Duration::ZERO);
    pub const NEVER: Self = Self(Duration::MAX);

    pub fn seconds(self) -> f64 {
        self.0.as_secs_f64()
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(duration))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(duration))
    }
}

/// Zero if `earlier` is in fact later.
impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

#[derive(Clone, Debug, Default)]
pub enum Clock {
    #[default]
    Real,
    /// Moves only when someone sleeps on it.
    #[cfg(test)]
    Virtual(std::sync::Arc<std::sync::Mutex<Time>>),
}

impl Clock {
    pub fn now(&self) -> Time {
        match self {
            Self::Real => Time(PROCESS_START.elapsed()),
            #[cfg(test)]
            Self::Virtual(now) => *now.lock().unwrap(),
        }
    }

    pub fn sleep_until(&self, time: Time) {
        match self {
            Self::Real => std::thread::sleep(time - self.now()),
            #[cfg(test)]
            Self::Virtual(now) => {
                let mut now = now.lock().unwrap();
                *now = time.max(*now);
            }
        }
    }
}
