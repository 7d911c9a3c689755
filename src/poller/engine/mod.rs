//! The engine: keeps the link open, and gives the line to one task at a time.

mod commands;
mod exchanging;
mod feeding;
mod scheduling;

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
use super::{Event, Job, JobId, LinkOptions, LinkState, jobs, polling};
use crate::link::{Clock, Connector, Master, Sniffer, Time};
use crate::modbus::UnitId;

/// With this many events not yet taken, polling pauses and traffic is dropped.
const BACKLOG: usize = 512;
const FIRST_REOPEN_WAIT: Duration = Duration::from_millis(100);
const LONGEST_REOPEN_WAIT: Duration = Duration::from_secs(1);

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
}
