//! Text copied from a PDF, where one space stands between cells as it does between words.
//! Types, access marks, units and numbers are known by their look; what is left is the name.

use super::{MAX_COLUMNS, Row, RowShape, too_many_rows};
use crate::files::text_file::FileError;
use crate::import::{MAX_ROWS, Meaning, cells};

#[derive(Default)]
struct Line<'a> {
    /// Addresses, lengths, scales and limits, in the line's order.
    numbers: Vec<&'a str>,
    /// How many of them stand before the name.
    before_name: usize,
    name: Vec<&'a str>,
    data_type: &'a str,
    access: &'a str,
    units: &'a str,
    remark: Vec<&'a str>,
}

fn is_number(word: &str) -> bool {
    cells::address(word, false).is_some()
        || word.contains(|c: char| c.is_ascii_digit()) && cells::factor(word).is_some()
        || cells::number(word).is_some()
        || cells::range(word).is_some() && !word.starts_with(char::is_alphabetic)
}

/// Stricter than in a column of its own: "Status word" and "Long delay" are names.
fn is_type(word: &str) -> bool {
    let is_shouted = word.len() > 2 && !word.contains(char::is_lowercase);
    let is_technical = word.contains(|c: char| c.is_ascii_digit())
        || ["float", "uint", "int", "bool", "string", "ushort", "ulong", "dword"]
            .contains(&word.to_lowercase().as_str());
    (is_shouted || is_technical) && word.len() < 12 && cells::data_type(word).is_some()
}

fn is_access(word: &str) -> bool {
    matches!(word, "R" | "RO" | "RW" | "R/W" | "WO" | "R/O" | "ro" | "rw" | "r/w" | "Read/Write")
}

impl<'a> Line<'a> {
    /// Whether the word found a place other than the name.
    fn take(&mut self, word: &'a str, units_too: bool) -> bool {
        if is_number(word) {
            self.numbers.push(word);
        } else if self.data_type.is_empty() && is_type(word) {
            self.data_type = word;
        } else if self.access.is_empty() && (is_access(word) || word == "W" && !units_too) {
            self.access = word;
        } else if units_too && self.units.is_empty() && cells::is_known_unit(word) {
            self.units = word;
        } else {
            return matches!(word, "-" | "–");
        }
        true
    }

    fn parse(text: &'a str) -> Option<Self> {
        let words: Vec<&str> = text.split_whitespace().take(MAX_COLUMNS).collect();
        let mut line = Self::default();
        let start = words.iter().position(|word| !line.take(word, false))?;
        line.before_name = line.numbers.len();
        let rest = &words[start..];
        let is_mark = |word: &&str| {
            line.data_type.is_empty() && is_type(word) || line.access.is_empty() && is_access(word)
        };
        let mark = rest.iter().position(is_mark);
        if line.numbers.is_empty() && mark.is_none() && line.access.is_empty() {
            return None;
        }
        let mut end = mark.unwrap_or(rest.len());
        // "Fan 2" and "Current phase A" keep their last word.
        let mut lacks_address = line.numbers.is_empty();
        while end > 1 {
            let (word, before) = (rest[end - 1], rest[end - 2]);
            let is_unit = cells::is_known_unit(word)
                && (word.len() > 1 || !word.starts_with(char::is_alphabetic) || is_number(before));
            let is_value = is_number(word) && (lacks_address || word.len() > 2);
            if !is_unit && !is_value {
                break;
            }
            lacks_address &= !is_value;
            end -= 1;
        }
        line.name = rest[..end].to_vec();
        let tail = &rest[end..];
        let remark = tail.iter().position(|word| !line.take(word, true)).unwrap_or(tail.len());
        line.remark = tail[remark..].to_vec();
        cells::address(line.numbers.first()?, false).map(|_| line)
    }
}

pub fn is_point(line: &str) -> bool {
    Line::parse(line).is_some()
}

/// The words of a header that stand over numbers, if the line is a header.
fn number_headings(text: &str) -> Option<Vec<&str>> {
    use Meaning as M;
    let names = |word: &str, meanings: &[M]| {
        meanings.iter().any(|meaning| meaning.is_named_by(&cells::words(word)))
    };
    let mut headings: Vec<&str> = Vec::new();
    let (mut named, mut count, mut follows_address) = (0, 0, false);
    for word in text.split_whitespace().take(MAX_COLUMNS) {
        let others = [M::Length, M::Factor, M::Divisor, M::Decimals, M::Min, M::Max, M::Function];
        let is_address = names(word, &[M::Address]);
        let is_other = names(word, &others) || matches!(word, "Default" | "Range" | "No." | "#");
        // "Register address" is one heading.
        if is_other || is_address && !(follows_address && word.starts_with(char::is_lowercase)) {
            headings.push(word);
        }
        follows_address = is_address;
        named += usize::from(names(word, M::ALL));
        count += 1;
    }
    let has_address = headings.iter().any(|word| names(word, &[M::Address]));
    (has_address && named > 2 && named * 3 > count * 2).then_some(headings)
}

pub fn rows(text: &str) -> Result<Vec<Row>, FileError> {
    let filled = || text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    if filled().nth(MAX_ROWS + 1).is_some() {
        return Err(too_many_rows());
    }
    let mut lines: Vec<_> =
        filled().map(|(text, number)| (number, text, Line::parse(text))).collect();
    let headings = lines.iter().find_map(|(_, text, _)| number_headings(text));
    // "Fan 2" is a name, but if every name ends in a number, that is a column of the header.
    let mut points: Vec<&mut Line> =
        lines.iter_mut().filter_map(|(_, _, line)| line.as_mut()).collect();
    let ends_in_column = |line: &&mut Line| {
        line.name.len() > 1
            && line.name.last().is_some_and(|word| is_number(word))
            && headings.as_ref().is_some_and(|headings| headings.len() > line.numbers.len())
    };
    if points.iter().all(ends_in_column) {
        for line in &mut points {
            line.numbers.splice(line.before_name..line.before_name, line.name.pop());
        }
    }
    let points = lines.iter().filter_map(|(_, _, line)| line.as_ref());
    let width = points.map(|line| line.numbers.len()).max().unwrap_or(0);
    let mut header = headings.filter(|headings| headings.len() == width).unwrap_or_default();
    if width == 1 && header.is_empty() && text.lines().any(|line| number_headings(line).is_some()) {
        header.push("Address");
    }
    header.resize(width, "");
    header.extend(["Name", "Type", "Access", "Units", "Description"]);
    let mut rows = vec![Row { shape: RowShape::Header, ..Row::new(0, header) }];
    for (number, text, line) in lines {
        let Some(Line { mut numbers, name, data_type, access, units, remark, .. }) = line else {
            rows.push(Row::new(number, [text]));
            continue;
        };
        // With the address alone, nothing can be in the wrong place.
        let is_short = (2..width).contains(&numbers.len());
        let (name, remark) = (name.join(" "), remark.join(" "));
        numbers.resize(width, "");
        let cells = numbers.into_iter().chain([&*name, data_type, access, units, &*remark]);
        let shape = if is_short { RowShape::Short } else { RowShape::Placed };
        rows.push(Row { shape, ..Row::new(number, cells) });
    }
    Ok(rows)
}
