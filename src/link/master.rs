//! Runs one exchange at a time: silence, request, and the wait for its reply.

use std::time::Duration;

use super::connection::Connection;
use super::diagnosis::diagnose;
use super::echo::ECHO_WAIT;
use super::pending::{MatchKind, Preparation};
use super::receiver::{Received, Receiver};
use super::transaction::FarEnd;
use super::{
    Activity, ActivityKind, Answer, Cause, Clock, Connector, EchoSetting, Failure, LinkError,
    Medium, Mode, Permission, Time, Transaction,
};
use crate::modbus::{Address, LineSettings, Reply, Request, Span, Table, TransactionId, UnitId};

/// USB adapters hand bytes over in batches, commonly every 16 ms.
pub const ADAPTER_BATCH: Duration = Duration::from_millis(20);
/// USB can hold one frame back by this much and not the next, which would close the gap between.
pub const SEND_JITTER: Duration = Duration::from_millis(1);
/// The longest pause inside a reply that is waited out past the timeout.
const MID_FRAME_PAUSE: Duration = Duration::from_millis(100);
/// After this long without a proper silence, a bare frame gap has to do.
const LONGEST_NOISE_WAIT: Duration = Duration::from_millis(300);
/// Modbus over Serial Line V1.02, section 2.4.1: time for the units to act on a broadcast.
const BROADCAST_TURNAROUND: Duration = Duration::from_millis(100);
const MOST_PREPARATIONS: u8 = 5;

pub enum ExchangeProgress {
    Done(Result<Answer, Failure>),
    /// A preparing exchange was made instead. Call again with the same transaction.
    Prepared {
        count: u8,
    },
}

pub struct Master {
    connection: Connection,
    clock: Clock,
    home: Medium,
    receiver: Receiver,
    transaction: TransactionId,
    sending_until: Time,
}

impl Master {
    pub fn new(
        connector: Box<dyn Connector>,
        echo: EchoSetting,
        connect_delay: Duration,
        clock: Clock,
    ) -> Self {
        let medium = connector.medium();
        Self {
            connection: Connection::new(connector, connect_delay, clock.clone()),
            clock,
            home: medium,
            receiver: Receiver::new(medium, echo),
            transaction: TransactionId::default(),
            sending_until: Time::START,
        }
    }

    /// Returns the link's name. Pending requests are kept, since a late reply can arrive through
    /// the new link.
    pub fn attach(&mut self) -> Result<String, LinkError> {
        self.connection.open()?;
        self.receiver.medium = self.home;
        // A frame may be under way that began before we could hear it.
        self.sending_until = self.clock.now();
        Ok(self.connection.name())
    }

    pub fn is_attached(&self) -> bool {
        self.connection.is_up()
    }

    pub fn echoes(&self) -> Option<bool> {
        self.receiver.echo.echoes()
    }

    /// Discards this address's pending requests. Safe only after the longest reply time.
    pub fn discard_pending(&mut self, unit: UnitId) {
        self.receiver.pending_requests.discard_pending(unit);
    }

    pub fn take_activity(&mut self) -> Vec<Activity> {
        std::mem::take(&mut self.receiver.activity)
    }

    /// How long the transaction holds the line if the unit takes `reply_delay` to answer.
    pub fn duration(&self, transaction: &Transaction, reply_delay: Duration) -> Duration {
        let medium = self.home.with_line(transaction.line);
        let request = &transaction.request;
        let written = request.written_span().map_or(0, |span| span.words() * 2);
        (transaction.not_before - self.clock.now())
            + transaction.delay
            + medium.frame_time(6 + written)
            + reply_delay
            + medium.frame_time(request.longest_reply())
    }

    /// Sends nothing and sorts what comes until `until`.
    pub fn listen(&mut self, line: Option<LineSettings>, until: Time) -> Result<(), LinkError> {
        self.switch_line(line)?;
        while self.receive(until)? && self.clock.now() < until {}
        if self.clock.now() >= self.receiver.last_heard + self.mid_frame_pause() {
            self.receiver.abandon_frame();
        }
        Ok(())
    }

    /// Receives bytes as they are, for listen-only mode.
    pub fn receive_raw(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        let result = self.use_link(|link| link.receive(buffer, wait));
        match result {
            // The host hung up between requests, and the next one connects again.
            Err(_) if self.is_attached() && self.receiver.awaited.is_none() => Ok(0),
            result => result,
        }
    }

    /// Makes at most one exchange, and gives the line back by `cutoff` if it possibly can.
    pub fn step(
        &mut self,
        transaction: &Transaction,
        prepared: u8,
        cutoff: Time,
    ) -> ExchangeProgress {
        let prepare = |master: &mut Self| {
            master.switch_line(transaction.line)?;
            master.prepare(transaction, prepared, cutoff)
        };
        match prepare(self) {
            Ok(true) if prepared >= MOST_PREPARATIONS => {
                ExchangeProgress::Done(Err(Cause::Garbled.into()))
            }
            Ok(true) => ExchangeProgress::Prepared { count: prepared + 1 },
            Ok(false) => match self.exchange(transaction, cutoff) {
                // The host hung up as the read went out, which says nothing about the unit.
                Err(failure)
                    if self.is_hang_up(&failure)
                        && transaction.request.only_reads()
                        && prepared < MOST_PREPARATIONS =>
                {
                    ExchangeProgress::Prepared { count: prepared + 1 }
                }
                result => ExchangeProgress::Done(result),
            },
            Err(failure) => ExchangeProgress::Done(Err(failure)),
        }
    }

    fn is_hang_up(&self, failure: &Failure) -> bool {
        failure.is_link_failure() && self.is_attached()
    }

    /// True if an exchange was needed before the transaction's reply can be trusted.
    fn prepare(
        &mut self,
        wanted: &Transaction,
        prepared: u8,
        cutoff: Time,
    ) -> Result<bool, Failure> {
        if wanted.mode != Mode::Ask {
            return Ok(false);
        }
        let instead = |request, mode| Transaction { request, mode, ..wanted.clone() };
        let unsent = |failure: Failure| Failure { sent: Vec::new(), ..failure };
        // A read shows whether the adapter echoes, and whether the host keeps its connection.
        let may_be_echoed = wanted.request.may_be_mirrored() && self.echoes().is_none();
        let may_be_lost = wanted.awaits_acknowledgement() && self.connection.may_be_closing();
        if prepared == 0 && (may_be_echoed || may_be_lost) {
            let span = wanted.request.written_span();
            let read = Request::Read(span.unwrap_or(Span::single(Table::Holding, Address(0))));
            let probe = Transaction {
                timeout: wanted.timeout.max(ECHO_WAIT),
                ..instead(read, Mode::Probe)
            };
            return match self.exchange(&probe, cutoff) {
                Err(failure) if !self.is_attached() => Err(unsent(failure)),
                _ => Ok(true),
            };
        }
        if self.home == Medium::Tcp {
            return Ok(false);
        }
        match self.receiver.pending_requests.prepare(wanted.unit, &wanted.request) {
            Preparation::Ready => return Ok(false),
            Preparation::Wait => {
                self.listen(wanted.line, cutoff.min(self.clock.now() + wanted.timeout))?;
                self.receiver.pending_requests.wait_ended(wanted.unit);
            }
            Preparation::SyncRequest(sync_request) => {
                let result = self.exchange(&instead(sync_request, Mode::Ask), cutoff);
                if result.as_ref().is_err_and(|failure| self.is_hang_up(failure)) {
                    return Ok(true);
                }
                let heard = self.receiver.replies.iter().any(|it| it.frame.unit == wanted.unit);
                self.receiver.pending_requests.sync_ended(wanted.unit, heard);
                if !heard && let Err(failure) = result {
                    return Err(if wanted.request.only_reads() {
                        failure
                    } else {
                        unsent(failure)
                    });
                }
            }
        }
        Ok(true)
    }

    fn exchange(&mut self, transaction: &Transaction, cutoff: Time) -> Result<Answer, Failure> {
        let Transaction { unit, ref request, mode, .. } = *transaction;
        self.receiver.replies.clear();
        if self.home == Medium::Tcp {
            self.transaction = self.transaction.next();
        }
        let frame = self.home.framing().encode(self.transaction, unit, request)?;
        // Twice, since the wait itself may show that the host has hung up.
        for _ in 0..2 {
            if self.use_link(|link| link.renew_for(transaction))? {
                self.receiver.stream_ended();
            }
            self.wait_for_silence(transaction, cutoff)?;
            if self.connection.has_link() {
                break;
            }
        }
        if !self.connection.has_link() {
            return Err(LinkError::ClosedByPeer(self.connection.name()).into());
        }
        let is_forbidden = !transaction.permission.as_ref().is_some_and(Permission::allows_writes);
        if is_forbidden && !request.only_reads() {
            return Err(Cause::Withdrawn.into());
        }

        let from = self.clock.now();
        let until = from + self.receiver.medium.wire_time(frame.len());
        self.sending_until = until;
        self.receiver.unexplained.clear();
        self.receiver.echo.sent(
            &frame,
            until,
            request.may_be_mirrored() && mode != Mode::Broadcast,
        );
        if mode != Mode::Broadcast {
            self.receiver.pending_requests.sent(unit, request, self.transaction, until);
            self.receiver.awaited = Some(unit);
        }
        let line = self.receiver.medium.line();
        let kind = ActivityKind::Sent { unit, request: request.clone(), mode };
        self.receiver.activity.push(Activity { from, until, bytes: frame.clone(), line, kind });
        let outcome = match self.use_link(|link| link.send(transaction, &frame)) {
            Ok(()) => self.wait_for_reply(transaction, cutoff),
            Err(error) => Err(error.into()),
        };
        self.receiver.awaited = None;
        let was_answered = self.reply_to(transaction).is_some();
        if was_answered {
            self.connection.replied(unit);
        }
        if transaction.awaits_acknowledgement() {
            self.connection.write_ended(was_answered);
        }
        outcome.map_err(|failure| Failure { sent: frame, ..failure })
    }

    fn wait_for_silence(&mut self, transaction: &Transaction, cutoff: Time) -> Result<(), Failure> {
        let medium = self.receiver.medium;
        let not_before = transaction.not_before.max(self.connection.ready_at());
        let began = self.clock.now().max(not_before);
        let longest_frame = medium.frame_time(crate::modbus::MAX_PDU_BYTES);
        let give_up = cutoff
            .min(began + LONGEST_NOISE_WAIT * 2 + longest_frame)
            .max(began + ADAPTER_BATCH * 2);
        let jitter = if medium == Medium::Tcp { Duration::ZERO } else { SEND_JITTER };
        loop {
            let receiver = &self.receiver;
            let waits_out_noise =
                receiver.last_was_noise && self.clock.now() < began + LONGEST_NOISE_WAIT;
            let may_be_mid_frame =
                medium != Medium::Tcp && (receiver.is_mid_frame() || waits_out_noise);
            let silence = medium.frame_gap().max(transaction.delay);
            let margin = if may_be_mid_frame { ADAPTER_BATCH } else { Duration::ZERO };
            let clear_at = (receiver.last_heard + silence + margin)
                .max(self.sending_until + silence + jitter)
                .max(not_before);
            let heard = self.receive(clear_at)?;
            let now = self.clock.now();
            if now >= clear_at && (!heard || self.receiver.last_heard < now - silence) {
                break;
            }
            if heard && now > give_up + silence && self.receiver.last_heard >= now - silence {
                return Err(Cause::LineBusy.into());
            }
        }
        // Over TCP a pause does not end a frame.
        if medium != Medium::Tcp {
            self.receiver.abandon_frame();
        }
        Ok(())
    }

    fn wait_for_reply(
        &mut self,
        transaction: &Transaction,
        cutoff: Time,
    ) -> Result<Answer, Failure> {
        let medium = self.receiver.medium;
        if transaction.mode == Mode::Broadcast {
            self.listen(transaction.line, self.sending_until + BROADCAST_TURNAROUND)?;
            let (pdu, at, delay) = (Vec::new(), self.clock.now(), Duration::ZERO);
            return Ok(Answer { reply: Reply::Written, pdu, at, delay });
        }
        let no_reply = |waited| Failure::from(Cause::NoReply(waited));
        if transaction.timeout.is_zero() {
            return Err(no_reply(Duration::ZERO));
        }
        let expected_bytes = medium.framing().frame_bytes(transaction.request.longest_reply());
        let start_by = self.sending_until + transaction.timeout + medium.wire_time(1);
        let end_by = start_by + medium.wire_time(expected_bytes) + MID_FRAME_PAUSE;
        let cutoff = cutoff.max(self.sending_until + ADAPTER_BATCH * 2);
        loop {
            if let Some(received) = self.reply_to(transaction) {
                return answer_from(received);
            }
            let receiver = &self.receiver;
            let fell_silent = receiver.last_heard + self.mid_frame_pause();
            let is_corrupt_reply = !receiver.is_mid_frame()
                && medium != Medium::Tcp
                && receiver.unexplained.len().abs_diff(expected_bytes) <= 1;
            let deadline = cutoff.min(if is_corrupt_reply {
                fell_silent.min(end_by)
            } else if receiver.is_mid_frame() || !receiver.unexplained.is_empty() {
                fell_silent.clamp(start_by, end_by)
            } else {
                start_by
            });
            let pause_at = receiver.last_heard + medium.frame_gap() + ADAPTER_BATCH * 2;
            let now = self.clock.now();
            let watches_pause = receiver.is_mid_frame() && now < pause_at;
            let heard =
                self.receive(if watches_pause { pause_at.min(deadline) } else { deadline })?;
            if !heard && self.receiver.is_mid_frame() {
                self.receiver.paused();
            }
            // Bytes that were already waiting still count, however late this thread was woken.
            if now >= deadline && (!heard || now > end_by.min(cutoff) + MID_FRAME_PAUSE) {
                break;
            }
        }
        if let Some(received) = self.reply_to(transaction) {
            return answer_from(received);
        }
        let has_ended = self.clock.now() >= self.receiver.last_heard + self.mid_frame_pause();
        if transaction.mode == Mode::Ask || (has_ended && medium != Medium::Tcp) {
            self.receiver.abandon_frame();
        }
        let received = self.receiver.unexplained.clone();
        let waited = transaction.timeout.min(cutoff - self.sending_until);
        let cause = diagnose(medium, transaction, self.transaction, &received);
        let failure = cause.unwrap_or(Cause::NoReply(waited)).into();
        Err(Failure { received, far_end: self.far_end(), ..failure })
    }

    fn far_end(&self) -> FarEnd {
        match (self.home, self.connection.has_ever_heard()) {
            (Medium::Serial(..), _) => FarEnd::Line,
            (_, true) => FarEnd::Host,
            (Medium::Tcp, false) => FarEnd::SilentModbusHost,
            (Medium::RtuOverTcp, false) => FarEnd::SilentSerialServer,
        }
    }

    fn reply_to(&self, transaction: &Transaction) -> Option<Received> {
        let is_ours = |it: &Received| {
            it.frame.unit == transaction.unit
                && it.matched.request == transaction.request
                && (it.matched.kind == MatchKind::Newest || transaction.mode == Mode::Probe)
        };
        self.receiver.replies.iter().find(|it| is_ours(it)).cloned()
    }

    fn mid_frame_pause(&self) -> Duration {
        MID_FRAME_PAUSE + self.receiver.medium.frame_gap()
    }

    /// One wait for bytes. True if any came.
    fn receive(&mut self, until: Time) -> Result<bool, LinkError> {
        let mut buffer = [0; 600];
        let count = self.receive_raw(&mut buffer, until - self.clock.now())?;
        let now = self.clock.now();
        match buffer.get(..count) {
            Some(bytes @ [_, ..]) => self.receiver.push(bytes, now),
            _ => self.receiver.echo.expire(now),
        }
        Ok(count > 0)
    }

    fn switch_line(&mut self, line: Option<LineSettings>) -> Result<(), LinkError> {
        let medium = self.home.with_line(line);
        if medium != self.receiver.medium
            && let Some(line) = medium.line()
        {
            // The last frame must leave, and be seen to end, at the old baud rate.
            self.clock.sleep_until(self.sending_until + self.receiver.medium.frame_gap() * 2);
            self.use_link(|link| link.set_line(line))?;
            self.receiver.medium = medium;
            self.sending_until = self.clock.now();
        }
        Ok(())
    }

    fn use_link<T>(
        &mut self,
        operation: impl FnOnce(&mut Connection) -> Result<T, LinkError>,
    ) -> Result<T, LinkError> {
        let result = operation(&mut self.connection);
        if result.is_err() && !self.is_attached() {
            self.receiver.link_lost();
        }
        result
    }

    /// Why the link was dropped, once.
    pub fn take_loss(&mut self) -> Option<LinkError> {
        self.connection.take_loss()
    }
}

fn answer_from(received: Received) -> Result<Answer, Failure> {
    let Received { frame, bytes, matched, at, delay } = received;
    match matched.reply {
        Reply::Refused(code) => Err(Failure { received: bytes, ..Cause::Refused(code).into() }),
        reply => Ok(Answer { reply, pdu: frame.pdu, at, delay }),
    }
}
