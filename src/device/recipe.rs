//! How a kind of unit is given a new address and new line settings, as a profile stores it.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::point::is_default;
use super::{BitField, ByteOrder, DataType, Point, Value, WriteFunction, parse_number};
use crate::modbus::{Address, Baud, LineSettings, Parity, Span, StopBits, Table, UnitId};

const MOST_FIXED_WRITES: usize = 16;
const MOST_PASSWORD_REGISTERS: u8 = 4;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum RecipeError {
    #[error("{0} cannot hold an address or a code")]
    Type(DataType),
    #[error("register {0}: {1}")]
    Register(Address, String),
    #[error("the write to register {0} needs either a value or a password of 1 to 4 registers")]
    FixedWrite(Address),
    #[error("a list can have at most {MOST_FIXED_WRITES} writes")]
    TooManyWrites,
    #[error("via_unit {0} is an ordinary address, not 0 or 248 to 255")]
    NotUniversal(UnitId),
    #[error("\"{key}\" is not a {aspect}, such as {}", aspect.of(LineSettings::default()))]
    Key { aspect: Aspect, key: String },
    #[error("the {0} needs codes")]
    NoCodes(Aspect),
    #[error("this device has no {aspect} {wanted}; it has {known}")]
    Lacks { aspect: Aspect, wanted: String, known: String },
    #[error("the profile knows no register that takes this device from {} to {}", .0.from, .0.to)]
    NoRegister(LineMove),
    #[error("line settings can be changed only through a serial port")]
    NotSerial,
    #[error("unit 0 is a broadcast, unless the recipe has it as a universal address")]
    Broadcast,
    #[error("register {0} cannot be read and holds the {1} too, which only a serial port tells")]
    SharedRegister(Address, Aspect),
    #[error("this device needs a password")]
    NoPassword,
    #[error("the password must be a whole number of at most {0} bits, such as 1234 or 0x04D2")]
    BadPassword(u32),
}

/// Where in the holding registers a recipe finds one setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Register {
    pub address: Address,
    #[serde(default, rename = "type", skip_serializing_if = "is_default")]
    pub data_type: DataType,
    #[serde(default, skip_serializing_if = "is_default")]
    pub order: ByteOrder,
    pub field: Option<BitField>,
}

/// How a unit is given a new address.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AddressChange {
    #[serde(flatten)]
    pub register: Register,
    #[serde(default, skip_serializing_if = "is_default")]
    pub function: WriteFunction,
    #[serde(default, skip_serializing_if = "is_default")]
    pub needs_restart: bool,
    /// Its registers do not show what they hold, so only an answer at the new address verifies.
    #[serde(default, skip_serializing_if = "is_default")]
    pub write_only: bool,
    /// Where a lone unit answers, whatever its own address.
    pub via_unit: Option<UnitId>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub before: Vec<FixedWrite>,
    /// Straight after the address: what tells a mailbox that it holds one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub then: Vec<FixedWrite>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub after: Vec<FixedWrite>,
}

/// An unlock, a password or a commit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FixedWrite {
    pub address: Address,
    pub value: Option<u16>,
    /// In place of a value: how many registers the password takes.
    pub password: Option<u8>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub wait_ms: u16,
}

/// The registers that set a unit's line. Its writes come on top of those of the address.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LineChange {
    pub baud: Option<Coded>,
    pub framing: Option<Coded>,
    pub parity: Option<Coded>,
    pub stop_bits: Option<Coded>,
    pub line: Option<Coded>,
    #[serde(skip_serializing_if = "is_default")]
    pub needs_restart: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub before: Vec<FixedWrite>,
    #[serde(skip_serializing_if = "is_default")]
    pub after: Vec<FixedWrite>,
}

pub type Codes = BTreeMap<String, u32>;

/// A holding register with a code for each choice.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Coded {
    #[serde(flatten)]
    pub register: Register,
    pub codes: Codes,
    /// For a device that comes in two makes. What the register holds tells which applies.
    #[serde(default, skip_serializing_if = "is_default")]
    pub other_codes: Codes,
    #[serde(default, skip_serializing_if = "is_default")]
    pub then: Vec<FixedWrite>,
}

/// The part of the line settings that one register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Baud,
    Framing,
    Parity,
    StopBits,
    Line,
}

named_variants!(Aspect, "line setting", {
    Baud => "baud rate",
    Framing => "framing",
    Parity => "parity",
    StopBits => "stop bits",
    Line => "line setting",
});

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LineMove {
    pub from: LineSettings,
    pub to: LineSettings,
}

/// Typed for one run. It has no stored form, and shows in no message.
#[derive(Clone, Default, PartialEq)]
pub struct Password(pub String);

impl std::fmt::Debug for Password {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Password")
    }
}

impl Password {
    /// High word first.
    pub fn words(&self, registers: u8) -> Result<Vec<u16>, RecipeError> {
        let bits = 16 * u32::from(registers.min(MOST_PASSWORD_REGISTERS));
        match parse_number(&self.0) {
            _ if self.0.trim().is_empty() => Err(RecipeError::NoPassword),
            Ok(Value::Integer(number)) if number >> bits == 0 => {
                Ok((0..bits / 16).rev().map(|word| (number >> (16 * word)) as u16).collect())
            }
            _ => Err(RecipeError::BadPassword(bits)),
        }
    }
}

impl Register {
    pub fn point(self) -> Point {
        // A value in one byte shares its register with another setting, which a write keeps.
        let is_one_byte = self.data_type.integer_bits() == Some(8);
        let field = self.field.or(is_one_byte.then_some(BitField { first: 0, count: 8 }));
        Point { field, ..Point::raw(Table::Holding, self.address, self.data_type, self.order) }
    }

    pub fn can_be(data_type: DataType) -> bool {
        !data_type.is_textual() && data_type != DataType::Bool
    }

    fn check(self) -> Result<(), RecipeError> {
        if !Self::can_be(self.data_type) {
            return Err(RecipeError::Type(self.data_type));
        }
        self.point().check().map_err(|cause| RecipeError::Register(self.address, cause))
    }
}

fn check_writes(writes: &[FixedWrite]) -> Result<(), RecipeError> {
    if writes.len() > MOST_FIXED_WRITES {
        return Err(RecipeError::TooManyWrites);
    }
    for write in writes {
        match (write.value, write.password) {
            (Some(_), None) => {}
            (None, Some(count @ 1..=MOST_PASSWORD_REGISTERS))
                if Span::new(Table::Holding, write.address, count.into()).is_ok() => {}
            _ => return Err(RecipeError::FixedWrite(write.address)),
        }
    }
    Ok(())
}

impl AddressChange {
    pub fn check(&self) -> Result<(), RecipeError> {
        self.register.check()?;
        if let Some(unit) = self.via_unit.filter(|unit| unit.is_assignable()) {
            return Err(RecipeError::NotUniversal(unit));
        }
        [&self.before, &self.then, &self.after].into_iter().try_for_each(|it| check_writes(it))
    }

    /// Every register that it names.
    pub fn addresses_mut(&mut self) -> impl Iterator<Item = &mut Address> {
        let writes = self.before.iter_mut().chain(&mut self.then).chain(&mut self.after);
        writes.map(|write| &mut write.address).chain([&mut self.register.address])
    }
}

impl FixedWrite {
    pub fn span(&self) -> Span {
        let span = Span::new(Table::Holding, self.address, self.password.unwrap_or(1).into());
        span.unwrap_or(Span::single(Table::Holding, self.address))
    }
}

impl Aspect {
    /// As a key of `codes`: `9600`, `8E1`, `even`, `2` or `9600 8E1`.
    pub fn of(self, line: LineSettings) -> String {
        match self {
            Self::Baud => line.baud.to_string(),
            Self::Framing => line.to_string().split(' ').skip(1).collect(),
            Self::Parity => line.parity.to_string(),
            Self::StopBits => line.stop_bits.to_string(),
            Self::Line => line.to_string(),
        }
    }

    /// `line` with this aspect as `key` says, if that is a key as `of` spells it.
    pub fn set(self, line: LineSettings, key: &str) -> Option<LineSettings> {
        let changed = match self {
            Self::Baud => LineSettings { baud: Baud::from_str(key).ok()?, ..line },
            Self::Parity => LineSettings { parity: key.parse().ok()?, ..line },
            Self::StopBits => LineSettings { stop_bits: StopBits::from_str(key).ok()?, ..line },
            Self::Framing => {
                let parity = match key.get(1..2)? {
                    "E" => Parity::Even,
                    "O" => Parity::Odd,
                    _ => Parity::None,
                };
                let data_bits = key.get(..1)?.parse().ok()?;
                LineSettings { data_bits, parity, stop_bits: key.get(2..)?.parse().ok()?, ..line }
            }
            Self::Line => {
                let (baud, framing) = key.split_once(' ')?;
                Self::Framing.set(Self::Baud.set(line, baud)?, framing)?
            }
        };
        (self.of(changed) == key).then_some(changed)
    }
}

impl Coded {
    /// Names a code that a unit may hold, but is never given.
    pub const AUTOMATIC: &str = "auto";

    /// The table of the make that holds `code`, if either has it.
    pub fn codes_with(&self, code: f64) -> Option<&Codes> {
        let has_it = |codes: &&Codes| codes.values().any(|&it| f64::from(it) == code);
        [&self.codes, &self.other_codes].into_iter().find(has_it)
    }

    fn check(&self, aspect: Aspect) -> Result<(), RecipeError> {
        self.register.check()?;
        let point = self.register.point();
        if self.codes.is_empty() {
            return Err(RecipeError::NoCodes(aspect));
        }
        for (key, &code) in self.codes.iter().chain(&self.other_codes) {
            if key != Self::AUTOMATIC && aspect.set(LineSettings::default(), key).is_none() {
                return Err(RecipeError::Key { aspect, key: key.clone() });
            }
            let encoded = point.encode(&Value::Integer(code.into()));
            encoded.map_err(|cause| RecipeError::Register(point.address, cause.to_string()))?;
        }
        check_writes(&self.then)
    }
}

/// The code for `line`, or an error that names the choices.
pub fn code_for(codes: &Codes, aspect: Aspect, line: LineSettings) -> Result<u32, RecipeError> {
    let wanted = aspect.of(line);
    codes.get(&wanted).copied().ok_or_else(|| {
        let mut known: Vec<&str> = codes.keys().map(String::as_str).collect();
        known.retain(|&key| key != Coded::AUTOMATIC);
        known.sort_by_key(|key| key.len());
        RecipeError::Lacks { aspect, wanted, known: known.join(", ") }
    })
}

impl LineChange {
    pub fn settings(&self) -> impl Iterator<Item = (Aspect, &Coded)> {
        let all = [&self.baud, &self.framing, &self.parity, &self.stop_bits, &self.line];
        Aspect::ALL.iter().zip(all).filter_map(|(&aspect, coded)| Some((aspect, coded.as_ref()?)))
    }

    pub fn setting_mut(&mut self, aspect: Aspect) -> &mut Option<Coded> {
        match aspect {
            Aspect::Baud => &mut self.baud,
            Aspect::Framing => &mut self.framing,
            Aspect::Parity => &mut self.parity,
            Aspect::StopBits => &mut self.stop_bits,
            Aspect::Line => &mut self.line,
        }
    }

    /// Every register that it names.
    pub fn addresses_mut(&mut self) -> Vec<&mut Address> {
        let Self { baud, framing, parity, stop_bits, line, before, after, .. } = self;
        let mut all: Vec<_> = before.iter_mut().chain(after).map(|it| &mut it.address).collect();
        for coded in [baud, framing, parity, stop_bits, line].into_iter().flatten() {
            all.push(&mut coded.register.address);
            all.extend(coded.then.iter_mut().map(|write| &mut write.address));
        }
        all
    }

    pub fn check(&self) -> Result<(), RecipeError> {
        for (aspect, coded) in self.settings() {
            coded.check(aspect)?;
        }
        check_writes(&self.before).and(check_writes(&self.after))
    }

    /// The registers that must change for this move.
    pub fn needed(&self, line: LineMove) -> Result<Vec<(Aspect, &Coded)>, RecipeError> {
        let (mut needed, mut reached) = (Vec::new(), line.from);
        for (aspect, coded) in self.settings() {
            if aspect.of(reached) != aspect.of(line.to) {
                code_for(&coded.codes, aspect, line.to)?;
                reached = aspect.set(reached, &aspect.of(line.to)).unwrap_or(reached);
                needed.push((aspect, coded));
            }
        }
        if reached == line.to { Ok(needed) } else { Err(RecipeError::NoRegister(line)) }
    }
}
