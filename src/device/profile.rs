//! A checked profile, with its points expanded and indexed.

use std::collections::HashMap;

use super::profile_file::PROFILE_FORMAT;
use super::{
    Access, ByteOrder, Flag, Group, Limits, Point, ProfileFile, ProfileId, Transport, repeats,
};
use crate::files::text_file::{self, FileError};
use crate::modbus::{
    Exception, MAX_READ_BITS, MAX_READ_REGISTERS, MAX_WRITE_REGISTERS, Request, Span, Table,
};

pub const MAX_POINTS: usize = 200_000;

/// A position in one profile's `points`.
pub type PointIndex = usize;

#[derive(Debug, thiserror::Error)]
pub enum ProfileError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("point \"{name}\": {cause}")]
    Point { name: String, cause: String },
    #[error("{0}")]
    Invalid(String),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    file: ProfileFile,
    points: Vec<Point>,
    /// The readable points, by address.
    readable: Vec<(Span, PointIndex)>,
    by_name: HashMap<String, PointIndex>,
    /// For each point that decides units, the points whose units those are.
    dependents: HashMap<PointIndex, Vec<PointIndex>>,
    marks_side_effects: bool,
    pub(super) likely_roles: super::comms::LikelyRoles,
}

impl Profile {
    pub fn new(file: ProfileFile) -> Result<Self, ProfileError> {
        text_file::check_format(file.format, PROFILE_FORMAT)?;
        check_header(&file).map_err(ProfileError::Invalid)?;
        let mut profile = Self::default();
        for group in &file.groups {
            for point in repeats::expand(group, &file)? {
                let name = point.name.clone();
                profile.push(point, &file).map_err(|cause| ProfileError::Point { name, cause })?;
            }
        }
        profile.readable.sort();
        profile.marks_side_effects = profile.points.iter().any(|it| it.has(Flag::AffectsOthers));
        // Later formats only add keys, so an older file is whole as it is.
        profile.file = ProfileFile { format: PROFILE_FORMAT, ..file };
        profile.dependents = profile.find_dependents()?;
        profile.check_clock().map_err(ProfileError::Invalid)?;
        Ok(profile)
    }

    fn find_dependents(&self) -> Result<HashMap<PointIndex, Vec<PointIndex>>, ProfileError> {
        let mut dependents: HashMap<_, Vec<_>> = HashMap::new();
        for (index, point) in self.points.iter().enumerate() {
            self.check_units(point).map_err(|cause| ProfileError::Point {
                name: point.name.clone(),
                cause: cause.to_string(),
            })?;
            for selector in self.unit_selectors_of(point).filter_map(|it| self.index_of(&it.name)) {
                dependents.entry(selector).or_default().push(index);
            }
        }
        Ok(dependents)
    }

    fn push(&mut self, point: Point, file: &ProfileFile) -> Result<(), String> {
        point.check()?;
        let index = self.points.len();
        if index >= MAX_POINTS {
            return Err(format!("a profile can have at most {MAX_POINTS} points"));
        }
        for limits in file.tcp_limits.iter().chain([&file.limits]) {
            let limit = limits.read_limit(point.table);
            if point.is_readable() && point.span().aligned(limits.align).words() > limit.into() {
                return Err(format!("it does not fit one read of {limit}"));
            }
        }
        if self.by_name.insert(point.name.clone(), index).is_some() {
            return Err("another point has the same name".into());
        }
        if point.is_readable() {
            self.readable.push((point.span(), index));
        }
        self.points.push(point);
        Ok(())
    }

    pub fn from_toml(text: &str) -> Result<Self, ProfileError> {
        let file = text_file::parse_versioned(text, PROFILE_FORMAT);
        Self::new(file.map_err(|error| blame_point(text).unwrap_or(error.into()))?)
    }

    pub fn to_toml(&self) -> Result<String, FileError> {
        text_file::to_toml(&self.file)
    }

    /// This profile as one unit uses it: with the unit's own word order and extra points.
    pub fn adapted(
        &self,
        order: Option<ByteOrder>,
        extra: Vec<Group>,
    ) -> Result<Self, ProfileError> {
        let mut file = self.file.clone();
        if file.format == 0 {
            file = ProfileFile::named("Raw registers");
        }
        file.order = order.unwrap_or(file.order);
        file.groups.extend(extra);
        Self::new(file)
    }

    pub fn file(&self) -> &ProfileFile {
        &self.file
    }

    pub fn id(&self) -> &ProfileId {
        &self.file.id
    }

    pub fn name(&self) -> &str {
        &self.file.name
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn index_of(&self, name: &str) -> Option<PointIndex> {
        self.by_name.get(name).copied()
    }

    pub fn point_named(&self, name: &str) -> Option<&Point> {
        self.points.get(self.index_of(name)?)
    }

    /// The points whose units depend on this one.
    pub fn dependents_of(&self, selector: PointIndex) -> &[PointIndex] {
        self.dependents.get(&selector).map_or(&[], Vec::as_slice)
    }

    /// Whether writing it may change another setting. Where nothing is marked, any write may.
    pub fn may_affect_others(&self, point: &Point) -> bool {
        !self.marks_side_effects || point.has_side_effects()
    }

    /// The spans of the readable points, in address order.
    pub fn readable_spans(&self) -> impl Iterator<Item = Span> {
        self.readable.iter().map(|(span, _)| *span)
    }

    /// The readable points that lie wholly inside `block`.
    pub fn points_within(&self, block: Span) -> impl Iterator<Item = (PointIndex, &Point)> {
        let start = Span::single(block.table(), block.first());
        let from = self.readable.partition_point(|(span, _)| *span < start);
        self.readable[from..]
            .iter()
            .take_while(move |(span, _)| span.overlaps(block))
            .filter(move |(span, _)| block.contains(*span))
            .map(|&(_, index)| (index, &self.points[index]))
    }

    pub fn limits(&self, transport: Transport) -> &Limits {
        match (transport, &self.file.tcp_limits) {
            (Transport::Tcp, Some(limits)) => limits,
            _ => &self.file.limits,
        }
    }

    /// Whether the vendor gives this code a meaning of its own.
    pub fn names_exception(&self, exception: Exception) -> bool {
        self.file.exceptions.contains_key(&exception.0)
    }

    pub fn describe_exception(&self, exception: Exception) -> String {
        match self.file.exceptions.get(&exception.0) {
            Some(name) => format!("{name} (exception {})", exception.0),
            None => exception.to_string(),
        }
    }

    /// Whether the profile says which of its points are settings.
    pub fn marks_settings(&self) -> bool {
        let is_marked = |point: &Point| point.has(Flag::NonVolatile) || point.has(Flag::Setting);
        self.points.iter().any(is_marked)
    }

    /// What a backup holds. Where nothing is marked, that is every holding register one can set.
    pub fn settings(&self) -> impl Iterator<Item = &Point> {
        let marked = self.marks_settings();
        let comms = self.comms_registers();
        self.points.iter().filter(move |point| {
            let is_setting = if marked {
                point.has(Flag::NonVolatile) || point.has(Flag::Setting)
            } else {
                point.table == Table::Holding && point.danger.is_none()
            };
            is_setting
                && point.access == Access::ReadWrite
                && !point.has(Flag::Command)
                && !point.has(Flag::OnRequest)
                && !point.has(Flag::WhenShown)
                && !point.has(Flag::Individual)
                && comms.role_of(point).is_none()
        })
    }

    /// Of `facts`, which are identity points with their values, those that units of a kind share.
    pub fn firmware(&self, facts: &[(String, String)]) -> Vec<(String, String)> {
        let is_shared =
            |name: &str| self.point_named(name).is_some_and(|it| !it.has(Flag::Individual));
        facts.iter().filter(|(name, _)| is_shared(name)).cloned().collect()
    }

    /// `facts` are identity points with their values.
    pub fn identity_in_short(&self, facts: &[(String, String)]) -> String {
        if self.file.identity_text.is_empty() {
            let needs_name = |value: &str| value.parse::<f64>().is_ok();
            let named = facts.iter().map(|(name, value)| {
                if needs_name(value) { format!("{name} {value}") } else { value.clone() }
            });
            return named.collect::<Vec<_>>().join(", ");
        }
        let mut pieces = self.file.identity_text.split('{');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for (name, after) in pieces.filter_map(|piece| piece.split_once('}')) {
            text += facts.iter().find(|fact| fact.0 == name).map_or("", |fact| &fact.1);
            text += after;
        }
        text.trim().to_owned()
    }

    /// Whether a write to `span` would change the unit's own address.
    pub fn holds_unit_address(&self, span: Span) -> bool {
        self.file
            .address_change
            .as_ref()
            .is_some_and(|recipe| recipe.register.point().span().overlaps(span))
    }
}

fn check_header(file: &ProfileFile) -> Result<(), String> {
    if file.name.trim().is_empty() {
        return Err("the profile needs a name".into());
    }
    if file.id.0.is_empty() || !file.id.0.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)) {
        return Err(format!("the id \"{}\" may have only letters, digits, - and _", file.id));
    }
    for limits in file.tcp_limits.iter().chain([&file.limits]) {
        for (key, value, most) in [
            ("read_registers", limits.read_registers, MAX_READ_REGISTERS),
            ("read_bits", limits.read_bits, MAX_READ_BITS),
            ("write_registers", limits.write_registers, MAX_WRITE_REGISTERS),
            ("align", limits.align, 16),
        ] {
            if !(1..=most).contains(&value) {
                return Err(format!("{key} is {value}, outside 1 to {most}"));
            }
        }
    }
    for check in &file.identity {
        let kinds = [!check.equals.is_empty(), !check.chars.is_empty(), check.own_address];
        if kinds.iter().filter(|&&given| given).count() != 1 {
            return Err("each identity check needs one of equals, chars and own_address".into());
        }
        Span::new(check.table, check.address, check.expected(crate::modbus::UnitId::FIRST).len())
            .and_then(Request::read)
            .map_err(|error| format!("identity at {}: {error}", check.address))?;
    }
    if let Some(recipe) = &file.address_change {
        recipe.check().map_err(|cause| format!("address_change: {cause}"))?;
    }
    file.line_change.check().map_err(|cause| format!("line_change: {cause}"))?;
    if let Some(services) = &file.extended_services {
        Span::new(Table::Holding, services.address, usize::from(services.max_length) + 1)
            .map_err(|error| format!("extended_services: {error}"))?;
    }
    Ok(())
}

/// Finds the point that kept a well-formed TOML file from being read as a profile.
fn blame_point(text: &str) -> Option<ProfileError> {
    let document: toml::Table = text.parse().ok()?;
    if document.get("format")?.as_integer()? > i64::from(PROFILE_FORMAT) {
        return None;
    }
    let groups = document.get("groups")?.as_array()?;
    let points = groups.iter().filter_map(|group| group.get("points")?.as_array());
    points.flatten().find_map(|point| {
        let error = toml::from_str::<Point>(&toml::to_string(point).ok()?).err()?;
        let name = point.get("name").and_then(toml::Value::as_str).unwrap_or("without a name");
        Some(ProfileError::Point { name: name.to_owned(), cause: error.message().to_owned() })
    })
}
