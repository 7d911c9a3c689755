//! The running or last scan, and what becomes of its finds.

use std::time::Duration;

use super::gate::Gate;
use super::plant::{Invalidation, Reach};
use super::workflow::{JobUpdate, Workflow};
use super::{Notification, Plant};
use crate::modbus::{LineSettings, UnitId};
use crate::poller::{
    AssignPlan, Depth, Find, FindStatus, Job, JobEvent, JobId, ScanEvent, ScanPlan, ScanSummary,
};
use crate::project::{LineKey, Unit};

#[derive(Clone)]
pub struct ScanRequest {
    pub units: Vec<UnitId>,
    pub lines: Vec<LineSettings>,
    pub depth: Depth,
    pub despite_other_master: bool,
}

impl ScanRequest {
    /// The project's own units are asked first.
    pub fn plan(&self, plant: &Plant, line: LineKey) -> ScanPlan {
        let units = plant.project.line(line).into_iter().flat_map(|line| &line.units);
        let known: Vec<UnitId> = units.map(|unit| unit.address).collect();
        ScanPlan {
            lines: self.lines.clone(),
            depth: self.depth,
            despite_other_master: self.despite_other_master,
            ..ScanPlan::new(self.units.clone(), &known, plant.catalog.all())
        }
    }
}

pub enum ScanAction {
    Start(LineKey, ScanPlan),
    Cancel,
    /// One address, or every find that is not in the project yet.
    Add(Option<UnitId>),
}

#[derive(Default)]
pub struct Scanning {
    pub line: Option<LineKey>,
    job: Option<JobId>,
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

impl Scanning {
    pub fn is_running(&self) -> bool {
        self.job.is_some()
    }

    /// Whether the find can be polled with the line as it is set now, and is new to the project.
    pub fn can_add(&self, plant: &Plant, find: &Find) -> bool {
        let Some(line) = self.line.and_then(|line| plant.project.line(line)) else { return false };
        let is_final = find.status == FindStatus::Found
            || find.status == FindStatus::Checking && !self.is_running();
        is_final && find.line == line.link.medium().line() && line.unit_at(find.unit).is_none()
    }

    /// Whether someone answered there at the line's own settings.
    pub(super) fn has_heard(&self, plant: &Plant, line: LineKey, address: UnitId) -> bool {
        let own = plant.project.line(line).and_then(|line| line.link.medium().line());
        let is_there = |find: &Find| {
            find.unit == address && find.line == own && find.status != FindStatus::Gone
        };
        self.line == Some(line) && self.finds.iter().any(is_there)
    }

    /// The unit that answered at `from` has been moved.
    pub(super) fn follow_unit(&mut self, line: LineKey, plan: &AssignPlan, to: UnitId) {
        let is_its = |find: &&mut Find| {
            find.unit == plan.from && plan.line.is_none_or(|moved| find.line == Some(moved.from))
        };
        if let Some(find) = self.finds.iter_mut().find(is_its).filter(|_| self.line == Some(line)) {
            (find.unit, find.status) = (to, FindStatus::Found);
            find.line = plan.line.map(|moved| moved.to).or(find.line);
            self.finds.sort_by_key(|find| find.unit);
        }
    }

    pub(super) fn apply(&mut self, action: ScanAction, plant: &mut Plant, is_assigning: bool) {
        match action {
            ScanAction::Start(..) if self.is_running() || is_assigning => {
                plant.refuse("Stop the running scan or address assignment first.");
            }
            ScanAction::Start(line, plan) => {
                let covered = plan.units.clone();
                if let Some(job) = plant.start_job(line, Job::Scan(plan)) {
                    *self = Self { line: Some(line), job: Some(job), covered, ..Self::default() };
                }
            }
            ScanAction::Cancel => {
                if let Some(job) = self.job {
                    plant.links.cancel(job);
                }
            }
            ScanAction::Add(only) => self.add_finds(plant, only),
        }
    }

    fn add_finds(&self, plant: &mut Plant, only: Option<UnitId>) {
        let Some(line) = self.line else { return };
        let mut added = Vec::new();
        for find in &self.finds {
            if !self.can_add(plant, find) || only.is_some_and(|unit| unit != find.unit) {
                continue;
            }
            let name = match find.description.as_str() {
                "" => format!("Unit {}", find.unit),
                description => description.to_owned(),
            };
            added.extend(plant.add_unit(line, Unit::new(find.unit, &name, find.profile.clone())));
        }
        if let Some(&first) = added.first() {
            plant.report(Notification::UnitAdded(first));
        }
    }

    fn take_scan_event(&mut self, event: ScanEvent) {
        match event {
            ScanEvent::Line(line) => self.trying = line,
            ScanEvent::Find(find) => {
                self.finds.retain(|it| (it.unit, it.line) != (find.unit, find.line));
                self.finds.insert(self.finds.partition_point(|it| it.unit <= find.unit), find);
            }
            ScanEvent::AnotherMaster => self.has_other_master = true,
            ScanEvent::TooNoisy(line) => {
                let at = line.map(|line| format!(" at {line}")).unwrap_or_default();
                self.problems.push(format!(
                    "The line is never quiet{at}, so the scan is incomplete. See the advice under Traffic."
                ));
            }
            ScanEvent::Finished(summary) => self.summary = Some(summary),
        }
    }
}

impl Workflow for Scanning {
    fn take_event(&mut self, _: &mut Plant, _: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        if self.job != Some(job) {
            return;
        }
        match event {
            JobEvent::Progress { fraction, remaining } => {
                self.fraction = *fraction;
                self.remaining = *remaining;
            }
            JobEvent::Scan(event) => self.take_scan_event(event.clone()),
            JobEvent::Ended(result) => {
                self.job = None;
                if let Err(error) = result {
                    self.problems.push(format!("The scan stopped. {error}"));
                }
                if self.summary.is_none() {
                    self.covered.clear();
                }
            }
            _ => {}
        }
    }

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        if let Invalidation::Relinked { line, reach } = invalidation
            && reach != Reach::SameWires
            && self.line == Some(line)
        {
            *self = Self::default();
        }
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}
