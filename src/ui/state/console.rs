//! Raw requests, text commands and register discovery.

use std::collections::VecDeque;
use std::sync::Arc;

use super::State;
use super::links::Purpose;
use crate::device::{Addressee, Profile, raw_consequences, runs};
use crate::link::describe_reply;
use crate::modbus::{Request, Span, UnitId, hex};
use crate::poller::{Job, JobEvent, Outcome};
use crate::project::{EntryKind, JournalEntry, UnitKey};
use crate::trend::WallTime;
use crate::ui::theme::Tone;

const MOST_EXCHANGES: usize = 200;

pub struct Exchange {
    pub time: WallTime,
    pub unit: UnitId,
    pub sent: String,
    /// The tone, the reply as it came, and what it means.
    pub answer: Option<(Tone, String, String)>,
    is_over: bool,
    request: Option<Request>,
    profile: Arc<Profile>,
}

pub struct Discovery {
    pub unit: UnitKey,
    pub fraction: f32,
    pub found: Vec<Span>,
    pub ended: Option<Result<(), String>>,
}

#[derive(Default)]
pub struct Console {
    /// Newest first.
    pub exchanges: VecDeque<Exchange>,
    pub discovery: Option<Discovery>,
}

#[derive(Clone)]
pub enum Message {
    Pdu(Request),
    Text(String),
}

pub enum ConsoleAction {
    Ask(UnitId, Message),
    /// After every question has been answered.
    Send(UnitId, Message),
    Discover(UnitKey, Span),
    CancelDiscovery,
}

impl ConsoleAction {
    pub fn pdu(unit: UnitId, request: Request) -> Self {
        Self::Ask(unit, Message::Pdu(request))
    }

    pub fn text(unit: UnitId, command: &str) -> Self {
        Self::Ask(unit, Message::Text(command.to_owned()))
    }
}

impl State {
    fn profile_at(&self, address: UnitId) -> Arc<Profile> {
        let live = self.line().unit_at(address).and_then(|unit| self.session.live.get(&unit.key));
        live.map(|live| live.profile.clone()).unwrap_or_default()
    }

    fn only_reads(&self, unit: UnitId, message: &Message) -> bool {
        match message {
            Message::Pdu(request) => request.only_reads(),
            Message::Text(text) => self
                .profile_at(unit)
                .file()
                .extended_services
                .as_ref()
                .is_some_and(|it| it.is_query(text)),
        }
    }

    fn addressee(&self, unit: UnitId, request: &Request) -> Addressee {
        if self.line().link.medium().is_broadcast(unit) && !request.only_reads() {
            Addressee::Everyone
        } else {
            Addressee::Unit(unit)
        }
    }

    pub(super) fn apply_console(&mut self, action: ConsoleAction) {
        match action {
            ConsoleAction::Ask(unit, message) if self.only_reads(unit, &message) => {
                self.send_message(unit, message)
            }
            ConsoleAction::Ask(unit, message) => match self.message_consequences(unit, &message) {
                Ok(consequences) => self.ask_to_write(
                    &format!("Send this to unit {unit}?"),
                    "Send",
                    &consequences,
                    ConsoleAction::Send(unit, message),
                ),
                Err(refusal) => self.notify(Tone::Warning, format!("Not sent. {refusal}.")),
            },
            ConsoleAction::Send(unit, message) => self.send_message(unit, message),
            ConsoleAction::Discover(key, range) => {
                let Some((line, unit)) = self.project.unit(key) else { return };
                let is_free = !self.session.links.is_running(|it| it == Purpose::Discover);
                if is_free
                    && self.start_job(
                        line.key,
                        Job::Discover(unit.address, range),
                        Purpose::Discover,
                    )
                {
                    self.session.console.discovery = Some(Discovery {
                        unit: key,
                        fraction: 0.0,
                        found: Vec::new(),
                        ended: None,
                    });
                }
            }
            ConsoleAction::CancelDiscovery => {
                self.session.links.cancel(|it| it == Purpose::Discover)
            }
        }
    }

    fn message_consequences(&self, unit: UnitId, message: &Message) -> Result<Vec<String>, String> {
        let request = match message {
            Message::Text(text) => {
                return Ok(vec![format!("\"{text}\" is not a query and may change the unit.")]);
            }
            Message::Pdu(request) => request,
        };
        let to = self.addressee(unit, request);
        // A broadcast reaches every kind of unit on the line.
        let reached = self
            .line()
            .units
            .iter()
            .map(|it| it.address)
            .filter(|_| to == Addressee::Everyone)
            .chain([unit]);
        let mut consequences =
            vec!["A raw request is sent as typed, without range checks or a read back.".to_owned()];
        for address in reached {
            let more = raw_consequences(&self.profile_at(address), to, request)
                .map_err(|it| it.to_string())?;
            consequences.extend(
                more.into_iter().filter(|it| !consequences.contains(it)).collect::<Vec<_>>(),
            );
        }
        Ok(consequences)
    }

    fn send_message(&mut self, unit: UnitId, message: Message) {
        let writes = !self.only_reads(unit, &message);
        let (job, sent, request) = match message {
            Message::Text(text) => (Job::TextCommand(unit, text.clone()), text, None),
            Message::Pdu(request) => (
                Job::Raw(self.addressee(unit, &request), request.clone()),
                hex::spaced(&request.pdu()),
                Some(request),
            ),
        };
        let entry = JournalEntry::begin(
            EntryKind::Console,
            self.line(),
            unit,
            if request.is_some() { "Raw request" } else { "Text command" },
            &sent,
        );
        if !self.start_job(
            self.line().key,
            job,
            Purpose::Console(writes.then_some(self.project.journal.len())),
        ) {
            return;
        }
        if writes {
            self.open_entry(entry);
        }
        let exchange = Exchange {
            time: self.timeline.now(),
            unit,
            sent,
            answer: None,
            is_over: false,
            request,
            profile: self.profile_at(unit),
        };
        self.session.console.exchanges.push_front(exchange);
        self.session.console.exchanges.truncate(MOST_EXCHANGES);
    }

    pub(super) fn take_console_event(&mut self, entry: Option<usize>, event: JobEvent) {
        // Messages are answered in the order that they were sent.
        let Some(exchange) = self.session.console.exchanges.iter_mut().rfind(|it| !it.is_over)
        else {
            return;
        };
        let (outcome, answer) = match (event, &exchange.request) {
            (JobEvent::Answered(Ok(answer)), _) if answer.pdu.is_empty() => (
                Outcome::Broadcast,
                (Tone::Good, String::new(), "Broadcast: nobody answers".into()),
            ),
            (JobEvent::Answered(Ok(answer)), Some(request)) => (
                Outcome::Accepted,
                (
                    Tone::Good,
                    hex::spaced(&answer.pdu),
                    describe_reply(request, &answer.reply, &exchange.profile),
                ),
            ),
            (JobEvent::Answered(Err(failure)), request) => {
                let outcome = match failure.exception() {
                    Some(_) => Outcome::Refused,
                    None if failure.sent.is_empty() => Outcome::NotSent,
                    None => Outcome::Unknown,
                };
                // A refusal is shown without its envelope, like any other reply.
                let reply = match failure.exception().zip(request.as_ref()) {
                    Some((code, request)) => hex::spaced(&[request.function().refused(), code.0]),
                    None => hex::spaced(&failure.received),
                };
                (outcome, (Tone::Danger, reply, failure.explain(&exchange.profile)))
            }
            (JobEvent::TextReply(reply), _) => {
                let (outcome, tone) = if reply.succeeded {
                    (Outcome::Accepted, Tone::Good)
                } else {
                    (Outcome::Refused, Tone::Danger)
                };
                (outcome, (tone, reply.text, format!("Status {}: {}", reply.status, reply.meaning)))
            }
            (JobEvent::Ended(result), _) => {
                exchange.is_over = true;
                let (None, Err(error)) = (&exchange.answer, result) else { return };
                (Outcome::Unknown, (Tone::Danger, String::new(), error))
            }
            _ => return,
        };
        let detail = answer.2.clone();
        exchange.answer = Some(answer);
        if let Some(entry) = entry.and_then(|index| self.edit().journal.get_mut(index)) {
            (entry.outcome, entry.detail) = (outcome, detail);
        }
    }

    pub(super) fn take_discovery_event(&mut self, event: JobEvent) {
        let Some(discovery) = &mut self.session.console.discovery else { return };
        match event {
            JobEvent::Progress { fraction, .. } => discovery.fraction = fraction,
            JobEvent::Discovered(span) => {
                discovery.found = runs(discovery.found.drain(..).chain([span]))
            }
            JobEvent::Ended(result) => discovery.ended = Some(result),
            _ => {}
        }
    }
}
