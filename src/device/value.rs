//! Engineering values: scaling, sentinels, display, and typed input.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::encoding::{low_bits, range_of};
use super::{ByteOrder, DataType, Flag, Point, Raw};

/// Integers stay exact: a 64-bit counter does not fit a float.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Integer(i128),
    Number(f64),
    Text(String),
}

impl Value {
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(*number as f64),
            Self::Number(number) => Some(*number),
            Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(f),
            Self::Number(number) if is_unwieldy(*number) => write!(f, "{number:e}"),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

fn is_unwieldy(number: f64) -> bool {
    number != 0.0 && !(1e-6..1e15).contains(&number.abs())
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reading {
    Value(Value),
    /// The unit says it has nothing to report, and why.
    NoValue(String),
    Fault(String),
}

impl Reading {
    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::Value(value) => Some(value),
            Self::NoValue(_) | Self::Fault(_) => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum ValueError {
    #[error("\"{0}\" is not a number")]
    NotANumber(String),
    #[error("\"{0}\" could mean thousands or decimals: leave the comma out or use a point")]
    AmbiguousComma(String),
    #[error("\"{0}\" is several numbers: give one, without spaces")]
    SeveralNumbers(String),
    #[error(
        "{0} is both a value's name and another value: give \"{0}\" in quotes for the name, or +{0} for the number"
    )]
    NameOrNumber(String),
    #[error("{value} is outside the allowed range, {allowed}")]
    OutOfRange { value: String, allowed: String },
    #[error("{value} falls between two steps of {step}")]
    BetweenSteps { value: String, step: f64 },
    #[error("\"{value}\" does not fit: it takes {takes}")]
    BadText { value: String, takes: String },
    #[error("{value} cannot be held exactly: the nearest value is {nearest}")]
    TooFine { value: String, nearest: String },
    #[error("\"{value}\" is not a time or date such as {example}")]
    NotATime { value: String, example: String },
    #[error("the unit gives no valid scale for it")]
    NoScale,
}

/// A number as typed, with `0x`, a decimal comma or a space after its sign.
pub fn parse_number(typed: &str) -> Result<Value, ValueError> {
    // Spreadsheets group thousands with no-break spaces, which nobody types between two numbers.
    let unsigned = typed.trim().trim_start_matches(['-', '−', '+']);
    let parts: Vec<&str> = unsigned.split_ascii_whitespace().collect();
    if parts.len() > 1 {
        let are_numbers = parts.iter().all(|part| parse_number(part).is_ok());
        let error = if are_numbers { ValueError::SeveralNumbers } else { ValueError::NotANumber };
        return Err(error(typed.trim().to_owned()));
    }
    let text = typed.split_whitespace().collect::<String>().to_lowercase().replace('−', "-");
    let not_a_number = || ValueError::NotANumber(typed.trim().to_owned());
    if let Some(digits) = text.strip_prefix("0x") {
        return u64::from_str_radix(digits, 16)
            .map(|number| Value::Integer(number.into()))
            .map_err(|_| not_a_number());
    }
    if let Ok(number) = text.parse() {
        return Ok(Value::Integer(number));
    }
    let number: f64 = text.replace(',', ".").parse().map_err(|_| not_a_number())?;
    if !number.is_finite() {
        return Err(not_a_number());
    }
    // "1,000" is a thousand to one engineer and one to another, and the plant gets the difference.
    if let Some((whole, fraction)) = text.trim_start_matches(['-', '+']).split_once(',')
        && (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
    {
        return Err(ValueError::AmbiguousComma(typed.trim().to_owned()));
    }
    Ok(Value::Number(number))
}

/// Decimals in a number's shortest form, or `None` if it has no short one.
fn decimals_in(number: f64) -> Option<usize> {
    let decimals = number.to_string().split_once('.').map_or(0, |(_, fraction)| fraction.len());
    (decimals <= 9).then_some(decimals)
}

impl Point {
    fn byte_order(&self) -> ByteOrder {
        self.order.unwrap_or_default()
    }

    fn scaling(&self) -> Option<(f64, f64)> {
        let scaling = (self.scale.unwrap_or(1.0), self.offset.unwrap_or(0.0));
        (scaling != (1.0, 0.0)).then_some(scaling)
    }

    /// The decimals that an integer has once scaled.
    fn natural_decimals(&self) -> Option<usize> {
        let (scale, offset) = self.scaling().unwrap_or((1.0, 0.0));
        let is_fixed = !self.data_type.is_float() && self.scale_register.is_none();
        is_fixed.then_some(decimals_in(scale)?.max(decimals_in(offset)?))
    }

    fn scaled(&self, raw: Raw) -> Value {
        let (number, (scale, offset)) = match (raw, self.scaling()) {
            (Raw::Text(text), _) => return Value::Text(text),
            (Raw::Integer(number), None) => return Value::Integer(number),
            (Raw::Float(number), None) => return Value::Number(number),
            (Raw::Integer(number), Some(scaling)) => (number as f64, scaling),
            (Raw::Float(number), Some(scaling)) => (number, scaling),
        };
        let product = number * scale + offset;
        let rounded = match self.natural_decimals() {
            Some(decimals) => format!("{product:.decimals$}"),
            None => format!("{product:.12e}"),
        };
        // Adding zero turns -0 into 0.
        Value::Number(rounded.parse().unwrap_or(product) + 0.0)
    }

    fn unscaled_integer(&self, value: &Value) -> Option<i64> {
        let (scale, offset) = self.scaling().unwrap_or((1.0, 0.0));
        let raw = (value.as_f64()? - offset) / scale;
        ((raw - raw.round()).abs() < 1e-6).then_some(raw.round() as i64)
    }

    /// `words` are those of the point's `span`.
    pub fn decode(&self, words: &[u16]) -> Reading {
        if let Some(register) = self.scale_register {
            return self.decode_with_scale(register, words);
        }
        let raw = match (self.data_type.decode(words, self.byte_order()), self.field) {
            (None, _) => return Reading::Fault(format!("not valid {}", self.data_type)),
            (Some(Raw::Integer(whole)), Some(field)) => Raw::Integer(low_bits(
                whole >> field.first,
                field.count.into(),
                self.data_type.is_signed_integer(),
            )),
            (Some(raw), _) => raw,
        };
        let sentinel = match raw {
            Raw::Integer(number) => i64::try_from(number).ok(),
            Raw::Float(number) => (number.fract() == 0.0).then_some(number as i64),
            Raw::Text(_) => None,
        };
        if let Some(fault) = sentinel.and_then(|raw| self.faults.get(&raw)) {
            return Reading::Fault(fault.clone());
        }
        if let Some(reason) = sentinel.and_then(|raw| self.no_value.get(&raw)) {
            return Reading::NoValue(reason.clone());
        }
        match self.scaled(raw) {
            Value::Number(number) if !number.is_finite() => Reading::NoValue("not a number".into()),
            value => Reading::Value(value),
        }
    }

    /// As `decode`, less the noise that a unit's arithmetic leaves in the last bit of an `f32`.
    /// It is for showing; what may be written back is decoded exactly.
    pub fn reading(&self, words: &[u16]) -> Reading {
        match self.decode(words) {
            Reading::Value(Value::Number(exact)) if self.data_type == DataType::F32 => {
                let short: f64 = format!("{exact:.5e}").parse().unwrap_or(exact);
                let is_noise = (short - exact).abs() <= exact.abs() * f64::from(f32::EPSILON);
                // From a million up, six digits would change the whole part.
                let is_small = exact.abs() < 1e6;
                Reading::Value(Value::Number(if is_noise && is_small { short } else { exact }))
            }
            other => other,
        }
    }

    /// `None` for text, a sentinel or NaN.
    pub fn number(&self, words: &[u16]) -> Option<f64> {
        self.decode(words).value()?.as_f64()
    }

    pub fn name_of(&self, value: &Value) -> Option<&str> {
        self.names.get(&self.unscaled_integer(value)?).map(String::as_str)
    }

    /// The engineering value of one of `names`' keys.
    pub fn value_of_raw(&self, raw: i64) -> Value {
        self.scaled(Raw::Integer(raw.into()))
    }

    /// The names of the bits that are set, with a number for those that have none.
    pub fn set_bits(&self, value: &Value) -> Vec<String> {
        let Value::Integer(pattern) = value else { return Vec::new() };
        (0..self.width_in_bits().unwrap_or(0) as u8)
            .filter(|bit| pattern >> bit & 1 == 1)
            .map(|bit| self.bits.get(&bit).cloned().unwrap_or_else(|| format!("bit {bit}")))
            .collect()
    }

    /// What this value of an alarm point says is wrong.
    pub fn active_alarms(&self, value: &Value) -> Vec<String> {
        if !self.bits.is_empty() {
            return self.set_bits(value);
        }
        let label = self.name_of(value).map(|name| format!("{}: {name}", self.name));
        let active = value.as_f64().is_some_and(|number| number != 0.0);
        active.then(|| label.unwrap_or_else(|| self.name.clone())).into_iter().collect()
    }

    /// The number alone, with the point's decimals.
    pub fn format_number(&self, value: &Value) -> String {
        if let Some(time) = self.show_time(value) {
            return time;
        }
        match (value, self.decimals.map(usize::from).or(self.natural_decimals())) {
            (Value::Number(number), Some(decimals)) if number.abs() < 1e15 => {
                format!("{number:.decimals$}")
            }
            (Value::Integer(pattern), _) if !self.bits.is_empty() => {
                let bits = self.width_in_bits().unwrap_or(16);
                let digits = bits.div_ceil(4) as usize;
                format!("0x{:0digits$X}", low_bits(*pattern, bits, false))
            }
            _ => value.to_string(),
        }
    }

    /// A value's name if it has one, else its number.
    pub fn format(&self, value: &Value) -> String {
        self.name_of(value).map_or_else(|| self.format_number(value), str::to_owned)
    }

    /// As `format_number`, with more decimals where fewer would make it another value.
    pub fn exact_number(&self, value: &Value) -> String {
        let rounded = self.format_number(value);
        match value {
            Value::Number(number) if rounded.parse() != Ok(*number) => value.to_string(),
            _ => rounded,
        }
    }

    /// Exactly what the words mean, for a sentence or a record: `21.5 °C`, `Low`, `open circuit`.
    pub fn describe(&self, words: &[u16]) -> String {
        match self.decode(words) {
            Reading::Value(value) => match self.name_of(&value) {
                Some(name) => name.to_owned(),
                None if self.units.is_empty() => self.exact_number(&value),
                None => format!("{} {}", self.exact_number(&value), self.units),
            },
            Reading::NoValue(reason) | Reading::Fault(reason) => reason,
        }
    }

    /// The text that `parse` takes for this value: its name, in quotes if that looks like a number.
    pub fn as_typed(&self, value: &Value) -> String {
        let name = self.name_of(value).into_iter();
        let spellings = name.flat_map(|name| [name.to_owned(), format!("\"{name}\"")]);
        let mut exact = spellings
            .filter(|text| self.parse(text).is_ok_and(|parsed| parsed.as_f64() == value.as_f64()));
        exact.next().unwrap_or_else(|| self.exact_number(value))
    }

    /// Typed input: text for a text point, else a number or one of the point's names.
    pub fn parse(&self, typed: &str) -> Result<Value, ValueError> {
        if let Some(time) = self.parse_time(typed) {
            return time;
        }
        // Not in `encode`: text that a unit has held can always be put back.
        if self.has(Flag::Alphanumeric) && !typed.chars().all(|it| it.is_ascii_alphanumeric()) {
            let takes = "only the letters A to Z and digits".to_owned();
            return Err(ValueError::BadText { value: typed.to_owned(), takes });
        }
        if self.data_type.is_textual() {
            return Ok(Value::Text(typed.to_owned()));
        }
        let word = typed.trim().to_lowercase();
        let unquoted = word.trim_matches('"');
        let named = self
            .names
            .iter()
            .find(|(_, name)| [word.as_str(), unquoted].contains(&name.to_lowercase().as_str()));
        match (parse_number(typed), named, word.as_str()) {
            // Hexadecimal is a bit pattern, so 0xFFFF is -1 in a signed register.
            (Ok(Value::Integer(pattern)), ..) if word.starts_with("0x") => {
                Ok(Value::Integer(self.signed_pattern(pattern)))
            }
            (Ok(number), Some((&raw, _)), _) => {
                let (named, plain) = (self.value_of_raw(raw), number.as_f64());
                if plain != named.as_f64() && self.encode(&number).is_ok() {
                    return Err(ValueError::NameOrNumber(word));
                }
                Ok(named)
            }
            (Err(_), Some((&raw, _)), _) => Ok(self.value_of_raw(raw)),
            (Err(_), _, "on" | "true") if self.width_in_bits() == Some(1) => Ok(Value::Integer(1)),
            (Err(_), _, "off" | "false") if self.width_in_bits() == Some(1) => {
                Ok(Value::Integer(0))
            }
            (parsed, ..) => parsed,
        }
    }

    /// Reads a bit pattern as the point's own, possibly signed, integer.
    pub fn signed_pattern(&self, pattern: i128) -> i128 {
        match self.width_in_bits() {
            Some(bits) if self.scaling().is_none() && (0..1 << bits).contains(&pattern) => {
                low_bits(pattern, bits, self.data_type.is_signed_integer())
            }
            _ => pattern,
        }
    }

    /// The named values that may be written.
    pub fn choices(&self) -> impl Iterator<Item = (Value, &String)> {
        let written = self.names.iter().filter(|(raw, _)| !self.not_written.contains(raw));
        written.map(|(&raw, name)| (self.value_of_raw(raw), name))
    }

    /// The same for a field that is parsed: each as it would be typed, with its name.
    pub fn typed_choices(&self) -> impl Iterator<Item = (String, String)> {
        self.choices().map(|(value, name)| (self.as_typed(&value), name.clone()))
    }

    /// What may be written, in words. Empty if only the type limits it.
    pub fn allowed(&self) -> String {
        if self.is_enumeration() {
            let choice = |(value, name)| format!("{value} ({name})");
            return self.choices().map(choice).collect::<Vec<_>>().join(", ");
        }
        let range = match (self.min, self.max) {
            (Some(min), Some(max)) if min == max => format!("{min}"),
            (Some(min), Some(max)) => format!("{min} to {max}"),
            (Some(min), None) => format!("{min} or more"),
            (None, Some(max)) => format!("{max} or less"),
            (None, None) => return String::new(),
        };
        self.also.iter().fold(range, |range, extra| format!("{extra}, or {range}"))
    }

    fn is_allowed(&self, value: &Value, number: f64) -> bool {
        if self.unscaled_integer(value).is_some_and(|raw| self.not_written.contains(&raw)) {
            return false;
        }
        if self.is_enumeration() {
            return self.name_of(value).is_some();
        }
        self.also.contains(&number)
            || self.min.is_none_or(|min| number >= min) && self.max.is_none_or(|max| number <= max)
    }

    /// The point's registers for `value`. Bits outside a bit field are zero: see `own_bits`.
    pub fn encode(&self, value: &Value) -> Result<Vec<u16>, ValueError> {
        if let Some(register) = self.scale_register {
            return self.encode_at_any_scale(register, value);
        }
        let encode = |raw| self.data_type.encode(&raw, self.byte_order(), self.registers());
        let out_of_range = |allowed| ValueError::OutOfRange { value: value.to_string(), allowed };
        if self.data_type.is_textual() {
            return encode(Raw::Text(value.to_string())).ok_or_else(|| self.bad_text(value));
        }
        let number = value.as_f64().ok_or_else(|| ValueError::NotANumber(value.to_string()))?;
        self.check_time(value, number)?;
        if !self.is_allowed(value, number) {
            return Err(out_of_range(self.allowed()));
        }
        let (scale, offset) = self.scaling().unwrap_or((1.0, 0.0));
        let unscaled = (number - offset) / scale;
        let Some(type_range) = self.data_type.integer_range() else {
            let words = encode(Raw::Float(unscaled))
                .ok_or_else(|| out_of_range(format!("that of {}", self.data_type)))?;
            // With three digits, rounding would change a setting by more than anyone expects.
            let is_exact = half::f16::from_f64(unscaled).to_f64() == unscaled;
            let nearest =
                self.number(&words).filter(|_| self.data_type == DataType::F16 && !is_exact);
            return match nearest.filter(|&nearest| nearest != number) {
                Some(nearest) => Err(ValueError::TooFine {
                    value: value.to_string(),
                    nearest: nearest.to_string(),
                }),
                None => Ok(words),
            };
        };
        let integer = match (value, self.scaling()) {
            (Value::Integer(exact), None) => *exact,
            _ if (unscaled - unscaled.round()).abs() > 1e-6_f64.max(unscaled.abs() * 1e-12) => {
                return Err(ValueError::BetweenSteps { value: value.to_string(), step: scale });
            }
            _ => unscaled.round() as i128,
        };
        let signed = self.data_type.is_signed_integer();
        let range = self.field.map_or(type_range, |field| range_of(field.count.into(), signed));
        let words = range.contains(&integer).then(|| self.place(integer)).flatten();
        words.ok_or_else(|| {
            let end = |raw: &i128| self.scaled(Raw::Integer(*raw));
            out_of_range(format!("{} to {}", end(range.start()), end(range.end())))
        })
    }

    /// The registers that hold `integer` in the point's bit field, or in the whole value.
    fn place(&self, integer: i128) -> Option<Vec<u16>> {
        let whole = match self.field {
            Some(field) => low_bits(
                low_bits(integer, field.count.into(), false) << field.first,
                self.data_type.integer_bits()?,
                self.data_type.is_signed_integer(),
            ),
            None => integer,
        };
        self.data_type.encode(&Raw::Integer(whole), self.byte_order(), self.registers())
    }

    /// For each register, the bits that a write to this point sets. The rest must be kept.
    pub fn own_bits(&self) -> Vec<u16> {
        let field = self.field.and_then(|_| self.place(-1));
        let mask = field.unwrap_or_else(|| vec![u16::MAX; self.registers()]);
        mask.into_iter().map(|word| word & self.writable_mask.unwrap_or(u16::MAX)).collect()
    }

    /// Whether two readings of the point's registers hold the same setting.
    pub fn holds_same(&self, ours: &[u16], theirs: &[u16]) -> bool {
        if self.scale_register.is_some() {
            return self.number(ours) == self.number(theirs);
        }
        if self.data_type.is_textual() {
            return self.decode(ours) == self.decode(theirs);
        }
        let differs = |((ours, theirs), mask): ((&u16, &u16), u16)| (ours ^ theirs) & mask != 0;
        ours.len() == theirs.len() && !ours.iter().zip(theirs).zip(self.own_bits()).any(differs)
    }

    fn bad_text(&self, value: &Value) -> ValueError {
        let takes = match self.data_type {
            DataType::Ipv4 => "an address like 192.168.0.10".to_owned(),
            DataType::Text => format!("up to {} Latin-1 characters", self.registers() * 2),
            _ => format!("up to {} Latin-1 characters", self.registers()),
        };
        ValueError::BadText { value: value.to_string(), takes }
    }
}
