//! Gives one unit a new address: notice it, check, write once, verify.

use std::sync::Arc;
use std::time::Duration;

use super::census::{self, Count, FIRST_REGISTER, QUIET_WINDOW, replies_from};
use super::{identify, queue};
use crate::device::{AddressChange, Addressee, Profile, Value, WritePlan};
use crate::link::{Activity, Failure, Medium, Time, advice_on};
use crate::modbus::{Address, BadReply, Request, Span, Table, UnitId};
use crate::poller::JobEvent;
use crate::poller::bus::Bus;
use crate::poller::gateway::Queueing;
use crate::poller::pacing::SHORT_PAUSE;

/// How long a moved unit may take to turn up without a power cycle.
const TURN_UP_WITHIN: Duration = Duration::from_secs(5);
/// While waiting, this often the line is left quiet for a unit that is slow or has lost step.
const LONG_SILENCE_EVERY: Duration = Duration::from_secs(20);

#[derive(Clone, Debug)]
pub struct AssignPlan {
    /// Only its identity and limits are used; an empty profile stands for an unknown device.
    pub profile: Arc<Profile>,
    pub recipe: AddressChange,
    pub from: UnitId,
    /// The first free one is used.
    pub targets: Vec<UnitId>,
    /// For the unit to appear, and again for a power cycle. `None` waits until cancelled.
    pub wait: Option<Duration>,
    /// A longer wait for slow units than the usual one.
    pub patience: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssignStage {
    /// Nobody is at the old address yet.
    Waiting,
    Checking,
    Writing,
    Verifying,
    NeedsPowerCycle,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum AssignProblem {
    #[error("No reply at address {0}. Check the unit's power, wiring and line settings.")]
    NoUnit(UnitId),
    #[error("More than one unit answers at address {0}. Leave only one of them connected.")]
    Several(UnitId),
    #[error("The unit at address {0} is not a {1}. Disconnect it, or choose another device.")]
    WrongKind(UnitId, String),
    #[error(
        "Register {register} holds {holds}, not the unit's address {unit}, so it may be another \
         setting. Check the device and the register. If {unit} is a general address, move the \
         unit from its own."
    )]
    NotItsAddress { unit: UnitId, register: Address, holds: String },
    #[error(
        "The unit at address {unit} answers, but register {register} cannot be read ({why}), so \
         nothing shows that it holds the address. Check the register; nothing was written."
    )]
    Unreadable { unit: UnitId, register: Address, why: String },
    #[error(
        "Address {asked} is a general address: unit {real} answered it. Move that unit from \
         address {real} instead."
    )]
    GeneralAddress { asked: UnitId, real: UnitId },
    #[error("A reply comes from address {0}, but {1}. {advice}", advice = advice_on(*.1))]
    OddReply(UnitId, BadReply),
    #[error("Address {0} is in use. Choose another.")]
    InUse(UnitId),
    #[error("No free address is left to give.")]
    NoAddressLeft,
    #[error("The line is too noisy to tell who is on it. See the advice under Traffic.")]
    TooNoisy,
    #[error("{0}")]
    NotWritten(String),
    #[error("Cancelled before anything was written.")]
    Cancelled,
    #[error("The unit kept address {0}. {1}")]
    Kept(UnitId, String),
    #[error("Address {0} was written but does not answer yet. Power-cycle the unit, then scan.")]
    Unverified(UnitId),
    #[error("Address {to} answers, but so does {from}. Check for a second unit there.")]
    OldStillAnswers { from: UnitId, to: UnitId },
}

impl AssignProblem {
    /// Whether the new address went out to a unit.
    pub fn was_written(&self) -> bool {
        matches!(self, Self::Kept(..) | Self::Unverified(_) | Self::OldStillAnswers { .. })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum AssignEvent {
    Stage(AssignStage, UnitId),
    Taken(UnitId),
    Verified(UnitId),
    Failed(AssignProblem),
}

struct Assigner<'a> {
    bus: &'a Bus,
    plan: &'a AssignPlan,
    patience: Duration,
    /// The address register, as it must be read.
    register: Span,
    targets: &'a [UnitId],
    /// The target that has been shown to be free.
    proved: Option<UnitId>,
}

pub async fn run(bus: &Bus, plan: &AssignPlan) -> Result<(), AssignProblem> {
    let align = plan.profile.limits(bus.medium().transport()).align;
    let mut assigner = Assigner {
        bus,
        plan,
        patience: plan.patience.unwrap_or_default().max(census::SLOWEST_REPLY),
        register: plan.recipe.point().span().aligned(align),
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
        let (bus, from) = (self.bus, self.plan.from);
        bus.take_heard();
        bus.assume_nothing();
        self.find_free_target().await?;
        let deadline = self.deadline();
        loop {
            self.wait_for_unit(deadline).await?;
            let quiet = bus.exclusive();
            let Some(delay) = self.check_both_addresses(deadline).await? else { continue };
            let to = self.target()?;
            let bus = &bus.with_timeout(delay * 2 + Duration::from_millis(200));
            let stored = self.check_kind_and_register(bus, to).await?;
            if bus.is_cancelled() {
                return Err(AssignProblem::Cancelled);
            }
            if let Some(old) = stored {
                self.write(bus, to, &old).await?;
            }
            self.stage(AssignStage::Verifying, to);
            if !self.has_turned_up(bus, to).await {
                drop(quiet);
                self.verify(bus, to).await?;
            }
            let _quiet = bus.exclusive();
            bus.take_heard();
            let window = delay * 2 + Duration::from_millis(50);
            let _ = census::knock_in_pair(bus, from, &Request::Read(self.register), window).await;
            if !replies_from(bus, from, &bus.take_heard()).is_empty() {
                return Err(AssignProblem::OldStillAnswers { from, to });
            }
            return Ok(to);
        }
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
        let is_usable = |it: &UnitId| it.is_assignable() && *it != self.plan.from;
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
    async fn knock(
        &self,
        unit: UnitId,
        request: &Request,
        window: Duration,
    ) -> Result<Vec<Activity>, AssignProblem> {
        let bus = self.bus;
        let result = match bus.medium() {
            Medium::Tcp => census::link_failure(queue::ask(bus, unit, request, window).await),
            // The second frame gets as long, or a unit that is still working on it misses the next.
            _ if unit == self.plan.from => {
                let bus = bus.with_pause(SHORT_PAUSE);
                census::link_failure(
                    bus.probe_then_fill(unit, request.clone(), window, window).await,
                )
            }
            _ => census::knock_in_pair(&bus.with_pause(SHORT_PAUSE), unit, request, window).await,
        };
        result.map_err(|failure| self.not_written(&failure))?;
        Ok(bus.take_heard())
    }

    async fn bring_into_step(&self) -> Result<bool, AssignProblem> {
        self.bus.bring_into_step().await.map_err(|failure| self.not_written(&failure))
    }

    async fn census(
        &self,
        unit: UnitId,
        request: &Request,
    ) -> Result<census::Census, AssignProblem> {
        match census::take(self.bus, unit, request, self.patience).await {
            Ok(census) if census.count == Count::TooNoisy => Err(AssignProblem::TooNoisy),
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
            if self.is_free(to).await? {
                self.proved = Some(to);
            } else {
                self.pass_over(to)?;
            }
        }
    }

    async fn is_free(&self, to: UnitId) -> Result<bool, AssignProblem> {
        let bus = self.bus;
        let _quiet = bus.take_line().await;
        // Where keep-alives allow no long silence, more tries are all that is left.
        let rounds = if self.bring_into_step().await? { 1 } else { 3 };
        // Some units ignore what they cannot answer, so the address is asked in several ways.
        let first_input = Request::Read(Span::single(Table::Input, Address(0)));
        for _ in 0..rounds {
            for probe in [&Request::Read(self.register), &first_input] {
                if !replies_from(bus, to, &self.knock(to, probe, QUIET_WINDOW).await?).is_empty() {
                    return Ok(false);
                }
            }
        }
        // A slow unit is deaf while it works on one of those, even if it then drops the reply.
        bus.listen(self.patience).await.map_err(|failure| self.not_written(&failure))?;
        let census = self.census(to, &FIRST_REGISTER).await?;
        Ok(census.count == Count::Nobody && replies_from(bus, to, &census.heard).is_empty())
    }

    /// Returns at the first sign of life.
    async fn wait_for_unit(&mut self, deadline: Time) -> Result<(), AssignProblem> {
        let (bus, from) = (self.bus, self.plan.from);
        let request = Request::Read(self.register);
        let mut long_silence_at = bus.now() + LONG_SILENCE_EVERY;
        for turn in 0_u64.. {
            let to = self.find_free_target().await?;
            let is_last = bus.now() > deadline;
            let heard = if is_last || bus.now() > long_silence_at {
                long_silence_at = bus.now() + LONG_SILENCE_EVERY;
                self.census(from, &request).await?.heard
            } else {
                // An uneven beat, so that no reply hides under the next request every time.
                let window = QUIET_WINDOW + Duration::from_millis(turn * 7 % 23);
                self.knock(from, &request, window).await?
            };
            if !replies_from(bus, to, &heard).is_empty() {
                self.pass_over(to)?;
            }
            if !replies_from(bus, from, &heard).is_empty() || census::is_garbage(&heard) {
                break;
            }
            if is_last {
                return self.last_look().await;
            }
        }
        Ok(())
    }

    /// A unit may be there that only ignores a read of this register, or that had lost step.
    async fn last_look(&self) -> Result<(), AssignProblem> {
        let (unit, register) = (self.plan.from, self.plan.recipe.address);
        if !matches!(self.census(unit, &FIRST_REGISTER).await?.count, Count::One { .. }) {
            return Err(AssignProblem::NoUnit(unit));
        }
        if self.census(unit, &Request::Read(self.register)).await?.count == Count::Nobody {
            return Err(AssignProblem::Unreadable { unit, register, why: "it is ignored".into() });
        }
        Ok(())
    }

    /// The unit's reply delay if it is alone and the target is still free. One wait serves both.
    async fn check_both_addresses(
        &mut self,
        deadline: Time,
    ) -> Result<Option<Duration>, AssignProblem> {
        let (bus, from) = (self.bus, self.plan.from);
        let to = self.find_free_target().await?;
        self.stage(AssignStage::Checking, to);
        // Someone may have been switched on there since it was proved free.
        let mut heard = self.knock(to, &FIRST_REGISTER, QUIET_WINDOW).await?;
        let census = self.census(from, &Request::Read(self.register)).await?;
        heard.extend(census.heard);
        let delay = match census.count {
            Count::One { delay } => delay,
            Count::Several => return Err(AssignProblem::Several(from)),
            Count::Odd(BadReply::Unit(real)) if UnitId(real).is_assignable() => {
                return Err(AssignProblem::GeneralAddress { asked: from, real: UnitId(real) });
            }
            Count::Odd(fault) => return Err(AssignProblem::OddReply(from, fault)),
            Count::Nobody if bus.now() > deadline => return Err(AssignProblem::NoUnit(from)),
            Count::Nobody | Count::TooNoisy => return Ok(None),
        };
        if !replies_from(bus, to, &heard).is_empty() {
            self.pass_over(to)?;
            return Ok(None);
        }
        if bus.has_telling_noise(&heard) && !self.is_free(to).await? {
            self.pass_over(to)?;
            return Ok(None);
        }
        if bus.medium() == Medium::Tcp && bus.queueing() == Queueing::Unknown {
            let request = Request::Read(self.register);
            let measured = queue::measure(bus, to, (from, delay), &request).await;
            measured.map_err(|failure| self.not_written(&failure))?;
        }
        bus.write_off(to).await;
        Ok(Some(delay))
    }

    async fn stored_words(&self, bus: &Bus, unit: UnitId) -> Result<Vec<u16>, Failure> {
        let words = bus.read(unit, self.register).await.words?;
        let own = self.register.slice(&words, self.plan.recipe.point().span());
        Ok(own.unwrap_or_default().to_vec())
    }

    async fn stored_address(&self, bus: &Bus, unit: UnitId) -> Result<String, Failure> {
        Ok(self.plan.recipe.point().describe(&self.stored_words(bus, unit).await?))
    }

    /// What the register holds, or `None` if an earlier run already stored `to` there and the unit
    /// only awaits its power cycle.
    async fn check_kind_and_register(
        &self,
        bus: &Bus,
        to: UnitId,
    ) -> Result<Option<Vec<u16>>, AssignProblem> {
        let (from, profile) = (self.plan.from, &self.plan.profile);
        let is_kind = identify::matches(bus, from, profile, &mut identify::Seen::new()).await;
        if !is_kind.map_err(|failure| self.not_written(&failure))? {
            let kind = format!("{} (profile {})", profile.name(), profile.id());
            return Err(AssignProblem::WrongKind(from, kind));
        }
        let register = self.plan.recipe.address;
        let words = self.stored_words(bus, from).await.map_err(|failure| {
            if !failure.is_refusal() || bus.is_gateway_error(from, &failure) {
                return self.not_written(&failure);
            }
            AssignProblem::Unreadable { unit: from, register, why: failure.describe(profile) }
        })?;
        match self.plan.recipe.point().describe(&words) {
            holds if holds == from.to_string() => Ok(Some(words)),
            holds if holds == to.to_string() && self.plan.recipe.needs_restart => Ok(None),
            holds => Err(AssignProblem::NotItsAddress { unit: from, register, holds }),
        }
    }

    async fn write(&self, bus: &Bus, to: UnitId, old: &[u16]) -> Result<(), AssignProblem> {
        let AssignPlan { profile, recipe, from, .. } = self.plan;
        self.stage(AssignStage::Writing, to);
        let values = [(recipe.point(), Value::Integer(to.0.into()))];
        let transport = bus.medium().transport();
        let plan =
            WritePlan::new(profile, transport, recipe.function, Addressee::Unit(*from), &values);
        let plan = plan.map_err(|refusal| AssignProblem::NotWritten(refusal.to_string()))?;
        for request in plan.requests(Some(old)).unwrap_or_default() {
            // The acknowledgement may come from either address or not at all: only reading tells.
            match bus.with_pause(SHORT_PAUSE).ask(*from, request).await {
                Err(failure) if failure.sent.is_empty() => return Err(self.not_written(&failure)),
                Err(failure)
                    if failure.exception().is_some() && !bus.is_gateway_error(*from, &failure) =>
                {
                    return Err(AssignProblem::Kept(
                        *from,
                        format!("It {}", failure.explain(profile)),
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether a unit answers at `to`, and holds that address.
    async fn has_turned_up(&self, bus: &Bus, to: UnitId) -> bool {
        bus.take_heard();
        let _ =
            census::knock_in_pair(bus, to, &Request::Read(self.register), bus.timeout(to)).await;
        !replies_from(bus, to, &bus.take_heard()).is_empty()
            && self.stored_address(bus, to).await == Ok(to.to_string())
    }

    async fn verify(&self, bus: &Bus, to: UnitId) -> Result<(), AssignProblem> {
        let from = self.plan.from;
        let grace = bus.now() + TURN_UP_WITHIN;
        let (mut deadline, mut asked_for_restart) = (grace, false);
        let bus = &bus.with_pause(SHORT_PAUSE);
        loop {
            if !asked_for_restart {
                let stored = self.stored_address(&bus.without_retries(), from).await;
                if stored == Ok(from.to_string())
                    && !self.plan.recipe.needs_restart
                    && bus.now() > grace
                {
                    return Err(AssignProblem::Kept(from, "It ignored the write.".into()));
                }
                if stored == Ok(to.to_string()) || self.plan.recipe.needs_restart {
                    (deadline, asked_for_restart) = (self.deadline().max(grace), true);
                    self.stage(AssignStage::NeedsPowerCycle, to);
                } else if stored.is_ok() && bus.now() <= grace {
                    // It still answers at the old address: one more look settles whether it stays.
                    deadline = grace + TURN_UP_WITHIN;
                }
            }
            if bus.is_cancelled() || bus.now() > deadline {
                return Err(AssignProblem::Unverified(to));
            }
            bus.sleep(Duration::from_millis(50)).await;
            let _line = bus.take_line().await;
            // It may have restarted in the middle of a frame.
            let _ = bus.bring_into_step().await;
            if self.has_turned_up(bus, to).await {
                return Ok(());
            }
        }
    }
}
