//! What the addressing of one unit is to do, and the plan that the gate is shown for it.

use std::rc::Rc;
use std::time::Duration;

use crate::device::{AddressChange, LineMove, RecipeError};
use crate::modbus::UnitId;
use crate::poller::AssignPlan;
use crate::project::{BackupError, Line, LineKey, PlaceError, Unit, UnitKey};
use crate::workbench::Plant;
use crate::workbench::gate::{Change, Plan, PlanStep, Purpose, ValueSource};

/// A unit that is being moved is connected already, but may need a power cycle.
pub(super) const WAIT_FOR_KNOWN_UNIT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    /// A new unit without a row.
    New,
    Row(UnitKey),
    Move(UnitKey),
    /// Back to the factory address and out of the project.
    Undo(UnitKey),
}

#[derive(Debug, thiserror::Error)]
pub enum NotStarted {
    #[error("{0} is at the factory address. Give it its row or another address first.")]
    FactoryAddressInUse(String),
    #[error("The unit or its line was removed.")]
    Removed,
    #[error("It is not known how this device takes an address. Enter its register first.")]
    NoRecipe,
    #[error("Stop the running scan or assignment first.")]
    Busy,
    #[error("Nothing was written: {0}.")]
    BadRecipe(#[from] RecipeError),
    #[error("{0}: {1}.")]
    BadRow(String, RecipeError),
    #[error(transparent)]
    Place(#[from] PlaceError),
    #[error(transparent)]
    Backup(#[from] BackupError),
}

#[derive(Clone)]
pub struct AssignRequest {
    pub operation: Operation,
    pub line: LineKey,
    pub plan: AssignPlan,
    /// How the unit is talked to, and what a new one joins the project as.
    pub template: Unit,
}

/// How a row's new unit gets its address. `None` for one that is set by hand, for lack of a recipe.
pub fn move_for_row(plant: &Plant, line: &Line, unit: &Unit) -> Option<AssignPlan> {
    let (row, profile) = (unit.row.as_ref()?, plant.profile_of(unit));
    let recipe = profile.file().address_change.as_ref().or(unit.recipe.as_ref())?.clone();
    let mut plan = AssignPlan::new(profile, recipe, row.factory_address, vec![unit.address]);
    if plan.profile.file().address_change.is_none() && plan.line_change.settings().next().is_none()
    {
        plan.line_change = row.line_change.clone();
    }
    let settings = row.arrives_as.zip(line.link.medium().line());
    plan.line = settings.filter(|(from, to)| from != to).map(|(from, to)| LineMove { from, to });
    plan.neighbours = line.units.iter().map(|unit| unit.address).collect();
    Some(plan)
}

/// The unit of the project that answers where the row's new unit would.
pub fn holder_of_factory_address<'a>(
    plant: &Plant,
    line: &'a Line,
    row: &Unit,
) -> Option<&'a Unit> {
    let plan = move_for_row(plant, line, row).filter(|plan| plan.line.is_none())?;
    line.unit_at(plan.from)
}

impl AssignRequest {
    pub fn new(operation: Operation, line: LineKey, plan: AssignPlan, template: Unit) -> Self {
        // The unit keeps a recipe that its profile lacks, for its next move.
        let recipe = plan.profile.file().address_change.is_none().then(|| plan.recipe.clone());
        Self { operation, line, plan, template: Unit { recipe, ..template } }
    }

    pub(super) fn to_move(
        plant: &Plant,
        key: UnitKey,
        to: UnitId,
        given: Option<&AddressChange>,
    ) -> Result<Self, NotStarted> {
        let (line, unit, live) = plant.unit(key).ok_or(NotStarted::Removed)?;
        if let Some(other) = line.unit_at(to) {
            return Err(PlaceError::InUse { address: to, by: other.name.clone() }.into());
        }
        let recipe = live.profile.file().address_change.as_ref().or(given);
        let recipe = recipe.or(plant.project.recipe_for(unit, &live.profile));
        let recipe = recipe.ok_or(NotStarted::NoRecipe)?.clone();
        let plan = AssignPlan {
            wait: Some(WAIT_FOR_KNOWN_UNIT),
            ..AssignPlan::new(live.profile.clone(), recipe, unit.address, vec![to])
        };
        Ok(Self::new(Operation::Move(key), line.key, plan, unit.clone()))
    }

    /// So that its row finds it again, it also goes back to the settings that it came with.
    pub(super) fn to_undo(plant: &Plant, key: UnitKey) -> Result<Self, NotStarted> {
        let (line, unit) = plant.project.unit(key).ok_or(NotStarted::Removed)?;
        let came = move_for_row(plant, line, unit).ok_or(NotStarted::NoRecipe)?;
        let mut request = Self::to_move(plant, key, came.from, None)?;
        request.plan.line = came.line.map(|came| LineMove { from: came.to, to: came.from });
        request.plan.line_change = came.line_change;
        Ok(Self { operation: Operation::Undo(key), ..request })
    }

    pub(super) fn name_for(&self, address: UnitId) -> String {
        match self.operation {
            Operation::New => format!("Unit {address}"),
            _ => self.template.name.clone(),
        }
    }

    pub(super) fn draw_up(self, plant: &Plant) -> Result<Plan, NotStarted> {
        let line = plant.project.line(self.line).ok_or(NotStarted::Removed)?;
        self.plan.check(line.link.medium())?;
        let (from, unit) = (self.plan.from, self.template.title());
        let to = *self.plan.targets.first().ok_or(NotStarted::Removed)?;
        let (mut dangers, mut cautions) = (Vec::new(), Vec::new());
        let (key, title) = match self.operation {
            _ if self.plan.keeps_address() => {
                (None, format!("Change the line settings of unit {from}?"))
            }
            Operation::Move(key) | Operation::Row(key) => {
                let profile = line.planned_at(to).map(|row| (row, plant.profile_of(row)));
                if let Some((row, profile)) = profile.filter(|(row, _)| row.profile.is_some())
                    && !Plant::fits_row(&self.template, Some(&profile))
                {
                    cautions.push(format!(
                        "Address {to} is planned for {}, which is a {}.",
                        row.name,
                        profile.name()
                    ));
                }
                (Some(key), format!("Move {unit} to address {to}?"))
            }
            Operation::Undo(key) => {
                dangers.push(format!(
                    "{unit} leaves the project, and its row waits again. It keeps its settings."
                ));
                dangers.extend(plant.removal_warnings(key));
                (Some(key), format!("Move {unit} back to address {to}?"))
            }
            Operation::New if self.plan.targets.len() == 1 => {
                (None, format!("Move the unit at address {from} to address {to}?"))
            }
            Operation::New => {
                (None, format!("Give new units at {from} the addresses from {to} up?"))
            }
        };
        let change = Change::Address(Box::new(self.plan.clone()));
        let steps = vec![PlanStep { line: self.line, unit: key, change }];
        let purpose = Purpose::Assign(Rc::new(self));
        Ok(Plan { dangers, cautions, ..Plan::new(purpose, title, ValueSource::Typed, steps) })
    }
}
