//! Why a job did not do all that it was asked.

use std::sync::Arc;

use super::{AssignProblem, Outcome, WriteReport};
use crate::device::{Profile, ProfileId};
use crate::link::Failure;
use crate::modbus::{Span, UnitId};

/// A failed exchange, with the profile that names the unit's exceptions.
#[derive(Clone, Debug, PartialEq)]
pub struct UnitFailure {
    pub unit: UnitId,
    pub failure: Failure,
    pub profile: Arc<Profile>,
}

impl std::fmt::Display for UnitFailure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if !self.failure.is_link_failure() {
            write!(f, "Unit {}: ", self.unit)?;
        }
        f.write_str(&self.failure.explain(&self.profile))
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum JobError {
    #[error("Cancelled.")]
    Cancelled,
    #[error("The link was closed.")]
    LinkClosed,
    /// Nobody knows how far the job had come.
    #[error("The poller has stopped on an internal error.")]
    PollerDied,
    #[error("Nothing is sent in listen-only mode.")]
    ListenOnly,
    #[error(
        "Unit {unit} does not identify itself as a {name} (profile {id}). Check its address and \
         profile."
    )]
    WrongKind { unit: UnitId, name: String, id: ProfileId },
    #[error("The unit no longer takes this value in {0}.")]
    OtherUnits(String),
    /// Nothing that changes the unit went out.
    #[error("{0}")]
    Bus(Box<UnitFailure>),
    /// A request that may change the unit went out, and was refused or not answered.
    #[error("{1}")]
    Unanswered(Outcome, Box<UnitFailure>),
    #[error("Unit {} ({}): {}", .1.unit, .0, .1.failure.explain(&.1.profile))]
    Refused(Span, Box<UnitFailure>),
    #[error("Unit {unit} refuses {span} only now and then.")]
    Fickle { unit: UnitId, span: Span },
    #[error("Unit {0} was removed.")]
    UnitRemoved(UnitId),
    #[error("{}", .0.summary())]
    Write(Box<WriteReport>),
    #[error("The profile {0} has no text commands.")]
    NoTextCommands(ProfileId),
    #[error("A command is 1 to {longest} ASCII characters.")]
    UnfitCommand { longest: u16 },
    #[error("The command is not a query, so it must be confirmed as a write.")]
    NotAQuery,
    #[error("The command was sent, but its reply was lost. {0}")]
    ReplyLost(Box<UnitFailure>),
    #[error("Unit {unit} answered: {meaning} (status {status}).")]
    CommandRefused { unit: UnitId, meaning: String, status: String },
    #[error("{0}")]
    Scan(Failure),
    #[error("{0}")]
    Assign(AssignProblem),
}

impl JobError {
    /// Of a change that its job did not report by itself.
    pub fn outcome(&self) -> Outcome {
        match self {
            Self::PollerDied | Self::ReplyLost(_) => Outcome::Unknown,
            Self::Assign(problem) => problem.outcome(),
            Self::Unanswered(outcome, _) => *outcome,
            _ => Outcome::NotSent,
        }
    }
}
