//! The plans that the gate is shown for a clone, a restore and a copy of records.

use std::sync::Arc;

use super::{RecordCopy, Reference, Scope, differences, writes_for};
use crate::project::{Backup, BackupError, UnitKey};
use crate::workbench::gate::{Change, Gate, Plan, PlanStep, Purpose, ValueSource};
use crate::workbench::{Plant, Tone, counted};

pub fn propose(
    plant: &mut Plant,
    gate: &mut Gate,
    reference: Reference,
    targets: &[UnitKey],
    scope: Scope,
) {
    let Some(backup) = reference.settings(plant).cloned() else {
        return plant.refuse("Nothing was written: the reference could not be read.");
    };
    let targets: Vec<_> =
        targets.iter().copied().filter(|&it| Reference::Unit(it) != reference).collect();
    let plan = draw_up(plant, Purpose::Restore, Arc::new(backup), &targets, scope);
    propose_if_needed(plant, gate, plan);
}

pub fn propose_copy(plant: &mut Plant, gate: &mut Gate, copy: &RecordCopy) {
    let Some(settings) = copy.settings(plant) else {
        return plant.refuse("Nothing was written: what is to be copied could not be read.");
    };
    let plan =
        draw_up(plant, Purpose::CopyRecords, Arc::new(settings), &[copy.unit], Scope::Differences);
    propose_if_needed(plant, gate, plan);
}

fn propose_if_needed(plant: &mut Plant, gate: &mut Gate, plan: Result<Plan, BackupError>) {
    match plan {
        Err(error) => plant.refuse(error),
        Ok(plan) if !plan.steps.is_empty() => gate.propose(plant, plan),
        Ok(plan) if plan.cautions.is_empty() => plant.tell(Tone::Good, "No setting differs."),
        Ok(plan) => plant.refuse(format!("Nothing was written. {}", plan.cautions.join(" "))),
    }
}

fn draw_up(
    plant: &Plant,
    purpose: fn(Arc<Backup>) -> Purpose,
    backup: Arc<Backup>,
    targets: &[UnitKey],
    scope: Scope,
) -> Result<Plan, BackupError> {
    let purpose = purpose(backup.clone());
    let (mut steps, mut cautions, mut titles) = (Vec::new(), Vec::new(), Vec::new());
    for (line, unit, live) in targets.iter().filter_map(|&key| plant.unit(key)) {
        let filter = plant.project.setting_filter(unit, &live.profile);
        let intended = match purpose {
            Purpose::Restore(_) => unit.intended_settings(Some(&backup), &live.profile),
            _ => Backup::clone(&backup),
        };
        let settings = match (scope, &live.snapshot) {
            (Scope::Everything, _) => intended.settings_for(&filter)?,
            (Scope::Differences, Some(Ok(_))) => {
                let differing = differences(plant, &intended, unit.key)?;
                differing.into_iter().map(|it| (it.point, it.wanted)).collect()
            }
            (Scope::Differences, unread) => {
                let why = unread.as_ref().and_then(|it| it.as_ref().err()).map(ToString::to_string);
                cautions.push(format!(
                    "{} could not be read. {}",
                    unit.title(),
                    why.unwrap_or_default()
                ));
                continue;
            }
        };
        let (writes, left_out) = writes_for(line, unit, &live.profile, settings);
        if scope == Scope::Differences {
            cautions.extend(left_out);
        }
        if !writes.is_empty() {
            titles.push(unit.title());
            steps.push(PlanStep {
                line: line.key,
                unit: Some(unit.key),
                change: Change::Settings(writes),
            });
        }
    }
    let target =
        if let [only] = &titles[..] { only.clone() } else { counted(titles.len(), "unit") };
    let count = counted(steps.iter().map(|step| step.change.writes().len()).sum(), "setting");
    let at_most = if scope == Scope::Everything { "up to " } else { "" };
    let title = format!("Write {at_most}{count} to {target}?");
    let source = ValueSource::of(&backup);
    Ok(Plan { cautions, ..Plan::new(purpose, title, source, steps) })
}
