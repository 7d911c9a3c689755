//! Learns how long a gateway takes to give up on an absent unit.
//!
//! It serves one request at a time, so whatever is sent sooner only queues up and times out in turn.

use std::collections::VecDeque;
use std::time::Duration;

use crate::link::Time;

/// A reply held up for less than this was not waiting behind an absent unit.
const NOTICEABLE: Duration = Duration::from_millis(80);
const LONGEST_BELIEVED: Duration = Duration::from_secs(10);
const MOST_REMEMBERED: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Queueing {
    #[default]
    Unknown,
    /// A request to an absent unit holds nothing up.
    None,
    GivesUpAfter(Duration),
}

impl Queueing {
    /// How long to wait for a reply, so that the next request finds the gateway free.
    pub fn least_timeout(self) -> Duration {
        match self {
            Self::GivesUpAfter(time) => time * 9 / 8 + Duration::from_millis(50),
            Self::Unknown | Self::None => Duration::ZERO,
        }
    }
}

#[derive(Default)]
pub struct Gateway {
    pub queueing: Queueing,
    /// When each unanswered request was sent.
    unanswered: VecDeque<Time>,
    last_reply: Time,
}

impl Gateway {
    pub fn sent(&mut self, at: Time) {
        self.unanswered.retain(|&sent| at - sent < LONGEST_BELIEVED * 3);
        if self.unanswered.len() < MOST_REMEMBERED {
            self.unanswered.push_back(at);
        }
    }

    /// The gateway reports that the unit which was asked at `asked` is absent.
    pub fn gave_up(&mut self, asked: Time, at: Time) {
        if let (0, busy) = self.dequeue(asked, at) {
            self.learn(busy);
        }
    }

    /// A unit has answered, `held_up` later than it usually does.
    pub fn answered(&mut self, asked: Time, at: Time, held_up: Duration) {
        let (ahead, busy) = self.dequeue(asked, at);
        if ahead > 0 && held_up > NOTICEABLE {
            self.learn(busy / ahead);
        }
    }

    /// How many unanswered requests were ahead of this one, and how long the gateway was busy.
    fn dequeue(&mut self, asked: Time, at: Time) -> (u32, Duration) {
        let began = self.unanswered.front().map_or(asked, |&first| first.min(asked));
        let busy = at - began.max(std::mem::replace(&mut self.last_reply, at));
        let ahead = self.unanswered.iter().filter(|&&sent| sent < asked).count();
        self.unanswered.retain(|&sent| sent > asked);
        (ahead as u32, busy)
    }

    pub fn learn(&mut self, time: Duration) {
        let known = match self.queueing {
            Queueing::GivesUpAfter(known) => known,
            Queueing::Unknown | Queueing::None => Duration::ZERO,
        };
        self.queueing = Queueing::GivesUpAfter(known.max(time).min(LONGEST_BELIEVED));
    }
}
