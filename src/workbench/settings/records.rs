//! Copying one record of a table, such as a period of a weekly schedule, to others.

use crate::device::Records;
use crate::project::{Backup, Setting, UnitKey};
use crate::workbench::Plant;

/// A record by its row and its column.
pub type RecordName = (String, String);

pub struct RecordCopy {
    pub unit: UnitKey,
    /// From which record to which.
    pub pairs: Vec<(RecordName, RecordName)>,
}

impl RecordCopy {
    /// The settings of the targets, with what their sources held when the unit was last read.
    pub(super) fn settings(&self, plant: &Plant) -> Option<Backup> {
        let live = plant.live(self.unit)?;
        let read = live.settings()?;
        let mut settings = Vec::new();
        for (from, to) in &self.pairs {
            let prefix = Records::point_name(&from.0, &from.1, "");
            for source in &read.settings {
                let Some(field) = source.point.strip_prefix(&prefix) else { continue };
                let target = live.profile.point_named(&Records::point_name(&to.0, &to.1, field))?;
                let target = target.clone().with_stored_units(&source.units);
                settings.push(Setting::new(&target, source.words.clone()));
            }
        }
        (!settings.is_empty()).then(|| Backup { settings, ..read.clone() })
    }
}
