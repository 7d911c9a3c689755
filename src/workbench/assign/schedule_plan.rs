//! The plan that the gate is shown for a run through the schedule: all that its open rows still need.

use std::collections::BTreeSet;

use super::Assigning;
use super::request::{NotStarted, move_for_row};
use crate::project::{Backup, Line, RowState, Unit, UnitKey};
use crate::workbench::clocks::{clock_sentence, clock_step};
use crate::workbench::gate::{Change, Plan, PlanStep, Purpose, ValueSource};
use crate::workbench::settings::writes_for;
use crate::workbench::{Plant, counted};

/// Which rows a plan is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    /// But for those at a universal address: whether the unit is alone is asked for each.
    AllOpen,
    One(UnitKey),
    /// The user is asked whether it is of its kind, since it does not say.
    Unidentified(UnitKey),
}

pub fn open_rows(line: &Line) -> impl Iterator<Item = &Unit> {
    let is_open =
        |unit: &&Unit| !matches!(unit.row_state(), Some(RowState::Configured | RowState::Skipped));
    line.rows().into_iter().filter(is_open)
}

impl Assigning {
    pub(super) fn draw_up(
        &self,
        plant: &Plant,
        line: &Line,
        rows: Rows,
    ) -> Result<Plan, NotStarted> {
        let (mut steps, mut listed, mut dangers) = (Vec::new(), Vec::new(), Vec::new());
        let (mut backups, mut cautions) = (Vec::<&Backup>::new(), Vec::new());
        for unit in open_rows(line) {
            let is_new = line.planned.iter().any(|planned| planned.key == unit.key);
            let address = move_for_row(plant, line, unit).filter(|_| is_new);
            let is_meant = match rows {
                Rows::AllOpen => address.as_ref().is_none_or(|plan| !plan.is_universal()),
                Rows::One(key) | Rows::Unidentified(key) => key == unit.key,
            };
            if !is_meant {
                continue;
            }
            let step = |change| PlanStep { line: line.key, unit: Some(unit.key), change };
            let (name, to) = (&unit.name, unit.address);
            let mut text = match &address {
                Some(plan) => format!("{name}: from address {} to {to}", plan.from),
                None if is_new => format!("{name}: set to address {to} by hand"),
                None => format!("{name}: at address {to} already"),
            };
            if let Some(mut plan) = address {
                (plan.password, plan.longest_reply_time) =
                    (self.password.clone(), self.longest_reply_time);
                plan.is_kind_confirmed = rows == Rows::Unidentified(unit.key);
                plan.is_of_schedule = true;
                let others = line
                    .planned
                    .iter()
                    .filter_map(|other| Some(other.row.as_ref()?.factory_address));
                let others: BTreeSet<_> = others
                    .filter(|&it| {
                        it != plan.from && it.is_assignable() && line.unit_at(it).is_none()
                    })
                    .collect();
                plan.other_factory_addresses = others.into_iter().collect();
                plan.check(line.link.medium())
                    .map_err(|error| NotStarted::BadRow(name.clone(), error))?;
                steps.push(step(Change::Address(Box::new(plan))));
            }
            if unit.row_state() == Some(RowState::Addressing) {
                dangers.push(format!(
                    "Address {to} may have gone out to {name} already. Make sure that this very unit is connected: if nobody answers at {to}, the next new unit gets it."
                ));
            }
            let profile = plant.profile_of(unit);
            if plant.project.assignment.sets_clocks {
                steps.extend(clock_step(plant, line, unit, &profile));
            }
            let (reference, filter) =
                (plant.project.reference_of(unit), plant.project.setting_filter(unit, &profile));
            let settings = unit.intended_settings(reference, &profile).settings_for(&filter)?;
            let (writes, left_out) = writes_for(line, unit, &profile, settings);
            if !writes.is_empty() {
                steps.push(step(Change::Settings(writes)));
            }
            if let Some(backup) = reference.filter(|backup| !backups.contains(backup)) {
                backups.push(backup);
                cautions.extend(backup.omissions(&filter).into_iter().chain(left_out));
            }
            for value in &unit.design_values {
                text += &format!("; {} = {}", value.point, value.shown);
            }
            listed.push(text);
        }
        let (units, has_settings) =
            (counted(listed.len(), "unit"), steps.iter().any(|it| it.change.is_settings()));
        let title = match (steps.iter().any(|step| step.change.is_address()), has_settings) {
            (true, true) => format!("Address and set up {units}?"),
            (true, false) => format!("Address {units}?"),
            (false, _) => format!("Set up {units}?"),
        };
        if steps.iter().any(|step| step.change.is_single_write()) {
            listed.push(clock_sentence(plant));
        }
        let titles: Vec<String> = backups.iter().map(|backup| backup.title()).collect();
        let source = if backups.is_empty() {
            ValueSource::Listed(Vec::new())
        } else {
            ValueSource::Settings {
                title: titles.join(" and "),
                is_simulated: backups.iter().any(|it| it.simulated),
            }
        };
        Ok(Plan {
            dangers,
            cautions,
            ..Plan::new(Purpose::Schedule(line.key, listed), title, source, steps)
        })
    }
}
