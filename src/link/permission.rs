//! Leave to change a unit, which another thread can take back until the frame goes out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Clones share one state. Once withdrawn it stays so.
#[derive(Clone, Debug, Default)]
pub struct Permission {
    is_withdrawn: Arc<AtomicBool>,
}

impl Permission {
    pub fn withdraw(&self) {
        self.is_withdrawn.store(true, Ordering::SeqCst);
    }

    pub fn is_withdrawn(&self) -> bool {
        self.is_withdrawn.load(Ordering::SeqCst)
    }
}
