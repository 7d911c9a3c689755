//! Saving the user's own profiles, and putting them to use.

use std::sync::Arc;

use super::Plant;
use super::units::FIRST_RANGE;
use crate::device::{Catalog, Point, Profile, ProfileFile};
use crate::project::{Unit, UnitKey};
use crate::workbench::document::Document;
use crate::workbench::{Question, Tone};

pub enum ProfileAction {
    /// Adds or replaces it, and gives it to a unit if one is named. Asks first if that would stop
    /// the feeding of a watchdog.
    Save(Arc<Profile>, Option<UnitKey>),
    /// Gives a saved profile to the units that name it, and to one more.
    Use(Arc<Profile>, Option<UnitKey>),
    /// Adds a named point to the unit's profile, or to a new one if that cannot be changed.
    NamePoint(UnitKey, Box<Point>),
}

impl Plant {
    pub(in crate::workbench) fn apply_profile(
        &mut self,
        action: ProfileAction,
        document: &mut Document,
    ) {
        match action {
            ProfileAction::Save(profile, unit) => self.save_profile(profile, unit, document),
            ProfileAction::Use(profile, unit) => self.use_profile(&profile, unit),
            ProfileAction::NamePoint(key, point) => {
                let Some((_, unit)) = self.project.unit(key) else { return };
                let mut file = self.own_profile_of(unit);
                file.add_points([*point]);
                match Profile::new(file) {
                    Ok(profile) => self.save_profile(Arc::new(profile), Some(key), document),
                    Err(error) => self.tell(Tone::Warning, error),
                }
            }
        }
    }

    fn own_profile_of(&self, unit: &Unit) -> ProfileFile {
        let mut file = match unit.profile.as_ref().and_then(|id| self.catalog.get(id)) {
            Some(own) if !Catalog::is_built_in(own.id()) => return own.file().clone(),
            Some(built_in) => ProfileFile {
                name: format!("{}, extended", built_in.name()),
                ..built_in.file().clone()
            },
            None => ProfileFile::named(&unit.name),
        };
        file.id = self.catalog.unused_id(&file.id);
        file
    }

    fn users_of(&self, profile: &Profile) -> Vec<UnitKey> {
        let units = self.project.units().map(|(_, unit)| unit);
        units.filter(|unit| unit.profile.as_ref() == Some(profile.id())).map(|it| it.key).collect()
    }

    fn save_profile(
        &mut self,
        profile: Arc<Profile>,
        unit: Option<UnitKey>,
        document: &mut Document,
    ) {
        if let Err(error) = document.add_to_library(&profile, self) {
            return self.tell(Tone::Warning, error);
        }
        let affected = self.users_of(&profile).into_iter().chain(unit);
        let warnings: Vec<_> =
            affected.filter_map(|key| self.starvation_warning(key, Some(&profile))).collect();
        if warnings.is_empty() {
            return self.use_profile(&profile, unit);
        }
        let (title, then) = ("Stop feeding the watchdog?", ProfileAction::Use(profile, unit));
        self.ask(Question::warning(title, warnings, "Use the profile", then));
    }

    fn use_profile(&mut self, profile: &Arc<Profile>, unit: Option<UnitKey>) {
        if let Err(error) = self.catalog.insert(profile.clone()) {
            return self.tell(Tone::Warning, error);
        }
        for key in self.users_of(profile) {
            self.edit();
            self.refresh_profile(key);
        }
        let Some(key) = unit else { return };
        self.change_unit(key, |unit| {
            // Named points take the place of the range that the unit started with.
            if unit.profile.replace(profile.id().clone()).is_none() && profile.points().len() > 1 {
                unit.ranges.retain(|range| *range != FIRST_RANGE);
            }
        });
    }
}
