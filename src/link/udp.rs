//! Modbus TCP frames in UDP datagrams.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use super::tcp::HostAddress;
use super::{Connector, Link, LinkError, Medium};
use crate::modbus::Framing;

pub struct UdpConnector {
    pub address: HostAddress,
}

impl Connector for UdpConnector {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        let name = self.name();
        // Nothing says which of a name's addresses is served, and units mostly have only IPv4.
        let peer = self.address.resolve().into_iter().min_by_key(SocketAddr::is_ipv6);
        let peer = peer.ok_or_else(|| LinkError::UnknownHost(name.clone()))?;
        let own = match peer {
            SocketAddr::V4(_) => SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0)),
            SocketAddr::V6(_) => SocketAddr::from((Ipv6Addr::UNSPECIFIED, 0)),
        };
        let socket = UdpSocket::bind(own).map_err(|error| explain(&name, &error))?;
        socket.connect(peer).map_err(|error| explain(&name, &error))?;
        Ok(Box::new(UdpLink { socket, name }))
    }

    fn medium(&self) -> Medium {
        Medium::Tcp
    }

    fn name(&self) -> String {
        self.address.to_string()
    }
}

fn explain(name: &str, error: &io::Error) -> LinkError {
    match error.kind() {
        // Windows reports a closed port as a reset.
        ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset => {
            LinkError::UdpRefused(name.to_owned())
        }
        kind => LinkError::Unreachable(name.to_owned(), kind.to_string()),
    }
}

struct UdpLink {
    socket: UdpSocket,
    name: String,
}

impl UdpLink {
    fn read_within(&self, buffer: &mut [u8], wait: Duration) -> io::Result<usize> {
        // A socket has no zero timeout.
        self.socket.set_nonblocking(wait.is_zero())?;
        self.socket.set_read_timeout((!wait.is_zero()).then_some(wait))?;
        self.socket.recv(buffer)
    }
}

impl Link for UdpLink {
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.socket.send(bytes).map(drop).map_err(|error| explain(&self.name, &error))
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        match self.read_within(buffer, wait) {
            Ok(count) if Framing::Tcp.unwrap(&buffer[..count]).is_some() => Ok(count),
            // The next datagram would complete a cut one, with bytes that are not its values.
            Ok(_) => Ok(0),
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => Ok(0),
                _ => Err(explain(&self.name, &error)),
            },
        }
    }
}
