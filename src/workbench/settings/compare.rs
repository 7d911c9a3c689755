//! Reading a unit's settings, and the one comparison of settings.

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
    let mut differences = Vec::new();
    for (point, wanted) in settings {
        let held_by = |&key: &UnitKey| {
            let read = &plant.live(key)?.settings()?.settings;
            Some(read.iter().find(|setting| setting.point == point.name)?.words.clone())
        };
        let difference = Difference { held: units.iter().map(held_by).collect(), point, wanted };
        if (0..units.len()).any(|column| difference.differs_in(column)) {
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
    values: Vec<Values>,
}

impl SettingsRead {
    /// `None`, with a notice, if the line cannot be used.
    pub fn start(plant: &mut Plant, key: UnitKey) -> Option<Self> {
        plant.live_mut(key)?.snapshot = None;
        let (line, unit, live) = plant.unit(key)?;
        let spans = live.profile.settings().map(Point::span).collect();
        let job = Job::Snapshot { unit: unit.address, spans, check_identity: true };
        let job = plant.start_job(line.key, job)?;
        Some(Self { unit: key, job, fraction: 0.0, values: Vec::new() })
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
