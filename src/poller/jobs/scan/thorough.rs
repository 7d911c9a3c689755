//! The slow scan, for units that stay silent on a register or function that they lack.

use std::time::Duration;

use super::Scanner;
use crate::link::{ActivityKind, Failure, Medium};
use crate::modbus::{Address, Request, Span, Table};
use crate::poller::jobs::census::{self, Count, FIRST_REGISTER};

const fn read(table: Table, address: u16) -> Request {
    Request::Read(Span::single(table, Address(address)))
}

/// Every request that any scan probes with.
pub static PROBES: [Request; 13] = [
    FIRST_REGISTER,
    read(Table::Holding, 1),
    read(Table::Input, 0),
    read(Table::Input, 1),
    Request::Read(Span::pair(Table::Input, Address(0))),
    read(Table::Holding, 100),
    read(Table::Holding, 1000),
    read(Table::Coil, 0),
    read(Table::Discrete, 0),
    Request::ExceptionStatus,
    Request::Loopback(0x4D44),
    Request::ServerId,
    Request::DEVICE_ID,
];

/// All probes go out twice, in two rhythms, so that no reply hides under a later one both times.
const WINDOWS: [Duration; 2] = [Duration::from_millis(25), Duration::from_millis(36)];

pub fn time_per_address(medium: Medium, patience: Duration) -> Duration {
    (WINDOWS[0] + WINDOWS[1] + medium.frame_time(5) * 2) * PROBES.len() as u32 + patience
}

pub async fn run(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (bus, units) = (scanner.bus.clone(), &scanner.plan.units);
    for (index, &unit) in units.iter().enumerate() {
        scanner.patience = scanner.patience.max(bus.timeout(unit));
        let each = time_per_address(bus.medium(), scanner.patience);
        scanner.report_progress(each * (units.len() - index) as u32);
        let mut heard = Vec::new();
        let rounds = PROBES.iter().map(|it| (it, WINDOWS[0]));
        for (probe, window) in rounds.chain(PROBES.iter().rev().map(|it| (it, WINDOWS[1]))) {
            if bus.is_cancelled() {
                return Ok(());
            }
            census::knock(&bus, unit, probe, window + bus.medium().frame_gap()).await?;
            heard.extend(bus.take_heard());
            if !census::replies_from(&bus, unit, &heard).is_empty() {
                break;
            }
        }
        bus.listen(census::listening_time(&bus, scanner.patience)).await?;
        heard.extend(bus.take_heard());
        scanner.note(&heard);
        let answered = heard.iter().find_map(|it| match &it.kind {
            ActivityKind::Reply { unit: from, request, .. } if *from == unit => Some(request),
            _ => None,
        });
        if !scanner.finds.contains_key(&unit) && !census::is_garbage(&heard) {
            continue;
        }
        // Replies of one shape are booked to the oldest probe, so the hint may be the wrong one.
        let mut count = Count::Nobody;
        for probe in answered.into_iter().chain(&PROBES) {
            if count != Count::Nobody || bus.is_cancelled() {
                break;
            }
            count = scanner.examine(unit, probe).await?.count;
        }
        if bus.is_cancelled() || !scanner.conclude(unit, count).await {
            break;
        }
    }
    Ok(())
}
