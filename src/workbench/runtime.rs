//! Time and threads. On a virtual clock there are no threads, so that a test repeats exactly.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{Notice, Tone};
use crate::link::Clock;

#[derive(Clone)]
pub struct Runtime {
    pub clock: Clock,
    wake: Arc<dyn Fn(Duration) + Send + Sync>,
    /// What a test has plugged in where a port or a host would be.
    #[cfg(test)]
    pub stand_in: Option<StandIn>,
}

#[cfg(test)]
type StandIn =
    Arc<dyn Fn(&crate::poller::Endpoint) -> Box<dyn crate::link::Connector> + Send + Sync>;

impl Runtime {
    /// `wake` asks the face to call `catch_up` within the given time. Any thread may call it.
    pub fn new(clock: Clock, wake: impl Fn(Duration) + Send + Sync + 'static) -> Self {
        Self {
            clock,
            wake: Arc::new(wake),
            #[cfg(test)]
            stand_in: None,
        }
    }

    pub fn wake_within(&self, delay: Duration) {
        (self.wake)(delay);
    }

    pub fn wake_now(&self) {
        self.wake_within(Duration::ZERO);
    }
}

/// Work that must not hold up a frame. Each piece ends in an action.
pub struct Background<Action> {
    runtime: Runtime,
    sender: Sender<Action>,
    actions: Receiver<Action>,
    last_save: Option<JoinHandle<()>>,
}

impl<Action: From<Notice> + Send + 'static> Background<Action> {
    pub fn new(runtime: &Runtime) -> Self {
        let (sender, actions) = bounded(256);
        Self { runtime: runtime.clone(), sender, actions, last_save: None }
    }

    pub fn next_action(&self) -> Option<Action> {
        self.actions.try_recv().ok()
    }

    /// Hands in an action from any thread.
    pub fn messenger(&self) -> impl Fn(Action) + Send + Sync + use<Action> {
        let (sender, runtime) = (self.sender.clone(), self.runtime.clone());
        move |action| {
            let _ = sender.send(action);
            runtime.wake_now();
        }
    }

    pub fn run(&self, work: impl FnOnce() -> Action + Send + 'static) {
        self.spawn(work);
    }

    /// Runs after the saves before it, so that an older state never lands on a newer one.
    pub fn save(&mut self, work: impl FnOnce() -> Action + Send + 'static) {
        let before = self.last_save.take();
        self.last_save = self.spawn(move || {
            let _ = before.map(JoinHandle::join);
            work()
        });
    }

    pub fn finish_saves(&mut self) {
        let _ = self.last_save.take().map(JoinHandle::join);
    }

    fn spawn(&self, work: impl FnOnce() -> Action + Send + 'static) -> Option<JoinHandle<()>> {
        let send = self.messenger();
        if !matches!(self.runtime.clock, Clock::Real) {
            send(work());
            return None;
        }
        Some(std::thread::spawn(move || {
            let failed = "That failed on an internal error. The log, under Help, has the details.";
            let done = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            send(done.unwrap_or_else(|_| Notice::new(Tone::Danger, failed).into()));
        }))
    }
}
