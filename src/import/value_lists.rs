//! Lists of values and their names, given to their point where the link is plain.

use std::collections::BTreeMap;

use super::reading::Entry;
use super::rows::Row;
use super::{Sheet, cells};
use crate::device::Point;

/// `Bit 3`, `b3`
fn bit_number(cell: &str) -> Option<u8> {
    let text = cells::words(cell);
    text.strip_prefix("bit").or(text.strip_prefix('b'))?.trim().parse().ok()
}

fn is_name(cell: &&str) -> bool {
    cell.contains(char::is_alphabetic) && cells::whole_number(cell).is_none()
}

fn add_bit(point: &mut Point, bit: u8, name: &str) -> bool {
    let is_plain = point.scale.is_none() && point.offset.is_none() && point.names.is_empty();
    let fits = is_plain && point.width_in_bits().is_some_and(|width| u32::from(bit) < width);
    fits && point.bits.insert(bit, name.to_owned()).is_none()
}

fn add_names(point: &mut Point, names: BTreeMap<i64, String>) -> bool {
    // Without a range, named values would be the only ones that an amount could be set to.
    let is_amount = (point.scale.is_some() || !point.units.is_empty()) && point.min.is_none();
    let fits = !is_amount && !point.data_type.is_textual() && point.bits.is_empty();
    point.names.extend(names.into_iter().filter(|_| fits));
    fits
}

/// Whether the row names a value or a bit, as `0 = Off` does, or `0` beside `Off`.
/// `bit_column` is one whose numbers are those of bits.
pub fn add_from_row(point: &mut Point, row: &Row, bit_column: Option<usize>) -> bool {
    let texts: Vec<&str> = row.texts().collect();
    let in_column = bit_column.and_then(|column| row.cell(column).parse().ok());
    let in_text = texts.iter().find_map(|text| {
        let (bit, name) = text.split_once([':', '=']).unwrap_or((text, ""));
        Some((bit_number(bit)?, name.trim()))
    });
    let other_name =
        texts.iter().copied().rfind(|text| is_name(text) && bit_number(text).is_none());
    if let Some((bit, name)) = in_text.or(in_column.map(|bit| (bit, ""))) {
        let name = Some(name).filter(|name| !name.is_empty()).or(other_name);
        return name.is_some_and(|name| add_bit(point, bit, name));
    }
    let beside = || {
        let at = texts.iter().position(|text| cells::whole_number(text).is_some())?;
        let name = texts[at..].iter().copied().find(is_name).or(other_name)?;
        Some([(cells::whole_number(texts[at])?, name.to_owned())].into())
    };
    let names = texts.iter().find_map(|text| cells::named_values(text));
    names.or_else(beside).filter(|_| texts.len() <= 4).is_some_and(|names| add_names(point, names))
}

/// Gives the values on a sheet to the points that its title or its rows name, and counts them.
pub fn link(sheet: &Sheet, entries: &mut [Entry]) -> usize {
    let columns = 0..sheet.columns.len();
    let is_numbers = |&column: &usize| {
        let examples = sheet.examples(column);
        !examples.is_empty() && examples.iter().all(|cell| cells::whole_number(cell).is_some())
    };
    let headed = columns
        .clone()
        .rfind(|column| cells::heads_values(&sheet.header_words(*column)) && is_numbers(column));
    let Some(values) = headed else { return 0 };
    let are_bits = sheet.header_words(values).starts_with("bit");

    // A name or an address that several points have is no plain link.
    let mut known: BTreeMap<String, Option<usize>> = BTreeMap::new();
    for (index, entry) in entries.iter().enumerate() {
        for key in [cells::words(&entry.point.name), entry.number.to_string()] {
            known.entry(key).and_modify(|found| *found = None).or_insert(Some(index));
        }
    }
    let find = |text: &str| known.get(&cells::words(text)).copied().flatten();
    let in_title = |text: &str| {
        let words = cells::words(text);
        let name =
            words.trim_end_matches(" values").trim_end_matches(" codes").trim_end_matches(" bits");
        find(name).or_else(|| find(words.split_once("register ")?.1.split(' ').next()?))
    };
    let titles = sheet.above.iter().rev().flat_map(Row::texts).take(2).chain([sheet.tab.as_str()]);
    let mut owner = titles.into_iter().find_map(in_title);
    let owners = columns.take(values).find(|&column| {
        let may_hold_owner = !is_numbers(&column)
            || super::Meaning::Address.is_named_by(&sheet.header_words(column));
        may_hold_owner && sheet.data().any(|row| find(row.cell(column)).is_some())
    });
    let mut linked = 0;
    for row in &sheet.rows {
        match owners.map_or("", |column| row.cell(column)) {
            "" if row.filled() == 1 => owner = row.texts().find_map(in_title),
            "" => {}
            named => owner = find(named),
        }
        let beside =
            (0..row.cells.len()).filter(|&column| column != values && Some(column) != owners);
        let (after, before): (Vec<_>, Vec<_>) = beside.partition(|&column| column > values);
        let name = after.into_iter().chain(before).map(|column| row.cell(column)).find(is_name);
        let (Some(owner), Some(value), Some(name)) =
            (owner, cells::whole_number(row.cell(values)), name)
        else {
            continue;
        };
        let point = &mut entries[owner].point;
        linked += usize::from(if are_bits {
            u8::try_from(value).is_ok_and(|bit| add_bit(point, bit, name))
        } else {
            add_names(point, [(value, name.to_owned())].into())
        });
    }
    linked
}

/// A sheet that gives, register by register, values and their names.
pub fn is_value_list(sheet: &Sheet, address_column: usize) -> bool {
    let header = |column| sheet.header_words(column);
    let is_value = |column| ["value", "wert", "valeur"].contains(&header(column).as_str());
    let has_values = (0..sheet.columns.len()).any(is_value);
    let addresses: Vec<&str> = sheet.sample().map(|row| row.cell(address_column)).collect();
    let repeats =
        addresses.windows(2).filter(|pair| pair[1].is_empty() || pair[0] == pair[1]).count();
    has_values && sheet.columns.len() <= 4 && repeats * 3 >= addresses.len()
}
