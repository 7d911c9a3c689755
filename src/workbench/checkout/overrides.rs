//! Outputs that are driven for a test, and putting them back.
//!
//! An override is in the project, and so on disk, before its write goes out. It leaves when a write
//! is read back as the old value, or when its own write is known not to have happened.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::device::{Addressee, Point, RegisterWrite, Value, WritePlan, WriteRefusal};
use crate::poller::{JobError, JobEvent, JobId, Outcome, WriteReport};
use crate::project::{LineKey, Override, UnitKey, this_second};
use crate::workbench::gate::{Approval, Change, Gate, Plan, PlanStep, Purpose, ValueSource};
use crate::workbench::plant::Obstacle;
use crate::workbench::settings::reference;
use crate::workbench::writing::tell_outcome;
use crate::workbench::{Plant, Tone, counted};

/// Why an old value cannot be written now.
#[derive(Debug, thiserror::Error)]
enum PutBackError {
    #[error("Its unit has left the project, or is another device now.")]
    NoUnit,
    #[error("The unit's profile no longer has that point.")]
    NoPoint,
    #[error("It was driven on real plant, and the line is set to the simulator.")]
    LineIsSimulated,
    #[error("The old value is none that can be written.")]
    NoValue,
    #[error("{0}.")]
    Rule(#[from] WriteRefusal),
    #[error(transparent)]
    Obstacle(#[from] Obstacle),
}

/// A write that makes or changes an override, until it is reported.
struct Drive {
    record: Rc<Override>,
    /// The point was not overridden before.
    is_first: bool,
}

#[derive(Default)]
pub struct Overrides {
    drives: BTreeMap<JobId, Drive>,
    /// Lines on which the project had overrides when it was opened.
    to_offer: BTreeSet<LineKey>,
}

impl Overrides {
    pub fn recalled(plant: &Plant) -> Self {
        let units =
            plant.project.overrides.iter().filter_map(|it| plant.project.unit(it.unit_key?));
        Self { drives: BTreeMap::new(), to_offer: units.map(|(line, _)| line.key).collect() }
    }

    pub fn is_driving(&self, unit: UnitKey) -> bool {
        self.drives.values().any(|drive| drive.record.unit_key == Some(unit))
    }

    fn is_under_way(&self, record: &Override) -> bool {
        self.drives.values().any(|drive| drive.record.is_of_same_point(record))
    }

    pub fn offer_again(&mut self, plant: &mut Plant, gate: &mut Gate, line: LineKey) {
        if self.to_offer.remove(&line) && plant.project.overrides_on(line).next().is_some() {
            put_all_back(plant, gate);
        }
    }

    pub fn keep(&mut self, plant: &mut Plant, record: &Override) {
        if !self.is_under_way(record) {
            plant.edit().overrides.retain(|other| other != record);
            // Its settings were read with the old value in place of this one.
            if let Some(key) = record.unit_key {
                reference::forget_comparison(plant, key);
            }
        }
    }

    pub fn begin(&mut self, plant: &mut Plant, gate: &mut Gate, approval: Approval) {
        let Purpose::Override(record) = approval.plan().purpose.clone() else { return };
        if let Some(refusal) = clash(plant, &record) {
            return plant.refuse(refusal);
        }
        let is_first = place_of(plant, &record).is_none();
        if is_first {
            plant.edit().overrides.push(Override { since: this_second(), ..(*record).clone() });
        }
        match gate.send_all(plant, approval).pop() {
            Some((job, _)) => drop(self.drives.insert(job, Drive { record, is_first })),
            None if is_first => drop(plant.edit().overrides.pop()),
            None => {}
        }
    }

    pub fn take_event(&mut self, plant: &mut Plant, line: LineKey, job: JobId, event: &JobEvent) {
        match event {
            JobEvent::AboutToWrite(report) => {
                if let Some(drive) = self.drives.get(&job) {
                    drive.note_old_value(plant, report);
                }
            }
            JobEvent::Written(report) => {
                if let Some(drive) = self.drives.remove(&job) {
                    tell_outcome(plant, report);
                    drive.reported(plant, report);
                }
                self.follow_write(plant, line, report);
            }
            JobEvent::Ended(result) => {
                let Some(drive) = self.drives.remove(&job) else { return };
                if let Err(error) = result {
                    plant.tell(Tone::Warning, format!("The write did not finish. {error}"));
                }
                if !matches!(result, Err(JobError::PollerDied | JobError::LinkClosed)) {
                    drive.did_not_happen(plant);
                }
            }
            _ => {}
        }
    }

    /// Any write counts, be it from the grid or an undo.
    fn follow_write(&self, plant: &mut Plant, line: LineKey, report: &WriteReport) {
        let (Addressee::Unit(address), Some(held)) = (report.plan.addressee, &report.held) else {
            return;
        };
        // After any other outcome, the value that was sent may yet show.
        if !matches!(report.outcome, Outcome::Confirmed | Outcome::Unchanged | Outcome::Refused) {
            return;
        }
        let unit = plant.unit_at(line, address);
        for index in (0..plant.project.overrides.len()).rev() {
            let record = &plant.project.overrides[index];
            if record.unit_key != unit || self.is_under_way(record) {
                continue;
            }
            let words = report.plan.span.slice(held, record.span);
            let (Some(words), Ok((_, point))) = (words, point_of(plant, record)) else { continue };
            if point.holds_same(&record.old_words, words) {
                plant.edit().overrides.remove(index);
            } else {
                plant.edit().overrides[index].value = point.describe(words);
            }
        }
    }
}

impl Drive {
    fn reported(&self, plant: &mut Plant, report: &WriteReport) {
        if report.outcome == Outcome::NotSent {
            return self.did_not_happen(plant);
        }
        let Some(index) = place_of(plant, &self.record) else { return };
        plant.edit().overrides[index].value.clone_from(&self.record.value);
        self.note_old_value(plant, report);
    }

    /// The output may have moved while the question was up.
    fn note_old_value(&self, plant: &mut Plant, report: &WriteReport) {
        if let (true, Some(index), Some(old)) =
            (self.is_first, place_of(plant, &self.record), &report.old)
        {
            let record = &mut plant.edit().overrides[index];
            record.old = report.plan.describe(old);
            record.old_words.clone_from(old);
        }
    }

    fn did_not_happen(&self, plant: &mut Plant) {
        if let Some(index) = place_of(plant, &self.record).filter(|_| self.is_first) {
            plant.edit().overrides.remove(index);
        }
    }
}

fn place_of(plant: &Plant, record: &Override) -> Option<usize> {
    plant.project.overrides.iter().position(|other| other.is_of_same_point(record))
}

fn point_of(plant: &Plant, record: &Override) -> Result<(UnitKey, Point), PutBackError> {
    let (line, unit, live) =
        record.unit_key.and_then(|key| plant.unit(key)).ok_or(PutBackError::NoUnit)?;
    if line.is_simulated() != record.simulated {
        return Err(PutBackError::LineIsSimulated);
    }
    let point = live.profile.point_or_bit(&record.point).map(|(_, point)| point);
    let is_same = |point: &Point| {
        point.span() == record.span && point.span().words() == record.old_words.len()
    };
    Ok((unit.key, point.filter(is_same).ok_or(PutBackError::NoPoint)?.with_units(&record.units)))
}

/// Two overrides of the same bits would each put the other's test value back.
fn clash(plant: &Plant, record: &Override) -> Option<String> {
    let (key, point) = point_of(plant, record).ok()?;
    let touched = plant.overrides_touched_by(key, &RegisterWrite::of_point(&point, None));
    let (_, other) = touched.into_iter().find(|(_, other)| other.point != record.point)?;
    Some(format!("Not driven. Put {} back first: it is in the same register.", other.point))
}

/// The write of the old value, and the line that it goes to.
fn way_back(plant: &Plant, record: &Override) -> Result<(LineKey, WritePlan), PutBackError> {
    let (key, point) = point_of(plant, record)?;
    let old = point.decode(&record.old_words).value().cloned().ok_or(PutBackError::NoValue)?;
    let (line, write) = plant.write_plan(key, point, old).ok_or(PutBackError::NoUnit)?;
    plant.obstacle(line).map_or(Ok(()), Err)?;
    Ok((line, write?))
}

/// `words` are what the point holds now.
pub fn propose(
    plant: &mut Plant,
    gate: &mut Gate,
    key: UnitKey,
    point: Point,
    value: Value,
    words: Vec<u16>,
) {
    let point =
        plant.live(key).map(|live| point.with_units(live.units_of(&point))).unwrap_or(point);
    let (Some((line, unit)), Some((_, write))) =
        (plant.project.unit(key), plant.write_plan(key, point.clone(), value))
    else {
        return;
    };
    let write = match write {
        Ok(write) => write,
        Err(refusal) => return plant.refuse(format!("Not driven. {refusal}.")),
    };
    let record = Override {
        since: this_second(),
        link: line.link.to_string(),
        address: unit.address,
        unit: unit.name.clone(),
        unit_key: Some(key),
        point: point.name.clone(),
        span: point.span(),
        units: point.units.clone(),
        old: point.describe(&words),
        old_words: words,
        value: write.describe(&write.words),
        simulated: line.is_simulated(),
    };
    let step = PlanStep { line: line.key, unit: Some(key), change: Change::Write(write) };
    if let Some(refusal) = clash(plant, &record) {
        return plant.refuse(refusal);
    }
    if let (None, Err(why)) = (place_of(plant, &record), way_back(plant, &record)) {
        let Override { point, old, .. } = record;
        return plant.refuse(format!("Not driven: {point} could not be put back to {old}. {why}"));
    }
    let Override { point, value, old, .. } = &record;
    let title = format!("Drive {point} on {} from {old} to {value}?", record.unit_title());
    let purpose = Purpose::Override(Rc::new(record));
    gate.propose(plant, Plan::new(purpose, title, ValueSource::Typed, vec![step]));
}

/// The port may have got another name, or the line may lead to other units.
fn link_doubt(plant: &Plant, record: &Override, line: LineKey) -> Option<String> {
    let now = plant.project.line(line)?.link.to_string();
    (now != record.link).then(|| {
        format!(
            "{} was overridden through {}, and the line now goes through {now}. Go on only if it \
             is the same unit.",
            record.unit_title(),
            record.link
        )
    })
}

pub fn put_back(plant: &mut Plant, gate: &mut Gate, index: usize) {
    let Some(record) = plant.project.overrides.get(index) else { return };
    let (line, write) = match way_back(plant, record) {
        Ok(way) => way,
        Err(why) => return plant.refuse(format!("{} was not put back. {why}", record.point)),
    };
    let title = format!("Put {} on {} back to {}?", record.point, record.unit_title(), record.old);
    let dangers = link_doubt(plant, record, line).into_iter().collect();
    let step = PlanStep { line, unit: record.unit_key, change: Change::Write(write) };
    gate.propose(
        plant,
        Plan { dangers, ..Plan::new(Purpose::Set, title, ValueSource::Typed, vec![step]) },
    );
}

/// The latest first, since one override often makes the next take effect.
pub fn put_all_back(plant: &mut Plant, gate: &mut Gate) {
    let (mut cautions, mut dangers) = (Vec::new(), BTreeSet::new());
    let (mut steps, mut changes) = (Vec::new(), Vec::new());
    for record in plant.project.overrides.iter().rev() {
        match way_back(plant, record) {
            Ok((line, write)) => {
                dangers.extend(link_doubt(plant, record, line));
                steps.push(PlanStep { line, unit: record.unit_key, change: Change::Write(write) });
                let Override { point, value, old, .. } = record;
                changes.push(format!("{}, {point}: {value} → {old}", record.unit_title()));
            }
            Err(why) => {
                cautions.push(format!(
                    "Left out: {} on {}. {why}",
                    record.point,
                    record.unit_title()
                ));
            }
        }
    }
    if steps.is_empty() {
        return plant.refuse(format!("Nothing was put back. {}", cautions.join(" ")).trim_end());
    }
    let title = format!("Put {} back?", counted(steps.len(), "overridden output"));
    let plan = Plan::new(Purpose::Batch, title, ValueSource::Listed(changes), steps);
    gate.propose(plant, Plan { cautions, dangers: dangers.into_iter().collect(), ..plan });
}
