//! The one way to a write.
//!
//! 1. A workflow proposes a `Plan`. The judge adds what can come of it, and the gate asks.
//! 2. A yes makes an `Approval`, from which the workflow can send the plan or less, never more.
//! 3. The gate journals each change, and gives its job the permission once that is safe on disk.
//! 4. The job reads the unit's identity, and the link looks at the permission as the frame goes
//!    out. Locking, or any `Invalidation` that touches the plan, has withdrawn it by then.

mod in_progress;
mod judge;
mod plan;
mod unanswered;

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::{Rc, Weak};

pub use plan::{Change, Plan, PlanStep, Purpose, ValueSource};

use super::clocks::clock_step;
use super::plant::{Invalidation, Obstacle};
use super::{Plant, Question, Tone, WriteAction};
use crate::device::WritePlan;
use crate::link::Time;
use crate::modbus::Address;
use crate::poller::{JobEvent, JobId, Values};
use crate::project::{ConfirmedMap, JournalEntry, UnitKey};
use in_progress::WriteInProgress;
use unanswered::UnansweredWrites;

/// A write waits for the face to pass its old value on, which a poller's own wake-up would delay.
const WAKE_FOR_OLD_VALUE: std::time::Duration = std::time::Duration::from_millis(10);
/// A question that is declined is never heard of again, so only the latest are kept.
const MOST_OPEN_QUESTIONS: usize = 16;
const UNLOCK_NOTE: &str = "Writes are locked, so that nothing changes on the plant by accident. \
    Going on unlocks them until you lock them again, change a link or open another project.";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PlanId(u64);

#[derive(Clone, Debug, thiserror::Error)]
pub enum Refusal {
    #[error("Writes are locked.")]
    Locked,
    #[error("The unit, its link or the lock has changed meanwhile. Ask for the write again.")]
    Outdated,
    #[error("It is not what was confirmed.")]
    NotConfirmed,
    #[error(transparent)]
    Obstacle(#[from] Obstacle),
    #[error("Register {0} is a unit's address, which is never broadcast.")]
    AddressBroadcast(Address),
}

/// A plan that the user has said yes to. Only the gate makes one.
#[derive(Clone)]
pub struct Approval(Rc<Grant>);

struct Grant {
    plan: Rc<Plan>,
    is_revoked: Cell<bool>,
}

impl Approval {
    pub fn plan(&self) -> &Plan {
        &self.0.plan
    }

    pub fn step_for(&self, key: UnitKey, is_meant: fn(&Change) -> bool) -> Option<&PlanStep> {
        self.plan().steps.iter().find(|step| step.unit == Some(key) && is_meant(&step.change))
    }

    pub fn stands(&self) -> bool {
        !self.0.is_revoked.get()
    }
}

#[derive(Default)]
pub struct Gate {
    is_unlocked: bool,
    last_plan: PlanId,
    asked: BTreeMap<PlanId, Rc<Plan>>,
    /// Not yet handed to their workflows.
    approved: VecDeque<Approval>,
    grants: Vec<Weak<Grant>>,
    in_progress: Vec<WriteInProgress>,
    unanswered: UnansweredWrites,
    /// The unconfirmed register maps that the user has written by, and need not read of again.
    known_unconfirmed: Vec<ConfirmedMap>,
    /// Why the journal cannot be stored, while that is so.
    journal_failure: Option<String>,
}

impl Gate {
    pub fn is_unlocked(&self) -> bool {
        self.is_unlocked
    }

    pub fn is_idle(&self) -> bool {
        self.in_progress.is_empty()
    }

    pub(super) fn unlock(&mut self) {
        self.is_unlocked = true;
    }

    /// Nothing that was confirmed before goes out after this, even if writes are unlocked again.
    pub(super) fn lock(&mut self, plant: &mut Plant) {
        self.is_unlocked = false;
        self.revoke_plans(plant, |_| true);
    }

    /// Plan ids go on counting, so that a question about the last project confirms nothing.
    pub(super) fn forget_project(&mut self) {
        *self = Self { last_plan: self.last_plan, ..Self::default() };
    }

    pub(super) fn take_up_interrupted_writes(&mut self, plant: &Plant, count: usize) {
        let journal = &plant.project.journal;
        for (index, entry) in journal.iter().enumerate().skip(journal.len().saturating_sub(count)) {
            if let Some((line, _)) = entry.unit_key.and_then(|key| plant.project.unit(key)) {
                self.unanswered.note_entry(plant, line.key, index, Time::START);
            }
        }
    }

    /// Asks about the plan, or tells why it cannot be carried out.
    pub(super) fn propose(&mut self, plant: &mut Plant, mut plan: Plan) {
        if let Err(refusal) = judge::judge(&mut plan, plant) {
            return plant.refuse(format!("Not sent. {refusal}"));
        }
        plan.unconfirmed_maps
            .retain(|new| !self.known_unconfirmed.iter().any(|known| known.covers(&new.map)));
        if let Some(why) = &self.journal_failure {
            plan.may_skip_journal = true;
            plan.add_danger(format!("The journal cannot be stored, so a crash would leave no record of this, nor of its old values. {why}"));
        }
        let plan = Rc::new(plan);
        if self.is_unlocked && !plan.needs_asking() {
            return self.approve(plan);
        }
        self.last_plan.0 += 1;
        self.asked.insert(self.last_plan, plan.clone());
        if self.asked.len() > MOST_OPEN_QUESTIONS {
            self.asked.pop_first();
        }
        let question = self.question(plant, plan);
        plant.ask(question);
    }

    fn question(&self, plant: &Plant, plan: Rc<Plan>) -> Question {
        let mut warnings = [&plan.dangers[..], &plan.cautions[..]].concat();
        warnings.extend(plan.unconfirmed_maps.iter().map(|map| map.paragraph()));
        let mut paragraphs = Vec::new();
        if !self.is_unlocked {
            paragraphs.push(UNLOCK_NOTE.into());
        }
        paragraphs.extend(plan.details(plant));
        Question {
            tone: if plan.needs_asking() { Tone::Danger } else { Tone::Accent },
            title: plan.title.clone(),
            warnings,
            paragraphs,
            verb: if self.is_unlocked { "Write" } else { "Unlock and write" }.into(),
            yes: WriteAction::Confirm(self.last_plan).into(),
            plan: Some(plan),
        }
    }

    /// Locking drops every open question, so one that is left has said that it unlocks, or was
    /// asked while writes were unlocked as they still are.
    pub(super) fn confirm(&mut self, plant: &mut Plant, id: PlanId) {
        let Some(plan) = self.asked.remove(&id) else {
            return plant.refuse(format!("Not sent. {}", Refusal::Outdated));
        };
        self.is_unlocked = true;
        self.approve(plan);
    }

    fn approve(&mut self, plan: Rc<Plan>) {
        self.known_unconfirmed.extend(plan.unconfirmed_maps.iter().map(|it| it.map.clone()));
        let grant = Rc::new(Grant { plan, is_revoked: false.into() });
        self.grants.retain(|grant| grant.strong_count() > 0);
        self.grants.push(Rc::downgrade(&grant));
        self.approved.push_back(Approval(grant));
    }

    pub(super) fn next_approval(&mut self) -> Option<Approval> {
        self.approved.pop_front()
    }

    /// Sends every step as it stands.
    pub(super) fn send_all(
        &mut self,
        plant: &mut Plant,
        approval: Approval,
    ) -> Vec<(JobId, PlanStep)> {
        let mut sent = Vec::new();
        for step in &approval.plan().steps {
            match self.send(plant, &approval, step.clone()) {
                Ok(job) => sent.push((job, step.clone())),
                Err(refusal) => plant.refuse(format!("Not sent. {refusal}")),
            }
        }
        sent
    }

    /// Sends those of the unit's confirmed settings that are wanted. `None` if that leaves none.
    pub(super) fn send_settings(
        &mut self,
        plant: &mut Plant,
        approval: &Approval,
        key: UnitKey,
        is_wanted: impl Fn(&WritePlan) -> bool,
    ) -> Result<Option<JobId>, Refusal> {
        let step = approval.step_for(key, Change::is_settings).ok_or(Refusal::NotConfirmed)?;
        let mut writes: Vec<_> =
            step.change.writes().iter().filter(|it| is_wanted(it)).cloned().collect();
        // Putting an override back would undo the setting.
        let is_overridden = |write| !plant.overrides_touched_by(key, &write).is_empty();
        writes.retain(|write| !write.register_writes().into_iter().any(is_overridden));
        if writes.is_empty() {
            return Ok(None);
        }
        if let Some(live) = plant.live(key) {
            live.annotate(&mut writes);
        }
        let step = PlanStep { line: step.line, unit: Some(key), change: Change::Settings(writes) };
        self.send(plant, approval, step).map(Some)
    }

    /// Sends the confirmed change of this unit's address or line settings.
    pub(super) fn send_address(
        &mut self,
        plant: &mut Plant,
        approval: &Approval,
        key: UnitKey,
    ) -> Result<JobId, Refusal> {
        let step = approval.step_for(key, Change::is_address).ok_or(Refusal::NotConfirmed)?;
        self.send(plant, approval, step.clone())
    }

    /// Sends the confirmed write to this unit's clock, with the time that it is by now.
    pub(super) fn send_clock(
        &mut self,
        plant: &mut Plant,
        approval: &Approval,
        key: UnitKey,
    ) -> Result<JobId, Refusal> {
        let (line, unit, live) = plant.unit(key).ok_or(Refusal::Outdated)?;
        let now = clock_step(plant, line, unit, &live.profile).ok_or(Refusal::Outdated)?;
        let place =
            |step: &PlanStep| step.change.writes().first().map(|it| (it.addressee, it.span));
        if approval.step_for(key, Change::is_single_write).and_then(place) != place(&now) {
            return Err(Refusal::NotConfirmed);
        }
        self.send(plant, approval, now)
    }

    fn send(
        &mut self,
        plant: &mut Plant,
        approval: &Approval,
        step: PlanStep,
    ) -> Result<JobId, Refusal> {
        if !self.is_unlocked {
            return Err(Refusal::Locked);
        }
        if !approval.stands() {
            return Err(Refusal::Outdated);
        }
        if let Some(obstacle) = plant.obstacle(step.line) {
            return Err(obstacle.into());
        }
        let write = WriteInProgress::new(plant, approval.clone(), step);
        let job = write.job;
        self.in_progress.push(write);
        Ok(job)
    }

    /// The entries of changes whose outcome is still to come. A stored project has them too, so
    /// that a crash cannot hide a write.
    pub fn open_entries(&self) -> impl Iterator<Item = &JournalEntry> {
        let complete = self.in_progress.iter().filter(|write| write.revision.is_some());
        complete.flat_map(|write| &write.entries)
    }

    /// Whether the entries of some change are not on disk yet.
    pub(super) fn needs_revision_after(&self, safe_revision: u64) -> bool {
        self.in_progress.iter().any(|write| write.revision > Some(safe_revision))
    }

    /// Lets those changes go out whose entries are on disk. While the journal fails, that is only
    /// those that the user has agreed to make without it.
    pub(super) fn follow_journal(
        &mut self,
        plant: &mut Plant,
        safe_revision: u64,
        failure: Option<&str>,
    ) {
        if self.journal_failure.as_deref() != failure {
            self.journal_failure = failure.map(str::to_owned);
        }
        let mut held_back = Vec::new();
        for write in &mut self.in_progress {
            let may_skip = failure.is_some() && write.approval.plan().may_skip_journal;
            match write.awaited_revision() {
                Some(revision) if revision <= safe_revision || may_skip => write.permit(plant),
                Some(_) if failure.is_some() => {
                    write.approval.0.is_revoked.set(true);
                    held_back.push(write.approval.0.plan.clone());
                }
                None if write.is_about_to_wait() => plant.runtime.wake_within(WAKE_FOR_OLD_VALUE),
                _ => {}
            }
        }
        if !held_back.is_empty() {
            self.cancel_revoked_writes(plant);
        }
        held_back.dedup_by(|one, other| Rc::ptr_eq(one, other));
        for plan in held_back {
            // Part of any other plan may have gone out.
            if matches!(plan.purpose, Purpose::Set) {
                self.propose(plant, Plan::clone(&plan));
            } else {
                plant.refuse(
                    "Held back, since the journal cannot be stored. Ask again to write without it.",
                );
            }
        }
    }

    /// Nothing more goes out for this job.
    pub(super) fn cancel(&mut self, plant: &mut Plant, job: JobId) {
        if let Some(write) = self.in_progress.iter().find(|write| write.job == job) {
            write.cancel(plant);
        }
    }

    /// Nothing more goes out under this approval.
    pub(super) fn withdraw(&mut self, plant: &mut Plant, approval: &Approval) {
        approval.0.is_revoked.set(true);
        self.cancel_revoked_writes(plant);
    }

    pub(super) fn invalidate(&mut self, plant: &mut Plant, invalidation: Invalidation) {
        match invalidation {
            Invalidation::DeviceForgotten(key)
            | Invalidation::UnitMoved(key)
            | Invalidation::UnitRemoved(key) => {
                self.revoke_plans(plant, |step| step.unit == Some(key));
                self.unanswered.forget_unit(plant, key);
            }
            Invalidation::LinkDown(line) => self.revoke_plans(plant, |step| step.line == line),
            Invalidation::Relinked { .. } => self.lock(plant),
        }
    }

    pub(super) fn revoke_schedule_plans(&mut self, plant: &mut Plant) {
        self.revoke(plant, |plan| matches!(plan.purpose, Purpose::Schedule(..)));
    }

    fn revoke_plans(&mut self, plant: &mut Plant, has_step: impl Fn(&PlanStep) -> bool) {
        self.revoke(plant, |plan| plan.steps.iter().any(&has_step));
    }

    /// Voids every such plan, whether it is asked about, approved or under way.
    fn revoke(&mut self, plant: &mut Plant, is_meant: impl Fn(&Plan) -> bool) {
        self.asked.retain(|_, plan| !is_meant(plan));
        for grant in self.grants.iter().filter_map(Weak::upgrade) {
            if is_meant(&grant.plan) {
                grant.is_revoked.set(true);
            }
        }
        self.cancel_revoked_writes(plant);
    }

    fn cancel_revoked_writes(&self, plant: &mut Plant) {
        for write in self.in_progress.iter().filter(|write| !write.approval.stands()) {
            write.cancel(plant);
        }
    }

    pub(super) fn take_event(&mut self, plant: &mut Plant, job: JobId, event: &JobEvent) {
        let Some(place) = self.in_progress.iter().position(|write| write.job == job) else {
            return;
        };
        let (line, first_new) = (self.in_progress[place].step.line, plant.project.journal.len());
        self.in_progress[place].take_event(plant, event);
        if let JobEvent::Ended(result) = event {
            self.in_progress.remove(place).end(plant, result.as_ref().err());
        }
        let at = if let JobEvent::Written(report) = event {
            report.at
        } else {
            plant.runtime.clock.now()
        };
        for index in first_new..plant.project.journal.len() {
            self.unanswered.note_entry(plant, line, index, at);
        }
    }

    pub(super) fn take_values(&mut self, plant: &mut Plant, unit: UnitKey, values: &Values) {
        self.unanswered.take_values(plant, unit, values);
    }
}
