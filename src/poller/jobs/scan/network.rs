//! Scans the unit ids of a TCP host.

use std::time::Duration;

use super::Scanner;
use crate::link::{ActivityKind, Failure, Medium, Timeliness};
use crate::modbus::{Reply, UnitId};
use crate::poller::jobs::census::{self, FIRST_REGISTER};

/// A serial server passes probes straight on, so they must not crowd its unseen line.
pub fn window(medium: Medium) -> Duration {
    Duration::from_millis(if medium == Medium::Tcp { 30 } else { 90 })
}

pub async fn run(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (bus, plan) = (scanner.bus.clone(), scanner.plan);
    let brief = window(bus.medium());
    if bus.medium() == Medium::Tcp {
        // A gateway serves one request at a time, so once one shows itself each id gets its turn.
        let unsettled = pass(scanner, &plan.units, brief).await?;
        pass(scanner, &unsettled, scanner.patience.max(bus.timeout(UnitId::BROADCAST))).await?;
    } else {
        // A reply that one rhythm runs over is heard in the other.
        pass(scanner, &plan.units, brief).await?;
        let open = plan.units.iter().rev().filter(|it| !scanner.finds.contains_key(it));
        pass(scanner, &open.copied().collect::<Vec<_>>(), brief * 13 / 10).await?;
    }
    for unit in scanner.unconfirmed() {
        if bus.is_cancelled() {
            break;
        }
        let count = scanner.examine(unit, &FIRST_REGISTER).await?.count;
        scanner.conclude(unit, count).await;
    }
    Ok(())
}

/// Returns the units left unsettled if the host turned out to be a slow gateway.
async fn pass(
    scanner: &mut Scanner<'_>,
    units: &[UnitId],
    window: Duration,
) -> Result<Vec<UnitId>, Failure> {
    let bus = scanner.bus.clone();
    let mut unsettled = units.to_vec();
    let mut is_queueing = false;
    let mut note = |scanner: &mut Scanner<'_>| {
        let heard = bus.take_heard();
        scanner.note(&heard);
        for activity in &heard {
            if let ActivityKind::Reply { unit, reply, timeliness, .. } = &activity.kind {
                unsettled.retain(|it| it != unit);
                is_queueing |= *timeliness != Timeliness::InTime
                    && matches!(reply, Reply::Refused(code) if code.is_from_gateway());
            }
        }
        (is_queueing, heard)
    };
    for (index, &unit) in units.iter().enumerate() {
        if bus.is_cancelled() {
            return Ok(Vec::new());
        }
        census::knock(&bus, unit, &FIRST_REGISTER, window).await?;
        let (is_queueing, heard) = note(scanner);
        scanner.report_progress(window * (units.len() - index) as u32 + scanner.patience);
        if census::is_garbage(&heard) && !scanner.finds.contains_key(&unit) {
            bus.listen(scanner.patience).await?;
            let count = scanner.examine(unit, &FIRST_REGISTER).await?.count;
            if !scanner.conclude(unit, count).await {
                return Ok(Vec::new());
            }
        }
        if is_queueing && window < scanner.patience {
            break;
        }
    }
    // Until the host has worked off what it was sent.
    let mut is_busy = !units.is_empty();
    while is_busy && !bus.is_cancelled() {
        bus.listen(scanner.patience).await?;
        let is_answer = |it: &crate::link::Activity| matches!(&it.kind, ActivityKind::Reply { request, timeliness: Timeliness::Late, .. } if *request == FIRST_REGISTER);
        is_busy = note(scanner).1.iter().any(is_answer);
    }
    Ok(if is_queueing { unsettled } else { Vec::new() })
}
