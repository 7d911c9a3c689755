//! What one reply says for or against a reading of the map.

use crate::device::{Point, Raw, Reading, Value};
use crate::modbus::{Exception, bytes_from_words};

#[derive(Clone, Debug, PartialEq)]
pub enum Heard {
    Words(Vec<u16>),
    Refused(Exception),
    /// Some units say nothing about a register that they lack.
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    Refused,
    Unanswered,
    NotANumber,
    Absurd,
    OutOfRange,
    Garbled,
    Readable,
    Plausible,
    /// Such as 0, or a number of which nothing is expected.
    Neutral,
}

named_variants!(Finding, "finding", {
    Refused => "refused",
    Unanswered => "unanswered",
    NotANumber => "not a number",
    Absurd => "absurd",
    OutOfRange => "out of range",
    Garbled => "garbled",
    Readable => "readable",
    Plausible => "plausible",
    Neutral => "neutral",
});

impl Finding {
    pub(super) fn weight(self) -> i32 {
        match self {
            Self::Refused | Self::NotANumber => -3,
            Self::Unanswered | Self::Absurd | Self::OutOfRange | Self::Garbled => -2,
            Self::Neutral => 0,
            Self::Plausible => 1,
            Self::Readable => 2,
        }
    }

    pub fn is_fault(self) -> bool {
        self.weight() < 0
    }
}

/// The widest that a reading in these units is on any site. An unscaled integer could be tenths.
fn physical_range(point: &Point) -> Option<(f64, f64)> {
    let range = match point.units.to_lowercase().as_str() {
        "°c" | "°f" | "℃" => (-150.0, 1500.0),
        "%" | "%rh" => (-200.0, 200.0),
        "hz" => (0.0, 1000.0),
        _ => return None,
    };
    (point.data_type.is_float() || point.scale.is_some()).then_some(range)
}

fn own_range(point: &Point) -> Option<(f64, f64)> {
    let stated = point.stated_range.map(|[min, max]| (min, max));
    point.min.zip(point.max).or(stated)
}

pub fn has_expectation(point: &Point) -> bool {
    own_range(point).or(physical_range(point)).is_some()
        || point.is_enumeration() && !point.table.holds_bits()
}

pub fn judge(point: &Point, heard: &Heard) -> (Finding, String) {
    let words = match heard {
        Heard::Words(words) => words,
        Heard::Refused(exception) => return (Finding::Refused, exception.to_string()),
        Heard::Nothing => return (Finding::Unanswered, "no reply".into()),
    };
    let own = point.span().slice(words, point.own_span()).unwrap_or_default();
    let raw = point.data_type.decode(own, point.order.unwrap_or_default());
    let finding = match (raw, point.decode(words)) {
        _ if point.data_type.has_length() => judge_text(point, own),
        (None, _) => Finding::NotANumber,
        (Some(Raw::Float(number)), _) if !number.is_finite() => Finding::NotANumber,
        (Some(raw), Reading::Value(value)) => judge_number(point, &raw, &value),
        (Some(_), Reading::NoValue(_) | Reading::Fault(_)) => Finding::Neutral,
    };
    (finding, point.describe(words))
}

fn judge_text(point: &Point, words: &[u16]) -> Finding {
    let mut codes = match point.data_type {
        crate::device::DataType::Chars => words.to_vec(),
        _ => bytes_from_words(words).into_iter().map(u16::from).collect(),
    };
    while codes.pop_if(|code| matches!(code, 0 | 0x20 | 0xFF | 0xFFFF)).is_some() {}
    match codes.len() {
        0 => Finding::Neutral,
        _ if !codes.iter().all(|code| (0x20..0x7F).contains(code)) => Finding::Garbled,
        1..=2 => Finding::Neutral,
        _ => Finding::Readable,
    }
}

fn judge_number(point: &Point, raw: &Raw, value: &Value) -> Finding {
    let Some(number) = value.as_f64() else { return Finding::Neutral };
    let (sent, is_absurd) = match *raw {
        Raw::Float(sent) => (sent, sent != 0.0 && !(1e-6..1e10).contains(&sent.abs())),
        // Only the high word is in use: the mark of a small number with its words swapped.
        Raw::Integer(sent) => (
            sent as f64,
            sent != 0 && sent % 65_536 == 0 && point.field.is_none() && !point.is_discrete(),
        ),
        Raw::Text(_) => return Finding::Neutral,
    };
    let is_within = |(min, max): (f64, f64), number: f64| (min..=max).contains(&number);
    // A manual's range may be in raw numbers.
    let in_own_range = own_range(point).map(|range| {
        is_within(range, number)
            || point.also.contains(&number)
            || point.stated_range.is_some() && is_within(range, sent)
    });
    let is_named = point.name_of(value).is_some();
    let expected =
        if point.is_enumeration() { Some(is_named) } else { in_own_range.map(|it| it || is_named) };
    let is_small_for_its_type =
        point.data_type.integer_bits().is_some_and(|bits| bits > 16) && sent.abs() < 65_536.0;
    if is_absurd || physical_range(point).is_some_and(|range| !is_within(range, number)) {
        Finding::Absurd
    } else if expected == Some(false) {
        Finding::OutOfRange
    } else if sent == 0.0 || point.table.holds_bits() {
        Finding::Neutral
    } else if has_expectation(point) || point.data_type.is_float() || is_small_for_its_type {
        Finding::Plausible
    } else {
        Finding::Neutral
    }
}
