//! Home Assistant's `modbus:` configuration, which describes an installation: links and their units.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::{BadEntry, Keys, yaml};
use crate::device::{Access, ByteOrder, DataType, Point, ProfileError, ProfileFile};
use crate::files::text_file::FileError;
use crate::import::{Device, LeftOut, MAX_ROWS, Note, cells, profiles};
use crate::modbus::{Address, LineSettings, Parity, Table, UnitId};
use crate::poller::Endpoint;

const MAX_UNITS: usize = 500;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sensor,
    BinarySensor,
    Switch,
    Climate,
    Cover,
}

const LISTS: [(&str, Kind); 7] = [
    ("sensors", Kind::Sensor),
    ("binary_sensors", Kind::BinarySensor),
    ("switches", Kind::Switch),
    ("lights", Kind::Switch),
    ("fans", Kind::Switch),
    ("climates", Kind::Climate),
    ("covers", Kind::Cover),
];
const TABLES: [(&str, Table); 6] = [
    ("holding", Table::Holding),
    ("holdings", Table::Holding),
    ("input", Table::Input),
    ("coil", Table::Coil),
    ("coils", Table::Coil),
    ("discrete_input", Table::Discrete),
];
const SWAPS: [(&str, Option<ByteOrder>); 4] = [
    ("none", None),
    ("word", Some(ByteOrder::Cdab)),
    ("byte", Some(ByteOrder::Badc)),
    ("word_byte", Some(ByteOrder::Dcba)),
];
/// Keys that change a value or add a register, and that a profile has nothing for.
const LOST_KEYS: &str = "min_value,max_value,zero_suppress,verify,hvac_mode_register,hvac_onoff_register,\
    hvac_onoff_coil,hvac_action_register,fan_mode_register,swing_mode_register,status_register,\
    brightness_address,color_temp_address";

pub fn is_its_yaml(text: &str) -> bool {
    let is_key = |line: &str, key: &str| {
        let rest = line.trim_start_matches([' ', '-']).strip_prefix(key);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
    };
    let has = |key| text.lines().any(|line| is_key(line, key));
    let is_markdown = text.lines().any(|line| line.starts_with("```"));
    (has("modbus:") || has("address:") && has("name:")) && !is_markdown
}

/// Shared files start at `modbus:`, at a connection, or at a bare list of sensors.
fn connections(root: &Json) -> Vec<Json> {
    let members = root.as_object().into_iter().flatten();
    let sections: Vec<&Json> =
        members.filter(|(key, _)| key.split(' ').next() == Some("modbus")).map(|it| it.1).collect();
    let sections = if sections.is_empty() { vec![root] } else { sections };
    let items = sections
        .into_iter()
        .flat_map(|it| it.as_array().map_or(std::slice::from_ref(it), Vec::as_slice));
    let (sensors, mut connections): (Vec<Json>, Vec<Json>) =
        items.cloned().partition(|item| !item["address"].is_null());
    if !sensors.is_empty() {
        connections.push(serde_json::json!({ "sensors": sensors }));
    }
    connections
}

fn link(connection: Keys) -> Result<Endpoint, BadEntry> {
    let text = |key| {
        connection
            .read(key, |value| value.as_str().map(str::to_owned))?
            .ok_or(BadEntry::Missing(key))
    };
    let host = || Ok(format!("{}:{}", text("host")?, connection.whole("port")?.unwrap_or(502_u16)));
    match text("type")?.as_str() {
        "tcp" => Ok(Endpoint::Tcp { host: host()? }),
        "udp" => Ok(Endpoint::Udp { host: host()? }),
        "rtuovertcp" => Ok(Endpoint::RtuOverTcp { host: host()? }),
        "serial" => {
            let parities = [("N", Parity::None), ("E", Parity::Even), ("O", Parity::Odd)];
            let line = LineSettings {
                baud: connection.text("baudrate").parse().unwrap_or_default(),
                data_bits: connection.text("bytesize").parse().unwrap_or_default(),
                stop_bits: connection.text("stopbits").parse().unwrap_or_default(),
                parity: connection.word("parity", &parities)?.unwrap_or(Parity::None),
            };
            Ok(Endpoint::Serial {
                port: text("port")?,
                ascii: connection.text("method") == "ascii",
                line,
            })
        }
        other => Err(BadEntry::Unusable { key: "type", value: other.into() }),
    }
}

/// A unit's address, or the secret that stands for it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Unit {
    Known(UnitId),
    Secret(String),
}

fn unit(entity: Keys) -> Result<Unit, BadEntry> {
    let key = if entity.0["slave"].is_null() { "device_address" } else { "slave" };
    match yaml::reference(&entity.0[key]) {
        Some(secret) => Ok(Unit::Secret(secret.to_owned())),
        None => Ok(Unit::Known(entity.whole(key)?.map_or(UnitId::FIRST, UnitId))),
    }
}

/// Cut short, since one entity can stand for 256 points.
fn label(entity: Keys, key: &str) -> String {
    entity.text(key).chars().take(120).collect()
}

fn set_type(entity: Keys, point: &mut Point) -> Result<(), BadEntry> {
    let count: Option<u16> = entity.whole("count")?;
    let written = entity.read("data_type", Json::as_str)?.unwrap_or("int16");
    let kind = match written {
        "custom" => entity.read("structure", |format| cells::struct_format(format.as_str()?))?,
        "int" | "uint" | "float" => {
            let registers = count.unwrap_or(if written == "float" { 2 } else { 1 });
            cells::data_type(&format!("{written}{}", u32::from(registers) * 16))
        }
        _ => cells::data_type(written),
    };
    let kind = kind.ok_or(BadEntry::Unusable { key: "data_type", value: written.into() })?;
    point.data_type = kind.data_type;
    if kind.data_type.has_length() {
        point.length = count.or(kind.text_size.and_then(|size| size.try_into().ok()));
    }
    let is_reversed = entity.0["reverse_order"] == true;
    let swap = entity.word("swap", &SWAPS)?.flatten().or(is_reversed.then_some(ByteOrder::Cdab));
    // A little-endian structure turns round whatever the swap has left.
    point.order = match (kind.order, swap) {
        (None, swap) => swap,
        (little, None) => little,
        (_, Some(swap)) => Some(ByteOrder::swapping(!swap.swaps_words(), !swap.swaps_bytes())),
    };
    Ok(())
}

fn set_amount(entity: Keys, point: &mut Point) -> Result<(), BadEntry> {
    set_type(entity, point)?;
    if point.data_type.is_textual() {
        return Ok(());
    }
    point.scale = entity.number("scale")?.filter(|&scale| scale != 1.0);
    point.offset = entity.number("offset")?.filter(|&offset| offset != 0.0);
    point.decimals = entity.whole::<u8>("precision").unwrap_or_default().map(|it| it.min(12));
    point.units = label(entity, "unit_of_measurement");
    if let Some(pattern) = entity.whole::<i64>("nan_value")? {
        let raw = point.data_type.raw_of_pattern(pattern);
        let negative = pattern.checked_neg().filter(|_| point.data_type.is_signed_integer());
        point.no_value =
            [raw].into_iter().chain(negative).map(|raw| (raw, "no value".to_owned())).collect();
    }
    Ok(())
}

fn set_switch(entity: Keys, point: &mut Point) -> Result<(), BadEntry> {
    point.table = entity.word("write_type", &TABLES)?.unwrap_or(Table::Holding);
    point.access = Access::ReadWrite;
    let (off, on) =
        (entity.whole("command_off")?.unwrap_or(0), entity.whole("command_on")?.unwrap_or(1));
    if !point.table.holds_bits() || (off, on) == (1, 0) {
        point.names = [(off, "Off".to_owned()), (on, "On".to_owned())].into();
    }
    Ok(())
}

fn points(entity: Keys, kind: Kind) -> Result<Vec<Point>, BadEntry> {
    if !entity.0["<<"].is_null() {
        return Err(BadEntry::Elsewhere("template"));
    }
    let default_table = if kind == Kind::BinarySensor { Table::Coil } else { Table::Holding };
    let mut point = Point {
        name: label(entity, "name"),
        table: entity.word("input_type", &TABLES)?.unwrap_or(default_table),
        address: Address(entity.whole("address")?.ok_or(BadEntry::Missing("address"))?),
        ..Point::default()
    };
    match kind {
        Kind::Switch => set_switch(entity, &mut point)?,
        Kind::Sensor | Kind::Climate if !point.table.holds_bits() => {
            set_amount(entity, &mut point)?
        }
        _ => {}
    }
    if point.table.holds_bits() {
        point.data_type = DataType::Bool;
    }
    let more: Option<u8> = entity.whole("slave_count")?.or(entity.whole("virtual_count")?);
    let mut points = vec![point.clone()];
    for number in 1..=usize::from(more.unwrap_or(0)) {
        let address = point.address.offset(number * point.registers());
        let address =
            address.ok_or(BadEntry::BadPoint { cause: "it runs past address 65535".into() })?;
        points.push(Point { name: format!("{} {number}", point.name), address, ..point.clone() });
    }
    let target = entity.read("target_temp_register", |it| super::whole(it)?.try_into().ok())?;
    if let Some(address) = target.map(Address) {
        let (name, access) = (format!("{} target", point.name), Access::ReadWrite);
        let (min, max) =
            (entity.number("min_temp")?.or(Some(5.0)), entity.number("max_temp")?.or(Some(35.0)));
        points.push(Point { name, table: Table::Holding, address, access, min, max, ..point });
    }
    points.iter().try_for_each(Point::check).map_err(|cause| BadEntry::BadPoint { cause })?;
    Ok(points)
}

fn units(
    connection: Keys,
    count: &mut usize,
    notes: &mut Vec<Note>,
) -> Result<BTreeMap<Unit, Vec<Point>>, FileError> {
    let mut units: BTreeMap<Unit, Vec<Point>> = BTreeMap::new();
    for (list, kind) in LISTS {
        if let Some(reference) = yaml::reference(&connection.0[list]) {
            notes.push(Note::warning("", format!("not carried over: the {list} in {reference}")));
        }
        for entity in connection.list(list) {
            let place = format!("\"{}\"", entity.text("name"));
            match unit(entity).and_then(|unit| Ok((unit, points(entity, kind)?))) {
                Ok((unit, points)) => {
                    *count += points.len();
                    units.entry(unit).or_default().extend(points);
                }
                Err(cause) => notes.push(Note::skipped(&place, LeftOut::Unreadable, cause)),
            }
            let lost: Vec<&str> =
                LOST_KEYS.split(',').filter(|key| entity.0.get(key).is_some()).collect();
            if !lost.is_empty() {
                notes.push(Note::warning(&place, format!("not carried over: {}", lost.join(", "))));
            }
            if *count > MAX_ROWS || units.len() > MAX_UNITS {
                return Err(too_many());
            }
        }
    }
    Ok(units)
}

fn too_many() -> FileError {
    FileError::Invalid(format!(
        "it has more than the limit of {MAX_UNITS} units or {MAX_ROWS} points"
    ))
}

/// The author may have meant 100 by `0100`, but Home Assistant reads register 64.
fn octal_addresses(text: &str) -> impl Iterator<Item = Note> {
    text.lines().zip(1..).filter_map(|(line, number)| {
        let written =
            line.trim_start_matches([' ', '-']).strip_prefix("address:")?.split('#').next()?.trim();
        let octal = u32::from_str_radix(written.strip_prefix('0')?, 8).ok().filter(|&it| it > 7)?;
        let text = format!("{written} is octal, so it is {octal} here and in Home Assistant");
        Some(Note::warning(&format!("line {number}"), text))
    })
}

pub fn read(name: &str, text: &str, notes: &mut Vec<Note>) -> Result<Vec<Device>, ProfileError> {
    let root = yaml::parse(text)?;
    let (mut devices, mut count) = (Vec::<Device>::new(), 0);
    for connection in connections(&root).iter().map(Keys) {
        let hub =
            Some(connection.text("name")).filter(|hub| !hub.is_empty()).unwrap_or(name.to_owned());
        let link = link(connection);
        if let Err(cause) = &link {
            notes.push(Note::warning(
                &format!("\"{hub}\""),
                format!("the link is not carried over: {cause}"),
            ));
        }
        let units = units(connection, &mut count, notes)?;
        let is_alone = units.len() == 1;
        for (unit, points) in units {
            let (address, suffix) = match unit {
                Unit::Known(address) => (Some(address), format!("unit {address}")),
                Unit::Secret(secret) => {
                    notes.push(Note::warning(
                        "",
                        format!("not carried over: the unit address in {secret}"),
                    ));
                    (None, secret.rsplit(' ').next().unwrap_or_default().to_owned())
                }
            };
            let mut name = if is_alone { hub.clone() } else { format!("{hub} {suffix}") };
            if devices.iter().any(|device| device.profile.name() == name) {
                name += &format!(" ({})", devices.len() + 1);
            }
            let file = ProfileFile {
                source: "A Home Assistant configuration.".into(),
                ..ProfileFile::named(&name)
            };
            let profile = profiles::complete(file, points)?.into();
            devices.push(Device {
                profile,
                address,
                link: link.as_ref().ok().cloned(),
                line: hub.clone(),
            });
        }
        if devices.len() > MAX_UNITS {
            return Err(too_many().into());
        }
    }
    if devices.is_empty() {
        let cause = notes.last().map(|note| format!(" ({note})")).unwrap_or_default();
        return Err(FileError::Invalid(format!(
            "it is YAML with no Modbus entity that can be used{cause}"
        ))
        .into());
    }
    notes.extend(octal_addresses(text));
    let sections = root.as_object().into_iter().flat_map(|members| members.keys());
    let others: Vec<&str> =
        sections.map(String::as_str).filter(|key| !key.starts_with("modbus")).collect();
    if !root["modbus"].is_null() && !others.is_empty() {
        let text = format!(
            "not carried over: {}, with any value names and writes in them",
            others.join(", ")
        );
        notes.push(Note::warning("", text));
    }
    Ok(devices)
}
