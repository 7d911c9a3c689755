//! The demo site: an air handler, a loading bay, a control loop and a remote I/O unit whose values move.

use std::time::Duration;

use super::demo_loop::pressure_loop;
use super::memory::Memory;
use super::{SimLine, SimUnit};
use crate::device::{Catalog, ProfileId, Value};
use crate::link::{Clock, Medium};
use crate::modbus::{Framing, LineSettings, UnitId};

type Animate = fn(SimUnit) -> SimUnit;

pub struct DemoUnit {
    pub address: UnitId,
    pub name: &'static str,
    pub profile: &'static str,
    /// Points to trend from the start.
    pub trended: &'static [&'static str],
    animate: Animate,
}

pub const DEMO_UNITS: [DemoUnit; 4] = [
    DemoUnit {
        address: UnitId(2),
        name: "AHU north",
        profile: "tac6",
        trended: &["Supply fan 1 flow", "Supply airflow", "T5 supply air"],
        animate: air_handler,
    },
    DemoUnit {
        address: UnitId(7),
        name: "Bay 1",
        profile: "multiload2",
        trended: &[],
        animate: loading_bay,
    },
    DemoUnit {
        address: UnitId(12),
        name: "Duct loop",
        profile: "demo-loop",
        trended: &[],
        animate: pressure_loop,
    },
    DemoUnit {
        address: UnitId(50),
        name: "Heater I/O",
        profile: "remio",
        trended: &[],
        animate: remote_io,
    },
];

pub fn demo_site(clock: Clock) -> SimLine {
    let catalog = Catalog::default();
    let build = |demo: &DemoUnit| {
        let profile = catalog.get(&ProfileId(demo.profile.into()))?;
        Some((demo.animate)(SimUnit::new(profile.clone(), demo.address)))
    };
    let units = DEMO_UNITS.iter().filter_map(build).collect();
    SimLine::new(Medium::Serial(Framing::Rtu, LineSettings::default()), clock, units)
}

/// An underdamped second-order response: about 25 % overshoot, settled in about 8 s.
struct Fan {
    flow: f64,
    rate: f64,
}

impl Fan {
    const NATURAL_FREQUENCY: f64 = 1.2;
    const DAMPING: f64 = 0.4;

    fn follow(&mut self, target: f64, seconds: f64) -> f64 {
        let seconds = seconds.min(60.0);
        let steps = (seconds / 0.005).ceil().max(1.0);
        let (step, omega) = (seconds / steps, Self::NATURAL_FREQUENCY);
        for _ in 0..steps as u32 {
            let pull =
                omega * omega * (target - self.flow) - 2.0 * Self::DAMPING * omega * self.rate;
            self.rate += pull * step;
            self.flow += self.rate * step;
        }
        self.flow.max(0.0)
    }
}

fn preset(memory: &mut Memory, values: &[(&str, f64)]) {
    for (name, value) in values {
        memory.set(name, *value);
    }
}

fn airflow_demand(memory: &Memory, side: &str) -> f64 {
    let speed = ["", "I", "II", "III"].get(memory.get("Speed") as usize).unwrap_or(&"");
    match memory.get("Control master") as u8 {
        1 => memory.get(&format!("Airflow at speed {speed}")),
        3 => memory.get(&format!("{side} airflow")),
        _ => memory.get("Airflow at speed II"),
    }
}

fn air_handler(mut unit: SimUnit) -> SimUnit {
    unit.memory.set_value("Unit name", &Value::Text("SimulatedTAC".into()));
    #[rustfmt::skip]
    preset(&mut unit.memory, &[
        ("Software major version", 2.0), ("Software minor version", 7.0), ("Run time", 8850.0),
        ("Control master", 3.0), ("Supply airflow", 300.0), ("Exhaust airflow", 300.0),
        ("Airflow at speed I", 200.0), ("Airflow at speed II", 350.0),
        ("Airflow at speed III", 500.0), ("Working mode", 1.0), ("Exhaust/supply ratio", 100.0),
        ("Post-heat set point", 19.0), ("Bypass T1 threshold", 15.0), ("Bypass T2 threshold", 22.0),
        ("Force bypass position", -1.0), ("Force heat wheel speed", -1.0),
        ("Airflow controlled by", 10.0), ("Inlet damper", 2.0), ("T4 NV water coil", -99.9),
    ]);
    let mut fans = ["Supply", "Exhaust"].map(|side| (side, Fan { flow: 300.0, rate: 0.0 }));
    let mut random = fastrand::Rng::with_seed(7);
    let mut elapsed = 0.0;
    unit.with_process(move |memory, seconds| {
        elapsed += seconds;
        for (side, fan) in &mut fans {
            let demand = airflow_demand(memory, side);
            let flow = fan.follow(demand, seconds) * (0.997 + 0.006 * random.f64());
            memory.set(&format!("Active {} set point", side.to_lowercase()), demand);
            memory.set(&format!("{side} fan 1 flow"), flow);
            memory.set(&format!("{side} fan 1 pressure"), flow * flow / 900.0);
            memory.set(&format!("{side} fan 1 torque demand"), (flow / 4.0).min(255.0));
            memory.set(&format!("{side} fan 1 speed"), flow * 4.2);
        }
        let outside = -5.2 + 1.5 * (elapsed / 40.0).sin();
        let room = 21.4 + 0.4 * (elapsed / 25.0).sin();
        let recovered = (room - outside) * (0.95 - memory.get("Supply fan 1 flow") / 3000.0);
        let fire = memory.get("Fire alarm");
        let copies = [("Active working mode", "Working mode"), ("Active speed", "Speed")];
        for (to, from) in &copies {
            memory.set(to, memory.get(from));
        }
        #[rustfmt::skip]
        preset(memory, &[
            ("T1 outside air", outside), ("T2 extract air", room),
            ("T3 exhaust air", room - recovered), ("T5 supply air", outside + recovered),
            ("Alarm word 4", fire * 128.0),
        ]);
    })
}

fn loading_bay(mut unit: SimUnit) -> SimUnit {
    const BATCH: f64 = 5000.0;
    unit.latency = Duration::from_millis(20);
    for (name, text) in [
        ("Firmware", "MultiLoad II (simulated)"),
        ("Clock", "260101120000"),
        ("Preset 0 name", "Diesel"),
    ] {
        unit.memory.set_value(name, &Value::Text(text.into()));
    }
    let (authorized, card_inserted) = (f64::from(b'B'), f64::from(b'1'));
    preset(&mut unit.memory, &[("State", authorized), ("Card", card_inserted)]);
    let (mut elapsed, mut total) = (0.0_f64, 0.0);
    unit.with_process(move |memory, seconds| {
        elapsed += seconds;
        let per_minute = 1200.0 + 40.0 * (elapsed / 3.0).sin();
        total += per_minute * seconds / 60.0;
        #[rustfmt::skip]
        preset(memory, &[
            ("Preset 0 flow rate", per_minute), ("Preset 0 quantity", BATCH),
            ("Preset 0 delivered gross", total % BATCH),
            ("Preset 0 delivered net", total % BATCH * 0.995),
            ("Preset 0 gross total", 885_009.0 + total), ("Preset 0 average temperature", 152.0),
            ("Ticket number", 1041.0 + (total / BATCH).floor()),
        ]);
    })
}

fn remote_io(mut unit: SimUnit) -> SimUnit {
    unit.memory.set("Port 1", 5.0);
    let mut elapsed = 0.0;
    unit.with_process(move |memory, seconds| {
        elapsed += seconds;
        memory.set("Port 2", (elapsed / 2.0).floor() % 16.0);
    })
}
