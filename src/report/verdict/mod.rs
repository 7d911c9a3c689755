//! Whether the site is in order, and what stands in the way. What was never read is never fine.

mod summary;

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

pub use summary::Topic;

use super::wording::{counted, title};
use crate::device::{Catalog, Flag, Profile};
use crate::project::{Line, Override, Project, Tally, Unit, UnitKey, Verdict};

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    InOrder,
    /// Nothing is known to be wrong, but not all was read or done.
    Open,
    Faulty,
}

/// One thing that keeps a site from being in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Concern {
    NeverAddressed,
    NotAnswering,
    OtherDevice,
    NeverRead,
    UnreadablePlan,
    /// With their points.
    ChecksFailed(Vec<String>),
    ChecksOpen(usize),
    /// Made before the line led to real plant.
    ChecksSimulated(usize),
    NoChecks,
    Alarms(Vec<String>),
    AlarmsNotRead,
    Overridden {
        point: String,
        value: String,
        old: String,
    },
    SettingsDiffer(usize),
    SettingsNotRead(usize),
    NotCompared,
    MapUnconfirmed,
}

impl Concern {
    pub fn status(&self) -> Status {
        match self {
            Self::NeverAddressed
            | Self::NotAnswering
            | Self::OtherDevice
            | Self::ChecksFailed(_)
            | Self::Alarms(_)
            | Self::Overridden { .. }
            | Self::SettingsDiffer(_) => Status::Faulty,
            _ => Status::Open,
        }
    }

    fn topic(&self) -> Topic {
        match self {
            Self::NeverAddressed
            | Self::NotAnswering
            | Self::OtherDevice
            | Self::NeverRead
            | Self::UnreadablePlan => Topic::Units,
            Self::ChecksFailed(_)
            | Self::ChecksOpen(_)
            | Self::ChecksSimulated(_)
            | Self::NoChecks => Topic::Checks,
            Self::Alarms(_) | Self::AlarmsNotRead => Topic::Alarms,
            Self::Overridden { .. } => Topic::Overrides,
            Self::SettingsDiffer(_) | Self::SettingsNotRead(_) | Self::NotCompared => {
                Topic::Settings
            }
            Self::MapUnconfirmed => Topic::Maps,
        }
    }
}

impl fmt::Display for Concern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeverAddressed => write!(f, "Missing: planned, but never given its address."),
            Self::NotAnswering => write!(f, "Missing: it did not answer when last asked."),
            Self::OtherDevice => write!(f, "Missing: another device answered at its address."),
            Self::NeverRead => write!(f, "Never read."),
            Self::UnreadablePlan => {
                write!(f, "The list of units cannot be read. Open it under Addresses.")
            }
            Self::ChecksFailed(points) => write!(f, "Failed its check of {}.", points.join("; ")),
            Self::ChecksOpen(count) => write!(f, "{} open.", counted(*count, "check")),
            Self::ChecksSimulated(count) => {
                write!(f, "{} made only on the simulator.", counted(*count, "check"))
            }
            Self::NoChecks => write!(f, "No checks made."),
            Self::Alarms(alarms) => write!(f, "Alarm: {}.", alarms.join("; ")),
            Self::AlarmsNotRead => write!(f, "Alarms not read."),
            Self::Overridden { point, value, old } => {
                write!(f, "{point} is overridden to {value}; it was {old}.")
            }
            Self::SettingsDiffer(count) => {
                write!(f, "Differs from its reference in {}.", counted(*count, "setting"))
            }
            Self::SettingsNotRead(count) => write!(f, "{} not read.", counted(*count, "setting")),
            Self::NotCompared => write!(f, "Settings not compared."),
            Self::MapUnconfirmed => write!(f, "Register map not confirmed."),
        }
    }
}

/// All that is open or wrong with one unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub title: String,
    /// `None` for what is not in the project.
    pub unit: Option<UnitKey>,
    /// At least one, the worst first.
    pub concerns: Vec<Concern>,
}

impl Finding {
    pub fn status(&self) -> Status {
        self.concerns.iter().map(Concern::status).max().unwrap_or(Status::InOrder)
    }
}

/// What a kind of device offers to be read.
#[derive(Clone, Copy, Default)]
pub(super) struct Offers {
    pub identity: bool,
    pub alarms: bool,
    pub settings: bool,
}

impl Offers {
    fn of(profile: &Profile) -> Self {
        let has = |flag| profile.points().iter().any(|it| it.has(flag) && it.is_readable());
        Self {
            identity: has(Flag::Identity),
            alarms: has(Flag::Alarm),
            settings: profile.settings().next().is_some(),
        }
    }

    /// For each unit. A profile's points are gone through once, however many units have it.
    pub fn by_unit<'a>(
        project: &'a Project,
        catalog: &'a Catalog,
    ) -> impl Iterator<Item = (&'a Line, &'a Unit, Self)> {
        let mut known = BTreeMap::new();
        project.units().map(move |(line, unit)| {
            let profile = unit.profile.as_ref().and_then(|id| catalog.get(id));
            let offers = profile.map(|it| *known.entry(it.id()).or_insert_with(|| Self::of(it)));
            (line, unit, offers.unwrap_or_default())
        })
    }
}

/// How many units are known to be well, by topic.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Sound {
    found: usize,
    without_alarms: usize,
    like_reference: usize,
    maps_confirmed: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct SiteVerdict {
    /// Those with a fault first.
    pub findings: Vec<Finding>,
    pub has_simulated_data: bool,
    units: usize,
    simulated_units: usize,
    checks: Tally,
    sound: Sound,
}

impl SiteVerdict {
    pub fn of(project: &Project, catalog: &Catalog) -> Self {
        let mut verdict = Self {
            checks: Tally::of(project.units().flat_map(|(_, unit)| &unit.checks)),
            has_simulated_data: has_simulated_data(project),
            ..Self::default()
        };
        for (line, unit, offers) in Offers::by_unit(project, catalog) {
            verdict.units += 1;
            verdict.simulated_units += usize::from(line.is_simulated());
            let mut concerns = Vec::from_iter(verdict.judge_presence(unit));
            concerns.extend(judge_checks(line, unit));
            concerns.extend(verdict.judge_alarms(unit, offers));
            let own = project.overrides.iter().filter(|it| it.unit_key == Some(unit.key));
            concerns.extend(own.map(overridden));
            concerns.extend(verdict.judge_settings(unit, offers));
            let profile = unit.profile.as_ref().and_then(|id| catalog.get(id));
            match profile.filter(|profile| profile.file().confirm_before_write) {
                Some(profile) if project.lacks_confirmed_map(line, unit, profile) => {
                    concerns.push(Concern::MapUnconfirmed)
                }
                Some(_) => verdict.sound.maps_confirmed += 1,
                None => {}
            }
            verdict.note(title(project, (line, unit)), Some(unit.key), concerns);
        }
        for orphan in &project.overrides {
            if orphan.unit_key.and_then(|key| project.unit(key)).is_none() {
                verdict.note(orphan.unit_title(), None, vec![overridden(orphan)]);
            }
        }
        for (_, unit) in project.planned_units() {
            verdict.note(unit.title(), None, vec![Concern::NeverAddressed]);
        }
        if project.assignment.uses_list {
            verdict.note("Address plan".into(), None, vec![Concern::UnreadablePlan]);
        }
        verdict.findings.sort_by_key(|finding| std::cmp::Reverse(finding.status()));
        verdict
    }

    pub fn status(&self) -> Status {
        let best = if self.units == 0 { Status::Open } else { Status::InOrder };
        self.findings.iter().map(Finding::status).fold(best, Status::max)
    }

    fn note(&mut self, title: String, unit: Option<UnitKey>, mut concerns: Vec<Concern>) {
        concerns.sort_by_key(|concern| std::cmp::Reverse(concern.status()));
        if !concerns.is_empty() {
            self.findings.push(Finding { title, unit, concerns });
        }
    }

    fn judge_presence(&mut self, unit: &Unit) -> Option<Concern> {
        if unit.last_seen.is_other_device {
            return Some(Concern::OtherDevice);
        }
        if unit.last_seen.is_missing {
            return Some(Concern::NotAnswering);
        }
        if unit.last_seen.time.is_none() {
            return Some(Concern::NeverRead);
        }
        self.sound.found += 1;
        None
    }

    fn judge_alarms(&mut self, unit: &Unit, offers: Offers) -> Option<Concern> {
        match known_alarms(unit) {
            Some([]) => {
                self.sound.without_alarms += 1;
                None
            }
            Some(alarms) => Some(Concern::Alarms(alarms.to_vec())),
            None => offers.alarms.then_some(Concern::AlarmsNotRead),
        }
    }

    fn judge_settings(&mut self, unit: &Unit, offers: Offers) -> Vec<Concern> {
        let Some(comparison) = super::settings::compared(unit) else {
            let has_settings = offers.settings || unit.has_intended_settings();
            return Vec::from_iter(has_settings.then_some(Concern::NotCompared));
        };
        let unread = comparison.deviations.iter().filter(|it| it.held.is_none()).count();
        let differing = comparison.deviations.len() - unread;
        self.sound.like_reference += usize::from(comparison.deviations.is_empty());
        let mut concerns = Vec::new();
        if differing > 0 {
            concerns.push(Concern::SettingsDiffer(differing));
        }
        if unread > 0 {
            concerns.push(Concern::SettingsNotRead(unread));
        }
        concerns
    }
}

/// That a unit had no alarm before it went silent says nothing about it now.
pub(super) fn known_alarms(unit: &Unit) -> Option<&[String]> {
    unit.last_seen.alarms.as_deref().filter(|it| !it.is_empty() || !unit.last_seen.is_missing)
}

fn judge_checks(line: &Line, unit: &Unit) -> Vec<Concern> {
    if unit.checks.is_empty() {
        return vec![Concern::NoChecks];
    }
    let (mut failed, mut open, mut simulated) = (Vec::new(), 0, 0);
    for check in &unit.checks {
        match &check.result {
            None => open += 1,
            Some(result) if result.verdict == Verdict::Failed => failed.push(check.point.clone()),
            Some(result) if result.simulated && !line.is_simulated() => simulated += 1,
            Some(_) => {}
        }
    }
    let mut concerns = Vec::new();
    if !failed.is_empty() {
        concerns.push(Concern::ChecksFailed(failed));
    }
    if open > 0 {
        concerns.push(Concern::ChecksOpen(open));
    }
    if simulated > 0 {
        concerns.push(Concern::ChecksSimulated(simulated));
    }
    concerns
}

fn overridden(Override { point, value, old, .. }: &Override) -> Concern {
    Concern::Overridden { point: point.clone(), value: value.clone(), old: old.clone() }
}

fn has_simulated_data(project: &Project) -> bool {
    let checks = project.units().flat_map(|(_, unit)| &unit.checks);
    project.is_simulated()
        || project.journal.iter().any(|it| it.simulated)
        || project.backups.iter().any(|it| it.simulated)
        || project.figures.iter().any(|it| it.simulated)
        || project.overrides.iter().any(|it| it.simulated)
        || checks.filter_map(|check| check.result.as_ref()).any(|it| it.simulated)
}
