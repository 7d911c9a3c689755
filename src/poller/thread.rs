//! The poller thread and the handle by which its owner talks to it.

use std::collections::VecDeque;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TrySendError, bounded};

use super::engine::Engine;
use super::{Command, Event, Job, JobId, LinkOptions};
use crate::link::{Clock, Connector, FineTimer};

const CHANNEL_CAPACITY: usize = 1024;
/// How soon an idle poller notices a pulled adapter or stray bytes.
const IDLE_CHECK: Duration = Duration::from_millis(25);

/// Dropping it closes the link.
pub struct Poller {
    commands: Sender<Command>,
    /// Commands that found the channel full, so that sending never blocks.
    unsent: VecDeque<Command>,
    /// Disconnects without a `Closed` event only if the thread has died.
    pub events: Receiver<Event>,
    last_job: JobId,
}

/// Wakes the owner when the thread ends, however it ends.
struct WakeOnDrop<F: Fn()>(F);

impl<F: Fn()> Drop for WakeOnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

impl Poller {
    pub fn spawn(
        connector: Box<dyn Connector>,
        options: LinkOptions,
        wake: impl Fn() + Send + 'static,
    ) -> Result<Self, String> {
        let (commands, inbox) = bounded(CHANNEL_CAPACITY);
        let (outbox, events) = bounded(CHANNEL_CAPACITY);
        let run = move || {
            let (wake, _timer) = (WakeOnDrop(wake), FineTimer::start());
            serve(Engine::new(connector, options, Clock::Real), &inbox, outbox, &wake.0);
        };
        let spawned = std::thread::Builder::new().name("poller".into()).spawn(run);
        spawned.map_err(|error| format!("The poller could not be started: {error}"))?;
        Ok(Self { commands, unsent: VecDeque::new(), events, last_job: JobId::default() })
    }

    pub fn send(&mut self, command: Command) {
        self.unsent.push_back(command);
        self.flush();
    }

    pub fn start(&mut self, job: Job) -> JobId {
        self.last_job.0 += 1;
        self.send(Command::Start(self.last_job, job));
        self.last_job
    }

    /// Sends what an earlier `send` could not.
    pub fn flush(&mut self) {
        while let Some(command) = self.unsent.pop_front() {
            if let Err(TrySendError::Full(command)) = self.commands.try_send(command) {
                return self.unsent.push_front(command);
            }
        }
    }
}

fn serve(mut engine: Engine, inbox: &Receiver<Command>, outbox: Sender<Event>, wake: &dyn Fn()) {
    let mut idle = Duration::ZERO;
    while !engine.is_closed() {
        match inbox.recv_timeout(idle.min(IDLE_CHECK)) {
            Ok(command) => {
                [command].into_iter().chain(inbox.try_iter()).for_each(|it| engine.obey(it))
            }
            Err(RecvTimeoutError::Disconnected) => engine.obey(Command::Close),
            Err(RecvTimeoutError::Timeout) => {}
        }
        idle = engine.step() - Clock::Real.now();
        // Never blocks: a stalled owner must not starve a watchdog.
        let room = CHANNEL_CAPACITY - outbox.len();
        let events = engine.take_events(room);
        if !events.is_empty() {
            events.into_iter().for_each(|event| _ = outbox.try_send(event));
            wake();
        }
    }
    let last_events = engine.take_events(usize::MAX);
    // The port is free by the time the owner hears that it is closed.
    drop(engine);
    for event in last_events {
        wake();
        let _ = outbox.send(event);
    }
}
