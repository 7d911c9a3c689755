//! One table of a map, and what each of its columns is taken to mean.

use super::rows::Row;
use super::{Meaning, cells};

const SAMPLE_ROWS: usize = 600;

/// Why a column is read as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Evidence {
    #[default]
    None,
    Header,
    Cells,
    HeaderAndCells,
    /// Another column numbers the same registers from 1.
    OtherAddresses,
    Ranges,
    Examples,
    User,
}

impl Evidence {
    pub fn reason(self) -> &'static str {
        match self {
            Self::None => "nothing in it was recognised",
            Self::Header => "its header says so",
            Self::Cells => "its cells look like it",
            Self::HeaderAndCells => "its header says so, and its cells agree",
            Self::OtherAddresses => "another column numbers the same registers from 1",
            Self::Ranges => "the map's ranges show it",
            Self::Examples => "the map's examples show it",
            Self::User => "you said so",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Column {
    pub meaning: Meaning,
    pub evidence: Evidence,
    /// An address, a scale, a type or an order that it looks like but was not taken for.
    pub resembles: Option<Meaning>,
}

impl Column {
    /// How its cells are read when they are taken as addresses.
    pub(super) fn address_meaning(self) -> Meaning {
        let mut known = [self.meaning].into_iter().chain(self.resembles);
        known.find(|meaning| meaning.is_address()).unwrap_or(Meaning::Address)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sheet {
    /// Empty if the file has no other.
    pub name: String,
    /// The worksheet that it is on.
    pub(super) tab: String,
    /// Titles and remarks.
    pub(super) above: Vec<Row>,
    /// Without cells if there is none.
    pub(super) header: Row,
    pub(super) rows: Vec<Row>,
    /// As guessed, before the user's answers.
    pub(super) columns: Vec<Column>,
}

impl Sheet {
    /// Its header, or its place if it has none.
    pub fn title_of(&self, column: usize) -> String {
        match self.header.cell(column) {
            "" => format!("Column {}", column + 1),
            header => header.to_owned(),
        }
    }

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

    /// How an answer names the column: by its header if that is enough, else by its number.
    pub fn reference_to(&self, column: usize) -> String {
        let header = self.header.cell(column);
        let own = if self.column_called(header) == Some(column) {
            header.to_owned()
        } else {
            (column + 1).to_string()
        };
        if self.name.is_empty() { own } else { format!("{}!{own}", self.name) }
    }

    pub(super) fn column_called(&self, reference: &str) -> Option<usize> {
        let own = reference.strip_prefix(&format!("{}!", self.name)).unwrap_or(reference).trim();
        match own.parse::<usize>() {
            Ok(number) => number.checked_sub(1).filter(|&column| column < self.columns.len()),
            Err(_) if own.is_empty() => None,
            Err(_) => self.header.cells.iter().position(|cell| cell.eq_ignore_ascii_case(own)),
        }
    }

    pub(super) fn header_words(&self, column: usize) -> String {
        cells::words(self.header.cell(column))
    }

    pub(super) fn place(&self, line: usize) -> String {
        let sheet = if self.name.is_empty() { String::new() } else { format!("{}, ", self.name) };
        format!("{sheet}line {line}")
    }

    pub(super) fn row_at(&self, line: usize) -> Option<&Row> {
        self.rows.iter().find(|row| row.line == line)
    }

    fn is_data(&self, row: &Row) -> bool {
        !row.is_comment() && row.filled() > 1 && row.cells != self.header.cells
    }

    pub(super) fn data(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| self.is_data(row))
    }

    /// Rows of data from all over the sheet.
    pub(super) fn sample(&self) -> impl Iterator<Item = &Row> {
        let rows = self.rows.iter().step_by(self.rows.len() / SAMPLE_ROWS + 1);
        rows.filter(|row| self.is_data(row))
    }

    /// The titles and remarks above and among the rows.
    pub(super) fn prose(&self) -> impl Iterator<Item = &str> {
        let among = self.rows.iter().filter(|row| row.is_comment() || row.filled() == 1);
        self.above.iter().chain(among).flat_map(Row::texts)
    }
}
