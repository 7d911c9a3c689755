//! The table and wire address of a row.

use super::{Entry, Reader, Width};
use crate::device::Point;
use crate::import::cells::{self, AddressCell};
use crate::import::doubts::Doubt;
use crate::import::layout::Layout;
use crate::import::rows::Row;
use crate::import::{Meaning, Numbering};
use crate::modbus::{Address, Table};

#[derive(Debug, thiserror::Error)]
pub enum BadPlace {
    #[error("{0} is not an address in {1} numbering")]
    NotInNumbering(u32, Numbering),
    #[error("{number} is in the {implied} table, but the row says {stated}")]
    OtherTable { number: u32, implied: Table, stated: Table },
    #[error("{0} is past the last address, 65535")]
    PastLast(u32),
}

/// What the text above a row says about its table.
pub struct Titles {
    table: Option<Table>,
    /// A remark that speaks of a table without plainly putting the rows in it.
    mention: Option<String>,
    /// The last table that a cell named.
    last_stated: Option<Table>,
    /// Whether the table column is filled only where the table changes, as merged cells leave it.
    is_merged: bool,
    names_input: bool,
    /// Only until the next title.
    pub says_writable: bool,
}

impl Titles {
    pub fn above(layout: &Layout) -> Self {
        let sheet = layout.sheet;
        let stated: Vec<_> = sheet.sample().map(|row| layout.stated_table(row)).collect();
        let named: Vec<Table> = stated.iter().flatten().copied().collect();
        let mut titles = Self {
            table: None,
            mention: None,
            last_stated: None,
            is_merged: layout.column_in_role(Meaning::Table).is_some()
                && stated.first().is_some_and(Option::is_some)
                && named.windows(2).all(|pair| pair[0] != pair[1]),
            says_writable: false,
            names_input: named.contains(&Table::Input),
        };
        titles.take(&sheet.tab);
        if titles.table.is_none() && cells::words(&sheet.tab).contains("input") {
            titles.mention = Some(format!("The sheet is called \"{}\"", sheet.tab));
        }
        for text in sheet.above.iter().flat_map(Row::texts) {
            titles.take(text);
        }
        let header = layout.address_column().map_or("", |column| sheet.header.cell(column));
        titles.table = cells::table_in_title(header).or(titles.table);
        titles
    }

    pub fn take(&mut self, text: &str) {
        self.says_writable = cells::title_says_writable(text);
        if let Some(table) = cells::table_in_title(text) {
            self.table = Some(table);
        } else if cells::table_mentioned(text).is_some_and(|table| table != Table::Holding) {
            let start: String = text.chars().take(120).collect();
            self.mention = Some(format!("The map says \"{}\"", start.trim_end_matches('.')));
        }
    }
}

impl Reader<'_> {
    /// The table that the number implies, if any, and the wire address.
    fn on_wire(
        &mut self,
        row: &Row,
        cell: AddressCell,
        stated: Option<Table>,
    ) -> Option<(Option<Table>, u32)> {
        let numbering = self.layout.numbering;
        let parts = cells::modicon_parts(cell.number, self.layout.has_six_digits);
        if let Some(wire) = cell.on_wire {
            let implied = cells::modicon(cell.number).filter(|_| cell.is_modicon);
            return Some((implied.map(|(table, _)| table), wire));
        }
        if cell.is_modicon && parts?.1 == 0 && self.layout.answers.numbering.is_none() {
            self.doubt(row.line, Doubt::MayBeModicon { example: cell.number, has_zero: true });
        }
        let first = u32::from(numbering != Numbering::ModiconFromZero);
        match numbering {
            Numbering::Wire if !cell.is_modicon => Some((None, cell.number)),
            Numbering::OneBased if !cell.is_modicon => Some((None, cell.number.checked_sub(1)?)),
            _ => {
                let (table, place) = parts?;
                let lacks_prefix = table == Table::Coil && stated.is_some_and(|it| it != table);
                (!lacks_prefix).then_some((Some(table), place.checked_sub(first)?))
            }
        }
    }

    /// For a row that names none. `None` if nothing at all speaks of it.
    fn table_from_elsewhere(&mut self, row: &Row) -> Option<Table> {
        let (layout, titles) = (self.layout, &self.titles);
        let given = layout.answers.table;
        let unread = [Meaning::Table, Meaning::Function].map(|it| layout.cell(row, it)).concat();
        if unread.is_empty() && titles.is_merged {
            return titles.last_stated;
        }
        let known = if self.surroundings.titles_name_several_tables {
            titles.table.or(given)
        } else {
            given.or(titles.table)
        };
        let file_name = self.surroundings.file_name;
        let hint = if known.is_some() {
            return known;
        } else if !unread.is_empty() {
            format!("\"{unread}\" is not a table that Multidrop knows")
        } else if let Some(mention) = &titles.mention {
            mention.clone()
        } else if titles.names_input {
            "Other rows name theirs".to_owned()
        } else if self.reading.entries.is_empty() && names_input_table(file_name) {
            format!("The file is called \"{file_name}\"")
        } else {
            return None;
        };
        self.doubt(row.line, Doubt::UnknownTable { hint });
        None
    }

    pub(super) fn place(&mut self, row: &Row, cell: AddressCell) -> Result<Entry, BadPlace> {
        let (stated, number) = (self.layout.stated_table(row), cell.number);
        self.titles.last_stated = stated.or(self.titles.last_stated);
        let on_wire = self.on_wire(row, cell, stated);
        let (implied, wire) =
            on_wire.ok_or(BadPlace::NotInNumbering(number, self.layout.numbering))?;
        if let (Some(stated), Some(implied)) = (stated, implied)
            && stated != implied
        {
            return Err(BadPlace::OtherTable { number, implied, stated });
        }
        let address = Address(u16::try_from(wire).map_err(|_| BadPlace::PastLast(number))?);
        let table = stated.or(implied).or_else(|| self.table_from_elsewhere(row));
        if table.is_none() {
            self.assume(row.line, "no table is named, so holding registers are assumed");
        }
        Ok(Entry {
            line: row.line,
            point: Point { table: table.unwrap_or_default(), address, ..Point::default() },
            number,
            scaled_by: None,
            width: Width::Known,
            is_table_assumed: table.is_none(),
        })
    }
}

fn names_input_table(file_name: &str) -> bool {
    let words = cells::words(file_name);
    words.rsplit(' ').next() == Some("input")
        || cells::table_mentioned(&words) == Some(Table::Input)
}
