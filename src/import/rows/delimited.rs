//! Text with a separator between its cells: CSV, TSV, or columns set apart by wide gaps.

use super::{Row, RowShape, single_spaced, within_limit};
use crate::files::spreadsheet;
use crate::files::text_file::FileError;
use crate::import::{cells, sections};

/// Enough to outweigh a title, a preamble and some ragged rows.
const ROWS_TO_JUDGE: usize = 400;

#[derive(Clone, Copy)]
pub enum Separator {
    Byte(u8),
    /// Two or more spaces, as in a table copied from a PDF or a terminal.
    Gaps,
}

fn has_address(row: &Row) -> bool {
    row.texts().any(cells::may_be_address)
}

/// The one that gives the widest rows of registers, so that prose has no say.
/// `None` if only single spaces do.
pub fn separator(text: &str) -> Option<Separator> {
    let judge = |separator| {
        let (mut rows, mut cells, mut header) = (0, 0, 0);
        for row in split(text, separator)
            .take(ROWS_TO_JUDGE * 5)
            .filter(|row| row.filled() > 1)
            .take(ROWS_TO_JUDGE)
        {
            if has_address(&row) && !row.is_comment() {
                rows += 1;
                cells += row.filled().min(8);
            } else {
                header = header.max(sections::header_strength(&row));
            }
        }
        (cells + header * 2, rows, header > 0, separator)
    };
    let separators = [Separator::Gaps].into_iter().chain(b"|,;\t".map(Separator::Byte));
    let (_, rows, has_header, best) = separators.map(judge).max_by_key(|judged| judged.0)?;
    let spaced = text.lines().take(ROWS_TO_JUDGE).filter(|line| single_spaced::is_point(line));
    (has_header || rows * 2 >= spaced.count()).then_some(best)
}

pub fn rows(text: &str, separator: Separator) -> Result<Vec<Row>, FileError> {
    let rows = within_limit(split(text, separator))?;
    if let Separator::Byte(byte) = separator
        && text.contains('"')
    {
        check_quotes(text, byte)?;
    }
    Ok(rows)
}

/// A quote that is never closed takes the rows after it into one cell, where nobody would miss them.
fn check_quotes(text: &str, separator: u8) -> Result<(), FileError> {
    let mut width = 0;
    for record in spreadsheet::reader(separator).from_reader(text.as_bytes()).records().flatten() {
        let is_row = |line: &str| {
            let row = Row::new(0, line.split(char::from(separator)));
            width > 2 && line.split(char::from(separator)).count() == width && has_address(&row)
        };
        if record.iter().any(|cell| cell.lines().skip(1).any(is_row)) {
            return Err(FileError::Damaged {
                line: record.position().map_or(0, |position| position.line() as usize),
                cause: "a quote is not closed, and takes in the rows after it".into(),
            });
        }
        width = record.len();
    }
    Ok(())
}

fn split(text: &str, separator: Separator) -> Box<dyn Iterator<Item = Row> + '_> {
    match separator {
        Separator::Byte(byte) => Box::new(split_at(text, byte)),
        Separator::Gaps => Box::new(split_at_gaps(text)),
    }
}

fn split_at(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut newlines = text.match_indices('\n').map(|(at, _)| at).peekable();
    let mut line = 1;
    let records = spreadsheet::reader(separator).from_reader(text.as_bytes()).into_records();
    records.flatten().map(move |record| {
        // The reader places a record before the blank lines that precede it.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        let blanks = text.as_bytes().iter().skip(start).take_while(|&&byte| byte == b'\n').count();
        while newlines.next_if(|&at| at < start + blanks).is_some() {
            line += 1;
        }
        Row { shape: RowShape::Split { width: record.len() }, ..Row::new(line, &record) }
    })
}

/// Each cell of a line, with the character at which it starts.
fn cells_between_gaps(line: &str) -> Vec<(usize, &str)> {
    let mut start = 0;
    let mut cells = Vec::new();
    for piece in line.split("  ") {
        if !piece.trim().is_empty() {
            cells.push((start + usize::from(piece.starts_with(' ')), piece));
        }
        start += piece.chars().count() + 2;
    }
    cells
}

/// An empty cell leaves only a wider gap, so a short row is placed by what stands above it.
fn split_at_gaps(text: &str) -> impl Iterator<Item = Row> {
    let mut columns: Vec<(usize, usize)> = Vec::new();
    text.lines().zip(1..).map(move |(line, number)| {
        let cells = cells_between_gaps(line);
        let extent = |&(start, cell): &(usize, &str)| (start, start + cell.trim().chars().count());
        let row = Row::new(number, cells.iter().map(|&(_, cell)| cell));
        if cells.len() > columns.len() && has_address(&row) && columns.is_empty()
            || sections::header_strength(&row) > 0
        {
            columns = cells.iter().map(extent).collect();
        }
        if cells.len() < 2 || cells.len() >= columns.len() {
            return Row { shape: RowShape::Split { width: cells.len() }, ..row };
        }
        let mut placed = vec![""; columns.len()];
        for cell in &cells {
            let (start, end) = extent(cell);
            match columns.iter().position(|&(left, right)| left == start || right == end) {
                Some(column) if placed[column].is_empty() => placed[column] = cell.1,
                _ => return Row { shape: RowShape::Short, ..row },
            }
        }
        Row::new(number, placed)
    })
}
