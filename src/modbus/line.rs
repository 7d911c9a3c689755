//! Serial line settings and the times that follow from them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::BadInput;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "u32")]
pub struct Baud(u32);

impl Baud {
    /// Likeliest first.
    pub const COMMON: [Self; 8] = [
        Self(9600),
        Self(19_200),
        Self(38_400),
        Self(115_200),
        Self(4800),
        Self(2400),
        Self(57_600),
        Self(1200),
    ];

    pub fn get(self) -> u32 {
        self.0
    }
}

impl Default for Baud {
    fn default() -> Self {
        Self(9600)
    }
}

impl TryFrom<u32> for Baud {
    type Error = BadInput;

    fn try_from(rate: u32) -> Result<Self, BadInput> {
        match rate {
            50..=12_000_000 => Ok(Self(rate)),
            _ => Err(BadInput::BaudOutOfRange(rate)),
        }
    }
}

impl FromStr for Baud {
    type Err = BadInput;

    fn from_str(text: &str) -> Result<Self, BadInput> {
        let text = text.trim();
        text.parse::<u32>().map_err(|_| BadInput::Baud(text.to_owned()))?.try_into()
    }
}

impl fmt::Display for Baud {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Likeliest first.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Parity {
    #[default]
    None,
    Even,
    Odd,
}

named_variants!(Parity, "parity", { None => "none", Even => "even", Odd => "odd" });

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DataBits {
    Seven,
    #[default]
    Eight,
}

named_variants!(DataBits, "number of data bits", { Seven => "7", Eight => "8" });

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StopBits {
    #[default]
    One,
    Two,
}

named_variants!(StopBits, "number of stop bits", { One => "1", Two => "2" });

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LineSettings {
    pub baud: Baud,
    pub data_bits: DataBits,
    pub parity: Parity,
    pub stop_bits: StopBits,
}

impl LineSettings {
    /// How long `bytes` take on the wire.
    pub fn wire_time(self, bytes: usize) -> Duration {
        let bits = 9
            + u64::from(self.data_bits == DataBits::Eight)
            + u64::from(self.parity != Parity::None)
            + u64::from(self.stop_bits == StopBits::Two);
        Duration::from_nanos(bits * bytes as u64 * 1_000_000_000 / u64::from(self.baud.0))
    }

    /// The silence that ends a frame. Modbus over Serial Line V1.02, section 2.5.1.1.
    pub fn frame_gap(self) -> Duration {
        if self.baud.0 > 19_200 { Duration::from_micros(1750) } else { self.wire_time(7) / 2 }
    }
}

impl fmt::Display for LineSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };
        write!(f, "{} {}{parity}{}", self.baud, self.data_bits, self.stop_bits)
    }
}
