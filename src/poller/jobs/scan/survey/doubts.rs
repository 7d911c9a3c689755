//! Goes back to the addresses that the passes left in doubt.

use std::cmp::Reverse;

use super::*;
use crate::poller::jobs::scan::coverage::Doubt;

/// An address still in doubt after this many probes is asked alone.
const MOST_PROBES: usize = 14;
/// More suspects than this are chance coincidences on a crowded line.
const MOST_SUSPECTS: usize = 12;

impl Survey<'_, '_> {
    pub(super) async fn go_back_over_doubts(&mut self, scope: Scope) -> Result<(), Failure> {
        let (mut probed, mut backwards) = (BTreeSet::new(), false);
        while !self.is_over() {
            let mut all = self.coverage.doubts(self.open_units(), self.now());
            all.retain(|it| scope == Scope::All || it.suspicion > 0 || !it.has_had_time);
            let (mut ripe, waiting): (Vec<_>, Vec<_>) =
                all.into_iter().partition(|it| it.has_had_time);
            self.claimed.retain(|unit| !self.scanner.finds.contains_key(unit));
            let suspects = prime_suspects(&ripe, scope);
            let named = suspects.iter().map(|it| it.unit).chain(self.claimed.iter().copied());
            let fresh: Vec<UnitId> = named.filter(|&it| probed.insert(it)).collect();
            let regular = suspects.first().copied().filter(|it| it.suspicion >= 2);
            let stubborn = regular.or(ripe.iter().find(|it| it.probes >= MOST_PROBES));
            if !fresh.is_empty() {
                self.probe_suspects(&fresh).await?;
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
                self.scanner.report_progress(Duration::ZERO);
                self.let_awaited_replies_in().await?;
                self.scanner.confirm(unit, delay, Effort::Full).await;
                self.absorb_new();
            } else if !waiting.is_empty()
                || !self.confirming.is_empty()
                || self.scanner.unconfirmed().iter().any(|it| !self.asked_again.contains(it))
            {
                self.wait_for_late_replies().await?;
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
    /// the unit is confirmed with the other finds.
    async fn probe_suspects(&mut self, suspects: &[UnitId]) -> Result<(), Failure> {
        let (bus, known) = (self.scanner.bus.clone(), self.scanner.finds.len());
        let turn = self.timing.fastest(ProbeKind::Read);
        let mut at = self.coverage.quiet_from(self.now());
        for &unit in suspects {
            self.probe(unit, ProbeKind::Read, at, turn).await?;
            at += turn;
        }
        let _quiet = bus.exclusive();
        let end =
            bus.now() + collision_check::listening_time(&bus, self.scanner.longest_reply_time);
        while self.scanner.finds.len() == known && bus.now() < end && !self.is_over() {
            bus.listen(ADAPTER_BATCH).await?;
            self.absorb_new();
        }
        Ok(())
    }

    /// Times each probe so that it hides none of the delays that earlier ones are testing.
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
