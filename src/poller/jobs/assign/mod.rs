//! Gives one unit a new address and line settings: notice it, check, write once, verify.

mod plan;
mod preparing;
mod problem;
mod writing;

use std::time::Duration;

pub use plan::{AssignPlan, RecipeStep};
pub use problem::{AssignProblem, Place};

use super::collision_check::{self, Count, FIRST_REGISTER, QUIET_WINDOW, replies_from};
use super::queue;
use crate::device::Transport;
use crate::link::{Activity, ActivityKind, Failure, Medium, Time, Timeliness};
use crate::modbus::{Address, BadReply, Request, Span, Table, UnitId};
use crate::poller::bus::{Bus, DUMMY_WINDOW, Resync};
use crate::poller::gateway::Queueing;
use crate::poller::{JobEvent, Outcome};

/// While waiting, this often the line is left quiet for a unit that is slow or has lost step.
const LONG_SILENCE_EVERY: Duration = Duration::from_secs(20);

/// In a schedule's run, the settings of earlier units get the line this long between two probes.
const BETWEEN_WAITING_PROBES: Duration = Duration::from_millis(250);
const OTHER_KINDS_EVERY_TURNS: u64 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssignStage {
    /// Nobody is at the old address yet.
    Waiting,
    Checking,
    Writing,
    Verifying,
    NeedsPowerCycle,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AssignEvent {
    Stage(AssignStage, UnitId),
    Taken(UnitId),
    /// Nobody is at the old address. A new unit of another kind may be, at this address.
    Absent {
        other: Option<UnitId>,
    },
    /// A write of the recipe other than the address has gone out, or was not needed.
    Step {
        span: Span,
        outcome: Outcome,
        detail: String,
    },
    Verified(UnitId),
    Failed(AssignProblem),
}

#[derive(Clone)]
struct Assigner<'a> {
    /// At the settings with which the unit arrives.
    bus: Bus,
    plan: &'a AssignPlan,
    /// The plan's, unless a unit has answered that universal address from its own.
    from: UnitId,
    longest_reply_time: Duration,

    register: Span,
    targets: &'a [UnitId],
    /// The target that has been shown to be free.
    proved: Option<UnitId>,
}

pub async fn run(bus: &Bus, plan: &AssignPlan) -> Result<(), AssignProblem> {
    let mut assigner = Assigner {
        bus: bus.at_line(plan.line.map(|line| line.from)),
        plan,
        from: plan.from,
        longest_reply_time: plan
            .longest_reply_time
            .unwrap_or_default()
            .max(collision_check::SLOWEST_REPLY),
        register: plan.probed_register(bus.medium()),
        targets: &plan.targets,
        proved: None,
    };
    let result = assigner.assign().await;
    bus.emit(JobEvent::Assign(
        result.clone().map_or_else(AssignEvent::Failed, AssignEvent::Verified),
    ));
    result.map(drop)
}

impl Assigner<'_> {
    async fn assign(&mut self) -> Result<UnitId, AssignProblem> {
        let bus = self.bus.clone();
        self.plan.check(bus.medium())?;
        bus.take_heard();
        bus.assume_nothing();
        match self.find_free_target().await {
            Err(AssignProblem::InUse(unit)) if self.plan.keeps_address() => {
                return self.check_moved_earlier(unit).await;
            }
            found => found?,
        };
        let deadline = self.deadline();
        loop {
            self.wait_for_unit(deadline).await?;
            let quiet = bus.exclusive();
            let Some(delay) = self.check_both_addresses(deadline).await? else { continue };
            let to = self.target()?;
            self.bus = bus.with_timeout(delay * 2 + Duration::from_millis(200));
            let prepared = self.prepare(to).await?;
            if bus.is_cancelled() {
                return Err(AssignProblem::Cancelled);
            }
            // A unit that was connected during the collision check has answered these reads too.
            let heard = bus.take_heard();
            let is_garbled = collision_check::is_garbage(&heard) && bus.has_telling_noise(&heard);
            if self.plan.is_of_schedule
                && (is_garbled || collision_check::has_duplicate_reply(&bus, self.from, &heard))
            {
                continue;
            }
            self.carry_out(&prepared, to, quiet).await?;
            self.check_left(prepared.own_address, to, delay).await?;
            return Ok(to);
        }
    }

    /// The same work at the settings of the line being joined.
    fn at_destination(&self) -> Self {
        Self { bus: self.bus.at_line(self.plan.line.map(|line| line.to)), ..self.clone() }
    }

    /// A unit that is at the new settings, and no longer at the old, needs no write.
    async fn check_moved_earlier(&self, unit: UnitId) -> Result<UnitId, AssignProblem> {
        let (there, request) = (self.at_destination(), Request::Read(self.register));
        if self.check_collision(unit, &request).await?.count != Count::Nobody
            || !matches!(there.check_collision(unit, &request).await?.count, Count::One { .. })
        {
            return Err(AssignProblem::InUse(unit));
        }
        there.check_kind().await?;
        Ok(unit)
    }

    /// A receiver takes one stop bit as well as two, so such a change cannot be heard.
    fn is_inaudible(&self) -> bool {
        let Some(line) = self.plan.line.filter(|_| self.plan.keeps_address()) else { return false };
        (line.from.baud, line.from.parity) == (line.to.baud, line.to.parity)
    }

    /// Nobody may be left at the old address.
    async fn check_left(
        &self,
        own_address: Option<UnitId>,
        to: UnitId,
        delay: Duration,
    ) -> Result<(), AssignProblem> {
        let Some(from) = own_address.filter(|_| !self.is_inaudible()) else { return Ok(()) };
        let (bus, _quiet) = (&self.bus, self.bus.exclusive());
        bus.take_heard();
        let window = delay * 2 + Duration::from_millis(50);
        let _ =
            collision_check::probe_in_pair(bus, from, &Request::Read(self.register), window).await;
        if replies_from(bus, from, &bus.take_heard()).is_empty() {
            return Ok(());
        }
        // The unit that has moved holds its new address, so any other is the next one.
        let can_tell = self.plan.is_of_schedule && !self.plan.recipe.write_only;
        if can_tell && self.stored_address(bus, from).await != Some(to.0.into()) {
            return Ok(());
        }
        Err(AssignProblem::OldStillAnswers { from, to })
    }

    fn deadline(&self) -> Time {
        self.plan.wait.map_or(Time::NEVER, |wait| self.bus.now() + wait)
    }

    fn not_written(&self, failure: &Failure) -> AssignProblem {
        AssignProblem::NotWritten(failure.explain(&self.plan.profile))
    }

    fn stage(&self, stage: AssignStage, to: UnitId) {
        self.bus.emit(JobEvent::Assign(AssignEvent::Stage(stage, to)));
    }

    fn target(&mut self) -> Result<UnitId, AssignProblem> {
        let is_usable =
            |it: &UnitId| self.plan.keeps_address() || (it.is_assignable() && *it != self.from);
        let first = self.targets.iter().position(is_usable).ok_or(AssignProblem::NoAddressLeft)?;
        self.targets = &self.targets[first..];
        Ok(self.targets[0])
    }

    fn pass_over(&mut self, taken: UnitId) -> Result<(), AssignProblem> {
        self.bus.emit(JobEvent::Assign(AssignEvent::Taken(taken)));
        self.targets = self.targets.get(1..).unwrap_or_default();
        if self.plan.targets.len() == 1 { Err(AssignProblem::InUse(taken)) } else { Ok(()) }
    }

    /// Asks with the silence on either side that most firmware needs, and returns what was heard.
    async fn probe(
        &self,
        unit: UnitId,
        request: &Request,
        window: Duration,
    ) -> Result<Vec<Activity>, AssignProblem> {
        let bus = &self.bus;
        // The second frame gets as long, or a unit that is still working on it misses the next.
        let dummy_window = if unit == self.from { window } else { window.min(DUMMY_WINDOW) };
        let result =
            collision_check::resync_and_probe(bus, unit, request, window, Some(dummy_window)).await;
        collision_check::link_failure(result).map_err(|failure| self.not_written(&failure))?;
        Ok(bus.take_heard())
    }

    async fn wait_for_bus_idle(&self) -> Result<bool, AssignProblem> {
        self.bus.wait_for_bus_idle().await.map_err(|failure| self.not_written(&failure))
    }

    async fn check_collision(
        &self,
        unit: UnitId,
        request: &Request,
    ) -> Result<collision_check::CollisionCheck, AssignProblem> {
        match collision_check::run(&self.bus, unit, request, self.longest_reply_time).await {
            Ok(check) if check.count == Count::TooNoisy => Err(AssignProblem::TooNoisy),
            result => result.map_err(|failure| self.not_written(&failure)),
        }
    }

    /// Passes over taken addresses. It is done before the unit is there, so that it costs no time.
    async fn find_free_target(&mut self) -> Result<UnitId, AssignProblem> {
        loop {
            let to = self.target()?;
            if self.bus.is_cancelled() {
                return Err(AssignProblem::Cancelled);
            }
            if self.proved == Some(to) {
                return Ok(to);
            }
            self.stage(AssignStage::Waiting, to);
            if self.is_free_on_the_way(to).await? {
                self.proved = Some(to);
            } else {
                self.pass_over(to)?;
            }
        }
    }

    /// A unit may take its new address ahead of its new line settings.
    async fn is_free_on_the_way(&self, to: UnitId) -> Result<bool, AssignProblem> {
        if self.plan.is_of_schedule {
            return Ok(self.plan.line.is_none() || self.is_free(to).await?);
        }
        if self.plan.line.is_some()
            && !self.is_inaudible()
            && !self.at_destination().is_free(to).await?
        {
            return Ok(false);
        }
        Ok(self.plan.keeps_address() || self.is_free(to).await?)
    }

    async fn is_free(&self, to: UnitId) -> Result<bool, AssignProblem> {
        let bus = &self.bus;
        let _quiet = bus.take_line().await;
        bus.mark_sync_uncertain();
        bus.resync(to, Resync::Fully).await.map_err(|failure| self.not_written(&failure))?;
        // Where keep-alives allow no long silence, more tries are all that is left.
        let rounds = if self.wait_for_bus_idle().await? { 1 } else { 3 };
        // Some units ignore what they cannot answer, so the address is asked in several ways.
        let first_input = Request::Read(Span::single(Table::Input, Address(0)));
        for _ in 0..rounds {
            for probe in [&Request::Read(self.register), &first_input] {
                if !replies_from(bus, to, &self.probe(to, probe, QUIET_WINDOW).await?).is_empty() {
                    return Ok(false);
                }
            }
        }
        // A slow unit is deaf while it works on one of those, even if it then drops the reply.
        bus.listen(self.longest_reply_time).await.map_err(|failure| self.not_written(&failure))?;
        let check = self.check_collision(to, &FIRST_REGISTER).await?;
        Ok(check.count == Count::Nobody && replies_from(bus, to, &check.heard).is_empty())
    }

    /// Whether someone has been switched on at `to` on the line being joined.
    async fn has_joined_meanwhile(&self, to: UnitId) -> Result<bool, AssignProblem> {
        if self.plan.line.is_none() {
            return Ok(false);
        }
        let count = self.at_destination().check_collision(to, &FIRST_REGISTER).await?.count;
        Ok(count != Count::Nobody)
    }

    /// Returns at the first sign of life.
    async fn wait_for_unit(&mut self, deadline: Time) -> Result<(), AssignProblem> {
        let (bus, from) = (&self.bus.clone(), self.from);
        let request = Request::Read(self.register);
        let mut long_silence_at = bus.now() + LONG_SILENCE_EVERY;
        for turn in 0_u64.. {
            let to = self.find_free_target().await?;
            let is_last = bus.now() > deadline;
            let heard = if is_last || bus.now() > long_silence_at {
                long_silence_at = bus.now() + LONG_SILENCE_EVERY;
                // A unit that is switched on in the middle of a frame starts out of frame sync.
                bus.mark_sync_uncertain();
                self.check_collision(from, &request).await?.heard
            } else {
                // An uneven beat, so that no reply hides under the next request every time.
                let window = QUIET_WINDOW + Duration::from_millis(turn * 7 % 23);
                self.probe(from, &request, window).await?
            };
            if to != from && !replies_from(bus, to, &heard).is_empty() {
                self.pass_over(to)?;
            }
            if let Some(own) = self.answered_from_own_address(&heard) {
                self.from = own;
                break;
            }
            if !replies_from(bus, from, &heard).is_empty() || collision_check::is_garbage(&heard) {
                break;
            }
            if is_last {
                return self.probe_last_time().await;
            }
            if self.plan.is_of_schedule {
                if turn % OTHER_KINDS_EVERY_TURNS == 3 {
                    let other = self.other_new_unit().await?;
                    bus.emit(JobEvent::Assign(AssignEvent::Absent { other }));
                }
                bus.sleep(BETWEEN_WAITING_PROBES).await;
            }
        }
        Ok(())
    }

    async fn other_new_unit(&self) -> Result<Option<UnitId>, AssignProblem> {
        for &unit in &self.plan.other_factory_addresses {
            let heard = self.probe(unit, &FIRST_REGISTER, QUIET_WINDOW).await?;
            if !replies_from(&self.bus, unit, &heard).is_empty() {
                return Ok(Some(unit));
            }
        }
        Ok(None)
    }

    /// If a unit was asked before, its answer to a universal address looks like a repeated reply.
    fn answered_from_own_address(&self, heard: &[Activity]) -> Option<UnitId> {
        let repeater = heard.iter().find_map(|activity| match activity.kind {
            ActivityKind::Reply { unit, timeliness: Timeliness::Repeated, .. } => Some(unit),
            _ => None,
        });
        let is_universal = self.plan.is_universal() && self.from == self.plan.from;
        repeater.filter(|unit| is_universal && unit.is_assignable())
    }

    /// A unit may be there that only ignores a read of this register, or that had lost step.
    async fn probe_last_time(&self) -> Result<(), AssignProblem> {
        let (unit, register) = (self.from, self.register.first());
        if !matches!(self.check_collision(unit, &FIRST_REGISTER).await?.count, Count::One { .. }) {
            return Err(AssignProblem::NoUnit(unit));
        }
        if self.check_collision(unit, &Request::Read(self.register)).await?.count == Count::Nobody {
            return Err(AssignProblem::Unreadable { unit, register, why: "it is ignored".into() });
        }
        Ok(())
    }

    /// The unit's reply delay if it is alone and the target is still free. One wait serves both.
    async fn check_both_addresses(
        &mut self,
        deadline: Time,
    ) -> Result<Option<Duration>, AssignProblem> {
        let (bus, from) = (&self.bus.clone(), self.from);
        let to = self.find_free_target().await?;
        self.stage(AssignStage::Checking, to);
        // Someone may have been switched on there since it was proved free.
        let mut heard = Vec::new();
        if to != from {
            heard = self.probe(to, &FIRST_REGISTER, QUIET_WINDOW).await?;
        }
        let check = self.check_collision(from, &Request::Read(self.register)).await?;
        heard.extend(check.heard);
        let delay = match check.count {
            Count::One { delay } => delay,
            Count::Several => return Err(AssignProblem::Several(from)),
            Count::Odd(BadReply::Unit(real)) if UnitId(real).is_assignable() => {
                if self.plan.is_universal() && from == self.plan.from {
                    self.from = UnitId(real);
                    return Ok(None);
                }
                return Err(AssignProblem::UniversalAddress { asked: from, real: UnitId(real) });
            }
            Count::Odd(fault) => return Err(AssignProblem::OddReply(from, fault)),
            Count::Nobody if bus.now() > deadline => return Err(AssignProblem::NoUnit(from)),
            Count::Nobody | Count::TooNoisy => return Ok(None),
        };
        if self.plan.keeps_address() {
            return Ok(Some(delay));
        }
        if !replies_from(bus, to, &heard).is_empty() || self.has_joined_meanwhile(to).await? {
            self.pass_over(to)?;
            return Ok(None);
        }
        if bus.has_telling_noise(&heard) && !self.is_free(to).await? {
            self.pass_over(to)?;
            return Ok(None);
        }
        if bus.medium() == Medium::Tcp && bus.queueing() == Queueing::Unknown {
            let request = Request::Read(self.register);
            let measured = queue::measure(bus, to, from, delay, &request).await;
            measured.map_err(|failure| self.not_written(&failure))?;
        }
        // Behind a gateway, a request to an absent unit holds up the next or is refused.
        let is_host = bus.medium() == Medium::Tcp && bus.queueing() == Queueing::None;
        if is_host && self.plan.profile.limits(Transport::Tcp).only_unit == Some(from) {
            return Err(AssignProblem::OwnTcpPort(from));
        }
        bus.discard_pending(to).await;
        Ok(Some(delay))
    }
}
