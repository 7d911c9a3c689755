//! One request with its timing, and how it ends.

use std::fmt;
use std::time::Duration;

use super::{LinkError, Permission, Time};
use crate::device::Profile;
use crate::modbus::{BadReply, Exception, LineSettings, Reply, Request, RequestError, UnitId, hex};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The answer is certain to be this request's.
    Ask,
    /// Only asks whether anyone is there: the answer may be to an earlier probe.
    Probe,
    /// Nobody answers.
    Broadcast,
}

#[derive(Clone, Debug)]
pub struct Transaction {
    pub unit: UnitId,
    pub request: Request,
    pub mode: Mode,
    /// From the end of the request to the start of the reply. Wire time comes on top.
    pub timeout: Duration,
    /// Silence before the request, where the unit needs more than the frame gap.
    pub delay: Duration,
    pub not_before: Time,
    /// Other settings than the link's own, for a scan.
    pub line: Option<LineSettings>,
    /// Checked at the last moment before a request that may change something.
    pub permission: Option<Permission>,
}

impl Transaction {
    pub fn new(unit: UnitId, request: Request, mode: Mode, timeout: Duration) -> Self {
        let (delay, not_before) = (Duration::ZERO, Time::START);
        Self { unit, request, mode, timeout, delay, not_before, line: None, permission: None }
    }

    /// Whether it may change a unit that is expected to say so.
    pub(super) fn awaits_acknowledgement(&self) -> bool {
        self.mode != Mode::Broadcast && !self.request.only_reads()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// Never `Refused`: that is a `Failure`.
    pub reply: Reply,
    pub pdu: Vec<u8>,
    pub at: Time,
    /// How long the unit took to start answering.
    pub delay: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    Refused(Exception),
    NoReply(Duration),
    /// The unit answers other reads, but stays silent on this one.
    Ignored,
    Garbled,
    BadReply(BadReply),
    /// The line never fell silent, so nothing was sent.
    LineBusy,
    Link(LinkError),
    Unsendable(RequestError),
    /// The unit that answers fails its profile's identity, so its values mean nothing.
    OtherDevice,
    /// There is no permission to write, or no longer, so nothing was sent.
    Withdrawn,
}

/// What a request went to, which decides the advice on silence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FarEnd {
    Line,
    Host,
    /// These two have never sent a byte.
    SilentModbusHost,
    SilentSerialServer,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub cause: Cause,
    /// Empty if the request itself never went out.
    pub sent: Vec<u8>,
    pub received: Vec<u8>,
    pub far_end: FarEnd,
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self { cause, sent: Vec::new(), received: Vec::new(), far_end: FarEnd::Line }
    }
}

impl From<LinkError> for Failure {
    fn from(error: LinkError) -> Self {
        Cause::Link(error).into()
    }
}

impl From<RequestError> for Failure {
    fn from(error: RequestError) -> Self {
        Cause::Unsendable(error).into()
    }
}

impl Failure {
    pub fn exception(&self) -> Option<Exception> {
        match self.cause {
            Cause::Refused(exception) => Some(exception),
            _ => None,
        }
    }

    /// Whether the unit is there, and only this request is one that it does not take.
    pub fn is_refusal(&self) -> bool {
        matches!(self.cause, Cause::Refused(_) | Cause::Ignored)
    }

    pub fn is_link_failure(&self) -> bool {
        matches!(self.cause, Cause::Link(_))
    }

    /// A word or two for a table cell.
    pub fn word(&self) -> &'static str {
        match self.cause {
            Cause::Refused(_) => "refused",
            Cause::NoReply(_) => "no reply",
            Cause::Ignored => "ignored",
            Cause::OtherDevice => "other device",
            Cause::Garbled => "garbled",
            Cause::BadReply(_) => "bad reply",
            Cause::LineBusy => "line busy",
            Cause::Link(_) => "no link",
            Cause::Unsendable(_) | Cause::Withdrawn => "not sent",
        }
    }

    /// What happened, with an exception named as this profile names it.
    pub fn describe(&self, profile: &Profile) -> String {
        match self.cause {
            Cause::Refused(code) => format!("refused: {}", profile.describe_exception(code)),
            _ => self.to_string(),
        }
    }

    /// What happened and what to do next.
    pub fn explain(&self, profile: &Profile) -> String {
        let advice = match self.cause {
            Cause::Refused(code) if profile.names_exception(code) => "See the unit's manual.",
            Cause::Refused(Exception::ILLEGAL_FUNCTION) => {
                "The unit lacks this function: try another table or write function."
            }
            Cause::Refused(Exception::ILLEGAL_DATA_ADDRESS) | Cause::Ignored => {
                "Check the address: many manuals count from 1 or 40001, the wire from 0."
            }
            Cause::Refused(Exception::ILLEGAL_DATA_VALUE) => {
                "Check the value's range, and the settings that it depends on."
            }
            Cause::Refused(code) if code.is_from_gateway() => {
                "Check the unit address and the line behind the gateway."
            }
            Cause::Refused(code) if code.is_temporary() => "Try again in a moment.",
            Cause::Refused(_) => "See the unit's manual.",
            Cause::NoReply(_) => self.far_end.advice_on_silence(),
            Cause::Garbled => "Check for two units at one address, the baud rate, and termination.",
            Cause::OtherDevice => "Check its address and its profile.",
            Cause::BadReply(fault) => advice_on(fault),
            Cause::LineBusy => "Check for a second master, and for missing bias resistors.",
            Cause::Link(ref error) => return error.explain(profile),
            Cause::Unsendable(_) | Cause::Withdrawn => return self.to_string(),
        };
        format!("{}. {advice}", self.describe(profile))
    }

    /// The bytes of the exchange, or nothing if there were none.
    pub fn bytes(&self) -> String {
        match (&self.sent[..], &self.received[..]) {
            ([], []) => String::new(),
            (sent, []) => format!("Sent {}\nReceived nothing", hex::spaced(sent)),
            ([], received) => format!("Received {}", hex::spaced(received)),
            (sent, received) => {
                format!("Sent {}\nReceived {}", hex::spaced(sent), hex::spaced(received))
            }
        }
    }
}

impl FarEnd {
    fn advice_on_silence(self) -> &'static str {
        match self {
            Self::Line => {
                "Check the unit's power, its address, the baud rate and parity, and A and B."
            }
            Self::Host => "Check the unit id, and behind a gateway the unit's power and wiring.",
            Self::SilentModbusHost => {
                "The host has not answered anything. Check the unit id. A plain serial server \
                 needs RTU over TCP, and some hosts need a delay after connecting."
            }
            Self::SilentSerialServer => {
                "The host has not answered anything. Check the unit's address and the server's \
                 serial settings. A gateway needs Modbus TCP."
            }
        }
    }
}

/// What to do about a reply that came, but wrong.
pub fn advice_on(fault: BadReply) -> &'static str {
    match fault {
        BadReply::Inverted => "A and B are swapped: exchange the two data wires.",
        BadReply::SwappedCrc => "The unit sends its CRC high byte first: look for a setting in it.",
        BadReply::Transaction => {
            "The host does not return the id that it is sent, so its replies cannot be matched to requests."
        }
        BadReply::FramedAsRtu => "Choose RTU over TCP.",
        BadReply::FramedAsTcp => "Choose Modbus TCP.",
        BadReply::Unit(_) => "Ask that address instead, or check for a second master.",
        BadReply::Length => {
            "Its registers may hold 32 bits (Enron). A raw request shows the reply."
        }
        BadReply::Function(_) | BadReply::Echo => "Check for a second master on the line.",
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            Cause::Refused(exception) => write!(f, "refused: {exception}"),
            Cause::NoReply(waited) => write!(f, "no reply within {} ms", waited.as_millis()),
            Cause::Ignored => write!(f, "ignored, although the unit answers other reads"),
            Cause::Garbled => write!(f, "the reply was garbled or cut short"),
            Cause::BadReply(fault) => write!(f, "the reply does not fit the request: {fault}"),
            Cause::LineBusy => write!(f, "the line never fell silent"),
            Cause::Link(error) => error.fmt(f),
            Cause::Unsendable(error) => error.fmt(f),
            Cause::OtherDevice => {
                write!(f, "the unit does not identify itself as its profile says")
            }
            Cause::Withdrawn => write!(f, "it was held back before it went out"),
        }
    }
}
