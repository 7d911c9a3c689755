//! Writes to several units under one confirmation, with one account of how they ended.

use std::collections::BTreeMap;

use super::gate::{Approval, Gate};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Notification, Plant, Tone, counted};
use crate::poller::{JobEvent, JobId, Outcome};

struct Batch {
    /// Each is one write that is not reported yet, to the unit of this title.
    jobs: BTreeMap<JobId, String>,
    total: usize,
    read_back: usize,
    /// Taken by the unit, for a point that cannot be read back.
    accepted: usize,
    problems: Vec<String>,
}

#[derive(Default)]
pub struct Batches(Vec<Batch>);

impl Batches {
    pub fn begin(&mut self, plant: &mut Plant, gate: &mut Gate, approval: Approval) {
        let total = approval.plan().steps.len();
        let mut jobs = BTreeMap::new();
        for (job, step) in gate.send_all(plant, approval) {
            let unit = step.unit.and_then(|key| plant.project.unit(key));
            jobs.insert(job, unit.map(|(_, unit)| unit.title()).unwrap_or_default());
        }
        if !jobs.is_empty() {
            self.0.push(Batch { jobs, total, read_back: 0, accepted: 0, problems: Vec::new() });
        }
    }
}

impl Workflow for Batches {
    fn take_event(&mut self, plant: &mut Plant, _: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        for batch in &mut self.0 {
            batch.take_event(job, event);
        }
        for batch in self.0.extract_if(.., |batch| batch.jobs.is_empty()) {
            batch.tell(plant);
        }
    }

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, _: Invalidation) {}

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

impl Batch {
    fn take_event(&mut self, job: JobId, event: &JobEvent) {
        let Some(unit) = self.jobs.get(&job) else { return };
        match event {
            JobEvent::Written(report) => match report.outcome {
                Outcome::Confirmed | Outcome::Unchanged => self.read_back += 1,
                Outcome::Accepted => self.accepted += 1,
                _ => self.problems.push(format!("{unit}: {}", report.summary())),
            },
            JobEvent::Ended(result) => {
                let why = result.as_ref().err().map(ToString::to_string).unwrap_or_default();
                self.problems.push(format!("{unit}: the write did not finish. {why}"));
            }
            _ => return,
        }
        self.jobs.remove(&job);
    }

    fn tell(self, plant: &mut Plant) {
        let (done, all) = (self.read_back + self.accepted, counted(self.total, "value"));
        if done < self.total {
            let title = format!("Only {done} of {all} were written");
            plant.report(Notification::Message { title, lines: self.problems });
        } else if self.accepted > 0 {
            plant.tell(Tone::Good, format!("{all} accepted; {} not read back.", self.accepted));
        } else {
            plant.tell(Tone::Good, format!("{all} written and read back."));
        }
    }
}
