//! The record of everything that crossed the wire.

use std::time::Duration;

use super::{Mode, Time};
use crate::device::{Point, Profile};
use crate::modbus::{LineSettings, Reply, Request, Span, UnitId, hex};

#[derive(Clone, Debug, PartialEq)]
pub struct Activity {
    /// Our own bytes by their wire time; received ones by when the adapter handed them over.
    pub from: Time,
    pub until: Time,
    pub bytes: Vec<u8>,
    /// The settings that the port had, which a scan changes.
    pub line: Option<LineSettings>,
    pub kind: ActivityKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ActivityKind {
    Sent {
        unit: UnitId,
        request: Request,
        mode: Mode,
    },
    /// Another master's request, in listen-only mode.
    Overheard {
        unit: UnitId,
        request: Request,
    },
    Reply {
        unit: UnitId,
        request: Request,
        reply: Reply,
        delay: Duration,
        timeliness: Timeliness,
    },
    /// The adapter's copy of what we sent.
    Echo,
    /// Bytes that answer nothing.
    Noise,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timeliness {
    InTime,
    Late,
    /// A second answer to one request.
    Repeated,
    /// Not from the unit: pymodbus takes a neighbour's exception for a request, and refuses it in
    /// that neighbour's name.
    SpuriousException,
}

impl Activity {
    pub fn unit(&self) -> Option<UnitId> {
        match self.kind {
            ActivityKind::Sent { unit, .. }
            | ActivityKind::Overheard { unit, .. }
            | ActivityKind::Reply { unit, .. } => Some(unit),
            ActivityKind::Echo | ActivityKind::Noise => None,
        }
    }

    /// A lone 0x00 or 0xFF, as a driver leaves when it switches on or off.
    pub fn is_stray_byte(&self) -> bool {
        matches!(self.bytes[..], [0 | 0xFF])
    }

    /// What the bytes say, with the names that the unit's profile gives.
    pub fn describe(&self, profile: &Profile) -> String {
        match &self.kind {
            ActivityKind::Sent { request, .. } | ActivityKind::Overheard { request, .. } => {
                describe_request(request, profile)
            }
            ActivityKind::Reply { timeliness: Timeliness::SpuriousException, .. } => {
                "Another unit took the exception for a request and refused it, as pymodbus does"
                    .into()
            }
            ActivityKind::Reply { request, reply, .. } => describe_reply(request, reply, profile),
            ActivityKind::Echo => "The adapter's echo".into(),
            ActivityKind::Noise => "Skipped: these bytes answer no request".into(),
        }
    }
}

const MOST_ITEMS_DESCRIBED: usize = 8;

fn listed(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<String> = items.take(MOST_ITEMS_DESCRIBED + 1).collect();
    if let Some(more) = items.get_mut(MOST_ITEMS_DESCRIBED) {
        *more = "…".into();
    }
    items.join(", ")
}

fn describe_values(span: Span, words: &[u16], profile: &Profile) -> String {
    let named = |point: &Point| {
        Some(format!("{} = {}", point.name, point.describe(span.slice(words, point.span())?)))
    };
    let mut values = listed(profile.points_within(span).filter_map(|(_, point)| named(point)));
    if values.is_empty() {
        values = listed(profile.points().iter().filter_map(named));
    }
    if values.is_empty() {
        format!("{span} = {}", listed(words.iter().map(u16::to_string)))
    } else {
        values
    }
}

fn describe_request(request: &Request, profile: &Profile) -> String {
    let write = |words: &[u16]| {
        let values = request.written_span().map(|span| describe_values(span, words, profile));
        format!("Write {}", values.unwrap_or_default())
    };
    match request {
        Request::Read(span) => {
            match listed(profile.points_within(*span).map(|it| it.1.name.clone())) {
                names if names.is_empty() => format!("Read {span}"),
                names => format!("Read {span}: {names}"),
            }
        }
        Request::WriteCoil(_, on) => write(&[u16::from(*on)]),
        Request::WriteRegister(_, word) => write(&[*word]),
        Request::WriteMany(_, words) => write(words),
        Request::ExceptionStatus => "Read exception status".into(),
        Request::Loopback(_) => "Loopback test".into(),
        Request::ServerId => "Report server id".into(),
        Request::DeviceId { .. } => "Read device identification".into(),
        Request::Raw(function, _) => format!("{function} request"),
    }
}

pub fn describe_reply(request: &Request, reply: &Reply, profile: &Profile) -> String {
    let printable = |bytes: &[u8]| -> String {
        bytes
            .iter()
            .map(|&it| if it.is_ascii_graphic() || it == b' ' { it.into() } else { '.' })
            .collect()
    };
    match (reply, request) {
        (Reply::Values(words), Request::Read(span)) => describe_values(*span, words, profile),
        (Reply::Values(words), _) => listed(words.iter().map(u16::to_string)),
        (Reply::Written, _) => "Acknowledged".into(),
        (Reply::Refused(code), _) => format!("Refused: {}", profile.describe_exception(*code)),
        (Reply::Identification(identity), _) => {
            listed(identity.objects.iter().map(|it| printable(&it.1)))
        }
        (Reply::Data(data), Request::ServerId) => format!("Server id \"{}\"", printable(data)),
        (Reply::Data(_), Request::Loopback(_)) => "Returned as sent".into(),
        (Reply::Data(data), Request::ExceptionStatus) => format!("Status 0x{}", hex::compact(data)),
        (Reply::Data(data), _) => hex::spaced(data),
    }
}
