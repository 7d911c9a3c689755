//! What a poller knows about its link and units, shared by the engine and its tasks.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::gateway::Gateway;
use super::listeners::Listeners;
use super::pacing::Pacing;
use super::schedule::Schedule;
use super::watchdog::Watchdog;
use super::{Event, Presence, UnitSetup, Values};
use crate::device::{Profile, ReadRules};
use crate::link::{Activity, ActivityKind, Cause, Clock, Failure, Medium, Mode, Time, Timeliness};
use crate::modbus::{Reply, Span, UnitId};

const FAILURES_UNTIL_OFFLINE: u32 = 3;

/// Whether the device that answers is of the kind that its profile says.
#[derive(Clone, Copy, PartialEq)]
pub enum IdentityState {
    Unchecked,
    Matches,
    Differs,
}

pub struct Unit {
    pub setup: UnitSetup,
    pub rules: ReadRules,
    pub schedule: Schedule,
    pub watchdog: Option<Watchdog>,
    pub presence: Presence,
    /// Unanswered requests in a row.
    pub failures: u32,
    pub reply_delay: Option<Duration>,
    pub last_answer: Option<Time>,
    pub pacing: Pacing,
    /// A short read that it has answered, which shows that it is still there.
    pub known_register: Option<Span>,
    /// The blocks that it has answered since it was last away, each with how many of its words are
    /// known to be in their places.
    pub proved: BTreeMap<Span, usize>,
    pub identity: IdentityState,
    /// The unit is restarting and must be left alone.
    pub silent_until: Time,
}

impl Unit {
    pub fn is_absent(&self) -> bool {
        self.failures >= FAILURES_UNTIL_OFFLINE
    }

    /// How long a reply should take at most, judged by the last one.
    pub fn usual_wait(&self) -> Duration {
        self.reply_delay.unwrap_or_default() * 3 / 2 + Duration::from_millis(60)
    }
}

pub struct Site {
    pub clock: Clock,
    pub medium: Medium,
    pub timeout: Duration,
    pub retries: u8,
    /// Silence before every request.
    pub delay: Duration,
    pub units: BTreeMap<UnitId, Unit>,
    pub listeners: Listeners,
    pub gateway: Gateway,
    pub events: VecDeque<Event>,
}

impl Site {
    pub fn set_up(&mut self, setup: UnitSetup) {
        let rules = ReadRules::new(&setup.profile, self.medium.transport(), setup.learned.clone());
        match self.units.get_mut(&setup.id) {
            Some(unit) if unit.setup.profile.id() == setup.profile.id() => {
                if rules.learned != unit.rules.learned {
                    unit.pacing = Pacing::default();
                }
                if setup.profile.file().identity != unit.setup.profile.file().identity {
                    unit.identity = IdentityState::Unchecked;
                }
                (unit.setup, unit.rules) = (setup, rules);
                unit.schedule.replan(&unit.rules);
            }
            _ => {
                let unit = Unit {
                    setup,
                    rules,
                    schedule: Schedule::default(),
                    watchdog: None,
                    presence: Presence::Unknown,
                    failures: 0,
                    reply_delay: None,
                    last_answer: None,
                    pacing: Pacing::default(),
                    known_register: None,
                    proved: BTreeMap::new(),
                    identity: IdentityState::Unchecked,
                    silent_until: Time::START,
                };
                self.units.insert(unit.setup.id, unit);
            }
        }
    }

    pub fn profile(&self, unit: UnitId) -> Arc<Profile> {
        self.units.get(&unit).map(|unit| unit.setup.profile.clone()).unwrap_or_default()
    }

    /// Whether the failure is a gateway saying that nobody answered it.
    pub fn is_gateway_error(&self, unit: UnitId, failure: &Failure) -> bool {
        failure.exception().is_some_and(|code| {
            code.is_from_gateway()
                && self.medium.line().is_none()
                && !self.profile(unit).names_exception(code)
        })
    }

    /// Takes from what crossed the wire whatever says something about the line or a unit.
    pub fn heard(&mut self, activity: &Activity) {
        let is_at_home = activity.line == self.medium.line();
        match &activity.kind {
            ActivityKind::Sent { unit, request, mode }
                if is_at_home && *mode != Mode::Broadcast =>
            {
                if self.medium == Medium::Tcp {
                    self.gateway.sent(activity.until);
                }
                let conditions = self.listeners.conditions(*unit, activity.from);
                match self.units.get_mut(unit) {
                    Some(unit) if *mode == Mode::Ask => unit.pacing.asked(request, conditions),
                    Some(unit) => unit.pacing.forget_losses(),
                    None => {}
                }
            }
            ActivityKind::Reply { timeliness: Timeliness::SpuriousException, .. } => {}
            &ActivityKind::Reply { unit, ref reply, delay, timeliness, .. } if is_at_home => {
                let asked = activity.until - self.medium.wire_time(activity.bytes.len()) - delay;
                let is_for_nobody = matches!(reply, Reply::Refused(code)
                    if self.is_gateway_error(unit, &Cause::Refused(*code).into()));
                if self.medium == Medium::Tcp && is_for_nobody {
                    self.gateway.gave_up(asked, activity.until);
                } else if self.medium == Medium::Tcp {
                    let usual = self.units.get(&unit).and_then(|unit| unit.reply_delay);
                    let is_late = timeliness == Timeliness::Late && delay > self.timeout;
                    let usual = usual.unwrap_or(if is_late { Duration::ZERO } else { delay });
                    self.gateway.answered(asked, activity.until, delay.saturating_sub(usual));
                }
                if !is_for_nobody {
                    self.answered(unit, delay, asked);
                    self.learn_pacing(unit, timeliness);
                }
            }
            _ => {}
        }
        self.listeners.heard(activity);
    }

    fn learn_pacing(&mut self, id: UnitId, timeliness: Timeliness) {
        let Some(unit) = self.units.get_mut(&id) else { return };
        if timeliness != Timeliness::InTime {
            // It was slow, not deaf.
            unit.pacing.forget_losses();
        } else if unit.pacing.answered(id, &mut unit.rules.learned) {
            self.events.push_back(Event::Learned(id, unit.rules.learned.clone()));
        }
    }

    fn answered(&mut self, id: UnitId, delay: Duration, asked: Time) {
        let Some(unit) = self.units.get_mut(&id) else { return };
        (unit.failures, unit.reply_delay) = (0, Some(delay));
        unit.last_answer = Some(self.clock.now());
        if let Some(watchdog) = &mut unit.watchdog {
            watchdog.fed(asked);
        }
        if unit.identity != IdentityState::Differs {
            self.set_presence(id, Presence::Online);
        }
    }

    pub fn set_identity(&mut self, id: UnitId, identity: IdentityState) {
        let Some(unit) = self.units.get_mut(&id) else { return };
        unit.identity = identity;
        if identity == IdentityState::Differs {
            self.set_presence(id, Presence::OtherDevice);
        } else if unit.presence == Presence::OtherDevice {
            self.set_presence(id, Presence::Online);
        }
    }

    pub fn unanswered(&mut self, id: UnitId, failure: &Failure) {
        let Some(unit) = self.units.get_mut(&id) else { return };
        unit.failures = unit.failures.saturating_add(1);
        if !matches!(failure.cause, Cause::NoReply(_)) {
            unit.pacing.forget_losses();
        }
        if !unit.is_absent() {
            return;
        }
        // Whatever comes back may be a replacement.
        unit.identity = IdentityState::Unchecked;
        unit.proved.clear();
        let presence = match failure.cause {
            Cause::NoReply(_) | Cause::Refused(_) => Presence::Offline(failure.clone()),
            _ => Presence::Faulty(failure.clone()),
        };
        self.set_presence(id, presence);
    }

    fn set_presence(&mut self, id: UnitId, presence: Presence) {
        let Some(unit) = self.units.get_mut(&id) else { return };
        if std::mem::discriminant(&unit.presence) != std::mem::discriminant(&presence) {
            unit.presence = presence.clone();
            self.events.push_back(Event::Presence(id, presence));
        }
    }

    /// Passes a reading on, after taking from it what the poller itself needs.
    pub fn publish(&mut self, mut values: Values) {
        if self.units.get(&values.unit).is_some_and(|unit| unit.identity == IdentityState::Differs)
        {
            values.words = Err(Cause::OtherDevice.into());
        }
        let watchdog = self.units.get_mut(&values.unit).and_then(|unit| unit.watchdog.as_mut());
        if let Some(period) = watchdog.and_then(|watchdog| watchdog.changed_by(&values)) {
            self.events.push_back(Event::Watchdog(values.unit, period));
        }
        self.events.push_back(Event::Values(values));
    }

    /// Lets `change` update what is known of a unit's limits; it returns whether it did.
    pub fn learn(&mut self, id: UnitId, change: impl FnOnce(&mut crate::device::Learned) -> bool) {
        let Some(unit) = self.units.get_mut(&id) else { return };
        if change(&mut unit.rules.learned) {
            unit.schedule.replan(&unit.rules);
            self.events.push_back(Event::Learned(id, unit.rules.learned.clone()));
        }
    }
}
