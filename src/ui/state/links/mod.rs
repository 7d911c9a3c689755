//! Lines and their pollers: connecting, disconnecting and starting jobs.

mod events;

use std::collections::BTreeMap;
use std::time::Duration;

use super::State;
use crate::link::Clock;
use crate::modbus::LineSettings;
use crate::poller::{Command, Endpoint, Health, Job, JobId, LinkOptions, Poller};
use crate::project::{LineKey, Unit, UnitKey};
use crate::sim::{SimLine, demo_site};
use crate::ui::dialogs::Dialog;
use crate::ui::theme::Tone;

/// A busy line must not repaint the window for every reply.
const REPAINT_DELAY: Duration = Duration::from_millis(40);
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

/// Which feature a job's events go to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// With the position of its journal entry.
    Write(usize),
    Console(Option<usize>),
    Discover,
    Scan,
    Assign,
    /// Applying a backup to a newly addressed unit.
    Configure,
    Snapshot(UnitKey),
    Restore(UnitKey),
    Preview,
}

#[derive(Default)]
pub struct Link {
    pub connection: Connection,
    pub health: Health,
    poller: Option<Poller>,
    /// Connects again once it has closed.
    reopens: bool,
    jobs: BTreeMap<JobId, Purpose>,
}

#[derive(Default)]
pub struct Links {
    by_line: BTreeMap<LineKey, Link>,
    /// Outlives a disconnection, as a real site would.
    pub demo: Option<SimLine>,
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

    pub fn send(&mut self, line: LineKey, command: Command) {
        if let Some(poller) = self.by_line.get_mut(&line).and_then(|link| link.poller.as_mut()) {
            poller.send(command);
        }
    }

    pub fn is_running(&self, is_meant: impl Fn(Purpose) -> bool) -> bool {
        self.by_line.values().any(|link| link.jobs.values().any(|&purpose| is_meant(purpose)))
    }

    pub fn cancel(&mut self, is_meant: impl Fn(Purpose) -> bool) {
        for link in self.by_line.values_mut() {
            for (&job, _) in link.jobs.iter().filter(|(_, purpose)| is_meant(**purpose)) {
                link.poller.iter_mut().for_each(|poller| poller.send(Command::Cancel(job)));
            }
        }
    }
}

pub enum LinkAction {
    Select(LineKey),
    Connect(LineKey),
    Disconnect(LineKey),
    DisconnectNow(LineKey),
    SetEndpoint(LineKey, Endpoint),
    /// Reconnects at other serial settings.
    SwitchSettings(LineKey, LineSettings),
    SwitchSettingsNow(LineKey, LineSettings),
    SetOptions(LineKey, LinkOptions),
    Rename(LineKey, String),
    Add,
    Remove(LineKey),
}

impl State {
    pub(super) fn apply_link(&mut self, action: LinkAction) {
        match action {
            LinkAction::Select(line) => {
                self.session.selected_line = line;
                self.session.selected_unit = self.line().units.first().map(|unit| unit.key);
            }
            LinkAction::Connect(line) => self.connect(line),
            LinkAction::Disconnect(line) => {
                self.ask_to_disconnect(line, LinkAction::DisconnectNow(line))
            }
            LinkAction::SwitchSettings(line, to) => {
                self.ask_to_disconnect(line, LinkAction::SwitchSettingsNow(line, to))
            }
            LinkAction::SwitchSettingsNow(key, to) => {
                if let Some(Endpoint::Serial { line, .. }) =
                    self.edit().line_mut(key).map(|it| &mut it.link)
                {
                    *line = to;
                }
                self.apply(LinkAction::DisconnectNow(key));
                self.session.links.by_line.entry(key).and_modify(|link| link.reopens = true);
            }
            LinkAction::DisconnectNow(line) => {
                self.session.links.send(line, Command::Close);
                if let Some(link) =
                    self.session.links.by_line.get_mut(&line).filter(|it| it.poller.is_some())
                {
                    link.connection = Connection::Closing;
                }
            }
            LinkAction::SetEndpoint(line, link) => {
                // Picking a port for an empty project is not work to be asked about at exit.
                let is_blank =
                    self.document.path.is_none() && self.project.units().next().is_none();
                let project = if is_blank { &mut self.project } else { self.edit() };
                project.line_mut(line).into_iter().for_each(|line| line.link = link.clone());
                self.session
                    .links
                    .by_line
                    .retain(|key, link| *key != line || link.poller.is_some());
            }
            LinkAction::SetOptions(line, options) => {
                self.edit().line_mut(line).into_iter().for_each(|line| line.options = options);
                self.session.links.send(
                    line,
                    Command::SetTiming { timeout: options.timeout(), retries: options.retries },
                );
            }
            LinkAction::Rename(line, name) => {
                self.edit().line_mut(line).into_iter().for_each(|it| it.name.clone_from(&name))
            }
            LinkAction::Add => {
                let line = self.edit().add_line(Endpoint::default());
                self.apply(LinkAction::Select(line));
            }
            LinkAction::Remove(line)
                if self.project.lines.len() > 1
                    && !self.session.links.connection(line).has_poller() =>
            {
                let units: Vec<UnitKey> = self
                    .project
                    .line(line)
                    .iter()
                    .flat_map(|it| &it.units)
                    .map(|it| it.key)
                    .collect();
                units.into_iter().for_each(|unit| self.remove_unit(unit));
                self.edit().lines.retain(|it| it.key != line);
                self.session.links.by_line.remove(&line);
                self.apply(LinkAction::Select(self.project.lines[0].key));
            }
            LinkAction::Remove(_) => {}
        }
    }

    fn ask_to_disconnect(&mut self, line: LineKey, then: LinkAction) {
        match self.disconnect_warnings(line).join("\n\n") {
            warnings if warnings.is_empty() => self.apply(then),
            warnings => self.dialogs.push(Dialog::warning(
                "Disconnect?",
                warnings,
                "Disconnect anyway",
                then,
            )),
        }
    }

    /// Fills an empty port field with a USB adapter, so that one click connects.
    pub(super) fn suggest_port(&mut self) {
        let is_blank = self.document.path.is_none() && self.project.units().next().is_none();
        let Some(adapter) = self.ports.iter().find(|port| port.is_usb()) else { return };
        for line in self
            .project
            .lines
            .iter_mut()
            .filter(|it| !self.session.links.connection(it.key).has_poller())
        {
            if let Endpoint::Serial { port, .. } = &mut line.link
                && (port.is_empty()
                    || is_blank
                        && self.ports.iter().all(|it| it.name != *port)
                        && !std::path::Path::new(port).exists())
            {
                port.clone_from(&adapter.name);
            }
        }
    }

    fn connect(&mut self, key: LineKey) {
        let links = &mut self.session.links;
        let Some(line) = self.project.line(key).filter(|_| !links.connection(key).has_poller())
        else {
            return;
        };
        let context = self.context.clone();
        let connector = line.link.connector(line.options, || {
            links.demo.get_or_insert_with(|| demo_site(Clock::Real)).clone()
        });
        let poller = connector.and_then(|it| {
            Poller::spawn(it, line.options, move || context.request_repaint_after(REPAINT_DELAY))
        });
        log::info!("Connecting {}: {}", line.name, line.link);
        let link = match poller {
            Ok(poller) => {
                Link { connection: Connection::Opening, poller: Some(poller), ..Link::default() }
            }
            Err(error) => Link { connection: Connection::Failed(error), ..Link::default() },
        };
        links.by_line.insert(key, link);
        for unit in line.units.iter().map(|unit| unit.key).collect::<Vec<_>>() {
            self.set_up_unit(unit);
        }
    }

    /// What would happen to the unit if we stopped talking to it.
    pub fn watchdog_warning(&self, unit: &Unit) -> Option<String> {
        let is_ours_to_feed = !self.project.unit(unit.key)?.0.options.listen_only;
        let live = self.session.live.get(&unit.key).filter(|_| is_ours_to_feed)?;
        let (period, consequence) =
            (live.watchdog?.as_millis(), &live.profile.file().watchdog.as_ref()?.consequence);
        Some(format!("{} has its watchdog armed: within {period} ms, {consequence}.", unit.title()))
    }

    /// What would happen to the plant, or to a job, if the line were disconnected now.
    pub(super) fn disconnect_warnings(&self, key: LineKey) -> Vec<String> {
        let Some((line, link)) = self.project.line(key).zip(self.session.links.get(key)) else {
            return Vec::new();
        };
        let watchdog = |unit| self.watchdog_warning(unit);
        let writes = |purpose: &Purpose| {
            matches!(
                purpose,
                Purpose::Write(_) | Purpose::Assign | Purpose::Configure | Purpose::Restore(_)
            )
        };
        let busy = link
            .jobs
            .values()
            .any(writes)
            .then(|| format!("A job that writes is still running on {}.", line.name));
        line.units.iter().filter_map(watchdog).chain(busy).collect()
    }

    /// Why nothing can be sent on the line, if that is so.
    pub fn obstacle(&self, line: LineKey) -> Option<&'static str> {
        if !self.session.links.is_open(line) {
            return Some("Connect the line first.");
        }
        self.project
            .line(line)?
            .options
            .listen_only
            .then_some("Nothing is sent in listen-only mode.")
    }

    /// False, with a notice, if the line cannot take the job.
    pub(super) fn start_job(&mut self, line: LineKey, job: Job, purpose: Purpose) -> bool {
        if let Some(obstacle) = self.obstacle(line) {
            self.notify(Tone::Warning, obstacle);
            return false;
        }
        let Some(Link { poller: Some(poller), jobs, .. }) =
            self.session.links.by_line.get_mut(&line)
        else {
            return false;
        };
        jobs.insert(poller.start(job), purpose);
        true
    }
}

#[cfg(test)]
impl State {
    /// Connects the selected line through `connector`, whatever its settings say.
    pub fn connect_through(&mut self, connector: Box<dyn crate::link::Connector>) {
        let poller = Poller::spawn(connector, self.line().options, || {}).ok();
        let link = Link { connection: Connection::Opening, poller, ..Link::default() };
        self.session.links.by_line.insert(self.line().key, link);
        self.refresh_all_units();
    }
}
