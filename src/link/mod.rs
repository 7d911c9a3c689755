//! Serial and network byte streams behind one trait, and one transaction with its timing.

mod activity;
mod clock;
mod connection;
mod diagnosis;
mod echo;
mod fine_timer;
mod master;
mod pending;
mod permission;
mod receiver;
mod serial;
mod sniffer;
mod stream;
mod tcp;
mod transaction;
mod udp;

pub use activity::{Activity, ActivityKind, Timeliness, describe_reply};
pub use clock::{Clock, Time};
pub use connection::GATEWAY_WAIT;
pub use echo::EchoSetting;
pub use fine_timer::FineTimer;
pub use master::{ADAPTER_BATCH, ExchangeProgress, Master, SEND_JITTER};
pub use permission::Permission;
pub use serial::{PortInfo, Rts, SerialConnector, list_ports};
pub use sniffer::Sniffer;
pub use stream::{Connector, Link, LinkError, Medium};
pub use tcp::{BadHost, MODBUS_PORT, TcpConnector};
pub use transaction::{Answer, Cause, Failure, Mode, Transaction, advice_on};
pub use udp::UdpConnector;
