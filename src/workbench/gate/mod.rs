//! The one way to a write.
//!
//! 1. A workflow proposes a `Plan`. The gate adds the dangers and unconfirmed register maps, and asks.
//! 2. A yes makes an `Approval`, from which the workflow can send the plan or less, never more.
//! 3. The gate journals each change, and starts its job once that is safe on disk.
//! 4. The job reads the unit's identity, and the link looks at the permission as the frame goes
//!    out. Locking, or any `Invalidation` that touches the plan, has withdrawn it by then.

mod in_progress;
mod plan;
mod review;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::{Rc, Weak};

pub use plan::{Change, Plan, PlanStep, Purpose, ValueSource};

use super::plant::{Invalidation, Obstacle};
use super::{Plant, Question, Tone, WriteAction};
use crate::device::{Addressee, WritePlan, WriteRefusal};
use crate::modbus::UnitId;
use crate::poller::{AssignPlan, JobEvent, JobId, Outcome, Values, WriteKey};
use crate::project::{JournalEntry, LineKey, UnitKey};
use in_progress::WriteInProgress;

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
    #[error("{0}.")]
    Rule(#[from] WriteRefusal),
}

/// A plan that the user has said yes to. Only the gate makes one.
#[derive(Clone)]
pub struct Approval(Rc<Grant>);

struct Grant {
    plan: Rc<Plan>,
    is_revoked: Cell<bool>,
    /// The addresses that this plan has given, and so the new units that it may set up.
    given: RefCell<BTreeSet<UnitId>>,
}

impl Approval {
    pub fn plan(&self) -> &Plan {
        &self.0.plan
    }

    pub fn stands(&self) -> bool {
        !self.0.is_revoked.get()
    }
}

#[derive(Default)]
pub struct Gate {
    is_unlocked: bool,
    keys: BTreeMap<LineKey, WriteKey>,
    last_plan: PlanId,
    asked: BTreeMap<PlanId, Rc<Plan>>,
    /// Not yet handed to their workflows.
    approved: VecDeque<Approval>,
    grants: Vec<Weak<Grant>>,
    in_progress: Vec<WriteInProgress>,
    /// Writes that were never answered, by the position of their journal entry.
    unsettled: BTreeMap<usize, WritePlan>,
}

impl Gate {
    pub fn is_unlocked(&self) -> bool {
        self.is_unlocked
    }

    pub fn is_idle(&self) -> bool {
        self.in_progress.is_empty()
    }

    pub(super) fn is_writing_on(&self, line: LineKey) -> bool {
        self.in_progress.iter().any(|sending| sending.step.line == line)
    }

    pub(super) fn keep_key(&mut self, line: LineKey, key: WriteKey) {
        self.keys.insert(line, key);
    }

    pub(super) fn unlock(&mut self) {
        self.is_unlocked = true;
    }

    /// Nothing that was confirmed before goes out after this, even if writes are unlocked again.
    pub(super) fn lock(&mut self, plant: &mut Plant) {
        self.is_unlocked = false;
        self.revoke(plant, |_| true);
    }

    /// Plan ids go on counting, so that a question about the last project confirms nothing.
    pub(super) fn forget_project(&mut self) {
        *self = Self { last_plan: self.last_plan, ..Self::default() };
    }

    /// Asks about the plan, or tells why it cannot be carried out.
    pub(super) fn propose(&mut self, plant: &mut Plant, mut plan: Plan) {
        if let Err(refusal) = review::review(&mut plan, plant) {
            return plant.refuse(format!("Not sent. {refusal}"));
        }
        let plan = Rc::new(plan);
        if self.is_unlocked && !plan.needs_asking() {
            return self.approve(plant, plan);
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
        let warnings = [plan.dangers.clone(), plan.cautions.clone(), plan.table_paragraphs(plant)];
        let mut paragraphs = Vec::new();
        if !self.is_unlocked {
            paragraphs.push(UNLOCK_NOTE.into());
        }
        paragraphs.extend(plan.details(plant));
        Question {
            tone: if plan.needs_asking() { Tone::Danger } else { Tone::Accent },
            title: plan.title.clone(),
            warnings: warnings.concat(),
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
        self.approve(plant, plan);
    }

    fn approve(&mut self, plant: &mut Plant, plan: Rc<Plan>) {
        for key in plan.unconfirmed_maps.iter().filter_map(|question| question.unit) {
            if let Some(live) = plant.live_mut(key) {
                live.is_table_confirmed = true;
                plant.edit();
            }
        }
        let grant = Rc::new(Grant { plan, is_revoked: false.into(), given: RefCell::default() });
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
        let (line, unit) = plant.project.unit(key).ok_or(Refusal::Outdated)?;
        let is_new = approval.0.given.borrow().contains(&unit.address);
        let is_for_unit = |step: &&PlanStep| {
            matches!(step.change, Change::Settings(_))
                && step.line == line.key
                && step.unit.map_or(is_new, |planned| planned == key)
        };
        let step = approval.plan().steps.iter().find(is_for_unit).ok_or(Refusal::NotConfirmed)?;
        let mut writes: Vec<_> =
            step.change.writes().iter().filter(|it| is_wanted(it)).cloned().collect();
        if writes.is_empty() {
            return Ok(None);
        }
        if step.unit.is_none() {
            for write in &mut writes {
                write.addressee = Addressee::Unit(unit.address);
            }
        }
        if let Some(live) = plant.live(key) {
            live.annotate(&mut writes);
        }
        let step = PlanStep { line: step.line, unit: Some(key), change: Change::Settings(writes) };
        self.send(plant, approval, step).map(Some)
    }

    /// Gives one unit the first free address among those of the confirmed ones that are wanted.
    pub(super) fn send_address(
        &mut self,
        plant: &mut Plant,
        approval: &Approval,
        wanted: &[UnitId],
    ) -> Result<JobId, Refusal> {
        for step in &approval.plan().steps {
            let Change::Address(confirmed, names) = &step.change else { continue };
            let mut targets = confirmed.targets.clone();
            targets.retain(|target| wanted.contains(target));
            let change = Change::Address(
                Box::new(AssignPlan { targets, ..*confirmed.clone() }),
                names.clone(),
            );
            return self.send(plant, approval, PlanStep { change, ..*step });
        }
        Err(Refusal::NotConfirmed)
    }

    /// Sends the confirmed step that is for this unit.
    pub(super) fn send_step_of(
        &mut self,
        plant: &mut Plant,
        approval: &Approval,
        key: UnitKey,
    ) -> Result<JobId, Refusal> {
        let step = approval.plan().steps.iter().find(|step| step.unit == Some(key));
        self.send(plant, approval, step.ok_or(Refusal::NotConfirmed)?.clone())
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
        let sending = WriteInProgress::new(plant, approval.clone(), step);
        let job = sending.job;
        self.in_progress.push(sending);
        Ok(job)
    }

    /// The entries of changes whose outcome is still to come. A stored project has them too, so
    /// that a crash cannot hide a write.
    pub fn open_entries(&self) -> impl Iterator<Item = &JournalEntry> {
        self.in_progress.iter().flat_map(|sending| &sending.entries)
    }

    /// Whether the entries of some change are not on disk yet.
    pub(super) fn needs_revision_after(&self, safe_revision: u64) -> bool {
        self.in_progress.iter().any(|sending| sending.revision > safe_revision)
    }

    /// Starts the jobs whose entries are on disk.
    pub(super) fn send_journalled(&mut self, plant: &mut Plant, safe_revision: u64) {
        for sending in &mut self.in_progress {
            if sending.is_waiting()
                && sending.revision <= safe_revision
                && let Some(key) = self.keys.get(&sending.step.line)
            {
                sending.start(plant, key);
            }
        }
    }

    /// Nothing more goes out for this job.
    pub(super) fn cancel(&mut self, plant: &mut Plant, job: JobId) {
        if let Some(sending) = self.in_progress.iter_mut().find(|sending| sending.job == job) {
            sending.recall(plant);
        }
    }

    /// Nothing more goes out under this approval.
    pub(super) fn withdraw(&mut self, plant: &mut Plant, approval: &Approval) {
        approval.0.is_revoked.set(true);
        self.revoke(plant, |_| false);
    }

    pub(super) fn follow(&mut self, plant: &mut Plant, invalidation: Invalidation) {
        match invalidation {
            Invalidation::DeviceForgotten(key)
            | Invalidation::UnitMoved(key)
            | Invalidation::UnitRemoved(key) => {
                self.revoke(plant, |step| step.unit == Some(key));
                let journal = &plant.project.journal;
                self.unsettled.retain(|&index, _| journal[index].unit_key != Some(key));
            }
            Invalidation::LinkDown(line) => self.revoke(plant, |step| step.line == line),
            Invalidation::Relinked { .. } => self.lock(plant),
        }
    }

    /// Voids every plan with such a step, whether it is asked about, approved or under way.
    fn revoke(&mut self, plant: &mut Plant, is_meant: impl Fn(&PlanStep) -> bool) {
        self.asked.retain(|_, plan| !plan.steps.iter().any(&is_meant));
        for grant in self.grants.iter().filter_map(Weak::upgrade) {
            if grant.plan.steps.iter().any(&is_meant) {
                grant.is_revoked.set(true);
            }
        }
        for sending in &mut self.in_progress {
            if !sending.approval.stands() || is_meant(&sending.step) {
                sending.recall(plant);
            }
        }
    }

    pub(super) fn take_event(&mut self, plant: &mut Plant, job: JobId, event: &JobEvent) {
        let Some(place) = self.in_progress.iter().position(|sending| sending.job == job) else {
            return;
        };
        self.in_progress[place].take_event(plant, event);
        match event {
            JobEvent::Written(report) if report.outcome != Outcome::NotSent => {
                // After this write, a read says nothing about an earlier one to the same place.
                let write = &report.plan;
                self.unsettled.retain(|_, earlier| {
                    !earlier.span.overlaps(write.span)
                        || ![earlier.addressee, Addressee::Everyone].contains(&write.addressee)
                });
                if report.outcome == Outcome::Unknown && write.can_be_read_back() {
                    self.unsettled.insert(plant.project.journal.len() - 1, write.clone());
                }
            }
            JobEvent::Ended(result) => {
                self.in_progress.remove(place).end(plant, result.as_ref().err());
            }
            _ => {}
        }
    }

    pub(super) fn resolve_unknown_writes(
        &mut self,
        plant: &mut Plant,
        unit: UnitKey,
        values: &Values,
    ) {
        let Ok(words) = &values.words else { return };
        let journal = &plant.project.journal;
        let is_settled = |index: &usize, write: &mut WritePlan| {
            journal[*index].unit_key == Some(unit) && values.span.contains(write.span)
        };
        for (index, write) in self.unsettled.extract_if(.., is_settled).collect::<Vec<_>>() {
            let held = values.span.slice(words, write.span).unwrap_or_default();
            let (is_held, shown) = (write.is_held_by(held), write.describe(held));
            let entry = &mut plant.edit().journal[index];
            entry.detail = "Unanswered, and settled by a later read.".into();
            entry.outcome = if is_held { Outcome::Confirmed } else { Outcome::Differs };
            entry.held = (!is_held).then(|| shown.clone());
            let text =
                format!("The unanswered write to {} is settled: it holds {shown}.", entry.point);
            plant.tell(Tone::Warning, text);
        }
    }
}
