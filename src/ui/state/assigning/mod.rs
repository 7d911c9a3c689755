//! Addressing new units one after another, and moving a single one.

mod progress;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::links::Purpose;
use super::{State, Tab};
use crate::device::{AddressChange, Profile};
use crate::modbus::UnitId;
use crate::poller::{
    AssignEvent, AssignPlan, AssignProblem, AssignStage, Command, FindStatus, Job, JobEvent,
    Outcome, UnitSetup,
};
use crate::project::{Assignment, EntryKind, JournalEntry, LineKey, PlannedUnit, Unit, UnitKey};
use crate::sim::SimUnit;
use crate::ui::theme::Tone;

/// A unit that is being moved is connected already, but may need a power cycle.
const WAIT_FOR_KNOWN_UNIT: Duration = Duration::from_secs(120);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Banner {
    pub tone: Tone,
    /// What happened.
    pub headline: String,
    /// What to do next.
    pub next: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Errand {
    New,
    Move(UnitKey),
    /// Back to the factory address and out of the project.
    Undo(UnitKey),
}

struct Run {
    errand: Errand,
    line: LineKey,
    from: UnitId,
    target: Option<UnitId>,
    /// The position of its journal entry, once the address has gone out.
    entry: Option<usize>,
    /// Whether to wait for a unit again when this job has ended.
    goes_on: bool,
    is_stopping: bool,
}

#[derive(Default)]
pub struct Assigning {
    run: Option<Run>,
    pub banner: Option<Banner>,
    /// Addresses that answered although the project has no unit there.
    pub taken: BTreeSet<(LineKey, UnitId)>,
    pub conflicts: BTreeSet<(LineKey, UnitId)>,
    /// The units addressed so far, for undo.
    pub done: Vec<UnitKey>,
    /// The last unit's result, which stays up while the next is awaited.
    last_result: Option<Banner>,
}

impl Assigning {
    pub fn is_running(&self) -> bool {
        self.run.is_some()
    }

    fn show(&mut self, tone: Tone, headline: impl Into<String>, next: impl Into<String>) {
        self.banner = Some(Banner { tone, headline: headline.into(), next: next.into() });
    }
}

pub enum AssignAction {
    SetPlan(Assignment),
    Ask(Errand, Option<UnitId>),
    /// After every question has been answered.
    Begin(Errand, Option<UnitId>),
    Stop,
    Skip,
    PlugSimulatedUnit,
    RestartSimulatedUnits,
}

impl AssignAction {
    pub const START: Self = Self::Ask(Errand::New, None);

    pub fn move_unit(unit: UnitKey, to: UnitId) -> Self {
        Self::Ask(Errand::Move(unit), Some(to))
    }

    pub fn undo(unit: UnitKey) -> Self {
        Self::Ask(Errand::Undo(unit), None)
    }
}

impl State {
    /// The part of the plan that is still to do on the line.
    pub fn pending_units(&self, line: LineKey) -> Result<Vec<PlannedUnit>, String> {
        let plan = &self.project.assignment;
        let is_open = |it: &PlannedUnit| {
            // A listed name belongs to its address, so a taken one is a problem and not passed over.
            let is_passed_over = !plan.uses_list && self.is_taken(line, it.address);
            self.project.line(line).is_some_and(|line| line.unit_at(it.address).is_none())
                && !plan.skipped.contains(&it.address)
                && !is_passed_over
        };
        Ok(plan.planned()?.into_iter().filter(is_open).collect())
    }

    /// Whether a scan or an assignment heard someone there.
    pub fn is_taken(&self, line: LineKey, address: UnitId) -> bool {
        let scan = &self.session.scan;
        let own = self.project.line(line).and_then(|line| line.link.medium().line());
        self.session.assign.taken.contains(&(line, address))
            || scan.line == Some(line)
                && scan
                    .finds
                    .iter()
                    .any(|it| (it.unit, it.line) == (address, own) && it.status != FindStatus::Gone)
    }

    fn planned_device(&self) -> (Arc<Profile>, AddressChange) {
        let plan = &self.project.assignment;
        let profile =
            plan.profile.as_ref().and_then(|id| self.catalog.get(id)).cloned().unwrap_or_default();
        let recipe = profile.file().address_change.unwrap_or(plan.recipe);
        (profile, recipe)
    }

    pub(super) fn apply_assign(&mut self, action: AssignAction) {
        match action {
            AssignAction::SetPlan(plan) => self.edit().assignment = plan,
            AssignAction::Ask(errand, to) => {
                let questions = self.assign_questions(errand);
                self.ask_to_write(
                    "Change addresses?",
                    "Continue",
                    &questions,
                    AssignAction::Begin(errand, to),
                );
            }
            AssignAction::Begin(errand, to) => {
                self.session.assign.last_result = None;
                self.tab = Tab::Addresses;
                self.begin_assignment(errand, self.line().key, to);
            }
            AssignAction::Stop => {
                self.session.assign.run.iter_mut().for_each(|run| run.is_stopping = true);
                self.session.links.cancel(|it| matches!(it, Purpose::Assign | Purpose::Configure));
            }
            AssignAction::Skip => {
                let next =
                    self.pending_units(self.line().key).ok().and_then(|it| it.into_iter().next());
                self.edit().assignment.skipped.extend(next.map(|it| it.address));
                self.session.assign.last_result = None;
                match &mut self.session.assign.run {
                    Some(run) => run.goes_on = true,
                    None => self.session.assign.banner = None,
                }
                self.session.links.cancel(|purpose| purpose == Purpose::Assign);
            }
            AssignAction::PlugSimulatedUnit => {
                let unit =
                    SimUnit::new(self.planned_device().0, self.project.assignment.factory_address);
                if let Some(demo) = &self.session.links.demo {
                    demo.wire().units.push(unit);
                    self.notify(Tone::Accent, "A factory-new unit is now on the simulated line.");
                }
            }
            AssignAction::RestartSimulatedUnits => {
                self.session
                    .links
                    .demo
                    .iter()
                    .for_each(|demo| demo.wire().units.iter_mut().for_each(SimUnit::restart));
            }
        }
    }

    fn assign_questions(&self, errand: Errand) -> Vec<String> {
        let plan = &self.project.assignment;
        match errand {
            Errand::Move(unit) => self.table_question(unit).into_iter().collect(),
            Errand::Undo(unit) => {
                let title = self.project.unit(unit).map(|it| it.1.title()).unwrap_or_default();
                vec![format!(
                    "{title} goes back to address {} and leaves the project.",
                    plan.factory_address
                )]
            }
            Errand::New if !self.session.assign.done.is_empty() || self.line().is_simulated() => {
                Vec::new()
            }
            Errand::New => {
                let profile = self.planned_device().0;
                let doubt = &profile.file().unconfirmed;
                let table = format!(
                    "{doubt}\n\nGo on only if you have compared this profile with the register table of these units."
                );
                profile.file().confirm_before_write.then_some(table).into_iter().collect()
            }
        }
    }

    fn assign_plan(
        &self,
        errand: Errand,
        line: LineKey,
        to: Option<UnitId>,
    ) -> Result<(LineKey, AssignPlan), String> {
        let assignment = &self.project.assignment;
        let (planned_profile, planned_recipe) = self.planned_device();
        let occupant = |line, address| self.project.line(line).and_then(|it| it.unit_at(address));
        let (line, plan) = match errand {
            Errand::New => {
                let from = assignment.factory_address;
                if let Some(unit) = occupant(line, from) {
                    return Err(format!(
                        "{} is at the factory address. Give it another first: right-click it in the list.",
                        unit.title()
                    ));
                }
                let most = if assignment.uses_list { 1 } else { usize::MAX };
                let targets =
                    self.pending_units(line)?.iter().take(most).map(|it| it.address).collect();
                (
                    line,
                    AssignPlan {
                        profile: planned_profile,
                        recipe: planned_recipe,
                        from,
                        targets,
                        wait: None,
                        patience: None,
                    },
                )
            }
            Errand::Move(key) | Errand::Undo(key) => {
                let ((line, unit), live) = self
                    .project
                    .unit(key)
                    .zip(self.session.live.get(&key))
                    .ok_or("The unit was removed.")?;
                let to = to.unwrap_or(assignment.factory_address);
                if let Some(other) = occupant(line.key, to) {
                    return Err(format!("Address {to} is in use by {}.", other.name));
                }
                let recipe = live.profile.file().address_change.unwrap_or(assignment.recipe);
                let (profile, wait) = (live.profile.clone(), Some(WAIT_FOR_KNOWN_UNIT));
                (
                    line.key,
                    AssignPlan {
                        profile,
                        recipe,
                        from: unit.address,
                        targets: vec![to],
                        wait,
                        patience: None,
                    },
                )
            }
        };
        plan.recipe.check()?;
        match self.obstacle(line) {
            Some(obstacle) => Err(obstacle.into()),
            None if self.session.scan.is_running || self.session.assign.is_running() => {
                Err("Stop the running scan or assignment first.".into())
            }
            None if !self.session.writes.is_unlocked => Err("Writes are locked.".into()),
            None => Ok((line, plan)),
        }
    }

    fn begin_assignment(&mut self, errand: Errand, line: LineKey, to: Option<UnitId>) {
        match self.assign_plan(errand, line, to) {
            Err(problem) => self.session.assign.show(Tone::Warning, "Not started", problem),
            Ok((_, plan)) if plan.targets.is_empty() => {
                let last =
                    self.session.assign.last_result.take().map(|it| format!("{}.", it.headline));
                self.session.assign.show(
                    Tone::Good,
                    "All units are done",
                    last.unwrap_or_default(),
                );
            }
            Ok((line, plan)) => {
                let from = plan.from;
                if errand == Errand::New {
                    self.session
                        .links
                        .send(line, Command::SetUp(UnitSetup::new(from, plan.profile.clone())));
                }
                if self.start_job(line, Job::Assign(plan), Purpose::Assign) {
                    self.session.assign.run = Some(Run {
                        errand,
                        line,
                        from,
                        target: None,
                        entry: None,
                        goes_on: false,
                        is_stopping: false,
                    });
                }
            }
        }
    }

    fn name_for(&self, errand: Errand, to: UnitId) -> String {
        let name = match errand {
            Errand::New => self
                .project
                .assignment
                .planned()
                .ok()
                .into_iter()
                .flatten()
                .find(|it| it.address == to)
                .map(|it| it.name),
            Errand::Move(key) | Errand::Undo(key) => {
                self.project.unit(key).map(|it| it.1.name.clone())
            }
        };
        name.unwrap_or_else(|| format!("Unit {to}"))
    }
}
