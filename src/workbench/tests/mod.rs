//! The workbench without a window, against simulated lines on a virtual clock.

mod assigning;
mod autosave;
mod checkout;
mod devices;
mod documents;
mod handover;
mod judging;
mod maps;
mod random;
mod schedule_rows;
mod schedule_runs;
mod schedule_slips;
mod settings;
mod site;
mod trending;
mod units;
mod writing;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::device::{Profile, ProfileId};
use crate::link::{Clock, Connector, Link, LinkError, Medium};
use crate::modbus::{Address, LineSettings, Request, Span, Table, UnitId};
use crate::poller::{Endpoint, Outcome};
use crate::project::{JournalEntry, NewDevice, RowState, Unit, UnitKey};
use crate::sim::{SimLine, SimUnit};

/// Registers of the TAC6.
const SUPPLY_AIRFLOW: u16 = 203;
const SET_POINT: u16 = 424;
const SPEED_1: u16 = 427;
const SPEED_2: u16 = 428;
const SPEED_3: u16 = 429;
const AIRFLOW_UNIT: u16 = 584;
const TAC_ADDRESS: u16 = 542;
/// Of the REMIO.
const WATCHDOG: u16 = 101;

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn profile(id: &str) -> Arc<Profile> {
    Catalog::default().resolve(id).unwrap()
}

fn device(id: &str, address: u8, registers: &[(u16, u16)]) -> SimUnit {
    let mut unit = SimUnit::new(profile(id), UnitId(address));
    for &(register, word) in registers {
        unit.memory.store(Table::Holding, Address(register), &[word]);
    }
    unit
}

fn add_profile(desk: &mut Desk, keys: &str) -> Arc<Profile> {
    let text = format!("format = 2\nid = 'own'\nname = 'Own'\nfactory_unit = 1\n{keys}");
    let profile = Arc::new(Profile::from_toml(&text).unwrap());
    desk.apply(ProfileAction::Save(profile.clone(), None));
    profile
}

fn port(name: &str) -> Endpoint {
    Endpoint::Serial { port: name.into(), ascii: false, line: LineSettings::default() }
}

/// A simulated line under the name of a port.
struct Adapter(&'static str, SimLine);

impl Connector for Adapter {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        self.1.open()
    }

    fn medium(&self) -> Medium {
        self.1.medium()
    }

    fn name(&self) -> String {
        self.0.into()
    }
}

/// A write as it crossed the wire: unit, register, word.
type Written = (u8, u16, u16);

struct Desk {
    bench: Workbench,
    clock: Clock,
    home: Arc<tempfile::TempDir>,
    /// Behind the port "B". Every other endpoint leads to `bus`.
    other_bus: SimLine,
    bus: SimLine,
    /// Those not answered yet, the latest last.
    questions: Vec<Question>,
    unsaved: Option<CloseRequest>,
    told: Vec<String>,
    recoverable: Vec<PathBuf>,
    projects_opened: u32,
    may_quit: bool,
}

impl Desk {
    /// Not connected, with an empty project.
    fn at(home: Arc<tempfile::TempDir>, medium: Medium, devices: Vec<SimUnit>) -> Self {
        let clock = Clock::Virtual(Arc::default());
        let [bus, other_bus] = [devices, Vec::new()].map(|units| {
            let line = SimLine::new(medium, clock.clone(), units);
            line.wire().log = Some(Vec::new());
            line
        });
        let mut runtime = Runtime::new(clock.clone(), |_| {});
        let (a, b) = (bus.clone(), other_bus.clone());
        runtime.stand_in = Some(Arc::new(move |endpoint| {
            let is_b = *endpoint == port("B");
            Box::new(if is_b { Adapter("B", b.clone()) } else { Adapter("A", a.clone()) })
        }));
        let mut desk = Self {
            bench: Workbench::for_window(runtime, &Places::under(home.path())),
            clock,
            home,
            other_bus,
            bus,
            questions: Vec::new(),
            unsaved: None,
            told: Vec::new(),
            recoverable: Vec::new(),
            projects_opened: 0,
            may_quit: false,
        };
        desk.take_notifications();
        desk
    }

    /// Connected to `devices`, with a unit in the project for each of `units`.
    fn new(devices: Vec<SimUnit>, units: &[(u8, &str)]) -> Self {
        Self::through(port("A"), devices, units)
    }

    fn through(endpoint: Endpoint, devices: Vec<SimUnit>, units: &[(u8, &str)]) -> Self {
        let mut desk = Self::at(Arc::new(tempfile::tempdir().unwrap()), endpoint.medium(), devices);
        desk.apply(LinkAction::SetEndpoint(desk.line(), endpoint));
        for &(address, id) in units {
            let unit = Unit::new(UnitId(address), id, Some(ProfileId(id.into())));
            desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
        }
        desk.apply(LinkAction::Connect(desk.line()));
        desk.run_for(ms(2000));
        desk
    }

    /// The next start of the program on the same lines, after this one was killed.
    fn kill_and_restart(&mut self) {
        let runtime = self.bench.plant.runtime.clone();
        // The old one lets go of its autosave first.
        self.bench = Workbench::for_script(runtime.clone(), Project::default());
        self.bench = Workbench::for_window(runtime, &Places::under(self.home.path()));
        (self.questions, self.unsaved, self.recoverable) = (Vec::new(), None, Vec::new());
        self.take_notifications();
    }

    fn kill_and_recover(&mut self) {
        self.kill_and_restart();
        let copy = self.recoverable.pop().unwrap();
        self.apply(DocumentAction::Recover(copy));
        self.catch_up();
    }

    /// A file in the place of its folder fails the autosave, and keeps what that holds so far.
    fn set_disk_full(&self, is_full: bool) {
        let folder = Places::under(self.home.path()).autosaves();
        let aside = folder.with_extension("aside");
        if is_full && folder.is_dir() {
            std::fs::rename(&folder, aside).unwrap();
            std::fs::write(folder, "").unwrap();
        } else if !is_full && folder.is_file() {
            std::fs::remove_file(&folder).unwrap();
            std::fs::rename(aside, folder).unwrap();
        }
    }

    fn project(&self) -> &Project {
        &self.bench.plant.project
    }

    fn line(&self) -> LineKey {
        self.project().lines[0].key
    }

    fn key(&self, address: u8) -> UnitKey {
        self.bench.plant.unit_at(self.line(), UnitId(address)).unwrap()
    }

    fn live(&self, address: u8) -> &Live {
        self.bench.plant.live(self.key(address)).unwrap()
    }

    fn apply(&mut self, action: impl Into<Action>) {
        self.bench.apply(action);
        self.take_notifications();
    }

    fn take_notifications(&mut self) {
        while let Some(notification) = self.bench.next_notification() {
            match notification {
                Notification::Question(question) => self.questions.push(question),
                Notification::UnsavedChanges(close) => self.unsaved = Some(close),
                Notification::Notice(Notice { text, .. }) | Notification::Refused(text) => {
                    self.told.push(text)
                }
                Notification::Message { title, lines } => {
                    self.told.push(format!("{title}\n{}", lines.join("\n")))
                }
                Notification::Recoverable { copy, overrides, .. } => {
                    self.recoverable.push(copy);
                    self.told.extend(overrides);
                }
                Notification::ProjectReplaced => self.projects_opened += 1,
                Notification::MayQuit => self.may_quit = true,
                _ => {}
            }
        }
    }

    /// The pollers use the line at most once each. The workbench does not hear of it yet.
    fn turn(&mut self) {
        let soon = self.clock.now() + ms(25);
        let next = self.bench.plant.links.take_turns().unwrap_or(soon);
        self.clock.sleep_until(next.min(soon));
    }

    fn catch_up(&mut self) {
        self.bench.catch_up();
        self.take_notifications();
    }

    fn run_until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let limit = self.clock.now() + Duration::from_secs(300);
        while !is_done(self) {
            assert!(self.clock.now() < limit, "no {what}; told {:?}", self.told);
            self.turn();
            self.catch_up();
        }
    }

    fn run_for(&mut self, duration: Duration) {
        let until = self.clock.now() + duration;
        self.run_until("end", |desk| desk.clock.now() >= until);
    }

    fn finish_jobs(&mut self) {
        self.run_until("end of the jobs", |desk| !desk.bench.plant.links.has_jobs());
    }

    /// All that the latest question says, once there is one.
    fn question(&mut self) -> String {
        self.run_until("question", |desk| !desk.questions.is_empty());
        let question = self.questions.last().unwrap();
        [std::slice::from_ref(&question.title), &question.warnings, &question.paragraphs]
            .concat()
            .join("\n")
    }

    fn agree(&mut self) {
        self.question();
        let question = self.questions.pop().unwrap();
        self.apply(question.yes);
    }

    fn has_told(&self, text: &str) -> bool {
        self.told.iter().any(|told| told.contains(text))
    }

    fn ask_to_set(&mut self, address: u8, point: &str, typed: &str) {
        let point = self.live(address).profile.point_named(point).unwrap().clone();
        let value = point.parse(typed).unwrap();
        self.apply(WriteAction::set(self.key(address), point, value));
    }

    /// Says yes to whatever is asked, and waits for the outcome.
    fn set(&mut self, address: u8, point: &str, typed: &str) {
        self.ask_to_set(address, point, typed);
        if !self.questions.is_empty() {
            self.agree();
        }
        self.finish_jobs();
    }

    fn send_raw(&mut self, address: u8, register: u16, word: u16) {
        let request = Request::WriteRegister(Address(register), word);
        self.apply(ConsoleAction::Send(self.line(), UnitId(address), Message::Pdu(request)));
    }

    fn edit(&mut self, address: u8, change: impl FnOnce(&mut Unit)) {
        let mut unit = self.project().unit(self.key(address)).unwrap().1.clone();
        change(&mut unit);
        self.apply(UnitAction::Configure(Box::new(unit)));
    }

    /// Adds rows from address 10 up.
    fn count_up(&mut self, id: &str, count: u8, change: impl Fn(&mut NewDevice)) {
        let profile = self.bench.plant.catalog.resolve(id).ok().map(|it| it.id().clone());
        let (line, first, prefix) = (self.line(), UnitId(10), "Unit".into());
        let known = self.project().lines[0].planned.len();
        self.apply(RowsChange::CountUp(Counting { line, profile, first, count, prefix }));
        let added = self.project().lines[0].planned[known..].to_vec();
        for unit in added {
            let mut device = unit.device().unwrap();
            change(&mut device);
            self.apply(RowsChange::SetDevice(unit.key, Box::new(device)));
        }
    }

    fn draft(&self, text: &str) -> ScheduleDraft {
        let sheets = crate::import::schedule::ScheduleSheet::from_bytes(
            text.as_bytes(),
            &self.bench.plant.catalog,
        );
        ScheduleDraft::new(&self.bench.plant, sheets.unwrap(), self.line())
    }

    fn use_schedule(&mut self, text: &str) {
        self.apply(RowsChange::Use(Box::new(self.draft(text))));
    }

    fn set_options(&mut self, hands_free: bool, bench_mode: bool, sets_clocks: bool) {
        self.apply(AssignAction::SetOptions { hands_free, bench_mode, sets_clocks });
    }

    fn row(&self, address: u8) -> &Unit {
        self.project().lines[0].rows().into_iter().find(|it| it.address.0 == address).unwrap()
    }

    fn row_states(&self) -> Vec<RowState> {
        self.project().lines[0].rows().iter().filter_map(|unit| unit.row_state()).collect()
    }

    fn headline(&self) -> &str {
        self.bench.assign.banner.as_ref().map_or("", |banner| &banner.headline)
    }

    fn start(&mut self) {
        self.apply(AssignAction::Start(self.line()));
        if !self.questions.is_empty() {
            self.agree();
        }
    }

    fn plug(&self, unit: SimUnit) {
        self.bus.wire().units.push(unit);
    }

    fn switch_to(&mut self, endpoint: Endpoint) {
        let line = self.line();
        self.apply(LinkAction::DisconnectNow(line));
        self.run_until("closed link", |desk| !desk.bench.plant.links.has_any_poller());
        self.apply(LinkAction::SetEndpoint(line, endpoint));
        self.apply(LinkAction::Connect(line));
    }

    fn writes(&self) -> Vec<Written> {
        writes_on(&self.bus)
    }

    /// Changes a register at the device's own panel.
    fn poke(&self, position: usize, register: u16, word: u16) {
        self.bus.wire().units[position].memory.store(Table::Holding, Address(register), &[word]);
    }

    fn journal(&self) -> &[Arc<JournalEntry>] {
        &self.project().journal
    }

    fn outcomes(&self) -> Vec<Outcome> {
        self.journal().iter().map(|entry| entry.outcome).collect()
    }
}

fn written(unit: UnitId, request: &Request) -> Option<Written> {
    match request {
        Request::WriteRegister(register, word) => Some((unit.0, register.0, *word)),
        Request::WriteMany(span, words) => Some((unit.0, span.first().0, words[0])),
        Request::WriteCoil(coil, is_on) => Some((unit.0, coil.0, (*is_on).into())),
        Request::Raw(crate::modbus::Function::MASK_WRITE, data) => {
            Some((unit.0, data[1].into(), data[5].into()))
        }
        other => {
            assert!(other.only_reads(), "{other:?}");
            None
        }
    }
}

fn writes_on(bus: &SimLine) -> Vec<Written> {
    let wire = bus.wire();
    let frames = wire.log.iter().flatten().map(|(_, frame)| frame);
    frames.filter_map(|it| written(it.unit, &Request::from_pdu(&it.pdu).unwrap())).collect()
}
