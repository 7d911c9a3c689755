//! Checks a reply against its request before anything is taken from it.

use super::request::DEVICE_ID;
use super::{Exception, Function, Request, Span, unpack_bits, words_from_bytes};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// Registers, or bits as 0 and 1: exactly as many as were asked for.
    Values(Vec<u16>),
    Written,
    Identification(Identification),
    /// What follows the function code, for replies without a standard meaning.
    Data(Vec<u8>),
    Refused(Exception),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identification {
    /// Each object's id and value.
    pub objects: Vec<(u8, Vec<u8>)>,
    /// Where to go on, if more follows.
    pub next_object: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadReply {
    #[error("it came from unit {0}")]
    Unit(u8),
    #[error("it has function code {0}")]
    Function(u8),
    #[error("it has the wrong length")]
    Length,
    #[error("it does not repeat what was sent")]
    Echo,
    #[error("it has the wrong transaction id")]
    Transaction,
    #[error("its two CRC bytes are swapped")]
    SwappedCrc,
    #[error("its bits are inverted")]
    Inverted,
    #[error("it is framed as RTU, not as Modbus TCP")]
    FramedAsRtu,
    #[error("it is framed as Modbus TCP, not as RTU")]
    FramedAsTcp,
}

/// What the first bytes of a PDU say about it as the reply to a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReplyLength {
    NotThisReply,
    NeedsMoreBytes,
    Exactly(usize),
    /// Only the silence after it marks its end.
    Open,
}

impl Request {
    pub fn reply_length(&self, start: &[u8]) -> ReplyLength {
        use ReplyLength::{Exactly, NeedsMoreBytes, NotThisReply, Open};
        let function = self.function();
        let Some(&code) = start.first() else { return NeedsMoreBytes };
        if code == function.refused() {
            return Exactly(2);
        }
        if code != function.0 {
            return NotThisReply;
        }
        let byte_count = start.get(1).copied().map(usize::from);
        match (self, code) {
            (Self::Read(span), _) if byte_count.is_some_and(|n| n != data_bytes(*span)) => {
                NotThisReply
            }
            (_, 1..=4 | 12 | 17 | 20 | 21 | 23) => {
                byte_count.map_or(NeedsMoreBytes, |count| Exactly(2 + count))
            }
            (Self::Loopback(_), _) | (_, 5 | 6 | 11 | 15 | 16) => Exactly(5),
            (_, 7) => Exactly(2),
            (_, 22) => Exactly(7),
            (Self::DeviceId { .. }, _) => {
                identification(start).map_or(NeedsMoreBytes, |it| Exactly(it.1))
            }
            _ => Open,
        }
    }

    /// The length of the request that starts with these bytes.
    pub fn length_of(start: &[u8]) -> ReplyLength {
        let counted = |at: usize| {
            let count = start.get(at).map(|&count| at + 1 + usize::from(count));
            count.map_or(ReplyLength::NeedsMoreBytes, ReplyLength::Exactly)
        };
        match start.first() {
            None => ReplyLength::NeedsMoreBytes,
            Some(1..=6 | 8) => ReplyLength::Exactly(5),
            Some(7 | 11 | 12 | 17) => ReplyLength::Exactly(1),
            Some(15 | 16) => counted(5),
            Some(22) => ReplyLength::Exactly(7),
            Some(23) => counted(9),
            Some(43) => ReplyLength::Exactly(4),
            Some(_) => ReplyLength::NotThisReply,
        }
    }

    /// The most PDU bytes that a good reply can have.
    pub fn longest_reply(&self) -> usize {
        match self {
            Self::Read(span) => 2 + data_bytes(*span),
            Self::ServerId | Self::DeviceId { .. } | Self::Raw(..) => super::MAX_PDU_BYTES,
            _ => 5,
        }
    }

    pub fn check_reply(&self, pdu: &[u8]) -> Result<Reply, BadReply> {
        let (&code, data) = pdu.split_first().ok_or(BadReply::Length)?;
        let function = self.function();
        if code != function.0 && code != function.refused() {
            return Err(BadReply::Function(code));
        }
        let is_free_form = matches!(self, Self::Raw(..)) && code == function.0;
        let lengths = [ReplyLength::Exactly(pdu.len()), ReplyLength::Open];
        if !is_free_form && !lengths.contains(&self.reply_length(pdu)) {
            return Err(BadReply::Length);
        }
        if code == function.refused()
            && let &[exception] = data
        {
            return Ok(Reply::Refused(Exception(exception)));
        }
        let counted = data.get(1..).unwrap_or_default();
        let echoes = |first: u16, second: u16, reply: Reply| {
            (words_from_bytes(data) == [first, second]).then_some(reply).ok_or(BadReply::Echo)
        };
        match self {
            Self::Read(span) if span.table().holds_bits() => {
                Ok(Reply::Values(unpack_bits(counted, span.count() as u16)))
            }
            Self::Read(_) => Ok(Reply::Values(words_from_bytes(counted))),
            Self::WriteCoil(at, on) => echoes(at.0, if *on { 0xFF00 } else { 0 }, Reply::Written),
            Self::WriteRegister(at, value) => echoes(at.0, *value, Reply::Written),
            Self::WriteMany(span, _) => echoes(span.first().0, span.count() as u16, Reply::Written),
            Self::Loopback(word) => echoes(0, *word, Reply::Data(data.to_vec())),
            Self::ServerId => Ok(Reply::Data(counted.to_vec())),
            Self::DeviceId { .. } if data.first() != Some(&DEVICE_ID) => Err(BadReply::Echo),
            Self::DeviceId { .. } => identification(pdu)
                .map(|(identification, _)| Reply::Identification(identification))
                .ok_or(BadReply::Length),
            Self::ExceptionStatus | Self::Raw(..) => Ok(Reply::Data(data.to_vec())),
        }
    }

    /// Whether good replies to the two can be told apart by their bytes alone.
    pub fn reply_differs_from(&self, other: &Self) -> bool {
        match (self, other) {
            _ if self.function() != other.function() => true,
            (Self::Read(ours), Self::Read(theirs)) => data_bytes(*ours) != data_bytes(*theirs),
            _ => false,
        }
    }
}

fn data_bytes(span: Span) -> usize {
    if span.table().holds_bits() { span.count().div_ceil(8) } else { span.words() * 2 }
}

/// The objects and the PDU's length, once all of it is there. Section 6.21 has the layout.
fn identification(pdu: &[u8]) -> Option<(Identification, usize)> {
    let (&[function, .., more_follows, next, object_count], mut rest) =
        pdu.split_first_chunk::<7>()?;
    if function != Function::ENCAPSULATED.0 {
        return None;
    }
    let mut objects = Vec::new();
    for _ in 0..object_count {
        let (&[id, length], after) = rest.split_first_chunk()?;
        let (value, after) = after.split_at_checked(length.into())?;
        objects.push((id, value.to_vec()));
        rest = after;
    }
    let next_object = (more_follows != 0).then_some(next);
    Some((Identification { objects, next_object }, pdu.len() - rest.len()))
}
