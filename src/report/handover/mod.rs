//! The hand-over workbook: the device schedule, a points list for each kind of unit, and a legend.

mod legend;
mod points;
mod schedule;
mod sheet;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use rust_xlsxwriter::{DocProperties, Workbook, XlsxError};

use crate::device::point_sheet::{LEGEND, SCHEDULE};
use crate::device::{Catalog, Profile};
use crate::files::text_file::{self, FileError, PathError};
use crate::project::{Line, Project, Unit};

/// Excel's limit is 31 UTF-16 units, and a number may have to follow.
const MOST_TAB_UNITS: usize = 25;

#[derive(Debug, thiserror::Error)]
enum HandoverError {
    #[error("the workbook could not be made: {0}")]
    Workbook(#[from] XlsxError),
    #[error(transparent)]
    Keys(#[from] FileError),
    #[error("the points of {unit}: {cause}")]
    Points { unit: String, cause: String },
}

/// The units that have exactly the same points.
struct PointsList<'a> {
    /// No other list has either.
    name: String,
    tab: String,
    profile: Arc<Profile>,
    units: Vec<(&'a Line, &'a Unit)>,
}

pub fn save(project: &Project, catalog: &Catalog, path: &Path) -> Result<(), PathError> {
    let bytes = workbook(project, catalog, jiff::Timestamp::now())
        .map_err(|error| text_file::cannot_save(path, FileError::Invalid(error.to_string())))?;
    text_file::save(path, &bytes)
}

fn workbook(
    project: &Project,
    catalog: &Catalog,
    now: jiff::Timestamp,
) -> Result<Vec<u8>, HandoverError> {
    let lists = points_lists(project, catalog)?;
    let mut workbook = Workbook::new();
    workbook.set_properties(&DocProperties::new().set_title("Modbus hand-over"));
    workbook.push_worksheet(schedule::sheet(project, catalog, &lists, now).draw()?);
    for list in &lists {
        workbook.push_worksheet(points::sheet(project, list)?.draw()?);
    }
    workbook.push_worksheet(legend::sheet().draw()?);
    Ok(workbook.save_to_buffer()?)
}

fn points_lists<'a>(
    project: &'a Project,
    catalog: &Catalog,
) -> Result<Vec<PointsList<'a>>, HandoverError> {
    let mut lists: Vec<PointsList<'a>> = Vec::new();
    let mut names = BTreeSet::new();
    // Excel keeps "History" for itself.
    let mut tabs = [SCHEDULE.tab, LEGEND.tab, "History"].map(str::to_lowercase).into();
    // So that a device's plain name goes to the units that have its points as they are.
    let mut units: Vec<_> = project.units().collect();
    units.sort_by_key(|(_, unit)| unit.order.is_some() || !unit.ranges.is_empty());
    for (line, unit) in units {
        let profile = unit.effective_profile(catalog).map_err(|cause| HandoverError::Points {
            unit: unit.title(),
            cause: cause.to_string(),
        })?;
        let is_alike = |list: &&mut PointsList<'_>| {
            Arc::ptr_eq(&list.profile, &profile)
                || list.profile.id() == profile.id() && list.profile.points() == profile.points()
        };
        if let Some(list) = lists.iter_mut().find(is_alike) {
            list.units.push((line, unit));
        } else if !profile.points().is_empty() {
            let name = unused(profile.name(), &mut names);
            let tab = unused(&tab_name(profile.name()), &mut tabs);
            lists.push(PointsList { name, tab, profile, units: vec![(line, unit)] });
        }
    }
    Ok(lists)
}

/// `name`, or `name (2)` and so on. Excel and the importer both ignore case.
fn unused(name: &str, taken: &mut BTreeSet<String>) -> String {
    let mut candidate = name.to_owned();
    for number in 2.. {
        if taken.insert(candidate.to_lowercase()) {
            break;
        }
        candidate = format!("{name} ({number})");
    }
    candidate
}

fn tab_name(name: &str) -> String {
    let mut tab = String::new();
    for letter in name.trim().chars() {
        if tab.encode_utf16().count() + letter.len_utf16() > MOST_TAB_UNITS {
            break;
        }
        tab.push(if letter.is_alphanumeric() || "-_.,()&".contains(letter) { letter } else { ' ' });
    }
    let tab = tab.split_whitespace().collect::<Vec<_>>().join(" ");
    if tab.is_empty() { "Points".into() } else { tab }
}
