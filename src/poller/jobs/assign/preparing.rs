//! Reads what the recipe is about to change, and works out every write before the first goes out.

use super::{AssignProblem, Assigner, RecipeStep};
use crate::device::{
    Addressee, Aspect, Coded, FixedWrite, Point, RecipeError, Value, WritePlan, code_for,
};
use crate::link::Failure;
use crate::modbus::{Table, UnitId};
use crate::poller::jobs::collision_check::{FIRST_REGISTER, QUIET_WINDOW, replies_from};
use crate::poller::jobs::identify::{self, Kind};

pub struct Write<'a> {
    /// Several, where settings share a register.
    pub steps: Vec<RecipeStep<'a>>,
    pub plan: WritePlan,
    /// What the registers hold before it, if they can be read.
    pub old: Option<Vec<u16>>,
    /// An earlier run has stored it.
    pub is_stored: bool,
}

pub struct Prepared<'a> {
    pub writes: Vec<Write<'a>>,
    /// Unknown for a unit at a universal address that does not show it.
    pub own_address: Option<UnitId>,
}

impl<'a> Assigner<'a> {
    pub(super) async fn prepare(&self, to: UnitId) -> Result<Prepared<'a>, AssignProblem> {
        self.check_alone().await?;
        self.check_kind().await?;
        let (address_words, own_address) = self.check_register(to).await?;
        let mut writes: Vec<Write> = Vec::new();
        for step in self.plan.steps()? {
            let (values, old) = match step {
                RecipeStep::Address => {
                    let value = Value::Integer(to.0.into());
                    (vec![(self.plan.recipe.register.point(), value)], address_words.clone())
                }
                RecipeStep::Line(aspect, coded) => self.line_code(aspect, coded).await?,
                RecipeStep::Before(write) | RecipeStep::Then(write) | RecipeStep::After(write) => {
                    (self.fixed_values(write)?, None)
                }
            };
            let (transport, function) = (self.bus.medium().transport(), self.plan.recipe.function);
            let addressee = Addressee::Unit(self.from);
            let plan = WritePlan::new(&self.plan.profile, transport, function, addressee, &values)
                .map_err(|refusal| AssignProblem::NotWritten(refusal.to_string()))?;
            let is_stored = old.as_deref().is_some_and(|old| plan.is_held_by(old));
            match writes.iter_mut().find(|earlier| earlier.plan.is_beside(&plan)) {
                Some(earlier) => {
                    earlier.old = Some(earlier.plan.merged_into(earlier.old.as_deref()));
                    earlier.plan = plan;
                    earlier.is_stored &= is_stored;
                    earlier.steps.push(step);
                }
                None => {
                    let old = match old {
                        None if plan.needs_old_value() => Some(self.other_settings_in(&plan, to)?),
                        known => known,
                    };
                    writes.push(Write { steps: vec![step], plan, old, is_stored });
                }
            }
        }
        Ok(Prepared { writes, own_address })
    }

    /// What a register that cannot be read must go on holding beside the bits that `plan` sets.
    fn other_settings_in(&self, plan: &WritePlan, to: UnitId) -> Result<Vec<u16>, AssignProblem> {
        let line = self.plan.line.map(|line| line.to).or(self.bus.medium().line());
        let mut settings = Vec::new();
        if self.plan.has_address_register() {
            settings.push((self.plan.recipe.register.point(), Ok(to.0.into())));
        }
        for (aspect, coded) in self.plan.line_change.settings() {
            let line = line.ok_or(RecipeError::SharedRegister(coded.register.address, aspect));
            let code = line.and_then(|line| code_for(&coded.codes, aspect, line));
            settings.push((coded.register.point(), code));
        }
        let mut words = vec![0; plan.words.len()];
        for (point, code) in settings {
            if point.span() == plan.span {
                let own = point.encode(&Value::Integer(code?.into()));
                let own = own.map_err(|cause| AssignProblem::NotWritten(cause.to_string()))?;
                words = point.merged(&own, &words);
            }
        }
        Ok(words)
    }

    /// Other units would take a write to a universal address too.
    async fn check_alone(&self) -> Result<(), AssignProblem> {
        for &unit in self.plan.neighbours.iter().filter(|_| self.plan.is_universal()) {
            let heard = self
                .probe(unit, &FIRST_REGISTER, self.longest_reply_time.max(QUIET_WINDOW))
                .await?;
            if !replies_from(&self.bus, unit, &heard).is_empty() {
                return Err(AssignProblem::NotAlone(unit));
            }
        }
        Ok(())
    }

    pub(super) async fn check_kind(&self) -> Result<(), AssignProblem> {
        let (from, profile) = (self.from, &self.plan.profile);
        let kind = identify::kind_of(&self.bus, from, profile).await;
        let name = format!("{} (profile {})", profile.name(), profile.id());
        match kind.map_err(|failure| self.not_written(&failure))? {
            Kind::AsProfile => Ok(()),
            Kind::Unidentified if self.plan.is_kind_confirmed => Ok(()),
            Kind::Unidentified => Err(AssignProblem::Unidentified(from, name)),
            Kind::Other => Err(AssignProblem::WrongKind(from, name)),
        }
    }

    async fn read_setting(&self, point: &Point) -> Result<Vec<u16>, AssignProblem> {
        let (bus, unit) = (&self.bus, self.from);
        let span = point.span().aligned(self.plan.profile.limits(bus.medium().transport()).align);
        let words = bus.read(unit, span).await.words.map_err(|failure: Failure| {
            if !failure.is_refusal() || bus.is_gateway_error(unit, &failure) {
                return self.not_written(&failure);
            }
            let why = failure.describe(&self.plan.profile);
            AssignProblem::Unreadable { unit, register: point.address, why }
        })?;
        Ok(span.slice(&words, point.span()).unwrap_or_default().to_vec())
    }

    /// What the address register holds, and the address that the unit has now.
    async fn check_register(
        &self,
        to: UnitId,
    ) -> Result<(Option<Vec<u16>>, Option<UnitId>), AssignProblem> {
        let (recipe, from) = (&self.plan.recipe, self.from);
        let is_universal = self.plan.is_universal() && from == self.plan.from;
        if recipe.write_only {
            return Ok((None, (!is_universal).then_some(from)));
        }
        let words = self.read_setting(&recipe.register.point()).await?;
        let held = recipe.register.point().number(&words);
        let own = (0..=u8::MAX).find(|&address| held == Some(address.into())).map(UnitId);
        // An earlier run may have stored it, and the unit only awaits its restart or commit.
        let may_be_pending = recipe.needs_restart || !recipe.after.is_empty();
        match own {
            Some(own) if is_universal => {
                Ok((Some(words), (own != to && own != from).then_some(own)))
            }
            Some(own) if own == from || (own == to && may_be_pending) => {
                Ok((Some(words), Some(from)))
            }
            _ => Err(AssignProblem::NotItsAddress {
                unit: from,
                register: recipe.register.address,
                holds: recipe.register.point().describe(&words),
            }),
        }
    }

    /// The code to write, in the form that the unit turns out to use, and what it holds now.
    async fn line_code(
        &self,
        aspect: Aspect,
        coded: &Coded,
    ) -> Result<(Vec<(Point, Value)>, Option<Vec<u16>>), AssignProblem> {
        let point = coded.register.point();
        let (mut codes, mut old) = (&coded.codes, None);
        if self.plan.shows_line_settings() {
            let words = self.read_setting(&point).await?;
            codes =
                point.number(&words).and_then(|code| coded.codes_with(code)).ok_or_else(|| {
                    let (register, holds) = (coded.register.address, point.describe(&words));
                    AssignProblem::UnknownCode { aspect, register, holds }
                })?;
            old = Some(words);
        }
        let code = code_for(codes, aspect, self.plan.line.map(|line| line.to).unwrap_or_default())?;
        Ok((vec![(point, Value::Integer(code.into()))], old))
    }

    fn fixed_values(&self, write: FixedWrite) -> Result<Vec<(Point, Value)>, AssignProblem> {
        let words = match write.password {
            Some(registers) => self.plan.password.words(registers)?,
            None => write.value.into_iter().collect(),
        };
        let value = |(address, word): (_, u16)| {
            let point = Point::raw(Table::Holding, address, Default::default(), Default::default());
            (point, Value::Integer(word.into()))
        };
        Ok(write.span().addresses().zip(words).map(value).collect())
    }
}
