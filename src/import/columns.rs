//! Finds a table's header, and judges each column by its name and by what it holds.

use super::Meaning;
use std::collections::BTreeSet;

use super::sheets::Row;
use super::{Note, Sheet, cells};

const HEADER_WITHIN_ROWS: usize = 60;
const SAMPLE_ROWS: usize = 600;

impl Sheet {
    pub(super) fn column(&self, is_meant: impl Fn(Meaning) -> bool) -> Option<usize> {
        self.meanings.iter().position(|&meaning| is_meant(meaning))
    }

    pub(super) fn header_words(&self, column: usize) -> String {
        self.header.get(column).map(|it| cells::words(it)).unwrap_or_default()
    }

    pub(super) fn place(&self, row: &Row) -> String {
        let sheet = if self.name.is_empty() { String::new() } else { format!("{}, ", self.name) };
        format!("{sheet}line {}", row.line)
    }

    fn sample(&self) -> impl Iterator<Item = &Row> {
        let rows = self.rows.iter().step_by(self.rows.len() / SAMPLE_ROWS + 1);
        rows.filter(|row| !row.is_comment() && row.filled() > 1)
    }
}

/// How many different things the row's cells name, if it looks like a header at all.
fn header_strength(row: &Row) -> usize {
    let has_data = row.cells.iter().any(|cell| cells::address(cell, false).is_some());
    let names: Vec<String> =
        row.cells.iter().filter(|it| it.len() < 60).map(|it| cells::words(it)).collect();
    let is_named = |name: &&String| Meaning::ALL.iter().any(|meaning| meaning.is_named_by(name));
    let names_address = names.iter().any(|name| Meaning::Address.is_named_by(name));
    let named = names.iter().filter(is_named).count();
    if has_data || named < 2 && !(names_address && row.filled() > 1) {
        0
    } else {
        named + usize::from(names_address) * 2
    }
}

pub fn recognise(name: String, mut rows: Vec<Row>, notes: &mut Vec<Note>) -> Sheet {
    let strengths = rows.iter().take(HEADER_WITHIN_ROWS).map(header_strength).enumerate();
    let header_at = strengths
        .filter(|it| it.1 > 0)
        .max_by_key(|&(at, strength)| (strength, std::cmp::Reverse(at)));
    let mut above: Vec<Row> = rows.drain(..header_at.map_or(0, |it| it.0 + 1)).collect();
    let header = above.pop().unwrap_or_default().cells;
    let mut sheet = Sheet { name, header, meanings: Vec::new(), rows };
    // A title such as "Input registers" says which table follows.
    let title = above.pop_if(|row| {
        row.filled() == 1 && row.cells.iter().any(|it| cells::table_in_words(it).is_some())
    });
    notes.extend(above.iter().map(|row| Note::skipped(&sheet.place(row), "above the header")));
    sheet.rows.splice(..0, title);

    let width =
        sheet.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0).max(sheet.header.len());
    let mut candidates = Vec::new();
    for index in 0..width {
        let column = Column::new(&sheet, index);
        candidates
            .extend(Meaning::ALL.iter().map(|&meaning| (column.score(meaning), index, meaning)));
    }
    candidates.retain(|it| it.0 > 0.0);
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    sheet.meanings = vec![Meaning::Ignore; width];
    for (_, index, meaning) in candidates {
        if sheet.meanings[index] == Meaning::Ignore
            && sheet.column(|it| it.role() == meaning.role()).is_none()
        {
            sheet.meanings[index] = meaning;
        }
    }
    settle_scale(&mut sheet, notes);
    sheet
}

struct Column<'a> {
    header: String,
    has_header_row: bool,
    cells: Vec<&'a str>,
    /// The share of rows that have something in it.
    fill: f64,
    /// The share of its cells that are unlike the others.
    variety: f64,
}

impl<'a> Column<'a> {
    fn new(sheet: &'a Sheet, index: usize) -> Self {
        let cells: Vec<&str> =
            sheet.sample().map(|row| row.cell(index)).filter(|it| !it.is_empty()).collect();
        Self {
            header: sheet.header_words(index),
            has_header_row: !sheet.header.is_empty(),
            fill: cells.len() as f64 / sheet.sample().count().max(1) as f64,
            variety: cells.iter().collect::<BTreeSet<_>>().len() as f64 / cells.len().max(1) as f64,
            cells,
        }
    }

    fn share(&self, holds: impl Fn(&str) -> bool) -> f64 {
        self.cells.iter().filter(|cell| holds(cell)).count() as f64 / self.cells.len().max(1) as f64
    }

    fn says(&self, parts: &[&str]) -> bool {
        parts.iter().any(|part| self.header.contains(part))
    }

    /// 0 if the column cannot have the meaning. The surest kinds of evidence score highest.
    fn score(&self, meaning: Meaning) -> f64 {
        let named = meaning.is_named_by(&self.header);
        let is_short = |cell: &str| cell.len() < 32;
        // Enough of the cells fit if the header agrees; nearly all must if it does not.
        let judged = |share: f64, with_name: f64, without: f64| match named {
            true if share >= 0.4 => with_name + share,
            false if share >= 0.8 && without > 0.0 && self.fill >= 0.3 => without + share,
            _ => 0.0,
        };
        let numeric = self.share(|it| cells::number(it).is_some());
        let text = self
            .share(|it| it.chars().any(char::is_alphabetic) && cells::address(it, false).is_none());
        match meaning {
            _ if self.cells.is_empty() => 0.0,
            Meaning::Ignore => 0.0,
            Meaning::Address | Meaning::HexAddress => {
                self.address_score(meaning == Meaning::HexAddress)
            }
            Meaning::Table => {
                let in_words = self.share(|it| {
                    is_short(it)
                        && it.len() > usize::from(!named)
                        && cells::table_in_words(it).is_some()
                });
                let as_modicon = self.share(|it| {
                    it.len() > 4 && it.parse().is_ok_and(|it| cells::modicon(it).is_some())
                });
                let by_number = if as_modicon > 0.9 && Meaning::Address.is_named_by(&self.header) {
                    1.0
                } else {
                    0.0
                };
                (if self.variety < 0.5 || self.cells.len() < 10 {
                    judged(in_words, 8.0, 6.0)
                } else {
                    0.0
                })
                .max(by_number)
            }
            Meaning::Function => {
                let is_marked = self.share(|it| it.to_lowercase().starts_with("fc")) > 0.8;
                judged(
                    self.share(|it| {
                        is_short(it)
                            && cells::table_by_function(it).is_some()
                            && it.chars().filter(|c| c.is_alphabetic()).count() < 8
                    }),
                    7.5,
                    if is_marked { 6.0 } else { 0.0 },
                )
            }
            Meaning::Type => {
                let fits = self.share(|it| is_short(it) && cells::data_type(it).is_some());
                // A column of the vendor's own codes is still the type column, and gets a warning.
                judged(fits, 8.0, 6.5).max(if self.says(&["data type", "datatype", "datentyp"]) {
                    2.0
                } else {
                    0.0
                })
            }
            Meaning::Order => judged(
                self.share(|it| cells::order(it).is_some()),
                7.0,
                if numeric < 0.5 { 5.0 } else { 0.0 },
            ),
            Meaning::Access => judged(
                self.share(|it| cells::access(it).is_some()),
                7.0,
                if Meaning::Units.is_named_by(&self.header) { 0.0 } else { 5.0 },
            )
            .max(
                if Meaning::Writable.is_named_by(&self.header)
                    && self.share(|it| cells::access(it).is_some()) > 0.5
                {
                    7.0
                } else {
                    0.0
                },
            ),
            Meaning::Writable => judged(self.share(|it| cells::yes_or_no(it).is_some()), 5.0, 0.0),
            Meaning::ReadOnly => judged(self.share(|it| cells::yes_or_no(it).is_some()), 5.5, 0.0),
            Meaning::Divisor | Meaning::Decimals | Meaning::PowerOfTen => judged(numeric, 6.0, 0.0),
            Meaning::Factor => {
                let is_typical =
                    |it: &str| cells::factor(it).is_some_and(|it| it.log10().fract() == 0.0);
                let has_fraction =
                    self.share(|it| cells::factor(it).is_some_and(|it| it < 1.0)) > 0.0;
                let alone = !self.has_header_row && has_fraction && self.share(is_typical) > 0.8;
                judged(
                    self.share(|it| cells::factor(it).is_some() || it == "0"),
                    5.0,
                    if alone { 4.0 } else { 0.0 },
                )
            }
            // An "Offset" that differs on every row is an address.
            Meaning::Offset if self.variety > 0.7 && self.cells.len() > 3 => 0.0,
            Meaning::Offset => judged(numeric, 3.5, 0.0),
            Meaning::Min | Meaning::Max => judged(numeric, 4.0, 0.0),
            Meaning::Bit => {
                judged(self.share(|it| cells::bits(it).is_some_and(|it| it.0 < 16)), 4.0, 0.0)
            }
            Meaning::Length => judged(
                self.share(|it| cells::registers(it, false).is_some_and(|it| it <= 250)),
                3.6,
                0.0,
            ),
            Meaning::Units if self.says(&["unit id", "unitid"]) || numeric > 0.8 => 0.0,
            Meaning::Units if named => 4.0 + self.share(cells::is_known_unit),
            Meaning::Units if Meaning::Name.is_named_by(&self.header) => 0.0,
            Meaning::Units => judged(self.share(cells::is_known_unit), 0.0, 3.0),
            Meaning::Values if named => 2.5,
            Meaning::Values => judged(self.share(|it| cells::value_names(it).is_some()), 0.0, 0.5),
            Meaning::Name => {
                let weight = if self.says(&["name", "nom", "bezeichnung"]) {
                    1.0
                } else if named {
                    0.9
                } else if Meaning::Description.is_named_by(&self.header) {
                    0.5
                } else {
                    0.35
                };
                let is_prose = self.share(|it| it.len() > 60) > 0.5;
                3.0 * weight
                    * text
                    * self.fill
                    * self.variety.sqrt()
                    * if is_prose { 0.5 } else { 1.0 }
            }
            Meaning::Description if named => 0.1 * text * self.fill,
            Meaning::Group if named && self.variety < 0.5 => 0.6 * text * self.fill,
            Meaning::Description | Meaning::Group => 0.0,
        }
    }

    fn address_score(&self, as_hex: bool) -> f64 {
        let decimal = self.share(|it| cells::address(it, false).is_some());
        let hex = self.share(|it| {
            cells::address(it, true).is_some() && it.contains(|c: char| c.is_ascii_digit())
        });
        let named = Meaning::Address.is_named_by(&self.header);
        let is_hex = self.says(&["hex"]) || named && hex > 0.9 && hex > decimal;
        let is_about_something_else = self.says(&[
            "count",
            "anzahl",
            "number of",
            "no of",
            "slave",
            "device",
            "unit",
            "length",
            "size",
            "type",
            "end ",
            "default",
        ]);
        let fits = if as_hex { hex } else { decimal };
        if as_hex != is_hex
            || fits < 0.4
            || self.fill < 0.2
            || is_about_something_else
            || self.variety < 0.15
        {
            return 0.0;
        }
        // Of two address columns, the one that is surely on the wire leaves nothing to ask.
        let is_wire = is_hex
            || self.says(&["offset", "pdu", "wire", "0 based", "zero based", "base 0"])
                && self.variety > 0.7;
        let counts_rows =
            self.cells.iter().zip(1..).all(|(cell, row): (_, u32)| cell.parse() == Ok(row));
        let prior = match named {
            true if self.header == "offset" && !is_wire => 2.0,
            true => 7.0 + f64::from(u8::from(is_wire)),
            false if counts_rows => 0.5,
            false => 2.5,
        };
        prior + fits * self.variety * self.fill
    }
}

/// "Scale factor" multiplies in some maps and divides in others. A range column can tell which.
fn settle_scale(sheet: &mut Sheet, notes: &mut Vec<Note>) {
    let Some(scale) = sheet.column(|it| it == Meaning::Factor) else { return };
    let cell = |row: &Row, meaning| {
        sheet.column(|it| it == meaning).map(|at| row.cell(at).to_owned()).unwrap_or_default()
    };
    let (mut multiplies, mut divides) = (0, 0);
    for row in sheet.sample() {
        let top = cells::range(&cell(row, Meaning::Values))
            .map(|it| it.1)
            .or(cells::number(&cell(row, Meaning::Max)));
        let type_top =
            cells::data_type(&cell(row, Meaning::Type)).and_then(|it| it.data_type.integer_range());
        if let (Some(top), Some(range), Some(factor)) =
            (top, type_top, cells::factor(row.cell(scale)).filter(|&it| it != 1.0))
        {
            let is_near = |expected: f64| (top / expected - 1.0).abs() < 0.01;
            multiplies += u32::from(is_near(*range.end() as f64 * factor));
            divides += u32::from(is_near(*range.end() as f64 / factor));
        }
    }
    let column = Column::new(sheet, scale);
    let name = sheet.header.get(scale).map_or("the scale column".into(), |it| format!("\"{it}\""));
    let numbers: Vec<f64> = column.cells.iter().filter_map(|it| cells::number(it)).collect();
    let are_exponents = numbers.iter().all(|it| it.fract() == 0.0 && it.abs() <= 9.0)
        && numbers.iter().any(|&it| it < 0.0);
    let only_grow = numbers.iter().all(|&it| it >= 1.0) && numbers.iter().any(|&it| it >= 10.0);
    let (meaning, note) = if divides > multiplies {
        (Meaning::Divisor, format!("{name} is taken to divide, as the ranges show"))
    } else if are_exponents {
        (Meaning::PowerOfTen, format!("{name} is taken as a power of ten"))
    } else if only_grow && column.says(&["gain"]) {
        (
            Meaning::Divisor,
            format!("{name} is taken to divide, as a gain usually does: check one value"),
        )
    } else if only_grow && multiplies == 0 && !column.says(&["multipl"]) {
        (
            Meaning::Factor,
            format!(
                "{name} is taken to multiply, but some vendors mean it to divide: check one value"
            ),
        )
    } else if column.share(|it| it.starts_with(['*', 'x', '×']) && cells::factor(it) > Some(1.0))
        > 0.0
    {
        (
            Meaning::Factor,
            format!("entries like *10 in {name} are taken to multiply the raw value: check one"),
        )
    } else {
        return;
    };
    sheet.meanings[scale] = meaning;
    notes.push(Note::warning(&sheet.name, note));
}
