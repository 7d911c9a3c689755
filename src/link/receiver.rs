//! Sorts received bytes, in whatever pieces they come, into echoes, replies and noise.

use std::time::Duration;

use super::echo::{EchoFilter, EchoMatch};
use super::pending::{MatchKind, MatchedReply, PendingRequests};
use super::{Activity, ActivityKind, EchoSetting, Medium, Time, Timeliness};
use crate::modbus::{Cut, Frame, MAX_PDU_BYTES, ReplyLength, UnitId};

const MOST_UNEXPLAINED_BYTES: usize = 1024;
/// Noise with shorter pauses than this is logged as one burst.
const BURST_PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub struct Received {
    pub frame: Frame,
    pub bytes: Vec<u8>,
    pub matched: MatchedReply,
    pub at: Time,
    pub delay: Duration,
}

pub struct Receiver {
    pub medium: Medium,
    pub echo: EchoFilter,
    pub pending_requests: PendingRequests,
    pub activity: Vec<Activity>,
    /// Replies since the last request.
    pub replies: Vec<Received>,
    /// Bytes since the last request that were neither echo nor reply.
    pub unexplained: Vec<u8>,
    /// When anyone but us was last heard.
    pub last_heard: Time,
    pub last_was_noise: bool,
    /// The unit whose reply would still be in time.
    pub awaited: Option<UnitId>,
    pending: Vec<u8>,
    arrivals: Vec<Time>,
}

pub fn timeliness_of(kind: MatchKind, is_awaited: bool) -> Timeliness {
    match kind {
        MatchKind::Newest if is_awaited => Timeliness::InTime,
        MatchKind::Newest | MatchKind::Earlier => Timeliness::Late,
        MatchKind::AlreadyAnswered => Timeliness::Repeated,
        MatchKind::SpuriousException => Timeliness::SpuriousException,
    }
}

impl Receiver {
    pub fn new(medium: Medium, echo: EchoSetting) -> Self {
        Self {
            medium,
            echo: EchoFilter::new(if medium == Medium::Tcp { EchoSetting::No } else { echo }),
            pending_requests: PendingRequests::default(),
            activity: Vec::new(),
            replies: Vec::new(),
            unexplained: Vec::new(),
            last_heard: Time::START,
            last_was_noise: false,
            awaited: None,
            pending: Vec::new(),
            arrivals: Vec::new(),
        }
    }

    pub fn push(&mut self, bytes: &[u8], at: Time) {
        self.pending.extend(bytes);
        self.arrivals.resize(self.pending.len(), at);
        self.sift(false);
        if self.is_mid_frame() {
            self.last_heard = at;
        }
    }

    /// Whether someone else's frame has begun and not ended.
    pub fn is_mid_frame(&self) -> bool {
        let is_echo = self.echo.echoes() != Some(false)
            && self.echo.compare(&self.pending) == EchoMatch::Begun;
        !self.pending.is_empty() && !is_echo
    }

    /// The line has paused, which is the only end that a frame of unknown length has.
    pub fn paused(&mut self) {
        self.sift(true);
    }

    /// Gives up on a frame that never finished.
    pub fn abandon_frame(&mut self) {
        if self.is_mid_frame() {
            self.take_noise(self.pending.len());
        }
    }

    /// What was begun on one connection does not go on in the next.
    pub fn stream_ended(&mut self) {
        self.take_noise(self.pending.len());
    }

    pub fn link_lost(&mut self) {
        self.stream_ended();
        self.echo.forget();
    }

    fn sift(&mut self, paused: bool) {
        let mut skipped = 0;
        while let Some(rest @ [_, ..]) = self.pending.get(skipped..) {
            let cut = self.medium.framing().cut(rest, |unit, pdu| self.lengths(unit, pdu, paused));
            let echo = match cut {
                Cut::Frame(..) if self.echo.echoes() == Some(false) => EchoMatch::No,
                _ => self.echo.compare(rest),
            };
            match (echo, cut) {
                (EchoMatch::Whole(length), _) => {
                    self.take_noise(std::mem::take(&mut skipped));
                    let echo = self.take(length, ActivityKind::Echo);
                    self.echo.heard_echo(&echo.bytes);
                    self.activity.push(echo);
                }
                (EchoMatch::Begun, _) | (_, Cut::Incomplete) => break,
                (_, Cut::Frame(frame, length)) => {
                    self.take_noise(std::mem::take(&mut skipped));
                    self.take_frame(frame, length);
                }
                (_, Cut::NoFrame) => skipped += 1,
            }
        }
        self.take_noise(skipped);
    }

    fn lengths(&self, unit: UnitId, pdu: &[u8], paused: bool) -> Vec<ReplyLength> {
        let mut lengths = self.pending_requests.reply_lengths(unit, pdu);
        if paused && lengths.contains(&ReplyLength::Open) {
            lengths.extend((1..=pdu.len().min(MAX_PDU_BYTES)).rev().map(ReplyLength::Exactly));
        }
        lengths
    }

    fn take(&mut self, length: usize, kind: ActivityKind) -> Activity {
        let arrivals: Vec<Time> = self.arrivals.drain(..length).collect();
        Activity {
            from: arrivals.first().copied().unwrap_or_default(),
            until: arrivals.last().copied().unwrap_or_default(),
            bytes: self.pending.drain(..length).collect(),
            line: self.medium.line(),
            kind,
        }
    }

    fn take_frame(&mut self, frame: Frame, length: usize) {
        let Some(matched) = self.pending_requests.match_reply(&frame) else {
            return self.take_noise(length);
        };
        let timeliness = timeliness_of(matched.kind, self.awaited == Some(frame.unit));
        if timeliness == Timeliness::InTime {
            if self.unexplained.len() < self.medium.framing().frame_bytes(1) {
                self.echo.rule_out();
            }
            self.echo.heard_reply();
        }
        let taken = self.take(length, ActivityKind::Noise);
        let delay = taken.until - self.medium.wire_time(length) - matched.sent_until;
        let (request, reply) = (matched.request.clone(), matched.reply.clone());
        let kind = ActivityKind::Reply { unit: frame.unit, request, reply, delay, timeliness };
        (self.last_heard, self.last_was_noise) = (taken.until, false);
        if self.awaited.is_some() && timeliness != Timeliness::SpuriousException {
            let (bytes, at) = (taken.bytes.clone(), taken.until);
            self.replies.push(Received { frame, bytes, matched, at, delay });
        }
        self.activity.push(Activity { kind, ..taken });
    }

    fn take_noise(&mut self, length: usize) {
        if length == 0 {
            return;
        }
        let noise = self.take(length, ActivityKind::Noise);
        (self.last_heard, self.last_was_noise) = (noise.until, true);
        self.echo.heard_noise(noise.until);
        let room = MOST_UNEXPLAINED_BYTES.saturating_sub(self.unexplained.len());
        self.unexplained.extend(noise.bytes.iter().take(room));
        let pause = BURST_PAUSE + self.medium.frame_gap();
        match self.activity.last_mut() {
            Some(burst)
                if burst.kind == ActivityKind::Noise
                    && noise.from <= burst.until + pause
                    && burst.bytes.len() < MOST_UNEXPLAINED_BYTES =>
            {
                burst.bytes.extend(noise.bytes);
                burst.until = noise.until;
            }
            _ => self.activity.push(noise),
        }
    }
}
