//! Asks through a host that may be a gateway, with one request outstanding.

use std::time::Duration;

use super::collision_check::probe;
use crate::link::{Answer, Failure, GATEWAY_WAIT};
use crate::modbus::{Exception, Request, UnitId};
use crate::poller::bus::Bus;
use crate::poller::gateway::Queueing;

/// Enough for a host that answers by itself; a later reply still counts.
pub const BRIEF_WINDOW: Duration = Duration::from_millis(30);
const BUSY_PAUSE: Duration = Duration::from_millis(500);
const MOST_BUSY_REPLIES: usize = 8;
/// A reply held up for less than this was not waiting behind an absent unit.
const UNQUEUED: Duration = Duration::from_millis(40);

/// Waits at least `window`, and until a gateway would have given up.
pub async fn ask(
    bus: &Bus,
    unit: UnitId,
    request: &Request,
    window: Duration,
) -> Result<Answer, Failure> {
    let is_unknown = bus.queueing() == Queueing::Unknown;
    let window = if is_unknown { window.max(GATEWAY_WAIT) } else { window };
    let mut result = bus.probe(unit, request.clone(), window).await;
    // A gateway with a full queue says this for any address. A unit that goes on saying it is there.
    for _ in 0..MOST_BUSY_REPLIES {
        if !result.as_ref().is_err_and(|it| it.exception() == Some(Exception::BUSY)) {
            break;
        }
        bus.listen(BUSY_PAUSE).await?;
        result = bus.probe(unit, request.clone(), window).await;
    }
    result
}

/// Learns what an absent unit costs, from how long it holds up a request to one that is there.
/// A gateway that reports absent units has shown that already.
pub async fn measure(
    bus: &Bus,
    absent: UnitId,
    present: UnitId,
    usual_delay: Duration,
    request: &Request,
) -> Result<(), Failure> {
    let _alone = bus.take_line().await;
    let began = bus.now();
    probe(bus, absent, request, BRIEF_WINDOW).await?;
    // Twice, for a gateway that drops what comes while it is waiting.
    for _ in 0..2 {
        let result = ask(bus, present, request, GATEWAY_WAIT * 2).await;
        let is_answered = match result {
            Err(failure) if failure.is_link_failure() => return Err(failure),
            Err(failure) => {
                failure.exception().is_some() && !bus.is_gateway_error(present, &failure)
            }
            Ok(_) => true,
        };
        if is_answered {
            break;
        }
    }
    let held_up = (bus.now() - began).saturating_sub(usual_delay + bus.pause_before(absent) * 2);
    if bus.queueing() == Queueing::Unknown {
        let is_queued = held_up > BRIEF_WINDOW + UNQUEUED;
        bus.set_queueing(if is_queued { Queueing::GivesUpAfter(held_up) } else { Queueing::None });
    }
    Ok(())
}
