//! Rows of cells out of delimited text, pasted tables and XLSX workbooks.

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::MAX_ROWS;
use crate::files::spreadsheet::{self, unguard};
use crate::files::text_file::{FileError, MAX_FILE_BYTES};

const MAX_COLUMNS: usize = 100;
/// Enough to outweigh a title, a preamble and some ragged rows.
const ROWS_TO_JUDGE: usize = 200;

#[derive(Clone, Debug, Default)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn new<'a>(line: usize, cells: impl Iterator<Item = &'a str>) -> Self {
        let mut cells: Vec<String> = cells.take(MAX_COLUMNS).map(tidy).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        Self { line, cells }
    }

    /// Empty for a missing cell and for a placeholder such as a dash.
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).map_or("", String::as_str);
        if matches!(
            cell,
            "-" | "--" | "---" | "–" | "—" | "/" | "n/a" | "N/A" | "NA" | "NULL" | "null"
        ) {
            ""
        } else {
            cell
        }
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn is_comment(&self) -> bool {
        self.cells.first().is_some_and(|first| first.starts_with('#') || first.starts_with("//"))
    }
}

/// One space between words, and none of the marks that spreadsheets leave.
fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}' | '\u{1A}' | '\0')
    });
    let cell = cell.strip_prefix("=\"").and_then(|it| it.strip_suffix('"')).unwrap_or(cell);
    let cell = cell
        .strip_prefix('"')
        .and_then(|it| it.strip_suffix('"'))
        .filter(|it| !it.contains('"'))
        .unwrap_or(cell);
    let cell = unguard(cell).replace('\n', "; ").split_whitespace().collect::<Vec<_>>().join(" ");
    narrowed(&cell).unwrap_or(cell)
}

/// East Asian keyboards type `０．１` for `0.1`. Text in other scripts is left as it is.
fn narrowed(cell: &str) -> Option<String> {
    let narrow = |letter: char| match letter {
        '！'..='～' => char::from_u32(u32::from(letter) - u32::from('！') + u32::from('!')),
        _ => letter.is_ascii().then_some(letter),
    };
    cell.chars().map(narrow).collect()
}

fn too_many_rows() -> FileError {
    FileError::Invalid(format!("it has more than the limit of {MAX_ROWS} rows"))
}

#[derive(Clone, Copy)]
enum Separator {
    Byte(u8),
    /// Two or more spaces, as in a table copied from a PDF or a terminal.
    Gaps,
}

fn split(text: &str, separator: Separator) -> Box<dyn Iterator<Item = Row> + '_> {
    let rows: Box<dyn Iterator<Item = Row>> = match separator {
        Separator::Byte(byte) => {
            let mut newlines = text.match_indices('\n').map(|it| it.0).peekable();
            let mut line = 1;
            let records =
                spreadsheet::reader(byte).from_reader(text.as_bytes()).into_records().flatten();
            Box::new(records.map(move |record| {
                // The reader places a record before the blank lines that precede it.
                let start = record.position().map_or(0, |position| position.byte() as usize);
                let blanks =
                    text.as_bytes().iter().skip(start).take_while(|&&it| it == b'\n').count();
                while newlines.next_if(|&at| at < start + blanks).is_some() {
                    line += 1;
                }
                Row::new(line, record.iter())
            }))
        }
        Separator::Gaps => Box::new(text.lines().zip(1..).map(|(row, line)| {
            Row::new(line, row.split("  ").filter(|cell| !cell.trim().is_empty()))
        })),
    };
    Box::new(rows.filter(|row| !row.cells.is_empty()))
}

pub fn from_text(text: &str) -> Result<Vec<Row>, FileError> {
    // The right separator gives many rows that are about equally, and at least two cells, wide.
    let fit = |&separator: &Separator| {
        let rows = split(text, separator).filter(|row| !row.is_comment()).take(ROWS_TO_JUDGE);
        let mut widths: Vec<usize> = rows.map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        let typical = widths.get(widths.len() / 2).copied().unwrap_or(0);
        (widths.iter().filter(|&&width| width > 1).count() * typical.min(4), typical)
    };
    let delimited = b"|,;\t".map(Separator::Byte).into_iter().max_by_key(fit);
    let separator = delimited
        .filter(|it| fit(it).1 > 1 || fit(&Separator::Gaps).1 < 2)
        .unwrap_or(Separator::Gaps);
    let rows: Vec<Row> = split(text, separator).take(MAX_ROWS + 2).collect();
    if rows.len() > MAX_ROWS + 1 { Err(too_many_rows()) } else { Ok(rows) }
}

type Sheets = Vec<(String, Vec<Row>)>;

/// `None` if the bytes are no workbook at all.
pub fn from_workbook(bytes: &[u8]) -> Option<Result<Sheets, FileError>> {
    if bytes.starts_with(&[0xD0, 0xCF, 0x11, 0xE0]) {
        let cause = "it is an old or encrypted Excel file: save it as XLSX or CSV";
        return Some(Err(FileError::Invalid(cause.into())));
    }
    bytes.starts_with(b"PK\x03\x04").then(|| {
        check_unpacked_size(bytes)?;
        // The workbook parser is not ours, and a damaged file must not take the program down.
        std::panic::catch_unwind(|| read_workbook(bytes))
            .unwrap_or_else(|_| Err(unreadable("it is damaged")))
    })
}

fn unreadable(error: impl std::fmt::Display) -> FileError {
    FileError::Invalid(format!("it is not a readable XLSX workbook ({error})"))
}

/// By unpacking, since the sizes that an archive states may be false.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), FileError> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut room = MAX_FILE_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let size =
            std::io::copy(&mut part.take(room + 1), &mut std::io::sink()).map_err(unreadable)?;
        room = room.checked_sub(size).ok_or(FileError::TooLarge)?;
    }
    Ok(())
}

fn read_workbook(bytes: &[u8]) -> Result<Sheets, FileError> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut sheets, mut row_count, mut text_bytes) = (Vec::new(), 0, 0);
    for name in workbook.sheet_names() {
        // Cell by cell: one stray cell in a far corner would make a dense range enormous.
        let Ok(mut cells) = workbook.worksheet_cells_reader(&name) else { continue };
        let mut rows: Vec<Row> = Vec::new();
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            let (row, column) = cell.get_position();
            let (line, column) = (row as usize + 1, column as usize);
            let text = match cell.get_value() {
                DataRef::SharedString(text) => tidy(text),
                other => tidy(&calamine::Data::from(other.clone()).to_string()),
            };
            text_bytes += text.len() as u64;
            if text_bytes > MAX_FILE_BYTES {
                return Err(FileError::TooLarge);
            }
            if text.is_empty() || column >= MAX_COLUMNS {
                continue;
            }
            if rows.last().is_none_or(|last| last.line != line) {
                rows.push(Row { line, cells: Vec::new() });
                row_count += 1;
            }
            if row_count > MAX_ROWS + 1 {
                return Err(too_many_rows());
            }
            if let Some(Row { cells, .. }) = rows.last_mut() {
                cells.resize(cells.len().max(column + 1), String::new());
                cells[column] = text;
            }
        }
        sheets.extend((!rows.is_empty()).then_some((name, rows)));
    }
    Ok(sheets)
}
