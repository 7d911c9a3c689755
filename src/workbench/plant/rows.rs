//! Units take their rows of the schedule, and give them back.

use super::{Invalidation, Plant};
use crate::device::{Point, Profile};
use crate::modbus::UnitId;
use crate::project::{LineKey, RowState, Unit, UnitKey};

impl Plant {
    /// Whether `unit` may be what a row of this profile plans. A scan finds no profile for a device
    /// that cannot be identified.
    pub(in crate::workbench) fn fits_row(unit: &Unit, profile: Option<&Profile>) -> bool {
        let Some(profile) = profile else { return true };
        match &unit.profile {
            Some(id) => id == profile.id(),
            None => profile.file().identity.iter().all(|check| check.optional),
        }
    }

    /// A unit that is at a planned address, and of the planned kind, takes that row. One that had
    /// another row leaves it at the address that it has moved from.
    pub(in crate::workbench) fn take_row(&mut self, key: UnitKey, moved_from: Option<UnitId>) {
        let Some((line, unit)) = self.project.unit(key) else { return };
        let Some(planned) = line.planned_at(unit.address).cloned() else { return };
        let profile = planned.profile.as_ref().and_then(|id| self.catalog.get(id));
        if !Self::fits_row(unit, profile.map(AsRef::as_ref)) {
            return;
        }
        let (line, before) = (line.key, unit.clone());
        let Some(own_line) = self.edit().line_mut(line) else { return };
        own_line.planned.retain(|other| other.key != planned.key);
        let Some(unit) = own_line.units.iter_mut().find(|unit| unit.key == key) else { return };
        if unit.profile.is_none() && planned.profile.is_some() {
            unit.ranges.retain(|range| *range != super::units::FIRST_RANGE);
            unit.profile = planned.profile;
        }
        (unit.name, unit.location, unit.row) = (planned.name, planned.location, planned.row);
        unit.recipe = unit.recipe.take().or(planned.recipe);
        unit.reference = planned.reference.or(unit.reference);
        unit.design_values = planned.design_values;
        unit.last_seen.comparison = None;
        self.invalidations.push_back(Invalidation::UnitRemoved(planned.key));
        self.refresh_profile(key);
        self.mark_addressed(key);
        if let Some(address) = moved_from {
            self.give_back_row(line, &Unit { address, ..before });
        }
    }

    /// Whether a run has settings or the time to write to it.
    pub(in crate::workbench) fn has_setup_due(&self, unit: &Unit) -> bool {
        unit.has_intended_settings() || self.has_clock_due(unit)
    }

    pub(in crate::workbench) fn has_clock_due(&self, unit: &Unit) -> bool {
        let profile = self.profile_of(unit);
        self.project.assignment.sets_clocks
            && profile.clock_points().next().is_some()
            && profile.clock_points().all(Point::is_writable)
    }

    /// For a row that has just got its unit.
    fn mark_addressed(&mut self, key: UnitKey) {
        let Some((line, unit)) = self.project.unit(key) else { return };
        let state =
            if self.has_setup_due(unit) { RowState::Addressed } else { RowState::Configured };
        let simulated = line.is_simulated();
        self.set_row_state(key, state);
        if let Some(row) = self.edit().unit_mut(key).and_then(|unit| unit.row.as_mut()) {
            row.simulated = simulated;
        }
    }

    /// A device answers at the planned unit's address. False if the project has another unit there.
    pub(in crate::workbench) fn add_planned_unit(&mut self, line: LineKey, key: UnitKey) -> bool {
        let planned = self.project.planned_units().find(|(_, unit)| unit.key == key);
        let Some(unit) = planned.map(|(_, unit)| unit.clone()) else { return false };
        let is_added = self.add_unit(line, unit).is_some();
        self.mark_addressed(key);
        is_added
    }

    /// It no longer needs attention.
    pub(in crate::workbench) fn set_row_state(&mut self, key: UnitKey, state: RowState) {
        if let Some(unit) = self.edit().unit_or_planned_mut(key) {
            unit.set_state(state);
        }
    }

    /// Returns whether that is news.
    pub(in crate::workbench) fn set_row_problem(&mut self, key: UnitKey, problem: &str) -> bool {
        let known = self.project.unit_or_planned(key).and_then(|(_, unit)| unit.row.as_ref());
        let is_news = known.is_some_and(|row| row.problem != problem);
        if is_news
            && let Some(row) = self.edit().unit_or_planned_mut(key).and_then(|it| it.row.as_mut())
        {
            row.problem = problem.to_owned();
        }
        is_news
    }

    /// The row that `unit` had waits again.
    pub(super) fn give_back_row(&mut self, line: LineKey, unit: &Unit) {
        let (Some(row), Some(device)) = (&unit.row, unit.device()) else { return };

        let planned = Unit {
            location: unit.location.clone(),
            design_values: unit.design_values.clone(),
            ..Unit::planned(unit.address, &unit.name, device)
        };
        if unit.address.is_assignable() {
            let _ = self.edit().add_planned(line, planned, row.position);
        }
    }
}
