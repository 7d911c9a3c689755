//! One write: read the old value, send once, read back.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{check_identity, explain, units};
use crate::device::{Addressee, Flag, WritePlan};
use crate::link::{Failure, Time};
use crate::modbus::{Exception, Span, UnitId};
use crate::poller::bus::Bus;
use crate::poller::site::Unit;
use crate::poller::{JobError, JobEvent};

/// Some units acknowledge a write at once, and show it only after their next cycle.
const SHOWS_WITHIN: Duration = Duration::from_millis(1500);
/// For a unit that has said that it needs time.
const SHOWS_AFTER_ACKNOWLEDGE_WITHIN: Duration = Duration::from_secs(5);
pub const PERMISSION_PAUSE: Duration = Duration::from_millis(2);
const READ_BACK_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    /// Read back as written.
    Confirmed,
    /// A non-volatile point held the value already, so nothing was sent.
    Unchanged,
    /// Acknowledged, but it cannot be read back.
    Accepted,
    /// Sent to everyone; nobody answers a broadcast.
    Broadcast,
    Refused,
    /// Read back as something else.
    Differs,
    /// Sent, and neither acknowledged nor read back.
    Unknown,
    NotSent,
}

named_variants!(Outcome, "outcome", {
    Confirmed => "confirmed",
    Unchanged => "unchanged",
    Accepted => "accepted",
    Broadcast => "broadcast",
    Refused => "refused",
    Differs => "differs",
    Unknown => "unknown",
    NotSent => "not sent",
});

impl Outcome {
    /// Of a change in several requests, given the outcome of those before this one.
    pub fn after(self, earlier: Self) -> Self {
        if self == Self::NotSent && earlier != Self::NotSent { Self::Unknown } else { self }
    }

    pub fn is_success(self) -> bool {
        matches!(self, Self::Confirmed | Self::Unchanged | Self::Accepted | Self::Broadcast)
    }
}

#[derive(Clone, Debug)]
pub struct WriteReport {
    pub plan: WritePlan,
    pub old: Option<Vec<u16>>,
    /// What the span held when it was read back.
    pub held: Option<Vec<u16>>,
    pub outcome: Outcome,
    /// Why it did not simply succeed.
    pub cause: String,
    /// The exchange that failed.
    pub bytes: String,
    /// When the write went out.
    pub at: Time,
}

impl WriteReport {
    pub fn new(plan: WritePlan, outcome: Outcome, at: Time) -> Self {
        Self {
            plan,
            old: None,
            held: None,
            outcome,
            cause: String::new(),
            bytes: String::new(),
            at,
        }
    }

    pub fn summary(&self) -> String {
        let (label, new) = (self.plan.label(), self.plan.describe(&self.plan.words));
        let verdict = match self.outcome {
            Outcome::Confirmed => format!("{label} is now {new}."),
            Outcome::Unchanged => format!("{label} was {new} already, so it was not rewritten."),
            Outcome::Accepted => {
                format!("The unit accepted {new} for {label}; it was not read back.")
            }
            Outcome::Broadcast => format!("{new} was broadcast to {label}."),
            Outcome::Refused => format!("{new} was refused for {label}."),
            Outcome::Differs => format!("{label} differs from the {new} that was written."),
            Outcome::Unknown => format!("Outcome unknown: {new} was sent to {label}."),
            Outcome::NotSent => format!("{new} was not sent to {label}."),
        };
        let held = self.held.as_ref().filter(|_| !self.outcome.is_success());
        let held = held.map(|words| format!("The unit now holds {}.", self.plan.describe(words)));
        let parts = [verdict, held.unwrap_or_default(), self.cause.clone()];
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
    }

    fn failed(self, outcome: Outcome, bus: &Bus, unit: UnitId, failure: &Failure) -> Self {
        Self { outcome, cause: explain(bus, unit, failure), bytes: failure.bytes(), ..self }
    }
}

pub async fn run(bus: &Bus, mut plan: WritePlan) -> Result<(), JobError> {
    let report = Box::new(match check_unit(bus, &mut plan).await {
        Ok(()) => write(bus, plan).await,
        Err(error) => WriteReport {
            cause: error.to_string(),
            bytes: if let JobError::Bus(it) = error { it.failure.bytes() } else { String::new() },
            ..WriteReport::new(plan, Outcome::NotSent, bus.now())
        },
    });
    bus.emit(JobEvent::Written(report.clone()));
    if report.outcome.is_success() { Ok(()) } else { Err(JobError::Write(report)) }
}

async fn check_unit(bus: &Bus, plan: &mut WritePlan) -> Result<(), JobError> {
    let Addressee::Unit(unit) = plan.addressee else { return Ok(()) };
    check_identity(bus, unit).await?;
    units::refresh(bus, unit, plan).await
}

/// Has each watchdog that a write may have armed read at once. `None` may have written anything.
pub fn recheck_watchdogs(bus: &Bus, addressee: Addressee, written: Option<Span>) {
    let recheck = |unit: &mut Unit| {
        if let Some(watchdog) = &mut unit.watchdog
            && written.is_none_or(|span| span.overlaps(watchdog.register))
        {
            watchdog.recheck();
        }
    };
    match addressee {
        Addressee::Unit(unit) => bus.with_unit(unit, recheck).unwrap_or_default(),
        Addressee::Everyone => bus.with_each_unit(recheck),
    }
}

/// The caller has checked the unit's identity.
pub async fn write(bus: &Bus, plan: WritePlan) -> WriteReport {
    let report = WriteReport::new(plan, Outcome::NotSent, bus.now());
    let report = match report.plan.addressee {
        Addressee::Unit(unit) => write_to(bus, unit, report).await,
        Addressee::Everyone => broadcast(bus, report).await,
    };
    recheck_watchdogs(bus, report.plan.addressee, Some(report.plan.span));
    report
}

/// The link refuses the write if the permission does not come.
async fn wait_for_permission(bus: &Bus, report: &WriteReport) {
    if bus.awaits_permission() {
        bus.emit(JobEvent::AboutToWrite(Box::new(report.clone())));
    }
    while bus.awaits_permission() {
        bus.sleep(PERMISSION_PAUSE).await;
    }
}

async fn broadcast(bus: &Bus, mut report: WriteReport) -> WriteReport {
    wait_for_permission(bus, &report).await;
    for request in report.plan.requests(None).unwrap_or_default() {
        if let Err(failure) = bus.broadcast(request).await {
            let outcome = bus.outcome_of(UnitId::BROADCAST, &failure).after(report.outcome);
            return report.failed(outcome, bus, UnitId::BROADCAST, &failure);
        }
        report.outcome = Outcome::Broadcast;
    }
    report
}

async fn read_span(bus: &Bus, unit: UnitId, plan: &WritePlan) -> Result<Vec<u16>, Failure> {
    let span =
        bus.with_unit(unit, |it| it.rules.cover(&[plan.span])).flatten().unwrap_or(plan.span);
    let values = bus.read(unit, span).await;
    let words = values.words.clone()?;
    bus.publish(values);
    Ok(span.slice(&words, plan.span).unwrap_or_default().to_vec())
}

async fn write_to(bus: &Bus, unit: UnitId, mut report: WriteReport) -> WriteReport {
    let plan = report.plan.clone();
    if plan.just_read.is_some() && !plan.needs_old_value() {
        report.old.clone_from(&plan.just_read);
    } else if plan.can_be_read_back() || plan.needs_old_value() {
        match read_span(bus, unit, &plan).await {
            Ok(old) => report.old = Some(old),
            // A write must not wait for the link to return, nor wear memory blindly.
            Err(failure)
                if plan.needs_old_value()
                    || plan.has(Flag::NonVolatile)
                    || failure.is_link_failure() =>
            {
                return report.failed(Outcome::NotSent, bus, unit, &failure);
            }
            Err(_) => {}
        }
    }
    if let Err(cause) = plan.check_against(report.old.as_deref()) {
        return WriteReport { cause: format!("At the unit's scale, {cause}."), ..report };
    }
    let requests = plan.requests(report.old.as_deref()).unwrap_or_default();
    let is_held = report.old.as_deref().is_some_and(|old| plan.is_held_by(old));
    if requests.is_empty() || (is_held && plan.has(Flag::NonVolatile)) {
        return WriteReport { outcome: Outcome::Unchanged, held: report.old.clone(), ..report };
    }

    let has_to_wait = bus.awaits_permission();
    wait_for_permission(bus, &report).await;
    if has_to_wait && plan.needs_old_value() {
        // The bits beside it, or its scale, may have changed meanwhile.
        return Box::pin(write_to(bus, unit, report)).await;
    }
    report.at = bus.now();
    let mut needs_time = false;
    for request in requests {
        if let Err(failure) = bus.ask(unit, request).await {
            let outcome = bus.outcome_of(unit, &failure).after(report.outcome);
            if outcome != Outcome::Accepted {
                report = report.failed(outcome, bus, unit, &failure);
                break;
            }
            needs_time = true;
        }
        report.outcome = Outcome::Accepted;
    }
    if report.outcome == Outcome::NotSent {
        return report;
    }
    let silence = plan.silence_after();
    let ready_at = bus.now() + silence;
    bus.with_unit(unit, |it| it.silent_until = ready_at);
    if !plan.can_be_read_back() {
        return report;
    }
    report.held = match report.outcome {
        Outcome::Refused => read_span(bus, unit, &plan).await.ok(),
        _ => read_back(bus, unit, &plan, needs_time).await,
    };
    match (report.outcome, report.held.as_deref().map(|held| plan.is_held_by(held))) {
        (Outcome::Refused, _) | (_, None) => report,
        (_, Some(true)) => {
            WriteReport { outcome: Outcome::Confirmed, cause: String::new(), ..report }
        }
        (_, Some(false)) => WriteReport { outcome: Outcome::Differs, ..report },
    }
}

/// Reads until the value shows or its time is up. `None` if the last read failed.
async fn read_back(
    bus: &Bus,
    unit: UnitId,
    plan: &WritePlan,
    needs_time: bool,
) -> Option<Vec<u16>> {
    let within = if needs_time { SHOWS_AFTER_ACKNOWLEDGE_WITHIN } else { SHOWS_WITHIN };
    let deadline = bus.now() + plan.silence_after() + within;
    loop {
        let held = read_span(bus, unit, plan).await;
        let is_final = match &held {
            Ok(words) => plan.is_held_by(words),
            Err(failure) if failure.sent.is_empty() => true,
            Err(failure) => {
                !needs_time && !failure.exception().is_some_and(Exception::is_temporary)
            }
        };
        if is_final || bus.now() >= deadline {
            return held.ok();
        }
        bus.sleep(READ_BACK_PAUSE).await;
    }
}
