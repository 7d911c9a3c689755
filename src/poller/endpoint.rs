//! Where a link goes, and its timeouts and retries.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::device::is_default;
use crate::link::{
    BadHost, Connector, EchoSetting, Medium, Rts, SerialConnector, TcpConnector, UdpConnector,
};
use crate::modbus::{Framing, LineSettings};
use crate::sim::SimLine;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Endpoint {
    Serial {
        port: String,
        #[serde(default)]
        ascii: bool,
        #[serde(default)]
        line: LineSettings,
    },
    Tcp {
        host: String,
    },
    RtuOverTcp {
        host: String,
    },
    Udp {
        host: String,
    },
    Demo,
}

#[derive(Debug, thiserror::Error)]
pub enum BadEndpoint {
    #[error("Choose a port from the list, or type its name.")]
    NoPort,
    #[error(transparent)]
    Host(#[from] BadHost),
}

impl Default for Endpoint {
    fn default() -> Self {
        Self::Serial { port: String::new(), ascii: false, line: LineSettings::default() }
    }
}

impl Endpoint {
    pub fn medium(&self) -> Medium {
        match *self {
            Self::Serial { ascii: true, line, .. } => Medium::Serial(Framing::Ascii, line),
            Self::Serial { line, .. } => Medium::Serial(Framing::Rtu, line),
            Self::Tcp { .. } | Self::Udp { .. } => Medium::Tcp,
            Self::RtuOverTcp { .. } => Medium::RtuOverTcp,
            Self::Demo => Medium::Serial(Framing::Rtu, LineSettings::default()),
        }
    }

    /// `demo` supplies the simulated line, so that the caller can keep a handle on it.
    pub fn connector(
        &self,
        options: LinkOptions,
        demo: impl FnOnce() -> SimLine,
    ) -> Result<Box<dyn Connector>, BadEndpoint> {
        let medium = self.medium();
        Ok(match self {
            Self::Serial { port, .. } if port.trim().is_empty() => {
                return Err(BadEndpoint::NoPort);
            }
            Self::Serial { port, line, .. } => {
                Box::new(SerialConnector::new(port, medium.framing(), *line, options.rts))
            }
            Self::Tcp { host } | Self::RtuOverTcp { host } => {
                Box::new(TcpConnector { address: host.parse()?, medium })
            }
            Self::Udp { host } => Box::new(UdpConnector { address: host.parse()? }),
            Self::Demo => Box::new(demo()),
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial { port, ascii: true, line } => write!(f, "{port}, {line}, ASCII"),
            Self::Serial { port, line, .. } => write!(f, "{port}, {line}"),
            Self::Tcp { host } => write!(f, "{host}, Modbus TCP"),
            Self::RtuOverTcp { host } => write!(f, "{host}, RTU over TCP"),
            Self::Udp { host } => write!(f, "{host}, Modbus over UDP"),
            Self::Demo => write!(f, "Simulated line, {}", LineSettings::default()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LinkOptions {
    pub timeout_ms: u16,
    /// For reads only.
    pub retries: u8,
    pub echo: EchoSetting,
    /// Nothing is ever sent.
    pub listen_only: bool,
    /// Silence before every request, to whichever address.
    #[serde(skip_serializing_if = "is_default")]
    pub delay_ms: u16,
    /// For a host that is not ready as soon as it has accepted a connection.
    #[serde(skip_serializing_if = "is_default")]
    pub connect_delay_ms: u16,
    #[serde(skip_serializing_if = "is_default")]
    pub rts: Rts,
}

impl Default for LinkOptions {
    fn default() -> Self {
        Self {
            timeout_ms: 1000,
            retries: 2,
            echo: EchoSetting::Detect,
            listen_only: false,
            delay_ms: 0,
            connect_delay_ms: 0,
            rts: Rts::On,
        }
    }
}

impl LinkOptions {
    pub fn timeout(self) -> Duration {
        Duration::from_millis(self.timeout_ms.max(1).into())
    }
}
