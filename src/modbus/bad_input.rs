//! Typed or stored text that is not the number that it should be.

use super::Address;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadInput {
    #[error("\"{0}\" is not a unit address (0 to 255)")]
    UnitId(String),
    #[error("\"{0}\" is not a wire address (0 to 65535)")]
    Address(String),
    #[error("the range {first} to {last} runs backwards")]
    Backwards { first: Address, last: Address },
    #[error("\"{0}\" is not hexadecimal with two digits for each byte")]
    Hex(String),
    #[error("\"{0}\" is not a baud rate")]
    Baud(String),
    #[error("baud rate {0} is outside 50 to 12000000")]
    BaudOutOfRange(u32),
}
