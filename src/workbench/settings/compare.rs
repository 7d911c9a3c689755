//! Reading a unit's settings, and the one comparison of settings.

use std::collections::HashMap;

use crate::device::Point;
use crate::poller::{Job, JobEvent, JobId, Values};
use crate::project::{Backup, BackupError, SettingChoice, UnitKey};
use crate::workbench::{Live, Plant, Tone};

/// A setting that differs somewhere: the reference's words, and each unit's if they were read.
pub struct Difference {
    /// With the units of `wanted`.
    pub point: Point,
    pub wanted: Vec<u16>,
    pub held: Vec<Option<Vec<u16>>>,
    /// Empty where they are not known.
    pub held_units: Vec<String>,
}

impl Difference {
    /// The same number is another setting in other units, unless it is 0.
    pub fn differs_in(&self, column: usize) -> bool {
        let (ours, theirs) = (&self.point.units, &self.held_units[column]);
        let has_other_units = !ours.is_empty() && !theirs.is_empty() && ours != theirs;
        self.has_other_words(column)
            || has_other_units && self.point.number(&self.wanted) != Some(0.0)
    }

    pub fn has_other_words(&self, column: usize) -> bool {
        self.held[column].as_ref().is_none_or(|held| !self.point.holds_same(&self.wanted, held))
    }
}

/// Where `units`, as last read, differ from `reference`. What a unit did not show differs.
pub fn differences(
    plant: &Plant,
    reference: &Backup,
    units: &[UnitKey],
) -> Result<Vec<Difference>, BackupError> {
    let filters: Vec<_> = units.iter().filter_map(|&key| plant.setting_filter(key)).collect();
    let Some((first, others)) = filters.split_first() else { return Ok(Vec::new()) };
    let mut settings = reference.settings_for(first)?;
    for filter in others {
        reference.check_kind(filter.profile)?;
        settings.retain(|(point, _)| filter.comms.role_of(point).is_none());
    }
    let saved = reference.words_by_name();
    let columns: Vec<Column> = units.iter().map(|&key| Column::of(plant.live(key))).collect();
    let mut differences = Vec::new();
    for (mut point, wanted) in settings {
        let mut meant: Vec<_> = columns.iter().map(|it| it.units_of(&point, &saved)).collect();
        meant.dedup();
        let held_units = columns.iter().map(|it| it.units_of(&point, &it.held)).collect();
        point.units = meant.pop().filter(|_| meant.is_empty()).unwrap_or_default();
        let held = columns.iter().map(|it| Some(it.held.get(point.name.as_str())?.to_vec()));
        let difference = Difference { held: held.collect(), held_units, point, wanted };
        if (0..units.len()).any(|column| difference.differs_in(column)) {
            differences.push(difference);
        }
    }
    Ok(differences)
}

type WordsByName<'a> = HashMap<&'a str, &'a [u16]>;

/// One of the units that are compared.
struct Column<'a> {
    live: Option<&'a Live>,
    held: WordsByName<'a>,
}

impl<'a> Column<'a> {
    fn of(live: Option<&'a Live>) -> Self {
        let held = live.and_then(Live::settings).map(Backup::words_by_name);
        Self { live, held: held.unwrap_or_default() }
    }

    /// The units that `point` has in this unit, given these settings.
    fn units_of(&self, point: &Point, settings: &WordsByName) -> String {
        let Some(live) = self.live else { return point.units.clone() };
        let units = live.profile.units_of(point, |selector| {
            // A setting that a backup lacks may have been anything when it was made.
            let name = selector.name.as_str();
            if self.held.contains_key(name) {
                settings.get(name).copied()
            } else {
                live.words_of(selector)
            }
        });
        units.unwrap_or_default().to_owned()
    }
}

/// A running read of all of a unit's settings. Its result becomes the unit's snapshot.
pub struct SettingsRead {
    pub unit: UnitKey,
    pub job: JobId,
    pub fraction: f32,
    pub values: Vec<Values>,
}

impl SettingsRead {
    /// `None`, with a notice, if the line cannot be used.
    pub fn start(plant: &mut Plant, key: UnitKey) -> Option<Self> {
        Self::start_with(plant, key, Vec::new())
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
        Some(Self { unit: key, job, fraction: 0.0, values: known })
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
        Some(Backup {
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
