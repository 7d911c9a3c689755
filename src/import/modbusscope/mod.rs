//! Opens ModbusScope projects, XML or JSON, with their connections, devices and signals.

mod computed;
mod expression;
mod project_file;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use self::expression::{linear, register};
use self::project_file::{DEVICE_ID, Fields, MAX_ITEMS, ProjectFile, from_json, from_xml};
use super::OpenError;
use crate::device::{ByteOrder, Catalog, Point, Profile, ProfileError, ProfileFile};
use crate::files::text_file::{self, FileError};
use crate::modbus::{LineSettings, MAX_READ_REGISTERS, Parity, UnitId};
use crate::poller::Endpoint;
use crate::project::{LineKey, PlaceError, Project, TrendedPoint, Unit, UnitKey};

pub const EXTENSION: &str = "mbs";
pub struct Converted {
    pub project: Project,
    pub catalog: Catalog,
    /// What could not be carried over.
    pub notes: Vec<String>,
}

pub fn open(path: &Path, catalog: &Catalog) -> Result<Converted, OpenError> {
    let converted = text_file::read(path).and_then(|text| convert(&text, catalog));
    converted.map_err(|cause| OpenError { path: path.to_owned(), cause: cause.into() })
}

pub fn convert(text: &str, catalog: &Catalog) -> Result<Converted, FileError> {
    let text = text.trim_start();
    let contents = if text.starts_with('{') { from_json(text)? } else { from_xml(text)? };
    if contents.connections.is_empty() {
        return Err(FileError::Invalid(
            "it is not a ModbusScope project: it has no connection".into(),
        ));
    }
    if contents.connections.len().max(contents.devices.len()) > 500
        || contents.signals.len() > MAX_ITEMS
    {
        return Err(FileError::Invalid(format!(
            "it has more than the limit of 500 devices or {MAX_ITEMS} signals"
        )));
    }
    let mut converted =
        Converted { project: Project::default(), catalog: catalog.clone(), notes: Vec::new() };
    converted.carry_over(&contents);
    Ok(converted)
}

/// Why a device or a signal is not carried over.
#[derive(Debug, thiserror::Error)]
enum LeftOut {
    #[error("\"{0}\" is not arithmetic on registers that a computed signal can do")]
    NotUnderstood(String),
    #[error("\"{0}\" needs brackets to show which of its operators comes first")]
    NeedsBrackets(String),
    #[error("\"${{{0}}}\" is not a register")]
    NotARegister(String),
    #[error("device {0} is not in the project")]
    NoDevice(u32),
    #[error("it is there twice")]
    Twice,
    #[error("{cause}")]
    BadPoint { cause: String },
    #[error(transparent)]
    Profile(#[from] ProfileError),
    #[error(transparent)]
    Place(#[from] PlaceError),
}

struct Device {
    line: LineKey,
    address: UnitId,
    file: ProfileFile,
    trended: Vec<TrendedPoint>,
}

impl Device {
    fn has_point(&self, name: &str) -> bool {
        self.file.groups.iter().flat_map(|group| &group.points).any(|point| point.name == name)
    }
}

impl Converted {
    fn carry_over(&mut self, contents: &ProjectFile) {
        self.project.lines.clear();
        let mut lines = BTreeMap::new();
        let mut devices = contents.devices.clone();
        for (connection, position) in contents.connections.iter().zip(0_u32..) {
            let id = connection.parsed(&["connectionid", "id"]).unwrap_or(position);
            if connection.is_off("enabled") {
                self.notes.push(format!(
                    "Connection {} is disabled and was left out.",
                    id.saturating_add(1)
                ));
                continue;
            }
            let key = self.project.add_line(endpoint(connection));
            if let (Some(line), Some(timeout)) =
                (self.project.line_mut(key), connection.parsed(&["timeout"]))
            {
                line.options.timeout_ms = timeout;
            }
            lines.insert(id, key);
            // Before there were devices, each connection was one, counted from 1.
            if contents.devices.is_empty() {
                let mut device = connection.clone();
                device.0.extend([
                    ("connectionid".into(), id.to_string()),
                    ("deviceid".into(), id.saturating_add(1).to_string()),
                ]);
                devices.push(device);
            }
        }
        if self.project.lines.is_empty() {
            self.project.add_line(Endpoint::default());
        }
        let mut devices: BTreeMap<u32, Device> = devices
            .iter()
            .zip(1..)
            .filter_map(|(it, position)| self.device(it, position, &lines))
            .collect();
        let mut computed = Vec::new();
        for signal in &contents.signals {
            let added = match one_register(signal.text(&["expression"])) {
                Some((reference, (scale, offset))) => {
                    add_point(signal, reference, scale, offset, &mut devices)
                }
                None => computed::convert(signal, &mut devices).map(|it| computed.push(it)),
            };
            if let Err(reason) = added {
                self.notes.push(format!(
                    "Signal \"{}\" was left out: {reason}.",
                    signal.text(&["text", "name"])
                ));
            }
        }
        let mut units = BTreeMap::new();
        for (id, device) in devices {
            let name = device.file.name.clone();
            match self.add_unit(device) {
                Ok(key) => units.extend([(id, key)]),
                Err(reason) => self.notes.push(format!("Device \"{name}\" was left out: {reason}")),
            }
        }
        self.add_computed(computed, &units);
        let trend = &mut self.project.trend;
        trend.interval_ms = contents.settings.parsed(&["polltime"]).unwrap_or(trend.interval_ms);
        trend.window_seconds =
            contents.settings.parsed(&["slidinginterval"]).unwrap_or(trend.window_seconds);
        self.notes.push("Colours, value axes and log file settings are not carried over. Every point is read-only.".into());
    }

    fn device(
        &mut self,
        fields: &Fields,
        position: u32,
        lines: &BTreeMap<u32, LineKey>,
    ) -> Option<(u32, Device)> {
        let id = fields.parsed(DEVICE_ID).unwrap_or(position);
        let name = Some(fields.text(&["name"]))
            .filter(|it| !it.is_empty())
            .map_or(format!("Device {id}"), str::to_owned);
        let line = lines.get(&fields.parsed(&["connectionid"]).unwrap_or(0));
        let address = if fields.text(&["slaveid"]).is_empty() {
            Some(UnitId::FIRST)
        } else {
            fields.parsed(&["slaveid"])
        };
        let (Some(&line), Some(address)) = (line, address) else {
            self.notes.push(format!("Device \"{name}\" was left out: it has no enabled connection or no valid unit address."));
            return None;
        };
        let mut file = ProfileFile::named(&name);
        file.source = "A ModbusScope project.".into();
        file.order =
            if fields.is_off("int32littleendian") { ByteOrder::Abcd } else { ByteOrder::Cdab };
        file.limits.read_registers = fields
            .parsed(&["consecutivemax"])
            .unwrap_or(MAX_READ_REGISTERS)
            .clamp(2, MAX_READ_REGISTERS);
        Some((id, Device { line, address, file, trended: Vec::new() }))
    }

    fn add_unit(
        &mut self,
        Device { line, address, mut file, trended }: Device,
    ) -> Result<UnitKey, LeftOut> {
        file.id = self.catalog.unused_id(&file.id);
        let unit = Unit { trended, ..Unit::new(address, &file.name, Some(file.id.clone())) };
        self.catalog.insert(Arc::new(Profile::new(file)?))?;
        Ok(self.project.add_unit(line, unit)?)
    }
}

fn endpoint(connection: &Fields) -> Endpoint {
    if !connection.text(&["type"]).eq_ignore_ascii_case("serial") {
        let (host, port) =
            (connection.text(&["ip"]), connection.parsed(&["port"]).unwrap_or(502_u16));
        return Endpoint::Tcp { host: format!("{host}:{port}") };
    }
    let line = LineSettings {
        baud: connection.parsed(&["baudrate"]).unwrap_or_default(),
        data_bits: connection.parsed(&["databits"]).unwrap_or_default(),
        stop_bits: connection.parsed(&["stopbits"]).unwrap_or_default(),
        parity: match connection.text(&["parity"]).to_lowercase().as_str() {
            "2" | "e" | "even" => Parity::Even,
            "3" | "o" | "odd" => Parity::Odd,
            _ => Parity::None,
        },
    };
    Endpoint::Serial { port: connection.text(&["portname"]).to_owned(), ascii: false, line }
}

/// The register, scale and offset of an expression that is no more than those.
fn one_register(expression: &str) -> Option<(&str, (f64, f64))> {
    let (before, rest) = expression.split_once("${")?;
    let (reference, after) = rest.split_once('}')?;
    Some((reference, linear(&format!("{before}x{after}"))?))
}

fn add_point(
    signal: &Fields,
    reference: &str,
    scale: f64,
    offset: f64,
    devices: &mut BTreeMap<u32, Device>,
) -> Result<(), LeftOut> {
    let expression = signal.text(&["expression"]);
    let (device, point) =
        register(reference).ok_or_else(|| LeftOut::NotARegister(reference.to_owned()))?;
    let device = devices.get_mut(&device).ok_or(LeftOut::NoDevice(device))?;
    let name = match signal.text(&["text", "name"]) {
        name if name.is_empty() || device.has_point(name) => {
            format!("{name} {expression}").trim().to_owned()
        }
        name => name.to_owned(),
    };
    if device.has_point(&name) {
        return Err(LeftOut::Twice);
    }
    let point = Point {
        name: name.clone(),
        scale: Some(scale).filter(|&it| it != 1.0),
        offset: Some(offset).filter(|&it| it != 0.0),
        ..point
    };
    point.check().map_err(|cause| LeftOut::BadPoint { cause })?;
    device.file.add_points([point]);
    device.trended.extend(
        (!signal.is_off("active")).then(|| TrendedPoint { point: name, ..TrendedPoint::default() }),
    );
    Ok(())
}
