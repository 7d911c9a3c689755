//! All units side by side: the points shown as columns, and setting one point on many units.

use std::collections::{BTreeMap, BTreeSet};

use super::fresh::FreshRead;
use super::gate::{Change, Gate, Plan, PlanStep, Purpose, ValueSource};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Plant, counted};
use crate::device::{Point, Value};
use crate::poller::{Job, JobEvent, JobId};
use crate::project::{MAX_SITE_COLUMNS, UnitKey};

pub enum SiteAction {
    AddColumn(String),
    RemoveColumn(String),
    /// Reads the columns once, also for units that are out of view.
    ReadColumns(Vec<UnitKey>),
    /// Reads the point on each unit, then proposes to write the value as typed to them all.
    SetOnAll {
        units: Vec<UnitKey>,
        point: String,
        typed: String,
    },
    SetClocks(Vec<UnitKey>),
    Cancel,
}

/// A write to many units that is waiting for their old values.
#[derive(Default)]
struct Preparing {
    point: String,
    typed: String,
    reads: Vec<FreshRead>,
    /// With the words that the point holds, if it can be read.
    ready: BTreeMap<UnitKey, Option<Vec<u16>>>,
    left_out: Vec<String>,
}

#[derive(Default)]
pub struct Site {
    column_reads: BTreeSet<JobId>,
    preparing: Option<Preparing>,
}

impl Site {
    /// How many units are still to be read.
    pub fn reads_left(&self) -> usize {
        self.column_reads.len() + self.preparing.as_ref().map_or(0, |it| it.reads.len())
    }

    pub(super) fn apply(&mut self, action: SiteAction, plant: &mut Plant, gate: &mut Gate) {
        match action {
            SiteAction::AddColumn(name) if plant.project.site_columns.contains(&name) => {}
            SiteAction::AddColumn(_) if plant.project.site_columns.len() >= MAX_SITE_COLUMNS => {
                plant.refuse(format!("The table takes at most {MAX_SITE_COLUMNS} points."));
            }
            SiteAction::AddColumn(name) => plant.edit().site_columns.push(name),
            SiteAction::RemoveColumn(name) => plant.edit().site_columns.retain(|it| *it != name),
            SiteAction::ReadColumns(units) => self.read_columns(plant, &units),
            SiteAction::SetOnAll { units, point, typed } => {
                self.cancel(plant);
                self.preparing = Some(Preparing::start(plant, &units, point, typed));
                self.propose_when_read(plant, gate);
            }
            SiteAction::SetClocks(units) => super::clocks::propose(plant, gate, &units),
            SiteAction::Cancel => self.cancel(plant),
        }
    }

    fn cancel(&mut self, plant: &mut Plant) {
        for job in std::mem::take(&mut self.column_reads) {
            plant.links.cancel(job);
        }
        for read in self.preparing.take().into_iter().flat_map(|it| it.reads) {
            read.cancel(plant);
        }
    }

    fn read_columns(&mut self, plant: &mut Plant, units: &[UnitKey]) {
        for &key in units {
            let Some((line, unit, live)) = plant.unit(key) else { continue };
            let columns = plant.project.site_columns.iter();
            let points = columns.filter_map(|name| live.profile.point_or_bit(name));
            let polled = points.filter(|(_, point)| point.may_be_polled());
            let spans: Vec<_> =
                polled.flat_map(|(_, it)| live.profile.spans_to_show(&it)).collect();
            if !spans.is_empty() && plant.obstacle(line.key).is_none() {
                self.column_reads.extend(plant.start_job(line.key, Job::Read(unit.address, spans)));
            }
        }
    }

    fn propose_when_read(&mut self, plant: &mut Plant, gate: &mut Gate) {
        if let Some(preparing) = self.preparing.take_if(|it| it.reads.is_empty()) {
            preparing.propose(plant, gate);
        }
    }
}

impl Workflow for Site {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        if let JobEvent::Ended(_) = event {
            self.column_reads.remove(&job);
        }
        if let Some(preparing) = &mut self.preparing {
            preparing.take_event(plant, job, event);
            self.propose_when_read(plant, gate);
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        let Some(unit) = invalidation.unit() else {
            return;
        };
        let is_meant = |it: &Preparing| {
            it.ready.contains_key(&unit) || it.reads.iter().any(|read| read.unit == unit)
        };
        if self.preparing.as_ref().is_some_and(is_meant) {
            self.cancel(plant);
            plant.refuse("Nothing was written: one of the units has changed meanwhile.");
        }
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

impl Preparing {
    fn start(plant: &mut Plant, units: &[UnitKey], name: String, typed: String) -> Self {
        let mut preparing = Self { typed, ..Self::default() };
        for &key in units {
            let Some((line, _, live)) = plant.unit(key) else { continue };
            match (live.profile.point_or_bit(&name), plant.obstacle(line.key)) {
                (None, _) => preparing.leave_out(plant, key, "It has no such point."),
                (Some((_, point)), _) if plant.is_address_register(key, &point) => {
                    preparing.leave_out(plant, key, "Units cannot share an address.");
                }
                (_, Some(obstacle)) => preparing.leave_out(plant, key, obstacle),
                (Some((_, point)), None) if point.may_be_polled() => {
                    preparing.reads.extend(FreshRead::start(plant, key, point));
                }
                _ => drop(preparing.ready.insert(key, None)),
            }
        }
        Self { point: name, ..preparing }
    }

    fn leave_out(&mut self, plant: &Plant, key: UnitKey, why: impl std::fmt::Display) {
        if let Some((_, unit)) = plant.project.unit(key) {
            self.left_out.push(format!("Left out: {}. {why}", unit.title()));
        }
    }

    fn take_event(&mut self, plant: &Plant, job: JobId, event: &JobEvent) {
        let mut reads = self.reads.iter_mut().enumerate();
        let ended = reads.find_map(|(at, read)| Some((at, read.take_event(job, event)?)));
        let Some((at, result)) = ended else { return };
        let unit = self.reads.remove(at).unit;
        match result {
            Ok(words) => drop(self.ready.insert(unit, Some(words))),
            Err(error) => self.leave_out(plant, unit, error),
        }
    }

    fn propose(mut self, plant: &mut Plant, gate: &mut Gate) {
        let (mut steps, mut preview) = (Vec::new(), Vec::new());
        let ready = std::mem::take(&mut self.ready);
        for (_, unit) in plant.project.units() {
            let (Some(old), Some(live)) = (ready.get(&unit.key), plant.live(unit.key)) else {
                continue;
            };
            let Some((_, point)) = live.profile.point_or_bit(&self.point) else { continue };
            let planned = match point.parse(&self.typed) {
                Ok(value) => {
                    plant.write_plan(unit.key, point.with_units(live.units_of(&point)), value)
                }
                Err(error) => {
                    self.leave_out(plant, unit.key, format!("{error}."));
                    continue;
                }
            };
            match planned {
                Some((line, Ok(write))) => {
                    let old = old.as_ref().map(|old| format!("{} → ", write.describe(old)));
                    let (old, new) = (old.unwrap_or_default(), write.describe(&write.words));
                    preview.push(format!("{}: {old}{new}", unit.title()));
                    steps.push(PlanStep {
                        line,
                        unit: Some(unit.key),
                        change: Change::Write(write),
                    });
                }
                Some((_, Err(refusal))) => self.leave_out(plant, unit.key, format!("{refusal}.")),
                None => {}
            }
        }
        if steps.is_empty() {
            let why = self.left_out.first().map(String::as_str).unwrap_or_default();
            return plant.refuse(format!("Nothing was written. {why}"));
        }
        let title = format!("Set {} on {}?", self.point, counted(steps.len(), "unit"));
        let plan = Plan::new(Purpose::Batch, title, ValueSource::Listed(preview), steps);
        gate.propose(plant, Plan { cautions: self.left_out, ..plan });
    }
}

/// What most units show for one point, by which the odd one out is told.
pub enum TypicalValue {
    Exactly(Value),
    Around { median: f64, reach: f64 },
}

impl TypicalValue {
    /// Two units cannot outvote each other.
    const FEWEST: usize = 3;

    /// Settings and states should be equal. Measurements scatter, so one is odd only beyond five
    /// times the usual distance from the median, a tenth of the median, and five steps.
    pub fn of(point: &Point, values: &[Value]) -> Option<Self> {
        if values.len() < Self::FEWEST {
            return None;
        }
        let mut numbers: Vec<f64> = values.iter().filter_map(Value::as_f64).collect();
        if point.is_writable() || !point.is_amount() || numbers.len() < values.len() {
            let mut sorted = values.to_vec();
            sorted.sort_by_cached_key(Value::to_string);
            let middle = sorted.swap_remove(values.len() / 2);
            let alike = values.iter().filter(|value| **value == middle).count();
            return (alike * 2 > values.len()).then_some(Self::Exactly(middle));
        }
        let median = median_of(&mut numbers);
        let mut distances: Vec<f64> = numbers.iter().map(|it| (it - median).abs()).collect();
        let step = match point.decimals {
            Some(decimals) => 0.1_f64.powi(decimals.into()),
            None if point.data_type.is_float() => 0.0,
            None => point.scale.unwrap_or(1.0).abs(),
        };
        let reach = (5.0 * median_of(&mut distances).max(step)).max(median.abs() / 10.0);
        Some(Self::Around { median, reach })
    }

    pub fn is_odd(&self, value: &Value) -> bool {
        match self {
            Self::Exactly(usual) => usual != value,
            Self::Around { median, reach } => {
                value.as_f64().is_none_or(|number| (number - median).abs() > *reach)
            }
        }
    }

    pub fn usual(&self) -> Value {
        match self {
            Self::Exactly(usual) => usual.clone(),
            Self::Around { median, .. } => Value::Number(*median),
        }
    }
}

/// The upper one of an even count, so that it is a value that some unit shows.
fn median_of(numbers: &mut [f64]) -> f64 {
    *numbers.select_nth_unstable_by(numbers.len() / 2, f64::total_cmp).1
}
