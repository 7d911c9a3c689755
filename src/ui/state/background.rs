//! Work that must not hold up a frame. Each piece ends in an action.

use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use eframe::egui;

use super::{Action, WindowAction};
use crate::link::list_ports;

const PORT_CHECK: Duration = Duration::from_secs(1);

/// Hands an action to the window from any thread.
#[derive(Clone)]
pub struct Messenger {
    actions: Sender<Action>,
    context: egui::Context,
}

impl Messenger {
    pub fn send(&self, action: Action) {
        let _ = self.actions.send(action);
        self.context.request_repaint();
    }
}

pub struct Background {
    pub messenger: Messenger,
    actions: Receiver<Action>,
    last_save: Option<JoinHandle<()>>,
    /// Dropping it ends the port watcher.
    alive: (Sender<()>, Receiver<()>),
}

impl Background {
    pub fn new(context: &egui::Context) -> Self {
        let (sender, actions) = bounded(256);
        let messenger = Messenger { actions: sender, context: context.clone() };
        Self { messenger, actions, last_save: None, alive: bounded(0) }
    }

    pub fn next_action(&self) -> Option<Action> {
        self.actions.try_recv().ok()
    }

    fn spawn(&self, work: impl FnOnce() -> Action + Send + 'static) -> JoinHandle<()> {
        let messenger = self.messenger.clone();
        std::thread::spawn(move || {
            let done = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            let failed = || {
                Action::tell(Err(
                    "That failed on an internal error. The log, under Help, has the details."
                        .into(),
                ))
            };
            messenger.send(done.unwrap_or_else(|_| failed()));
        })
    }

    pub fn run(&self, work: impl FnOnce() -> Action + Send + 'static) {
        self.spawn(work);
    }

    /// Runs after the saves before it, so that an older state never lands on a newer one.
    pub fn save(&mut self, work: impl FnOnce() -> Action + Send + 'static) {
        let before = self.last_save.take();
        self.last_save = Some(self.spawn(move || {
            let _ = before.map(JoinHandle::join);
            work()
        }));
    }

    pub fn is_saving(&self) -> bool {
        self.last_save.as_ref().is_some_and(|save| !save.is_finished())
    }

    pub fn finish_saves(&mut self) {
        let _ = self.last_save.take().map(JoinHandle::join);
    }

    pub fn watch_ports(&self) {
        let (messenger, alive) = (self.messenger.clone(), self.alive.1.clone());
        std::thread::spawn(move || {
            let mut known = Vec::new();
            loop {
                let ports = list_ports();
                if ports != known {
                    known.clone_from(&ports);
                    messenger.send(WindowAction::PortsChanged(ports).into());
                }
                if alive.recv_timeout(PORT_CHECK).is_err_and(|error| error.is_disconnected()) {
                    return;
                }
            }
        });
    }
}
