//! A task's handle on the line.

mod recovery;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

pub use recovery::{DUMMY_WINDOW, Resync};

use super::gateway::Queueing;
use super::site::{IdentityState, Site, Unit};
use super::task::{Need, Rank, Slot};
use super::{Event, JobEvent, JobId, Outcome, Values};
use crate::device::{Learned, Profile};
use crate::link::{
    Activity, Answer, Cause, Failure, LinkError, Medium, Mode, Permission, Time, Transaction,
};
use crate::modbus::{Exception, LineSettings, Reply, Request, Span, UnitId};

const BUSY_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Bus {
    site: Rc<RefCell<Site>>,
    slot: Rc<RefCell<Slot>>,
    job: Option<JobId>,
    line: Option<LineSettings>,
    timeout: Option<Duration>,
    permission: Option<Permission>,
    retries: Option<u8>,
    pause: Duration,
}

/// Restores the task's rank when dropped.
pub struct Exclusive(Rc<RefCell<Slot>>, Rank);

impl Drop for Exclusive {
    fn drop(&mut self) {
        if let Ok(mut slot) = self.0.try_borrow_mut() {
            slot.rank = self.1;
        }
    }
}

pub fn values_of(unit: UnitId, span: Span, result: Result<Answer, Failure>, now: Time) -> Values {
    let (words, at) = match result {
        Ok(Answer { reply: Reply::Values(words), at, .. }) => (Ok(words), at),
        Ok(_) => (Err(Cause::Garbled.into()), now),
        Err(failure) => (Err(failure), now),
    };
    Values { unit, span, words, at }
}

impl Bus {
    pub fn new(site: Rc<RefCell<Site>>, slot: Rc<RefCell<Slot>>, job: Option<JobId>) -> Self {
        Self {
            site,
            slot,
            job,
            line: None,
            timeout: None,
            permission: None,
            retries: None,
            pause: Duration::ZERO,
        }
    }

    /// The same task, talking at other line settings.
    pub fn at_line(&self, line: Option<LineSettings>) -> Self {
        Self {
            line: line.filter(|&line| Some(line) != self.site.borrow().medium.line()),
            ..self.clone()
        }
    }

    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self.clone() }
    }

    pub fn without_retries(&self) -> Self {
        Self { retries: Some(0), ..self.clone() }
    }

    /// The same task, leaving at least this much silence before each request.
    pub fn with_pause(&self, pause: Duration) -> Self {
        Self { pause: pause.max(self.pause), ..self.clone() }
    }

    /// The same task, sending writes while `permission` allows them. Without one it only reads.
    pub fn under(&self, permission: Permission) -> Self {
        Self { permission: Some(permission), ..self.clone() }
    }

    pub fn now(&self) -> Time {
        self.site.borrow().clock.now()
    }

    pub fn medium(&self) -> Medium {
        self.site.borrow().medium.with_line(self.line)
    }

    pub fn with_unit<T>(&self, unit: UnitId, action: impl FnOnce(&mut Unit) -> T) -> Option<T> {
        self.site.borrow_mut().units.get_mut(&unit).map(action)
    }

    pub fn with_each_unit(&self, action: impl FnMut(&mut Unit)) {
        self.site.borrow_mut().units.values_mut().for_each(action);
    }

    pub fn profile(&self, unit: UnitId) -> Arc<Profile> {
        self.site.borrow().profile(unit)
    }

    pub fn is_absent(&self, unit: UnitId) -> bool {
        self.line.is_none() && self.with_unit(unit, |it| it.is_absent()).unwrap_or(false)
    }

    pub fn is_gateway_error(&self, unit: UnitId, failure: &Failure) -> bool {
        self.site.borrow().is_gateway_error(unit, failure)
    }

    /// What a failed request says about the change that it carried.
    pub fn outcome_of(&self, unit: UnitId, failure: &Failure) -> Outcome {
        match failure.exception() {
            None if failure.sent.is_empty() => Outcome::NotSent,
            Some(code @ Exception::ACKNOWLEDGE) if !self.profile(unit).names_exception(code) => {
                Outcome::Accepted
            }
            Some(_) if !self.is_gateway_error(unit, failure) => Outcome::Refused,
            _ => Outcome::Unknown,
        }
    }

    pub fn set_identity(&self, unit: UnitId, identity: IdentityState) {
        self.site.borrow_mut().set_identity(unit, identity);
    }

    pub fn awaits_permission(&self) -> bool {
        self.permission.as_ref().is_some_and(Permission::is_pending) && !self.is_cancelled()
    }

    pub fn timeout(&self, unit: UnitId) -> Duration {
        let own = self.with_unit(unit, |it| it.setup.timeout).flatten();
        self.timeout.or(own).unwrap_or(self.site.borrow().timeout)
    }

    pub fn is_cancelled(&self) -> bool {
        self.slot.borrow().cancelled
    }

    /// Keeps polling off the line until the guard is dropped.
    pub fn exclusive(&self) -> Exclusive {
        let mut slot = self.slot.borrow_mut();
        let before = slot.rank;
        slot.rank = before.min(Rank::Exclusive);
        Exclusive(self.slot.clone(), before)
    }

    pub fn emit(&self, event: JobEvent) {
        if let Some(job) = self.job {
            self.site.borrow_mut().events.push_back(Event::Job(job, event));
        }
    }

    pub fn progress(&self, done: usize, total: usize) {
        let fraction = done as f32 / total.max(1) as f32;
        self.emit(JobEvent::Progress { fraction, remaining: None });
    }

    pub fn publish(&self, values: Values) {
        self.site.borrow_mut().publish(values);
    }

    pub fn learn(&self, unit: UnitId, change: impl FnOnce(&mut Learned) -> bool) {
        self.site.borrow_mut().learn(unit, change);
    }

    /// All that crossed the wire since the last call. The first call starts the recording.
    pub fn take_heard(&self) -> Vec<Activity> {
        self.slot.borrow_mut().tap.replace(Vec::new()).unwrap_or_default()
    }

    pub fn transaction(
        &self,
        unit: UnitId,
        request: Request,
        mode: Mode,
        timeout: Duration,
    ) -> Transaction {
        let timeout = timeout.max(self.queueing().least_timeout());
        let (line, permission) = (self.line, self.permission.clone());
        let plain = Transaction::new(unit, request, mode, timeout);
        Transaction { delay: self.pause_before(unit), line, permission, ..plain }
    }

    /// The longest of the silences that the link, the user, the profile and the unit ask for.
    pub fn pause_before(&self, unit: UnitId) -> Duration {
        let own = self.with_unit(unit, |it| {
            let learned = it.rules.learned.pause_ms.unwrap_or(0);
            let needed = learned.max(it.setup.profile.file().request_delay_ms);
            it.setup.delay.max(Duration::from_millis(needed.into()))
        });
        own.unwrap_or_default().max(self.site.borrow().delay).max(self.pause)
    }

    pub fn queueing(&self) -> Queueing {
        self.site.borrow().gateway.queueing
    }

    pub fn set_queueing(&self, queueing: Queueing) {
        self.site.borrow_mut().gateway.queueing = queueing;
    }

    pub async fn transact(&self, transaction: Transaction) -> Result<Answer, Failure> {
        let result = Slot::wait_for(&self.slot, Need::Exchange { transaction, prepared: 0 }).await;
        result.unwrap_or_else(|| Err(LinkError::NotConnected.into()))
    }

    pub async fn probe(
        &self,
        unit: UnitId,
        request: Request,
        window: Duration,
    ) -> Result<Answer, Failure> {
        self.transact(self.transaction(unit, request, Mode::Probe, window)).await
    }

    /// Sends the request once.
    pub async fn ask_within(
        &self,
        unit: UnitId,
        request: Request,
        timeout: Duration,
    ) -> Result<Answer, Failure> {
        self.ask_after_losses(unit, request, timeout, 0).await
    }

    /// Sends the request, and again after a failure only if it is a read.
    pub async fn ask(&self, unit: UnitId, request: Request) -> Result<Answer, Failure> {
        let allowed = self.retries.unwrap_or(self.site.borrow().retries);
        let (mut retries, mut losses) = (if request.only_reads() { allowed } else { 0 }, 0);
        let mut telling: Option<Failure> = None;
        loop {
            let failure = match self
                .ask_after_losses(unit, request.clone(), self.timeout(unit), losses)
                .await
            {
                Ok(answer) => return Ok(answer),
                Err(failure) => failure,
            };
            losses += u32::from(matches!(failure.cause, Cause::NoReply(_)));
            let is_busy = failure.exception().is_some_and(|code| code.is_temporary());
            let is_final = match failure.cause {
                Cause::Refused(_) => !is_busy && !self.is_gateway_error(unit, &failure),
                Cause::Unsendable(_) | Cause::Withdrawn => true,
                _ => false,
            };
            if is_final {
                return Err(failure);
            }
            // The first failure that is more than silence says the most.
            let failure = match telling.take() {
                Some(first) if !matches!(first.cause, Cause::NoReply(_)) => first,
                Some(first) if matches!(failure.cause, Cause::NoReply(_)) => first,
                _ => failure,
            };
            if retries == 0 || self.is_absent(unit) || self.is_cancelled() {
                return Err(failure);
            }
            (retries, telling) = (retries - 1, Some(failure));
            if is_busy {
                self.sleep(BUSY_PAUSE).await;
            }
        }
    }

    /// Like `ask`, but a read may be answered with any number of bytes.
    pub async fn ask_as_typed(&self, unit: UnitId, request: Request) -> Result<Answer, Failure> {
        let Request::Read(_) = request else { return self.ask(unit, request).await };
        let data = request.pdu().into_iter().skip(1).collect();
        let answer = self.ask(unit, Request::Raw(request.function(), data)).await?;
        Ok(Answer { reply: request.check_reply(&answer.pdu).unwrap_or(answer.reply), ..answer })
    }

    pub async fn broadcast(&self, request: Request) -> Result<Answer, Failure> {
        let transaction =
            self.transaction(UnitId::BROADCAST, request, Mode::Broadcast, Duration::ZERO);
        self.transact(transaction).await
    }

    /// Reads without telling anyone else.
    pub async fn read(&self, unit: UnitId, span: Span) -> Values {
        let result = match Request::read(span) {
            Ok(request) => self.ask(unit, request).await,
            Err(error) => Err(error.into()),
        };
        values_of(unit, span, result, self.now())
    }

    /// Holds the line silent, but for keep-alives.
    pub async fn listen(&self, duration: Duration) -> Result<(), Failure> {
        let need = Need::Listen { until: self.now() + duration, line: self.line };
        Slot::wait_for(&self.slot, need).await.transpose().map(drop)
    }

    pub async fn sleep(&self, duration: Duration) {
        Slot::wait_for(&self.slot, Need::Sleep(self.now() + duration)).await;
    }

    pub async fn discard_pending(&self, unit: UnitId) {
        Slot::wait_for(&self.slot, Need::DiscardPending(unit)).await;
    }
}
