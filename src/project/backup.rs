//! A unit's settings at one moment, kept in the project or in a file of their own.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{UnitKey, local_time};
use crate::device::{
    ByteOrder, Catalog, Point, Profile, ProfileError, ProfileFile, ProfileId, is_default,
};
use crate::files::text_file::{self, FileError, PathError};
use crate::modbus::{Address, Table, UnitId};
use crate::poller::Values;

const BACKUP_FORMAT: u32 = 1;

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
    pub words: Vec<u16>,
}

impl Backup {
    /// The settings of `profile` that `read` holds. Those that the unit refused are left out.
    pub fn new(profile: &Profile, address: UnitId, unit: &str, read: &[Values]) -> Self {
        let setting = |point: &Point| {
            let words = Values::among(read, point)?.to_vec();
            let units = profile.units_of(point, |selector| Values::among(read, selector));
            let shown = point.with_units(units.unwrap_or_default()).describe(&words);
            let (table, address) = (point.table, point.address);
            Some(Setting { point: point.name.clone(), table, address, shown, words })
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
            settings: profile.settings().filter_map(setting).collect(),
            own_profile: None,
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
        text_file::parse_versioned(text, BACKUP_FORMAT)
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

    /// Names the settings of `profile` that it does not have, if any.
    pub fn omissions(&self, profile: &Profile) -> Option<String> {
        let saved: BTreeSet<_> = self.settings.iter().map(|it| (it.table, it.address)).collect();
        let settings: Vec<&Point> = profile.settings().collect();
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

    /// Each saved setting with its point. The profile, not the file, decides what may be restored.
    pub fn settings_for(&self, profile: &Profile) -> Result<Vec<(Point, Vec<u16>)>, BackupError> {
        if *profile.id() != self.profile {
            let (theirs, ours) = (self.profile.clone(), profile.id().clone());
            return Err(BackupError::OtherKind { theirs, ours });
        }
        let mut allowed: BTreeMap<_, Vec<&Point>> = BTreeMap::new();
        for point in profile.settings() {
            allowed
                .entry((point.table, point.address, point.span().words()))
                .or_default()
                .push(point);
        }
        let pair = |setting: &Setting| {
            let here = allowed.get(&(setting.table, setting.address, setting.words.len()));
            let mut here = here.into_iter().flatten();
            // By address if need be, so that a renamed point keeps its old backups.
            let named = here.clone().find(|it| it.name == setting.point);
            let point =
                named.or_else(|| here.next().filter(|it| it.field.is_none())).ok_or_else(|| {
                    let Setting { point, table, address, .. } = setting.clone();
                    BackupError::NotASetting {
                        point,
                        table,
                        address,
                        profile: self.profile.clone(),
                    }
                })?;
            let is_ordered = point.data_type.registers() > 1;
            if is_ordered && self.order != profile.file().order {
                return Err(BackupError::OtherOrder(self.order));
            }
            Ok(((*point).clone(), setting.words.clone()))
        };
        self.settings.iter().map(pair).collect()
    }

    /// The same with the units that the saved unit showed, for a unit that cannot be asked yet.
    pub fn settings_in_saved_units(
        &self,
        profile: &Profile,
    ) -> Result<Vec<(Point, Vec<u16>)>, BackupError> {
        let mut settings = Vec::new();
        for ((point, words), saved) in self.settings_for(profile)?.into_iter().zip(&self.settings) {
            settings.push((point.with_units_shown(&words, &saved.shown), words));
        }
        Ok(settings)
    }
}
