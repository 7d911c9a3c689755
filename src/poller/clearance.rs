//! What a job needs before it may change a unit.

use crate::link::Permission;

/// The only maker of `Cleared` values. Each poller comes with one, and it cannot be copied, so
/// whoever keeps it decides on every write.
#[derive(Debug)]
pub struct WriteKey(());

impl WriteKey {
    pub(super) fn new() -> Self {
        Self(())
    }

    pub fn clear<Change>(&self, change: Change, permission: Permission) -> Cleared<Change> {
        Cleared { change, permission }
    }
}

/// A change that may go out for as long as its permission stands.
#[derive(Debug)]
pub struct Cleared<Change> {
    change: Change,
    permission: Permission,
}

impl<Change> Cleared<Change> {
    pub(super) fn open(self) -> (Change, Permission) {
        (self.change, self.permission)
    }
}
