//! The slow scan, for units that stay silent on a register or function that they lack.

use std::time::Duration;

use super::Depth;
use super::scanner::Scanner;
use crate::link::{Failure, Medium};
use crate::modbus::{Address, Request, Span, Table, UnitId};
use crate::poller::bus::Resync;
use crate::poller::jobs::collision_check::{self, Count, FIRST_REGISTER};
use crate::poller::listeners::{LONGEST_WAIT, is_dummy_request};
use crate::poller::pacing::SHORT_PAUSE;

const fn read(table: Table, address: u16) -> Request {
    Request::Read(Span::single(table, Address(address)))
}

/// FC7 is not among them, since some stacks answer it for every address.
pub static PROBES: [Request; 12] = [
    FIRST_REGISTER,
    read(Table::Holding, 1),
    read(Table::Input, 0),
    read(Table::Input, 1),
    Request::Read(Span::pair(Table::Input, Address(0))),
    read(Table::Holding, 100),
    read(Table::Holding, 1000),
    read(Table::Coil, 0),
    read(Table::Discrete, 0),
    Request::Loopback(0x4D44),
    Request::ServerId,
    Request::DEVICE_ID,
];

/// All probes go out twice, in two rhythms, so that no reply hides under a later one both times.
const WINDOWS: [Duration; 2] = [Duration::from_millis(25), Duration::from_millis(36)];

/// Whether an answer to it shows that a unit is there.
pub fn is_probe(request: &Request) -> bool {
    PROBES.contains(request) || is_dummy_request(request)
}

pub fn time_per_address(medium: Medium, longest_reply_time: Duration) -> Duration {
    let rounds = (WINDOWS[0] + WINDOWS[1] + medium.frame_time(5) * 2) * PROBES.len() as u32;
    longest_reply_time + rounds + longest_reply_time.max(LONGEST_WAIT)
}

pub async fn run(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (bus, units) = (scanner.bus.clone(), scanner.silent_units());
    for (index, &unit) in units.iter().enumerate() {
        if scanner.is_over() {
            break;
        }
        scanner.longest_reply_time = scanner.longest_reply_time.max(bus.timeout(unit));
        let each = time_per_address(bus.medium(), scanner.longest_reply_time);
        scanner.report_progress(each * (units.len() - index) as u32);
        let line = bus.take_line().await;
        bus.mark_sync_uncertain();
        bus.resync(unit, Resync::Fully).await?;
        scanner.was_never_quiet |= !bus.wait_for_bus_idle().await?;
        collision_check::probe(
            &bus.with_pause(SHORT_PAUSE),
            unit,
            &FIRST_REGISTER,
            scanner.longest_reply_time,
        )
        .await?;
        drop(line);
        let mut heard = scanner.take_heard();
        let rounds = PROBES.iter().map(|it| (it, WINDOWS[0]));
        for (probe, window) in rounds.chain(PROBES.iter().rev().map(|it| (it, WINDOWS[1]))) {
            if scanner.is_over() || scanner.finds.contains_key(&unit) {
                break;
            }
            collision_check::probe(&bus, unit, probe, window + bus.medium().frame_gap()).await?;
            heard.extend(scanner.take_heard());
        }
        bus.listen(collision_check::listening_time(&bus, scanner.longest_reply_time)).await?;
        heard.extend(scanner.take_heard());
        if scanner.finds.contains_key(&unit) || collision_check::is_garbage(&heard) {
            let count = examine_with_each(scanner, unit).await?;
            scanner.conclude(unit, count).await;
        }
    }
    Ok(())
}

/// Counts who is at the address, with each probe of the scan's depth until one is answered.
pub async fn examine_with_each(scanner: &mut Scanner<'_>, unit: UnitId) -> Result<Count, Failure> {
    let mut count = scanner.examine(unit, &FIRST_REGISTER).await?.count;
    for probe in PROBES[1..].iter().filter(|_| scanner.plan.depth == Depth::Thorough) {
        if count != Count::Nobody || scanner.is_over() {
            break;
        }
        count = collision_check::run(&scanner.bus, unit, probe, scanner.longest_reply_time)
            .await?
            .count;
    }
    Ok(count)
}
