//! The scan of a serial line: brisk passes on a beat, then probes wherever doubt is left.

mod confirming;
mod doubts;
mod opening;

use std::collections::BTreeSet;
use std::time::Duration;

use super::Depth;
use super::cadence::{Interval, ProbeKind, Timing};
use super::careful::{self, Pass};
use super::coverage::Coverage;
use super::scanner::Scanner;
use crate::link::{
    ADAPTER_BATCH, Activity, ActivityKind, Cause, Failure, Mode, Time, Timeliness, Transaction,
};
use crate::modbus::{Request, UnitId};
use crate::poller::frame_sync::RESERVED_ADDRESS;
use crate::poller::jobs::collision_check::{self, FIRST_REGISTER};
use crate::poller::jobs::identify::Effort;

struct Survey<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    timing: Timing,
    coverage: Coverage,
    /// Times at which a reply that is still unaccounted for would start.
    listening_for: Vec<Interval>,
    examined: BTreeSet<UnitId>,
    asked_again: BTreeSet<UnitId>,
    /// Those of them whose answers are still to be counted, and what has been heard since.
    confirming: Vec<UnitId>,
    heard_while_confirming: Vec<Activity>,
    /// Confirmed units with their reply delays. Naming them fills a wait for other replies.
    to_name: Vec<(UnitId, Duration)>,
    /// False once something has answered FC7 for an address where nobody is.
    trusts_short_probes: bool,
    /// Addresses for which only FC7 was answered, which is no evidence of a unit.
    claimed: BTreeSet<UnitId>,
}

/// Which doubts to go back over.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    /// Those that noise points to. A later pass will hear what was merely hidden.
    Noisy,
    All,
}

pub async fn run(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (medium, count, later) = (scanner.bus.medium(), scanner.plan.units.len(), scanner.later);
    let timing = Timing::new(medium, scanner.longest_reply_time);
    let mut survey = Survey {
        scanner,
        timing,
        coverage: Coverage::new(timing),
        listening_for: Vec::new(),
        examined: BTreeSet::new(),
        asked_again: BTreeSet::new(),
        confirming: Vec::new(),
        heard_while_confirming: Vec::new(),
        to_name: Vec::new(),
        trusts_short_probes: true,
        claimed: BTreeSet::new(),
    };
    if survey.scanner.plan.depth == Depth::Quick {
        survey.opening_passes(timing.fastest(ProbeKind::Read), &timing.short_beats()).await?;
        return survey.go_back_over_doubts(Scope::All).await;
    }
    let second_round = careful::second_round_estimate(survey.scanner.plan, medium);
    let after_quiet = later
        + second_round
        + Pass::Paired.estimate(medium, count)
        + survey.scanner.longest_reply_time * 2;
    survey.scanner.later = after_quiet + Pass::Quiet.estimate(medium, count);
    let (read_beat, short_beat) =
        timing.beats_before(Pass::Quiet.estimate(medium, 1).as_secs_f64());
    survey.opening_passes(read_beat, &[short_beat]).await?;
    survey.go_back_over_doubts(Scope::Noisy).await?;
    survey.scanner.later = after_quiet;
    let units = survey.scanner.silent_units();
    let heard = careful::sweep(survey.scanner, Pass::Quiet, units).await?;
    survey.absorb(&heard);
    // In this order, one wait confirms them, clears the doubts and begins the next pass's silence.
    careful::name_finds(survey.scanner, Pass::Quiet).await?;
    survey.ask_finds_again(survey.scanner.longest_reply_time).await?;
    survey.absorb_new();
    survey.go_back_over_doubts(Scope::All).await?;
    careful::repeat_spoiled_turns(scanner, &heard).await?;
    // Last, when every unit that would disturb it is known and no longer asked.
    scanner.later = later + second_round;
    careful::paired_pass(scanner, scanner.silent_units()).await?;
    careful::second_round(scanner, later).await
}

impl Survey<'_, '_> {
    fn is_over(&self) -> bool {
        self.scanner.is_over()
    }

    fn now(&self) -> f64 {
        self.scanner.bus.now().seconds()
    }

    fn open_units(&self) -> impl Iterator<Item = UnitId> {
        let is_open =
            |it: &UnitId| !self.scanner.finds.contains_key(it) && !self.examined.contains(it);
        self.scanner.plan.units.iter().copied().filter(is_open)
    }

    fn expect(&self, seconds: f64) {
        self.scanner.report_progress(
            Duration::from_secs_f64(seconds) + self.scanner.longest_reply_time * 2,
        );
    }

    fn distrust_short_probes(&mut self) {
        self.trusts_short_probes = false;
        self.scanner.answers_any_address.take_if(|answers| !*answers);
        self.scanner.bus.expect_spurious_exceptions();
        self.claimed.clear();
        self.coverage.forget_short_probes();
    }

    /// Sends one probe at `at`. A read probe holds the line for most of `turn`, so that polling
    /// does not run over a quick reply.
    async fn probe(
        &mut self,
        unit: UnitId,
        kind: ProbeKind,
        at: f64,
        turn: f64,
    ) -> Result<Vec<Activity>, Failure> {
        let (bus, timing) = (self.scanner.bus.clone(), self.timing);
        let (request, window) = match kind {
            ProbeKind::Read => {
                (FIRST_REGISTER, turn - timing.length(kind) - timing.character - 0.002)
            }
            ProbeKind::Short => (Request::ExceptionStatus, 0.0),
        };
        let probe =
            bus.transaction(unit, request, Mode::Probe, Duration::from_secs_f64(window.max(0.0)));
        let not_before = Time::START + Duration::from_secs_f64(at);
        let result = bus.transact(Transaction { not_before, ..probe }).await;
        let heard = self.absorb_new();
        match result {
            Err(failure) if failure.is_link_failure() => return Err(failure),
            Err(failure) if failure.cause == Cause::LineBusy => self.examine(unit).await?,
            _ => {}
        }
        Ok(heard)
    }

    /// Waits, so that the next request does not hide a reply to the last probes.
    async fn let_awaited_replies_in(&mut self) -> Result<(), Failure> {
        let earliest = self.now() + self.timing.fastest(ProbeKind::Short) * 2.0;
        self.listen_until(self.timing.clear_of(&self.listening_for, ProbeKind::Read, earliest))
            .await
    }

    async fn listen_until(&self, time: f64) -> Result<(), Failure> {
        self.scanner.bus.listen(Duration::from_secs_f64((time - self.now()).max(0.0))).await
    }

    fn absorb_new(&mut self) -> Vec<Activity> {
        let heard = self.scanner.take_heard();
        self.absorb(&heard);
        heard
    }

    fn absorb(&mut self, heard: &[Activity]) {
        self.coverage.add(heard);
        if !self.confirming.is_empty() {
            self.heard_while_confirming.extend_from_slice(heard);
        }
        for activity in heard {
            match &activity.kind {
                ActivityKind::Reply { timeliness: Timeliness::SpuriousException, .. } => {}
                ActivityKind::Reply { unit, delay, request, .. }
                    if self.scanner.finds.contains_key(unit)
                        && ProbeKind::of(request).is_some() =>
                {
                    let delay = delay.as_secs_f64();
                    self.coverage.answers_after(*unit, Interval { from: delay, to: delay });
                }
                ActivityKind::Reply {
                    unit: RESERVED_ADDRESS,
                    request: Request::ExceptionStatus,
                    ..
                } => {
                    self.scanner.answers_any_address = Some(true);
                    self.distrust_short_probes();
                }
                ActivityKind::Reply { unit, request: Request::ExceptionStatus, .. }
                    if self.trusts_short_probes && self.scanner.plan.units.contains(unit) =>
                {
                    self.claimed.insert(*unit);
                }
                // A poll or keep-alive takes the port back to the link's own settings.
                ActivityKind::Sent { .. } if activity.line != self.scanner.line => {
                    let from = activity.from.seconds() - self.timing.gap() * 3.0;
                    let to = self.scanner.bus.now().seconds();
                    self.coverage.add_deafness(Interval { from, to });
                }
                _ => {}
            }
        }
    }
}

/// When the probe of `unit` was on the wire.
fn sent(heard: &[Activity], unit: UnitId) -> Option<Interval> {
    let is_probe = |it: &&Activity| matches!(it.kind, ActivityKind::Sent { mode: Mode::Probe, unit: to, .. } if to == unit);
    let probe = heard.iter().find(is_probe)?;
    Some(Interval { from: probe.from.seconds(), to: probe.until.seconds() })
}
