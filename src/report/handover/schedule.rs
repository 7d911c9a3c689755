//! The device schedule: where each unit is to be found, and what it is.

use super::PointsList;
use super::sheet::{Cell, Sheet};
use crate::device::point_sheet::SCHEDULE;
use crate::device::{Catalog, Flag, Profile};
use crate::poller::Endpoint;
use crate::project::{Line, Project, Unit, local_time};
use crate::trend::WallTime;

#[rustfmt::skip]
const HEADINGS: [&str; 11] = [
    "Line", "Address", "Name", "Device", "Points list", "Protocol", "Port or host",
    "Line settings", "Identity", "Last answered", "Remarks",
];

pub fn sheet(
    project: &Project,
    catalog: &Catalog,
    lists: &[PointsList<'_>],
    now: jiff::Timestamp,
) -> Sheet {
    let date = WallTime::from(now).format("%Y-%m-%d");
    let facts = [
        ("Site", &project.site),
        ("Customer", &project.customer),
        ("Engineer", &project.engineer),
        ("Date", &date),
    ];
    let given = facts.iter().filter(|(_, text)| !text.trim().is_empty());
    let mut remarks: Vec<String> = given.map(|(name, text)| format!("{name}: {text}")).collect();
    if project.is_simulated() {
        remarks.push("Contains simulated data. What is marked so is not real plant.".into());
    }
    let row = |(line, unit): (&Line, &Unit)| {
        let device = unit.profile.as_ref().and_then(|id| catalog.get(id)).map(AsRef::as_ref);
        let list = lists.iter().find(|list| list.units.iter().any(|it| it.1.key == unit.key));
        let [protocol, place, settings] = link(&line.link);
        vec![
            Cell::text(&line.name),
            Cell::Number(unit.address.0.into()),
            Cell::text(&unit.name),
            Cell::text(device.map_or("No profile", Profile::name)),
            Cell::text(list.map_or("None", |list| &list.tab)),
            Cell::Text(protocol),
            Cell::Text(place),
            Cell::Text(settings),
            Cell::Text(identity(unit, device)),
            Cell::Text(unit.last_seen.time.map_or("Never".into(), local_time)),
            Cell::Text(unit_remarks(project, line, unit, device).join(" ")),
        ]
    };
    Sheet {
        tab: SCHEDULE.tab.into(),
        title: SCHEDULE.title.into(),
        remarks,
        headings: HEADINGS.into(),
        rows: project.units().map(row).collect(),
        frozen_columns: 3,
        widest_column: 45,
        hidden: None,
    }
}

fn link(link: &Endpoint) -> [String; 3] {
    let (protocol, place, settings) = match link {
        Endpoint::Serial { port, ascii: false, line } => ("Modbus RTU", &**port, Some(line)),
        Endpoint::Serial { port, ascii: true, line } => ("Modbus ASCII", &**port, Some(line)),
        Endpoint::Tcp { host } => ("Modbus TCP", &**host, None),
        Endpoint::RtuOverTcp { host } => ("Modbus RTU over TCP", &**host, None),
        Endpoint::Udp { host } => ("Modbus over UDP", &**host, None),
        Endpoint::Demo => ("Simulated", "", None),
    };
    [protocol.into(), place.into(), settings.map(ToString::to_string).unwrap_or_default()]
}

fn identity(unit: &Unit, device: Option<&Profile>) -> String {
    let facts = &unit.last_seen.identity;
    let has_some = device.is_some_and(|it| it.points().iter().any(|it| it.has(Flag::Identity)));
    if facts.is_empty() && has_some {
        return "Not read".into();
    }
    facts.iter().map(|(name, value)| format!("{name}: {value}")).collect::<Vec<_>>().join("; ")
}

/// What another master has to know in order to talk to the unit.
fn unit_remarks(
    project: &Project,
    line: &Line,
    unit: &Unit,
    device: Option<&Profile>,
) -> Vec<String> {
    let file = device.map(Profile::file);
    let mut remarks = Vec::new();
    if line.is_simulated() {
        remarks.push("Simulated.".into());
    }
    if unit.last_seen.is_other_device {
        remarks.push("Another device answered at its address.".into());
    } else if unit.last_seen.is_missing {
        remarks.push("It did not answer when last asked.".into());
    }
    if device.is_some_and(|profile| project.lacks_confirmed_map(line, unit, profile)) {
        remarks.push("The points list was not confirmed against this unit.".into());
    }
    if let (Some(parts), Some(fitted)) = (file.and_then(|it| it.parts.as_ref()), unit.fitted) {
        remarks.push(format!("{} fitted: {fitted} of {}.", parts.name, parts.count));
    }
    let pauses = [
        line.options.delay_ms,
        unit.delay_ms,
        unit.learned.pause_ms.unwrap_or(0),
        file.map_or(0, |file| file.request_delay_ms),
    ];
    if let Some(pause @ 1..) = pauses.into_iter().max() {
        remarks.push(format!("Leave {pause} ms of silence before each request."));
    }
    if let Some(timeout) = unit.timeout_ms {
        remarks.push(format!("Allow {timeout} ms for a reply."));
    }
    remarks
}
