//! Opening and saving a project. `docs/file-formats.md` lists the keys.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use super::{
    LineKey, MAX_CHECKS, MAX_COMPUTED, MAX_SITE_COLUMNS, Project, RowState, UnitKey, packing,
};
use crate::device::{Catalog, Profile, ProfileId};
use crate::files::text_file::{self, FileError, PathError};
use crate::modbus::UnitId;
use crate::poller::{Endpoint, Outcome};

pub const PROJECT_FORMAT: u32 = 3;
/// Far beyond any job. Saving has no limit, so that work is never held back.
const MAX_PROJECT_BYTES: u64 = 1_000_000_000;

/// The last table of a file, without which it was cut off.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EndMark {}

/// Only a file that begins as a project does may be larger than other files.
fn read_text(path: &Path) -> Result<String, FileError> {
    let size = path.metadata()?.len();
    if size <= text_file::MAX_FILE_BYTES {
        return text_file::read(path);
    }
    if size > MAX_PROJECT_BYTES {
        let limit = MAX_PROJECT_BYTES / 1_000_000;
        return Err(FileError::Invalid(format!("it is larger than the limit of {limit} MB")));
    }
    let mut start = Vec::new();
    std::fs::File::open(path)?.take(4096).read_to_end(&mut start)?;
    if !text_file::decode(&start).lines().any(|line| line.starts_with("format")) {
        return Err(FileError::Invalid("it is not a project".into()));
    }
    Ok(text_file::decode(&std::fs::read(path)?))
}

impl Project {
    /// On success the project's own profiles are in the returned copy of `catalog`.
    pub fn open(path: &Path, catalog: &Catalog) -> Result<(Self, Catalog), PathError> {
        let parse = || Self::from_toml(&read_text(path)?, catalog);
        parse().map_err(|error| text_file::cannot_open(path, error))
    }

    pub fn from_toml(text: &str, catalog: &Catalog) -> Result<(Self, Catalog), FileError> {
        Self::parse(text)?.made_ready(text, catalog)
    }

    pub(super) fn parse(text: &str) -> Result<Self, FileError> {
        let parsed: Result<Self, _> = text_file::parse_versioned(text, PROJECT_FORMAT);
        let has_end = || text.lines().rev().any(|line| line.trim() == "[end]");
        let needs_end =
            || text.trim().is_empty() || text.lines().take(3).any(|it| it == "format = 3");
        let is_cut_off = match &parsed {
            Ok(project) => project.end.is_none() && project.format >= 3,
            Err(_) => needs_end() && !has_end(),
        };
        if is_cut_off {
            let cause = "it is cut off, since its last line is not [end]. Use an earlier copy";
            return Err(FileError::Invalid(cause.into()));
        }
        let mut project = Self { end: None, ..parsed? };
        packing::unpack(&mut project.backups).map_err(FileError::Invalid)?;
        Ok(project)
    }

    /// `text` is only for the line numbers of errors.
    pub(super) fn made_ready(
        self,
        text: &str,
        catalog: &Catalog,
    ) -> Result<(Self, Catalog), FileError> {
        let (mut project, mut catalog) = (self, catalog.clone());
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
        if project.format < 3 {
            super::migration::to_format_3(&mut project, &catalog);
        }
        project.format = PROJECT_FORMAT;
        project.drop_doubtful_comparisons();
        Ok((project, catalog))
    }

    fn rename_profile(&mut self, old: &ProfileId, new: &ProfileId) {
        let units = self.lines.iter_mut().flat_map(|it| it.units.iter_mut().chain(&mut it.planned));
        let uses =
            units.filter_map(|unit| unit.profile.as_mut()).chain(self.assignment.profile.as_mut());
        let uses = uses.chain(self.confirmed_maps.iter_mut().map(|map| &mut map.profile));
        let uses = uses.chain(self.setting_choices.iter_mut().map(|choice| &mut choice.profile));
        let backups = self.backups.iter_mut().filter(|backup| backup.profile == *old);
        for id in uses.chain(backups.map(|backup| &mut Arc::make_mut(backup).profile)) {
            if id == old {
                id.clone_from(new);
            }
        }
    }

    /// A write that was under way when the project was stored may have landed since.
    fn drop_doubtful_comparisons(&mut self) {
        for entry in self.journal.iter().filter(|entry| entry.outcome == Outcome::Unknown) {
            for line in &mut self.lines {
                let is_broadcast = entry.address == UnitId::BROADCAST && entry.line == line.name;
                for unit in &mut line.units {
                    if is_broadcast || entry.unit_key == Some(unit.key) {
                        unit.last_seen.comparison.take_if(|compared| compared.time <= entry.time);
                    }
                }
            }
        }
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
            let existing = line.units.iter_mut().map(|unit| (unit, false));
            for (unit, is_planned) in existing.chain(line.planned.iter_mut().map(|it| (it, true))) {
                let fail = |cause: String| {
                    let cause = format!("unit \"{}\": {cause}", unit.name);
                    FileError::at_text(text, &format!("name = \"{}\"", unit.name), cause)
                };
                if is_planned && (unit.row.is_none() || !unit.address.is_assignable()) {
                    return Err(fail(
                        "a planned unit needs a row, and an address from 1 to 247".into(),
                    ));
                }
                if !addresses.insert((unit.address, is_planned)) {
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
                match (unit.row_state(), is_planned) {
                    (Some(RowState::Addressed | RowState::Configured), true) => {
                        unit.set_state(RowState::Addressing)
                    }
                    (Some(RowState::Waiting | RowState::Addressing | RowState::Skipped), false) => {
                        unit.set_state(RowState::Addressed)
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Those that it uses and that are not built in.
    pub(super) fn own_profiles(&self, catalog: &Catalog) -> Vec<Arc<Profile>> {
        let of_units = self.units_and_planned().filter_map(|(_, unit)| unit.profile.as_ref());
        let of_backups = self.backups.iter().map(|backup| &backup.profile);
        let used: BTreeSet<_> =
            of_units.chain(of_backups).chain(&self.assignment.profile).collect();
        let own = used.into_iter().filter(|id| !Catalog::is_built_in(id));
        own.filter_map(|id| catalog.get(id).cloned()).collect()
    }

    pub fn into_toml(mut self, catalog: &Catalog) -> Result<String, FileError> {
        self.profiles = self.own_profiles(catalog).iter().map(|own| own.file().clone()).collect();
        packing::pack(&mut self.backups);
        Ok(text_file::to_toml(&self)? + "\n[end]\n")
    }

    pub fn save(self, path: &Path, catalog: &Catalog) -> Result<(), PathError> {
        let text = self.into_toml(catalog).map_err(|error| text_file::cannot_save(path, error))?;
        text_file::save(path, text.as_bytes())
    }
}
