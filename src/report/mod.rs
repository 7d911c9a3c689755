//! The commissioning report: one HTML file that needs nothing else.

mod figures;
pub mod handover;
#[cfg(test)]
mod tests;
mod wording;

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::value::Serde;
use serde_json::{Value as Json, json};

use crate::device::Catalog;
use crate::files::text_file::{self, FileError, PathError};
use crate::poller::Outcome;
use crate::project::{EntryKind, JournalEntry, Line, Project, Unit, local_time};
use crate::trend::WallTime;

const TEMPLATE: &str = include_str!("../../assets/report.html");

pub fn save(project: &Project, catalog: &Catalog, path: &Path) -> Result<(), PathError> {
    let html = render(project, catalog, jiff::Timestamp::now());
    text_file::save(path, html.map_err(|error| text_file::cannot_save(path, error))?.as_bytes())
}

fn render(project: &Project, catalog: &Catalog, now: jiff::Timestamp) -> Result<String, FileError> {
    let of_kind = |wanted: fn(EntryKind) -> bool| {
        let entries =
            project.journal.iter().filter(|it| wanted(it.kind) && it.outcome != Outcome::Unchanged);
        entries.map(JournalEntry::cells).collect::<Vec<_>>()
    };
    let line = |line: &Line| {
        let units: Vec<_> =
            line.units.iter().map(|unit| describe_unit(project, catalog, unit)).collect();
        json!({
            "name": line.name, "link": line.link.to_string(), "simulated": line.is_simulated(),
            "timeout": line.options.timeout_ms, "retries": line.options.retries, "units": units,
        })
    };
    let used = project.units().filter_map(|(_, unit)| catalog.get(unit.profile.as_ref()?));
    let doubts: BTreeMap<_, _> = used
        .filter(|it| it.file().confirm_before_write)
        .map(|it| (it.name(), &it.file().unconfirmed))
        .collect();
    let context = json!({
        "site": project.site, "engineer": project.engineer, "notes": project.notes,
        "date": WallTime::from(now).format("%Y-%m-%d %H:%M (UTC%:z)"),
        "version": env!("CARGO_PKG_VERSION"),
        "simulated": project.is_simulated()
            || project.journal.iter().any(|it| it.simulated)
            || project.backups.iter().any(|it| it.simulated)
            || project.figures.iter().any(|it| it.simulated),
        "lines": project.lines.iter().map(line).collect::<Vec<_>>(),
        "assignments": of_kind(|kind| kind == EntryKind::Address),
        "writes": of_kind(|kind| kind != EntryKind::Address),
        "figures": project.figures.iter().map(figures::describe).collect::<Vec<_>>(),
        "doubts": doubts.into_iter().collect::<Vec<_>>(),
    });
    // The name's ending turns on the escaping of every value.
    let rendered =
        minijinja::Environment::new().render_named_str("report.html", TEMPLATE, Serde(context));
    rendered.map_err(|error| FileError::Invalid(format!("the report could not be made: {error}")))
}

fn describe_unit(project: &Project, catalog: &Catalog, unit: &Unit) -> Json {
    let seen = &unit.last_seen;
    let device = unit.profile.as_ref().and_then(|id| catalog.get(id));
    let settings = found_and_left(project, unit);
    let row = |(name, found, left): &(String, Option<String>, String)| json!({ "name": name, "found": found, "left": left });
    let (changed, kept): (Vec<_>, Vec<_>) =
        settings.iter().partition(|it| it.1.as_ref() != Some(&it.2));
    json!({
        "address": unit.address, "name": unit.name, "device": device.map(|it| it.name()),
        "identity": seen.identity, "seen": seen.time.map(local_time), "alarms": seen.alarms,
        "health": seen.health, "reply_ms": seen.health.mean_delay_ms().map(|it| format!("{it:.0}")),
        "changed": changed.into_iter().map(row).collect::<Vec<_>>(),
        "kept": kept.into_iter().map(row).collect::<Vec<_>>(),
    })
}

/// Each setting with its first and last known value, from the unit's backups and the journal.
fn found_and_left(project: &Project, unit: &Unit) -> Vec<(String, Option<String>, String)> {
    let mut sightings = Vec::new();
    for entry in project
        .journal
        .iter()
        .filter(|it| it.unit_key == Some(unit.key) && it.kind == EntryKind::Write)
    {
        let left = match (entry.outcome, &entry.held) {
            _ if !entry.changed_something()
                || entry.outcome == Outcome::Accepted && entry.old.is_none() =>
            {
                continue;
            }
            (_, Some(held)) => held.clone(),
            (Outcome::Confirmed, _) => entry.new.clone(),
            _ => format!("{} (not read back)", entry.new),
        };
        sightings.push((entry.time, &entry.point, entry.old.clone(), left));
    }
    for backup in project.backups.iter().filter(|it| it.unit_key == Some(unit.key)) {
        let settings = backup.settings.iter();
        sightings.extend(
            settings.map(|it| (backup.time, &it.point, Some(it.shown.clone()), it.shown.clone())),
        );
    }
    sightings.sort_by_key(|it| it.0);
    let mut rows: Vec<(String, Option<String>, String)> = Vec::new();
    let mut places = BTreeMap::new();
    for (_, point, found, left) in sightings {
        let place = *places.entry(point).or_insert(rows.len());
        match rows.get_mut(place) {
            Some(row) => row.2 = left,
            None => rows.push((point.clone(), found, left)),
        }
    }
    rows
}
