//! Data types and byte orders.

use super::{has_any, integers, squeezed};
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
