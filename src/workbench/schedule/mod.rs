//! Making and changing the schedule's rows. Nothing here sends anything.

mod draft;

use std::collections::BTreeSet;
use std::path::PathBuf;

pub use draft::{Judged, NO_PROFILE, ScheduleDraft, device_text, line_is_named};

use super::{Action, ImportAction, Notice, Notification, Plant, Tone, Workbench, counted};
use crate::device::{Profile, ProfileId};
use crate::import::RegisterMap;
use crate::import::schedule::{ColumnUse, ScheduleSheet};
use crate::modbus::UnitId;
use crate::poller::Endpoint;
use crate::project::{LineKey, NewDevice, RowState, Setting, Unit, UnitKey};
use draft::{DraftRow, RowLine, existing_line};

pub enum ScheduleAction {
    Open(PathBuf, LineKey),
    /// As a schedule if it can be nothing else, or else as a register map.
    OpenTable(PathBuf, LineKey),
    Paste(String, LineKey),
    Loaded(Vec<ScheduleSheet>, LineKey),
    Change(RowsChange),
}

/// Not while a run is under way.
pub enum RowsChange {
    Use(Box<ScheduleDraft>),
    /// Passes over addresses that are known to be taken.
    CountUp(Counting),
    SetDevice(UnitKey, Box<NewDevice>),
}

#[derive(Clone, PartialEq)]
pub struct Counting {
    pub line: LineKey,
    pub profile: Option<ProfileId>,
    pub first: UnitId,
    pub count: u8,
    /// Goes before the address in each name.
    pub prefix: String,
}

/// The kind that new units probably are: one that a scan has found at its factory address, or the
/// last that was counted up, or the latest in the project.
pub fn likeliest_device(bench: &Workbench) -> Option<&Profile> {
    let (plant, assignment) = (&bench.plant, &bench.plant.project.assignment);
    let with_recipe = |id: &Option<ProfileId>| {
        let profile = plant.catalog.get(id.as_ref()?)?;
        profile.file().address_change.as_ref().map(|_| profile.as_ref())
    };
    let finds =
        || bench.scan.finds.iter().filter_map(|it| Some((it.unit, with_recipe(&it.profile)?)));
    if let Some((_, new)) = finds().find(|(at, profile)| profile.file().factory_unit == Some(*at)) {
        return Some(new);
    }
    if assignment.profile.is_some() || assignment.recipe.is_some() {
        return plant.catalog.get(assignment.profile.as_ref()?).map(AsRef::as_ref);
    }
    let units =
        plant.project.units().filter_map(|(_, it)| Some((it.key, with_recipe(&it.profile)?)));
    units.max_by_key(|(key, _)| *key).map(|it| it.1).or(finds().next().map(|it| it.1))
}

impl Counting {
    /// One row, named as the last ones were, or after its device.
    pub fn of(plant: &Plant, line: LineKey, profile: Option<&Profile>) -> Self {
        let (assignment, id) = (&plant.project.assignment, profile.map(|it| it.id().clone()));
        let prefix = match profile.map(Profile::name) {
            Some(name) if assignment.profile != id => name.split_once(' ').map_or(name, |it| it.1),
            _ => &assignment.name_prefix,
        };
        Self { line, profile: id, first: assignment.first_address, count: 1, prefix: prefix.into() }
    }
}

fn loaded(sheets: Result<Vec<ScheduleSheet>, impl ToString>, line: LineKey) -> Action {
    match sheets {
        Ok(sheets) => ScheduleAction::Loaded(sheets, line).into(),
        Err(error) => Notice::new(Tone::Danger, error).into(),
    }
}

impl ScheduleAction {
    /// Returns what is to be done to the rows, if it has come that far.
    pub(super) fn apply(self, plant: &mut Plant) -> Option<RowsChange> {
        let catalog = plant.catalog.clone();
        match self {
            Self::Open(path, line) => {
                plant.background.run(move || loaded(ScheduleSheet::open(&path, &catalog), line))
            }
            Self::OpenTable(path, line) => {
                plant.background.run(move || match ScheduleSheet::open(&path, &catalog) {
                    // A hand-over workbook lists units too, but brings their profiles.
                    Ok(sheets)
                        if sheets.iter().all(|it| it.is_unmistakable(&catalog))
                            && !RegisterMap::open(&path)
                                .is_ok_and(|map| !map.devices.is_empty()) =>
                    {
                        Self::Loaded(sheets, line).into()
                    }
                    _ => ImportAction::Open(path).into(),
                })
            }
            Self::Paste(text, line) => plant.background.run(move || {
                let sheets = ScheduleSheet::from_bytes(text.as_bytes(), &catalog);
                loaded(
                    sheets.map_err(|cause| format!("Cannot read the pasted rows: {cause}.")),
                    line,
                )
            }),
            Self::Loaded(sheets, line) => {
                let draft = ScheduleDraft::new(plant, sheets, line);
                plant.report(Notification::ScheduleOpened(Box::new(draft)));
            }
            Self::Change(change) => return Some(change),
        }
        None
    }
}

impl RowsChange {
    pub(in crate::workbench) fn apply(
        self,
        plant: &mut Plant,
        is_taken: impl Fn(&Plant, LineKey, UnitId) -> bool,
    ) {
        match self {
            Self::Use(draft) => use_draft(plant, &draft),
            Self::CountUp(counting) => count_up(plant, counting, is_taken),
            Self::SetDevice(key, device) => set_device(plant, key, &device),
        }
    }
}

/// A unit that exists stays of its kind, and has its settings written again if they are others.
fn set_device(plant: &mut Plant, key: UnitKey, device: &NewDevice) {
    let Some((_, unit)) = plant.project.unit_or_planned(key).filter(|(_, it)| it.row.is_some())
    else {
        return;
    };
    let exists = plant.live(key).is_some();
    if unit.profile != device.profile {
        let (old, new) =
            (plant.profile_of(unit), device.profile.as_ref().and_then(|id| plant.catalog.get(id)));
        let is_kept = |value: &Setting| {
            new.and_then(|it| it.point_named(&value.point)) == old.point_named(&value.point)
        };
        if exists || !unit.design_values.iter().all(is_kept) {
            return plant.refuse(format!(
                "{} has design values for its present device. Change both with Edit.",
                unit.name
            ));
        }
    }
    if exists && unit.reference != device.backup {
        plant.set_row_state(key, RowState::Addressed);
    }
    if let Some(unit) = plant.edit().unit_or_planned_mut(key) {
        unit.set_device(device.clone());
    }
}

fn count_up(
    plant: &mut Plant,
    counting: Counting,
    is_taken: impl Fn(&Plant, LineKey, UnitId) -> bool,
) {
    let Some(line) = plant.project.line(counting.line) else { return };
    let profile = counting.profile.and_then(|id| plant.catalog.get(&id));
    let device = plant.project.new_device(profile.map(AsRef::as_ref));
    let rows = line.planned.iter().filter_map(|unit| unit.row.as_ref());
    let factory: BTreeSet<_> =
        rows.map(|row| row.factory_address).chain([device.factory_address]).collect();
    let is_open = |&address: &UnitId| {
        address.is_assignable()
            && line.planned_or_unit_at(address).is_none()
            && !factory.contains(&address)
            && !plant.project.assignment.skipped.contains(&address)
            && !is_taken(plant, line.key, address)
    };
    let addresses: Vec<_> =
        counting.first.upwards().filter(is_open).take(counting.count.into()).collect();
    if addresses.len() < counting.count.into() {
        return plant.refuse(format!(
            "From {} up, only {} of the addresses are free.",
            counting.first,
            addresses.len()
        ));
    }
    if counting.first.upwards().zip(&addresses).any(|(asked, given)| asked != *given) {
        let given = Vec::from_iter(addresses.iter().map(UnitId::to_string)).join(", ");
        plant
            .tell(Tone::Warning, format!("Some addresses are not free, so the rows have {given}."));
    }
    let (position, project) = (plant.project.next_row_position(), plant.edit());
    for (offset, address) in (0..).zip(addresses) {
        let name = format!("{} {address}", counting.prefix);
        let unit = Unit::planned(address, name.trim(), device.clone());
        let _ = project.add_planned(counting.line, unit, position.saturating_add(offset));
    }
    project.assignment.set_device(device);
    (project.assignment.first_address, project.assignment.name_prefix) =
        (counting.first, counting.prefix);
}

impl Judged {
    /// The project's rows that are not among these.
    pub fn lacking<'a>(&self, plant: &'a Plant) -> Vec<&'a Unit> {
        let own = self
            .rows
            .values()
            .filter_map(|row| Some((existing_line(plant, &row.line)?.key, row.unit.address)));
        let own: BTreeSet<_> = own.collect();
        let rows = plant.project.units_and_planned().filter(|(_, unit)| unit.row.is_some());
        rows.filter(|(line, unit)| !own.contains(&(line.key, unit.address)))
            .map(|(_, unit)| unit)
            .collect()
    }
}

fn use_draft(plant: &mut Plant, draft: &ScheduleDraft) {
    let judged = draft.judge(plant);
    if !judged.is_usable() {
        return plant.refuse("The schedule has faults, so it is not used.");
    }
    // A row that is given another address must not stay behind at the old one.
    let names: BTreeSet<&str> = judged.rows.values().map(|row| row.unit.name.as_str()).collect();
    let lacking = judged.lacking(plant).into_iter();
    let removed: Vec<UnitKey> = lacking
        .filter(|it| {
            draft.replaces || names.contains(&*it.name) && plant.project.is_planned(it.key)
        })
        .map(|it| it.key)
        .collect();
    for line in &mut plant.edit().lines {
        line.planned.retain(|unit| !removed.contains(&unit.key));
        for unit in line.units.iter_mut().filter(|unit| removed.contains(&unit.key)) {
            unit.row = None;
        }
    }
    if let Some((name, line)) = judged.new_line_name.clone().zip(plant.edit().line_mut(draft.line))
    {
        line.name = name;
    }
    // Only a whole schedule says in what order its rows go.
    let (first, reorders) = (plant.project.next_row_position(), judged.lacking(plant).is_empty());
    for (offset, row) in (0..).zip(judged.rows.into_values()) {
        add_row(plant, draft, row, first.saturating_add(offset), reorders);
    }
    let assignment = &mut plant.edit().assignment;
    (assignment.list, assignment.uses_list) = (String::new(), false);
    let count = plant.project.units_and_planned().filter(|(_, unit)| unit.row.is_some()).count();
    plant
        .tell(Tone::Good, format!("The schedule has {}. Nothing was sent.", counted(count, "row")));
}

fn line_named(plant: &mut Plant, name: String) -> LineKey {
    let project = plant.edit();
    if let Some(line) = project.lines.iter().find(|line| line.name == name) {
        return line.key;
    }
    let key = project.add_line(Endpoint::default());
    if let Some(line) = project.line_mut(key) {
        line.name = name;
    }
    key
}

fn add_row(plant: &mut Plant, draft: &ScheduleDraft, row: DraftRow, position: u32, reorders: bool) {
    let DraftRow { line, unit: mut new } = row;
    let line = match line {
        RowLine::Existing(key) => key,
        RowLine::New(name) => line_named(plant, name),
    };
    let Some(own_line) = plant.edit().line_mut(line) else { return };
    let mut units = own_line.planned.iter_mut().chain(&mut own_line.units);
    let known = units.find(|it| it.address == new.address);
    // What the sheet has no column for stays as it is.
    if let Some(known) = known.as_ref().filter(|known| known.profile == new.profile) {
        let is_in_sheet = |point: &String| draft.design_columns().any(|(_, name)| name == point);
        new.design_values
            .extend(known.design_values.iter().filter(|it| !is_in_sheet(&it.point)).cloned());
        if draft.sheet().column(&ColumnUse::Location).is_none() {
            new.location.clone_from(&known.location);
        }
    }
    if let Some(known) = known.filter(|known| known.row.is_some() && known.profile == new.profile) {
        let is_same = |ours: &[Setting], theirs: &Unit| {
            ours.iter().all(|it| theirs.design_value(&it.point) == Some(it))
        };
        if !is_same(&new.design_values, known) || !is_same(&known.design_values, &new) {
            known.last_seen.comparison = None;
            if known.row_state() == Some(RowState::Configured) {
                known.set_state(RowState::Addressed);
            }
        }
        (known.name, known.location, known.design_values) =
            (new.name, new.location, new.design_values);
        if let Some(row) = known.row.as_mut().filter(|_| reorders) {
            row.position = position;
        }
        return;
    }
    own_line.planned.retain(|planned| planned.address != new.address);
    let holder = own_line.unit_at(new.address).map(|unit| unit.key);
    if let Err(error) = plant.edit().add_planned(line, new, position) {
        plant.tell(Tone::Warning, error);
    }
    if let Some(key) = holder {
        plant.take_row(key, None);
    }
}
