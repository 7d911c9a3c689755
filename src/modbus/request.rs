//! Requests, checked against the protocol's limits when they are made.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{
    Address, MAX_PDU_BYTES, MAX_WRITE_BITS, MAX_WRITE_REGISTERS, Span, Table, unpack_bits,
    words_from_bytes,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Function(pub u8);

impl Function {
    pub const WRITE_COIL: Self = Self(5);
    pub const WRITE_REGISTER: Self = Self(6);
    pub const EXCEPTION_STATUS: Self = Self(7);
    pub const DIAGNOSTICS: Self = Self(8);
    pub const WRITE_COILS: Self = Self(15);
    pub const WRITE_REGISTERS: Self = Self(16);
    pub const SERVER_ID: Self = Self(17);
    pub const MASK_WRITE: Self = Self(22);
    pub const READ_WRITE: Self = Self(23);
    pub const ENCAPSULATED: Self = Self(43);

    pub fn reading(table: Table) -> Self {
        Self(match table {
            Table::Coil => 1,
            Table::Discrete => 2,
            Table::Holding => 3,
            Table::Input => 4,
        })
    }

    /// The function byte of an exception reply.
    pub fn refused(self) -> u8 {
        self.0 | 0x80
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FC{}", self.0)
    }
}

/// The encapsulated interface type of "read device identification".
pub(super) const DEVICE_ID: u8 = 14;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    #[error("there is nothing to read or write")]
    Empty,
    #[error("{count} addresses from {first} run past the last address, 65535")]
    PastLastAddress { first: Address, count: usize },
    #[error("{count} values are more than the limit of {limit} for one request")]
    TooMany { count: usize, limit: u16 },
    #[error("the {0} table is read-only")]
    ReadOnlyTable(Table),
    #[error("a request of {0} bytes is longer than the limit of {MAX_PDU_BYTES}")]
    TooLong(usize),
    #[error("function code {0} is outside 1 to 127")]
    NotAFunction(u8),
    #[error("the request could not be framed")]
    Unframeable,
}

/// Bits are carried as the values 0 and 1, so that one type serves all four tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    Read(Span),
    WriteCoil(Address, bool),
    WriteRegister(Address, u16),
    WriteMany(Span, Vec<u16>),
    ExceptionStatus,
    /// Diagnostics sub-function 0: the unit returns the word.
    Loopback(u16),
    ServerId,
    /// The basic device identification: vendor, product code and revision. A unit that
    /// gives it in several replies is asked again, from the object that it names as the next.
    DeviceId {
        from_object: u8,
    },
    /// A function code and the data after it.
    Raw(Function, Vec<u8>),
}

impl Request {
    pub const DEVICE_ID: Self = Self::DeviceId { from_object: 0 };

    pub fn read(span: Span) -> Result<Self, RequestError> {
        within(span.words(), span.table().max_read())?;
        Ok(Self::Read(span))
    }

    /// FC15 or FC16.
    pub fn write_many(table: Table, first: Address, values: &[u16]) -> Result<Self, RequestError> {
        Self::write_span(Span::new(table, first, values.len())?, values)
    }

    /// FC15 or FC16, with a value for each of the span's words.
    pub fn write_span(span: Span, values: &[u16]) -> Result<Self, RequestError> {
        match span.table() {
            Table::Coil => within(values.len(), MAX_WRITE_BITS)?,
            Table::Holding => within(values.len(), MAX_WRITE_REGISTERS)?,
            table => return Err(RequestError::ReadOnlyTable(table)),
        }
        if values.len() != span.words() {
            return Err(RequestError::Unframeable);
        }
        Ok(Self::WriteMany(span, values.to_vec()))
    }

    /// A well-formed standard request comes back typed, so that its reply is checked in full.
    pub fn from_pdu(pdu: &[u8]) -> Result<Self, RequestError> {
        let (&code, data) = pdu.split_first().ok_or(RequestError::Empty)?;
        if pdu.len() > MAX_PDU_BYTES {
            return Err(RequestError::TooLong(pdu.len()));
        }
        if !(1..=127).contains(&code) {
            return Err(RequestError::NotAFunction(code));
        }
        let function = Function(code);
        Ok(Self::standard(function, data).unwrap_or_else(|| Self::Raw(function, data.to_vec())))
    }

    fn standard(function: Function, data: &[u8]) -> Option<Self> {
        match (function, data) {
            (Function::EXCEPTION_STATUS, []) => return Some(Self::ExceptionStatus),
            (Function::SERVER_ID, []) => return Some(Self::ServerId),
            (Function::ENCAPSULATED, &[DEVICE_ID, 1, from_object]) => {
                return Some(Self::DeviceId { from_object });
            }
            _ => {}
        }
        let (&[a, b, c, d], rest) = data.split_first_chunk()?;
        let (first, word) = (Address(u16::from_be_bytes([a, b])), u16::from_be_bytes([c, d]));
        let payload = |bytes: usize| {
            let (&declared, payload) = rest.split_first()?;
            (usize::from(declared) == bytes && payload.len() == bytes).then_some(payload)
        };
        match function {
            Function::WRITE_COILS => {
                let bits = unpack_bits(payload(word.div_ceil(8).into())?, word);
                Self::write_many(Table::Coil, first, &bits).ok()
            }
            Function::WRITE_REGISTERS => {
                let words = words_from_bytes(payload(usize::from(word) * 2)?);
                Self::write_many(Table::Holding, first, &words).ok()
            }
            _ if !rest.is_empty() => None,
            Function::WRITE_COIL => {
                matches!(word, 0 | 0xFF00).then_some(Self::WriteCoil(first, word != 0))
            }
            Function::WRITE_REGISTER => Some(Self::WriteRegister(first, word)),
            Function::DIAGNOSTICS => (first.0 == 0).then_some(Self::Loopback(word)),
            _ => {
                let table = Table::ALL.iter().find(|&&it| Function::reading(it) == function)?;
                Self::read(Span::new(*table, first, word.into()).ok()?).ok()
            }
        }
    }

    pub fn function(&self) -> Function {
        match self {
            Self::Read(span) => Function::reading(span.table()),
            Self::WriteCoil(..) => Function::WRITE_COIL,
            Self::WriteRegister(..) => Function::WRITE_REGISTER,
            Self::WriteMany(span, _) if span.table().holds_bits() => Function::WRITE_COILS,
            Self::WriteMany(..) => Function::WRITE_REGISTERS,
            Self::ExceptionStatus => Function::EXCEPTION_STATUS,
            Self::Loopback(_) => Function::DIAGNOSTICS,
            Self::ServerId => Function::SERVER_ID,
            Self::DeviceId { .. } => Function::ENCAPSULATED,
            Self::Raw(function, _) => *function,
        }
    }

    /// Known to change nothing, and so safe to repeat. An unknown function counts as a write.
    pub fn only_reads(&self) -> bool {
        match self {
            Self::Read(_)
            | Self::ExceptionStatus
            | Self::Loopback(_)
            | Self::ServerId
            | Self::DeviceId { .. } => true,
            Self::Raw(Function::ENCAPSULATED, data) => data.first() == Some(&DEVICE_ID),
            Self::Raw(Function::DIAGNOSTICS, data) => matches!(data[..], [0, 0 | 2 | 11..=18, ..]),
            Self::Raw(function, _) => matches!(function.0, 1..=4 | 7 | 11 | 12 | 17 | 20 | 24),
            Self::WriteCoil(..) | Self::WriteRegister(..) | Self::WriteMany(..) => false,
        }
    }

    /// Whether a good reply may repeat the request, and so look like an adapter's echo.
    pub fn may_be_mirrored(&self) -> bool {
        matches!(
            self,
            Self::WriteCoil(..) | Self::WriteRegister(..) | Self::Loopback(_) | Self::Raw(..)
        )
    }

    /// The addresses that a standard write changes.
    pub fn written_span(&self) -> Option<Span> {
        match self {
            Self::WriteCoil(address, _) => Some(Span::single(Table::Coil, *address)),
            Self::WriteRegister(address, _) => Some(Span::single(Table::Holding, *address)),
            Self::WriteMany(span, _) => Some(*span),
            _ => None,
        }
    }
}

fn within(count: usize, limit: u16) -> Result<(), RequestError> {
    if count > limit.into() {
        return Err(RequestError::TooMany { count, limit });
    }
    Ok(())
}
