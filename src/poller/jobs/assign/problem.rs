//! Why a unit was not moved, and where that leaves it.

use std::fmt;

use crate::device::{Aspect, RecipeError};
use crate::link::advice_on;
use crate::modbus::{Address, BadReply, LineSettings, UnitId};
use crate::poller::Outcome;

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
         setting. Check the device and the register. If {unit} is a universal address, move the \
         unit from its own."
    )]
    NotItsAddress { unit: UnitId, register: Address, holds: String },
    #[error(
        "The unit at address {unit} answers, but register {register} cannot be read ({why}), so \
         nothing shows that it holds the address. Check the register; nothing was written."
    )]
    Unreadable { unit: UnitId, register: Address, why: String },
    #[error(
        "Address {asked} is a universal address: unit {real} answered it. Move that unit from \
         address {real} instead."
    )]
    UniversalAddress { asked: UnitId, real: UnitId },
    #[error("A reply comes from address {0}, but {1}. {advice}", advice = advice_on(*.1))]
    OddReply(UnitId, BadReply),
    #[error("The unit at address {0} does not show the model code of a {1}, as some do not.")]
    Unidentified(UnitId, String),
    #[error("Unit {0} answers too. At a universal address, the new unit must be the only one.")]
    NotAlone(UnitId),
    #[error(
        "Register {register} holds {holds}, which is no {aspect} code of this device. Check the \
         device and the register; nothing was written."
    )]
    UnknownCode { aspect: Aspect, register: Address, holds: String },
    #[error("Nothing was written: {0}.")]
    Recipe(#[from] RecipeError),
    #[error("{0}")]
    Halted(Box<Halt>),
    #[error("Address {0} is in use. Choose another.")]
    InUse(UnitId),
    #[error(
        "This is the unit's own TCP port, which answers only as unit {0}. Its address is for RS-485: give it there."
    )]
    OwnTcpPort(UnitId),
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
    /// What the journal says of the address.
    pub fn outcome(&self) -> Outcome {
        match self {
            Self::Kept(..) => Outcome::Refused,
            Self::Unverified(_) | Self::OldStillAnswers { .. } => Outcome::Unknown,
            Self::Halted(halt) => halt.outcome,
            _ => Outcome::NotSent,
        }
    }

    /// Whether any write went out to a unit.
    pub fn was_written(&self) -> bool {
        matches!(self, Self::Halted(_)) || self.outcome() != Outcome::NotSent
    }
}

/// Where a unit can be. The line settings are given only in a run that changes them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub unit: UnitId,
    pub line: Option<LineSettings>,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "address {}", self.unit)?;
        self.line.map_or(Ok(()), |line| write!(f, ", {line}"))
    }
}

/// A recipe that stopped half-way.
#[derive(Clone, Debug, PartialEq)]
pub struct Halt {
    pub why: String,
    /// The steps that went out and were not refused.
    pub done: Vec<String>,
    /// Of the write of the address itself.
    pub outcome: Outcome,
    pub likely: Place,
    pub found: Option<Place>,
    /// It holds new settings that it has not taken on.
    pub may_move_on_restart: bool,
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let done = if self.done.is_empty() { "nothing".into() } else { self.done.join(", ") };
        write!(f, "{} Sent so far: {done}. ", self.why)?;
        match self.found {
            Some(place) => write!(f, "The unit answers at {place}.")?,
            None => write!(f, "The unit is likely at {}, but does not answer.", self.likely)?,
        }
        if self.may_move_on_restart {
            f.write_str(" A restart may move it.")?;
        }
        Ok(())
    }
}
