//! A schedule on its way into the project: its cells, and the row or the faults that each line gives.

use std::collections::{BTreeMap, BTreeSet};

use crate::device::{Point, Profile, ProfileId};
use crate::import::schedule::{
    ColumnUse, ScheduleSheet, SheetRow, address_in, profile_named, squeezed, title_and_units,
};
use crate::project::{Line, LineKey, Setting, Unit};
use crate::workbench::Plant;

/// The device of a row that is meant to have no profile.
pub const NO_PROFILE: &str = "No profile";

#[derive(Clone)]
pub struct ScheduleDraft {
    /// At least one.
    pub sheets: Vec<ScheduleSheet>,
    pub chosen_sheet: usize,
    /// For rows that name no line.
    pub line: LineKey,
    /// For rows that name no device, as a cell would name it.
    pub device: String,
    /// Rows of the project that it lacks are removed.
    pub replaces: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RowFault {
    pub column: Option<usize>,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RowLine {
    Existing(LineKey),
    New(String),
}

pub struct DraftRow {
    pub line: RowLine,
    pub unit: Unit,
}

/// What a draft comes to.
#[derive(Default)]
pub struct Judged {
    /// Of the sheet as a whole.
    pub fault: Option<&'static str>,
    /// By position among the sheet's rows. Those that are left out are in neither.
    pub rows: BTreeMap<usize, DraftRow>,
    pub faults: BTreeMap<usize, Vec<RowFault>>,
}

impl Judged {
    pub fn is_usable(&self) -> bool {
        self.fault.is_none() && self.faults.is_empty()
    }

    fn add_fault(&mut self, row: usize, column: Option<usize>, text: String) {
        self.faults.entry(row).or_default().push(RowFault { column, text });
    }
}

/// `m3/h` is `m³/h`.
fn same_units(ours: &str, theirs: &str) -> bool {
    let plain = |units: &str| {
        units.to_lowercase().replace('³', "3").replace('²', "2").replace(['°', ' ', '^'], "")
    };
    plain(ours) == plain(theirs)
}

/// The units may follow the number, or be in the header.
fn design_value(
    profile: &Profile,
    point: &Point,
    header: &str,
    cell: &str,
) -> Result<Setting, String> {
    let of_header =
        if squeezed(header) == squeezed(&point.name) { "" } else { title_and_units(header).1 };
    let (typed, given) = match cell.split_once(' ') {
        Some((number, units))
            if point.parse(cell).is_err() && !units.starts_with(|it: char| it.is_ascii_digit()) =>
        {
            (number, units.trim())
        }
        _ => (cell, of_header),
    };
    let value = point.parse(typed).map_err(|error| error.to_string())?;
    let words = point.encode(&value).map_err(|error| error.to_string())?;
    if given.is_empty() || point.time.is_some() {
        return Ok(Setting::new(point, words));
    }
    match profile.possible_units(point).find(|units| same_units(units, given)) {
        Some(units) => Ok(Setting::new(&point.with_units(units), words)),
        None => Err(format!("it is not set in {given}")),
    }
}

impl ScheduleDraft {
    pub fn new(plant: &Plant, sheets: Vec<ScheduleSheet>, line: LineKey) -> Self {
        let mut draft =
            Self { sheets, chosen_sheet: 0, line, device: String::new(), replaces: false };
        let wanted: Vec<&String> = draft.design_columns().map(|(_, point)| point).collect();
        let has_all = |profile: &&std::sync::Arc<Profile>| {
            !wanted.is_empty() && wanted.iter().all(|name| profile.point_named(name).is_some())
        };
        if let [only] = Vec::from_iter(plant.catalog.all().iter().filter(has_all))[..] {
            draft.device = device_text(plant, Some(only.id()));
        }
        draft
    }

    /// The project's own rows, to be edited.
    pub fn of_project(plant: &Plant, line: LineKey) -> Self {
        let lines = &plant.project.lines;
        let rows: Vec<_> = lines
            .iter()
            .flat_map(|line| line.rows().into_iter().map(move |unit| (line, unit)))
            .collect();
        let mut columns =
            vec![ColumnUse::Name, ColumnUse::Address, ColumnUse::Device, ColumnUse::Location];
        columns.extend((lines.len() > 1).then_some(ColumnUse::Line));
        for value in rows.iter().flat_map(|(_, unit)| &unit.design_values) {
            let column = ColumnUse::DesignValue(value.point.clone());
            if !columns.contains(&column) {
                columns.push(column);
            }
        }
        let cell = |line: &Line, unit: &Unit, column: &ColumnUse| match column {
            ColumnUse::Name => unit.name.clone(),
            ColumnUse::Address => unit.address.to_string(),
            ColumnUse::Device => device_text(plant, unit.profile.as_ref()),
            ColumnUse::Location => unit.location.clone(),
            ColumnUse::Line => line.name.clone(),
            ColumnUse::DesignValue(point) => {
                typed_design_value(plant, unit, point).unwrap_or_default()
            }
            ColumnUse::Unused => String::new(),
        };
        let rows = rows.iter().zip(1..).map(|((line, unit), number)| SheetRow {
            number,
            cells: columns.iter().map(|column| cell(line, unit, column)).collect(),
            is_left_out: false,
        });
        let (headers, rows) = (vec![String::new(); columns.len()], rows.collect());
        let sheets = vec![ScheduleSheet { name: String::new(), headers, columns, rows }];
        Self { sheets, chosen_sheet: 0, line, device: String::new(), replaces: true }
    }

    pub fn sheet(&self) -> &ScheduleSheet {
        &self.sheets[self.chosen_sheet]
    }

    pub fn sheet_mut(&mut self) -> &mut ScheduleSheet {
        &mut self.sheets[self.chosen_sheet]
    }

    pub fn design_columns(&self) -> impl Iterator<Item = (usize, &String)> {
        self.sheet().columns.iter().enumerate().filter_map(|(column, used)| match used {
            ColumnUse::DesignValue(point) => Some((column, point)),
            _ => None,
        })
    }

    pub fn device_of<'a>(&'a self, row: &'a SheetRow) -> &'a str {
        Some(self.sheet().cell(row, &ColumnUse::Device))
            .filter(|it| !it.is_empty())
            .unwrap_or(&self.device)
    }

    /// The headers of the columns that hold something and are not used.
    pub fn unused_headers(&self) -> Vec<&str> {
        let sheet = self.sheet();
        let is_unused = |&column: &usize| {
            sheet.columns[column] == ColumnUse::Unused
                && sheet.rows.iter().any(|row| !row.cells[column].is_empty())
        };
        let header =
            |column: usize| Some(sheet.headers[column].as_str()).filter(|it| !it.is_empty());
        (0..sheet.columns.len())
            .filter(is_unused)
            .map(|it| header(it).unwrap_or("one without a header"))
            .collect()
    }

    /// A schedule that names one line only is for the chosen one, whatever it calls it.
    fn line_of(&self, plant: &Plant, name: &str, names: &BTreeSet<String>) -> RowLine {
        let is_named = |line: &&Line| {
            [squeezed(name), squeezed(&format!("line {name}"))].contains(&squeezed(&line.name))
        };
        match plant.project.lines.iter().find(is_named) {
            Some(line) if !name.is_empty() => RowLine::Existing(line.key),
            _ if name.is_empty() || names.len() == 1 => RowLine::Existing(self.line),
            _ => {
                let mut spellings =
                    self.sheet().rows.iter().map(|row| self.sheet().cell(row, &ColumnUse::Line));
                RowLine::New(
                    spellings.find(|it| squeezed(it) == squeezed(name)).unwrap_or(name).into(),
                )
            }
        }
    }

    pub fn judge(&self, plant: &Plant) -> Judged {
        let (sheet, mut judged) = (self.sheet(), Judged::default());
        let used = || sheet.rows.iter().enumerate().filter(|(_, row)| !row.is_left_out);
        if sheet.column(&ColumnUse::Address).is_none() {
            return Judged { fault: Some("No column is known to hold the addresses."), ..judged };
        }
        if used().next().is_none() && !self.replaces {
            return Judged { fault: Some("It has no row for a unit."), ..judged };
        }
        let mut line_names: BTreeSet<_> =
            used().map(|(_, row)| squeezed(sheet.cell(row, &ColumnUse::Line))).collect();
        line_names.remove("");
        for (index, row) in used() {
            let line = self.line_of(plant, sheet.cell(row, &ColumnUse::Line), &line_names);
            let mut fail = |column, text| judged.add_fault(index, column, text);
            if let Some(unit) = self.unit_of(plant, row, &line, &mut fail) {
                judged.rows.insert(index, DraftRow { line, unit });
            }
        }
        for (index, text) in self.clashes(plant, &judged.rows) {
            judged.add_fault(index, sheet.column(&ColumnUse::Address), text);
        }
        judged
    }

    /// `None` if it has no address or no device. Other faults leave a unit, so that all are found.
    fn unit_of(
        &self,
        plant: &Plant,
        row: &SheetRow,
        line: &RowLine,
        fail: &mut impl FnMut(Option<usize>, String),
    ) -> Option<Unit> {
        let sheet = self.sheet();
        let (typed, device) = (sheet.cell(row, &ColumnUse::Address), self.device_of(row));
        let address = address_in(typed);
        if address.is_none() {
            let text = if typed.is_empty() {
                "It has no address.".into()
            } else {
                format!("\"{typed}\" is not an address from 1 to 247.")
            };
            fail(sheet.column(&ColumnUse::Address), text);
        }
        let profile = profile_named(&plant.catalog, device);
        if profile.is_none() && device != NO_PROFILE {
            let text = if device.is_empty() {
                "It names no device.".into()
            } else {
                format!("No profile is called \"{device}\".")
            };
            fail(sheet.column(&ColumnUse::Device), text);
            return None;
        }
        let last_header = sheet.headers.iter().rposition(|header| !header.is_empty());
        let is_stray = |&column: &usize| {
            sheet.columns[column] == ColumnUse::Unused && !row.cells[column].is_empty()
        };
        if self.design_columns().next().is_some()
            && let Some(last) = last_header
            && let Some(column) = (last + 1..row.cells.len()).find(is_stray)
        {
            fail(
                Some(column),
                "It has more cells than the header: a comma may have split a value.".into(),
            );
        }
        let address = address?;
        // A row that is in the project keeps what was entered about its device.
        let known = existing_line(plant, line)
            .and_then(|line| line.planned_at(address).or(line.unit_at(address)));
        let known = known.filter(|unit| unit.profile.as_ref() == profile.map(Profile::id));
        let device =
            known.and_then(Unit::device).unwrap_or_else(|| plant.project.new_device(profile));
        let name = match sheet.cell(row, &ColumnUse::Name) {
            "" => format!("Unit {address}"),
            name => name.to_owned(),
        };
        let mut unit = Unit::planned(address, &name, device);
        unit.location = sheet.cell(row, &ColumnUse::Location).to_owned();
        for (column, name) in
            self.design_columns().filter(|(it, _)| !row.cells[*it].trim().is_empty())
        {
            let point = profile.and_then(|profile| {
                let filter = plant.project.setting_filter(&unit, profile);
                filter.settings().find(|point| point.name == *name)
            });
            let Some((profile, point)) = profile.zip(point) else {
                fail(Some(column), format!("Its device has no setting \"{name}\"."));
                continue;
            };
            match design_value(profile, point, &sheet.headers[column], row.cells[column].trim()) {
                Ok(value) => unit.design_values.push(value),
                Err(cause) => fail(Some(column), format!("{name}: {cause}.")),
            }
        }
        Some(unit)
    }

    /// Between rows, and between a row and the project.
    fn clashes(&self, plant: &Plant, rows: &BTreeMap<usize, DraftRow>) -> Vec<(usize, String)> {
        let holder = |row: &DraftRow| existing_line(plant, &row.line)?.unit_at(row.unit.address);
        let (mut by_address, mut factory) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
        for (&index, row) in rows {
            by_address.entry((&row.line, row.unit.address)).or_default().push(index);
            let has_recipe = row.unit.recipe.is_some()
                || plant.profile_of(&row.unit).file().address_change.is_some();
            if let Some(own) = row.unit.row.as_ref().filter(|_| has_recipe && holder(row).is_none())
            {
                factory.insert((&row.line, own.factory_address));
            }
        }
        let mut clashes = Vec::new();
        for (&index, row) in rows {
            let (address, name) = (row.unit.address, &row.unit.name);
            let other = by_address[&(&row.line, address)].iter().find(|&&other| other != index);
            let profile = row.unit.profile.as_ref().and_then(|id| plant.catalog.get(id));
            let mut units =
                existing_line(plant, &row.line).into_iter().flat_map(|line| &line.units);
            let text = if let Some(other) = other {
                format!("Address {address} is also that of {}.", rows[other].unit.name)
            } else if let Some(holder) = holder(row) {
                if Plant::fits_row(holder, profile.map(AsRef::as_ref)) {
                    continue;
                }
                format!(
                    "Address {address} is in use by {}, which is another kind of device.",
                    holder.name
                )
            } else if factory.contains(&(&row.line, address)) {
                format!("Address {address} is where new units arrive, so no unit can keep it.")
            } else if let Some(unit) = units.find(|unit| {
                unit.row.is_some()
                    && unit.name == *name
                    && !by_address.contains_key(&(&row.line, unit.address))
            }) {
                format!(
                    "{name} has address {} already. Use Change address to move it.",
                    unit.address
                )
            } else {
                continue;
            };
            clashes.push((index, text));
        }
        clashes
    }
}

pub fn existing_line<'a>(plant: &'a Plant, line: &RowLine) -> Option<&'a Line> {
    match line {
        RowLine::Existing(key) => plant.project.line(*key),
        RowLine::New(_) => None,
    }
}

/// What a cell says for this device: its name, or its id where two profiles share the name.
pub fn device_text(plant: &Plant, id: Option<&ProfileId>) -> String {
    let Some(profile) = id.and_then(|id| plant.catalog.get(id)) else { return NO_PROFILE.into() };
    let is_clear =
        profile_named(&plant.catalog, profile.name()).is_some_and(|it| it.id() == profile.id());
    if is_clear { profile.name().to_owned() } else { profile.id().to_string() }
}

fn typed_design_value(plant: &Plant, unit: &Unit, name: &str) -> Option<String> {
    let (value, profile) = (unit.design_value(name)?, plant.profile_of(unit));
    let point = profile.point_named(name)?;
    let reading = point.decode(&value.words);
    let units = if point.name_of(reading.value()?).is_some() { "" } else { &value.units };
    Some(format!("{} {units}", point.as_typed(reading.value()?)).trim_end().to_owned())
}
