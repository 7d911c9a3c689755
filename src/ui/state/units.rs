//! Adding, changing and removing a project's units.

use super::{Live, State, Tab};
use crate::device::{ByteOrder, DataType};
use crate::modbus::{Address, Table};
use crate::poller::Command;
use crate::project::{LineKey, RawRange, Unit, UnitKey};
use crate::ui::theme::Tone;

/// So that a unit without a profile has something to show, and to tell that it is there.
pub(super) const FIRST_RANGE: RawRange = RawRange {
    table: Table::Holding,
    address: Address(0),
    count: 10,
    data_type: DataType::U16,
    order: ByteOrder::Abcd,
};

pub enum UnitAction {
    Select(UnitKey),
    Add(LineKey, Unit),
    /// Takes the name, address, profile and link settings of the unit with this key.
    Configure(Unit),
    Remove(UnitKey),
    ToggleFavourite(UnitKey, String),
    SetInterval(UnitKey, String, Option<u32>),
    AddRanges(UnitKey, Vec<RawRange>),
    RemoveRange(UnitKey, RawRange),
    ForgetLearned(UnitKey),
}

impl State {
    pub(super) fn apply_unit(&mut self, action: UnitAction) {
        match action {
            UnitAction::Select(key) => {
                self.select_unit(key);
                if matches!(self.tab, Tab::Welcome | Tab::Scan | Tab::Journal | Tab::Report) {
                    self.tab = Tab::Registers;
                }
            }
            UnitAction::Add(line, unit) => self
                .add_unit(line, unit)
                .into_iter()
                .for_each(|it| self.apply(UnitAction::Select(it))),
            UnitAction::Configure(new) => self.change_unit(new.key, |unit| {
                if (unit.address, &unit.profile) != (new.address, &new.profile) {
                    (unit.learned, unit.table_confirmed, unit.last_seen) = Default::default();
                }
                (unit.name, unit.address, unit.profile, unit.order) =
                    (new.name, new.address, new.profile, new.order);
                (unit.write_function, unit.timeout_ms, unit.delay_ms) =
                    (new.write_function, new.timeout_ms, new.delay_ms);
            }),
            UnitAction::Remove(key) => self.remove_unit(key),
            UnitAction::ToggleFavourite(key, point) => {
                if let Some(unit) = self.edit().unit_mut(key)
                    && !unit.favourites.remove(&point)
                {
                    unit.favourites.insert(point);
                }
            }
            UnitAction::SetInterval(key, point, interval) => self.change_unit(key, |unit| {
                unit.intervals_ms.remove(&point);
                unit.intervals_ms.extend(interval.map(|ms| (point, ms)));
            }),
            UnitAction::AddRanges(key, ranges) => {
                self.change_unit(key, |unit| {
                    unit.ranges.retain(|range| !ranges.contains(range));
                    unit.ranges.extend(ranges);
                });
                self.tab = Tab::Registers;
            }
            UnitAction::RemoveRange(key, range) => {
                self.change_unit(key, |unit| unit.ranges.retain(|it| *it != range))
            }
            UnitAction::ForgetLearned(key) => {
                self.change_unit(key, |unit| unit.learned = Default::default())
            }
        }
    }

    pub(super) fn select_unit(&mut self, key: UnitKey) {
        if let Some((line, _)) = self.project.unit(key) {
            (self.session.selected_line, self.session.selected_unit) = (line.key, Some(key));
        }
    }

    pub(super) fn add_unit(&mut self, line: LineKey, mut unit: Unit) -> Option<UnitKey> {
        if unit.profile.is_none() && unit.ranges.is_empty() {
            unit.ranges.push(FIRST_RANGE);
        }
        let key = self
            .edit()
            .add_unit(line, unit)
            .map_err(|error| self.notify(Tone::Warning, error))
            .ok()?;
        self.refresh_unit(key);
        Some(key)
    }

    /// A change that would leave the unit unusable is refused whole.
    pub(super) fn change_unit(&mut self, key: UnitKey, change: impl FnOnce(&mut Unit)) {
        let Some((line, before)) = self.project.unit(key) else { return };
        let (line_key, old_address, mut unit) = (line.key, before.address, before.clone());
        change(&mut unit);
        let clash = line.unit_at(unit.address).filter(|other| other.key != key);
        let clash =
            clash.map(|other| format!("Address {} is in use by {}.", other.address, other.name));
        if let Some(error) = clash.or_else(|| unit.effective_profile(&self.catalog).err()) {
            return self.notify(Tone::Warning, error);
        }
        if unit.address != old_address {
            self.session.links.send(line_key, Command::Forget(old_address));
            // What was read at the old address may be another unit's.
            self.session.live.remove(&key);
        }
        if let Some(line) = self.edit().line_mut(line_key) {
            line.units.retain(|it| it.key != key);
            line.units.insert(line.units.partition_point(|it| it.address < unit.address), unit);
        }
        self.refresh_unit(key);
    }

    pub(super) fn remove_unit(&mut self, key: UnitKey) {
        let Some((line, address)) =
            self.project.unit(key).map(|(line, unit)| (line.key, unit.address))
        else {
            return;
        };
        self.session.links.send(line, Command::Forget(address));
        self.session.live.remove(&key);
        self.forget_signals_of(key);
        self.edit()
            .line_mut(line)
            .into_iter()
            .for_each(|line| line.units.retain(|it| it.key != key));
        if self.session.selected_unit == Some(key) {
            self.session.selected_unit = self.line().units.first().map(|unit| unit.key);
        }
    }

    pub(super) fn refresh_all_units(&mut self) {
        let keys: Vec<UnitKey> = self.project.units().map(|(_, unit)| unit.key).collect();
        keys.into_iter().for_each(|key| self.refresh_unit(key));
    }

    fn refresh_unit(&mut self, key: UnitKey) {
        let Some((_, unit)) = self.project.unit(key) else { return };
        let profile = unit.effective_profile(&self.catalog).unwrap_or_default();
        let before = self.session.live.remove(&key);
        self.session.live.insert(key, Live::new(profile, before));
        self.set_up_unit(key);
    }

    /// Tells the unit's poller all about it.
    pub(super) fn set_up_unit(&mut self, key: UnitKey) {
        if let Some(((line, unit), live)) = self.project.unit(key).zip(self.session.live.get(&key))
        {
            self.session.links.send(line.key, Command::SetUp(unit.setup(live.profile.clone())));
            self.session.watching.outdate(key);
        }
    }
}
