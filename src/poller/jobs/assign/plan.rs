//! What an assignment is to do, and the steps that follow from the device's recipe.

use std::sync::Arc;
use std::time::Duration;

use super::Place;
use crate::device::{
    AddressChange, Aspect, Coded, FixedWrite, LineChange, LineMove, Password, Profile, RecipeError,
    RegisterWrite,
};
use crate::link::Medium;
use crate::modbus::{Address, Span, Table, UnitId};

#[derive(Clone, Debug)]
pub struct AssignPlan {
    /// Only its identity and limits are used; an empty profile stands for an unknown device.
    pub profile: Arc<Profile>,
    pub recipe: AddressChange,
    pub line_change: LineChange,
    /// `None` if the unit comes and stays at the link's own settings.
    pub line: Option<LineMove>,
    pub password: Password,
    pub from: UnitId,
    /// The first free one is used. With `from` as the only one, just the line settings change.
    pub targets: Vec<UnitId>,
    /// Units that must be silent before anything is written to a universal address.
    pub neighbours: Vec<UnitId>,
    /// The user has said that the unit is of this kind, though it lacks an optional identity.
    pub is_kind_confirmed: bool,
    /// For the unit to appear, and again for a power cycle. `None` waits until cancelled.
    pub wait: Option<Duration>,
    /// A longer wait for slow units than the usual one.
    pub longest_reply_time: Option<Duration>,
    /// Its target has been proved free at the link's own settings, other jobs share the line, and
    /// the next unit may be connected at any moment.
    pub is_of_schedule: bool,
    /// Where new units of other kinds would answer.
    pub other_factory_addresses: Vec<UnitId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RecipeStep<'a> {
    Before(FixedWrite),
    Address,
    Line(Aspect, &'a Coded),
    Then(FixedWrite),
    After(FixedWrite),
}

impl RecipeStep<'_> {
    pub fn fixed(self) -> Option<FixedWrite> {
        match self {
            Self::Before(write) | Self::Then(write) | Self::After(write) => Some(write),
            Self::Address | Self::Line(..) => None,
        }
    }

    pub fn is_password(self) -> bool {
        self.fixed().is_some_and(|write| write.password.is_some())
    }

    /// As the journal and messages name it.
    pub fn label(self) -> String {
        match self {
            Self::Before(write) if self.is_password() => {
                format!("Password (register {})", write.address)
            }
            Self::Before(write) => format!("Unlock (register {})", write.address),
            Self::Then(write) | Self::After(write) => {
                format!("Commit (register {})", write.address)
            }
            Self::Address => "Unit address".into(),
            Self::Line(aspect, _) => aspect.name()[..1].to_uppercase() + &aspect.name()[1..],
        }
    }
}

impl AssignPlan {
    pub fn new(
        profile: Arc<Profile>,
        recipe: AddressChange,
        from: UnitId,
        targets: Vec<UnitId>,
    ) -> Self {
        Self {
            line_change: profile.file().line_change.clone(),
            profile,
            recipe,
            line: None,
            password: Password::default(),
            from,
            targets,
            neighbours: Vec::new(),
            is_kind_confirmed: false,
            wait: None,
            longest_reply_time: None,
            is_of_schedule: false,
            other_factory_addresses: Vec::new(),
        }
    }

    /// Moves a unit to other line settings and leaves its address alone.
    pub fn for_line(profile: Arc<Profile>, unit: UnitId, line: LineMove) -> Self {
        let by_switches = AddressChange { write_only: true, ..AddressChange::default() };
        let recipe = profile.file().address_change.clone().unwrap_or(by_switches);
        Self { line: Some(line), ..Self::new(profile, recipe, unit, vec![unit]) }
    }

    /// What a unit is asked for: its address register if that can be read.
    pub fn probed_register(&self, medium: Medium) -> Span {
        let register = if self.recipe.write_only {
            self.profile.readable_spans().next().unwrap_or(Span::single(Table::Holding, Address(0)))
        } else {
            self.recipe.register.point().span()
        };
        register.aligned(self.profile.limits(medium.transport()).align)
    }

    pub fn keeps_address(&self) -> bool {
        self.line.is_some() && self.targets == [self.from]
    }

    pub fn is_universal(&self) -> bool {
        self.recipe.via_unit == Some(self.from)
    }

    pub fn needs_restart(&self) -> bool {
        self.recipe.needs_restart || (self.line.is_some() && self.line_change.needs_restart)
    }

    /// False for a unit whose line settings are changed, and whose address is set by switches.
    pub(super) fn has_address_register(&self) -> bool {
        self.profile.file().address_change.is_some() || !self.keeps_address()
    }

    /// Whether the line settings' registers can be read before they are written.
    pub(super) fn shows_line_settings(&self) -> bool {
        !(self.recipe.write_only && self.has_address_register())
    }

    pub(super) fn destination(&self, unit: UnitId) -> Place {
        Place { unit, line: self.line.map(|line| line.to) }
    }

    /// Every write, in order. The address goes ahead of the line settings, so that a unit which
    /// takes each at once never joins the line at its factory address.
    pub fn steps(&self) -> Result<Vec<RecipeStep<'_>>, RecipeError> {
        let (recipe, change) = (&self.recipe, &self.line_change);
        let mut steps: Vec<_> = recipe.before.iter().copied().map(RecipeStep::Before).collect();
        if self.line.is_some() {
            steps.extend(change.before.iter().copied().map(RecipeStep::Before));
        }
        if !self.keeps_address() {
            steps.push(RecipeStep::Address);
            steps.extend(recipe.then.iter().copied().map(RecipeStep::Then));
        }
        if let Some(line) = self.line {
            for (aspect, coded) in change.needed(line)? {
                steps.push(RecipeStep::Line(aspect, coded));
                steps.extend(coded.then.iter().copied().map(RecipeStep::Then));
            }
            steps.extend(change.after.iter().copied().map(RecipeStep::After));
        }
        steps.extend(recipe.after.iter().copied().map(RecipeStep::After));
        Ok(steps)
    }

    /// The value of an address or a code is known only once the unit has been asked.
    pub fn register_write(&self, step: RecipeStep) -> RegisterWrite {
        match step {
            RecipeStep::Address => RegisterWrite::of_point(&self.recipe.register.point(), None),
            RecipeStep::Line(_, coded) => RegisterWrite::of_point(&coded.register.point(), None),
            RecipeStep::Before(write) | RecipeStep::Then(write) | RecipeStep::After(write) => {
                RegisterWrite::whole(write.span(), write.value.map(|value| vec![value]))
            }
        }
    }

    /// What a step writes, for people. A password is never shown.
    pub fn shown(&self, step: RecipeStep) -> String {
        match (step, step.fixed(), self.line) {
            (RecipeStep::Line(aspect, _), _, Some(line)) => aspect.of(line.to),
            (_, Some(FixedWrite { value: Some(value), .. }), _) => value.to_string(),
            (_, Some(_), _) => "as typed".into(),
            _ => "the new address".into(),
        }
    }

    /// Says why it cannot be carried out over `medium`, if so.
    pub fn check(&self, medium: Medium) -> Result<(), RecipeError> {
        self.recipe.check()?;
        if medium.is_broadcast(self.from) && !self.is_universal() {
            return Err(RecipeError::Broadcast);
        }
        if self.line.is_some() {
            medium.line().ok_or(RecipeError::NotSerial)?;
            self.line_change.check()?;
        }
        for registers in self.steps()?.iter().filter_map(|step| step.fixed()?.password) {
            self.password.words(registers)?;
        }
        Ok(())
    }
}
