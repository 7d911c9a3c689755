//! Backing up, comparing and cloning units' settings.

mod compare;
mod proposal;
mod records;
pub(super) mod reference;
mod restore;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

pub use compare::{Difference, differences};
pub use records::RecordCopy;
pub use restore::{Restore, writes_for};

use super::gate::{Approval, Gate, Purpose};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Notice, Notification, Plant, Question, Tone, counted};
use crate::device::ProfileId;
use crate::project::{Backup, RowState, SettingChoice, Unit, UnitKey};
use compare::SettingsRead;
use proposal::{propose, propose_copy};

/// What the units are compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    /// By position among the project's backups.
    Backup(usize),
    Unit(UnitKey),
}

/// What a restore asks leave for.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// The settings that differ at the time of asking.
    Differences,
    /// Any of the reference's settings that turns out to differ.
    Everything,
}

pub enum SettingsAction {
    Choose(Reference),
    /// Reads these units, and the reference if it is one.
    Compare(Vec<UnitKey>),
    /// Reads these units, and compares each with its own reference.
    CompareWithOwn(Vec<UnitKey>),
    BackUp(UnitKey),
    Load(PathBuf),
    /// From a file: its profile joins the catalog if need be.
    Loaded(Box<Backup>),
    /// Adds it to the project, as the reference.
    Add(Box<Backup>),
    /// Asks first.
    Remove(usize),
    RemoveNow(usize),
    /// For this unit's kind: counts a point that was left out as a setting, or no longer does.
    PutBack {
        unit: UnitKey,
        point: String,
        is_setting: bool,
    },
    /// What the unit was last read to hold becomes its design value, or it has none any more.
    SetDesignValue {
        unit: UnitKey,
        point: String,
        is_kept: bool,
    },
    /// Reads the unit, then proposes to write what differs.
    CopyRecords(RecordCopy),
    /// Compares, then proposes to write the reference's settings to these units.
    Restore(Vec<UnitKey>, Scope),
    Cancel,
}

/// A comparison or a restore that is waiting for fresh readings.
struct Preparing {
    reference: Reference,
    targets: Vec<UnitKey>,
}

#[derive(Default)]
pub struct Settings {
    chosen: Option<Reference>,
    reads: Vec<SettingsRead>,
    /// Units whose running read becomes a backup.
    to_keep: BTreeSet<UnitKey>,
    /// Units that take the chosen settings as their reference once all are read.
    compared: Option<Preparing>,
    preparing: Option<Preparing>,
    copying: Option<RecordCopy>,
    /// The unit whose running restore is a copy of records, which the grid has no place to report.
    copied_in: Option<UnitKey>,
    /// Running, or ended since the last comparison.
    pub restores: BTreeMap<UnitKey, Restore>,
}

impl Reference {
    /// All that there are, each with its label: the backups, newest first, and then the units.
    pub fn choices(plant: &Plant) -> impl Iterator<Item = (Self, String)> {
        let backups = plant.project.backups.iter().enumerate().rev();
        let units = plant.project.units().filter(|(_, unit)| plant.has_settings(unit));
        backups.map(|(index, it)| (Self::Backup(index), format!("Backup of {}", it.title()))).chain(
            units.map(|(_, it)| (Self::Unit(it.key), format!("{} as it is now", it.title()))),
        )
    }

    pub fn kind(self, plant: &Plant) -> Option<&ProfileId> {
        match self {
            Self::Backup(index) => plant.project.backups.get(index).map(|backup| &backup.profile),
            Self::Unit(key) => plant.project.unit(key)?.1.profile.as_ref(),
        }
    }

    /// `None` for a unit that has not been read.
    pub fn settings(self, plant: &Plant) -> Option<&Backup> {
        match self {
            Self::Backup(index) => plant.project.backups.get(index).map(Arc::as_ref),
            Self::Unit(key) => plant.live(key)?.settings(),
        }
    }
}

impl Plant {
    pub fn has_settings(&self, unit: &Unit) -> bool {
        let live = self.live(unit.key).filter(|_| unit.profile.is_some());
        live.is_some_and(|live| live.profile.settings().next().is_some())
    }
}

impl Settings {
    /// The user's choice, or else the newest backup, or else the first unit with settings. Once
    /// something has been compared with it, only the user changes it.
    pub fn reference(&self, plant: &Plant) -> Option<Reference> {
        let newest = plant.project.backups.len().checked_sub(1).map(Reference::Backup);
        let mut units = plant.project.units().map(|(_, unit)| unit);
        let first =
            || units.find(|unit| plant.has_settings(unit)).map(|it| Reference::Unit(it.key));
        self.chosen.filter(|chosen| chosen.kind(plant).is_some()).or(newest).or_else(first)
    }

    /// How far reading and writing have come. `None` when there is none.
    pub fn progress(&self) -> Option<f32> {
        let reads = self.reads.iter().map(|read| read.fraction);
        let all: Vec<f32> =
            reads.chain(self.restores.values().filter_map(Restore::fraction)).collect();
        (!all.is_empty()).then(|| all.iter().sum::<f32>() / all.len() as f32)
    }

    /// What is being done with this unit's settings, in a word.
    pub fn activity(&self, unit: UnitKey) -> Option<&'static str> {
        let is_restoring = self.restores.get(&unit).is_some_and(|it| it.result().is_none());
        let is_reading = self.reads.iter().any(|read| read.unit == unit);
        is_restoring.then_some("Cloning").or(is_reading.then_some("Reading"))
    }

    pub(super) fn apply(&mut self, action: SettingsAction, plant: &mut Plant, gate: &mut Gate) {
        match action {
            SettingsAction::Choose(reference) => self.chosen = Some(reference),
            SettingsAction::Compare(_)
            | SettingsAction::CompareWithOwn(_)
            | SettingsAction::Restore(..)
            | SettingsAction::CopyRecords(_)
            | SettingsAction::BackUp(_)
            | SettingsAction::PutBack { .. }
                if self.restores.values().any(|restore| restore.result().is_none()) =>
            {
                plant.refuse("Settings are being written. Wait for that, or cancel it.");
            }
            SettingsAction::Compare(targets) => {
                self.compare(plant, &targets);
                let reference = self.chosen.filter(|_| !self.reads.is_empty());
                self.compared = reference.map(|reference| Preparing { reference, targets });
            }
            SettingsAction::CompareWithOwn(units) => {
                self.restores.clear();
                for unit in units {
                    self.read(plant, unit);
                }
            }
            SettingsAction::BackUp(unit) => {
                if self.read(plant, unit) {
                    self.to_keep.insert(unit);
                }
            }
            SettingsAction::Load(path) => plant.background.run(move || match Backup::load(&path) {
                Ok(backup) => SettingsAction::Loaded(Box::new(backup)).into(),
                Err(error) => Notice::new(Tone::Danger, error).into(),
            }),
            SettingsAction::Loaded(backup) => self.take_file(plant, *backup),
            SettingsAction::Add(backup) => self.add(plant, *backup),
            SettingsAction::Remove(index) => {
                let Some(backup) = plant.project.backups.get(index) else { return };
                let is_due = |unit: &Unit| {
                    unit.reference == Some(index)
                        && unit.row_state().is_some_and(|it| it != RowState::Configured)
                };
                let user = plant.project.units_and_planned().find(|it| is_due(it.1));
                if let Some((_, unit)) = user {
                    return plant.refuse(format!(
                        "{} is still to get these settings. Choose others for its row first.",
                        unit.title()
                    ));
                }
                let question = Question::warning(
                    "Delete the backup?",
                    vec![],
                    "Delete",
                    SettingsAction::RemoveNow(index),
                );
                plant.ask(question.saying(backup.title()));
            }
            SettingsAction::RemoveNow(index) => self.remove(plant, index),
            SettingsAction::PutBack { unit, point, is_setting } => {
                put_back(plant, unit, point, is_setting)
            }
            SettingsAction::Restore(targets, scope) => {
                let Some(reference) = self.reference(plant) else { return };
                if let (Reference::Backup(_), Scope::Everything) = (reference, scope) {
                    return propose(plant, gate, reference, &targets, scope);
                }
                for &unit in targets.iter().filter(|&&it| Reference::Unit(it) != reference) {
                    let intended = reference
                        .settings(plant)
                        .and_then(|it| plant.intended_settings(unit, Some(it)));
                    if let (Some(intended), None) = (intended, self.activity(unit)) {
                        self.reads.extend(SettingsRead::start_from_recent(plant, unit, &intended));
                    }
                }
                self.compare(plant, &targets);
                self.preparing =
                    (!self.reads.is_empty()).then_some(Preparing { reference, targets });
            }
            SettingsAction::SetDesignValue { unit, point, is_kept } => {
                reference::set_design_value(plant, unit, &point, is_kept)
            }
            SettingsAction::CopyRecords(copy) => {
                self.copying = self.read(plant, copy.unit).then_some(copy);
            }
            SettingsAction::Cancel => {
                self.stop_waiting();
                for read in &self.reads {
                    plant.links.cancel(read.job);
                }
                for restore in self.restores.values_mut() {
                    restore.cancel(plant, gate);
                }
            }
        }
    }

    fn compare(&mut self, plant: &mut Plant, units: &[UnitKey]) {
        self.chosen = self.reference(plant);
        self.restores.clear();
        if let Some(Reference::Unit(source)) = self.chosen {
            self.read(plant, source);
        }
        for &unit in units {
            self.read(plant, unit);
        }
    }

    /// Whether the unit is being read now.
    fn read(&mut self, plant: &mut Plant, unit: UnitKey) -> bool {
        if self.reads.iter().all(|read| read.unit != unit) {
            self.reads.extend(SettingsRead::start(plant, unit));
        }
        self.reads.iter().any(|read| read.unit == unit)
    }

    fn take_file(&mut self, plant: &mut Plant, mut backup: Backup) {
        let profile = match backup.find_profile(&plant.catalog) {
            Ok(profile) => profile,
            Err(error) => return plant.tell(Tone::Danger, error),
        };
        backup.describe_anew(&profile);
        if plant.catalog.get(profile.id()).is_none() {
            let _ = plant.catalog.insert(profile);
        }
        plant.tell(Tone::Good, format!("The backup of {} is now in the project.", backup.title()));
        self.add(plant, Backup { own_profile: None, unit_key: None, ..backup });
    }

    fn add(&mut self, plant: &mut Plant, backup: Backup) {
        self.chosen = Some(Reference::Backup(plant.project.backups.len()));
        plant.edit().backups.push(Arc::new(backup));
    }

    fn remove(&mut self, plant: &mut Plant, index: usize) {
        if index >= plant.project.backups.len() {
            return;
        }
        let shifted = |other: usize| (other != index).then(|| other - usize::from(other > index));
        plant.edit().remove_backup(index);
        if let Some(Reference::Backup(chosen)) = self.chosen {
            self.chosen = shifted(chosen).map(Reference::Backup);
        }
        self.stop_waiting();
    }

    fn stop_waiting(&mut self) {
        self.copying = None;
        self.preparing = None;
        self.compared = None;
    }

    pub(super) fn begin(&mut self, plant: &mut Plant, approval: Approval, backup: &Arc<Backup>) {
        let is_copy = matches!(approval.plan().purpose, Purpose::CopyRecords(_));
        for unit in approval.plan().steps.iter().filter_map(|step| step.unit) {
            // Two restores of one unit would each write what the other is about to.
            if self.restores.get(&unit).is_some_and(|restore| restore.result().is_none()) {
                continue;
            }
            let intended = if is_copy {
                self.copied_in = Some(unit);
                backup.clone()
            } else {
                reference::set(plant, unit, backup);
                let Some(intended) = plant.intended_settings(unit, Some(backup)) else { continue };
                Arc::new(intended)
            };
            self.restores.insert(unit, Restore::start(plant, approval.clone(), intended, unit));
        }
    }

    fn keep(&mut self, plant: &mut Plant, unit: UnitKey) {
        let (Some(live), Some(filter)) = (plant.live(unit), plant.setting_filter(unit)) else {
            return;
        };
        let backup = match live.snapshot.clone() {
            Some(Ok(backup)) => backup,
            Some(Err(error)) => {
                return plant.tell(Tone::Danger, format!("No backup was made. {error}"));
            }
            None => return,
        };
        let text =
            format!("Backed up {} of {}.", counted(backup.settings.len(), "setting"), backup.unit);
        match filter.settings().count().saturating_sub(backup.settings.len()) {
            0 => plant.tell(Tone::Good, text),
            missing => {
                plant.tell(Tone::Warning, format!("{text} The unit refused {missing} more."))
            }
        }
        self.add(plant, backup);
        reference::take_own_backup(plant, unit);
    }
}

impl Workflow for Settings {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        for restore in self.restores.values_mut() {
            restore.take_event(plant, gate, job, event);
        }
        if let Some(restore) = self.copied_in.and_then(|unit| self.restores.get(&unit))
            && let Some(result) = restore.result()
        {
            let written = counted(restore.written.len(), "setting");
            let result =
                result.clone().map(|()| format!("Copied: {written} written and read back."));
            plant.report(Notification::Notice(Notice::of(result)));
            self.copied_in = None;
        }
        let Some(place) = self.reads.iter().position(|read| read.job == job) else { return };
        if !self.reads[place].take_event(plant, job, event) {
            return;
        }
        let SettingsRead { unit, values, .. } = self.reads.remove(place);
        let is_compared =
            self.compared.iter().chain(&self.preparing).any(|it| it.targets.contains(&unit));
        if let Some(live) = plant.live_mut(unit).filter(|_| is_compared) {
            live.compared_blocks = values;
        }
        if self.to_keep.remove(&unit) {
            self.keep(plant, unit);
        }
        if let Some(copy) = self.copying.take_if(|copy| copy.unit == unit) {
            propose_copy(plant, gate, &copy);
        }
        if !self.reads.is_empty() {
            return;
        }
        for Preparing { reference, targets } in self.compared.take().iter().chain(&self.preparing) {
            let Some(backup) = reference.settings(plant).cloned() else { continue };
            for &unit in targets {
                compare::find_comms_settings(plant, &backup, unit);
                reference::set(plant, unit, &backup);
            }
        }
        if let Some(Preparing { reference, targets }) = self.preparing.take() {
            propose(plant, gate, reference, &targets, Scope::Differences);
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, gate: &mut Gate, invalidation: Invalidation) {
        let Some(unit) = invalidation.unit() else {
            return;
        };
        for read in self.reads.extract_if(.., |read| read.unit == unit) {
            plant.links.cancel(read.job);
            (self.preparing, self.compared, self.copying) = (None, None, None);
        }
        self.to_keep.remove(&unit);
        match self.restores.get_mut(&unit) {
            Some(restore) if restore.result().is_none() => restore.cancel(plant, gate),
            _ => drop(self.restores.remove(&unit)),
        }
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

fn put_back(plant: &mut Plant, unit: UnitKey, point: String, is_setting: bool) {
    let Some(profile) = plant.live(unit).map(|live| live.profile.id().clone()) else { return };
    let alike = plant.project.units().filter(|(_, other)| other.profile.as_ref() == Some(&profile));
    for key in alike.map(|(_, other)| other.key).collect::<Vec<_>>() {
        reference::forget_comparison(plant, key);
    }
    let choices = &mut plant.edit().setting_choices;
    let is_its =
        |choice: &mut SettingChoice| (&choice.profile, &choice.point) == (&profile, &point);
    let holds = choices.extract_if(.., is_its).last().and_then(|choice| choice.holds);
    if is_setting || holds.is_some() {
        choices.push(SettingChoice { profile, point, holds, is_put_back: is_setting });
    }
}
