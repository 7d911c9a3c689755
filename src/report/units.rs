//! The table of units. What the units of a kind have in common is said once, under it.

use serde_json::{Value as Json, json};

use super::settings::compared;
use super::verdict::{Offers, Status, known_alarms};
use super::wording::{Placed, addresses, grouped, minute, units_at};
use crate::device::Catalog;
use crate::poller::Outcome;
use crate::project::{EntryKind, Line, Project, Tally, Unit};

const LONGEST_FACT_IN_CELL: usize = 24;

type Fact = (String, String);

/// Words, with the status that colours them.
type Marked = (String, Option<Status>);

pub fn device_name<'a>(catalog: &'a Catalog, unit: &Unit) -> &'a str {
    let profile = unit.profile.as_ref().and_then(|id| catalog.get(id));
    profile.map_or("No profile", |profile| profile.name())
}

pub fn describe(project: &Project, catalog: &Catalog) -> Json {
    let identified = project.units().filter(|(_, unit)| !unit.last_seen.identity.is_empty());
    let mut kinds = grouped(identified, |(_, unit)| &unit.profile);
    kinds.retain(|(_, units)| !shared_identity(units).is_empty());
    let offers: Vec<_> = Offers::by_unit(project, catalog).collect();
    let row = |&(_, unit, offers): &(&Line, &Unit, Offers)| {
        let alike = kinds.iter().find(|(profile, _)| **profile == unit.profile);
        let shared = alike.map(|(_, units)| shared_identity(units)).unwrap_or_default();
        let health = unit.last_seen.health;
        json!({
            "address": unit.address, "name": unit.name, "device": device_name(catalog, unit),
            "identity": identity(unit, offers, &shared), "seen": presence(unit),
            "last_time": unit.last_seen.time.filter(|_| unit.last_seen.is_missing).map(minute),
            "reply": health.mean_delay_ms().map(|delay| format!("{delay:.0} ms")),
            "errors": (health.requests > 0).then(|| format!("{} / {}", health.errors(), health.requests)),
            "alarms": alarms(unit, offers), "settings": settings(unit, offers),
            "checks": checks(unit),
        })
    };
    let line = |line: &Line| {
        let rows = offers.iter().filter(|it| it.0.key == line.key).map(row);
        json!({
            "name": line.name, "link": line.link.to_string().trim_start_matches(", "),
            "simulated": line.is_simulated(),
            "timeout": line.options.timeout_ms, "retries": line.options.retries,
            "units": Json::from_iter(rows),
        })
    };
    let identities = kinds.iter().map(|(_, units)| {
        json!({
            "device": device_name(catalog, units[0].1), "units": units_at(project, units),
            "facts": in_words(shared_identity(units)),
        })
    });
    let devices = grouped(project.units(), |(_, unit)| device_name(catalog, unit));
    json!({
        "count": offers.len(),
        "kinds": Json::from_iter(devices.iter().map(|(name, units)| format!("{} × {name}", units.len()))),
        "lines": Json::from_iter(project.lines.iter().filter(|it| !it.units.is_empty()).map(line)),
        "identities": Json::from_iter(identities),
        "addressed": addressed(project),
    })
}

/// A unit that is alone of its kind keeps a short identity in its own row.
fn shared_identity<'a>(units: &[Placed<'a>]) -> Vec<&'a Fact> {
    let facts = &units[0].1.last_seen.identity;
    let is_short = |(name, value): &Fact| name.len() + value.len() <= LONGEST_FACT_IN_CELL;
    if units.len() == 1 && facts.len() == 1 && is_short(&facts[0]) {
        return Vec::new();
    }
    let is_shared = |fact: &&Fact| units.iter().all(|it| it.1.last_seen.identity.contains(fact));
    facts.iter().filter(is_shared).collect()
}

fn in_words(facts: Vec<&Fact>) -> String {
    facts.iter().map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>().join(", ")
}

fn not_read() -> Marked {
    ("Not read".into(), Some(Status::Open))
}

fn nothing() -> Marked {
    ("–".into(), None)
}

fn identity(unit: &Unit, offers: Offers, shared: &[&Fact]) -> Marked {
    let facts = &unit.last_seen.identity;
    let own: Vec<&Fact> = facts.iter().filter(|fact| !shared.contains(fact)).collect();
    match (facts.is_empty(), own.is_empty()) {
        (true, _) if offers.identity => not_read(),
        (true, _) => nothing(),
        (false, true) => ("As below".into(), None),
        (false, false) => (in_words(own), Some(Status::InOrder)),
    }
}

fn presence(unit: &Unit) -> Marked {
    match (unit.last_seen.is_missing, unit.last_seen.time.map(minute)) {
        (false, Some(time)) => (time, Some(Status::InOrder)),
        (false, None) => not_read(),
        (true, _) => ("Missing".into(), Some(Status::Faulty)),
    }
}

fn alarms(unit: &Unit, offers: Offers) -> Marked {
    match known_alarms(unit) {
        Some([]) => ("None".into(), Some(Status::InOrder)),
        Some(alarms) => (format!("{} active", alarms.len()), Some(Status::Faulty)),
        None if offers.alarms => not_read(),
        None => nothing(),
    }
}

fn settings(unit: &Unit, offers: Offers) -> Marked {
    let Some(comparison) = compared(unit) else {
        let has_settings = offers.settings || unit.has_intended_settings();
        return if has_settings { ("Not compared".into(), Some(Status::Open)) } else { nothing() };
    };
    let deviations = &comparison.deviations;
    match deviations.iter().filter(|it| it.held.is_some()).count() {
        0 if deviations.is_empty() => ("Match".into(), Some(Status::InOrder)),
        0 => (format!("{} not read", deviations.len()), Some(Status::Open)),
        1 => ("1 differs".into(), Some(Status::Faulty)),
        count => (format!("{count} differ"), Some(Status::Faulty)),
    }
}

fn checks(unit: &Unit) -> Marked {
    match Tally::of(&unit.checks) {
        _ if unit.checks.is_empty() => ("None made".into(), Some(Status::Open)),
        Tally { failed: failed @ 1.., .. } => (format!("{failed} failed"), Some(Status::Faulty)),
        Tally { open: open @ 1.., .. } => (format!("{open} open"), Some(Status::Open)),
        Tally { passed, .. } => (format!("{passed} passed"), Some(Status::InOrder)),
    }
}

/// `10–33 (from 1)`, for the units that this job gave their present address.
fn addressed(project: &Project) -> Vec<String> {
    let origin = |unit: &Unit| {
        let mut moves = project.journal.iter().filter(|entry| {
            entry.kind == EntryKind::Address
                && entry.unit_key == Some(unit.key)
                && entry.outcome == Outcome::Confirmed
        });
        moves.next()?.old.clone().filter(|old| *old != unit.address.to_string())
    };
    let by_origin = grouped(project.units(), |(_, unit)| origin(unit));
    let phrase = |(origin, units): (Option<String>, Vec<Placed<'_>>)| {
        Some(format!("{} (from {})", addresses(project, &units), origin?))
    };
    by_origin.into_iter().filter_map(phrase).collect()
}
