//! Keeps a link usable: opens it, and quietly replaces a connection that a host has given up on.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Clock, Connector, Link, LinkError, Mode, Time, Transaction};
use crate::modbus::{LineSettings, UnitId};

/// The longest that a gateway is taken to need for an absent unit, until it has shown its own time.
pub const GATEWAY_WAIT: Duration = Duration::from_millis(3200);
/// A host that closes this soon after its first reply does so by habit, not because it is idle.
const HANGS_UP_WITHIN: Duration = Duration::from_millis(500);
/// A host that refuses a client closes sooner than this.
const ACCEPTED_AFTER: Duration = Duration::from_millis(200);
/// No reply is on its way any more this long after a request.
const REPLIES_OVER_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
enum Habit {
    Unknown,
    KeepsOpen,
    HangsUpAfterReply,
}

/// What has happened since the link was last opened.
#[derive(Default)]
struct Session {
    opened: Time,
    requests: u32,
    last_request: Time,
    replies: u32,
    last_reply: Time,
    answered: BTreeSet<UnitId>,
    silence: Option<Silence>,
}

/// Requests after which not one byte has come.
struct Silence {
    since: Time,
    to_answering_units: u32,
    to_others: u32,
}

pub struct Connection {
    connector: Box<dyn Connector>,
    link: Option<Box<dyn Link>>,
    /// Stays true without a link while the next request is to connect again.
    is_up: bool,
    is_network: bool,
    clock: Clock,
    connect_delay: Duration,
    habit: Habit,
    session: Session,
    has_ever_heard: bool,
    lost: Option<LinkError>,
}

impl Connection {
    pub fn new(connector: Box<dyn Connector>, connect_delay: Duration, clock: Clock) -> Self {
        Self {
            is_network: connector.medium().line().is_none(),
            connector,
            link: None,
            is_up: false,
            clock,
            connect_delay,
            habit: Habit::Unknown,
            session: Session::default(),
            has_ever_heard: false,
            lost: None,
        }
    }

    pub fn open(&mut self) -> Result<(), LinkError> {
        self.link = Some(self.connector.open()?);
        self.is_up = true;
        self.session = Session { opened: self.clock.now(), ..Session::default() };
        Ok(())
    }

    pub fn name(&self) -> String {
        self.connector.name()
    }

    pub fn is_up(&self) -> bool {
        self.is_up
    }

    pub fn has_link(&self) -> bool {
        self.link.is_some()
    }

    pub fn has_ever_heard(&self) -> bool {
        self.has_ever_heard
    }

    /// When the host can take its first request.
    pub fn ready_at(&self) -> Time {
        if self.is_network { self.session.opened + self.connect_delay } else { Time::START }
    }

    /// Why the link went down, once.
    pub fn take_loss(&mut self) -> Option<LinkError> {
        self.lost.take()
    }

    /// Whether the host may be hanging up at this moment, so that a request would be lost.
    pub fn may_be_closing(&self) -> bool {
        let is_used = self.link.is_some() && self.session.replies > 0;
        self.is_network && is_used && self.habit == Habit::Unknown
    }

    /// Connects again if the transaction needs it, and says whether it did.
    pub fn renew_for(&mut self, transaction: &Transaction) -> Result<bool, LinkError> {
        let is_spent = self.habit == Habit::HangsUpAfterReply && self.session.replies > 0;
        let is_at_risk = transaction.mode == Mode::Broadcast && self.may_be_closing();
        if is_spent || is_at_risk || self.is_mute() {
            self.link = None;
        }
        if self.link.is_some() || !self.is_up {
            return Ok(false);
        }
        self.open().inspect_err(|error| self.go_down(error))?;
        Ok(true)
    }

    fn is_mute(&self) -> bool {
        let Some(silence) = self.session.silence.as_ref().filter(|_| self.is_network) else {
            return false;
        };
        let now = self.clock.now();
        // A gateway may still be waiting for the absent ones, with the rest queued behind them.
        let excused_until = silence.since + GATEWAY_WAIT * silence.to_others.min(4);
        let has_been_tried = silence.to_answering_units + silence.to_others >= 2
            && now - self.session.last_request >= REPLIES_OVER_AFTER;
        now >= excused_until && (silence.to_answering_units >= 2 || has_been_tried)
    }

    pub fn send(&mut self, transaction: &Transaction, frame: &[u8]) -> Result<(), LinkError> {
        let (session, now) = (&mut self.session, self.clock.now());
        (session.requests, session.last_request) = (session.requests.saturating_add(1), now);
        if transaction.mode != Mode::Broadcast {
            let fresh = Silence { since: now, to_answering_units: 0, to_others: 0 };
            let silence = session.silence.get_or_insert(fresh);
            let count = if session.answered.contains(&transaction.unit) {
                &mut silence.to_answering_units
            } else {
                &mut silence.to_others
            };
            *count = count.saturating_add(1).min(100);
        }
        self.use_link(|link| {
            if transaction.awaits_acknowledgement() {
                link.discard_unsent_on_close(true);
            }
            link.send(frame)
        })
    }

    pub fn replied(&mut self, unit: UnitId) {
        let session = &mut self.session;
        (session.replies, session.last_reply) =
            (session.replies.saturating_add(1), self.clock.now());
        session.answered.insert(unit);
        if session.replies > 1 {
            self.habit = Habit::KeepsOpen;
        }
    }

    /// An unanswered write may still wait in a buffer, and must not reach the unit later.
    pub fn write_ended(&mut self, was_answered: bool) {
        match &mut self.link {
            Some(link) if was_answered => link.discard_unsent_on_close(false),
            _ if self.is_network => self.link = None,
            _ => {}
        }
    }

    pub fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        if self.is_up && self.link.is_none() {
            self.clock.sleep_until(self.clock.now() + wait);
            return Ok(0);
        }
        let count = self.use_link(|link| link.receive(buffer, wait))?;
        if count > 0 {
            (self.session.silence, self.has_ever_heard) = (None, true);
        }
        Ok(count)
    }

    pub fn set_line(&mut self, line: LineSettings) -> Result<(), LinkError> {
        self.use_link(|link| link.set_line(line))
    }

    /// A failed link is dropped at once, or a returning adapter gets another name.
    fn use_link<T>(
        &mut self,
        operation: impl FnOnce(&mut dyn Link) -> Result<T, LinkError>,
    ) -> Result<T, LinkError> {
        let link = self.link.as_deref_mut().ok_or(LinkError::NotConnected)?;
        let result = operation(link);
        if let Err(error) = &result {
            self.link = None;
            if !(matches!(error, LinkError::ClosedByPeer(_)) && self.note_hang_up()) {
                self.go_down(error);
            }
        }
        result
    }

    /// Whether the host closed a connection that it had accepted, which is no fault.
    fn note_hang_up(&mut self) -> bool {
        let (session, now) = (&self.session, self.clock.now());
        let is_prompt = session.replies == 1 && now - session.last_reply < HANGS_UP_WITHIN;
        if is_prompt && self.habit == Habit::Unknown {
            self.habit = Habit::HangsUpAfterReply;
        }
        session.replies > 0 || (session.requests == 0 && now - session.opened >= ACCEPTED_AFTER)
    }

    fn go_down(&mut self, error: &LinkError) {
        (self.is_up, self.lost) = (false, Some(error.clone()));
    }
}
