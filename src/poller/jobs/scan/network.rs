//! Scans the unit ids of a host.

use std::time::Duration;

use super::careful::{self, Pass};
use super::scanner::Scanner;
use super::{Depth, thorough};
use crate::link::{Activity, ActivityKind, Failure, Medium};
use crate::modbus::{Exception, Reply, UnitId};
use crate::poller::gateway::Queueing;
use crate::poller::jobs::collision_check::{self, Count, FIRST_REGISTER};
use crate::poller::jobs::identify::Effort;
use crate::poller::jobs::queue::{self, BRIEF_WINDOW};

/// A serial server passes probes straight on, so they must not crowd its unseen line.
const SERIAL_SERVER_WINDOW: Duration = Duration::from_millis(90);
/// No unit on a serial line can have this id, so whatever answers it answers for anyone.
const RESERVED_ID: UnitId = UnitId(253);

pub fn time_per_address(medium: Medium) -> Duration {
    if medium == Medium::Tcp { BRIEF_WINDOW } else { SERIAL_SERVER_WINDOW }
}

/// What a host says for a unit id that it does not have.
#[derive(Clone, Copy, PartialEq)]
enum CatchAll {
    Nothing,
    Refusal(Exception),
    Values,
}

pub async fn scan_host(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (bus, plan) = (scanner.bus.clone(), scanner.plan);
    let mut catch_all = None;
    for (index, &unit) in plan.units.iter().enumerate() {
        if scanner.is_over() {
            return Ok(());
        }
        let began = bus.now();
        let mut heard = ask(scanner, unit).await?;
        scanner.report_progress((bus.now() - began) * (plan.units.len() - index) as u32);
        if let (None, Some(&delay)) =
            (catch_all, collision_check::replies_from(&bus, unit, &heard).first())
        {
            catch_all = Some(find_catch_all(scanner, unit, delay, &mut heard).await?);
        }
        let is_first = scanner.finds.is_empty();
        let is_for_anyone = heard.iter().any(|it| catch_all.is_some() && kind_of(it) == catch_all);
        if !is_first {
            heard.retain(|activity| catch_all.is_none() || kind_of(activity) != catch_all);
        }
        scanner.note(&heard);
        if collision_check::is_garbage(&heard) && !scanner.finds.contains_key(&unit) {
            scanner.examine_and_report(unit).await?;
        }
        examine_unconfirmed(scanner, is_first && is_for_anyone).await?;
        if catch_all == Some(CatchAll::Values) {
            return Ok(());
        }
    }
    // Until the host has worked off what it was sent.
    loop {
        bus.listen(scanner.longest_reply_time).await?;
        let mut heard = bus.take_heard();
        let is_busy = heard.iter().any(|activity| kind_of(activity).is_some());
        heard.retain(|activity| catch_all.is_none() || kind_of(activity) != catch_all);
        scanner.note(&heard);
        if !is_busy || scanner.is_over() {
            return examine_unconfirmed(scanner, false).await;
        }
    }
}

/// Returns what was heard, not yet noted.
async fn ask(scanner: &Scanner<'_>, unit: UnitId) -> Result<Vec<Activity>, Failure> {
    let (bus, depth) = (&scanner.bus, scanner.plan.depth);
    let probes = if depth == Depth::Thorough { &thorough::PROBES[..] } else { &[FIRST_REGISTER] };
    let mut heard = Vec::new();
    for probe in probes {
        if !collision_check::replies_from(bus, unit, &heard).is_empty() || bus.is_cancelled() {
            break;
        }
        let result = match (depth, bus.queueing()) {
            (Depth::Quick, Queueing::Unknown) => bus.probe(unit, probe.clone(), BRIEF_WINDOW).await,
            _ => queue::ask(bus, unit, probe, BRIEF_WINDOW).await,
        };
        collision_check::link_failure(result)?;
        heard.extend(bus.take_heard());
    }
    // Only the last of several "busy" replies says that a unit is there.
    let is_busy =
        |activity: &Activity| kind_of(activity) == Some(CatchAll::Refusal(Exception::BUSY));
    if heard.last().is_some_and(|last| !is_busy(last)) {
        heard.retain(|activity| !is_busy(activity));
    }
    Ok(heard)
}

/// The kind of a reply to one of the scan's probes.
fn kind_of(activity: &Activity) -> Option<CatchAll> {
    match &activity.kind {
        ActivityKind::Reply { request, .. } if !thorough::is_probe(request) => None,
        ActivityKind::Reply { reply: Reply::Refused(code), .. } => Some(CatchAll::Refusal(*code)),
        ActivityKind::Reply { .. } => Some(CatchAll::Values),
        _ => None,
    }
}

/// Asks for an id that nobody can have, which also shows what an absent unit costs.
async fn find_catch_all(
    scanner: &Scanner<'_>,
    present: UnitId,
    delay: Duration,
    heard: &mut Vec<Activity>,
) -> Result<CatchAll, Failure> {
    let bus = &scanner.bus;
    let absent = if present == RESERVED_ID { UnitId(present.0 - 1) } else { RESERVED_ID };
    let answered = heard.iter().find_map(|activity| match &activity.kind {
        ActivityKind::Reply { unit, request, .. } if *unit == present => Some(request.clone()),
        _ => None,
    });
    queue::measure(bus, absent, present, delay, &answered.unwrap_or(FIRST_REGISTER)).await?;
    let (for_absent, rest): (Vec<_>, Vec<_>) =
        bus.take_heard().into_iter().partition(|activity| activity.unit() == Some(absent));
    heard.extend(rest);
    if collision_check::replies_from(bus, absent, &for_absent).is_empty() {
        return Ok(CatchAll::Nothing);
    }
    Ok(for_absent.iter().find_map(kind_of).unwrap_or(CatchAll::Nothing))
}

async fn examine_unconfirmed(
    scanner: &mut Scanner<'_>,
    answers_any_id: bool,
) -> Result<(), Failure> {
    for unit in scanner.unconfirmed() {
        let count = thorough::examine_with_each(scanner, unit).await?;
        if answers_any_id && matches!(count, Count::One { .. }) {
            scanner.identify(unit, Effort::Full).await;
            scanner.update(unit, |find| {
                find.description =
                    format!("{} (answers every unit id)", find.description).trim().into();
            });
        }
        scanner.conclude(unit, count).await;
        scanner.take_heard();
    }
    Ok(())
}

/// The line behind it is a serial one, with all the habits of one, but its timing is out of sight.
pub async fn scan_serial_server(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (bus, count) = (scanner.bus.clone(), scanner.plan.units.len());
    let is_quick = scanner.plan.depth == Depth::Quick;
    let paired = if is_quick { Duration::ZERO } else { Pass::Paired.estimate(bus.medium(), count) };
    let last = scanner.later;
    let later = last + careful::second_round_estimate(scanner.plan, bus.medium());
    scanner.later = later + paired + Pass::Quiet.estimate(bus.medium(), count);
    for (index, unit) in scanner.silent_units().into_iter().enumerate() {
        if scanner.is_over() {
            return Ok(());
        }
        collision_check::probe(&bus, unit, &FIRST_REGISTER, SERIAL_SERVER_WINDOW).await?;
        if collision_check::is_garbage(&scanner.take_heard()) && !scanner.finds.contains_key(&unit)
        {
            bus.listen(scanner.longest_reply_time).await?;
            scanner.examine_and_report(unit).await?;
        }
        scanner.report_progress(SERIAL_SERVER_WINDOW * (count - index) as u32);
    }
    // A reply that one rhythm runs over is heard in the other.
    scanner.later = later + paired;
    careful::quiet_pass(scanner, scanner.silent_units()).await?;
    scanner.later = later;
    if !is_quick {
        careful::paired_pass(scanner, scanner.silent_units()).await?;
    }
    careful::second_round(scanner, last).await
}
