//! What is on record of one unit's settings: the first and the last known value of each.

use std::collections::{HashMap, HashSet};

use super::compared;
use crate::poller::Outcome;
use crate::project::{EntryKind, JournalEntry, Project, Unit};

pub struct Known<'a> {
    pub point: &'a str,
    /// `None` if it was written without being read first.
    pub found: Option<&'a str>,
    pub left: String,
}

impl Known<'_> {
    pub fn is_changed(&self) -> bool {
        self.found != Some(&self.left)
    }
}

/// `None` for a write that left nothing behind, such as a command.
fn left_by(entry: &JournalEntry) -> Option<String> {
    if !entry.changed_something() || entry.outcome == Outcome::Accepted && entry.old.is_none() {
        return None;
    }
    Some(match (entry.outcome, &entry.held) {
        (_, Some(held)) => held.clone(),
        (Outcome::Confirmed, _) => entry.new.clone(),
        _ => format!("{} (not read back)", entry.new),
    })
}

/// From the unit's own backups, the journal, and its comparison with the reference.
pub fn of<'a>(project: &'a Project, unit: &'a Unit, left_out: &HashSet<&str>) -> Vec<Known<'a>> {
    let mut sightings = Vec::new();
    for entry in &project.journal {
        if entry.unit_key == Some(unit.key)
            && entry.kind == EntryKind::Write
            && let Some(left) = left_by(entry)
        {
            let known = Known { point: &entry.point, found: entry.old.as_deref(), left };
            sightings.push((entry.time, known));
        }
    }
    for backup in project.backups.iter().filter(|it| it.unit_key == Some(unit.key)) {
        for setting in &backup.settings {
            let (point, shown) = (&setting.point, &setting.shown);
            sightings.push((backup.time, Known { point, found: Some(shown), left: shown.clone() }));
        }
    }
    sightings.sort_by_key(|it| it.0);
    let (mut rows, mut places) = (Vec::<Known<'a>>::new(), HashMap::new());
    for (_, known) in sightings {
        let place = *places.entry(known.point).or_insert(rows.len());
        match rows.get_mut(place) {
            Some(row) => row.left = known.left,
            None => rows.push(known),
        }
    }
    // A comparison follows every write, and also sees what was changed at the unit's own panel.
    if let Some(comparison) = compared(unit) {
        let reference = project.reference_of(unit).into_iter().flat_map(|it| &it.settings);
        let mut held: HashMap<&str, Option<&String>> =
            reference.chain(&unit.design_values).map(|it| (&*it.point, Some(&it.shown))).collect();
        held.extend(comparison.deviations.iter().map(|it| (&*it.point, it.held.as_ref())));
        for row in rows.iter_mut().filter(|row| !left_out.contains(row.point)) {
            if let Some(Some(value)) = held.get(row.point) {
                row.left.clone_from(value);
            }
        }
    }
    rows
}
