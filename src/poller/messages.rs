//! What the workbench says to a poller, and what it says back.

use std::sync::Arc;
use std::time::Duration;

use super::{
    AssignEvent, AssignPlan, Cleared, Health, JobError, Occupant, PlannedAddress, ScanEvent,
    ScanPlan, TextReply, WriteReport,
};
use crate::device::{Addressee, Learned, Point, Profile, WriteFunction, WritePlan};
use crate::link::{Activity, Answer, Failure, LinkError, Time};
use crate::modbus::{Request, Span, UnitId};

#[derive(Clone, Debug, PartialEq)]
pub struct UnitSetup {
    pub id: UnitId,
    pub profile: Arc<Profile>,
    /// Replaces the link's timeout.
    pub timeout: Option<Duration>,
    /// Silence before each request, if more than the profile asks for.
    pub delay: Duration,
    pub write_function: WriteFunction,
    pub learned: Learned,
}

impl UnitSetup {
    pub fn new(id: UnitId, profile: Arc<Profile>) -> Self {
        Self {
            id,
            profile,
            timeout: None,
            delay: Duration::ZERO,
            write_function: WriteFunction::default(),
            learned: Learned::default(),
        }
    }
}

/// Most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Interest {
    Trended,
    OnScreen,
    Background,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Want {
    pub span: Span,
    pub interval: Duration,
    pub interest: Interest,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct JobId(pub u64);

#[derive(Debug)]
pub enum Command {
    /// Describes a unit, or describes it anew.
    SetUp(UnitSetup),
    /// Replaces what is polled from a unit, and keeps its watchdog fed from now on.
    Watch(UnitId, Vec<Want>),
    Forget(UnitId),
    SetTiming {
        timeout: Duration,
        retries: u8,
    },
    ResetHealth,
    Start(JobId, Job),
    Cancel(JobId),
    /// Writes under way are finished first.
    Close,
}

/// Those that change a unit take a `Cleared` value. The link refuses a write from the others.
#[derive(Debug)]
pub enum Job {
    /// Reads each span once, and gives up at the first failure.
    Read(UnitId, Vec<Span>),
    /// Reads each span once, going on past those that the unit refuses.
    Snapshot {
        unit: UnitId,
        spans: Vec<Span>,
        check_identity: bool,
    },
    /// One request that only reads.
    Ask(UnitId, Request),
    Discover(UnitId, Span),
    Scan(ScanPlan),
    Occupancy {
        planned: Vec<PlannedAddress>,
        longest_reply_time: Option<Duration>,
    },
    /// A text command that the profile lists as a query. It writes only the unit's mailbox.
    TextQuery(UnitId, String),
    Write(Cleared<WritePlan>),
    /// Several writes to one unit, in order.
    Restore(Cleared<Vec<WritePlan>>),
    Raw(Cleared<(Addressee, Request)>),
    TextCommand(Cleared<(UnitId, String)>),
    Assign(Cleared<Box<AssignPlan>>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum LinkState {
    Open(String),
    /// The poller keeps trying to open it again.
    Lost(LinkError),
    /// The thread is ending: on request, or because the link could not be opened at all.
    Closed(Option<LinkError>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Presence {
    #[default]
    Unknown,
    Online,
    /// What answers fails the identity of its profile.
    OtherDevice,
    /// Something answers, but not soundly.
    Faulty(Failure),
    Offline(Failure),
}

/// The outcome of reading one span.
#[derive(Clone, Debug, PartialEq)]
pub struct Values {
    pub unit: UnitId,
    pub span: Span,
    pub words: Result<Vec<u16>, Failure>,
    /// When the reply came, or was given up on.
    pub at: Time,
}

impl Values {
    /// The point's words, from the first of `read` that has them.
    pub fn among<'a>(read: &'a [Self], point: &Point) -> Option<&'a [u16]> {
        read.iter().find_map(|values| values.of(point)?.ok())
    }

    pub fn words_mut(&mut self, inner: Span) -> Option<&mut [u16]> {
        let before = self.span.words_before(inner)?;
        self.words.as_mut().ok()?.get_mut(before..)?.get_mut(..inner.words())
    }

    pub fn of(&self, point: &Point) -> Option<Result<&[u16], &Failure>> {
        match &self.words {
            Ok(words) => self.span.slice(words, point.span()).map(Ok),
            Err(failure) => self.span.contains(point.span()).then_some(Err(failure)),
        }
    }
}

#[derive(Debug)]
pub enum Event {
    Link(LinkState),
    Values(Values),
    Presence(UnitId, Presence),
    Learned(UnitId, Learned),
    /// The period of a unit's watchdog, if it is armed.
    Watchdog(UnitId, Option<Duration>),
    /// The only event that is dropped under pressure.
    Traffic {
        activity: Vec<Activity>,
        dropped: u64,
    },
    Health(Box<Health>),
    Job(JobId, JobEvent),
}

#[derive(Debug)]
pub enum JobEvent {
    Progress {
        fraction: f32,
        remaining: Option<Duration>,
    },
    Values(Values),
    /// With the old value. The job waits for its permission, so that this is journalled first.
    AboutToWrite(Box<WriteReport>),
    Written(Box<WriteReport>),
    Answered(Result<Answer, Failure>),
    TextReply(TextReply),
    /// These addresses answer.
    Discovered(Span),
    Scan(ScanEvent),
    Occupant(UnitId, Occupant),
    Assign(AssignEvent),
    /// Always the last event of a job.
    Ended(Result<(), JobError>),
}

impl Job {
    /// Such jobs run one at a time, in the order given, and ahead of polling.
    pub(super) fn waits_its_turn(&self) -> bool {
        matches!(
            self,
            Self::Write(_)
                | Self::Ask(..)
                | Self::Raw(_)
                | Self::TextQuery(..)
                | Self::TextCommand(_)
        )
    }
}

impl JobEvent {
    pub(super) fn refused_while_listening() -> Self {
        Self::Ended(Err(JobError::ListenOnly))
    }

    pub(super) fn refused_while_closing() -> Self {
        Self::Ended(Err(JobError::LinkClosed))
    }
}
