//! A workbench with one line, driven until it has nothing left to do.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, bounded};

use super::arguments::Common;
use super::output::{self, Progress};
use super::{Error, Result, interrupt};
use crate::device::Profile;
use crate::link::Clock;
use crate::poller::{Endpoint, Event, Job, JobError, JobEvent, LinkOptions};
use crate::project::{LineKey, Project, Unit, UnitKey};
use crate::sim::demo_site;
use crate::workbench::{
    Action, Connection, LinkAction, Notification, Question, Runtime, ValueSource, Workbench,
    WriteAction,
};

/// How soon a deadline or an interruption is noticed.
const LONGEST_WAIT: Duration = Duration::from_millis(25);

pub struct Session {
    pub bench: Workbench,
    pub line: LineKey,
    /// `--yes` was given.
    pub agrees: bool,
    woken: Receiver<()>,
}

impl Session {
    pub fn open(endpoint: &Endpoint, options: LinkOptions) -> Result<Self> {
        let session = Self::new(|runtime| Workbench::for_script(runtime, Project::default()));
        session.connect(endpoint, options)
    }

    /// On the project's first line, and not connected yet.
    pub fn new(bench: impl FnOnce(Runtime) -> Workbench) -> Self {
        let (waker, woken) = bounded(1);
        let bench = bench(Runtime::new(Clock::Real, move |_| _ = waker.try_send(())));
        Self { line: bench.plant.project.lines[0].key, bench, agrees: false, woken }
    }

    pub fn connect(self, endpoint: &Endpoint, options: LinkOptions) -> Result<Self> {
        let connector = endpoint.connector(options, || {
            output::tell("note: this site is simulated");
            demo_site(Clock::Real)
        });
        connector.map_err(Error::bad_arguments)?;
        interrupt::catch();
        let (line, mut session) = (self.line, self);
        session.bench.apply(LinkAction::SetEndpoint(line, endpoint.clone()));
        session.bench.apply(LinkAction::SetOptions(line, options));
        session.bench.apply(LinkAction::Connect(line));
        loop {
            session.bench.catch_up();
            match session.bench.plant.links.connection(line) {
                Connection::Opening if interrupt::has_come() => return Err(Error::Interrupted),
                Connection::Opening => session.wait(),
                Connection::Failed(why) => return Err(Error::Failed(why.clone())),
                _ => {
                    // That the link has opened is of no interest to the command. What follows it is.
                    let is_opening =
                        |notification| matches!(notification, Notification::Heard(Event::Link(_)));
                    while session
                        .bench
                        .next_notification()
                        .is_some_and(|notification| !is_opening(notification))
                    {}
                    return Ok(session);
                }
            }
        }
    }

    /// Opens the link and adds the one unit that the flags name.
    pub fn for_unit(common: &Common, profile: &Arc<Profile>) -> Result<(Self, UnitKey)> {
        let mut session = Self::open(&common.endpoint()?, common.options())?;
        let unit = session.add(common.describe(common.unit()), profile)?;
        Ok((session, unit))
    }

    pub fn add(&mut self, unit: Unit, profile: &Arc<Profile>) -> Result<UnitKey> {
        self.bench.plant.add_unit_with(self.line, unit, profile.clone()).map_err(Error::failed)
    }

    pub fn wait(&self) {
        let _ = self.woken.recv_timeout(LONGEST_WAIT);
    }

    /// `None` once the deadline has passed, or the user has interrupted.
    pub fn next(&mut self, deadline: Option<Instant>) -> Result<Option<Notification>> {
        while deadline.is_none_or(|deadline| Instant::now() < deadline) && !interrupt::has_come() {
            if let Some(notification) = self.take_notifications() {
                return Ok(Some(notification));
            }
            if let Connection::Failed(why) = self.bench.plant.links.connection(self.line) {
                return Err(Error::Failed(why.clone()));
            }
            self.wait();
        }
        Ok(None)
    }

    pub fn take_notifications(&mut self) -> Option<Notification> {
        self.bench.next_notification().or_else(|| {
            self.bench.catch_up();
            self.bench.next_notification()
        })
    }

    /// A job that only reads.
    pub fn read(&mut self, job: Job, take: impl FnMut(JobEvent) -> Result) -> Result {
        self.bench.plant.start_job(self.line, job);
        self.follow(take)?.map_err(Error::failed)
    }

    /// So that the session ends with a warning if what was just written is about to be dropped.
    pub fn look_at_watchdog(&mut self, key: UnitKey) {
        if let Some((_, unit, live)) = self.bench.plant.unit(key)
            && let Some(register) = live.watchdog_register()
        {
            let _ = self.read(Job::Read(unit.address, vec![register]), |_| Ok(()));
        }
    }

    /// Fails as the last job that the action has led to does.
    pub fn run(
        &mut self,
        action: impl Into<Action>,
        take: impl FnMut(JobEvent) -> Result,
    ) -> Result {
        self.bench.apply(action);
        self.follow(take)?.map_err(Error::failed)
    }

    /// Answers questions and hands over job events until no job is left. Returns how the last ended.
    pub fn follow(
        &mut self,
        mut take: impl FnMut(JobEvent) -> Result,
    ) -> Result<std::result::Result<(), JobError>> {
        let progress = Progress::new();
        // A job that writes is seen through even if nobody reads the output any more.
        let (mut result, mut ending, mut is_stopping) = (Ok(()), Ok(()), false);
        loop {
            if interrupt::has_come() && !std::mem::replace(&mut is_stopping, true) {
                self.bench.apply(WriteAction::SetUnlocked(false));
                self.bench.plant.links.cancel_all();
            }
            match self.take_notifications() {
                Some(Notification::Heard(Event::Job(_, event))) => match event {
                    JobEvent::Ended(last) => ending = last,
                    JobEvent::Progress { fraction, remaining } => {
                        progress.show(fraction, remaining)
                    }
                    event => result = result.and(progress.suspend(|| take(event))),
                },
                Some(Notification::Question(_)) if is_stopping => {}
                Some(Notification::Question(question)) => {
                    result = result.and(progress.suspend(|| self.answer(question)));
                }
                Some(Notification::Refused(why)) => result = result.and(Err(Error::Failed(why))),
                Some(_) => {}
                None if self.bench.plant.links.has_jobs() => self.wait(),
                None if !is_stopping => return result.map(|()| ending),
                None => {
                    if let Err(error) = ending {
                        output::tell(&error.to_string());
                    }
                    return Err(Error::Interrupted);
                }
            }
        }
    }

    /// Running the command is the yes to a plan without dangers.
    pub fn answer(&mut self, question: Question) -> Result {
        let Some(plan) = question.plan else { return Ok(()) };
        for unconfirmed in &plan.unconfirmed_maps {
            let (id, doubt) = (unconfirmed.profile.id(), &unconfirmed.profile.file().unconfirmed);
            output::warn(&format!(
                "compare the profile {id} with your unit's own register map. {doubt}"
            ));
        }
        for caution in &plan.cautions {
            output::warn(caution);
        }
        let is_restore =
            matches!(plan.source, ValueSource::Settings { .. } | ValueSource::Listed(_));
        if !self.agrees && (is_restore || !plan.dangers.is_empty()) {
            if is_restore {
                output::tell(&plan.details(&self.bench.plant).join("\n"));
            }
            output::confirm(&plan.dangers, &plan.title)?;
        }
        self.bench.apply(question.yes);
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let plant = &self.bench.plant;
        for warning in
            plant.project.units().filter_map(|(_, unit)| plant.watchdog_warning(unit.key))
        {
            output::warn(&format!("{warning} Nothing here feeds it now."));
        }
    }
}
