//! mbmap's JSON, version 2: one device a file.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::{BadEntry, Keys};
use crate::device::{
    Access, BitField, ByteOrder, DataType, Point, Profile, ProfileError, ProfileFile,
};
use crate::files::text_file::FileError;
use crate::import::{LeftOut, MAX_ROWS, Note, cells, profiles};
use crate::modbus::{Address, MAX_READ_BITS, MAX_READ_REGISTERS, Table};

/// Tables of names are copied into each point that uses them, so their product needs a limit.
const MAX_VALUE_NAME_BYTES: usize = 50_000_000;

const AREAS: [(&str, Table); 4] = [
    ("coil", Table::Coil),
    ("discrete", Table::Discrete),
    ("input", Table::Input),
    ("holding", Table::Holding),
];
const TYPES: [(&str, DataType); 11] = [
    ("bool", DataType::Bool),
    ("int16", DataType::I16),
    ("uint16", DataType::U16),
    ("int32", DataType::I32),
    ("uint32", DataType::U32),
    ("int64", DataType::I64),
    ("uint64", DataType::U64),
    ("float16", DataType::F16),
    ("float32", DataType::F32),
    ("float64", DataType::F64),
    ("string", DataType::Text),
];
const IS_LITTLE: [(&str, bool); 2] = [("big", false), ("little", true)];

fn invalid(cause: impl ToString) -> ProfileError {
    FileError::Invalid(cause.to_string()).into()
}

pub fn read(name: &str, text: &str, notes: &mut Vec<Note>) -> Result<Profile, ProfileError> {
    let root: Json = serde_json::from_str(text)
        .map_err(|error| FileError::Damaged { line: error.line(), cause: error.to_string() })?;
    let device = Keys(&root);
    match device.whole::<i64>("mbmap").map_err(invalid)? {
        Some(2) => {}
        Some(other) => {
            return Err(invalid(format!("it is mbmap version {other}, and only 2 is read")));
        }
        None => return Err(invalid("it is JSON, but no mbmap file: it has no \"mbmap\" key")),
    }
    if device.list("registers").count() > MAX_ROWS {
        return Err(invalid(format!("it has more than the limit of {MAX_ROWS} registers")));
    }
    let file = header(name, device).map_err(invalid)?;
    let (mut points, mut name_bytes) = (Vec::new(), 0);
    for (register, number) in device.list("registers").zip(1..) {
        match point(device, register, file.order) {
            Ok(point) => {
                let names = point.names.values().chain(point.no_value.values());
                name_bytes += names.map(|name| name.len() + size_of::<String>()).sum::<usize>();
                let scaled_by = Some(register.text("scale_factor")).filter(|name| !name.is_empty());
                points.push((point, scaled_by));
            }
            Err(cause) => {
                let place = format!("register {number}, \"{}\"", register.text("name"));
                notes.push(Note::skipped(&place, LeftOut::Unreadable, cause));
            }
        }
        if name_bytes > MAX_VALUE_NAME_BYTES {
            return Err(FileError::TooLarge.into());
        }
    }
    let points = profiles::link_scales(points, notes);
    if points.is_empty() {
        let first = notes.first().map(|note| format!(" ({note})")).unwrap_or_default();
        return Err(invalid(format!("none of its registers gives a point{first}")));
    }
    notes.extend(not_carried_over(device));
    profiles::complete(file, points)
}

fn header(file_name: &str, device: Keys) -> Result<ProfileFile, BadEntry> {
    let (vendor, model) = (device.text("vendor"), device.text("model"));
    let name =
        if model.starts_with(&format!("{vendor} ")) { model } else { format!("{vendor} {model}") };
    let mut file =
        ProfileFile::named(Some(name.trim()).filter(|it| !it.is_empty()).unwrap_or(file_name));
    let models: Vec<&str> = device.list("models").filter_map(|model| model.0.as_str()).collect();
    let models =
        if models.len() > 1 { format!("Models: {}.", models.join(", ")) } else { String::new() };
    file.source = format!("An mbmap file. {} {models}", device.text("source")).trim().to_owned();
    if device.text("x_status") != "verified" {
        let remarks: Vec<&str> = device.list("notes").filter_map(|note| note.0.as_str()).collect();
        file.unconfirmed =
            format!("The map is not marked as verified on a device. {}", remarks.join(" "))
                .trim()
                .to_owned();
    }
    file.order = order(device, ByteOrder::Abcd)?;
    file.factory_unit = device.whole("unit_id")?.map(crate::modbus::UnitId);
    let limits = &mut file.limits;
    limits.read_registers =
        device.whole("max_read_registers")?.unwrap_or(u16::MAX).clamp(1, MAX_READ_REGISTERS);
    limits.read_bits = device.whole("max_read_bits")?.unwrap_or(u16::MAX).clamp(1, MAX_READ_BITS);
    address_base(device)?;
    Ok(file)
}

fn address_base(device: Keys) -> Result<i64, BadEntry> {
    let base = device
        .read("address_base", |base| super::whole(base).filter(|base| (0..=1).contains(base)));
    Ok(base?.unwrap_or(0))
}

/// Each of the two keys replaces its own half of `inherited`.
fn order(keys: Keys, inherited: ByteOrder) -> Result<ByteOrder, BadEntry> {
    let bytes = keys.word("byte_order", &IS_LITTLE)?.unwrap_or(inherited.swaps_bytes());
    let words = keys.word("word_order", &IS_LITTLE)?.unwrap_or(inherited.swaps_words());
    Ok(ByteOrder::swapping(words, bytes))
}

fn labels(table: &Json) -> Option<BTreeMap<i64, String>> {
    let label = |(value, label): (&String, &Json)| {
        Some((cells::whole_number(value)?, label.as_str()?.to_owned()))
    };
    Some(table.as_object()?.iter().filter_map(label).collect())
}

fn point(device: Keys, register: Keys, file_order: ByteOrder) -> Result<Point, BadEntry> {
    let table = register.word("area", &AREAS)?.ok_or(BadEntry::Missing("area"))?;
    let base = address_base(device)?;
    let address = register
        .read("address", |number| super::whole(number)?.checked_sub(base)?.try_into().ok())?;
    let data_type = register.word("type", &TYPES)?.ok_or(BadEntry::Missing("type"))?;
    let (bit, bits) = (register.whole::<u8>("bit")?, register.whole::<u8>("bits")?);
    let field = bit.or(bits.map(|_| 0)).map(|first| BitField { first, count: bits.unwrap_or(1) });
    let access = [("R", Access::Read), ("W", Access::Write), ("RW", Access::ReadWrite)];
    let own_order = order(register, file_order)?;
    let swaps_bytes = own_order.swaps_bytes() && !table.holds_bits();
    let named_table =
        |names: &Json| labels(names.as_str().map_or(names, |name| &device.0["enums"][name]));
    let mut point = Point {
        name: register.text("name"),
        table,
        address: Address(address.ok_or(BadEntry::Missing("address"))?),
        data_type: if field.is_some() && data_type == DataType::Bool {
            DataType::U16
        } else {
            data_type
        },
        length: register.whole("length")?.filter(|_| data_type.has_length()),
        order: (own_order != file_order || swaps_bytes).then_some(own_order),
        field,
        scale: register.number("scale")?.filter(|&scale| scale != 1.0),
        offset: register.number("offset")?.filter(|&offset| offset != 0.0),
        units: register.text("unit"),
        access: register.word("access", &access)?.unwrap_or_default(),
        min: register.number("write_min")?,
        max: register.number("write_max")?,
        names: register.read("enum", named_table)?.unwrap_or_default(),
        note: register.text("description"),
        group: register.text("group"),
        ..Point::default()
    };
    let sentinels =
        labels(&device.0["sentinels"][register.text("type")]).filter(|_| field.is_none());
    for (pattern, label) in sentinels.unwrap_or_default() {
        let raw = data_type.raw_of_pattern(pattern);
        if !point.names.contains_key(&raw) {
            point.no_value.insert(raw, label);
        }
    }
    point.check().map_err(|cause| BadEntry::BadPoint { cause })?;
    Ok(point)
}

fn not_carried_over(device: Keys) -> Vec<Note> {
    let mut lost = Vec::new();
    if !device.0["baudrate"].is_null() {
        lost.push("line settings, which in these files may be placeholders");
    }
    if device.list("registers").any(|register| !register.0["reference"].is_null()) {
        lost.push("reference values, so a scan does not recognise the device by them");
    }
    lost.into_iter().map(|what| Note::warning("", format!("not carried over: {what}"))).collect()
}
