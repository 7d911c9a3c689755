//! Maps which addresses of an unknown unit answer.

use super::blame;
use crate::modbus::{Exception, Span, UnitId};
use crate::poller::bus::Bus;
use crate::poller::{JobError, JobEvent};

/// Some units ignore bad addresses, but this much silence means that nobody is there.
const MOST_SILENCES_IN_A_ROW: u32 = 12;

pub async fn run(bus: &Bus, unit: UnitId, range: Span) -> Result<(), JobError> {
    let (mut done, mut silences) = (0, 0);
    // Doubles while reads succeed and halves when they fail.
    let mut stride = 1;
    while done < range.count() && !bus.is_cancelled() {
        let left = range.count() - done;
        let count = stride.min(left);
        let mut found = answers(bus, unit, range, done, count, &mut silences).await?;
        // Some units refuse half of a 32-bit value, so a lone address gets a second try.
        if found.is_none() && count == 1 && left > 1 && !range.table().holds_bits() {
            found = answers(bus, unit, range, done, 2, &mut silences).await?;
        }
        match found {
            Some(span) => {
                bus.emit(JobEvent::Discovered(span));
                done += span.count();
                stride = (span.count() * 2).min(range.table().max_read().into());
            }
            None if count == 1 => done += 1,
            None => stride = count / 2,
        }
        bus.progress(done, range.count());
    }
    Ok(())
}

async fn answers(
    bus: &Bus,
    unit: UnitId,
    range: Span,
    offset: usize,
    count: usize,
    silences: &mut u32,
) -> Result<Option<Span>, JobError> {
    let first = range.first().offset(offset).unwrap_or(range.last());
    let span = Span::new(range.table(), first, count)
        .map_err(|error| JobError::Bus(blame(bus, unit, error.into())))?;
    let Err(failure) = bus.read(unit, span).await.words else {
        *silences = 0;
        return Ok(Some(span));
    };
    let is_silence = failure.exception().is_none() || bus.is_gateway_error(unit, &failure);
    *silences = if is_silence { *silences + 1 } else { 0 };
    if failure.is_link_failure()
        || failure.exception() == Some(Exception::ILLEGAL_FUNCTION)
        || *silences >= MOST_SILENCES_IN_A_ROW
    {
        return Err(JobError::Bus(blame(bus, unit, failure)));
    }
    Ok(None)
}
