//! Points that a profile lists once and a device has many times.

use serde::{Deserialize, Serialize};

use super::point::Repeat;
use super::{DataType, Group, MAX_POINTS, Point, ProfileError, ProfileFile};

/// What a unit may have fewer of than its table allows for. A point that is repeated `count` times
/// has one copy for each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parts {
    /// In the plural.
    pub name: String,
    pub count: u16,
}

/// Makes a group's points the fields of a record, and repeats it in a table such as a week.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Records {
    pub group: String,
    pub rows: Vec<String>,
    pub row_step: u16,
    pub columns: Vec<String>,
    pub column_step: u16,
    /// The fields that the table shows.
    pub summary: Vec<String>,
}

impl Records {
    /// `Monday period 1: start`
    pub fn point_name(row: &str, column: &str, field: &str) -> String {
        format!("{row} {column}: {field}")
    }

    /// The name of `field` in the record that `point` belongs to.
    pub(super) fn name_beside(point: &str, field: &str) -> String {
        format!("{}: {field}", point.split_once(": ").unwrap_or_default().0)
    }

    fn expand(&self, fields: &[Point]) -> Result<Vec<Point>, ProfileError> {
        let invalid = |cause| ProfileError::Invalid(format!("records \"{}\": {cause}", self.group));
        let count = self.rows.len().saturating_mul(self.columns.len()).saturating_mul(fields.len());
        if !(1..=MAX_POINTS).contains(&count) {
            return Err(invalid(format!(
                "rows, columns and fields must make 1 to {MAX_POINTS} points"
            )));
        }
        if let Some(name) =
            self.summary.iter().find(|name| fields.iter().all(|it| it.name != **name))
        {
            return Err(invalid(format!("the summary names \"{name}\", which is no field")));
        }
        let mut points = Vec::new();
        for (down, row) in self.rows.iter().enumerate() {
            for (across, column) in self.columns.iter().enumerate() {
                let by = down * usize::from(self.row_step) + across * usize::from(self.column_step);
                for field in fields {
                    let name = Self::point_name(row, column, &field.name);
                    points.push(Point { name, is_in_record: true, ..moved(field, by)? });
                }
            }
        }
        Ok(points)
    }
}

fn blame(point: &Point, cause: impl Into<String>) -> ProfileError {
    ProfileError::Point { name: point.name.clone(), cause: cause.into() }
}

fn moved(point: &Point, by: usize) -> Result<Point, ProfileError> {
    let address = point.address.offset(by);
    let address = address.ok_or_else(|| blame(point, "its repeats run past address 65535"))?;
    Ok(Point { address, ..point.clone() })
}

fn repeated(point: Point, repeat: Option<Repeat>, mark: &str) -> Result<Vec<Point>, ProfileError> {
    let Some(repeat) = repeat else { return Ok(vec![point]) };
    if !point.name.contains(mark) {
        return Err(blame(&point, format!("a repeated point needs {mark} in its name")));
    }
    let copy = |index: usize| {
        let number = (usize::from(repeat.from) + index).to_string();
        Ok(Point {
            name: point.name.replace(mark, &number),
            danger: point.danger.as_ref().map(|danger| danger.replace(mark, &number)),
            ..moved(&point, index * usize::from(repeat.step))?
        })
    };
    (0..repeat.count.into()).map(copy).collect()
}

/// Every point that the group stands for.
pub(super) fn expand(group: &Group, file: &ProfileFile) -> Result<Vec<Point>, ProfileError> {
    let mut points = Vec::new();
    for listed in &group.points {
        let group = group.name.clone();
        let mut point = Point { group, repeat: None, repeat_within: None, ..listed.clone() };
        if point.table.holds_bits() && point.data_type == DataType::default() {
            point.data_type = DataType::Bool;
        }
        if point.data_type.registers() > 1 {
            point.order = point.order.or(Some(file.order));
        }
        let counts = file.parts.as_ref().zip(listed.repeat);
        let is_part = counts.is_some_and(|(parts, repeat)| parts.count == repeat.count);
        for (index, copy) in (0..=u16::MAX).zip(repeated(point, listed.repeat, "{n}")?) {
            let copy = Point { part: is_part.then_some(index), ..copy };
            points.extend(repeated(copy, listed.repeat_within, "{m}")?);
            if points.len() > MAX_POINTS {
                return Err(blame(
                    listed,
                    format!("a profile can have at most {MAX_POINTS} points"),
                ));
            }
        }
    }
    match file.records.iter().find(|records| records.group == group.name) {
        Some(records) => records.expand(&points),
        None => Ok(points),
    }
}
