//! The requests that units have not answered yet.
//!
//! A serial reply does not name its register, so one that comes late could pass for the answer to
//! the next request. A unit answers in order: once it has answered a request whose reply looks like
//! no earlier one (a *sync request*), no earlier reply can still come.

use std::collections::{BTreeMap, VecDeque};

use super::Time;
use crate::modbus::{
    Address, Exception, Frame, Reply, ReplyLength, Request, Span, Table, TransactionId, UnitId,
};

/// No unit or gateway queues more different requests than this.
const MOST_PENDING: usize = 32;
const MOST_IGNORED_SYNCS: u8 = 3;

#[derive(Clone, Debug)]
struct SentRequest {
    request: Request,
    transaction: TransactionId,
    sent_until: Time,
    /// The same request sent several times running.
    copies: u32,
    is_sync_request: bool,
}

#[derive(Default)]
struct UnitRequests {
    pending: VecDeque<SentRequest>,
    last_answered: Option<SentRequest>,
    /// Its last reply, if that was an exception and nothing has been sent to it since.
    last_refusal: Option<Exception>,
    good_reads: VecDeque<Request>,
    heard_since_sync: bool,
    ignored_syncs: u8,
}

/// What must happen before a request can be told from earlier ones.
#[derive(Debug, PartialEq)]
pub enum Preparation {
    Ready,
    SyncRequest(Request),
    /// The unit is alive but answers no sync request, so only waiting is left.
    Wait,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MatchKind {
    /// It answers the newest request, and no other is pending.
    Newest,
    Earlier,
    AlreadyAnswered,
    /// Exception 1 right after the unit's own exception. It answers no request.
    SpuriousException,
}

#[derive(Clone)]
pub struct MatchedReply {
    pub request: Request,
    pub reply: Reply,
    pub sent_until: Time,
    pub kind: MatchKind,
}

#[derive(Default)]
pub struct PendingRequests {
    units: BTreeMap<UnitId, UnitRequests>,
    has_heard_spurious_exception: bool,
}

impl PendingRequests {
    pub fn sent(
        &mut self,
        unit: UnitId,
        request: &Request,
        transaction: TransactionId,
        until: Time,
    ) {
        let requests = self.units.entry(unit).or_default();
        requests.last_refusal = None;
        let pending = &mut requests.pending;
        match pending.back_mut() {
            Some(last) if last.request == *request && last.transaction == transaction => {
                last.copies = last.copies.saturating_add(1);
                last.sent_until = until;
            }
            _ => pending.push_back(SentRequest {
                request: request.clone(),
                transaction,
                sent_until: until,
                copies: 1,
                is_sync_request: false,
            }),
        }
        if pending.len() > MOST_PENDING {
            pending.pop_front();
        }
    }

    /// What a PDU that starts like this from `unit` could be.
    pub fn reply_lengths(&self, unit: UnitId, start: &[u8]) -> Vec<ReplyLength> {
        let Some(requests) = self.units.get(&unit) else { return Vec::new() };
        let candidates = requests.pending.iter().chain(&requests.last_answered);
        let mut lengths = Vec::new();
        for SentRequest { request, .. } in candidates {
            lengths.push(request.reply_length(start));
            // What was typed as bytes is shown even if its reply miscounts itself.
            if matches!(request, Request::Raw(function, _) if start.first() == Some(&function.0)) {
                lengths.push(ReplyLength::Open);
            }
        }
        lengths
    }

    /// Matches the frame to the oldest pending request that it can answer.
    pub fn match_reply(&mut self, frame: &Frame) -> Option<MatchedReply> {
        let requests = self.units.get_mut(&frame.unit)?;
        let fit = |pending: &SentRequest, kind| {
            let reply = pending.request.check_reply(&frame.pdu).ok()?;
            let (request, sent_until) = (pending.request.clone(), pending.sent_until);
            (pending.transaction == frame.transaction).then_some(MatchedReply {
                request,
                reply,
                sent_until,
                kind,
            })
        };
        // Exception 1 twice is more likely two units, until the line has shown otherwise.
        let may_cause_spurious =
            |code| code != Exception::ILLEGAL_FUNCTION || self.has_heard_spurious_exception;
        if requests.last_refusal.take().is_some_and(may_cause_spurious)
            && let Some(spurious) =
                fit(requests.last_answered.as_ref()?, MatchKind::SpuriousException)
            && spurious.reply == Reply::Refused(Exception::ILLEGAL_FUNCTION)
        {
            self.has_heard_spurious_exception = true;
            return Some(spurious);
        }
        let mut fits = requests.pending.iter().enumerate();
        let Some((index, mut matched)) =
            fits.find_map(|(index, pending)| Some((index, fit(pending, MatchKind::Earlier)?)))
        else {
            return fit(requests.last_answered.as_ref()?, MatchKind::AlreadyAnswered);
        };
        // For the reply time, the newest request that it fits is the likeliest.
        let newest =
            requests.pending.iter().rev().find_map(|pending| fit(pending, MatchKind::Earlier));
        matched.sent_until = newest.map_or(matched.sent_until, |it| it.sent_until);
        requests.pending.drain(..index);
        requests.last_answered = requests.pending.front().cloned();
        // A unit that answers a sync request late is slow, and waiting for it would not be safe.
        if requests.pending.front().is_some_and(|it| it.is_sync_request) {
            requests.ignored_syncs = 0;
        }
        match requests.pending.front_mut() {
            Some(pending) if pending.copies > 1 => pending.copies -= 1,
            _ => drop(requests.pending.pop_front()),
        }
        if requests.pending.is_empty() {
            matched.kind = MatchKind::Newest;
        }
        requests.heard_since_sync = true;
        match matched.reply {
            Reply::Values(_) => requests.remember_good(&matched.request),
            Reply::Refused(code) => requests.last_refusal = Some(code),
            _ => {}
        }
        Some(matched)
    }

    pub fn prepare(&self, unit: UnitId, request: &Request) -> Preparation {
        let Some(requests) = self.units.get(&unit) else { return Preparation::Ready };
        if requests.pending.iter().all(|pending| pending.request.function() != request.function()) {
            return Preparation::Ready;
        }
        if requests.ignored_syncs >= MOST_IGNORED_SYNCS {
            return Preparation::Wait;
        }
        let is_new = |sync_request: &Request| {
            requests.pending.iter().all(|pending| sync_request.reply_differs_from(&pending.request))
        };
        let address = if let Request::Read(span) = request { span.first() } else { Address(0) };
        let fresh =
            requests.good_reads.iter().cloned().chain(harmless_requests(address)).find(is_new);
        // With every reply shape used up, repeating one still clears the requests before it. It is
        // always the same one, so that a long stall cannot push older requests off the list.
        let repeated =
            || harmless_requests(Address(0)).find(|it| it.function() != request.function());
        Preparation::SyncRequest(fresh.or_else(repeated).unwrap_or(Request::ServerId))
    }

    pub fn sync_ended(&mut self, unit: UnitId, answered: bool) {
        let requests = self.units.entry(unit).or_default();
        if answered {
            requests.ignored_syncs = 0;
        } else if requests.heard_since_sync {
            requests.ignored_syncs += 1;
        }
        requests.heard_since_sync = answered;
        if !answered && let Some(last) = requests.pending.back_mut() {
            last.is_sync_request = true;
        }
    }

    /// Discards the pending requests, unless the unit answered a sync request during the wait.
    pub fn wait_ended(&mut self, unit: UnitId) {
        if self.units.entry(unit).or_default().ignored_syncs >= MOST_IGNORED_SYNCS {
            self.discard_pending(unit);
        }
    }

    pub fn discard_pending(&mut self, unit: UnitId) {
        self.units.entry(unit).or_default().pending.clear();
    }
}

impl UnitRequests {
    fn remember_good(&mut self, read: &Request) {
        if self.good_reads.iter().all(|known| known.reply_differs_from(read)) {
            self.good_reads.push_back(read.clone());
            // The shortest reads make the quickest sync requests.
            self.good_reads.make_contiguous().sort_by_key(Request::longest_reply);
            self.good_reads.truncate(3);
        }
    }
}

/// Requests that a conforming unit answers, if only with an exception. FC7 is not among them,
/// since some stacks answer it for every address.
fn harmless_requests(address: Address) -> impl Iterator<Item = Request> {
    let reads = Table::ALL.iter().map(move |&table| Request::Read(Span::single(table, address)));
    reads.chain([Request::ServerId])
}
