//! Exception codes and their standard names.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A unit's refusal. The code is kept because vendors give some codes their own meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Exception(pub u8);

impl Exception {
    pub const ILLEGAL_FUNCTION: Self = Self(1);
    pub const ILLEGAL_DATA_ADDRESS: Self = Self(2);
    pub const ILLEGAL_DATA_VALUE: Self = Self(3);
    pub const DEVICE_FAILURE: Self = Self(4);
    pub const ACKNOWLEDGE: Self = Self(5);
    pub const BUSY: Self = Self(6);
    pub const GATEWAY_PATH: Self = Self(0x0A);
    pub const GATEWAY_TARGET: Self = Self(0x0B);

    /// Modbus Application Protocol V1.1b3, section 7.
    pub fn standard_name(self) -> &'static str {
        match self {
            Self::ILLEGAL_FUNCTION => "illegal function",
            Self::ILLEGAL_DATA_ADDRESS => "illegal data address",
            Self::ILLEGAL_DATA_VALUE => "illegal data value",
            Self::DEVICE_FAILURE => "server device failure",
            Self::ACKNOWLEDGE => "acknowledge",
            Self::BUSY => "server device busy",
            Self(7) => "negative acknowledge",
            Self(8) => "memory parity error",
            Self::GATEWAY_PATH => "gateway path unavailable",
            Self::GATEWAY_TARGET => "gateway target device failed to respond",
            _ => "vendor-specific refusal",
        }
    }

    /// On a network link these mean that nobody is at the address.
    pub fn is_from_gateway(self) -> bool {
        matches!(self, Self::GATEWAY_PATH | Self::GATEWAY_TARGET)
    }

    /// The same request may succeed a moment later.
    pub fn is_temporary(self) -> bool {
        matches!(self, Self::ACKNOWLEDGE | Self::BUSY)
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (exception {})", self.standard_name(), self.0)
    }
}
