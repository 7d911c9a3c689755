//! Who is at the schedule's addresses: before a run gives any, or to check the site against it.

use std::sync::Arc;
use std::time::Duration;

use super::Assigning;
use super::request::move_for_row;
use crate::modbus::{Address, Span, Table, UnitId};
use crate::poller::{Job, JobError, JobEvent, JobId, Occupant, Outcome, PlannedAddress};
use crate::project::{EntryKind, LineKey, RowState, UnitKey};
use crate::workbench::{Notification, Plant, Tone, counted};

/// A run that starts later than this proves its addresses anew.
const PROOF_LASTS: Duration = Duration::from_secs(30 * 60);

#[derive(Clone, Copy, PartialEq)]
pub enum Reason {
    BeforeRun,
    /// It is repeated until the unit is there.
    SetByHand,
    /// The user has asked for it, so a unit of the planned kind takes its row.
    OfSite,
}

pub struct AddressCheck {
    pub job: JobId,
    pub fraction: f32,
    line: LineKey,
    rows: Vec<UnitKey>,
    pub reason: Reason,
    /// A sentence for each row that did not answer as planned.
    findings: Vec<String>,
}

impl Assigning {
    pub(super) fn drop_old_proofs(&mut self, plant: &Plant) {
        let now = plant.runtime.clock.now();
        self.proved.retain(|_, at| now - *at < PROOF_LASTS);
    }

    pub(super) fn start_check(
        &mut self,
        plant: &mut Plant,
        line: LineKey,
        rows: Vec<UnitKey>,
        reason: Reason,
    ) {
        let mut planned = Vec::new();
        for (line, unit) in rows.iter().filter_map(|&key| plant.project.unit_or_planned(key)) {
            let profile = plant.profile_of(unit);
            let own = move_for_row(plant, line, unit)
                .map(|plan| plan.probed_register(line.link.medium()));
            let register = own.or(profile.readable_spans().next());
            let register = register.unwrap_or(Span::single(Table::Holding, Address(0)));
            planned.push(PlannedAddress { unit: unit.address, profile, register });
        }
        let job = Job::Occupancy { planned, longest_reply_time: self.longest_reply_time };
        let check =
            |job| AddressCheck { job, fraction: 0.0, line, rows, reason, findings: Vec::new() };
        self.check = plant.start_job(line, job).map(check);
    }

    pub(super) fn take_check_event(&mut self, plant: &mut Plant, job: JobId, event: &JobEvent) {
        let Some(check) = self.check.as_mut().filter(|check| check.job == job) else { return };
        match event {
            JobEvent::Progress { fraction, .. } => check.fraction = *fraction,
            JobEvent::Occupant(address, occupant) => self.take_occupant(plant, *address, *occupant),
            JobEvent::Ended(result) => self.check_ended(plant, result),
            _ => {}
        }
    }

    fn take_occupant(&mut self, plant: &mut Plant, address: UnitId, occupant: Occupant) {
        let Some(AddressCheck { line, rows, reason, .. }) = &self.check else { return };
        let (place, reason) = ((*line, address), *reason);
        let mut rows = rows.iter().filter_map(|&key| plant.project.unit_or_planned(key));
        let Some((line, unit)) = rows.find(|(_, unit)| unit.address == address) else { return };
        let (key, title, is_planned) = (unit.key, unit.title(), plant.project.is_planned(unit.key));
        let was_free = self.proved.remove(&place).is_some();
        // A unit that was there all along may be anyone's, and must not be given this row's settings.
        let is_set_by_hand = move_for_row(plant, line, unit).is_none()
            && (was_free || occupant == Occupant::AsPlanned && !plant.has_setup_due(unit));
        let may_be_ours = reason == Reason::OfSite
            || is_set_by_hand
            || unit.row_state() == Some(RowState::Addressing);
        let is_held_by_other = line.unit_at(address).is_some_and(|holder| holder.key != key);
        self.conflicts.remove(&place);
        let problem = match occupant {
            Occupant::Nobody if is_planned => {
                self.taken.remove(&place);
                self.proved.insert(place, plant.runtime.clock.now());
                plant.set_row_problem(key, "");
                return self
                    .note_finding(format!("{title} is missing: it has not been addressed."));
            }
            Occupant::AsPlanned | Occupant::Unidentified if !is_planned => {
                plant.set_row_problem(key, "");
                return;
            }
            Occupant::AsPlanned | Occupant::Unidentified if may_be_ours && !is_held_by_other => {
                if occupant == Occupant::Unidentified && reason == Reason::OfSite {
                    self.note_finding(format!(
                        "{title} has taken its row, but nothing shows its kind. Look at its label."
                    ));
                }
                return self.unit_found(plant, place.0, key);
            }
            Occupant::Nobody => format!("It is missing: nobody answers at address {address}."),
            Occupant::AsPlanned | Occupant::Unidentified => format!(
                "Address {address} is in use. If that is this very unit, check the site, and it takes its row."
            ),
            Occupant::OtherKind => {
                format!("Address {address} is in use by another kind of device.")
            }
            Occupant::Several => {
                self.conflicts.insert(place);
                format!("Address {address} is in use by more than one unit.")
            }
            Occupant::Unclear => {
                format!("The line is too noisy to tell who is at address {address}.")
            }
        };
        if is_planned && occupant != Occupant::Unclear {
            self.taken.insert(place);
        }
        plant.set_row_problem(key, &problem);
        self.note_finding(format!("{title}: {problem}"));
    }

    fn note_finding(&mut self, text: String) {
        if let Some(check) = &mut self.check {
            check.findings.push(text);
        }
    }

    /// It was given its address by hand, or by a run that was cut short.
    fn unit_found(&mut self, plant: &mut Plant, line: LineKey, key: UnitKey) {
        let journal = &mut plant.edit().journal;
        let last = journal
            .iter_mut()
            .rfind(|it| it.unit_key == Some(key) && it.kind == EntryKind::Address);
        if let Some(entry) =
            last.filter(|entry| entry.outcome == Outcome::Unknown).map(Arc::make_mut)
        {
            (entry.outcome, entry.detail) =
                (Outcome::Confirmed, "Found at the new address later.".into());
        }
        let is_of_site = self.check.as_ref().is_some_and(|check| check.reason == Reason::OfSite);
        let is_next = plant.project.line(line).is_some_and(|line| self.is_next(line, key));
        if is_next && !is_of_site {
            return self.row_addressed(plant, line, key);
        }
        if plant.add_planned_unit(line, key)
            && let Some(run) = self.run.as_mut().filter(|_| !is_of_site)
        {
            run.queue.add(key);
        }
    }

    fn check_ended(&mut self, plant: &mut Plant, result: &Result<(), JobError>) {
        let Some(AddressCheck { rows, reason, findings, .. }) = self.check.take() else {
            return;
        };
        if let Err(error) = result {
            self.pause();
            return match error {
                JobError::Cancelled => self.banner = None,
                error => self.show(Tone::Warning, "Stopped", error.to_string()),
            };
        }
        let mut checked = rows.iter().filter_map(|&key| plant.project.unit_or_planned(key));
        if reason == Reason::BeforeRun && checked.any(|(line, it)| line.problem_of(it).is_some()) {
            self.sound(Tone::Warning);
        }
        if reason != Reason::OfSite {
            return;
        }
        let (all, time) = (counted(rows.len(), "unit"), plant.now().format("%H:%M"));
        self.banner = None;
        let title =
            format!("{} of {all} answered as planned at {time}", rows.len() - findings.len());
        if findings.is_empty() {
            return plant.tell(Tone::Good, format!("{title}."));
        }
        plant.report(Notification::Message { title, lines: findings });
    }
}
