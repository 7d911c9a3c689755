//! Turns a vendor's register map into a profile. `docs/import.md` lists what is recognised.

mod cells;
mod columns;
mod meaning;
pub mod modbusscope;
mod modpoll;
mod points;
mod sheets;
#[cfg(test)]
mod tests;

use std::path::Path;

pub use meaning::Meaning;
use sheets::Row;

use crate::device::{Notation, Profile, point_list};
use crate::files::text_file::{self, FileError};
use crate::modbus::Table;

pub const MAX_ROWS: usize = 200_000;

/// A table of a map, with what each column is taken to mean.
#[derive(Clone, Debug)]
pub struct Sheet {
    pub name: String,
    /// Empty if the table has no header.
    pub header: Vec<String>,
    pub meanings: Vec<Meaning>,
    rows: Vec<Row>,
}

impl Sheet {
    /// The first few things that the column holds.
    pub fn examples(&self, column: usize) -> Vec<&str> {
        let rows = self.rows.iter().take(500).filter(|row| row.filled() > 1);
        let mut examples: Vec<&str> = Vec::new();
        for cell in rows.map(|row| row.cell(column)).filter(|cell| !cell.is_empty()) {
            if examples.len() < 3 && !examples.contains(&cell) {
                examples.push(cell);
            }
        }
        examples
    }
}

#[derive(Clone, Debug)]
pub struct RegisterMap {
    pub name: String,
    pub sheets: Vec<Sheet>,
    /// A profile that Multidrop exported, which needs no guessing.
    exported: Option<Profile>,
    notes: Vec<Note>,
}

/// What the user says that the file does not.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Choices {
    pub numbering: Option<Notation>,
    /// For rows that name no table.
    pub table: Option<Table>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    /// `line 12`, with the sheet if there are several; empty for the whole file.
    pub place: String,
    pub text: String,
    pub is_skipped_row: bool,
}

impl Note {
    fn warning(place: &str, text: String) -> Self {
        Self { place: place.to_owned(), text, is_skipped_row: false }
    }

    fn skipped(place: &str, reason: &str) -> Self {
        Self { place: place.to_owned(), text: format!("skipped: {reason}"), is_skipped_row: true }
    }
}

impl std::fmt::Display for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let separator = if self.place.is_empty() { "" } else { ": " };
        write!(f, "{}{separator}{}", self.place, self.text)
    }
}

#[derive(Clone, Debug)]
pub struct Imported {
    pub profile: Profile,
    pub notes: Vec<Note>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ImportError {
    #[error("addresses such as {0} could be wire addresses or 3xxxx/4xxxx notation")]
    AmbiguousNumbering(u32),
    #[error("the map has no rows of registers")]
    NoRows,
    #[error("no column of register addresses was found")]
    NoAddresses,
    #[error("no row gives a point{0}")]
    NoPoints(String),
    #[error("{0}")]
    Invalid(String),
}

impl From<Profile> for RegisterMap {
    fn from(profile: Profile) -> Self {
        let (sheets, notes) = Default::default();
        Self { name: profile.name().to_owned(), sheets, exported: Some(profile), notes }
    }
}

impl RegisterMap {
    /// Takes the meaning from any other column that had it or one like it.
    pub fn set_meaning(&mut self, sheet: usize, column: usize, meaning: Meaning) {
        let Some(sheet) = self.sheets.get_mut(sheet) else { return };
        for (index, own) in sheet.meanings.iter_mut().enumerate() {
            if index == column {
                *own = meaning;
            } else if own.role() == meaning.role() {
                *own = Meaning::Ignore;
            }
        }
        // What was said about the guess no longer holds.
        self.notes.retain(|note| note.is_skipped_row);
    }

    pub fn open(path: &Path) -> Result<Self, String> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let read = text_file::read_bytes(path).and_then(|bytes| Self::from_bytes(&name, &bytes));
        read.map_err(|error| format!("Cannot import {}: {error}", path.display()))
    }

    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, FileError> {
        let name = if name.trim().is_empty() { "Imported map" } else { name };
        let mut map =
            Self { name: name.to_owned(), sheets: Vec::new(), exported: None, notes: Vec::new() };
        let tables = if let Some(workbook) = sheets::from_workbook(bytes) {
            workbook?
        } else {
            let text = text_file::decode(bytes);
            if point_list::is_export(&text) {
                let profile = point_list::parse(name, &text)
                    .map_err(|it| FileError::Invalid(it.to_string()))?;
                return Ok(profile.into());
            }
            vec![(String::new(), sheets::from_text(&text)?)]
        };
        let is_several = tables.len() > 1;
        for (name, rows) in tables {
            let name = if is_several { name } else { String::new() };
            let rows = modpoll::as_table(&rows).unwrap_or(rows);
            map.sheets.push(columns::recognise(name, rows, &mut map.notes));
        }
        // Beside a proper register table, a sheet of other numbers is not a second one.
        let is_proper =
            |sheet: &Sheet| !sheet.header.is_empty() && sheet.column(Meaning::is_address).is_some();
        if map.sheets.iter().any(is_proper) {
            let others = map.sheets.iter_mut().filter(|sheet| !is_proper(sheet));
            others.for_each(|sheet| sheet.meanings.fill(Meaning::Ignore));
        }
        Ok(map)
    }

    pub fn import(&self, choices: Choices) -> Result<Imported, ImportError> {
        match &self.exported {
            Some(profile) => Ok(Imported { profile: profile.clone(), notes: Vec::new() }),
            None => points::build(self, choices),
        }
    }
}
