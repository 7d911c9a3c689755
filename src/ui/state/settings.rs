//! Backing up, comparing and cloning units' settings.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::links::Purpose;
use super::{Action, FileKind, FileUse, PathRequest, State, Tab, WriteAction};
use crate::device::{Point, Profile};
use crate::poller::{Job, JobEvent, Values};
use crate::project::{Backup, LineKey, UnitKey};
use crate::ui::theme::Tone;
use crate::ui::widgets::counted;

/// What the units are compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    /// By position among the project's backups.
    Backup(usize),
    Unit(UnitKey),
}

#[derive(Default)]
pub struct Settings {
    /// Each unit's settings as last read, or why they could not be.
    pub snapshots: BTreeMap<UnitKey, Result<Backup, String>>,
    reading: BTreeMap<UnitKey, Vec<Values>>,
    /// Units whose snapshot becomes a backup.
    to_keep: BTreeSet<UnitKey>,
    /// Of the units being read or written.
    pub progress: BTreeMap<UnitKey, f32>,
    /// What was written to each unit, and how that ended.
    pub restores: BTreeMap<UnitKey, (Vec<String>, Option<Ending>)>,
}

type Ending = Result<(), String>;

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

pub enum SettingsAction {
    Read(Vec<UnitKey>),
    BackUp(UnitKey),
    SaveToFile(usize),
    Load(PathBuf),
    Loaded(Backup),
    Remove(usize),
    AskToRestore(Reference, Vec<UnitKey>),
    Restore(Backup, Vec<UnitKey>),
    CancelRestore,
    CancelReading,
}

impl State {
    pub fn reference_settings(&self, reference: Reference) -> Option<&Backup> {
        match reference {
            Reference::Backup(index) => self.project.backups.get(index),
            Reference::Unit(key) => self.session.settings.snapshots.get(&key)?.as_ref().ok(),
        }
    }

    /// Only `units` that have been read can be compared.
    pub fn differences(
        &self,
        reference: &Backup,
        units: &[UnitKey],
    ) -> Result<Vec<Difference>, String> {
        let mut wanted = Vec::new();
        for live in units.iter().filter_map(|key| self.session.live.get(key)) {
            wanted = reference.settings_for(&live.profile)?;
        }
        let compare = |(point, wanted): (Point, Vec<u16>)| {
            let held = |key: &UnitKey| {
                let settings = &self.reference_settings(Reference::Unit(*key))?.settings;
                Some(settings.iter().find(|it| it.point == point.name)?.words.clone())
            };
            let difference = Difference { held: units.iter().map(held).collect(), point, wanted };
            (0..units.len()).any(|column| difference.differs_in(column)).then_some(difference)
        };
        Ok(wanted.into_iter().filter_map(compare).collect())
    }

    pub(super) fn apply_settings(&mut self, action: SettingsAction) {
        match action {
            SettingsAction::Read(units) => {
                self.session.settings.restores.clear();
                units.into_iter().for_each(|unit| self.read_settings(unit));
            }
            SettingsAction::BackUp(unit) => {
                self.read_settings(unit);
                let settings = &mut self.session.settings;
                settings.to_keep.extend(settings.reading.contains_key(&unit).then_some(unit));
                self.tab = Tab::Settings;
            }
            SettingsAction::SaveToFile(index) => {
                let Some(backup) = self.project.backups.get(index).cloned() else { return };
                let (name, profile) = (backup.unit.clone(), backup.find_profile(&self.catalog));
                let write = move |path: &Path| backup.save(path, &*profile?);
                self.apply(PathRequest::to_save(
                    "Save the backup",
                    FileKind::BACKUP,
                    &name,
                    FileUse::Export(Box::new(write)),
                ));
            }
            SettingsAction::Load(path) => self.background.run(move || {
                Backup::load(&path).map_or_else(
                    |error| Action::tell(Err(error)),
                    |it| SettingsAction::Loaded(it).into(),
                )
            }),
            SettingsAction::Loaded(backup) => self.take_backup_file(backup),
            SettingsAction::Remove(index) if index < self.project.backups.len() => {
                let project = self.edit();
                project.backups.remove(index);
                let chosen = project.assignment.backup.filter(|&it| it != index);
                project.assignment.backup = chosen.map(|it| it - usize::from(it > index));
            }
            SettingsAction::Remove(_) => {}
            SettingsAction::AskToRestore(reference, units) => self.ask_to_restore(reference, units),
            SettingsAction::Restore(backup, units) => {
                units.into_iter().for_each(|unit| self.restore(&backup, unit))
            }
            SettingsAction::CancelRestore => {
                self.session.links.cancel(|it| matches!(it, Purpose::Restore(_)))
            }
            SettingsAction::CancelReading => {
                self.session.links.cancel(|it| matches!(it, Purpose::Snapshot(_)))
            }
        }
    }

    fn take_backup_file(&mut self, mut backup: Backup) {
        let profile: Arc<Profile> = match backup.find_profile(&self.catalog) {
            Ok(profile) => profile,
            Err(error) => return self.notify(Tone::Danger, error),
        };
        if self.catalog.get(profile.id()).is_none() {
            let _ = self.catalog.insert(profile);
        }
        (backup.own_profile, backup.unit_key) = (None, None);
        self.notify(Tone::Good, format!("The backup of {} is now in the project.", backup.title()));
        self.edit().backups.push(backup);
        self.tab = Tab::Settings;
    }

    fn read_settings(&mut self, key: UnitKey) {
        let Some(((line, unit), live)) = self.project.unit(key).zip(self.session.live.get(&key))
        else {
            return;
        };
        let spans = live.profile.settings().map(Point::span).collect();
        let job = Job::Snapshot { unit: unit.address, spans, check_identity: true };
        if !self.session.settings.progress.contains_key(&key)
            && self.start_job(line.key, job, Purpose::Snapshot(key))
        {
            let settings = &mut self.session.settings;
            settings.snapshots.remove(&key);
            settings.reading.insert(key, Vec::new());
            settings.progress.insert(key, 0.0);
        }
    }

    pub(super) fn take_snapshot_event(&mut self, key: UnitKey, event: JobEvent) {
        let settings = &mut self.session.settings;
        match event {
            JobEvent::Progress { fraction, .. } => drop(settings.progress.insert(key, fraction)),
            JobEvent::Values(values) => settings.reading.entry(key).or_default().push(values),
            JobEvent::Ended(result) => {
                settings.progress.remove(&key);
                let (read, is_kept) = (
                    settings.reading.remove(&key).unwrap_or_default(),
                    settings.to_keep.remove(&key),
                );
                let Some(((line, unit), live)) =
                    self.project.unit(key).zip(self.session.live.get(&key))
                else {
                    return;
                };
                let taken = Backup::new(&live.profile, unit.address, &unit.name, &read);
                let snapshot = result.map(|()| Backup {
                    unit_key: Some(key),
                    simulated: line.is_simulated(),
                    ..taken
                });
                let missing = live.profile.settings().count()
                    - snapshot.as_ref().map_or(0, |it| it.settings.len());
                settings.snapshots.insert(key, snapshot.clone());
                match snapshot {
                    Ok(backup) if is_kept => {
                        let text = format!(
                            "Backed up {} of {}.",
                            counted(backup.settings.len(), "setting"),
                            backup.unit
                        );
                        match missing {
                            0 => self.notify(Tone::Good, text),
                            _ => self.notify(
                                Tone::Warning,
                                format!("{text} The unit refused {missing} more."),
                            ),
                        }
                        self.edit().backups.push(backup);
                    }
                    Err(error) if is_kept => {
                        self.notify(Tone::Danger, format!("No backup was made. {error}"))
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn ask_to_restore(&mut self, reference: Reference, units: Vec<UnitKey>) {
        let Some(backup) = self.reference_settings(reference).cloned() else { return };
        let differences = match self.differences(&backup, &units) {
            Ok(differences) => differences,
            Err(error) => return self.notify(Tone::Warning, error),
        };
        let count_for = |(column, key): (usize, &UnitKey)| {
            let count = differences.iter().filter(|it| it.differs_in(column)).count();
            Some(format!("{}: {}", self.project.unit(*key)?.1.title(), counted(count, "setting")))
        };
        let counts: Vec<String> = units.iter().enumerate().filter_map(count_for).collect();
        let dangers = differences
            .iter()
            .filter_map(|it| Some(format!("{}: {}", it.point.name, it.point.danger.as_ref()?)));
        let table = units.iter().find_map(|&key| self.table_question(key));
        let consequences: Vec<String> =
            [counts.join("\n")].into_iter().chain(dangers).chain(table).collect();
        let title = format!("Write the settings of {}?", backup.unit);
        let restore = vec![
            WriteAction::ConfirmTable(units.clone()).into(),
            SettingsAction::Restore(backup, units).into(),
        ];
        self.ask_to_write(&title, "Write", &consequences, Action::All(restore));
    }

    fn restore(&mut self, backup: &Backup, key: UnitKey) {
        let Some(((line, unit), live)) = self.project.unit(key).zip(self.session.live.get(&key))
        else {
            return;
        };
        match backup.settings_for(&live.profile) {
            Ok(wanted) => {
                if self.session.writes.is_unlocked
                    && self.start_job(
                        line.key,
                        Job::Restore(unit.address, wanted),
                        Purpose::Restore(key),
                    )
                {
                    self.session.settings.progress.insert(key, 0.0);
                    self.session.settings.restores.insert(key, (Vec::new(), None));
                }
            }
            Err(error) => {
                drop(self.session.settings.restores.insert(key, (Vec::new(), Some(Err(error)))))
            }
        }
    }

    pub(super) fn take_restore_event(&mut self, line: LineKey, key: UnitKey, event: JobEvent) {
        let settings = &mut self.session.settings;
        let (written, ended) = settings.restores.entry(key).or_default();
        match event {
            JobEvent::Progress { fraction, .. } => drop(settings.progress.insert(key, fraction)),
            JobEvent::Written(report) => {
                written.extend(report.outcome.is_success().then(|| report.plan.label()));
                self.journal_write(line, None, &report);
            }
            JobEvent::Ended(result) => {
                *ended = Some(result);
                settings.progress.remove(&key);
                settings.snapshots.remove(&key);
                if self.obstacle(line).is_none() {
                    self.read_settings(key);
                }
            }
            _ => {}
        }
    }
}
