//! Reads a planned block, and on a refusal finds out why.

use super::Values;
use super::bus::Bus;
use crate::device::Block;
use crate::link::Failure;
use crate::modbus::{Exception, Span, UnitId};

/// Publishes and returns what was read. `None` if the block was refused as a whole: something was
/// learned instead, and a new plan will do better.
pub async fn read_block(bus: &Bus, unit: UnitId, block: &Block) -> Option<Values> {
    let mut values = bus.read(unit, block.span).await;
    match &values.words {
        Ok(_) => bus.learn(unit, |learned| learned.answered(block.span)),
        Err(failure) if !is_about_extent(bus, unit, failure) => {}
        Err(_) if block.values.iter().any(|&value| value != block.values[0]) => {
            values = *investigate(bus, unit, block).await.err()?;
        }
        Err(_) => bus.learn(unit, |learned| learned.holes.insert(block.span)),
    }
    bus.publish(values.clone());
    Some(values)
}

/// Units disagree on the code for "too many", so any code that means nothing else may be it.
fn is_about_extent(bus: &Bus, unit: UnitId, failure: &Failure) -> bool {
    !bus.is_gateway_error(unit, failure)
        && failure
            .exception()
            .is_some_and(|code| code != Exception::ILLEGAL_FUNCTION && !code.is_temporary())
}

/// Learns one fact: a hole, or that the unit's limit is shorter than some read.
/// `Err` carries a failure to report: that of the hole, or the one that ended the search.
async fn investigate(bus: &Bus, unit: UnitId, block: &Block) -> Result<(), Box<Values>> {
    let cover = |values: &[Span]| {
        bus.with_unit(unit, |it| it.rules.cover(values)).flatten().unwrap_or(block.span)
    };
    // `Some` if the unit refuses these values.
    let refusal = async |values: &[Span]| {
        let read = bus.read(unit, cover(values)).await;
        match &read.words {
            Ok(_) => Ok(None),
            Err(failure) if is_about_extent(bus, unit, failure) => Ok(Some(read)),
            Err(_) => Err(Box::new(Values { span: block.span, ..read })),
        }
    };
    let hole = |refused: Values| {
        bus.learn(unit, |learned| learned.holes.insert(refused.span));
        Err(Box::new(refused))
    };
    let values = &block.values[..];
    if let Some(refused) = refusal(&values[..1]).await? {
        return hole(refused);
    }
    let (mut answered, mut refused) = (1, values.len());
    while refused - answered > 1 {
        let middle = answered.midpoint(refused);
        match refusal(&values[..middle]).await? {
            None => answered = middle,
            Some(_) => refused = middle,
        }
    }
    if let Some(refused) = refusal(&values[answered..refused]).await? {
        return hole(refused);
    }
    let pair = &values[answered - 1..refused];
    if refusal(pair).await?.is_some() {
        let gap = cover(pair);
        bus.learn(unit, |learned| learned.holes.insert(gap));
    } else if refusal(&values[..refused]).await?.is_some() {
        let limit = Some(cover(&values[..refused]).count() as u16 - 1);
        let table = block.span.table();
        bus.learn(unit, |learned| std::mem::replace(learned.limit(table), limit) != limit);
    }
    Ok(())
}
