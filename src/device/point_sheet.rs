//! The layout of the hand-over workbook, shared by what writes it and what reads it back.
//!
//! What has a column of its own is read from there. A hidden column holds a point's other keys, and
//! above its heading those of the profile, so that dangers and named values come back too.

use super::point_list::{inline, inline_keys, keys_of, with_keys};
use super::profile_file::PROFILE_FORMAT;
use super::{Point, Profile, ProfileFile, ProfileId};
use crate::files::text_file::{self, FileError};
use crate::modbus::Address;

/// A cell takes 32,767 UTF-16 units, and a character may be two.
pub const MOST_CELL_CHARS: usize = 16_000;

/// A sheet that holds no points.
pub struct OtherSheet {
    pub tab: &'static str,
    /// Its first cell.
    pub title: &'static str,
}

pub const SCHEDULE: OtherSheet = OtherSheet { tab: "Devices", title: "Device schedule" };
pub const LEGEND: OtherSheet = OtherSheet { tab: "Legend", title: "How to read the points lists" };

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Column {
    Name,
    Group,
    Table,
    Address,
    Modicon,
    Type,
    Registers,
    Bits,
    Enron,
    Order,
    Scale,
    ScaleRegister,
    Offset,
    Units,
    Access,
    Min,
    Max,
    /// For people only, as are the cautions.
    Values,
    Cautions,
    Note,
    /// Hidden, and the last.
    Keys,
}

named_variants!(Column, "column", {
    Name => "Name",
    Group => "Group",
    Table => "Table",
    Address => "Wire address",
    Modicon => "4xxxx number",
    Type => "Type",
    Registers => "Length",
    Bits => "Bits",
    Enron => "Enron",
    Order => "Order",
    Scale => "Scale",
    ScaleRegister => "Scale register",
    Offset => "Offset",
    Units => "Units",
    Access => "Access",
    Min => "Min",
    Max => "Max",
    Values => "Values",
    Cautions => "Cautions",
    Note => "Note",
    Keys => "Multidrop keys",
});

#[rustfmt::skip]
const KEYS_WITH_COLUMNS: [&str; 16] = [
    "name", "table", "address", "type", "length", "field", "order", "scale", "scale_register",
    "offset", "units", "access", "min", "max", "note", "enron",
];

pub fn point_keys(profile: &Profile, point: &Point) -> Result<String, FileError> {
    let mut keys = keys_of(point)?;
    // Outside its record, a field has to name another in full.
    if point.units_from.as_ref().is_some_and(|it| !profile.file().unit_rules.contains_key(it)) {
        keys.extend(
            profile
                .unit_selectors_of(point)
                .map(|it| ("units_from".into(), it.name.clone().into())),
        );
    }
    keys.retain(|key, _| !KEYS_WITH_COLUMNS.contains(&key));
    Ok(inline(keys))
}

pub fn point_from_keys(name: &str, address: Address, keys: &str) -> Result<Point, FileError> {
    with_keys(name, address, keys).map_err(FileError::Invalid)
}

/// A list has a row for each copy of a point, so nothing is left to repeat. A checkout template
/// would keep its points from being renamed.
pub fn profile_keys(profile: &Profile, name: &str) -> Result<String, FileError> {
    let header = ProfileFile {
        id: ProfileId::from_name(name),
        name: name.to_owned(),
        parts: Default::default(),
        records: Vec::new(),
        groups: Vec::new(),
        checks: Vec::new(),
        ..profile.file().clone()
    };
    Ok(format!("{} {}", Column::Keys, inline(keys_of(&header)?)))
}

pub fn is_profile_keys(text: &str) -> bool {
    text.strip_prefix(Column::Keys.name()).is_some_and(|keys| keys.starts_with(" {"))
}

/// `None` if the text is not what `profile_keys` makes.
pub fn profile_from_keys(text: &str) -> Option<Result<ProfileFile, FileError>> {
    let keys = inline_keys(text.strip_prefix(Column::Keys.name())?).map_err(FileError::Invalid);
    Some(keys.and_then(|keys| text_file::parse_versioned(&keys.to_string(), PROFILE_FORMAT)))
}

/// Keys that do not fit one cell go on in the next.
pub fn split(keys: &str) -> Vec<String> {
    let letters: Vec<char> = keys.chars().collect();
    letters.chunks(MOST_CELL_CHARS).map(String::from_iter).collect()
}

/// Undoes `split`, and leaves out any columns that were added on the right.
pub fn joined(cells: &[String]) -> String {
    let is_full = |cell: &&String| cell.chars().count() == MOST_CELL_CHARS;
    let full = cells.iter().take_while(is_full).count();
    cells.iter().take(full + 1).map(String::as_str).collect()
}
