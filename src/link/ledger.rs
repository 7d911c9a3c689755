//! The replies that units still owe.
//!
//! A serial reply does not name its register, so one that comes late could pass for the answer to
//! the next request. A unit answers in order: once it has answered a request whose reply looks
//! like no earlier one (a *fence*), nothing earlier can still come.

use std::collections::{BTreeMap, VecDeque};

use super::Time;
use crate::modbus::{
    Address, Exception, Frame, Reply, ReplyLength, Request, Span, Table, TransactionId, UnitId,
};

/// No unit or gateway queues more different requests than this.
const MOST_OWED: usize = 32;
const IGNORED_FENCES_TOLERATED: u8 = 3;

#[derive(Clone, Debug)]
struct Owed {
    request: Request,
    transaction: TransactionId,
    sent_until: Time,
    /// The same request sent several times running.
    copies: u32,
    is_fence: bool,
}

#[derive(Default)]
struct Account {
    owed: VecDeque<Owed>,
    last_answered: Option<Owed>,
    /// Its last reply, if that was an exception and nothing has been sent to it since.
    last_refusal: Option<Exception>,
    good_reads: VecDeque<Request>,
    heard_since_fence: bool,
    ignored_fences: u8,
}

/// What must happen before a request can be told from earlier ones.
#[derive(Debug, PartialEq)]
pub enum Preparation {
    Ready,
    Fence(Request),
    /// The unit is alive but answers no fence, so only waiting is left.
    Guard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Debt {
    /// Nothing else was owed that this could have answered.
    Newest,
    Earlier,
    AlreadyPaid,
    /// Exception 1 on the heels of the unit's own exception. It pays nothing.
    Retort,
}

#[derive(Clone)]
pub struct Settlement {
    pub request: Request,
    pub reply: Reply,
    pub sent_until: Time,
    pub debt: Debt,
}

#[derive(Default)]
pub struct Ledger {
    accounts: BTreeMap<UnitId, Account>,
    has_heard_retort: bool,
}

impl Ledger {
    pub fn sent(
        &mut self,
        unit: UnitId,
        request: &Request,
        transaction: TransactionId,
        until: Time,
    ) {
        let account = self.accounts.entry(unit).or_default();
        account.last_refusal = None;
        let owed = &mut account.owed;
        match owed.back_mut() {
            Some(last) if last.request == *request && last.transaction == transaction => {
                last.copies = last.copies.saturating_add(1);
                last.sent_until = until;
            }
            _ => owed.push_back(Owed {
                request: request.clone(),
                transaction,
                sent_until: until,
                copies: 1,
                is_fence: false,
            }),
        }
        if owed.len() > MOST_OWED {
            owed.pop_front();
        }
    }

    /// What a PDU that starts like this from `unit` could be.
    pub fn reply_lengths(&self, unit: UnitId, start: &[u8]) -> Vec<ReplyLength> {
        let Some(account) = self.accounts.get(&unit) else { return Vec::new() };
        let candidates = account.owed.iter().chain(&account.last_answered);
        let mut lengths = Vec::new();
        for Owed { request, .. } in candidates {
            lengths.push(request.reply_length(start));
            // What was typed as bytes is shown even if its reply miscounts itself.
            if matches!(request, Request::Raw(function, _) if start.first() == Some(&function.0)) {
                lengths.push(ReplyLength::Open);
            }
        }
        lengths
    }

    /// Books the frame against the oldest request that it can answer.
    pub fn settle(&mut self, frame: &Frame) -> Option<Settlement> {
        let account = self.accounts.get_mut(&frame.unit)?;
        let fit = |owed: &Owed, debt| {
            let reply = owed.request.check_reply(&frame.pdu).ok()?;
            let (request, sent_until) = (owed.request.clone(), owed.sent_until);
            (owed.transaction == frame.transaction).then_some(Settlement {
                request,
                reply,
                sent_until,
                debt,
            })
        };
        // Exception 1 twice is more likely two units, until the line has shown otherwise.
        let invites_retort = |code| code != Exception::ILLEGAL_FUNCTION || self.has_heard_retort;
        if account.last_refusal.take().is_some_and(invites_retort)
            && let Some(retort) = fit(account.last_answered.as_ref()?, Debt::Retort)
            && retort.reply == Reply::Refused(Exception::ILLEGAL_FUNCTION)
        {
            self.has_heard_retort = true;
            return Some(retort);
        }
        let mut fits = account.owed.iter().enumerate();
        let Some((index, mut settlement)) =
            fits.find_map(|(index, owed)| Some((index, fit(owed, Debt::Earlier)?)))
        else {
            return fit(account.last_answered.as_ref()?, Debt::AlreadyPaid);
        };
        // For the reply time, the newest request that it fits is the likeliest.
        let newest = account.owed.iter().rev().find_map(|owed| fit(owed, Debt::Earlier));
        settlement.sent_until = newest.map_or(settlement.sent_until, |it| it.sent_until);
        account.owed.drain(..index);
        account.last_answered = account.owed.front().cloned();
        // A unit that answers a fence late is slow, and waiting for it would not be safe.
        if account.owed.front().is_some_and(|it| it.is_fence) {
            account.ignored_fences = 0;
        }
        match account.owed.front_mut() {
            Some(owed) if owed.copies > 1 => owed.copies -= 1,
            _ => drop(account.owed.pop_front()),
        }
        if account.owed.is_empty() {
            settlement.debt = Debt::Newest;
        }
        account.heard_since_fence = true;
        match settlement.reply {
            Reply::Values(_) => account.remember_good(&settlement.request),
            Reply::Refused(code) => account.last_refusal = Some(code),
            _ => {}
        }
        Some(settlement)
    }

    pub fn prepare(&self, unit: UnitId, request: &Request) -> Preparation {
        let Some(account) = self.accounts.get(&unit) else { return Preparation::Ready };
        if account.owed.iter().all(|owed| owed.request.function() != request.function()) {
            return Preparation::Ready;
        }
        if account.ignored_fences >= IGNORED_FENCES_TOLERATED {
            return Preparation::Guard;
        }
        let is_new = |fence: &Request| {
            account.owed.iter().all(|owed| fence.reply_differs_from(&owed.request))
        };
        let address = if let Request::Read(span) = request { span.first() } else { Address(0) };
        let fresh =
            account.good_reads.iter().cloned().chain(harmless_requests(address)).find(is_new);
        // With every shape used up, repeating one still clears all that was owed before it.
        // Always the same one, so that a long stall cannot push older debts out of the ledger.
        let repeated =
            || harmless_requests(Address(0)).find(|it| it.function() != request.function());
        Preparation::Fence(fresh.or_else(repeated).unwrap_or(Request::ServerId))
    }

    pub fn fence_ended(&mut self, unit: UnitId, answered: bool) {
        let account = self.accounts.entry(unit).or_default();
        if answered {
            account.ignored_fences = 0;
        } else if account.heard_since_fence {
            account.ignored_fences += 1;
        }
        account.heard_since_fence = answered;
        if let (false, Some(fence)) = (answered, account.owed.back_mut()) {
            fence.is_fence = true;
        }
    }

    /// Waiting settles nothing if the unit answered a fence meanwhile.
    pub fn guard_ended(&mut self, unit: UnitId) {
        if self.accounts.entry(unit).or_default().ignored_fences >= IGNORED_FENCES_TOLERATED {
            self.write_off(unit);
        }
    }

    pub fn write_off(&mut self, unit: UnitId) {
        self.accounts.entry(unit).or_default().owed.clear();
    }
}

impl Account {
    fn remember_good(&mut self, read: &Request) {
        if self.good_reads.iter().all(|known| known.reply_differs_from(read)) {
            self.good_reads.push_back(read.clone());
            // The shortest reads make the quickest fences.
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
