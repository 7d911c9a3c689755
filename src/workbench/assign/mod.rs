//! Addressing new units one after another and setting them up, and moving a single one.

mod baud_rate;
mod progress;
mod request;
mod simulated;

use std::collections::BTreeSet;
use std::rc::Rc;

pub use baud_rate::{MoveResult, baud_rate_preview};
pub use request::{AssignRequest, has_planned_recipe, planned_move};

use super::gate::{Approval, Gate};
use super::plant::Invalidation;
use super::scan::Scanning;
use super::settings::Restore;
use super::workflow::{JobUpdate, Workflow};
use super::{Plant, Tone};
use crate::device::{AddressChange, Password};
use crate::modbus::{LineSettings, UnitId};
use crate::poller::{AssignPlan, Command, JobId};
use crate::project::{Assignment, LineKey, ListError, PlannedUnit, Unit, UnitKey};
use crate::sim::{Arrival, SimUnit};
use request::{NotStarted, Operation};

pub enum AssignAction {
    SetPlan(Box<Assignment>),
    SetPassword(Password),
    /// Addresses new units as the project's plan says.
    Start(LineKey),
    /// With a recipe for a unit whose profile has none.
    Move(UnitKey, UnitId, Option<Box<AddressChange>>),
    Undo(UnitKey),
    /// For a caller that has no use for the project's plan.
    Request {
        line: LineKey,
        plan: Box<AssignPlan>,
        template: Box<Unit>,
    },
    Stop,
    /// Leaves the next planned address out. A unit that is being moved is not affected.
    Skip(LineKey),
    /// Moves each unit of the line that can be moved to these settings.
    ChangeBaudRate(LineKey, LineSettings),
    PlugSimulatedUnit,
    /// Plans for one of the demo's new units, and plugs it in.
    TrySimulated(Arrival),
    RestartSimulatedUnits,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Banner {
    pub tone: Tone,
    /// What happened.
    pub headline: String,
    /// What to do next.
    pub next: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cue {
    Done,
    NeedsAttention,
    Failed,
}

/// A confirmed request.
struct Run {
    approval: Approval,
    request: Rc<AssignRequest>,
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Addressing {
        run: Run,
        job: JobId,
        then: Then,
    },
    Configuring {
        run: Run,
        restore: Box<Restore>,
    },
    /// Between two units. The next needs a click, but no second yes.
    Paused(Run),
}

/// What follows the job that is addressing a unit.
#[derive(Clone, Copy, PartialEq)]
enum Then {
    Stop,
    Pause,
    GoOn,
    /// Go on, unless the address had gone out by then.
    Skip,
    Configure(UnitKey),
    /// Ask whether the unit is of the planned kind, since it does not say.
    AskKind,
}

#[derive(Default)]
pub struct Assigning {
    state: State,
    pub baud_rate: baud_rate::BaudRateChange,
    pub banner: Option<Banner>,
    /// Not part of the project, so never saved.
    pub password: Password,
    /// Addresses that answered although the project has no unit there.
    taken: BTreeSet<(LineKey, UnitId)>,
    pub conflicts: BTreeSet<(LineKey, UnitId)>,
    /// The units addressed so far, for undo.
    pub done: Vec<UnitKey>,
    /// The last unit's result, which stays up while the next is awaited.
    last_result: Option<Banner>,
}

impl Assigning {
    pub fn is_running(&self) -> bool {
        self.running().is_some() || self.baud_rate.is_running()
    }

    /// What the banner means to someone who cannot see it. A unit is not done before its settings.
    pub fn cue(&self) -> Option<(Cue, &str)> {
        let banner = self.banner.as_ref()?;
        let cue = match (banner.tone, &self.state) {
            (_, State::Addressing { then: Then::Configure(_), .. }) => return None,
            (Tone::Good, _) => Cue::Done,
            (Tone::Warning, _) => Cue::NeedsAttention,
            (Tone::Danger, _) => Cue::Failed,
            (Tone::Neutral | Tone::Accent, _) => return None,
        };
        Some((cue, &banner.headline))
    }

    pub fn can_skip(&self) -> bool {
        !self.baud_rate.is_running()
            && self.running().is_none_or(|run| run.request.operation == Operation::New)
    }

    fn running(&self) -> Option<&Run> {
        match &self.state {
            State::Addressing { run, .. } | State::Configuring { run, .. } => Some(run),
            State::Idle | State::Paused(_) => None,
        }
    }

    /// Whether a scan or an assignment heard someone there.
    pub fn is_taken(&self, plant: &Plant, scan: &Scanning, line: LineKey, address: UnitId) -> bool {
        self.taken.contains(&(line, address)) || scan.has_heard(plant, line, address)
    }

    /// The part of the project's plan that is still to do on the line.
    pub fn pending(
        &self,
        plant: &Plant,
        scan: &Scanning,
        line: LineKey,
    ) -> Result<Vec<PlannedUnit>, ListError> {
        let assignment = &plant.project.assignment;
        let mut planned = assignment.planned()?;
        planned.retain(|unit| self.is_open(plant, scan, line, unit.address, assignment.uses_list));
        Ok(planned)
    }

    fn is_open(
        &self,
        plant: &Plant,
        scan: &Scanning,
        line: LineKey,
        address: UnitId,
        is_listed: bool,
    ) -> bool {
        plant.unit_at(line, address).is_none()
            && !plant.project.assignment.skipped.contains(&address)
            && (is_listed || !self.is_taken(plant, scan, line, address))
    }

    pub(super) fn apply(
        &mut self,
        action: AssignAction,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
    ) {
        let request = match action {
            AssignAction::Start(line) => match self.pending(plant, scan, line) {
                Ok(pending) => AssignRequest::for_new_units(plant, line, pending),
                Err(error) => Err(error.into()),
            },
            AssignAction::Move(key, to, recipe) => AssignRequest::for_known_unit(
                plant,
                Operation::Move(key),
                key,
                to,
                recipe.as_deref(),
            ),
            AssignAction::Undo(key) => {
                let factory = plant.project.assignment.factory_address;
                AssignRequest::for_known_unit(plant, Operation::Undo(key), key, factory, None)
            }
            AssignAction::Request { line, plan, template } => {
                Ok(AssignRequest::new(Operation::New, line, *plan, *template))
            }
            AssignAction::SetPlan(assignment) => return plant.edit().assignment = *assignment,
            AssignAction::SetPassword(password) => return self.password = password,
            AssignAction::Stop => return self.stop(plant, gate),
            AssignAction::Skip(line) => return self.skip(plant, gate, scan, line),
            AssignAction::ChangeBaudRate(line, to) => {
                return self.propose_baud_rate(plant, gate, line, to);
            }
            AssignAction::PlugSimulatedUnit => return simulated::plug(plant),
            AssignAction::TrySimulated(arrival) => return simulated::plan_and_plug(plant, arrival),
            AssignAction::RestartSimulatedUnits => {
                if let Some(demo) = &plant.links.demo {
                    demo.wire().units.iter_mut().for_each(SimUnit::restart);
                }
                return;
            }
        };
        if let Err(problem) = request.and_then(|request| self.propose(plant, gate, scan, request)) {
            self.refuse(plant, &problem);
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
        scan: &Scanning,
        mut request: AssignRequest,
    ) -> Result<(), NotStarted> {
        request.plan.password = self.password.clone();
        if scan.is_running() || self.is_running() {
            return Err(NotStarted::Busy);
        }
        self.last_result = None;
        match std::mem::take(&mut self.state) {
            _ if request.plan.targets.is_empty() => self.show(Tone::Good, "All units are done", ""),
            State::Paused(run) if run.approval.stands() && request.is_within(&run.request) => {
                self.address_next(plant, gate, scan, run);
            }
            _ => {
                let plan = request.draw_up(plant)?;
                gate.propose(plant, plan);
            }
        }
        Ok(())
    }

    pub(super) fn begin(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
        approval: Approval,
        request: Rc<AssignRequest>,
    ) {
        if scan.is_running() || self.is_running() {
            return self.refuse(plant, &NotStarted::Busy);
        }
        self.last_result = None;
        self.address_next(plant, gate, scan, Run { approval, request });
    }

    fn open_targets(&self, plant: &Plant, scan: &Scanning, request: &AssignRequest) -> Vec<UnitId> {
        let mut targets = request.plan.targets.clone();
        if request.operation == Operation::New {
            targets.retain(|&it| self.is_open(plant, scan, request.line, it, request.is_listed));
        }
        targets
    }

    fn address_next(&mut self, plant: &mut Plant, gate: &mut Gate, scan: &Scanning, run: Run) {
        self.state = State::Idle;
        let request = &run.request;
        let mut targets = self.open_targets(plant, scan, request);
        if targets.is_empty() {
            let last = self.last_result.take().map(|last| format!("{}.", last.headline));
            return self.show(Tone::Good, "All units are done", last.unwrap_or_default());
        }
        if request.is_listed {
            targets.truncate(1);
        }
        if request.operation == Operation::New {
            match plant.project.line(request.line).and_then(|it| it.unit_at(request.plan.from)) {
                Some(unit) if request.plan.line.is_none() => {
                    return self.refuse(plant, &NotStarted::FactoryAddressInUse(unit.title()));
                }
                Some(_) => {}
                None => {
                    let setup = request.template.setup(request.plan.profile.clone());
                    plant.links.send(request.line, Command::SetUp(setup));
                }
            }
        }
        match gate.send_address(plant, &run.approval, &targets) {
            Ok(job) => self.state = State::Addressing { run, job, then: Then::Pause },
            Err(refusal) => self.show(Tone::Warning, "Stopped", refusal.to_string()),
        }
    }

    fn stop(&mut self, plant: &mut Plant, gate: &mut Gate) {
        self.baud_rate.stop(plant, gate);
        match &self.state {
            State::Addressing { run, .. } | State::Configuring { run, .. } | State::Paused(run) => {
                gate.withdraw(plant, &run.approval);
            }
            State::Idle => {}
        }
    }

    fn skip(&mut self, plant: &mut Plant, gate: &mut Gate, scan: &Scanning, line: LineKey) {
        if !self.can_skip() || self.running().is_some_and(|run| run.request.line != line) {
            return;
        }
        let pending = self.pending(plant, scan, line).unwrap_or_default();
        plant.edit().assignment.skipped.extend(pending.first().map(|unit| unit.address));
        match &mut self.state {
            State::Addressing { job, then: then @ Then::Pause, .. } => {
                *then = Then::Skip;
                self.last_result = None;
                gate.cancel(plant, *job);
            }
            State::Addressing { .. } | State::Configuring { .. } => {}
            State::Idle | State::Paused(_) => self.banner = None,
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, gate: &mut Gate, invalidation: Invalidation) {
        match invalidation {
            Invalidation::DeviceForgotten(key) | Invalidation::UnitRemoved(key) => {
                self.done.retain(|&unit| unit != key);
                if let State::Configuring { restore, .. } = &self.state
                    && restore.unit == key
                {
                    self.stop(plant, gate);
                }
            }
            Invalidation::Relinked { line, .. } => {
                self.taken.retain(|(on, _)| *on != line);
                self.conflicts.retain(|(on, _)| *on != line);
                self.banner = None;
                if !self.baud_rate.is_running() {
                    self.baud_rate = baud_rate::BaudRateChange::default();
                }
            }
            Invalidation::UnitMoved(_) | Invalidation::LinkDown(_) => {}
        }
    }

    fn show(&mut self, tone: Tone, headline: impl Into<String>, next: impl Into<String>) {
        self.banner = Some(Banner { tone, headline: headline.into(), next: next.into() });
    }
}

/// An assignment goes by what a scan has heard, and tells it of units that have moved.
pub struct AssigningWithScan<'a> {
    pub assign: &'a mut Assigning,
    pub scan: &'a mut Scanning,
}

impl Workflow for AssigningWithScan<'_> {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        self.assign.take_event(plant, gate, self.scan, update.job, update.event);
    }

    fn invalidate(&mut self, plant: &mut Plant, gate: &mut Gate, invalidation: Invalidation) {
        self.assign.invalidate(plant, gate, invalidation);
    }

    fn reset(&mut self, _: &mut Plant) {
        *self.assign = Assigning::default();
    }
}
