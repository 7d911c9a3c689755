//! When a unit with a watchdog must next hear from us.

use std::time::Duration;

use super::Values;
use crate::device;
use crate::link::Time;
use crate::modbus::{Span, Table};

/// Someone else may arm a watchdog that was off.
const RECHECK_DISARMED: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
enum Period {
    /// Treated as armed, with the shortest period that the unit allows.
    Unread(Duration),
    Armed(Duration),
    Off,
}

pub struct Watchdog {
    pub register: Span,
    period: Period,
    shortest: Duration,
    last_fed: Option<Time>,
    last_tried: Option<Time>,
    /// The last answer that was not to a keep-alive.
    last_polled: Option<Time>,
    is_feeding: bool,
    /// Times that it would have run out without keep-alives.
    pub rescues: u64,
}

impl Watchdog {
    pub fn new(description: &device::Watchdog) -> Self {
        let shortest = Duration::from_millis(description.shortest_ms.max(100).into());
        Self {
            register: Span::single(Table::Holding, description.address),
            period: Period::Unread(shortest),
            shortest,
            last_fed: None,
            last_tried: None,
            last_polled: None,
            is_feeding: false,
            rescues: 0,
        }
    }

    pub fn armed_period(&self) -> Option<Duration> {
        if let Period::Armed(period) = self.period { Some(period) } else { None }
    }

    /// The unit answered a request that was sent at `asked`.
    pub fn fed(&mut self, asked: Time) {
        self.last_fed = self.last_fed.max(Some(asked));
        if !std::mem::take(&mut self.is_feeding) {
            let pause = self.last_polled.replace(asked).map(|last| asked - last);
            if let (Some(pause), Some(period)) = (pause, self.armed_period()) {
                self.rescues += u64::from(pause > period);
            }
        }
    }

    pub fn tried(&mut self, now: Time) {
        self.last_tried = Some(now);
        self.is_feeding = true;
    }

    /// A write may have armed it or changed its period, so it is read at once.
    pub fn recheck(&mut self) {
        if self.period == Period::Off {
            self.period = Period::Unread(self.shortest);
        }
        self.last_tried = None;
    }

    /// The new period, if these values hold the register and change it.
    pub fn changed_by(&mut self, values: &Values) -> Option<Option<Duration>> {
        let period =
            match *values.span.slice(values.words.as_ref().ok()?, self.register)?.first()? {
                0 => Period::Off,
                // A period that no line could keep must not stop all other traffic.
                ms => Period::Armed(Duration::from_millis(ms.max(100).into())),
            };
        (std::mem::replace(&mut self.period, period) != period).then(|| self.armed_period())
    }

    /// When to feed it, or to read its period.
    pub fn due(&self, is_absent: bool) -> Time {
        let Some(tried) = self.last_tried else { return Time::START };
        let fed = self.last_fed.unwrap_or(tried);
        match self.period {
            Period::Off => tried + RECHECK_DISARMED,
            Period::Unread(_) if is_absent => Time::NEVER,
            Period::Unread(shortest) => tried + shortest / 2,
            // A unit that we cannot hear may still hear us.
            Period::Armed(period) if is_absent => tried + period / 2,
            Period::Armed(period) => fed + period / 2,
        }
    }

    /// When it runs out.
    pub fn deadline(&self) -> Option<Time> {
        match self.period {
            Period::Unread(period) | Period::Armed(period) => Some(self.last_fed? + period),
            Period::Off => None,
        }
    }

    /// Whether feeding it now would gain time that is worth a request.
    pub fn is_worth_feeding(&self, now: Time, just_fed: Duration) -> bool {
        self.last_fed.max(self.last_tried).is_none_or(|last| now > last + just_fed)
    }
}
