//! The poller against the simulated line, on a virtual clock.

mod advice;
mod assign;
mod faults;
mod firmware_scan;
mod frame_search;
mod habits;
mod learning;
mod listening;
mod network;
mod polling;
mod recipes;
mod scan;
mod writing;

use std::sync::Arc;
use std::time::Duration;

use super::engine::Engine;
use super::*;
use crate::device::{Catalog, Point, Profile, ProfileFile};
use crate::link::{Activity, Clock, Medium, Time};
use crate::modbus::{Address, Frame, Framing, LineSettings, Request, Span, Table, UnitId};
use crate::sim::{SimLine, SimUnit};

/// How many seeds a long test runs: the variable's value if it is set, else `in_ci`.
fn amount(variable: &str, in_ci: u64) -> u64 {
    std::env::var(variable).map_or(in_ci, |text| text.parse().unwrap())
}

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn holding(first: u16, count: usize) -> Span {
    Span::new(Table::Holding, Address(first), count).unwrap()
}

fn profile(id: &str) -> Arc<Profile> {
    Catalog::default().resolve(id).unwrap()
}

fn listing(addresses: impl IntoIterator<Item = u16>) -> ProfileFile {
    let mut file = ProfileFile::named("List");
    let point =
        |at| Point::raw(Table::Holding, Address(at), Default::default(), Default::default());
    file.add_points(addresses.into_iter().map(point));
    file
}

fn checked(file: ProfileFile) -> Arc<Profile> {
    Arc::new(Profile::new(file).unwrap())
}

fn unit_of(id: &str, address: u8) -> SimUnit {
    SimUnit::new(profile(id), UnitId(address))
}

/// A plain unit in which register A holds A + 1000.
fn numbered(address: u8, registers: impl IntoIterator<Item = u16>) -> SimUnit {
    let mut unit = SimUnit::new(Arc::default(), UnitId(address));
    for register in registers {
        unit.memory.store(Table::Holding, Address(register), &[register + 1000]);
    }
    unit
}

fn slowed(mut unit: SimUnit, latency_ms: u64) -> SimUnit {
    unit.latency = ms(latency_ms);
    unit
}

fn assigning(plan: AssignPlan) -> Job {
    Job::Assign(cleared(Box::new(plan)))
}

fn cleared<Change>(change: Change) -> Cleared<Change> {
    WriteKey.clear(change, crate::link::Permission::given())
}

fn rtu() -> Medium {
    Medium::Serial(Framing::Rtu, LineSettings::default())
}

struct Bench {
    engine: Engine,
    line: SimLine,
    clock: Clock,
    events: Vec<Event>,
    jobs: u64,
}

impl Bench {
    fn new(units: Vec<SimUnit>) -> Self {
        Self::with(rtu(), LinkOptions::default(), units)
    }

    fn with(medium: Medium, options: LinkOptions, units: Vec<SimUnit>) -> Self {
        let clock = Clock::Virtual(Arc::default());
        let line = SimLine::new(medium, clock.clone(), units);
        line.wire().log = Some(Vec::new());
        let engine = Engine::new(Box::new(line.clone()), options, clock.clone());
        Self { engine, line, clock, events: Vec::new(), jobs: 0 }
    }

    fn set_up(&mut self, unit: u8, profile: &Arc<Profile>) {
        self.engine.obey(Command::SetUp(UnitSetup::new(UnitId(unit), profile.clone())));
    }

    fn watch_as(
        &mut self,
        unit: u8,
        profile: &Arc<Profile>,
        interval: Duration,
        interest: Interest,
    ) {
        self.set_up(unit, profile);
        let wants = profile.readable_spans().map(|span| Want { span, interval, interest });
        self.engine.obey(Command::Watch(UnitId(unit), wants.collect()));
    }

    fn watch(&mut self, unit: u8, profile: &Arc<Profile>, interval_ms: u64) {
        self.watch_as(unit, profile, ms(interval_ms), Interest::OnScreen);
    }

    /// One step of the engine. Returns how many events were there before it.
    fn step(&mut self) -> usize {
        let next = self.engine.step();
        self.clock.sleep_until(next.min(self.clock.now() + ms(25)));
        let before = self.events.len();
        self.events.extend(self.engine.take_events(usize::MAX));
        before
    }

    fn run_for(&mut self, duration: Duration) {
        let until = self.clock.now() + duration;
        let mut steps_in_place = 0;
        while self.clock.now() < until {
            let before = self.clock.now();
            self.step();
            steps_in_place = if self.clock.now() == before { steps_in_place + 1 } else { 0 };
            assert!(steps_in_place < 1000, "the engine spins");
        }
    }

    fn start(&mut self, job: Job) -> JobId {
        self.jobs += 1;
        self.engine.obey(Command::Start(JobId(self.jobs), job));
        JobId(self.jobs)
    }

    /// Runs until the job ends, and takes its events.
    fn finish(&mut self, job: JobId) -> (Vec<JobEvent>, Result<(), String>) {
        let is_end =
            |event: &Event| matches!(event, Event::Job(id, JobEvent::Ended(_)) if *id == job);
        let limit = self.clock.now() + Duration::from_secs(3600);
        let mut from = 0;
        while !self.events[from..].iter().any(is_end) {
            assert!(self.clock.now() < limit, "the job hangs on {:?}", self.traffic().last());
            from = self.step();
        }
        let own =
            self.events.extract_if(.., |event| matches!(event, Event::Job(id, _) if *id == job));
        let unwrap = |event| if let Event::Job(_, event) = event { Some(event) } else { None };
        let mut events: Vec<JobEvent> = own.filter_map(unwrap).collect();
        let Some(JobEvent::Ended(result)) = events.pop() else { panic!("events after the end") };
        (events, result.map_err(|error| error.to_string()))
    }

    fn run(&mut self, job: Job) -> (Vec<JobEvent>, Result<(), String>) {
        let job = self.start(job);
        self.finish(job)
    }

    fn values(&self) -> impl Iterator<Item = &Values> {
        self.events
            .iter()
            .filter_map(|it| if let Event::Values(values) = it { Some(values) } else { None })
    }

    fn traffic(&self) -> impl Iterator<Item = &Activity> {
        self.events.iter().flat_map(|it| {
            if let Event::Traffic { activity, .. } = it { &activity[..] } else { &[] }
        })
    }

    /// Checks what was read from `numbered` units, and returns how many reads succeeded.
    fn good_reads(&self) -> usize {
        let good =
            self.values().filter_map(|values| Some((values.span, values.words.as_ref().ok()?)));
        good.inspect(|(span, words)| {
            let right: Vec<u16> = span.addresses().map(|address| address.0 + 1000).collect();
            assert_eq!(**words, right, "a wrong value for {span}");
        })
        .count()
    }

    fn requests(&self) -> Vec<(Time, UnitId, Request)> {
        let parse =
            |(at, frame): &(Time, Frame)| (*at, frame.unit, Request::from_pdu(&frame.pdu).unwrap());
        self.line.wire().log.iter().flatten().map(parse).collect()
    }

    fn writes(&self) -> Vec<Request> {
        self.requests().into_iter().map(|it| it.2).filter(|it| !it.only_reads()).collect()
    }
}
