//! Learns what a unit needs from the line before a request, from the requests that it loses.
//!
//! It learns only from a request that was lost and later answered under better conditions, by a
//! unit that has not answered under the worse ones. So noise does not slow a standard unit down.

use std::time::Duration;

use super::listeners::Conditions;
use crate::device::Learned;
use crate::modbus::{Request, UnitId};

/// Enough for a unit that ends a frame on a timer of 50 ms.
pub const SHORT_PAUSE: Duration = Duration::from_millis(55);
pub const LONG_PAUSE: Duration = Duration::from_millis(250);
const PAUSES: [Duration; 3] = [SHORT_PAUSE, Duration::from_millis(110), LONG_PAUSE];
/// Two silences closer than this are the same, as far as an adapter lets us tell.
const TIMING_SLACK: Duration = Duration::from_millis(20);
const MOST_LOSSES_KEPT: usize = 8;

#[derive(Default)]
pub struct Pacing {
    awaited: Option<(Request, Conditions)>,
    is_first_try: bool,
    lost: Vec<(Request, Conditions)>,
    /// The least silence that it has answered after: after its own reply, and after other traffic.
    least_after_itself: Option<Duration>,
    least_after_others: Option<Duration>,
    /// Answers at the first try, and losses, while a frame search would be out of sync.
    answers_out_of_sync: u64,
    losses_out_of_sync: u64,
    answers_out_of_step: u32,
    losses_out_of_step: u32,
    crowded_losses: u32,
}

impl Pacing {
    pub fn asked(&mut self, request: &Request, conditions: Conditions) {
        self.is_first_try = self.awaited.is_none();
        let Some(lost) = self.awaited.replace((request.clone(), conditions)) else { return };
        if self.lost.len() == MOST_LOSSES_KEPT {
            self.lost.remove(0);
        }
        self.lost.push(lost);
    }

    /// The unit is away, so what it lost meanwhile teaches nothing.
    pub fn forget_losses(&mut self) {
        self.awaited = None;
        self.lost.clear();
    }

    /// Whether its last request went unanswered although a long pause came before it.
    pub fn has_tried_long_pause(&self) -> bool {
        self.awaited.as_ref().is_some_and(|(_, then)| then.quiet >= LONG_PAUSE)
    }

    /// Whether it has answered so often on a disturbed line that waiting cannot be what it needs.
    pub fn answers_without_bus_idle(&self) -> bool {
        self.answers_out_of_step >= self.losses_out_of_step.saturating_mul(4).max(10)
    }

    /// True if `learned` has changed.
    pub fn answered(&mut self, unit: UnitId, learned: &mut Learned) -> bool {
        let Some((request, now)) = self.awaited.take() else { return false };
        // A request that is never answered may be one that the unit ignores.
        let was_lost = self.lost.iter().any(|(lost, _)| *lost == request);
        let mut losses = if was_lost { std::mem::take(&mut self.lost) } else { Vec::new() };
        // Once out of step, a line stays so through all the tries: that is one piece of evidence.
        losses.dedup_by(|(_, next), (_, first)| !first.was_idle && !next.was_idle);
        self.answers_out_of_sync += u64::from(now.was_out_of_sync && self.is_first_try);
        let is_beyond_pauses = !now.was_out_of_sync
            && losses.iter().any(|(_, then)| then.was_out_of_sync && then.quiet > LONG_PAUSE * 2);
        let mut has_learned = false;
        for (_, then) in losses {
            has_learned = has_learned || self.explain(unit, then, now, is_beyond_pauses, learned);
        }
        let least = self.least_quiet(unit, now);
        *least = Some(least.map_or(now.quiet, |least| least.min(now.quiet)));
        self.answers_out_of_step = self.answers_out_of_step.saturating_add((!now.was_idle).into());
        has_learned
    }

    fn least_quiet(&mut self, unit: UnitId, conditions: Conditions) -> &mut Option<Duration> {
        if conditions.after_reply_of == Some(unit) {
            &mut self.least_after_itself
        } else {
            &mut self.least_after_others
        }
    }

    /// `is_beyond_pauses`: the same request was also lost after a longer silence than any pause.
    fn explain(
        &mut self,
        unit: UnitId,
        lost: Conditions,
        answered: Conditions,
        is_beyond_pauses: bool,
        learned: &mut Learned,
    ) -> bool {
        if !lost.was_idle && answered.was_idle && !learned.waits_for_neighbours {
            self.losses_out_of_step += 1;
            // Such a stack also answers out of step, by luck, but not most of the time.
            learned.waits_for_neighbours = self.losses_out_of_step >= 3
                && self.losses_out_of_step > self.answers_out_of_step.saturating_mul(2);
            return learned.waits_for_neighbours;
        }
        let lost_quiet = lost.quiet.saturating_add(TIMING_SLACK / 4);
        let was_too_soon = self.least_quiet(unit, lost).is_none_or(|least| lost_quiet < least);
        let longer = PAUSES.into_iter().find(|&pause| pause > lost_quiet);
        match longer.filter(|_| was_too_soon && !is_beyond_pauses) {
            Some(pause) => self.learn_pause(pause, learned),
            None => lost.was_out_of_sync && self.learn_resync(learned),
        }
    }

    fn learn_pause(&mut self, pause: Duration, learned: &mut Learned) -> bool {
        // One loss may be chance, unless the unit has needed a pause before.
        self.crowded_losses += 1;
        let pause_ms = pause.as_millis() as u16;
        let needs_more = match learned.pause_ms {
            Some(known) => pause_ms > known,
            None => self.crowded_losses >= 2,
        };
        if needs_more {
            learned.pause_ms = Some(pause_ms);
        }
        needs_more
    }

    fn learn_resync(&mut self, learned: &mut Learned) -> bool {
        self.losses_out_of_sync += 1;
        // Such a stack is often back by luck, so some answers do not speak against it.
        let is_habit =
            self.losses_out_of_sync >= 3 && self.losses_out_of_sync * 3 > self.answers_out_of_sync;
        if !is_habit || learned.needs_resync {
            return false;
        }
        // Any pause was a wrong guess at the same losses.
        (learned.pause_ms, learned.needs_resync, self.crowded_losses) = (None, true, 0);
        true
    }
}
