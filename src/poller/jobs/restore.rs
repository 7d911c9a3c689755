//! Writes settings to one unit in order, sharing the line with polling.

use super::check_identity;
use super::write::{Outcome, WriteReport, write};
use crate::device::{Addressee, Profile, WritePlan};
use crate::poller::bus::Bus;
use crate::poller::{JobError, JobEvent};

/// Goes on past a setting that the unit refuses, but not past one that goes unanswered, nor past
/// one that the rest need for their units.
pub async fn run(bus: &Bus, mut plans: Vec<WritePlan>) -> Result<(), JobError> {
    let Some(Addressee::Unit(unit)) = plans.first().map(|plan| plan.addressee) else {
        return Ok(());
    };
    check_identity(bus, unit).await?;
    let (profile, total) = (bus.profile(unit), plans.len());
    let mut done = 0;
    while done < total {
        if bus.is_cancelled() {
            return Err(JobError::Cancelled);
        }
        let mut block = plans[done].clone();
        let count = 1 + plans[done + 1..].iter().take_while(|next| block.join(next)).count();
        let whole = write(bus, block).await;
        if whole.outcome != Outcome::Confirmed
            || whole.plan.points.iter().any(|point| profile.may_affect_others(point))
        {
            for plan in &mut plans[done..] {
                plan.just_read = None;
            }
        }
        let mut stopped_by = None;
        for (index, plan) in plans.iter().enumerate().skip(done).take(count) {
            let mut report = if count == 1 { whole.clone() } else { share_of(&whole, plan) };
            // A unit stops at the first bad register, so the rest have not been tried.
            if count > 1 && report.outcome == Outcome::Refused && stopped_by.is_none() {
                report = write(bus, plan.clone()).await;
            }
            if matches!(report.outcome, Outcome::Unknown | Outcome::NotSent)
                || (!report.outcome.is_success() && sets_units(&profile, plan, &plans[index + 1..]))
            {
                stopped_by.get_or_insert_with(|| Box::new(report.clone()));
            }
            bus.emit(JobEvent::Written(Box::new(report)));
        }
        done += count;
        bus.progress(done, total);
        if let Some(report) = stopped_by {
            return Err(JobError::Write(report));
        }
    }
    Ok(())
}

fn sets_units(profile: &Profile, plan: &WritePlan, later: &[WritePlan]) -> bool {
    let points = later.iter().flat_map(|later| &later.points);
    points
        .flat_map(|point| profile.unit_selectors_of(point))
        .any(|it| it.span().overlaps(plan.span))
}

/// What the write of a block did to one of its settings.
fn share_of(whole: &WriteReport, plan: &WritePlan) -> WriteReport {
    let own = |words: &Option<Vec<u16>>| {
        Some(whole.plan.span.slice(words.as_deref()?, plan.span)?.to_vec())
    };
    let (old, held) = (own(&whole.old), own(&whole.held));
    let (outcome, cause) = match (whole.outcome, &held) {
        (Outcome::Refused | Outcome::Differs, Some(held)) if plan.is_held_by(held) => {
            (Outcome::Confirmed, String::new())
        }
        (Outcome::Refused, None) => (Outcome::Unknown, whole.cause.clone()),
        (outcome, _) => (outcome, whole.cause.clone()),
    };
    WriteReport {
        plan: plan.clone(),
        old,
        held,
        outcome,
        cause,
        bytes: whole.bytes.clone(),
        at: whole.at,
    }
}
