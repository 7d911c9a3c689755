//! Reading a unit's settings, and the one comparison of settings.

use std::collections::HashMap;
use std::time::Duration;

use crate::device::Point;
use crate::modbus::Span;
use crate::poller::{Job, JobEvent, JobId, Values};
use crate::project::{Backup, BackupError, SettingChoice, UnitKey, this_second};
use crate::workbench::{Live, Plant, Tone};

/// For this long, what a comparison has read serves a clone. What is written is read again first.
const READ_SERVES_FOR: Duration = Duration::from_secs(300);

/// A setting in which a unit, as last read, differs from what it should hold.
pub struct Difference {
    /// With the units of `wanted`.
    pub point: Point,
    pub wanted: Vec<u16>,
    /// `None` if the unit did not show it.
    pub held: Option<Vec<u16>>,
    /// Empty where they are not known.
    pub held_units: String,
}

impl Difference {
    pub fn has_other_words(&self) -> bool {
        self.held.as_ref().is_none_or(|held| !self.point.holds_same(&self.wanted, held))
    }

    /// The same number is another setting in other units, unless it is 0.
    fn has_other_units(&self) -> bool {
        are_other_units(&self.point.units, &self.held_units)
            && self.point.number(&self.wanted) != Some(0.0)
    }

    pub fn held_text(&self) -> Option<String> {
        Some(self.point.with_units(&self.held_units).describe(self.held.as_ref()?))
    }
}

pub fn are_other_units(ours: &str, theirs: &str) -> bool {
    !ours.is_empty() && !theirs.is_empty() && ours != theirs
}

impl Plant {
    /// What the unit should hold if it follows `reference`, which may be none.
    pub fn intended_settings(&self, key: UnitKey, reference: Option<&Backup>) -> Option<Backup> {
        let (_, unit, live) = self.unit(key)?;
        Some(unit.intended_settings(reference, &live.profile))
    }
}

/// Where the unit, as last read, differs from `intended`.
pub fn differences(
    plant: &Plant,
    intended: &Backup,
    key: UnitKey,
) -> Result<Vec<Difference>, BackupError> {
    let (Some(filter), Some(live)) = (plant.setting_filter(key), plant.live(key)) else {
        return Ok(Vec::new());
    };
    let saved = intended.words_by_name();
    let held = live.settings().map(Backup::words_by_name).unwrap_or_default();
    let units_given = |point: &Point, settings: &HashMap<&str, &[u16]>| {
        let units = live.profile.units_of(point, |selector| {
            // A setting that a backup lacks may have been anything when it was made.
            let name = selector.name.as_str();
            if held.contains_key(name) {
                settings.get(name).copied()
            } else {
                live.words_of(selector)
            }
        });
        units.unwrap_or_default().to_owned()
    };
    let mut differences = Vec::new();
    for (mut point, wanted) in intended.settings_for(&filter)? {
        if point.units.is_empty() {
            point.units = units_given(&point, &saved);
        }
        let (held_units, held) = (units_given(&point, &held), held.get(point.name.as_str()));
        let difference = Difference { held: held.map(|it| it.to_vec()), held_units, point, wanted };
        if difference.has_other_words() || difference.has_other_units() {
            differences.push(difference);
        }
    }
    Ok(differences)
}

/// A running read of all of a unit's settings. Its result becomes the unit's snapshot.
pub struct SettingsRead {
    pub unit: UnitKey,
    pub job: JobId,
    pub fraction: f32,
    pub values: Vec<Values>,
    took_over: bool,
}

impl SettingsRead {
    /// `None`, with a notice, if the line cannot be used.
    pub fn start(plant: &mut Plant, key: UnitKey) -> Option<Self> {
        Self::start_with(plant, key, Vec::new())
    }

    /// Takes over what a comparison has just read. Whatever differs from `intended` is read anew,
    /// and so is each setting that can change others. If nothing differs, all is.
    pub fn start_from_recent(plant: &mut Plant, key: UnitKey, intended: &Backup) -> Option<Self> {
        let (now, differing) =
            (plant.runtime.clock.now(), differences(plant, intended, key).unwrap_or_default());
        let live = plant.live_mut(key)?;
        let mut known = std::mem::take(&mut live.compared_blocks);
        let risky = live.profile.settings().filter(|it| it.has_side_effects());
        let doubted = risky.chain(differing.iter().map(|it| &it.point));
        let doubted: Vec<Span> =
            doubted.flat_map(|point| live.profile.spans_to_show(point)).collect();
        let is_current = live.settings().is_some() && !differing.is_empty();
        known.retain(|block| {
            is_current
                && block.words.is_ok()
                && now - block.at < READ_SERVES_FOR
                && !doubted.iter().any(|span| span.overlaps(block.span))
        });
        Self::start_with(plant, key, known)
    }

    /// Reads only the settings that `known` lacks.
    pub fn start_with(plant: &mut Plant, key: UnitKey, known: Vec<Values>) -> Option<Self> {
        plant.live_mut(key)?.snapshot = None;
        let (line, unit, live) = plant.unit(key)?;
        let selectors = live.profile.settings().flat_map(|it| live.profile.unit_selectors_of(it));
        let mut spans: Vec<_> = live.profile.settings().chain(selectors).map(Point::span).collect();
        spans.retain(|&span| !known.iter().any(|values| values.span.contains(span)));
        let job = Job::Snapshot { unit: unit.address, spans, check_identity: true };
        let job = plant.start_job(line.key, job)?;
        Some(Self { unit: key, job, fraction: 0.0, took_over: !known.is_empty(), values: known })
    }

    /// True once it has ended.
    pub fn take_event(&mut self, plant: &mut Plant, job: JobId, event: &JobEvent) -> bool {
        match event {
            _ if job != self.job => {}
            JobEvent::Progress { fraction, .. } => self.fraction = *fraction,
            JobEvent::Values(values) => {
                self.values.push(without_overrides(plant, self.unit, values))
            }
            JobEvent::Ended(result) => {
                let snapshot = self.backup(plant).map(|backup| result.clone().map(|()| backup));
                if let Some(live) = plant.live_mut(self.unit) {
                    live.snapshot = snapshot;
                    live.compared_blocks.clear();
                }
                super::reference::compare(plant, self.unit);
                return true;
            }
            _ => {}
        }
        false
    }

    fn backup(&self, plant: &Plant) -> Option<Backup> {
        let (line, unit) = plant.project.unit(self.unit)?;
        let now = plant.runtime.clock.now();
        let oldest = self.values.iter().map(|block| now - block.at).max().unwrap_or_default();
        // Blocks that were taken over make it as old as they are.
        let age =
            if self.took_over { Duration::from_secs(oldest.as_secs()) } else { Duration::ZERO };
        Some(Backup {
            time: this_second().saturating_sub(age).ok()?,
            unit_key: Some(unit.key),
            simulated: line.is_simulated(),
            ..Backup::new(&plant.setting_filter(unit.key)?, unit.address, &unit.name, &self.values)
        })
    }
}

/// An overridden output's setting is the value that it will be put back to.
fn without_overrides(plant: &Plant, key: UnitKey, values: &Values) -> Values {
    let mut values = values.clone();
    for (point, record) in plant.overridden_points(key) {
        if let Some(held) =
            values.words_mut(record.span).filter(|it| it.len() == record.old_words.len())
        {
            held.copy_from_slice(&point.merged(&record.old_words, held));
        }
    }
    values
}

/// Finds the settings that hold each of the two units' own address or baud rate, which from then
/// on are left out for this kind of device.
pub fn find_comms_settings(plant: &mut Plant, reference: &Backup, key: UnitKey) {
    let (Some(filter), Some(read)) =
        (plant.setting_filter(key), plant.live(key).and_then(Live::settings))
    else {
        return;
    };
    let held = read.words_by_name();
    let mut found = Vec::new();
    for (point, saved) in reference.settings_for(&filter).unwrap_or_default() {
        let Some(held) = held.get(point.name.as_str()) else { continue };
        let holds =
            filter.role_by_values(&point, [(reference.address, &saved), (read.address, held)]);
        if holds.is_some() {
            found.push(SettingChoice {
                profile: reference.profile.clone(),
                point: point.name,
                holds,
                is_put_back: false,
            });
        }
    }
    for choice in found {
        let role = choice.holds.map(|role| role.name()).unwrap_or_default();
        let text = format!(
            "{} is left out of the settings: it holds each unit's own {role}.",
            choice.point
        );
        plant.tell(Tone::Warning, text);
        plant.edit().setting_choices.push(choice);
    }
}
