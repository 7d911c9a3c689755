//! The project, and what it holds. `docs/file-formats.md` lists the keys.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::stored::{EndMark, PROJECT_FORMAT};
use super::{
    Assignment, Backup, ComputedSignal, ConfirmedMap, Figure, JournalEntry, Line, LineKey, Logo,
    Override, SettingChoice, Unit, UnitKey,
};
use crate::device::{Notation, ProfileFile, is_default};
use crate::modbus::UnitId;
use crate::poller::Endpoint;

pub const PROJECT_EXTENSION: &str = "multidrop";
pub const MAX_SITE_COLUMNS: usize = 12;

/// Which of a unit's journal entries and backups are meant.
#[derive(Clone, Copy, PartialEq)]
pub enum Past {
    All,
    Simulated,
}

/// Why a unit cannot have a place on a line.
#[derive(Debug, thiserror::Error)]
pub enum PlaceError {
    #[error("Address {address} is in use by {by}.")]
    InUse { address: UnitId, by: String },
    #[error("The line was removed.")]
    NoLine,
    #[error("No unit key is left.")]
    NoKeyLeft,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Project {
    pub(super) format: u32,
    #[serde(default)]
    pub site: String,
    #[serde(default)]
    pub engineer: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub notes: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub customer: String,
    pub logo: Option<Logo>,
    #[serde(default)]
    pub notation: Notation,
    #[serde(default)]
    pub trend: TrendLayout,
    #[serde(default, skip_serializing_if = "is_default")]
    pub computed: Vec<ComputedSignal>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub assignment: Assignment,
    /// The points that the site view shows for every unit that has them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub site_columns: Vec<String>,
    /// The oldest first.
    #[serde(default, skip_serializing_if = "is_default")]
    pub overrides: Vec<Override>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub confirmed_maps: Vec<ConfirmedMap>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub setting_choices: Vec<SettingChoice>,
    /// Never empty.
    pub lines: Vec<Line>,
    /// Entries and backups are shared, so that a copy is cheap and shows what has changed since.
    #[serde(default, skip_serializing_if = "is_default")]
    pub journal: Vec<Arc<JournalEntry>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub backups: Vec<Arc<Backup>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub figures: Vec<Figure>,
    /// Only in the file. While the project is open its profiles are in the catalog.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) profiles: Vec<ProfileFile>,
    /// Only in the file.
    #[serde(default, skip_serializing)]
    pub(super) end: Option<EndMark>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrendLayout {
    pub window_seconds: u32,
    pub interval_ms: u32,
    /// The share of the height that the trend takes under the grid; 0 hides it.
    pub docked_percent: u8,
    /// Lanes scaled by hand, by the lane's name.
    #[serde(skip_serializing_if = "is_default")]
    pub scales: BTreeMap<String, LaneScale>,
}

impl Default for TrendLayout {
    fn default() -> Self {
        Self { window_seconds: 60, interval_ms: 200, docked_percent: 45, scales: BTreeMap::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LaneScale {
    pub min: f64,
    pub max: f64,
}

impl Default for Project {
    fn default() -> Self {
        let mut project = Self {
            format: PROJECT_FORMAT,
            site: String::new(),
            engineer: String::new(),
            notes: String::new(),
            customer: String::new(),
            logo: None,
            notation: Notation::default(),
            trend: TrendLayout::default(),
            computed: Vec::new(),
            assignment: Assignment::default(),
            site_columns: Vec::new(),
            overrides: Vec::new(),
            confirmed_maps: Vec::new(),
            setting_choices: Vec::new(),
            lines: Vec::new(),
            journal: Vec::new(),
            backups: Vec::new(),
            figures: Vec::new(),
            profiles: Vec::new(),
            end: None,
        };
        project.add_line(Endpoint::default());
        project
    }
}

impl Project {
    pub fn line(&self, key: LineKey) -> Option<&Line> {
        self.lines.iter().find(|line| line.key == key)
    }

    pub fn line_mut(&mut self, key: LineKey) -> Option<&mut Line> {
        self.lines.iter_mut().find(|line| line.key == key)
    }

    pub fn units(&self) -> impl Iterator<Item = (&Line, &Unit)> {
        self.lines.iter().flat_map(|line| line.units.iter().map(move |unit| (line, unit)))
    }

    pub fn unit(&self, key: UnitKey) -> Option<(&Line, &Unit)> {
        self.units().find(|(_, unit)| unit.key == key)
    }

    pub fn unit_mut(&mut self, key: UnitKey) -> Option<&mut Unit> {
        self.lines.iter_mut().flat_map(|line| &mut line.units).find(|unit| unit.key == key)
    }

    pub fn add_line(&mut self, link: Endpoint) -> LineKey {
        let key = LineKey(self.lines.iter().map(|line| line.key.0).max().unwrap_or(0) + 1);
        let letters = ('A'..='Z').map(String::from).chain((27..).map(|it: u32| it.to_string()));
        let mut names = letters.map(|letter| format!("Line {letter}"));
        let name = names.find(|name| self.lines.iter().all(|line| line.name != *name));
        self.lines.push(Line { key, name: name.unwrap_or_default(), link, ..Line::default() });
        key
    }

    pub fn reference_of(&self, unit: &Unit) -> Option<&Backup> {
        self.backups.get(unit.reference?).map(Arc::as_ref)
    }

    /// Those who refer to a later backup keep it.
    pub fn remove_backup(&mut self, index: usize) {
        let shifted = |other: usize| (other != index).then(|| other - usize::from(other > index));
        self.backups.remove(index);
        self.assignment.backup = self.assignment.backup.and_then(shifted);
        for unit in self.units_and_planned_mut() {
            unit.last_seen.comparison.take_if(|_| unit.reference == Some(index));
            unit.reference = unit.reference.and_then(shifted);
        }
    }

    /// Keys that the journal, a backup or an override still uses are never given again.
    pub(super) fn highest_unit_key(&self) -> u32 {
        let journal = self.journal.iter().filter_map(|entry| entry.unit_key);
        let backups = self.backups.iter().filter_map(|backup| backup.unit_key);
        self.units_and_planned()
            .map(|(_, unit)| unit.key)
            .chain(journal)
            .chain(backups)
            .chain(self.overrides.iter().filter_map(|it| it.unit_key))
            .max()
            .map_or(0, |it| it.0)
    }

    pub(super) fn unused_unit_key(&self) -> Result<UnitKey, PlaceError> {
        self.highest_unit_key().checked_add(1).map(UnitKey).ok_or(PlaceError::NoKeyLeft)
    }

    /// A planned unit keeps its key, and is no longer planned.
    pub fn add_unit(&mut self, line: LineKey, unit: Unit) -> Result<UnitKey, PlaceError> {
        let key = if self.is_planned(unit.key) { unit.key } else { self.unused_unit_key()? };
        let line = self.line_mut(line).ok_or(PlaceError::NoLine)?;
        if let Some(other) = line.unit_at(unit.address) {
            return Err(PlaceError::InUse { address: unit.address, by: other.name.clone() });
        }
        line.planned.retain(|planned| planned.key != key);
        line.units.push(Unit { key, ..unit });
        line.units.sort_by_key(|unit| unit.address);
        Ok(key)
    }

    pub fn has_history(&self, key: UnitKey) -> bool {
        self.journal.iter().any(|entry| entry.unit_key == Some(key))
            || self.backups.iter().any(|backup| backup.unit_key == Some(key))
            || self.unit(key).is_some_and(|(_, it)| it.checks.iter().any(|it| it.result.is_some()))
    }

    /// The key now stands for another device. What was recorded stays, but is not that device's.
    pub fn detach_history(&mut self, key: UnitKey, past: Past) {
        let is_meant =
            |owner, is_simulated| owner == Some(key) && (past == Past::All || is_simulated);
        for entry in self.journal.iter_mut().filter(|it| is_meant(it.unit_key, it.simulated)) {
            Arc::make_mut(entry).unit_key = None;
        }
        for backup in self.backups.iter_mut().filter(|it| is_meant(it.unit_key, it.simulated)) {
            Arc::make_mut(backup).unit_key = None;
        }
        // What the simulator holds needs no putting back.
        self.overrides.retain(|it| !(it.unit_key == Some(key) && it.simulated));
        for record in self.overrides.iter_mut().filter(|it| is_meant(it.unit_key, it.simulated)) {
            record.unit_key = None;
        }
        for check in self.unit_mut(key).into_iter().flat_map(|unit| &mut unit.checks) {
            check.result.take_if(|result| past == Past::All || result.simulated);
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.lines.iter().any(Line::is_simulated)
    }
}
