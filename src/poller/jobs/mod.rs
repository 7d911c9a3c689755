//! Everything that a poller does on request, one file for each job.

pub mod assign;
mod collision_check;
mod discover;
pub mod identify;
pub mod occupancy;
mod queue;
mod raw;
mod read;
mod restore;
pub mod scan;
pub mod text_command;
mod units;
pub mod write;

use super::bus::Bus;
use super::site::IdentityState;
use super::{Cleared, Job, JobError, JobEvent, Outcome, UnitFailure};
use crate::link::{Cause, Failure};
use crate::modbus::UnitId;

pub async fn run(bus: Bus, job: Job) {
    let result = dispatch(&bus, job).await;
    bus.emit(JobEvent::Ended(result));
}

async fn dispatch(bus: &Bus, job: Job) -> Result<(), JobError> {
    match job {
        Job::Read(unit, spans) => read::read_all(bus, unit, spans).await,
        Job::Snapshot { unit, spans, check_identity } => {
            read::snapshot(bus, unit, spans, check_identity).await
        }
        Job::Ask(unit, request) => raw::ask(bus, unit, request).await,
        Job::Discover(unit, range) => discover::run(bus, unit, range).await,
        Job::Scan(plan) => scan::run(bus, &plan).await.map_err(JobError::Scan),
        Job::Occupancy { planned, longest_reply_time } => {
            occupancy::run(bus, &planned, longest_reply_time).await
        }
        Job::TextQuery(unit, text) => text_command::query(bus, unit, &text).await,
        Job::Write(cleared) => {
            let (bus, plan) = writing(bus, cleared);
            write::run(&bus, plan).await
        }
        Job::Restore(cleared) => {
            let (bus, plans) = writing(bus, cleared);
            restore::run(&bus, plans).await
        }
        Job::Raw(cleared) => {
            let (bus, (addressee, request)) = writing(bus, cleared);
            raw::change(&bus, addressee, request).await
        }
        Job::TextCommand(cleared) => {
            let (bus, (unit, text)) = writing(bus, cleared);
            text_command::run(&bus, unit, &text).await
        }
        Job::Assign(cleared) => {
            let (bus, plan) = writing(bus, cleared);
            assign::run(&bus, &plan).await.map_err(JobError::Assign)
        }
    }
}

fn writing<Change>(bus: &Bus, cleared: Cleared<Change>) -> (Bus, Change) {
    let (change, permission) = cleared.open();
    (bus.under(permission), change)
}

/// Reads the unit's identity anew, since a device can be swapped between two writes.
async fn check_identity(bus: &Bus, unit: UnitId) -> Result<(), JobError> {
    let profile = bus.profile(unit);
    match identify::matches(bus, unit, &profile, &mut identify::Seen::default()).await {
        Ok(true) => Ok(()),
        Ok(false) => {
            // Polling finds out which it is: another device, or one without its optional code.
            bus.with_unit(unit, |it| it.identity = IdentityState::Unchecked);
            Err(not_read(bus, unit, Cause::OtherDevice.into()))
        }
        Err(failure) => Err(not_read(bus, unit, failure)),
    }
}

fn not_read(bus: &Bus, unit: UnitId, failure: Failure) -> JobError {
    if failure.cause != Cause::OtherDevice {
        return JobError::Bus(blame(bus, unit, failure));
    }
    let profile = bus.profile(unit);
    JobError::WrongKind { unit, name: profile.name().to_owned(), id: profile.id().clone() }
}

/// For a request that may have changed the unit.
fn not_taken(bus: &Bus, unit: UnitId, failure: Failure) -> JobError {
    match bus.outcome_of(unit, &failure) {
        Outcome::NotSent => JobError::Bus(blame(bus, unit, failure)),
        outcome => JobError::Unanswered(outcome, blame(bus, unit, failure)),
    }
}

fn blame(bus: &Bus, unit: UnitId, failure: Failure) -> Box<UnitFailure> {
    Box::new(UnitFailure { unit, failure, profile: bus.profile(unit) })
}

fn explain(bus: &Bus, unit: UnitId, failure: &Failure) -> String {
    blame(bus, unit, failure.clone()).to_string()
}
