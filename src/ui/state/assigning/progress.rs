//! Follows a running assignment: the banner, the journal and the new unit.

use super::*;

impl State {
    pub(in crate::ui::state) fn take_assign_event(&mut self, event: JobEvent) {
        let Some(run) = &self.session.assign.run else { return };
        let (errand, line) = (run.errand, run.line);
        match event {
            JobEvent::Assign(AssignEvent::Stage(stage, to)) => self.enter_stage(stage, to),
            JobEvent::Assign(AssignEvent::Taken(address)) => {
                self.session.assign.taken.insert((line, address));
            }
            JobEvent::Assign(AssignEvent::Verified(to)) => self.unit_moved(errand, line, to),
            JobEvent::Assign(AssignEvent::Failed(problem)) => self.assignment_failed(&problem),
            JobEvent::Ended(_) if self.session.links.is_running(|it| it == Purpose::Configure) => {}
            JobEvent::Ended(_) => self.end_run(),
            _ => {}
        }
    }

    fn enter_stage(&mut self, stage: AssignStage, to: UnitId) {
        let Some(&Run { errand, line, from, entry, .. }) = self.session.assign.run.as_ref() else {
            return;
        };
        let name = self.name_for(errand, to);
        let opens_entry =
            entry.is_none() && !matches!(stage, AssignStage::Waiting | AssignStage::Checking);
        let entry = match self.project.line(line).filter(|_| opens_entry) {
            Some(line) => {
                let begun = JournalEntry::begin(
                    EntryKind::Address,
                    line,
                    from,
                    "Unit address",
                    &to.to_string(),
                );
                Some(self.open_entry(JournalEntry {
                    unit: name.clone(),
                    old: Some(from.to_string()),
                    ..begun
                }))
            }
            None => entry,
        };
        let assign = &mut self.session.assign;
        assign.run.iter_mut().for_each(|run| (run.target, run.entry) = (Some(to), entry));
        match (stage, assign.last_result.clone()) {
            (AssignStage::Waiting, Some(last)) if last.tone == Tone::Good => {
                assign.show(last.tone, last.headline, format!("Now connect {name}"))
            }
            (AssignStage::Waiting, _) => {
                assign.conflicts.remove(&(line, from));
                assign.last_result = None;
                assign.show(
                    Tone::Accent,
                    format!("Connect {name}"),
                    format!("Waiting for it at address {from}. It will become {to}."),
                );
            }
            // A problem stays up while it is being checked again.
            (AssignStage::Checking, Some(last)) if last.tone != Tone::Good => {}
            (AssignStage::NeedsPowerCycle, _) => {
                assign.show(
                    Tone::Warning,
                    format!("Switch {name} off and on"),
                    format!("It takes address {to} when it restarts."),
                );
            }
            _ => assign.show(
                Tone::Accent,
                format!("Giving {name} address {to}"),
                "Leave it connected.",
            ),
        }
    }

    fn close_entry(&mut self, outcome: Outcome, detail: String, unit: Option<UnitKey>) {
        let index = self.session.assign.run.as_ref().and_then(|run| run.entry);
        if let Some(entry) = index.and_then(|index| self.edit().journal.get_mut(index)) {
            (entry.outcome, entry.detail, entry.unit_key) =
                (outcome, detail, unit.or(entry.unit_key));
        }
    }

    fn unit_moved(&mut self, errand: Errand, line: LineKey, to: UnitId) {
        let name = self.name_for(errand, to);
        let plan = self.project.assignment.clone();
        let from = self.session.assign.run.as_ref().map(|run| run.from);
        self.session.scan.finds.retain(|find| Some(find.unit) != from);
        self.session.assign.taken.retain(|&(on, address)| on != line || Some(address) != from);
        let mut added = None;
        match errand {
            Errand::Move(key) => {
                self.change_unit(key, |unit| (unit.address, unit.table_confirmed) = (to, true))
            }
            Errand::Undo(key) => {
                self.session.assign.done.retain(|&it| it != key);
                self.remove_unit(key);
            }
            Errand::New => {
                added = self.add_unit(
                    line,
                    Unit { table_confirmed: true, ..Unit::new(to, &name, plan.profile) },
                )
            }
        }
        self.close_entry(Outcome::Confirmed, "Verified at the new address.".into(), added);
        let next = if errand == Errand::New {
            "Connect the next unit, then choose Next unit."
        } else {
            ""
        };
        let assign = &mut self.session.assign;
        assign.show(Tone::Good, format!("{name} is now at {to}"), next);
        assign.last_result.clone_from(&assign.banner);
        assign.done.extend(added);
        assign
            .run
            .iter_mut()
            .for_each(|run| run.goes_on = errand == Errand::New && plan.hands_free);
        if let Some((key, backup)) = added.zip(plan.backup) {
            self.configure(line, key, backup);
        }
    }

    fn configure(&mut self, line: LineKey, key: UnitKey, backup: usize) -> Option<()> {
        let (unit, profile) = (self.project.unit(key)?.1, &self.session.live.get(&key)?.profile);
        let (address, name) = (unit.address, unit.name.clone());
        match self.project.backups.get(backup)?.settings_for(profile) {
            Ok(settings) => {
                self.start_job(line, Job::Restore(address, settings), Purpose::Configure)
                    .then_some(())?;
                self.session.assign.show(
                    Tone::Accent,
                    format!("Setting up {name}"),
                    "Leave it connected.",
                );
            }
            Err(error) => self.settings_failed(&error),
        }
        Some(())
    }

    fn settings_failed(&mut self, error: &str) {
        let assign = &mut self.session.assign;
        let done = assign.last_result.take().unwrap_or_default().headline;
        assign.show(Tone::Danger, "Its settings are not complete", format!("{done}. {error}"));
        assign.run.iter_mut().for_each(|run| run.goes_on = false);
    }

    pub(in crate::ui::state) fn take_configure_event(&mut self, line: LineKey, event: JobEvent) {
        match event {
            JobEvent::Written(report) => self.journal_write(line, None, &report),
            JobEvent::Ended(result) => {
                let assign = &mut self.session.assign;
                assign.last_result.iter_mut().for_each(|it| it.headline += ", and set up");
                assign.banner.clone_from(&assign.last_result);
                result.err().into_iter().for_each(|error| self.settings_failed(&error));
                self.end_run();
            }
            _ => {}
        }
    }

    fn assignment_failed(&mut self, problem: &AssignProblem) {
        let outcome = match problem {
            AssignProblem::Kept(..) => Outcome::Refused,
            _ if problem.was_written() => Outcome::Unknown,
            _ => Outcome::NotSent,
        };
        self.close_entry(outcome, problem.to_string(), None);
        let assign = &mut self.session.assign;
        let Some(run) = &mut assign.run else { return };
        let headline = match problem {
            AssignProblem::Cancelled => return assign.banner = None,
            AssignProblem::Several(address) => {
                assign.conflicts.insert((run.line, *address));
                "More than one new unit"
            }
            AssignProblem::WrongKind(..) | AssignProblem::NotItsAddress { .. } => {
                "Not the expected unit"
            }
            AssignProblem::InUse(_) => "That address is taken",
            AssignProblem::NoUnit(_) => "No unit answered",
            _ if problem.was_written() => "Check this unit",
            _ => "Nothing was changed",
        };
        // Unplugging the offender is all that it takes, and both hands may be needed for that.
        let mends_at_the_cabinet =
            matches!(problem, AssignProblem::Several(_) | AssignProblem::WrongKind(..));
        run.goes_on =
            run.errand == Errand::New && self.project.assignment.hands_free && mends_at_the_cabinet;
        assign.show(Tone::Danger, headline, problem.to_string());
        assign.last_result.clone_from(&assign.banner);
    }

    fn end_run(&mut self) {
        let Some(run) = self.session.assign.run.take() else { return };
        if run.goes_on && !run.is_stopping {
            return self.begin_assignment(Errand::New, run.line, None);
        }
        let assign = &mut self.session.assign;
        if assign.banner.as_ref().is_some_and(|it| it.tone == Tone::Accent) {
            assign.show(
                Tone::Warning,
                "Stopped",
                "The link was closed. The journal shows whether an address went out.",
            );
        }
        if run.errand == Errand::New && self.pending_units(run.line).is_ok_and(|it| it.is_empty()) {
            self.session
                .assign
                .banner
                .iter_mut()
                .filter(|it| it.tone == Tone::Good)
                .for_each(|it| it.next = "All units are done.".into());
        }
    }
}
