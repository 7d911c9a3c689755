//! The brisk passes, which send probes on a beat.

use std::collections::VecDeque;

use super::*;
use crate::poller::bus::Resync;

/// Up to this many addresses, one leisurely pass is quicker than several brisk ones.
const FEW: usize = 24;
/// In the pass that parts neighbours, addresses this far apart follow each other.
const STRIDE: u8 = 7;
const QUICK_TO_IDENTIFY: Duration = Duration::from_millis(60);

impl Survey<'_, '_> {
    pub(super) async fn opening_passes(
        &mut self,
        read_beat: f64,
        beats: &[f64],
    ) -> Result<(), Failure> {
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
                for half in units.chunks_mut(half) {
                    half.sort_by_key(|it| it.0 % STRIDE);
                }
            }
            if (half as f64 - 1.0) * short < timing.longest_reply_time {
                self.wait_for_late_replies().await?;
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
        let _line = bus.take_line().await;
        bus.resync(RESERVED_ADDRESS, Resync::IfOutOfSync).await?;
        while silent < 2 && self.trusts_short_probes {
            collision_check::probe(&bus, RESERVED_ADDRESS, &Request::ExceptionStatus, window)
                .await?;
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
            self.scanner.answers_any_address.get_or_insert(false);
        }
        Ok(())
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
                for unit in again {
                    queue.push_front((unit, true));
                }
            }
            if queue.len().is_multiple_of(8) {
                self.expect(queue.len() as f64 * beat + units.len() as f64 * still_to_come);
            }
        }
        Ok(())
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
}
