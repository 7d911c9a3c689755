//! Single writes: a typed value, an undo, or a request from the console.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};

use super::gate::{Approval, Change, Gate, Plan, PlanId, PlanStep, Purpose, ValueSource};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Notice, Notification, Plant, Tone};
use crate::device::{Addressee, Flag, Point, RegisterWrite, Value, WritePlan};
use crate::modbus::{Address, Exception, Request, Span, Table, UnitId};
use crate::poller::{Job, JobError, JobEvent, JobId, Outcome, WriteReport};
use crate::project::{LineKey, UnitKey};

const RAPID_CHANGES: usize = 3;
const RAPID_WITHIN: SignedDuration = SignedDuration::from_secs(60);
/// What EEPROM commonly lasts, for a profile that does not say.
const USUAL_ENDURANCE: u32 = 100_000;

pub enum WriteAction {
    SetUnlocked(bool),
    /// Several values must be for consecutive points, and then go in one request.
    Set {
        unit: UnitKey,
        values: Vec<(Point, Value)>,
        broadcast: bool,
    },
    /// By position in the journal.
    Undo(usize),
    /// The yes to a question about a plan.
    Confirm(PlanId),
}

impl WriteAction {
    pub fn set(unit: UnitKey, point: Point, value: Value) -> Self {
        Self::Set { unit, values: vec![(point, value)], broadcast: false }
    }

    /// An address is better given by the workflow that first checks that it is free.
    pub(super) fn as_address_change(&self, plant: &Plant) -> Option<Notification> {
        let Self::Set { unit: key, values, broadcast: false } = self else { return None };
        let ([(point, value)], (_, unit, live)) = (values.as_array()?, plant.unit(*key)?);
        let register = plant.project.recipe_for(unit, &live.profile)?.register.point();
        let is_address = RegisterWrite::of_point(point, None).touches(&register);
        is_address.then(|| Notification::AddressChangeWanted(*key, value.to_string()))
    }
}

/// Waits for the check whether unit 0 is a broadcast.
pub struct Order {
    pub line: LineKey,
    pub address: UnitId,
    pub request: WriteRequest,
}

pub enum WriteRequest {
    Values { unit: UnitKey, values: Vec<(Point, Value)>, source: ValueSource },
    Raw(Request),
}

#[derive(Default)]
pub struct Writing {
    /// Orders for unit 0 over Modbus TCP, by the read that tells a host from a gateway.
    probing: BTreeMap<JobId, Order>,
    sent: BTreeSet<JobId>,
}

impl Writing {
    pub fn apply(&mut self, action: WriteAction, plant: &mut Plant, gate: &mut Gate) {
        match action {
            WriteAction::SetUnlocked(true) => gate.unlock(),
            WriteAction::SetUnlocked(false) => gate.lock(plant),
            WriteAction::Confirm(plan) => gate.confirm(plant, plan),
            WriteAction::Set { unit, values, broadcast } => {
                match order_for(plant, unit, values, ValueSource::Typed) {
                    Some(order) if broadcast => order.propose(plant, gate, Addressee::Everyone),
                    Some(order) => self.take_order(plant, gate, order),
                    None => {}
                }
            }
            WriteAction::Undo(index) => match undo_of(plant, index) {
                Some(order) => self.take_order(plant, gate, order),
                None => plant.refuse("That write cannot be undone: its old value, its point or its unit is not known.",
                ),
            },
        }
    }

    pub fn take_order(&mut self, plant: &mut Plant, gate: &mut Gate, order: Order) {
        let Some(line) = plant.project.line(order.line) else { return };
        if line.link.medium().is_broadcast(order.address) {
            order.propose(plant, gate, Addressee::Everyone);
        } else if order.address == UnitId::BROADCAST {
            let probe = Job::Ask(order.address, Request::Read(order.place()));
            if let Some(job) = plant.start_job(order.line, probe) {
                self.probing.insert(job, order);
            }
        } else {
            let to = Addressee::Unit(order.address);
            order.propose(plant, gate, to);
        }
    }

    pub fn begin(&mut self, plant: &mut Plant, gate: &mut Gate, approval: Approval) {
        self.sent.extend(gate.send_all(plant, approval).into_iter().map(|(job, _)| job));
    }

    pub fn is_probe(&self, job: JobId) -> bool {
        self.probing.contains_key(&job)
    }
}

impl Workflow for Writing {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        match event {
            JobEvent::Written(report) if self.sent.remove(&job) => tell_outcome(plant, report),
            JobEvent::Ended(result) => {
                if let Some(order) = self.probing.remove(&job) {
                    match who_hears_unit_0(result) {
                        Ok(to) => order.propose(plant, gate, to),
                        Err(error) => plant.refuse(format!("Not sent. {error}")),
                    }
                } else if let (true, Err(error)) = (self.sent.remove(&job), result) {
                    plant.tell(Tone::Warning, format!("The write did not finish. {error}"));
                }
            }
            _ => {}
        }
    }

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, _: Invalidation) {}

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

/// Judged by a read. A host has the value or knows that it lacks it; a gateway does neither.
pub fn who_hears_unit_0(read: &Result<(), JobError>) -> Result<Addressee, &JobError> {
    let host = Addressee::Unit(UnitId::BROADCAST);
    match read {
        Ok(()) => Ok(host),
        Err(JobError::Bus(blamed)) if !blamed.failure.is_link_failure() => {
            let lacks_it = blamed.failure.exception() == Some(Exception::ILLEGAL_DATA_ADDRESS);
            Ok(if lacks_it { host } else { Addressee::Everyone })
        }
        Err(error) => Err(error),
    }
}

fn order_for(
    plant: &Plant,
    key: UnitKey,
    values: Vec<(Point, Value)>,
    source: ValueSource,
) -> Option<Order> {
    let (line, unit) = plant.project.unit(key)?;
    let request = WriteRequest::Values { unit: key, values, source };
    Some(Order { line: line.key, address: unit.address, request })
}

fn undo_of(plant: &Plant, index: usize) -> Option<Order> {
    let entry = plant.project.journal.get(index).filter(|entry| entry.can_be_undone())?;
    // With the units of that time, so that it is not sent if they have changed.
    let point = plant.point_written_by(entry)?;
    let value = point.decode(entry.old_words.as_ref()?).value()?.clone();
    order_for(plant, entry.unit_key?, vec![(point, value)], ValueSource::Undo)
}

impl Order {
    fn place(&self) -> Span {
        let span = match &self.request {
            WriteRequest::Values { values, .. } => values.first().map(|(point, _)| point.span()),
            WriteRequest::Raw(request) => request.written_span(),
        };
        span.unwrap_or(Span::single(Table::Holding, Address(0)))
    }

    fn propose(self, plant: &mut Plant, gate: &mut Gate, to: Addressee) {
        let Some(line) = plant.project.line(self.line) else { return };
        let known = line.unit_at(self.address).filter(|_| to != Addressee::Everyone);
        let target = match (to, known) {
            (Addressee::Everyone, _) => format!("every unit of {}", line.name),
            (_, Some(unit)) => unit.title(),
            (Addressee::Unit(address), None) => format!("unit {address}"),
        };
        let plan = match self.request {
            WriteRequest::Raw(request) => {
                let unit = known.map(|unit| unit.key);
                let step = PlanStep { line: line.key, unit, change: Change::Raw(to, request) };
                let title = format!("Send this request to {target}?");
                Plan::new(Purpose::Console, title, ValueSource::Console, vec![step])
            }
            WriteRequest::Values { unit: key, mut values, source } => {
                let Some((_, unit, live)) = plant.unit(key) else { return };
                if unit.address != self.address {
                    return plant.refuse("Not sent. The unit's address has changed.");
                }
                for (point, _) in &mut values {
                    if point.units.is_empty() && to != Addressee::Everyone {
                        *point = point.with_units(live.units_of(point));
                    }
                }
                let transport = line.link.medium().transport();
                let write = match WritePlan::new(
                    &live.profile,
                    transport,
                    unit.write_function,
                    to,
                    &values,
                ) {
                    Ok(write) => write,
                    Err(refusal) => {
                        return plant.refuse(format!("Not sent. {refusal}."));
                    }
                };
                let back = if source == ValueSource::Undo { " back" } else { "" };
                let (value, label) = (write.describe(&write.words), write.label());
                let title = format!("Write {value}{back} to {label} on {target}?");
                let step =
                    PlanStep { line: line.key, unit: Some(key), change: Change::Write(write) };
                Plan::new(Purpose::Set, title, source, vec![step])
            }
        };
        gate.propose(plant, plan);
    }
}

pub fn tell_outcome(plant: &mut Plant, report: &WriteReport) {
    let tone = match report.outcome {
        outcome if outcome.is_success() => Tone::Good,
        Outcome::NotSent => Tone::Warning,
        _ => Tone::Danger,
    };
    plant.report(Notification::Notice(Notice {
        tone,
        text: report.summary(),
        bytes: report.bytes.clone(),
    }));
    if report.plan.has(Flag::NonVolatile)
        && let Some(warning) = wear_warning(plant)
    {
        plant.tell(Tone::Warning, warning);
    }
}

/// About the journal's last entry.
fn wear_warning(plant: &Plant) -> Option<String> {
    let journal = &plant.project.journal;
    let last = journal.last().filter(|entry| entry.changed_something())?;
    let now = Timestamp::now();
    let changes = (journal.iter().rev())
        .take_while(|entry| now.duration_since(entry.time) < RAPID_WITHIN)
        .filter(|entry| entry.unit_key == last.unit_key && entry.span == last.span)
        .filter(|entry| entry.changed_something())
        .count();
    if changes < RAPID_CHANGES {
        return None;
    }
    let endurance = plant.live(last.unit_key?)?.profile.file().endurance.unwrap_or(USUAL_ENDURANCE);
    let days = (endurance as usize).div_ceil(changes * 60 * 24);
    Some(format!(
        "{} was changed {changes} times in a minute. It is kept in EEPROM that lasts about \
         {endurance} changes: at this rate, {days} days.",
        last.point
    ))
}
