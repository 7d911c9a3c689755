//! Reading a unit's settings, and the one comparison of settings.

use std::collections::HashMap;

use crate::device::Point;
use crate::poller::{Job, JobEvent, JobId, Values};
use crate::project::{Backup, BackupError, UnitKey};
use crate::workbench::Plant;

/// A setting that differs somewhere: the reference's words, and each unit's if they were read.
pub struct Difference {
    pub point: Point,
    pub wanted: Vec<u16>,
    pub held: Vec<Option<Vec<u16>>>,
}

impl Difference {
    pub fn differs_in(&self, column: usize) -> bool {
        self.held[column].as_ref().is_none_or(|held| !self.point.holds_same(&self.wanted, held))
    }
}

/// Where `units`, as last read, differ from `reference`. What a unit did not show differs.
pub fn differences(
    plant: &Plant,
    reference: &Backup,
    units: &[UnitKey],
) -> Result<Vec<Difference>, BackupError> {
    let mut settings = Vec::new();
    for live in units.iter().filter_map(|&key| plant.live(key)) {
        settings = reference.settings_for(&live.profile)?;
    }
    let held: Vec<HashMap<&str, &Vec<u16>>> =
        units.iter().map(|&key| last_read(plant, key)).collect();
    let mut differences = Vec::new();
    for (point, wanted) in settings {
        let held = held.iter().map(|unit| unit.get(point.name.as_str()).map(|it| it.to_vec()));
        let difference = Difference { held: held.collect(), point, wanted };
        if (0..units.len()).any(|column| difference.differs_in(column)) {
            differences.push(difference);
        }
    }
    Ok(differences)
}

fn last_read(plant: &Plant, key: UnitKey) -> HashMap<&str, &Vec<u16>> {
    let read = plant.live(key).and_then(|live| live.settings());
    read.iter().flat_map(|read| &read.settings).map(|it| (it.point.as_str(), &it.words)).collect()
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
        let mut spans: Vec<_> = live.profile.settings().map(Point::span).collect();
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
            JobEvent::Values(values) => self.values.push(values.clone()),
            JobEvent::Ended(result) => {
                let snapshot = self.backup(plant).map(|backup| result.clone().map(|()| backup));
                if let Some(live) = plant.live_mut(self.unit) {
                    live.snapshot = snapshot;
                }
                return true;
            }
            _ => {}
        }
        false
    }

    fn backup(&self, plant: &Plant) -> Option<Backup> {
        let (line, unit, live) = plant.unit(self.unit)?;
        Some(Backup {
            unit_key: Some(unit.key),
            simulated: line.is_simulated(),
            ..Backup::new(&live.profile, unit.address, &unit.name, &self.values)
        })
    }
}
