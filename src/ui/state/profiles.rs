//! Saving the user's own profiles, and putting them to use.

use std::path::Path;
use std::sync::Arc;

use super::{Action, FileKind, FileUse, PathRequest, State, UnitAction};
use crate::device::{Catalog, Point, Profile, ProfileFile, ProfileId, save_profile};
use crate::project::UnitKey;
use crate::ui::theme::Tone;

pub enum ProfileAction {
    /// Adds or replaces it, and gives it to a unit if one is named.
    Save(Profile, Option<UnitKey>),
    /// Adds a named point to the unit's profile, or to a new one if that cannot be changed.
    NamePoint(UnitKey, Point),
    Export(ProfileId),
    ShowFolder,
}

impl State {
    pub(super) fn apply_profile(&mut self, action: ProfileAction) {
        match action {
            ProfileAction::Save(profile, unit) => self.save_profile(Arc::new(profile), unit),
            ProfileAction::NamePoint(unit, point) => match self.profile_with(unit, point) {
                Ok(profile) => self.save_profile(Arc::new(profile), Some(unit)),
                Err(error) => self.notify(Tone::Warning, error),
            },
            ProfileAction::Export(id) => {
                let Some(profile) = self.catalog.get(&id).cloned() else { return };
                let write = move |path: &Path| save_profile(&profile, path);
                self.apply(PathRequest::to_save(
                    "Export the profile",
                    FileKind::PROFILE,
                    &id.0,
                    FileUse::Export(Box::new(write)),
                ));
            }
            ProfileAction::ShowFolder => {
                let folder = self.places.profiles();
                let _ = std::fs::create_dir_all(&folder);
                self.context.open_url(eframe::egui::OpenUrl::new_tab(folder.to_string_lossy()));
            }
        }
    }

    /// The unit's profile with one more point.
    fn profile_with(&self, key: UnitKey, point: Point) -> Result<Profile, String> {
        let (_, unit) = self.project.unit(key).ok_or("The unit was removed.")?;
        let base = unit.profile.as_ref().and_then(|id| self.catalog.get(id));
        let mut file = base.map_or_else(|| ProfileFile::named(&unit.name), |it| it.file().clone());
        if base.is_none() || Catalog::is_built_in(&file.id) {
            file.id = self.catalog.unused_id(&file.id);
            file.name += if base.is_some() { ", extended" } else { "" };
        }
        file.add_points([point]);
        Profile::new(file).map_err(|error| error.to_string())
    }

    fn save_profile(&mut self, profile: Arc<Profile>, unit: Option<UnitKey>) {
        if let Err(error) =
            self.catalog.insert(profile.clone()).and_then(|()| self.library.insert(profile.clone()))
        {
            return self.notify(Tone::Warning, error.to_string());
        }
        let id = profile.id().clone();
        if self.project.units().any(|(_, unit)| unit.profile.as_ref() == Some(&id)) {
            self.edit();
            self.refresh_all_units();
        }
        if let Some(key) = unit {
            self.change_unit(key, |unit| {
                // Named points take the place of the range that the unit started with.
                if unit.profile.replace(id.clone()).is_none() && profile.points().len() > 1 {
                    unit.ranges.retain(|range| *range != super::units::FIRST_RANGE);
                }
            });
            self.apply(UnitAction::Select(key));
        }
        let folder = self.places.profiles();
        self.background.save(move || {
            let _ = std::fs::create_dir_all(&folder);
            let saved = save_profile(&profile, &folder.join(format!("{id}.toml")));
            Action::tell(saved.map(|()| format!("The profile \"{}\" is saved.", profile.name())))
        });
    }
}
