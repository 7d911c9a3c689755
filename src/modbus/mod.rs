//! The protocol: requests, replies, exceptions and framing. No I/O and no clock.

mod address;
mod bad_input;
mod exception;
mod frame_search;
mod framing;
pub mod hex;
mod line;
mod reply;
mod request;
#[cfg(test)]
mod tests;

pub use address::{Address, Span, Table, UnitId};
pub use bad_input::BadInput;
pub use exception::Exception;
pub use frame_search::{FrameSearch, LONGEST_SEARCHED_FRAME, SearchResult};
pub use framing::{Cut, Frame, Framing, TransactionId, holds_rtu_frame};
pub use line::{Baud, DataBits, LineSettings, Parity, StopBits};
pub use reply::{BadReply, Reply, ReplyLength};
pub use request::{Function, Request, RequestError};

// Modbus Application Protocol V1.1b3, sections 4.1, 6.1, 6.3, 6.11 and 6.12.
pub const MAX_PDU_BYTES: usize = 253;
pub const MAX_READ_BITS: u16 = 2000;
pub const MAX_READ_REGISTERS: u16 = 125;
pub const MAX_WRITE_BITS: u16 = 1968;
pub const MAX_WRITE_REGISTERS: u16 = 123;

/// Registers from big-endian bytes. An odd last byte is dropped.
pub fn words_from_bytes(bytes: &[u8]) -> Vec<u16> {
    let (pairs, _) = bytes.as_chunks();
    pairs.iter().copied().map(u16::from_be_bytes).collect()
}

pub fn bytes_from_words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The first `count` bits, least significant first, each as 0 or 1.
fn unpack_bits(bytes: &[u8], count: u16) -> Vec<u16> {
    bytes
        .iter()
        .flat_map(|byte| (0..8).map(move |bit| u16::from(byte >> bit & 1)))
        .take(count.into())
        .collect()
}
