//! Keeps armed watchdogs fed, whatever else the line is doing.

use super::*;

impl Engine {
    pub(super) fn next_keep_alive(&self) -> Option<(Time, UnitId)> {
        if !self.master.is_attached() || self.has_task(|owner| owner == Owner::KeepAlive) {
            return None;
        }
        let site = self.site.borrow();
        let units = site.units.iter();
        units.filter_map(|(id, it)| Some((it.watchdog.as_ref()?.due(it.is_absent()), *id))).min()
    }

    pub(super) fn start_keep_alive(&mut self, id: UnitId) {
        let register = self.site.borrow_mut().units.get_mut(&id).and_then(|unit| {
            let watchdog = unit.watchdog.as_mut()?;
            watchdog.tried(self.clock.now());
            Some(watchdog.register)
        });
        if let Some(register) = register {
            self.spawn(Owner::KeepAlive, |bus| polling::keep_alive(bus, id, register));
        }
    }

    /// The unit whose watchdog runs out first, when the line must be free for it, and how long
    /// a round of feeding all of them takes.
    pub(super) fn tightest_watchdog(
        &self,
        except: Option<UnitId>,
    ) -> Option<(UnitId, Time, Duration)> {
        let site = self.site.borrow();
        let deadlines: Vec<(Time, UnitId)> = (site.units.iter())
            .filter(|(id, unit)| !unit.is_absent() && Some(**id) != except)
            .filter_map(|(id, unit)| Some((unit.watchdog.as_ref()?.deadline()?, *id)))
            .collect();
        let one_feed = site.medium.frame_time(5) * 2 + Duration::from_millis(30);
        let round = one_feed * deadlines.len() as u32;
        // Room for the whole round, and for one feed that has to be repeated.
        let margin = round + Duration::from_millis(150);
        deadlines.into_iter().min().map(|(deadline, id)| (id, deadline - margin, round))
    }

    /// If `need` might outlast a watchdog, has that fed first and returns true.
    pub(super) fn feed_first(&mut self, need: &Need) -> bool {
        let now = self.clock.now();
        let Some((id, free_by, round)) = self.tightest_watchdog(None) else { return false };
        let site = self.site.borrow();
        let needed = match need {
            Need::Exchange { transaction, .. } => {
                let healthy = site.units.get(&transaction.unit).filter(|it| it.failures == 0);
                let usual = healthy
                    .filter(|it| it.reply_delay.is_some() && transaction.request.only_reads());
                let wait = usual
                    .map_or(transaction.timeout, |it| it.usual_wait().min(transaction.timeout));
                self.master.duration(transaction, wait)
            }
            Need::Listen { until, .. } => *until - now,
            Need::Sleep(_) | Need::DiscardPending(_) => return false,
        };
        let watchdog = site.units.get(&id).and_then(|unit| unit.watchdog.as_ref());
        let is_worth_it = watchdog.is_some_and(|it| it.is_worth_feeding(now, round * 2));
        drop(site);
        if now + needed <= free_by || !is_worth_it || !self.master.is_attached() {
            return false;
        }
        if !self.has_task(|owner| owner == Owner::KeepAlive) {
            self.start_keep_alive(id);
            self.advance_tasks();
        }
        let feeder = self.tasks.iter().find(|task| task.owner == Owner::KeepAlive);
        let Some(slot) = feeder.map(|task| task.slot.clone()) else { return false };
        let need = slot.borrow().need.clone();
        if let Some(need) = need {
            self.meet(&slot, need, Rank::KeepAlive);
        }
        true
    }
}
