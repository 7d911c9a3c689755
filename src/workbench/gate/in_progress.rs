//! One change between its approval and its outcome, with its journal entries.

use std::collections::VecDeque;

use super::{Approval, Change, PlanStep};
use crate::link::Permission;
use crate::modbus::{Exception, UnitId, hex};
use crate::poller::{
    AssignEvent, AssignPlan, Job, JobError, JobEvent, JobId, Outcome, RecipeStep, WriteKey,
    WriteReport,
};
use crate::project::{EntryKind, JournalEntry, Line};
use crate::workbench::Plant;
use crate::workbench::settings::reference;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Its entries are on their way to the disk.
    Waiting,
    Started,
    Recalled,
}

pub struct WriteInProgress {
    pub job: JobId,
    pub approval: Approval,
    pub step: PlanStep,
    /// Those without an outcome yet, in the order of sending.
    pub entries: VecDeque<JournalEntry>,
    /// The first revision of the project that has the entries as they are.
    pub revision: u64,
    permission: Permission,
    stage: Stage,
}

fn entries_for(line: &Line, change: &Change) -> VecDeque<JournalEntry> {
    let entry = match change {
        Change::Write(_) | Change::Settings(_) => {
            return change
                .writes()
                .iter()
                .map(|write| JournalEntry::of_write(line, write))
                .collect();
        }
        Change::Raw(to, request) => {
            let bytes = hex::spaced(&request.pdu());
            JournalEntry::addressed(EntryKind::Console, line, *to, "Raw request", &bytes)
        }
        Change::Text(unit, text) => {
            JournalEntry::begin(EntryKind::Console, line, *unit, "Text command", text)
        }
        Change::Address(plan, _) => return recipe_entries(line, plan),
    };
    [entry].into()
}

/// The entry of the move itself comes last, since only the end of the recipe settles it.
fn recipe_entries(line: &Line, plan: &AssignPlan) -> VecDeque<JournalEntry> {
    let begin =
        |kind, point: &str, new: &str| JournalEntry::begin(kind, line, plan.from, point, new);
    let mut entries = VecDeque::new();
    for step in plan.steps().unwrap_or_default() {
        let old = match (step, plan.line) {
            (RecipeStep::Address, _) => continue,
            (RecipeStep::Line(aspect, _), Some(line)) => Some(aspect.of(line.from)),
            _ => None,
        };
        let entry = begin(EntryKind::Write, &step.label(), &plan.shown(step));
        entries.push_back(JournalEntry { old, span: Some(plan.span_of(step)), ..entry });
    }
    entries.push_back(match plan.line.filter(|_| plan.keeps_address()) {
        Some(line) => JournalEntry {
            old: Some(line.from.to_string()),
            ..begin(EntryKind::Write, "Line settings", &line.to.to_string())
        },
        None => JournalEntry {
            old: Some(plan.from.to_string()),
            ..begin(EntryKind::Address, "Unit address", "")
        },
    });
    entries
}

impl WriteInProgress {
    pub fn new(plant: &mut Plant, approval: Approval, step: PlanStep) -> Self {
        let line = plant.edit().line(step.line);
        let mut entries = line.map(|line| entries_for(line, &step.change)).unwrap_or_default();
        for entry in &mut entries {
            entry.detail = "Multidrop stopped before it knew whether this went out.".into();
            // At other line settings, a new unit can share its address with one of the project.
            if let Change::Address(..) = step.change {
                entry.unit_key = step.unit;
            }
        }
        let mut sending = Self {
            job: plant.links.reserve(step.line),
            approval,
            step,
            entries,
            revision: plant.revision(),
            permission: Permission::default(),
            stage: Stage::Waiting,
        };
        if let Change::Address(plan, _) = &sending.step.change
            && let Some(&first) = plan.targets.first()
        {
            sending.aim_at(plant, first);
        }
        sending
    }

    pub fn is_waiting(&self) -> bool {
        self.stage == Stage::Waiting
    }

    pub fn start(&mut self, plant: &mut Plant, key: &WriteKey) {
        let permission = self.permission.clone();
        let job = match self.step.change.clone() {
            Change::Write(write) => Job::Write(key.clear(write, permission)),
            Change::Settings(writes) => Job::Restore(key.clear(writes, permission)),
            Change::Raw(to, request) => Job::Raw(key.clear((to, request), permission)),
            Change::Text(unit, text) => Job::TextCommand(key.clear((unit, text), permission)),
            Change::Address(plan, _) => Job::Assign(key.clear(plan, permission)),
        };
        plant.links.start(self.job, job);
        self.stage = Stage::Started;
    }

    /// Takes effect at once, even on a request that is queued in the poller.
    pub fn recall(&mut self, plant: &mut Plant) {
        self.permission.withdraw();
        match std::mem::replace(&mut self.stage, Stage::Recalled) {
            Stage::Waiting => plant.links.abandon(self.job, JobError::Cancelled),
            Stage::Started => plant.links.cancel(self.job),
            Stage::Recalled => {}
        }
    }

    /// An assignment passes over addresses that are taken, and its entry follows.
    fn aim_at(&mut self, plant: &mut Plant, to: UnitId) {
        let (Change::Address(_, names), Some(entry)) = (&self.step.change, self.entries.back_mut())
        else {
            return;
        };
        if entry.kind == EntryKind::Address && entry.new != to.to_string() {
            entry.new = to.to_string();
            let name = names.get(&to).cloned().unwrap_or_else(|| format!("Unit {to}"));
            for entry in &mut self.entries {
                entry.unit.clone_from(&name);
            }
            plant.edit();
            self.revision = plant.revision();
        }
    }

    pub fn take_event(&mut self, plant: &mut Plant, event: &JobEvent) {
        let (outcome, detail) = match event {
            JobEvent::Written(report) => {
                return self.close(plant, Some(report), |entry| entry.reported(report));
            }
            JobEvent::Answered(Ok(answer)) if answer.pdu.is_empty() => {
                (Outcome::Broadcast, String::new())
            }
            JobEvent::Answered(Ok(answer)) => {
                (Outcome::Accepted, format!("Answered {}.", hex::spaced(&answer.pdu)))
            }
            JobEvent::TextReply(reply) => (
                if reply.succeeded { Outcome::Accepted } else { Outcome::Refused },
                format!("Status {}: {}", reply.status, reply.meaning),
            ),
            JobEvent::Assign(AssignEvent::Stage(_, to)) => return self.aim_at(plant, *to),
            JobEvent::Assign(AssignEvent::Step { label, outcome, detail }) => {
                let place = self.entries.iter().position(|entry| entry.point == *label);
                let Some(entry) = place.and_then(|at| self.entries.remove(at)) else { return };
                self.entries.push_front(entry);
                (*outcome, detail.clone())
            }
            JobEvent::Assign(AssignEvent::Failed(_)) => return self.drop_unsent_steps(),
            JobEvent::Assign(AssignEvent::Verified(to)) => {
                let has_unsent_steps = self.entries.len() > 1;
                self.drop_unsent_steps();
                self.aim_at(plant, *to);
                self.approval.0.given.borrow_mut().insert(*to);
                let (outcome, detail) = match &self.step.change {
                    Change::Address(plan, _) if plan.keeps_address() && has_unsent_steps => {
                        (Outcome::Unchanged, "Found at the new settings already.")
                    }
                    Change::Address(plan, _) if plan.keeps_address() => {
                        (Outcome::Confirmed, "Verified at the new settings.")
                    }
                    _ => (Outcome::Confirmed, "Verified at the new address."),
                };
                (outcome, detail.into())
            }
            _ => return,
        };
        self.close(plant, None, |entry| entry.ended(outcome, detail));
    }

    fn drop_unsent_steps(&mut self) {
        self.entries.drain(..self.entries.len().saturating_sub(1));
    }

    /// Accounts for the entries that are left when the job is over.
    pub fn end(mut self, plant: &mut Plant, error: Option<&JobError>) {
        let (outcome, detail) = match error {
            Some(error) => (outcome_of(error), error.to_string()),
            None => (Outcome::NotSent, String::new()),
        };
        // The journal is no place for each setting not reached, nor for each wait for a new unit.
        let is_of_note = outcome != Outcome::NotSent
            || !matches!(self.step.change, Change::Settings(_) | Change::Address(..));
        while is_of_note && !self.entries.is_empty() {
            self.close(plant, None, |entry| entry.ended(outcome, detail.clone()));
        }
        plant.edit();
    }

    fn close(
        &mut self,
        plant: &mut Plant,
        report: Option<&WriteReport>,
        finish: impl FnOnce(JournalEntry) -> JournalEntry,
    ) {
        let Some(mut entry) = self.entries.pop_front().map(finish) else { return };
        // The unit may have been pointed at another device while this was on the wire.
        let address_of = |key| plant.project.unit(key).map(|(_, unit)| unit.address);
        entry.unit_key = entry.unit_key.filter(|&key| address_of(key) == Some(entry.address));
        if entry.changed_something() {
            reference::follow_write(plant, self.step.line, entry.address, report);
        }
        plant.edit().journal.push(entry);
    }
}

fn outcome_of(error: &JobError) -> Outcome {
    match error {
        JobError::PollerDied | JobError::ReplyLost(_) => Outcome::Unknown,
        JobError::Assign(problem) => problem.outcome(),
        JobError::Unanswered(refused) => match refused.failure.exception() {
            Some(Exception::ACKNOWLEDGE) => Outcome::Accepted,
            Some(code) if !code.is_from_gateway() => Outcome::Refused,
            _ => Outcome::Unknown,
        },
        _ => Outcome::NotSent,
    }
}
