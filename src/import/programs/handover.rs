//! The points lists of our own hand-over workbook, which may have been edited since.

use std::collections::BTreeMap;
use std::str::FromStr;

use crate::device::point_sheet::{self, Column, LEGEND, SCHEDULE};
use crate::device::{BitField, DataType, Notation, Point, ProfileFile, parse_number};
use crate::files::text_file::FileError;
use crate::import::rows::{Row, Worksheet};
use crate::import::{Device, LeftOut, Note, profiles};
use crate::modbus::{Address, Table};

/// Without one of these, a list would be read wrongly and not merely in part.
const NEEDED: [Column; 9] = [
    Column::Name,
    Column::Table,
    Column::Address,
    Column::Type,
    Column::Registers,
    Column::Order,
    Column::Scale,
    Column::Units,
    Column::Access,
];

#[derive(Debug, thiserror::Error)]
enum BadRow {
    #[error("\"{0}\" is empty")]
    Empty(Column),
    #[error("\"{column}\": {cause}")]
    Unusable { column: Column, cause: String },
    #[error("{table} {address} on the wire is {expected}, but its 4xxxx number says {found}")]
    TwoAddresses { table: Table, address: Address, expected: String, found: String },
    #[error("{0}")]
    Invalid(String),
}

/// The schedule's unit addresses must not be taken for registers.
pub fn is_without_points(sheet: &Worksheet) -> bool {
    let title = sheet.rows.first().map_or("", |row| row.cell(0));
    [SCHEDULE, LEGEND].iter().any(|ours| ours.tab == sheet.name && ours.title == title)
}

/// Whoever has deleted the hidden column has left the others, which no vendor heads just so.
fn is_header(row: &Row) -> bool {
    let has = |column: &Column| row.cells.iter().any(|cell| cell.parse() == Ok(*column));
    has(&Column::Keys) || has(&Column::Modicon) && NEEDED.iter().all(has)
}

/// A device for each points list. There is none if the sheets are not ours.
pub fn read(
    file_name: &str,
    sheets: &[Worksheet],
    notes: &mut Vec<Note>,
) -> Result<Vec<Device>, FileError> {
    let (mut devices, mut others) = (Vec::new(), Vec::new());
    for sheet in sheets {
        match sheet.rows.iter().take(20).position(is_header) {
            Some(header) => devices.push(List { sheet, header }.read(file_name, notes)?),
            None => others.push(&sheet.name),
        }
    }
    if !devices.is_empty() {
        let cause = "this sheet is no points list of the hand-over file, and is not read";
        notes.extend(others.into_iter().map(|name| Note::warning(name, cause)));
    }
    Ok(devices)
}

struct List<'a> {
    sheet: &'a Worksheet,
    /// The position of its row.
    header: usize,
}

impl List<'_> {
    fn place(&self, row: &Row) -> String {
        match self.sheet.name.as_str() {
            "" => format!("line {}", row.line),
            name => format!("{name}, line {}", row.line),
        }
    }

    fn blame(&self, row: &Row, cause: impl std::fmt::Display) -> FileError {
        FileError::Invalid(format!("{}: {cause}", self.place(row)))
    }

    fn read(&self, file_name: &str, notes: &mut Vec<Note>) -> Result<Device, FileError> {
        let header = &self.sheet.rows[self.header];
        let places = self.places()?;
        let mut points = Vec::new();
        for row in &self.sheet.rows[self.header + 1..] {
            let cells = Cells { row, places: &places };
            let is_placed = [Column::Table, Column::Address, Column::Modicon, Column::Type];
            if is_placed.iter().all(|&it| cells.text(it).trim().is_empty())
                || row.cells == header.cells
            {
                notes.push(Note::skipped(&self.place(row), LeftOut::Text, "it has no address"));
            } else {
                points.push(cells.point().map_err(|cause| self.blame(row, cause))?);
            }
        }
        if points.is_empty() {
            return Err(self.blame(header, "no point follows the headings"));
        }
        let file = self.profile_file(file_name, &places, notes)?;
        let profile = profiles::complete(file, points).map_err(|it| self.blame(header, it))?;
        Ok(profile.into())
    }

    fn places(&self) -> Result<BTreeMap<Column, usize>, FileError> {
        let header = &self.sheet.rows[self.header];
        let mut places = BTreeMap::new();
        for (place, heading) in header.cells.iter().enumerate() {
            if let Ok(column) = heading.parse::<Column>()
                && places.insert(column, place).is_some()
            {
                return Err(self.blame(header, format!("two columns are headed \"{column}\"")));
            }
        }
        match NEEDED.iter().find(|column| !places.contains_key(column)) {
            Some(column) => Err(self.blame(header, format!("the column \"{column}\" is missing"))),
            None => Ok(places),
        }
    }

    fn profile_file(
        &self,
        file_name: &str,
        places: &BTreeMap<Column, usize>,
        notes: &mut Vec<Note>,
    ) -> Result<ProfileFile, FileError> {
        for row in &self.sheet.rows[..self.header] {
            if let Some(file) = point_sheet::profile_from_keys(&Cells { row, places }.keys()) {
                return file.map_err(|cause| self.blame(row, cause));
            }
        }
        let name = if self.sheet.name.is_empty() { file_name } else { &self.sheet.name };
        let cause = if places.contains_key(&Column::Keys) {
            "the title row is gone, and with it the device's limits and identity"
        } else {
            "the hidden column is gone, so values have no names, fault values show as numbers, \
             and dangerous points do not ask before a write"
        };
        notes.push(Note::warning(&self.sheet.name, cause));
        Ok(ProfileFile::named(name))
    }
}

struct Cells<'a> {
    row: &'a Row,
    places: &'a BTreeMap<Column, usize>,
}

fn unusable(column: Column, cause: impl ToString) -> BadRow {
    BadRow::Unusable { column, cause: cause.to_string() }
}

impl Cells<'_> {
    fn text(&self, column: Column) -> &str {
        self.places.get(&column).and_then(|&at| self.row.cells.get(at)).map_or("", String::as_str)
    }

    fn optional<T: FromStr<Err: ToString>>(&self, column: Column) -> Result<Option<T>, BadRow> {
        match self.text(column).trim() {
            "" => Ok(None),
            text => text.parse().map(Some).map_err(|cause| unusable(column, cause)),
        }
    }

    fn needed<T: FromStr<Err: ToString>>(&self, column: Column) -> Result<T, BadRow> {
        self.optional(column)?.ok_or(BadRow::Empty(column))
    }

    fn number(&self, column: Column) -> Result<Option<f64>, BadRow> {
        match self.text(column).trim() {
            "" => Ok(None),
            text => Ok(parse_number(text).map_err(|cause| unusable(column, cause))?.as_f64()),
        }
    }

    /// `3`, or `8 to 15`.
    fn field(&self) -> Result<Option<BitField>, BadRow> {
        let text = self.text(Column::Bits).trim();
        if text.is_empty() {
            return Ok(None);
        }
        let (first, last) = text.split_once("to").unwrap_or((text, text));
        match (first.trim().parse::<u8>(), last.trim().parse::<u8>()) {
            (Ok(first), Ok(last @ ..64)) if first <= last => {
                Ok(Some(BitField { first, count: last - first + 1 }))
            }
            _ => Err(unusable(Column::Bits, format!("\"{text}\" is not like 3 or 8 to 15"))),
        }
    }

    /// Whoever changes only one of the two numbers leaves it open which is meant.
    fn place(&self) -> Result<(Table, Address), BadRow> {
        let (table, address) = (self.needed(Column::Table)?, self.needed(Column::Address)?);
        let expected = Notation::Modicon.format(table, address);
        let found = self.text(Column::Modicon).trim();
        if found.is_empty() || found.trim_start_matches('0') == expected.trim_start_matches('0') {
            return Ok((table, address));
        }
        Err(BadRow::TwoAddresses { table, address, expected, found: found.to_owned() })
    }

    fn keys(&self) -> String {
        let cells = self.places.get(&Column::Keys).and_then(|&at| self.row.cells.get(at..));
        point_sheet::joined(cells.unwrap_or_default())
    }

    fn is_enron(&self) -> Result<bool, BadRow> {
        match self.text(Column::Enron).trim().to_lowercase().as_str() {
            "" | "no" => Ok(false),
            "yes" => Ok(true),
            _ => Err(unusable(Column::Enron, "use yes or no")),
        }
    }

    fn point(&self) -> Result<Point, BadRow> {
        let (table, address) = self.place()?;
        let data_type: DataType = self.needed(Column::Type)?;
        let length: Option<u16> = self.optional(Column::Registers)?;
        let rest = point_sheet::point_from_keys(self.text(Column::Name), address, &self.keys());
        let point = Point {
            table,
            data_type,
            length: length.filter(|_| data_type.has_length()),
            field: self.field()?,
            enron: self.is_enron()?,
            order: self.optional(Column::Order)?,
            scale: self.number(Column::Scale)?,
            scale_register: self.optional(Column::ScaleRegister)?,
            offset: self.number(Column::Offset)?,
            units: self.text(Column::Units).to_owned(),
            access: self.needed(Column::Access)?,
            min: self.number(Column::Min)?,
            max: self.number(Column::Max)?,
            note: self.text(Column::Note).to_owned(),
            group: self.text(Column::Group).to_owned(),
            ..rest.map_err(|cause| unusable(Column::Keys, cause))?
        };
        let registers = point.registers();
        if length.is_some_and(|length| usize::from(length) != registers) {
            return Err(unusable(Column::Registers, format!("{data_type} takes {registers}")));
        }
        point.check().map_err(BadRow::Invalid)?;
        Ok(point)
    }
}
