//! Live values for points that are in no profile yet.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Plant;
use super::gate::Gate;
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use crate::link::Time;
use crate::modbus::Span;
use crate::poller::{Job, JobEvent, JobId, Values};
use crate::project::UnitKey;

const EVERY: Duration = Duration::from_secs(1);

pub enum PreviewAction {
    /// May be repeated on every frame: the spans are read once a second.
    Read(UnitKey, Vec<Span>),
    Stop,
}

#[derive(Default)]
pub struct Preview {
    /// By the span that was asked for.
    pub values: BTreeMap<Span, Values>,
    job: Option<JobId>,
    asked: Vec<Span>,
    not_before: Time,
}

impl Preview {
    pub(super) fn apply(&mut self, action: PreviewAction, plant: &mut Plant) {
        match action {
            PreviewAction::Read(unit, spans) => self.read(plant, unit, spans),
            PreviewAction::Stop => {
                if let Some(job) = std::mem::take(self).job {
                    plant.links.cancel(job);
                }
            }
        }
    }

    fn read(&mut self, plant: &mut Plant, key: UnitKey, spans: Vec<Span>) {
        let Some((line, unit)) = plant.project.unit(key) else { return };
        if plant.obstacle(line.key).is_some() || self.job.is_some() {
            return;
        }
        plant.runtime.wake_within(EVERY);
        let now = plant.runtime.clock.now();
        if now < self.not_before {
            return;
        }
        self.not_before = now + EVERY;
        self.values.retain(|span, _| spans.contains(span));
        self.asked = spans.clone();
        let job = Job::Snapshot { unit: unit.address, spans, check_identity: false };
        self.job = plant.start_job(line.key, job);
    }
}

impl Workflow for Preview {
    fn take_event(&mut self, _: &mut Plant, _: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        if self.job != Some(job) {
            return;
        }
        match event {
            JobEvent::Values(values) => {
                let covered = self.asked.iter().filter(|span| values.span.contains(**span));
                self.values.extend(covered.map(|&span| (span, values.clone())));
            }
            JobEvent::Ended(result) => {
                self.job = None;
                if result.is_err() {
                    // What the unit no longer answers must not go on looking live.
                    self.values.retain(|_, values| values.words.is_err());
                }
            }
            _ => {}
        }
    }

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, _: Invalidation) {
        self.values.clear();
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}
