//! Units with other people's firmware, for the tests to put on a line.

use super::*;
use crate::sim::{Firmware, Intake};

pub fn with_firmware(mut unit: SimUnit, firmware: Firmware) -> SimUnit {
    unit.firmware = firmware;
    unit
}

pub fn libmodbus(address: u8) -> SimUnit {
    let mut unit = SimUnit::new(checked(ProfileFile::named("LMB")), UnitId(address));
    unit.memory.store(Table::Holding, Address(0), &Vec::from_iter(1000..1008));
    slowed(with_firmware(unit, Firmware::ByLength(ms(500))), 4)
}

pub fn on_a_timer(address: u8, timer_ms: u64) -> SimUnit {
    with_firmware(numbered(address, 0..8), Firmware::Timer(ms(timer_ms)))
}

pub fn freemodbus(address: u8, latency_ms: u64) -> SimUnit {
    let mut unit = slowed(numbered(address, 0..8), latency_ms);
    unit.drops_delayed_reply = true;
    unit
}

pub fn pymodbus(address: u8) -> SimUnit {
    slowed(with_firmware(numbered(address, 0..8), Firmware::FrameSearch(Intake::ByByte)), 5)
}

/// Gives the unit one of the habits that a complete scan promises to cope with.
pub fn give_random_habit(unit: &mut SimUnit, random: &mut fastrand::Rng) {
    let mut micros = |range| Duration::from_micros(random.u64(range));
    let (quick, timer, dropping) =
        (micros(1000..=14_000), micros(5000..=50_000), micros(5000..=100_000));
    match random.u8(0..7) {
        0 | 1 => {
            let wait = ms(random.choice([500, 1000]).unwrap());
            (unit.firmware, unit.latency) = (Firmware::ByLength(wait), quick);
        }
        2 | 3 => (unit.firmware, unit.latency) = (Firmware::Timer(timer), quick),
        4 | 5 => (unit.drops_delayed_reply, unit.latency) = (true, dropping),
        _ => {
            let is_even = quick.as_micros().is_multiple_of(2);
            let intake = if is_even { Intake::ByByte } else { Intake::ByFrame };
            (unit.firmware, unit.latency) = (Firmware::FrameSearch(intake), quick);
        }
    }
}
