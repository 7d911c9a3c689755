//! Gives one unit a new address: notice it, check, write once, verify.

use std::sync::Arc;
use std::time::Duration;

use super::census::{self, Count, FIRST_REGISTER, knock, replies_from};
use super::identify;
use crate::device::{AddressChange, Addressee, Profile, Value, WritePlan};
use crate::link::{Failure, Time};
use crate::modbus::{Address, Request, Span, Table, UnitId};
use crate::poller::JobEvent;
use crate::poller::bus::Bus;

/// How long a moved unit may take to turn up without a power cycle.
const TURN_UP_WITHIN: Duration = Duration::from_secs(5);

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
         setting. Check the device and the register."
    )]
    NotItsAddress { unit: UnitId, register: Address, holds: String },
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
}

pub async fn run(bus: &Bus, plan: &AssignPlan) -> Result<(), AssignProblem> {
    let align = plan.profile.limits(bus.medium().transport()).align;
    let mut assigner = Assigner {
        bus,
        plan,
        patience: plan.patience.unwrap_or_default().max(census::SLOWEST_REPLY),
        register: plan.recipe.point().span().aligned(align),
        targets: &plan.targets,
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
        let deadline = self.deadline();
        bus.take_heard();
        loop {
            self.wait_for_unit(deadline).await?;
            let _quiet = bus.exclusive();
            let Some(delay) = self.check_both_addresses().await? else { continue };
            let to = self.target()?;
            let bus = &bus.with_timeout(delay * 2 + Duration::from_millis(200));
            let is_stored = self.check_kind_and_register(bus, to).await?;
            if bus.is_cancelled() {
                return Err(AssignProblem::Cancelled);
            }
            if !is_stored {
                self.write(bus, to).await?;
            }
            drop(_quiet);
            self.verify(bus, to).await?;
            let _quiet = bus.exclusive();
            bus.take_heard();
            let window = delay * 2 + Duration::from_millis(50);
            let _ = knock(bus, from, &Request::Read(self.register), window).await;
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

    /// Some units ignore what they cannot answer, so an address is asked in several ways.
    fn target_probes(&self) -> [Request; 3] {
        let first_input = Request::Read(Span::single(Table::Input, Address(0)));
        [FIRST_REGISTER, first_input, Request::Read(self.register)]
    }

    async fn knock(&self, unit: UnitId, request: &Request, ms: u64) -> Result<(), AssignProblem> {
        let window = Duration::from_millis(ms) + self.bus.medium().frame_gap();
        knock(self.bus, unit, request, window).await.map_err(|it| self.not_written(&it))
    }

    /// Returns at the first sign of life. Meanwhile the target is tried, to report it taken early.
    async fn wait_for_unit(&mut self, deadline: Time) -> Result<(), AssignProblem> {
        let (bus, from) = (self.bus, self.plan.from);
        let began = bus.now();
        let mut announced = None;
        for turn in 0_u64.. {
            let to = self.target()?;
            if bus.is_cancelled() {
                return Err(AssignProblem::Cancelled);
            }
            // An uneven beat, so that no reply hides under the next request every time.
            self.knock(from, &Request::Read(self.register), 60 + turn * 7 % 23).await?;
            let mut heard = bus.take_heard();
            if turn % 3 == 2 && replies_from(bus, from, &heard).is_empty() {
                self.knock(to, &self.target_probes()[turn as usize / 3 % 3], 40).await?;
                heard.extend(bus.take_heard());
            }
            if !replies_from(bus, to, &heard).is_empty() {
                self.pass_over(to)?;
            }
            if !replies_from(bus, from, &heard).is_empty()
                || census::is_garbage(&heard) && bus.now() < deadline
            {
                break;
            }
            if bus.now() > deadline.max(began + self.patience) {
                return Err(AssignProblem::NoUnit(from));
            }
            if announced.replace(to) != Some(to) {
                self.stage(AssignStage::Waiting, to);
            }
        }
        Ok(())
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

    /// The unit's reply delay if it is alone and the target is free. One wait serves both.
    async fn check_both_addresses(&mut self) -> Result<Option<Duration>, AssignProblem> {
        let (bus, from, to) = (self.bus, self.plan.from, self.target()?);
        self.stage(AssignStage::Checking, to);
        self.knock(to, &FIRST_REGISTER, 20).await?;
        let request = Request::Read(self.register);
        let census::Census { mut count, mut heard } = self.census(from, &request).await?;
        // Someone was heard a moment ago, so a reply may have run unseen into our request.
        let was_run_over = count == Count::Nobody;
        if was_run_over {
            count = self.census(from, &request).await?.count;
        }
        let delay = match count {
            Count::One { delay } => delay,
            Count::Several => return Err(AssignProblem::Several(from)),
            Count::Nobody | Count::TooNoisy => return Ok(None),
        };
        // Again, since a quick reply from the target could have hidden under the second request.
        for probe in &self.target_probes() {
            self.knock(to, probe, 50).await?;
        }
        heard.extend(bus.take_heard());
        let is_unsure =
            was_run_over || census::noise_bytes(&heard) > 0 || bus.medium().line().is_none();
        if !replies_from(bus, to, &heard).is_empty()
            || is_unsure && self.census(to, &FIRST_REGISTER).await?.count != Count::Nobody
        {
            self.pass_over(to)?;
            return Ok(None);
        }
        bus.write_off(to).await;
        Ok(Some(delay))
    }

    async fn stored_address(&self, bus: &Bus, unit: UnitId) -> Result<String, Failure> {
        let point = self.plan.recipe.point();
        let words = bus.read(unit, self.register).await.words?;
        Ok(point.describe(self.register.slice(&words, point.span()).unwrap_or_default()))
    }

    /// True if an earlier run already stored `to`, and the unit only awaits its power cycle.
    async fn check_kind_and_register(&self, bus: &Bus, to: UnitId) -> Result<bool, AssignProblem> {
        let (from, profile) = (self.plan.from, &self.plan.profile);
        let is_kind = identify::matches(bus, from, profile, &mut identify::Seen::new()).await;
        if !is_kind.map_err(|failure| self.not_written(&failure))? {
            let kind = format!("{} (profile {})", profile.name(), profile.id());
            return Err(AssignProblem::WrongKind(from, kind));
        }
        match self.stored_address(bus, from).await.map_err(|it| self.not_written(&it))? {
            holds if holds == from.to_string() => Ok(false),
            holds if holds == to.to_string() && self.plan.recipe.needs_restart => Ok(true),
            holds => {
                let register = self.plan.recipe.address;
                Err(AssignProblem::NotItsAddress { unit: from, register, holds })
            }
        }
    }

    async fn write(&self, bus: &Bus, to: UnitId) -> Result<(), AssignProblem> {
        let AssignPlan { profile, recipe, from, .. } = self.plan;
        self.stage(AssignStage::Writing, to);
        let values = [(recipe.point(), Value::Integer(to.0.into()))];
        let transport = bus.medium().transport();
        let plan =
            WritePlan::new(profile, transport, recipe.function, Addressee::Unit(*from), &values);
        let plan = plan.map_err(|refusal| AssignProblem::NotWritten(refusal.to_string()))?;
        for request in plan.requests(None).unwrap_or_default() {
            // The acknowledgement may come from either address or not at all: only reading tells.
            match bus.ask(*from, request).await {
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

    async fn verify(&self, bus: &Bus, to: UnitId) -> Result<(), AssignProblem> {
        let from = self.plan.from;
        self.stage(AssignStage::Verifying, to);
        let grace = bus.now() + TURN_UP_WITHIN;
        let (mut deadline, mut asked_for_restart) = (grace, false);
        let request = Request::Read(self.register);
        loop {
            bus.take_heard();
            let _ = knock(bus, to, &request, bus.timeout(to)).await;
            if !replies_from(bus, to, &bus.take_heard()).is_empty()
                && self.stored_address(bus, to).await == Ok(to.to_string())
            {
                return Ok(());
            }
            if !asked_for_restart {
                let stored = self.stored_address(bus, from).await;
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
        }
    }
}
