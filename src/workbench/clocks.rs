//! Setting units' clocks from the laptop's.

use std::collections::VecDeque;

use super::gate::{Approval, Change, Gate, Plan, PlanStep, Purpose, ValueSource};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Notification, Plant, Tone, UnitAction, counted};
use crate::device::{Addressee, Profile, WritePlan};
use crate::poller::{JobEvent, JobId};
use crate::project::{Line, Unit, UnitKey};

/// One unit at a time, so that each gets the time at which its write goes out.
struct Run {
    approval: Approval,
    waiting: VecDeque<UnitKey>,
    job: Option<(JobId, UnitKey)>,
    problems: Vec<String>,
}

#[derive(Default)]
pub struct Clocks(Option<Run>);

/// The write of the present time. `None` if the unit has no clock that can be set.
pub fn clock_step(plant: &Plant, line: &Line, unit: &Unit, profile: &Profile) -> Option<PlanStep> {
    let values = profile.clock_values(plant.now().zoned().datetime())?;
    let (transport, to) = (line.link.medium().transport(), Addressee::Unit(unit.address));
    let write = WritePlan::new(profile, transport, unit.write_function, to, &values).ok()?;
    Some(PlanStep { line: line.key, unit: Some(unit.key), change: Change::Write(write) })
}

pub fn clock_sentence(plant: &Plant) -> String {
    let now = plant.now().format("%Y-%m-%d %H:%M");
    format!("Each clock is set to the laptop's local time, which is now {now}.")
}

pub fn propose(plant: &mut Plant, gate: &mut Gate, units: &[UnitKey]) {
    let (mut steps, mut titles) = (Vec::new(), Vec::new());
    for (line, unit, live) in units.iter().filter_map(|&key| plant.unit(key)) {
        if let Some(step) = clock_step(plant, line, unit, &live.profile) {
            steps.push(step);
            titles.push(unit.title());
        }
    }
    if steps.is_empty() {
        return plant.refuse("None of these units has a clock that its profile names.");
    }
    let title = format!("Set {}?", counted(steps.len(), "clock"));
    let source = ValueSource::Listed(vec![clock_sentence(plant), titles.join(", ")]);
    gate.propose(plant, Plan::new(Purpose::Clocks, title, source, steps));
}

/// So that what is shown is how far it is off now.
pub fn read_clock(plant: &mut Plant, key: UnitKey) {
    if let Some(span) = plant.live(key).and_then(|live| live.profile.clock_span()) {
        plant.apply_unit(UnitAction::ReadOnce(key, span));
    }
}

impl Clocks {
    pub fn begin(&mut self, plant: &mut Plant, gate: &mut Gate, approval: Approval) {
        if self.0.is_some() {
            return plant.refuse("Clocks are being set. Wait for that.");
        }
        let waiting = approval.plan().steps.iter().filter_map(|step| step.unit).collect();
        self.0 = Some(Run { approval, waiting, job: None, problems: Vec::new() });
        self.set_next(plant, gate);
    }

    fn set_next(&mut self, plant: &mut Plant, gate: &mut Gate) {
        let Some(run) = &mut self.0 else { return };
        while let Some(unit) = run.waiting.pop_front() {
            match gate.send_clock(plant, &run.approval, unit) {
                Ok(job) => return run.job = Some((job, unit)),
                Err(refusal) => run.problems.push(format!("{}: {refusal}", plant.title_of(unit))),
            }
        }
        let Some(Run { approval, problems, .. }) = self.0.take() else { return };
        let all = approval.plan().steps.len();
        if problems.is_empty() {
            return plant
                .tell(Tone::Good, format!("The time was sent to {}.", counted(all, "clock")));
        }
        let title = format!("{} of {} not set", problems.len(), counted(all, "clock"));
        plant.report(Notification::Message { title, lines: problems });
    }
}

impl Workflow for Clocks {
    fn take_event(&mut self, plant: &mut Plant, gate: &mut Gate, update: JobUpdate) {
        let (Some(run), JobEvent::Ended(result)) = (&mut self.0, update.event) else { return };
        let Some((_, unit)) = run.job.take_if(|(job, _)| *job == update.job) else { return };
        match result {
            Ok(()) => read_clock(plant, unit),
            Err(error) => run.problems.push(format!("{}: {error}", plant.title_of(unit))),
        }
        self.set_next(plant, gate);
    }

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, _: Invalidation) {}

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}
