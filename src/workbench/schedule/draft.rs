//! A schedule on its way into the project: its cells, and the row or the faults that each line gives.

use std::collections::{BTreeMap, BTreeSet};

use crate::device::{Point, Profile, ProfileId};
use crate::import::schedule::{
    ColumnUse, ScheduleSheet, SheetRow, address_in, profile_named, squeezed, title_and_units,
};
use crate::modbus::UnitId;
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
    /// The design values that a row changes or drops, among them deviations that were accepted.
    pub changes: BTreeMap<usize, String>,
    /// What the sheet calls the draft's line.
    pub new_line_name: Option<String>,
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
    let of_header = match (title_and_units(header).1, header.rsplit([' ', ',']).next()) {
        _ if squeezed(header) == squeezed(&point.name) => "",
        ("", Some(last)) if last.contains(['/', '°', '%']) => last,
        ("", Some(last))
            if last.len() > 1 && profile.possible_units(point).any(|it| it == last) =>
        {
            last
        }
        (units, _) => units,
    };
    let (typed, given) = match cell.split_once(' ') {
        Some((number, units))
            if point.parse(cell).is_err() && !units.starts_with(|it: char| it.is_ascii_digit()) =>
        {
            (number, units.trim())
        }
        _ => (cell, of_header),
    };
    let value = point.parse(typed).map_err(|error| error.to_string())?;
    // To the device, 7 is seven minutes past midnight.
    if point.format(&value).contains(':') && typed.len() < 3 {
        return Err(format!("\"{typed}\" is not a time such as 06:30"));
    }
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

    /// Each name in the sheet's column of lines, by its plain form. A name that the project lacks
    /// is a new line, except that the first goes to the chosen line while that has no rows.
    fn lines(&self, plant: &Plant, judged: &mut Judged) -> BTreeMap<String, RowLine> {
        let sheet = self.sheet();
        let used = sheet.rows.iter().filter(|row| !row.is_left_out);
        let (mut lines, mut first_new) = (BTreeMap::new(), None);
        for name in used.map(|row| sheet.cell(row, &ColumnUse::Line)).filter(|it| !it.is_empty()) {
            let known = plant.project.lines.iter().find(|line| line_is_named(line, name));
            first_new = first_new.or(Some(name).filter(|_| known.is_none()));
            let line = known.map_or(RowLine::New(name.into()), |line| RowLine::Existing(line.key));
            lines.entry(squeezed(name)).or_insert(line);
        }
        let chosen = RowLine::Existing(self.line);
        let is_free = plant.project.line(self.line).is_some_and(|line| {
            line.rows().is_empty() && (lines.len() == 1 || line.units.is_empty())
        });
        if let Some(name) = first_new.filter(|_| is_free && lines.values().all(|it| *it != chosen))
        {
            lines.insert(squeezed(name), chosen);
            judged.new_line_name = Some(name.to_owned());
        }
        lines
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
        let lines = self.lines(plant, &mut judged);
        for (index, row) in used() {
            let mut fail = |column, text| judged.add_fault(index, column, text);
            let named = lines.get(&squeezed(sheet.cell(row, &ColumnUse::Line)));
            if named.is_none() && lines.len() > 1 {
                fail(sheet.column(&ColumnUse::Line), "It names no line.".into());
            }
            let line =
                named.or(lines.values().next()).cloned().unwrap_or(RowLine::Existing(self.line));
            let unit = self.unit_of(plant, row, &line, &mut fail);
            let row = DraftRow { line, unit };
            judged.changes.extend(self.changed_values(plant, &row).map(|text| (index, text)));
            judged.rows.insert(index, row);
        }
        for (index, text) in self.clashes(plant, &judged.rows) {
            judged.add_fault(index, sheet.column(&ColumnUse::Address), text);
        }
        judged
    }

    fn changed_values(&self, plant: &Plant, row: &DraftRow) -> Option<String> {
        let known = existing_line(plant, &row.line)?.planned_or_unit_at(row.unit.address)?;
        let mut changes = Vec::new();
        for (_, point) in self.design_columns() {
            let new = row.unit.design_value(point);
            if let Some(old) = known.design_value(point).filter(|old| Some(*old) != new) {
                let new = new.map_or("none", |it| &it.shown);
                changes.push(format!("{} → {new} for {point}", old.shown));
            }
        }
        (!changes.is_empty()).then(|| changes.join("; "))
    }

    /// A faulty row gives a unit too, so that all of its faults are found. A bad address is 0.
    fn unit_of(
        &self,
        plant: &Plant,
        row: &SheetRow,
        line: &RowLine,
        fail: &mut impl FnMut(Option<usize>, String),
    ) -> Unit {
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
        let is_unknown = profile.is_none() && device != NO_PROFILE;
        if is_unknown {
            let text = if device.is_empty() {
                "It names no device.".into()
            } else {
                format!("No profile is called \"{device}\".")
            };
            fail(sheet.column(&ColumnUse::Device), text);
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
        let address = address.unwrap_or(UnitId::BROADCAST);
        // A row that is in the project keeps what was entered about its device.
        let known = existing_line(plant, line).and_then(|line| line.planned_or_unit_at(address));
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
            self.design_columns().filter(|(it, _)| !is_unknown && !row.cells[*it].trim().is_empty())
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
        unit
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
        for (&index, row) in rows.iter().filter(|(_, row)| row.unit.address.is_assignable()) {
            let (address, name) = (row.unit.address, &row.unit.name);
            let other = by_address[&(&row.line, address)].iter().find(|&&other| other != index);
            let profile = row.unit.profile.as_ref().and_then(|id| plant.catalog.get(id));
            let stays = |unit: &Unit| {
                let there = by_address.get(&(&row.line, unit.address));
                there.into_iter().flatten().any(|other| rows[other].unit.name == unit.name)
            };
            let mut units =
                existing_line(plant, &row.line).into_iter().flat_map(|line| &line.units);
            let installed =
                units.find(|unit| unit.row.is_some() && unit.name == *name && !stays(unit));
            let text = match (other, installed, holder(row)) {
                (Some(other), ..) => {
                    format!("Address {address} is also that of {}.", rows[other].unit.name)
                }
                (_, Some(unit), _) => format!(
                    "{name} has address {} already. Use Change address to move it.",
                    unit.address
                ),
                (.., Some(holder)) if !Plant::fits_row(holder, profile.map(AsRef::as_ref)) => {
                    format!(
                        "Address {address} is in use by {}, which is another kind of device.",
                        holder.name
                    )
                }
                (.., None) if factory.contains(&(&row.line, address)) => {
                    format!("Address {address} is where new units arrive, so no unit can keep it.")
                }
                _ => continue,
            };
            clashes.push((index, text));
        }
        clashes
    }
}

/// `A` names `Line A`.
pub fn line_is_named(line: &Line, name: &str) -> bool {
    [squeezed(name), squeezed(&format!("line {name}"))].contains(&squeezed(&line.name))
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
