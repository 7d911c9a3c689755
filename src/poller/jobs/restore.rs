//! Writes settings to one unit in order, sharing the line with polling.

use super::check_identity;
use super::write::{Outcome, write};
use crate::device::{Addressee, WritePlan};
use crate::poller::bus::Bus;
use crate::poller::{JobError, JobEvent};

/// Goes on past a setting that the unit refuses, but not past one that goes unanswered.
pub async fn run(bus: &Bus, plans: Vec<WritePlan>) -> Result<(), JobError> {
    if let Some(Addressee::Unit(unit)) = plans.first().map(|plan| plan.addressee) {
        check_identity(bus, unit).await?;
    }
    let total = plans.len();
    for (done, plan) in plans.into_iter().enumerate() {
        if bus.is_cancelled() {
            return Err(JobError::Cancelled);
        }
        let report = Box::new(write(bus, plan).await);
        bus.emit(JobEvent::Written(report.clone()));
        bus.progress(done + 1, total);
        if matches!(report.outcome, Outcome::Unknown | Outcome::NotSent) {
            return Err(JobError::Write(report));
        }
    }
    Ok(())
}
