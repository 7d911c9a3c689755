//! One request, sent as it was typed.

use super::write::recheck_watchdogs;
use super::{blame, check_identity, not_taken};
use crate::device::Addressee;
use crate::link::{Answer, Failure};
use crate::modbus::{Request, UnitId};
use crate::poller::bus::Bus;
use crate::poller::{JobError, JobEvent};

pub async fn ask(bus: &Bus, unit: UnitId, request: Request) -> Result<(), JobError> {
    let answer = bus.ask_as_typed(unit, request).await;
    report(bus, answer).map_err(|failure| JobError::Bus(blame(bus, unit, failure)))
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
    report(bus, answer).map_err(|failure| not_taken(bus, unit, failure))
}

fn report(bus: &Bus, answer: Result<Answer, Failure>) -> Result<(), Failure> {
    bus.emit(JobEvent::Answered(answer.clone()));
    answer.map(drop)
}
