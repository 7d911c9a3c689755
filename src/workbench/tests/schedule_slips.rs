//! Random units are connected in random order, by someone who slips, pulls the adapter and kills
//! the program. Whatever happens, each ends at its own address with its own values, written once.

use fastrand::Rng;

use super::*;

const SEEDS_IN_CI: u64 = 12;

struct Planned {
    id: &'static str,
    address: u8,
    flow: u16,
    /// Tells the device from all others, wherever it answers.
    latency: Duration,
}

struct Job {
    desk: Desk,
    random: Rng,
    story: Vec<String>,
}

fn factory_new(id: &str, latency: Duration) -> SimUnit {
    let mut unit = SimUnit::new(profile(id), profile(id).file().factory_unit.unwrap());
    unit.latency = latency;
    unit
}

impl Job {
    fn wait(&mut self, most_ms: u64) {
        self.desk.run_for(ms(self.random.u64(..most_ms)));
    }

    fn address_of(&self, unit: &Planned) -> Option<u8> {
        let wire = self.desk.bus.wire();
        wire.units.iter().find(|it| it.latency == unit.latency).map(|it| it.address.0)
    }

    /// Does what the panel offers, with the row of the unit that is in hand.
    fn go_on(&mut self, in_hand: Option<&Planned>) {
        let (line, desk) = (self.desk.line(), &mut self.desk);
        desk.apply(LinkAction::Connect(line));
        if let Some(unit) = in_hand {
            desk.apply(AssignAction::Choose(desk.row(unit.address).key));
        }
        if desk.bench.plant.links.is_open(line) && !desk.bench.assign.is_addressing() {
            desk.start();
        }
    }

    fn mishap(&mut self) {
        let name = self.random.choice(["kill", "adapter", "stop", "unit", "none", "none"]).unwrap();
        self.story.push(name.into());
        match name {
            "kill" => self.desk.kill_and_recover(),
            "adapter" => {
                for unplugged in [true, false] {
                    self.desk.bus.wire().unplugged = unplugged;
                    self.wait(2500);
                }
            }
            "stop" => self.desk.apply(AssignAction::Stop),
            "unit" => {
                let count = self.desk.bus.wire().units.len();
                let unit = self.desk.bus.wire().units.remove(self.random.usize(..count));
                self.wait(6000);
                self.desk.plug(unit);
            }
            _ => {}
        }
    }

    /// Two units that look alike are connected only together, as nothing else could tell them apart.
    fn connect(&mut self, unit: &Planned) {
        self.story.push(format!("{} {}", unit.id, unit.address));
        self.go_on(Some(unit));
        let other = match self.random.u8(..5) {
            0 => Some(factory_new(unit.id, ms(45))),
            1 => Some(factory_new(if unit.id == "tac6" { "remio" } else { "tac6" }, ms(45))),
            _ => None,
        };
        self.desk.plug(factory_new(unit.id, unit.latency));
        if let Some(other) = other {
            self.story.push(format!("with another at {}", other.address));
            let is_alike = Some(other.address.0) == self.address_of(unit);
            let own = (!is_alike).then(|| self.desk.bus.wire().units.pop().unwrap());
            self.desk.plug(other);
            self.wait(12_000);
            let other = self.desk.bus.wire().units.pop().unwrap();
            assert!(other.writes.is_empty(), "{:?}", self.story);
            self.desk.bus.wire().units.extend(own);
        }
        for _ in 0..self.random.u8(..3) {
            self.wait(1600);
            if self.address_of(unit) == Some(unit.address) && self.random.bool() {
                break;
            }
            self.mishap();
            self.go_on(Some(unit));
        }
        self.until(Some(unit), |job| job.address_of(unit) == Some(unit.address));
        // Without this wait, the next unit is too early. Its row is chosen, so that does no harm.
        if self.random.bool() {
            self.wait(1500);
        }
    }

    fn until(&mut self, in_hand: Option<&Planned>, is_done: impl Fn(&Self) -> bool) {
        for round in 0.. {
            if is_done(self) {
                return;
            }
            let (states, banner) = (self.desk.row_states(), &self.desk.bench.assign.banner);
            assert!(round < 8000, "{:?} {states:?} {banner:?}", self.story);
            if round % 40 == 39 && !self.desk.bench.assign.is_running() {
                self.go_on(in_hand);
            }
            self.desk.run_for(ms(25));
        }
    }
}

fn play(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let mut units: Vec<Planned> = (0..random.u8(3..6))
        .map(|index| Planned {
            id: random.choice(["tac6", "tac6", "remio"]).unwrap(),
            address: 10 + index * 3 + random.u8(..3),
            flow: random.u16(100..900),
            latency: ms(8 + 4 * u64::from(index)),
        })
        .collect();
    let mut desk =
        Desk::new(vec![device("tac6", 2, &[(SPEED_1, 333), (SET_POINT, 215)])], &[(2, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    let mut text = "Tag,Device,Address,Airflow at speed II\n".to_owned();
    for Planned { id, address, flow, .. } in &units {
        let flow = if *id == "tac6" { flow.to_string() } else { String::new() };
        text += &format!("U{address},{id},{address},{flow}\n");
    }
    desk.use_schedule(&text);
    for unit in units.iter().filter(|unit| unit.id == "tac6") {
        let row = desk.row(unit.address);
        let device = NewDevice { backup: Some(0), ..row.device().unwrap() };
        desk.apply(RowsChange::SetDevice(row.key, Box::new(device)));
    }
    desk.set_options(random.bool(), random.u8(..4) == 0, false);
    desk.run_for(ms(1100));
    random.shuffle(&mut units);
    let mut job = Job { desk, random, story: vec![format!("seed {seed}")] };
    for unit in &units {
        job.connect(unit);
    }
    job.mishap();
    job.until(None, |job| job.desk.row_states().iter().all(|it| *it == RowState::Configured));
    let (wire, story) = (job.desk.bus.wire(), &job.story);
    for unit in &units {
        let device = wire.units.iter().find(|it| it.latency == unit.latency).unwrap();
        assert!(
            device.address.0 == unit.address && device.writes.values().all(|&it| it == 1),
            "{story:?} {:?}",
            device.writes
        );
        if unit.id == "tac6" {
            let held =
                ["Airflow at speed I", "Airflow at speed II"].map(|it| device.memory.get(it));
            assert_eq!(held, [333.0, unit.flow.into()], "{story:?}");
        }
    }
}

#[test]
fn each_unit_ends_at_its_own_address_with_its_own_values_and_none_is_written_twice() {
    let seeds = std::env::var("SCHEDULE_SEEDS").map_or(SEEDS_IN_CI, |text| text.parse().unwrap());
    for seed in 0..seeds {
        play(seed);
    }
}
