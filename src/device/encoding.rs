//! Register words to and from numbers and text, in any byte order.

use std::ops::RangeInclusive;

use half::f16;
use serde::{Deserialize, Serialize};

use crate::modbus::{bytes_from_words, words_from_bytes};

/// The order of a value's bytes on the wire, `a` being the most significant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ByteOrder {
    #[default]
    Abcd,
    Cdab,
    Badc,
    Dcba,
}

named_variants!(ByteOrder, "byte order", {
    Abcd => "abcd",
    Cdab => "cdab",
    Badc => "badc",
    Dcba => "dcba",
});

impl ByteOrder {
    pub fn meaning(self) -> &'static str {
        match self {
            Self::Abcd => "high word first",
            Self::Cdab => "low word first",
            Self::Badc => "high word first, bytes swapped",
            Self::Dcba => "low word first, bytes swapped",
        }
    }

    pub fn swapping(words: bool, bytes: bool) -> Self {
        match (words, bytes) {
            (false, false) => Self::Abcd,
            (true, false) => Self::Cdab,
            (false, true) => Self::Badc,
            (true, true) => Self::Dcba,
        }
    }

    pub fn swaps_words(self) -> bool {
        matches!(self, Self::Cdab | Self::Dcba)
    }

    pub fn swaps_bytes(self) -> bool {
        matches!(self, Self::Badc | Self::Dcba)
    }

    /// Between wire order and big-endian; the operation is its own inverse.
    fn rearrange(self, mut words: Vec<u16>, data_type: DataType) -> Vec<u16> {
        if self.swaps_words() && !data_type.has_length() {
            words.reverse();
        }
        if self.swaps_bytes() && data_type != DataType::Bool {
            for word in words.iter_mut() {
                *word = word.swap_bytes();
            }
        }
        words
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    Bool,
    U8,
    I8,
    #[default]
    U16,
    I16,
    U32,
    I32,
    U48,
    I48,
    U64,
    I64,
    F16,
    F32,
    F64,
    Bcd16,
    Bcd32,
    /// Two characters in each register.
    Text,
    /// One character in each register.
    Chars,
    Ipv4,
}

named_variants!(DataType, "type", {
    Bool => "bool",
    U8 => "u8",
    I8 => "i8",
    U16 => "u16",
    I16 => "i16",
    U32 => "u32",
    I32 => "i32",
    U48 => "u48",
    I48 => "i48",
    U64 => "u64",
    I64 => "i64",
    F16 => "f16",
    F32 => "f32",
    F64 => "f64",
    Bcd16 => "bcd16",
    Bcd32 => "bcd32",
    Text => "text",
    Chars => "chars",
    Ipv4 => "ipv4",
});

/// A decoded value before scaling.
#[derive(Clone, Debug, PartialEq)]
pub enum Raw {
    Integer(i128),
    Float(f64),
    Text(String),
}

impl DataType {
    /// Whether the point, not the type, says how many registers it takes.
    pub fn has_length(self) -> bool {
        matches!(self, Self::Text | Self::Chars)
    }

    pub fn is_textual(self) -> bool {
        self.has_length() || self == Self::Ipv4
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F16 | Self::F32 | Self::F64)
    }

    pub fn is_signed_integer(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I48 | Self::I64)
    }

    /// The width of a binary integer.
    pub fn integer_bits(self) -> Option<u32> {
        match self {
            Self::Bool => Some(1),
            Self::U8 | Self::I8 => Some(8),
            Self::U16 | Self::I16 => Some(16),
            Self::U32 | Self::I32 => Some(32),
            Self::U48 | Self::I48 => Some(48),
            Self::U64 | Self::I64 => Some(64),
            _ => None,
        }
    }

    /// Registers taken by a type without a length.
    pub fn registers(self) -> usize {
        match self {
            Self::F64 => 4,
            Self::F32 | Self::Bcd32 | Self::Ipv4 => 2,
            _ => self.integer_bits().map_or(1, |bits| bits.div_ceil(16) as usize),
        }
    }

    pub fn integer_range(self) -> Option<RangeInclusive<i128>> {
        match self {
            Self::Bcd16 => Some(0..=9999),
            Self::Bcd32 => Some(0..=99_999_999),
            _ => Some(range_of(self.integer_bits()?, self.is_signed_integer())),
        }
    }

    /// The raw value that a bit pattern such as 0xFFFF is in this type.
    pub fn raw_of_pattern(self, pattern: i64) -> i64 {
        match self.integer_bits() {
            Some(bits) if (0..1_i128 << bits).contains(&pattern.into()) => {
                low_bits(pattern.into(), bits, self.is_signed_integer()) as i64
            }
            _ => pattern,
        }
    }

    /// `None` if the words are no value of this type, such as BCD with a digit above 9.
    pub fn decode(self, words: &[u16], order: ByteOrder) -> Option<Raw> {
        if !self.has_length() && words.len() != self.registers() {
            return None;
        }
        let words = order.rearrange(words.to_vec(), self);
        let pattern = || words.iter().fold(0_u64, |all, &word| all << 16 | u64::from(word));
        Some(match self {
            Self::Text => Raw::Text(text_of(bytes_from_words(&words).into_iter().map(u16::from))),
            Self::Chars => Raw::Text(text_of(words.iter().copied())),
            Self::Ipv4 => Raw::Text(std::net::Ipv4Addr::from(pattern() as u32).to_string()),
            // Through its shortest decimal form, so that 230.2 does not become 230.1999969482422.
            Self::F32 => Raw::Float(f32::from_bits(pattern() as u32).to_string().parse().ok()?),
            Self::F16 => Raw::Float(short_decimal(f16::from_bits(pattern() as u16))),
            Self::F64 => Raw::Float(f64::from_bits(pattern())),
            Self::Bcd16 | Self::Bcd32 => Raw::Integer(format!("{:x}", pattern()).parse().ok()?),
            _ => Raw::Integer(low_bits(
                pattern().into(),
                self.integer_bits()?,
                self.is_signed_integer(),
            )),
        })
    }

    /// `None` if the value does not fit the type or the registers.
    pub fn encode(self, raw: &Raw, order: ByteOrder, registers: usize) -> Option<Vec<u16>> {
        let split = |pattern: u64| {
            (0..self.registers()).rev().map(|index| (pattern >> (16 * index)) as u16).collect()
        };
        let words = match (self, raw) {
            (Self::Text, Raw::Text(text)) => words_from_bytes(&padded(text, registers * 2)?),
            (Self::Chars, Raw::Text(text)) => {
                padded(text, registers)?.into_iter().map(u16::from).collect()
            }
            (Self::Ipv4, Raw::Text(text)) => {
                split(text.trim().parse::<std::net::Ipv4Addr>().ok()?.to_bits().into())
            }
            (Self::F16, Raw::Float(number)) if f16::from_f64(*number).is_finite() => {
                vec![f16::from_f64(*number).to_bits()]
            }
            (Self::F32, Raw::Float(number)) if (*number as f32).is_finite() => {
                split((*number as f32).to_bits().into())
            }
            (Self::F64, Raw::Float(number)) if number.is_finite() => split(number.to_bits()),
            (_, Raw::Integer(number)) if !self.integer_range()?.contains(number) => return None,
            (Self::Bcd16 | Self::Bcd32, Raw::Integer(number)) => {
                split(u64::from_str_radix(&number.to_string(), 16).ok()?)
            }
            (_, Raw::Integer(number)) => split(*number as u64),
            _ => return None,
        };
        Some(order.rearrange(words, self))
    }
}

/// With as few decimals as still mean the same number, so that 21.3 does not become 21.296875.
fn short_decimal(number: f16) -> f64 {
    let exact = number.to_f64();
    let mut rounded = (0..12).filter_map(|decimals| format!("{exact:.decimals$}").parse().ok());
    rounded.find(|&short| f16::from_f64(short) == number).unwrap_or(exact)
}

pub(super) fn range_of(bits: u32, signed: bool) -> RangeInclusive<i128> {
    if signed { -(1 << (bits - 1))..=(1 << (bits - 1)) - 1 } else { 0..=(1 << bits) - 1 }
}

pub(super) fn low_bits(pattern: i128, bits: u32, signed: bool) -> i128 {
    if signed { pattern << (128 - bits) >> (128 - bits) } else { pattern & ((1 << bits) - 1) }
}

/// Latin-1 up to the first NUL, without the spaces or the 0xFF of erased memory that pad it.
fn text_of(codes: impl Iterator<Item = u16>) -> String {
    let printable = |code: u16| u8::try_from(code).ok().map(char::from).filter(|c| !c.is_control());
    let mut codes: Vec<u16> = codes.take_while(|&code| code != 0).collect();
    while codes.pop_if(|code| matches!(code, 0x20 | 0xFF | 0xFFFF)).is_some() {}
    let text: String = codes.into_iter().map(|code| printable(code).unwrap_or('?')).collect();
    text.trim_end().to_owned()
}

fn padded(text: &str, length: usize) -> Option<Vec<u8>> {
    let mut bytes: Vec<u8> = text.chars().map(|c| u8::try_from(c).ok()).collect::<Option<_>>()?;
    if bytes.len() > length {
        return None;
    }
    bytes.resize(length, 0);
    Some(bytes)
}

#[test]
fn padding_is_not_part_of_a_text() {
    let text = |data_type: DataType, words: &[u16]| data_type.decode(words, ByteOrder::Abcd);
    assert_eq!(text(DataType::Text, &[0x4142, 0x20FF, 0xFFFF]), Some(Raw::Text("AB".into())));
    assert_eq!(text(DataType::Chars, &[0x41, 0xFFFF, 0xFF]), Some(Raw::Text("A".into())));
    assert_eq!(text(DataType::Text, &[0xFF41, 0]), Some(Raw::Text("ÿA".into())));
}
