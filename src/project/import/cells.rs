//! The many spellings of what one cell of a register map can hold.

use std::collections::BTreeMap;

use crate::device::{Access, ByteOrder, DataType};
use crate::modbus::Table;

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

pub fn number(cell: &str) -> Option<f64> {
    let text: String = cell.replace('−', "-").split([' ', '\'', '’']).collect();
    let text = match (text.rfind(','), text.rfind('.')) {
        (Some(comma), Some(point)) if comma < point => text.replace(',', ""),
        (Some(_), Some(_)) => text.replace('.', "").replace(',', "."),
        _ => text.replace(',', "."),
    };
    text.parse().ok().filter(|it: &f64| it.is_finite())
}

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
}

fn one_address(text: &str, hex_column: bool) -> Option<AddressCell> {
    let text: String = text.split([' ', '\'', '’']).collect();
    let hex = ["0x", "$", "16#", "&h", "#"].iter().find_map(|prefix| text.strip_prefix(prefix));
    if let Some(digits) = hex.or(text.strip_suffix('h')).or(hex_column.then_some(&text)) {
        let number = u32::from_str_radix(digits, 16).ok()?;
        return Some(AddressCell { number, is_hex: true, ..AddressCell::default() });
    }
    if let Some((prefix @ ("1" | "3" | "4"), digits)) = text.split_once('x') {
        let number = prefix.parse::<u32>().ok()? * 100_000 + u32::from(digits.parse::<u16>().ok()?);
        return Some(AddressCell { number, is_modicon: true, ..AddressCell::default() });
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

fn split_range(text: &str) -> Option<(&str, &str)> {
    ["...", "..", "…", "~", "–", " to ", " bis ", " à ", "-"].iter().find_map(|separator| {
        // Not at the very start, where a dash is a sign.
        let from = text.char_indices().nth(1)?.0;
        let at = from + text[from..].find(separator)?;
        Some((&text[..at], &text[at + separator.len()..]))
    })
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

/// `17`, `0x11`, `11h`, `40001 - 40002`, `31.4`, `31 bit 4-7`, `40001 (0x0000)`
pub fn address(cell: &str, hex_column: bool) -> Option<AddressCell> {
    let text = cell.to_lowercase();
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
    let text = words(text);
    let is_word = |wanted: &[&str]| wanted.contains(&text.as_str());
    if has_any(&text, &["discret", "input status", "digital input", "binary input", "diskret"])
        || is_word(&["di", "1x", "1xxxx"])
    {
        Some(Table::Discrete)
    } else if has_any(&text, &["coil", "spule", "bobine"]) || is_word(&["do", "co", "0x", "0xxxx"])
    {
        Some(Table::Coil)
    } else if has_any(&text, &["holding", "halte", "maintien"])
        || is_word(&["hr", "h", "4x", "4xxxx", "hold"])
    {
        Some(Table::Holding)
    } else if has_any(&text, &["input", "eingangsreg", "eingabereg", "d entree"])
        || is_word(&["ir", "i", "3x", "3xxxx"])
    {
        Some(Table::Input)
    } else {
        None
    }
}

/// `03`, `0x04`, `FC3`, `3/6/16`
pub fn table_by_function(cell: &str) -> Option<Table> {
    let codes = integers(
        &cell.to_lowercase().replace("0x10", "16").replace("0x0f", "15").replace("0x", " "),
    );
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
    let base = if number >= 100_000 { 100_000 } else { 10_000 };
    let table = match number / base {
        0 => Table::Coil,
        1 => Table::Discrete,
        3 => Table::Input,
        4 => Table::Holding,
        _ => return None,
    };
    Some((table, (number % base).checked_sub(1)?))
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TypeCell {
    pub data_type: DataType,
    pub order: Option<ByteOrder>,
    /// The number in `string[8]`, which some mean as characters and some as registers.
    pub text_size: Option<u32>,
    /// From `BIT07`.
    pub bit: Option<u8>,
    /// From `4bit`.
    pub bit_count: Option<u8>,
    /// `int` or `unsigned` alone: a length column may say how wide.
    pub is_sizeless: bool,
}

pub fn data_type(cell: &str) -> Option<TypeCell> {
    use DataType as T;
    let mut text = squeezed(cell);
    let suffixes =
        ["abcd", "cdab", "badc", "dcba", "swapped", "swap", "inverse", "reverse", "sw", "be", "le"];
    let is_suffix = |suffix: &&str| {
        text.ends_with(suffix) && !has_any(&text, &["double"])
            || text.ends_with(&format!("double{suffix}"))
    };
    let suffix = suffixes
        .into_iter()
        .find(is_suffix)
        .filter(|_| !matches!(text.as_str(), "single" | "simple"));
    text.truncate(text.len() - suffix.map_or(0, str::len));
    let size = integers(&text).first().copied();
    let letters: String = text.chars().filter(|c| !c.is_ascii_digit()).collect();
    let plain =
        |data_type| TypeCell { data_type, order: suffix.and_then(order), ..TypeCell::default() };
    let integer = |signed: bool, bits: u32| {
        let fits = |it: &&T| it.integer_bits() == Some(bits) && it.is_signed_integer() == signed;
        T::ALL.iter().find(fits).copied().map(plain)
    };
    let is_unsigned = has_any(&letters, &["unsign", "ohnevorzeichen", "vorzeichenlos", "nonsigne"]);
    let is_signed = !is_unsigned && has_any(&letters, &["sign", "vorzeichen"]);
    let bits =
        if letters.contains("byte") { size.map(|bytes| bytes.saturating_mul(8)) } else { size };
    let sized = |signed| {
        integer(signed, bits.unwrap_or(16)).map(|it| TypeCell { is_sizeless: bits.is_none(), ..it })
    };
    match letters.trim_end_matches("bit").trim_end_matches("bits") {
        _ if has_any(&letters, &["string", "ascii", "text", "zeichenk", "chaine", "utf"])
            || matches!(letters.as_str(), "str" | "char" | "chars") =>
        {
            Some(TypeCell {
                text_size: size.filter(|_| !letters.contains("utf")),
                ..plain(T::Text)
            })
        }
        "lreal" | "double" | "dbl" => Some(plain(T::F64)),
        "f" | "flt" | "fp" | "single" | "real" | "reel" => {
            Some(plain(if bits == Some(64) { T::F64 } else { T::F32 }))
                .filter(|_| letters != "f" || size.is_some())
        }
        _ if has_any(
            &letters,
            &["float", "flottant", "gleitkomma", "fliesskomma", "flieskomma", "ieee"],
        ) =>
        {
            let widths = integers(&text);
            (!widths.contains(&16))
                .then(|| plain(if widths.contains(&64) { T::F64 } else { T::F32 }))
        }
        "bcd" => Some(plain(if size == Some(32) { T::Bcd32 } else { T::Bcd16 })),
        "ipv" | "ipaddr" | "ip" => Some(plain(T::Ipv4)),
        "bool" | "boolean" | "booleen" | "coil" | "binary" | "binar" | "digital" | "flag" => {
            Some(plain(T::Bool)).filter(|_| size.is_none()).or_else(|| sized(false))
        }
        "" if letters.is_empty() => None,
        "" if text.starts_with("bit") && !matches!(size, Some(16 | 32)) => {
            Some(TypeCell { bit: size.and_then(|it| u8::try_from(it).ok()), ..plain(T::Bool) })
        }
        "" if size.is_some_and(|it| (1..8).contains(&it)) => {
            Some(TypeCell { bit_count: size.map(|it| it as u8), ..plain(T::U16) })
        }
        "" => sized(false),
        "byte" | "usint" | "uchar" | "octet" if size.is_none() => integer(false, 8),
        "sbyte" => integer(true, 8),
        "word" | "ushort" | "wort" | "mot" => integer(false, size.unwrap_or(16)),
        "short" | "sword" | "sshort" => integer(true, 16),
        "dword" | "udint" | "ulong" | "udword" | "doppelwort" | "doubleword" => {
            integer(false, size.unwrap_or(32))
        }
        "dint" | "long" | "slong" | "sdword" => integer(true, size.unwrap_or(32)),
        "qword" | "lword" | "ulint" | "ulonglong" => integer(false, 64),
        "lint" | "longlong" => integer(true, 64),
        "u" | "i" | "s" if size.is_none() => None,
        "u" | "uint" | "uintt" | "intu" | "unit" | "uinteger" | "enum" | "acc" | "hex" => {
            sized(false).filter(|_| letters != "unit" || size.is_some())
        }
        "i" | "s" | "int" | "intt" | "ints" | "sint" | "integer" | "entier" | "ganzzahl"
        | "sunssf" => sized(true),
        _ if is_signed || is_unsigned => {
            let named = [("char", 8), ("short", 16), ("longlong", 64), ("long", 32), ("dword", 32)];
            named
                .iter()
                .find(|it| letters.contains(it.0) && size.is_none())
                .map_or_else(|| sized(is_signed), |it| integer(is_signed, it.1))
        }
        _ if has_any(&letters, &["bitmap", "bitfield", "bitfeld", "bitmask", "flags"]) => {
            sized(false)
        }
        _ => None,
    }
}

pub fn order(cell: &str) -> Option<ByteOrder> {
    match squeezed(cell).trim_end_matches("endian") {
        "abcd" | "be" | "bebe" | "big" | "1234" | "3210" | "msw" | "mswfirst" | "highwordfirst" => {
            Some(ByteOrder::Abcd)
        }
        "cdab" | "bele" | "sw" | "swap" | "swapped" | "wordswap" | "inverse" | "reverse"
        | "3412" | "1032" | "lsw" | "lswfirst" | "lowwordfirst" => Some(ByteOrder::Cdab),
        "badc" | "lebe" | "byteswap" | "2143" | "2301" => Some(ByteOrder::Badc),
        "dcba" | "le" | "lele" | "little" | "4321" | "0123" => Some(ByteOrder::Dcba),
        _ => None,
    }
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

/// What the raw value is multiplied by: `0.1`, `1/10`, `x0.1`, `/10`, `10^-1`.
pub fn factor(cell: &str) -> Option<f64> {
    let text = cell.to_lowercase().replace(' ', "");
    let text = text.trim_matches(['x', '*', '×']);
    let factor = match (text.split_once(['/', '÷', ':']), text.split_once('^')) {
        (Some(("", divisor)), _) => 1.0 / number(divisor)?,
        (Some((dividend, divisor)), _) => number(dividend)? / number(divisor)?,
        (_, Some((base, power))) => number(base)?.powf(number(power.trim_matches(['(', ')']))?),
        _ => number(text)?,
    };
    (factor.is_finite() && factor != 0.0).then(|| rounded(factor))
}

/// Without the last-digit error of a division, so that 1/10 is 0.1.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

/// The unit, and a factor written into it: `0.1 °C`, `10mV`, `°C/10`, `V (x0.1)`.
pub fn units(cell: &str) -> (String, Option<f64>) {
    let text = cell.trim_matches(['[', ']']).trim();
    let lead = text.trim_start_matches(['x', '*', '×']);
    let digits =
        lead.find(|c: char| !c.is_ascii_digit() && !".,/".contains(c)).unwrap_or(lead.len());
    let (leading, after) = lead.split_at(digits);
    let after = after.trim_start_matches([' ', '*', '×']);
    let tail_at = text.rfind(['/', '(', '*', '×']).or(text.rfind(" x")).filter(|&at| at > 0);
    let trailing = tail_at.and_then(|at| {
        let tail = text[at..].trim_matches(['(', ')', ' ']);
        // "°C*10" is sent multiplied and "°C*0.1" is to be multiplied: both mean tenths.
        let factor = factor(tail).map(|it| if it > 1.0 { rounded(1.0 / it) } else { it })?;
        Some((text[..at].trim_end_matches(['(', ' ']), factor))
    });
    let (unit, factor) = match (
        factor(leading).filter(|_| leading.ends_with(|c: char| c.is_ascii_digit())),
        trailing,
    ) {
        (Some(factor), _) => (after, factor),
        (None, Some(found)) => found,
        (None, None) => return (text.to_owned(), None),
    };
    match unit.strip_prefix('m') {
        Some(base)
            if factor > 1.0
                && ["v", "a", "w", "ah", "wh", "s"].contains(&base.to_lowercase().as_str()) =>
        {
            (base.to_owned(), Some(rounded(factor / 1000.0)))
        }
        _ => (unit.to_owned(), Some(factor).filter(|&it| it != 1.0)),
    }
}

pub fn is_known_unit(cell: &str) -> bool {
    const KNOWN: [&str; 33] = [
        "v", "a", "w", "va", "var", "wh", "varh", "vah", "ah", "hz", "°c", "°f", "c", "k", "%",
        "%rh", "pa", "bar", "psi", "s", "min", "h", "rpm", "m3", "m³", "m3/h", "m³/h", "l", "l/s",
        "l/min", "l/h", "ppm", "°",
    ];
    let unit = units(cell).0.to_lowercase();
    KNOWN.contains(&unit.as_str())
        || unit.strip_prefix(['k', 'm']).is_some_and(|base| KNOWN.contains(&base))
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
