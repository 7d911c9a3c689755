//! Moving the units of a line to other line settings, one by one.
//!
//! A unit that is found at the new settings counts as moved, so starting again resumes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::Assigning;
use super::request::WAIT_FOR_KNOWN_UNIT;
use crate::device::{LineMove, Password, RecipeError};
use crate::modbus::LineSettings;
use crate::poller::{
    AssignEvent, AssignPlan, AssignProblem, AssignStage, JobError, JobEvent, JobId,
};
use crate::project::{LineKey, UnitKey};
use crate::workbench::gate::{Approval, Change, Gate, Plan, PlanStep, Purpose, ValueSource};

use crate::workbench::{Plant, Tone, counted};

#[derive(Debug, thiserror::Error)]
pub enum Unmovable {
    #[error(transparent)]
    Recipe(#[from] RecipeError),
    #[error("its watchdog is armed, and would go unfed until the port has followed")]
    Watchdog,
}

/// Where a run has left a unit.
#[derive(Clone, Debug, PartialEq)]
pub enum MoveResult {
    Moved,
    /// Nothing was written to it.
    Untouched(String),
    Doubtful(String),
}

struct Run {
    approval: Approval,
    unit: UnitKey,
    job: JobId,
    waiting: VecDeque<UnitKey>,
}

#[derive(Default)]
pub struct BaudRateChange {
    /// What `results` are about.
    pub line: Option<LineMove>,
    pub results: BTreeMap<UnitKey, MoveResult>,
    /// Units that lack their model code. The next question asks the user to confirm their kind.
    unidentified: BTreeSet<UnitKey>,
    run: Option<Run>,
}

impl BaudRateChange {
    pub fn is_moving(&self, unit: UnitKey) -> bool {
        self.run.as_ref().is_some_and(|run| run.unit == unit)
    }

    /// After a turn that wrote nothing, which leaves the unit where an earlier one put it.
    fn note_untouched(&mut self, unit: UnitKey, problem: &AssignProblem) {
        let is_interruption =
            matches!(problem, AssignProblem::Cancelled | AssignProblem::NotWritten(_));
        let mut why = problem.to_string();
        if let AssignProblem::Unidentified(..) = problem {
            self.unidentified.insert(unit);
            why += " Start again to confirm that it is one.";
        }
        let result_of = match self.results.remove(&unit) {
            None | Some(MoveResult::Untouched(_)) => MoveResult::Untouched(why),
            Some(earlier) if is_interruption => earlier,
            Some(_) => MoveResult::Doubtful(format!("It may be at either baud rate. {why}")),
        };
        self.results.insert(unit, result_of);
    }

    pub fn is_running(&self) -> bool {
        self.run.is_some()
    }

    pub(super) fn stop(&self, plant: &mut Plant, gate: &mut Gate) {
        if let Some(run) = &self.run {
            gate.withdraw(plant, &run.approval);
        }
    }
}

/// How each unit of the line would be moved, or why it cannot be.
pub fn baud_rate_preview(
    plant: &Plant,
    line: LineKey,
    to: LineSettings,
    password: &Password,
) -> Vec<(UnitKey, Result<AssignPlan, Unmovable>)> {
    let Some(line) = plant.project.line(line) else { return Vec::new() };
    let medium = line.link.medium();
    let Some(from) = medium.line().filter(|&from| from != to) else { return Vec::new() };
    let mut preview = Vec::new();
    for unit in &line.units {
        let Some(live) = plant.live(unit.key) else { continue };
        let plan = AssignPlan {
            password: password.clone(),
            wait: Some(WAIT_FOR_KNOWN_UNIT),
            ..AssignPlan::for_line(live.profile.clone(), unit.address, LineMove { from, to })
        };
        let verdict = match plan.check(medium) {
            Err(error) => Err(error.into()),
            Ok(()) if live.watchdog.is_some() => Err(Unmovable::Watchdog),
            Ok(()) => Ok(plan),
        };
        preview.push((unit.key, verdict));
    }
    preview
}

impl Assigning {
    pub(super) fn propose_baud_rate(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        line: LineKey,
        to: LineSettings,
    ) {
        let mut dangers = vec![format!(
            "Each unit that is moved stops answering every master on this line until that master \
             is set to {to} too."
        )];
        let mut steps = Vec::new();
        for (key, verdict) in baud_rate_preview(plant, line, to, &self.password) {
            match (verdict, plant.project.unit(key)) {
                (Ok(mut plan), Some(_)) => {
                    plan.is_kind_confirmed = self.baud_rate.unidentified.contains(&key);
                    let change = Change::Address(Box::new(plan));
                    steps.push(PlanStep { line, unit: Some(key), change });
                }
                (Err(why), Some((_, unit))) => {
                    dangers.push(format!("{} stays behind: {why}.", unit.title()));
                }
                (_, None) => {}
            }
        }
        if steps.is_empty() {
            return plant.refuse(format!("No unit of this line can be moved to {to}."));
        }
        let title = format!("Move {} to {to}?", counted(steps.len(), "unit"));
        gate.propose(
            plant,
            Plan { dangers, ..Plan::new(Purpose::BaudRate, title, ValueSource::Typed, steps) },
        );
    }

    pub(in crate::workbench) fn begin_baud_rate(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        approval: Approval,
    ) {
        let steps = &approval.plan().steps;
        let Some(PlanStep { change: Change::Address(first), .. }) = steps.first() else {
            return;
        };
        if self.baud_rate.line != first.line {
            self.baud_rate = BaudRateChange { line: first.line, ..BaudRateChange::default() };
        }
        let waiting = steps.iter().filter_map(|step| step.unit).collect();
        self.move_next(plant, gate, approval, waiting);
    }

    fn move_next(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        approval: Approval,
        mut waiting: VecDeque<UnitKey>,
    ) {
        let Some(unit) = waiting.pop_front() else { return self.sum_up(&approval) };
        match gate.send_address(plant, &approval, unit) {
            Ok(job) => {
                self.show(Tone::Accent, format!("Moving {}", plant.title_of(unit)), "");
                self.baud_rate.run = Some(Run { approval, unit, job, waiting });
            }
            Err(_) => self.sum_up(&approval),
        }
    }

    fn sum_up(&mut self, approval: &Approval) {
        let planned = &approval.plan().steps;
        let result_of = |step: &PlanStep| self.baud_rate.results.get(&step.unit?);
        let moved =
            planned.iter().filter(|step| result_of(step) == Some(&MoveResult::Moved)).count();
        let headline = format!("{moved} of {} moved", counted(planned.len(), "unit"));
        if moved == planned.len() {
            self.show(Tone::Good, headline, "Now switch the port to the new settings.");
        } else {
            self.show(Tone::Danger, headline, "The list says where each is. Start again to go on.");
        }
    }

    pub(super) fn take_baud_rate_event(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        job: JobId,
        event: &JobEvent,
    ) {
        let Some(unit) =
            self.baud_rate.run.as_ref().filter(|run| run.job == job).map(|run| run.unit)
        else {
            return;
        };
        let result = match event {
            JobEvent::Assign(AssignEvent::Stage(AssignStage::NeedsPowerCycle, _)) => {
                let headline = format!("Switch {} off and on", plant.title_of(unit));
                return self.show(Tone::Warning, headline, "It moves when it restarts.");
            }
            JobEvent::Ended(result) => result,
            _ => return,
        };
        let Some(Run { approval, mut waiting, .. }) = self.baud_rate.run.take() else { return };
        match result {
            Ok(()) => _ = self.baud_rate.results.insert(unit, MoveResult::Moved),
            Err(JobError::Cancelled) => {
                self.baud_rate.note_untouched(unit, &AssignProblem::Cancelled)
            }
            Err(JobError::Assign(problem)) if !problem.was_written() => {
                self.baud_rate.note_untouched(unit, problem);
            }
            Err(error) => {
                self.baud_rate.results.insert(unit, MoveResult::Doubtful(error.to_string()));
                // One unit astray is enough to look into.
                waiting.clear();
            }
        }
        self.move_next(plant, gate, approval, waiting);
    }
}
