//! From other people's files to a profile that fits the unit: finding, importing and checking.

mod checking;
mod importing;
mod installation;
mod library;

pub use checking::{CheckAction, Stage, Subject};
pub use importing::{Draft, ImportAction};
pub use library::LibraryAction;

use super::Plant;
use super::plant::Invalidation;
use crate::poller::{JobEvent, JobId};

#[derive(Default)]
pub struct Maps {
    pub draft: Option<Draft>,
    pub check: Option<checking::Checking>,
    pub library: library::Shelf,
    /// Counts the work handed to other threads, so that a late result is known for one.
    attempt: u64,
}

impl Maps {
    pub(super) fn take_event(&mut self, plant: &mut Plant, job: JobId, event: &JobEvent) {
        if let Some(check) = &mut self.check {
            check.take_event(plant, job, event);
        }
    }

    pub(super) fn follow(&mut self, plant: &mut Plant, invalidation: Invalidation) {
        if let Some(check) = &mut self.check {
            check.follow(plant, invalidation);
        }
    }

    /// A map being imported outlives the project, but the keys of its units do not.
    pub(super) fn forget_project(&mut self) {
        self.check = None;
        if let Some(draft) = &mut self.draft {
            draft.unit = None;
        }
    }
}
