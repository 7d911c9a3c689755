//! One-off reads of any size.

use std::collections::BTreeSet;

use super::{explain, identify};
use crate::modbus::{Span, UnitId};
use crate::poller::bus::Bus;
use crate::poller::reading::read_block;
use crate::poller::{JobEvent, Values};

/// A unit whose refusals come and go could otherwise be investigated for ever.
const MOST_LESSONS_IN_A_ROW: u32 = 50;

/// Hands each result to `take`, which says whether to go on. Fails if the unit stops answering.
pub async fn read_each(
    bus: &Bus,
    unit: UnitId,
    spans: Vec<Span>,
    mut take: impl FnMut(Values) -> bool,
) -> Result<(), String> {
    let mut wanted: BTreeSet<Span> = spans.into_iter().collect();
    let total = wanted.len();
    let mut lessons = 0;
    while !wanted.is_empty() {
        if bus.is_cancelled() {
            return Err("Cancelled.".into());
        }
        // No block holds more values than this, so the rest need not be planned yet.
        let next = wanted.iter().copied().take(crate::modbus::MAX_READ_BITS.into());
        let block = bus.with_unit(unit, |it| it.rules.plan(next).into_iter().next()).flatten();
        let block = block.ok_or_else(|| format!("Unit {unit} was removed."))?;
        let Some(values) = read_block(bus, unit, &block).await else {
            lessons += 1;
            if lessons > MOST_LESSONS_IN_A_ROW {
                return Err(format!("Unit {unit} refuses {} only now and then.", block.span));
            }
            continue;
        };
        lessons = 0;
        for value in block.values.iter().filter(|&&value| values.span.contains(value)) {
            wanted.remove(value);
        }
        let failure = values.words.as_ref().err().map(|failure| {
            let is_refusal = failure.exception().is_some() && !bus.is_gateway_error(unit, failure);
            let message = explain(bus, unit, failure);
            let place = if is_refusal { format!(" ({})", values.span) } else { String::new() };
            (is_refusal, message.replacen(':', &format!("{place}:"), 1))
        });
        let goes_on = take(values);
        bus.progress(total - wanted.len(), total);
        match failure {
            Some((is_refusal, message)) if !is_refusal || !goes_on => return Err(message),
            _ => {}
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

pub async fn read_all(bus: &Bus, unit: UnitId, spans: Vec<Span>) -> Result<(), String> {
    read_each(bus, unit, spans, pass_on(bus, false)).await
}

pub async fn snapshot(
    bus: &Bus,
    unit: UnitId,
    spans: Vec<Span>,
    check_identity: bool,
) -> Result<(), String> {
    if check_identity {
        identify::require(bus, unit).await?;
    }
    read_each(bus, unit, spans, pass_on(bus, true)).await
}
