//! What every workflow works on: the project, its links, and what is known of its units.

mod lines;
mod links;
mod live;
mod profiles;
mod rows;
mod units;
mod watching;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

pub use lines::LinkAction;
pub use links::{Connection, Links};
pub use live::{Cell, Live, Shown};
pub use profiles::ProfileAction;
pub use units::UnitAction;
pub use watching::Polling;

use super::{Action, Background, Notice, Notification, Question, Runtime, Tone};
use crate::device::{Catalog, CommsRole, Point, Profile, RegisterWrite};
use crate::modbus::UnitId;
use crate::poller::{Job, JobId};
use crate::project::{
    JournalEntry, Line, LineKey, Override, Project, SettingFilter, Unit, UnitKey,
};
use crate::trend::{Timeline, WallTime};

/// A change after which plans and readings made before it no longer hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Invalidation {
    /// Another device may answer for the unit now.
    DeviceForgotten(UnitKey),
    /// The same device answers at another address.
    UnitMoved(UnitKey),
    UnitRemoved(UnitKey),
    /// It is closing or closed, or its adapter was pulled.
    LinkDown(LineKey),
    /// It leads somewhere else now.
    Relinked {
        line: LineKey,
        reach: Reach,
    },
}

impl Invalidation {
    /// The unit that it is about, if it is about one.
    pub fn unit(self) -> Option<UnitKey> {
        match self {
            Self::DeviceForgotten(key) | Self::UnitMoved(key) | Self::UnitRemoved(key) => Some(key),
            Self::LinkDown(_) | Self::Relinked { .. } => None,
        }
    }
}

/// How far a line's new link is from its old one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reach {
    /// The same port at other settings.
    SameWires,
    /// Another port or host, with the same units behind it or with others.
    Elsewhere,
    /// From the simulator to real plant, or back.
    AcrossSimulation,
}

/// Why nothing can be sent on a line.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Obstacle {
    #[error("Connect the line first.")]
    NotConnected,
    #[error("Nothing is sent in listen-only mode.")]
    ListenOnly,
}

pub struct Plant {
    pub project: Project,
    /// The built-in profiles, the user's, and the project's own.
    pub catalog: Catalog,
    pub links: Links,
    pub timeline: Timeline,
    pub runtime: Runtime,
    pub(super) background: Background<Action>,
    live: BTreeMap<UnitKey, Live>,
    watching: watching::Watching,
    /// Counts changes, across projects.
    revision: u64,
    invalidations: VecDeque<Invalidation>,
    notifications: VecDeque<Notification>,
}

impl Plant {
    pub(super) fn new(
        runtime: Runtime,
        project: Project,
        catalog: Catalog,
        polling: Polling,
    ) -> Self {
        let mut plant = Self {
            project,
            catalog,
            links: Links::default(),
            timeline: Timeline::default(),
            background: Background::new(&runtime),
            runtime,
            live: BTreeMap::new(),
            watching: watching::Watching::new(polling),
            revision: 0,
            invalidations: VecDeque::new(),
            notifications: VecDeque::new(),
        };
        plant.recall_units();
        plant
    }

    pub(super) fn replace_project(&mut self, project: Project, catalog: Catalog) {
        self.project = project;
        self.catalog = catalog;
        self.links.drop_all();
        self.invalidations.clear();
        self.revision += 1;
        self.recall_units();
        self.report(Notification::ProjectReplaced);
    }

    fn recall_units(&mut self) {
        let recall = |(_, unit): (&Line, &Unit)| {
            let profile = unit.effective_profile(&self.catalog).unwrap_or_default();
            (unit.key, Live::recalled(profile, unit, &self.runtime.clock))
        };
        self.live = self.project.units().map(recall).collect();
    }

    /// The project, for a change that the user would not want to lose.
    pub(super) fn edit(&mut self) -> &mut Project {
        self.revision += 1;
        &mut self.project
    }

    pub(super) fn revision(&self) -> u64 {
        self.revision
    }

    /// With what is known of each unit, which changes too often to count as an edit.
    pub fn project_to_keep(&mut self) -> Project {
        self.note_units();
        self.project.clone()
    }

    pub(super) fn note_units(&mut self) {
        for line in &mut self.project.lines {
            let health = self.links.get(line.key).map(|link| &link.health.units);
            for unit in &mut line.units {
                if let Some(health) = health.and_then(|units| units.get(&unit.address)) {
                    unit.last_seen.health = *health;
                }
                if let Some(live) = self.live.get(&unit.key) {
                    live.store_in(unit, self.timeline);
                }
            }
        }
    }

    pub fn live(&self, key: UnitKey) -> Option<&Live> {
        self.live.get(&key)
    }

    pub(super) fn live_mut(&mut self, key: UnitKey) -> Option<&mut Live> {
        self.live.get_mut(&key)
    }

    pub fn unit(&self, key: UnitKey) -> Option<(&Line, &Unit, &Live)> {
        let (line, unit) = self.project.unit(key)?;
        Some((line, unit, self.live(key)?))
    }

    pub fn unit_at(&self, line: LineKey, address: UnitId) -> Option<UnitKey> {
        Some(self.project.line(line)?.unit_at(address)?.key)
    }

    /// Also of a planned unit. Empty for one that is gone.
    pub fn title_of(&self, key: UnitKey) -> String {
        self.project.unit_or_planned(key).map(|(_, unit)| unit.title()).unwrap_or_default()
    }

    /// Also of a planned unit.
    pub fn profile_of(&self, unit: &Unit) -> Arc<Profile> {
        match self.live(unit.key) {
            Some(live) => live.profile.clone(),
            None => unit.effective_profile(&self.catalog).unwrap_or_default(),
        }
    }

    /// An empty profile where the project has no unit.
    pub(super) fn profile_at(&self, line: LineKey, address: UnitId) -> Arc<Profile> {
        let live = self.unit_at(line, address).and_then(|key| self.live(key));
        live.map(|live| live.profile.clone()).unwrap_or_default()
    }

    pub fn setting_filter(&self, key: UnitKey) -> Option<SettingFilter<'_>> {
        let (_, unit, live) = self.unit(key)?;
        Some(self.project.setting_filter(unit, &live.profile))
    }

    pub fn is_address_register(&self, key: UnitKey, point: &Point) -> bool {
        let exclusion = self.setting_filter(key).and_then(|filter| filter.exclusion(point));
        exclusion.is_some_and(|exclusion| exclusion.role == CommsRole::Address)
    }

    /// Identity points with their values, as last read.
    pub fn identity_of(&self, unit: &Unit) -> Vec<(String, String)> {
        let read = self.live(unit.key).and_then(Live::identity);
        read.unwrap_or_else(|| unit.last_seen.identity.clone())
    }

    /// With the units of that time. `None` if the profile no longer has it there.
    pub(super) fn point_written_by(&self, entry: &JournalEntry) -> Option<Point> {
        let (_, point) = self.live(entry.unit_key?)?.profile.point_or_bit(&entry.point)?;
        (Some(point.span()) == entry.span).then(|| point.with_stored_units(&entry.units))
    }

    /// The unit's overrides, each with its point.
    pub(super) fn overridden_points(
        &self,
        key: UnitKey,
    ) -> impl Iterator<Item = (Point, &Override)> {
        self.project.overrides_of(key).filter_map(move |record| {
            let (_, point) = self.live(key)?.profile.point_or_bit(&record.point)?;
            (point.span() == record.span).then_some((point, record))
        })
    }

    pub(super) fn overrides_touched_by(
        &self,
        key: UnitKey,
        write: &RegisterWrite,
    ) -> Vec<(Point, &Override)> {
        self.overridden_points(key).filter(|(point, _)| write.touches(point)).collect()
    }

    pub fn now(&self) -> WallTime {
        self.timeline.wall(self.runtime.clock.now())
    }

    pub fn obstacle(&self, line: LineKey) -> Option<Obstacle> {
        match self.project.line(line) {
            Some(line) if self.links.is_open(line.key) => {
                line.options.listen_only.then_some(Obstacle::ListenOnly)
            }
            _ => Some(Obstacle::NotConnected),
        }
    }

    /// For jobs that only read: the others cannot be made outside the gate. `None`, with a notice,
    /// if the line cannot take the job.
    pub fn start_job(&mut self, line: LineKey, job: Job) -> Option<JobId> {
        if let Some(obstacle) = self.obstacle(line) {
            self.refuse(obstacle);
            return None;
        }
        let id = self.links.reserve(line);
        self.links.start(id, job);
        Some(id)
    }

    pub(super) fn tell(&mut self, tone: Tone, text: impl ToString) {
        self.report(Notification::Notice(Notice::new(tone, text)));
    }

    pub(super) fn refuse(&mut self, why: impl ToString) {
        self.report(Notification::Refused(why.to_string()));
    }

    pub(super) fn ask(&mut self, question: Question) {
        self.report(Notification::Question(question));
    }

    pub(super) fn report(&mut self, notification: Notification) {
        self.notifications.push_back(notification);
    }

    pub(super) fn next_notification(&mut self) -> Option<Notification> {
        self.notifications.pop_front()
    }

    pub(super) fn next_invalidation(&mut self) -> Option<Invalidation> {
        self.invalidations.pop_front()
    }
}
