//! Takes each unit's next turn from its schedule, and runs the tasks that read it.

use std::time::Duration;

use super::bus::{Bus, Resync, values_of};
use super::jobs::identify;
use super::pacing::LONG_PAUSE;
use super::reading::read_block;
use super::schedule::Planned;
use super::site::{Site, Unit};
use super::{Interest, Presence, Values};
use crate::device::Block;
use crate::link::{Answer, Cause, Failure, Time};
use crate::modbus::{Request, Span, UnitId};

/// Failing costs no wire time while the link is down, and must not spin.
const RETRY_WITHOUT_LINK: Duration = Duration::from_millis(500);
const RECHECK_OTHER_DEVICE: Duration = Duration::from_secs(2);
const FIRST_BACK_OFF: Duration = Duration::from_millis(250);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
/// Probes of an absent unit are brief, but every so many wait the full timeout.
const FULL_TIMEOUT_PROBE_EVERY: u32 = 12;
/// A read that holds the trend up is followed by a pause this many times as long.
const GIVE_WAY: u32 = 5;

pub enum Turn {
    Read(Block),
    /// A read of a unit that has never answered. It is not retried, so that others get their turn.
    FirstContact(Block),
    Probe {
        span: Span,
        waits_full_timeout: bool,
    },
}

/// When the unit next wants the line for `interest`.
pub fn due(unit: &Unit, interest: Interest) -> Option<Time> {
    let schedule = &unit.schedule;
    let due = if unit.is_absent() {
        let probes = interest == Interest::Background && !schedule.blocks.is_empty();
        probes.then_some(schedule.next_probe)
    } else {
        schedule.blocks.iter().filter(|it| it.interest == interest).map(Planned::due).min()
    };
    let gives_way = interest != Interest::Trended && !unit.is_absent();
    let earliest = if gives_way { schedule.gives_way_until } else { Time::START };
    due.map(|due| due.max(unit.silent_until).max(schedule.paused_until).max(earliest))
}

/// After an exchange with `id` that was not for the trend. A slow unit cannot be interrupted, so
/// the only way to keep the trend's rate is to ask it less often.
pub fn give_way(site: &mut Site, id: UnitId, began: Time, now: Time) {
    let present = site.units.values().filter(|unit| !unit.is_absent());
    let mut blocks = present.flat_map(|unit| &unit.schedule.blocks);
    let took = now - began;
    let has_lost_a_beat = |it: &Planned| it.interest == Interest::Trended && took > it.interval;
    if blocks.any(has_lost_a_beat)
        && let Some(unit) = site.units.get_mut(&id).filter(|unit| unit.failures == 0)
    {
        let schedule = &mut unit.schedule;
        schedule.gives_way_until = schedule.gives_way_until.max(now) + took * GIVE_WAY;
    }
}

pub fn take_turn(unit: &mut Unit, interest: Interest, now: Time, has_link: bool) -> Option<Turn> {
    if !has_link {
        unit.schedule.paused_until = now + RETRY_WITHOUT_LINK;
    }
    if unit.is_absent() {
        let schedule = &mut unit.schedule;
        schedule.probes += 1;
        // By time, not by count: on a busy line the first probes already come far apart.
        let absent_for = now - *schedule.first_probe.get_or_insert(now);
        schedule.next_probe = now + absent_for.clamp(FIRST_BACK_OFF, LONGEST_BACK_OFF);
        // In turn, since a unit may stay silent on one register and answer the next.
        let (turn, blocks) = (schedule.probes as usize, schedule.blocks.len().max(1));
        let values = &schedule.blocks.get(turn % blocks)?.block.values;
        let value = values[turn / blocks % values.len()];
        let span = unit.rules.cover(&[value])?;
        return Some(Turn::Probe {
            span,
            waits_full_timeout: schedule.probes.is_multiple_of(FULL_TIMEOUT_PROBE_EVERY),
        });
    }
    unit.schedule.probes = 0;
    unit.schedule.first_probe = None;
    // A unit that gives way gets few turns. Every other one keeps its alarms from the long queue.
    let mut alarms_first = false;
    if interest == Interest::Background && unit.schedule.gives_way_until > Time::START {
        alarms_first = unit.schedule.reads_alarms_next;
        unit.schedule.reads_alarms_next = !alarms_first;
    }
    let blocks = unit.schedule.blocks.iter_mut().filter(|it| it.interest == interest);
    let planned = if alarms_first {
        blocks.min_by_key(|it| (it.due() > now, it.interval, it.due()))?
    } else {
        blocks.min_by_key(|it| it.due())?
    };
    // Staying on the beat avoids drift; ticks that were missed altogether are skipped.
    let on_the_beat = planned.last_read.is_some() && now < planned.due() + planned.interval;
    planned.last_read = Some(if on_the_beat { planned.due() } else { now });
    Some(match unit.presence {
        Presence::Unknown if has_link => Turn::FirstContact(planned.block.clone()),
        _ => Turn::Read(planned.block.clone()),
    })
}

pub async fn run_turn(bus: Bus, unit: UnitId, turn: Turn) {
    let failure = match turn {
        Turn::Read(block) => {
            let ends = [block.values[0], block.values[block.values.len() - 1]];
            let candidates = if block.values.len() > 1 { &ends[..] } else { &[] };
            let Some(values) = read_or_replan(&bus, unit, &block, candidates).await else { return };
            bus.publish(values.clone());
            match values.words {
                Err(failure) if failure.is_link_failure() || bus.is_absent(unit) => failure,
                _ => return,
            }
        }
        Turn::FirstContact(block) => {
            let once = bus.without_retries();
            let Some(values) = read_or_replan(&once, unit, &block, &[]).await else { return };
            match values.words {
                Err(failure) if failure.is_link_failure() => failure,
                Err(failure) if !failure.is_refusal() || bus.is_gateway_error(unit, &failure) => {
                    queue_again(&bus, unit, block.span);
                    if !bus.is_absent(unit) {
                        return;
                    }
                    failure
                }
                _ => return bus.publish(values),
            }
        }
        Turn::Probe { span, waits_full_timeout } => {
            match probe_absent(&bus, unit, span, waits_full_timeout).await {
                Err(failure) if bus.is_absent(unit) => {
                    let known = bus.with_unit(unit, |it| it.presence.clone());
                    match known {
                        // The probe's own short wait would make a misleading message.
                        Some(Presence::Offline(first)) if !failure.is_link_failure() => first,
                        _ => failure,
                    }
                }
                _ => return,
            }
        }
    };
    fail_everything(&bus, unit, &failure);
}

async fn read_or_replan(
    bus: &Bus,
    unit: UnitId,
    block: &Block,
    candidates: &[Span],
) -> Option<Values> {
    if let Err(failure) = identify::require_for_reading(bus, unit).await {
        if failure.cause == Cause::OtherDevice {
            let next_check = bus.now() + RECHECK_OTHER_DEVICE;
            bus.with_unit(unit, |it| {
                it.schedule.paused_until = next_check;
                it.schedule.hurry(block.span, &it.rules);
            });
            fail_everything(bus, unit, &failure);
            return None;
        }
        return Some(Values { unit, span: block.span, words: Err(failure), at: bus.now() });
    }
    let values = read_block(bus, unit, block, candidates).await;
    if values.is_none() {
        bus.with_unit(unit, |it| it.schedule.hurry(block.span, &it.rules));
    }
    values
}

async fn probe_absent(
    bus: &Bus,
    unit: UnitId,
    span: Span,
    waits_full_timeout: bool,
) -> Result<Answer, Failure> {
    let known = bus.with_unit(unit, |it| (it.usual_wait(), it.rules.learned.waits_for_neighbours));
    let (usual, waits_for_neighbours) = known.unwrap_or_default();
    let _kept = bus.take_line().await;
    let mut window = usual.min(bus.timeout(unit));
    let mut bus = bus.clone();
    if waits_full_timeout {
        (window, bus) = (bus.timeout(unit), bus.with_pause(LONG_PAUSE));
        bus.mark_sync_uncertain();
    }
    if waits_full_timeout || waits_for_neighbours {
        bus.wait_for_bus_idle().await?;
    }
    // Most absent units are simply dead, and must cost the live ones little.
    bus.resync(unit, if waits_full_timeout { Resync::IfOutOfSync } else { Resync::Briefly })
        .await?;
    let result = bus.probe_in_pair(unit, Request::Read(span), window).await;
    // Each probe blocks a gateway for all its other units too.
    let not_before = bus.now() + bus.queueing().least_timeout() * 4;
    bus.with_unit(unit, |it| it.schedule.next_probe = it.schedule.next_probe.max(not_before));
    result
}

/// Units that have never answered wait behind whatever has come due meanwhile.
fn queue_again(bus: &Bus, unit: UnitId, span: Span) {
    let now = bus.now();
    bus.with_unit(unit, |unit| {
        for tried in unit.schedule.blocks.iter_mut().filter(|planned| planned.block.span == span) {
            tried.last_read = None;
        }
    });
    bus.with_each_unit(|it| {
        if it.presence == Presence::Unknown {
            it.schedule.paused_until = it.schedule.paused_until.max(now);
        }
    });
}

/// No value of an absent unit may go on looking fresh.
fn fail_everything(bus: &Bus, unit: UnitId, failure: &Failure) {
    let spans = bus.with_unit(unit, |it| {
        it.schedule.blocks.iter().map(|planned| planned.block.span).collect::<Vec<_>>()
    });
    for span in spans.unwrap_or_default() {
        bus.publish(Values { unit, span, words: Err(failure.clone()), at: bus.now() });
    }
}

pub async fn keep_alive(bus: Bus, unit: UnitId, register: Span) {
    let Some((is_absent, usual)) = bus.with_unit(unit, |it| (it.is_absent(), it.usual_wait()))
    else {
        return;
    };
    let window = (usual * 2).min(bus.timeout(unit));
    if is_absent {
        let _ = bus.probe_in_pair(unit, Request::Read(register), usual.min(window)).await;
    } else if let Ok(answer) = bus.ask_within(unit, Request::Read(register), window).await {
        bus.publish(values_of(unit, register, Ok(answer), bus.now()));
    }
}
