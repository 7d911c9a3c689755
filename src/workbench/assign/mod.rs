//! Addressing new units from the schedule and setting them up, and moving a single unit.

mod baud_rate;
mod checking;
mod configuring;
mod progress;
mod request;
mod run;
mod schedule_plan;
mod simulated;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

pub use baud_rate::{MoveResult, baud_rate_preview};
pub use request::{AssignRequest, holder_of_factory_address, move_for_row};
pub use run::summary;

use super::gate::{Approval, Gate};
use super::plant::Invalidation;
use super::scan::Scanning;
use super::workflow::{JobUpdate, Workflow};
use super::{Plant, RowsChange, Tone, counted};
use crate::device::{AddressChange, Password};
use crate::link::Time;
use crate::modbus::{LineSettings, UnitId};
use crate::poller::AssignPlan;
use crate::project::{LineKey, RowState, Unit, UnitKey};
use crate::sim::Arrival;
use checking::{AddressCheck, Reason};
use progress::Addressing;
use request::{NotStarted, Operation};
use run::Run;

pub enum AssignAction {
    SetOptions {
        hands_free: bool,
        bench_mode: bool,
        sets_clocks: bool,
    },
    SetPassword(Password),
    /// Goes on with the line's schedule from wherever its rows are.
    Start(LineKey),
    /// Makes a row the next. A unit that is being written to is finished first.
    Choose(UnitKey),
    SetSkipped(UnitKey, bool),
    /// Asks every address of the line's schedule.
    CheckSite(LineKey),
    /// With a recipe for a unit whose profile has none.
    Move(UnitKey, UnitId, Option<Box<AddressChange>>),
    Undo(UnitKey),
    /// For a new unit without a row.
    Request {
        line: LineKey,
        plan: Box<AssignPlan>,
        template: Box<Unit>,
    },
    Stop,
    /// Moves each unit of the line that can be moved to these settings.
    ChangeBaudRate(LineKey, LineSettings),
    PlugSimulatedUnit,
    TrySimulated(Arrival),
    RestartSimulatedUnits,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Banner {
    pub tone: Tone,
    /// What happened.
    pub headline: String,
    /// What to do next, and on a second line what matters less.
    pub next: String,
}

/// What the banner means to someone who cannot see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cue {
    Done,
    NeedsAttention,
    Failed,
}

#[derive(Default)]
pub struct Assigning {
    addressing: Option<Addressing>,
    check: Option<AddressCheck>,
    run: Option<Run>,
    /// The row that the user wants next.
    chosen: Option<UnitKey>,
    pub baud_rate: baud_rate::BaudRateChange,
    pub banner: Option<Banner>,
    cue: Option<Cue>,
    /// What is wrong at the factory address, while a run waits for it to be put right.
    pub slip: Option<String>,
    /// The last unit's headline, which stays up while the next is awaited.
    last_result: Option<String>,
    /// Not part of the project, so never saved.
    pub password: Password,
    /// A longer wait for slow units than the usual one.
    pub longest_reply_time: Option<Duration>,
    /// When each address was shown to be free.
    proved: BTreeMap<(LineKey, UnitId), Time>,
    /// Addresses that answered although the project has no unit there.
    taken: BTreeSet<(LineKey, UnitId)>,
    pub conflicts: BTreeSet<(LineKey, UnitId)>,
    /// The rows addressed so far, for undo.
    pub done: Vec<UnitKey>,
}

impl Assigning {
    pub fn is_running(&self) -> bool {
        self.is_addressing() || self.being_configured().next().is_some()
    }

    /// Whether it has more to do than the settings of units that have their addresses.
    pub fn is_addressing(&self) -> bool {
        self.addressing.is_some()
            || self.check.is_some()
            || self.baud_rate.is_running()
            || self.run.as_ref().is_some_and(|run| run.goes_on)
    }

    /// The units that must stay connected, in the order in which they will be done.
    pub fn being_configured(&self) -> impl Iterator<Item = UnitKey> {
        self.run.iter().flat_map(|run| run.queue.units())
    }

    /// The row whose unit is awaited or being moved.
    pub fn being_addressed(&self) -> Option<UnitKey> {
        match self.addressing.as_ref()?.request.operation {
            Operation::Row(key) => Some(key),
            _ => None,
        }
    }

    /// Whether it waits for nobody: it is proving addresses, or writing settings.
    pub fn is_at_work(&self, plant: &Plant) -> bool {
        let is_sound =
            |key| plant.project.unit(key).is_some_and(|(line, it)| line.problem_of(it).is_none());
        self.check.as_ref().is_some_and(|check| check.reason != Reason::SetByHand)
            || self.being_configured().any(is_sound)
    }

    pub fn check_progress(&self) -> Option<f32> {
        self.check
            .as_ref()
            .filter(|check| check.reason != Reason::SetByHand)
            .map(|check| check.fraction)
    }

    /// The banner, unless it would hide that units lack their settings.
    pub fn banner_to_show(&self, plant: &Plant) -> Option<Banner> {
        let is_problem = |it: &Banner| matches!(it.tone, Tone::Warning | Tone::Danger);
        if self.banner.as_ref().is_some_and(is_problem)
            || self.addressing.as_ref().is_some_and(|it| it.is_writing)
        {
            return self.banner.clone();
        }
        let queued: Vec<_> =
            self.being_configured().filter_map(|key| plant.project.unit(key)).collect();
        if let Some((_, lost)) = queued.iter().find(|(line, unit)| line.problem_of(unit).is_some())
        {
            let mut next = "Its settings are not complete.".to_owned();
            if let Some((_, row)) =
                self.being_addressed().and_then(|it| plant.project.unit_or_planned(it))
            {
                next += &format!("\nThe next new unit becomes {}.", row.title());
            }
            let headline = format!("Connect {} again", lost.name);
            return Some(Banner { tone: Tone::Danger, headline, next });
        }
        if queued.first().is_some_and(|(line, _)| self.next_row(line).is_none()) {
            let headline = format!("Still setting up {}", counted(queued.len(), "unit"));
            return Some(Banner {
                tone: Tone::Warning,
                headline,
                next: "Disconnect nothing yet.".into(),
            });
        }
        self.banner.clone()
    }

    pub fn take_cue(&mut self) -> Option<Cue> {
        self.cue.take()
    }

    /// Whether a scan or an assignment heard someone there.
    pub fn is_taken(&self, plant: &Plant, scan: &Scanning, line: LineKey, address: UnitId) -> bool {
        self.taken.contains(&(line, address)) || scan.has_heard(plant, line, address)
    }

    pub(super) fn apply(
        &mut self,
        action: AssignAction,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
    ) {
        if let Err(problem) = self.try_to_apply(action, plant, gate, scan) {
            self.refuse(plant, &problem);
        }
    }

    fn try_to_apply(
        &mut self,
        action: AssignAction,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
    ) -> Result<(), NotStarted> {
        match action {
            AssignAction::Start(_) if scan.is_running() => return Err(NotStarted::Busy),
            AssignAction::Start(line) => self.start(plant, gate, line)?,
            AssignAction::CheckSite(_)
            | AssignAction::Move(..)
            | AssignAction::Undo(_)
            | AssignAction::Request { .. }
                if scan.is_running() || self.is_running() =>
            {
                return Err(NotStarted::Busy);
            }
            AssignAction::CheckSite(line) => {
                let rows = plant.project.line(line).ok_or(NotStarted::Removed)?.rows();
                let rows = rows.iter().map(|unit| unit.key).collect();
                self.start_check(plant, line, rows, Reason::OfSite);
                if self.check.is_some() {
                    self.show(
                        Tone::Accent,
                        "Checking the site",
                        "It asks only the planned addresses.",
                    );
                }
            }
            AssignAction::Move(key, to, recipe) => {
                self.propose(
                    plant,
                    gate,
                    AssignRequest::to_move(plant, key, to, recipe.as_deref())?,
                )?;
            }
            AssignAction::Undo(key) => {
                self.propose(plant, gate, AssignRequest::to_undo(plant, key)?)?
            }
            AssignAction::Request { line, plan, template } => {
                self.propose(
                    plant,
                    gate,
                    AssignRequest::new(Operation::New, line, *plan, *template),
                )?;
            }
            AssignAction::Choose(key) if plant.project.is_planned(key) => {
                self.chosen = Some(key);
                self.set_skipped(plant, key, false);
                self.leave_row_unless(plant, gate, |row| row == key);
            }
            AssignAction::Choose(_) => {}
            AssignAction::SetSkipped(key, is_skipped) => {
                let line = plant.project.unit_or_planned(key).map(|(line, _)| line);
                let was_next = line.is_some_and(|line| self.is_next(line, key));
                self.set_skipped(plant, key, is_skipped);
                self.leave_row_unless(plant, gate, |row| row != key || !is_skipped);
                if was_next && self.is_running() {
                    self.pause_after_skip(plant, key);
                }
            }
            AssignAction::SetOptions { hands_free, bench_mode, sets_clocks } => {
                if sets_clocks != plant.project.assignment.sets_clocks {
                    self.end_run(plant, gate)?;
                }
                let options = &mut plant.edit().assignment;
                (options.hands_free, options.bench_mode, options.sets_clocks) =
                    (hands_free, bench_mode, sets_clocks);
            }
            AssignAction::SetPassword(password) => {
                self.end_run(plant, gate)?;
                self.password = password;
            }
            AssignAction::Stop => self.stop(plant, gate),
            AssignAction::ChangeBaudRate(line, to) => self.propose_baud_rate(plant, gate, line, to),
            AssignAction::PlugSimulatedUnit => self.plug_simulated_unit(plant),
            AssignAction::TrySimulated(arrival) => {
                self.end_run(plant, gate)?;
                self.try_simulated_unit(plant, arrival);
            }
            AssignAction::RestartSimulatedUnits => {
                if let Some(demo) = &plant.links.demo {
                    for unit in &mut demo.wire().units {
                        unit.restart();
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn change_rows(
        &mut self,
        change: RowsChange,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
    ) {
        match self.end_run(plant, gate) {
            Ok(()) => change
                .apply(plant, |plant, line, address| self.is_taken(plant, scan, line, address)),
            Err(problem) => plant.refuse(problem),
        }
    }

    /// What was agreed to no longer holds for rows or options that change.
    fn end_run(&mut self, plant: &mut Plant, gate: &mut Gate) -> Result<(), NotStarted> {
        if self.is_running() {
            return Err(NotStarted::Busy);
        }
        gate.revoke_schedule_plans(plant);
        (self.run, self.banner, self.last_result) = (None, None, None);
        Ok(())
    }

    /// A row whose address may have gone out keeps that state, lest the address be given twice.
    fn set_skipped(&mut self, plant: &mut Plant, key: UnitKey, is_skipped: bool) {
        match plant.project.unit_or_planned(key).and_then(|(_, unit)| unit.row_state()) {
            Some(RowState::Waiting) if is_skipped => plant.set_row_state(key, RowState::Skipped),
            Some(RowState::Skipped) if !is_skipped => plant.set_row_state(key, RowState::Waiting),
            _ => {}
        }
    }

    fn refuse(&mut self, plant: &mut Plant, problem: &NotStarted) {
        if self.is_running() {
            return plant.refuse(problem);
        }
        self.show(Tone::Warning, "Not started", problem.to_string());
    }

    fn propose(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        mut request: AssignRequest,
    ) -> Result<(), NotStarted> {
        request.plan.password = self.password.clone();
        let plan = request.draw_up(plant)?;
        gate.propose(plant, plan);
        Ok(())
    }

    /// Whether a plan that has just been confirmed can begin. If not, it says so.
    pub(super) fn may_begin(&mut self, plant: &mut Plant, scan: &Scanning, is_run: bool) -> bool {
        let is_busy =
            scan.is_running() || if is_run { self.is_addressing() } else { self.is_running() };
        if is_busy {
            self.refuse(plant, &NotStarted::Busy);
        }
        !is_busy
    }

    pub(super) fn begin(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        approval: Approval,
        request: Rc<AssignRequest>,
    ) {
        (self.last_result, self.slip) = (None, None);
        request.describe_to_poller(plant);
        let sent = gate.send_all(plant, approval.clone());
        self.addressing = sent.first().map(|(job, _)| Addressing::new(*job, approval, request));
    }

    fn stop(&mut self, plant: &mut Plant, gate: &mut Gate) {
        self.baud_rate.stop(plant, gate);
        self.pause();
        if let Some(check) = &self.check {
            plant.links.cancel(check.job);
        }
        if let Some(addressing) = &self.addressing {
            gate.withdraw(plant, &addressing.approval);
        }
        gate.revoke_schedule_plans(plant);
        if let Some(run) = &mut self.run {
            run.queue.cancel(plant, gate);
        }
        self.last_result = None;
    }

    fn invalidate(&mut self, invalidation: Invalidation) {
        match invalidation {
            Invalidation::UnitRemoved(key) => self.done.retain(|&unit| unit != key),
            Invalidation::Relinked { line, .. } => {
                self.taken.retain(|(on, _)| *on != line);
                self.conflicts.retain(|(on, _)| *on != line);
                self.proved.retain(|(on, _), _| *on != line);
                self.done.clear();
                self.banner = None;
                if !self.baud_rate.is_running() {
                    self.baud_rate = baud_rate::BaudRateChange::default();
                }
            }
            Invalidation::LinkDown(line) => self.proved.retain(|(on, _), _| *on != line),
            Invalidation::DeviceForgotten(_) | Invalidation::UnitMoved(_) => {}
        }
    }

    fn sound(&mut self, tone: Tone) {
        self.cue = match tone {
            Tone::Good => Some(Cue::Done),
            Tone::Warning => Some(Cue::NeedsAttention),
            Tone::Danger => Some(Cue::Failed),
            Tone::Neutral | Tone::Accent => self.cue,
        };
    }

    /// A new headline sounds.
    fn show(&mut self, tone: Tone, headline: impl Into<String>, next: impl Into<String>) {
        let banner = Banner { tone, headline: headline.into(), next: next.into() };
        if self.banner.as_ref().is_none_or(|shown| shown.headline != banner.headline) {
            self.sound(tone);
        }
        self.banner = Some(banner);
    }
}

/// An assignment tells a scan of units that have moved.
pub struct AssigningWithScan<'a> {
    pub assign: &'a mut Assigning,
    pub scan: &'a mut Scanning,
}

impl Workflow for AssigningWithScan<'_> {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        let (assign, JobUpdate { job, event, .. }) = (&mut *self.assign, update);
        assign.take_baud_rate_event(plant, gate, job, event);
        assign.take_check_event(plant, job, event);
        assign.take_addressing_event(plant, gate, self.scan, job, event);
        assign.take_configuring_event(plant, gate, job, event);
    }

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        self.assign.invalidate(invalidation);
    }

    fn reset(&mut self, _: &mut Plant) {
        *self.assign = Assigning::default();
    }
}
