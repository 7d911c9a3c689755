//! The commands, and the flags that they share.

use std::sync::Arc;
use std::time::Duration;

use clap::{Args, Parser};

use super::{
    Error, Result, assigning, commissioning, files, importing, output, reading, records, scanning,
    tuning, watching, writing,
};
use crate::device::{ByteOrder, Catalog, Profile, WriteFunction};
use crate::link::{EchoSetting, Rts};
use crate::modbus::{Baud, DataBits, LineSettings, Parity, StopBits, UnitId};
use crate::poller::{Endpoint, LinkOptions};
use crate::project::{Places, Unit};

/// Commission Modbus devices from a script: the engine of Multidrop without its window.
#[derive(Parser)]
#[command(name = "multidrop-cli", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Subcommand,
}

#[derive(clap::Subcommand)]
pub enum Subcommand {
    /// Read addresses, or every point of a profile
    Read(reading::Read),
    /// Write one or more values, and read them back
    Write(writing::Write),
    /// Send one PDU, given in hexadecimal
    Raw(writing::Raw),
    /// Send an Extended Services text command
    Command(writing::Command),
    /// Find the units on a line; only reads
    Scan(scanning::Scan),
    /// Find and identify the Modbus TCP hosts in a range of IP addresses; only reads
    Hosts(scanning::Hosts),
    /// Wait for a unit at its factory address and move it
    Assign(assigning::Assign),
    /// Address and set up the units of a schedule, one by one as they are connected
    Commission(commissioning::Commission),
    /// Read units over and over, a row for each sample
    Poll(watching::Poll),
    /// Listen to another master without sending
    Sniff(watching::Sniff),
    /// Save a unit's settings to a file
    Backup(records::Save),
    /// List the settings that differ from a backup
    Compare(records::Compare),
    /// Write the settings that differ from a backup
    Restore(records::Restore),
    /// Turn a vendor's register map into a profile
    Import(importing::Import),
    /// Save a profile as CSV or TOML
    Export(files::Export),
    /// Make the commissioning report of a project
    Report(files::Report),
    /// Save a project's device schedule and points lists as an Excel workbook
    Handover(files::Handover),
    /// Fit a model to a step test, and give PI settings for it
    Tune(tuning::Tune),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    #[command(hide = true)]
    ManPages { folder: std::path::PathBuf },
}

#[derive(Args)]
#[group(required = true, multiple = false)]
#[command(next_help_heading = "Link (one of)")]
struct Link {
    /// A serial port, such as COM4 or /dev/ttyUSB0
    #[arg(long, value_name = "PATH")]
    port: Option<String>,
    /// A Modbus TCP host
    #[arg(long, value_name = "HOST[:PORT]")]
    tcp: Option<String>,
    /// A serial server that passes RTU frames through
    #[arg(long, value_name = "HOST:PORT")]
    rtu_over_tcp: Option<String>,
    /// A host that takes Modbus in UDP datagrams
    #[arg(long, value_name = "HOST[:PORT]")]
    udp: Option<String>,
    /// The simulated site, with units 2, 7, 12 and 50
    #[arg(long)]
    demo: bool,
}

#[derive(Args)]
pub struct Common {
    #[command(flatten)]
    link: Link,
    /// For a scan also a list, or all
    #[arg(long, default_value = "9600", help_heading = "Serial line")]
    baud: String,
    /// none, even or odd; for a scan also a list, or all
    #[arg(long, default_value = "none", help_heading = "Serial line")]
    parity: String,
    /// 7 or 8
    #[arg(long, default_value = "8", value_name = "BITS", help_heading = "Serial line")]
    data_bits: DataBits,
    /// 1 or 2
    #[arg(long, default_value = "1", value_name = "BITS", help_heading = "Serial line")]
    stop_bits: StopBits,
    /// Modbus ASCII instead of RTU
    #[arg(long, help_heading = "Serial line", conflicts_with_all = ["tcp", "rtu_over_tcp", "udp", "demo"])]
    ascii: bool,
    /// Whether the adapter hears itself: detect, yes or no
    #[arg(long, default_value = "detect", help_heading = "Serial line")]
    echo: EchoSetting,
    /// For a converter that takes its direction from RTS: on-to-send or off-to-send
    #[arg(long, default_value = "on", help_heading = "Serial line")]
    rts: Rts,
    /// The unit's address, 0 to 255 [default: 1]
    #[arg(long, value_name = "N", help_heading = "Common")]
    pub unit: Option<UnitId>,
    /// tac6, remio, multiload2 or another id; a profile file; or a CSV of name,table,address,type
    #[arg(long, value_name = "NAME|FILE", help_heading = "Common")]
    pub profile: Option<String>,
    /// Byte order on the wire: abcd, cdab, badc or dcba
    #[arg(long, help_heading = "Common")]
    pub order: Option<ByteOrder>,
    /// Force a write function: auto, fc6 or fc16
    #[arg(long, default_value = "auto", help_heading = "Common")]
    pub function: WriteFunction,
    /// How long a unit may take to start its reply [default: 1000]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Common")]
    timeout: Option<u16>,
    /// Silence before each request
    #[arg(long, value_name = "MS", default_value_t = 0, help_heading = "Common")]
    delay: u16,
    /// How long a host needs after connecting before it takes a request
    #[arg(long, value_name = "MS", default_value_t = 0, help_heading = "Common")]
    connect_delay: u16,
    /// Further tries of a failed read; a write is never repeated
    #[arg(long, value_name = "N", default_value_t = LinkOptions::default().retries, help_heading = "Common")]
    retries: u8,
    /// One JSON object on each line instead of a table
    #[arg(long, help_heading = "Common")]
    pub json: bool,
}

fn list<T: Copy + std::str::FromStr<Err: ToString>>(text: &str, all: &[T]) -> Result<Vec<T>> {
    if text.trim().eq_ignore_ascii_case("all") {
        return Ok(all.to_vec());
    }
    text.split(',').map(|item| item.parse().map_err(Error::bad_arguments)).collect()
}

#[derive(Debug, thiserror::Error)]
#[error("\"{0}\" is not a number of seconds")]
pub struct NotSeconds(String);

pub fn seconds(text: &str) -> std::result::Result<Duration, NotSeconds> {
    let duration = text.trim().parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    duration.ok_or_else(|| NotSeconds(text.to_owned()))
}

pub fn catalog() -> Catalog {
    let (catalog, problems) = Catalog::with_folder(Some(&Places::of_user().profiles()));
    for problem in problems.iter() {
        output::warn(problem);
    }
    catalog
}

impl Common {
    pub fn unit(&self) -> UnitId {
        self.unit.unwrap_or(UnitId::FIRST)
    }

    pub fn bauds(&self) -> Result<Vec<Baud>> {
        list(&self.baud, &Baud::COMMON)
    }

    pub fn parities(&self) -> Result<Vec<Parity>> {
        list(&self.parity, Parity::ALL)
    }

    /// With the first of several baud rates and parities.
    pub fn first_endpoint(&self) -> Result<Endpoint> {
        let Link { port, tcp, rtu_over_tcp, udp, .. } = &self.link;
        let (baud, parity) = (self.bauds()?[0], self.parities()?[0]);
        let line =
            LineSettings { baud, parity, data_bits: self.data_bits, stop_bits: self.stop_bits };
        Ok(match (port.clone(), tcp.clone(), rtu_over_tcp.clone(), udp.clone()) {
            (Some(port), ..) => Endpoint::Serial { port, ascii: self.ascii, line },
            (_, Some(host), ..) => Endpoint::Tcp { host },
            (.., Some(host), _) => Endpoint::RtuOverTcp { host },
            (.., Some(host)) => Endpoint::Udp { host },
            _ => Endpoint::Demo,
        })
    }

    pub fn endpoint(&self) -> Result<Endpoint> {
        if self.bauds()?.len() + self.parities()?.len() > 2 {
            return Err(Error::BadArguments(
                "only scan takes several baud rates or parities".into(),
            ));
        }
        self.first_endpoint()
    }

    pub fn options(&self) -> LinkOptions {
        let usual = LinkOptions::default();
        let timeout_ms = self.timeout.unwrap_or(usual.timeout_ms);
        LinkOptions {
            timeout_ms,
            retries: self.retries,
            echo: self.echo,
            delay_ms: self.delay,
            connect_delay_ms: self.connect_delay,
            rts: self.rts,
            ..usual
        }
    }

    /// A timeout that was asked for also lengthens the wait for slow units.
    pub fn longest_reply_time(&self) -> Option<Duration> {
        self.timeout.map(|_| self.options().timeout())
    }

    pub fn load_profile(&self, name: &str) -> Result<Arc<Profile>> {
        self.in_order(catalog().resolve(name)?)
    }

    pub fn in_order(&self, profile: Arc<Profile>) -> Result<Arc<Profile>> {
        let Some(order) = self.order else { return Ok(profile) };
        Ok(Arc::new(profile.adapted(Some(order), Vec::new()).map_err(|error| error.to_string())?))
    }

    /// An empty profile if none was named.
    pub fn optional_profile(&self) -> Result<Arc<Profile>> {
        self.profile.as_deref().map_or(Ok(Arc::default()), |name| self.load_profile(name))
    }

    pub fn required_profile(&self) -> Result<Arc<Profile>> {
        let missing = || Error::BadArguments("this command needs --profile".into());
        self.load_profile(self.profile.as_deref().ok_or_else(missing)?)
    }

    pub fn describe(&self, address: UnitId) -> Unit {
        let unit = Unit::new(address, &format!("Unit {address}"), None);
        Unit { write_function: self.function, ..unit }
    }
}
