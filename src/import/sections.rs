//! Finds the headers in a run of rows, and makes a sheet of the rows under each.

use super::rows::{Row, RowShape};
use super::{Meaning, Sheet, cells};

const HEADER_WITHIN_ROWS: usize = 60;
/// Each sheet costs time to judge, so their number is limited.
pub const MOST_SHEETS: usize = 500;

/// How many different things the row's cells name, if it looks like a header at all.
pub fn header_strength(row: &Row) -> usize {
    if row.texts().any(|cell| cells::address(cell, false).is_some()) {
        return 0;
    }
    let names: Vec<String> = row.texts().filter(|cell| cell.len() < 60).map(cells::words).collect();
    let is_named = |name: &&String| Meaning::ALL.iter().any(|meaning| meaning.is_named_by(name));
    let names_address = names.iter().any(|name| Meaning::Address.is_named_by(name));
    let named = names.iter().filter(is_named).count();
    if named < 2 && !(names_address && row.filled() > 1) {
        0
    } else {
        named + usize::from(names_address) * 2
    }
}

/// Among the data, a row must be plainly a header: of registers, or of a list of values.
fn is_later_header(row: &Row) -> bool {
    if row.shape == RowShape::Header {
        return true;
    }
    let is_data = |cell: &str| {
        cell.starts_with(|c: char| c.is_ascii_digit()) || cells::data_type(cell).is_some()
    };
    if row.filled() < 2 || row.is_comment() || row.texts().any(cells::may_be_address) {
        return false;
    }
    let is_short = |cell: &&str| cell.split(' ').count() < 4;
    let mut names = row.texts().filter(is_short).map(cells::words);
    if names.clone().next().is_some_and(|first| cells::heads_values(&first)) {
        return row.filled() <= 4;
    }
    names.any(|name| Meaning::Address.is_named_by(&name))
        && row.texts().filter(|cell| is_data(cell)).count() * 3 < row.filled()
        && header_strength(row) >= 2 + row.filled().div_ceil(2).max(2)
}

fn first_header(rows: &[Row]) -> Option<usize> {
    let marked = rows.iter().position(|row| row.shape == RowShape::Header);
    // A header under rows of data belongs to a later table.
    let is_data = |row: &&Row| row.filled() > 2 && row.texts().any(cells::may_be_address);
    let mut data_rows = 0;
    let top = rows.iter().take(HEADER_WITHIN_ROWS).take_while(|row| {
        data_rows += usize::from(is_data(row));
        data_rows < 8
    });
    let mut best: Option<(usize, usize)> = None;
    for (at, row) in top.enumerate() {
        let strength = header_strength(row);
        if strength > best.map_or(0, |(_, strength)| strength) {
            best = Some((at, strength));
        } else if best.is_some_and(|(at, _)| is_later_header(&rows[at])) && is_data(&row) {
            break;
        }
    }
    marked.or(best.map(|(at, _)| at))
}

/// Joins a header such as "Address" over "Hex" and "Dec" into one row, and says where that is.
fn join_two_rows(rows: &mut Vec<Row>, at: usize) -> usize {
    let is_pair = |upper: usize| {
        let Some([upper, lower]) = rows.get(upper..upper + 2) else { return false };
        let is_heading =
            |cell: &str| Meaning::ALL.iter().any(|it| it.is_named_by(&cells::words(cell)));
        let has_gap = (0..upper.cells.len())
            .any(|at| lower.cell(at).is_empty() && !upper.cell(at).is_empty());
        has_gap
            && lower.filled() > 1
            && header_strength(upper) > 0
            && lower.texts().all(|cell| cell.len() < 16 && is_heading(cell))
    };
    let Some(upper) =
        [Some(at), at.checked_sub(1)].into_iter().flatten().find(|&upper| is_pair(upper))
    else {
        return at;
    };
    let lower = rows.remove(upper + 1);
    let cells = &mut rows[upper].cells;
    cells.resize(cells.len().max(lower.cells.len()), String::new());
    // A merged cell has its text in its first column only.
    let mut over = String::new();
    for (column, cell) in cells.iter_mut().enumerate() {
        if !cell.is_empty() {
            over.clone_from(cell);
        }
        if !lower.cell(column).is_empty() {
            *cell = format!("{over} {}", lower.cell(column)).trim().to_owned();
        }
    }
    upper
}

/// Tables of registers with the same header make one sheet, so that each question is asked once.
pub fn split(tab: &str, mut rows: Vec<Row>) -> Vec<Sheet> {
    let blank = Sheet { name: tab.to_owned(), tab: tab.to_owned(), ..Sheet::default() };
    let mut sheets = vec![blank.clone()];
    if let Some(at) = first_header(&rows) {
        let at = join_two_rows(&mut rows, at);
        sheets[0].above = rows.drain(..=at).collect();
        sheets[0].header = sheets[0].above.pop().unwrap_or_default();
    }
    let mut current = 0;
    for row in rows {
        if sheets.len() > MOST_SHEETS || !is_later_header(&row) {
            sheets[current].rows.push(row);
            continue;
        }
        let before = &mut sheets[current].rows;
        let titles = before.iter().rev().take_while(|row| row.filled() == 1 || row.is_comment());
        let above = before.split_off(before.len() - titles.count());
        let of_registers =
            row.texts().any(|cell| Meaning::Address.is_named_by(&cells::words(cell)));
        match sheets.iter().position(|sheet| of_registers && sheet.header.cells == row.cells) {
            Some(same) => {
                sheets[same].rows.extend(above.into_iter().chain([row]));
                current = same;
            }
            None => {
                current = sheets.len();
                sheets.push(Sheet { above, header: row, ..blank.clone() });
            }
        }
    }
    if sheets.len() > 1 {
        sheets.iter_mut().for_each(name_after_title);
    }
    sheets
}

fn name_after_title(sheet: &mut Sheet) {
    let is_title = |text: &&str| text.len() < 60 && !text.ends_with('.');
    let title = sheet.above.iter().rev().filter_map(|row| row.texts().next()).find(is_title);
    let title = title.map(|title| title.trim_start_matches(['#', '/', ' ']).to_owned());
    let own = title.unwrap_or_else(|| format!("Table at line {}", sheet.header.line));
    sheet.name = if sheet.tab.is_empty() { own } else { format!("{}: {own}", sheet.tab) };
}
