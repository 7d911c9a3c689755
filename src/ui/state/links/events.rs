//! Passes what the pollers report to the features that asked for it.

use super::{Connection, Purpose};
use crate::link::LinkError;
use crate::poller::{Endpoint, Event, JobEvent, LinkState};
use crate::project::LineKey;
use crate::ui::state::{Live, State, Tab};
use crossbeam_channel::TryRecvError;

const MOST_EVENTS_AT_ONCE: usize = 5000;

impl State {
    pub(in crate::ui::state) fn take_poller_events(&mut self) {
        for line in self.session.links.by_line.keys().copied().collect::<Vec<_>>() {
            for taken in 1..=MOST_EVENTS_AT_ONCE {
                let Some(poller) =
                    self.session.links.by_line.get_mut(&line).and_then(|it| it.poller.as_mut())
                else {
                    break;
                };
                poller.flush();
                match poller.events.try_recv() {
                    Ok(event) => self.take_event(line, event),
                    Err(TryRecvError::Empty) => break,
                    Err(TryRecvError::Disconnected) => {
                        let why = "The poller has stopped on an internal error; the log, under Help, has the details. \
                                   The project is unharmed and can be saved. Connect again to go on.";
                        self.link_ended(line, Connection::Failed(why.into()));
                    }
                }
                if taken == MOST_EVENTS_AT_ONCE {
                    self.context.request_repaint();
                }
            }
        }
    }

    fn take_event(&mut self, line: LineKey, event: Event) {
        let unit_at = |state: &Self, address| Some(state.project.line(line)?.unit_at(address)?.key);
        let live = |state: &'_ mut Self, address| {
            unit_at(state, address).filter(|key| state.session.live.contains_key(key))
        };
        match event {
            Event::Link(change) => self.link_changed(line, change),
            Event::Values(values) => match unit_at(self, values.unit) {
                Some(unit) => self.take_values(unit, &values),
                None => self.session.traffic.overheard(line, &values),
            },
            Event::Presence(address, presence) => {
                let key = live(self, address).unwrap_or_default();
                self.session.live.entry(key).and_modify(|it| it.presence = presence);
            }
            Event::Watchdog(address, period) => {
                let key = live(self, address).unwrap_or_default();
                self.session.live.entry(key).and_modify(|it| it.watchdog = period);
                self.session.watching.outdate(key);
            }
            Event::Learned(address, learned) => {
                if let Some(unit) =
                    unit_at(self, address).and_then(|key| self.project.unit_mut(key))
                {
                    unit.learned = learned;
                }
            }
            Event::Traffic { activity, dropped } => self.log_traffic(line, activity, dropped),
            Event::Health(health) => {
                self.session.links.by_line.entry(line).and_modify(|it| it.health = *health);
            }
            Event::Job(job, event) => {
                let Some(link) = self.session.links.by_line.get_mut(&line) else { return };
                let purpose = if matches!(event, JobEvent::Ended(_)) {
                    link.jobs.remove(&job)
                } else {
                    link.jobs.get(&job).copied()
                };
                purpose
                    .into_iter()
                    .zip([event])
                    .for_each(|(purpose, event)| self.take_job_event(line, purpose, event));
            }
        }
    }

    fn take_job_event(&mut self, line: LineKey, purpose: Purpose, event: JobEvent) {
        match purpose {
            Purpose::Write(entry) => self.take_write_event(line, entry, event),
            Purpose::Console(entry) => self.take_console_event(entry, event),
            Purpose::Discover => self.take_discovery_event(event),
            Purpose::Scan => self.take_scan_event(event),
            Purpose::Assign => self.take_assign_event(event),
            Purpose::Configure => self.take_configure_event(line, event),
            Purpose::Snapshot(unit) => self.take_snapshot_event(unit, event),
            Purpose::Restore(unit) => self.take_restore_event(line, unit, event),
            Purpose::Preview => self.take_preview_event(event),
        }
    }

    fn explain(&self, line: LineKey, error: &LinkError) -> String {
        let units = self.project.line(line).into_iter().flat_map(|line| &line.units);
        let explanations = units
            .filter_map(|unit| Some(error.explain(&self.session.live.get(&unit.key)?.profile)));
        explanations.max_by_key(String::len).unwrap_or_else(|| error.to_string())
    }

    fn link_changed(&mut self, key: LineKey, change: LinkState) {
        log::info!("{change:?}");
        let connection = match change {
            LinkState::Closed(error) => {
                let ended = error.map_or(Connection::Closed, |error| {
                    Connection::Failed(self.explain(key, &error))
                });
                return self.link_ended(key, ended);
            }
            _ if *self.session.links.connection(key) == Connection::Closing => return,
            LinkState::Lost(error) => Connection::Lost(self.explain(key, &error)),
            LinkState::Open(name) => {
                let Some(line) = self.project.line_mut(key) else { return };
                // The adapter may have come back under another name.
                if let Endpoint::Serial { port, .. } = &mut line.link {
                    *port = name;
                }
                if !line.is_simulated() {
                    self.preferences.last_link = toml::to_string(&line.link).unwrap_or_default();
                }
                if self.tab == Tab::Welcome {
                    self.tab = if line.options.listen_only { Tab::Traffic } else { Tab::Scan };
                }
                Connection::Open
            }
        };
        self.session.links.by_line.entry(key).and_modify(|link| link.connection = connection);
    }

    fn link_ended(&mut self, line: LineKey, connection: Connection) {
        self.note_last_seen();
        let Some(link) = self.session.links.by_line.get_mut(&line) else { return };
        (link.connection, link.poller) = (connection, None);
        let reopens = link.reopens;
        for purpose in std::mem::take(&mut link.jobs).into_values() {
            self.take_job_event(line, purpose, JobEvent::Ended(Err("The link was closed.".into())));
        }
        self.interrupt_trend(Some(line));
        for unit in self.project.line(line).into_iter().flat_map(|line| &line.units) {
            self.session.live.entry(unit.key).and_modify(Live::disconnected);
        }
        if reopens {
            self.connect(line);
        }
    }
}
