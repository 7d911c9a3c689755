//! The project: what it holds, and opening and saving it. `docs/file-formats.md` lists the keys.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Assignment, Backup, ComputedSignal, Figure, JournalEntry, Line, LineKey, Logo, MAX_CHECKS,
    MAX_COMPUTED, Override, Unit, UnitKey,
};
use crate::device::{Catalog, Notation, Profile, ProfileFile, ProfileId, is_default};
use crate::files::text_file::{self, FileError, PathError};
use crate::modbus::UnitId;
use crate::poller::Endpoint;

const PROJECT_FORMAT: u32 = 2;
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
    format: u32,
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
    /// Never empty.
    pub lines: Vec<Line>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub journal: Vec<JournalEntry>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub backups: Vec<Backup>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub figures: Vec<Figure>,
    /// Only in the file. While the project is open its profiles are in the catalog.
    #[serde(default, skip_serializing_if = "is_default")]
    profiles: Vec<ProfileFile>,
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
            lines: Vec::new(),
            journal: Vec::new(),
            backups: Vec::new(),
            figures: Vec::new(),
            profiles: Vec::new(),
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
        self.backups.get(unit.reference?)
    }

    /// Those who refer to a later backup keep it.
    pub fn remove_backup(&mut self, index: usize) {
        let shifted = |other: usize| (other != index).then(|| other - usize::from(other > index));
        self.backups.remove(index);
        self.assignment.backup = self.assignment.backup.and_then(shifted);
        for unit in self.lines.iter_mut().flat_map(|line| &mut line.units) {
            unit.reference = unit.reference.and_then(shifted);
            unit.last_seen.comparison.take_if(|_| unit.reference.is_none());
        }
    }

    /// Keys that the journal, a backup or an override still uses are never given again.
    fn highest_unit_key(&self) -> u32 {
        let journal = self.journal.iter().filter_map(|entry| entry.unit_key);
        let backups = self.backups.iter().filter_map(|backup| backup.unit_key);
        self.units()
            .map(|(_, unit)| unit.key)
            .chain(journal)
            .chain(backups)
            .chain(self.overrides.iter().filter_map(|it| it.unit_key))
            .max()
            .map_or(0, |it| it.0)
    }

    pub fn add_unit(&mut self, line: LineKey, unit: Unit) -> Result<UnitKey, PlaceError> {
        let key = UnitKey(self.highest_unit_key().checked_add(1).ok_or(PlaceError::NoKeyLeft)?);
        let line = self.line_mut(line).ok_or(PlaceError::NoLine)?;
        if let Some(other) = line.unit_at(unit.address) {
            return Err(PlaceError::InUse { address: unit.address, by: other.name.clone() });
        }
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
        let entries = self.journal.iter_mut().map(|entry| (&mut entry.unit_key, entry.simulated));
        let backups = self.backups.iter_mut().map(|it| (&mut it.unit_key, it.simulated));
        // What the simulator holds needs no putting back.
        self.overrides.retain(|it| !(it.unit_key == Some(key) && it.simulated));
        let overrides = self.overrides.iter_mut().map(|it| (&mut it.unit_key, it.simulated));
        for (owner, is_simulated) in entries.chain(backups).chain(overrides) {
            if *owner == Some(key) && (past == Past::All || is_simulated) {
                *owner = None;
            }
        }
        for check in self.unit_mut(key).into_iter().flat_map(|unit| &mut unit.checks) {
            check.result.take_if(|result| past == Past::All || result.simulated);
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.lines.iter().any(Line::is_simulated)
    }

    /// On success the project's own profiles are in the returned copy of `catalog`.
    pub fn open(path: &Path, catalog: &Catalog) -> Result<(Self, Catalog), PathError> {
        let parse = || Self::from_toml(&text_file::read(path)?, catalog);
        parse().map_err(|error| text_file::cannot_open(path, error))
    }

    pub fn from_toml(text: &str, catalog: &Catalog) -> Result<(Self, Catalog), FileError> {
        let mut project: Self = text_file::parse_versioned(text, PROJECT_FORMAT)?;
        let mut catalog = catalog.clone();
        for mut file in std::mem::take(&mut project.profiles) {
            // A later release may have built in a profile by the id that this one chose.
            if Catalog::is_built_in(&file.id) {
                let unused = catalog.unused_id(&file.id);
                project.rename_profile(&std::mem::replace(&mut file.id, unused.clone()), &unused);
            }
            let id = file.id.clone();
            let added = Profile::new(file).and_then(|profile| catalog.insert(Arc::new(profile)));
            added.map_err(|error| {
                FileError::at_text(
                    text,
                    &format!("id = \"{id}\""),
                    format!("profile \"{id}\": {error}"),
                )
            })?;
        }
        project.check(text, &catalog)?;
        // Later formats only add keys, so an older file is whole as it is.
        project.format = PROJECT_FORMAT;
        Ok((project, catalog))
    }

    fn rename_profile(&mut self, old: &ProfileId, new: &ProfileId) {
        let units = self.lines.iter_mut().flat_map(|line| &mut line.units);
        let uses =
            units.filter_map(|unit| unit.profile.as_mut()).chain(self.assignment.profile.as_mut());
        uses.chain(self.backups.iter_mut().map(|it| &mut it.profile))
            .filter(|id| *id == old)
            .for_each(|id| *id = new.clone());
    }

    /// Checks what the file's grammar cannot, and gives out missing keys.
    fn check(&mut self, text: &str, catalog: &Catalog) -> Result<(), FileError> {
        if self.lines.is_empty() {
            self.add_line(Endpoint::default());
        }
        let names: BTreeSet<_> = self.computed.iter().map(|signal| &signal.name).collect();
        if names.len() < self.computed.len() || names.len() > MAX_COMPUTED {
            let cause =
                format!("computed signals need different names, and the limit is {MAX_COMPUTED}");
            return Err(FileError::at_text(text, "[[computed]]", cause));
        }
        if self.site_columns.len() > MAX_SITE_COLUMNS {
            let cause = format!("the limit is {MAX_SITE_COLUMNS} site columns");
            return Err(FileError::at_text(text, "site_columns", cause));
        }
        let mut highest = self.highest_unit_key();
        let mut keys = BTreeSet::from([UnitKey::default()]);
        for (line, key) in self.lines.iter_mut().zip(1..) {
            line.key = LineKey(key);
            line.units.sort_by_key(|unit| unit.address);
            let mut addresses = BTreeSet::new();
            for unit in &mut line.units {
                let fail = |cause: String| {
                    let cause = format!("unit \"{}\": {cause}", unit.name);
                    FileError::at_text(text, &format!("name = \"{}\"", unit.name), cause)
                };
                if !addresses.insert(unit.address) {
                    return Err(fail(format!(
                        "{} has another unit at address {}",
                        line.name, unit.address
                    )));
                }
                if unit.checks.len() > MAX_CHECKS {
                    return Err(fail(format!("the limit is {MAX_CHECKS} checks")));
                }
                if unit.reference.is_some_and(|index| index >= self.backups.len()) {
                    return Err(fail("its reference is no backup of the project".into()));
                }
                unit.effective_profile(catalog).map_err(|error| fail(error.to_string()))?;
                if !keys.insert(unit.key) {
                    highest = highest
                        .checked_add(1)
                        .ok_or_else(|| fail("no key is left for it".into()))?;
                    unit.key = UnitKey(highest);
                }
            }
        }
        Ok(())
    }

    /// With every profile that it uses and that is not built in.
    pub fn into_toml(mut self, catalog: &Catalog) -> Result<String, FileError> {
        let of_units = self.units().filter_map(|(_, unit)| unit.profile.as_ref());
        let of_backups = self.backups.iter().map(|backup| &backup.profile);
        let used: BTreeSet<_> =
            of_units.chain(of_backups).chain(&self.assignment.profile).collect();
        let own = used
            .into_iter()
            .filter(|id| !Catalog::is_built_in(id))
            .filter_map(|id| catalog.get(id));
        self.profiles = own.map(|profile| profile.file().clone()).collect();
        self.format = PROJECT_FORMAT;
        let text = text_file::to_toml(&self)?;
        // A file that could not be opened again must not replace one that can.
        if text.len() as u64 > text_file::MAX_FILE_BYTES {
            return Err(FileError::TooLarge);
        }
        Ok(text)
    }

    pub fn save(self, path: &Path, catalog: &Catalog) -> Result<(), PathError> {
        let text = self.into_toml(catalog).map_err(|error| text_file::cannot_save(path, error))?;
        text_file::save(path, text.as_bytes())
    }
}
