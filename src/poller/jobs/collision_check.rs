//! The collision check: counts the units that answer at one address, on an otherwise quiet line.

use std::time::Duration;

use super::queue;
use crate::link::{Activity, ActivityKind, Answer, Cause, Failure, Medium, Timeliness};
use crate::modbus::{Address, BadReply, Reply, Request, Span, Table, UnitId};
use crate::poller::bus::{Bus, Resync};
use crate::poller::listeners::ListenerState;
use crate::poller::pacing::SHORT_PAUSE;

/// The slowest unit that scans and address checks allow for, plus an adapter's batching.
pub const SLOWEST_REPLY: Duration = Duration::from_millis(630);
/// Silence after a request for a unit that drops a reply of up to 100 ms when another frame starts.
pub const QUIET_WINDOW: Duration = Duration::from_micros(100_600);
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
    /// Something answers every time with a sound frame, but not with the reply.
    Odd(BadReply),
    /// There is garbage on the line even when nobody is asked.
    TooNoisy,
}

pub struct CollisionCheck {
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
        ActivityKind::Reply { timeliness: Timeliness::SpuriousException, .. } => None,
        ActivityKind::Reply { unit: from, delay, .. } if *from == unit => Some(*delay),
        _ => None,
    };
    let line = bus.medium().line();
    heard.iter().filter(|it| it.line == line).filter_map(delay).collect()
}

/// Whether more answers came than requests went out, polls and keep-alives included.
pub fn has_duplicate_reply(bus: &Bus, unit: UnitId, heard: &[Activity]) -> bool {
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
pub async fn probe(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    window: Duration,
) -> Result<(), Failure> {
    link_failure(bus.probe(unit, request.clone(), window).await)
}

/// A probe that leaves every unit ready for the next request.
pub async fn probe_in_pair(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    window: Duration,
) -> Result<(), Failure> {
    link_failure(bus.probe_in_pair(unit, request.clone(), window).await)
}

pub fn link_failure<T>(result: Result<T, Failure>) -> Result<(), Failure> {
    match result {
        Err(failure) if failure.is_link_failure() => Err(failure),
        _ => Ok(()),
    }
}

/// How long to listen for a reply that starts up to `longest_reply_time` after its request.
pub fn listening_time(bus: &Bus, longest_reply_time: Duration) -> Duration {
    longest_reply_time + bus.medium().frame_time(5) + bus.medium().frame_time(6)
}

/// Sends a probe after the resync and pause that most firmware needs. On a serial line, a dummy
/// request follows an unanswered probe if `dummy_window` is given.
pub async fn resync_and_probe(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    window: Duration,
    dummy_window: Option<Duration>,
) -> Result<Answer, Failure> {
    if bus.medium() == Medium::Tcp {
        return queue::ask(bus, unit, request, window).await;
    }
    let _line = bus.take_line().await;
    bus.resync(unit, Resync::IfOutOfSync).await?;
    let (bus, request) = (bus.with_pause(SHORT_PAUSE), request.clone());
    match dummy_window {
        Some(dummy_window) => bus.probe_then_dummy(unit, request, window, dummy_window).await,
        None => bus.probe(unit, request, window).await,
    }
}

/// Asks once, with silence before and after. Returns what was wrong with the reply, if it is plain.
async fn ask_alone(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    longest_reply_time: Duration,
) -> Result<Option<BadReply>, Failure> {
    let result = resync_and_probe(bus, unit, request, longest_reply_time, None).await;
    if bus.medium() != Medium::Tcp {
        // A second unit may answer later than the first.
        let waited =
            result.as_ref().map_or(Duration::ZERO, |answer| answer.delay.min(longest_reply_time));
        let is_over = matches!(result, Err(Failure { cause: Cause::NoReply(time), .. }) if time >= longest_reply_time);
        if !is_over {
            bus.listen(listening_time(bus, longest_reply_time).saturating_sub(waited)).await?;
        }
    }
    match result {
        Err(Failure { cause: Cause::BadReply(fault), .. }) => Ok(Some(fault)),
        result => link_failure(result).map(|()| None),
    }
}

pub async fn run(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    longest_reply_time: Duration,
) -> Result<CollisionCheck, Failure> {
    let _quiet = bus.exclusive();
    let mut all = bus.take_heard();
    let (mut doubts, mut clean, mut last_fault) = (0, 0, None);
    let mut has_waited_for_idle = false;
    let count = loop {
        let was_idle =
            bus.listener_state() == ListenerState::Idle && !bus.may_be_in_long_frame(unit);
        let fault = ask_alone(bus, unit, request, longest_reply_time).await?;
        let heard = bus.take_heard();
        let replies = replies_from(bus, unit, &heard);
        // Any noise at first may be the edge of a reply that our request ran over.
        let is_first = doubts + clean == 0;
        let is_doubtful = has_duplicate_reply(bus, unit, &heard) || is_garbage(&heard);
        let is_unclear = is_first && noise_bytes(&heard) > 0;
        all.extend(heard);
        if fault == last_fault
            && let Some(fault) = fault
        {
            break Count::Odd(fault);
        }
        last_fault = fault;
        // Silence proves nothing of a unit that may have taken the request for something else.
        if replies.is_empty() && !is_doubtful && !was_idle && !has_waited_for_idle {
            has_waited_for_idle = true;
            bus.resync(unit, Resync::Fully).await?;
            bus.wait_for_bus_idle().await?;
            all.extend(bus.take_heard());
            continue;
        }
        if is_doubtful {
            doubts += 1;
        } else {
            clean += 1;
        }
        if doubts == 2 {
            bus.listen(longest_reply_time).await?;
            let unasked = bus.take_heard();
            let count = if is_garbage(&unasked) { Count::TooNoisy } else { Count::Several };
            all.extend(unasked);
            break count;
        }
        if !is_doubtful && !is_unclear && clean > doubts {
            // A host's late reply names its request, and a gateway may still be holding this one.
            if bus.medium() != Medium::Tcp {
                bus.discard_pending(unit).await;
            }
            break replies.first().map_or(Count::Nobody, |&delay| Count::One { delay });
        }
    };
    Ok(CollisionCheck { count, heard: all })
}
