//! Makes sure that exactly one unit is at an address: all finds together, or one address alone.

use super::*;
use crate::poller::jobs::collision_check::Count;
use crate::poller::pacing::SHORT_PAUSE;

impl Survey<'_, '_> {
    /// Asks each unit heard so far once more. Exactly one answer must come, which the next wait for
    /// late replies shows.
    pub(super) async fn ask_finds_again(&mut self, last_window: Duration) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        let mut units = self.scanner.unconfirmed();
        units.retain(|&unit| self.asked_again.insert(unit));
        let is_quick = self.scanner.plan.depth == Depth::Quick;
        let pause = if is_quick { Duration::ZERO } else { SHORT_PAUSE };
        units.sort_by_key(|&unit| self.scanner.reply_delay(unit));
        self.absorb_new();
        self.confirming.extend(&units);
        for (index, &unit) in units.iter().enumerate().take_while(|_| !bus.is_cancelled()) {
            let is_last = index + 1 == units.len();
            let window = if is_last { last_window } else { self.scanner.longest_reply_time };
            self.scanner.resync_if_likely(unit).await?;
            collision_check::probe(&bus.with_pause(pause), unit, &FIRST_REGISTER, window).await?;
        }
        Ok(())
    }

    /// Listens for the slowest replies. The same wait confirms the units heard so far.
    pub(super) async fn wait_for_late_replies(&mut self) -> Result<(), Failure> {
        let bus = self.scanner.bus.clone();
        self.scanner.report_progress(self.scanner.longest_reply_time);
        self.let_awaited_replies_in().await?;
        self.ask_finds_again(Duration::ZERO).await?;
        if !self.is_over() {
            bus.listen(collision_check::listening_time(&bus, self.scanner.longest_reply_time))
                .await?;
        }
        self.absorb_new();
        let heard = std::mem::take(&mut self.heard_while_confirming);
        for unit in std::mem::take(&mut self.confirming) {
            if let Some(&delay) = collision_check::replies_from(&bus, unit, &heard).first()
                && !collision_check::has_duplicate_reply(&bus, unit, &heard)
                && !self.coverage.may_have_duplicate(unit)
                && !self.is_over()
            {
                bus.discard_pending(unit).await;
                self.to_name.insert(0, (unit, delay));
            }
        }
        self.absorb_new();
        Ok(())
    }

    pub(super) async fn examine(&mut self, unit: UnitId) -> Result<(), Failure> {
        self.scanner.report_progress(self.scanner.longest_reply_time * 3);
        // One silence clears the address, so no other reply may be due that could spoil the
        // request.
        let slowest =
            collision_check::listening_time(&self.scanner.bus, self.scanner.longest_reply_time)
                .as_secs_f64();
        self.listen_until(self.coverage.last_probe().map_or(0.0, |it| it + slowest)).await?;
        let check = self.scanner.examine(unit, &FIRST_REGISTER).await?;
        self.examined.insert(unit);
        self.absorb(&check.heard);
        if matches!(check.count, Count::Several | Count::Odd(_))
            && let Some(delays) = garbage_delays(&check.heard, unit)
        {
            self.coverage.answers_after(unit, delays);
        }
        self.scanner.conclude(unit, check.count).await;
        self.absorb_new();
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
