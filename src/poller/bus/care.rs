//! Gives each kind of firmware the line that it needs before a request.

use std::time::Duration;

use super::{Bus, Exclusive};
use crate::link::{Activity, Answer, Failure, Mode, Time};
use crate::modbus::{Request, Table, UnitId};
use crate::poller::listeners::{SHORTEST_WAIT, Step, filler};
use crate::poller::pacing::{LONG_PAUSE, SHORT_PAUSE, follows_neighbour};
use crate::poller::task::Rank;

const FILLER_WINDOW: Duration = Duration::from_millis(40);

impl Bus {
    pub fn step(&self) -> Step {
        self.site.borrow().listeners.step(self.now())
    }

    pub fn assume_nothing(&self) {
        self.site.borrow_mut().listeners.assume_nothing();
    }

    pub fn has_telling_noise(&self, heard: &[Activity]) -> bool {
        let listeners = &self.site.borrow().listeners;
        heard.iter().any(|activity| listeners.is_telling_noise(activity))
    }

    /// Waits for the task's turn, and then keeps the line until the guard is dropped.
    pub async fn take_line(&self) -> Exclusive {
        // A link failure shows again in whatever is sent next.
        let _ = self.listen(Duration::ZERO).await;
        self.exclusive()
    }

    /// Keeps the line quiet until every unit will take the next frame for a request. False if
    /// keep-alives or noise got in the way.
    pub async fn bring_into_step(&self) -> Result<bool, Failure> {
        let _quiet = self.exclusive();
        for _ in 0..3 {
            let wait = self.site.borrow().listeners.in_step_at() - self.now();
            if wait.is_zero() || self.is_cancelled() {
                break;
            }
            self.listen(wait).await?;
        }
        Ok(self.step() == Step::In)
    }

    /// A probe that leaves the units in step although nobody answers it.
    pub async fn probe_in_pair(
        &self,
        unit: UnitId,
        request: Request,
        window: Duration,
    ) -> Result<Answer, Failure> {
        // A unit that lost the probe may answer the second frame.
        self.probe_then_fill(unit, request, window, window.min(FILLER_WINDOW)).await
    }

    pub async fn probe_then_fill(
        &self,
        unit: UnitId,
        request: Request,
        window: Duration,
        filler_window: Duration,
    ) -> Result<Answer, Failure> {
        let _together = self.take_line().await;
        let result = self.probe(unit, request, window).await;
        let is_soon_enough = window.max(self.pause_before(unit)) < SHORTEST_WAIT;
        if self.step() == Step::AwaitingReply && is_soon_enough {
            // Not always the same bytes, which could hold a confused stack in one wrong place.
            let variant = (self.now() - Time::START).as_millis() as u8;
            let _ = self.probe(unit, filler(Table::Holding, variant), filler_window).await;
        }
        result
    }

    /// Sends the request once, with more care the more requests the unit has just lost.
    pub(super) async fn ask_after_losses(
        &self,
        unit: UnitId,
        request: Request,
        timeout: Duration,
        losses: u32,
    ) -> Result<Answer, Failure> {
        let restarting =
            self.with_unit(unit, |it| it.silent_until).unwrap_or_default() - self.now();
        if !restarting.is_zero() {
            self.sleep(restarting).await;
        }
        let known = self.with_unit(unit, |it| {
            (it.failures, it.rules.learned.waits_for_neighbours, it.rules.learned.needs_waking)
        });
        let (failures, waits_for_neighbours, needs_waking) = known.unwrap_or_default();
        // Other watchdogs cannot wait for a second of silence.
        let is_urgent = self.slot.borrow().rank == Rank::KeepAlive;
        let is_unfussy = self.with_unit(unit, |it| it.pacing.is_unfussy()) == Some(true);
        let is_last_chance = losses.max(failures) >= 2 && !is_urgent;
        let bus = match losses {
            _ if is_last_chance => self.with_pause(LONG_PAUSE),
            0 => self.clone(),
            _ => self.with_pause(SHORT_PAUSE),
        };
        let needs_step = is_last_chance && !is_unfussy || waits_for_neighbours && !is_urgent;
        let _kept = if needs_step || needs_waking { Some(self.take_line().await) } else { None };
        if needs_step {
            self.bring_into_step().await?;
        }
        if needs_waking {
            self.wake(unit, &request).await;
        }
        bus.transact(bus.transaction(unit, request, Mode::Ask, timeout)).await
    }

    /// Gives a unit that will lose the next request one that does not matter.
    async fn wake(&self, unit: UnitId, next: &Request) {
        if !follows_neighbour(unit, self.site.borrow().listeners.conditions(self.now())) {
            return;
        }
        // Of another function, so that its reply cannot pass for that of the request.
        let is_input = matches!(next, Request::Read(span) if span.table() == Table::Input);
        let table = if is_input { Table::Holding } else { Table::Input };
        let window = self.with_unit(unit, |it| it.usual_wait()).unwrap_or_default();
        let _ = self.probe(unit, filler(table, 0), window).await;
    }
}
