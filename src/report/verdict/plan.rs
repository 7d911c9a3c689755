//! Which units of the address plan never arrived.

use crate::project::{Line, ListError, PlannedUnit, Project};

/// Only a list says how many units there should be: counting upwards has no end.
pub fn never_addressed(project: &Project) -> Result<Vec<PlannedUnit>, ListError> {
    if !project.assignment.uses_list {
        return Ok(Vec::new());
    }
    let planned = project.assignment.planned()?;
    let has_by_name = |line: &Line, wanted: &PlannedUnit| {
        line.unit_at(wanted.address).is_some_and(|unit| unit.name == wanted.name)
    };
    let has_by_kind = |line: &Line, wanted: &PlannedUnit| {
        let kind = &project.assignment.profile;
        line.unit_at(wanted.address).is_some_and(|unit| kind.is_none() || unit.profile == *kind)
    };
    // The plan names no line, and another line may use the same addresses. It is taken to be for
    // the one that follows it best.
    let line = project.lines.iter().max_by_key(|line| {
        let named = planned.iter().filter(|it| has_by_name(line, it)).count();
        (named, planned.iter().filter(|it| has_by_kind(line, it)).count())
    });
    // A unit may since have been renamed or moved, but hardly both.
    let has_arrived = |wanted: &PlannedUnit| {
        let is_only_of_name = || planned.iter().filter(|it| it.name == wanted.name).count() == 1;
        line.is_some_and(|line| has_by_kind(line, wanted))
            || project.lines.iter().any(|line| has_by_name(line, wanted))
            || is_only_of_name() && project.units().any(|(_, unit)| unit.name == wanted.name)
    };
    Ok(planned.iter().filter(|it| !has_arrived(it)).cloned().collect())
}
