//! Addresses, bit numbers and tables.

use super::{has_any, integers, split_range, words};
use crate::modbus::Table;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AddressCell {
    pub number: u32,
    /// How many addresses a range covers.
    pub count: Option<u32>,
    /// The first bit and how many.
    pub bits: Option<(u8, u8)>,
    /// Written like `31.0`, which may be no more than a spreadsheet's decimal.
    pub may_be_whole: bool,
    pub is_hex: bool,
    /// Written like `4x0001`, which leaves no doubt about the notation.
    pub is_modicon: bool,
    /// Written like `40001 (0x0000)`: the wire address, shown by the number beside it.
    pub on_wire: Option<u32>,
}

fn one_address(text: &str, hex_column: bool) -> Option<AddressCell> {
    let text: String = text.split([' ', '\'', '’']).collect();
    let text = text.strip_prefix("%mw").map_or(text.clone(), str::to_owned);
    let hex = ["0x", "$", "16#", "&h", "#"].iter().find_map(|prefix| text.strip_prefix(prefix));
    // "Each" is a word, but `Ah` in a column of hexadecimal is 10.
    let has_digit = hex_column || text.contains(|c: char| c.is_ascii_digit());
    let suffixed = text.strip_suffix("hex").or(text.strip_suffix('h')).filter(|_| has_digit);
    if let Some(digits) = hex.or(suffixed).or(hex_column.then_some(&text)) {
        let number = u32::from_str_radix(digits, 16).ok()?;
        return Some(AddressCell { number, is_hex: true, ..AddressCell::default() });
    }
    if let Some((prefix @ ("1" | "3" | "4"), digits)) = text.split_once('x') {
        let number = prefix.parse::<u32>().ok()? * 100_000 + u32::from(digits.parse::<u16>().ok()?);
        return Some(AddressCell { number, is_modicon: true, ..AddressCell::default() });
    }
    if text.contains("e+") {
        let number =
            super::number(&text).filter(|it| it.fract() == 0.0 && (0.0..1e6).contains(it))?;
        return Some(AddressCell { number: number as u32, ..AddressCell::default() });
    }
    let digits = match text.split_once(['.', ',']) {
        Some((thousands, rest)) if rest.len() == 3 && (1..=3).contains(&thousands.len()) => {
            format!("{thousands}{rest}")
        }
        _ => text,
    };
    let number =
        digits.parse().ok().filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))?;
    Some(AddressCell { number, ..AddressCell::default() })
}

/// `4` or `4-7`
pub fn bits(cell: &str) -> Option<(u8, u8)> {
    let text = cell.to_lowercase();
    let text = text
        .trim_matches(|c: char| !c.is_ascii_digit() && (!c.is_alphabetic() || "bits".contains(c)));
    let (first, last) = split_range(text).unwrap_or((text, text));
    let (first, last): (u8, u8) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
    (first.max(last) < 64).then(|| (first.min(last), first.abs_diff(last) + 1))
}

/// `401, 402`, which would otherwise pass for 401,402.
fn listed_registers(text: &str, hex_column: bool) -> Option<AddressCell> {
    let mut parts = text.split([',', ';', ' ']).filter(|part| !part.is_empty());
    let first = one_address(parts.next()?, hex_column)?;
    let mut count = 1;
    for part in parts {
        if one_address(part, hex_column)?.number != first.number.checked_add(count)? {
            return None;
        }
        count += 1;
    }
    (count > 1).then_some(AddressCell { count: Some(count), ..first })
}

/// One register in two notations: `16#03E8 = 1000`, `40001 (0x0000)`, `0x10 / 16`.
fn given_twice(text: &str, hex_column: bool) -> Option<AddressCell> {
    let (first, second) = text.trim_end_matches([')', ']']).split_once(['=', '(', '[', '/'])?;
    let (first, second) = (one_address(first, hex_column)?, one_address(second, false)?);
    let (low, high) = if first.number < second.number { (first, second) } else { (second, first) };
    if low.number == high.number && low.is_hex != high.is_hex {
        return Some(AddressCell { is_hex: false, ..first });
    }
    let is_modicon =
        high.number > 10_000 && modicon(high.number).is_some_and(|it| it.1 == low.number);
    let is_one_based = low.is_hex && !high.is_hex && high.number - low.number == 1;
    (is_modicon || is_one_based).then_some(AddressCell {
        is_modicon,
        on_wire: Some(low.number),
        ..high
    })
}

/// In any notation, hexadecimal without a mark included.
pub fn may_be_address(cell: &str) -> bool {
    let is_bare_hex = cell.len() <= 4 && cell.chars().all(|c| c.is_ascii_hexdigit());
    is_bare_hex && cell.starts_with(|c: char| c.is_ascii_digit()) || address(cell, false).is_some()
}

/// `17`, `0x11`, `11h`, `40001 - 40002`, `31.4`, `31 bit 4-7`, `40001 (0x0000)`
pub fn address(cell: &str, hex_column: bool) -> Option<AddressCell> {
    if cell.len() > 80 || cell.starts_with(|c: char| c.is_alphabetic() && !c.is_ascii_hexdigit()) {
        return None;
    }
    if !hex_column && !cell.contains(|c: char| c.is_ascii_digit()) && !cell.starts_with(['$', '#'])
    {
        return None;
    }
    if !hex_column && cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(AddressCell { number: cell.parse().ok()?, ..AddressCell::default() });
    }
    let text = cell.to_lowercase();
    if let Some(both) = given_twice(&text, hex_column).or(listed_registers(&text, hex_column)) {
        return Some(both);
    }
    let text = if text.contains("bit") { &text } else { text.split('(').next()? }.trim();
    if let Some(plain) = one_address(text, hex_column) {
        return Some(plain);
    }
    let pair = [split_range(text), text.split_once(['/', '+', '&']), text.split_once(", ")];
    for (first, last) in pair.into_iter().flatten() {
        if let (Some(first), Some(last)) =
            (one_address(first, hex_column), one_address(last, hex_column))
            && last.number >= first.number
        {
            return Some(AddressCell {
                count: (last.number - first.number).checked_add(1),
                ..first
            });
        }
    }
    let at =
        [text.find(['.', ':', '/', '[', '(']), text.find("bit")].into_iter().flatten().min()?;
    let (register, suffix) = text.split_at(at);
    let register = one_address(register.trim_end_matches([',', ' ']), hex_column)?;
    Some(AddressCell {
        bits: Some(bits(suffix)?),
        may_be_whole: matches!(suffix, ".0" | ".00"),
        ..register
    })
}

/// A table named in words, anywhere in the text.
pub fn table_in_words(text: &str) -> Option<Table> {
    if let Some(&table) = Table::ALL.iter().find(|table| table.name().eq_ignore_ascii_case(text)) {
        return Some(table);
    }
    let text = words(text);
    let is_word = |wanted: &[&str]| wanted.contains(&text.as_str());
    let has_word = |wanted: &[&str]| text.split(' ').any(|word| wanted.contains(&word));
    if has_any(&text, &["discrete out", "digital out", "binary out"]) {
        Some(Table::Coil)
    } else if has_any(&text, &["discret", "input status", "digital in", "binary in", "diskret"])
        || has_any(&text, &["input bit", "input coil", "inputstatus", "status input"])
        || is_word(&["di", "1x", "1xxxx", "disc", "ists"])
    {
        Some(Table::Discrete)
    } else if has_any(&text, &["coil", "spule", "bobine"]) || is_word(&["do", "co", "0x", "0xxxx"])
    {
        Some(Table::Coil)
    } else if has_any(&text, &["holding", "halte", "maintien"])
        || is_word(&["hr", "h", "4x", "4xxxx"])
        || has_word(&["hold", "hreg", "holdreg", "hregs", "hld"])
    {
        Some(Table::Holding)
    } else if has_any(&text, &["input", "eingangsreg", "eingabereg", "d entree"])
        || is_word(&["ir", "i", "3x", "3xxxx", "in reg"])
        || has_word(&["inp", "ireg", "inreg", "inpreg", "iregs"])
    {
        Some(Table::Input)
    } else {
        None
    }
}

fn function_codes(cell: &str) -> Vec<u32> {
    let text = cell.to_lowercase().replace("0x10", "16").replace("0x17", "23").replace("0f", "15");
    integers(&text.replace("0x", " "))
}

/// Whether the functions that the cell lists include a write.
pub fn lists_a_write(cell: &str) -> bool {
    table_by_function(cell).is_some() && function_codes(cell).iter().any(|&code| code > 4)
}

/// `03`, `0x04`, `FC3`, `3/6/16`
pub fn table_by_function(cell: &str) -> Option<Table> {
    let codes = function_codes(cell);
    let order = [
        (3, Table::Holding),
        (4, Table::Input),
        (1, Table::Coil),
        (2, Table::Discrete),
        (6, Table::Holding),
        (16, Table::Holding),
        (5, Table::Coil),
        (15, Table::Coil),
    ];
    let are_functions = codes.iter().all(|code| matches!(code, 1..=6 | 10 | 15 | 16 | 22 | 23));
    order.into_iter().find(|(code, _)| are_functions && codes.contains(code)).map(|it| it.1)
}

/// The table and wire address of 3xxxx, 4xxxxx and the like.
pub fn modicon(number: u32) -> Option<(Table, u32)> {
    let (table, place) = modicon_parts(number, false)?;
    Some((table, place.checked_sub(1)?))
}

/// The table that the first digit names, and the digits after it. In a map of six digits, a
/// shorter number is a coil that has lost its leading zeros.
pub fn modicon_parts(number: u32, has_six_digits: bool) -> Option<(Table, u32)> {
    let base = if has_six_digits || number >= 100_000 { 100_000 } else { 10_000 };
    let table = match number / base {
        0 => Table::Coil,
        1 => Table::Discrete,
        3 => Table::Input,
        4 => Table::Holding,
        _ => return None,
    };
    Some((table, number % base))
}
