//! Where a value lives: the unit, the table and the wire address.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{BadInput, MAX_READ_BITS, MAX_READ_REGISTERS, RequestError};

/// A unit's address on its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct UnitId(pub u8);

impl UnitId {
    pub const BROADCAST: Self = Self(0);
    pub const FIRST: Self = Self(1);
    pub const LAST: Self = Self(247);

    /// Whether a unit on a serial line may be given this address.
    pub fn is_assignable(self) -> bool {
        (Self::FIRST..=Self::LAST).contains(&self)
    }

    /// This address and the assignable ones above it.
    pub fn upwards(self) -> impl Iterator<Item = Self> {
        (self.0..=Self::LAST.0).map(Self)
    }
}

impl fmt::Display for UnitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for UnitId {
    type Err = BadInput;

    fn from_str(text: &str) -> Result<Self, BadInput> {
        parse_unsigned(text).map(Self).ok_or_else(|| BadInput::UnitId(text.trim().to_owned()))
    }
}

/// A zero-based register or bit address, as it goes in the frame.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Address(pub u16);

impl Address {
    pub fn offset(self, by: usize) -> Option<Self> {
        self.0.checked_add(u16::try_from(by).ok()?).map(Self)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Address {
    type Err = BadInput;

    fn from_str(text: &str) -> Result<Self, BadInput> {
        // Spreadsheets and scripts write whole numbers as 203.0.
        parse_unsigned(text.trim().strip_suffix(".0").unwrap_or(text))
            .map(Self)
            .ok_or_else(|| BadInput::Address(text.trim().to_owned()))
    }
}

fn parse_unsigned<T: TryFrom<u32>>(text: &str) -> Option<T> {
    let text = text.split_whitespace().collect::<String>().to_lowercase();
    let number = match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => text.parse(),
    };
    number.ok()?.try_into().ok()
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    #[default]
    Holding,
    Input,
    Coil,
    Discrete,
}

named_variants!(Table, "table", {
    Holding => "holding",
    Input => "input",
    Coil => "coil",
    Discrete => "discrete",
});

impl Table {
    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub fn is_writable(self) -> bool {
        matches!(self, Self::Holding | Self::Coil)
    }

    pub fn max_read(self) -> u16 {
        if self.holds_bits() { MAX_READ_BITS } else { MAX_READ_REGISTERS }
    }
}

/// One or more consecutive addresses of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "StoredSpan")]
pub struct Span {
    table: Table,
    first: Address,
    last: Address,
    /// Each address holds 32 bits, as in Enron Modbus.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    enron: bool,
}

#[derive(Deserialize)]
struct StoredSpan {
    table: Table,
    first: Address,
    last: Address,
    #[serde(default)]
    enron: bool,
}

impl TryFrom<StoredSpan> for Span {
    type Error = BadInput;

    fn try_from(StoredSpan { table, first, last, enron }: StoredSpan) -> Result<Self, BadInput> {
        if first > last {
            return Err(BadInput::Backwards { first, last });
        }
        Ok(Self { table, first, last, enron })
    }
}

impl Span {
    pub fn new(table: Table, first: Address, count: usize) -> Result<Self, RequestError> {
        let last = first
            .offset(count.checked_sub(1).ok_or(RequestError::Empty)?)
            .ok_or(RequestError::PastLastAddress { first, count })?;
        Ok(Self { table, first, last, enron: false })
    }

    /// `count` addresses that hold 32 bits each.
    pub fn enron(table: Table, first: Address, count: usize) -> Result<Self, RequestError> {
        Ok(Self { enron: true, ..Self::new(table, first, count)? })
    }

    pub const fn single(table: Table, address: Address) -> Self {
        Self { table, first: address, last: address, enron: false }
    }

    /// Two addresses, or one at the very end of the table.
    pub const fn pair(table: Table, first: Address) -> Self {
        Self { table, first, last: Address(first.0.saturating_add(1)), enron: false }
    }

    pub fn table(self) -> Table {
        self.table
    }

    pub fn first(self) -> Address {
        self.first
    }

    pub fn last(self) -> Address {
        self.last
    }

    pub fn count(self) -> usize {
        usize::from(self.last.0 - self.first.0) + 1
    }

    pub fn is_enron(self) -> bool {
        self.enron
    }

    /// How many 16-bit words, or bits, it holds.
    pub fn words(self) -> usize {
        self.count() * self.words_per_address()
    }

    fn words_per_address(self) -> usize {
        if self.enron { 2 } else { 1 }
    }

    /// Whether one request could cover both.
    pub fn is_alike(self, other: Self) -> bool {
        (self.table, self.enron) == (other.table, other.enron)
    }

    pub fn addresses(self) -> impl Iterator<Item = Address> {
        (self.first.0..=self.last.0).map(Address)
    }

    pub fn contains(self, other: Self) -> bool {
        self.is_alike(other) && self.first <= other.first && other.last <= self.last
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.table == other.table && self.first <= other.last && other.first <= self.last
    }

    /// The smallest span of this table that covers both.
    pub fn through(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last), ..self }
    }

    /// Its part from `first` on, if that lies inside it.
    pub fn rest_from(self, first: Address) -> Option<Self> {
        (self.first..=self.last).contains(&first).then_some(Self { first, ..self })
    }

    /// Widened to start at a multiple of `step` and to hold a whole number of steps.
    pub fn aligned(self, step: u16) -> Self {
        let step = step.max(1);
        let round_down = |address: Address| address.0 - address.0 % step;
        Self {
            first: Address(round_down(self.first)),
            last: Address(round_down(self.last).saturating_add(step - 1)),
            ..self
        }
    }

    /// The part of `values`, read from this span, that belongs to `inner`.
    pub fn slice(self, values: &[u16], inner: Self) -> Option<&[u16]> {
        values.get(self.words_before(inner)?..)?.get(..inner.words())
    }

    /// `None` unless `inner` lies inside it.
    pub fn words_before(self, inner: Self) -> Option<usize> {
        self.contains(inner)
            .then(|| usize::from(inner.first.0 - self.first.0) * self.words_per_address())
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.table, self.first)?;
        if self.last != self.first {
            write!(f, " to {}", self.last)?;
        }
        Ok(())
    }
}
