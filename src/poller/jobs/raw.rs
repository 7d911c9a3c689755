//! One request, sent as it was typed.

use super::write::recheck_watchdogs;
use super::{blame, check_identity};
use crate::device::Addressee;
use crate::link::{Answer, Failure};
use crate::modbus::{Request, UnitId};
use crate::poller::bus::Bus;
use crate::poller::{JobError, JobEvent};

pub async fn ask(bus: &Bus, unit: UnitId, request: Request) -> Result<(), JobError> {
    report(bus, unit, bus.ask_as_typed(unit, request).await)
}

pub async fn change(bus: &Bus, addressee: Addressee, request: Request) -> Result<(), JobError> {
    let written = request.written_span();
    let (unit, answer) = match addressee {
        Addressee::Unit(unit) => {
            check_identity(bus, unit).await?;
            (unit, bus.ask_as_typed(unit, request).await)
        }
        Addressee::Everyone => (UnitId::BROADCAST, bus.broadcast(request).await),
    };
    recheck_watchdogs(bus, addressee, written);
    match report(bus, unit, answer) {
        Err(JobError::Bus(blamed)) if !blamed.failure.sent.is_empty() => {
            Err(JobError::Unanswered(blamed))
        }
        result => result,
    }
}

fn report(bus: &Bus, unit: UnitId, answer: Result<Answer, Failure>) -> Result<(), JobError> {
    bus.emit(JobEvent::Answered(answer.clone()));
    answer.map(drop).map_err(|failure| JobError::Bus(blame(bus, unit, failure)))
}
