//! New units for the demo site.

use super::Assigning;
use super::request::move_for_row;
use crate::modbus::UnitId;
use crate::sim::{Arrival, SimUnit};
use crate::workbench::{Counting, Plant, RowsChange, Tone};

impl Assigning {
    /// A unit for the next row, as it leaves the factory.
    pub(super) fn plug_simulated_unit(&self, plant: &mut Plant) {
        let Some(line) = plant.project.lines.iter().find(|line| line.is_simulated()) else {
            return;
        };
        let Some(row) = self.next_row(line) else { return };
        let address = match move_for_row(plant, line, row) {
            Some(plan) if plan.is_universal() => UnitId::FIRST,
            Some(plan) => plan.from,
            None => row.address,
        };
        let profile = plant.profile_of(row);
        let settings = profile.file().factory_line.unwrap_or_default();
        let unit = SimUnit::new(profile, address).with_line(settings);
        if let Some(demo) = &plant.links.demo {
            demo.wire().units.push(unit);
            plant.tell(Tone::Accent, "A factory-new unit is now on the simulated line.");
        }
    }

    /// Adds a row for one of the demo's new units, and plugs that in.
    pub(super) fn try_simulated_unit(&mut self, plant: &mut Plant, arrival: Arrival) {
        let line = plant.project.lines.iter().find(|line| line.is_simulated()).map(|it| it.key);
        let (Some(profile), Some(line)) = (arrival.profile(), line) else { return };
        if plant.catalog.get(profile.id()).is_none() {
            let _ = plant.catalog.insert(profile.clone());
        }
        RowsChange::CountUp(Counting::of(plant, line, Some(&profile)))
            .apply(plant, |_, _, _| false);
        self.chosen = plant.project.line(line).and_then(|it| it.planned.last()).map(|it| it.key);
        self.plug_simulated_unit(plant);
    }
}
