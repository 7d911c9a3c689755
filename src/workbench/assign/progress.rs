//! Follows the addressing of one unit, and says on the banner where it is.

use std::rc::Rc;

use super::schedule_plan::Rows;
use super::{AssignRequest, Assigning, Operation};
use crate::modbus::UnitId;
use crate::poller::{
    AssignEvent, AssignProblem, AssignStage, Command, JobError, JobEvent, JobId, Outcome,
};
use crate::project::{LineKey, RowState, Unit, UnitKey};
use crate::workbench::gate::{Approval, Gate};
use crate::workbench::scan::Scanning;
use crate::workbench::{Plant, Tone};

pub struct Addressing {
    pub job: JobId,
    pub approval: Approval,
    pub request: Rc<AssignRequest>,
    /// Its first write is about to go out, or has.
    pub is_writing: bool,
    /// The user has turned to another row.
    pub is_left: bool,
}

impl Addressing {
    pub fn new(job: JobId, approval: Approval, request: Rc<AssignRequest>) -> Self {
        Self { job, approval, request, is_writing: false, is_left: false }
    }
}

impl AssignRequest {
    /// A unit that is not in the project needs its profile's pauses and exceptions too.
    pub(super) fn describe_to_poller(&self, plant: &mut Plant) {
        if plant.unit_at(self.line, self.plan.from).is_none() {
            let unit = Unit { address: self.plan.from, ..self.template.clone() };
            plant.links.send(self.line, Command::SetUp(unit.setup(self.plan.profile.clone())));
        }
    }
}

fn headline_of(problem: &AssignProblem) -> &'static str {
    match problem {
        AssignProblem::Several(_) => "More than one new unit",
        AssignProblem::WrongKind(..) | AssignProblem::NotItsAddress { .. } => {
            "Not the expected unit"
        }
        AssignProblem::Halted(_) => "Stopped half-way",
        AssignProblem::InUse(_) => "That address is taken",
        AssignProblem::NoUnit(_) => "No unit answered",
        _ if problem.was_written() => "Check this unit",
        _ => "Nothing was changed",
    }
}

impl Assigning {
    pub(super) fn take_addressing_event(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &mut Scanning,
        job: JobId,
        event: &JobEvent,
    ) {
        let Some(addressing) = self.addressing.as_mut().filter(|it| it.job == job) else { return };
        let request = addressing.request.clone();
        match event {
            JobEvent::Assign(AssignEvent::Stage(AssignStage::Writing, to))
                if !addressing.is_left =>
            {
                addressing.is_writing = true;
                if let Operation::Row(key) = request.operation {
                    plant.set_row_state(key, RowState::Addressing);
                    self.proved.remove(&(request.line, *to));
                }
                self.slip = None;
                self.show_stage(&request, AssignStage::Writing, *to);
            }
            JobEvent::Assign(AssignEvent::Stage(stage, to)) => {
                self.show_stage(&request, *stage, *to)
            }
            JobEvent::Assign(AssignEvent::Absent { other }) => self.show_absence(&request, *other),
            JobEvent::Assign(AssignEvent::Taken(address)) => {
                _ = self.taken.insert((request.line, *address))
            }
            JobEvent::Assign(AssignEvent::Verified(to)) => {
                scan.follow_unit(request.line, &request.plan, *to);
                self.unit_moved(plant, &request, *to);
            }
            JobEvent::Ended(result) => {
                let Some(addressing) = self.addressing.take() else { return };
                // What the user has said of one unit does not hold for the next.
                let is_for_one_try = request.plan.is_universal() || request.plan.is_kind_confirmed;
                if let Err(error) = result {
                    self.failed(plant, gate, &addressing, error);
                    if is_for_one_try {
                        gate.withdraw(plant, &addressing.approval);
                    }
                }
                // A unit that has been moved still answers at a universal address.
                if request.plan.is_universal() || is_for_one_try && result.is_err() {
                    self.pause();
                }
            }
            _ => {}
        }
    }

    /// The last unit's result stays up while the next is awaited.
    pub(super) fn show_waiting(&mut self, name: &str, location: &str, how: String) {
        let Some(last) = self.last_result.clone() else {
            let next = if location.is_empty() { how } else { format!("{location}.\n{how}") };
            return self.show(Tone::Accent, format!("Connect {name}"), next);
        };
        let place = if location.is_empty() { String::new() } else { format!(", {location}") };
        self.show(Tone::Good, last, format!("Now connect {name}{place}.\n{how}"));
    }

    fn show_stage(&mut self, request: &AssignRequest, stage: AssignStage, to: UnitId) {
        let (name, from) = (request.name_for(to), request.plan.from);
        match stage {
            // A slip stays up until it is seen to be put right.
            AssignStage::Waiting | AssignStage::Checking if self.slip.is_some() => {}
            AssignStage::Waiting
                if matches!(request.operation, Operation::Move(_) | Operation::Undo(_)) =>
            {
                self.conflicts.remove(&(request.line, from));
                let next = format!("Then {name} is moved from address {from}. Keep it connected.");
                self.show(Tone::Accent, format!("Checking address {to}"), next);
            }
            AssignStage::Waiting => {
                self.conflicts.remove(&(request.line, from));
                let line =
                    request.plan.line.map(|line| format!(", {}", line.from)).unwrap_or_default();
                self.show_waiting(
                    &name,
                    &request.template.location,
                    format!("It is awaited at address {from}{line}, and becomes {to}."),
                );
            }
            AssignStage::NeedsPowerCycle => {
                let next = format!("It takes address {to} when it restarts.");
                self.show(Tone::Warning, format!("Switch {name} off and on"), next);
            }
            _ => {
                self.last_result = None;
                self.show(
                    Tone::Accent,
                    format!("Giving {name} address {to}"),
                    "Leave it connected.",
                );
            }
        }
    }

    fn show_absence(&mut self, request: &AssignRequest, other: Option<UnitId>) {
        let (name, kind) = (&request.template.name, request.plan.profile.name());
        self.slip = other.map(|address| {
            format!("{name} is a {kind}, but the new unit at address {address} is of another kind. Choose its row, or disconnect it.")
        });
        match self.slip.clone() {
            Some(slip) => self.show(Tone::Danger, "Not the expected unit", slip),
            None => self.show_stage(request, AssignStage::Waiting, request.template.address),
        }
    }

    pub(super) fn show_done(&mut self, headline: String) {
        let is_paused = self.run.as_ref().is_some_and(|run| !run.goes_on);
        let next = if is_paused { "Choose the next row, then Next unit." } else { "" };
        self.last_result = Some(headline.clone());
        self.show(Tone::Good, headline, next);
    }

    fn unit_moved(&mut self, plant: &mut Plant, request: &AssignRequest, to: UnitId) {
        let (line, from, name) = (request.line, request.plan.from, request.name_for(to));
        self.taken.remove(&(line, from));
        self.conflicts.remove(&(line, from));
        self.proved.remove(&(line, to));
        // A unit that was pointed at another device meanwhile is not the one that has moved.
        let is_still_there = |key| plant.unit_at(line, from) == Some(key);
        match request.operation {
            Operation::Row(key) => return self.row_addressed(plant, line, key),
            Operation::Move(key) if is_still_there(key) => {
                plant.follow_device(key, to, request.template.recipe.clone())
            }
            Operation::Undo(key) if is_still_there(key) => plant.remove_unit(key),
            Operation::Move(_) | Operation::Undo(_) => {}
            Operation::New => {
                _ = plant.add_unit(
                    line,
                    Unit { address: to, name: name.clone(), ..request.template.clone() },
                )
            }
        }
        let unit = plant.project.line(line).and_then(|line| line.unit_at(to));
        let headline = format!("{} is now at {to}", unit.map_or(&name, |it| &it.name));
        if unit.and_then(Unit::row_state) == Some(RowState::Addressed) {
            return self.show(Tone::Warning, headline, "Go on, to write its settings.");
        }
        self.show(Tone::Good, headline, "");
    }

    pub(super) fn row_addressed(&mut self, plant: &mut Plant, line: LineKey, key: UnitKey) {
        if !plant.add_planned_unit(line, key) {
            // Its row says which unit of the project is in the way.
            return self.pause();
        }
        self.done.push(key);
        self.chosen.take_if(|chosen| *chosen == key);
        let (Some(run), Some((_, unit))) = (&mut self.run, plant.project.unit(key)) else { return };
        run.queue.add(key);
        run.goes_on &= plant.project.assignment.hands_free;
        if plant.project.assignment.bench_mode {
            self.show(Tone::Accent, format!("Setting up {}", unit.name), "Leave it connected.");
        } else {
            self.show_done(format!("{} is now at {}", unit.name, unit.address));
        }
    }

    fn failed(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        addressing: &Addressing,
        error: &JobError,
    ) {
        let request = &addressing.request;
        let row = match request.operation {
            Operation::Row(key) => Some(key),
            _ => None,
        };
        let problem = match error {
            JobError::Assign(problem) => problem.clone(),
            _ if addressing.is_writing => AssignProblem::Unverified(request.template.address),
            error => AssignProblem::NotWritten(error.to_string()),
        };
        let has_kept_address = matches!(problem.outcome(), Outcome::NotSent | Outcome::Refused);
        if let (Some(key), true) = (row, addressing.is_writing && has_kept_address) {
            plant.set_row_state(key, RowState::Waiting);
        }
        if !problem.was_written() && (addressing.is_left || !addressing.approval.stands()) {
            if !addressing.approval.stands() {
                self.pause();
                (self.banner, self.slip) = (None, None);
            }
            return;
        }
        if let AssignProblem::Several(address) = problem {
            self.conflicts.insert((request.line, address));
        }
        let mut text = problem.to_string();
        match (&problem, row) {
            (AssignProblem::Unidentified(..), _) => {
                self.pause();
                self.show(Tone::Warning, "Is it the right device?", text);
                return self.ask_about_kind(plant, gate, request);
            }
            (AssignProblem::InUse(_) | AssignProblem::OwnTcpPort(_), Some(key)) => {
                self.stop_at(plant, key, &text)
            }
            (_, Some(key)) if problem.was_written() => self.stop_at(plant, key, &text),
            // Nothing was written, and both hands may be needed to put it right: the run looks again.
            (_, Some(_)) => {
                self.slip = Some(text.clone());
                text += &format!("\n{} is awaited.", request.template.title());
            }
            (_, None) => {}
        }
        self.last_result = None;
        self.show(Tone::Danger, headline_of(&problem), text);
    }

    fn stop_at(&mut self, plant: &mut Plant, key: UnitKey, problem: &str) {
        plant.set_row_problem(key, problem);
        if let Some((line, unit)) = plant.project.unit_or_planned(key) {
            self.proved.remove(&(line.key, unit.address));
        }
        (self.chosen, self.slip) = (Some(key), None);
        self.pause();
    }

    fn ask_about_kind(&mut self, plant: &mut Plant, gate: &mut Gate, request: &AssignRequest) {
        let plan = match (request.operation, plant.project.line(request.line)) {
            (Operation::Row(key), Some(line)) => self.draw_up(plant, line, Rows::Unidentified(key)),
            _ => {
                let mut request = request.clone();
                request.plan.is_kind_confirmed = true;
                request.draw_up(plant)
            }
        };
        match plan {
            Ok(plan) => gate.propose(plant, plan),
            Err(problem) => self.refuse(plant, &problem),
        }
    }
}
