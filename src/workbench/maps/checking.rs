//! "Check against the unit": reads a sample under each reading of a map, one request at a time.
//! It only reads.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::importing::Corrected;
use crate::device::{Catalog, Profile, ProfileError, ProfileFile};
use crate::import::check::{Check, Correction, Heard, Outcome};
use crate::link::{Answer, Cause, Failure};
use crate::modbus::{Reply, Request, Span};
use crate::poller::{Job, JobError, JobEvent, JobId};
use crate::project::{Unit, UnitKey};
use crate::workbench::plant::Invalidation;
use crate::workbench::{Notification, Plant, ProfileAction, UnitAction, Workbench};

/// More than the readings of one point, so that a unit that is silent on wrong ones gets a right one.
const SILENCES_BEFORE_GIVING_UP: usize = 8;
const TRIES_AFTER_TROUBLE: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// This device of the map being imported.
    Import(usize),
    UnitsProfile,
}

pub enum CheckAction {
    Start(UnitKey, Subject),
    /// Takes over the reading at this place in the ranking.
    Apply(usize),
    Close,
}

#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    #[error("The unit does not answer. Check its address and the line's settings.")]
    NoAnswer,
    #[error("The unit stopped answering during the check. Run it again.")]
    WentSilent,
    #[error("The line is too unsteady to judge by: {}.", .0.word())]
    Trouble(Failure),
    #[error("The unit or its link changed during the check. Run it again.")]
    UnitChanged,
    #[error(transparent)]
    Job(Box<JobError>),
}

pub enum Stage {
    Reading { done: usize, total: usize },
    Done(Outcome),
    Failed(CheckError),
}

pub struct Checking {
    pub unit: UnitKey,
    pub subject: Subject,
    pub stage: Stage,
    check: Check,
    /// The first is being read.
    wanted: VecDeque<Span>,
    heard: BTreeMap<Span, Heard>,
    job: Option<JobId>,
    answer: Option<Result<Answer, Failure>>,
    troubles: u8,
    /// Silence counts against a reading only if the unit is still there afterwards.
    is_confirming: bool,
}

impl Checking {
    fn ask_next(&mut self, plant: &mut Plant) -> Result<(), CheckError> {
        if self.wanted.is_empty()
            && !self.is_confirming
            && self.heard.values().any(|it| *it == Heard::Nothing)
        {
            self.is_confirming = true;
            self.wanted.push_back(self.answered_span().ok_or(CheckError::NoAnswer)?);
        }
        let Some(&span) = self.wanted.front() else {
            let outcome = self.check.outcome(&self.heard);
            if self.check.widen(&outcome) {
                let spans = self.check.spans().into_iter();
                self.wanted = spans.filter(|span| !self.heard.contains_key(span)).collect();
                self.is_confirming = false;
                return self.ask_next(plant);
            }
            self.stage = Stage::Done(outcome);
            return Ok(());
        };
        self.stage =
            Stage::Reading { done: self.heard.len(), total: self.heard.len() + self.wanted.len() };
        let (line, unit) = plant.project.unit(self.unit).ok_or(CheckError::UnitChanged)?;
        let request = Request::read(span).map_err(|error| CheckError::Trouble(error.into()))?;
        let job = plant.start_job(line.key, Job::Ask(unit.address, request));
        self.job = Some(job.ok_or(CheckError::UnitChanged)?);
        Ok(())
    }

    fn answered_span(&self) -> Option<Span> {
        self.heard.iter().find(|(_, heard)| **heard != Heard::Nothing).map(|(&span, _)| span)
    }

    fn take_answer(&mut self, answer: Result<Answer, Failure>) -> Result<(), CheckError> {
        let words = answer.and_then(|answer| match answer.reply {
            Reply::Values(words) => Ok(words),
            _ => Err(Cause::Garbled.into()),
        });
        let heard = match words {
            Ok(words) => Heard::Words(words),
            Err(failure) => match failure.cause {
                Cause::NoReply(_) => Heard::Nothing,
                Cause::Refused(code) if code.is_from_gateway() => Heard::Nothing,
                Cause::Refused(code) if !code.is_temporary() => Heard::Refused(code),
                // Noise and a busy unit say nothing about the map.
                _ if self.troubles < TRIES_AFTER_TROUBLE => {
                    self.troubles += 1;
                    return Ok(());
                }
                _ => return Err(CheckError::Trouble(failure)),
            },
        };
        self.troubles = 0;
        if self.is_confirming && heard == Heard::Nothing {
            return Err(CheckError::WentSilent);
        }
        self.heard.extend(self.wanted.pop_front().map(|span| (span, heard)));
        if self.heard.len() >= SILENCES_BEFORE_GIVING_UP && self.answered_span().is_none() {
            return Err(CheckError::NoAnswer);
        }
        Ok(())
    }

    pub(super) fn take_event(&mut self, plant: &mut Plant, job: JobId, event: &JobEvent) {
        match event {
            _ if self.job != Some(job) => {}
            JobEvent::Answered(answer) => self.answer = Some(answer.clone()),
            JobEvent::Ended(result) => {
                self.job = None;
                let unanswered = || {
                    result
                        .clone()
                        .err()
                        .map(Box::new)
                        .map_or(CheckError::UnitChanged, CheckError::Job)
                };
                let answer = self.answer.take().ok_or_else(unanswered);
                let taken = answer.and_then(|answer| self.take_answer(answer));
                if let Err(error) = taken.and_then(|()| self.ask_next(plant)) {
                    self.stage = Stage::Failed(error);
                }
            }
            _ => {}
        }
    }

    pub(super) fn invalidate(&mut self, plant: &mut Plant, invalidation: Invalidation) {
        let line = plant.project.unit(self.unit).map(|(line, _)| line.key);
        let is_concerned = match invalidation {
            Invalidation::DeviceForgotten(unit)
            | Invalidation::UnitMoved(unit)
            | Invalidation::UnitRemoved(unit) => unit == self.unit,
            Invalidation::LinkDown(down) | Invalidation::Relinked { line: down, .. } => {
                Some(down) == line
            }
        };
        if is_concerned && matches!(self.stage, Stage::Reading { .. }) {
            self.stop(plant);
            self.stage = Stage::Failed(CheckError::UnitChanged);
        }
    }

    fn stop(&mut self, plant: &mut Plant) {
        if let Some(job) = self.job.take() {
            plant.links.cancel(job);
        }
    }
}

impl Workbench {
    pub(in crate::workbench) fn apply_check(&mut self, action: CheckAction) {
        let Some(mut open) = self.maps.check.take() else {
            if let CheckAction::Start(unit, subject) = action {
                self.start_check(unit, subject);
            }
            return;
        };
        open.stop(&mut self.plant);
        match (action, &open.stage) {
            (CheckAction::Start(unit, subject), _) => self.start_check(unit, subject),
            (CheckAction::Apply(place), Stage::Done(outcome)) => {
                if let Some(ranked) = outcome.ranking.get(place) {
                    self.correct(&open, ranked.correction, &ranked.label);
                }
            }
            _ => {}
        }
    }

    /// Without the unit's raw ranges, which are no part of its map.
    fn profile_to_check(&self, unit: &Unit, subject: Subject) -> Option<Arc<Profile>> {
        match subject {
            Subject::Import(device) => {
                Some(self.maps.draft.as_ref()?.imported()?.devices.get(device)?.profile.clone())
            }
            Subject::UnitsProfile => {
                let profile = self.plant.catalog.get(unit.profile.as_ref()?)?;
                profile.adapted(unit.order, Vec::new()).ok().map(Arc::new)
            }
        }
    }

    fn start_check(&mut self, key: UnitKey, subject: Subject) {
        let Some((line, unit)) = self.plant.project.unit(key) else { return };
        if let Some(obstacle) = self.plant.obstacle(line.key) {
            return self.plant.refuse(obstacle);
        }
        let Some(check) = self.profile_to_check(unit, subject).and_then(|it| Check::new(&it))
        else {
            return self.plant.refuse("There is no profile with a point to read.");
        };
        let mut checking = Checking {
            unit: key,
            subject,
            stage: Stage::Reading { done: 0, total: 1 },
            wanted: check.spans().into(),
            check,
            heard: BTreeMap::new(),
            job: None,
            answer: None,
            troubles: 0,
            is_confirming: false,
        };
        if let Err(error) = checking.ask_next(&mut self.plant) {
            checking.stage = Stage::Failed(error);
        }
        self.maps.check = Some(checking);
        self.plant.report(Notification::CheckStarted);
    }

    fn correct(&mut self, checked: &Checking, correction: Correction, label: &str) {
        if let Subject::Import(device) = checked.subject {
            let corrected = Corrected { device, correction, label: label.to_owned() };
            self.change_corrections(|corrections| corrections.push(corrected));
        } else if let Err(error) = self.correct_profile(checked.unit, correction) {
            self.plant.refuse(error);
        }
    }

    /// Only this unit was asked, so a profile that is built in or shared is corrected as a copy.
    fn correct_profile(
        &mut self,
        key: UnitKey,
        correction: Correction,
    ) -> Result<(), ProfileError> {
        let Some((_, unit)) = self.plant.project.unit(key) else { return Ok(()) };
        let Some(profile) = self.profile_to_check(unit, Subject::UnitsProfile) else {
            return Ok(());
        };
        let mut file = correction.apply(&profile)?.file().clone();
        let users = self.plant.project.units().filter(|(_, other)| other.profile == unit.profile);
        let is_shared = users.count() > 1;
        if Catalog::is_built_in(&file.id) || is_shared {
            let (id, name) =
                (self.plant.catalog.unused_id(&file.id), format!("{}, corrected", file.name));
            file = ProfileFile { id, name, ..file };
        }
        let corrected = Arc::new(Profile::new(file)?);
        let unit = unit.clone();
        // The profile now has the unit's own word order, corrected.
        if unit.order.is_some() {
            let order = Some(corrected.file().order);
            self.apply(UnitAction::ConfigureNow(Box::new(Unit { order, ..unit })));
        }
        self.apply(ProfileAction::Save(corrected, Some(key)));
        Ok(())
    }
}
