//! Saying things once, and in few words.

use std::collections::BTreeMap;

use crate::modbus::UnitId;
use crate::project::{Line, Project, Unit};
use crate::trend::WallTime;

pub type Placed<'a> = (&'a Line, &'a Unit);

/// `2, 10–33`
fn ranges(addresses: impl IntoIterator<Item = UnitId>) -> String {
    let mut numbers: Vec<u16> = addresses.into_iter().map(|address| u16::from(address.0)).collect();
    numbers.sort_unstable();
    let run = |run: &[u16]| match run {
        [first, _, .., last] => format!("{first}–{last}"),
        short => short.iter().map(u16::to_string).collect::<Vec<_>>().join(", "),
    };
    numbers.chunk_by(|one, next| one + 1 == *next).map(run).collect::<Vec<_>>().join(", ")
}

/// `2, 10–33`, or where several lines have units, `2, 10–33 on Line A and 7 on Line B`.
pub fn addresses(project: &Project, units: &[Placed<'_>]) -> String {
    let mut parts = Vec::new();
    for line in &project.lines {
        let here = ranges(units.iter().filter(|it| it.0.key == line.key).map(|it| it.1.address));
        if !here.is_empty() {
            parts.push(here + &on_line(project, line));
        }
    }
    parts.join(" and ")
}

/// `unit 2`, `units 10–33`, or nothing for none.
pub fn units_at(project: &Project, units: &[Placed<'_>]) -> String {
    match units.len() {
        0 => String::new(),
        1 => format!("unit {}", addresses(project, units)),
        _ => format!("units {}", addresses(project, units)),
    }
}

/// `AHU north (2)`, with its line if that is needed.
pub fn title(project: &Project, (line, unit): Placed<'_>) -> String {
    unit.title() + &on_line(project, line)
}

/// Empty where an address can mean only one unit.
fn on_line(project: &Project, line: &Line) -> String {
    let has_others = project.lines.iter().any(|it| it.key != line.key && !it.units.is_empty());
    if has_others { format!(" on {}", line.name) } else { String::new() }
}

/// `1 unit`, `2 units`
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn minute(time: jiff::Timestamp) -> String {
    WallTime::from(time).format("%Y-%m-%d %H:%M")
}

/// Items with the same key together, in the order in which the keys first occur.
pub fn grouped<T, Key: Ord + Clone>(
    items: impl IntoIterator<Item = T>,
    key_of: impl Fn(&T) -> Key,
) -> Vec<(Key, Vec<T>)> {
    let (mut groups, mut places) = (Vec::<(Key, Vec<T>)>::new(), BTreeMap::new());
    for item in items {
        let place = *places.entry(key_of(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}
