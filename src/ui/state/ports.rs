//! Follows the computer's serial ports, and suggests one.

use std::time::Duration;

use crossbeam_channel::{Sender, bounded};

use super::{Action, State, WindowAction};
use crate::link::list_ports;
use crate::poller::Endpoint;
use crate::workbench::LinkAction;

const CHECK_EVERY: Duration = Duration::from_secs(1);

/// Dropping it ends its thread.
pub struct Watcher {
    _alive: Sender<()>,
}

impl Watcher {
    pub fn start(send: impl Fn(Action) + Send + 'static) -> Self {
        let (alive, is_alive) = bounded::<()>(0);
        std::thread::spawn(move || {
            let mut known = Vec::new();
            loop {
                let ports = list_ports();
                if ports != known {
                    known.clone_from(&ports);
                    send(WindowAction::PortsChanged(ports).into());
                }
                if is_alive.recv_timeout(CHECK_EVERY).is_err_and(|error| error.is_disconnected()) {
                    return;
                }
            }
        });
        Self { _alive: alive }
    }
}

impl State {
    /// Fills an empty port field with a USB adapter, so that one click connects.
    pub(super) fn suggest_port(&mut self) {
        let Some(adapter) = self.ports.iter().find(|port| port.is_usb()) else { return };
        let is_blank =
            self.bench.document.path.is_none() && self.project().units().next().is_none();
        let is_gone = |port: &str| {
            self.ports.iter().all(|listed| listed.name != port)
                && !std::path::Path::new(port).exists()
        };
        let mut suggestions = Vec::new();
        for line in &self.project().lines {
            if let Endpoint::Serial { port, .. } = &line.link
                && !self.links().connection(line.key).has_poller()
                && (port.is_empty() || is_blank && is_gone(port))
            {
                suggestions.push(LinkAction::SuggestPort(line.key, adapter.name.clone()));
            }
        }
        for suggestion in suggestions {
            self.bench.apply(suggestion);
        }
    }
}
