//! A simulated unit's side of its profile's recipe: locks, mailboxes, commits and line settings.

use super::SimUnit;
use super::memory::Memory;
use crate::device::{Aspect, Coded, FixedWrite, Point, Value};
use crate::modbus::{LineSettings, Request, Span, Table, UnitId};

impl Memory {
    /// Makes the recipe's registers, with what a unit at `address` on the usual line holds.
    pub(super) fn prepare_recipe(&mut self, address: UnitId) {
        let profile = self.profile.clone();
        let mut file = profile.file().clone();
        if let Some(recipe) = &mut file.address_change {
            let writes = recipe.before.iter().chain(&file.line_change.before);
            for write in writes.filter(|write| write.password.is_some()) {
                self.store(Table::Holding, write.address, &vec![0; write.span().count()]);
            }
            for register in recipe.addresses_mut().chain(file.line_change.addresses_mut()) {
                self.cells.entry((Table::Holding, *register)).or_default();
            }
            self.put(&recipe.register.point(), address.0.into());
        }
        self.put_line(LineSettings::default());
    }

    fn put_line(&mut self, line: LineSettings) {
        let profile = self.profile.clone();
        for (aspect, coded) in profile.file().line_change.settings() {
            if let Some(&code) = coded.codes.get(&aspect.of(line)) {
                self.put(&coded.register.point(), code);
            }
        }
    }

    /// Keeps the other bits of the register.
    fn put(&mut self, point: &Point, number: u32) {
        let Ok(own) = point.encode(&Value::Integer(number.into())) else { return };
        let old = self.words(point.span()).unwrap_or(own.clone());
        self.store(point.table, point.address, &point.merged(&own, &old));
    }
}

impl SimUnit {
    pub fn with_line(mut self, line: LineSettings) -> Self {
        self.memory.put_line(line);
        self.line = line;
        self
    }

    /// Takes on the address and line settings that its registers hold.
    pub fn restart(&mut self) {
        self.adopt(<[FixedWrite]>::is_empty);
    }

    /// Takes on each setting whose mailbox writes are as `is_due` wants them.
    fn adopt(&mut self, is_due: impl Fn(&[FixedWrite]) -> bool) {
        let profile = self.memory.profile.clone();
        let recipe = profile.file().address_change.as_ref().filter(|it| is_due(&it.then));
        if let Some(stored) = recipe.and_then(|recipe| self.memory.read(&recipe.register.point())) {
            self.address = UnitId(stored as u8);
        }
        for (aspect, coded) in profile.file().line_change.settings() {
            if is_due(&coded.then) {
                self.line = self.line_by(aspect, coded).unwrap_or(self.line);
            }
        }
    }

    fn line_by(&self, aspect: Aspect, coded: &Coded) -> Option<LineSettings> {
        let held = self.memory.read(&coded.register.point())?;
        let (key, _) =
            coded.codes_with(held)?.iter().find(|(_, code)| f64::from(**code) == held)?;
        aspect.set(self.line, key)
    }

    pub(super) fn answers_universal(&self, to: UnitId) -> bool {
        let recipe = self.memory.profile.file().address_change.as_ref();
        recipe.is_some_and(|recipe| recipe.via_unit == Some(to))
    }

    /// Any password but 0 opens it.
    pub(super) fn is_locked(&self, span: Span) -> bool {
        let profile = &self.memory.profile;
        let is_missing = |write: &FixedWrite| {
            let held = self.memory.words(write.span()).unwrap_or_default();
            write.value.map_or(held.iter().all(|&word| word == 0), |key| held != [key])
        };
        let recipe = profile.file().address_change.as_ref();
        recipe.is_some_and(|it| it.before.iter().any(is_missing))
            && profile.holds_unit_address(span)
    }

    /// After a request that it has accepted.
    pub(super) fn follow_recipe(&mut self, request: &Request) {
        let Some(span) = request.written_span() else { return };
        let profile = self.memory.profile.clone();
        let Some(recipe) = &profile.file().address_change else { return };
        let word = match request {
            Request::WriteRegister(_, word) => Some(*word),
            Request::WriteMany(_, words) => words.first().copied(),
            _ => None,
        };
        let ends = |writes: &[FixedWrite]| {
            writes.last().is_some_and(|last| last.span() == span && last.value == word)
        };
        self.adopt(ends);
        if !recipe.needs_restart && (recipe.after.is_empty() || ends(&recipe.after)) {
            self.restart();
        }
    }
}
