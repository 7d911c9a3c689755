//! The commissioning report: one HTML file that needs nothing else.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::value::Serde;
use serde_json::{Value as Json, json};

use crate::device::Catalog;
use crate::files::text_file::{self, FileError, PathError};
use crate::poller::Outcome;
use crate::project::{
    EntryKind, Figure, FigureSignal, JournalEntry, Line, Project, Unit, local_time,
};
use crate::trend::WallTime;

const TEMPLATE: &str = include_str!("../../assets/report.html");
/// The drawing area of one lane, in the SVG's own units.
const LANE_WIDTH: f64 = 640.0;
const LANE_HEIGHT: f64 = 120.0;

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
        "figures": project.figures.iter().map(describe_figure).collect::<Vec<_>>(),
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

fn describe_figure(figure: &Figure) -> Json {
    let x = |second: f64| format!("{:.1}", second / figure.seconds.max(1e-3) * LANE_WIDTH);
    let mut lanes: Vec<Vec<(usize, &FigureSignal)>> = Vec::new();
    for (colour, signal) in figure.signals.iter().enumerate() {
        match lanes.iter_mut().find(|lane| lane[0].1.lane == signal.lane) {
            Some(lane) => lane.push((colour, signal)),
            None => lanes.push(vec![(colour, signal)]),
        }
    }
    let lane = |signals: &Vec<(usize, &FigureSignal)>| {
        let values =
            || signals.iter().flat_map(|it| it.1.stretches.iter().flatten()).map(|it| it.1);
        let (low, high, step) = round_axis(
            values().fold(f64::INFINITY, f64::min),
            values().fold(f64::NEG_INFINITY, f64::max),
        );
        let y = |value: f64| format!("{:.1}", (high - value) / (high - low) * LANE_HEIGHT);
        let decimals = (-step.log10().floor()).clamp(0.0, 9.0) as usize;
        let ticks =
            (0..=10).map(|it| low + step * f64::from(it)).take_while(|&it| it <= high + step / 2.0);
        let signal = |&(colour, signal): &(usize, &FigureSignal)| {
            let path = |stretch: &Vec<(f64, f64)>| {
                stretch
                    .iter()
                    .map(|it| format!("{},{}", x(it.0), y(it.1)))
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            json!({ "name": signal.name, "units": signal.units, "colour": colour % 6, "paths": signal.stretches.iter().map(path).collect::<Vec<_>>() })
        };
        json!({
            "ticks": ticks.map(|it| (y(it), format!("{it:.decimals$}"))).collect::<Vec<_>>(),
            "signals": signals.iter().map(signal).collect::<Vec<_>>(),
        })
    };
    let time = |part: u8| {
        let second = figure.seconds * f64::from(part) / 4.0;
        (x(second), (WallTime::from(figure.start) + second).format("%H:%M:%S"))
    };
    json!({
        "title": figure.title, "start": local_time(figure.start), "simulated": figure.simulated, "step": figure.step,
        "markers": figure.markers.iter().map(|it| (x(it.second), &it.text)).collect::<Vec<_>>(),
        "times": (0..=4).map(time).collect::<Vec<_>>(),
        "lanes": lanes.iter().map(lane).collect::<Vec<_>>(),
    })
}

/// Round ends that hold the values, and a round step between ticks.
fn round_axis(min: f64, max: f64) -> (f64, f64, f64) {
    let (min, max) = match max - min {
        spread if !spread.is_finite() => (0.0, 1.0),
        0.0 => (min - 1.0, max + 1.0),
        _ => (min, max),
    };
    let decade = 10_f64.powf(((max - min) / 4.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|it| it * decade)
        .into_iter()
        .find(|it| it * 4.0 >= max - min)
        .unwrap_or(decade * 10.0);
    ((min / step).floor() * step, (max / step).ceil() * step, step)
}
