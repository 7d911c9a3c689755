//! What a job needs before it may change a unit.

use crate::link::Permission;

/// The only maker of `Cleared` values. A test of the source tree keeps it in the gate.
#[derive(Debug)]
pub struct WriteKey;

impl WriteKey {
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
