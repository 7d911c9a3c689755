//! XLSX, XLS and ODS workbooks, read within the limits of size.

use std::io::{Cursor, Read};

use calamine::{Data, DataRef, Reader, Xlsx};

use super::{MAX_COLUMNS, Row, ods, tidy, too_many_rows, xls};
use crate::device::point_sheet;
use crate::files::text_file::{FileError, MAX_FILE_BYTES};
use crate::import::MAX_ROWS;

pub struct Worksheet {
    pub name: String,
    pub rows: Vec<Row>,
}

/// Takes cells in reading order, and refuses as soon as there are too many.
#[derive(Default)]
pub struct Collector {
    sheets: Vec<Worksheet>,
    rows: usize,
    text_bytes: u64,
    /// The sheet is a points list of our own, whose cells need no tidying and must stay whole.
    is_verbatim: bool,
}

impl Collector {
    pub fn begin_sheet(&mut self, name: &str) {
        self.is_verbatim = false;
        self.sheets
            .push(Worksheet { name: tidy(name).chars().take(100).collect(), rows: Vec::new() });
    }

    /// Both count from 0.
    pub fn add(&mut self, row: usize, column: usize, text: &str) -> Result<(), FileError> {
        self.text_bytes += text.len() as u64;
        if self.text_bytes > MAX_FILE_BYTES {
            return Err(FileError::TooLarge);
        }
        self.is_verbatim |= point_sheet::is_profile_keys(text);
        let text = if self.is_verbatim { text.to_owned() } else { tidy(text) };
        let line = row.saturating_add(1);
        let Some(Worksheet { rows, .. }) = self.sheets.last_mut() else { return Ok(()) };
        if text.is_empty() || column >= MAX_COLUMNS {
            return Ok(());
        }
        if rows.last().is_none_or(|last| last.line != line) {
            rows.push(Row { line, ..Row::default() });
            self.rows += 1;
        }
        if let Some(Row { cells, .. }) = rows.last_mut() {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
        if self.rows > MAX_ROWS + 1 { Err(too_many_rows()) } else { Ok(()) }
    }
}

/// Spreadsheets turn a typed `1/10` into a date, whose serial number must not pass for a scale.
pub fn text_of(cell: &Data) -> String {
    match cell {
        Data::DateTime(_) => format!("date {cell}"),
        _ => cell.to_string(),
    }
}

pub fn unreadable(error: impl std::fmt::Display) -> FileError {
    FileError::Invalid(format!("it is not a readable XLSX, XLS or ODS workbook ({error})"))
}

/// `None` if the bytes are no workbook at all.
pub fn from_workbook(bytes: &[u8]) -> Option<Result<Vec<Worksheet>, FileError>> {
    let read = match bytes {
        [0xD0, 0xCF, 0x11, 0xE0, ..] => xls::read,
        [b'P', b'K', 3, 4, ..] => read_zipped,
        _ => return None,
    };
    let collect = || {
        let mut collector = Collector::default();
        read(bytes, &mut collector)?;
        collector.sheets.retain(|sheet| !sheet.rows.is_empty());
        Ok(collector.sheets)
    };
    // The workbook parsers are not ours, and a damaged file must not take the program down.
    Some(std::panic::catch_unwind(collect).unwrap_or_else(|_| Err(unreadable("it is damaged"))))
}

fn read_zipped(bytes: &[u8], collector: &mut Collector) -> Result<(), FileError> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    // By unpacking, since the sizes that an archive states may be false.
    let mut room = MAX_FILE_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let size =
            std::io::copy(&mut part.take(room + 1), &mut std::io::sink()).map_err(unreadable)?;
        room = room.checked_sub(size).ok_or(FileError::TooLarge)?;
    }
    let Ok(mut content) = archive.by_name("content.xml") else {
        return read_xlsx(bytes, collector);
    };
    let mut xml = String::new();
    content.read_to_string(&mut xml).map_err(unreadable)?;
    ods::read(&xml, collector)
}

fn read_xlsx(bytes: &[u8], collector: &mut Collector) -> Result<(), FileError> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    for name in workbook.sheet_names() {
        // Cell by cell: one stray cell in a far corner would make a dense range enormous.
        let Ok(mut cells) = workbook.worksheet_cells_reader(&name) else { continue };
        collector.begin_sheet(&name);
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            let (row, column) = cell.get_position();
            let (row, column) = (row as usize, column as usize);
            match cell.get_value() {
                DataRef::SharedString(text) => collector.add(row, column, text)?,
                other => collector.add(row, column, &text_of(&other.clone().into()))?,
            }
        }
    }
    Ok(())
}
