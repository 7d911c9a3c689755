//! One open link, and running jobs on it to their end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;
use indicatif::{ProgressBar, ProgressStyle};

use super::arguments::Common;
use super::{Error, Result, output};
use crate::device::Profile;
use crate::link::Clock;
use crate::poller::{Command, Endpoint, Event, Job, JobEvent, LinkOptions, LinkState, Poller};

const PROGRESS_STEPS: f32 = 1000.0;

pub struct Session {
    pub poller: Poller,
}

impl Session {
    pub fn open(endpoint: &Endpoint, options: LinkOptions) -> Result<Self> {
        let connector = endpoint.connector(options, || {
            output::tell("note: this site is simulated");
            crate::sim::demo_site(Clock::Real)
        });
        let session = Self {
            poller: Poller::spawn(connector.map_err(Error::BadArguments)?, options, || {})?,
        };
        match session.next(None)? {
            Some(Event::Link(LinkState::Closed(Some(error)))) => Err(error.to_string().into()),
            _ => Ok(session),
        }
    }

    /// Opens the link and describes the one unit that the flags name.
    pub fn for_unit(common: &Common, profile: &Arc<Profile>) -> Result<Self> {
        let mut session = Self::open(&common.endpoint()?, common.options())?;
        session.poller.send(Command::SetUp(common.setup(common.unit, profile)));
        Ok(session)
    }

    /// `None` once the deadline has passed.
    pub fn next(&self, deadline: Option<Instant>) -> Result<Option<Event>> {
        let received = match deadline {
            Some(deadline) if Instant::now() >= deadline => return Ok(None),
            Some(deadline) => self.poller.events.recv_deadline(deadline),
            None => self.poller.events.recv().map_err(RecvTimeoutError::from),
        };
        match received {
            Ok(event) => Ok(Some(event)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err("The poller stopped unexpectedly.".to_owned().into())
            }
        }
    }

    /// Shows progress on a terminal once the job has taken a moment.
    pub fn run(&mut self, job: Job, mut take: impl FnMut(JobEvent) -> Result) -> Result {
        let id = self.poller.start(job);
        let began = Instant::now();
        let style = ProgressStyle::with_template("{bar:40} {percent:>3} % {msg}");
        let bar = ProgressBar::new(PROGRESS_STEPS as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_finish(indicatif::ProgressFinish::AndClear);
        // A job that writes is seen through even if nobody reads the output any more.
        let mut printed = Ok(());
        loop {
            match self.next(None)? {
                Some(Event::Job(from, event)) if from == id => match event {
                    JobEvent::Ended(result) => return result.map_err(Error::Failed).and(printed),
                    JobEvent::Progress { .. } if began.elapsed() < Duration::from_secs(1) => {}
                    JobEvent::Progress { fraction, remaining } => {
                        bar.set_message(
                            remaining
                                .map(|it| format!("{} s left", it.as_secs()))
                                .unwrap_or_default(),
                        );
                        bar.set_position((fraction * PROGRESS_STEPS) as u64);
                    }
                    event if bar.position() == 0 => printed = printed.and(take(event)),
                    event => printed = printed.and(bar.suspend(|| take(event))),
                },
                _ => {}
            }
        }
    }
}
