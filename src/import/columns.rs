//! Judges each column by its name and by what it holds.

use std::collections::BTreeSet;

use super::meaning::{names_a_value, names_formulas};
use super::{Column, Evidence, Meaning, Sheet, cells};

/// The meanings that are worth a question when a column only looks like them.
const WEIGHTY: [Meaning; 8] = [
    Meaning::Address,
    Meaning::HexAddress,
    Meaning::Type,
    Meaning::Order,
    Meaning::Divisor,
    Meaning::Decimals,
    Meaning::PowerOfTen,
    Meaning::Factor,
];

/// The best score takes its column first, and each role is given once.
pub fn guess(sheet: &Sheet) -> Vec<Column> {
    let width = sheet.rows.iter().chain([&sheet.header]).map(|row| row.cells.len()).max();
    let samples: Vec<Sample> = (0..width.unwrap_or(0)).map(|at| Sample::new(sheet, at)).collect();
    let mut candidates = Vec::new();
    for (index, sample) in samples.iter().enumerate().filter(|(_, it)| !it.cells.is_empty()) {
        let scores = Meaning::ALL.iter().map(|&meaning| (sample.score(meaning), index, meaning));
        candidates.extend(scores.filter(|&(score, ..)| score > 0.0));
    }
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut columns = vec![Column::default(); samples.len()];
    for &(score, index, meaning) in &candidates {
        let is_free = columns.iter().all(|column| column.meaning.role() != meaning.role());
        if is_free && columns[index].meaning == Meaning::Ignore {
            columns[index].meaning = meaning;
            columns[index].evidence = samples[index].evidence(meaning, score);
        } else if WEIGHTY.contains(&meaning) && columns[index].meaning == Meaning::Ignore {
            columns[index].resembles.get_or_insert(meaning);
        }
    }
    for (column, sample) in columns.iter_mut().zip(&samples) {
        if column.meaning == Meaning::Ignore && (sample.looks_like_scale() || sample.has_formulas())
        {
            column.resembles = Some(Meaning::Factor);
        }
    }
    columns
}

/// The score of a column that only its header speaks for. Its cells then raise their own doubts.
const BY_HEADER_ALONE: f64 = 2.9;

struct Sample<'a> {
    header: String,
    has_header_row: bool,
    cells: Vec<&'a str>,
    /// The share of rows that have something in it.
    fill: f64,
    /// The share of its cells that are unlike the others.
    variety: f64,
    numeric: f64,
}

impl<'a> Sample<'a> {
    fn new(sheet: &'a Sheet, index: usize) -> Self {
        let mut cells: Vec<&str> = sheet.sample().map(|row| row.cell(index)).collect();
        let rows = cells.len().max(1) as f64;
        cells.retain(|cell| !cell.is_empty());
        if cells.is_empty() {
            // A scale on a few rows of a long map is still a scale.
            let all =
                sheet.rows.iter().filter(|row| !row.cell(index).is_empty() && row.filled() > 1);
            cells.extend(all.filter(|row| !row.is_comment()).map(|row| row.cell(index)).take(20));
            cells.retain(|&cell| cell != sheet.header.cell(index));
        }
        let mut sample = Self {
            header: sheet.header_words(index),
            has_header_row: !sheet.header.cells.is_empty(),
            fill: (cells.len() as f64 / rows).min(1.0),
            variety: cells.iter().collect::<BTreeSet<_>>().len() as f64 / cells.len().max(1) as f64,
            numeric: 0.0,
            cells,
        };
        sample.numeric = sample.share(|cell| cells::number(cell).is_some());
        sample
    }

    fn share(&self, holds: impl Fn(&str) -> bool) -> f64 {
        self.cells.iter().filter(|cell| holds(cell)).count() as f64 / self.cells.len().max(1) as f64
    }

    fn says(&self, parts: &str) -> bool {
        parts.split(',').any(|part| self.header.contains(part))
    }

    fn names(&self, meaning: Meaning) -> bool {
        meaning.is_named_by(&self.header)
    }

    fn evidence(&self, meaning: Meaning, score: f64) -> Evidence {
        match self.names(meaning) || self.names(meaning.role()) {
            true if score == BY_HEADER_ALONE => Evidence::Header,
            true => Evidence::HeaderAndCells,
            false => Evidence::Cells,
        }
    }

    /// Enough of the cells fit if the header agrees; nearly all must if it does not.
    fn judged(&self, meaning: Meaning, fits: f64, with_name: f64, without: f64) -> f64 {
        match self.names(meaning) {
            true if fits >= 0.4 => with_name + fits,
            false if fits >= 0.8 && without > 0.0 && self.fill >= 0.3 => without + fits,
            _ => 0.0,
        }
    }

    /// 0 if the column cannot have the meaning. The surest kinds of evidence score highest.
    fn score(&self, meaning: Meaning) -> f64 {
        let judged = |fits, with_name, without| self.judged(meaning, fits, with_name, without);
        let by_header = |parts| if self.says(parts) { BY_HEADER_ALONE } else { 0.0 };
        let yes_or_no = || self.share(|cell| cells::yes_or_no(cell).is_some());
        let has_bit_ranges =
            || self.share(|cell| cells::bits(cell).is_some_and(|(_, count)| count > 1)) > 0.0;
        match meaning {
            Meaning::Ignore => 0.0,
            Meaning::Address => self.address_score(false),
            Meaning::HexAddress => self.address_score(true),
            Meaning::Table => self.table_score(),
            Meaning::Function => {
                let is_marked = self.share(|cell| cell.to_lowercase().starts_with("fc")) > 0.8;
                let fits = self.share(|cell| {
                    cell.chars().filter(|c| c.is_alphabetic()).count() < 8
                        && cells::table_by_function(cell).is_some()
                });
                judged(fits, 7.5, if is_marked { 6.0 } else { 0.0 })
            }
            Meaning::Type => {
                let fits = self.share(|cell| cell.len() < 48 && cells::data_type(cell).is_some());
                let is_exact = self.says("data type,datatype,datentyp,type de don");
                let is_bare = ["type", "typ", "encoding"].contains(&self.header.as_str());
                let floor = if is_exact || is_bare { BY_HEADER_ALONE } else { 0.0 };
                // "Integer" and "Analog" say less than "int16".
                let sized =
                    self.share(|cell| cells::data_type(cell).is_some_and(|it| !it.is_sizeless));
                let without = if self.names(Meaning::Name) && sized < 0.8 { 0.0 } else { 6.5 };
                judged(fits, 8.0 + sized * 0.2, without).max(floor)
            }
            Meaning::Order => {
                let fits = self.share(|cell| cell.len() < 64 && cells::order(cell).is_some());
                judged(fits, 7.0, if self.numeric < 0.5 { 5.0 } else { 0.0 })
                    .max(by_header("byte order,word order,byteorder,wordorder,endian,swap"))
            }
            Meaning::Access => {
                let fits = self.share(|cell| cells::access(cell).is_some());
                let is_named = self.names(Meaning::Writable) && fits > 0.5;
                let is_other = self.names(Meaning::Units) || self.names(Meaning::Name);
                judged(fits, 7.0, if is_other { 0.0 } else { 5.0 }).max(if is_named {
                    7.0
                } else {
                    0.0
                })
            }
            Meaning::Writable => judged(yes_or_no(), 5.0, 0.0),
            Meaning::ReadOnly => judged(yes_or_no(), 5.5, 0.0),
            Meaning::Divisor => judged(self.share(|cell| cells::factor(cell).is_some()), 6.0, 0.0),
            Meaning::PowerOfTen => judged(self.numeric, 6.0, 0.0),
            // Beside a factor, decimals are only for display.
            Meaning::Decimals => judged(self.numeric, 4.3, 0.0),
            Meaning::Factor => self.factor_score(),
            // An "Offset" that differs on every row is an address.
            Meaning::Offset if self.variety > 0.7 && self.cells.len() > 3 => 0.0,
            Meaning::Offset => judged(self.numeric, 3.5, 0.0),
            Meaning::Min | Meaning::Max => judged(self.numeric, 4.0, 0.0),
            // "Bits" gives a size, unless it holds ranges such as 8-15.
            Meaning::Bit if self.header == "bits" && has_bit_ranges() => 5.0,
            Meaning::Bit if self.names(Meaning::Length) => 0.0,
            Meaning::Bit => judged(
                self.share(|cell| cells::bits(cell).is_some_and(|bits| bits.0 < 16)),
                4.0,
                0.0,
            ),
            Meaning::Length => {
                let fits = |cell: &str| cells::registers(cell, 1).is_some_and(|count| count <= 250);
                judged(self.share(fits), 3.6, 0.0)
            }
            Meaning::Units => self.units_score(),
            Meaning::Values if self.names(meaning) => 2.5,
            Meaning::Values if self.names(Meaning::Description) => 0.0,
            Meaning::Values => {
                judged(self.share(|cell| cells::value_names(cell).is_some()), 0.0, 0.5)
            }
            Meaning::Name => self.name_score(),
            Meaning::Description if self.names(meaning) => 0.1 * self.text() * self.fill,
            Meaning::Group if self.names(meaning) && self.variety < 0.5 => {
                0.6 * self.text() * self.fill
            }
            Meaning::Description | Meaning::Group => 0.0,
        }
    }

    fn text(&self) -> f64 {
        self.share(|cell| {
            cell.contains(char::is_alphabetic) && cells::address(cell, false).is_none()
        })
    }

    fn name_score(&self) -> f64 {
        let weight = if self.says("name,nom,bezeichnung") {
            3.0
        } else if self.names(Meaning::Name) {
            2.7
        } else if self.names(Meaning::Description) {
            1.5
        } else if names_formulas(&self.header) {
            0.0
        } else {
            1.05
        };
        let is_prose = self.share(|cell| cell.len() > 60) > 0.5;
        weight * self.text() * self.fill * self.variety.sqrt() * if is_prose { 0.5 } else { 1.0 }
    }

    fn table_score(&self) -> f64 {
        let is_named = self.names(Meaning::Table);
        let in_words = self.share(|cell| {
            (usize::from(!is_named) + 1..32).contains(&cell.len())
                && cells::table_in_words(cell).is_some()
        });
        let is_text = self.names(Meaning::Name) || self.names(Meaning::Description);
        let is_plain =
            self.share(|cell| cells::table_in_title(cell).is_some() || cell.len() < 4) > 0.8;
        if self.variety >= 0.5 && self.cells.len() >= 10 || !is_named && is_text && !is_plain {
            return 0.0;
        }
        // Types of which a few are "Coil" are still types.
        let types = self.share(|cell| {
            cells::data_type(cell).is_some() && cells::table_in_words(cell).is_none()
        });
        let is_exact = self.says("register type,registertyp,reg type,object type,type de registre")
            || self.header == "table";
        let floor = if is_exact && types < 0.4 { BY_HEADER_ALONE } else { 0.0 };
        let with_name = if types > 0.0 && !is_exact { 7.0 } else { 8.5 };
        self.judged(Meaning::Table, in_words, with_name, 6.0).max(floor)
    }

    fn units_score(&self) -> f64 {
        let known = self.share(cells::is_known_unit);
        if self.says("unit id,unitid") || self.numeric > 0.8 {
            0.0
        } else if self.names(Meaning::Units) {
            4.0 + known
        } else if self.names(Meaning::Name) || known == 0.0 {
            0.0
        } else {
            // One column often gives the units of some rows and the named values of the others.
            let fits = known + self.share(|cell| cells::value_names(cell).is_some());
            let has_scales = self
                .share(|cell| cells::is_known_unit(cell) && cells::units(cell).factor.is_some());
            let is_enough = fits >= 0.8 && self.fill >= 0.3 || has_scales > 0.0 && fits >= 0.5;
            if is_enough { 3.0 + fits } else { 0.0 }
        }
    }

    fn factor_score(&self) -> f64 {
        let fits = self.share(|cell| cells::factor_with_units(cell).is_some() || cell == "0");
        if self.names(Meaning::Factor) {
            let is_weak = self.says("resolution,auflosung,precision,accuracy,ratio,lsb,conversion");
            let is_plain =
                ["scale", "scaling", "factor", "scale factor", "multiplier", "gain", "sf"]
                    .contains(&self.header.as_str());
            return match fits >= 0.4 && !self.names(Meaning::Units) || self.numeric > 0.8 {
                true if is_weak => 4.0 + fits * 0.2,
                true => 5.0 + fits,
                false if is_plain && self.share(|cell| cells::yes_or_no(cell).is_some()) < 0.8 => {
                    BY_HEADER_ALONE
                }
                false => 0.0,
            };
        }
        let are_formulas = self.share(|cell| {
            cells::is_formula(cell) && cells::factor(cell).is_some_and(cells::is_power_of_ten)
                || cell.starts_with(char::is_alphabetic) && cells::is_formula(cell)
                || cell == "1"
        }) > 0.8
            && self.numeric < 1.0;
        let has_fraction = self.share(|cell| cells::factor(cell).is_some_and(|it| it < 1.0)) > 0.0;
        let is_alone = !self.has_header_row && has_fraction && self.looks_like_scale();
        if are_formulas || is_alone { 4.0 + fits } else { 0.0 }
    }

    fn has_formulas(&self) -> bool {
        names_formulas(&self.header) && !self.cells.is_empty()
    }

    /// 1, 10, 100 or 0.1 under a header that does not explain them.
    fn looks_like_scale(&self) -> bool {
        let factor = |cell: &str| cells::factor(cell).filter(|&it| cells::is_power_of_ten(it));
        let is_explained = names_a_value(&self.header)
            || self.says("value,wert,valeur,poll,scan,slave,device,unit id,priority,level,page")
            || [Meaning::Min, Meaning::Max, Meaning::Length].into_iter().any(|it| self.names(it));
        !is_explained
            && self.share(|cell| factor(cell).is_some()) >= 0.8
            && self.share(|cell| factor(cell).is_some_and(|factor| factor != 1.0)) > 0.0
    }

    fn address_score(&self, as_hex: bool) -> f64 {
        let decimal = self.share(|cell| cells::address(cell, false).is_some());
        let hex = self.share(|cell| {
            cells::address(cell, true).is_some()
                && (self.says("hex")
                    || cell.len() < 3
                    || cell.contains(|c: char| c.is_ascii_digit()))
        });
        let is_named = self.names(Meaning::Address);
        let is_hex =
            self.says("hex") && !self.says("dec,dez") || is_named && hex > 0.9 && hex > decimal;
        let is_about_something_else = names_a_value(&self.header)
            || self.says(
                "count,anzahl,number of,no of,slave,unit id,length,size,type,mask,value,decimals",
            )
            || !self.says("addr,adres,regist") && self.says("device,unit,code")
            || self.header.split(' ').any(|word| ["end", "last", "to", "bis"].contains(&word));
        let fits = if as_hex { hex } else { decimal };
        if as_hex != is_hex
            || fits < 0.4
            || self.fill < if is_named { 0.02 } else { 0.2 }
            || is_about_something_else
            || self.variety < if is_named { 0.05 } else { 0.15 }
        {
            return 0.0;
        }
        // Of two address columns, the one that is surely on the wire leaves nothing to ask.
        let is_varied = self.variety > 0.7;
        let is_wire =
            is_hex || is_varied && (self.says("offset") || cells::says_wire(&self.header));
        let prior = match is_named {
            true if self.header == "offset" && !is_wire => 2.0,
            true if self.variety < 0.15 => 3.0,
            true => {
                7.0 + f64::from(u8::from(is_wire)) + if self.says("addr,adres") { 0.3 } else { 0.0 }
            }
            false if counts_rows(self.cells.iter().copied()) => 0.5,
            false => 2.5,
        };
        prior + fits * self.variety * self.fill
    }
}

/// Whether the cells go up from 0 or 1 in even steps, as row numbers do, or a sample of them.
pub fn counts_rows<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let Ok(numbers) = cells.map(str::parse).collect::<Result<Vec<u32>, _>>() else { return false };
    let is_sampled = numbers.len() >= 300;
    let step = match numbers[..] {
        [0 | 1, second, ..] if is_sampled => second.saturating_sub(numbers[0]),
        [0 | 1, _, ..] => 1,
        _ => return false,
    };
    numbers.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(step))
}
