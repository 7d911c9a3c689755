//! Follows a running assignment from state to state, and says on the banner where it is.

use super::{AssignRequest, Assigning, Operation, Run, State, Then};
use crate::modbus::UnitId;
use crate::poller::{AssignEvent, AssignProblem, AssignStage, JobError, JobEvent, JobId};
use crate::project::{Unit, UnitKey};
use crate::workbench::gate::Gate;
use crate::workbench::scan::Scanning;
use crate::workbench::settings::Restore;
use crate::workbench::{Plant, Tone};

impl Assigning {
    pub(super) fn take_event(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &mut Scanning,
        from_job: JobId,
        event: &JobEvent,
    ) {
        self.take_baud_rate_event(plant, gate, from_job, event);
        match std::mem::take(&mut self.state) {
            State::Addressing { run, job, mut then } if job == from_job => {
                match event {
                    JobEvent::Assign(event) => {
                        then = self.take_assign_event(plant, scan, &run, event, then);
                    }
                    JobEvent::Ended(result) => {
                        if let Err(error) = result {
                            then = self.failed(&run, error, then);
                        }
                        return self.carry_on(plant, gate, scan, run, then);
                    }
                    _ => {}
                }
                self.state = State::Addressing { run, job, then };
            }
            State::Configuring { run, mut restore } => {
                restore.take_event(plant, gate, from_job, event);
                self.configuring(plant, gate, scan, run, restore);
            }
            other => self.state = other,
        }
    }

    fn take_assign_event(
        &mut self,
        plant: &mut Plant,
        scan: &mut Scanning,
        run: &Run,
        event: &AssignEvent,
        then: Then,
    ) -> Then {
        let request = &run.request;
        match event {
            AssignEvent::Stage(stage, to) => self.show_stage(request, *stage, *to),
            AssignEvent::Taken(address) => {
                self.taken.insert((request.line, *address));
            }
            AssignEvent::Verified(to) => {
                scan.vacate(request.line, request.plan.from);
                return self.unit_moved(plant, run, *to);
            }
            AssignEvent::Step { .. } | AssignEvent::Failed(_) => {}
        }
        then
    }

    fn show_stage(&mut self, request: &AssignRequest, stage: AssignStage, to: UnitId) {
        let (name, from) = (request.name_for(to), request.plan.from);
        match (stage, self.last_result.clone()) {
            (AssignStage::Waiting, Some(last)) if last.tone == Tone::Good => {
                self.show(last.tone, last.headline, format!("Now connect {name}"));
            }
            (AssignStage::Waiting, _) => {
                self.conflicts.remove(&(request.line, from));
                self.last_result = None;
                let line = request.plan.line.map(|line| format!(", {}", line.from));
                let line = line.unwrap_or_default();
                let next = format!("Waiting for it at address {from}{line}. It will become {to}.");
                self.show(Tone::Accent, format!("Connect {name}"), next);
            }
            // A problem stays up while it is being checked again.
            (AssignStage::Checking, Some(last)) if last.tone != Tone::Good => {}
            (AssignStage::NeedsPowerCycle, _) => {
                let next = format!("It takes address {to} when it restarts.");
                self.show(Tone::Warning, format!("Switch {name} off and on"), next);
            }
            _ => self.show(
                Tone::Accent,
                format!("Giving {name} address {to}"),
                "Leave it connected.",
            ),
        }
    }

    fn unit_moved(&mut self, plant: &mut Plant, run: &Run, to: UnitId) -> Then {
        let request = &run.request;
        let (from, name) = (request.plan.from, request.name_for(to));
        self.taken.remove(&(request.line, from));
        let is_new = request.operation == Operation::New;
        let next = if is_new { "Connect the next unit, then choose Next unit." } else { "" };
        self.show(Tone::Good, format!("{name} is now at {to}"), next);
        self.last_result.clone_from(&self.banner);
        // A unit that was pointed at another device meanwhile is not the one that has moved.
        let is_still_there = |key| plant.unit_at(request.line, from) == Some(key);
        match request.operation {
            Operation::Move(key) if is_still_there(key) => {
                plant.follow_device(key, to, request.template.recipe.clone())
            }
            Operation::Undo(key) if is_still_there(key) => plant.remove_unit(key),
            Operation::Move(_) | Operation::Undo(_) => {}
            Operation::New => match self.add_new_unit(plant, run, to, name) {
                Some(key) if request.backup.is_some() => return Then::Configure(key),
                Some(_) if request.hands_free => return Then::GoOn,
                _ => return Then::Pause,
            },
        }
        Then::Stop
    }

    fn add_new_unit(
        &mut self,
        plant: &mut Plant,
        run: &Run,
        address: UnitId,
        name: String,
    ) -> Option<UnitKey> {
        let unit = Unit { address, name, ..run.request.template.clone() };
        let key = plant.add_unit(run.request.line, unit)?;
        if let Some(entry) = plant.edit().journal.last_mut() {
            std::sync::Arc::make_mut(entry).unit_key = Some(key);
        }
        self.done.push(key);
        Some(key)
    }

    fn failed(&mut self, run: &Run, error: &JobError, then: Then) -> Then {
        let request = &run.request;
        let problem = match error {
            JobError::Assign(problem) if problem.was_written() => problem,
            _ if then == Then::Skip => return Then::GoOn,
            JobError::Assign(problem) if run.approval.stands() => problem,
            JobError::PollerDied => {
                self.show(Tone::Danger, "Check this unit", "Its address may have gone out.");
                return Then::Stop;
            }
            _ => {
                self.banner = None;
                return Then::Stop;
            }
        };
        let headline = match problem {
            AssignProblem::Several(address) => {
                self.conflicts.insert((request.line, *address));
                "More than one new unit"
            }
            AssignProblem::WrongKind(..) | AssignProblem::NotItsAddress { .. } => {
                "Not the expected unit"
            }
            AssignProblem::Unidentified(..) => {
                self.show(Tone::Warning, "Is it the right device?", problem.to_string());
                return Then::AskKind;
            }
            AssignProblem::Halted(_) => "Stopped half-way",
            AssignProblem::InUse(_) => "That address is taken",
            AssignProblem::NoUnit(_) => "No unit answered",
            _ if problem.was_written() => "Check this unit",
            _ => "Nothing was changed",
        };
        self.show(Tone::Danger, headline, problem.to_string());
        self.last_result.clone_from(&self.banner);
        // Unplugging the offender is all that it takes, and both hands may be needed for that.
        let mends_at_the_cabinet =
            matches!(problem, AssignProblem::Several(_) | AssignProblem::WrongKind(..));
        if request.hands_free && mends_at_the_cabinet { Then::GoOn } else { Then::Stop }
    }

    fn carry_on(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
        run: Run,
        then: Then,
    ) {
        match (then, run.request.backup.clone()) {
            (Then::Stop, _) => {}
            (Then::AskKind, _) => {
                let mut request = AssignRequest { hands_free: false, ..(*run.request).clone() };
                request.plan.is_kind_confirmed = true;
                if let Err(problem) = self.propose(plant, gate, scan, request) {
                    self.refuse(plant, &problem);
                }
            }
            (Then::Configure(_), _) if !run.approval.stands() => {
                self.settings_failed("It was stopped before any was written.");
            }
            (Then::Configure(key), Some(backup)) => {
                let name = plant.project.unit(key).map(|(_, unit)| unit.name.clone());
                let headline = format!("Setting up {}", name.unwrap_or_default());
                self.show(Tone::Accent, headline, "Leave it connected.");
                let restore = Box::new(Restore::start(plant, run.approval.clone(), backup, key));
                self.configuring(plant, gate, scan, run, restore);
            }
            (Then::GoOn, _) if run.approval.stands() => self.address_next(plant, gate, scan, run),
            _ => self.pause(plant, scan, run),
        }
    }

    fn configuring(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        scan: &Scanning,
        run: Run,
        restore: Box<Restore>,
    ) {
        match restore.result() {
            None => self.state = State::Configuring { run, restore },
            Some(Err(error)) => self.settings_failed(&error.to_string()),
            Some(Ok(())) => {
                if let Some(last) = &mut self.last_result {
                    last.headline += ", and set up";
                }
                self.banner.clone_from(&self.last_result);
                let then = if run.request.hands_free { Then::GoOn } else { Then::Pause };
                self.carry_on(plant, gate, scan, run, then);
            }
        }
    }

    fn settings_failed(&mut self, why: &str) {
        let done = self.last_result.take().unwrap_or_default().headline;
        self.show(Tone::Danger, "Its settings are not complete", format!("{done}. {why}"));
    }

    fn pause(&mut self, plant: &Plant, scan: &Scanning, run: Run) {
        if self.open_targets(plant, scan, &run.request).is_empty()
            && let Some(banner) = self.banner.as_mut().filter(|banner| banner.tone == Tone::Good)
        {
            banner.next = "All units are done.".into();
        }
        self.state = State::Paused(run);
    }
}
