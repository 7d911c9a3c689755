//! The passes for firmware that a brisk scan does not reach.

use std::collections::VecDeque;
use std::time::Duration;

use super::ScanPlan;
use super::scanner::Scanner;
use super::thorough::is_probe;
use crate::link::{ADAPTER_BATCH, Activity, ActivityKind, Failure, Medium, SEND_JITTER, Time};
use crate::modbus::{Framing, Reply, UnitId};
use crate::poller::bus::Resync;
use crate::poller::frame_sync::RESERVED_ADDRESS;
use crate::poller::jobs::collision_check::{self, FIRST_REGISTER, QUIET_WINDOW};
use crate::poller::jobs::identify::Effort;
use crate::poller::listeners::{LONGEST_WAIT, ListenerState, spurious_exception_wait};
use crate::poller::pacing::SHORT_PAUSE;

/// The silences after the probes of a paired pass share this much time, within their bounds.
const PAIRED_BUDGET: Duration = Duration::from_secs(3);
/// On top of the frame gap, which every unit waits before it answers.
const SHORTEST_PAIRED_WINDOW: Duration = Duration::from_micros(11_400);
const GAP_AT_9600: Duration = Duration::from_micros(3650);
/// A network may hold one frame back by this much, and not the next.
const NETWORK_JITTER: Duration = Duration::from_millis(30);
/// An address that is asked again gets this much longer each time, which also shifts the rhythm.
const LONGER_EACH_TIME: Duration = Duration::from_millis(40);
/// An address whose turn was disturbed this often is asked alone.
const MOST_DISTURBANCES: u32 = 3;
/// An adapter may hand a reply over as late as this many turns after it.
const NEAR_TURNS: usize = 3;
/// Each refused read is followed by a spurious exception, which costs a second of silence.
const NAMING_WITH_SPURIOUS_EXCEPTIONS: Duration = Duration::from_secs(4);
const BRIEF_PROBE_WINDOW: Duration = Duration::from_millis(45);

#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// Silence before and after each probe, for units that end a frame on a timer or drop a reply.
    Quiet,
    /// A second frame after each probe, for stacks that wait for a neighbour's reply.
    Paired,
}

impl Pass {
    fn jitter(medium: Medium) -> Duration {
        if medium == Medium::RtuOverTcp { NETWORK_JITTER } else { Duration::ZERO }
    }

    /// The silence after each probe, when there are `count` addresses to ask.
    pub fn window(self, medium: Medium, count: usize) -> Duration {
        let shared = PAIRED_BUDGET / count.max(1) as u32;
        Self::jitter(medium)
            + match self {
                Self::Quiet => QUIET_WINDOW,
                Self::Paired => shared
                    .min(QUIET_WINDOW)
                    .max(SHORTEST_PAIRED_WINDOW + medium.frame_gap().max(GAP_AT_9600)),
            }
    }

    pub fn estimate(self, medium: Medium, count: usize) -> Duration {
        let frame = medium.frame_time(5);
        let rest = match self {
            Self::Quiet => Duration::ZERO,
            Self::Paired if medium.framing() != Framing::Rtu => return Duration::ZERO,
            Self::Paired => frame + medium.frame_gap() + SEND_JITTER + Self::jitter(medium),
        };
        (frame + self.window(medium, count) + medium.wire_time(1) + rest) * count as u32
    }

    /// The silences that confirming the finds takes.
    fn waits_to_confirm(self, scanner: &Scanner<'_>) -> Duration {
        let has_spurious_exceptions =
            self == Self::Paired && scanner.answers_any_address == Some(true);
        let unnamed = if has_spurious_exceptions { scanner.unnamed() } else { 0 };
        scanner.longest_reply_time + NAMING_WITH_SPURIOUS_EXCEPTIONS * unnamed as u32
    }

    /// With the silence before it and the wait for slow replies after it.
    fn time_with_waits(self, plan: &ScanPlan, medium: Medium) -> Duration {
        let silence = if self == Self::Paired { LONGEST_WAIT } else { Duration::ZERO };
        silence + self.estimate(medium, plan.units.len()) + plan.longest_reply_time()
    }
}

#[derive(Clone, Copy)]
struct Turn {
    unit: UnitId,
    disturbances: u32,
}

struct Sweep<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    pass: Pass,
    window: Duration,
    queue: VecDeque<Turn>,
    /// The turns since the last disturbance, with when each ended.
    recent: Vec<(Turn, Time)>,
    heard: Vec<Activity>,
}

/// Asks each address, and returns all that crossed the wire. The finds are left unconfirmed.
pub async fn sweep(
    scanner: &mut Scanner<'_>,
    pass: Pass,
    units: Vec<UnitId>,
) -> Result<Vec<Activity>, Failure> {
    Sweep::new(scanner, pass, units).run().await
}

pub async fn quiet_pass(scanner: &mut Scanner<'_>, units: Vec<UnitId>) -> Result<(), Failure> {
    sweep(scanner, Pass::Quiet, units).await?;
    confirm_finds(scanner, Pass::Quiet).await
}

/// A slow unit's reply can vanish wholly under a probe of the quiet pass, and spoil it unheard. Once
/// that unit has been found, its delay tells which probes those were.
pub async fn repeat_spoiled_turns(
    scanner: &mut Scanner<'_>,
    quiet_pass_heard: &[Activity],
) -> Result<(), Failure> {
    let probes = || {
        quiet_pass_heard.iter().filter_map(|it| match it.kind {
            ActivityKind::Sent { unit, .. } => Some((unit, it.until)),
            _ => None,
        })
    };
    let mut spoiled = Vec::new();
    for (slow, asked) in probes() {
        let Some(delay) = scanner.finds.get(&slow).and_then(|find| find.reply_delay) else {
            continue;
        };
        if delay > QUIET_WINDOW
            && collision_check::replies_from(&scanner.bus, slow, quiet_pass_heard).is_empty()
        {
            let near = asked + (delay - QUIET_WINDOW)..asked + delay + QUIET_WINDOW;
            spoiled.extend(probes().filter(|(_, at)| near.contains(at)).map(|(unit, _)| unit));
        }
    }
    let mut units = scanner.silent_units();
    units.retain(|unit| spoiled.contains(unit));
    if units.is_empty() { Ok(()) } else { quiet_pass(scanner, units).await }
}

pub async fn paired_pass(scanner: &mut Scanner<'_>, units: Vec<UnitId>) -> Result<(), Failure> {
    // ASCII frames have delimiters, and no stack needs to count their bytes.
    if scanner.bus.medium().framing() == Framing::Rtu {
        sweep(scanner, Pass::Paired, units).await?;
        confirm_finds(scanner, Pass::Paired).await?;
    }
    Ok(())
}

/// Some firmware can answer only in one of the two passes, and any request can be lost by chance.
/// `later` is the time expected for what follows.
pub async fn second_round(scanner: &mut Scanner<'_>, later: Duration) -> Result<(), Failure> {
    let (plan, medium) = (scanner.plan, scanner.bus.medium());
    if !plan.has_second_round() {
        return Ok(());
    }
    scanner.later = later + Pass::Paired.time_with_waits(plan, medium);
    quiet_pass(scanner, scanner.silent_units()).await?;
    scanner.later = later;
    paired_pass(scanner, scanner.silent_units()).await
}

pub fn second_round_estimate(plan: &ScanPlan, medium: Medium) -> Duration {
    if !plan.has_second_round() {
        return Duration::ZERO;
    }
    Pass::Quiet.time_with_waits(plan, medium) + Pass::Paired.time_with_waits(plan, medium)
}

/// Briefly probes the addresses where a lone unit usually is.
pub async fn probe_usual_addresses(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (bus, units) = (scanner.bus.clone(), scanner.plan.usual_addresses());
    let mut has_heard_something = false;
    for (index, &unit) in units.iter().enumerate() {
        if scanner.is_over() || has_heard_something {
            break;
        }
        let window = if index == 0 { QUIET_WINDOW } else { BRIEF_PROBE_WINDOW };
        let pause = if index == 0 { SHORT_PAUSE } else { Duration::ZERO };
        collision_check::probe(&bus.with_pause(pause), unit, &FIRST_REGISTER, window).await?;
        has_heard_something =
            bus.has_telling_noise(&scanner.take_heard()) || !scanner.finds.is_empty();
    }
    if has_heard_something {
        quiet_pass(scanner, units).await?;
    }
    Ok(())
}

impl<'a, 'b> Sweep<'a, 'b> {
    fn new(scanner: &'a mut Scanner<'b>, pass: Pass, units: Vec<UnitId>) -> Self {
        let window = pass.window(scanner.bus.medium(), scanner.plan.units.len());
        let queue = units.into_iter().map(|unit| Turn { unit, disturbances: 0 }).collect();
        Self { scanner, pass, window, queue, recent: Vec::new(), heard: Vec::new() }
    }

    async fn run(mut self) -> Result<Vec<Activity>, Failure> {
        let bus = self.scanner.bus.clone();
        let count = self.scanner.plan.units.len().max(1);
        let each = self.pass.estimate(bus.medium(), count) / count as u32;
        bus.mark_sync_uncertain();
        while !self.scanner.is_over() {
            let Some(turn) = self.queue.pop_front() else { break };
            if turn.disturbances >= MOST_DISTURBANCES && !self.is_found(turn) {
                self.ask_alone(turn.unit).await?;
            } else if !self.is_found(turn) {
                self.ask(turn).await?;
            }
            if self.queue.len().is_multiple_of(4) {
                let left = each * self.queue.len() as u32;
                self.scanner.report_progress(left + self.pass.waits_to_confirm(self.scanner));
            }
        }
        Ok(self.heard)
    }

    fn is_found(&self, turn: Turn) -> bool {
        self.scanner.finds.contains_key(&turn.unit)
    }

    async fn ask_alone(&mut self, unit: UnitId) -> Result<(), Failure> {
        self.scanner.bus.listen(self.scanner.longest_reply_time).await?;
        self.heard.extend(self.scanner.examine_and_report(unit).await?);
        Ok(())
    }

    async fn ask(&mut self, turn: Turn) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        let jitter = Pass::jitter(bus.medium());
        let window = match turn.disturbances {
            0 => self.window,
            count => QUIET_WINDOW + jitter + LONGER_EACH_TIME * count,
        };
        let _line = bus.take_line().await;
        if self.pass == Pass::Quiet {
            self.scanner.resync_if_likely(turn.unit).await?;
            let bus = bus.with_pause(SHORT_PAUSE + jitter);
            collision_check::probe(&bus, turn.unit, &FIRST_REGISTER, window).await?;
        } else {
            if !self.scanner.was_never_quiet && !bus.wait_for_bus_idle().await? {
                self.scanner.was_never_quiet = true;
            }
            bus.resync(turn.unit, Resync::Fully).await?;
            let bus = bus.with_pause(jitter);
            collision_check::link_failure(
                bus.probe_then_dummy(
                    turn.unit,
                    FIRST_REGISTER,
                    window,
                    bus.medium().frame_gap() - bus.medium().wire_time(1),
                )
                .await,
            )?;
        }
        let mut heard = self.scanner.take_heard();
        // A unit that was heard only after the second frame had gone is about to answer that too.
        let may_answer_twice = self.pass == Pass::Paired
            && self.is_found(turn)
            && bus.listener_state() == ListenerState::AwaitingReply;
        // The last turn has no next one in which the adapter would hand its bytes over.
        if may_answer_twice || self.queue.is_empty() {
            let for_dummy = if self.pass == Pass::Paired { window } else { Duration::ZERO };
            bus.listen(for_dummy + ADAPTER_BATCH * 2).await?;
            heard.extend(self.scanner.take_heard());
        }
        // Under the next probe, a spurious exception would put the stacks out of step unheard.
        if self.pass == Pass::Paired && heard.last().is_some_and(is_exception) {
            bus.listen(spurious_exception_wait(bus.medium().line())).await?;
            heard.extend(self.scanner.take_heard());
        }
        self.recent.push((turn, bus.now()));
        self.go_back_if_disturbed(turn.unit, &heard);
        self.heard.extend(heard);
        Ok(())
    }

    /// Silence at an address counts only if nobody else spoke around its turn.
    fn go_back_if_disturbed(&mut self, asked: UnitId, heard: &[Activity]) {
        let bus = &self.scanner.bus;
        let is_late_reply = |activity: &Activity| matches!(&activity.kind, ActivityKind::Reply { unit, request, .. } if *unit != asked && is_probe(request));
        let has_lost_step = self.pass == Pass::Paired
            && !self.scanner.was_never_quiet
            && bus.listener_state() == ListenerState::OutOfStep;
        let was_cut_in_on = self.pass == Pass::Paired && follows_a_reply(asked, heard);
        let suspects = if bus.has_telling_noise(heard) {
            // It may be the edge of the slowest reply to any of these.
            let since = bus.now() - self.scanner.longest_reply_time;
            self.recent.iter().filter(|(_, ended)| *ended >= since).count().max(NEAR_TURNS)
        } else if has_lost_step || heard.iter().any(is_late_reply) {
            NEAR_TURNS
        } else if was_cut_in_on {
            1
        } else {
            return;
        };
        // The newest is the likeliest, so it is asked first.
        let first = self.recent.len().saturating_sub(suspects);
        for (turn, _) in self.recent.drain(..).skip(first) {
            self.queue.push_front(Turn { disturbances: turn.disturbances + 1, ..turn });
        }
    }
}

fn is_exception(activity: &Activity) -> bool {
    matches!(activity.kind, ActivityKind::Reply { reply: Reply::Refused(_), .. })
}

/// Whether a keep-alive was answered between the resync and the probe of `asked`.
fn follows_a_reply(asked: UnitId, heard: &[Activity]) -> bool {
    let is_probe_of_it = |activity: &Activity| activity.unit() == Some(asked);
    let before = heard.iter().take_while(|activity| !is_probe_of_it(activity)).last();
    before.is_some_and(
        |it| matches!(it.kind, ActivityKind::Reply { unit, .. } if unit != RESERVED_ADDRESS),
    )
}

pub async fn name_finds(scanner: &mut Scanner<'_>, pass: Pass) -> Result<(), Failure> {
    let bus = scanner.bus.clone();
    for unit in scanner.unconfirmed().into_iter().take_while(|_| !bus.is_cancelled()) {
        scanner.report_progress(pass.waits_to_confirm(scanner));
        let _line = bus.take_line().await;
        if pass == Pass::Paired {
            bus.wait_for_bus_idle().await?;
            scanner.identify(unit, Effort::Sparing).await;
        } else {
            bus.listen(SHORT_PAUSE).await?;
            scanner.identify(unit, Effort::Full).await;
        }
    }
    Ok(())
}

/// Names each unconfirmed unit and asks it once more. One wait then shows whether any of them gets
/// a duplicate reply.
async fn confirm_finds(scanner: &mut Scanner<'_>, pass: Pass) -> Result<(), Failure> {
    name_finds(scanner, pass).await?;
    let (bus, confirming) = (scanner.bus.clone(), scanner.unconfirmed());
    let line = bus.take_line().await;
    if pass == Pass::Paired && !confirming.is_empty() {
        bus.wait_for_bus_idle().await?;
    }
    scanner.report_progress(scanner.longest_reply_time);
    scanner.take_heard();
    let paced = if pass == Pass::Quiet { bus.with_pause(SHORT_PAUSE) } else { bus.clone() };
    for &unit in confirming.iter().take_while(|_| !bus.is_cancelled()) {
        scanner.resync_if_likely(unit).await?;
        collision_check::probe(&paced, unit, &FIRST_REGISTER, scanner.longest_reply_time).await?;
    }
    if !scanner.is_over() {
        bus.listen(scanner.longest_reply_time).await?;
    }
    drop(line);
    let heard = scanner.take_heard();
    for unit in confirming {
        if let Some(&delay) = collision_check::replies_from(&bus, unit, &heard).first()
            && !collision_check::has_duplicate_reply(&bus, unit, &heard)
            && !collision_check::is_garbage(&heard)
            && !scanner.is_over()
        {
            bus.discard_pending(unit).await;
            scanner.confirm(unit, delay, Effort::Full).await;
        }
    }
    while let Some(&unit) = scanner.unconfirmed().first().filter(|_| !scanner.is_over()) {
        scanner.report_progress(scanner.longest_reply_time * scanner.unconfirmed().len() as u32);
        scanner.examine_and_report(unit).await?;
    }
    Ok(())
}
