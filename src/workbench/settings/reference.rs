//! Each unit's reference backup, and keeping the stored comparison with it true.

use std::sync::Arc;

use super::compare::{Difference, differences, find_comms_settings};
use crate::device::{Addressee, Point};
use crate::modbus::UnitId;
use crate::poller::WriteReport;
use crate::project::{Backup, Comparison, Deviation, LineKey, UnitKey};
use crate::workbench::{Live, Plant};

/// Settings that were read from a unit join the project as a backup, so that they can be named.
pub fn set(plant: &mut Plant, key: UnitKey, backup: &Backup) {
    if plant
        .project
        .unit(key)
        .is_none_or(|(_, unit)| unit.profile.as_ref() != Some(&backup.profile))
    {
        return;
    }
    let backups = &plant.project.backups;
    let is_same = |kept: &Arc<Backup>| {
        (&kept.profile, kept.unit_key) == (&backup.profile, backup.unit_key)
            && kept.words_by_name() == backup.words_by_name()
    };
    let kept = backups.iter().position(|kept| **kept == *backup);
    let index = kept.or_else(|| backups.iter().rposition(is_same)).unwrap_or_else(|| {
        plant.edit().backups.push(Arc::new(backup.clone()));
        plant.project.backups.len() - 1
    });
    point_at(plant, key, index);
    // The unit that the others are measured by is in order for as long as it stays as it was.
    if let Some((_, model)) = backup.unit_key.and_then(|model| plant.project.unit(model))
        && model.reference.is_none()
    {
        point_at(plant, model.key, index);
    }
}

/// The newest backup, which is of this unit, becomes its reference unless it follows another unit.
pub fn take_own_backup(plant: &mut Plant, key: UnitKey) {
    let reference = plant.project.unit(key).and_then(|(_, unit)| plant.project.reference_of(unit));
    if reference.is_none_or(|backup| backup.unit_key == Some(key)) {
        point_at(plant, key, plant.project.backups.len() - 1);
    }
}

fn point_at(plant: &mut Plant, key: UnitKey, index: usize) {
    if let Some(unit) = plant.edit().unit_mut(key)
        && unit.reference.replace(index) != Some(index)
    {
        unit.last_seen.comparison = None;
    }
    compare(plant, key);
}

/// The unit's own reference, with its design values. `None` if it has neither.
pub fn intended(plant: &Plant, key: UnitKey) -> Option<Backup> {
    let (_, unit) = plant.project.unit(key).filter(|(_, unit)| unit.has_intended_settings())?;
    plant.intended_settings(key, plant.project.reference_of(unit))
}

/// Compares the unit's snapshot, if it has one, with its intended settings.
pub fn compare(plant: &mut Plant, key: UnitKey) {
    let Some(intended) = intended(plant, key) else { return };
    find_comms_settings(plant, &intended, key);
    let Some(read) = plant.live(key).and_then(Live::settings) else { return };
    let deviation = |it: Difference| Deviation {
        wanted: it.point.describe(&it.wanted),
        held: it.held_text(),
        point: it.point.name,
    };
    let comparison = differences(plant, &intended, key).ok().map(|found| Comparison {
        time: read.time,
        deviations: found.into_iter().map(deviation).collect(),
    });
    if let Some(unit) = plant.edit().unit_mut(key) {
        unit.last_seen.comparison = comparison;
    }
}

/// After a change at that address, which may be the broadcast one. A comparison outlasts it only
/// if `report` says all that has changed.
pub fn follow_write(
    plant: &mut Plant,
    line: LineKey,
    address: UnitId,
    report: Option<&WriteReport>,
) {
    let units = plant.project.line(line).into_iter().flat_map(|line| &line.units);
    let reached = units.filter(|unit| [unit.address, UnitId::BROADCAST].contains(&address));
    for key in reached.map(|unit| unit.key).collect::<Vec<_>>() {
        let comparison = report.and_then(|report| after(plant, key, report));
        forget_comparison(plant, key);
        if let Some(unit) = plant.edit().unit_mut(key) {
            unit.last_seen.comparison = comparison;
        }
    }
}

pub fn forget_comparison(plant: &mut Plant, key: UnitKey) {
    if let Some(live) = plant.live_mut(key) {
        live.snapshot = None;
    }
    if let Some(unit) = plant.edit().unit_mut(key) {
        unit.last_seen.comparison = None;
    }
}

fn after(plant: &Plant, key: UnitKey, report: &WriteReport) -> Option<Comparison> {
    let (_, unit, live) = plant.unit(key)?;
    let (mut comparison, write) = (unit.last_seen.comparison.clone()?, &report.plan);
    if live.profile.clock_span() == Some(write.span) {
        return Some(comparison);
    }
    let mut risky = live.profile.points().iter().filter(|it| it.has_side_effects());
    let has_side_effects = risky.any(|point| write.touches(point));
    let is_plain = !has_side_effects && write.addressee != Addressee::Everyone;
    let held = report.held.as_ref().filter(|_| is_plain && report.outcome.is_success())?;
    for (point, wanted) in intended(plant, key)?.settings_for(&plant.setting_filter(key)?).ok()? {
        if !point.span().overlaps(write.span) {
            continue;
        }
        let differs = |it: &Point| comparison.deviations.iter().any(|known| known.point == it.name);
        if live.profile.may_affect_others(&point)
            || live.profile.unit_selectors_of(&point).any(differs)
        {
            return None;
        }
        let point = point.with_units(live.units_of(&point));
        let held = write.span.slice(held, point.span())?;
        comparison.deviations.retain(|known| known.point != point.name);
        if !point.holds_same(&wanted, held) {
            let (wanted, held) = (point.describe(&wanted), Some(point.describe(held)));
            comparison.deviations.push(Deviation { point: point.name, wanted, held });
        }
    }
    Some(comparison)
}

/// What the unit held when it was last read becomes its design value, or it has none any more.
pub fn set_design_value(plant: &mut Plant, key: UnitKey, point: &str, is_kept: bool) {
    let read = plant.live(key).and_then(Live::settings);
    let held = read.and_then(|read| read.settings.iter().find(|it| it.point == point)).cloned();
    if is_kept && held.is_none() {
        return plant.refuse("Compare the unit again first: it may have changed since.");
    }
    if let Some(unit) = plant.edit().unit_mut(key) {
        unit.set_design_value(point, held.filter(|_| is_kept));
        unit.last_seen.comparison = None;
    }
    compare(plant, key);
}
