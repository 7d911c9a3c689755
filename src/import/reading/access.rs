//! A point can be written only if the file says so or the user does.

use super::Reader;
use crate::device::Access;
use crate::import::rows::Row;
use crate::import::{Meaning, cells};
use crate::modbus::Table;

impl Reader<'_> {
    fn stated_access(&self, row: &Row) -> Option<Access> {
        let layout = self.layout;
        let writable = |is| if is { Access::ReadWrite } else { Access::Read };
        let says = |meaning| cells::yes_or_no(layout.cell(row, meaning));
        if layout.has(Meaning::Access) {
            cells::access(layout.respelt(row, Meaning::Access))
        } else if layout.has(Meaning::Writable) {
            says(Meaning::Writable).map(writable)
        } else if layout.has(Meaning::ReadOnly) {
            let is_filled = !layout.cell(row, Meaning::ReadOnly).is_empty();
            says(Meaning::ReadOnly).filter(|_| is_filled).map(|is| writable(!is))
        } else {
            let functions = layout.cell(row, Meaning::Function);
            (cells::lists_a_write(functions) || self.titles.says_writable)
                .then_some(Access::ReadWrite)
        }
    }

    pub(super) fn access(&mut self, row: &Row, table: Table) -> Access {
        if !table.is_writable() {
            return Access::Read;
        }
        if let Some(stated) = self.stated_access(row) {
            return stated;
        }
        match self.layout.cell(row, Meaning::Access) {
            "" if self.layout.answers.writable => return Access::ReadWrite,
            "" => self.assume(row.line, "no access is given, so the point is read-only"),
            written => {
                let text =
                    format!("the access \"{written}\" is unknown, so the point is read-only");
                self.assume(row.line, &text);
            }
        }
        Access::Read
    }
}
