//! Turns other people's files into profiles, with every doubt as data. See `docs/import.md`.
//!
//! `rows` splits a file into cells and `sections` into sheets; `columns` guesses what each column
//! means; `layout` weighs the guess against the whole sheet and the user's answers; `reading` makes
//! the points; `assembly` joins the sheets, or asks. `programs` reads formats that need no guessing.

mod answers;
mod assembly;
mod cells;
pub mod check;
mod columns;
mod doubts;
mod layout;
pub mod library;
mod meaning;
pub mod modbusscope;
mod notes;
mod profiles;
mod programs;
mod reading;
mod rows;
pub mod schedule;
mod sections;
mod sheet;
#[cfg(test)]
mod tests;
mod value_lists;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use answers::{Answer, Answers, Direction, Numbering, Treatment};
pub use doubts::{Doubt, Question};
pub use meaning::Meaning;
pub use notes::{LeftOut, Note};
pub use sheet::{Column, Evidence, Sheet};

use self::assembly::Assembly;
use self::rows::{Row, Worksheet};
use crate::device::{Profile, ProfileError, ProfileFile};
use crate::files::text_file::{self, FileError};
use crate::modbus::UnitId;
use crate::poller::Endpoint;

pub const MAX_ROWS: usize = 200_000;

/// What a file says of one unit.
#[derive(Clone, Debug)]
pub struct Device {
    pub profile: Arc<Profile>,
    /// Only a file that describes an installation gives these.
    pub address: Option<UnitId>,
    pub link: Option<Endpoint>,
    /// What the file calls the link.
    pub line: String,
}

impl From<Profile> for Device {
    fn from(profile: Profile) -> Self {
        Self { profile: Arc::new(profile), address: None, link: None, line: String::new() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct RegisterMap {
    pub name: String,
    /// The tables whose meaning has to be worked out.
    pub sheets: Vec<Sheet>,
    /// Instead of sheets, from a format that leaves nothing to guess.
    pub devices: Vec<Device>,
    notes: Vec<Note>,
}

#[derive(Clone, Debug)]
pub struct Imported {
    /// At least one.
    pub devices: Vec<Device>,
    pub notes: Vec<Note>,
}

#[derive(Debug, thiserror::Error)]
#[error("Cannot import {}: {cause}", path.display())]
pub struct OpenError {
    pub path: PathBuf,
    pub cause: ProfileError,
}

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    /// At least one.
    #[error("it leaves something open")]
    Questions(Vec<Question>),
    #[error("the map has no rows of registers")]
    NoRows,
    #[error("no column of register addresses was found")]
    NoAddresses,
    #[error("no row gives a point{}", .0.as_ref().map(|note| format!(" ({note})")).unwrap_or_default())]
    NoPoints(Option<Note>),
    #[error("it has no sheet \"{wanted}\"{}", only(known))]
    NoSuchSheet { wanted: String, known: Vec<String> },
    #[error("it has no column \"{0}\"")]
    NoSuchColumn(String),
    #[error(transparent)]
    Profile(#[from] ProfileError),
}

fn only(names: &[String]) -> String {
    if names.is_empty() { String::new() } else { format!(", only {}", names.join(", ")) }
}

impl RegisterMap {
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let read = || Self::from_bytes(&name, &text_file::read_bytes(path)?);
        read().map_err(|cause| OpenError { path: path.to_owned(), cause })
    }

    /// The format is known by the contents, whatever the file was called.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, ProfileError> {
        if bytes.len() as u64 > text_file::MAX_FILE_BYTES {
            return Err(FileError::TooLarge.into());
        }
        let name = if name.trim().is_empty() { "Imported map" } else { name };
        let mut map = Self { name: name.to_owned(), ..Self::default() };
        if let Some(workbook) = rows::from_workbook(bytes) {
            map.add_worksheets(workbook?)?;
        } else {
            let text = text_file::decode(bytes);
            map.notes.extend(damage(&text));
            map.notes.extend(text_file::guessed_encoding(bytes).map(|guess| {
                let text = format!(
                    "the text is taken as {guess}; if names look wrong, save the file as UTF-8"
                );
                Note::warning("", text)
            }));
            if let Some(devices) = programs::read(name, &text, &mut map.notes) {
                map.devices = devices?;
            } else {
                let rows = rows::from_text(&text)?;
                map.add_worksheets(vec![Worksheet { name: String::new(), rows }])?;
            }
        }
        if let [device] = &map.devices[..] {
            map.name = device.profile.name().to_owned();
        }
        name_apart(&mut map.sheets);
        Ok(map)
    }

    fn add_worksheets(&mut self, mut worksheets: Vec<Worksheet>) -> Result<(), FileError> {
        worksheets.retain(|sheet| !programs::handover::is_without_points(sheet));
        self.devices = programs::handover::read(&self.name, &worksheets, &mut self.notes)?;
        if self.devices.is_empty() {
            for worksheet in worksheets {
                self.add_sheets(&worksheet.name, worksheet.rows)?;
            }
        }
        Ok(())
    }

    fn add_sheets(&mut self, tab: &str, rows: Vec<Row>) -> Result<(), FileError> {
        let rows = programs::modpoll::as_table(&rows).unwrap_or(rows);
        for mut sheet in sections::split(tab, rows) {
            if self.sheets.len() >= sections::MOST_SHEETS {
                let limit = sections::MOST_SHEETS;
                return Err(FileError::Invalid(format!(
                    "it has more than the limit of {limit} tables"
                )));
            }
            sheet.columns = columns::guess(&sheet);
            self.sheets.push(sheet);
        }
        Ok(())
    }

    /// For each sheet, how each of its columns is read under these answers.
    pub fn columns(&self, answers: &Answers) -> Vec<Vec<Column>> {
        self.sheets.iter().map(|sheet| layout::Layout::new(sheet, answers).columns).collect()
    }

    pub fn import(&self, answers: &Answers) -> Result<Imported, ImportError> {
        let mut notes = self.notes.clone();
        if !self.devices.is_empty() {
            let names: Vec<_> =
                self.devices.iter().map(|device| [device.profile.name(), &device.line]).collect();
            let chosen = assembly::chosen(&names, answers)?;
            let devices = chosen.into_iter().map(|index| self.devices[index].clone()).collect();
            return Ok(Imported { devices, notes });
        }
        let points = Assembly::new(&self.name, &self.sheets, answers)?.points(&mut notes)?;
        if points.is_empty() {
            let telling = notes.into_iter().filter(|note| note.left_out.is_some());
            return Err(ImportError::NoPoints(telling.max_by_key(|note| note.left_out)));
        }
        let mut file = ProfileFile::named(&self.name);
        file.source = format!("Imported from \"{}\".", self.name);
        Ok(Imported { devices: vec![profiles::complete(file, points)?.into()], notes })
    }
}

fn damage(text: &str) -> Option<Note> {
    let before = &text[..text.find(char::REPLACEMENT_CHARACTER)?];
    let place = format!("line {}", before.matches('\n').count() + 1);
    Some(Note::warning(
        &place,
        "a damaged byte is shown as \u{FFFD}; the rest of the file is read as usual",
    ))
}

/// The only sheet needs no name, and several need one each.
fn name_apart(sheets: &mut [Sheet]) {
    if let [only] = sheets {
        return only.name.clear();
    }
    let mut taken = BTreeSet::new();
    for (sheet, number) in sheets.iter_mut().zip(1..) {
        if sheet.name.is_empty() || !taken.insert(sheet.name.to_lowercase()) {
            sheet.name = format!("{} ({number})", sheet.name).trim().to_owned();
        }
    }
}
