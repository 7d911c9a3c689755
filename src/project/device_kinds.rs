//! What the project knows of a kind of device beyond its profile: whether its register map is
//! confirmed, how it takes an address, and which of its settings must not be copied.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Line, Project, Unit};
use crate::device::{
    Access, AddressChange, CommsRegisters, CommsRole, LineChange, Point, Profile, ProfileId,
    is_default,
};
use crate::modbus::{Baud, UnitId};

/// The user has compared a profile with the maker's register map of this firmware.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ConfirmedMap {
    pub profile: ProfileId,
    /// Identity points with their values.
    pub firmware: Vec<(String, String)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
    /// `None` if it comes from an earlier format.
    pub time: Option<Timestamp>,
}

impl ConfirmedMap {
    pub fn new(profile: &Profile, identity: &[(String, String)], simulated: bool) -> Self {
        let (profile, firmware) = (profile.id().clone(), profile.firmware(identity));
        Self { profile, firmware, simulated, time: None }
    }

    /// `Swegon TAC6 (v2.1.0)`
    pub fn title(&self, profile: &Profile) -> String {
        if self.firmware.is_empty() {
            return profile.name().to_owned();
        }
        format!("{} ({})", profile.name(), profile.identity_in_short(&self.firmware))
    }

    /// A unit whose firmware has not been read is taken to have one that its kind has.
    pub fn covers(&self, other: &Self) -> bool {
        (&self.profile, self.simulated) == (&other.profile, other.simulated)
            && (other.firmware.is_empty() || other.firmware == self.firmware)
    }

    pub fn is_about_same(&self, other: &Self) -> bool {
        (&self.profile, &self.firmware, self.simulated)
            == (&other.profile, &other.firmware, other.simulated)
    }
}

/// What a setting of a kind of device has turned out to be, whatever its name says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SettingChoice {
    pub profile: ProfileId,
    pub point: String,
    /// As two units' values showed, if they did.
    pub holds: Option<CommsRole>,
    /// The user has said that it is an ordinary setting.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_put_back: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    Recipe,
    Name,
    Values,
}

/// Why a point is in no backup, comparison or restore.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exclusion {
    pub role: CommsRole,
    pub evidence: Evidence,
}

impl fmt::Display for Exclusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.evidence, self.role) {
            (Evidence::Recipe, CommsRole::Address) => "it is the unit's address",
            (Evidence::Recipe, CommsRole::LineSetting) => "it is a line setting",
            (Evidence::Name, CommsRole::Address) => "it looks like an address",
            (Evidence::Name, CommsRole::LineSetting) => "it looks like a line setting",
            (Evidence::Values, CommsRole::Address) => "it holds each unit's own address",
            (Evidence::Values, CommsRole::LineSetting) => "it holds a baud rate",
        })
    }
}

/// Tells the settings that may be copied from one unit to another from those that may not.
pub struct SettingFilter<'a> {
    pub profile: &'a Profile,
    pub comms: CommsRegisters,
    choices: Vec<&'a SettingChoice>,
}

impl<'a> SettingFilter<'a> {
    fn choice(&self, point: &Point) -> Option<&SettingChoice> {
        self.choices.iter().copied().find(|choice| choice.point == point.name)
    }

    pub fn exclusion(&self, point: &Point) -> Option<Exclusion> {
        if let Some(role) = self.comms.role_of(point) {
            return Some(Exclusion { role, evidence: Evidence::Recipe });
        }
        if let Some(choice) = self.choice(point) {
            return choice
                .holds
                .filter(|_| !choice.is_put_back)
                .map(|role| Exclusion { role, evidence: Evidence::Values });
        }
        let role = *self.profile.likely_comms_roles().get(&self.profile.index_of(&point.name)?)?;
        Some(Exclusion { role, evidence: Evidence::Name })
    }

    pub fn settings(&self) -> impl Iterator<Item = &'a Point> {
        self.profile.settings().filter(|point| self.exclusion(point).is_none())
    }

    /// What a recipe names, and each setting that is taken for the same.
    pub fn left_out(&self) -> Vec<(&'a Point, Exclusion)> {
        let own_recipe = self.profile.comms_registers();
        let points = self.profile.points().iter().filter(|it| it.access == Access::ReadWrite);
        let of_recipe = points.filter(|point| own_recipe.role_of(point).is_some());
        let candidates = of_recipe.chain(self.profile.settings());
        candidates.filter_map(|point| Some((point, self.exclusion(point)?))).collect()
    }

    /// The points that no recipe names, but that are taken for an address or a line setting. What
    /// values have shown holds even for one that was put back.
    pub fn suspects(&self) -> impl Iterator<Item = (&'a Point, Exclusion)> {
        let by_name =
            self.profile.likely_comms_roles().keys().map(|&it| &self.profile.points()[it]);
        let by_name = by_name.filter_map(|point| Some((point, self.exclusion(point)?)));
        let by_values = self.choices.iter().filter_map(|choice| {
            let exclusion = Exclusion { role: choice.holds?, evidence: Evidence::Values };
            Some((self.profile.point_named(&choice.point)?, exclusion))
        });
        by_name.filter(|(_, exclusion)| exclusion.evidence == Evidence::Name).chain(by_values)
    }

    /// Those that the user has put back among the settings.
    pub fn put_back(&self) -> impl Iterator<Item = &'a str> {
        let ordinary = self.choices.iter().filter(|choice| choice.is_put_back);
        ordinary.map(|choice| choice.point.as_str())
    }

    /// What a setting is, judged by its words in two units at these addresses.
    pub fn role_by_values(&self, point: &Point, units: [(UnitId, &[u16]); 2]) -> Option<CommsRole> {
        let [(_, ours), (_, theirs)] = units;
        if point.holds_same(ours, theirs) || self.choice(point).is_some() {
            return None;
        }
        let is_plain = point.units.is_empty() && point.units_from.is_none() && !point.is_discrete();
        let unscaled = Point { scale: None, offset: None, ..point.clone() };
        let holds_own_address = |(address, words): (UnitId, &[u16])| {
            [point, &unscaled].iter().any(|it| it.number(words) == Some(address.0.into()))
        };
        // Where a recipe names the address, a mode of 1 at unit 1 and of 2 at unit 2 is chance.
        if (is_plain || !self.comms.has_address()) && units.into_iter().all(holds_own_address) {
            return Some(CommsRole::Address);
        }
        let rates = [ours, theirs].map(|words| point.number(words).unwrap_or_default());
        let is_rate = |number: &f64| Baud::COMMON.iter().any(|it| f64::from(it.get()) == *number);
        let is_baud_rate = rates.iter().all(is_rate) && rates.iter().any(|&rate| rate >= 9600.0);
        (is_plain && is_baud_rate).then_some(CommsRole::LineSetting)
    }
}

impl Project {
    /// `None` while it is not confirmed for the firmware that `identity` shows.
    pub fn confirmed_map(
        &self,
        line: &Line,
        profile: &Profile,
        identity: &[(String, String)],
    ) -> Option<&ConfirmedMap> {
        let wanted = ConfirmedMap::new(profile, identity, line.is_simulated());
        self.confirmed_maps.iter().find(|map| map.is_about_same(&wanted))
    }

    /// For the firmware that the unit had when it was last read.
    pub fn lacks_confirmed_map(&self, line: &Line, unit: &Unit, profile: &Profile) -> bool {
        profile.file().confirm_before_write
            && self.confirmed_map(line, profile, &unit.last_seen.identity).is_none()
    }

    /// The profile's, or the one that this unit was moved by, or the one for its kind. Two units
    /// without a profile may be any two devices, so they share none.
    pub fn recipe_for<'a>(
        &'a self,
        unit: &'a Unit,
        profile: &'a Profile,
    ) -> Option<&'a AddressChange> {
        let own = profile.file().address_change.as_ref().or(unit.recipe.as_ref());
        own.or_else(|| {
            let kind = Some(unit.profile.as_ref()?);
            let mut alike =
                self.units_and_planned().filter(|(_, other)| other.profile.as_ref() == kind);
            let planned = self.assignment.recipe.as_ref();
            let planned = planned.filter(|_| self.assignment.profile.as_ref() == kind);
            planned.or_else(|| alike.find_map(|(_, other)| other.recipe.as_ref()))
        })
    }

    pub fn setting_filter<'a>(&'a self, unit: &Unit, profile: &'a Profile) -> SettingFilter<'a> {
        let mut comms = CommsRegisters::default();
        let recipe = self.recipe_for(unit, profile);
        comms.add(recipe, &profile.file().line_change);
        if let Some(row) = &unit.row {
            comms.add(None, &row.line_change);
        }
        // The plan for unknown devices may well be about this one, so its registers are guarded.
        if self.assignment.profile == unit.profile {
            let planned = self.assignment.recipe.as_ref().filter(|_| recipe.is_none());
            comms.add(planned, &LineChange::default());
            if profile.file().line_change.settings().next().is_none() {
                comms.add(None, &self.assignment.line_change);
            }
        }
        let choices = self.setting_choices.iter().filter(|choice| choice.profile == *profile.id());
        SettingFilter { profile, comms, choices: choices.collect() }
    }
}
