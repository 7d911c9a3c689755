//! Rows of cells out of text and workbooks, before anything is known of what they mean.

mod delimited;
mod markdown;
mod ods;
mod single_spaced;
mod workbook;
mod xls;

pub use workbook::{Worksheet, from_workbook};

use super::MAX_ROWS;
use crate::device::point_sheet;
use crate::files::spreadsheet::unguard;
use crate::files::text_file::FileError;

const MAX_COLUMNS: usize = 100;
const MAX_LINE_BYTES: usize = 100_000;
/// Only a remark is ever longer, and it is cut there.
pub const MAX_CELL_BYTES: usize = 2000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RowShape {
    /// Each cell is surely in its column.
    #[default]
    Placed,
    /// Split at a separator that may also occur in text. Empty cells at the end count too.
    Split { width: usize },
    /// Split at spaces, with fewer cells than the others and nothing to show which are missing.
    Short,
    /// Marked as a header by the file's format.
    Header,
}

#[derive(Clone, Debug, Default)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    pub shape: RowShape,
}

impl Row {
    pub fn new<'a>(line: usize, cells: impl IntoIterator<Item = &'a str>) -> Self {
        let mut cells: Vec<String> = cells.into_iter().take(MAX_COLUMNS).map(tidy).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        Self { line, cells, shape: RowShape::Placed }
    }

    /// Empty for a missing cell and for a placeholder such as a dash.
    pub fn cell(&self, column: usize) -> &str {
        match self.cells.get(column).map_or("", String::as_str) {
            "-" | "--" | "---" | "–" | "—" | "/" | "n/a" | "N/A" | "NA" | "NULL" | "null" => "",
            cell => cell,
        }
    }

    /// The cells that hold something.
    pub fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.cells.len()).map(|column| self.cell(column)).filter(|cell| !cell.is_empty())
    }

    pub fn filled(&self) -> usize {
        self.texts().count()
    }

    /// A lone `#` heads a column of row numbers, and `#REF!` is a spreadsheet's error.
    pub fn is_comment(&self) -> bool {
        let first = self.cell(0);
        let is_cell = || {
            let is_error = first.ends_with(['!', '?']) && !first.contains(' ') || first == "#N/A";
            is_error || first == "#" && self.filled() > 2
        };
        first.starts_with("//") || first.starts_with('#') && !is_cell()
    }
}

/// One space between words, and none of the marks that spreadsheets leave.
fn tidy(cell: &str) -> String {
    if point_sheet::is_profile_keys(cell) {
        return cell.to_owned();
    }
    let cell = &cell[..cell.floor_char_boundary(MAX_CELL_BYTES)];
    if cell.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._".contains(&byte)) {
        return cell.to_owned();
    }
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
    if cell.is_ascii() { cell } else { narrowed(&cell).unwrap_or(cell) }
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

/// One row more than the limit is let in, for the header.
fn within_limit(rows: impl Iterator<Item = Row>) -> Result<Vec<Row>, FileError> {
    let rows: Vec<Row> = rows.filter(|row| !row.cells.is_empty()).take(MAX_ROWS + 2).collect();
    if rows.len() > MAX_ROWS + 1 { Err(too_many_rows()) } else { Ok(rows) }
}

pub fn from_text(text: &str) -> Result<Vec<Row>, FileError> {
    if let Some(index) = text.lines().position(|line| line.len() > MAX_LINE_BYTES) {
        let cause = format!("it is longer than the limit of {MAX_LINE_BYTES} bytes for a line");
        return Err(FileError::Damaged { line: index + 1, cause });
    }
    if markdown::has_table(text) {
        return within_limit(markdown::rows(text));
    }
    match delimited::separator(text) {
        Some(separator) => delimited::rows(text, separator),
        None => single_spaced::rows(text),
    }
}
