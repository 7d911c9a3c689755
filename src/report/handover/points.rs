//! A points list: one row for each value of one kind of unit.

use super::sheet::{Cell, Hidden, Sheet};
use super::{HandoverError, PointsList};
use crate::device::point_sheet::{self, Column, MOST_CELL_CHARS};
use crate::device::{BitField, Flag, Gaps, Notation, Point, Profile, Transport};
use crate::project::Project;
use crate::report::wording::{grouped, units_at};

/// Left out of a list in which no point has anything for them.
const OPTIONAL: [Column; 10] = [
    Column::Group,
    Column::Bits,
    Column::Enron,
    Column::ScaleRegister,
    Column::Offset,
    Column::Min,
    Column::Max,
    Column::Values,
    Column::Cautions,
    Column::Note,
];

pub fn sheet(project: &Project, list: &PointsList<'_>) -> Result<Sheet, HandoverError> {
    let (profile, points) = (&*list.profile, list.profile.points());
    // A name that was cut short would come back as another point.
    if points.iter().any(|point| point.name.chars().count() > MOST_CELL_CHARS) {
        let cause = format!("a name is longer than the limit of {MOST_CELL_CHARS} characters");
        return Err(HandoverError::Points { unit: list.units[0].1.title(), cause });
    }
    let is_shown = |&column: &Column| {
        let is_used = || points.iter().any(|point| cell(profile, point, column) != Cell::EMPTY);
        column != Column::Keys && (!OPTIONAL.contains(&column) || is_used())
    };
    let columns: Vec<Column> = Column::ALL.iter().copied().filter(is_shown).collect();
    let row = |point| columns.iter().map(|&column| cell(profile, point, column)).collect();
    let keys =
        |point| point_sheet::point_keys(profile, point).map(|keys| point_sheet::split(&keys));
    let hidden = Hidden {
        heading: Column::Keys.name(),
        beside_title: point_sheet::split(&point_sheet::profile_keys(profile, &list.name)?),
        rows: points.iter().map(keys).collect::<Result<_, _>>()?,
    };
    Ok(Sheet {
        tab: list.tab.clone(),
        title: format!("Points list: {}", list.name),
        remarks: remarks(project, list),
        headings: columns.iter().map(|column| column.name()).collect(),
        rows: points.iter().map(row).collect(),
        frozen_columns: 1,
        widest_column: 42,
        hidden: Some(hidden),
    })
}

fn remarks(project: &Project, list: &PointsList<'_>) -> Vec<String> {
    let file = list.profile.file();
    let mut remarks = vec![format!("For {}.", units_at(project, &list.units))];
    let serial = list.profile.limits(Transport::Serial);
    let mut reading = format!("One read takes at most {} registers", serial.read_registers);
    if let Some(tcp) = &file.tcp_limits {
        reading += &format!(", or {} over Modbus TCP", tcp.read_registers);
    }
    if file.gaps == Gaps::Refused {
        reading += ", and may be refused if it covers an address that is not listed";
    }
    if *serial != Default::default() || file.tcp_limits.is_some() || file.gaps == Gaps::Refused {
        remarks.push(reading + ".");
    }
    if let Some(watchdog) = &file.watchdog {
        remarks.push(format!(
            "While the watchdog in holding register {} is set, keep polling: else {}.",
            watchdog.address, watchdog.consequence
        ));
    }
    if !file.unconfirmed.is_empty() {
        remarks.push(file.unconfirmed.clone());
    }
    remarks
}

fn cell(profile: &Profile, point: &Point, column: Column) -> Cell {
    match column {
        Column::Name => Cell::text(&point.name),
        Column::Group => Cell::text(&point.group),
        Column::Table => Cell::text(point.table),
        Column::Address => Cell::Number(point.address.0.into()),
        Column::Modicon => Cell::Text(Notation::Modicon.format(point.table, point.address)),
        Column::Type => Cell::text(point.data_type),
        Column::Registers => Cell::Number(point.registers() as f64),
        Column::Bits => match point.field {
            None => Cell::EMPTY,
            Some(BitField { first, count: 1 }) => Cell::Number(first.into()),
            Some(BitField { first, count }) => {
                Cell::Text(format!("{first} to {}", first + count - 1))
            }
        },
        Column::Enron => Cell::text(if point.enron { "yes" } else { "" }),
        Column::Order => point.order.map_or(Cell::EMPTY, |it| Cell::Text(it.name().to_uppercase())),
        Column::Scale => Cell::number(point.scale),
        Column::ScaleRegister => Cell::number(point.scale_register.map(|register| register.0)),
        Column::Offset => Cell::number(point.offset),
        Column::Units => Cell::text(&point.units),
        Column::Access => Cell::Text(point.access.name().to_uppercase()),
        Column::Min => Cell::number(point.min),
        Column::Max => Cell::number(point.max),
        Column::Values => Cell::Text(values(point)),
        Column::Cautions => Cell::Text(cautions(profile, point)),
        Column::Note => Cell::text(&point.note),
        Column::Keys => Cell::EMPTY,
    }
}

fn values(point: &Point) -> String {
    let named = point.names.iter().chain(&point.no_value).chain(&point.faults);
    let named = named.map(|(raw, name)| format!("{raw} = {name}"));
    let bits = point.bits.iter().map(|(bit, name)| format!("bit {bit} = {name}"));
    named.chain(bits).collect::<Vec<_>>().join("; ")
}

fn cautions(profile: &Profile, point: &Point) -> String {
    let mut cautions: Vec<String> = point.danger.iter().cloned().collect();
    for (applies, caution) in [
        (point.has(Flag::NonVolatile) && point.is_writable(), "Write only on change."),
        (point.has(Flag::Command), "A write triggers an action."),
        (point.has(Flag::OnRequest), "Do not poll: reading it has an effect."),
        (profile.holds_unit_address(point.own_span()), "Changes the unit's address."),
    ] {
        cautions.extend(applies.then(|| caution.to_owned()));
    }
    cautions.extend(varying_units(profile, point));
    cautions.extend(point.first_coil.map(|coil| format!("Write its bits as coils, from {coil}.")));
    cautions.join(" ")
}

/// `In m³/h or l/s, depending on "Airflow unit".`
fn varying_units(profile: &Profile, point: &Point) -> Option<String> {
    let source = point.units_from.as_ref()?;
    let selectors: Vec<&Point> = profile.unit_selectors_of(point).collect();
    let mut units: Vec<&String> = Vec::new();
    match profile.file().unit_rules.get(source) {
        None => units.extend(selectors.iter().flat_map(|selector| selector.names.values())),
        Some(cases) => {
            for case in cases {
                let naming = case.from.as_ref().and_then(|name| profile.point_named(name));
                units.extend(naming.iter().flat_map(|it| it.names.values()).chain(&case.units));
            }
        }
    }
    let units: Vec<&str> = grouped(units, |&it| it.as_str()).into_iter().map(|it| it.0).collect();
    let names: Vec<String> = selectors.iter().map(|it| format!("\"{}\"", it.name)).collect();
    Some(format!("In {}, depending on {}.", units.join(" or "), names.join(", ")))
}
