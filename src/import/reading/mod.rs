//! Makes a point of each row, a note of each thing left out or assumed, and a doubt of the rest.

mod access;
mod odd_rows;
mod places;
mod scaling;
mod typing;
mod widths;

use std::collections::BTreeMap;

use self::places::BadPlace;
use self::typing::Width;
use super::cells::{self, AddressCell, Half};
use super::doubts::{Doubt, Raised};
use super::layout::Layout;
use super::rows::Row;
use super::{LeftOut, Meaning, Note, Treatment, value_lists};
use crate::device::{ByteOrder, DataType, Point};
use crate::modbus::Table;

/// A map can have a different doubt on every row, and the first few are enough to go on with.
const MOST_DOUBTS: usize = 20;
const LONGEST_HEADING: usize = 60;

/// A point, with what is known of how it was read.
pub struct Entry {
    pub line: usize,
    pub point: Point,
    /// The address as the map writes it.
    pub number: u32,
    /// The name of the point that holds its power of ten.
    pub scaled_by: Option<String>,
    width: Width,
    is_table_assumed: bool,
}

#[derive(Default)]
pub struct Reading {
    pub entries: Vec<Entry>,
    pub notes: Vec<Note>,
    pub doubts: Vec<Raised>,
}

/// What the rest of the file says.
#[derive(Clone, Copy, Default)]
pub struct Surroundings<'a> {
    pub file_name: &'a str,
    /// Titles then win over a table that the user gave for the other rows.
    pub titles_name_several_tables: bool,
    /// From a remark such as "All registers are int16".
    pub type_of_all: Option<&'static str>,
}

#[derive(Debug, thiserror::Error)]
enum Skip {
    #[error("a comment")]
    Comment,
    #[error("the header again")]
    HeaderAgain,
    #[error("the heading \"{0}\"")]
    Heading(String),
    #[error("a remark")]
    Remark,
    #[error("no address")]
    NoAddress,
    #[error("it has a type, but no address")]
    LostAddress,
    #[error("no name and no type")]
    Blank,
    #[error("reserved")]
    Reserved,
    #[error("a row of totals")]
    Total,
    #[error("part of \"{0}\"")]
    Continuation(String),
    #[error("names a value of \"{0}\"")]
    ValueName(String),
    #[error("\"{0}\" is not an address")]
    NotAnAddress(String),
    #[error("its cells do not fit the columns")]
    OddRow,
    #[error("the scale \"{0}\" is unknown")]
    UnknownScale(String),
    #[error(transparent)]
    Place(#[from] BadPlace),
    #[error("{cause}")]
    BadPoint { cause: String },
}

impl Skip {
    fn kind(&self) -> LeftOut {
        match self {
            Self::Comment
            | Self::HeaderAgain
            | Self::Heading(_)
            | Self::Remark
            | Self::NoAddress => LeftOut::Text,
            Self::Reserved | Self::Blank => LeftOut::Reserved,
            Self::Total => LeftOut::Total,
            Self::Continuation(_) => LeftOut::Continuation,
            Self::ValueName(_) => LeftOut::ValueName,
            _ => LeftOut::Unreadable,
        }
    }
}

struct Reader<'a> {
    layout: &'a Layout<'a>,
    surroundings: Surroundings<'a>,
    titles: places::Titles,
    heading: String,
    /// Whether the last row was a point, or named one of its values.
    follows_point: bool,
    /// Each assumption, with the line where it was first made and how often.
    assumptions: BTreeMap<String, (usize, usize)>,
    /// Maps repeat a few spellings, and reading one takes time.
    known_types: BTreeMap<String, Option<cells::TypeCell>>,
    reading: Reading,
}

/// Reads the rows up to and including `last_line`.
pub fn read(layout: &Layout, surroundings: Surroundings, last_line: usize) -> Reading {
    let sheet = layout.sheet;
    let mut reader = Reader {
        layout,
        surroundings,
        titles: places::Titles::above(layout),
        heading: sheet.name.clone(),
        follows_point: false,
        assumptions: BTreeMap::new(),
        known_types: BTreeMap::new(),
        reading: Reading::default(),
    };
    for row in &sheet.above {
        let note = Note::skipped(&sheet.place(row.line), LeftOut::Text, "above the header");
        reader.reading.notes.push(note);
    }
    for row in sheet.rows.iter().take_while(|row| row.line <= last_line) {
        let read = reader.take(row);
        reader.follows_point =
            matches!(read, Ok(()) | Err(Skip::ValueName(_) | Skip::Continuation(_)));
        if let Err(skip) = read {
            reader.reading.notes.push(Note::skipped(&sheet.place(row.line), skip.kind(), skip));
        }
    }
    reader.infer_widths();
    reader.doubt_shared_addresses();
    for (text, (line, count)) in reader.assumptions {
        let more = if count > 1 { format!(" ({count} rows)") } else { String::new() };
        reader.reading.notes.push(Note::warning(&sheet.place(line), format!("{text}{more}")));
    }
    reader.reading
}

impl Reader<'_> {
    fn assume(&mut self, line: usize, text: &str) {
        match self.assumptions.get_mut(text) {
            Some((_, count)) => *count += 1,
            None => drop(self.assumptions.insert(text.to_owned(), (line, 1))),
        }
    }

    fn doubt(&mut self, line: usize, doubt: Doubt) {
        let doubts = &mut self.reading.doubts;
        if doubts.len() < MOST_DOUBTS && doubts.iter().all(|raised| raised.doubt != doubt) {
            doubts.push(doubt.at(line));
        }
    }

    /// A row that cannot be trusted is left out if the user said so, and else asked about.
    fn doubt_or_skip(&mut self, line: usize, doubt: Doubt, skip: Skip) -> Result<(), Skip> {
        match self.layout.answers.odd_rows {
            Some(Treatment::Skip) => return Err(skip),
            Some(Treatment::Use) => self.assume(line, &format!("{skip}, but the row is used")),
            None => self.doubt(line, doubt),
        }
        Ok(())
    }

    fn take(&mut self, row: &Row) -> Result<(), Skip> {
        let layout = self.layout;
        let mended = self.mend(row)?;
        let row = mended.as_ref().unwrap_or(row);
        let Some(cell) = layout.address_of(row) else { return Err(self.pass_over(row)) };
        let (name, description) =
            (layout.cell(row, Meaning::Name), layout.cell(row, Meaning::Description));
        let title = if name.is_empty() { description } else { name };
        let has_type = !layout.cell(row, Meaning::Type).is_empty();
        if cells::is_reserved(title) || cells::is_reserved(layout.cell(row, Meaning::Type)) {
            return Err(Skip::Reserved);
        }
        // A register called Total has a type like the others.
        if cells::is_total(title) && layout.has(Meaning::Type) && !has_type {
            return Err(Skip::Total);
        }
        if layout.has(Meaning::Type) && !has_type {
            self.join_as_value(row, cell)?;
        }
        let mut entry = self.place(row, cell)?;
        self.join_to_last(&entry.point, title, has_type)?;
        if title.is_empty() && !has_type && layout.has(Meaning::Name) {
            return Err(Skip::Blank);
        }
        let point = &mut entry.point;
        point.name = match title {
            "" => format!("{} {}", point.table, point.address),
            _ => title.to_owned(),
        };
        point.note = if name.is_empty() { String::new() } else { description.to_owned() };
        point.group = match layout.cell(row, Meaning::Group) {
            "" => self.heading.clone(),
            group => group.to_owned(),
        };
        point.access = self.access(row, point.table);
        self.describe(row, cell, &mut entry)?;
        self.reading.entries.push(entry);
        Ok(())
    }

    fn describe(&mut self, row: &Row, cell: AddressCell, entry: &mut Entry) -> Result<(), Skip> {
        if entry.point.table.holds_bits() {
            entry.point.data_type = DataType::Bool;
        } else {
            entry.width = self.set_type(row, cell, &mut entry.point);
        }
        if !entry.point.data_type.is_textual() {
            self.set_scale_and_values(row, entry)?;
        }
        entry.point.check().map_err(|cause| Skip::BadPoint { cause })
    }

    /// Fails for a row such as `1, On`, whose number stands where the addresses do.
    fn join_as_value(&mut self, row: &Row, cell: AddressCell) -> Result<(), Skip> {
        let last = self.reading.entries.last_mut().filter(|_| self.follows_point);
        let Some(Entry { point, number, width, .. }) = last else { return Ok(()) };
        let is_next = cell.number <= 1 || !point.names.is_empty() && cell.number < 256;
        let is_value = is_next && cell.number < *number && row.filled() == 2;
        if is_value && !matches!(width, Width::Unknown { .. }) {
            value_lists::add_from_row(point, row, None);
            return Err(Skip::ValueName(point.name.clone()));
        }
        Ok(())
    }

    /// Fails for a row that only lists a further register of the value before it.
    fn join_to_last(&mut self, next: &Point, title: &str, has_type: bool) -> Result<(), Skip> {
        let Some(Entry { point: last, .. }) = self.reading.entries.last_mut() else {
            return Ok(());
        };
        if next.address <= last.address || !last.own_span().contains(next.span()) {
            return Ok(());
        }
        let halves = cells::half_of(&last.name).zip(cells::half_of(title));
        let halves = halves.filter(|(first, second)| {
            first.1 != second.1 && (first.0 == second.0 || second.0.is_empty())
        });
        if has_type && halves.is_none() && !title.is_empty() && title != last.name {
            return Ok(());
        }
        if halves.is_some_and(|((_, first), _)| first == Half::Low) {
            last.order = last.order.or(Some(ByteOrder::Cdab));
        }
        Err(Skip::Continuation(last.name.clone()))
    }

    /// Says why a row has no point, and takes from it what it says about the others.
    fn pass_over(&mut self, row: &Row) -> Skip {
        let layout = self.layout;
        let text = row.texts().next().unwrap_or_default();
        let address = layout.address_column().map_or("", |column| row.cell(column));
        if row.cells == layout.sheet.header.cells {
            return Skip::HeaderAgain;
        }
        if self.follows_point
            && !row.is_comment()
            && layout.cell(row, Meaning::Type).is_empty()
            && let Some(Entry { point, .. }) = self.reading.entries.last_mut()
            && value_lists::add_from_row(point, row, layout.column(Meaning::Bit))
        {
            return Skip::ValueName(point.name.clone());
        }
        let has_type = cells::data_type(layout.cell(row, Meaning::Type)).is_some();
        if row.is_comment() || row.filled() <= 2 && !has_type {
            self.titles.take(text);
        }
        match row.filled() {
            _ if row.is_comment() => Skip::Comment,
            1 if text.len() < LONGEST_HEADING && !text.contains(": ") && !text.ends_with('.') => {
                self.heading = text.to_owned();
                Skip::Heading(text.to_owned())
            }
            ..=1 => Skip::Remark,
            _ if cells::is_total(text) => Skip::Total,
            _ if address.is_empty() && has_type => Skip::LostAddress,
            _ if address.is_empty() => Skip::NoAddress,
            _ => Skip::NotAnAddress(address.to_owned()),
        }
    }

    /// Addresses that start again under no title are of another table.
    fn doubt_shared_addresses(&mut self) {
        let mut seen: BTreeMap<u16, &Entry> = BTreeMap::new();
        let mut shared = Vec::new();
        let assumed = self.reading.entries.iter().filter(|entry| entry.is_table_assumed);
        for entry in assumed
            .filter(|entry| entry.point.field.is_none() && entry.point.table == Table::Holding)
        {
            if let Some(earlier) = seen.insert(entry.point.address.0, entry)
                && earlier.point.name != entry.point.name
                && earlier.point.is_readable() == entry.point.is_readable()
                && entry.line > earlier.line + 1
            {
                shared.push([earlier, entry]);
            }
        }
        let Some(pair) = shared.first().filter(|_| shared.len() * 10 >= seen.len()) else { return };
        let bit = pair.iter().find(|entry| entry.point.data_type == DataType::Bool);
        let bit_type = bit.and_then(|bit| self.layout.sheet.row_at(bit.line));
        let bit_type = bit_type.map(|row| self.layout.cell(row, Meaning::Type).to_owned());
        let line = bit.unwrap_or(&pair[1]).line;
        self.doubt(line, Doubt::SharedAddresses { bit_type });
    }
}
