//! Leave to change a unit, which another thread gives, and can take back until the frame goes out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Clones share one state. A new one forbids, and one that is withdrawn stays so.
#[derive(Clone, Debug, Default)]
pub struct Permission {
    is_given: Arc<AtomicBool>,
    is_withdrawn: Arc<AtomicBool>,
}

impl Permission {
    pub fn given() -> Self {
        let permission = Self::default();
        permission.give();
        permission
    }

    pub fn give(&self) {
        self.is_given.store(true, Ordering::SeqCst);
    }

    pub fn withdraw(&self) {
        self.is_withdrawn.store(true, Ordering::SeqCst);
    }

    /// Neither given nor withdrawn yet.
    pub fn is_pending(&self) -> bool {
        !self.is_given.load(Ordering::SeqCst) && !self.is_withdrawn.load(Ordering::SeqCst)
    }

    pub fn allows_writes(&self) -> bool {
        self.is_given.load(Ordering::SeqCst) && !self.is_withdrawn.load(Ordering::SeqCst)
    }
}
