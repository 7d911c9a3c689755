//! The running or last scan, and what becomes of its finds.

use std::time::Duration;

use super::links::Purpose;
use super::{FileKind, PathRequest, State, UnitAction};
use crate::files::spreadsheet;
use crate::modbus::{LineSettings, UnitId};
use crate::poller::{Depth, Find, FindStatus, Job, JobEvent, ScanEvent, ScanPlan, ScanSummary};
use crate::project::{LineKey, Unit};
use crate::ui::theme::Tone;

#[derive(Clone)]
pub struct ScanRequest {
    pub units: Vec<UnitId>,
    pub lines: Vec<LineSettings>,
    pub depth: Depth,
    pub despite_other_master: bool,
}

#[derive(Default)]
pub struct Scanning {
    pub line: Option<LineKey>,
    pub is_running: bool,
    pub fraction: f32,
    pub remaining: Option<Duration>,
    pub trying: Option<LineSettings>,
    pub finds: Vec<Find>,
    /// Set once the scan has run to its end.
    pub summary: Option<ScanSummary>,
    pub has_other_master: bool,
    pub problems: Vec<String>,
    /// The addresses that a finished scan at the line's own settings covered.
    pub covered: Vec<UnitId>,
}

pub enum ScanAction {
    Start(ScanRequest),
    Cancel,
    /// One address, or every find that is not in the project yet.
    Add(Option<UnitId>),
    Export,
}

impl State {
    pub fn scan_plan(&self, request: &ScanRequest) -> ScanPlan {
        let known: Vec<UnitId> = self.line().units.iter().map(|unit| unit.address).collect();
        ScanPlan {
            lines: request.lines.clone(),
            depth: request.depth,
            despite_other_master: request.despite_other_master,
            ..ScanPlan::new(request.units.clone(), &known, self.catalog.all())
        }
    }

    /// Whether the find can be polled with the line as it is set now, and is new to the project.
    pub fn can_add(&self, find: &Find) -> bool {
        self.session.scan.line.and_then(|line| self.project.line(line)).is_some_and(|line| {
            let is_settled = find.status == FindStatus::Found
                || find.status == FindStatus::Checking && !self.session.scan.is_running;
            is_settled
                && find.line == line.link.medium().line()
                && line.unit_at(find.unit).is_none()
        })
    }

    pub(super) fn apply_scan(&mut self, action: ScanAction) {
        match action {
            ScanAction::Start(_)
                if self.session.scan.is_running || self.session.assign.is_running() =>
            {
                self.notify(Tone::Warning, "Stop the running scan or address assignment first.");
            }
            ScanAction::Start(request) => {
                let line = self.line().key;
                if self.start_job(line, Job::Scan(self.scan_plan(&request)), Purpose::Scan) {
                    self.session.scan = Scanning {
                        line: Some(line),
                        is_running: true,
                        covered: request.units,
                        ..Scanning::default()
                    };
                }
            }
            ScanAction::Cancel => self.session.links.cancel(|purpose| purpose == Purpose::Scan),
            ScanAction::Add(only) => self.add_finds(only),
            ScanAction::Export => {
                let row = |find: &Find| {
                    vec![
                        find.unit.to_string(),
                        find.line.map(|it| it.to_string()).unwrap_or_default(),
                        find.status.to_string(),
                        find.profile.as_ref().map(|it| it.to_string()).unwrap_or_default(),
                        find.description.clone(),
                        find.reply_delay.map(|it| it.as_millis().to_string()).unwrap_or_default(),
                    ]
                };
                let header = [
                    "unit",
                    "line settings",
                    "status",
                    "profile",
                    "description",
                    "reply time [ms]",
                ];
                let csv = spreadsheet::to_csv(&header, self.session.scan.finds.iter().map(row));
                self.apply(PathRequest::export("Export the scan", FileKind::CSV, "scan", csv));
            }
        }
    }

    fn add_finds(&mut self, only: Option<UnitId>) {
        let Some(line) = self.session.scan.line else { return };
        let finds = self
            .session
            .scan
            .finds
            .iter()
            .filter(|it| self.can_add(it) && only.is_none_or(|unit| unit == it.unit));
        let unit = |find: &Find| {
            let name = if find.description.is_empty() {
                format!("Unit {}", find.unit)
            } else {
                find.description.clone()
            };
            Unit::new(find.unit, &name, find.profile.clone())
        };
        let units: Vec<Unit> = finds.map(unit).collect();
        let added: Vec<_> =
            units.into_iter().filter_map(|unit| self.add_unit(line, unit)).collect();
        match (added.first(), only) {
            (Some(&first), None) => self.apply(UnitAction::Select(first)),
            (Some(&first), Some(_)) => self.select_unit(first),
            (None, _) => {}
        }
    }

    pub(super) fn take_scan_event(&mut self, event: JobEvent) {
        let scan = &mut self.session.scan;
        match event {
            JobEvent::Progress { fraction, remaining } => {
                (scan.fraction, scan.remaining) = (fraction, remaining)
            }
            JobEvent::Scan(ScanEvent::Line(line)) => scan.trying = line,
            JobEvent::Scan(ScanEvent::Find(find)) => {
                scan.finds.retain(|it| (it.unit, it.line) != (find.unit, find.line));
                scan.finds.insert(scan.finds.partition_point(|it| it.unit <= find.unit), find);
            }
            JobEvent::Scan(ScanEvent::AnotherMaster) => scan.has_other_master = true,
            JobEvent::Scan(ScanEvent::TooNoisy(line)) => {
                let at = line.map(|line| format!(" at {line}")).unwrap_or_default();
                scan.problems.push(format!("The line is never quiet{at}, so the scan is incomplete. See the advice under Traffic."));
            }
            JobEvent::Scan(ScanEvent::Finished(summary)) => scan.summary = Some(summary),
            JobEvent::Ended(result) => {
                scan.is_running = false;
                scan.problems
                    .extend(result.err().map(|error| format!("The scan stopped. {error}")));
                if scan.summary.is_none() {
                    scan.covered.clear();
                }
            }
            _ => {}
        }
    }
}
