//! The record of everything that crossed the wire.

use std::time::Duration;

use super::{Mode, Time};
use crate::modbus::{LineSettings, Reply, Request, UnitId};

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
}
