//! The many spellings of what one cell of a register map can hold.

mod places;
mod scaling;
mod types;

use std::collections::BTreeMap;

pub use places::*;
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
        'î' => 'i',
        'ß' => 's',
        c if c.is_alphanumeric() => c,
        _ => ' ',
    };
    text.to_lowercase()
        .chars()
        .map(plain)
        .collect::<String>()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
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
        "rw" | "wr" | "ls" | "le" | "rws" => Some(Access::ReadWrite),
        "w" | "wo" => Some(Access::Write),
        _ if text.len() > 22 => None,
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
    let spaced = cell
        .replace(" - ", "=")
        .replace(" = ", "=")
        .replace(": ", "=")
        .replace([';', '|'], " ; ")
        .replace(',', ", ");
    let mut names: Vec<(i64, String)> = Vec::new();
    for word in spaced.split_whitespace() {
        match word.split_once(['=', ':']).and_then(|(key, name)| Some((key.parse().ok()?, name))) {
            Some((key, name)) => names.push((key, name.to_owned())),
            None => names.last_mut()?.1 += &format!(" {word}"),
        }
    }
    let trim = |(key, name): (i64, String)| (key, name.trim_matches([' ', ';', ',']).to_owned());
    (names.len() > 1).then(|| names.into_iter().map(trim).collect())
}

/// A length in registers: `2`, `2 words`, `4 bytes`, `32 bit`.
pub fn registers(cell: &str, column_counts_bytes: bool) -> Option<u32> {
    let text = squeezed(cell);
    let [count] = integers(cell)[..] else { return None };
    match text.trim_start_matches(|c: char| c.is_ascii_digit()) {
        "" if column_counts_bytes => Some(count.div_ceil(2)),
        "" | "w" | "word" | "words" | "reg" | "regs" | "register" | "registers" | "mot"
        | "mots" => Some(count),
        "b" | "byte" | "bytes" | "octet" | "octets" => Some(count.div_ceil(2)),
        "bit" | "bits" => Some(count.div_ceil(16)),
        _ => None,
    }
}
