//! The scan of a serial line: brisk passes on a beat, then probes wherever doubt is left.

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use super::Depth;
use super::cadence::{Interval, ProbeKind, Timing};
use super::careful::{self, Pass};
use super::coverage::{Coverage, Doubt};
use super::scanner::{NOBODY, Scanner};
use crate::link::{ADAPTER_BATCH, Activity, ActivityKind, Cause, Failure, Mode, Time, Transaction};
use crate::modbus::{Request, UnitId};
use crate::poller::jobs::census::{self, Count, FIRST_REGISTER};
use crate::poller::jobs::identify::Effort;
use crate::poller::pacing::SHORT_PAUSE;

/// An address still in doubt after this many probes is asked alone.
const MOST_PROBES: usize = 14;
/// Up to this many addresses, one leisurely pass is quicker than several brisk ones.
const FEW: usize = 24;
/// More suspects than this are chance coincidences on a crowded line.
const MOST_SUSPECTS: usize = 12;
/// In the pass that parts neighbours, addresses this far apart follow each other.
const STRIDE: u8 = 7;
const QUICK_TO_IDENTIFY: Duration = Duration::from_millis(60);

struct Survey<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    timing: Timing,
    coverage: Coverage,
    /// Times at which a reply that is still unaccounted for would start.
    listening_for: Vec<Interval>,
    examined: BTreeSet<UnitId>,
    roll_called: BTreeSet<UnitId>,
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
    let timing = Timing::new(medium, scanner.patience);
    let mut survey = Survey {
        scanner,
        timing,
        coverage: Coverage::new(timing),
        listening_for: Vec::new(),
        examined: BTreeSet::new(),
        roll_called: BTreeSet::new(),
        to_name: Vec::new(),
        trusts_short_probes: true,
        claimed: BTreeSet::new(),
    };
    if survey.scanner.plan.depth == Depth::Quick {
        survey.opening_passes(timing.fastest(ProbeKind::Read), &timing.short_beats()).await?;
        return survey.go_back_over_doubts(Scope::All).await;
    }
    let after_quiet = later + Pass::Paired.estimate(medium, count) + survey.scanner.patience * 2;
    survey.scanner.later = after_quiet + Pass::Quiet.estimate(medium, count);
    let (read_beat, short_beat) =
        timing.beats_before(Pass::Quiet.estimate(medium, 1).as_secs_f64());
    survey.opening_passes(read_beat, &[short_beat]).await?;
    survey.go_back_over_doubts(Scope::Noisy).await?;
    survey.scanner.later = after_quiet;
    let units = survey.scanner.silent_units();
    let heard = careful::sweep(survey.scanner, Pass::Quiet, units).await?;
    survey.absorb(&heard);
    // Naming first lets one wait confirm them, settle the doubts and begin the next pass's silence.
    careful::name_finds(survey.scanner, Pass::Quiet).await?;
    survey.absorb_new();
    survey.go_back_over_doubts(Scope::All).await?;
    careful::repeat_spoiled_turns(scanner, &heard).await?;
    // Last, when every unit that would disturb it is known and no longer asked.
    scanner.later = later;
    careful::paired_pass(scanner, scanner.silent_units()).await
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
        self.scanner.report_progress(Duration::from_secs_f64(seconds) + self.scanner.patience * 2);
    }

    async fn opening_passes(&mut self, read_beat: f64, beats: &[f64]) -> Result<(), Failure> {
        let timing = self.timing;
        let mut units: Vec<UnitId> = self.open_units().collect();
        let short = timing.fastest(ProbeKind::Short);
        // A delay before each request leaves no beat to keep.
        let is_delayed = self.scanner.bus.pause_before(UnitId::BROADCAST).as_secs_f64() > short;
        if units.len() <= FEW || is_delayed {
            return self.pass(&units, ProbeKind::Read, timing.leisurely(), 0.0).await;
        }
        self.pass(&units, ProbeKind::Read, read_beat, beats.iter().sum()).await?;
        self.name_quick_units().await;
        self.try_short_probes().await?;
        for (index, &beat) in beats.iter().enumerate() {
            units = self.open_units().collect();
            // What these passes would have heard is then left to reads in another rhythm.
            if !self.trusts_short_probes {
                break;
            }
            // Two neighbours can each hide their reply under the other's probe, so one pass parts
            // them. By halves, so that each has had time to answer before it is asked again.
            let half = units.len().div_ceil(2).max(1);
            if index == 0 {
                units.chunks_mut(half).for_each(|half| half.sort_by_key(|it| it.0 % STRIDE));
            }
            if (half as f64 - 1.0) * short < timing.patience {
                self.wait_for_stragglers().await?;
            }
            self.pass(&units, ProbeKind::Short, beat, beats[index + 1..].iter().sum()).await?;
        }
        Ok(())
    }

    /// Sends FC7 where nobody can be. A stack that answers it may lose a request, and several of
    /// them garble each other.
    async fn try_short_probes(&mut self) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        let window = bus.medium().frame_gap() + bus.medium().frame_time(2) + ADAPTER_BATCH * 3 / 2;
        let (mut silent, mut noisy) = (0, 0);
        while silent < 2 && self.trusts_short_probes {
            census::knock(&bus, NOBODY, &Request::ExceptionStatus, window).await?;
            if bus.has_telling_noise(&self.absorb_new()) {
                (silent, noisy) = (0, noisy + 1);
            } else {
                silent += 1;
            }
            if noisy == 2 {
                self.distrust_short_probes();
            }
        }
        if self.trusts_short_probes {
            self.scanner.has_impostor.get_or_insert(false);
        }
        Ok(())
    }

    fn distrust_short_probes(&mut self) {
        self.trusts_short_probes = false;
        self.claimed.clear();
        self.coverage.forget_short_probes();
    }

    /// `still_to_come` is the time per address of the passes that will follow.
    async fn pass(
        &mut self,
        units: &[UnitId],
        kind: ProbeKind,
        beat: f64,
        still_to_come: f64,
    ) -> Result<(), Failure> {
        let start = self.now() + self.timing.fastest(ProbeKind::Short);
        let (mut slot, mut free_from) = (0.0_f64, start);
        // Each with whether it gets several beats to answer in.
        let likely =
            |unit: &UnitId| kind == ProbeKind::Read && self.scanner.plan.likely.contains(unit);
        let mut queue: VecDeque<(UnitId, bool)> =
            units.iter().map(|it| (*it, likely(it))).collect();
        let mut recent: Vec<UnitId> = Vec::new();
        while let Some((unit, at_leisure)) = queue.pop_front().filter(|_| !self.is_over()) {
            let beats =
                if at_leisure { (self.timing.leisurely() / beat).round().max(1.0) } else { 1.0 };
            // After a hold-up, wait for the next beat: off the beat, other delays would hide.
            slot = slot.max(((self.now().max(free_from) - start) / beat).ceil());
            let heard = self.probe(unit, kind, start + slot * beat, beats * beat).await?;
            free_from =
                sent(&heard, unit).map_or(start, |it| it.to + self.timing.gap_after_probe());
            slot += 1.0;
            recent.extend((!at_leisure).then_some(unit));
            // Noise is most often a quick reply that the next probe ran into: go straight back.
            if kind == ProbeKind::Read && !at_leisure && self.coverage.is_telling(&heard) {
                let again = recent
                    .drain(..)
                    .rev()
                    .take(3)
                    .filter(|it| !self.scanner.finds.contains_key(it));
                again.for_each(|unit| queue.push_front((unit, true)));
            }
            if queue.len().is_multiple_of(8) {
                self.expect(queue.len() as f64 * beat + units.len() as f64 * still_to_come);
            }
        }
        Ok(())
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

    async fn go_back_over_doubts(&mut self, scope: Scope) -> Result<(), Failure> {
        let (mut knocked, mut backwards) = (BTreeSet::new(), false);
        while !self.is_over() {
            let mut all = self.coverage.doubts(self.open_units(), self.now());
            all.retain(|it| scope == Scope::All || it.suspicion > 0 || !it.has_had_time);
            let (mut ripe, waiting): (Vec<_>, Vec<_>) =
                all.into_iter().partition(|it| it.has_had_time);
            self.claimed.retain(|unit| !self.scanner.finds.contains_key(unit));
            let suspects = prime_suspects(&ripe, scope);
            let named = suspects.iter().map(|it| it.unit).chain(self.claimed.iter().copied());
            let fresh: Vec<UnitId> = named.filter(|&it| knocked.insert(it)).collect();
            let regular = suspects.first().copied().filter(|it| it.suspicion >= 2);
            let stubborn = regular.or(ripe.iter().find(|it| it.probes >= MOST_PROBES));
            if !fresh.is_empty() {
                self.knock_on(&fresh).await?;
            } else if let Some(unit) = self.claimed.pop_first() {
                self.examine(unit).await?;
                if !self.scanner.finds.contains_key(&unit) {
                    self.distrust_short_probes();
                }
            } else if let Some(unit) = stubborn.map(|it| it.unit) {
                self.examine(unit).await?;
            } else if !ripe.is_empty() {
                if backwards {
                    ripe.reverse();
                }
                backwards = !backwards;
                self.probe_doubts(&ripe).await?;
            } else if let Some((unit, delay)) = self.to_name.pop() {
                self.let_awaited_replies_in().await?;
                self.scanner.confirm(unit, delay, Effort::Full).await;
                self.absorb_new();
            } else if !waiting.is_empty()
                || self.scanner.unconfirmed().iter().any(|it| !self.roll_called.contains(it))
            {
                self.wait_for_stragglers().await?;
            } else {
                break;
            }
        }
        while let Some(&unit) = self.scanner.unconfirmed().first().filter(|_| !self.is_over()) {
            self.examine(unit).await?;
        }
        Ok(())
    }

    /// Asks the suspects, then keeps quiet until someone new answers. That explains the noise, and
    /// the next roll call confirms the unit.
    async fn knock_on(&mut self, suspects: &[UnitId]) -> Result<(), Failure> {
        let (bus, known) = (self.scanner.bus.clone(), self.scanner.finds.len());
        let turn = self.timing.fastest(ProbeKind::Read);
        let mut at = self.coverage.quiet_from(self.now());
        for &unit in suspects {
            self.probe(unit, ProbeKind::Read, at, turn).await?;
            at += turn;
        }
        let _quiet = bus.exclusive();
        let end = bus.now() + census::listening_time(&bus, self.scanner.patience);
        while self.scanner.finds.len() == known && bus.now() < end && !self.is_over() {
            bus.listen(ADAPTER_BATCH).await?;
            self.absorb_new();
        }
        Ok(())
    }

    /// So that the next request does not hide what the last probes are out to settle.
    async fn let_awaited_replies_in(&mut self) -> Result<(), Failure> {
        let earliest = self.now() + self.timing.fastest(ProbeKind::Short) * 2.0;
        self.listen_until(self.timing.clear_of(&self.listening_for, ProbeKind::Read, earliest))
            .await
    }

    async fn listen_until(&self, time: f64) -> Result<(), Failure> {
        self.scanner.bus.listen(Duration::from_secs_f64((time - self.now()).max(0.0))).await
    }

    /// Times each probe so that it hides none of the delays that earlier ones are out to settle.
    async fn probe_doubts(&mut self, doubts: &[Doubt]) -> Result<(), Failure> {
        let timing = self.timing;
        let mut free_from = self.coverage.quiet_from(self.now() + timing.fastest(ProbeKind::Short));
        let known = self.scanner.finds.len();
        for (index, doubt) in doubts.iter().enumerate() {
            // A new find may explain the noise that these doubts rest on.
            if self.is_over() || self.scanner.finds.len() > known {
                break;
            }
            // Short probes first: they often show whose the noise was, at half the cost.
            let is_noisy = doubt.suspicion > 0;
            let needs_read = if is_noisy { doubt.probes >= 3 } else { doubt.needs_read };
            let reads = needs_read || !self.trusts_short_probes;
            let kind = if reads { ProbeKind::Read } else { ProbeKind::Short };
            // No two turns alike, or a reply that was run over once would be run over again.
            let leisurely = timing.leisurely() * (1.0 + (doubt.probes * 3 % 7) as f64 * 0.04);
            let turn = if reads && is_noisy { leisurely } else { timing.fastest(kind) };
            let earliest = free_from.max(self.now() + 0.000_5);
            self.listening_for.retain(|it| it.to > earliest - timing.character);
            let at = timing.clear_of(&self.listening_for, kind, earliest);
            let heard = self.probe(doubt.unit, kind, at, turn).await?;
            let Interval { from, to: until } =
                sent(&heard, doubt.unit).unwrap_or(Interval { from: at, to: at });
            free_from = from + turn;
            let is_narrow = |it: &&Interval| it.to - it.from < timing.length(ProbeKind::Read);
            self.listening_for
                .extend(doubt.delays.iter().filter(is_narrow).map(|it| it.shifted(until)));
            if index % 8 == 0 {
                self.expect((doubts.len() - index) as f64 * turn);
            }
        }
        Ok(())
    }

    fn absorb_new(&mut self) -> Vec<Activity> {
        let heard = self.scanner.take_heard();
        self.absorb(&heard);
        heard
    }

    fn absorb(&mut self, heard: &[Activity]) {
        self.coverage.add(heard);
        for activity in heard {
            match &activity.kind {
                ActivityKind::Reply { unit, delay, request, .. }
                    if self.scanner.finds.contains_key(unit)
                        && ProbeKind::of(request).is_some() =>
                {
                    let delay = delay.as_secs_f64();
                    self.coverage.answers_after(*unit, Interval { from: delay, to: delay });
                }
                ActivityKind::Reply { unit: NOBODY, request: Request::ExceptionStatus, .. } => {
                    self.scanner.has_impostor = Some(true);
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

    /// So that the usual units have their names long before the scan ends.
    async fn name_quick_units(&mut self) {
        for unit in self.scanner.unconfirmed() {
            let delay = self.scanner.reply_delay(unit);
            if delay.is_some_and(|it| it < QUICK_TO_IDENTIFY) && !self.is_over() {
                self.scanner.identify(unit, Effort::Full).await;
                self.absorb_new();
            }
        }
    }

    /// Listens for the slowest replies. The same wait confirms the units heard so far: each is
    /// asked once more, and exactly one answer must come.
    async fn wait_for_stragglers(&mut self) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        self.let_awaited_replies_in().await?;
        let mut called = self.scanner.unconfirmed();
        called.retain(|&unit| self.roll_called.insert(unit));
        let is_quick = self.scanner.plan.depth == Depth::Quick;
        let pause = if is_quick { Duration::ZERO } else { SHORT_PAUSE };
        called.sort_by_key(|&unit| self.scanner.reply_delay(unit));
        self.absorb_new();
        for (index, &unit) in called.iter().enumerate().take_while(|_| !bus.is_cancelled()) {
            let is_last = index + 1 == called.len();
            let window = if is_last { Duration::ZERO } else { self.scanner.patience };
            census::knock(&bus.with_pause(pause), unit, &FIRST_REGISTER, window).await?;
        }
        if !self.is_over() {
            bus.listen(census::listening_time(&bus, self.scanner.patience)).await?;
        }
        let heard = self.absorb_new();
        for unit in called {
            if let Some(&delay) = census::replies_from(&bus, unit, &heard).first()
                && !census::has_second_voice(&bus, unit, &heard)
                && !self.coverage.may_have_twin(unit)
                && !self.is_over()
            {
                bus.write_off(unit).await;
                self.to_name.insert(0, (unit, delay));
            }
        }
        self.absorb_new();
        Ok(())
    }

    async fn examine(&mut self, unit: UnitId) -> Result<(), Failure> {
        self.scanner.report_progress(self.scanner.patience * 3);
        // One silence settles the address, so no other reply may be due that could spoil the request.
        let slowest =
            census::listening_time(&self.scanner.bus, self.scanner.patience).as_secs_f64();
        self.listen_until(self.coverage.last_probe().map_or(0.0, |it| it + slowest)).await?;
        let census = self.scanner.examine(unit, &FIRST_REGISTER).await?;
        self.examined.insert(unit);
        self.absorb(&census.heard);
        if matches!(census.count, Count::Several | Count::Odd(_))
            && let Some(delays) = garbage_delays(&census.heard, unit)
        {
            self.coverage.answers_after(unit, delays);
        }
        self.scanner.conclude(unit, census.count).await;
        self.absorb_new();
        Ok(())
    }
}

/// The few addresses whose probes were followed by noise most regularly, likeliest first.
fn prime_suspects(doubts: &[Doubt], scope: Scope) -> Vec<&Doubt> {
    let least_probes = if scope == Scope::Noisy { 2 } else { 3 };
    let mut suspects: Vec<&Doubt> =
        doubts.iter().filter(|it| it.suspicion > 0 && it.probes >= least_probes).collect();
    suspects.sort_by_key(|it| Reverse(it.suspicion));
    if let Some(crowd) = suspects.get(MOST_SUSPECTS).map(|it| it.suspicion) {
        suspects.retain(|it| it.suspicion > crowd.min(3));
    }
    suspects.truncate(MOST_SUSPECTS);
    suspects
}

/// When the probe of `unit` was on the wire.
fn sent(heard: &[Activity], unit: UnitId) -> Option<Interval> {
    let is_probe = |it: &&Activity| matches!(it.kind, ActivityKind::Sent { mode: Mode::Probe, unit: to, .. } if to == unit);
    let probe = heard.iter().find(is_probe)?;
    Some(Interval { from: probe.from.seconds(), to: probe.until.seconds() })
}

/// From the first to the last thing heard after the final probe of `unit`.
fn garbage_delays(heard: &[Activity], unit: UnitId) -> Option<Interval> {
    let is_probe =
        |it: &Activity| matches!(it.kind, ActivityKind::Sent { unit: to, .. } if to == unit);
    let probe = heard.iter().rposition(is_probe)?;
    let is_theirs = |it: &&Activity| match it.kind {
        ActivityKind::Reply { unit: from, .. } => from == unit,
        _ => it.kind == ActivityKind::Noise,
    };
    let mut theirs = heard[probe..].iter().filter(is_theirs);
    let first = theirs.next()?;
    let time = Interval {
        from: first.from.seconds(),
        to: theirs.next_back().unwrap_or(first).until.seconds(),
    };
    Some(time.shifted(-heard[probe].until.seconds()))
}
