//! What an assignment is to do, and the plan that the gate is shown for it.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::device::{AddressChange, LineMove, RecipeError};
use crate::modbus::UnitId;
use crate::poller::AssignPlan;
use crate::project::{
    Backup, BackupError, LineKey, ListError, PlaceError, PlannedUnit, Unit, UnitKey,
};
use crate::workbench::gate::{Change, Plan, PlanStep, Purpose, ValueSource};
use crate::workbench::settings::writes_for;
use crate::workbench::{Plant, counted};

/// A unit that is being moved is connected already, but may need a power cycle.
pub(super) const WAIT_FOR_KNOWN_UNIT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    New,
    Move(UnitKey),
    /// Back to the factory address and out of the project.
    Undo(UnitKey),
}

#[derive(Debug, thiserror::Error)]
pub enum NotStarted {
    #[error("{0} is at the factory address. Give it another first: right-click it in the list.")]
    FactoryAddressInUse(String),
    #[error("The unit or its line was removed.")]
    Removed,
    #[error("It is not known how this device takes an address. Enter its register first.")]
    NoRecipe,
    #[error("Stop the running scan or assignment first.")]
    Busy,
    #[error("Nothing was written: {0}.")]
    BadRecipe(#[from] RecipeError),
    #[error(transparent)]
    Place(#[from] PlaceError),
    #[error(transparent)]
    List(#[from] ListError),
    #[error(transparent)]
    Backup(#[from] BackupError),
}

#[derive(Clone)]
pub struct AssignRequest {
    pub operation: Operation,
    pub line: LineKey,
    /// Its targets are all that the run may give.
    pub plan: AssignPlan,
    /// Where a target has none, the unit is named by its address.
    pub names: BTreeMap<UnitId, String>,
    /// How new units are talked to, and what they join the project as.
    pub template: Unit,
    /// A listed name belongs to its address, so a taken one is a problem and not passed over.
    pub is_listed: bool,
    pub hands_free: bool,
    /// The settings for each new unit.
    pub backup: Option<Arc<Backup>>,
}

/// Without one, the address would go to register 0.
pub fn has_planned_recipe(plant: &Plant) -> bool {
    let assignment = &plant.project.assignment;
    let profile = assignment.profile.as_ref().and_then(|id| plant.catalog.get(id));
    assignment.recipe.is_some() || profile.is_some_and(|it| it.file().address_change.is_some())
}

/// The project's plan on this line, with no targets yet.
pub fn planned_move(plant: &Plant, line: LineKey) -> AssignPlan {
    let assignment = &plant.project.assignment;
    let profile = assignment.profile.as_ref().and_then(|id| plant.catalog.get(id));
    let profile = profile.cloned().unwrap_or_default();
    let own_recipe = profile.file().address_change.clone();
    let has_recipe = own_recipe.is_some();
    let recipe = own_recipe.or_else(|| assignment.recipe.clone()).unwrap_or_default();
    let mut plan = AssignPlan::new(profile, recipe, assignment.factory_address, Vec::new());
    if !has_recipe && plan.line_change.settings().next().is_none() {
        plan.line_change = assignment.line_change.clone();
    }
    if let Some(line) = plant.project.line(line) {
        let settings = assignment.arrives_as.zip(line.link.medium().line());
        plan.line =
            settings.filter(|(from, to)| from != to).map(|(from, to)| LineMove { from, to });
        plan.neighbours = line.units.iter().map(|unit| unit.address).collect();
    }
    plan
}

impl AssignRequest {
    /// For one unit, with nothing to follow.
    pub fn new(operation: Operation, line: LineKey, plan: AssignPlan, template: Unit) -> Self {
        let names = BTreeMap::new();
        // The unit keeps a recipe that its profile lacks, for its next move.
        let recipe = plan.profile.file().address_change.is_none().then(|| plan.recipe.clone());
        let template = Unit { recipe, ..template };
        Self {
            operation,
            line,
            plan,
            names,
            template,
            is_listed: false,
            hands_free: false,
            backup: None,
        }
    }

    /// As the project's plan says.
    pub(super) fn for_new_units(
        plant: &Plant,
        line: LineKey,
        pending: Vec<PlannedUnit>,
    ) -> Result<Self, NotStarted> {
        let assignment = &plant.project.assignment;
        if !has_planned_recipe(plant) {
            return Err(NotStarted::NoRecipe);
        }
        let from = assignment.factory_address;
        let targets = pending.iter().map(|unit| unit.address).collect();
        let plan = AssignPlan { targets, ..planned_move(plant, line) };
        let holder = plant.project.line(line).ok_or(NotStarted::Removed)?.unit_at(from);
        if let Some(unit) = holder.filter(|_| plan.line.is_none()) {
            return Err(NotStarted::FactoryAddressInUse(unit.title()));
        }
        let backup = assignment.backup.and_then(|index| plant.project.backups.get(index));
        Ok(Self {
            names: pending.into_iter().map(|unit| (unit.address, unit.name)).collect(),
            is_listed: assignment.uses_list,
            // A unit that has been moved still answers at a universal address.
            hands_free: assignment.hands_free && !plan.is_universal(),
            backup: backup.cloned(),
            ..Self::new(Operation::New, line, plan, Unit::new(from, "", assignment.profile.clone()))
        })
    }

    pub(super) fn for_known_unit(
        plant: &Plant,
        operation: Operation,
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
        let mut plan = AssignPlan {
            wait: Some(WAIT_FOR_KNOWN_UNIT),
            ..AssignPlan::new(live.profile.clone(), recipe, unit.address, vec![to])
        };
        // So that the plan finds it again, it also goes back to the settings that it came with.
        if operation == Operation::Undo(key) && unit.profile == plant.project.assignment.profile {
            let planned = planned_move(plant, line.key);
            plan.line = planned.line.map(|came| LineMove { from: came.to, to: came.from });
            plan.line_change = planned.line_change;
        }
        let names = [(to, unit.name.clone())].into();
        Ok(Self { names, ..Self::new(operation, line.key, plan, unit.clone()) })
    }

    pub(super) fn name_for(&self, address: UnitId) -> String {
        self.names.get(&address).cloned().unwrap_or_else(|| format!("Unit {address}"))
    }

    /// Whether the yes to `earlier` covers this too.
    pub(super) fn is_within(&self, earlier: &Self) -> bool {
        let (ours, theirs) = (&self.plan, &earlier.plan);
        (self.operation, self.line, &self.backup) == (earlier.operation, earlier.line, &earlier.backup)
            && (ours.from, &ours.recipe, &ours.profile)
                == (theirs.from, &theirs.recipe, &theirs.profile)
            && (ours.line, &ours.line_change, &ours.password)
                == (theirs.line, &theirs.line_change, &theirs.password)
            // What the user has said of one unit does not hold for the next.
            && !theirs.is_universal()
            && !theirs.is_kind_confirmed
            && (self.is_listed, self.hands_free) == (earlier.is_listed, earlier.hands_free)
            && self.names.iter().all(|(address, name)| earlier.names.get(address) == Some(name))
            && ours.targets.iter().all(|target| theirs.targets.contains(target))
    }

    pub(super) fn draw_up(self, plant: &Plant) -> Result<Plan, NotStarted> {
        let line = plant.project.line(self.line).ok_or(NotStarted::Removed)?;
        self.plan.check(line.link.medium())?;
        let unit = match self.operation {
            Operation::New => None,
            Operation::Move(key) | Operation::Undo(key) => Some(key),
        };
        let change = Change::Address(Box::new(self.plan.clone()), self.names.clone());
        let mut steps = vec![PlanStep { line: self.line, unit, change }];
        let (mut source, mut dangers, mut cautions) = (ValueSource::Typed, Vec::new(), Vec::new());
        if let Some(backup) = &self.backup {
            let profile = &self.plan.profile;
            let filter = plant.project.setting_filter(&self.template, profile);
            let settings = backup.settings_for(&filter)?;
            let (writes, _) = writes_for(line, &self.template, profile, settings);
            if !writes.is_empty() {
                steps.push(PlanStep {
                    line: self.line,
                    unit: None,
                    change: Change::Settings(writes),
                });
            }
            source = ValueSource::of(backup);
            cautions.extend(backup.omissions(&filter));
        }
        if let Operation::Undo(key) = self.operation {
            dangers.push(format!("{} leaves the project.", self.template.title()));
            dangers.extend(plant.removal_warnings(key));
        }
        let title = self.title();
        Ok(Plan {
            dangers,
            cautions,
            ..Plan::new(Purpose::Assign(Rc::new(self)), title, source, steps)
        })
    }

    fn title(&self) -> String {
        let AssignPlan { from, targets, .. } = &self.plan;
        let first = targets.first().map(ToString::to_string).unwrap_or_default();
        let and_settings = if self.backup.is_some() { " and a backup's settings" } else { "" };
        match (self.operation, targets.len()) {
            _ if self.plan.keeps_address() => format!("Change the line settings of unit {from}?"),
            (Operation::Move(_), _) => {
                format!("Move {} to address {first}?", self.template.title())
            }
            (Operation::Undo(_), _) => {
                format!("Move {} back to address {first}?", self.template.title())
            }
            (Operation::New, count) if self.is_listed => {
                let units = counted(count, "new unit");
                format!("Give {units} at {from} the listed addresses{and_settings}?")
            }
            (Operation::New, 1) if self.backup.is_none() => {
                format!("Move the unit at address {from} to address {first}?")
            }
            (Operation::New, _) => {
                format!("Give new units at {from} the addresses from {first} up{and_settings}?")
            }
        }
    }
}
