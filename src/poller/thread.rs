//! The poller thread and the handle by which its owner talks to it.

use std::collections::VecDeque;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError, TrySendError, bounded};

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
    pub(super) events: Receiver<Event>,
    /// On a virtual clock there is no thread, and the owner gives the engine its turns.
    #[cfg(test)]
    threadless: Option<Server>,
}

/// The thread has ended without closing its link.
#[derive(Debug)]
pub struct PollerDied;

/// The engine with its ends of the two channels.
struct Server {
    engine: Engine,
    inbox: Receiver<Command>,
    outbox: Sender<Event>,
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
        clock: Clock,
        wake: impl Fn() + Send + 'static,
    ) -> std::io::Result<Self> {
        let (commands, inbox) = bounded(CHANNEL_CAPACITY);
        let (outbox, events) = bounded(CHANNEL_CAPACITY);
        let poller = Self {
            commands,
            unsent: VecDeque::new(),
            events,
            #[cfg(test)]
            threadless: None,
        };
        #[cfg(test)]
        if matches!(clock, Clock::Virtual(_)) {
            let server = Server { engine: Engine::new(connector, options, clock), inbox, outbox };
            return Ok(Self { threadless: Some(server), ..poller });
        }
        std::thread::Builder::new().name("poller".into()).spawn(move || {
            let (wake, _timer) = (WakeOnDrop(wake), FineTimer::start());
            Server { engine: Engine::new(connector, options, clock), inbox, outbox }.serve(&wake.0);
        })?;
        Ok(poller)
    }

    pub fn send(&mut self, command: Command) {
        self.unsent.push_back(command);
        self.flush();
    }

    /// For a poller that is given only one job.
    pub(super) fn start(&mut self, job: Job) {
        self.send(Command::Start(JobId::default(), job));
    }

    /// Never waits.
    pub fn next_event(&mut self) -> Result<Option<Event>, PollerDied> {
        self.flush();
        match self.events.try_recv() {
            Ok(event) => Ok(Some(event)),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => Err(PollerDied),
        }
    }

    fn flush(&mut self) {
        while let Some(command) = self.unsent.pop_front() {
            if let Err(TrySendError::Full(command)) = self.commands.try_send(command) {
                return self.unsent.push_front(command);
            }
        }
    }

    /// One turn of an engine without a thread. Returns when it will have more to do.
    #[cfg(test)]
    pub fn take_turn(&mut self) -> Option<crate::link::Time> {
        let server = self.threadless.as_mut().filter(|server| !server.engine.is_closed())?;
        server.obey_all();
        let next = server.engine.step();
        server.pass_events_on();
        Some(next)
    }
}

impl Server {
    fn serve(mut self, wake: &dyn Fn()) {
        let mut idle = Duration::ZERO;
        loop {
            match self.inbox.recv_timeout(idle.min(IDLE_CHECK)) {
                Ok(command) => {
                    self.engine.obey(command);
                    self.obey_all();
                }
                Err(RecvTimeoutError::Disconnected) => self.engine.obey(Command::Close),
                Err(RecvTimeoutError::Timeout) => {}
            }
            idle = self.engine.step() - Clock::Real.now();
            if self.engine.is_closed() {
                break;
            }
            if self.pass_events_on() {
                wake();
            }
        }
        let last_events = self.engine.take_events(usize::MAX);
        // The port is free by the time the owner hears that it is closed.
        drop(self.engine);
        for event in last_events {
            wake();
            let _ = self.outbox.send(event);
        }
    }

    fn obey_all(&mut self) {
        for command in self.inbox.try_iter() {
            self.engine.obey(command);
        }
    }

    /// True if there were any. It never blocks: a stalled owner must not starve a watchdog.
    fn pass_events_on(&mut self) -> bool {
        let events = self.engine.take_events(CHANNEL_CAPACITY - self.outbox.len());
        let has_events = !events.is_empty();
        for event in events {
            let _ = self.outbox.try_send(event);
        }
        has_events
    }
}
