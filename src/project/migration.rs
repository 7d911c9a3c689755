//! Brings what earlier releases stored up to the present formats.

use std::sync::Arc;

use super::backup::BACKUP_FORMAT;
use super::{Backup, ConfirmedMap, Project};
use crate::device::{AddressChange, Catalog};

/// Earlier formats have a value's units only in the text that shows it.
fn units_in(shown: &str) -> String {
    let parts = shown.split_once(' ').filter(|(number, _)| number.parse::<f64>().is_ok());
    parts.map(|(_, units)| units.to_owned()).unwrap_or_default()
}

pub fn backup_to_format_2(backup: &mut Backup) {
    for setting in &mut backup.settings {
        setting.units = units_in(&setting.shown);
    }
    backup.format = BACKUP_FORMAT;
}

pub fn to_format_3(project: &mut Project, catalog: &Catalog) {
    // A recipe that nobody had entered was stored as the one for register 0.
    project.assignment.recipe.take_if(|recipe| *recipe == AddressChange::default());
    for entry in project.journal.iter_mut().map(Arc::make_mut) {
        entry.units = units_in(entry.old.as_deref().unwrap_or_default());
        entry.holds_old_value = entry.held.is_some() && entry.held == entry.old;
    }
    for backup in project.backups.iter_mut().map(Arc::make_mut) {
        backup_to_format_2(backup);
        if let Some(profile) = catalog.get(&backup.profile) {
            backup.describe_anew(profile);
        }
    }
    for line in &mut project.lines {
        let simulated = line.is_simulated();
        for unit in &mut line.units {
            let profile = unit.profile.as_ref().and_then(|id| catalog.get(id));
            let (true, Some(profile)) = (std::mem::take(&mut unit.table_confirmed), profile) else {
                continue;
            };
            let map = ConfirmedMap::new(profile, &unit.last_seen.identity, simulated);
            if !project.confirmed_maps.contains(&map) {
                project.confirmed_maps.push(map);
            }
        }
    }
}
