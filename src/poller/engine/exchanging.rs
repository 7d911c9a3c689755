//! Uses the line for a task, or only listens, and passes on what crossed the wire.

use super::*;
use crate::link::{
    Activity, ActivityKind, Answer, Cause, ExchangeProgress, Failure, Mode, Timeliness, Transaction,
};
use crate::modbus::{Reply, Request};
use crate::poller::Values;

/// The silence that ends a frame when only listening; longer than an adapter's batching.
const SNIFF_PAUSE: Duration = Duration::from_millis(45);

impl Engine {
    pub(super) fn meet(&mut self, slot: &RefCell<Slot>, need: Need, rank: Rank) {
        let feeds = match &need {
            Need::Exchange { transaction, .. } if rank == Rank::KeepAlive => Some(transaction.unit),
            _ => None,
        };
        let cutoff = match self.tightest_watchdog(feeds) {
            // The margin is there for the keep-alives to use.
            Some((_, free_by, round)) if feeds.is_some() => {
                free_by + round + Duration::from_millis(100)
            }
            Some((_, free_by, _)) => free_by,
            None => Time::NEVER,
        };
        let (result, still_needed) = match need {
            Need::Exchange { mut transaction, prepared } => {
                let start = self.best_start(transaction.mode, prepared > 0);
                // That silence is a courtesy, and a watchdog comes first.
                let free_by = self.tightest_watchdog(None).map_or(Time::NEVER, |it| it.1);
                if start + transaction.timeout <= free_by {
                    transaction.not_before = transaction.not_before.max(start);
                }
                match self.master.step(&transaction, prepared, cutoff) {
                    ExchangeProgress::Prepared { count } => {
                        (None, Some(Need::Exchange { transaction, prepared: count }))
                    }
                    ExchangeProgress::Done(result) => {
                        self.judge(&transaction, &result);
                        (Some(result), None)
                    }
                }
            }
            Need::Listen { until, line } => {
                // In slices, so that a write or a cancel never waits long.
                let now = self.clock.now();
                let slice =
                    cutoff.clamp(now + Duration::from_millis(10), now + Duration::from_millis(100));
                match self.master.listen(line, until.min(slice)) {
                    Err(error) => (Some(Err(error.into())), None),
                    Ok(()) if self.clock.now() >= until => (None, None),
                    Ok(()) => (None, Some(need)),
                }
            }
            Need::DiscardPending(unit) => {
                self.master.discard_pending(unit);
                (None, None)
            }
            Need::Sleep(_) => (None, Some(need)),
        };
        let heard = self.master.take_activity();
        self.record(heard);
        let mut slot = slot.borrow_mut();
        (slot.result, slot.need) = (result, still_needed);
    }

    fn best_start(&self, mode: Mode, follows_sync_request: bool) -> Time {
        let listeners = &self.site.borrow().listeners;
        let start = listeners.best_start(mode, self.clock.now());
        // pymodbus answers another unit's exception with exception 1. After a refused sync request,
        // that makes a stack that frames by length lose the real request, which then needs another
        // sync request, and so on for ever. Waiting for an idle bus ends the loop.
        if follows_sync_request && listeners.has_spurious_exceptions {
            start.max(listeners.idle_at())
        } else {
            start
        }
    }

    /// Counts a failure against its unit. Answers are counted from the wire, late ones too.
    fn judge(&mut self, transaction: &Transaction, result: &Result<Answer, Failure>) {
        let Err(failure) = result else { return };
        let mut site = self.site.borrow_mut();
        let unit = transaction.unit;
        let is_about_us = failure.is_link_failure() || failure.cause == Cause::Withdrawn;
        if transaction.mode != Mode::Ask || transaction.line.is_some() || is_about_us {
            return;
        }
        self.monitor.failed(unit, failure);
        if failure.exception().is_none() || site.is_gateway_error(unit, failure) {
            site.unanswered(unit, failure);
        }
    }

    pub(super) fn overhear(&mut self) -> Time {
        let mut buffer = [0; 600];
        let pause = SNIFF_PAUSE + self.site.borrow().medium.frame_gap();
        let Ok(count) = self.master.receive_raw(&mut buffer, pause) else { return Time::NEVER };
        let now = self.clock.now();
        let heard =
            self.sniffer.as_mut().map(|it| it.hear(&buffer[..count], now)).unwrap_or_default();
        for activity in &heard {
            if let ActivityKind::Reply {
                unit,
                request: Request::Read(span),
                reply: Reply::Values(words),
                timeliness: Timeliness::InTime,
                ..
            } = &activity.kind
                && !self.is_backlogged()
            {
                let words = Ok(words.clone());
                let values = Values { unit: *unit, span: *span, words, at: activity.until };
                self.site.borrow_mut().publish(values);
            }
        }
        self.record(heard);
        now
    }

    pub(super) fn record(&mut self, heard: Vec<Activity>) {
        if heard.is_empty() {
            return;
        }
        for activity in &heard {
            self.monitor.heard(activity);
            self.site.borrow_mut().heard(activity);
            if matches!(activity.kind, ActivityKind::Reply { .. }) {
                self.reopen_wait = Duration::ZERO;
            }
        }
        for task in &self.tasks {
            if let Some(tap) = &mut task.slot.borrow_mut().tap {
                tap.extend(heard.iter().cloned());
            }
        }
        if self.is_backlogged() {
            self.dropped_traffic += heard.len() as u64;
        } else {
            let dropped = std::mem::take(&mut self.dropped_traffic);
            self.emit(Event::Traffic { activity: heard, dropped });
        }
    }
}
