//! A finished job of 24 alike air handlers, for the tests to spoil one thing at a time.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use crate::device::{Catalog, Test};
use crate::link::Time;
use crate::modbus::UnitId;
use crate::poller::{Endpoint, Outcome, UnitHealth, Values};
use crate::project::{
    Backup, Check, CheckResult, Comparison, EntryKind, JournalEntry, Project, Unit, UnitKey,
    Verdict,
};

pub const FIRST: u8 = 10;
pub const CHANGED: usize = 10;

pub fn at(minute: i64) -> Timestamp {
    Timestamp::constant(1_797_840_000, 0) + SignedDuration::from_mins(minute)
}

fn checks(minute: i64) -> Vec<Check> {
    let check = |point: &str, test, value: &str, reference: Option<&str>| Check {
        point: point.into(),
        test,
        note: String::new(),
        result: Some(CheckResult {
            verdict: Verdict::Passed,
            time: at(minute),
            value: Some(value.into()),
            reference: reference.map(Into::into),
            simulated: false,
        }),
    };
    let input = |point, tolerance, value, reference| {
        check(point, Test::Input { tolerance }, value, Some(reference))
    };
    let output =
        |point, drive: &str| check(point, Test::Output { drive: drive.into() }, drive, None);
    vec![
        input("T1 outside air", 0.5, "-5.2 °C", "-5.0 °C"),
        input("T2 extract air", 0.5, "21.4 °C", "21.6 °C"),
        input("T5 supply air", 0.5, "18.9 °C", "19.0 °C"),
        input("Supply fan 1 flow", 50.0, "1250", "1225"),
        input("Supply fan 1 pressure", 10.0, "182 Pa", "178 Pa"),
        output("Speed", "High"),
        output("Bypass override", "Open"),
        output("Boost", "On"),
    ]
}

fn reference(catalog: &Catalog) -> Backup {
    let profile = catalog.resolve("tac6").unwrap();
    let mut read = Vec::new();
    for (index, point) in profile.settings().enumerate() {
        // No two periods of the week are alike, which takes the most room.
        let named = point.names.keys().next().filter(|_| point.is_enumeration());
        let number = named.map_or(index as u16 / 2, |&raw| raw as u16);
        let (span, words) = (point.span(), Ok(vec![number; point.span().words()]));
        read.push(Values { unit: UnitId(FIRST), span, words, at: Time::START });
    }
    let project = Project::default();
    let filter = project.setting_filter(&Unit::new(UnitId(FIRST), "", None), &profile);
    Backup { time: at(0), ..Backup::new(&filter, UnitId(FIRST), "AHU 1", &read) }
}

pub fn write(project: &mut Project, address: u8, point: &str, old: &str, new: &str) {
    let entry =
        JournalEntry::begin(EntryKind::Write, &project.lines[0], UnitId(address), point, new);
    let time = at(project.journal.len() as i64 / 10 + 1);
    project.journal.push(Arc::new(JournalEntry {
        time,
        old: Some(old.into()),
        outcome: Outcome::Confirmed,
        ..entry
    }));
}

pub fn unit(project: &mut Project, address: u8) -> &mut Unit {
    let key: UnitKey = project.lines[0].unit_at(UnitId(address)).unwrap().key;
    project.unit_mut(key).unwrap()
}

pub fn in_order(count: u8) -> Project {
    let mut project = Project::default();
    project.site = "Harbour School, east wing".into();
    project.customer = "Harbour Education Trust".into();
    project.engineer = "The duty engineer".into();
    project.lines[0].link =
        Endpoint::Serial { port: "COM4".into(), ascii: false, line: Default::default() };
    let backup = reference(&Catalog::default());
    for (number, address) in (1..=count).zip(FIRST..) {
        let mut unit =
            Unit::new(UnitId(address), &format!("AHU {number}"), Some(backup.profile.clone()));

        unit.reference = Some(0);
        unit.checks = checks(60 + i64::from(number) * 9);
        let seen = &mut unit.last_seen;
        seen.time = Some(at(300));
        seen.alarms = Some(Vec::new());
        seen.comparison = Some(Comparison { time: at(290), deviations: Vec::new() });
        seen.health = UnitHealth {
            requests: 1840,
            replies: 1840,
            total_delay_ms: 33_000.0,
            ..UnitHealth::default()
        };
        let identity =
            [("Product code", "6"), ("Software major version", "1"), ("Software build", "412")];
        seen.identity = identity.map(|(name, value)| (name.into(), value.into())).into();
        let profile = Catalog::default().resolve("tac6").unwrap();
        project.confirmed_maps =
            vec![crate::project::ConfirmedMap::new(&profile, &seen.identity, false)];
        project.add_unit(project.lines[0].key, unit).unwrap();
        write(&mut project, address, "Unit address", "1", &address.to_string());
        Arc::make_mut(project.journal.last_mut().unwrap()).kind = EntryKind::Address;
        let amounts = backup.settings.iter().filter(|it| it.words[0] > 9).step_by(5);
        for setting in amounts.take(CHANGED) {
            write(&mut project, address, &setting.point, "0", &setting.shown);
        }
    }
    project.backups.push(Arc::new(backup));
    project
}
