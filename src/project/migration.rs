//! Brings what earlier releases stored up to the present formats.

use std::sync::Arc;

use super::backup::BACKUP_FORMAT;
use super::{Assignment, Backup, ConfirmedMap, Line, Project, RowState, Unit};
use crate::device::{AddressChange, Catalog};
use crate::modbus::UnitId;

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
    list_to_rows(project);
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

fn list_to_rows(project: &mut Project) {
    let plan = project.assignment.clone();
    let Some(listed) = listed_units(&plan).filter(|_| plan.uses_list) else { return };
    let has_by_name = |line: &Line, wanted: &Unit| {
        line.unit_at(wanted.address).is_some_and(|unit| unit.name == wanted.name)
    };
    let has_by_kind = |line: &Line, wanted: &Unit| {
        let unit = line.unit_at(wanted.address);
        unit.is_some_and(|unit| plan.profile.is_none() || unit.profile == plan.profile)
    };
    // The list names no line. It is taken to be for the first of those that follow it best.
    let best = project.lines.iter().rev().max_by_key(|line| {
        let named = listed.iter().filter(|it| has_by_name(line, it)).count();
        (named, listed.iter().filter(|it| has_by_kind(line, it)).count())
    });
    let Some(line) = best.cloned() else { return };
    for (position, wanted) in (0..).zip(&listed) {
        // A unit may since have been renamed or moved, but hardly both.
        let is_only_of_name = listed.iter().filter(|it| it.name == wanted.name).count() == 1;
        let mut units = project.units().map(|(_, unit)| unit);
        let arrived =
            line.unit_at(wanted.address).filter(|_| has_by_kind(&line, wanted)).or_else(|| {
                units.find(|it| {
                    it.name == wanted.name && (is_only_of_name || it.address == wanted.address)
                })
            });
        let arrived = arrived.map(|unit| unit.key);
        drop(units);
        let mut wanted = wanted.clone();
        if let Some(unit) = arrived.and_then(|key| project.unit_mut(key)) {
            let done = |row| super::ScheduleRow { position, state: RowState::Configured, ..row };
            unit.row = wanted.row.map(done);
            continue;
        }
        if plan.skipped.contains(&wanted.address) {
            wanted.set_state(RowState::Skipped);
        }
        if project.add_planned(line.key, wanted, position).is_err() {
            return;
        }
    }
    let (list, skipped) = (String::new(), Vec::new());
    project.assignment = Assignment { list, uses_list: false, skipped, ..plan };
}

/// As the releases that stored the list read it. `None` if it has a fault.
fn listed_units(plan: &Assignment) -> Option<Vec<Unit>> {
    let mut listed: Vec<Unit> = Vec::new();
    for (index, row) in plan.list.lines().filter(|row| !row.trim().is_empty()).enumerate() {
        let (number, name) = match split_row(row) {
            None if index == 0 => continue,
            split => split?,
        };
        let address = UnitId(number.try_into().ok()?);
        let is_repeated = listed.iter().any(|unit| unit.address == address);
        if !address.is_assignable() || address == plan.factory_address || is_repeated {
            return None;
        }
        let name = if name.is_empty() { format!("Unit {address}") } else { name };
        listed.push(Unit::planned(address, &name, plan.device()));
    }
    Some(listed)
}

/// The address is the last cell that is a whole number; the other cells make the name.
fn split_row(row: &str) -> Option<(i64, String)> {
    let separator = ['\t', ';', ','].into_iter().find(|&it| row.contains(it));
    let mut cells: Vec<&str> = match separator {
        Some(separator) => row.split(separator).map(|it| it.trim().trim_matches('"')).collect(),
        None => row.split_whitespace().collect(),
    };
    let at = cells.iter().rposition(|cell| cell.parse::<i64>().is_ok())?;
    let number = cells.remove(at).parse().ok()?;
    cells.retain(|cell| !cell.is_empty());
    Some((number, cells.join(" ")))
}
