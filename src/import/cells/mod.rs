//! The many spellings of what one cell of a register map can hold.

mod places;
mod prose;
mod scaling;
mod types;

use std::collections::BTreeMap;

pub use places::*;
pub use prose::*;
pub use scaling::*;
pub use types::*;

pub use crate::files::spreadsheet::number;

use crate::device::Access;

/// Lower case without accents, with a space for each run of punctuation.
pub fn words(text: &str) -> String {
    let plain = |c: char| match c {
        'é' | 'è' | 'ê' => 'e',
        'ä' | 'à' | 'â' => 'a',
        'ö' | 'ô' => 'o',
        'ü' | 'û' | 'ù' => 'u',
        'î' | 'í' => 'i',
        'ó' => 'o',
        'ß' => 's',
        c if c.is_alphanumeric() => c,
        _ => ' ',
    };
    let mut words = String::with_capacity(text.len());
    for letter in text.chars().flat_map(char::to_lowercase).map(plain) {
        if letter != ' ' || !(words.is_empty() || words.ends_with(' ')) {
            words.push(letter);
        }
    }
    words.truncate(words.trim_end().len());
    words
}

fn squeezed(text: &str) -> String {
    words(text).replace(' ', "")
}

fn has_any(text: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| text.contains(part))
}

/// Every run of digits.
fn integers(text: &str) -> Vec<u32> {
    text.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}

fn split_range(text: &str) -> Option<(&str, &str)> {
    ["...", "..", "…", "~", "–", " to ", " bis ", " à ", "-"].iter().find_map(|separator| {
        // Not at the very start, where a dash is a sign.
        let from = text.char_indices().nth(1)?.0;
        let at = from + text[from..].find(separator)?;
        Some((&text[..at], &text[at + separator.len()..]))
    })
}

pub fn access(cell: &str) -> Option<Access> {
    let text = squeezed(cell);
    let reads = has_any(&text, &["read", "lesen", "lesbar", "lecture"]);
    let writes = has_any(&text, &["writ", "schreib", "ecriture"]);
    match text.as_str() {
        "r" | "ro" | "rd" | "l" => Some(Access::Read),
        "rw" | "wr" | "ls" | "le" | "rws" | "rwc" => Some(Access::ReadWrite),
        "w" | "wo" => Some(Access::Write),
        _ if text.len() > 22 => None,
        _ if writes && (text.starts_with("no") || text.starts_with("nicht")) => Some(Access::Read),
        _ if writes && text.contains("protect") => Some(Access::Read),
        _ if writes && (reads || has_any(&text, &["able", "bar"])) => Some(Access::ReadWrite),
        _ if writes => Some(Access::Write),
        _ => reads.then_some(Access::Read),
    }
}

pub fn yes_or_no(cell: &str) -> Option<bool> {
    match cell.to_lowercase().as_str() {
        "yes" | "y" | "true" | "x" | "1" | "ja" | "j" | "oui" | "wahr" | "vrai" | "✓" | "✔" => {
            Some(true)
        }
        "no" | "n" | "false" | "0" | "nein" | "non" | "falsch" | "faux" | "" => Some(false),
        _ => None,
    }
}

/// `0..100`, `-40 to 80`, `0~100%`
pub fn range(cell: &str) -> Option<(f64, f64)> {
    let (low, high) = split_range(cell)?;
    let end = |text: &str| number(text.trim_end_matches(|c: char| !c.is_ascii_digit()));
    Some((end(low)?, end(high)?))
}

/// `0=Off;1=On`, `0 - off, 1 - on`, `0: Off 1: On`
pub fn value_names(cell: &str) -> Option<BTreeMap<i64, String>> {
    named_values(cell).filter(|names| names.len() > 1)
}

/// Like `value_names`, but one is enough.
pub fn named_values(cell: &str) -> Option<BTreeMap<i64, String>> {
    if !cell.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
        return None;
    }
    let spaced = cell
        .replace(" - ", "=")
        .replace(" – ", "=")
        .replace(" = ", "=")
        .replace(": ", "=")
        .replace([';', '|'], " ; ")
        .replace(',', ", ");
    let mut names: Vec<(i64, String)> = Vec::new();
    for word in spaced.split_whitespace() {
        match word.split_once(['=', ':']).and_then(|(key, name)| Some((whole_number(key)?, name))) {
            Some((key, name)) => names.push((key, name.to_owned())),
            None => names.last_mut()?.1 += &format!(" {word}"),
        }
    }
    let trim = |(key, name): (i64, String)| (key, name.trim_matches([' ', ';', ',']).to_owned());
    let names: BTreeMap<i64, String> = names.into_iter().map(trim).collect();
    names.values().all(|name| !name.is_empty()).then_some(names)
}

/// `12`, `-1`, `0x0C`
pub fn whole_number(text: &str) -> Option<i64> {
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// A length in registers: `2`, `2 words`, `4 bytes`, `32 bit`. A bare number is in the column's
/// own measure, of which `per_register` make a register.
pub fn registers(cell: &str, per_register: u32) -> Option<u32> {
    let text = squeezed(cell);
    let [count] = integers(cell)[..] else { return None };
    match text.trim_start_matches(|c: char| c.is_ascii_digit()) {
        "" => Some(count.div_ceil(per_register)),
        "w" | "word" | "words" | "reg" | "regs" | "register" | "registers" | "mot" | "mots" => {
            Some(count)
        }
        "b" | "byte" | "bytes" | "octet" | "octets" => Some(count.div_ceil(2)),
        "bit" | "bits" => Some(count.div_ceil(16)),
        _ => None,
    }
}
