//! Gives addressed units their time and their settings, one after another, while the next is awaited.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::Assigning;
use crate::link::Time;
use crate::poller::{JobEvent, JobId};
use crate::project::{RowState, UnitKey};
use crate::workbench::clocks::read_clock;
use crate::workbench::gate::{Change, Gate};
use crate::workbench::settings::{Restore, reference};
use crate::workbench::{Plant, Tone};

const LOOK_FOR_LOST_UNIT_EVERY: Duration = Duration::from_secs(4);

enum Stage {
    Waiting,
    SettingClock(JobId),
    ClockIsSet,
    Restoring(Box<Restore>),
    /// The unit stopped answering, and is asked again at that time.
    Lost(Box<Restore>, Time),
}

/// Only the first is worked on, so that the units can be disconnected in their order.
#[derive(Default)]
pub struct Queue(VecDeque<(UnitKey, Stage)>);

impl Queue {
    pub fn units(&self) -> impl Iterator<Item = UnitKey> {
        self.0.iter().map(|(unit, _)| *unit)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// It goes ahead of the units that are lost.
    pub fn add(&mut self, unit: UnitKey) {
        if self.units().all(|queued| queued != unit) {
            let lost = self.0.iter().position(|(_, stage)| matches!(stage, Stage::Lost(..)));
            self.0.insert(lost.unwrap_or(self.0.len()), (unit, Stage::Waiting));
        }
    }

    /// What is on the wire is still reported.
    pub fn cancel(&mut self, plant: &mut Plant, gate: &mut Gate) {
        if let Some((_, Stage::Restoring(restore))) = self.0.front_mut() {
            restore.cancel(plant, gate);
        }
        self.0.retain(|(_, stage)| matches!(stage, Stage::Restoring(_) | Stage::SettingClock(_)));
    }
}

impl Assigning {
    pub(super) fn take_configuring_event(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        job: JobId,
        event: &JobEvent,
    ) {
        let Some(queue) = self.run.as_mut().map(|run| &mut run.queue.0) else { return };
        match (queue.front_mut(), event) {
            (Some((_, Stage::Restoring(restore))), _) => {
                restore.take_event(plant, gate, job, event)
            }
            (Some((unit, stage)), JobEvent::Ended(result)) if matches!(*stage, Stage::SettingClock(own) if own == job) =>
            {
                let unit = *unit;
                *stage = Stage::ClockIsSet;
                match result {
                    Ok(()) => read_clock(plant, unit),
                    Err(error) => {
                        queue.pop_front();
                        self.not_configured(plant, unit, format!("Its clock is not set. {error}"));
                    }
                }
            }
            _ => {}
        }
    }

    /// Takes the first unit as far as it can go without waiting, and then the next.
    pub(super) fn configure_next(&mut self, plant: &mut Plant, gate: &mut Gate) {
        while let Some((unit, stage)) = self.run.as_mut().and_then(|run| run.queue.0.pop_front()) {
            let Some(stage) = self.next_stage(plant, gate, unit, stage) else { continue };
            let Some(queue) = self.run.as_mut().map(|run| &mut run.queue.0) else { return };
            let has_others_to_do = queue.iter().any(|(_, stage)| !matches!(stage, Stage::Lost(..)));
            match stage {
                Stage::Lost(_, at) => {
                    plant.runtime.wake_within(at - plant.runtime.clock.now());
                    queue.push_back((unit, stage));
                    if !has_others_to_do {
                        return;
                    }
                }
                Stage::Restoring(ref restore) if restore.result().is_some() => {
                    queue.push_front((unit, stage))
                }
                _ => return queue.push_front((unit, stage)),
            }
        }
    }

    /// `None` once the unit is done, or cannot be done.
    fn next_stage(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        unit: UnitKey,
        stage: Stage,
    ) -> Option<Stage> {
        let (run, now) = (self.run.as_ref()?, plant.runtime.clock.now());
        let clock = run.approval_for(unit, Change::is_single_write).cloned();
        match (stage, clock) {
            (Stage::Waiting, Some(approval)) => match gate.send_clock(plant, &approval, unit) {
                Ok(job) => return Some(Stage::SettingClock(job)),
                Err(refusal) => self.not_configured(plant, unit, refusal.to_string()),
            },
            (Stage::Waiting, None)
                if plant.project.unit(unit).is_some_and(|it| plant.has_clock_due(it.1)) => {}
            (Stage::Waiting | Stage::ClockIsSet, _) => {
                let approval = run.approval_for(unit, Change::is_settings).cloned();
                match (reference::intended(plant, unit), approval) {
                    (Some(intended), Some(approval)) => {
                        let restore = Restore::start(plant, approval, Arc::new(intended), unit);
                        return Some(Stage::Restoring(Box::new(restore)));
                    }
                    (None, _) => self.configured(plant, unit),
                    // It was stopped. The row stays addressed, for the next start.
                    (Some(_), None) => {}
                }
            }
            (Stage::Restoring(restore), _) => match restore.result() {
                None => return Some(Stage::Restoring(restore)),
                Some(Ok(())) => self.configured(plant, unit),
                Some(Err(_)) if restore.has_lost_its_unit() => {
                    let problem =
                        "It stopped answering before its settings were complete. Connect it again.";
                    self.not_configured(plant, unit, problem.into());
                    return Some(Stage::Lost(restore, now + LOOK_FOR_LOST_UNIT_EVERY));
                }
                Some(Err(error)) => {
                    self.not_configured(
                        plant,
                        unit,
                        format!("Its settings are not complete. {error}"),
                    );
                }
            },
            (Stage::Lost(mut restore, at), _) if restore.has_lost_its_unit() => {
                if now < at {
                    return Some(Stage::Lost(restore, at));
                }
                restore.resume(plant);
                return Some(Stage::Restoring(restore));
            }
            (Stage::Lost(..), _) => {}
            (stage @ Stage::SettingClock(_), _) => return Some(stage),
        }
        None
    }

    fn configured(&mut self, plant: &mut Plant, unit: UnitKey) {
        plant.set_row_state(unit, RowState::Configured);
        if plant.project.assignment.bench_mode
            && let Some((_, unit)) = plant.project.unit(unit)
        {
            self.show_done(format!("{} is at {}, and set up", unit.name, unit.address));
        }
    }

    /// The banner is for the unit that is awaited, so this has only the row and the sound.
    fn not_configured(&mut self, plant: &mut Plant, unit: UnitKey, problem: String) {
        if !plant.set_row_problem(unit, &problem) {
            return;
        }
        if self.addressing.is_some() {
            return self.sound(Tone::Danger);
        }
        self.show(Tone::Danger, format!("Check {}", plant.title_of(unit)), problem);
    }
}
