//! Opens ModbusScope projects, XML or JSON, with their connections, devices and signals.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value as Json;

use super::cells;
use crate::device::{ByteOrder, Catalog, DataType, Point, Profile, ProfileFile};
use crate::files::text_file::{self, FileError};
use crate::modbus::{Address, LineSettings, MAX_READ_REGISTERS, Parity, Table, UnitId};
use crate::poller::Endpoint;
use crate::project::{LineKey, Project, TrendedPoint, Unit};

pub const EXTENSION: &str = "mbs";
const MAX_ITEMS: usize = 10_000;
/// The XML parser recurses, and a real project is five deep.
const MAX_NESTING: i32 = 40;

pub struct Converted {
    pub project: Project,
    pub catalog: Catalog,
    /// What could not be carried over.
    pub notes: Vec<String>,
}

/// An element's or object's simple members, by lower-case name.
#[derive(Clone, Default)]
struct Fields(BTreeMap<String, String>);

impl Fields {
    fn text(&self, names: &[&str]) -> &str {
        names.iter().find_map(|name| self.0.get(*name)).map_or("", |text| text.trim())
    }

    fn parsed<T: std::str::FromStr>(&self, names: &[&str]) -> Option<T> {
        self.text(names).parse().ok()
    }

    fn is_off(&self, name: &str) -> bool {
        self.text(&[name]).eq_ignore_ascii_case("false")
    }
}

#[derive(Default)]
struct Source {
    connections: Vec<Fields>,
    devices: Vec<Fields>,
    signals: Vec<Fields>,
    /// The poll time and the width of the sliding window.
    settings: Fields,
}

pub fn open(path: &Path, catalog: &Catalog) -> Result<Converted, String> {
    let converted = text_file::read(path).and_then(|text| convert(&text, catalog));
    converted.map_err(|error| format!("Cannot open {}: {error}", path.display()))
}

pub fn convert(text: &str, catalog: &Catalog) -> Result<Converted, FileError> {
    let text = text.trim_start();
    let source = if text.starts_with('{') { from_json(text)? } else { from_xml(text)? };
    if source.connections.is_empty() {
        return Err(FileError::Invalid(
            "it is not a ModbusScope project: it has no connection".into(),
        ));
    }
    if source.connections.len().max(source.devices.len()) > 500 || source.signals.len() > MAX_ITEMS
    {
        return Err(FileError::Invalid(format!(
            "it has more than the limit of 500 devices or {MAX_ITEMS} signals"
        )));
    }
    let mut converted =
        Converted { project: Project::default(), catalog: catalog.clone(), notes: Vec::new() };
    converted.carry_over(&source);
    Ok(converted)
}

fn from_xml(text: &str) -> Result<Source, FileError> {
    let mut depth = 0;
    for tag in text.split('<').skip(1).filter(|tag| !tag.starts_with(['!', '?'])) {
        let is_empty = tag.split('>').next().is_some_and(|inside| inside.ends_with('/'));
        depth = (depth + if tag.starts_with('/') { -1 } else { i32::from(!is_empty) }).max(0);
        if depth > MAX_NESTING {
            return Err(FileError::Invalid(format!(
                "it is nested deeper than the limit of {MAX_NESTING}"
            )));
        }
    }
    let document = roxmltree::Document::parse(text).map_err(|error| FileError::Damaged {
        line: error.pos().row as usize,
        cause: error.to_string(),
    })?;
    let mut source = Source::default();
    for node in document.descendants().filter(roxmltree::Node::is_element) {
        let attributes = node.attributes().map(|it| (it.name(), it.value()));
        let children = node.children().filter_map(|it| Some((it.tag_name().name(), it.text()?)));
        let fields = Fields(
            attributes
                .chain(children)
                .map(|(name, text)| (name.to_lowercase(), text.to_owned()))
                .collect(),
        );
        match node.tag_name().name() {
            "connection" => source.connections.push(fields),
            "device" => source.devices.push(fields),
            "register" => source.signals.push(fields),
            "log" | "xaxis" => source.settings.0.extend(fields.0),
            _ => {}
        }
    }
    Ok(source)
}

fn from_json(text: &str) -> Result<Source, FileError> {
    let root: Json = serde_json::from_str(text)
        .map_err(|error| FileError::Damaged { line: error.line(), cause: error.to_string() })?;
    let fields = |object: &Json| {
        let members = object.as_object().into_iter().flatten();
        let text = |value: &Json| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        Fields(members.map(|(name, value)| (name.to_lowercase(), text(value))).collect())
    };
    let list =
        |array: &Json| array.as_array().into_iter().flatten().map(fields).collect::<Vec<_>>();
    let mut source = Source {
        signals: list(&root["scope"]),
        settings: fields(&root["log"]),
        ..Source::default()
    };
    source.settings.0.extend(fields(&root["view"]["scale"]["xaxis"]).0);
    for adapter in root["adapters"].as_array().into_iter().flatten() {
        source.connections.extend(list(&adapter["settings"]["connections"]));
        source.devices.extend(list(&adapter["settings"]["devices"]));
    }
    // Names may stand apart from the Modbus settings.
    for named in list(&root["devices"]).into_iter().take(MAX_ITEMS) {
        let is_same = |it: &&mut Fields| it.text(DEVICE_ID) == named.text(DEVICE_ID);
        if let Some(device) = source.devices.iter_mut().take(MAX_ITEMS).find(is_same) {
            device.0.entry("name".into()).or_insert_with(|| named.text(&["name"]).to_owned());
        }
    }
    Ok(source)
}

const DEVICE_ID: &[&str] = &["deviceid", "id"];

struct Device {
    line: LineKey,
    address: UnitId,
    file: ProfileFile,
    trended: Vec<TrendedPoint>,
}

impl Converted {
    fn carry_over(&mut self, source: &Source) {
        self.project.lines.clear();
        let mut lines = BTreeMap::new();
        let mut devices = source.devices.clone();
        for (connection, position) in source.connections.iter().zip(0_u32..) {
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
            if source.devices.is_empty() {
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
        for signal in &source.signals {
            if let Err(reason) = add_signal(signal, &mut devices) {
                self.notes.push(format!(
                    "Signal \"{}\" was left out: {reason}.",
                    signal.text(&["text", "name"])
                ));
            }
        }
        for device in devices.into_values() {
            let name = device.file.name.clone();
            if let Err(reason) = self.add_unit(device) {
                self.notes.push(format!("Device \"{name}\" was left out: {reason}"));
            }
        }
        let trend = &mut self.project.trend;
        trend.interval_ms = source.settings.parsed(&["polltime"]).unwrap_or(trend.interval_ms);
        trend.window_seconds =
            source.settings.parsed(&["slidinginterval"]).unwrap_or(trend.window_seconds);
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
    ) -> Result<(), String> {
        file.id = self.catalog.unused_id(&file.id);
        let unit = Unit { trended, ..Unit::new(address, &file.name, Some(file.id.clone())) };
        Profile::new(file)
            .and_then(|it| self.catalog.insert(Arc::new(it)))
            .map_err(|it| it.to_string())?;
        self.project.add_unit(line, unit).map(drop)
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

fn add_signal(signal: &Fields, devices: &mut BTreeMap<u32, Device>) -> Result<(), String> {
    let expression = signal.text(&["expression"]);
    let too_complex = || format!("\"{expression}\" is more than one register scaled and offset");
    let (before, rest) = expression.split_once("${").ok_or_else(too_complex)?;
    let (reference, after) = rest.split_once('}').ok_or_else(too_complex)?;
    let (scale, offset) = linear(&format!("{before}x{after}")).ok_or_else(too_complex)?;
    let (device, point) =
        register(reference).ok_or_else(|| format!("\"${{{reference}}}\" is not a register"))?;
    let device =
        devices.get_mut(&device).ok_or_else(|| format!("device {device} is not in the project"))?;
    let is_taken =
        |name: &str| device.file.groups.iter().flat_map(|it| &it.points).any(|it| it.name == name);
    let name = match signal.text(&["text", "name"]) {
        name if name.is_empty() || is_taken(name) => {
            format!("{name} {expression}").trim().to_owned()
        }
        name => name.to_owned(),
    };
    if is_taken(&name) {
        return Err("it is there twice".into());
    }
    let point = Point {
        name: name.clone(),
        scale: Some(scale).filter(|&it| it != 1.0),
        offset: Some(offset).filter(|&it| it != 0.0),
        ..point
    };
    point.check()?;
    device.file.add_points([point]);
    device.trended.extend(
        (!signal.is_off("active")).then(|| TrendedPoint { point: name, ..TrendedPoint::default() }),
    );
    Ok(())
}

/// `40001`, `h0@2:s16b`
fn register(reference: &str) -> Option<(u32, Point)> {
    let reference = reference.replace(' ', "").to_lowercase();
    let (place, data_type) = reference.split_once(':').unwrap_or((&reference, "16b"));
    let (place, device) = place.split_once('@').unwrap_or((place, "1"));
    let (table, wire) = match place.split_at_checked(1)? {
        ("h", wire) => (Table::Holding, wire.parse().ok()?),
        ("i", wire) => (Table::Input, wire.parse().ok()?),
        ("c", wire) => (Table::Coil, wire.parse().ok()?),
        ("d", wire) => (Table::Discrete, wire.parse().ok()?),
        _ => match place.parse::<u32>().ok()? {
            number @ 40_001.. => (Table::Holding, number - 40_001),
            number @ ..10_000 => (Table::Coil, number),
            number => cells::modicon(number)?,
        },
    };
    let data_type = match data_type {
        _ if table.holds_bits() => DataType::Bool,
        "16b" => DataType::U16,
        "s16b" => DataType::I16,
        "32b" => DataType::U32,
        "s32b" => DataType::I32,
        "f32b" => DataType::F32,
        _ => return None,
    };
    let address = Address(u16::try_from(wire).ok()?);
    Some((device.parse().ok()?, Point { table, address, data_type, ..Point::default() }))
}

/// The scale and offset of an expression in `x` made of + - * / and brackets, if it is linear.
fn linear(expression: &str) -> Option<(f64, f64)> {
    let text = expression.replace(' ', "").replace(',', ".");
    let (scale, offset) = sum(Some(&text).filter(|it| it.len() < 200)?)?;
    Some((cells::rounded(scale), cells::rounded(offset)))
}

fn sum(text: &str) -> Option<(f64, f64)> {
    let mut depth = 0;
    let mut last_operator = |operators: &str| {
        depth = 0;
        text.char_indices().rfind(|&(at, c)| {
            depth += i32::from(c == ')') - i32::from(c == '(');
            depth == 0
                && operators.contains(c)
                && text[..at].ends_with(|c: char| c.is_ascii_digit() || ".x)".contains(c))
        })
    };
    let Some((at, operator)) = last_operator("+-").or_else(|| last_operator("*/")) else {
        return match (
            text,
            text.strip_prefix('-'),
            text.strip_prefix('(').and_then(|it| it.strip_suffix(')')),
        ) {
            ("x", ..) => Some((1.0, 0.0)),
            (_, Some(negated), _) => sum(negated).map(|(scale, offset)| (-scale, -offset)),
            (.., Some(inner)) => sum(inner),
            _ => Some((0.0, text.parse().ok()?)),
        };
    };
    match (sum(&text[..at])?, operator, sum(&text[at + 1..])?) {
        ((a, b), '+', (c, d)) => Some((a + c, b + d)),
        ((a, b), '-', (c, d)) => Some((a - c, b - d)),
        ((a, b), '*', (0.0, by)) | ((0.0, by), '*', (a, b)) => Some((a * by, b * by)),
        ((a, b), '/', (0.0, by)) => Some((a / by, b / by)),
        _ => None,
    }
}
