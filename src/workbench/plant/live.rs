//! What is known of the device behind a unit, and how far it can still be trusted.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use crate::device::{Flag, Learned, Point, PointIndex, Profile, Reading, Value, WritePlan};
use crate::link::{Clock, Failure, Time};
use crate::modbus::{Span, Table};
use crate::poller::{JobError, Presence, Values};
use crate::project::{Backup, Unit};
use crate::trend::Timeline;

/// On top of three poll intervals: a busy line or a scan may hold a poll up this long.
const STALE_GRACE: Duration = Duration::from_secs(2);
/// Until a point has been read twice, nobody knows how long a round of the line takes.
const FIRST_ROUND_GRACE: Duration = Duration::from_secs(30);

#[derive(Clone)]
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
    failed_at: Time,
    clock: Clock,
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
    fn new(clock: &Clock) -> Self {
        Self {
            words: Vec::new(),
            reading: None,
            at: Time::START,
            changed_at: None,
            period: None,
            interval: None,
            failure: None,
            failed_at: Time::START,
            clock: clock.clone(),
        }
    }

    /// A block that is checked for shifted words is passed on after reads that were made later.
    pub(in crate::workbench) fn is_newer_than(&self, values: &Values) -> bool {
        self.at.max(self.failed_at) > values.at
    }

    pub fn age(&self) -> Option<Duration> {
        self.reading.as_ref().map(|_| self.clock.now() - self.at)
    }

    pub fn is_fresh(&self) -> bool {
        let Some(interval) = self.interval else { return false };
        self.failure.is_none() && self.age().is_some_and(|age| age <= interval * 3 + STALE_GRACE)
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

    /// Whether a read at `at` comes so much later than was due that the values between are
    /// unknown, as after the computer slept or the program was stopped.
    pub(in crate::workbench) fn is_overdue(&self, at: Time) -> bool {
        let Some(interval) = self.interval.filter(|_| self.reading.is_some()) else { return false };
        let limit = match self.period {
            Some(period) => period.max(interval) * 2 + STALE_GRACE,
            None => interval * 2 + FIRST_ROUND_GRACE,
        };
        at - self.at > limit
    }

    fn take(&mut self, point: &Point, words: &[u16], at: Time) {
        let reading = point.reading(words);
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

/// One value, so that `Plant::forget_device` drops all of it. The project's copy of the parts
/// that are stored is brought up to date for each save.
pub struct Live {
    pub profile: Arc<Profile>,
    /// One for each of the profile's points.
    pub cells: Vec<Cell>,
    pub alarm_points: Vec<PointIndex>,
    pub identity_points: Vec<PointIndex>,
    pub presence: Presence,
    /// Its period, while it is armed.
    pub watchdog: Option<Duration>,
    pub learned: Learned,
    /// Its settings as last read, or why they could not be.
    pub snapshot: Option<Result<Backup, JobError>>,
    /// The reads that the snapshot was made of, if that was for a comparison.
    pub(in crate::workbench) compared_blocks: Vec<Values>,
    last_answer: Option<Time>,
}

impl Live {
    /// Of a device about which nothing is known.
    pub(super) fn new(profile: Arc<Profile>, clock: &Clock) -> Self {
        let flagged = |flag| {
            let points = profile.points().iter().enumerate();
            let found = points.filter(|(_, point)| point.has(flag) && point.is_readable());
            found.map(|(index, _)| index).collect()
        };
        Self {
            alarm_points: flagged(Flag::Alarm),
            identity_points: flagged(Flag::Identity),
            cells: vec![Cell::new(clock); profile.points().len()],
            profile,
            presence: Presence::Unknown,
            watchdog: None,
            learned: Learned::default(),
            snapshot: None,
            compared_blocks: Vec::new(),
            last_answer: None,
        }
    }

    /// Empty while they are not known.
    pub fn units_of<'a>(&'a self, point: &'a Point) -> &'a str {
        self.profile.units_of(point, |selector| self.words_of(selector)).unwrap_or_default()
    }

    /// As last read, unless that read failed.
    pub fn words_of(&self, point: &Point) -> Option<&[u16]> {
        let (_, cell) = self.point(&point.name)?;
        (cell.reading.is_some() && cell.failure.is_none()).then_some(&cell.words)
    }

    /// Tells the writes of a restore what each replaces, and the units that it will then have.
    pub(in crate::workbench) fn annotate(&self, writes: &mut [WritePlan]) {
        let written: HashMap<_, _> =
            writes.iter().map(|write| (write.label(), write.words.clone())).collect();
        let held = self.settings().map(Backup::words_by_name).unwrap_or_default();
        for write in writes {
            write.just_read = held.get(write.label().as_str()).map(|words| words.to_vec());
            for point in &mut write.points {
                let units = self.profile.units_of(point, |selector| {
                    written.get(&selector.name).map(Vec::as_slice).or(self.words_of(selector))
                });
                point.units = units.unwrap_or_default().to_owned();
            }
        }
    }

    pub(super) fn recalled(profile: Arc<Profile>, unit: &Unit, clock: &Clock) -> Self {
        Self { learned: unit.learned.clone(), ..Self::new(profile, clock) }
    }

    pub(super) fn take_presence(&mut self, presence: &Presence) {
        self.presence = presence.clone();
        if *presence == Presence::OtherDevice {
            (self.snapshot, self.watchdog) = (None, None);
            for cell in &mut self.cells {
                cell.reading = None;
            }
        }
    }

    /// Copies what is stored, and what the report says about the unit.
    pub(super) fn store_in(&self, unit: &mut Unit, timeline: Timeline) {
        unit.learned = self.learned.clone();
        let seen = &mut unit.last_seen;
        if self.presence != Presence::Unknown {
            seen.is_other_device = self.presence == Presence::OtherDevice;
            seen.is_missing = seen.is_other_device || matches!(self.presence, Presence::Offline(_));
        }
        let Some(at) = self.last_answer else { return };
        seen.time = jiff::Timestamp::from_second(timeline.wall(at).0 as i64).ok();
        if let Some(identity) = self.identity() {
            seen.identity = identity;
        }
        if self.has_read_alarms() {
            seen.alarms = Some(self.alarms());
        } else {
            // That there was none at an earlier time must not pass for now.
            seen.alarms.take_if(|alarms| alarms.is_empty());
        }
    }

    /// Point names with their values. `None` until one of them has been read.
    pub fn identity(&self) -> Option<Vec<(String, String)>> {
        let mut identity = Vec::new();
        for &index in &self.identity_points {
            let (point, cell) = (&self.profile.points()[index], &self.cells[index]);
            if cell.reading.is_some() {
                identity.push((point.name.clone(), point.describe(&cell.words)));
            }
        }
        let is_read = !identity.is_empty();
        identity.retain(|(_, text)| !text.is_empty());
        is_read.then_some(identity)
    }

    /// For the same device. Keeps the readings of points that are described exactly as before.
    pub(super) fn take_profile(&mut self, profile: Arc<Profile>, clock: &Clock) {
        let Self { profile, mut cells, alarm_points, identity_points, .. } =
            Self::new(profile, clock);
        for (point, cell) in profile.points().iter().zip(&mut cells) {
            if let Some((_, before)) = self.point(&point.name).filter(|(old, _)| *old == point) {
                cell.clone_from(before);
            }
        }
        if profile.file().watchdog.is_none() {
            self.watchdog = None;
        }
        self.profile = profile;
        self.cells = cells;
        self.alarm_points = alarm_points;
        self.identity_points = identity_points;
    }

    pub(super) fn take_values(&mut self, values: &Values) {
        let failure = values.words.as_ref().err().cloned().map(Arc::new);
        for (index, point) in self.profile.points_within(values.span) {
            match values.of(point) {
                _ if self.cells[index].is_newer_than(values) => {}
                Some(Ok(words)) => {
                    let cell = &mut self.cells[index];
                    let has_changed = cell.reading.is_some() && cell.words != words;
                    cell.take(point, words, values.at);
                    // What was read in the old units must not be shown with the new ones.
                    if has_changed && !point.is_in_record {
                        for &dependent in self.profile.dependents_of(index) {
                            self.cells[dependent].reading.take_if(|_| {
                                !values.span.contains(self.profile.points()[dependent].span())
                            });
                        }
                    }
                }
                _ => {
                    let cell = &mut self.cells[index];
                    (cell.failure, cell.failed_at) = (failure.clone(), values.at);
                }
            }
        }
        if failure.is_none() {
            self.last_answer = self.last_answer.max(Some(values.at));
        }
        // The poller reports only the watchdogs that it feeds.
        if let (Some(register), Ok(words)) = (self.watchdog_register(), &values.words)
            && let Some(&[period]) = values.span.slice(words, register)
        {
            self.watchdog = (period > 0).then(|| Duration::from_millis(period.into()));
        }
    }

    /// By how many seconds its clock was ahead of the laptop's when it was last read. The inner
    /// `None` is for a clock that shows no valid time.
    pub fn clock_offset(&self, timeline: Timeline) -> Option<Option<i64>> {
        let cell = |point: &Point| self.point(&point.name).map(|(_, cell)| cell);
        let cells: Vec<&Cell> = self.profile.clock_points().filter_map(cell).collect();
        let at = cells.first()?.at;
        if cells.iter().any(|cell| cell.reading.is_none() || cell.at != at) {
            return None;
        }
        let shown = self.profile.clock_time(|point| cell(point)?.value().cloned());
        Some(
            shown.map(|shown| shown.duration_since(timeline.wall(at).zoned().datetime()).as_secs()),
        )
    }

    pub fn watchdog_register(&self) -> Option<Span> {
        Some(Span::single(Table::Holding, self.profile.file().watchdog.as_ref()?.address))
    }

    /// The snapshot, if it could be read.
    pub fn settings(&self) -> Option<&Backup> {
        self.snapshot.as_ref()?.as_ref().ok()
    }

    pub fn point(&self, name: &str) -> Option<(&Point, &Cell)> {
        let index = self.profile.index_of(name)?;
        Some((&self.profile.points()[index], &self.cells[index]))
    }

    /// As `Profile::point_or_bit`, with the cell as that point reads it.
    pub fn point_or_bit(&self, name: &str) -> Option<(PointIndex, Point, Cell)> {
        let (index, point) = self.profile.point_or_bit(name)?;
        let whole = &self.cells[index];
        let reading = whole.reading.as_ref().map(|_| point.reading(&whole.words));
        Some((index, point, Cell { reading, ..whole.clone() }))
    }

    /// Whether it has alarm points, and the last read of each gave a value.
    pub fn has_read_alarms(&self) -> bool {
        let mut cells = self.alarm_points.iter().map(|&index| &self.cells[index]);
        !self.alarm_points.is_empty()
            && cells.all(|cell| cell.value().is_some() && cell.failure.is_none())
    }

    /// As last read.
    pub fn alarms(&self) -> Vec<String> {
        let of = |&index: &PointIndex| {
            Some(self.profile.points()[index].active_alarms(self.cells[index].value()?))
        };
        self.alarm_points.iter().filter_map(of).flatten().collect()
    }

    pub(super) fn disconnected(&mut self) {
        self.presence = Presence::Unknown;
        self.watchdog = None;
        for cell in &mut self.cells {
            cell.interval = None;
            // Without its failure, the value from before it would look like the latest.
            if cell.failure.take().is_some() {
                cell.reading = None;
            }
            cell.period = None;
        }
    }
}
