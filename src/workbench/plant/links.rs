//! Each line's poller, and the jobs that run on it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::poller::{Command, Event, Health, Job, JobError, JobEvent, JobId, Poller, PollerDied};
use crate::project::LineKey;
use crate::sim::SimLine;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Connection {
    #[default]
    Closed,
    Opening,
    Open,
    /// With why; the poller keeps trying.
    Lost(String),
    Closing,
    /// With why it could not be opened, or why it ended by itself.
    Failed(String),
}

impl Connection {
    pub fn has_poller(&self) -> bool {
        !matches!(self, Self::Closed | Self::Failed(_))
    }
}

#[derive(Default)]
pub struct Link {
    pub connection: Connection,
    pub health: Health,
    pub(super) poller: Option<Poller>,
    /// Connects again once it has closed.
    pub(super) reopens: bool,
}

#[derive(Default)]
pub struct Links {
    pub(super) by_line: BTreeMap<LineKey, Link>,
    /// Outlives a disconnection, as a real site would.
    pub demo: Option<SimLine>,
    jobs: BTreeMap<JobId, LineKey>,
    /// Those of them that write. It may have ended ones too.
    writing: BTreeSet<JobId>,
    last_job: JobId,
    /// The ends of jobs that no poller will report.
    endings: VecDeque<(LineKey, Event)>,
}

impl Links {
    pub fn get(&self, line: LineKey) -> Option<&Link> {
        self.by_line.get(&line)
    }

    pub fn connection(&self, line: LineKey) -> &Connection {
        self.get(line).map_or(&Connection::Closed, |link| &link.connection)
    }

    pub fn is_open(&self, line: LineKey) -> bool {
        *self.connection(line) == Connection::Open
    }

    pub fn has_any_poller(&self) -> bool {
        self.by_line.values().any(|link| link.connection.has_poller())
    }

    pub fn has_jobs(&self) -> bool {
        !self.jobs.is_empty() || !self.endings.is_empty()
    }

    pub fn cancel_all(&mut self) {
        for job in self.jobs.keys().copied().collect::<Vec<_>>() {
            self.cancel(job);
        }
    }

    pub(in crate::workbench) fn send(&mut self, line: LineKey, command: Command) {
        if let Some(poller) = self.by_line.get_mut(&line).and_then(|link| link.poller.as_mut()) {
            poller.send(command);
        }
    }

    /// A job that is reserved always ends with an event, whether or not it is ever started.
    pub(in crate::workbench) fn reserve(&mut self, line: LineKey) -> JobId {
        self.last_job.0 += 1;
        self.jobs.insert(self.last_job, line);
        self.last_job
    }

    pub(in crate::workbench) fn reserve_for_write(&mut self, line: LineKey) -> JobId {
        let id = self.reserve(line);
        self.writing.retain(|job| self.jobs.contains_key(job));
        self.writing.insert(id);
        id
    }

    pub(super) fn is_writing_on(&self, line: LineKey) -> bool {
        self.writing.iter().any(|job| self.jobs.get(job) == Some(&line))
    }

    pub(in crate::workbench) fn start(&mut self, id: JobId, job: Job) {
        if let Some(&line) = self.jobs.get(&id) {
            self.send(line, Command::Start(id, job));
        }
    }

    pub(in crate::workbench) fn cancel(&mut self, id: JobId) {
        if let Some(&line) = self.jobs.get(&id) {
            self.send(line, Command::Cancel(id));
        }
    }

    /// Ends a job that its poller does not have.
    pub(in crate::workbench) fn abandon(&mut self, id: JobId, why: JobError) {
        if let Some(line) = self.jobs.remove(&id) {
            self.endings.push_back((line, Event::Job(id, JobEvent::Ended(Err(why)))));
        }
    }

    pub(super) fn abandon_jobs_on(&mut self, line: LineKey, why: &JobError) {
        let on_line = self.jobs.iter().filter(|(_, on)| **on == line).map(|(id, _)| *id);
        for id in on_line.collect::<Vec<_>>() {
            self.abandon(id, why.clone());
        }
    }

    pub(super) fn drop_all(&mut self) {
        *self = Self { last_job: self.last_job, ..Self::default() };
    }

    pub(super) fn next_event(&mut self) -> Option<(LineKey, Result<Event, PollerDied>)> {
        if let Some((line, event)) = self.endings.pop_front() {
            return Some((line, Ok(event)));
        }
        for (&line, link) in &mut self.by_line {
            let Some(poller) = &mut link.poller else { continue };
            let Some(event) = poller.next_event().transpose() else { continue };
            if let Ok(Event::Job(id, JobEvent::Ended(_))) = &event {
                self.jobs.remove(id);
            }
            return Some((line, event));
        }
        None
    }

    /// Gives each engine without a thread one turn, and returns when one will have more to do.
    #[cfg(test)]
    pub fn take_turns(&mut self) -> Option<crate::link::Time> {
        self.by_line.values_mut().filter_map(|link| link.poller.as_mut()?.take_turn()).min()
    }
}
