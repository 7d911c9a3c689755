//! The one judge of every plan: which registers it writes, and what can come of that.

use std::sync::Arc;

use super::Refusal;
use super::plan::{Change, Plan, PlanStep, Purpose, UnconfirmedMap, ValueSource};
use crate::device::{Addressee, CommsRole, Point, Profile, RegisterWrite};
use crate::modbus::{Table, UnitId};
use crate::poller::AssignPlan;
use crate::project::{ConfirmedMap, Evidence, Unit};
use crate::workbench::Plant;

/// Adds the plan's dangers, cautions and unconfirmed register maps, or refuses it.
pub fn judge(plan: &mut Plan, plant: &Plant) -> Result<(), Refusal> {
    for step in plan.steps.clone() {
        let line = plant.project.line(step.line).ok_or(Refusal::Outdated)?;
        if let Some(obstacle) = plant.obstacle(step.line) {
            return Err(obstacle.into());
        }
        judge_kind_of_change(plan, &step.change);
        let writes = step.change.register_writes();
        for (unit, profile) in reached_by(&step, plan, plant) {
            judge_registers(plan, plant, &step.change, &writes, &unit, &profile)?;
            // Raw bytes do not rely on a register map.
            if !line.is_simulated() && !matches!(step.change, Change::Raw(..)) {
                note_unconfirmed_map(plan, plant, &unit, &profile);
            }
        }
        let is_from_simulator =
            matches!(plan.source, ValueSource::Settings { is_simulated: true, .. });
        if is_from_simulator && !line.is_simulated() {
            plan.add_danger("These settings come from a simulated unit, not from real plant.");
        }
    }
    Ok(())
}

/// What holds whichever registers are written.
fn judge_kind_of_change(plan: &mut Plan, change: &Change) {
    if change.addressee() == Addressee::Everyone {
        plan.add_danger("Every unit on the line takes this write, and none confirms it.");
    }
    match change {
        Change::Text(_, text) => {
            plan.add_danger(format!("\"{text}\" is not a query and may change the unit."));
        }
        Change::Raw(_, request) if RegisterWrite::of_request(request).is_none() => {
            let function = request.function();
            plan.add_caution(format!("What this {function} changes in the unit is not known."));
        }
        Change::Address(assignment) => judge_assignment(plan, assignment),
        Change::Raw(..) | Change::Write(_) | Change::Settings(_) => {}
    }
}

fn judge_assignment(plan: &mut Plan, assignment: &AssignPlan) {
    let (unit, name) = (assignment.from, assignment.profile.name());
    if assignment.is_universal() {
        plan.add_danger(format!(
            "Address {unit} is a universal one: every unit that hears it may take these writes. \
             Go on only if this unit is alone on the line."
        ));
    }
    if assignment.is_kind_confirmed {
        plan.add_danger(format!(
            "Unit {unit} shows no model code. Go on only if its label says {name}."
        ));
    }
}

/// Each unit that would take the step, with its profile. One that is not in the project is made up.
fn reached_by(step: &PlanStep, plan: &Plan, plant: &Plant) -> Vec<(Unit, Arc<Profile>)> {
    let known = |key| plant.unit(key).map(|(_, unit, live)| (unit.clone(), live.profile.clone()));
    let unknown = (Unit::new(UnitId::BROADCAST, "", None), Arc::default());
    if step.change.addressee() == Addressee::Everyone {
        let units = plant.project.line(step.line).into_iter().flat_map(|line| &line.units);
        return units.filter_map(|unit| known(unit.key)).chain([unknown]).collect();
    }
    let planned = |key| {
        let (_, unit) = plant.project.unit_or_planned(key)?;
        Some((unit.clone(), plant.profile_of(unit)))
    };
    match (step.unit.and_then(|key| known(key).or_else(|| planned(key))), &plan.purpose) {
        (Some(known), _) => vec![known],
        (None, Purpose::Assign(request)) => {
            vec![(request.template.clone(), request.plan.profile.clone())]
        }
        (None, _) => vec![unknown],
    }
}

fn judge_registers(
    plan: &mut Plan,
    plant: &Plant,
    change: &Change,
    writes: &[RegisterWrite],
    unit: &Unit,
    profile: &Profile,
) -> Result<(), Refusal> {
    let filter = plant.project.setting_filter(unit, profile);
    let is_touched = |point: &Point| writes.iter().any(|write| write.touches(point));
    // A recipe checks the move first and verifies it afterwards, so the move is no danger.
    let is_recipe = matches!(change, Change::Address(..));
    let own_comms = profile.comms_registers();

    for point in profile.points() {
        let Some(danger) = point.danger.as_ref().filter(|_| is_touched(point)) else { continue };
        match change {
            Change::Address(..) if own_comms.role_of(point).is_some() => {}
            Change::Write(write) if write.label() == point.name => plan.add_danger(danger),
            _ => plan.add_danger(format!("{}: {danger}", point.name)),
        }
    }
    for write in writes {
        for (register, role) in filter.comms.touched_by(write).filter(|_| !is_recipe) {
            plan.add_danger(comms_danger(change.addressee(), write, register, *role)?);
        }
        for (point, record) in plant.overrides_touched_by(unit.key, write) {
            let is_put_back = write
                .words_of(&point)
                .is_some_and(|words| point.holds_same(words, &record.old_words));
            if matches!(change, Change::Settings(_)) {
                plan.add_caution(format!(
                    "{} It is left out until it is put back.",
                    record.sentence()
                ));
            } else if !is_put_back && !matches!(plan.purpose, Purpose::Override(_)) {
                plan.add_caution(format!(
                    "{} Putting it back will undo this write.",
                    record.sentence()
                ));
            }
        }
        if let Some(caution) = watchdog_caution(profile, write) {
            plan.add_caution(caution);
        }
    }
    for (point, exclusion) in filter.suspects().filter(|_| !is_recipe) {
        let Some(write) = writes.iter().find(|write| write.touches(point)) else { continue };
        let danger = comms_danger(change.addressee(), write, point, exclusion.role)?;
        if exclusion.evidence == Evidence::Name {
            plan.add_caution(format!(
                "{}: {exclusion}, so the unit may stop answering.",
                point.name
            ));
        } else {
            plan.add_danger(danger);
        }
    }
    Ok(())
}

fn comms_danger(
    to: Addressee,
    write: &RegisterWrite,
    register: &Point,
    role: CommsRole,
) -> Result<String, Refusal> {
    match (role, to) {
        (CommsRole::Address, Addressee::Everyone) => {
            Err(Refusal::AddressBroadcast(register.address))
        }
        (CommsRole::Address, Addressee::Unit(_)) => {
            let value = write.words_of(register).map(|words| register.describe(words));
            let address =
                value.map_or("another address".into(), |value| format!("address {value}"));
            Ok(format!("The unit moves to {address}, without a check that the address is free."))
        }
        (CommsRole::LineSetting, _) => {
            Ok("The unit takes other line settings, and may stop answering on this line.".into())
        }
    }
}

fn watchdog_caution(profile: &Profile, write: &RegisterWrite) -> Option<String> {
    let watchdog = profile.file().watchdog.as_ref()?;
    let register =
        Point::raw(Table::Holding, watchdog.address, Default::default(), Default::default());
    let period = match write.words_of(&register) {
        Some([0]) => return None,
        Some([period]) => format!("{period} ms"),
        _ => write.touches(&register).then_some("that long")?.into(),
    };
    let consequence = &watchdog.consequence;
    Some(format!(
        "This arms the watchdog: whenever nobody polls the unit for {period}, {consequence}."
    ))
}

fn note_unconfirmed_map(plan: &mut Plan, plant: &Plant, unit: &Unit, profile: &Arc<Profile>) {
    let map = ConfirmedMap::new(profile, &plant.identity_of(unit), false);
    let is_noted = plan.unconfirmed_maps.iter().any(|noted| noted.map == map);
    let is_confirmed = plant.project.confirmed_maps.iter().any(|known| known.covers(&map));
    if profile.file().confirm_before_write && !is_noted && !is_confirmed {
        plan.unconfirmed_maps.push(UnconfirmedMap { map, profile: profile.clone() });
    }
}
