//! A designer's schedule as cells, with a guess at what each column is for.

use std::collections::BTreeSet;
use std::path::Path;

use super::rows::{self, Row, Worksheet};
use crate::device::{Catalog, Profile};
use crate::files::text_file::{self, FileError, PathError};
use crate::modbus::UnitId;

pub const MAX_SCHEDULE_ROWS: usize = 5000;
/// Titles and revision notes may come first.
const HEADER_WITHIN_ROWS: usize = 30;

/// Each in lower case without its spaces, and the surest first.
const HEADERS: [(ColumnUse, &str); 5] = [
    (
        ColumnUse::Address,
        "modbusaddress modbusaddr modbusadresse modbusadress modbusid modbusunitid \
        modbusslaveid modbusslaveaddress slaveaddress slaveid serveraddress unitaddress busaddress \
        deviceaddress newaddress nodeaddress mbaddress address addr adresse adress adres adr osoite \
        unitid nodeid deviceid slave node modbus",
    ),
    (
        ColumnUse::Name,
        "tag unittag equipmenttag tagno tagname name unitname devicename designation \
        label reference ref bezeichnung namn beteckning nom naam navn equipment unit id description",
    ),
    (
        ColumnUse::Device,
        "device profile devicetype type unittype model product controller kind \
        gerät typ modell",
    ),
    (ColumnUse::Location, "location room place position area zone ort raum placering rum floor"),
    (ColumnUse::Line, "line modbusline rs485line bus segment trunk network linie"),
];
const REGISTER_MAP_WORDS: &str = "register datatype scale scaling factor function access offset";
const TOTAL_WORDS: &str = "total totals subtotal sum summa summe gesamt totalt totaal";

#[derive(Clone, Debug, PartialEq)]
pub enum ColumnUse {
    Unused,
    Name,
    Address,
    Device,
    Location,
    Line,
    /// Of the setting with this name.
    DesignValue(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct SheetRow {
    /// As the file counts it.
    pub number: usize,
    /// One for each column.
    pub cells: Vec<String>,
    pub is_left_out: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ScheduleSheet {
    pub name: String,
    /// One for each column. All are empty if the sheet has no header.
    pub headers: Vec<String>,
    pub columns: Vec<ColumnUse>,
    pub rows: Vec<SheetRow>,
}

/// Letters and digits alone, in lower case.
pub fn squeezed(text: &str) -> String {
    text.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect()
}

/// `Airflow (l/s)` is the title `Airflow` and the units `l/s`.
pub fn title_and_units(header: &str) -> (&str, &str) {
    let parts = header.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    parts.map_or((header, ""), |(title, units)| (title.trim_end_matches([' ', ';']), units.trim()))
}

/// By its id or its name.
pub fn profile_named<'a>(catalog: &'a Catalog, name: &str) -> Option<&'a Profile> {
    let (all, wanted) = (catalog.all(), squeezed(name));
    let mut alike =
        all.iter().filter(|it| squeezed(&it.id().0) == wanted || squeezed(it.name()) == wanted);
    let only = alike.next().filter(|_| alike.next().is_none());
    all.iter().find(|profile| profile.id().0 == name).or(only).map(AsRef::as_ref)
}

pub fn address_in(cell: &str) -> Option<UnitId> {
    // A spreadsheet may show a whole number with decimals.
    let cell = cell.trim();
    let whole = [".0", ",0", ".00", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
    whole.unwrap_or(cell).parse::<UnitId>().ok().filter(|address| address.is_assignable())
}

fn rank(header: &str, known: &str) -> Option<usize> {
    let title = squeezed(title_and_units(header).0);
    known.split_whitespace().position(|word| word == title)
}

/// A workbook holds a time of day as a part of a day.
fn plain_cell(cell: &str) -> String {
    match cell.strip_prefix("date ").and_then(|part| part.parse::<f64>().ok()) {
        Some(part) if (0.0..1.0).contains(&part) => {
            let minutes = (part * 24.0 * 60.0).round() as u32;
            format!("{:02}:{:02}", minutes / 60, minutes % 60)
        }
        _ => cell.to_owned(),
    }
}

impl ScheduleSheet {
    pub fn open(path: &Path, catalog: &Catalog) -> Result<Vec<Self>, PathError> {
        let read = || Self::from_bytes(&text_file::read_bytes(path)?, catalog);
        read().map_err(|error| text_file::cannot_open(path, error))
    }

    /// The sheets that have a column of addresses, or else all. There is at least one.
    pub fn from_bytes(bytes: &[u8], catalog: &Catalog) -> Result<Vec<Self>, FileError> {
        let mut worksheets = match rows::from_workbook(bytes) {
            Some(workbook) => workbook?,
            None => {
                let rows = rows::from_text(&text_file::decode(bytes))?;
                vec![Worksheet { name: String::new(), rows }]
            }
        };
        worksheets.retain(|sheet| !sheet.rows.is_empty());
        if worksheets.iter().any(|sheet| header_of(&sheet.rows).is_some()) {
            worksheets.retain(|sheet| header_of(&sheet.rows).is_some());
        }
        if worksheets.is_empty() {
            return Err(FileError::Invalid("it has no rows".into()));
        }
        if worksheets.iter().map(|sheet| sheet.rows.len()).sum::<usize>() > MAX_SCHEDULE_ROWS {
            let cause = format!("a schedule can have at most {MAX_SCHEDULE_ROWS} rows");
            return Err(FileError::Invalid(cause));
        }
        Ok(worksheets.into_iter().map(|sheet| Self::of(sheet, catalog)).collect())
    }

    fn of(Worksheet { name, rows }: Worksheet, catalog: &Catalog) -> Self {
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let header = header_of(&rows);
        let rows = rows.iter().map(|row| SheetRow {
            number: row.line,
            cells: (0..width).map(|column| plain_cell(row.cell(column))).collect(),
            is_left_out: false,
        });
        let (headers, columns) = (vec![String::new(); width], vec![ColumnUse::Unused; width]);
        let mut sheet = Self { name, headers, columns, rows: rows.collect() };
        match header {
            Some(index) => sheet.use_as_header(index, catalog),
            None => sheet.guess_by_cells(catalog),
        }
        sheet.leave_out_odd_rows();
        sheet
    }

    pub fn column(&self, wanted: &ColumnUse) -> Option<usize> {
        self.columns.iter().position(|used| used == wanted)
    }

    /// Empty if the sheet has no such column.
    pub fn cell<'a>(&self, row: &'a SheetRow, wanted: &ColumnUse) -> &'a str {
        self.column(wanted).and_then(|column| row.cells.get(column)).map_or("", |cell| cell.trim())
    }

    pub fn add_column(&mut self) {
        self.headers.push(String::new());
        self.columns.push(ColumnUse::Unused);
        for row in &mut self.rows {
            row.cells.push(String::new());
        }
    }

    /// No two columns are for the same.
    pub fn set_use(&mut self, column: usize, used: ColumnUse) {
        if let Some(other) = self.column(&used) {
            self.columns[other] = ColumnUse::Unused;
        }
        self.columns[column] = used;
    }

    /// The rows above it are titles.
    pub fn use_as_header(&mut self, index: usize, catalog: &Catalog) {
        let Some(header) = self.rows.drain(..=index).next_back() else { return };
        self.headers = header.cells;
        self.columns.fill(ColumnUse::Unused);
        for (used, known) in HEADERS {
            let ranks = self.headers.iter().map(|header| rank(header, known));
            let mut ranked: Vec<_> =
                ranks.zip(0..).filter_map(|(rank, at)| Some((rank?, at))).collect();
            ranked.sort();
            // Between two of the same header only the user can choose.
            if let [(best, column), others @ ..] = &ranked[..]
                && others.first().is_none_or(|(next, _)| next != best)
            {
                self.columns[*column] = used;
            }
        }
        let settings: Vec<_> = catalog
            .all()
            .iter()
            .flat_map(|it| it.settings())
            .map(|it| (squeezed(&it.name), &it.name))
            .collect();
        for (header, used) in self.headers.iter().zip(&mut self.columns) {
            let titles = [squeezed(header), squeezed(title_and_units(header).0)];
            let named = titles.iter().find_map(|title| settings.iter().find(|it| it.0 == *title));
            if let (ColumnUse::Unused, Some((_, name))) = (&used, named) {
                *used = ColumnUse::DesignValue(name.to_string());
            }
        }
        let guessed = self.columns.clone();
        for used in self
            .columns
            .iter_mut()
            .filter(|used| guessed.iter().filter(|it| it == used).count() > 1)
        {
            *used = ColumnUse::Unused;
        }
        self.guess_names();
        self.take_units_row();
    }

    /// A second line of the header, with the units under the titles.
    fn take_units_row(&mut self) {
        let is_units = |(cell, used): (&String, &ColumnUse)| match used {
            _ if cell.is_empty() => true,
            ColumnUse::Unused | ColumnUse::DesignValue(_) => {
                cell.len() <= 8 && !cell.starts_with(|it: char| it.is_ascii_digit())
            }
            _ => false,
        };
        if !self.rows.first().is_some_and(|row| {
            row.cells[0].is_empty() && row.cells.iter().zip(&self.columns).all(is_units)
        }) {
            return;
        }
        for (header, cell) in self.headers.iter_mut().zip(self.rows.remove(0).cells) {
            if !cell.is_empty() {
                *header += &format!(" ({})", cell.trim_matches(['(', ')', '[', ']']));
            }
        }
    }

    /// Whether most of the column's cells are such.
    fn mostly(&self, column: usize, is_such: impl Fn(&str) -> bool) -> bool {
        self.rows.iter().filter(|row| is_such(&row.cells[column])).count() * 2 >= self.rows.len()
    }

    /// Only where one column alone could hold the addresses.
    fn guess_by_cells(&mut self, catalog: &Catalog) {
        let all = 0..self.columns.len();
        let is_number = |cell: &str| cell.parse::<i64>().is_ok();
        let numbers: Vec<_> = all.clone().filter(|&it| self.mostly(it, is_number)).collect();
        if let [only] = numbers[..] {
            self.columns[only] = ColumnUse::Address;
        }
        let is_device = |cell: &str| profile_named(catalog, cell).is_some();
        if let Some(column) = all.clone().find(|&it| self.mostly(it, is_device)) {
            self.columns[column] = ColumnUse::Device;
        }
        self.guess_names();
    }

    fn guess_names(&mut self) {
        let is_text = |cell: &str| cell.contains(char::is_alphabetic);
        let mut unused =
            (0..self.columns.len()).filter(|&it| self.columns[it] == ColumnUse::Unused);
        if let (None, Some(column)) =
            (self.column(&ColumnUse::Name), unused.find(|&it| self.mostly(it, is_text)))
        {
            self.columns[column] = ColumnUse::Name;
        }
    }

    /// Totals, headings between floors, and the header again. They stay on show.
    fn leave_out_odd_rows(&mut self) {
        let (address, device) = (self.column(&ColumnUse::Address), self.column(&ColumnUse::Device));
        for row in &mut self.rows {
            let filled: Vec<&String> = row.cells.iter().filter(|cell| !cell.is_empty()).collect();
            let has = |column: Option<usize>| column.is_some_and(|it| !row.cells[it].is_empty());
            let words = filled.first().into_iter().flat_map(|cell| cell.split([' ', ':']));
            let is_total = words.clone().any(|word| rank(word, TOTAL_WORDS).is_some())
                && !words.clone().any(|word| word.contains(|it: char| it.is_ascii_digit()));
            // Where rows have a device, a lone cell is no unit that merely lacks its address.
            let is_heading =
                filled.len() == 1 && device.is_some() && !has(address) && !row.cells[0].is_empty();
            row.is_left_out = filled.is_empty()
                || is_total && !has(device)
                || is_heading
                || row.cells == self.headers;
        }
    }

    /// Whether it is a schedule and could not be a register map.
    pub fn is_unmistakable(&self, catalog: &Catalog) -> bool {
        let is_of_registers = |header: &String| {
            REGISTER_MAP_WORDS.split(' ').any(|word| squeezed(header).contains(word))
        };
        let rows = || self.rows.iter().filter(|row| !row.is_left_out);
        let addresses: BTreeSet<_> =
            rows().filter_map(|row| address_in(self.cell(row, &ColumnUse::Address))).collect();
        let names_device =
            rows().any(|row| profile_named(catalog, self.cell(row, &ColumnUse::Device)).is_some());
        let names = self.column(&ColumnUse::Name).map(|column| squeezed(&self.headers[column]));
        let is_of_units = names
            .is_some_and(|header| header.ends_with("tag") || header.starts_with("unit"))
            || self.column(&ColumnUse::Location).is_some()
            || self.columns.iter().any(|used| matches!(used, ColumnUse::DesignValue(_)));
        let has_no_types = self.column(&ColumnUse::Device).is_none()
            || self.column(&ColumnUse::Location).is_some();
        !addresses.is_empty()
            && (names_device
                || is_of_units && has_no_types && !self.headers.iter().any(is_of_registers))
    }
}

fn header_of(rows: &[Row]) -> Option<usize> {
    let (_, addresses) = &HEADERS[0];
    let is_header = |row: &Row| row.texts().any(|cell| rank(cell, addresses).is_some());
    // "Address: 12 High Street" above the table is the site's, so the fullest header wins.
    let known_cells = |row: &Row| {
        row.texts()
            .filter(|cell| HEADERS.iter().any(|(_, known)| rank(cell, known).is_some()))
            .count()
    };
    let candidates =
        rows.iter().enumerate().take(HEADER_WITHIN_ROWS).filter(|(_, row)| is_header(row));
    candidates.rev().max_by_key(|(_, row)| (known_cells(row), row.filled())).map(|(index, _)| index)
}
