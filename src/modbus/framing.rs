//! RTU, ASCII and TCP envelopes around a PDU.

use rmodbus::ModbusProto;
use rmodbus::client::ModbusRequest;
use serde::{Deserialize, Serialize};

use super::request::DEVICE_ID;
use super::{
    MAX_PDU_BYTES, ReplyLength, Request, RequestError, Table, UnitId, bytes_from_words, hex,
};

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
const TCP_HEADER_BYTES: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Framing {
    #[default]
    Rtu,
    Ascii,
    Tcp,
}

/// Pairs a Modbus TCP reply with its request. Serial frames have none and carry the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TransactionId(pub u16);

impl TransactionId {
    pub fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }
}

/// A frame whose envelope was sound.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub transaction: TransactionId,
    pub unit: UnitId,
    pub pdu: Vec<u8>,
}

/// What stands at the start of some received bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cut {
    /// A frame and the number of bytes that it took.
    Frame(Frame, usize),
    Incomplete,
    NoFrame,
}

impl Framing {
    /// The length on the wire of a frame with a PDU of `pdu_bytes`.
    pub fn frame_bytes(self, pdu_bytes: usize) -> usize {
        match self {
            Self::Rtu => pdu_bytes + 3,
            Self::Ascii => (pdu_bytes + 2) * 2 + 3,
            Self::Tcp => pdu_bytes + 1 + TCP_HEADER_BYTES,
        }
    }

    pub fn encode(
        self,
        transaction: TransactionId,
        unit: UnitId,
        request: &Request,
    ) -> Result<Vec<u8>, RequestError> {
        let wrap = |data: &[u8]| {
            let pdu = [&[request.function().0], data].concat();
            Ok(self.wrap(&Frame { transaction, unit, pdu }))
        };
        let protocol = match self {
            Self::Rtu => ModbusProto::Rtu,
            Self::Ascii => ModbusProto::Ascii,
            Self::Tcp => ModbusProto::TcpUdp,
        };
        let mut builder = ModbusRequest::new(unit.0, protocol);
        builder.tr_id = transaction.0;
        let mut frame = Vec::new();
        let out = &mut frame;
        match request {
            Request::Read(span) => {
                Request::read(*span)?;
                let (first, count) = (span.first().0, span.count() as u16);
                match span.table() {
                    Table::Coil => builder.generate_get_coils(first, count, out),
                    Table::Discrete => builder.generate_get_discretes(first, count, out),
                    Table::Holding => builder.generate_get_holdings(first, count, out),
                    Table::Input => builder.generate_get_inputs(first, count, out),
                }
            }
            Request::WriteCoil(at, on) => builder.generate_set_coil(at.0, *on, out),
            Request::WriteRegister(at, value) => builder.generate_set_holding(at.0, *value, out),
            Request::WriteMany(span, values) => {
                Request::write_span(*span, values)?;
                if span.is_enron() {
                    let place = bytes_from_words(&[span.first().0, span.count() as u16]);
                    let data = bytes_from_words(values);
                    return wrap(&[&place[..], &[data.len() as u8], &data].concat());
                }
                if span.table().holds_bits() {
                    let bits: Vec<bool> = values.iter().map(|&value| value != 0).collect();
                    builder.generate_set_coils_bulk(span.first().0, &bits, out)
                } else {
                    builder.generate_set_holdings_bulk(span.first().0, values, out)
                }
            }
            // rmodbus lacks the remaining functions.
            Request::ExceptionStatus | Request::ServerId => return wrap(&[]),
            Request::Loopback(word) => return wrap(&u32::from(*word).to_be_bytes()),
            Request::DeviceId { from_object } => return wrap(&[DEVICE_ID, 1, *from_object]),
            Request::Raw(_, data) => return wrap(data),
        }
        .map_err(|_| RequestError::Unframeable)?;
        Ok(if self == Self::Ascii { ascii_text(&frame) } else { frame })
    }

    pub fn wrap(self, frame: &Frame) -> Vec<u8> {
        let body = [&[frame.unit.0], &frame.pdu[..]].concat();
        match self {
            Self::Rtu => [&body[..], &CRC.checksum(&body).to_le_bytes()].concat(),
            Self::Ascii => ascii_text(&[&body[..], &[sum(&body).wrapping_neg()]].concat()),
            Self::Tcp => {
                let length = body.len() as u16;
                [&frame.transaction.0.to_be_bytes()[..], &[0, 0], &length.to_be_bytes(), &body]
                    .concat()
            }
        }
    }

    /// The frame that `bytes` are, with nothing before or after it.
    pub fn unwrap(self, bytes: &[u8]) -> Option<Frame> {
        let pdu_bytes = bytes.len().saturating_sub(3);
        match self.cut(bytes, |_, _| vec![ReplyLength::Exactly(pdu_bytes)]) {
            Cut::Frame(frame, length) if length == bytes.len() => Some(frame),
            _ => None,
        }
    }

    /// The standard requests that stand anywhere in `bytes`.
    pub fn requests_in(self, bytes: &[u8]) -> impl Iterator<Item = (UnitId, Request)> {
        (0..bytes.len()).filter_map(move |start| {
            let cut = self.cut(&bytes[start..], |_, pdu| vec![Request::length_of(pdu)]);
            let Cut::Frame(frame, _) = cut else { return None };
            let request = Request::from_pdu(&frame.pdu).ok()?;
            // A frame without data is short enough to turn up in noise by chance.
            let is_telling = frame.pdu.len() > 1 && !matches!(request, Request::Raw(..));
            is_telling.then_some((frame.unit, request))
        })
    }

    /// Looks for a frame at the start of `bytes`.
    ///
    /// RTU has no delimiters, and adapters hide its silences, so `lengths` says what a PDU that
    /// starts like this from this unit could be.
    pub fn cut(self, bytes: &[u8], lengths: impl Fn(UnitId, &[u8]) -> Vec<ReplyLength>) -> Cut {
        match (self, bytes) {
            (_, []) => Cut::Incomplete,
            (Self::Rtu, [unit, rest @ ..]) => cut_rtu(bytes, &lengths(UnitId(*unit), rest)),
            (Self::Ascii, _) => cut_ascii(bytes),
            (Self::Tcp, _) => cut_tcp(bytes),
        }
    }
}

impl Request {
    /// The function code and its data.
    pub fn pdu(&self) -> Vec<u8> {
        let frame = Framing::Tcp.encode(TransactionId::default(), UnitId::FIRST, self).ok();
        frame.and_then(|bytes| Framing::Tcp.unwrap(&bytes)).map(|it| it.pdu).unwrap_or_default()
    }
}

/// Whether a sound request-sized RTU frame stands anywhere in `bytes`.
pub fn holds_rtu_frame(bytes: &[u8]) -> bool {
    bytes.windows(8).any(|window| Framing::Rtu.unwrap(window).is_some())
}

fn cut_rtu(bytes: &[u8], lengths: &[ReplyLength]) -> Cut {
    let mut best = Cut::NoFrame;
    for length in lengths {
        match *length {
            ReplyLength::Exactly(pdu_bytes @ 1..=MAX_PDU_BYTES) => {
                let Some(frame) = bytes.get(..pdu_bytes + 3) else {
                    best = Cut::Incomplete;
                    continue;
                };
                // A frame that ends in its own CRC checks to zero.
                if let (0, [unit, pdu @ .., _, _]) = (CRC.checksum(frame), frame) {
                    return serial_frame(*unit, pdu, frame.len());
                }
            }
            ReplyLength::NeedsMoreBytes | ReplyLength::Open if bytes.len() <= MAX_PDU_BYTES + 3 => {
                best = Cut::Incomplete;
            }
            _ => {}
        }
    }
    best
}

fn cut_ascii(bytes: &[u8]) -> Cut {
    // The standard start is a colon, but some units begin a reply with another sign.
    let Some((_, text)) = bytes.split_first().filter(|(start, _)| start.is_ascii_punctuation())
    else {
        return Cut::NoFrame;
    };
    let digits = text.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
    if digits > (MAX_PDU_BYTES + 2) * 2 {
        return Cut::NoFrame;
    }
    let (digits, end) = text.split_at(digits);
    match (end, hex::decode(digits).as_deref()) {
        ([] | [b'\r'], _) => Cut::Incomplete,
        ([b'\r', b'\n', ..], Some(body @ [unit, pdu @ .., _]))
            if sum(body) == 0 && !pdu.is_empty() =>
        {
            serial_frame(*unit, pdu, digits.len() + 3)
        }
        _ => Cut::NoFrame,
    }
}

fn cut_tcp(bytes: &[u8]) -> Cut {
    let Some((header, body)) = bytes.split_first_chunk::<TCP_HEADER_BYTES>() else {
        return Cut::Incomplete;
    };
    let &[high, low, 0, 0, 0, length @ 2..=254] = header else { return Cut::NoFrame };
    let Some([unit, pdu @ ..]) = body.get(..length.into()) else { return Cut::Incomplete };
    let transaction = TransactionId(u16::from_be_bytes([high, low]));
    let frame = Frame { transaction, unit: UnitId(*unit), pdu: pdu.to_vec() };
    Cut::Frame(frame, TCP_HEADER_BYTES + usize::from(length))
}

fn serial_frame(unit: u8, pdu: &[u8], length: usize) -> Cut {
    let transaction = TransactionId::default();
    Cut::Frame(Frame { transaction, unit: UnitId(unit), pdu: pdu.to_vec() }, length)
}

fn ascii_text(body: &[u8]) -> Vec<u8> {
    format!(":{}\r\n", hex::compact(body)).into_bytes()
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}
