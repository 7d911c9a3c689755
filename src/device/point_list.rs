//! A profile as CSV. `name,table,address,type` is enough to read one; an export has everything.

use toml::{Table as Keys, Value as Toml};

use super::profile_file::PROFILE_FORMAT;
use super::{Access, DataType, Point, Profile, ProfileError, ProfileFile, parse_number};
use crate::files::spreadsheet::{self, unguard};
use crate::files::text_file::{self, FileError};
use crate::modbus::{Address, Table};

const REQUIRED: [&str; 4] = ["name", "table", "address", "type"];
/// `more` holds a point's other keys as an inline TOML table.
const COLUMNS: [&str; 13] = [
    "name", "table", "address", "type", "order", "scale", "offset", "units", "access", "min",
    "max", "group", "more",
];
/// Starts the row that holds everything but the points.
const HEADER_MARK: &str = "# multidrop profile";

pub fn is_export(text: &str) -> bool {
    text.lines().take(20).any(|line| line.trim_start_matches(['"', ' ']).starts_with(HEADER_MARK))
}

pub(super) fn keys_of(value: &impl serde::Serialize) -> Result<Keys, FileError> {
    text_file::to_toml(value)?.parse::<Keys>().map_err(|it| FileError::Invalid(it.to_string()))
}

pub(super) fn inline(keys: Keys) -> String {
    if keys.is_empty() { String::new() } else { Toml::Table(keys).to_string() }
}

pub fn export(profile: &Profile) -> Result<Vec<u8>, FileError> {
    let mut header = profile.file().clone();
    for group in &mut header.groups {
        group.points.clear();
    }
    let mut rows = vec![COLUMNS.map(String::from).to_vec()];
    for group in &profile.file().groups {
        for point in &group.points {
            let mut keys = keys_of(point)?;
            let cell = |column: &str| match (column, keys.remove(column)) {
                (_, Some(Toml::String(text))) => text,
                (_, Some(other)) => other.to_string(),
                ("table", None) => point.table.to_string(),
                ("type", None) => point.data_type.to_string(),
                ("access", None) => point.access.to_string(),
                ("group", None) => group.name.clone(),
                ("more", None) => inline(std::mem::take(&mut keys)),
                _ => String::new(),
            };
            rows.push(COLUMNS.map(cell).to_vec());
        }
    }
    Ok(spreadsheet::to_csv(&[HEADER_MARK, &inline(keys_of(&header)?)], rows)?)
}

pub fn parse(name: &str, text: &str) -> Result<Profile, ProfileError> {
    let no_header =
        || ProfileError::Invalid(format!("a CSV profile needs the header {}", REQUIRED.join(",")));
    let (records, header_at) =
        b",;\t|".iter().find_map(|&it| with_header(text, it)).ok_or_else(no_header)?;
    let damaged = |record: &csv::StringRecord, cause| FileError::Damaged {
        line: record.position().map_or(0, |position| position.line() as usize),
        cause,
    };
    let mut file = ProfileFile::named(name);
    if let Some(record) = records[..header_at].iter().find(|it| it[0].trim() == HEADER_MARK) {
        let keys =
            inline_keys(record.get(1).unwrap_or_default()).map_err(|it| damaged(record, it))?;
        file = text_file::parse_versioned(&keys.to_string(), PROFILE_FORMAT)?;
    }
    let places = COLUMNS.map(|column| {
        records[header_at].iter().position(|it| it.trim().eq_ignore_ascii_case(column))
    });
    let mut points = Vec::new();
    for record in &records[header_at + 1..] {
        let cells = places
            .map(|place| unguard(place.and_then(|at| record.get(at)).unwrap_or_default().trim()));
        let is_comment = record[0].starts_with('#') && cells[2].parse::<Address>().is_err();
        if !is_comment && !record.iter().all(|cell| cell.trim().is_empty()) {
            points.push(
                point(cells)
                    .map_err(|it| damaged(record, format!("point \"{}\": {it}", cells[0])))?,
            );
        }
    }
    file.add_points(points);
    Profile::new(file)
}

fn with_header(text: &str, separator: u8) -> Option<(Vec<csv::StringRecord>, usize)> {
    let records =
        || spreadsheet::reader(separator).from_reader(text.as_bytes()).into_records().flatten();
    let is_header = |record: csv::StringRecord| {
        REQUIRED.iter().all(|column| record.iter().any(|it| it.trim().eq_ignore_ascii_case(column)))
    };
    let header_at = records().take(20).position(is_header)?;
    Some((records().collect(), header_at))
}

pub(super) fn inline_keys(cell: &str) -> Result<Keys, String> {
    match format!("keys = {}", if cell.trim().is_empty() { "{}" } else { cell }).parse::<Keys>() {
        Ok(mut outer) => outer
            .remove("keys")
            .and_then(|it| it.try_into().ok())
            .ok_or("not a table of keys".into()),
        Err(error) => Err(error.message().to_owned()),
    }
}

pub(super) fn with_keys(name: &str, address: Address, cell: &str) -> Result<Point, String> {
    let mut keys = inline_keys(cell)?;
    keys.extend([("name".into(), name.into()), ("address".into(), i64::from(address.0).into())]);
    toml::from_str(&keys.to_string()).map_err(|it| it.message().to_owned())
}

fn point(cells: [&str; 13]) -> Result<Point, String> {
    fn given<T: std::str::FromStr<Err: ToString>>(cell: &str) -> Result<Option<T>, String> {
        (!cell.is_empty())
            .then(|| cell.parse().map_err(|error: T::Err| error.to_string()))
            .transpose()
    }
    let number = |cell: &str| match cell {
        "" => Ok(None),
        // A cell holds one number, so a space in it groups thousands.
        _ => parse_number(&cell.replace(' ', ""))
            .map(|it| it.as_f64())
            .map_err(|error| error.to_string()),
    };
    let [
        name,
        table,
        address,
        data_type,
        order,
        scale,
        offset,
        units,
        access,
        min,
        max,
        group,
        more,
    ] = cells;
    let table: Table = given(table)?.unwrap_or_default();
    let address = address.parse::<Address>().map_err(|error| error.to_string())?;
    let data_type: DataType = given(data_type)?.unwrap_or_default();
    // Without a word on access, the row is as open as an unnamed address.
    let rest = match given::<Access>(access)? {
        None => Point::raw(table, address, data_type, Default::default()),
        Some(access) => Point { table, data_type, access, ..with_keys(name, address, more)? },
    };
    Ok(Point {
        name: name.to_owned(),
        order: given(order)?,
        scale: number(scale)?,
        offset: number(offset)?,
        units: units.to_owned(),
        min: number(min)?,
        max: number(max)?,
        group: group.to_owned(),
        ..rest
    })
}
