//! A project's lines and the units on them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Check, Comparison, ScheduleRow, Setting};
use crate::device::{
    AddressChange, ByteOrder, Catalog, DataType, Group, Learned, Point, Profile, ProfileError,
    ProfileId, RAW_GROUP_PREFIX, WriteFunction, is_default,
};
use crate::modbus::{Address, RequestError, Span, Table, UnitId};
use crate::poller::{Endpoint, LinkOptions, UnitHealth, UnitSetup};

/// Why a unit's profile and ranges do not make a set of points.
#[derive(Debug, thiserror::Error)]
pub enum PointsError {
    #[error("there is no profile \"{0}\"")]
    NoProfile(ProfileId),
    #[error(transparent)]
    Range(#[from] RequestError),
    #[error(transparent)]
    Profile(#[from] ProfileError),
}

/// Names a line while the project is open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LineKey(pub(super) u32);

/// Names a unit for good, whatever its address or name becomes. 0 is not yet given.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct UnitKey(pub(super) u32);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Line {
    #[serde(skip)]
    pub key: LineKey,
    pub name: String,
    pub link: Endpoint,
    /// Where its units were last reached, if `link` has been changed and not opened since.
    pub last_link: Option<Endpoint>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub options: LinkOptions,
    /// In address order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: Vec<Unit>,
    /// The rows of its schedule that have no device yet.
    #[serde(default, skip_serializing_if = "is_default")]
    pub planned: Vec<Unit>,
}

impl Line {
    pub fn unit_at(&self, address: UnitId) -> Option<&Unit> {
        self.units.iter().find(|unit| unit.address == address)
    }

    pub fn is_simulated(&self) -> bool {
        self.link == Endpoint::Demo
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unit {
    #[serde(default)]
    pub key: UnitKey,
    pub address: UnitId,
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub location: String,
    pub profile: Option<ProfileId>,
    /// Replaces the profile's.
    pub order: Option<ByteOrder>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub write_function: WriteFunction,
    /// Replaces the line's.
    pub timeout_ms: Option<u16>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub delay_ms: u16,
    /// How it was given its address, if its profile does not say.
    pub recipe: Option<AddressChange>,
    /// Only in files up to format 2.
    #[serde(default, skip_serializing)]
    pub table_confirmed: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub favourites: BTreeSet<String>,
    /// How many of the profile's parts it has. One, until the user says otherwise.
    pub fitted: Option<u16>,
    /// Poll intervals chosen for single points.
    #[serde(default, skip_serializing_if = "is_default")]
    pub intervals_ms: BTreeMap<String, u32>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub ranges: Vec<RawRange>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub trended: Vec<TrendedPoint>,
    /// The backup that it was last compared with or cloned from, by position in the project.
    pub reference: Option<usize>,
    /// The settings in which it is meant to differ from its reference.
    #[serde(default, skip_serializing_if = "is_default")]
    pub design_values: Vec<Setting>,
    pub row: Option<ScheduleRow>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub checks: Vec<Check>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub learned: Learned,
    #[serde(default, skip_serializing_if = "is_default")]
    pub last_seen: LastSeen,
}

/// What the report says about a unit that is no longer connected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LastSeen {
    pub time: Option<Timestamp>,
    /// Point names with their values.
    pub identity: Vec<(String, String)>,
    /// `None` if its alarm points were not all read.
    pub alarms: Option<Vec<String>>,
    pub health: UnitHealth,
    /// It did not answer when it was last asked.
    #[serde(skip_serializing_if = "is_default")]
    pub is_missing: bool,
    /// What answered at its address failed the identity of its profile.
    #[serde(skip_serializing_if = "is_default")]
    pub is_other_device: bool,
    /// With its reference. `None` if it was not compared, or has changed in unknown ways since.
    pub comparison: Option<Comparison>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrendedPoint {
    pub point: String,
    pub lower_limit: Option<f64>,
    pub upper_limit: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub hidden: bool,
}

impl TrendedPoint {
    pub fn is_outside_limits(&self, value: f64) -> bool {
        self.lower_limit.is_some_and(|it| value < it)
            || self.upper_limit.is_some_and(|it| value > it)
    }
}

/// Consecutive values shown without names.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RawRange {
    pub table: Table,
    pub address: Address,
    pub count: u16,
    #[serde(default, rename = "type")]
    pub data_type: DataType,
    #[serde(default)]
    pub order: ByteOrder,
}

impl RawRange {
    /// Plain registers or bits.
    pub fn covering(span: Span) -> Self {
        let (data_type, order) = (DataType::default(), ByteOrder::default());
        let count = u16::try_from(span.count()).unwrap_or(u16::MAX);
        Self { table: span.table(), address: span.first(), count, data_type, order }
    }

    fn first_point(&self) -> Point {
        let point = Point::raw(self.table, self.address, self.data_type, self.order);
        Point { length: point.data_type.has_length().then_some(self.count), ..point }
    }

    /// For text, `count` is the length of its one value.
    pub fn span(&self) -> Result<Span, PointsError> {
        let first = self.first_point();
        first.check().map_err(|cause| ProfileError::Invalid(cause.to_string()))?;
        let values = if first.length.is_some() { 1 } else { usize::from(self.count) };
        Ok(Span::new(self.table, self.address, values * first.registers())?)
    }

    pub fn points(&self) -> Result<Vec<Point>, PointsError> {
        let first = self.first_point();
        let suffix = match (first.data_type, self.order) {
            (DataType::Bool, _) | (DataType::U16, ByteOrder::Abcd) => String::new(),
            (data_type, ByteOrder::Abcd) => format!(" as {data_type}"),
            (data_type, order) => format!(" as {data_type} {order}"),
        };
        let point = |address| Point {
            name: format!("{} {address}{suffix}", self.table),
            address,
            ..first.clone()
        };
        Ok(self.span()?.addresses().step_by(first.registers()).map(point).collect())
    }

    pub fn group_name(&self) -> String {
        self.span().map(|span| format!("{RAW_GROUP_PREFIX}{span}")).unwrap_or_default()
    }
}

impl Unit {
    pub fn new(address: UnitId, name: &str, profile: Option<ProfileId>) -> Self {
        Self {
            key: UnitKey::default(),
            address,
            name: name.to_owned(),
            location: String::new(),
            profile,
            order: None,
            write_function: WriteFunction::Auto,
            timeout_ms: None,
            delay_ms: 0,
            recipe: None,
            table_confirmed: false,
            favourites: BTreeSet::new(),
            fitted: None,
            intervals_ms: BTreeMap::new(),
            ranges: Vec::new(),
            trended: Vec::new(),
            reference: None,
            design_values: Vec::new(),
            row: None,
            checks: Vec::new(),
            learned: Learned::default(),
            last_seen: LastSeen::default(),
        }
    }

    pub fn parts_fitted(&self) -> u16 {
        self.fitted.unwrap_or(1)
    }

    /// A point that the user has picked out counts as fitted.
    pub fn has_fitted(&self, point: &Point) -> bool {
        point.part.is_none_or(|part| part < self.parts_fitted())
            || self.favourites.contains(&point.name)
            || self.is_trended(&point.name)
    }

    /// `AHU north (2)`
    pub fn title(&self) -> String {
        unit_title(&self.name, self.address)
    }

    /// Its profile, with its own word order and raw ranges.
    pub fn effective_profile(&self, catalog: &Catalog) -> Result<Arc<Profile>, PointsError> {
        let base = match &self.profile {
            Some(id) => {
                catalog.get(id).cloned().ok_or_else(|| PointsError::NoProfile(id.clone()))?
            }
            None => Arc::default(),
        };
        if self.order.is_none() && self.ranges.is_empty() {
            return Ok(base);
        }
        let mut names = BTreeSet::new();
        let mut groups = Vec::new();
        for range in &self.ranges {
            let mut points = range.points()?;
            points.retain(|it| base.index_of(&it.name).is_none() && names.insert(it.name.clone()));
            groups.push(Group { name: range.group_name(), points });
            if names.len() > crate::device::MAX_POINTS {
                break;
            }
        }
        Ok(Arc::new(base.adapted(self.order, groups)?))
    }

    pub fn setup(&self, profile: Arc<Profile>) -> UnitSetup {
        UnitSetup {
            timeout: self.timeout_ms.map(|ms| Duration::from_millis(ms.max(1).into())),
            delay: Duration::from_millis(self.delay_ms.into()),
            write_function: self.write_function,
            learned: self.learned.clone(),
            ..UnitSetup::new(self.address, profile)
        }
    }

    pub fn is_trended(&self, point: &str) -> bool {
        self.trended.iter().any(|it| it.point == point)
    }
}

/// A name with its address, unless the name ends with that already.
pub(super) fn unit_title(name: &str, address: UnitId) -> String {
    if name.ends_with(&format!(" {address}")) {
        name.to_owned()
    } else {
        format!("{name} ({address})")
    }
}
