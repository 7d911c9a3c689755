//! The byte stream that every kind of link provides, and how opening or using one fails.

use std::time::Duration;

use crate::device::{Profile, Transport};
use crate::modbus::{Framing, LineSettings, UnitId};

pub trait Link: Send {
    /// Hands the bytes over. They may still be going out when this returns.
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError>;

    /// Waits at most `wait` for bytes and returns how many came.
    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError>;

    /// Only a serial line has settings to change.
    fn set_line(&mut self, _line: LineSettings) -> Result<(), LinkError> {
        Ok(())
    }

    /// Whether closing drops what the peer has not received yet. Only TCP would deliver it later.
    fn discard_unsent_on_close(&mut self, _discards: bool) {}
}

/// Opens a link, and opens it again after it was lost.
pub trait Connector: Send {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError>;

    fn medium(&self) -> Medium;

    /// The port or host, as last opened.
    fn name(&self) -> String;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Medium {
    Serial(Framing, LineSettings),
    Tcp,
    RtuOverTcp,
}

impl Medium {
    pub fn framing(self) -> Framing {
        match self {
            Self::Serial(framing, _) => framing,
            Self::Tcp => Framing::Tcp,
            Self::RtuOverTcp => Framing::Rtu,
        }
    }

    /// Over Modbus TCP, 0 is an ordinary unit id.
    pub fn is_broadcast(self, unit: UnitId) -> bool {
        unit == UnitId::BROADCAST && self != Self::Tcp
    }

    pub fn transport(self) -> Transport {
        if self == Self::Tcp { Transport::Tcp } else { Transport::Serial }
    }

    /// The line behind a serial server is out of sight, so it is timed as the usual 9600 baud.
    fn timed_as(self) -> Option<LineSettings> {
        match self {
            Self::Serial(_, line) => Some(line),
            Self::RtuOverTcp => Some(LineSettings::default()),
            Self::Tcp => None,
        }
    }

    pub fn line(self) -> Option<LineSettings> {
        self.timed_as().filter(|_| matches!(self, Self::Serial(..)))
    }

    pub fn with_line(self, line: Option<LineSettings>) -> Self {
        match (self, line) {
            (Self::Serial(framing, _), Some(line)) => Self::Serial(framing, line),
            _ => self,
        }
    }

    pub fn wire_time(self, bytes: usize) -> Duration {
        self.timed_as().map_or(Duration::ZERO, |line| line.wire_time(bytes))
    }

    /// How long the frame around a PDU takes.
    pub fn frame_time(self, pdu_bytes: usize) -> Duration {
        self.wire_time(self.framing().frame_bytes(pdu_bytes))
    }

    pub fn frame_gap(self) -> Duration {
        self.timed_as().map_or(Duration::ZERO, LineSettings::frame_gap)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkError {
    #[error("{0} is missing. Plug the adapter in, or choose another port.")]
    PortMissing(String),
    #[error("{0} is busy. Close the other program that has it open.")]
    PortBusy(String),
    #[error(
        "{0} is forbidden to your requests. Join the group that owns it (usually dialout), \
         then log in again."
    )]
    PortForbidden(String),
    #[error("{0} cannot be used as a serial port with these settings ({1}). Check both.")]
    PortUnusable(String, String),
    #[error("The host of {0} is unknown. Check its spelling, or use the IP address.")]
    UnknownHost(String),
    #[error("{0} refused the connection. Check the port number and that Modbus TCP is enabled.")]
    Refused(String),
    #[error("{0} takes no datagrams. Check the port number and that Modbus over UDP is enabled.")]
    UdpRefused(String),
    #[error("{0} cannot be reached ({1}). Check the cable and that you are on its subnet.")]
    Unreachable(String, String),
    #[error("{0} closed the connection.")]
    ClosedByPeer(String),
    #[error("{0} stopped working ({1}). Check that it is still plugged in.")]
    Lost(String, String),
    #[error("The link is not connected.")]
    NotConnected,
}

impl LinkError {
    /// Adds what the profile knows about why its kind of unit hangs up.
    pub fn explain(&self, profile: &Profile) -> String {
        match (self, profile.limits(Transport::Tcp).max_clients) {
            (Self::ClosedByPeer(_), Some(limit)) => format!(
                "{self} A {} takes at most {limit} clients at once: close another one.",
                profile.name()
            ),
            _ => self.to_string(),
        }
    }
}
