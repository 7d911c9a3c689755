//! Data types and byte orders.

use super::{has_any, integers, squeezed, words};
use crate::device::{ByteOrder, DataType};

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
    /// Whether the order is also that of the two bytes of a single register.
    pub swaps_one_register: bool,
}

pub fn data_type(cell: &str) -> Option<TypeCell> {
    if let Some(packed) = struct_format(cell) {
        return Some(packed);
    }
    // `UINT32 (low word first)`, `WORD (BitString16)`
    let with_remark = cell.split_once(['(', ',']).and_then(|(name, remark)| {
        let named = type_name(name)?;
        let remark = remark.trim_end_matches(')');
        match order(remark) {
            Some(order) => Some(TypeCell { order: Some(order), ..named }),
            None if named.is_sizeless || named.data_type.has_length() => None,
            None => remark.starts_with(char::is_alphabetic).then_some(named),
        }
    });
    let with_order = || {
        let (name, digits) = cell.rsplit_once(['_', ' ', '-'])?;
        Some(TypeCell { order: Some(order(digits)?), ..type_name(name)? })
    };
    // `INT*10`, whose scale is read with the other remarks.
    let with_scale = || {
        type_name(cell.split_once(['*', '×', '/'])?.0)
            .filter(|_| super::scale_in_text(cell).is_some())
    };
    with_remark.or_else(with_scale).or_else(with_order).or_else(|| type_name(cell))
}

/// Python's `>f`, `<I`, `>16s`.
pub fn struct_format(cell: &str) -> Option<TypeCell> {
    use DataType as T;
    let (endian, code) = cell.trim().split_at_checked(1)?;
    let order = match endian {
        ">" | "!" => None,
        "<" => Some(ByteOrder::Dcba),
        _ => return None,
    };
    let data_type = match code {
        "h" | "i2" => T::I16,
        "H" | "u2" => T::U16,
        "i" | "l" | "i4" => T::I32,
        "I" | "L" | "u4" => T::U32,
        "q" | "i8" => T::I64,
        "Q" | "u8" => T::U64,
        "e" | "f2" => T::F16,
        "f" | "f4" => T::F32,
        "d" | "f8" => T::F64,
        _ => {
            let bytes: u32 = code.strip_suffix('s')?.parse().ok()?;
            let text_size = Some(bytes.div_ceil(2));
            return Some(TypeCell { data_type: T::Text, text_size, ..TypeCell::default() });
        }
    };
    Some(TypeCell { data_type, order, swaps_one_register: true, ..TypeCell::default() })
}

fn type_name(cell: &str) -> Option<TypeCell> {
    use DataType as T;
    let mut text = squeezed(cell);
    let suffixes = [
        "abcd", "cdab", "badc", "dcba", "swapped", "swap", "inverse", "reverse", "sw", "sb", "be",
        "le",
    ];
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
    let plain = |data_type| TypeCell {
        data_type,
        order: suffix.and_then(order),
        swaps_one_register: suffix == Some("le"),
        ..TypeCell::default()
    };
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
        "bitint" | "bitinteger" => sized(true),
        "bituint" => sized(false),
        _ if has_any(
            &letters,
            &["bitmap", "bitfield", "bitfeld", "bitmask", "bitstring", "flags"],
        ) =>
        {
            sized(false)
        }
        _ if has_any(&letters, &["string", "ascii", "text", "zeichenk", "chaine", "utf"])
            || matches!(letters.as_str(), "str" | "char" | "chars") =>
        {
            Some(TypeCell {
                text_size: size.filter(|_| !letters.contains("utf")),
                ..plain(T::Text)
            })
        }
        "half" => Some(plain(T::F16)),
        "lreal" | "double" | "dbl" => Some(plain(T::F64)),
        "f" | "flt" | "fp" | "single" | "real" | "reel" => {
            float(bits).map(plain).filter(|_| letters != "f" || size.is_some())
        }
        _ if has_any(
            &letters,
            &["float", "flottant", "gleitkomma", "fliesskomma", "flieskomma", "ieee"],
        ) =>
        {
            let width = integers(&words(cell)).into_iter().find(|bits| [16, 32, 64].contains(bits));
            let named =
                [("double", 64), ("half", 16)].into_iter().find(|it| letters.contains(it.0));
            let width = width.or(named.map(|(_, bits)| bits));
            float(width).map(|kind| TypeCell { is_sizeless: width.is_none(), ..plain(kind) })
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
        "word" | "uword" | "ushort" | "wort" | "mot" => integer(false, size.unwrap_or(16)),
        "short" | "sword" | "sshort" => integer(true, 16),
        "dword" | "udint" | "ulong" | "udword" | "doppelwort" | "doubleword" => {
            integer(false, size.unwrap_or(32))
        }
        "dint" | "long" | "slong" | "sdword" => integer(true, size.unwrap_or(32)),
        "qword" | "lword" | "ulint" | "ulonglong" => integer(false, 64),
        "lint" | "longlong" => integer(true, 64),
        "u" | "i" | "s" if size.is_none() => None,
        "u" | "ui" | "un" | "uns" | "uint" | "uintt" | "intu" | "unit" | "uinteger" | "enum"
        | "acc" | "hex" => sized(false).filter(|_| letters != "unit" || size.is_some()),
        "i" | "s" | "si" | "int" | "intt" | "ints" | "sint" | "integer" | "entier" | "ganzzahl"
        | "sunssf" => sized(true),
        _ if is_signed || is_unsigned => {
            let named = [("char", 8), ("short", 16), ("longlong", 64), ("long", 32), ("dword", 32)];
            named
                .iter()
                .find(|it| letters.contains(it.0) && size.is_none())
                .map_or_else(|| sized(is_signed), |it| integer(is_signed, it.1))
        }
        _ => None,
    }
}

fn float(bits: Option<u32>) -> Option<DataType> {
    match bits {
        None | Some(32 | 4) => Some(DataType::F32),
        Some(16) => Some(DataType::F16),
        Some(64 | 8) => Some(DataType::F64),
        _ => None,
    }
}

/// A code such as `CDAB`, or words such as `low word first`; else the same in brackets.
pub fn order(cell: &str) -> Option<ByteOrder> {
    let in_brackets =
        || order_code(cell.split_once('(')?.0).or(order_code(cell.split_once('(')?.1));
    order_code(cell).or_else(|| order_in_words(cell)).or_else(in_brackets)
}

/// Only what leaves no doubt: "little-endian" in a sentence often means the words alone.
pub fn order_in_words(text: &str) -> Option<ByteOrder> {
    let text = squeezed(text).replace("significant", "").replace("order", "");
    let first = |low: &[&str], high: &[&str]| match (has_any(&text, low), has_any(&text, high)) {
        (true, false) => Some(true),
        (false, true) => Some(false),
        _ => None,
    };
    let low_word = first(
        &[
            "lowwordfirst",
            "leastwordfirst",
            "lswfirst",
            "lowregisterfirst",
            "wordswap",
            "swappedword",
            "cdab",
        ],
        &["highwordfirst", "mostwordfirst", "mswfirst", "highregisterfirst"],
    );
    let low_byte = first(
        &["lowbytefirst", "leastbytefirst", "lsbfirst"],
        &["highbytefirst", "mostbytefirst", "msbfirst"],
    );
    match (low_word, low_byte) {
        (None, None) => None,
        (Some(true) | None, Some(true)) => Some(ByteOrder::Dcba),
        (Some(true), _) => Some(ByteOrder::Cdab),
        (Some(false), Some(true)) => Some(ByteOrder::Badc),
        (Some(false) | None, _) => Some(ByteOrder::Abcd),
    }
}

fn order_code(cell: &str) -> Option<ByteOrder> {
    let code = squeezed(cell).replace("endian", "");
    let is_numbered = code.len() == 8 && code.matches('b').count() == 4;
    match if is_numbered { code.replace('b', "") } else { code }.as_str() {
        "bigbig" | "hilo" | "highlow" | "mswlsw" | "motorola" | "ab" | "abcdefgh" => {
            Some(ByteOrder::Abcd)
        }
        "biglittle" | "lohi" | "lowhigh" | "lswmsw" | "midlittle" | "littlebyteswap"
        | "ghefcdab" => Some(ByteOrder::Cdab),
        "littlebig" | "midbig" | "bigbyteswap" | "badcfehg" => Some(ByteOrder::Badc),
        "littlelittle" | "intel" | "hgfedcba" => Some(ByteOrder::Dcba),
        "abcd" | "be" | "bebe" | "big" | "1234" | "3210" | "msw" | "mswfirst" | "highwordfirst" => {
            Some(ByteOrder::Abcd)
        }
        "cdab" | "bele" | "sw" | "swap" | "swapped" | "wordswap" | "inverse" | "reverse"
        | "3412" | "1032" | "lsw" | "lswfirst" | "lowwordfirst" => Some(ByteOrder::Cdab),
        "badc" | "sb" | "lebe" | "byteswap" | "2143" | "2301" => Some(ByteOrder::Badc),
        "dcba" | "le" | "lele" | "little" | "4321" | "0123" => Some(ByteOrder::Dcba),
        _ => None,
    }
}
