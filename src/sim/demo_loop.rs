//! The demo's duct pressure loop: a known process under a PI controller that is badly tuned.

use std::collections::VecDeque;

use super::SimUnit;

const TICK: f64 = 0.02;
const PASCALS_PER_PERCENT: f64 = 4.0;
const TIME_CONSTANT: f64 = 6.0;
/// 1.5 s
const DEAD_TICKS: usize = 75;
const FIRST_PRESSURE: f64 = 150.0;
/// After a long time without a request, only this much of it is played.
const LONGEST_CATCH_UP: f64 = 600.0;

pub fn pressure_loop(mut unit: SimUnit) -> SimUnit {
    let mut pressure = FIRST_PRESSURE;
    let mut output = pressure / PASCALS_PER_PERCENT;
    unit.memory.set("Pressure set point", pressure);
    unit.memory.set("Fan output", output);
    unit.memory.set("Gain", 0.4);
    unit.memory.set("Integral time", 2.2);
    let mut under_way = VecDeque::from([output; DEAD_TICKS]);
    let (mut last_error, mut unsimulated) = (0.0, 0.0);
    let mut random = fastrand::Rng::with_seed(12);
    unit.with_process(move |memory, seconds| {
        let is_manual = memory.get("Mode") == 1.0;
        let (gain, integral_time) = (memory.get("Gain"), memory.get("Integral time").max(0.1));
        let set_point = memory.get("Pressure set point");
        if is_manual {
            output = memory.get("Fan output");
        }
        unsimulated += seconds.min(LONGEST_CATCH_UP);
        while unsimulated >= TICK {
            unsimulated -= TICK;
            // Adding changes to the output needs no care for wind-up, nor for a change of mode.
            let error = set_point - pressure;
            if !is_manual {
                let change = gain * (error - last_error + error * TICK / integral_time);
                output = (output + change).clamp(0.0, 100.0);
            }
            last_error = error;
            under_way.push_back(output);
            let settled = under_way.pop_front().unwrap_or(output) * PASCALS_PER_PERCENT;
            pressure += (settled - pressure) * TICK / TIME_CONSTANT;
        }
        memory.set("Fan output", output);
        memory.set("Duct pressure", pressure + 0.5 * (random.f64() - 0.5));
    })
}
