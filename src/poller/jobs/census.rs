//! Counts who answers at one address, with the line otherwise quiet.

use std::time::Duration;

use crate::link::{Activity, ActivityKind, Failure, Medium};
use crate::modbus::{Address, Reply, Request, Span, Table, UnitId};
use crate::poller::bus::Bus;

/// The slowest unit that scans and address checks allow for, plus an adapter's batching.
pub const SLOWEST_REPLY: Duration = Duration::from_millis(630);
/// A driver switching on or off can leave this many bytes behind.
const STRAY_BYTES: usize = 2;

/// Nearly every unit answers this, if only with an exception.
pub const FIRST_REGISTER: Request = Request::Read(Span::single(Table::Holding, Address(0)));

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Count {
    Nobody,
    One {
        delay: Duration,
    },
    Several,
    /// There is garbage on the line even when nobody is asked.
    TooNoisy,
}

pub struct Census {
    pub count: Count,
    pub heard: Vec<Activity>,
}

/// The reply delays of the frames in which `unit` itself, not a gateway for it, answered.
pub fn replies_from(bus: &Bus, unit: UnitId, heard: &[Activity]) -> Vec<Duration> {
    let delay = |activity: &Activity| match &activity.kind {
        ActivityKind::Reply { reply: Reply::Refused(code), .. }
            if code.is_from_gateway() && bus.medium().line().is_none() =>
        {
            None
        }
        ActivityKind::Reply { unit: from, delay, .. } if *from == unit => Some(*delay),
        _ => None,
    };
    let line = bus.medium().line();
    heard.iter().filter(|it| it.line == line).filter_map(delay).collect()
}

/// Whether more answers came than requests went out, polls and keep-alives included.
pub fn has_second_voice(bus: &Bus, unit: UnitId, heard: &[Activity]) -> bool {
    let is_to_unit =
        |it: &&Activity| matches!(it.kind, ActivityKind::Sent { unit: to, .. } if to == unit);
    replies_from(bus, unit, heard).len() > heard.iter().filter(is_to_unit).count()
}

pub fn noise_bytes(heard: &[Activity]) -> usize {
    heard.iter().filter(|it| it.kind == ActivityKind::Noise).map(|it| it.bytes.len()).sum()
}

pub fn is_garbage(heard: &[Activity]) -> bool {
    noise_bytes(heard) > STRAY_BYTES
}

/// Sends a probe; only a failure of the link itself is an error.
pub async fn knock(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    window: Duration,
) -> Result<(), Failure> {
    match bus.probe(unit, request.clone(), window).await {
        Err(failure) if failure.is_link_failure() => Err(failure),
        _ => Ok(()),
    }
}

/// How long to listen for a reply that starts up to `patience` after its request.
pub fn listening_time(bus: &Bus, patience: Duration) -> Duration {
    patience + bus.medium().frame_time(5) + bus.medium().frame_time(6)
}

pub async fn take(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    patience: Duration,
) -> Result<Census, Failure> {
    let _quiet = bus.exclusive();
    let mut all = bus.take_heard();
    let (mut doubts, mut clean) = (0, 0);
    let count = loop {
        if bus.medium() == Medium::Tcp {
            knock(bus, unit, request, patience.max(bus.timeout(unit))).await?;
        } else {
            knock(bus, unit, request, Duration::ZERO).await?;
            bus.listen(listening_time(bus, patience)).await?;
        }
        let heard = bus.take_heard();
        let replies = replies_from(bus, unit, &heard);
        // Any noise at first may be the edge of a reply that our request ran over.
        let is_first = doubts + clean == 0;
        let is_doubtful = has_second_voice(bus, unit, &heard) || is_garbage(&heard);
        let is_unclear = is_first && noise_bytes(&heard) > 0;
        all.extend(heard);
        if is_doubtful {
            doubts += 1;
        } else {
            clean += 1;
        }
        if doubts == 2 {
            bus.listen(patience).await?;
            let unasked = bus.take_heard();
            let count = if is_garbage(&unasked) { Count::TooNoisy } else { Count::Several };
            all.extend(unasked);
            break count;
        }
        if !is_doubtful && !is_unclear && clean > doubts {
            bus.write_off(unit).await;
            break replies.first().map_or(Count::Nobody, |&delay| Count::One { delay });
        }
    };
    Ok(Census { count, heard: all })
}
