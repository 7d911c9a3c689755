//! The project's lines: where they lead, connecting and disconnecting.

use std::time::Duration;

use super::links::Link;
use super::{Connection, Invalidation, Plant, Reach};
use crate::link::{Connector, LinkError};
use crate::modbus::LineSettings;
use crate::poller::{Command, Endpoint, Event, JobError, LinkOptions, LinkState, Poller};
use crate::project::{Line, LineKey, Override, Past, UnitKey};
use crate::sim::demo_site;
use crate::workbench::{Notification, Question, Tone, counted};

/// A busy line must not wake the face for every reply.
const WAKE_DELAY: Duration = Duration::from_millis(40);

pub enum LinkAction {
    Connect(LineKey),
    /// Asks first if that would stop a job that writes, or the feeding of a watchdog.
    Disconnect(LineKey),
    DisconnectNow(LineKey),
    SetEndpoint(LineKey, Endpoint),
    /// Reconnects at other serial settings.
    SwitchSettings(LineKey, LineSettings),
    SwitchSettingsNow(LineKey, LineSettings),
    /// Fills in a port where none that exists was chosen. It does not count as an edit.
    SuggestPort(LineKey, String),
    SetOptions(LineKey, LinkOptions),
    Rename(LineKey, String),
    Add,
    /// Asks first.
    Remove(LineKey),
    RemoveNow(LineKey),
}

impl Plant {
    pub(in crate::workbench) fn apply_link(&mut self, action: LinkAction) {
        match action {
            LinkAction::Connect(line) => self.connect(line),
            LinkAction::Disconnect(line) => {
                self.ask_to_disconnect(line, LinkAction::DisconnectNow(line));
            }
            LinkAction::DisconnectNow(line) => self.disconnect(line),
            LinkAction::SetEndpoint(line, _) if self.links.connection(line).has_poller() => {
                self.tell(Tone::Warning, "Disconnect the line first.");
            }
            LinkAction::SetEndpoint(line, endpoint) => {
                self.set_endpoint(line, endpoint);
                self.links.by_line.remove(&line);
            }
            LinkAction::SwitchSettings(line, to) => {
                self.ask_to_disconnect(line, LinkAction::SwitchSettingsNow(line, to));
            }
            LinkAction::SwitchSettingsNow(line, to) => self.switch_settings(line, to),
            LinkAction::SuggestPort(line, name) => {
                if let Some(Line { link: Endpoint::Serial { port, .. }, .. }) =
                    self.project.line_mut(line)
                {
                    *port = name;
                }
            }
            LinkAction::SetOptions(key, options) => {
                if let Some(line) = self.edit().line_mut(key) {
                    line.options = options;
                }
                let (timeout, retries) = (options.timeout(), options.retries);
                self.links.send(key, Command::SetTiming { timeout, retries });
            }
            LinkAction::Rename(line, name) => {
                if let Some(line) = self.edit().line_mut(line) {
                    line.name = name;
                }
            }
            LinkAction::Add => {
                let line = self.edit().add_line(Endpoint::default());
                self.report(Notification::LineAdded(line));
            }
            LinkAction::Remove(line) => self.ask_to_remove_line(line),
            LinkAction::RemoveNow(line) => self.remove_line(line),
        }
    }

    fn units_on(&self, line: LineKey) -> Vec<UnitKey> {
        let units = self.project.line(line).into_iter().flat_map(|line| &line.units);
        units.map(|unit| unit.key).collect()
    }

    fn ask_to_remove_line(&mut self, key: LineKey) {
        let Some(line) = self.project.line(key) else { return };
        let warnings = line.units.iter().flat_map(|unit| self.removal_warnings(unit.key)).collect();
        let title = format!("Remove {}?", line.name);
        let text = format!("It leaves the project with its {}.", counted(line.units.len(), "unit"));
        self.ask(
            Question::warning(&title, warnings, "Remove", LinkAction::RemoveNow(key)).saying(text),
        );
    }

    fn remove_line(&mut self, key: LineKey) {
        let Some(line) = self.project.line(key) else { return };
        if self.project.lines.len() == 1 || self.links.connection(key).has_poller() {
            return;
        }
        // A line that is added later may get the same key.
        let reach = if line.is_simulated() { Reach::AcrossSimulation } else { Reach::Elsewhere };
        self.invalidations.push_back(Invalidation::Relinked { line: key, reach });
        for unit in self.units_on(key) {
            self.remove_unit(unit);
        }
        self.edit().lines.retain(|line| line.key != key);
        self.links.by_line.remove(&key);
    }

    /// What is known of the units stays until the new link opens, so a slip in typing loses nothing.
    fn set_endpoint(&mut self, key: LineKey, endpoint: Endpoint) {
        // Picking a port for an empty project is not work to be asked about at exit.
        let is_blank = self.project.units().next().is_none();
        let project = if is_blank { &mut self.project } else { self.edit() };
        let Some(line) = project.line_mut(key).filter(|line| line.link != endpoint) else { return };
        let before = std::mem::replace(&mut line.link, endpoint);
        line.last_link = line.last_link.take().or(Some(before)).filter(|last| *last != line.link);
        // Nothing from the simulator may pass for real plant meanwhile.
        if line.last_link == Some(Endpoint::Demo) {
            self.follow_new_link(key);
        }
    }

    fn follow_new_link(&mut self, key: LineKey) {
        let Some(line) = self.project.line_mut(key) else { return };
        let was_simulated = line.last_link == Some(Endpoint::Demo);
        let reach = match (line.last_link.take(), &line.link) {
            (None, _) => return,
            (Some(Endpoint::Demo), _) | (_, Endpoint::Demo) => Reach::AcrossSimulation,
            (Some(Endpoint::Serial { port: old, .. }), Endpoint::Serial { port: new, .. })
                if old == *new =>
            {
                Reach::SameWires
            }
            _ => Reach::Elsewhere,
        };
        self.note_units();
        for unit in self.units_on(key) {
            match reach {
                Reach::SameWires => {}
                Reach::Elsewhere => self.bar_undo(unit),
                Reach::AcrossSimulation => self.disown_history(unit, Past::Simulated),
            }
            self.forget_device(unit);
            // A schedule that was rehearsed on the simulator is still to be done.
            if was_simulated
                && self
                    .project
                    .unit(unit)
                    .is_some_and(|(_, it)| it.row.as_ref().is_some_and(|row| row.simulated))
            {
                self.remove_unit(unit);
            }
        }
        self.invalidations.push_back(Invalidation::Relinked { line: key, reach });
    }

    fn switch_settings(&mut self, key: LineKey, to: LineSettings) {
        let Some(mut endpoint) = self.project.line(key).map(|line| line.link.clone()) else {
            return;
        };
        if let Endpoint::Serial { line, .. } = &mut endpoint {
            *line = to;
        }
        self.disconnect(key);
        self.set_endpoint(key, endpoint);
        if let Some(link) = self.links.by_line.get_mut(&key) {
            link.reopens = true;
        }
    }

    fn connect(&mut self, key: LineKey) {
        let Some(line) = self.project.line(key).cloned() else { return };
        if self.links.connection(key).has_poller() {
            return;
        }

        log::info!("Connecting {}: {}", line.name, line.link);
        let link = match self.start_poller(&line) {
            Ok(poller) => {
                Link { connection: Connection::Opening, poller: Some(poller), ..Link::default() }
            }
            Err(error) => {
                Link { connection: Connection::Failed(error.to_string()), ..Link::default() }
            }
        };
        self.links.by_line.insert(key, link);
        for unit in &line.units {
            self.set_up_unit(unit.key);
        }
    }

    fn start_poller(&mut self, line: &Line) -> std::io::Result<Poller> {
        let (connector, runtime) =
            (self.connector(&line.link, line.options)?, self.runtime.clone());
        let clock = runtime.clock.clone();
        let wake = move || runtime.wake_within(WAKE_DELAY);
        Poller::spawn(connector, line.options, clock, wake)
    }

    fn connector(
        &mut self,
        endpoint: &Endpoint,
        options: LinkOptions,
    ) -> std::io::Result<Box<dyn Connector>> {
        #[cfg(test)]
        if let Some(stand_in) = &self.runtime.stand_in
            && *endpoint != Endpoint::Demo
        {
            return Ok(stand_in(endpoint));
        }
        let new_site = || demo_site(self.runtime.clock.clone());
        let demo = || self.links.demo.get_or_insert_with(new_site).clone();
        endpoint.connector(options, demo).map_err(std::io::Error::other)
    }

    fn ask_to_disconnect(&mut self, line: LineKey, then: LinkAction) {
        let warnings = self.disconnect_warnings(line);
        if warnings.is_empty() {
            return self.apply_link(then);
        }
        self.ask(Question::warning("Disconnect?", warnings, "Disconnect anyway", then));
    }

    /// What would happen to the plant, or to a job, if the line were disconnected now.
    pub fn disconnect_warnings(&self, key: LineKey) -> Vec<String> {
        let Some(line) = self.project.line(key) else { return Vec::new() };
        let mut warnings: Vec<_> =
            line.units.iter().filter_map(|unit| self.watchdog_warning(unit.key)).collect();
        warnings.extend(self.project.overrides_on(key).map(Override::sentence));
        if self.links.is_writing_on(key) {
            warnings.push(format!("A job that writes is still running on {}.", line.name));
        }
        warnings
    }

    fn disconnect(&mut self, line: LineKey) {
        let Some(link) = self.links.by_line.get_mut(&line) else { return };
        if let Some(poller) = &mut link.poller {
            poller.send(Command::Close);
            link.connection = Connection::Closing;
            self.invalidations.push_back(Invalidation::LinkDown(line));
        }
    }

    pub(in crate::workbench) fn next_event(&mut self) -> Option<(LineKey, Event)> {
        loop {
            let (line, event) = self.links.next_event()?;
            if let Ok(event) = event {
                return Some((line, event));
            }
            let why = format!(
                "{} The log, under Help, has the details. The project is unharmed and can be \
                 saved. Connect again to go on.",
                JobError::PollerDied
            );
            self.links.abandon_jobs_on(line, &JobError::PollerDied);
            self.link_ended(line, Connection::Failed(why));
        }
    }

    /// What a poller says about its link and its units.
    pub(in crate::workbench) fn take_event(&mut self, line: LineKey, event: &Event) {
        match event {
            Event::Link(state) => self.link_changed(line, state),
            Event::Health(health) => {
                if let Some(link) = self.links.by_line.get_mut(&line) {
                    link.health.clone_from(health);
                }
            }
            other => self.take_unit_event(line, other),
        }
    }

    fn link_changed(&mut self, key: LineKey, state: &LinkState) {
        log::info!("{state:?}");
        let before = self.links.connection(key).clone();
        // A host that hangs up is the same host when it answers again.
        let has_adapter =
            self.project.line(key).is_some_and(|it| it.link.medium().line().is_some());
        let connection = match state {
            LinkState::Closed(None) => return self.link_ended(key, Connection::Closed),
            LinkState::Closed(Some(error)) => {
                return self.link_ended(key, Connection::Failed(self.explain(key, error)));
            }
            _ if before == Connection::Closing => return,
            LinkState::Lost(error) => {
                if has_adapter {
                    self.invalidations.push_back(Invalidation::LinkDown(key));
                }
                Connection::Lost(self.explain(key, error))
            }
            LinkState::Open(name) => {
                self.follow_new_link(key);
                // A replugged adapter may be on another bus, so drop what was known.
                if has_adapter && matches!(before, Connection::Lost(_)) {
                    self.note_units();
                    for unit in self.units_on(key) {
                        self.forget_device(unit);
                    }
                }
                // The adapter may have come back under another name.
                self.apply_link(LinkAction::SuggestPort(key, name.clone()));
                self.report(Notification::LinkOpened(key));
                Connection::Open
            }
        };
        if let Some(link) = self.links.by_line.get_mut(&key) {
            link.connection = connection;
        }
    }

    /// With what the line's profiles know about such an error.
    fn explain(&self, line: LineKey, error: &LinkError) -> String {
        let units = self.units_on(line).into_iter().filter_map(|unit| self.live(unit));
        let explanations = units.map(|live| error.explain(&live.profile));
        explanations.max_by_key(String::len).unwrap_or_else(|| error.to_string())
    }

    fn link_ended(&mut self, line: LineKey, connection: Connection) {
        self.note_units();
        let Some(link) = self.links.by_line.get_mut(&line) else { return };
        link.connection = connection;
        link.poller = None;
        let reopens = link.reopens;
        self.links.abandon_jobs_on(line, &JobError::LinkClosed);
        self.invalidations.push_back(Invalidation::LinkDown(line));
        for unit in self.units_on(line) {
            if let Some(live) = self.live_mut(unit) {
                live.disconnected();
            }
        }
        if reopens {
            self.connect(line);
        }
    }
}
