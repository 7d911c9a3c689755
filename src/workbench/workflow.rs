//! What every workflow is told, so that none can miss it.

use super::Plant;
use super::gate::Gate;
use super::plant::Invalidation;
use crate::poller::{JobEvent, JobId};
use crate::project::LineKey;

/// An event of some job, which may be another workflow's.
#[derive(Clone, Copy)]
pub struct JobUpdate<'a> {
    pub line: LineKey,
    pub job: JobId,
    pub event: &'a JobEvent,
}

/// No method has a default: a workflow that has nothing to do says so.
pub trait Workflow {
    /// The gate has journalled the event by then.
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate);

    fn invalidate(&mut self, plant: &mut Plant, gate: &mut Gate, invalidation: Invalidation);

    /// For the project that has just been opened. The last one's links and jobs are gone.
    fn reset(&mut self, plant: &mut Plant);
}
