//! The plain CSV that can stand in for a profile: `name,table,address,type`.

use super::text_file::FileError;
use super::{Point, Profile, ProfileError, ProfileFile};

const COLUMNS: [&str; 4] = ["name", "table", "address", "type"];

pub fn parse(name: &str, text: &str) -> Result<Profile, ProfileError> {
    let no_header =
        || ProfileError::Invalid(format!("a CSV profile needs the header {}", COLUMNS.join(",")));
    let (mut reader, places) = b",;\t"
        .iter()
        .find_map(|&separator| after_header(text, separator))
        .ok_or_else(no_header)?;
    let mut file = ProfileFile::named(name);
    for record in reader.records() {
        let record = record.map_err(|error| ProfileError::Invalid(error.to_string()))?;
        if record.iter().all(str::is_empty) {
            continue;
        }
        let [name, table, address, data_type] = places.map(|at| record.get(at).unwrap_or_default());
        let point = point(name, table, address, data_type).map_err(|cause| FileError::Damaged {
            line: record.position().map_or(0, |position| position.line() as usize),
            cause: format!("point \"{name}\": {cause}"),
        })?;
        file.add_point(point);
    }
    Profile::new(file)
}

fn after_header(text: &str, separator: u8) -> Option<(csv::Reader<&[u8]>, [usize; 4])> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .comment(Some(b'#'))
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    let places = reader.records().take(20).flatten().find_map(|record| {
        let place = |column: &str| record.iter().position(|cell| cell.eq_ignore_ascii_case(column));
        COLUMNS.into_iter().map(place).collect::<Option<Vec<_>>>()?.try_into().ok()
    })?;
    Some((reader, places))
}

fn point(name: &str, table: &str, address: &str, data_type: &str) -> Result<Point, String> {
    let table = if table.is_empty() { Default::default() } else { table.parse()? };
    let data_type = if data_type.is_empty() { Default::default() } else { data_type.parse()? };
    let raw = Point::raw(table, address.parse()?, data_type, Default::default());
    Ok(Point { name: name.to_owned(), order: None, ..raw })
}
