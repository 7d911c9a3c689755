//! New units for the demo site.

use super::planned_move;
use crate::modbus::UnitId;
use crate::sim::{Arrival, SimUnit};
use crate::workbench::{Plant, Tone};

/// A unit of the planned kind, as it leaves the factory.
pub fn plug(plant: &mut Plant) {
    let Some(line) = plant.project.lines.iter().find(|line| line.is_simulated()) else { return };
    let plan = planned_move(plant, line.key);
    let address = if plan.is_universal() { UnitId::FIRST } else { plan.from };
    let settings = plan.profile.file().factory_line.unwrap_or_default();
    let unit = SimUnit::new(plan.profile, address).with_line(settings);
    if let Some(demo) = &plant.links.demo {
        demo.wire().units.push(unit);
        plant.tell(Tone::Accent, "A factory-new unit is now on the simulated line.");
    }
}

pub fn plan_and_plug(plant: &mut Plant, arrival: Arrival) {
    let Some(profile) = arrival.profile() else { return };
    if plant.catalog.get(profile.id()).is_none() {
        let _ = plant.catalog.insert(profile.clone());
    }
    plant.edit().assignment.choose(Some(&profile));
    plug(plant);
}
