//! Pairs another master's requests with their replies, from the bytes alone.

use std::collections::BTreeSet;

use super::pending::PendingRequests;
use super::receiver::timeliness_of;
use super::{Activity, ActivityKind, Medium, Time};
use crate::modbus::{Cut, Frame, Request, UnitId};

pub struct Sniffer {
    medium: Medium,
    pending_requests: PendingRequests,
    /// The request that the next frame may answer.
    open: Option<Frame>,
    /// Units that have spoken since they were last asked.
    answered: BTreeSet<UnitId>,
    pending: Vec<u8>,
    arrivals: Vec<Time>,
}

enum Found {
    Request(Frame, Request, usize),
    Reply(Frame, usize),
    Incomplete,
    Nothing,
}

impl Sniffer {
    pub fn new(medium: Medium) -> Self {
        Self {
            medium,
            pending_requests: PendingRequests::default(),
            open: None,
            answered: BTreeSet::new(),
            pending: Vec::new(),
            arrivals: Vec::new(),
        }
    }

    /// No bytes means that the line has paused, which ends any frame.
    pub fn hear(&mut self, bytes: &[u8], at: Time) -> Vec<Activity> {
        self.pending.extend(bytes);
        self.arrivals.resize(self.pending.len(), at);
        let mut heard = Vec::new();
        let mut skipped = 0;
        while let Some(rest @ [_, ..]) = self.pending.get(skipped..) {
            let found = self.find(rest, bytes.is_empty());
            if matches!(found, Found::Request(..) | Found::Reply(..)) {
                heard.extend(self.take(std::mem::take(&mut skipped), ActivityKind::Noise));
            }
            match found {
                Found::Request(frame, request, length) => {
                    heard.extend(self.take_request(frame, request, length));
                }
                Found::Reply(frame, length) => heard.extend(self.take_reply(&frame, length)),
                Found::Incomplete => break,
                Found::Nothing => skipped += 1,
            }
        }
        // Skipped bytes wait for the end of their burst, so that it is logged as one.
        if bytes.is_empty() || skipped > 256 {
            heard.extend(self.take(skipped, ActivityKind::Noise));
        }
        heard
    }

    fn find(&self, bytes: &[u8], paused: bool) -> Found {
        let framing = self.medium.framing();
        let as_request = framing.cut(bytes, |_, pdu| vec![Request::length_of(pdu)]);
        let as_reply =
            framing.cut(bytes, |unit, pdu| self.pending_requests.reply_lengths(unit, pdu));
        let repeats_open = |frame: &Frame| self.open.as_ref() == Some(frame);
        // A request wins over a reply that its first bytes happen to spell.
        if let Cut::Frame(frame, length) = &as_request
            && let Ok(request) = Request::from_pdu(&frame.pdu)
            && !(request.may_be_mirrored() && repeats_open(frame))
            && !(matches!(request, Request::Raw(..)) && matches!(as_reply, Cut::Frame(..)))
        {
            return Found::Request(frame.clone(), request, *length);
        }
        let could_be_short_request = as_request == Cut::Incomplete && bytes.len() < 8;
        match as_reply {
            Cut::Frame(..) if could_be_short_request && !paused => Found::Incomplete,
            Cut::Frame(frame, length) => Found::Reply(frame, length),
            _ if !paused && [as_request, as_reply].contains(&Cut::Incomplete) => Found::Incomplete,
            _ => Found::Nothing,
        }
    }

    fn take_request(&mut self, frame: Frame, request: Request, length: usize) -> Option<Activity> {
        let unit = frame.unit;
        let activity =
            self.take(length, ActivityKind::Overheard { unit, request: request.clone() })?;
        // A listener cannot send a sync request, so it withholds one reply and then discards the
        // older pending requests.
        if self.answered.remove(&unit) {
            self.pending_requests.discard_pending(unit);
        }
        self.pending_requests.sent(unit, &request, frame.transaction, activity.until);
        self.open = (unit != UnitId::BROADCAST).then_some(frame);
        Some(activity)
    }

    fn take_reply(&mut self, frame: &Frame, length: usize) -> Option<Activity> {
        let mut activity = self.take(length, ActivityKind::Noise)?;
        if let Some(matched) = self.pending_requests.match_reply(frame) {
            self.answered.insert(frame.unit);
            let is_open = self.open.take_if(|open| open.unit == frame.unit).is_some();
            activity.kind = ActivityKind::Reply {
                unit: frame.unit,
                delay: activity.until - self.medium.wire_time(length) - matched.sent_until,
                timeliness: timeliness_of(matched.kind, is_open),
                request: matched.request,
                reply: matched.reply,
            };
        }
        Some(activity)
    }

    fn take(&mut self, length: usize, kind: ActivityKind) -> Option<Activity> {
        let arrivals: Vec<Time> = self.arrivals.drain(..length).collect();
        let bytes = self.pending.drain(..length).collect();
        Some(Activity {
            from: *arrivals.first()?,
            until: *arrivals.last()?,
            bytes,
            line: self.medium.line(),
            kind,
        })
    }
}
