//! The last steps from points to a profile, whatever format they came from.

use std::collections::{HashMap, HashSet};

use super::{LeftOut, Note};
use crate::device::{Point, Profile, ProfileError, ProfileFile};

/// `Flow: input register 12 on the wire, i16`, and with its scale `, 215 reads 21.5 l/s`.
pub fn in_words(point: &Point, with_scale: bool) -> String {
    let Point { name, table, address, data_type, units, .. } = point;
    let kind = if table.holds_bits() { "" } else { " register" };
    let mut text = format!("{name}: {table}{kind} {address} on the wire");
    if !table.holds_bits() {
        text += &format!(", {data_type}");
    }
    if let Some(order) = point.order {
        text += &format!(", {}", order.meaning());
    }
    if !with_scale {
        return text;
    }
    if data_type.integer_bits().is_some_and(|bits| bits > 1) {
        text += format!(", 215 reads {} {units}", point.value_of_raw(215)).trim_end();
    } else if let Some(scale) = point.scale {
        text += &format!(", × {scale}");
    }
    text
}

/// Each point comes with the name of the one that holds its power of ten, if any does.
/// A point whose scale cannot be followed is left out: unscaled, it would be wrong.
pub fn link_scales(points: Vec<(Point, Option<String>)>, notes: &mut Vec<Note>) -> Vec<Point> {
    let wanted: HashSet<&String> = points.iter().filter_map(|(_, name)| name.as_ref()).collect();
    let mut holders: HashMap<String, Vec<Point>> = HashMap::new();
    for (point, _) in points.iter().filter(|(point, _)| wanted.contains(&point.name)) {
        holders.entry(point.name.clone()).or_default().push(point.clone());
    }
    let link = |(mut point, name): (Point, Option<String>)| {
        let Some(name) = name else { return Some(point) };
        let usable = holders.get(&name).into_iter().flatten().take(1000).filter(|holder| {
            holder.table == point.table
                && holder.data_type.integer_bits() == Some(16)
                && holder.field.is_none()
        });
        // Blocks that repeat use the same names, each for its own.
        let nearest = usable.min_by_key(|holder| holder.address.0.abs_diff(point.address.0));
        point.scale_register = nearest.map(|holder| holder.address);
        let cause = match nearest {
            None => format!("\"{name}\" is no 16-bit register of the same table"),
            Some(_) => match point.check() {
                Ok(()) => return Some(point),
                Err(cause) => cause,
            },
        };
        let reason = format!("its scale is in another register, but {cause}");
        notes.push(Note::skipped(&point.name, LeftOut::Unreadable, reason));
        None
    };
    points.into_iter().filter_map(link).collect()
}

pub fn complete(mut file: ProfileFile, mut points: Vec<Point>) -> Result<Profile, ProfileError> {
    let mut taken = HashSet::with_capacity(points.len());
    for (index, point) in points.iter_mut().enumerate() {
        if taken.insert(point.name.clone()) {
            continue;
        }
        let placed = format!("{} ({} {})", point.name, point.table, point.address);
        let numbered = (index..).map(|number| format!("{placed} #{number}"));
        let mut candidates = [placed.clone()].into_iter().chain(numbered);
        point.name = candidates.find(|name| taken.insert(name.clone())).unwrap_or_default();
    }
    file.add_points(points);
    Profile::new(file)
}
