//! One-off reads of any size.

use std::collections::BTreeSet;

use super::{blame, identify, not_read};
use crate::modbus::{Span, UnitId};
use crate::poller::bus::Bus;
use crate::poller::reading::read_block;
use crate::poller::{JobError, JobEvent, Values};

/// A unit whose refusals come and go could otherwise be investigated for ever.
const MOST_REPLANS_IN_A_ROW: u32 = 50;

/// Hands each result to `take`, which says whether to go on. Fails if the unit stops answering.
pub async fn read_each(
    bus: &Bus,
    unit: UnitId,
    spans: Vec<Span>,
    mut take: impl FnMut(Values) -> bool,
) -> Result<(), JobError> {
    let mut wanted: BTreeSet<Span> = spans.into_iter().collect();
    let total = wanted.len();
    let mut replans = 0;
    while !wanted.is_empty() {
        if bus.is_cancelled() {
            return Err(JobError::Cancelled);
        }
        // No block holds more values than this, so the rest need not be planned yet.
        let next = wanted.iter().copied().take(crate::modbus::MAX_READ_BITS.into());
        let block = bus.with_unit(unit, |it| it.rules.plan(next).into_iter().next()).flatten();
        let block = block.ok_or(JobError::UnitRemoved(unit))?;
        // If the unit is silent from the start, these may show that only some addresses are.
        let mut candidates: Vec<Span> =
            wanted.first().into_iter().chain(wanted.last()).copied().collect();
        candidates.retain(|&candidate| candidate != block.span);
        let Some(values) = read_block(bus, unit, &block, &candidates).await else {
            replans += 1;
            if replans > MOST_REPLANS_IN_A_ROW {
                return Err(JobError::Fickle { unit, span: block.span });
            }
            continue;
        };
        replans = 0;
        bus.publish(values.clone());
        for value in block.values.iter().filter(|&&value| values.span.contains(value)) {
            wanted.remove(value);
        }
        let (span, failure) = (values.span, values.words.as_ref().err().cloned());
        let goes_on = take(values);
        bus.progress(total - wanted.len(), total);
        let Some(failure) = failure else { continue };
        if !failure.is_refusal() || bus.is_gateway_error(unit, &failure) {
            return Err(JobError::Bus(blame(bus, unit, failure)));
        }
        if !goes_on {
            return Err(JobError::Refused(span, blame(bus, unit, failure)));
        }
    }
    Ok(())
}

fn pass_on(bus: &Bus, goes_on: bool) -> impl FnMut(Values) -> bool {
    move |values| {
        bus.emit(JobEvent::Values(values));
        goes_on
    }
}

async fn require_identity(bus: &Bus, unit: UnitId) -> Result<(), JobError> {
    identify::require_for_reading(bus, unit).await.map_err(|failure| not_read(bus, unit, failure))
}

pub async fn read_all(bus: &Bus, unit: UnitId, spans: Vec<Span>) -> Result<(), JobError> {
    require_identity(bus, unit).await?;
    read_each(bus, unit, spans, pass_on(bus, false)).await
}

pub async fn snapshot(
    bus: &Bus,
    unit: UnitId,
    spans: Vec<Span>,
    check_identity: bool,
) -> Result<(), JobError> {
    if check_identity {
        require_identity(bus, unit).await?;
    }
    read_each(bus, unit, spans, pass_on(bus, true)).await
}
