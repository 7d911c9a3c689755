//! TCP connections, for Modbus TCP and for RTU through a serial server.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;

use super::{Connector, Link, LinkError, Medium};

pub const MODBUS_PORT: u16 = 502;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostAddress {
    host: String,
    port: u16,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadHost {
    #[error("enter a host name or IP address")]
    Empty,
    #[error("\"{0}\" is not a TCP port (1 to 65535)")]
    Port(String),
}

impl HostAddress {
    /// Empty if the name is unknown.
    pub(super) fn resolve(&self) -> Vec<SocketAddr> {
        (self.host.as_str(), self.port).to_socket_addrs().into_iter().flatten().collect()
    }
}

impl From<SocketAddr> for HostAddress {
    fn from(address: SocketAddr) -> Self {
        Self { host: address.ip().to_string(), port: address.port() }
    }
}

impl FromStr for HostAddress {
    type Err = BadHost;

    fn from_str(text: &str) -> Result<Self, BadHost> {
        let text = text.trim();
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if text.parse::<Ipv6Addr>().is_err() && !text.ends_with(']') => {
                let number = port.trim().parse().ok().filter(|&number| number != 0);
                (host, number.ok_or_else(|| BadHost::Port(port.to_owned()))?)
            }
            _ => (text, MODBUS_PORT),
        };
        let host = host.trim().trim_matches(['[', ']']);
        if host.is_empty() {
            return Err(BadHost::Empty);
        }
        Ok(Self { host: host.to_owned(), port })
    }
}

impl fmt::Display for HostAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

pub struct TcpConnector {
    pub address: HostAddress,
    pub medium: Medium,
}

impl Connector for TcpConnector {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        let name = self.name();
        let mut failure = LinkError::UnknownHost(name.clone());
        for candidate in self.address.resolve() {
            let connected =
                TcpStream::connect_timeout(&candidate, CONNECT_TIMEOUT).and_then(|it| {
                    it.set_nodelay(true)?;
                    it.set_write_timeout(Some(CONNECT_TIMEOUT))?;
                    Ok(it)
                });
            failure = match connected {
                Ok(stream) => return Ok(Box::new(TcpLink { stream, name })),
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                    LinkError::Refused(name.clone())
                }
                Err(error) => LinkError::Unreachable(name.clone(), error.kind().to_string()),
            };
        }
        Err(failure)
    }

    fn medium(&self) -> Medium {
        self.medium
    }

    fn name(&self) -> String {
        self.address.to_string()
    }
}

struct TcpLink {
    stream: TcpStream,
    name: String,
}

impl TcpLink {
    fn explain(&self, error: &io::Error) -> LinkError {
        match error.kind() {
            ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted | ErrorKind::BrokenPipe => {
                LinkError::ClosedByPeer(self.name.clone())
            }
            kind => LinkError::Unreachable(self.name.clone(), kind.to_string()),
        }
    }

    fn read_within(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize> {
        // A socket has no zero timeout.
        self.stream.set_nonblocking(wait.is_zero())?;
        self.stream.set_read_timeout((!wait.is_zero()).then_some(wait))?;
        self.stream.read(buffer)
    }
}

impl Link for TcpLink {
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let sent = self.stream.set_nonblocking(false).and_then(|()| self.stream.write_all(bytes));
        sent.map_err(|error| self.explain(&error))
    }

    fn discard_unsent_on_close(&mut self, discards: bool) {
        // Lingering for no time resets the connection, however the program ends.
        let linger = discards.then_some(Duration::ZERO);
        let _ = socket2::SockRef::from(&self.stream).set_linger(linger);
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        match self.read_within(buffer, wait) {
            Ok(0) => Err(LinkError::ClosedByPeer(self.name.clone())),
            Ok(count) => Ok(count),
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => Ok(0),
                _ => Err(self.explain(&error)),
            },
        }
    }
}

#[test]
fn host_addresses_default_to_port_502() {
    let parsed = |text: &str| text.parse::<HostAddress>().map(|it| it.to_string());
    for (typed, meant) in [
        ("localhost", "localhost:502"),
        (" 127.0.0.1:1502 ", "127.0.0.1:1502"),
        ("::1", "[::1]:502"),
        ("[::1]:5020", "[::1]:5020"),
    ] {
        assert_eq!(parsed(typed).as_deref(), Ok(meant));
    }
    assert!(parsed("localhost:70000").unwrap_err().to_string().contains("70000"));
    assert!(parsed(":502").is_err());
}
