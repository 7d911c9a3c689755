//! From other people's files to a profile that fits the unit: finding, importing and checking.

mod checking;
mod importing;
mod installation;
mod library;

pub use checking::{CheckAction, Stage, Subject};
pub use importing::{Draft, ImportAction};
pub use library::LibraryAction;

use super::Plant;
use super::gate::Gate;
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};

#[derive(Default)]
pub struct Maps {
    pub draft: Option<Draft>,
    pub check: Option<checking::Checking>,
    pub library: library::Shelf,
    /// Counts the work handed to other threads, so that a late result is known for one.
    attempt: u64,
}

impl Workflow for Maps {
    fn take_event(&mut self, plant: &mut Plant, _: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        if let Some(check) = &mut self.check {
            check.take_event(plant, job, event);
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        if let Some(check) = &mut self.check {
            check.invalidate(plant, invalidation);
        }
    }

    fn reset(&mut self, _: &mut Plant) {
        // A map being imported outlives the project, but the keys of its units do not.
        self.check = None;
        if let Some(draft) = &mut self.draft {
            draft.unit = None;
        }
    }
}
