//! The scheduler: gives the line to one task at a time, and keeps the link open.

mod feeding;

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use super::bus::Bus;
use super::gateway::Gateway;
use super::health::Monitor;
use super::listeners::Listeners;
use super::site::Site;
use super::task::{Need, Owner, Rank, Slot, Task};
use super::watchdog::Watchdog;
use super::{
    Command, Event, Interest, Job, JobEvent, JobId, LinkOptions, LinkState, Values, jobs, polling,
};
use crate::link::{
    Activity, ActivityKind, Answer, Cause, Clock, Connector, Failure, Master, Mode, Sniffer, Step,
    Time, Timeliness, Transaction,
};
use crate::modbus::{Reply, Request, UnitId};

const INTERESTS: [Interest; 3] = [Interest::Trended, Interest::OnScreen, Interest::Background];
/// With this many events not yet taken, polling pauses and traffic is dropped.
const BACKLOG: usize = 512;
const FIRST_REOPEN_WAIT: Duration = Duration::from_millis(100);
const LONGEST_REOPEN_WAIT: Duration = Duration::from_secs(1);
/// A job's long silences are made up to polling only this far, or its next step would wait as long.
const LONGEST_JOB_DEBT: Duration = Duration::from_millis(200);
/// The silence that ends a frame when only listening; longer than an adapter's batching.
const SNIFF_PAUSE: Duration = Duration::from_millis(45);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Opening,
    Running,
    Closing,
    Closed,
}

pub struct Engine {
    phase: Phase,
    clock: Clock,
    master: Master,
    sniffer: Option<Sniffer>,
    reopen_at: Time,
    reopen_wait: Duration,
    site: Rc<RefCell<Site>>,
    tasks: Vec<Task>,
    queued_writes: VecDeque<(JobId, Job)>,
    /// Line time used by each sharing rank, divided by its weight.
    usage: BTreeMap<Rank, Duration>,
    usage_floor: Duration,
    monitor: Monitor,
    dropped_traffic: u64,
}

impl Engine {
    pub fn new(connector: Box<dyn Connector>, options: LinkOptions, clock: Clock) -> Self {
        let medium = connector.medium();
        let site = Site {
            clock: clock.clone(),
            medium,
            timeout: options.timeout(),
            retries: options.retries,
            delay: Duration::from_millis(options.delay_ms.into()),
            units: BTreeMap::new(),
            listeners: Listeners::new(medium),
            gateway: Gateway::default(),
            events: VecDeque::new(),
        };
        let connect_delay = Duration::from_millis(options.connect_delay_ms.into());
        Self {
            phase: Phase::Opening,
            master: Master::new(connector, options.echo, connect_delay, clock.clone()),
            sniffer: options.listen_only.then(|| Sniffer::new(medium)),
            monitor: Monitor::new(medium, clock.now()),
            clock,
            reopen_at: Time::START,
            reopen_wait: Duration::ZERO,
            site: Rc::new(RefCell::new(site)),
            tasks: Vec::new(),
            queued_writes: VecDeque::new(),
            usage: BTreeMap::new(),
            usage_floor: Duration::ZERO,
            dropped_traffic: 0,
        }
    }

    pub fn is_closed(&self) -> bool {
        self.phase == Phase::Closed
    }

    pub fn take_events(&mut self, most: usize) -> Vec<Event> {
        let events = &mut self.site.borrow_mut().events;
        events.drain(..most.min(events.len())).collect()
    }

    fn emit(&self, event: Event) {
        self.site.borrow_mut().events.push_back(event);
    }

    pub fn obey(&mut self, command: Command) {
        match command {
            Command::SetUp(setup) => self.site.borrow_mut().set_up(setup),
            Command::Watch(id, wants) => {
                if let Some(unit) = self.site.borrow_mut().units.get_mut(&id) {
                    unit.schedule.set_wants(wants, &unit.rules);
                    let described = unit.setup.profile.file().watchdog.as_ref();
                    unit.watchdog = described
                        .map(|it| unit.watchdog.take().unwrap_or_else(|| Watchdog::new(it)));
                }
            }
            Command::Forget(id) => drop(self.site.borrow_mut().units.remove(&id)),
            Command::SetTiming { timeout, retries } => {
                let mut site = self.site.borrow_mut();
                (site.timeout, site.retries) = (timeout, retries);
            }
            Command::ResetHealth => {
                self.monitor = Monitor::new(self.site.borrow().medium, self.clock.now());
            }
            Command::Start(id, _) if self.sniffer.is_some() => {
                self.emit(Event::Job(id, JobEvent::refused_while_listening()));
            }
            Command::Start(id, _) if self.phase == Phase::Closing => {
                self.emit(Event::Job(id, JobEvent::refused_while_closing()));
            }
            Command::Start(id, job) if job.waits_its_turn() => {
                self.queued_writes.push_back((id, job));
            }
            Command::Start(id, job) => self.spawn(Owner::Job(id), |bus| jobs::run(bus, job)),
            Command::Cancel(id) => self.cancel(|owner| owner == Owner::Job(id)),
            Command::Close => {
                self.phase = Phase::Closing;
                self.cancel(|_| true);
                self.tasks.retain(|task| !matches!(task.owner, Owner::Poll(_)));
            }
        }
    }

    fn cancel(&self, is_meant: impl Fn(Owner) -> bool) {
        for task in self.tasks.iter().filter(|task| is_meant(task.owner)) {
            task.slot.borrow_mut().cancelled = true;
        }
    }

    fn spawn<F: Future<Output = ()> + 'static>(
        &mut self,
        owner: Owner,
        start: impl FnOnce(Bus) -> F,
    ) {
        let (rank, job) = match owner {
            Owner::Poll(interest) => (interest.into(), None),
            Owner::KeepAlive => (Rank::KeepAlive, None),
            Owner::Job(id) => (Rank::Job, Some(id)),
            Owner::Write(id) => (Rank::Write, Some(id)),
        };
        let slot = Slot::shared(rank);
        let machine = Box::pin(start(Bus::new(self.site.clone(), slot.clone(), job)));
        self.tasks.push(Task { owner, slot, machine });
    }

    fn has_task(&self, is_meant: impl Fn(Owner) -> bool) -> bool {
        self.tasks.iter().any(|task| is_meant(task.owner))
    }

    /// Uses the line at most once, and returns when there will be more to do.
    pub fn step(&mut self) -> Time {
        self.keep_link_open();
        if self.phase == Phase::Closed {
            return Time::NEVER;
        }
        let next = if self.sniffer.is_some() { self.overhear() } else { self.run_tasks() };
        if let Some(error) = self.master.take_loss() {
            self.emit(Event::Link(LinkState::Lost(error)));
            self.back_off();
        }
        let report =
            self.monitor.report(self.clock.now(), &self.site.borrow(), self.master.echoes());
        if let Some(health) = report.filter(|_| !self.is_backlogged()) {
            self.emit(Event::Health(Box::new(health)));
        }
        let is_busy = self.has_task(|owner| owner != Owner::KeepAlive);
        if self.phase == Phase::Closing && !is_busy && self.queued_writes.is_empty() {
            self.phase = Phase::Closed;
            self.emit(Event::Link(LinkState::Closed(None)));
        }
        if self.master.is_attached() { next } else { next.min(self.reopen_at) }
    }

    fn keep_link_open(&mut self) {
        if self.master.is_attached() || self.clock.now() < self.reopen_at {
            return;
        }
        match (self.phase, self.master.attach()) {
            (_, Ok(name)) => {
                self.site.borrow_mut().listeners.opened(self.clock.now());
                self.emit(Event::Link(LinkState::Open(name)));
                if self.phase == Phase::Opening {
                    self.phase = Phase::Running;
                }
            }
            (Phase::Opening, Err(error)) => {
                self.phase = Phase::Closed;
                self.emit(Event::Link(LinkState::Closed(Some(error))));
            }
            (_, Err(_)) => self.back_off(),
        }
    }

    fn back_off(&mut self) {
        self.reopen_at = self.clock.now() + self.reopen_wait;
        self.reopen_wait = (self.reopen_wait * 2).clamp(FIRST_REOPEN_WAIT, LONGEST_REOPEN_WAIT);
    }

    fn is_backlogged(&self) -> bool {
        self.site.borrow().events.len() >= BACKLOG
    }

    fn overhear(&mut self) -> Time {
        let mut buffer = [0; 600];
        let pause = SNIFF_PAUSE + self.site.borrow().medium.frame_gap();
        let Ok(count) = self.master.receive_raw(&mut buffer, pause) else { return Time::NEVER };
        let now = self.clock.now();
        let heard =
            self.sniffer.as_mut().map(|it| it.hear(&buffer[..count], now)).unwrap_or_default();
        for activity in &heard {
            if let ActivityKind::Reply {
                unit,
                request: Request::Read(span),
                reply: Reply::Values(words),
                timeliness: Timeliness::InTime,
                ..
            } = &activity.kind
                && !self.is_backlogged()
            {
                let words = Ok(words.clone());
                let values = Values { unit: *unit, span: *span, words, at: activity.until };
                self.site.borrow_mut().publish(values);
            }
        }
        self.record(heard);
        now
    }

    fn run_tasks(&mut self) -> Time {
        let next_start = self.start_due_tasks();
        let next_waking = self.advance_tasks();
        let Some(slot) = self.choose() else {
            let _ = self.master.listen(None, Time::START);
            let heard = self.master.take_activity();
            self.record(heard);
            return next_start.min(next_waking);
        };
        let (rank, need) = (slot.borrow().rank, slot.borrow().need.clone());
        let began = self.clock.now();
        if let Some(need) = need
            && (rank == Rank::KeepAlive || !self.feed_first(&need))
        {
            let gives_way = match (&need, rank) {
                (Need::Exchange { transaction, .. }, Rank::OnScreen | Rank::Background) => {
                    Some(transaction.unit)
                }
                _ => None,
            };
            self.meet(&slot, need, rank);
            if let Some(unit) = gives_way {
                polling::give_way(&mut self.site.borrow_mut(), unit, began, self.clock.now());
            }
        }
        let payer = slot.borrow().payer;
        if let Some(weight) = payer.weight() {
            let used = self.usage.entry(payer).or_default();
            *used += (self.clock.now() - began) / weight;
            if rank == Rank::Exclusive && payer == Rank::Job {
                *used = (*used).min(self.usage_floor + LONGEST_JOB_DEBT / weight);
            }
        }
        self.advance_tasks();
        self.clock.now()
    }

    /// Starts whatever is due, and returns when the next thing will be.
    fn start_due_tasks(&mut self) -> Time {
        if !self.has_task(|owner| matches!(owner, Owner::Write(_)))
            && let Some((id, job)) = self.queued_writes.pop_front()
        {
            self.spawn(Owner::Write(id), |bus| jobs::run(bus, job));
        }
        let now = self.clock.now();
        let mut next = if self.queued_writes.is_empty() { Time::NEVER } else { now };
        if let Some((due, unit)) = self.next_keep_alive() {
            if due <= now {
                self.start_keep_alive(unit);
            }
            next = next.min(due);
        }
        if self.phase != Phase::Running || self.is_backlogged() {
            return next;
        }
        for interest in INTERESTS {
            if !self.has_task(|owner| owner == Owner::Poll(interest)) {
                next = next.min(self.start_poll(interest, now));
            }
        }
        next
    }

    fn start_poll(&mut self, interest: Interest, now: Time) -> Time {
        let mut site = self.site.borrow_mut();
        let waiting =
            site.units.values_mut().filter_map(|it| Some((polling::due(it, interest)?, it)));
        let Some((due, unit)) = waiting.min_by_key(|(due, unit)| (*due, unit.failures)) else {
            return Time::NEVER;
        };
        let id = unit.setup.id;
        let turn = (due <= now)
            .then(|| polling::take_turn(unit, interest, now, self.master.is_attached()));
        drop(site);
        if let Some(turn) = turn.flatten() {
            self.spawn(Owner::Poll(interest), |bus| polling::run_turn(bus, id, turn));
        }
        due
    }

    /// Resumes every task that can go on, and returns when the first sleeper wakes.
    fn advance_tasks(&mut self) -> Time {
        let now = self.clock.now();
        let mut waking = Time::NEVER;
        let before = self.tasks.len();
        self.tasks.retain_mut(|task| {
            let mut slot = task.slot.borrow_mut();
            let cancelled = slot.cancelled;
            slot.need
                .take_if(|need| matches!(need, Need::Sleep(until) if *until <= now || cancelled));
            drop(slot);
            let goes_on = task.advance();
            if let Some(Need::Sleep(until)) = task.slot.borrow().need {
                waking = waking.min(until);
            }
            goes_on
        });
        if self.tasks.len() < before { now } else { waking }
    }

    fn choose(&mut self) -> Option<Rc<RefCell<Slot>>> {
        let wants_line = |slot: &Slot| !matches!(slot.need, None | Some(Need::Sleep(_)));
        let ready =
            self.tasks.iter().map(|task| &task.slot).filter(|slot| wants_line(&slot.borrow()));
        // A rank that was idle cannot save up line time.
        let (usage, floor) = (&self.usage, self.usage_floor);
        let used =
            |rank: Rank| rank.weight().map(|_| usage.get(&rank).map_or(floor, |&it| it.max(floor)));
        let chosen =
            ready.min_by_key(|slot| (used(slot.borrow().rank), slot.borrow().rank))?.clone();
        // Tasks of one rank take turns.
        let place = self.tasks.iter().position(|task| Rc::ptr_eq(&task.slot, &chosen))?;
        self.tasks[place..].rotate_left(1);
        let rank = chosen.borrow().rank;
        if let Some(used) = used(rank) {
            self.usage_floor = used;
            self.usage.insert(rank, used);
        }
        Some(chosen)
    }

    fn meet(&mut self, slot: &RefCell<Slot>, need: Need, rank: Rank) {
        let feeds = match &need {
            Need::Exchange { transaction, .. } if rank == Rank::KeepAlive => Some(transaction.unit),
            _ => None,
        };
        let cutoff = match self.tightest_watchdog(feeds) {
            // The margin is there for the keep-alives to use.
            Some((_, free_by, round)) if feeds.is_some() => {
                free_by + round + Duration::from_millis(100)
            }
            Some((_, free_by, _)) => free_by,
            None => Time::NEVER,
        };
        let (result, still_needed) = match need {
            Need::Exchange { mut transaction, prepared } => {
                let start =
                    self.site.borrow().listeners.best_start(transaction.mode, self.clock.now());
                // That silence is a courtesy, and a watchdog comes first.
                let free_by = self.tightest_watchdog(None).map_or(Time::NEVER, |it| it.1);
                if start + transaction.timeout <= free_by {
                    transaction.not_before = transaction.not_before.max(start);
                }
                match self.master.step(&transaction, prepared, cutoff) {
                    Step::Prepared { count } => {
                        (None, Some(Need::Exchange { transaction, prepared: count }))
                    }
                    Step::Done(result) => {
                        self.judge(&transaction, &result);
                        (Some(result), None)
                    }
                }
            }
            Need::Listen { until, line } => {
                // In slices, so that a write or a cancel never waits long.
                let now = self.clock.now();
                let slice =
                    cutoff.clamp(now + Duration::from_millis(10), now + Duration::from_millis(100));
                match self.master.listen(line, until.min(slice)) {
                    Err(error) => (Some(Err(error.into())), None),
                    Ok(()) if self.clock.now() >= until => (None, None),
                    Ok(()) => (None, Some(need)),
                }
            }
            Need::WriteOff(unit) => {
                self.master.write_off(unit);
                (None, None)
            }
            Need::Sleep(_) => (None, Some(need)),
        };
        let heard = self.master.take_activity();
        self.record(heard);
        let mut slot = slot.borrow_mut();
        (slot.result, slot.need) = (result, still_needed);
    }

    /// Counts a failure against its unit. Answers are counted from the wire, late ones too.
    fn judge(&mut self, transaction: &Transaction, result: &Result<Answer, Failure>) {
        let Err(failure) = result else { return };
        let mut site = self.site.borrow_mut();
        let unit = transaction.unit;
        let is_about_us = failure.is_link_failure() || failure.cause == Cause::Withdrawn;
        if transaction.mode != Mode::Ask || transaction.line.is_some() || is_about_us {
            return;
        }
        self.monitor.failed(unit, failure);
        if failure.exception().is_none() || site.is_gateway_error(unit, failure) {
            site.unanswered(unit, failure);
        }
    }

    fn record(&mut self, heard: Vec<Activity>) {
        if heard.is_empty() {
            return;
        }
        for activity in &heard {
            self.monitor.heard(activity);
            self.site.borrow_mut().heard(activity);
            if matches!(activity.kind, ActivityKind::Reply { .. }) {
                self.reopen_wait = Duration::ZERO;
            }
        }
        for task in &self.tasks {
            if let Some(tap) = &mut task.slot.borrow_mut().tap {
                tap.extend(heard.iter().cloned());
            }
        }
        if self.is_backlogged() {
            self.dropped_traffic += heard.len() as u64;
        } else {
            let dropped = std::mem::take(&mut self.dropped_traffic);
            self.emit(Event::Traffic { activity: heard, dropped });
        }
    }
}
