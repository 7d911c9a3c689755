//! Everything that a poller does on request, one file for each job.

pub mod assign;
mod census;
mod discover;
mod identify;
mod read;
mod restore;
pub mod scan;
pub mod text_command;
pub mod write;

use super::bus::Bus;
use super::{Job, JobEvent};
use crate::device::Addressee;
use crate::link::Failure;
use crate::modbus::UnitId;

pub async fn run(bus: Bus, job: Job) {
    let result = match job {
        Job::Read(unit, spans) => read::read_all(&bus, unit, spans).await,
        Job::Snapshot { unit, spans, check_identity } => {
            read::snapshot(&bus, unit, spans, check_identity).await
        }
        Job::Write(plan) => {
            let report = write::write(&bus, plan).await;
            let result = if report.outcome.is_success() { Ok(()) } else { Err(report.summary()) };
            bus.emit(JobEvent::Written(Box::new(report)));
            result
        }
        Job::Raw(addressee, request) => {
            let (unit, answer) = match addressee {
                Addressee::Unit(unit) => (unit, bus.ask_as_typed(unit, request).await),
                Addressee::Everyone => (UnitId::BROADCAST, bus.broadcast(request).await),
            };
            let result = answer.as_ref().map(drop).map_err(|it| explain(&bus, unit, it));
            bus.emit(JobEvent::Answered(answer));
            result
        }
        Job::TextCommand(unit, text) => text_command::run(&bus, unit, &text).await,
        Job::Discover(unit, range) => discover::run(&bus, unit, range).await,
        Job::Restore(unit, settings) => restore::run(&bus, unit, &settings).await,
        Job::Scan(plan) => scan::run(&bus, &plan).await.map_err(|failure| failure.to_string()),
        Job::Assign(plan) => assign::run(&bus, &plan).await.map_err(|it| it.to_string()),
    };
    bus.emit(JobEvent::Ended(result));
}

fn explain(bus: &Bus, unit: UnitId, failure: &Failure) -> String {
    let explanation = failure.explain(&bus.profile(unit));
    if failure.is_link_failure() { explanation } else { format!("Unit {unit}: {explanation}") }
}
