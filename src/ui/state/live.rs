//! What has been read from each unit, and how far it can still be trusted.

use std::sync::Arc;
use std::time::Duration;

use super::State;
use crate::device::{Flag, Point, PointIndex, Profile, Reading, Value};
use crate::link::{Clock, Failure, Time};
use crate::poller::{Presence, Values};
use crate::project::UnitKey;

/// On top of three poll intervals: a busy line or a scan may hold a poll up this long.
const STALE_GRACE: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub struct Cell {
    /// The last good read.
    pub words: Vec<u16>,
    pub reading: Option<Reading>,
    pub at: Time,
    pub changed_at: Option<Time>,
    /// The time between reads, smoothed.
    pub period: Option<Duration>,
    /// How often it is meant to be read. `None` if it is not being polled.
    pub interval: Option<Duration>,
    /// Why the last read failed, if it did.
    pub failure: Option<Arc<Failure>>,
}

/// What may be shown for a point.
pub enum Shown<'a> {
    Nothing,
    Fresh(&'a Value),
    Stale(&'a Value),
    NoValue(&'a str),
    Fault(&'a str),
    Failed(&'a Failure),
}

impl Cell {
    pub fn age(&self) -> Option<Duration> {
        self.reading.as_ref().map(|_| Clock::Real.now() - self.at)
    }

    pub fn is_fresh(&self) -> bool {
        let limit = self.interval.map(|interval| interval * 3 + STALE_GRACE);
        self.failure.is_none() && self.age().is_some_and(|age| Some(age) <= limit)
    }

    pub fn shown(&self) -> Shown<'_> {
        match (&self.failure, &self.reading) {
            (Some(failure), _) => Shown::Failed(failure),
            (_, None) => Shown::Nothing,
            (_, Some(Reading::Value(value))) if self.is_fresh() => Shown::Fresh(value),
            (_, Some(Reading::Value(value))) => Shown::Stale(value),
            (_, Some(Reading::NoValue(why))) => Shown::NoValue(why),
            (_, Some(Reading::Fault(why))) => Shown::Fault(why),
        }
    }

    /// The last value read, however old.
    pub fn value(&self) -> Option<&Value> {
        self.reading.as_ref()?.value()
    }

    fn take(&mut self, point: &Point, words: &[u16], at: Time) {
        let reading = point.decode(words);
        if let Some(before) = &self.reading {
            self.changed_at = if *before == reading { self.changed_at } else { Some(at) };
            let since = at - self.at;
            let usual = self.period.filter(|&usual| usual < since * 3 && since < usual * 3);
            self.period = Some(usual.map_or(since, |usual| (usual * 3 + since) / 4));
        }
        words.clone_into(&mut self.words);
        (self.reading, self.at, self.failure) = (Some(reading), at, None);
    }
}

pub struct Live {
    pub profile: Arc<Profile>,
    /// One for each of the profile's points.
    pub cells: Vec<Cell>,
    pub presence: Presence,
    pub watchdog: Option<Duration>,
    pub alarm_points: Vec<PointIndex>,
    last_answer: Option<Time>,
}

impl Live {
    /// Keeps the readings of points that are described exactly as before.
    pub fn new(profile: Arc<Profile>, before: Option<Self>) -> Self {
        let kept = |point: &Point| {
            let before = before.as_ref()?;
            let index = before.profile.index_of(&point.name)?;
            (before.profile.points()[index] == *point).then(|| before.cells[index].clone())
        };
        let cells = profile.points().iter().map(|point| kept(point).unwrap_or_default()).collect();
        let alarms = profile
            .points()
            .iter()
            .enumerate()
            .filter(|(_, it)| it.has(Flag::Alarm) && it.is_readable());
        let alarm_points = alarms.map(|(index, _)| index).collect();
        let before = before.filter(|it| it.profile.id() == profile.id());
        let (presence, watchdog, last_answer) =
            before.map(|it| (it.presence, it.watchdog, it.last_answer)).unwrap_or_default();
        Self { profile, cells, presence, watchdog, alarm_points, last_answer }
    }

    pub fn point(&self, name: &str) -> Option<(&Point, &Cell)> {
        let index = self.profile.index_of(name)?;
        Some((&self.profile.points()[index], &self.cells[index]))
    }

    /// As last read.
    pub fn alarms(&self) -> Vec<String> {
        let of = |&index: &PointIndex| {
            Some(self.profile.points()[index].active_alarms(self.cells[index].value()?))
        };
        self.alarm_points.iter().filter_map(of).flatten().collect()
    }

    pub fn disconnected(&mut self) {
        (self.presence, self.watchdog) = (Presence::Unknown, None);
        self.cells
            .iter_mut()
            .for_each(|cell| (cell.interval, cell.failure, cell.period) = (None, None, None));
    }
}

impl State {
    pub(super) fn take_values(&mut self, unit: UnitKey, values: &Values) {
        let Some(live) = self.session.live.get_mut(&unit) else { return };
        let failure = values.words.as_ref().err().cloned().map(Arc::new);
        for (index, point) in live.profile.points_within(values.span) {
            match values.of(point) {
                Some(Ok(words)) => live.cells[index].take(point, words, values.at),
                _ => live.cells[index].failure.clone_from(&failure),
            }
        }
        if failure.is_none() {
            live.last_answer = Some(values.at);
        }
        self.sample_trend(unit, values);
        self.settle_unknown_writes(unit, values);
    }

    /// Copies into the project what the report says about each unit.
    pub(super) fn note_last_seen(&mut self) {
        for line in &mut self.project.lines {
            let health = self.session.links.get(line.key).map(|link| &link.health.units);
            for unit in &mut line.units {
                let seen = &mut unit.last_seen;
                seen.health =
                    health.and_then(|it| it.get(&unit.address).copied()).unwrap_or(seen.health);
                let Some((live, at)) =
                    self.session.live.get(&unit.key).and_then(|it| Some((it, it.last_answer?)))
                else {
                    continue;
                };
                seen.time = jiff::Timestamp::from_second(self.timeline.wall(at).0 as i64).ok();
                let cells = live.profile.points().iter().zip(&live.cells);
                let known = cells
                    .filter(|(point, cell)| point.has(Flag::Identity) && cell.reading.is_some());
                let identity: Vec<_> = known
                    .map(|(point, cell)| (point.name.clone(), point.describe(&cell.words)))
                    .collect();
                if !identity.is_empty() {
                    seen.identity =
                        identity.into_iter().filter(|(_, text)| !text.is_empty()).collect();
                }
                if !live.alarm_points.is_empty()
                    && live.alarm_points.iter().all(|&it| live.cells[it].value().is_some())
                {
                    seen.alarms = Some(live.alarms());
                }
            }
        }
    }
}
