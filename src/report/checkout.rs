//! The checkout as matrices of units by checks, with failures and notes spelled out.

use serde_json::{Value as Json, json};

use super::units::device_name;
use super::wording::{Placed, grouped, minute, title};
use crate::device::{Catalog, Test};
use crate::project::{Check, Project, Unit, Verdict};
use crate::trend::WallTime;

/// What fits across a page.
const MOST_COLUMNS: usize = 8;

/// A unit may have the same check more than once, so each has its number among them.
#[derive(PartialEq)]
struct Heading<'a> {
    point: &'a str,
    test: &'a Test,
    repeat: usize,
}

impl Heading<'_> {
    fn find<'a>(&self, unit: &'a Unit) -> Option<&'a Check> {
        let mut alike =
            unit.checks.iter().filter(|it| it.point == self.point && it.test == *self.test);
        alike.nth(self.repeat)
    }
}

pub fn describe(project: &Project, catalog: &Catalog) -> Json {
    let checked = || project.units().filter(|(_, unit)| !unit.checks.is_empty());
    let (mut matrices, mut remarks) = (Vec::new(), Vec::new());
    for (_, units) in grouped(checked(), |(_, unit)| &unit.profile) {
        let headings = headings(&units);
        let columns = headings.len().div_ceil(headings.len().div_ceil(MOST_COLUMNS));
        let device = device_name(catalog, units[0].1);
        matrices.extend(headings.chunks(columns).map(|it| matrix(project, device, &units, it)));
    }
    for (line, unit) in checked() {
        for check in &unit.checks {
            let verdict = check.result.as_ref().map(|result| result.verdict);
            if verdict == Some(Verdict::Failed) || !check.note.trim().is_empty() {
                remarks.push(json!({
                    "unit": title(project, (line, unit)), "point": check.point,
                    "test": in_words(&check.test), "note": check.note, "result": check.result,
                    "verdict": verdict.map_or("open", Verdict::name),
                    "time": check.result.as_ref().map(|result| minute(result.time)),
                }));
            }
        }
    }
    json!({ "matrices": matrices, "remarks": remarks })
}

fn headings<'a>(units: &[Placed<'a>]) -> Vec<Heading<'a>> {
    let mut headings = Vec::new();
    for (_, unit) in units {
        for (index, Check { point, test, .. }) in unit.checks.iter().enumerate() {
            let earlier = unit.checks[..index].iter();
            let repeat = earlier.filter(|it| it.point == *point && it.test == *test).count();
            let heading = Heading { point, test, repeat };
            if !headings.contains(&heading) {
                headings.push(heading);
            }
        }
    }
    headings
}

fn in_words(test: &Test) -> String {
    match test {
        Test::Input { tolerance } => format!("within ±{tolerance}"),
        Test::Output { drive } if drive.is_empty() => "driven".into(),
        Test::Output { drive } => format!("driven to {drive}"),
    }
}

fn matrix(project: &Project, device: &str, units: &[Placed<'_>], headings: &[Heading<'_>]) -> Json {
    let mut rows = Vec::new();
    for (line, unit) in units {
        let checks: Vec<Option<&Check>> = headings.iter().map(|it| it.find(unit)).collect();
        if checks.iter().all(Option::is_none) {
            continue;
        }
        let results = checks.iter().flatten().filter_map(|check| check.result.as_ref());
        let day = |time| WallTime::from(time).format("%Y-%m-%d");
        // The row has the first day, and a cell only says so if it is from another.
        let first_day = results.map(|result| result.time).min().map(day);
        let cell = |check: &Option<&Check>| {
            let Some(result) = &(*check)?.result else { return Some(json!({ "verdict": "open" })) };
            let is_first_day = Some(day(result.time)) == first_day;
            let pattern = if is_first_day { "%H:%M" } else { "%Y-%m-%d %H:%M" };
            Some(json!({
                "verdict": result.verdict, "value": result.value, "reference": result.reference,
                "time": WallTime::from(result.time).format(pattern), "simulated": result.simulated,
            }))
        };
        rows.push(json!({
            "unit": title(project, (line, unit)), "day": first_day,
            "cells": checks.iter().map(cell).collect::<Vec<_>>(),
        }));
    }
    let headings =
        headings.iter().map(|it| json!({ "point": it.point, "test": in_words(it.test) }));
    json!({ "device": device, "headings": Json::from_iter(headings), "rows": rows })
}
