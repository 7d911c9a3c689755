//! The point-to-point checkout: lists of checks, and how each one ends.

mod overrides;

use super::fresh::FreshRead;
use super::gate::{Approval, Gate};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Plant, Question, Tone, counted};
use crate::device::{PlannedCheck, Point, Reading, Test, Value};

use crate::project::{
    Check, CheckResult, LineKey, MAX_CHECKS, Override, UnitKey, Verdict, this_second,
};
use overrides::Overrides;

/// A unit, and a position among its checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CheckKey(pub UnitKey, pub usize);

pub enum CheckoutAction {
    /// Replaces these units' open checks. Those with a result or a note stay.
    SetList(Vec<UnitKey>, Vec<PlannedCheck>),
    Remove(CheckKey),
    Reopen(CheckKey),
    SetNote(CheckKey, String),
    /// Reads an input now, and judges it by the engineer's reading as typed.
    Compare(CheckKey, String),
    Drive(CheckKey),
    /// The engineer's word. Only an output can pass by it, and only while it holds its value.
    Judge(CheckKey, Verdict),
    /// By position among the project's overrides.
    PutBack(usize),
    PutAllBack,
    /// Asks, and then drops the record and leaves the output as it is.
    Keep(Box<Override>),
    KeepNow(Box<Override>),
}

/// What a reading is waited for.
enum Then {
    Compare(Value),
    Drive(Value),
    Pass(Value),
}

struct Pending {
    key: CheckKey,
    test: Test,
    read: FreshRead,
    then: Then,
}

#[derive(Default)]
pub struct Checkout {
    pending: Vec<Pending>,
    overrides: Overrides,
}

impl Plant {
    pub fn check(&self, CheckKey(unit, index): CheckKey) -> Option<&Check> {
        self.project.unit(unit)?.1.checks.get(index)
    }

    fn check_mut(&mut self, CheckKey(unit, index): CheckKey) -> Option<&mut Check> {
        self.edit().unit_mut(unit)?.checks.get_mut(index)
    }

    /// The list to start from: the unit's own, or that of another of its kind, or its profile's.
    pub fn check_template(&self, key: UnitKey) -> Vec<PlannedCheck> {
        let Some((_, unit, live)) = self.unit(key) else { return Vec::new() };
        let others = self.project.units().map(|(_, other)| other);
        let alike = others.filter(|other| other.profile.is_some() && other.profile == unit.profile);
        match [unit].into_iter().chain(alike).find(|unit| !unit.checks.is_empty()) {
            Some(model) => model.checks.iter().map(Check::planned).collect(),
            None => live.profile.file().checks.clone(),
        }
    }
}

impl Checkout {
    /// Whether a read or a write for this unit's checks is under way.
    pub fn is_busy(&self, unit: UnitKey) -> bool {
        self.pending.iter().any(|pending| pending.key.0 == unit) || self.overrides.is_driving(unit)
    }

    pub(super) fn apply(&mut self, action: CheckoutAction, plant: &mut Plant, gate: &mut Gate) {
        match action {
            CheckoutAction::SetList(units, list) => set_list(plant, &units, &list),
            CheckoutAction::Remove(CheckKey(unit, index)) => {
                self.abandon(plant, unit);
                if let Some(unit) = plant.edit().unit_mut(unit)
                    && index < unit.checks.len()
                {
                    unit.checks.remove(index);
                }
            }
            CheckoutAction::Reopen(key) => {
                self.abandon(plant, key.0);
                if let Some(check) = plant.check_mut(key) {
                    check.result = None;
                }
            }
            CheckoutAction::SetNote(key, note) => {
                if let Some(check) = plant.check_mut(key) {
                    check.note = note;
                }
            }
            CheckoutAction::Compare(key, typed) => match point_of(plant, key) {
                Some((point, Test::Input { .. })) => match point.parse(&typed) {
                    Ok(reference) => self.read_for(plant, key, point, Then::Compare(reference)),
                    Err(error) => plant.refuse(format!("{}: {error}.", point.name)),
                },
                Some(_) => plant.refuse("An output is driven, not compared."),
                None => {}
            },
            CheckoutAction::Drive(key) => self.read_output(plant, key, Then::Drive),
            CheckoutAction::Judge(key, Verdict::Passed) => self.read_output(plant, key, Then::Pass),
            CheckoutAction::Judge(key, verdict) => {
                self.abandon(plant, key.0);
                let value = fresh_value(plant, key);
                record(plant, key, verdict, value, None);
            }
            CheckoutAction::PutBack(index) => overrides::put_back(plant, gate, index),
            CheckoutAction::PutAllBack => overrides::put_all_back(plant, gate),
            CheckoutAction::Keep(record) => {
                let text = format!("{} It stays so, and is no longer listed.", record.sentence());
                let keep = CheckoutAction::KeepNow(record);
                plant.ask(
                    Question::warning("Keep the output as it is?", vec![], "Keep it", keep)
                        .saying(text),
                );
            }
            CheckoutAction::KeepNow(record) => self.overrides.keep(plant, &record),
        }
    }

    fn read_output(&mut self, plant: &mut Plant, key: CheckKey, then: fn(Value) -> Then) {
        match point_of(plant, key) {
            Some((point, Test::Output { drive })) => {
                if let Ok(value) = point.parse(&drive) {
                    self.read_for(plant, key, point, then(value));
                }
            }
            Some(_) => plant.refuse("An input passes by your reference reading. Enter that."),
            None => {}
        }
    }

    fn read_for(&mut self, plant: &mut Plant, key: CheckKey, point: Point, then: Then) {
        if self.is_busy(key.0) {
            return plant.refuse("The unit has not answered for the last step yet.");
        }
        let Some(test) = plant.check(key).map(|check| check.test.clone()) else { return };
        let read = FreshRead::start(plant, key.0, point);
        self.pending.extend(read.map(|read| Pending { key, test, read, then }));
    }

    fn abandon(&mut self, plant: &mut Plant, unit: UnitKey) {
        for pending in self.pending.extract_if(.., |pending| pending.key.0 == unit) {
            pending.read.cancel(plant);
        }
    }

    pub(super) fn begin(&mut self, plant: &mut Plant, gate: &mut Gate, approval: Approval) {
        self.overrides.begin(plant, gate, approval);
    }

    pub(super) fn link_opened(&mut self, plant: &mut Plant, gate: &mut Gate, line: LineKey) {
        self.overrides.offer_again(plant, gate, line);
    }
}

impl Workflow for Checkout {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        let JobUpdate { line, job, event } = update;
        self.overrides.take_event(plant, line, job, event);
        let mut reads = self.pending.iter_mut().enumerate();
        let ended = reads.find_map(|(at, it)| Some((at, it.read.take_event(job, event)?)));
        let Some((at, result)) = ended else { return };
        let Pending { key, test, read: FreshRead { point, .. }, then } = self.pending.remove(at);
        // The list or the profile may have been changed while the read was on its way.
        if point_of(plant, key) != Some((point.clone(), test.clone())) {
            return plant.refuse(format!("The check of {} has changed meanwhile.", point.name));
        }
        let words = match result {
            Ok(words) => words,
            Err(error) => {
                return plant.tell(Tone::Danger, format!("{} was not read. {error}", point.name));
            }
        };
        match (then, test) {
            (Then::Drive(value), _) => overrides::propose(plant, gate, key.0, point, value, words),
            (Then::Pass(wanted), _) => pass_output(plant, key, &point, &wanted, &words),
            (Then::Compare(reference), Test::Input { tolerance }) => {
                let reading = point.reading(&words);
                let agrees = |read| point.agrees(read, &reference, tolerance);
                let is_good = reading.value().is_some_and(agrees);
                let verdict = if is_good { Verdict::Passed } else { Verdict::Failed };
                let value = describe(plant, key.0, &point, &reading);
                let reference = describe_typed(plant, key.0, &point, &reference);
                record(plant, key, verdict, Some(value), Some(reference));
            }
            (Then::Compare(_), Test::Output { .. }) => {}
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        if let Some(unit) = invalidation.unit() {
            self.abandon(plant, unit);
        }
    }

    fn reset(&mut self, plant: &mut Plant) {
        *self = Self { pending: Vec::new(), overrides: Overrides::recalled(plant) };
    }
}

/// `None`, with a notice, if the unit's profile does not allow the check.
fn point_of(plant: &mut Plant, key: CheckKey) -> Option<(Point, Test)> {
    let check = plant.check(key)?;
    let test = check.test.clone();
    match plant.live(key.0)?.profile.point_to_check(&check.point, &test) {
        Ok(point) => Some((point, test)),
        Err(error) => {
            plant.refuse(format!("This check cannot be made: {error}."));
            None
        }
    }
}

fn pass_output(plant: &mut Plant, key: CheckKey, point: &Point, wanted: &Value, words: &[u16]) {
    let held = describe(plant, key.0, point, &point.reading(words));
    if point.encode(wanted).is_ok_and(|wanted| point.holds_same(&wanted, words)) {
        return record(plant, key, Verdict::Passed, Some(held), None);
    }
    let (name, wanted) = (&point.name, point.format(wanted));
    plant.refuse(format!("Not passed: {name} is {held}, not {wanted}. Drive it first."));
}

fn describe(plant: &Plant, unit: UnitKey, point: &Point, reading: &Reading) -> String {
    match reading {
        Reading::Value(value) if point.name_of(value).is_some() => point.format(value),
        Reading::Value(value) => with_units(plant, unit, point, point.format(value)),
        Reading::NoValue(why) | Reading::Fault(why) => why.clone(),
    }
}

/// The engineer's instrument may have more digits than the point.
fn describe_typed(plant: &Plant, unit: UnitKey, point: &Point, value: &Value) -> String {
    match point.name_of(value) {
        Some(name) => name.to_owned(),
        None => with_units(plant, unit, point, value.to_string()),
    }
}

fn with_units(plant: &Plant, unit: UnitKey, point: &Point, number: String) -> String {
    let units = plant.live(unit).map(|live| live.units_of(point)).unwrap_or_default();
    format!("{number} {units}").trim_end().to_owned()
}

fn fresh_value(plant: &Plant, key: CheckKey) -> Option<String> {
    let (_, point, cell) = plant.live(key.0)?.point_or_bit(&plant.check(key)?.point)?;
    let reading = cell.reading.as_ref().filter(|_| cell.is_fresh())?;
    Some(describe(plant, key.0, &point, reading))
}

fn record(
    plant: &mut Plant,
    key: CheckKey,
    verdict: Verdict,
    value: Option<String>,
    reference: Option<String>,
) {
    let simulated = plant.project.unit(key.0).is_some_and(|(line, _)| line.is_simulated());
    if let Some(check) = plant.check_mut(key) {
        check.result =
            Some(CheckResult { verdict, time: this_second(), value, reference, simulated });
    }
}

fn set_list(plant: &mut Plant, units: &[UnitKey], list: &[PlannedCheck]) {
    let mut lists = Vec::new();
    for (_, unit, live) in units.iter().filter_map(|&key| plant.unit(key)) {
        for planned in list.iter().take(MAX_CHECKS + 1) {
            if let Err(error) = live.profile.point_to_check(&planned.point, &planned.test) {
                let title = unit.title();
                return plant.refuse(format!("No list was changed. On {title}, {error}."));
            }
        }
        let checks = Check::merged(&unit.checks, list.iter().take(MAX_CHECKS + 1));
        if checks.len() > MAX_CHECKS || list.len() > MAX_CHECKS {
            return plant.refuse(format!("A unit can have at most {MAX_CHECKS} checks."));
        }
        lists.push((unit.key, checks));
    }
    let told = format!("{} for {}.", counted(list.len(), "check"), counted(lists.len(), "unit"));
    for (key, checks) in lists {
        if let Some(unit) = plant.edit().unit_mut(key) {
            unit.checks = checks;
        }
    }
    plant.tell(Tone::Good, told);
}
