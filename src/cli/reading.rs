//! `read`

use clap::Args;

use super::arguments::Common;
use super::output::{Output, sample_row};
use super::session::Session;
use super::{Error, Result};
use crate::device::{DataType, Flag, Point, Profile};
use crate::modbus::{Address, Span, Table, UnitId};
use crate::poller::{Job, JobEvent, Values};
use crate::project::RawRange;

/// Which value a command is about.
#[derive(Args)]
pub struct Place {
    /// The wire address, from 0; decimal or 0x
    #[arg(long, value_name = "A")]
    pub address: Option<Address>,
    /// A point of the profile, by name
    #[arg(long, value_name = "NAME", conflicts_with_all = ["address", "data_type"], requires = "profile")]
    pub point: Option<String>,
    /// holding, input, coil or discrete
    #[arg(long, default_value = "holding")]
    pub table: Table,
    /// u16 (default), i16, u32, i32, u64, i64, f32, f64, u8, i8, u48, i48, bcd16, bcd32, text, chars, ipv4
    #[arg(long = "type", value_name = "TYPE")]
    pub data_type: Option<DataType>,
    /// Each address holds 32 bits, as in Enron Modbus; the type is then u32 unless given
    #[arg(long, requires = "address")]
    pub enron: bool,
}

impl Place {
    /// The value at an address that the profile does not name. It has the profile's word order.
    pub fn unnamed_point(&self, address: Address, profile: &Profile, common: &Common) -> Point {
        let usual = if self.enron { DataType::U32 } else { DataType::U16 };
        let data_type = self.data_type.unwrap_or(usual);
        let of_profile = (data_type.registers() > 1).then_some(profile.file().order);
        let order = common.order.or(of_profile).unwrap_or_default();
        Point { enron: self.enron, ..Point::raw(self.table, address, data_type, order) }
    }

    pub fn named_point<'a>(&self, profile: &'a Profile) -> Result<Option<&'a Point>> {
        let Some(name) = &self.point else { return Ok(None) };
        let loosely =
            || profile.points().iter().find(|it| it.name.eq_ignore_ascii_case(name.trim()));
        let missing =
            || Error::BadArguments(format!("the profile {} has no point \"{name}\"", profile.id()));
        profile.point_named(name).or_else(loosely).map(Some).ok_or_else(missing)
    }
}

#[derive(Args)]
pub struct Read {
    #[command(flatten)]
    place: Place,
    /// How many values; for text, how many registers
    #[arg(long, default_value_t = 1, value_name = "N", requires = "address", value_parser = clap::value_parser!(u16).range(1..))]
    count: u16,
    #[command(flatten)]
    common: Common,
}

fn wanted_points(Read { place, count, common }: &Read, profile: &Profile) -> Result<Vec<Point>> {
    if let Some(point) = place.named_point(profile)? {
        if !point.is_readable() {
            return Err(Error::BadArguments(format!("{} is write-only", point.name)));
        }
        return Ok(vec![point.clone()]);
    }
    let readable = profile.points().iter().filter(|point| point.is_readable());
    let Some(address) = place.address else {
        if common.profile.is_none() {
            return Err(Error::BadArguments("read needs --address or --profile".into()));
        }
        return Ok(readable.filter(|point| !point.has(Flag::WhenShown)).cloned().collect());
    };
    let unnamed = unnamed_points(place.unnamed_point(address, profile, common), *count)?;
    let span = unnamed.iter().map(Point::span).reduce(Span::through);
    let starts_inside = |point: &&Point| {
        span.is_some_and(|span| span.overlaps(Span::single(point.table, point.address)))
    };
    let named: Vec<Point> = readable.filter(starts_inside).cloned().collect();
    let is_raw = named.is_empty() || place.data_type.is_some() || place.enron;
    Ok(if is_raw { unnamed } else { named })
}

/// `count` values from `first`, or for text one value of that many registers.
fn unnamed_points(first: Point, count: u16) -> Result<Vec<Point>> {
    let (table, address, data_type) = (first.table, first.address, first.data_type);
    let order = first.order.unwrap_or_default();
    if !first.enron {
        let points = RawRange { table, address, count, data_type, order }.points();
        return points.map_err(Error::bad_arguments);
    }
    let length = data_type.has_length().then_some(count.saturating_mul(2));
    let first = Point { length, ..first };
    first.check().map_err(Error::bad_arguments)?;
    let (values, step) = (if length.is_some() { 1 } else { count }, first.span().count());
    let all = Span::enron(table, address, usize::from(values) * step);
    let all = all.map_err(Error::bad_arguments)?;
    let point = |address| Point { name: format!("{table} {address}"), address, ..first.clone() };
    Ok(all.addresses().step_by(step).map(point).collect())
}

/// Reads points that decide other points' units. One that the unit refuses leaves those unknown.
pub fn read_unit_selectors<'a>(
    session: &mut Session,
    unit: UnitId,
    selectors: impl Iterator<Item = &'a Point>,
) -> Result<Vec<Values>> {
    let (spans, mut read) = (selectors.map(Point::span).collect::<Vec<_>>(), Vec::new());
    if !spans.is_empty() {
        session.read(Job::Snapshot { unit, spans, check_identity: true }, |event| {
            if let JobEvent::Values(values) = event {
                read.push(values);
            }
            Ok(())
        })?;
    }
    Ok(read)
}

pub fn read(arguments: &Read) -> Result {
    let common = &arguments.common;
    let profile = common.optional_profile()?;
    let mut points = wanted_points(arguments, &profile)?;
    points.sort_by_key(Point::span);
    let spans = points.iter().map(Point::span).collect();
    let (mut session, _) = Session::for_unit(common, &profile)?;
    let keys = ["point", "table", "address", "value", "units", "meaning", "error"];
    let mut output = Output::table(common.json, &keys[usize::from(common.profile.is_none())..]);
    // A whole profile is worth having even if the unit lacks some of it.
    let is_whole = arguments.place.address.is_none() && arguments.place.point.is_none();
    let job = if is_whole {
        Job::Snapshot { unit: common.unit(), spans, check_identity: true }
    } else {
        Job::Read(common.unit(), spans)
    };
    // A field that decides the units of its own record comes in one reply with it.
    let selectors = points.iter().flat_map(|point| profile.unit_selectors_of(point));
    let apart = selectors.filter(|selector| !(is_whole && selector.is_in_record));
    let decided = read_unit_selectors(&mut session, common.unit(), apart)?;
    let mut refused = Vec::new();
    let mut waiting = std::collections::VecDeque::from(points);
    session.read(job, |event| {
        let JobEvent::Values(values) = event else { return Ok(()) };
        let reach = waiting.partition_point(|it| {
            (it.table, it.address) <= (values.span.table(), values.span.last())
        });
        let near: Vec<Point> = waiting.drain(..reach).collect();
        let (inside, outside): (Vec<_>, Vec<_>) =
            near.into_iter().partition(|it| values.of(it).is_some());
        for point in outside.into_iter().rev() {
            waiting.push_front(point);
        }
        for (point, words) in inside.iter().filter_map(|it| Some((it, values.of(it)?))) {
            match words {
                Err(failure) if !is_whole || !failure.is_refusal() => continue,
                Err(failure) => {
                    refused.push(format!("{} was {}", point.name, failure.describe(&profile)))
                }
                Ok(_) => {}
            }
            let units = profile.units_of(point, |selector| {
                values.of(selector).and_then(|it| it.ok()).or(Values::among(&decided, selector))
            });
            output.row(&sample_row(&profile, point, units.unwrap_or_default(), words))?;
        }
        Ok(())
    })?;
    match refused.first() {
        Some(first) => {
            Err(format!("{} of the points could not be read. {first}.", refused.len()).into())
        }
        None => Ok(()),
    }
}
