//! The schedule: a row for each unit that a line is to have, and how far each has come.
//!
//! A row is a `Unit` with a `ScheduleRow`. It is among its line's `planned` units until a device
//! answers at its address, so that nothing polls it or reports it as installed.

use serde::{Deserialize, Serialize};

use super::backup::{BACKUP_FORMAT, Setting};
use super::{Backup, Line, LineKey, PlaceError, Project, Unit, UnitKey, this_second};
use crate::device::{AddressChange, LineChange, Profile, ProfileId, is_default};
use crate::modbus::{LineSettings, UnitId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RowState {
    #[default]
    Waiting,
    /// Its address may have gone out, and has not been verified.
    Addressing,
    /// Its settings are still to be written.
    Addressed,
    Configured,
    Skipped,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScheduleRow {
    /// Orders the rows.
    pub position: u32,
    #[serde(default)]
    pub state: RowState,
    /// Why it needs attention. Empty if it does not.
    #[serde(default, skip_serializing_if = "is_default")]
    pub problem: String,
    /// It got its unit on the simulator.
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
    pub factory_address: UnitId,
    /// `None` if it comes with the line's own settings.
    pub arrives_as: Option<LineSettings>,
    /// Used when the profile has none of its own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub line_change: LineChange,
}

/// What a row says about its device, as rows of one kind usually share it.
#[derive(Clone, Debug, PartialEq)]
pub struct NewDevice {
    pub profile: Option<ProfileId>,
    /// Used when the profile has none of its own.
    pub recipe: Option<AddressChange>,
    pub line_change: LineChange,
    pub factory_address: UnitId,
    pub arrives_as: Option<LineSettings>,
    /// By position among the project's backups.
    pub backup: Option<usize>,
}

impl NewDevice {
    /// As it leaves the factory.
    pub fn of(profile: Option<&Profile>) -> Self {
        let file = profile.map(Profile::file);
        let universal = file.and_then(|file| file.address_change.as_ref()?.via_unit);
        let can_change_line = file.filter(|file| file.line_change.settings().next().is_some());
        Self {
            profile: file.map(|file| file.id.clone()),
            recipe: None,
            line_change: LineChange::default(),
            factory_address: file
                .and_then(|it| it.factory_unit)
                .or(universal)
                .unwrap_or(UnitId::FIRST),
            arrives_as: can_change_line.and_then(|file| file.factory_line),
            backup: None,
        }
    }
}

impl Unit {
    /// A waiting row. It gets its place when it is added.
    pub fn planned(address: UnitId, name: &str, device: NewDevice) -> Self {
        let mut unit = Self::new(address, name, None);
        unit.set_device(device);
        unit
    }

    pub fn row_state(&self) -> Option<RowState> {
        self.row.as_ref().map(|row| row.state)
    }

    /// Also of a skipped row, which needs no attention for it.
    pub fn last_problem(&self) -> &str {
        self.row.as_ref().map_or("", |row| &row.problem)
    }

    pub fn device(&self) -> Option<NewDevice> {
        let ScheduleRow { factory_address, arrives_as, line_change, .. } = self.row.clone()?;
        let (profile, recipe) = (self.profile.clone(), self.recipe.clone());
        Some(NewDevice {
            profile,
            recipe,
            line_change,
            factory_address,
            arrives_as,
            backup: self.reference,
        })
    }

    pub fn set_device(&mut self, device: NewDevice) {
        let NewDevice { profile, recipe, line_change, factory_address, arrives_as, backup } =
            device;
        let (position, state, problem, simulated) = self
            .row
            .take()
            .map(|row| (row.position, row.state, row.problem, row.simulated))
            .unwrap_or_default();
        if self.reference != backup {
            self.last_seen.comparison = None;
        }
        (self.profile, self.recipe, self.reference) = (profile, recipe, backup);
        self.row = Some(ScheduleRow {
            position,
            state,
            problem,
            simulated,
            factory_address,
            arrives_as,
            line_change,
        });
    }

    pub fn set_state(&mut self, state: RowState) {
        if let Some(row) = &mut self.row {
            (row.state, row.problem) = (state, String::new());
        }
    }

    pub fn has_intended_settings(&self) -> bool {
        self.reference.is_some() || !self.design_values.is_empty()
    }

    pub fn design_value(&self, point: &str) -> Option<&Setting> {
        self.design_values.iter().find(|value| value.point == point)
    }

    /// `None` takes it away.
    pub fn set_design_value(&mut self, point: &str, value: Option<Setting>) {
        match (self.design_values.iter().position(|own| own.point == point), value) {
            (Some(place), Some(value)) => self.design_values[place] = value,
            (Some(place), None) => drop(self.design_values.remove(place)),
            (None, value) => self.design_values.extend(value),
        }
    }

    /// The reference's settings, with its own design values on top.
    pub fn intended_settings(&self, reference: Option<&Backup>, profile: &Profile) -> Backup {
        let mut intended = reference.cloned().unwrap_or_else(|| Backup {
            format: BACKUP_FORMAT,
            time: this_second(),
            profile: profile.id().clone(),
            order: profile.file().order,
            address: self.address,
            unit: self.name.clone(),
            unit_key: None,
            simulated: false,
            like: None,
            settings: Vec::new(),
            own_profile: None,
        });
        for value in &self.design_values {
            match intended.settings.iter_mut().find(|setting| setting.point == value.point) {
                Some(setting) => setting.clone_from(value),
                None => intended.settings.push(value.clone()),
            }
        }
        intended
    }
}

impl Line {
    /// In the schedule's order, whether or not their units exist.
    pub fn rows(&self) -> Vec<&Unit> {
        let units = self.units.iter().chain(&self.planned);
        let mut rows: Vec<&Unit> = units.filter(|unit| unit.row.is_some()).collect();
        rows.sort_by_key(|unit| unit.row.as_ref().map(|row| row.position));
        rows
    }

    pub fn planned_at(&self, address: UnitId) -> Option<&Unit> {
        self.planned.iter().find(|unit| unit.address == address)
    }

    /// The planned one, if a unit of another kind has its address.
    pub fn planned_or_unit_at(&self, address: UnitId) -> Option<&Unit> {
        self.planned_at(address).or(self.unit_at(address))
    }

    /// Why the row needs attention, if it does.
    pub fn problem_of(&self, unit: &Unit) -> Option<String> {
        let row = unit.row.as_ref().filter(|row| row.state != RowState::Skipped)?;
        match self.unit_at(unit.address).filter(|holder| holder.key != unit.key) {
            Some(holder) => Some(format!(
                "Address {} is in use by {}, which is another kind of device.",
                unit.address, holder.name
            )),
            None => Some(row.problem.clone()).filter(|problem| !problem.is_empty()),
        }
    }
}

impl Project {
    pub fn planned_units(&self) -> impl Iterator<Item = (&Line, &Unit)> {
        self.lines.iter().flat_map(|line| line.planned.iter().map(move |unit| (line, unit)))
    }

    pub fn units_and_planned(&self) -> impl Iterator<Item = (&Line, &Unit)> {
        self.units().chain(self.planned_units())
    }

    pub fn units_and_planned_mut(&mut self) -> impl Iterator<Item = &mut Unit> {
        self.lines.iter_mut().flat_map(|line| line.units.iter_mut().chain(&mut line.planned))
    }

    pub fn unit_or_planned(&self, key: UnitKey) -> Option<(&Line, &Unit)> {
        self.units_and_planned().find(|(_, unit)| unit.key == key)
    }

    pub fn unit_or_planned_mut(&mut self, key: UnitKey) -> Option<&mut Unit> {
        self.units_and_planned_mut().find(|unit| unit.key == key)
    }

    pub fn is_planned(&self, key: UnitKey) -> bool {
        self.planned_units().any(|(_, unit)| unit.key == key)
    }

    pub fn next_row_position(&self) -> u32 {
        let rows = self.units_and_planned().filter_map(|(_, unit)| unit.row.as_ref());
        rows.map(|row| row.position.saturating_add(1)).max().unwrap_or(0)
    }

    pub fn add_planned(
        &mut self,
        line: LineKey,
        mut unit: Unit,
        position: u32,
    ) -> Result<UnitKey, PlaceError> {
        let key = self.unused_unit_key()?;
        let line = self.line_mut(line).ok_or(PlaceError::NoLine)?;
        if let Some(other) = line.planned_at(unit.address) {
            return Err(PlaceError::InUse { address: unit.address, by: other.name.clone() });
        }
        if let Some(row) = &mut unit.row {
            row.position = position;
        }
        line.planned.push(Unit { key, ..unit });
        Ok(key)
    }

    /// As the last row of that kind has it, or the plan for counting up, or the factory.
    pub fn new_device(&self, profile: Option<&Profile>) -> NewDevice {
        let id = profile.map(Profile::id);
        let alike = self.units_and_planned().filter(|(_, unit)| unit.profile.as_ref() == id);
        let last = alike.max_by_key(|(_, unit)| unit.row.as_ref().map(|row| row.position));
        let planned = (self.assignment.profile.as_ref() == id).then(|| self.assignment.device());
        last.and_then(|(_, unit)| unit.device())
            .or(planned)
            .unwrap_or_else(|| NewDevice::of(profile))
    }
}
