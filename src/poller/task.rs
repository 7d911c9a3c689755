//! Jobs as state machines that yield one need at a time.
//!
//! They are written as `async fn` only so that the compiler builds the state machine. There is no
//! runtime: the engine resumes a task when it has met the task's need.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use super::{Interest, JobId};
use crate::link::{Activity, Answer, Failure, Time, Transaction};
use crate::modbus::{LineSettings, UnitId};

#[derive(Clone, Debug)]
pub enum Need {
    Exchange {
        transaction: Transaction,
        prepared: u8,
    },
    /// The line, kept silent.
    Listen {
        until: Time,
        line: Option<LineSettings>,
    },
    /// Nothing: others may use the line meanwhile.
    Sleep(Time),
    /// Discards this address's pending requests. Safe only after the longest reply time.
    DiscardPending(UnitId),
}

/// Who gets the line. The first three go in this order; the rest share it by weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Write,
    KeepAlive,
    /// A job in a passage where other traffic would spoil its evidence.
    Exclusive,
    Trended,
    OnScreen,
    Job,
    Background,
}

impl Rank {
    pub fn weight(self) -> Option<u32> {
        match self {
            Self::Write | Self::KeepAlive | Self::Exclusive => None,
            Self::Trended | Self::Job => Some(8),
            Self::OnScreen => Some(3),
            Self::Background => Some(1),
        }
    }
}

impl From<Interest> for Rank {
    fn from(interest: Interest) -> Self {
        match interest {
            Interest::Trended => Self::Trended,
            Interest::OnScreen => Self::OnScreen,
            Interest::Background => Self::Background,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Poll(Interest),
    KeepAlive,
    Job(JobId),
    /// These run one at a time, in the order given.
    Write(JobId),
}

/// What a task and the engine pass back and forth.
pub struct Slot {
    pub rank: Rank,
    /// The rank that pays for its line time, also while it has the line to itself.
    pub payer: Rank,
    pub need: Option<Need>,
    pub result: Option<Result<Answer, Failure>>,
    pub cancelled: bool,
    /// If present, collects everything that crosses the wire.
    pub tap: Option<Vec<Activity>>,
}

impl Slot {
    pub fn shared(rank: Rank) -> Rc<RefCell<Self>> {
        Rc::new(RefCell::new(Self {
            rank,
            payer: rank,
            need: None,
            result: None,
            cancelled: false,
            tap: None,
        }))
    }

    /// Suspends the calling task until the engine has met `need`.
    pub async fn wait_for(slot: &RefCell<Self>, need: Need) -> Option<Result<Answer, Failure>> {
        slot.borrow_mut().need = Some(need);
        std::future::poll_fn(|_| match slot.borrow_mut() {
            slot if slot.need.is_some() => Poll::Pending,
            mut slot => Poll::Ready(slot.result.take()),
        })
        .await
    }
}

pub struct Task {
    pub owner: Owner,
    pub slot: Rc<RefCell<Slot>>,
    pub machine: Pin<Box<dyn Future<Output = ()>>>,
}

impl Task {
    /// Runs it up to its next need. False once it has finished.
    pub fn advance(&mut self) -> bool {
        let is_waiting = self.slot.borrow().need.is_some();
        is_waiting
            || self.machine.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending()
    }
}
