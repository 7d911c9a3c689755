//! Serial ports.

use std::io::{ErrorKind, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serialport::{ClearBuffer, SerialPort, SerialPortType};

use super::{Connector, Link, LinkError, Medium};
use crate::modbus::{DataBits, Framing, LineSettings, Parity, StopBits};

/// A timer wakes late by more than a frame gap can spare, so the end of each wait is polled.
const WAKE_EARLY: Duration = Duration::from_micros(if cfg!(windows) { 1500 } else { 600 });

/// What the RTS line does. Some RS-232 to RS-485 converters take their direction from it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rts {
    /// Always on, which also powers a converter that draws on it.
    #[default]
    On,
    OnToSend,
    OffToSend,
}

named_variants!(Rts, "RTS setting", {
    On => "on",
    OnToSend => "on-to-send",
    OffToSend => "off-to-send",
});

impl Rts {
    fn level(self, is_sending: bool) -> bool {
        match self {
            Self::On => true,
            Self::OnToSend => is_sending,
            Self::OffToSend => !is_sending,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortInfo {
    pub name: String,
    /// The USB product or maker; empty for other ports.
    pub description: String,
    adapter: Option<AdapterId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct AdapterId {
    vendor: u16,
    product: u16,
    serial_number: Option<String>,
}

impl PortInfo {
    pub fn is_usb(&self) -> bool {
        self.adapter.is_some()
    }
}

/// USB adapters first.
pub fn list_ports() -> Vec<PortInfo> {
    // The enumeration panics where /sys is not mounted.
    let listed = std::panic::catch_unwind(serialport::available_ports).ok().and_then(Result::ok);
    let describe = |port: serialport::SerialPortInfo| match port.port_type {
        SerialPortType::UsbPort(usb) => PortInfo {
            name: port.port_name,
            description: usb.product.or(usb.manufacturer).unwrap_or_else(|| "USB".into()),
            adapter: Some(AdapterId {
                vendor: usb.vid,
                product: usb.pid,
                serial_number: usb.serial_number,
            }),
        },
        _ => PortInfo { name: port.port_name, description: String::new(), adapter: None },
    };
    let mut ports: Vec<_> = listed.into_iter().flatten().map(describe).collect();
    ports.sort_by_key(|port| (!port.is_usb(), port.name.len(), port.name.clone()));
    ports
}

pub struct SerialConnector {
    port: String,
    framing: Framing,
    line: LineSettings,
    rts: Rts,
    /// The ports that existed when this one was last opened.
    known: Vec<PortInfo>,
}

impl SerialConnector {
    pub fn new(port: &str, framing: Framing, line: LineSettings, rts: Rts) -> Self {
        Self { port: port.trim().to_owned(), framing, line, rts, known: Vec::new() }
    }

    fn explain(&self, error: serialport::Error, ports: &[PortInfo]) -> LinkError {
        let port = self.port.clone();
        let exists = Path::new(&port).exists() || ports.iter().any(|it| it.name == port);
        match error.kind() {
            serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => {
                LinkError::PortForbidden(port)
            }
            _ if !exists => LinkError::PortMissing(port),
            // A port that another program holds is reported as no device.
            serialport::ErrorKind::NoDevice => LinkError::PortBusy(port),
            _ => LinkError::PortUnusable(port, error.description),
        }
    }
}

/// The new name of the adapter that was `port`. An adapter that was there all along is never it.
fn renamed<'a>(port: &str, before: &[PortInfo], now: &'a [PortInfo]) -> Option<&'a str> {
    let adapter = before.iter().find(|it| it.name == port)?.adapter.as_ref()?;
    let is_same = |it: &&PortInfo| {
        it.adapter.as_ref() == Some(adapter) && (it.name == port || !before.contains(it))
    };
    match now.iter().filter(is_same).collect::<Vec<_>>()[..] {
        [only] => Some(&only.name),
        _ => None,
    }
}

impl Connector for SerialConnector {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        let ports = list_ports();
        let name = renamed(&self.port, &self.known, &ports).unwrap_or(&self.port).to_owned();
        let port = serialport::new(&name, self.line.baud.get())
            .open()
            .map_err(|error| self.explain(error, &ports))?;
        let mut link = SerialLink { port, name: name.clone(), line: self.line, rts: self.rts };
        link.set_line(self.line)?;
        let _ = link.port.clear(ClearBuffer::Input);
        (self.port, self.known) = (name, ports);
        Ok(Box::new(link))
    }

    fn medium(&self) -> Medium {
        Medium::Serial(self.framing, self.line)
    }

    fn name(&self) -> String {
        self.port.clone()
    }
}

struct SerialLink {
    port: Box<dyn SerialPort>,
    name: String,
    line: LineSettings,
    rts: Rts,
}

impl SerialLink {
    /// A port that cannot steer the converter must not pass for one that does.
    fn set_direction(&mut self, is_sending: bool) -> Result<(), LinkError> {
        match self.port.write_request_to_send(self.rts.level(is_sending)) {
            Err(error) if self.rts != Rts::On => {
                Err(LinkError::PortUnusable(self.name.clone(), format!("RTS: {error}")))
            }
            _ => Ok(()),
        }
    }

    fn read_within(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        // Windows counts in whole milliseconds and gives a zero timeout a meaning of its own.
        if cfg!(windows)
            && wait < Duration::from_millis(1)
            && self.port.bytes_to_read().map_err(|error| self.lost(error))? == 0
        {
            return Ok(0);
        }
        let wait = if cfg!(windows) { wait.max(Duration::from_millis(1)) } else { wait };
        self.port.set_timeout(wait).map_err(|error| self.lost(error))?;
        match self.port.read(buffer) {
            Ok(0) if cfg!(unix) => Err(self.lost("hung up")),
            Ok(count) => Ok(count),
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {
                Ok(0)
            }
            Err(error) => Err(self.lost(error)),
        }
    }

    fn lost(&self, error: impl ToString) -> LinkError {
        LinkError::Lost(self.name.clone(), error.to_string())
    }
}

impl Link for SerialLink {
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        // On Windows the timeout covers the whole write.
        let allowed = self.line.wire_time(bytes.len()) + Duration::from_secs(1);
        self.port.set_timeout(allowed).map_err(|error| self.lost(error))?;
        if self.rts == Rts::On {
            return self.port.write_all(bytes).map_err(|error| self.lost(error));
        }
        self.set_direction(true)?;
        // `flush` returns early on some adapters and late on others, so the end is computed. One
        // character more keeps the last stop bit whole.
        let sent_at = Instant::now() + self.line.wire_time(bytes.len() + 1);
        self.port.write_all(bytes).map_err(|error| self.lost(error))?;
        std::thread::sleep(sent_at.saturating_duration_since(Instant::now() + WAKE_EARLY));
        while Instant::now() < sent_at {
            std::hint::spin_loop();
        }
        self.set_direction(false)
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        let deadline = Instant::now() + wait.min(Duration::from_secs(3600));
        let mut count = self.read_within(buffer, wait.saturating_sub(WAKE_EARLY))?;
        while count == 0 && Instant::now() < deadline {
            count =
                self.read_within(buffer, (deadline - Instant::now()).saturating_sub(WAKE_EARLY))?;
        }
        Ok(count)
    }

    fn set_line(&mut self, line: LineSettings) -> Result<(), LinkError> {
        let port = &mut self.port;
        let mut apply = || {
            port.set_baud_rate(line.baud.get())?;
            port.set_data_bits(match line.data_bits {
                DataBits::Seven => serialport::DataBits::Seven,
                DataBits::Eight => serialport::DataBits::Eight,
            })?;
            port.set_stop_bits(match line.stop_bits {
                StopBits::One => serialport::StopBits::One,
                StopBits::Two => serialport::StopBits::Two,
            })?;
            port.set_parity(match line.parity {
                Parity::None => serialport::Parity::None,
                Parity::Even => serialport::Parity::Even,
                Parity::Odd => serialport::Parity::Odd,
            })
        };
        apply().map_err(|error| LinkError::PortUnusable(self.name.clone(), error.description))?;
        self.line = line;
        // Last, because on Windows every setter above drops both. Pseudo-terminals refuse them.
        let _ = self.port.write_data_terminal_ready(true);
        self.set_direction(false)
    }
}

#[test]
fn an_adapter_is_followed_to_its_new_name_but_its_twin_is_not_taken_for_it() {
    let port = |name: &str| PortInfo {
        name: name.into(),
        description: String::new(),
        adapter: Some(AdapterId { vendor: 1, product: 2, serial_number: None }),
    };
    let before = [port("COM3"), port("COM4")];
    assert_eq!(renamed("COM4", &before, &[port("COM3"), port("COM7")]), Some("COM7"));
    assert_eq!(renamed("COM4", &before, &[port("COM3")]), None);
    assert_eq!(renamed("COM4", &before, &[port("COM7"), port("COM8")]), None);
}

#[test]
fn a_converter_listens_except_while_we_send() {
    let levels = |rts: Rts| [false, true].map(|is_sending| rts.level(is_sending));
    assert_eq!(levels(Rts::On), [true, true]);
    assert_eq!(levels(Rts::OnToSend), [false, true]);
    assert_eq!(levels(Rts::OffToSend), [true, false]);
}
