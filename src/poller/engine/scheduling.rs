//! Starts the tasks that are due, and shares the line out among them.

use super::*;
use crate::poller::Interest;

const INTERESTS: [Interest; 3] = [Interest::Trended, Interest::OnScreen, Interest::Background];
/// A job's long silences are made up to polling only this far, or its next step would wait as long.
const LONGEST_JOB_CHARGE: Duration = Duration::from_millis(200);

impl Engine {
    pub(super) fn run_tasks(&mut self) -> Time {
        let next_start = self.start_due_tasks();
        let next_waking = self.advance_tasks();
        let Some(slot) = self.choose() else {
            let _ = self.master.listen(None, Time::START);
            let heard = self.master.take_activity();
            self.record(heard);
            return next_start.min(next_waking);
        };
        let (rank, need) = (slot.borrow().rank, slot.borrow().need.clone());
        let began = self.clock.now();
        if let Some(need) = need
            && (rank == Rank::KeepAlive || !self.feed_first(&need))
        {
            let gives_way = match (&need, rank) {
                (Need::Exchange { transaction, .. }, Rank::OnScreen | Rank::Background) => {
                    Some(transaction.unit)
                }
                _ => None,
            };
            self.meet(&slot, need, rank);
            if let Some(unit) = gives_way {
                polling::give_way(&mut self.site.borrow_mut(), unit, began, self.clock.now());
            }
        }
        let payer = slot.borrow().payer;
        if let Some(weight) = payer.weight() {
            let used = self.usage.entry(payer).or_default();
            *used += (self.clock.now() - began) / weight;
            if rank == Rank::Exclusive && payer == Rank::Job {
                *used = (*used).min(self.usage_floor + LONGEST_JOB_CHARGE / weight);
            }
        }
        self.advance_tasks();
        self.clock.now()
    }

    /// Starts whatever is due, and returns when the next thing will be.
    fn start_due_tasks(&mut self) -> Time {
        if !self.has_task(|owner| matches!(owner, Owner::Write(_)))
            && let Some((id, job)) = self.queued_writes.pop_front()
        {
            self.spawn(Owner::Write(id), |bus| jobs::run(bus, job));
        }
        let now = self.clock.now();
        let mut next = Time::NEVER;
        if let Some((due, unit)) = self.next_keep_alive() {
            if due <= now {
                self.start_keep_alive(unit);
            }
            next = next.min(due);
        }
        if self.phase != Phase::Running || self.is_backlogged() {
            return next;
        }
        for interest in INTERESTS {
            if !self.has_task(|owner| owner == Owner::Poll(interest)) {
                next = next.min(self.start_poll(interest, now));
            }
        }
        next
    }

    fn start_poll(&mut self, interest: Interest, now: Time) -> Time {
        let mut site = self.site.borrow_mut();
        let waiting =
            site.units.values_mut().filter_map(|it| Some((polling::due(it, interest)?, it)));
        let Some((due, unit)) = waiting.min_by_key(|(due, unit)| (*due, unit.failures)) else {
            return Time::NEVER;
        };
        let id = unit.setup.id;
        let turn = (due <= now)
            .then(|| polling::take_turn(unit, interest, now, self.master.is_attached()));
        drop(site);
        if let Some(turn) = turn.flatten() {
            self.spawn(Owner::Poll(interest), |bus| polling::run_turn(bus, id, turn));
        }
        due
    }

    /// Resumes every task that can go on, and returns when the first sleeper wakes.
    pub(super) fn advance_tasks(&mut self) -> Time {
        let now = self.clock.now();
        let mut waking = Time::NEVER;
        let before = self.tasks.len();
        self.tasks.retain_mut(|task| {
            let mut slot = task.slot.borrow_mut();
            let cancelled = slot.cancelled;
            slot.need
                .take_if(|need| matches!(need, Need::Sleep(until) if *until <= now || cancelled));
            drop(slot);
            let goes_on = task.advance();
            if let Some(Need::Sleep(until)) = task.slot.borrow().need {
                waking = waking.min(until);
            }
            goes_on
        });
        if self.tasks.len() < before { now } else { waking }
    }

    fn choose(&mut self) -> Option<Rc<RefCell<Slot>>> {
        let wants_line = |slot: &Slot| !matches!(slot.need, None | Some(Need::Sleep(_)));
        let ready =
            self.tasks.iter().map(|task| &task.slot).filter(|slot| wants_line(&slot.borrow()));
        // A rank that was idle cannot save up line time.
        let (usage, floor) = (&self.usage, self.usage_floor);
        let used =
            |rank: Rank| rank.weight().map(|_| usage.get(&rank).map_or(floor, |&it| it.max(floor)));
        let chosen =
            ready.min_by_key(|slot| (used(slot.borrow().rank), slot.borrow().rank))?.clone();
        // Tasks of one rank take turns.
        let place = self.tasks.iter().position(|task| Rc::ptr_eq(&task.slot, &chosen))?;
        self.tasks[place..].rotate_left(1);
        let rank = chosen.borrow().rank;
        if let Some(used) = used(rank) {
            self.usage_floor = used;
            self.usage.insert(rank, used);
        }
        Some(chosen)
    }
}
