//! One change between its approval and its outcome, with its journal entries.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Approval, Change, PlanStep};
use crate::device::RegisterWrite;
use crate::link::Permission;
use crate::modbus::{UnitId, hex};
use crate::poller::{
    AssignEvent, AssignPlan, AssignStage, Job, JobError, JobEvent, JobId, Outcome, RecipeStep,
    WriteKey, WriteReport,
};
use crate::project::{EntryKind, JournalEntry, Line};
use crate::workbench::Plant;
use crate::workbench::settings::reference;

pub struct WriteInProgress {
    pub job: JobId,
    pub approval: Approval,
    pub step: PlanStep,
    /// Those without an outcome yet, in the order of sending.
    pub entries: VecDeque<JournalEntry>,
    /// The first revision of the project that has the entries as they are. `None` while a single
    /// write reads its old value, which an undo needs, and while an assignment waits for its unit.
    pub revision: Option<u64>,
    permission: Permission,
    is_started: bool,
    /// An assignment has found its unit, and is checking it.
    is_checking: bool,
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
            let entry =
                JournalEntry::addressed(EntryKind::Console, line, *to, "Raw request", &bytes);
            JournalEntry {
                span: RegisterWrite::of_request(request).map(|write| write.span),
                ..entry
            }
        }
        Change::Text(unit, text) => {
            JournalEntry::begin(EntryKind::Console, line, *unit, "Text command", text)
        }
        Change::Address(plan) => return recipe_entries(line, plan),
    };
    [entry].into()
}

/// The entry of the move itself comes last, since only the end of the recipe gives its outcome.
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
        entries.push_back(JournalEntry {
            old,
            span: Some(plan.register_write(step).span),
            ..entry
        });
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
        let mut write = Self {
            job: plant.links.reserve_for_write(step.line),
            approval,
            step,
            entries,
            revision: Some(plant.revision()),
            permission: Permission::default(),
            is_started: false,
            is_checking: false,
        };
        if matches!(write.step.change, Change::Write(_) | Change::Address(_)) {
            write.revision = None;
            write.start(plant);
        }
        write
    }

    /// Whether its job will soon have something to journal, and wait for that.
    pub fn is_about_to_wait(&self) -> bool {
        self.revision.is_none() && (self.is_checking || !self.step.change.is_address())
    }

    /// The revision that must be on disk before it may go out.
    pub fn awaited_revision(&self) -> Option<u64> {
        self.revision.filter(|_| self.permission.is_pending())
    }

    pub fn permit(&mut self, plant: &mut Plant) {
        self.permission.give();
        if !self.is_started {
            self.start(plant);
        }
    }

    fn start(&mut self, plant: &mut Plant) {
        let (key, permission) = (WriteKey, self.permission.clone());
        let job = match self.step.change.clone() {
            Change::Write(write) => Job::Write(key.clear(write, permission)),
            Change::Settings(writes) => Job::Restore(key.clear(writes, permission)),
            Change::Raw(to, request) => Job::Raw(key.clear((to, request), permission)),
            Change::Text(unit, text) => Job::TextCommand(key.clear((unit, text), permission)),
            Change::Address(plan) => Job::Assign(key.clear(plan, permission)),
        };
        plant.links.start(self.job, job);
        self.is_started = true;
    }

    /// Takes effect at once, even on a request that is queued in the poller.
    pub fn cancel(&self, plant: &mut Plant) {
        self.permission.withdraw();
        if self.is_started {
            plant.links.cancel(self.job);
        } else {
            plant.links.abandon(self.job, JobError::Cancelled);
        }
    }

    fn note_edit(&mut self, plant: &mut Plant) {
        plant.edit();
        self.revision = Some(plant.revision());
    }

    /// An assignment passes over addresses that are taken, and its entries follow.
    fn set_target(&mut self, plant: &Plant, to: UnitId) {
        let unit = self.step.unit.and_then(|key| plant.project.unit_or_planned(key));
        let name = unit.map_or_else(|| format!("Unit {to}"), |(_, unit)| unit.name.clone());
        for entry in &mut self.entries {
            entry.unit.clone_from(&name);
            if entry.kind == EntryKind::Address {
                entry.new = to.to_string();
            }
        }
    }

    pub fn take_event(&mut self, plant: &mut Plant, event: &JobEvent) {
        let (outcome, detail) = match event {
            JobEvent::AboutToWrite(report) => {
                let Some(entry) = self.entries.pop_front() else { return };
                self.entries.push_front(entry.with_values(&report.plan, report.old.as_ref()));
                return self.note_edit(plant);
            }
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
            JobEvent::Assign(AssignEvent::Stage(stage, to)) => {
                self.set_target(plant, *to);
                self.is_checking = *stage == AssignStage::Checking;
                if *stage == AssignStage::Writing {
                    self.note_edit(plant);
                }
                return;
            }
            JobEvent::Assign(AssignEvent::Absent { .. }) => return self.is_checking = false,
            JobEvent::Assign(AssignEvent::Step { span, outcome, detail }) => {
                let place = self.entries.iter().position(|entry| entry.span == Some(*span));
                let Some(entry) = place.and_then(|at| self.entries.remove(at)) else { return };
                self.entries.push_front(entry);
                (*outcome, detail.clone())
            }
            JobEvent::Assign(AssignEvent::Failed(_)) => return self.drop_unsent_steps(),
            JobEvent::Assign(AssignEvent::Verified(to)) => {
                let has_unsent_steps = self.entries.len() > 1;
                self.drop_unsent_steps();
                self.set_target(plant, *to);

                let (outcome, detail) = match &self.step.change {
                    Change::Address(plan) if plan.keeps_address() && has_unsent_steps => {
                        (Outcome::Unchanged, "Found at the new settings already.")
                    }
                    Change::Address(plan) if plan.keeps_address() => {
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
            Some(error) => (error.outcome(), error.to_string()),
            None => (Outcome::NotSent, String::new()),
        };
        let is_unsent_address = self.revision.is_none() && self.step.change.is_address();
        let outcome = if is_unsent_address { Outcome::NotSent } else { outcome };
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
        entry.unit_key = entry
            .unit_key
            .filter(|&key| address_of(key) == Some(entry.address) || plant.project.is_planned(key));
        if entry.changed_something() {
            reference::follow_write(plant, self.step.line, entry.address, report);
        }
        plant.edit().journal.push(Arc::new(entry));
    }
}
