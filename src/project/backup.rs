//! A unit's settings at one moment, kept in the project or in a file of their own.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{SettingFilter, UnitKey, local_time};
use crate::device::{
    ByteOrder, Catalog, Point, Profile, ProfileError, ProfileFile, ProfileId, is_default,
};
use crate::files::text_file::{self, FileError, PathError};
use crate::modbus::{Address, Table, UnitId};
use crate::poller::Values;

pub const BACKUP_FORMAT: u32 = 2;

/// Why a backup does not fit a unit.
#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error("The backup's profile: {0}")]
    BadProfile(ProfileError),
    #[error("The backup needs the profile \"{0}\", which is not here.")]
    MissingProfile(ProfileId),
    #[error("The backup is from another kind of device: {theirs}, not {ours}.")]
    OtherKind { theirs: ProfileId, ours: ProfileId },
    #[error("The backup's \"{point}\" ({table} {address}) is not a setting of {profile}.")]
    NotASetting { point: String, table: Table, address: Address, profile: ProfileId },
    #[error("The backup has \"{0}\" twice.")]
    Twice(String),
    #[error("The backup is from a unit with another word order, {0}.")]
    OtherOrder(ByteOrder),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Backup {
    pub format: u32,
    pub time: Timestamp,
    pub profile: ProfileId,
    pub order: ByteOrder,
    pub address: UnitId,
    pub unit: String,
    pub unit_key: Option<UnitKey>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
    /// Only in a project's file: the earlier backup whose settings it has, but for those listed.
    pub like: Option<usize>,
    pub settings: Vec<Setting>,
    /// In a backup file, a profile that is not built in travels with it.
    pub own_profile: Option<ProfileFile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setting {
    pub point: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub table: Table,
    pub address: Address,
    /// For people. `words` are what is compared and restored.
    pub shown: String,
    /// Of a point whose units can change.
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: String,
    pub words: Vec<u16>,
}

impl Setting {
    /// In the units that `point` has.
    pub fn new(point: &Point, words: Vec<u16>) -> Self {
        let units = point.units_from.as_ref().map(|_| point.units.clone()).unwrap_or_default();
        let (table, address, shown) = (point.table, point.address, point.describe(&words));
        Self { point: point.name.clone(), table, address, shown, units, words }
    }
}

impl Backup {
    /// The settings that `read` holds. Those that the unit refused are left out.
    pub fn new(filter: &SettingFilter, address: UnitId, unit: &str, read: &[Values]) -> Self {
        let profile = filter.profile;
        let setting = |point: &Point| {
            let words = Values::among(read, point)?.to_vec();
            let units = profile.units_of(point, |selector| Values::among(read, selector));
            Some(Setting::new(&point.with_units(units.unwrap_or_default()), words))
        };
        Self {
            format: BACKUP_FORMAT,
            time: super::journal::this_second(),
            profile: profile.id().clone(),
            order: profile.file().order,
            address,
            unit: unit.to_owned(),
            unit_key: None,
            simulated: false,
            like: None,
            settings: filter.settings().filter_map(setting).collect(),
            own_profile: None,
        }
    }

    /// Earlier formats have rounded texts, which the report would take for other values.
    pub fn describe_anew(&mut self, profile: &Profile) {
        for setting in &mut self.settings {
            let is_its = |point: &&Point| {
                (point.address, point.span().words()) == (setting.address, setting.words.len())
                    && (setting.words.len() == 1 || self.order == profile.file().order)
            };
            if let Some(point) = profile.point_named(&setting.point).filter(is_its) {
                setting.shown =
                    point.clone().with_stored_units(&setting.units).describe(&setting.words);
            }
        }
    }

    pub fn words_by_name(&self) -> HashMap<&str, &[u16]> {
        self.settings.iter().map(|it| (it.point.as_str(), &it.words[..])).collect()
    }

    pub fn title(&self) -> String {
        format!("{}, {}", super::line::unit_title(&self.unit, self.address), local_time(self.time))
    }

    pub fn load(path: &Path) -> Result<Self, PathError> {
        let parse = || Self::from_toml(&text_file::read(path)?);
        parse().map_err(|error| text_file::cannot_open(path, error))
    }

    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        let mut backup: Self = text_file::parse_versioned(text, BACKUP_FORMAT)?;
        if backup.like.is_some() {
            return Err(FileError::Invalid("it does not list the unit's settings".into()));
        }
        if backup.format < 2 {
            super::migration::backup_to_format_2(&mut backup);
        }
        Ok(backup)
    }

    pub fn save(&self, path: &Path, profile: &Profile) -> Result<(), PathError> {
        let own_profile = (!Catalog::is_built_in(profile.id())).then(|| profile.file().clone());
        let text = text_file::to_toml(&Self { own_profile, unit_key: None, ..self.clone() });
        text_file::save(path, text.map_err(|error| text_file::cannot_save(path, error))?.as_bytes())
    }

    pub fn find_profile(&self, catalog: &Catalog) -> Result<Arc<Profile>, BackupError> {
        match (&self.own_profile, catalog.get(&self.profile)) {
            (Some(file), _) => {
                Profile::new(file.clone()).map(Arc::new).map_err(BackupError::BadProfile)
            }
            (None, Some(profile)) => Ok(profile.clone()),
            (None, None) => Err(BackupError::MissingProfile(self.profile.clone())),
        }
    }

    /// Names the settings that it does not have, if any.
    pub fn omissions(&self, filter: &SettingFilter) -> Option<String> {
        let saved: BTreeSet<_> = self.settings.iter().map(|it| (it.table, it.address)).collect();
        let settings: Vec<&Point> = filter.settings().collect();
        let (mut count, mut names) = (0, Vec::new());
        for group in settings.chunk_by(|one, next| one.group == next.group) {
            let lacking = group.iter().filter(|it| !saved.contains(&(it.table, it.address)));
            let lacking: Vec<_> = lacking.map(|point| point.name.clone()).collect();
            count += lacking.len();
            if lacking.len() == group.len() && group.len() > 1 && !group[0].group.is_empty() {
                names.push(format!("all of {}", group[0].group));
            } else {
                names.extend(lacking);
            }
        }
        let (all, names) = (settings.len(), names.join("; "));
        (count > 0).then(|| {
            format!("The backup lacks {count} of {all} settings, which stay as they are: {names}.")
        })
    }

    pub fn check_kind(&self, profile: &Profile) -> Result<(), BackupError> {
        if *profile.id() == self.profile {
            return Ok(());
        }
        Err(BackupError::OtherKind { theirs: self.profile.clone(), ours: profile.id().clone() })
    }

    /// Each saved setting with its point, in the units that it was saved in. The profile and the
    /// filter, not the file, decide what may be restored.
    pub fn settings_for(
        &self,
        filter: &SettingFilter,
    ) -> Result<Vec<(Point, Vec<u16>)>, BackupError> {
        let profile = filter.profile;
        self.check_kind(profile)?;
        let mut allowed: BTreeMap<_, Vec<&Point>> = BTreeMap::new();
        for point in profile.settings() {
            let place = (point.table, point.address, point.span().words());
            allowed.entry(place).or_default().push(point);
        }
        let (mut settings, mut names) = (Vec::new(), BTreeSet::new());
        for setting in &self.settings {
            let named = profile.point_named(&setting.point);
            // Its profile may have been given a recipe since.
            if named.is_some_and(|point| filter.exclusion(point).is_some()) {
                continue;
            }
            let here = allowed.get(&(setting.table, setting.address, setting.words.len()));
            // By address for a name that the profile lacks, so that a renamed point keeps its backups.
            let point = here.into_iter().flatten().find(|point| match named {
                Some(named) => point.name == named.name,
                None => point.field.is_none(),
            });
            let Some(&point) = point else {
                let Setting { point, table, address, .. } = setting.clone();
                let profile = self.profile.clone();
                return Err(BackupError::NotASetting { point, table, address, profile });
            };
            if !names.insert(&point.name) {
                return Err(BackupError::Twice(point.name.clone()));
            }
            if point.data_type.registers() > 1 && self.order != profile.file().order {
                return Err(BackupError::OtherOrder(self.order));
            }
            if filter.exclusion(point).is_none() {
                settings
                    .push((point.clone().with_stored_units(&setting.units), setting.words.clone()));
            }
        }
        Ok(settings)
    }
}
