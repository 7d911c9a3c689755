//! What the gate adds to every plan before it is shown: dangers, cautions and unconfirmed register maps.

use super::Refusal;
use super::plan::{Change, Plan, PlanStep, UnconfirmedMap, ValueSource, word_for};
use crate::device::{Addressee, Profile, raw_consequences};
use crate::modbus::{Request, Span, Table};
use crate::poller::AssignPlan;
use crate::workbench::Plant;

pub fn review(plan: &mut Plan, plant: &Plant) -> Result<(), Refusal> {
    for step in plan.steps.clone() {
        let line = plant.project.line(step.line).ok_or(Refusal::Outdated)?;
        if let Some(obstacle) = plant.obstacle(step.line) {
            return Err(obstacle.into());
        }
        add_dangers(plan, &step, plant)?;
        if line.is_simulated() {
            continue;
        }
        plan.unconfirmed_maps.extend(unconfirmed_map(&step, plant));
        if let ValueSource::Settings { is_simulated: true, .. } = plan.source {
            add(
                &mut plan.dangers,
                "These settings come from a simulated unit, not from real plant.",
            );
        }
    }
    Ok(())
}

fn add(list: &mut Vec<String>, text: &str) {
    if !list.iter().any(|known| known == text) {
        list.push(text.to_owned());
    }
}

fn add_dangers(plan: &mut Plan, step: &PlanStep, plant: &Plant) -> Result<(), Refusal> {
    for write in step.change.writes() {
        for consequence in &write.consequences {
            match step.change {
                Change::Settings(_) => {
                    add(&mut plan.dangers, &format!("{}: {consequence}", write.label()));
                }
                _ => add(&mut plan.dangers, consequence),
            }
        }
    }
    if let Change::Address(assignment, _) = &step.change {
        add_recipe_dangers(plan, assignment);
    }
    if let Change::Text(_, text) = &step.change {
        add(&mut plan.dangers, &format!("\"{text}\" is not a query and may change the unit."));
    }
    for (to, request) in step.change.requests() {
        let is_unchecked = to == Addressee::Everyone || matches!(step.change, Change::Raw(..));
        for profile in reached(step, to, plant) {
            if is_unchecked {
                for consequence in raw_consequences(&profile, to, &request)? {
                    add(&mut plan.dangers, &consequence);
                }
            }
            if let Some(caution) = watchdog_caution(&profile, &request) {
                add(&mut plan.cautions, &caution);
            }
        }
    }
    Ok(())
}

fn add_recipe_dangers(plan: &mut Plan, assignment: &AssignPlan) {
    if assignment.is_universal() {
        let danger = format!(
            "Address {} is a general one: every unit that hears it may take these writes. Go on \
             only if this unit is alone on the line.",
            assignment.from
        );
        add(&mut plan.dangers, &danger);
    }
    if assignment.is_kind_confirmed {
        let (unit, name) = (assignment.from, assignment.profile.name());
        let danger =
            format!("Unit {unit} shows no model code. Go on only if its label says {name}.");
        add(&mut plan.dangers, &danger);
    }
    for write in assignment.steps().unwrap_or_default().iter().filter_map(|step| step.fixed()) {
        let points = assignment.profile.points().iter();
        let covered = points.filter(|point| point.own_span().overlaps(write.span()));
        for danger in covered.filter_map(|point| point.danger.as_ref()) {
            add(&mut plan.dangers, danger);
        }
    }
}

/// A broadcast reaches every kind of unit on the line.
fn reached(step: &PlanStep, to: Addressee, plant: &Plant) -> Vec<std::sync::Arc<Profile>> {
    match to {
        Addressee::Unit(address) => vec![plant.profile_at(step.line, address)],
        Addressee::Everyone => {
            let units = plant.project.line(step.line).into_iter().flat_map(|line| &line.units);
            let known = units.map(|unit| plant.profile_at(step.line, unit.address));
            known.chain([Default::default()]).collect()
        }
    }
}

fn watchdog_caution(profile: &Profile, request: &Request) -> Option<String> {
    let watchdog = profile.file().watchdog.as_ref()?;
    let period = word_for(request, Span::single(Table::Holding, watchdog.address))?;
    (period > 0).then(|| {
        format!(
            "This arms the watchdog: whenever nobody polls the unit for {period} ms, {}.",
            watchdog.consequence
        )
    })
}

/// Raw bytes owe nothing to a register table.
fn unconfirmed_map(step: &PlanStep, plant: &Plant) -> Option<UnconfirmedMap> {
    let profile = match (&step.change, step.unit) {
        (Change::Raw(..), _) => return None,
        (_, Some(key)) => &plant.live(key).filter(|live| !live.is_table_confirmed)?.profile,
        (Change::Address(assignment, _), None) => &assignment.profile,
        (_, None) => return None,
    };
    profile.file().confirm_before_write.then(|| UnconfirmedMap {
        unit: step.unit,
        profile: profile.id().clone(),
        doubt: profile.file().unconfirmed.clone(),
    })
}
