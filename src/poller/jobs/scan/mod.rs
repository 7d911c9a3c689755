//! Finds the units on a line. It only reads. `docs/scanning.md` explains the method.

mod cadence;
mod careful;
mod coverage;
mod network;
mod plan;
mod scanner;
mod summary;
mod survey;
mod thorough;

use std::cell::Cell;
use std::time::Duration;

pub use plan::{Depth, ScanPlan, UnitListError, line_sweep, parse_units};
#[cfg(test)]
pub use summary::Heard;
pub use summary::ScanSummary;

use crate::device::ProfileId;
use crate::link::{Failure, Medium};
use crate::modbus::{LineSettings, UnitId};
use crate::poller::JobEvent;
use crate::poller::bus::Bus;
use scanner::{Progress, Scanner};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FindStatus {
    /// Heard, and not yet confirmed.
    Checking,
    Found,
    Conflict,
    /// Something answers soundly, but not as it should. The description says how.
    Odd,
    /// Heard once, but it did not answer again.
    Gone,
}

named_variants!(FindStatus, "status", {
    Checking => "checking",
    Found => "found",
    Conflict => "conflict",
    Odd => "odd",
    Gone => "gone",
});

/// Sent again whenever it changes. Every status but `Checking` is final.
#[derive(Clone, Debug, PartialEq)]
pub struct Find {
    pub unit: UnitId,
    pub line: Option<LineSettings>,
    pub status: FindStatus,
    pub profile: Option<ProfileId>,
    pub description: String,
    pub reply_delay: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ScanEvent {
    /// The settings now being tried.
    Line(Option<LineSettings>),
    Find(Find),
    /// The scan has stopped, unless it was told to go on regardless.
    AnotherMaster,
    /// These settings were given up on, because the line is never quiet.
    TooNoisy(Option<LineSettings>),
    Finished(ScanSummary),
}

pub async fn run(bus: &Bus, plan: &ScanPlan) -> Result<(), Failure> {
    let lines: Vec<Option<LineSettings>> = match bus.medium().line() {
        Some(_) if !plan.lines.is_empty() => plan.lines.iter().copied().map(Some).collect(),
        own => vec![own],
    };
    let progress = Progress { began: bus.now(), fraction: Cell::new(0.0) };
    let mut scanners: Vec<Scanner<'_>> =
        lines.iter().map(|&line| Scanner::new(bus, plan, line, &progress)).collect();
    bus.take_heard();
    bus.assume_nothing();
    if scanners.len() > 1 && !try_likely_addresses(&mut scanners).await? {
        return Ok(());
    }
    // Settings at which something was heard go first.
    scanners.sort_by_key(|scanner| !scanner.has_signs_of_life());
    for index in 0..scanners.len() {
        let later = scanners[index + 1..].iter().map(Scanner::estimate).sum();
        let scanner = &mut scanners[index];
        scanner.begin(later + scanner.estimate());
        scanner.listen_for_another_master().await?;
        scanner.later = later;
        match bus.medium() {
            _ if scanner.must_stop() => {}
            Medium::Tcp => network::scan_host(scanner).await?,
            _ if plan.depth == Depth::Thorough => thorough::run(scanner).await?,
            Medium::RtuOverTcp => network::scan_serial_server(scanner).await?,
            Medium::Serial(..) => survey::run(scanner).await?,
        }
        if scanner.must_stop() {
            return Ok(());
        }
    }
    bus.emit(JobEvent::Scan(ScanEvent::Finished(ScanSummary::of(plan, &scanners))));
    Ok(())
}

/// Tries the addresses that units leave the factory with at every setting, before any setting is
/// swept. False if the scan must stop.
async fn try_likely_addresses(scanners: &mut [Scanner<'_>]) -> Result<bool, Failure> {
    let whole: Duration = scanners.iter().map(Scanner::estimate).sum();
    // Another master at other settings is heard as garbage at the first.
    let mut is_line_busy = true;
    for scanner in scanners.iter_mut() {
        scanner.begin(whole);
        if is_line_busy {
            is_line_busy = scanner.listen_for_another_master().await?;
        }
        careful::probe_usual_addresses(scanner).await?;
        if scanner.must_stop() {
            return Ok(false);
        }
    }
    // Frames at the wrong settings put a stack that frames by length out of step.
    let mut is_empty = scanners.iter().all(|scanner| scanner.finds.is_empty());
    for scanner in scanners.iter_mut().filter(|it| it.plan.depth != Depth::Quick) {
        if is_empty && !scanner.must_stop() {
            scanner.begin(whole);
            careful::paired_pass(scanner, scanner.plan.usual_addresses()).await?;
            is_empty = scanner.finds.is_empty();
        }
    }
    Ok(!scanners.iter().any(Scanner::must_stop))
}
