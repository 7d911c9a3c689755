//! A run through the schedule. All that it knows beyond its approvals is in the rows' states, so it
//! can begin at any point: after each event, `advance` starts whatever those call for.

use std::rc::Rc;

use super::checking::Reason;
use super::configuring::Queue;
use super::request::{NotStarted, holder_of_factory_address, move_for_row};
use super::schedule_plan::{Rows, open_rows};
use super::{Addressing, AssignRequest, Assigning, Banner, Operation};
use crate::project::{Line, LineKey, RowState, Unit, UnitKey};
use crate::workbench::gate::{Approval, Change, Gate};
use crate::workbench::{Plant, Tone, counted};

pub struct Run {
    pub line: LineKey,
    /// The latest last.
    pub approvals: Vec<Approval>,
    /// The next row is addressed without a click.
    pub goes_on: bool,
    pub queue: Queue,
    /// Its end has not been summed up yet.
    is_busy: bool,
}

impl Run {
    pub fn approval_for(&self, key: UnitKey, is_meant: fn(&Change) -> bool) -> Option<&Approval> {
        self.approvals.iter().rfind(|it| it.stands() && it.step_for(key, is_meant).is_some())
    }

    /// Whether what is left to do has been agreed to. An address that may have gone out never has.
    fn covers(&self, plant: &Plant, line: &Line) -> bool {
        open_rows(line).all(|unit| match unit.row_state() {
            Some(RowState::Waiting) => {
                let plan = move_for_row(plant, line, unit);
                plan.is_some_and(|plan| plan.is_universal())
                    || self.approval_for(unit.key, |_| true).is_some()
            }
            _ => self.queue.units().any(|key| key == unit.key),
        })
    }
}

/// How the line's rows stand, when nothing is under way.
pub fn summary(line: &Line) -> Banner {
    let rows = line.rows();
    let count = |state| {
        let is_in =
            |unit: &&&Unit| unit.row_state() == Some(state) && line.problem_of(unit).is_none();
        rows.iter().filter(is_in).count()
    };
    let (done, waiting, skipped) =
        (count(RowState::Configured), count(RowState::Waiting), count(RowState::Skipped));
    let unfinished = count(RowState::Addressed);
    let in_need = rows.len() - done - waiting - skipped - unfinished;
    if done == rows.len() {
        let headline = if done == 1 {
            "The unit is done".into()
        } else {
            format!("All {done} units are done")
        };
        return Banner { tone: Tone::Good, headline, next: String::new() };
    }
    let attention = if in_need == 1 { "needs attention" } else { "need attention" };
    let parts = [
        (in_need, attention),
        (unfinished, "not set up yet"),
        (skipped, "skipped"),
        (waiting, "waiting"),
    ];
    let parts: Vec<_> =
        parts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}")).collect();
    Banner {
        tone: if in_need > 0 || waiting == 0 { Tone::Warning } else { Tone::Neutral },
        headline: format!("{done} of {} done", counted(rows.len(), "unit")),
        next: format!("{}.", parts.join(", ")),
    }
}

fn check_factory_address(plant: &Plant, line: &Line, row: &Unit) -> Result<(), NotStarted> {
    match holder_of_factory_address(plant, line, row) {
        Some(holder) => Err(NotStarted::FactoryAddressInUse(holder.title())),
        None => Ok(()),
    }
}

impl Assigning {
    /// The chosen row, or one whose address may have gone out, or the next that waits.
    pub fn next_row<'a>(&self, line: &'a Line) -> Option<&'a Unit> {
        let mut rows = line.rows();
        let last = rows.iter().position(|unit| Some(&unit.key) == self.done.last());
        rows.rotate_left(last.unwrap_or(0));
        let with = |state| rows.iter().copied().filter(move |unit| unit.row_state() == Some(state));
        let mut open = with(RowState::Addressing).chain(with(RowState::Waiting));
        open.clone().find(|unit| Some(unit.key) == self.chosen).or_else(|| open.next())
    }

    pub fn is_next(&self, line: &Line, key: UnitKey) -> bool {
        self.next_row(line).is_some_and(|next| next.key == key)
    }

    pub(super) fn start(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        key: LineKey,
    ) -> Result<(), NotStarted> {
        let line = plant.project.line(key).ok_or(NotStarted::Removed)?;
        let is_on_other_line =
            self.run.as_ref().is_some_and(|run| run.line != key && !run.queue.is_empty());
        if self.is_addressing() || is_on_other_line {
            return Err(NotStarted::Busy);
        }
        if let Some(row) = self.next_row(line) {
            check_factory_address(plant, line, row)?;
        }
        let is_covered =
            self.run.as_ref().is_some_and(|run| run.line == key && run.covers(plant, line));
        let plan =
            if is_covered { None } else { Some(self.draw_up(plant, line, Rows::AllOpen)?) };
        match plan.filter(|plan| !plan.steps.is_empty()) {
            Some(plan) => gate.propose(plant, plan),
            None => self.begin_run(plant, key, None),
        }
        Ok(())
    }

    pub(in crate::workbench) fn begin_run(
        &mut self,
        plant: &mut Plant,
        line: LineKey,
        approval: Option<Approval>,
    ) {
        let earlier = self.run.take().filter(|run| run.line == line);
        let mut run = earlier.unwrap_or(Run {
            line,
            approvals: Vec::new(),
            goes_on: true,
            queue: Queue::default(),
            is_busy: true,
        });
        run.approvals.extend(approval);
        (run.goes_on, run.is_busy) = (true, true);
        let rows = plant.project.line(line).map(Line::rows).unwrap_or_default();
        let mut doubted = Vec::new();
        for (key, row) in
            rows.iter().filter_map(|unit| Some((unit.key, unit.row.clone()?))).collect::<Vec<_>>()
        {
            match row.state {
                RowState::Configured if !row.problem.is_empty() => doubted.push(key),
                _ => _ = plant.set_row_problem(key, ""),
            }
            if row.state == RowState::Addressed {
                run.queue.add(key);
            }
        }
        if !doubted.is_empty() {
            self.start_check(plant, line, doubted, Reason::BeforeRun);
        }
        self.drop_old_proofs(plant);
        (self.run, self.slip, self.last_result) = (Some(run), None, None);
    }

    pub(in crate::workbench) fn advance(&mut self, plant: &mut Plant, gate: &mut Gate) {
        self.configure_next(plant, gate);
        let Some(run) = &self.run else { return };
        let waits_for_settings = plant.project.assignment.bench_mode && !run.queue.is_empty();
        if run.goes_on && self.addressing.is_none() && self.check.is_none() && !waits_for_settings {
            let line = run.line;
            if let Err(problem) = self.address_next(plant, gate, line) {
                self.pause_for(&problem);
            }
        }
        if !self.is_running()
            && let Some(run) = self.run.as_mut().filter(|run| run.is_busy)
        {
            run.is_busy = false;
            let line = run.line;
            self.sum_up_rows(plant, line);
        }
    }

    pub(super) fn pause(&mut self) {
        if let Some(run) = &mut self.run {
            run.goes_on = false;
        }
    }

    fn pause_for(&mut self, cause: &impl ToString) {
        self.pause();
        self.show(Tone::Warning, "Stopped", cause.to_string());
    }

    /// The skipped row's unit may be connected, and would get the next row's address.
    pub(super) fn pause_after_skip(&mut self, plant: &Plant, key: UnitKey) {
        let Some((line, skipped)) = plant.project.unit_or_planned(key) else { return };
        if skipped.row_state() != Some(RowState::Skipped) {
            return;
        }
        self.pause();
        (self.banner, self.last_result, self.slip) = (None, None, None);
        if let Some(row) = self.next_row(line) {
            let next = format!(
                "Disconnect it, if it is connected, and go on.\nThe next new unit becomes {}.",
                row.title()
            );
            self.show(Tone::Warning, format!("{} is skipped", skipped.name), next);
        }
    }

    /// A problem stays up, and so does the last unit's result while another waits for a click.
    fn sum_up_rows(&mut self, plant: &Plant, line: LineKey) {
        let Some(summary) = plant.project.line(line).map(summary) else { return };
        let was_slip = self.slip.take().is_some();
        match self.banner.as_ref().map(|banner| banner.tone) {
            Some(Tone::Danger | Tone::Warning) if !was_slip && summary.tone != Tone::Good => {}
            Some(Tone::Good) if summary.tone == Tone::Neutral && self.last_result.is_some() => {}
            _ if summary.tone == Tone::Neutral => self.banner = None,
            _ => self.show(summary.tone, summary.headline, summary.next),
        }
    }

    fn address_next(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        key: LineKey,
    ) -> Result<(), NotStarted> {
        let line = plant.project.line(key).ok_or(NotStarted::Removed)?;
        let Some(row) = self.next_row(line).filter(|_| plant.obstacle(key).is_none()) else {
            self.pause();
            return Ok(());
        };
        let is_unproved = |unit: &&Unit| {
            unit.row_state() != Some(RowState::Skipped)
                && line.problem_of(unit).is_none()
                && !self.proved.contains_key(&(key, unit.address))
        };
        let unproved: Vec<UnitKey> =
            line.planned.iter().filter(is_unproved).map(|unit| unit.key).collect();
        if !unproved.is_empty() {
            let next = "Each must be free before any is given.";
            self.show(Tone::Accent, "Checking the addresses", next);
            self.start_check(plant, key, unproved, Reason::BeforeRun);
            return Ok(());
        }
        // Going on with another row would give its address to the unit that is meant for this one.
        if let Some(problem) = line.problem_of(row) {
            self.pause();
            let next =
                format!("{problem}\nPut that right, give the row another address, or skip it.");
            self.show(Tone::Danger, format!("{} needs attention", row.name), next);
            return Ok(());
        }
        check_factory_address(plant, line, row)?;
        if move_for_row(plant, line, row).is_none() {
            let next = format!("Set its address to {} by hand, and connect it.", row.address);
            self.show_waiting(&row.name, &row.location, next);
            self.start_check(plant, key, vec![row.key], Reason::SetByHand);
            return Ok(());
        }
        let approval = self
            .run
            .as_ref()
            .and_then(|run| run.approval_for(row.key, Change::is_address))
            .cloned();
        let step = approval.as_ref().and_then(|it| it.step_for(row.key, Change::is_address));
        let (Some(approval), Some(Change::Address(plan))) =
            (approval.clone(), step.map(|it| &it.change))
        else {
            let plan = self.draw_up(plant, line, Rows::One(row.key))?;
            self.pause();
            self.banner = None;
            gate.propose(plant, plan);
            return Ok(());
        };
        let row = row.clone();
        let request = Rc::new(AssignRequest::new(
            Operation::Row(row.key),
            key,
            (**plan).clone(),
            row.clone(),
        ));
        request.describe_to_poller(plant);
        match gate.send_address(plant, &approval, row.key) {
            Ok(job) => self.addressing = Some(Addressing::new(job, approval, request)),
            Err(refusal) => self.pause_for(&refusal),
        }
        Ok(())
    }

    /// The unit that is being waited for is let go, unless its address has gone out.
    pub(super) fn leave_row_unless(
        &mut self,
        plant: &mut Plant,
        gate: &mut Gate,
        is_wanted: impl Fn(UnitKey) -> bool,
    ) {
        if let Some(addressing) = &mut self.addressing
            && let Operation::Row(row) = addressing.request.operation
            && !is_wanted(row)
            && !addressing.is_writing
        {
            addressing.is_left = true;
            gate.cancel(plant, addressing.job);
            self.slip = None;
        }
        if !self.is_running() {
            (self.banner, self.last_result) = (None, None);
        }
    }
}
