//! Decides what is polled and how often: what is trended or on screen comes first.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Plant;
use crate::device::{Flag, PointIndex};
use crate::link::Time;
use crate::poller::{Command, Interest, Want};
use crate::project::UnitKey;

const ON_SCREEN: Duration = Duration::from_millis(500);
/// A screenful of units takes a request each.
const ACROSS_UNITS: Duration = Duration::from_secs(2);
/// A table of records takes a request for each, and seldom changes.
const RECORDS: Duration = Duration::from_secs(10);
const ALARMS: Duration = Duration::from_secs(3);
/// Points that decide the units of what is watched.
const UNITS: Duration = Duration::from_secs(3);
/// The selected unit's other points, so that scrolling finds values at once.
const OFF_SCREEN: Duration = Duration::from_secs(15);
const IDENTITY: Duration = Duration::from_secs(120);
/// Another master sets the pace, so a value counts as stale only after this.
const OVERHEARD: Duration = Duration::from_secs(10);
/// Scrolling changes the rows on every frame.
const AT_MOST_EVERY: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, PartialEq)]
pub enum Polling {
    /// Nor is any watchdog fed.
    Nothing,
    /// What is trended or on screen, alarms, and a sign of life from each unit.
    AsNeeded,
    Everything(Duration),
}

pub struct Watching {
    polling: Polling,
    shown_unit: Option<UnitKey>,
    shown_points: Vec<PointIndex>,
    /// The points on screen in a table of many units.
    shown_across: BTreeMap<UnitKey, Vec<PointIndex>>,
    /// Units whose poller has not heard of the latest change.
    outdated: BTreeSet<UnitKey>,
    not_before: Time,
}

impl Watching {
    pub fn new(polling: Polling) -> Self {
        Self {
            polling,
            shown_unit: None,
            shown_points: Vec::new(),
            shown_across: BTreeMap::new(),
            outdated: BTreeSet::new(),
            not_before: Time::START,
        }
    }
}

impl Plant {
    pub fn set_polling(&mut self, polling: Polling) {
        self.watching.polling = polling;
        self.rewatch_all();
        self.update_watches();
    }

    pub(in crate::workbench) fn polls_everything(&self) -> bool {
        matches!(self.watching.polling, Polling::Everything(_))
    }

    /// The selected unit, and those of its points that are on screen.
    pub fn show_points(&mut self, unit: Option<UnitKey>, points: &[PointIndex]) {
        let watching = &mut self.watching;
        if watching.shown_unit != unit || watching.shown_points != points {
            watching.outdated.extend(watching.shown_unit.into_iter().chain(unit));
            watching.shown_unit = unit;
            watching.shown_points = points.to_vec();
            self.update_watches();
        }
    }

    /// The points that are on screen in a table of many units.
    pub fn show_across(&mut self, shown: &BTreeMap<UnitKey, Vec<PointIndex>>) {
        let Watching { shown_across, outdated, .. } = &mut self.watching;
        if shown_across != shown {
            let units = shown.keys().chain(shown_across.keys());
            outdated.extend(units.filter(|unit| shown.get(unit) != shown_across.get(unit)));
            shown_across.clone_from(shown);
            self.update_watches();
        }
    }

    pub(in crate::workbench) fn rewatch(&mut self, unit: UnitKey) {
        self.watching.outdated.insert(unit);
    }

    pub(in crate::workbench) fn rewatch_all(&mut self) {
        self.watching.outdated.extend(self.live.keys());
    }

    pub(in crate::workbench) fn update_watches(&mut self) {
        let now = self.runtime.clock.now();
        if self.watching.outdated.is_empty() {
            return;
        }
        if now < self.watching.not_before {
            return self.runtime.wake_within(AT_MOST_EVERY);
        }
        self.watching.not_before = now + AT_MOST_EVERY;
        for unit in std::mem::take(&mut self.watching.outdated) {
            self.watch(unit);
        }
    }

    pub(super) fn watch(&mut self, key: UnitKey) {
        let (Some((line, unit)), Some(live)) = (self.project.unit(key), self.live.get_mut(&key))
        else {
            return;
        };
        let watching = &self.watching;
        if watching.polling == Polling::Nothing || !self.links.connection(line.key).has_poller() {
            return;
        }
        let is_selected = watching.shown_unit == Some(key);
        let trend_interval = Duration::from_millis(self.project.trend.interval_ms.into());
        // Any one point shows whether the unit is there.
        let mut lacks_heartbeat = live.alarm_points.is_empty();
        let heartbeat = live.watchdog.map_or(ALARMS, |period| ALARMS.min(period / 3));
        let inputs = self.project.computed_inputs(key);
        let across = watching.shown_across.get(&key).map(Vec::as_slice).unwrap_or_default();
        let is_watched = |&index: &PointIndex| {
            let name = &live.profile.points()[index].name;
            unit.is_trended(name)
                || inputs.contains(name)
                || across.contains(&index)
                || is_selected && watching.shown_points.contains(&index)
        };
        let mut wants = Vec::new();
        for (index, (point, cell)) in live.profile.points().iter().zip(&mut live.cells).enumerate()
        {
            let own =
                unit.intervals_ms.get(&point.name).map(|&ms| Duration::from_millis(ms.into()));
            let want = if !point.may_be_polled() {
                None
            } else if let Polling::Everything(interval) = watching.polling {
                (!point.has(Flag::WhenShown)).then_some((Interest::Trended, interval))
            } else if unit.is_trended(&point.name) || inputs.contains(&point.name) {
                Some((Interest::Trended, trend_interval))
            } else if is_selected && point.is_in_record && watching.shown_points.contains(&index) {
                Some((Interest::OnScreen, RECORDS))
            } else if is_selected && watching.shown_points.contains(&index) {
                Some((Interest::OnScreen, ON_SCREEN))
            } else if across.contains(&index) {
                Some((Interest::OnScreen, ACROSS_UNITS))
            } else if live.profile.dependents_of(index).iter().any(is_watched) {
                Some((Interest::OnScreen, if point.is_in_record { RECORDS } else { UNITS }))
            } else if !unit.has_fitted(point) || point.has(Flag::WhenShown) && own.is_none() {
                None
            } else if point.has(Flag::Alarm) || lacks_heartbeat || own.is_some() {
                Some((Interest::Background, heartbeat))
            } else if point.has(Flag::Identity) {
                Some((Interest::Background, IDENTITY))
            } else if point.is_in_record {
                None
            } else {
                is_selected.then_some((Interest::Background, OFF_SCREEN))
            };
            lacks_heartbeat &= want.is_none();
            let want = want.map(|(interest, usual)| Want {
                span: point.span(),
                interval: own.unwrap_or(usual),
                interest,
            });
            // What is read on request shows as fresh for a while, and then as stale.
            let interval =
                want.map(|it| it.interval).or(point.has(Flag::OnRequest).then_some(ALARMS));
            cell.interval = if line.options.listen_only { Some(OVERHEARD) } else { interval };
            wants.extend(want);
        }
        self.links.send(line.key, Command::Watch(unit.address, wants));
    }
}
