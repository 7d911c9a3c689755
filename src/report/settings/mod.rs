//! Settings: what alike units share is stated once, and then where each unit departs from it.

mod known;
mod listing;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value as Json, json};

use super::units::device_name;
use super::wording::{Placed, addresses, grouped, minute, title, units_at};
use crate::device::Catalog;
use crate::project::{Backup, Comparison, Project, Setting, Unit};
use known::Known;

/// A setting in which this many units are on their own, and a third of them, gets a column.
const FEWEST_FOR_A_COLUMN: usize = 4;
/// What fits across a page.
const MOST_COLUMNS: usize = 10;

/// A comparison says nothing without the settings that it was made with.
pub fn compared(unit: &Unit) -> Option<&Comparison> {
    unit.last_seen.comparison.as_ref().filter(|_| unit.has_intended_settings())
}

struct Member<'a> {
    placed: Placed<'a>,
    known: Vec<Known<'a>>,
    /// When all of its settings were last read, if that still stands.
    read: Option<jiff::Timestamp>,
}

/// Units of one kind that have the same reference, or none.
struct Family<'a> {
    project: &'a Project,
    reference: Option<&'a Backup>,
    members: Vec<Member<'a>>,
    /// The points that are no settings to copy or compare, though an older backup has them.
    left_out: HashSet<&'a str>,
}

/// A setting in which a unit is on its own.
#[derive(Serialize)]
struct Departure<'a> {
    point: &'a str,
    /// `None` if it was not read.
    left: Option<&'a str>,
    /// Given if this job changed it.
    found: Option<&'a str>,
    /// Given if the reference has something else.
    wanted: Option<&'a str>,
}

pub fn describe(project: &Project, catalog: &Catalog) -> Vec<Json> {
    let mut described = Vec::new();
    for (_, units) in grouped(project.units(), |(_, unit)| (&unit.profile, unit.reference)) {
        let family = Family::new(project, catalog, &units);
        let has_intended = units.iter().any(|(_, unit)| unit.has_intended_settings());
        if has_intended || family.members.iter().any(|it| !it.known.is_empty()) {
            described.push(family.describe(catalog));
        }
    }
    described
}

/// Takes the settings in which many units go their own way out of the units' lists, as tables.
fn take_matrices(own: &mut [(String, Vec<Departure<'_>>)], common: &[(&str, &str)]) -> Vec<Json> {
    let fewest = FEWEST_FOR_A_COLUMN.max(own.len().div_ceil(3));
    let by_point = grouped(own.iter().flat_map(|(_, departures)| departures), |it| it.point);
    let frequent = by_point.into_iter().filter(|(_, departures)| departures.len() >= fewest);
    let points: Vec<&str> = frequent.map(|(point, _)| point).collect();
    let mut matrices = Vec::new();
    for points in points.chunks(MOST_COLUMNS) {
        let mut rows = Vec::new();
        for (unit, departures) in &mut *own {
            let take = |point: &&str| {
                let place = departures.iter().position(|it| it.point == *point)?;
                Some(departures.remove(place))
            };
            let cells: Vec<_> = points.iter().map(take).collect();
            if cells.iter().any(Option::is_some) {
                rows.push(json!([unit, cells]));
            }
        }
        let usual = |point: &&str| common.iter().find(|it| it.0 == *point).map(|it| it.1);
        let headings = points.iter().map(|point| json!([point, usual(point)]));
        matrices.push(json!({ "headings": Json::from_iter(headings), "rows": rows }));
    }
    matrices
}

impl<'a> Family<'a> {
    fn new(project: &'a Project, catalog: &'a Catalog, units: &[Placed<'a>]) -> Self {
        let reference = project.reference_of(units[0].1);
        let profile = units[0].1.profile.as_ref().and_then(|id| catalog.get(id));
        let left_out =
            profile.into_iter().flat_map(|it| project.setting_filter(units[0].1, it).left_out());
        let left_out: HashSet<&str> = left_out.map(|(point, _)| point.name.as_str()).collect();
        let member = |&(line, unit): &Placed<'a>| {
            let own = project.backups.iter().filter(|it| it.unit_key == Some(unit.key));
            let read = if unit.has_intended_settings() {
                compared(unit).map(|it| it.time)
            } else {
                own.map(|backup| backup.time).max()
            };
            Member { placed: (line, unit), known: known::of(project, unit, &left_out), read }
        };
        Self { project, reference, members: units.iter().map(member).collect(), left_out }
    }

    fn addresses<'m>(&self, members: impl IntoIterator<Item = &'m Member<'m>>) -> String {
        let units: Vec<_> = members.into_iter().map(|member| member.placed).collect();
        addresses(self.project, &units)
    }

    fn describe<'s>(&'s self, catalog: &Catalog) -> Json {
        let unit = self.members[0].placed.1;
        let profile = unit.profile.as_ref().and_then(|id| catalog.get(id));
        let (common, (changes, stated)) = (self.common(), self.shared_changes());
        let own = |it: &'s Member<'a>| {
            (title(self.project, it.placed), self.departures(it, &common, &stated))
        };
        let mut own: Vec<_> = self.members.iter().map(own).collect();
        let matrices = take_matrices(&mut own, &common);
        own.retain(|(_, departures)| !departures.is_empty());
        let named = |members: &[&Member<'a>]| {
            units_at(self.project, &members.iter().map(|it| it.placed).collect::<Vec<_>>())
        };
        let (read, unread): (Vec<_>, Vec<_>) =
            self.members.iter().partition(|it| it.read.is_some());
        let times = read.iter().filter_map(|member| member.read);
        let is_simulated = self.reference.is_some_and(|backup| backup.simulated)
            || self.members.iter().any(|member| member.placed.0.is_simulated());
        json!({
            "device": device_name(catalog, unit), "simulated": is_simulated,
            "units": named(&Vec::from_iter(&self.members)), "count": self.members.len(),
            "reference": self.reference.map(Backup::title),
            "read": named(&read), "unread": named(&unread),
            "first_read": times.clone().min().map(minute), "last_read": times.max().map(minute),
            "changes": changes, "matrices": matrices, "own": own,
            "common": common.len(),
            "listing": listing::describe(profile.map(AsRef::as_ref), &common),
        })
    }

    /// The reference, or else the value that most of the backed-up units were left with.
    fn common(&self) -> Vec<(&str, &str)> {
        if let Some(backup) = self.reference {
            let settings = backup.settings.iter().filter(|it| !self.left_out.contains(&*it.point));
            return settings.map(|it| (&*it.point, &*it.shown)).collect();
        }
        let is_members = |backup: &&Arc<Backup>| {
            self.members.iter().any(|member| backup.unit_key == Some(member.placed.1.key))
        };
        let backups = self.project.backups.iter().filter(is_members);
        let saved: HashSet<&str> =
            backups.flat_map(|it| &it.settings).map(|it| &*it.point).collect();
        let read = self.members.iter().filter(|member| member.read.is_some());
        let settings = read.flat_map(|it| &it.known).filter(|it| saved.contains(it.point));
        let mut common = Vec::new();
        for (point, settings) in grouped(settings, |it| it.point) {
            let values = grouped(settings, |it| it.left.as_str());
            let commonest = values.iter().rev().max_by_key(|(_, units)| units.len());
            common.extend(commonest.map(|(value, _)| (point, *value)));
        }
        common
    }

    /// The changes that left several units alike, and those as pairs of point and value.
    fn shared_changes(&self) -> (Vec<Json>, HashSet<(&str, &str)>) {
        let changes = self.members.iter().flat_map(|member| {
            member.known.iter().filter(|it| it.is_changed()).map(move |known| (member, known))
        });
        let (mut rows, mut stated) = (Vec::new(), HashSet::new());
        for ((point, left), alike) in grouped(changes, |(_, it)| (it.point, it.left.as_str())) {
            if alike.len() == 1 && self.members.len() > 1 {
                continue;
            }
            let by_found = grouped(&alike, |(_, known)| known.found.unwrap_or("Not read"));
            let found = by_found.iter().map(|(value, units)| match by_found.len() {
                1 => (*value).to_owned(),
                _ => format!("{value} ({})", self.addresses(units.iter().map(|it| it.0))),
            });
            rows.push(json!({
                "point": point, "found": found.collect::<Vec<_>>().join("; "), "left": left,
                "units": self.addresses(alike.iter().map(|it| it.0)),
            }));
            stated.insert((point, left));
        }
        (rows, stated)
    }

    fn departures<'s>(
        &self,
        member: &'s Member<'a>,
        common: &[(&'s str, &'s str)],
        stated: &HashSet<(&str, &str)>,
    ) -> Vec<Departure<'s>> {
        let known: HashMap<&str, &Known<'_>> =
            member.known.iter().map(|it| (it.point, it)).collect();
        let found = |point: &str| {
            let changed = known.get(point).filter(|it| it.is_changed());
            changed.map(|it| it.found.unwrap_or("not read"))
        };
        let mut departures = Vec::new();
        let unit = member.placed.1;
        if let Some(comparison) = compared(unit) {
            for deviation in &comparison.deviations {
                let (point, left) = (&*deviation.point, deviation.held.as_deref());
                let wanted = Some(&*deviation.wanted);
                departures.push(Departure { point, left, found: found(point), wanted });
            }
            for Setting { point, shown, .. } in &unit.design_values {
                if comparison.deviations.iter().all(|deviation| deviation.point != *point) {
                    departures.push(Departure {
                        point,
                        left: Some(shown),
                        found: found(point),
                        wanted: None,
                    });
                }
            }
        } else if member.read.is_some() {
            for &(point, usual) in common {
                let left = known.get(point).map(|it| it.left.as_str());
                if left != Some(usual) {
                    departures.push(Departure { point, left, found: found(point), wanted: None });
                }
            }
        }
        let listed: HashSet<&str> = departures.iter().map(|it| it.point).collect();
        for Known { point, left, .. } in member.known.iter().filter(|it| it.is_changed()) {
            if !listed.contains(point) && !stated.contains(&(*point, left.as_str())) {
                departures.push(Departure {
                    point,
                    left: Some(left),
                    found: found(point),
                    wanted: None,
                });
            }
        }
        departures
    }
}
