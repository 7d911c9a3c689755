//! One point read now, for a decision that must not rest on an old value.

use super::Plant;
use crate::device::Point;
use crate::poller::{Job, JobError, JobEvent, JobId};
use crate::project::UnitKey;

pub struct FreshRead {
    pub unit: UnitKey,
    pub point: Point,
    job: JobId,
    words: Option<Vec<u16>>,
}

impl FreshRead {
    /// `None`, with a notice, if the line cannot be used.
    pub fn start(plant: &mut Plant, key: UnitKey, point: Point) -> Option<Self> {
        let (line, unit, live) = plant.unit(key)?;
        let spans = live.profile.spans_to_show(&point);
        let job = plant.start_job(line.key, Job::Read(unit.address, spans))?;
        Some(Self { unit: key, point, job, words: None })
    }

    /// The words of the point's span, once the read has ended.
    pub fn take_event(
        &mut self,
        job: JobId,
        event: &JobEvent,
    ) -> Option<Result<Vec<u16>, JobError>> {
        match event {
            _ if job != self.job => None,
            JobEvent::Values(values) => {
                if let Some(Ok(words)) = values.of(&self.point) {
                    self.words = Some(words.to_vec());
                }
                None
            }
            JobEvent::Ended(result) => {
                Some(result.clone().and_then(|()| self.words.take().ok_or(JobError::Cancelled)))
            }
            _ => None,
        }
    }

    pub fn cancel(&self, plant: &mut Plant) {
        plant.links.cancel(self.job);
    }
}
