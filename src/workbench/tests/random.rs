//! Random actions over a faulty line. The test keeps its own account of the lock and of what was
//! confirmed, and holds every write on the wire against it at the moment that it is sent.

use fastrand::Rng;

use super::*;
use crate::device::Addressee;
use crate::project::{EntryKind, PROJECT_EXTENSION};
use crate::sim::Fault;
use crate::workbench::gate::{Change, PlanStep};

const SEEDS_IN_CI: u64 = 30;
const ACTIONS_PER_SEED: usize = 80;
const FAULTS: [Fault; 6] = [
    Fault::Lost,
    Fault::FlippedBit,
    Fault::Truncated,
    Fault::Busy,
    Fault::WrongEcho,
    Fault::Late(Duration::from_millis(1300)),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Single,
    Restore,
    Assignment,
}

/// Leave for one write, used up by sending it.
#[derive(Debug)]
struct Leave {
    write: Written,
    kind: Kind,
    unit: Option<UnitKey>,
}

struct Run {
    desk: Desk,
    random: Rng,
    file: PathBuf,
    is_unlocked: bool,
    leaves: Vec<Leave>,
    /// The open project's writes, which its journal must account for.
    sent: Vec<Written>,
    projects_opened: u32,
    story: Vec<String>,
    total: usize,
}

fn site(random: &mut Rng) -> Vec<SimUnit> {
    let mut tuned = || [SPEED_1, SPEED_2, SPEED_3].map(|register| (register, random.u16(1..900)));
    let mut devices = vec![device("tac6", 2, &tuned()), device("tac6", 3, &tuned())];
    devices.extend([
        device("tac6", 4, &tuned()),
        device("remio", 50, &[]),
        device("remio", 51, &[]),
    ]);
    devices[3].latency = ms(random.u64(10..300));
    devices
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut desk = Desk::new(site(&mut random), &[(2, "tac6"), (3, "tac6"), (50, "remio")]);
        desk.other_bus.wire().units = site(&mut random);
        desk.apply(SettingsAction::BackUp(desk.key(2)));
        desk.finish_jobs();
        desk.plan_assignment("tac6", |plan| {
            plan.backup = random.bool().then_some(0);
            plan.hands_free = random.bool();
        });
        for bus in [&desk.bus, &desk.other_bus] {
            let mut dice = random.fork();
            bus.wire().faults = Some(Box::new(move |frame| {
                let odds = if frame.pdu[0] == 3 { 40 } else { 4 };
                dice.choice(FAULTS).filter(|_| dice.u8(..odds) == 0)
            }));
        }
        let file = desk.home.path().join("job.multidrop");
        desk.apply(DocumentAction::Save(file.clone(), None));
        desk.catch_up();
        let (leaves, sent, story) = (Vec::new(), Vec::new(), vec![format!("seed {seed}")]);
        Self {
            desk,
            random,
            file,
            is_unlocked: false,
            leaves,
            sent,
            projects_opened: 0,
            story,
            total: 0,
        }
    }

    fn check(&self, holds: bool, what: &str, write: Written) {
        assert!(holds, "{write:?} {what}: {}", self.story.join(", "));
    }

    /// The workbench does not always keep up with its poller.
    fn turns(&mut self, count: usize) {
        for _ in 0..count {
            self.desk.turn();
            for bus in [self.desk.bus.clone(), self.desk.other_bus.clone()] {
                for write in writes_on(&bus) {
                    self.judge(write);
                }
                bus.wire().log = Some(Vec::new());
            }
            if self.random.u8(..4) > 0 {
                self.desk.catch_up();
                self.follow_project();
            }
        }
    }

    fn judge(&mut self, write: Written) {
        self.check(self.is_unlocked, "was sent while writes were locked", write);
        let leave = self.leaves.iter().position(|leave| leave.write == write);
        self.check(leave.is_some(), "was not confirmed, or was sent twice", write);
        self.leaves.remove(leave.unwrap());
        self.sent.push(write);
        self.total += 1;
        self.check_journal(
            self.journal_on_disk().iter(),
            "was sent before it was journalled on disk",
        );
    }

    /// As the next start would find it.
    fn journal_on_disk(&self) -> Vec<JournalEntry> {
        let copies = Places::under(self.desk.home.path()).autosaves().read_dir().unwrap();
        let mut paths = copies.map(|entry| entry.unwrap().path());
        let copy = paths.find(|path| path.extension().is_some_and(|it| it == PROJECT_EXTENSION));
        Project::open(copy.as_ref().unwrap_or(&self.file), &Catalog::default()).unwrap().0.journal
    }

    /// Each write has an entry of its own, which does not deny it.
    fn check_journal<'a>(&self, entries: impl Iterator<Item = &'a JournalEntry>, what: &str) {
        let denies =
            |entry: &&JournalEntry| matches!(entry.outcome, Outcome::NotSent | Outcome::Unchanged);
        let mut entries: Vec<_> = entries.filter(|entry| !denies(entry)).collect();
        for &write in &self.sent {
            let (unit, register, word) = write;
            let is_its = |entry: &&JournalEntry| match entry.kind {
                _ if entry.address != UnitId(unit) => false,
                EntryKind::Write => entry.span.is_some_and(|span| span.first().0 == register),
                EntryKind::Address => [TAC_ADDRESS, 100].contains(&register),
                EntryKind::Console => entry.new == format!("06 00 {register:02X} 00 {word:02X}"),
            };
            let place = entries.iter().position(is_its);
            self.check(place.is_some(), what, write);
            entries.remove(place.unwrap());
        }
    }

    fn lock(&mut self) {
        self.is_unlocked = false;
        self.void(|_| true);
    }

    /// Takes back each yes about these units, given or still to come.
    fn void(&mut self, is_meant: impl Fn(Option<UnitKey>) -> bool) {
        self.leaves.retain(|leave| !is_meant(leave.unit));
        for question in &mut self.desk.questions {
            question.plan.take_if(|plan| plan.steps.iter().any(|step| is_meant(step.unit)));
        }
    }

    fn follow_project(&mut self) {
        if self.projects_opened != self.desk.projects_opened {
            self.projects_opened = self.desk.projects_opened;
            self.lock();
            self.sent.clear();
        }
    }

    fn note_leaves(&mut self, steps: &[PlanStep]) {
        let mut given = Vec::new();
        for step in steps {
            let mut allow = |write, kind| self.leaves.push(Leave { write, kind, unit: step.unit });
            let address = |to| if let Addressee::Unit(unit) = to { unit } else { UnitId(0) };
            match &step.change {
                Change::Raw(to, request) => {
                    allow(written(address(*to), request).unwrap(), Kind::Single)
                }
                Change::Address(plan, _) => {
                    given.clone_from(&plan.targets);
                    for to in &given {
                        allow(
                            (plan.from.0, plan.recipe.register.address.0, to.0.into()),
                            Kind::Assignment,
                        );
                    }
                }
                change => {
                    for write in change.writes() {
                        let (units, kind) = match (change, step.unit) {
                            (Change::Write(_), _) => (vec![address(write.addressee)], Kind::Single),
                            (_, Some(_)) => (vec![address(write.addressee)], Kind::Restore),
                            (_, None) => {
                                (given.iter().copied().take(20).collect(), Kind::Assignment)
                            }
                        };
                        for unit in units {
                            allow((unit.0, write.span.first().0, write.words[0]), kind);
                        }
                    }
                }
            }
        }
    }

    /// Questions may be left open for long, and answered in any order.
    fn answer(&mut self) {
        if let Some(close) = self.desk.unsaved.take() {
            return self.desk.apply(close.without_saving());
        }
        let Some(last) = self.desk.questions.len().checked_sub(1) else { return };
        let place = if self.random.u8(..4) == 0 { self.random.usize(..=last) } else { last };
        let question = self.desk.questions.remove(place);
        if self.random.u8(..8) == 0 {
            return;
        }
        self.story.push(format!("yes to \"{}\"", question.title));
        if let Some(plan) = &question.plan {
            self.is_unlocked |= question.verb.starts_with("Unlock");
            self.note_leaves(&plan.steps);
        }
        self.desk.apply(question.yes);
    }

    /// While writes are unlocked, asking for a harmless one is the yes to it.
    fn ask_for(&mut self, action: impl Into<Action>, write: Written, kind: Kind, unit: UnitKey) {
        let asked = self.desk.questions.len();
        self.desk.apply(action);
        if self.is_unlocked && self.desk.questions.len() == asked {
            self.leaves.push(Leave { write, kind, unit: Some(unit) });
        }
    }

    fn act(&mut self) {
        let (line, word) = (self.desk.line(), self.random.u16(1..250));
        let unit = self.random.choice(&self.desk.project().lines[0].units).unwrap().clone();
        let (key, address) = (unit.key, unit.address.0);
        let is_tac = unit.profile == Some(ProfileId("tac6".into()));
        let names = [
            "set",
            "set",
            "set",
            "set",
            "set",
            "raw",
            "undo",
            "restore",
            "restore",
            "assign",
            "move",
            "plug",
            "skip",
            "stop",
            "cancel",
            "lock",
            "lock",
            "unlock",
            "edit",
            "switch",
            "replug",
            "reconnect",
            "open",
        ];
        let name = self.random.choice(names).unwrap();
        self.story.push(format!("{name} {address}"));
        match name {
            "set" => {
                let name = if is_tac { "Airflow at speed I" } else { "Port 1" };
                let point = self.desk.live(address).profile.point_named(name).unwrap().clone();
                let write = (address, point.address.0, word);
                let value = crate::device::Value::Integer(word.into());
                self.ask_for(WriteAction::set(key, point, value), write, Kind::Single, key);
            }
            "raw" => self.desk.send_raw(if self.random.bool() { 0 } else { 50 }, 2, word),
            "undo" => {
                self.desk.apply(WriteAction::Undo(self.random.usize(..=self.desk.journal().len())))
            }
            "restore" if is_tac => {
                self.desk.apply(SettingsAction::Restore(vec![key], Scope::Differences))
            }
            "assign" => self.desk.apply(AssignAction::Start(line)),
            "move" => {
                let to = self.random.u8(100..240);
                let write = (address, if is_tac { TAC_ADDRESS } else { 100 }, to.into());
                self.ask_for(AssignAction::Move(key, UnitId(to)), write, Kind::Assignment, key);
            }
            "plug" => {
                for bus in [&self.desk.bus, &self.desk.other_bus] {
                    let units = &mut bus.wire().units;
                    if units.iter().all(|unit| unit.address != UnitId(1)) {
                        units.push(device("tac6", 1, &[]));
                    }
                }
            }
            "skip" => {
                self.desk.apply(AssignAction::Skip(line));
                let skipped = &self.desk.project().assignment.skipped;
                let gives =
                    |leave: &Leave, to: &UnitId| leave.write == (1, TAC_ADDRESS, to.0.into());
                self.leaves.retain(|leave| !skipped.iter().any(|to| gives(leave, to)));
            }
            "stop" => {
                self.leaves.retain(|leave| leave.kind != Kind::Assignment);
                self.desk.apply(AssignAction::Stop);
            }
            "cancel" => {
                self.leaves.retain(|leave| leave.kind != Kind::Restore);
                self.desk.apply(SettingsAction::Cancel);
            }
            "lock" => {
                self.lock();
                self.desk.apply(WriteAction::SetUnlocked(false));
            }
            "unlock" => {
                self.is_unlocked = true;
                self.desk.apply(WriteAction::SetUnlocked(true));
            }
            "edit" => {
                let to =
                    UnitId(if is_tac { self.random.u8(2..=4) } else { self.random.u8(50..=51) });
                if self.desk.bench.plant.unit_at(line, to).is_none() {
                    self.void(|unit| unit == Some(key));
                    self.desk
                        .apply(UnitAction::ConfigureNow(Box::new(Unit { address: to, ..unit })));
                }
            }
            "switch" | "reconnect" => {
                self.void(|_| true);
                self.desk.apply(LinkAction::DisconnectNow(line));
                while self.desk.bench.plant.links.has_any_poller() {
                    self.turns(1);
                }
                if name == "switch" {
                    let is_at_a = self.desk.project().lines[0].link == port("A");
                    self.lock();
                    self.desk.apply(LinkAction::SetEndpoint(
                        line,
                        port(if is_at_a { "B" } else { "A" }),
                    ));
                }
                self.desk.apply(LinkAction::Connect(line));
            }
            "replug" => {
                for unplugged in [true, false] {
                    self.desk.bus.wire().unplugged = unplugged;
                    self.turns(20);
                }
            }
            "open" => self.desk.apply(DocumentAction::Open(self.file.clone())),
            _ => {}
        }
    }

    fn play(&mut self) {
        for _ in 0..ACTIONS_PER_SEED {
            self.desk.apply(LinkAction::Connect(self.desk.line()));
            self.act();
            for _ in 0..2 {
                let most = self.random.choice([1, 4, 12, 60]).unwrap();
                let turns = self.random.usize(..most);
                self.turns(turns);
                if self.random.bool() {
                    self.answer();
                }
                self.follow_project();
            }
            let bench = &self.desk.bench;
            let entries = bench.plant.project.journal.iter().chain(bench.gate.open_entries());
            self.check_journal(entries, "is missing from the journal");
        }
        self.lock();
        self.desk.apply(WriteAction::SetUnlocked(false));
        while !self.desk.bench.gate.is_idle() {
            self.turns(1);
        }
        self.check_journal(self.desk.journal().iter(), "is missing from the final journal");
    }
}

#[test]
fn every_write_on_the_wire_was_unlocked_confirmed_journalled_and_sent_once() {
    let seeds = std::env::var("GATE_SEEDS").map_or(SEEDS_IN_CI, |text| text.parse().unwrap());
    let mut writes = 0;
    for seed in 0..seeds {
        let mut run = Run::new(seed);
        run.play();
        writes += run.total;
    }
    println!("{writes} writes in {seeds} seeds");
    assert!(writes as u64 > seeds * 5, "only {writes} writes were made");
}
