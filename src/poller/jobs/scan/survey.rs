//! The fast scan of a serial line: passes of probes until every address is settled.

use std::collections::BTreeSet;
use std::time::Duration;

use super::Scanner;
use super::cadence::{Interval, ProbeKind, Timing};
use super::coverage::{Coverage, Doubt};
use crate::link::{Activity, ActivityKind, Failure, Mode, Transaction};
use crate::modbus::{Request, UnitId};
use crate::poller::jobs::census::{self, Count, FIRST_REGISTER};

/// After this many extra passes, what is left is asked one address at a time.
const MOST_EXTRA_PASSES: u32 = 12;
/// Up to this many addresses, one leisurely pass is quicker than several brisk ones.
const FEW: usize = 24;
/// More suspects than this are chance coincidences on a crowded line.
const MOST_SUSPECTS: usize = 4;
const QUICK_TO_IDENTIFY: Duration = Duration::from_millis(60);

struct Survey<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    timing: Timing,
    coverage: Coverage,
    examined: BTreeSet<UnitId>,
    roll_called: BTreeSet<UnitId>,
    is_too_noisy: bool,
}

pub async fn run(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let timing = Timing::new(scanner.bus.medium(), scanner.patience);
    let (examined, roll_called) = Default::default();
    let coverage = Coverage::new(timing);
    let mut survey =
        Survey { scanner, timing, coverage, examined, roll_called, is_too_noisy: false };
    survey.opening_passes().await?;
    survey.go_back_over_doubts().await?;
    while let Some(&unit) = survey.scanner.unconfirmed().first().filter(|_| !survey.is_over()) {
        survey.examine(unit).await?;
    }
    Ok(())
}

impl Survey<'_, '_> {
    fn is_over(&self) -> bool {
        self.is_too_noisy || self.scanner.bus.is_cancelled()
    }

    fn open_units(&self) -> impl Iterator<Item = UnitId> {
        let is_open =
            |it: &UnitId| !self.scanner.finds.contains_key(it) && !self.examined.contains(it);
        self.scanner.plan.units.iter().copied().filter(is_open)
    }

    async fn opening_passes(&mut self) -> Result<(), Failure> {
        let timing = self.timing;
        let [second, third] = timing.short_beats();
        let units: Vec<UnitId> = self.open_units().collect();
        if units.len() <= FEW {
            self.pass(&units, ProbeKind::Read, timing.leisurely(), 0.0).await?;
            return self.wait_for_stragglers().await;
        }
        self.pass(&units, ProbeKind::Read, timing.fastest(ProbeKind::Read), second + third).await?;
        for (beat, still_to_come, reversed) in [(second, third, true), (third, 0.0, false)] {
            self.name_quick_units().await;
            let mut units: Vec<UnitId> = self.open_units().collect();
            let half = units.len().div_ceil(2).max(1);
            // Another order sets an address apart from its neighbours. By halves, so that each
            // has had time to answer before it is asked again.
            if reversed {
                units.chunks_mut(half).for_each(<[UnitId]>::reverse);
            }
            if (half as f64 - 1.0) * second.min(third) < timing.patience {
                self.wait_for_stragglers().await?;
            }
            self.pass(&units, ProbeKind::Short, beat, still_to_come).await?;
        }
        self.wait_for_stragglers().await
    }

    async fn go_back_over_doubts(&mut self) -> Result<(), Failure> {
        let mut passes = 0;
        while !self.is_over() {
            let now = self.scanner.bus.now().seconds();
            let doubts = self.coverage.doubts(self.open_units(), now);
            let Some(likeliest) = doubts.iter().max_by_key(|it| it.suspicion) else { break };
            let suspects = doubts.iter().filter(|it| it.suspicion >= 2).count();
            let stands_out =
                likeliest.suspicion >= 2 && suspects <= MOST_SUSPECTS || likeliest.suspicion >= 4;
            if stands_out || doubts.len() == 1 || passes >= MOST_EXTRA_PASSES {
                self.examine(likeliest.unit).await?;
            } else {
                self.extra_pass(doubts, passes).await?;
                passes += 1;
            }
        }
        Ok(())
    }

    async fn extra_pass(&mut self, mut doubts: Vec<Doubt>, number: u32) -> Result<(), Failure> {
        let timing = self.timing;
        let to_read = doubts.iter().filter(|it| it.needs_read || it.suspicion > 0).count();
        let (kind, fastest) = if doubts.len() - to_read > FEW * 2 {
            (ProbeKind::Short, timing.fastest(ProbeKind::Short))
        } else if doubts.iter().any(|it| it.suspicion > 0) {
            (ProbeKind::Read, timing.leisurely())
        } else {
            (ProbeKind::Read, timing.fastest(ProbeKind::Read))
        };
        if number % 2 == 0 {
            doubts.reverse();
        }
        let delays: Vec<Interval> = (doubts.iter().step_by(doubts.len() / 12 + 1))
            .flat_map(|it| it.delays.iter().copied())
            .collect();
        // No two passes alike, or a reply that was run over once would be run over again.
        let fastest = fastest * (1.0 + f64::from(number * 3 % 7) * 0.04);
        let units: Vec<UnitId> = doubts.iter().map(|it| it.unit).collect();
        self.pass(&units, kind, timing.best_beat(&delays, kind, fastest), 0.0).await?;
        self.wait_for_stragglers().await
    }

    /// `still_to_come` is the time per address of the passes known to follow.
    async fn pass(
        &mut self,
        units: &[UnitId],
        kind: ProbeKind,
        beat: f64,
        still_to_come: f64,
    ) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        let request =
            if kind == ProbeKind::Read { FIRST_REGISTER } else { Request::ExceptionStatus };
        // Holding the line for the window keeps polling from running over a quick reply.
        let window = match kind {
            ProbeKind::Read => beat - self.timing.length(kind) - self.timing.character - 0.002,
            ProbeKind::Short => 0.0,
        };
        let window = Duration::from_secs_f64(window.max(0.0));
        let start = bus.now() + bus.medium().frame_gap();
        let mut slot = 0.0_f64;
        for (index, &unit) in units.iter().enumerate() {
            if self.is_over() {
                break;
            }
            // After a hold-up, wait for the next beat: off the beat, other delays would hide.
            slot = slot.max(((bus.now() - start).as_secs_f64() / beat - 0.02).ceil());
            let not_before = start + Duration::from_secs_f64(slot * beat);
            slot += 1.0;
            let probe = bus.transaction(unit, request.clone(), Mode::Probe, window);
            match bus.transact(Transaction { not_before, ..probe }).await {
                Err(failure) if failure.is_link_failure() => return Err(failure),
                Err(Failure { cause: crate::link::Cause::LineBusy, .. }) => {
                    self.examine(unit).await?
                }
                _ => {}
            }
            self.absorb(&bus.take_heard());
            if index % 8 == 0 {
                let left = (units.len() - index) as f64 * beat + units.len() as f64 * still_to_come;
                self.scanner
                    .report_progress(Duration::from_secs_f64(left) + self.scanner.patience * 3);
            }
        }
        Ok(())
    }

    fn absorb(&mut self, heard: &[Activity]) {
        self.scanner.note(heard);
        self.coverage.add(heard);
        for activity in heard {
            match &activity.kind {
                ActivityKind::Reply { unit, delay, .. }
                    if self.scanner.finds.contains_key(unit) =>
                {
                    let delay = delay.as_secs_f64();
                    self.coverage.answers_after(*unit, Interval { from: delay, to: delay });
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
            let delay = self.scanner.finds.get(&unit).and_then(|it| it.reply_delay);
            if delay.is_some_and(|it| it < QUICK_TO_IDENTIFY) && !self.is_over() {
                self.scanner.identify(unit).await;
                self.absorb(&self.scanner.bus.take_heard());
            }
        }
    }

    /// Listens for the slowest replies. The same wait confirms the units heard so far: each is
    /// asked once more, and exactly one answer must come.
    async fn wait_for_stragglers(&mut self) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        let mut called = self.scanner.unconfirmed();
        called.retain(|&unit| self.roll_called.insert(unit));
        let delay_of = |unit: &UnitId| self.scanner.finds.get(unit).and_then(|it| it.reply_delay);
        called.sort_by_key(delay_of);
        let mut heard = bus.take_heard();
        let earlier = heard.len();
        for (index, &unit) in called.iter().enumerate().take_while(|_| !bus.is_cancelled()) {
            let is_last = index + 1 == called.len();
            let window = if is_last { Duration::ZERO } else { self.scanner.patience };
            census::knock(&bus, unit, &FIRST_REGISTER, window).await?;
        }
        if !self.is_over() {
            bus.listen(census::listening_time(&bus, self.scanner.patience)).await?;
        }
        heard.extend(bus.take_heard());
        self.absorb(&heard);
        heard.drain(..earlier);
        for unit in called {
            if let Some(&delay) = census::replies_from(&bus, unit, &heard).first()
                && !census::has_second_voice(&bus, unit, &heard)
                && !self.coverage.may_have_twin(unit)
                && !self.is_over()
            {
                bus.write_off(unit).await;
                self.scanner.confirm(unit, delay).await;
            }
        }
        self.absorb(&bus.take_heard());
        Ok(())
    }

    async fn examine(&mut self, unit: UnitId) -> Result<(), Failure> {
        self.scanner.report_progress(self.scanner.patience * 3);
        let census = self.scanner.examine(unit, &FIRST_REGISTER).await?;
        self.examined.insert(unit);
        self.absorb(&census.heard);
        if census.count == Count::Several
            && let Some(delays) = garbage_delays(&census.heard, unit)
        {
            self.coverage.answers_after(unit, delays);
        }
        self.is_too_noisy = !self.scanner.conclude(unit, census.count).await;
        self.absorb(&self.scanner.bus.take_heard());
        Ok(())
    }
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
