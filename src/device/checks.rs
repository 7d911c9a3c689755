//! What a checkout does with a point.

use serde::{Deserialize, Serialize};

use super::{Access, Flag, Point, PointIndex, Profile, Value, ValueError};

/// One line of a list of checks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlannedCheck {
    pub point: String,
    pub test: Test,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a test is { tolerance = NUMBER } or { drive = \"VALUE\" }"
)]
pub enum Test {
    /// Compared with the engineer's own reading.
    Input { tolerance: f64 },
    /// Set to this, as it would be typed.
    Output { drive: String },
}

#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    #[error("there is no point \"{0}\"")]
    NoPoint(String),
    #[error("{0} cannot be read")]
    Unreadable(String),
    #[error("the tolerance of {0} must be a number from 0 up")]
    BadTolerance(String),
    #[error("{0} cannot be driven, since it could not be put back")]
    NotAnOutput(String),
    #[error("{0}: {1}")]
    Value(String, ValueError),
}

impl Test {
    /// How a point that is picked from a list is tested, until the user says otherwise.
    pub fn usual_for(profile: &Profile, point: &Point) -> Self {
        if profile.can_drive(point) {
            let named = point
                .typed_choices()
                .last()
                .map(|(typed, _)| typed)
                .filter(|_| point.is_enumeration());
            let on = (point.width_in_bits() == Some(1)).then(|| "1".to_owned());
            return Self::Output { drive: named.or(on).unwrap_or_default() };
        }
        Self::Input { tolerance: if point.is_amount() { 1.0 } else { 0.0 } }
    }
}

impl Point {
    /// Whether one value can be near another.
    pub fn is_amount(&self) -> bool {
        !self.is_discrete() && !self.data_type.is_textual()
    }

    /// States and texts must be equal, whatever the tolerance.
    pub fn agrees(&self, read: &Value, reference: &Value, tolerance: f64) -> bool {
        let (Some(ours), Some(theirs)) = (read.as_f64(), reference.as_f64()) else {
            return read.to_string().trim() == reference.to_string().trim();
        };
        let is_named = self.name_of(read).is_some() || self.name_of(reference).is_some();
        if !self.is_amount() || is_named {
            return ours == theirs;
        }
        // 21.3 - 20.8 comes out a hair above 0.5.
        let rounding = ours.abs().max(theirs.abs()) * 4.0 * f64::EPSILON;
        (ours - theirs).abs() <= tolerance + rounding
    }
}

impl Profile {
    /// A point, or one named bit of a point, with the position of the point that is read for it.
    pub fn point_or_bit(&self, name: &str) -> Option<(PointIndex, Point)> {
        if let Some(index) = self.index_of(name) {
            return Some((index, self.points()[index].clone()));
        }
        name.match_indices(": ").find_map(|(at, _)| {
            let index = self.index_of(&name[..at])?;
            let whole = &self.points()[index];
            let (&bit, _) = whole.bits.iter().find(|(_, label)| **label == name[at + 2..])?;
            let access = if whole.is_bit_writable(bit) { whole.access } else { Access::Read };
            Some((index, Point { access, ..whole.bit(bit) }))
        })
    }

    /// Whether its old value can be read, and later put back.
    pub fn can_drive(&self, point: &Point) -> bool {
        point.access == Access::ReadWrite
            && !point.has(Flag::Command)
            && !point.has(Flag::OnRequest)
            && !self.holds_unit_address(point.own_span())
    }

    /// The point of a check that can be made on this device.
    pub fn point_to_check(&self, name: &str, test: &Test) -> Result<Point, CheckError> {
        let (_, point) = self.point_or_bit(name).ok_or_else(|| CheckError::NoPoint(name.into()))?;
        match test {
            _ if !point.is_readable() => Err(CheckError::Unreadable(point.name)),
            Test::Input { tolerance } if tolerance.is_finite() && *tolerance >= 0.0 => Ok(point),
            Test::Input { .. } => Err(CheckError::BadTolerance(point.name)),
            Test::Output { .. } if !self.can_drive(&point) => {
                Err(CheckError::NotAnOutput(point.name))
            }
            Test::Output { drive } => match point.parse(drive).and_then(|it| point.encode(&it)) {
                Ok(_) => Ok(point),
                Err(error) => Err(CheckError::Value(point.name, error)),
            },
        }
    }
}
