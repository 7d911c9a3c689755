//! A whole set of settings in little room: by group, and records such as a week as a table.

use std::collections::HashMap;

use serde_json::{Value as Json, json};

use crate::device::{Profile, Records};
use crate::report::wording::grouped;

/// A table with more fields would not fit the page.
const MOST_FIELDS: usize = 10;

/// `settings` are names with their values.
pub fn describe(profile: Option<&Profile>, settings: &[(&str, &str)]) -> Json {
    let mut unlisted: HashMap<&str, &str> = settings.iter().copied().collect();
    let mut tables = Vec::new();
    if let Some(profile) = profile {
        let records = profile.file().records.iter();
        tables.extend(records.filter_map(|records| table(profile, records, &mut unlisted)));
    }
    let group_of = |name| profile.and_then(|it| it.point_named(name)).map_or("", |it| &it.group);
    let rest = settings.iter().filter(|(name, _)| unlisted.contains_key(name));
    json!({ "groups": grouped(rest, |(name, _)| group_of(name)), "tables": tables })
}

/// Takes what it shows out of `unlisted`. Records that are alike share a row.
fn table(profile: &Profile, records: &Records, unlisted: &mut HashMap<&str, &str>) -> Option<Json> {
    let group = profile.file().groups.iter().find(|group| group.name == records.group)?;
    let fields: Vec<&str> = group.points.iter().map(|point| &*point.name).collect();
    if fields.len() > MOST_FIELDS {
        return None;
    }
    let mut days = Vec::new();
    for row in &records.rows {
        let mut periods = Vec::new();
        for column in &records.columns {
            let value = |field: &&str| unlisted.remove(&*Records::point_name(row, column, field));
            periods.push((column.as_str(), fields.iter().map(value).collect::<Vec<_>>()));
        }
        days.push((row.as_str(), periods));
    }
    if days.iter().flat_map(|day| &day.1).flat_map(|period| &period.1).all(Option::is_none) {
        return None;
    }
    let mut rows = Vec::new();
    for alike_days in days.chunk_by(|one, next| one.1 == next.1) {
        for periods in alike_days[0].1.chunk_by(|one, next| one.1 == next.1) {
            let days = from_to(alike_days);
            rows.push(json!({ "row": days, "column": from_to(periods), "values": periods[0].1 }));
        }
    }
    Some(json!({ "name": records.group, "fields": fields, "rows": rows }))
}

fn from_to<T>(run: &[(&str, T)]) -> String {
    match run {
        [(first, _), (last, _)] => format!("{first} and {last}"),
        [(first, _), .., (last, _)] => format!("{first} to {last}"),
        _ => run.iter().map(|(name, _)| *name).collect(),
    }
}
