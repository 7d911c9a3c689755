//! Gives each kind of firmware the line that it needs before a request.

use std::time::Duration;

use super::{Bus, Exclusive};
use crate::link::{Activity, Answer, Failure, Medium, Mode, Time};
use crate::modbus::{Framing, Request, Table, UnitId};
use crate::poller::frame_sync::{
    MOST_RESYNCS, RESERVED_ADDRESS, first_resync_request, second_resync_request,
};
use crate::poller::listeners::{ListenerState, SHORTEST_WAIT, dummy_request};
use crate::poller::pacing::{LONG_PAUSE, SHORT_PAUSE};
use crate::poller::task::Rank;

pub const DUMMY_WINDOW: Duration = Duration::from_millis(40);

/// How far to go in restoring frame sync.
#[derive(Clone, Copy, PartialEq)]
pub enum Resync {
    /// Once at most, which is nearly always enough.
    Briefly,
    /// As far as the bytes that we heard call for.
    IfOutOfSync,
    /// Also past the longest frame that may have begun unheard, so that silence proves absence.
    Fully,
}

/// Decides what is done before a request, from what is known of its unit.
#[derive(Clone, Copy, Default)]
struct Policy {
    /// Unanswered tries of this request.
    losses: u32,
    /// Unanswered requests to the unit in a row.
    failures: u32,
    /// A keep-alive: other watchdogs cannot wait for a second of silence.
    is_urgent: bool,
    waits_for_neighbours: bool,
    needs_resync: bool,
    answers_without_bus_idle: bool,
    has_tried_long_pause: bool,
}

impl Policy {
    fn is_last_chance(self) -> bool {
        self.losses.max(self.failures) >= 2 && !self.is_urgent
    }

    fn pause(self) -> Duration {
        if self.is_last_chance() && !self.has_tried_long_pause {
            LONG_PAUSE
        } else if self.is_last_chance() || self.losses > 0 {
            SHORT_PAUSE
        } else {
            Duration::ZERO
        }
    }

    fn needs_bus_idle(self) -> bool {
        if self.waits_for_neighbours {
            return !self.is_urgent;
        }
        self.is_last_chance() && !self.answers_without_bus_idle
    }

    fn needs_line(self) -> bool {
        self.needs_bus_idle() || self.needs_resync || self.is_last_chance()
    }
}

impl Bus {
    pub fn listener_state(&self) -> ListenerState {
        self.site.borrow().listeners.state(self.now())
    }

    pub fn assume_nothing(&self) {
        self.site.borrow_mut().listeners.assume_nothing();
    }

    pub fn expect_spurious_exceptions(&self) {
        self.site.borrow_mut().listeners.has_spurious_exceptions = true;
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
    pub async fn wait_for_bus_idle(&self) -> Result<bool, Failure> {
        let _quiet = self.exclusive();
        for _ in 0..3 {
            let wait = self.site.borrow().listeners.idle_at() - self.now();
            if wait.is_zero() || self.is_cancelled() {
                break;
            }
            self.listen(wait).await?;
        }
        Ok(self.listener_state() == ListenerState::Idle)
    }

    /// Makes the next resync go out whatever we heard, since the units may have heard more.
    pub fn mark_sync_uncertain(&self) {
        self.site.borrow_mut().listeners.frame_sync.mark_uncertain();
    }

    pub fn lose_track_of_sync(&self) {
        self.site.borrow_mut().listeners.frame_sync.lose_track();
    }

    pub fn may_be_in_long_frame(&self, unit: UnitId) -> bool {
        self.is_rtu() && self.site.borrow().listeners.frame_sync.may_be_in_long_frame(unit)
    }

    fn is_rtu(&self) -> bool {
        self.medium().framing() == Framing::Rtu
    }

    fn is_out_of_sync(&self, unit: UnitId) -> bool {
        self.site.borrow().listeners.conditions(unit, self.now()).was_out_of_sync
    }

    fn is_urgent(&self) -> bool {
        self.slot.borrow().rank == Rank::KeepAlive
    }

    /// Makes sure that `unit` takes the next frame for a request even if its stack searches for
    /// frames. That holds only while the caller keeps the line.
    pub async fn resync(&self, unit: UnitId, extent: Resync) -> Result<(), Failure> {
        if !self.is_rtu() {
            return Ok(());
        }
        let _together = self.exclusive();
        let bus = Self { pause: Duration::ZERO, ..self.clone() };
        // A serial server's own line is slower than the network to it.
        let window =
            if self.medium() == Medium::RtuOverTcp { DUMMY_WINDOW } else { Duration::ZERO };
        let most = if extent == Resync::Briefly || self.is_urgent() { 1 } else { MOST_RESYNCS };
        for _ in 0..most {
            let is_needed = self.is_out_of_sync(unit)
                || (extent == Resync::Fully && self.may_be_in_long_frame(unit));
            if !is_needed || self.is_cancelled() {
                break;
            }
            // Stacks that frame by length get the silence that they would before a request.
            let wait = self.site.borrow().listeners.best_start(Mode::Ask, self.now()) - self.now();
            if !wait.is_zero() && !self.is_urgent() {
                self.listen(wait).await?;
            }
            for request in [first_resync_request(Table::Holding), second_resync_request()] {
                match bus.probe(RESERVED_ADDRESS, request, window).await {
                    Err(failure) if failure.is_link_failure() => return Err(failure),
                    // What is sent next will show that the line is busy.
                    Err(failure) if failure.sent.is_empty() => return Ok(()),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// A probe that leaves the bus idle even if nobody answers it.
    pub async fn probe_in_pair(
        &self,
        unit: UnitId,
        request: Request,
        window: Duration,
    ) -> Result<Answer, Failure> {
        // A unit that lost the probe may answer the second frame.
        self.probe_then_dummy(unit, request, window, window.min(DUMMY_WINDOW)).await
    }

    pub async fn probe_then_dummy(
        &self,
        unit: UnitId,
        request: Request,
        window: Duration,
        dummy_window: Duration,
    ) -> Result<Answer, Failure> {
        let _together = self.take_line().await;
        let result = self.probe(unit, request, window).await;
        let is_soon_enough = window.max(self.pause_before(unit)) < SHORTEST_WAIT;
        if self.listener_state() == ListenerState::AwaitingReply && is_soon_enough {
            // Not always the same bytes, which could hold a confused stack in one wrong place.
            let variant = (self.now() - Time::START).as_millis() as u8;
            let _ = self.probe(unit, dummy_request(Table::Holding, variant), dummy_window).await;
        }
        result
    }

    /// Sends the request once. The more requests the unit has just lost, the more is done first.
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
        let policy = self.policy(unit, losses);
        let bus = self.with_pause(policy.pause());
        let _kept = if policy.needs_line() { Some(self.take_line().await) } else { None };
        if policy.needs_bus_idle() {
            self.wait_for_bus_idle().await?;
        }
        if policy.is_last_chance() && policy.needs_resync {
            self.lose_track_of_sync();
            self.resync(unit, Resync::Fully).await?;
        } else if policy.is_last_chance() {
            self.mark_sync_uncertain();
            self.resync(unit, Resync::IfOutOfSync).await?;
        }
        if policy.needs_resync {
            self.resync_known_unit(unit, &request).await?;
        }
        bus.transact(bus.transaction(unit, request, Mode::Ask, timeout)).await
    }

    fn policy(&self, unit: UnitId, losses: u32) -> Policy {
        let unknown = Policy { losses, is_urgent: self.is_urgent(), ..Policy::default() };
        let known = self.with_unit(unit, |unit| Policy {
            failures: unit.failures,
            waits_for_neighbours: unit.rules.learned.waits_for_neighbours,
            needs_resync: unit.rules.learned.needs_resync,
            answers_without_bus_idle: unit.pacing.answers_without_bus_idle(),
            has_tried_long_pause: unit.pacing.has_tried_long_pause(),
            ..unknown
        });
        known.unwrap_or(unknown)
    }

    /// Resyncs a unit that is known to lose requests after its neighbours' replies.
    async fn resync_known_unit(&self, unit: UnitId, next: &Request) -> Result<(), Failure> {
        if self.is_rtu() || !self.is_out_of_sync(unit) {
            return self.resync(unit, Resync::IfOutOfSync).await;
        }
        // A gateway may not pass on a request to a reserved address, so the unit gets it. It has
        // another function code, so that its reply cannot pass for that of the next request.
        let is_input = matches!(next, Request::Read(span) if span.table() == Table::Input);
        let table = if is_input { Table::Holding } else { Table::Input };
        let window = self.with_unit(unit, |it| it.usual_wait()).unwrap_or_default();
        let _ = self.probe(unit, first_resync_request(table), window).await;
        Ok(())
    }
}
