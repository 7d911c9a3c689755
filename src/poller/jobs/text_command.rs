//! Extended Services: a text command through a mailbox of registers.

use super::{blame, check_identity, not_taken};
use crate::device::ExtendedServices;
use crate::link::{Failure, Permission};
use crate::modbus::{Request, Span, Table, UnitId};
use crate::poller::bus::Bus;
use crate::poller::{JobError, JobEvent};

#[derive(Clone, Debug, PartialEq)]
pub struct TextReply {
    pub status: String,
    /// What the first status character means.
    pub meaning: String,
    pub succeeded: bool,
    /// What follows the status.
    pub text: String,
}

impl TextReply {
    fn decode(services: &ExtendedServices, reply: &str) -> Self {
        let length = services.status_length.into();
        let first = reply.chars().next();
        let meaning = first.and_then(|first| services.statuses.get(&first));
        Self {
            status: reply.chars().take(length).collect(),
            meaning: meaning.map_or("unknown status", String::as_str).to_owned(),
            succeeded: first == Some(services.success),
            text: reply.chars().skip(length).collect(),
        }
    }
}

pub async fn query(bus: &Bus, unit: UnitId, command: &str) -> Result<(), JobError> {
    match &bus.profile(unit).file().extended_services {
        Some(services) if !services.is_query(command) => Err(JobError::NotAQuery),
        // It changes nothing but the mailbox.
        _ => run(&bus.under(Permission::given()), unit, command).await,
    }
}

pub async fn run(bus: &Bus, unit: UnitId, command: &str) -> Result<(), JobError> {
    let profile = bus.profile(unit);
    let Some(services) = &profile.file().extended_services else {
        return Err(JobError::NoTextCommands(profile.id().clone()));
    };
    if command.is_empty() || !command.is_ascii() || command.len() > services.max_length.into() {
        return Err(JobError::UnfitCommand { longest: services.max_length });
    }
    let unsent = |failure| JobError::Bus(blame(bus, unit, failure));
    let lost = |failure| JobError::ReplyLost(blame(bus, unit, failure));
    // Even a query writes to the mailbox, which on another kind of unit could be anything.
    check_identity(bus, unit).await?;
    if unit == UnitId::BROADCAST {
        // Unless a host answers here, the command would go to every unit.
        let mailbox = Span::single(Table::Holding, services.address);
        bus.read(unit, mailbox).await.words.map_err(unsent)?;
    }
    let sent = send(bus, unit, services, command).await;
    sent.map_err(|failure| not_taken(bus, unit, failure))?;
    let reply = TextReply::decode(services, &receive(bus, unit, services).await.map_err(lost)?);
    bus.emit(JobEvent::TextReply(reply.clone()));
    if reply.succeeded {
        return Ok(());
    }
    Err(JobError::CommandRefused { unit, meaning: reply.meaning, status: reply.status })
}

async fn send(
    bus: &Bus,
    unit: UnitId,
    services: &ExtendedServices,
    command: &str,
) -> Result<(), Failure> {
    let limit = bus.profile(unit).limits(bus.medium().transport()).write_registers;
    let words: Vec<u16> =
        [command.len() as u16].into_iter().chain(command.encode_utf16()).collect();
    let addresses = Span::new(Table::Holding, services.address, words.len())?.addresses();
    for (first, part) in addresses.step_by(limit.into()).zip(words.chunks(limit.into())) {
        bus.ask(unit, Request::write_many(Table::Holding, first, part)?).await?;
    }
    Ok(())
}

async fn receive(bus: &Bus, unit: UnitId, services: &ExtendedServices) -> Result<String, Failure> {
    let limit = usize::from(bus.profile(unit).limits(bus.medium().transport()).read_registers);
    let length = bus.read(unit, Span::single(Table::Holding, services.address)).await.words?;
    let length = usize::from(length.first().map_or(0, |&it| it.min(services.max_length)));
    let mut codes = Vec::new();
    while let Some(first) =
        services.address.offset(1 + codes.len()).filter(|_| codes.len() < length)
    {
        let span = Span::new(Table::Holding, first, (length - codes.len()).min(limit))?;
        codes.extend(bus.read(unit, span).await.words?);
    }
    let printable = |code: u16| char::from_u32(code.into()).filter(|it| !it.is_control());
    Ok(codes.into_iter().map(|code| printable(code).unwrap_or(' ')).collect())
}
