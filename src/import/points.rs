//! Makes a point of each row, and a note of each thing that was skipped or assumed.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::cells::{self, AddressCell, TypeCell};
use super::sheets::Row;
use super::{Choices, ImportError, Imported, Meaning, Note, RegisterMap, Sheet};
use crate::device::{Access, BitField, DataType, Notation, Point, Profile, ProfileFile};
use crate::modbus::{Address, Table};

pub fn build(map: &RegisterMap, choices: Choices) -> Result<Imported, ImportError> {
    let mut notes = map.notes.clone();
    let mut points = Vec::new();
    if map.sheets.iter().all(|sheet| sheet.rows.is_empty()) {
        return Err(ImportError::NoRows);
    }
    if map.sheets.iter().all(|sheet| sheet.column(Meaning::is_address).is_none()) {
        return Err(ImportError::NoAddresses);
    }
    for sheet in &map.sheets {
        let Some(address_column) = sheet.column(Meaning::is_address) else {
            notes.push(Note::skipped(&sheet.name, "the sheet has no address column"));
            continue;
        };
        let mut reader = Reader {
            sheet,
            address_column,
            numbering: Notation::Wire,
            heading_table: cells::table_in_words(&sheet.name),
            heading: sheet.name.clone(),
            choices,
            assumptions: BTreeMap::new(),
        };
        reader.numbering = choices.numbering.map_or_else(|| reader.numbering(&mut notes), Ok)?;
        points.extend(reader.points(&mut notes));
    }
    if points.is_empty() {
        let first = notes.iter().rfind(|note| note.is_skipped_row);
        return Err(ImportError::NoPoints(
            first.map(|note| format!(" ({note})")).unwrap_or_default(),
        ));
    }
    make_names_unique(&mut points);
    let mut file = ProfileFile::named(&map.name);
    file.source = format!("Imported from \"{}\".", map.name);
    file.add_points(points);
    let profile = Profile::new(file).map_err(|error| ImportError::Invalid(error.to_string()))?;
    Ok(Imported { profile, notes })
}

fn make_names_unique(points: &mut [Point]) {
    let mut taken = HashSet::new();
    for (index, point) in points.iter_mut().enumerate() {
        let placed = format!("{} ({} {})", point.name, point.table, point.address);
        let numbered = (index..).map(|number| format!("{placed} #{number}"));
        let mut candidates = [point.name.clone(), placed.clone()].into_iter().chain(numbered);
        point.name = candidates.find(|name| taken.insert(name.clone())).unwrap_or_default();
    }
}

struct Reader<'a> {
    sheet: &'a Sheet,
    address_column: usize,
    numbering: Notation,
    /// What the sheet's name or the last heading row says.
    heading_table: Option<Table>,
    heading: String,
    choices: Choices,
    /// Each assumption, with where it was first made and how often.
    assumptions: BTreeMap<String, (String, usize)>,
}

impl<'a> Reader<'a> {
    fn cell(&self, row: &'a Row, meaning: Meaning) -> &'a str {
        self.sheet.column(|it| it == meaning).map_or("", |column| row.cell(column))
    }

    fn address_of(&self, row: &Row) -> Option<AddressCell> {
        let is_hex = self.sheet.meanings[self.address_column] == Meaning::HexAddress;
        cells::address(row.cell(self.address_column), is_hex).filter(|_| !row.is_comment())
    }

    fn stated_table(&self, row: &'a Row) -> Option<Table> {
        let (table, function) = (self.cell(row, Meaning::Table), self.cell(row, Meaning::Function));
        let as_modicon =
            || Some(cells::modicon(table.parse().ok().filter(|_| table.len() > 4)?)?.0);
        let by_words = cells::table_in_words(table).or_else(as_modicon);
        by_words
            .or_else(|| cells::table_by_function(function))
            .or_else(|| cells::table_in_words(function))
    }

    fn assume(&mut self, row: &Row, text: String) {
        self.assumptions.entry(text).or_insert_with(|| (self.sheet.place(row), 0)).1 += 1;
    }

    /// What the file itself says. Numbers that could be either notation are an error.
    fn numbering(&self, notes: &mut Vec<Note>) -> Result<Notation, ImportError> {
        let header = self.sheet.header_words(self.address_column);
        let says = |parts: &[&str]| parts.iter().any(|part| header.contains(part));
        let mut decide = |numbering: Notation, why: &str| {
            notes.push(Note::warning(
                &self.sheet.name,
                format!("numbering is taken as {numbering}, {why}"),
            ));
            Ok(numbering)
        };
        let rows = self
            .sheet
            .rows
            .iter()
            .filter_map(|row| Some((self.address_of(row)?, self.stated_table(row))));
        let addresses: Vec<_> =
            rows.filter(|(_, table)| !table.is_some_and(Table::holds_bits)).collect();
        let looks_modicon = |(cell, stated): &&(AddressCell, Option<Table>)| {
            let table = cells::modicon(cell.number).map(|it| it.0).filter(|it| !it.holds_bits());
            !cell.is_hex
                && (table.is_some() && stated.is_none_or(|it| Some(it) == table)
                    || [30_000, 40_000].contains(&cell.number))
        };
        let suspects: Vec<&AddressCell> =
            addresses.iter().filter(looks_modicon).map(|it| &it.0).collect();
        match suspects.first().filter(|_| suspects.len() * 4 >= addresses.len()) {
            _ if says(&["wire", "pdu", "0 based", "zero based", "base 0"]) => Ok(Notation::Wire),
            Some(_) if says(&["modicon", "4xxxx", "3xxxx"]) => {
                decide(Notation::Modicon, "as the header says")
            }
            Some(_) if suspects.iter().all(|it| it.number > u16::MAX.into()) => {
                decide(Notation::Modicon, "since the numbers are too large for the wire")
            }
            Some(example) => Err(ImportError::AmbiguousNumbering(example.number)),
            None if says(&["1 based", "one based", "base 1"]) => {
                decide(Notation::OneBased, "as the header says")
            }
            None => Ok(Notation::Wire),
        }
    }

    fn points(&mut self, notes: &mut Vec<Note>) -> Vec<Point> {
        let mut points = Vec::new();
        for row in &self.sheet.rows {
            let result = match self.address_of(row) {
                Some(_) if self.is_total(row) => Err("a row of totals".into()),
                Some(address) => self.point(row, address),
                None => Err(self.pass_over(row)),
            };
            match result {
                Ok(point) => points.push(point),
                Err(reason) => notes.push(Note::skipped(&self.sheet.place(row), &reason)),
            }
        }
        for (text, (place, count)) in std::mem::take(&mut self.assumptions) {
            let more = if count > 1 { format!(" ({count} rows)") } else { String::new() };
            notes.push(Note::warning(&place, format!("{text}{more}")));
        }
        shorten_overlong_text(&mut points);
        points
    }

    /// A spreadsheet's sum of each column. A register called Total has a type like the others.
    fn is_total(&self, row: &'a Row) -> bool {
        let name = self.cell(row, Meaning::Name).to_lowercase();
        ["total", "totals", "sum", "summe", "gesamt", "somme"].contains(&name.as_str())
            && self.sheet.column(|it| it == Meaning::Type).is_some()
            && self.cell(row, Meaning::Type).is_empty()
    }

    /// Says why a row has no point, and remembers it if it is a heading.
    fn pass_over(&mut self, row: &Row) -> String {
        let text = row.cells.iter().find(|cell| !cell.is_empty()).map_or("", String::as_str);
        let address = row.cell(self.address_column);
        if row.is_comment() || row.filled() == 1 {
            let names_table = text.len() < 60
                && ["regist", "coil", "discret"].iter().any(|it| text.to_lowercase().contains(it));
            self.heading_table =
                cells::table_in_words(text).filter(|_| names_table).or(self.heading_table);
        }
        match row {
            _ if row.is_comment() => "a comment".into(),
            _ if row.cells == self.sheet.header => "the header again".into(),
            _ if row.filled() == 1 && text.len() < 60 => {
                self.heading = text.to_owned();
                format!("the heading \"{text}\"")
            }
            _ if address.is_empty() => "no address".into(),
            _ => format!("\"{address}\" is not an address"),
        }
    }

    fn place(&mut self, row: &'a Row, cell: AddressCell) -> Result<(Table, Address), String> {
        let stated = self.stated_table(row);
        let number = cell.number;
        let (implied, wire) = match self.numbering {
            _ if cell.is_modicon => cells::modicon(number).map(|it| (Some(it.0), it.1)),
            Notation::Modicon if number < 10_000 && stated.is_some_and(|it| it != Table::Coil) => {
                None
            }
            Notation::Modicon => cells::modicon(number).map(|it| (Some(it.0), it.1)),
            Notation::OneBased => number.checked_sub(1).map(|wire| (None, wire)),
            Notation::Wire | Notation::Hex => Some((None, number)),
        }
        .ok_or_else(|| format!("{number} is not an address in {} numbering", self.numbering))?;
        if let (Some(stated), Some(implied)) = (stated, implied)
            && stated != implied
        {
            return Err(format!("{number} is in the {implied} table, but the row says {stated}"));
        }
        let unread = [Meaning::Table, Meaning::Function].map(|it| self.cell(row, it)).concat();
        let table = match stated.or(implied).or(self.choices.table).or(self.heading_table) {
            Some(table) => table,
            None if !unread.is_empty() => return Err(format!("\"{unread}\" is not a table")),
            None => {
                self.assume(row, "no table is named, so holding registers are assumed".into());
                Table::Holding
            }
        };
        Ok((
            table,
            Address(
                u16::try_from(wire)
                    .map_err(|_| format!("{number} is past the last address, 65535"))?,
            ),
        ))
    }

    fn point(&mut self, row: &'a Row, cell: AddressCell) -> Result<Point, String> {
        let (table, address) = self.place(row, cell)?;
        let (name, description) =
            (self.cell(row, Meaning::Name), self.cell(row, Meaning::Description));
        let group = self.cell(row, Meaning::Group);
        let mut point = Point {
            name: [name, description]
                .into_iter()
                .find(|it| !it.is_empty())
                .map_or_else(|| format!("{table} {address}"), str::to_owned),
            note: if name.is_empty() { String::new() } else { description.to_owned() },
            group: if group.is_empty() { self.heading.clone() } else { group.to_owned() },
            table,
            address,
            data_type: DataType::Bool,
            access: self.access(row, table),
            ..Point::default()
        };
        if !table.holds_bits() {
            self.set_type(row, cell, &mut point);
        }
        if !point.data_type.is_textual() {
            self.set_meaning(row, &mut point);
        }
        point.check()?;
        Ok(point)
    }

    fn access(&mut self, row: &'a Row, table: Table) -> Access {
        let has = |meaning| self.sheet.column(|it| it == meaning).is_some();
        let says = |meaning, wanted| cells::yes_or_no(self.cell(row, meaning)) == Some(wanted);
        let written = self.cell(row, Meaning::Access);
        let stated = if has(Meaning::Access) {
            cells::access(written)
        } else if has(Meaning::Writable) || has(Meaning::ReadOnly) {
            let writable = if has(Meaning::Writable) {
                says(Meaning::Writable, true)
            } else {
                says(Meaning::ReadOnly, false)
            };
            Some(if writable { Access::ReadWrite } else { Access::Read })
        } else {
            None
        };
        match stated {
            _ if !table.is_writable() => Access::Read,
            Some(access) => access,
            None if has(Meaning::Access) => {
                self.assume(
                    row,
                    format!("the access \"{written}\" is unknown, so the point is read-only"),
                );
                Access::Read
            }
            None => {
                self.assume(row, format!("no access is given, so {table} points can be written"));
                Access::ReadWrite
            }
        }
    }

    fn set_type(&mut self, row: &'a Row, cell: AddressCell, point: &mut Point) {
        let written = self.cell(row, Meaning::Type);
        let kind = cells::data_type(written).unwrap_or_else(|| {
            let what = if written.is_empty() {
                "no type is given".into()
            } else {
                format!("the type \"{written}\" is unknown")
            };
            self.assume(row, format!("{what}, so u16 is used"));
            TypeCell::default()
        });
        let counts_bytes = self.sheet.column(|it| it == Meaning::Length).is_some_and(|column| {
            ["byte", "octet"].iter().any(|word| self.sheet.header_words(column).contains(word))
        });
        let registers =
            cell.count.or_else(|| cells::registers(self.cell(row, Meaning::Length), counts_bytes));
        point.data_type = match (kind.data_type, registers) {
            (DataType::I16, Some(2)) if kind.is_sizeless => DataType::I32,
            (DataType::U16, Some(2)) if kind.is_sizeless => DataType::U32,
            (data_type, _) => data_type,
        };
        if point.data_type.has_length() {
            point.length = Some(registers.or(kind.text_size).unwrap_or(1).clamp(1, 125) as u16);
            return;
        }
        if cell.count.is_some_and(|count| count as usize > point.registers()) {
            self.assume(
                row,
                format!(
                    "the range is longer than one {}, so only its first value is used",
                    point.data_type
                ),
            );
        }
        if point.registers() > 1 {
            point.order = kind.order.or_else(|| cells::order(self.cell(row, Meaning::Order)));
        }
        let is_narrow = kind.bit_count.is_some()
            || point.data_type.integer_bits().is_some_and(|bits| bits < 16);
        let in_address = cell.bits.filter(|_| !cell.may_be_whole || is_narrow);
        let bits = in_address
            .or_else(|| cells::bits(self.cell(row, Meaning::Bit)))
            .or(kind.bit.map(|bit| (bit, 1)));
        let Some((first, count)) = bits.or(kind.bit_count.map(|_| (0, 1))) else { return };
        let own_width =
            point.data_type.integer_bits().filter(|&bits| bits < 16).map(|bits| bits as u8);
        point.field =
            Some(BitField { first, count: count.max(kind.bit_count.or(own_width).unwrap_or(1)) });
        if is_narrow {
            point.data_type =
                if point.data_type == DataType::I8 { DataType::I16 } else { DataType::U16 };
        } else if point.field.is_some_and(|field| field.count == 1)
            && point.data_type == DataType::I16
        {
            point.data_type = DataType::U16;
        }
    }

    fn scale(&mut self, row: &'a Row) -> Option<f64> {
        let kinds = [Meaning::Factor, Meaning::Divisor, Meaning::Decimals, Meaning::PowerOfTen];
        let (kind, written) =
            kinds.map(|it| (it, self.cell(row, it))).into_iter().find(|it| !it.1.is_empty())?;
        let scale = match kind {
            Meaning::Factor => cells::factor(written),
            Meaning::Divisor if written.contains('/') => cells::factor(written),
            Meaning::Divisor => cells::factor(written).map(|it| 1.0 / it),
            Meaning::Decimals => cells::number(written).map(|it| 10_f64.powf(-it)),
            _ => cells::number(written).map(|it| 10_f64.powf(it)),
        };
        if scale.is_none() {
            self.assume(
                row,
                format!("the scale \"{written}\" cannot be used, so values are shown as sent"),
            );
        }
        // A float carries its own decimals.
        let is_float = cells::data_type(self.cell(row, Meaning::Type))
            .is_some_and(|it| it.data_type.is_float());
        scale
            .map(cells::rounded)
            .filter(|&it| it != 1.0 && !(is_float && kind == Meaning::Decimals))
    }

    fn set_meaning(&mut self, row: &'a Row, point: &mut Point) {
        let (units, values) = (self.cell(row, Meaning::Units), self.cell(row, Meaning::Values));
        let names_in_units = cells::value_names(units);
        let is_remark = names_in_units.is_some() || units.len() > 20 || units.contains('=');
        let (units, factor_in_units) =
            if is_remark { (String::new(), None) } else { cells::units(units) };
        point.units = units;
        point.scale = self.scale(row).or(factor_in_units).filter(|_| !point.table.holds_bits());
        point.offset = cells::number(self.cell(row, Meaning::Offset)).filter(|&it| it != 0.0);
        point.names = names_in_units.or_else(|| cells::value_names(values)).unwrap_or_default();
        let ends = cells::number(self.cell(row, Meaning::Min))
            .zip(cells::number(self.cell(row, Meaning::Max)));
        let Some((min, max)) = ends.or_else(|| cells::range(values)).filter(|(min, max)| min < max)
        else {
            return;
        };
        if !point.is_writable() || point.names.len() as f64 > max - min {
            return;
        }
        if point.scale.is_some() || point.offset.is_some() {
            self.assume(
                row,
                "a scaled point's range could be raw or scaled, so it is noted but not enforced"
                    .into(),
            );
            point.note =
                format!("{} Range in the map: {min} to {max}.", point.note).trim().to_owned();
        } else {
            (point.min, point.max) = (Some(min), Some(max));
        }
    }
}

/// `string[16]` that would run into the next point, but fits at half the length, meant characters.
fn shorten_overlong_text(points: &mut [Point]) {
    let starts: BTreeSet<(Table, Address)> =
        points.iter().map(|it| (it.table, it.address)).collect();
    for point in points {
        let (Some(length), Some(second)) = (point.length, point.address.offset(1)) else {
            continue;
        };
        let next = starts.range((point.table, second)..).next().filter(|it| it.0 == point.table);
        if next.is_some_and(|next| {
            (length.div_ceil(2)..length).contains(&(next.1.0 - point.address.0))
        }) {
            point.length = Some(length.div_ceil(2));
        }
    }
}
