//! Adding, changing and removing units, and forgetting what was known of them.

use std::sync::Arc;

use super::{Invalidation, Live, Plant};
use crate::device::{
    AddressChange, Addressee, ByteOrder, DataType, Point, Profile, Value, WritePlan, WriteRefusal,
};
use crate::modbus::{Address, Table, UnitId};
use crate::poller::{Command, Event, Presence, UnitSetup, Values};
use crate::project::{LineKey, Override, Past, PlaceError, RawRange, Unit, UnitKey};
use crate::workbench::{Notification, Question, Tone};

/// So that a unit without a profile has something to show, and to tell that it is there.
pub(super) const FIRST_RANGE: RawRange = RawRange {
    table: Table::Holding,
    address: Address(0),
    count: 10,
    data_type: DataType::U16,
    order: ByteOrder::Abcd,
};

pub enum UnitAction {
    Add(LineKey, Box<Unit>),
    /// Takes the name, address, profile and link settings of the unit with this key. Asks first
    /// if that would stop the feeding of a watchdog, or part the unit from its history.
    Configure(Box<Unit>),
    ConfigureNow(Box<Unit>),
    /// Asks first.
    Remove(UnitKey),
    RemoveNow(UnitKey),
    ToggleFavourite(UnitKey, String),
    SetInterval(UnitKey, String, Option<u32>),
    AddRanges(UnitKey, Vec<RawRange>),
    RemoveRange(UnitKey, RawRange),
    ForgetLearned(UnitKey),
    SetFitted(UnitKey, u16),
    /// For a point that is not polled.
    ReadOnce(UnitKey, crate::modbus::Span),
}

fn no_longer_fed(watchdog_warning: String) -> String {
    format!("{watchdog_warning} After this change Multidrop no longer feeds it.")
}

impl Plant {
    pub(in crate::workbench) fn apply_unit(&mut self, action: UnitAction) {
        match action {
            UnitAction::Add(line, unit) => {
                if let Some(key) = self.add_unit(line, *unit) {
                    self.report(Notification::UnitAdded(key));
                }
            }
            UnitAction::Configure(new) => self.ask_to_configure(new),
            UnitAction::ConfigureNow(new) => self.change_unit(new.key, |unit| {
                unit.name = new.name;
                unit.location = new.location;
                unit.address = new.address;
                unit.profile = new.profile;
                unit.order = new.order;
                unit.write_function = new.write_function;
                unit.timeout_ms = new.timeout_ms;
                unit.delay_ms = new.delay_ms;
            }),
            UnitAction::SetFitted(key, count) => {
                if let Some(unit) = self.edit().unit_mut(key) {
                    unit.fitted = Some(count);
                }
                self.rewatch(key);
            }
            UnitAction::ReadOnce(key, span) => {
                if let Some((line, unit)) = self.project.unit(key) {
                    self.start_job(line.key, crate::poller::Job::Read(unit.address, vec![span]));
                }
            }
            UnitAction::Remove(key) => self.ask_to_remove(key),
            UnitAction::RemoveNow(key) => self.remove_unit(key),
            UnitAction::ToggleFavourite(key, point) => {
                if let Some(unit) = self.edit().unit_mut(key)
                    && !unit.favourites.remove(&point)
                {
                    unit.favourites.insert(point);
                }
            }
            UnitAction::SetInterval(key, point, interval) => self.change_unit(key, |unit| {
                match interval {
                    Some(ms) => unit.intervals_ms.insert(point, ms),
                    None => unit.intervals_ms.remove(&point),
                };
            }),
            UnitAction::AddRanges(key, ranges) => self.change_unit(key, |unit| {
                unit.ranges.retain(|range| !ranges.contains(range));
                unit.ranges.extend(ranges);
            }),
            UnitAction::RemoveRange(key, range) => {
                self.change_unit(key, |unit| unit.ranges.retain(|other| *other != range));
            }
            UnitAction::ForgetLearned(key) => {
                if let Some(live) = self.live_mut(key) {
                    live.learned = Default::default();
                    self.edit();
                    self.set_up_unit(key);
                }
            }
        }
    }

    fn ask_to_configure(&mut self, new: Box<Unit>) {
        let Some((_, unit)) = self.project.unit(new.key) else { return };
        let mut warnings = Vec::new();
        if new.address == unit.address {
            let profile = new.profile.as_ref().and_then(|id| self.catalog.get(id));
            warnings.extend(self.starvation_warning(new.key, profile.map(Arc::as_ref)));
        } else {
            warnings.extend(self.watchdog_warning(new.key).map(no_longer_fed));
            if self.project.has_history(new.key) {
                warnings.push(format!(
                    "The device at address {} is taken to be another one. The writes and backups \
                     so far are kept, but no longer as this unit's, and cannot be undone. Its \
                     checks are open again. To move the device itself, use Change address.",
                    new.address
                ));
            }
        }
        if (new.address, &new.profile) != (unit.address, &unit.profile) {
            warnings.extend(self.stranded_overrides(new.key));
        }
        let (title, configure) =
            (format!("Change {}?", unit.title()), UnitAction::ConfigureNow(new));
        if warnings.is_empty() {
            return self.apply_unit(configure);
        }
        self.ask(Question::warning(&title, warnings, "Change anyway", configure));
    }

    fn ask_to_remove(&mut self, key: UnitKey) {
        let Some((_, unit)) = self.project.unit(key) else { return };
        let (title, warnings) = (format!("Remove {}?", unit.title()), self.removal_warnings(key));
        let question = Question::warning(&title, warnings, "Remove", UnitAction::RemoveNow(key));
        let mut text = "It is no longer polled, and its trend and checks are lost. Its journal entries and backups stay.".to_owned();
        if unit.row.is_some() {
            text += " Its row of the schedule waits for a unit again.";
        }
        self.ask(question.saying(text));
    }

    /// What would happen to the plant if the unit left the project.
    pub(in crate::workbench) fn removal_warnings(&self, key: UnitKey) -> Vec<String> {
        let watchdog = self.watchdog_warning(key).map(no_longer_fed);
        watchdog.into_iter().chain(self.stranded_overrides(key)).collect()
    }

    /// For a change after which the unit's overrides cannot be put back.
    fn stranded_overrides(&self, key: UnitKey) -> Vec<String> {
        let warn =
            |it: &Override| format!("{} Multidrop can no longer put it back.", it.sentence());
        self.project.overrides_of(key).map(warn).collect()
    }

    /// The write of one value to a unit, and the line that it goes to.
    pub(in crate::workbench) fn write_plan(
        &self,
        key: UnitKey,
        point: Point,
        value: Value,
    ) -> Option<(LineKey, Result<WritePlan, WriteRefusal>)> {
        let (line, unit, live) = self.unit(key)?;
        let (transport, to) = (line.link.medium().transport(), Addressee::Unit(unit.address));
        let values = [(point, value)];
        Some((line.key, WritePlan::new(&live.profile, transport, unit.write_function, to, &values)))
    }

    /// What would happen to the unit if we stopped talking to it.
    pub fn watchdog_warning(&self, key: UnitKey) -> Option<String> {
        let (line, unit, live) = self.unit(key)?;
        let period = live.watchdog.filter(|_| !line.options.listen_only)?.as_millis();
        let consequence = &live.profile.file().watchdog.as_ref()?.consequence;
        Some(format!("{} has its watchdog armed: within {period} ms, {consequence}.", unit.title()))
    }

    /// The same, if under `profile` the unit's watchdog would be unknown.
    pub(super) fn starvation_warning(
        &self,
        key: UnitKey,
        profile: Option<&Profile>,
    ) -> Option<String> {
        let register = |profile: &Profile| Some(profile.file().watchdog.as_ref()?.address);
        if profile.and_then(register) == register(&self.live(key)?.profile) {
            return None;
        }
        self.watchdog_warning(key).map(no_longer_fed)
    }

    /// `None`, with a notice, if it has no place.
    pub(in crate::workbench) fn add_unit(
        &mut self,
        line: LineKey,
        mut unit: Unit,
    ) -> Option<UnitKey> {
        if unit.profile.is_none() && unit.ranges.is_empty() {
            unit.ranges.push(FIRST_RANGE);
        }
        let profile = unit.effective_profile(&self.catalog).unwrap_or_default();
        let added = self.add_unit_with(line, unit, profile);
        added.map_err(|error| self.tell(Tone::Warning, error)).ok()
    }

    /// With a profile that need not be in the catalog.
    pub fn add_unit_with(
        &mut self,
        line: LineKey,
        unit: Unit,
        profile: Arc<Profile>,
    ) -> Result<UnitKey, PlaceError> {
        let live = Live::recalled(profile, &unit, &self.runtime.clock);
        let key = self.edit().add_unit(line, unit)?;
        self.live.insert(key, live);
        self.set_up_unit(key);
        self.take_row(key, None);
        Ok(key)
    }

    /// A change that would leave the unit unusable is refused whole.
    pub(super) fn change_unit(&mut self, key: UnitKey, change: impl FnOnce(&mut Unit)) {
        let Some((_, before)) = self.project.unit(key) else { return };
        let (before, mut unit) = (before.clone(), before.clone());
        change(&mut unit);
        let (is_elsewhere, is_other_kind) =
            (unit.address != before.address, unit.profile != before.profile);
        if is_other_kind {
            unit.reference = None;
            unit.design_values.clear();
            unit.last_seen.comparison = None;
            unit.recipe.take_if(|_| before.profile.is_some());
        }
        if !self.replace_unit(unit) {
            return;
        }
        if is_elsewhere {
            self.disown_history(key, Past::All);
        }
        if is_elsewhere || is_other_kind {
            self.forget_device(key);
            self.take_row(key, is_elsewhere.then_some(before.address));
        }
    }

    /// The device itself has taken the address, so all that is known of it still holds.
    pub(in crate::workbench) fn follow_device(
        &mut self,
        key: UnitKey,
        to: UnitId,
        recipe: Option<AddressChange>,
    ) {
        let Some((_, unit)) = self.project.unit(key) else { return };
        let from = unit.address;
        if self.replace_unit(Unit { address: to, recipe, ..unit.clone() }) {
            self.invalidations.push_back(Invalidation::UnitMoved(key));
            self.take_row(key, Some(from));
        }
    }

    /// False, with a notice, if it was refused.
    fn replace_unit(&mut self, unit: Unit) -> bool {
        let key = unit.key;
        let Some((line, before)) = self.project.unit(key) else { return false };
        let (line_key, old_address) = (line.key, before.address);
        if let Some(other) = line.unit_at(unit.address).filter(|other| other.key != key) {
            let error = PlaceError::InUse { address: other.address, by: other.name.clone() };
            self.tell(Tone::Warning, error);
            return false;
        }
        if let Err(error) = unit.effective_profile(&self.catalog) {
            self.tell(Tone::Warning, error);
            return false;
        }
        if unit.address != old_address {
            self.links.send(line_key, Command::Forget(old_address));
        }
        if let Some(line) = self.edit().line_mut(line_key) {
            line.units.retain(|other| other.key != key);
            line.units.insert(line.units.partition_point(|it| it.address < unit.address), unit);
        }
        self.refresh_profile(key);
        true
    }

    pub(in crate::workbench) fn remove_unit(&mut self, key: UnitKey) {
        let Some((line, unit)) = self.project.unit(key) else { return };
        let (line, unit) = (line.key, unit.clone());
        self.links.send(line, Command::Forget(unit.address));
        self.give_back_row(line, &unit);
        self.live.remove(&key);
        if let Some(line) = self.edit().line_mut(line) {
            line.units.retain(|unit| unit.key != key);
        }
        self.invalidations.push_back(Invalidation::UnitRemoved(key));
    }

    /// Drops all that is known of the device behind a unit, here and in its poller.
    pub(super) fn forget_device(&mut self, key: UnitKey) {
        let Some((line, unit, live)) = self.unit(key) else { return };
        let (line, address, unknown) =
            (line.key, unit.address, Live::new(live.profile.clone(), &self.runtime.clock));
        self.live.insert(key, unknown);
        self.links.send(line, Command::Forget(address));
        self.set_up_unit(key);
        self.invalidations.push_back(Invalidation::DeviceForgotten(key));
    }

    /// The unit is certain to be another device now, which the report must not credit with the
    /// last one's past.
    pub(super) fn disown_history(&mut self, key: UnitKey, past: Past) {
        let project = self.edit();
        project.detach_history(key, past);
        if let Some(unit) = project.unit_mut(key) {
            unit.last_seen = Default::default();
        }
    }

    /// The unit may be another device now, which must not be given the last one's old values.
    pub(super) fn bar_undo(&mut self, key: UnitKey) {
        for entry in self.edit().journal.iter_mut().filter(|entry| entry.unit_key == Some(key)) {
            Arc::make_mut(entry).old_words = None;
        }
    }

    pub(super) fn refresh_profile(&mut self, key: UnitKey) {
        let Some((_, unit)) = self.project.unit(key) else { return };
        let profile = unit.effective_profile(&self.catalog).unwrap_or_default();
        let clock = self.runtime.clock.clone();
        if let Some(live) = self.live_mut(key) {
            live.take_profile(profile, &clock);
        }
        self.set_up_unit(key);
    }

    /// Tells the unit's poller all about it.
    pub(super) fn set_up_unit(&mut self, key: UnitKey) {
        let Some((line, unit, live)) = self.unit(key) else { return };
        let setup = UnitSetup { learned: live.learned.clone(), ..unit.setup(live.profile.clone()) };
        self.links.send(line.key, Command::SetUp(setup));
        self.watch(key);
    }

    pub(in crate::workbench) fn take_values(&mut self, key: UnitKey, values: &Values) {
        if let Some(live) = self.live_mut(key) {
            live.take_values(values);
        }
    }

    pub(super) fn take_unit_event(&mut self, line: LineKey, event: &Event) {
        let (Event::Presence(address, _)
        | Event::Watchdog(address, _)
        | Event::Learned(address, _)) = event
        else {
            return;
        };
        let Some(key) = self.unit_at(line, *address) else { return };
        let Some(live) = self.live_mut(key) else { return };
        match event {
            Event::Presence(_, presence) => {
                live.take_presence(presence);
                if *presence == Presence::OtherDevice
                    && let Some(unit) = self.edit().unit_mut(key)
                {
                    unit.last_seen.comparison = None;
                }
            }
            Event::Learned(_, learned) => live.learned = learned.clone(),
            Event::Watchdog(_, period) => {
                live.watchdog = *period;
                self.rewatch(key);
            }
            _ => {}
        }
    }
}
