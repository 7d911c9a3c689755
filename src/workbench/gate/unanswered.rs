//! Writes whose outcome is unknown, until a later read shows what the unit holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::link::Time;
use crate::modbus::UnitId;
use crate::poller::{Outcome, Values};
use crate::project::{JournalEntry, LineKey, UnitKey};
use crate::workbench::{Plant, Tone};

/// By the position of their journal entry, each with when it went out.
#[derive(Default)]
pub struct UnansweredWrites(BTreeMap<usize, Time>);

impl UnansweredWrites {
    pub fn forget_unit(&mut self, plant: &Plant, key: UnitKey) {
        self.0.retain(|&index, _| plant.project.journal[index].unit_key != Some(key));
    }

    /// For each new entry of the journal. `at` is when it went out.
    pub fn note_entry(&mut self, plant: &Plant, line: LineKey, index: usize, at: Time) {
        let journal = &plant.project.journal;
        let entry = &journal[index];
        if entry.outcome == Outcome::NotSent {
            return;
        }
        // After this write, a read says nothing about an earlier one to the same place.
        let hides = |earlier: &JournalEntry| {
            let unit = earlier.unit_key.and_then(|key| plant.project.unit(key));
            let is_reached = unit.is_some_and(|(own, unit)| {
                own.key == line && [unit.address, UnitId::BROADCAST].contains(&entry.address)
            });
            is_reached
                && entry.span.zip(earlier.span).is_none_or(|(ours, theirs)| ours.overlaps(theirs))
        };
        self.0.retain(|&earlier, _| !hides(&journal[earlier]));
        if entry.new_words.is_some() {
            self.0.insert(index, at);
        }
    }

    pub fn take_values(&mut self, plant: &mut Plant, unit: UnitKey, values: &Values) {
        self.0.retain(|&index, &mut sent_at| {
            let entry = &plant.project.journal[index];
            let is_evidence = entry.unit_key == Some(unit) && values.at >= sent_at;
            let Some(resolved) = is_evidence.then(|| resolved(plant, entry, values)).flatten()
            else {
                return true;
            };
            let (point, held) = (&resolved.point, resolved.held.as_ref().unwrap_or(&resolved.new));
            plant.tell(Tone::Warning, format!("After the unanswered write, {point} holds {held}."));
            plant.edit().journal[index] = Arc::new(resolved);
            false
        });
    }
}

fn resolved(plant: &Plant, entry: &JournalEntry, values: &Values) -> Option<JournalEntry> {
    let point = plant.point_written_by(entry)?;
    let held = values.of(&point)?.ok()?;
    let is_held = point.holds_same(entry.new_words.as_ref()?, held);
    Some(JournalEntry {
        outcome: if is_held { Outcome::Confirmed } else { Outcome::Differs },
        detail: "Unanswered, and shown by a later read.".into(),
        held: (!is_held).then(|| point.describe(held)),
        holds_old_value: !is_held
            && entry.old_words.as_ref().is_some_and(|old| point.holds_same(old, held)),
        new_words: None,
        ..entry.clone()
    })
}
