//! Raw requests, text commands and register discovery.

use std::collections::VecDeque;
use std::sync::Arc;

use super::gate::{Approval, Change, Gate, Plan, PlanStep, Purpose, ValueSource};
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::writing::{Order, WriteRequest, Writing};
use super::{Plant, Tone};
use crate::device::{Addressee, Profile, runs};
use crate::link::describe_reply;
use crate::modbus::{Request, Span, UnitId, hex};
use crate::poller::{Job, JobError, JobEvent, JobId};
use crate::project::{LineKey, UnitKey};
use crate::trend::WallTime;

const MOST_EXCHANGES: usize = 200;

pub enum ConsoleAction {
    /// What only reads goes out at once; the rest passes the gate.
    Send(LineKey, UnitId, Message),
    Discover(UnitKey, Span),
    CancelDiscovery,
}

#[derive(Clone)]
pub enum Message {
    Pdu(Request),
    Text(String),
}

pub struct Exchange {
    pub job: JobId,
    pub time: WallTime,
    pub unit: UnitId,
    pub sent: String,
    pub answer: Option<Answer>,
    message: Message,
    profile: Arc<Profile>,
}

pub struct Answer {
    pub tone: Tone,
    /// The reply as it came.
    pub bytes: String,
    pub meaning: String,
}

pub struct Discovery {
    job: JobId,
    pub unit: UnitKey,
    pub fraction: f32,
    pub found: Vec<Span>,
    pub ended: Option<Result<(), JobError>>,
}

#[derive(Default)]
pub struct Console {
    /// Newest first.
    pub exchanges: VecDeque<Exchange>,
    pub discovery: Option<Discovery>,
}

impl Console {
    pub(super) fn apply(
        &mut self,
        action: ConsoleAction,
        plant: &mut Plant,
        gate: &mut Gate,
        writing: &mut Writing,
    ) {
        let running = self.discovery.as_ref().filter(|discovery| discovery.ended.is_none());
        match action {
            ConsoleAction::Send(line, address, message) => {
                match (reading_job(&plant.profile_at(line, address), address, &message), message) {
                    (Some(job), message) => {
                        if let Some(job) = plant.start_job(line, job) {
                            self.log(plant, job, line, address, message);
                        }
                    }
                    (None, Message::Pdu(request)) => {
                        let order = Order { line, address, request: WriteRequest::Raw(request) };
                        writing.take_order(plant, gate, order);
                    }
                    (None, Message::Text(text)) => {
                        let title = format!("Send \"{text}\" to unit {address}?");
                        let unit = plant.unit_at(line, address);
                        let steps =
                            vec![PlanStep { line, unit, change: Change::Text(address, text) }];
                        gate.propose(
                            plant,
                            Plan::new(Purpose::Console, title, ValueSource::Console, steps),
                        );
                    }
                }
            }
            ConsoleAction::Discover(..) if running.is_some() => {}
            ConsoleAction::Discover(key, range) => {
                let Some((line, unit)) = plant.project.unit(key) else { return };
                if let Some(job) = plant.start_job(line.key, Job::Discover(unit.address, range)) {
                    let found = Vec::new();
                    self.discovery =
                        Some(Discovery { job, unit: key, fraction: 0.0, found, ended: None });
                }
            }
            ConsoleAction::CancelDiscovery => {
                if let Some(discovery) = running {
                    plant.links.cancel(discovery.job);
                }
            }
        }
    }

    pub(super) fn begin(&mut self, plant: &mut Plant, gate: &mut Gate, approval: Approval) {
        for (job, step) in gate.send_all(plant, approval) {
            let (unit, message) = match step.change {
                Change::Raw(Addressee::Unit(unit), request) => (unit, Message::Pdu(request)),
                Change::Raw(Addressee::Everyone, request) => {
                    (UnitId::BROADCAST, Message::Pdu(request))
                }
                Change::Text(unit, text) => (unit, Message::Text(text)),
                _ => continue,
            };
            self.log(plant, job, step.line, unit, message);
        }
    }

    fn log(&mut self, plant: &Plant, job: JobId, line: LineKey, unit: UnitId, message: Message) {
        let sent = match &message {
            Message::Pdu(request) => hex::spaced(&request.pdu()),
            Message::Text(text) => text.clone(),
        };
        let (time, profile) = (plant.now(), plant.profile_at(line, unit));
        self.exchanges.push_front(Exchange {
            job,
            time,
            unit,
            sent,
            answer: None,
            message,
            profile,
        });
        self.exchanges.truncate(MOST_EXCHANGES);
    }
}

impl Workflow for Console {
    fn take_event(&mut self, _: &mut Plant, _: &mut Gate, update: JobUpdate) {
        let JobUpdate { job, event, .. } = update;
        if let Some(exchange) = self.exchanges.iter_mut().find(|exchange| exchange.job == job)
            && exchange.answer.is_none()
        {
            exchange.answer = exchange.answer_in(event);
        }
        let Some(discovery) = self.discovery.as_mut().filter(|it| it.job == job) else { return };
        match event {
            JobEvent::Progress { fraction, .. } => discovery.fraction = *fraction,
            JobEvent::Discovered(span) => {
                discovery.found = runs(discovery.found.drain(..).chain([*span]));
            }
            JobEvent::Ended(result) => discovery.ended = Some(result.clone()),
            _ => {}
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        let is_void = |discovery: &mut Discovery| invalidation.unit() == Some(discovery.unit);
        if let Some(discovery) = self.discovery.take_if(is_void) {
            plant.links.cancel(discovery.job);
        }
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

/// `None` if the message may change the unit.
fn reading_job(profile: &Profile, unit: UnitId, message: &Message) -> Option<Job> {
    match message {
        Message::Pdu(request) => request.only_reads().then(|| Job::Ask(unit, request.clone())),
        Message::Text(text) => {
            let services = profile.file().extended_services.as_ref()?;
            services.is_query(text).then(|| Job::TextQuery(unit, text.clone()))
        }
    }
}

impl Exchange {
    fn answer_in(&self, event: &JobEvent) -> Option<Answer> {
        let answer = |tone, bytes, meaning| Some(Answer { tone, bytes, meaning });
        match (event, &self.message) {
            (JobEvent::Answered(Ok(reply)), _) if reply.pdu.is_empty() => {
                answer(Tone::Good, String::new(), "Broadcast: nobody answers".into())
            }
            (JobEvent::Answered(Ok(reply)), Message::Pdu(request)) => {
                let meaning = describe_reply(request, &reply.reply, &self.profile);
                answer(Tone::Good, hex::spaced(&reply.pdu), meaning)
            }
            (JobEvent::Answered(Err(failure)), Message::Pdu(request)) => {
                // A refusal is shown without its envelope, like any other reply.
                let bytes = match failure.exception() {
                    Some(code) => hex::spaced(&[request.function().refused(), code.0]),
                    None => hex::spaced(&failure.received),
                };
                answer(Tone::Danger, bytes, failure.explain(&self.profile))
            }
            (JobEvent::TextReply(reply), _) => {
                let tone = if reply.succeeded { Tone::Good } else { Tone::Danger };
                answer(
                    tone,
                    reply.text.clone(),
                    format!("Status {}: {}", reply.status, reply.meaning),
                )
            }
            (JobEvent::Ended(Err(error)), _) => {
                answer(Tone::Danger, String::new(), error.to_string())
            }
            _ => None,
        }
    }
}
