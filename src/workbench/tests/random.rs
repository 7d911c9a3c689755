//! Random actions over a faulty line. The test keeps its own account of the lock and of what was
//! confirmed, and holds every write on the wire against it at the moment that it is sent. It
//! allows a write without a question only where it knows by itself that none is due.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
use crate::device::{Addressee, PlannedCheck, Test, Value};
use crate::modbus::Function;
use crate::poller::RecipeStep;
use crate::project::EntryKind;
use crate::project::log::Records;
use crate::sim::Fault;
use crate::workbench::gate::Change;

const SEEDS_IN_CI: u64 = 30;
const ACTIONS_PER_SEED: usize = 80;
/// A device that takes an address and a baud rate only between an unlock and a commit.
const LOCKED: &str = "address_change = { address = 5, before = [{ address = 6, value = 7 }], \
    after = [{ address = 7, value = 1 }] }\n\
    line_change.baud = { address = 8, codes = { 9600 = 1, 19200 = 2 } }\n\
    [[groups]]\nname = ''\npoints = [{ name = 'Port 1', address = 1, access = 'rw' }, \
    { name = 'Port 3', address = 2, access = 'rw', danger = 'Starts the pump.' }]";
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

/// For one write, used up by sending it.
#[derive(Debug)]
struct Allowance {
    /// The question said that the journal cannot be stored.
    skips_journal: bool,
    write: Written,
    kind: Kind,
    unit: Option<UnitKey>,
}

struct Run {
    desk: Desk,
    random: Rng,
    file: PathBuf,
    is_unlocked: bool,
    allowances: Vec<Allowance>,
    /// The open project's writes, which its journal must account for.
    sent: Vec<Written>,
    /// Those of them that a crash must not lose.
    journalled: Vec<Written>,
    has_read_of_the_map: bool,
    projects_opened: u32,
    story: Vec<String>,
    /// How many writes went to each register.
    totals: BTreeMap<u16, usize>,
}

fn site(random: &mut Rng, own: &Arc<Profile>) -> Vec<SimUnit> {
    let mut tuned = || [SPEED_1, SPEED_2, SPEED_3].map(|register| (register, random.u16(1..900)));
    let mut devices = vec![device("tac6", 2, &tuned()), device("tac6", 3, &tuned())];
    devices.extend([
        device("tac6", 4, &tuned()),
        device("remio", 50, &[]),
        device("remio", 51, &[]),
        SimUnit::new(own.clone(), UnitId(60)),
    ]);
    devices[3].latency = ms(random.u64(10..300));
    devices
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut desk = Desk::new(vec![], &[(2, "tac6"), (3, "tac6"), (50, "remio")]);
        let own = add_profile(&mut desk, LOCKED);
        desk.bus.wire().units = site(&mut random, &own);
        desk.other_bus.wire().units = site(&mut random, &own);
        let unit = Unit::new(UnitId(60), "Locked", Some(own.id().clone()));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
        desk.run_for(ms(8000));
        desk.apply(SettingsAction::BackUp(desk.key(2)));
        desk.finish_jobs();
        let backup = random.bool().then_some(0);
        desk.count_up("tac6", 3, |device| device.backup = backup);
        desk.set_options(random.bool(), random.bool(), false);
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
        let (allowances, sent, story) = (Vec::new(), Vec::new(), vec![format!("seed {seed}")]);
        Self {
            desk,
            random,
            file,
            is_unlocked: false,
            allowances,
            sent,
            journalled: Vec::new(),
            has_read_of_the_map: false,
            projects_opened: 0,
            story,
            totals: BTreeMap::new(),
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
        // The latest, since a write that was held back for want of a journal is asked about anew.
        let allowance = self.allowances.iter().rposition(|allowance| allowance.write == write);
        self.check(allowance.is_some(), "was not confirmed, or was sent twice", write);
        let allowance = self.allowances.remove(allowance.unwrap());
        self.sent.push(write);
        *self.totals.entry(write.1).or_default() += 1;
        if !allowance.skips_journal {
            self.journalled.push(write);
            let on_disk = self.journal_on_disk();
            let entries = on_disk.iter().map(Arc::as_ref);
            self.check_journal(
                &self.journalled,
                entries,
                "was sent before it was journalled on disk",
            );
        }
    }

    /// As the next start would find it.
    fn journal_on_disk(&self) -> Vec<Arc<JournalEntry>> {
        let folder = Places::under(self.desk.home.path()).autosaves();
        let files = folder.read_dir().or(folder.with_extension("aside").read_dir()).unwrap();
        let mut paths = files.map(|entry| entry.unwrap().path());
        let log = paths.find(|path| path.extension().is_some_and(|it| it == "autosave"));
        let bytes = std::fs::read(log.unwrap()).unwrap();
        Records::of(&bytes).project(&Catalog::default()).unwrap().0.journal
    }

    /// Each write has an entry of its own, which does not deny it.
    fn check_journal<'a>(
        &self,
        writes: &[Written],
        entries: impl Iterator<Item = &'a JournalEntry>,
        what: &str,
    ) {
        let denies =
            |entry: &&JournalEntry| matches!(entry.outcome, Outcome::NotSent | Outcome::Unchanged);
        let mut entries: Vec<_> = entries.filter(|entry| !denies(entry)).collect();
        for &write in writes {
            let (unit, register, word) = write;
            let is_its = |entry: &&JournalEntry| match entry.kind {
                _ if entry.address != UnitId(unit) => false,
                EntryKind::Write => entry.span.is_some_and(|span| span.first().0 == register),
                EntryKind::Address => [TAC_ADDRESS, 100, 5].contains(&register),
                EntryKind::Console => {
                    entry.span.is_some_and(|span| span.first().0 == register)
                        && entry.new.ends_with(&format!("{word:02X}"))
                }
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
        self.allowances.retain(|allowance| !is_meant(allowance.unit));
        for question in &mut self.desk.questions {
            question.plan.take_if(|plan| plan.steps.iter().any(|step| is_meant(step.unit)));
        }
    }

    fn follow_project(&mut self) {
        if self.projects_opened != self.desk.projects_opened {
            self.projects_opened = self.desk.projects_opened;
            self.lock();
            self.sent.clear();
            self.journalled.clear();
            self.has_read_of_the_map = false;
        }
    }

    fn note_allowances(&mut self, plan: &Plan, skips_journal: bool) {
        let is_of_schedule = matches!(plan.purpose, gate::Purpose::Schedule(..));
        for step in &plan.steps {
            let mut allow = |write, kind| {
                self.allowances.push(Allowance { write, kind, unit: step.unit, skips_journal })
            };
            let address = |to| if let Addressee::Unit(unit) = to { unit } else { UnitId(0) };
            match &step.change {
                Change::Raw(to, request) => {
                    allow(written(address(*to), request).unwrap(), Kind::Single)
                }
                Change::Address(plan) => {
                    for &to in &plan.targets {
                        for step in plan.steps().unwrap() {
                            let word = match step {
                                RecipeStep::Address => to.0.into(),
                                RecipeStep::Line(..) => 2,
                                fixed => fixed.fixed().unwrap().value.unwrap(),
                            };
                            let register = plan.register_write(step).span.first().0;

                            allow((plan.from.0, register, word), Kind::Assignment);
                        }
                    }
                }
                change => {
                    for write in change.writes() {
                        let kind = match change {
                            Change::Write(_) => Kind::Single,
                            _ if is_of_schedule => Kind::Assignment,
                            _ => Kind::Restore,
                        };
                        allow(
                            (address(write.addressee).0, write.span.first().0, write.words[0]),
                            kind,
                        );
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
            let says = |text| question.warnings.iter().any(|warning| warning.contains(text));
            self.has_read_of_the_map |= says("is not confirmed");
            self.note_allowances(plan, says("journal cannot be stored"));
        }
        self.desk.apply(question.yes);
    }

    /// While writes are unlocked, asking for a harmless one is the yes to it.
    fn ask_for(
        &mut self,
        action: impl Into<Action>,
        write: Written,
        kind: Kind,
        unit: &Unit,
        is_harmless: bool,
    ) {
        let is_of_known_map =
            self.has_read_of_the_map || unit.profile != Some(ProfileId("tac6".into()));

        let asked = self.desk.questions.len();
        self.desk.apply(action);
        // An output is read before it is proposed.
        let is_proposed =
            |desk: &Desk| !desk.bench.checkout.is_busy(unit.key) || !desk.bench.gate.is_idle();
        while !is_proposed(&self.desk) {
            self.turns(1);
        }
        if self.is_unlocked && is_harmless && is_of_known_map && self.desk.questions.len() == asked
        {
            self.allowances.push(Allowance {
                write,
                kind,
                unit: Some(unit.key),
                skips_journal: false,
            });
        }
    }

    fn kill(&mut self) {
        self.desk.set_disk_full(false);
        self.desk.kill_and_restart();
        let kept = std::mem::take(&mut self.journalled);
        match self.desk.recoverable.pop() {
            Some(copy) => self.desk.apply(DocumentAction::Recover(copy)),
            None => self.desk.apply(DocumentAction::Open(self.file.clone())),
        }
        self.desk.catch_up();
        self.follow_project();
        let entries = self.desk.journal().iter().map(Arc::as_ref);
        self.check_journal(&kept, entries, "was lost in a crash");
        (self.sent, self.journalled) = (kept.clone(), kept);
    }

    fn act(&mut self) {
        let (line, word) = (self.desk.line(), self.random.u16(1..250));
        let unit = self.random.choice(&self.desk.project().lines[0].units).unwrap().clone();
        let (key, address) = (unit.key, unit.address.0);
        let is_tac = unit.profile == Some(ProfileId("tac6".into()));
        let is_locked_kind = unit.profile == Some(ProfileId("own".into()));
        let output = if is_tac {
            "Airflow at speed I"
        } else {
            self.random.choice(["Port 1", "Port 3"]).unwrap()
        };
        let point = self.desk.live(address).profile.point_named(output).unwrap().clone();
        // To type the old value is to put the override back.
        let is_overridden = self
            .desk
            .project()
            .overrides_of(key)
            .any(|it| it.point == output && it.old_words != [word]);
        let names = "set set set set set drive drive put-back raw raw undo restore restore assign move \
            baud plug skip stop cancel lock lock unlock unlock edit switch replug reconnect open \
            full room room kill";
        let name = self.random.choice(names.split_whitespace().collect::<Vec<_>>()).unwrap();
        self.story.push(format!("{name} {address}"));
        let write = (address, point.address.0, word);
        match name {
            "set" => {
                let is_harmless = point.danger.is_none() && !is_overridden;
                let set = WriteAction::set(key, point, Value::Integer(word.into()));
                self.ask_for(set, write, Kind::Single, &unit, is_harmless);
            }
            "drive" if self.desk.bench.gate.is_idle() => {
                let test = Test::Output { drive: word.to_string() };
                let check = PlannedCheck { point: output.into(), test };
                self.desk.apply(CheckoutAction::SetList(vec![key], vec![check]));
                let drive = CheckoutAction::Drive(CheckKey(key, 0));
                self.ask_for(drive, write, Kind::Single, &unit, point.danger.is_none());
            }
            "put-back" => self.desk.apply(CheckoutAction::PutAllBack),
            "raw" => {
                let to = self.random.choice([0, 50, 60]).unwrap();
                let masked = Request::Raw(Function::MASK_WRITE, vec![0, 2, 0, 0, 0, word as u8]);
                let request =
                    self.random.choice([masked, Request::WriteRegister(Address(2), word)]);
                self.desk.apply(ConsoleAction::Send(
                    line,
                    UnitId(to),
                    Message::Pdu(request.unwrap()),
                ));
            }
            "baud" => {
                let to =
                    LineSettings { baud: 19_200.try_into().unwrap(), ..LineSettings::default() };
                self.desk.apply(AssignAction::ChangeBaudRate(line, to));
            }
            "full" | "room" => self.desk.set_disk_full(name == "full"),
            "kill" => self.kill(),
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
                let action = AssignAction::Move(key, UnitId(to), None);
                self.ask_for(action, write, Kind::Assignment, &unit, !is_locked_kind);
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
                let next = self.desk.bench.assign.next_row(&self.desk.project().lines[0]);
                if let Some(key) = next.map(|row| row.key) {
                    self.desk.apply(AssignAction::SetSkipped(key, true));
                }
            }
            "stop" => {
                self.allowances.retain(|allowance| allowance.kind != Kind::Assignment);
                self.desk.apply(AssignAction::Stop);
            }
            "cancel" => {
                self.allowances.retain(|allowance| allowance.kind != Kind::Restore);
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
            "edit" if !is_locked_kind => {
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
                    self.desk.apply(LinkAction::SetEndpoint(
                        line,
                        port(if is_at_a { "B" } else { "A" }),
                    ));
                }
                self.desk.apply(LinkAction::Connect(line));
                if name == "switch" {
                    while !self.desk.bench.plant.links.is_open(line) {
                        self.turns(1);
                    }
                    self.lock();
                }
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
            let entries = bench
                .plant
                .project
                .journal
                .iter()
                .map(Arc::as_ref)
                .chain(bench.gate.open_entries());
            self.check_journal(&self.sent, entries, "is missing from the journal");
        }
        self.lock();
        self.desk.apply(WriteAction::SetUnlocked(false));
        while !self.desk.bench.gate.is_idle() {
            self.turns(1);
        }
        self.check_journal(
            &self.sent,
            self.desk.journal().iter().map(Arc::as_ref),
            "is missing from the final journal",
        );
    }
}

#[test]
fn every_write_on_the_wire_was_unlocked_confirmed_journalled_and_sent_once() {
    let seeds = std::env::var("GATE_SEEDS").map_or(SEEDS_IN_CI, |text| text.parse().unwrap());
    let mut totals = BTreeMap::<u16, usize>::new();
    for seed in 0..seeds {
        let mut run = Run::new(seed);
        run.play();
        for (register, count) in run.totals {
            *totals.entry(register).or_default() += count;
        }
    }
    let writes: usize = totals.values().sum();
    println!("{writes} writes in {seeds} seeds, by register: {totals:?}");
    assert!(writes as u64 > seeds * 5, "only {writes} writes were made");
    // An output, a dangerous or raw one, an address, a baud rate and a setting.
    assert!([1, 2, 5, 8, SPEED_2].iter().all(|register| totals.contains_key(register)));
}
