//! One named value of a device, as a profile describes it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{ByteOrder, DataType, TimeFormat};
use crate::modbus::{Address, MAX_READ_REGISTERS, RequestError, Span, Table};

pub const RAW_GROUP_PREFIX: &str = "Raw ";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Access {
    #[default]
    #[serde(rename = "r")]
    Read,
    #[serde(rename = "rw")]
    ReadWrite,
    #[serde(rename = "w")]
    Write,
}

named_variants!(Access, "access", { Read => "r", ReadWrite => "rw", Write => "w" });

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Flag {
    /// Kept in memory that wears out with each change.
    NonVolatile,
    /// Writing triggers an action; the register does not keep what was written.
    Command,
    Broadcastable,
    /// Any set bit, or any value but 0, is an active alarm.
    Alarm,
    /// A setting that is backed up although it is not in wearing memory.
    Setting,
    /// Belongs to this one unit, like its clock or line settings: never cloned.
    Individual,
    /// Tells one unit or firmware from another; shown in the report.
    Identity,
    /// Reading it has an effect, so it is never polled.
    OnRequest,
    /// Read only while it is on screen or trended, or when it is asked for by itself.
    WhenShown,
    /// Writing it can change other settings.
    AffectsOthers,
    /// Typed text may have only A to Z, a to z and 0 to 9.
    Alphanumeric,
}

named_variants!(Flag, "flag", {
    NonVolatile => "non-volatile",
    Command => "command",
    Broadcastable => "broadcastable",
    Alarm => "alarm",
    Setting => "setting",
    Individual => "individual",
    Identity => "identity",
    OnRequest => "on-request",
    WhenShown => "when-shown",
    AffectsOthers => "affects-others",
    Alphanumeric => "alphanumeric",
});

/// Some consecutive bits of an integer; bit 0 is the least significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BitField {
    pub first: u8,
    pub count: u8,
}

/// Stands for `count` points, `step` addresses apart, with `{n}` in the name counting from `from`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Repeat {
    pub count: u16,
    pub step: u16,
    #[serde(default)]
    pub from: u16,
}

/// `docs/profiles.md` explains each key.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Point {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub table: Table,
    pub address: Address,
    #[serde(default, rename = "type", skip_serializing_if = "is_default")]
    pub data_type: DataType,
    /// Registers taken by text.
    pub length: Option<u16>,
    pub order: Option<ByteOrder>,
    pub field: Option<BitField>,
    /// Each of its addresses holds 32 bits.
    #[serde(default, skip_serializing_if = "is_default")]
    pub enron: bool,
    pub scale: Option<f64>,
    /// A register of the same table with a power of ten that multiplies the scale.
    pub scale_register: Option<Address>,
    pub offset: Option<f64>,
    pub decimals: Option<u8>,
    /// Makes it a time or a date.
    pub time: Option<TimeFormat>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: String,
    /// One of the profile's unit rules, or the point whose named value is this one's units.
    pub units_from: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub access: Access,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// What a manual gives as the range, raw or scaled. Never enforced.
    pub stated_range: Option<[f64; 2]>,
    /// Values allowed outside the range, such as 0 for "off".
    #[serde(default, skip_serializing_if = "is_default")]
    pub also: Vec<f64>,
    /// Raw values that the unit may show, but that a write may not give it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub not_written: Vec<i64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub flags: BTreeSet<Flag>,
    /// What a write does to the plant. A point that has it asks first.
    pub danger: Option<String>,
    pub silent_after_ms: Option<u32>,
    /// The coil of bit 0, for a register that is changed bit by bit through FC5.
    pub first_coil: Option<Address>,
    /// The bits that a write can change.
    pub writable_mask: Option<u16>,
    pub repeat: Option<Repeat>,
    /// Repeats each of those again, with `{m}` in the name.
    pub repeat_within: Option<Repeat>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub note: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub names: BTreeMap<i64, String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub bits: BTreeMap<u8, String>,
    /// Raw values that mean there is nothing to show.
    #[serde(default, skip_serializing_if = "is_default")]
    pub no_value: BTreeMap<i64, String>,
    /// Raw values that report a fault.
    #[serde(default, skip_serializing_if = "is_default")]
    pub faults: BTreeMap<i64, String>,
    /// Filled in from the group that lists the point.
    #[serde(skip)]
    pub group: String,
    /// Which of the profile's `parts` it belongs to, from 0.
    #[serde(skip)]
    pub part: Option<u16>,
    #[serde(skip)]
    pub is_in_record: bool,
}

/// Keeps defaults out of saved files.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Point {
    /// An address seen without a profile: writable wherever its table is.
    pub fn raw(table: Table, address: Address, data_type: DataType, order: ByteOrder) -> Self {
        Self {
            name: format!("{table} {address}"),
            table,
            address,
            data_type: if table.holds_bits() { DataType::Bool } else { data_type },
            order: Some(order),
            access: if table.is_writable() { Access::ReadWrite } else { Access::Read },
            flags: [Flag::Broadcastable].into(),
            ..Self::default()
        }
    }

    /// Whether it stands for an address of a raw range, and not for something that a profile names.
    pub fn is_unnamed(&self) -> bool {
        self.group.starts_with(RAW_GROUP_PREFIX) && self.name.starts_with(self.table.name())
    }

    pub fn registers(&self) -> usize {
        if self.data_type.has_length() {
            self.length.unwrap_or(1).into()
        } else {
            self.data_type.registers()
        }
    }

    /// What must be read to know the value: its own addresses, through to its scale's if it has one.
    pub fn span(&self) -> Span {
        match self.scale_register {
            Some(register) => self.own_span().through(Span::single(self.table, register)),
            None => self.own_span(),
        }
    }

    /// A point that passed `check` always fits the address space.
    pub fn own_span(&self) -> Span {
        self.checked_span().unwrap_or(Span::single(self.table, self.address))
    }

    pub fn checked_span(&self) -> Result<Span, RequestError> {
        if self.enron {
            return Span::enron(self.table, self.address, self.registers().div_ceil(2));
        }
        Span::new(self.table, self.address, self.registers())
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.flags.contains(&flag)
    }

    pub fn is_readable(&self) -> bool {
        self.access != Access::Write
    }

    pub fn is_writable(&self) -> bool {
        self.access != Access::Read
    }

    pub fn is_trendable(&self) -> bool {
        self.may_be_polled() && !self.data_type.is_textual()
    }

    /// Whether its profile says that a write to it changes more than itself.
    pub fn has_side_effects(&self) -> bool {
        self.danger.is_some() || self.has(Flag::AffectsOthers)
    }

    pub fn may_be_polled(&self) -> bool {
        self.is_readable() && !self.has(Flag::OnRequest)
    }

    /// An enumeration takes only its named values. With a range, the names label special values.
    pub fn is_enumeration(&self) -> bool {
        !self.names.is_empty() && self.min.is_none() && self.max.is_none()
    }

    /// Moves in steps that are states, not amounts.
    pub fn is_discrete(&self) -> bool {
        self.is_enumeration() || !self.bits.is_empty() || self.width_in_bits() == Some(1)
    }

    pub fn width_in_bits(&self) -> Option<u32> {
        self.field.map(|field| field.count.into()).or(self.data_type.integer_bits())
    }

    pub fn is_bit_writable(&self, bit: u8) -> bool {
        self.is_writable() && self.writable_mask.is_none_or(|mask| bit < 16 && mask >> bit & 1 == 1)
    }

    /// One bit as a point of its own, so that writing it keeps the others as the unit has them.
    pub fn bit(&self, bit: u8) -> Self {
        let label = self.bits.get(&bit).cloned().unwrap_or_else(|| format!("bit {bit}"));
        let first = self.field.map_or(0, |field| field.first) + bit;
        let width = self.data_type.integer_bits();
        let unsigned =
            DataType::ALL.iter().find(|it| it.integer_bits() == width && !it.is_signed_integer());
        Self {
            name: format!("{}: {label}", self.name),
            data_type: unsigned.copied().unwrap_or(self.data_type),
            field: Some(BitField { first, count: 1 }),
            names: [(0, "Off".into()), (1, "On".into())].into(),
            bits: BTreeMap::new(),
            min: None,
            max: None,
            scale_register: None,
            units_from: None,
            not_written: Vec::new(),
            ..self.clone()
        }
    }

    /// Says what is wrong with the description, if anything.
    pub fn check(&self) -> Result<(), String> {
        let data_type = self.data_type;
        let fail = |wrong: bool, cause: String| if wrong { Err(cause) } else { Ok(()) };
        fail(self.name.trim().is_empty(), "it needs a name".into())?;
        self.checked_span().map_err(|error| error.to_string())?;
        fail(
            self.enron && !self.registers().is_multiple_of(2),
            format!("an Enron register holds 32 bits, which {data_type} does not fill"),
        )?;
        fail(
            self.table.holds_bits() && data_type != DataType::Bool,
            format!("the {} table holds bits, not {data_type}", self.table),
        )?;
        fail(
            self.is_writable() && !self.table.is_writable(),
            format!("the {} table is read-only", self.table),
        )?;
        fail(
            data_type.has_length() != self.length.is_some(),
            "text and chars need a length in registers, and other types take none".into(),
        )?;
        fail(
            self.registers() > MAX_READ_REGISTERS.into(),
            format!("one value can take at most {MAX_READ_REGISTERS} registers"),
        )?;
        let numbers = [self.scale, self.offset, self.min, self.max];
        fail(
            numbers
                .iter()
                .flatten()
                .chain(&self.also)
                .chain(self.stated_range.iter().flatten())
                .any(|number| !number.is_finite()),
            "scale, offset and range must be finite numbers".into(),
        )?;
        fail(self.scale == Some(0.0), "the scale cannot be 0".into())?;
        if let Some(register) = self.scale_register {
            let is_amount = !self.enron && self.field.is_none() && !data_type.is_textual();
            let is_plain =
                self.names.is_empty() && self.bits.is_empty() && self.first_coil.is_none();
            fail(
                !is_amount || !is_plain || data_type == DataType::Bool || !self.is_readable(),
                "only a plain, readable number can have a scale_register".into(),
            )?;
            fail(
                self.own_span().contains(Span::single(self.table, register)),
                "its scale_register is one of its own registers".into(),
            )?;
            fail(
                self.span().count() > MAX_READ_REGISTERS.into(),
                format!("register {register} is too far away to come in the same read"),
            )?;
        }
        fail(
            self.time.is_some()
                && (self.scale.or(self.offset).is_some()
                    || self.scale_register.is_some()
                    || data_type.is_float()),
            "a time is a whole number without a scale, or text".into(),
        )?;
        fail(self.decimals > Some(12), "at most 12 decimals can be shown".into())?;
        if let (Some(min), Some(max)) = (self.min, self.max) {
            fail(min > max, format!("min {min} is above max {max}"))?;
        }
        if let Some(field) = self.field {
            let end = u32::from(field.first) + u32::from(field.count);
            fail(
                field.count == 0 || Some(end) > data_type.integer_bits(),
                format!("{} bits from bit {} do not fit {data_type}", field.count, field.first),
            )?;
        }
        if let Some((&bit, _)) = self.bits.last_key_value() {
            fail(Some(bit.into()) >= self.width_in_bits(), format!("the value has no bit {bit}"))?;
            fail(
                self.scale.is_some() || self.offset.is_some(),
                "named bits take no scale or offset".into(),
            )?;
        }
        fail(
            !self.names.is_empty() && data_type.is_textual(),
            format!("{data_type} cannot have named values"),
        )?;
        fail(
            self.has(Flag::Alphanumeric) && !data_type.has_length(),
            "only text and chars can be alphanumeric".into(),
        )?;
        fail(
            (self.first_coil.is_some() || self.writable_mask.is_some())
                && (data_type != DataType::U16 || !self.is_readable()),
            "first_coil and writable_mask need a readable u16".into(),
        )?;
        fail(
            self.first_coil.is_some_and(|coil| coil.offset(15).is_none()),
            "its coils run past address 65535".into(),
        )
    }
}
