//! Brings one unit's settings to those of a backup, within what was confirmed.
//!
//! It reads, writes what differs, and compares again, since one setting can gate or convert another.
//! For that it reads again only what its writes may have changed and have not read back.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::compare::{Difference, SettingsRead, are_other_units, differences, find_comms_settings};
use crate::device::{Addressee, Point, Profile, WritePlan};
use crate::modbus::Span;
use crate::poller::{JobError, JobEvent, JobId, Outcome, Values, WriteReport};
use crate::project::{Backup, Line, Unit, UnitKey};
use crate::workbench::gate::{Approval, Change, Gate, Refusal};
use crate::workbench::{Live, Plant};

/// More would push the writes themselves out of the question.
const MOST_LEFT_OUT_WITH_REASONS: usize = 3;

#[derive(Clone, Debug, thiserror::Error)]
pub enum RestoreError {
    #[error("These settings still differ: {}.", .0.join(", "))]
    StillDiffer(Vec<String>),
    #[error("Stopped: {point} is given in {given}, but the unit takes it in {taken}.")]
    OtherUnits { point: String, given: String, taken: String },
    #[error("Stopped. {0}")]
    Job(#[from] JobError),
    #[error("Stopped. {0}")]
    Gate(#[from] Refusal),
}

enum Stage {
    Reading(SettingsRead),
    Writing { job: JobId, fraction: f32 },
    Ended(Result<(), RestoreError>),
}

pub struct Restore {
    pub unit: UnitKey,
    /// The names of the settings that took their value.
    pub written: Vec<String>,
    stage: Stage,
    approval: Approval,
    backup: Arc<Backup>,
    /// Not to be sent again.
    sent: BTreeSet<String>,
    /// Refused since the last setting that was taken.
    refused: Vec<String>,
    /// Blocks of the last read that still hold, with what has been read back since.
    known: Vec<Values>,
}

/// The writes that give `unit` these settings, and a caution for each that its rules forbid.
pub fn writes_for(
    line: &Line,
    unit: &Unit,
    profile: &Profile,
    mut settings: Vec<(Point, Vec<u16>)>,
) -> (Vec<WritePlan>, Vec<String>) {
    // A setting with wide effects goes first, so that it does not undo the others. Next come
    // those that give the rest their units.
    settings.sort_by_cached_key(|(point, _)| {
        let dependents =
            profile.index_of(&point.name).map_or(&[][..], |it| profile.dependents_of(it));
        (point.danger.is_none(), dependents.is_empty() || point.is_in_record)
    });
    let (transport, to) = (line.link.medium().transport(), Addressee::Unit(unit.address));
    let (mut writes, mut left_out) = (Vec::new(), Vec::new());
    for (point, words) in settings {
        let name = point.name.clone();
        let Some(value) = point.decode(&words).value().cloned() else {
            left_out.push((format!("Left out: {name} was saved without a value."), name));
            continue;
        };
        match WritePlan::new(profile, transport, unit.write_function, to, &[(point, value)]) {
            Ok(write) => writes.push(write),
            Err(refusal) => left_out.push((format!("Left out: {refusal}."), name)),
        }
    }
    let (cautions, names): (Vec<_>, Vec<_>) = left_out.into_iter().unzip();
    if names.len() <= MOST_LEFT_OUT_WITH_REASONS {
        return (writes, cautions);
    }
    let (count, names) = (names.len(), names.join("; "));
    (
        writes,
        vec![format!(
            "Left out: {count} settings whose saved values the device does not take: {names}."
        )],
    )
}

impl Restore {
    pub fn start(
        plant: &mut Plant,
        approval: Approval,
        backup: Arc<Backup>,
        unit: UnitKey,
    ) -> Self {
        let stage = reading(SettingsRead::start_from_recent(plant, unit, &backup));
        Self {
            unit,
            written: Vec::new(),
            stage,
            approval,
            backup,
            sent: BTreeSet::new(),
            refused: Vec::new(),
            known: Vec::new(),
        }
    }

    /// Whether it has ended because the unit stopped answering.
    pub fn has_lost_its_unit(&self) -> bool {
        self.approval.stands()
            && match self.result() {
                Some(Err(RestoreError::Job(JobError::Bus(lost) | JobError::Refused(_, lost)))) => {
                    lost.failure.exception().is_none()
                }
                Some(Err(RestoreError::Job(JobError::Write(report)))) => {
                    matches!(report.outcome, Outcome::Unknown | Outcome::NotSent)
                }
                _ => false,
            }
    }

    /// Reads the unit again and goes on. Nothing that has gone out is sent again.
    pub fn resume(&mut self, plant: &mut Plant) {
        self.stage = reading(SettingsRead::start(plant, self.unit));
    }

    pub fn result(&self) -> Option<&Result<(), RestoreError>> {
        if let Stage::Ended(result) = &self.stage { Some(result) } else { None }
    }

    /// Of the present stage, until it has ended.
    pub fn fraction(&self) -> Option<f32> {
        match &self.stage {
            Stage::Reading(read) => Some(read.fraction),
            Stage::Writing { fraction, .. } => Some(*fraction),
            Stage::Ended(_) => None,
        }
    }

    /// A write that is on the wire is still reported.
    pub fn cancel(&mut self, plant: &mut Plant, gate: &mut Gate) {
        match &self.stage {
            Stage::Reading(read) => {
                plant.links.cancel(read.job);
                self.stage = failed(JobError::Cancelled);
            }
            Stage::Writing { .. } => gate.withdraw(plant, &self.approval),
            Stage::Ended(_) => {}
        }
    }

    pub fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, job: JobId, event: &JobEvent) {
        match &mut self.stage {
            Stage::Reading(read) if read.job == job => {
                let is_read = read.take_event(plant, job, event);
                if is_read {
                    self.known = std::mem::take(&mut read.values);
                    self.known.retain(|values| values.words.is_ok());
                    self.stage = self.write_differences(plant, gate);
                }
            }
            Stage::Writing { job: own, fraction } if *own == job => match event {
                JobEvent::Progress { fraction: now, .. } => *fraction = *now,
                JobEvent::Written(report) => {
                    self.update_known(plant, report);
                    self.note(report);
                }
                JobEvent::Ended(Ok(())) => {
                    let known = std::mem::take(&mut self.known);
                    self.stage = reading(SettingsRead::start_with(plant, self.unit, known));
                }
                JobEvent::Ended(Err(error)) => self.stage = failed(error.clone()),
                _ => {}
            },
            _ => {}
        }
    }

    fn update_known(&mut self, plant: &Plant, report: &WriteReport) {
        let (write, live) = (&report.plan, plant.live(self.unit));
        let Some(Live { profile, .. }) = live.filter(|_| !write.has_danger()) else {
            return self.known.clear();
        };
        if write.points.iter().any(|point| profile.may_affect_others(point)) {
            let is_records =
                |block: Span| profile.points_within(block).all(|(_, it)| it.is_in_record);
            self.known.retain(|values| is_records(values.span));
        }
        self.known.retain_mut(|block| {
            !block.span.overlaps(write.span) || take_read_back(block, report).is_some()
        });
    }

    fn note(&mut self, report: &WriteReport) {
        let name = report.plan.label();
        if report.outcome != Outcome::NotSent {
            self.sent.insert(name.clone());
        }
        match report.outcome {
            Outcome::Refused => self.refused.push(name),
            Outcome::Confirmed | Outcome::Accepted => {
                self.written.push(name);
                // The unit has taken none of these, and this setting may be what they waited for.
                for refused in self.refused.drain(..) {
                    self.sent.remove(&refused);
                }
            }
            _ => {}
        }
    }

    /// A value may be in other units than the unit will have once all that was confirmed is written.
    fn other_units(&self, plant: &Plant, differing: &[Difference]) -> Option<RestoreError> {
        let live = plant.live(self.unit)?;
        let confirmed = self.approval.step_for(self.unit, Change::is_settings)?.change.writes();
        let to_come =
            |selector: &Point| confirmed.iter().find(|write| write.label() == selector.name);
        differing.iter().filter(|it| it.has_other_words()).find_map(
            |Difference { point, .. }| {
                let taken = live.profile.units_of(point, |selector| {
                    to_come(selector).map(|write| &write.words[..]).or(live.words_of(selector))
                })?;
                are_other_units(&point.units, taken).then(|| RestoreError::OtherUnits {
                    point: point.name.clone(),
                    given: point.units.clone(),
                    taken: taken.to_owned(),
                })
            },
        )
    }

    fn write_differences(&self, plant: &mut Plant, gate: &mut Gate) -> Stage {
        find_comms_settings(plant, &self.backup, self.unit);
        let differing = match plant.live(self.unit).and_then(|live| live.snapshot.as_ref()) {
            Some(Ok(_)) => differences(plant, &self.backup, self.unit).ok(),
            Some(Err(error)) => return failed(error.clone()),
            None => None,
        };
        let Some(differing) = differing else { return failed(Refusal::Outdated) };
        if let Some(error) = self.other_units(plant, &differing) {
            return failed(error);
        }
        let to_write = differing.into_iter().filter(|it| it.has_other_words() && !is_unset(it));
        let names: Vec<String> = to_write.map(|it| it.point.name).collect();
        if names.is_empty() {
            return Stage::Ended(Ok(()));
        }
        let is_due = |write: &WritePlan| {
            names.contains(&write.label()) && !self.sent.contains(&write.label())
        };
        match gate.send_settings(plant, &self.approval, self.unit, is_due) {
            Ok(Some(job)) => Stage::Writing { job, fraction: 0.0 },
            Ok(None) => failed(RestoreError::StillDiffer(names)),
            Err(refusal) => failed(refusal),
        }
    }
}

/// A named value that no write can give, such as "Not set", leaves nothing to restore.
fn is_unset(Difference { point, wanted, .. }: &Difference) -> bool {
    let reading = point.decode(wanted);
    reading.value().is_some_and(|it| point.name_of(it).is_some() && point.encode(it).is_err())
}

/// Puts what a confirmed write read back into its place in `block`.
fn take_read_back(block: &mut Values, report: &WriteReport) -> Option<()> {
    let held = report.held.as_ref().filter(|_| report.outcome == Outcome::Confirmed)?;
    block.words_mut(report.plan.span).filter(|own| own.len() == held.len())?.copy_from_slice(held);
    Some(())
}

fn reading(read: Option<SettingsRead>) -> Stage {
    match read {
        Some(read) => Stage::Reading(read),
        None => failed(JobError::LinkClosed),
    }
}

fn failed(error: impl Into<RestoreError>) -> Stage {
    Stage::Ended(Err(error.into()))
}
