//! Saving the user's own profiles, and putting them to use.

use std::sync::Arc;

use super::Plant;
use super::units::FIRST_RANGE;
use crate::device::{Catalog, Flag, Point, Profile, ProfileFile};
use crate::poller::Presence;
use crate::project::{ConfirmedMap, Line, Unit, UnitKey, this_second};
use crate::workbench::document::Document;
use crate::workbench::{Question, Tone, counted};

pub enum ProfileAction {
    /// Adds or replaces it, and gives it to a unit if one is named. Asks first if that would stop
    /// the feeding of a watchdog.
    Save(Arc<Profile>, Option<UnitKey>),
    /// Gives a saved profile to the units that name it, and to one more.
    Use(Arc<Profile>, Option<UnitKey>),
    /// Adds a named point to the unit's profile, or to a new one if that cannot be changed.
    NamePoint(UnitKey, Box<Point>),
    /// Asks whether the register map is right for every unit with this one's profile and firmware.
    ConfirmMap(UnitKey),
    ConfirmMapNow(ConfirmedMap),
    WithdrawMap(ConfirmedMap),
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
            ProfileAction::ConfirmMap(key) => self.ask_to_confirm_map(key),
            ProfileAction::ConfirmMapNow(map) => {
                let maps = &mut self.edit().confirmed_maps;
                maps.retain(|known| !known.is_about_same(&map));
                maps.push(ConfirmedMap { time: Some(this_second()), ..map });
            }
            ProfileAction::WithdrawMap(map) => {
                self.edit().confirmed_maps.retain(|known| *known != map)
            }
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

    fn ask_to_confirm_map(&mut self, key: UnitKey) {
        let Some((line, unit, live)) = self.unit(key) else { return };
        let profile = &live.profile;
        let map = ConfirmedMap::new(profile, &self.identity_of(unit), line.is_simulated());
        if live.presence == Presence::OtherDevice {
            return self.refuse(
                "Another kind of device answers there. Correct its profile or address first.",
            );
        }
        let mut identity = live.identity_points.iter().map(|&index| &profile.points()[index]);
        if map.firmware.is_empty() && identity.any(|point| !point.has(Flag::Individual)) {
            return self.refuse("The unit's firmware has not been read yet. Connect it first.");
        }
        let is_alike = |(line, other): &(&Line, &Unit)| {
            let theirs = ConfirmedMap::new(profile, &self.identity_of(other), line.is_simulated());
            other.profile == unit.profile && theirs == map
        };
        let count = counted(self.project.units().filter(is_alike).count(), "unit");
        let title = format!("Confirm the register map of {}?", map.title(profile));
        let doubts = Some(profile.file().unconfirmed.clone()).filter(|text| !text.is_empty());
        let yes = ProfileAction::ConfirmMapNow(map);
        let question =
            Question::warning(&title, Vec::from_iter(doubts), "I have compared them", yes);
        self.ask(Question { tone: Tone::Accent, ..question }.saying(format!(
            "Confirm only if you have compared the profile with the maker's register map of this \
             firmware, or its values with the unit's own display. It holds for each unit that has \
             it, now {count}, and the report says so."
        )));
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
