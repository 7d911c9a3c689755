//! Ways for a simulated reply to go wrong.

use std::time::Duration;

use crate::modbus::{Exception, Frame, Framing, UnitId};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(test), expect(dead_code, reason = "the demo line is healthy; tests break it"))]
pub enum Fault {
    Lost,
    Late(Duration),
    FlippedBit,
    Truncated,
    StrayBytes,
    WrongUnit,
    WrongFunction,
    WrongLength,
    /// A write's acknowledgement names another address.
    WrongEcho,
    Busy,
    /// A sound frame between two other stations comes first.
    OtherTraffic,
    /// Over TCP: a reply with an old transaction id and other data comes first.
    StaleTransaction,
    WrongTransaction,
    /// Over TCP: the header has a protocol id or length that cannot be.
    MalformedHeader,
    GatewayError,
    ConnectionClosed,
}

impl Fault {
    /// The bytes that go on the wire instead of `frame`.
    pub(super) fn spoil(
        self,
        framing: Framing,
        mut frame: Frame,
        random: &mut fastrand::Rng,
    ) -> Vec<u8> {
        let sound = framing.wrap(&frame);
        let refusal = |frame: &Frame, code: Exception| vec![frame.pdu[0] | 0x80, code.0];
        match self {
            Self::Lost | Self::ConnectionClosed => return Vec::new(),
            Self::Late(_) => return sound,
            Self::Truncated => return sound[..random.usize(1..sound.len())].to_vec(),
            Self::StrayBytes => return [&[0], &sound[..], &[0xFF]].concat(),
            Self::FlippedBit | Self::MalformedHeader => {
                let mut bytes = sound;
                let among = if self == Self::FlippedBit { 0..bytes.len() } else { 2..5 };
                bytes[random.usize(among)] ^= 1 << random.u8(0..8);
                return bytes;
            }
            Self::OtherTraffic => {
                let other = Frame { unit: UnitId(250), pdu: vec![3, 0, 0, 0, 1], ..frame };
                return [framing.wrap(&other), sound].concat();
            }
            Self::StaleTransaction => {
                frame.transaction.0 = frame.transaction.0.wrapping_sub(random.u16(100..1000));
                for byte in frame.pdu.iter_mut().skip(2) {
                    *byte = !*byte;
                }
                return [framing.wrap(&frame), sound].concat();
            }
            Self::WrongTransaction => frame.transaction.0 ^= 0x4000,
            Self::WrongUnit => frame.unit.0 ^= 0x80,
            Self::WrongFunction => frame.pdu[0] ^= 0x40,
            Self::WrongLength => {
                frame.pdu.truncate(1);
                frame.pdu.push(0);
                frame.pdu[0] &= 0x7F;
            }
            Self::WrongEcho if matches!(frame.pdu[0], 5 | 6 | 15 | 16) => frame.pdu[1] ^= 0x55,
            Self::WrongEcho => {}
            Self::Busy => frame.pdu = refusal(&frame, Exception::BUSY),
            Self::GatewayError => frame.pdu = refusal(&frame, Exception::GATEWAY_TARGET),
        }
        framing.wrap(&frame)
    }
}
