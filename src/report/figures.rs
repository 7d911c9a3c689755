//! Trends as the report's template draws them.

use serde_json::{Value as Json, json};

use crate::project::{Figure, FigureSignal, local_time};
use crate::trend::WallTime;

/// The drawing area of one lane, in the SVG's own units.
const LANE_WIDTH: f64 = 640.0;
const SIDE_WIDTH: f64 = 270.0;
const LANE_HEIGHT: f64 = 120.0;

pub fn describe(figure: &Figure) -> Json {
    let mut described = drawing(figure, LANE_WIDTH, extent);
    // One scale for both sides, each about its own values, so that the steps compare by eye.
    let same_spread = |signals: &[&FigureSignal]| {
        let spread = |side: &Figure| {
            let alike = side.signals.iter().filter(|it| it.lane == signals[0].lane);
            let (min, max) = extent(&alike.collect::<Vec<_>>());
            max - min
        };
        let widest = figure.sides.iter().map(spread).fold(0.0, f64::max);
        let (min, max) = extent(signals);
        let spare = (widest - (max - min)) / 2.0;
        (min - spare, max + spare)
    };
    let sides = figure.sides.iter().map(|side| drawing(side, SIDE_WIDTH, same_spread));
    described["sides"] = sides.collect();
    described
}

fn extent(signals: &[&FigureSignal]) -> (f64, f64) {
    let values = signals.iter().flat_map(|it| it.stretches.iter().flatten()).map(|it| it.1);
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(min, max), it| (min.min(it), max.max(it)))
}

fn drawing(figure: &Figure, width: f64, reach: impl Fn(&[&FigureSignal]) -> (f64, f64)) -> Json {
    let x = |second: f64| format!("{:.1}", second / figure.seconds.max(1e-3) * width);
    let mut lanes: Vec<Vec<(usize, &FigureSignal)>> = Vec::new();
    for (colour, signal) in figure.signals.iter().enumerate() {
        match lanes.iter_mut().find(|lane| lane[0].1.lane == signal.lane) {
            Some(lane) => lane.push((colour, signal)),
            None => lanes.push(vec![(colour, signal)]),
        }
    }
    let lane = |signals: &Vec<(usize, &FigureSignal)>| {
        let (min, max) = reach(&signals.iter().map(|it| it.1).collect::<Vec<_>>());
        let (low, high, step) = round_axis(min, max);
        let y = |value: f64| format!("{:.1}", (high - value) / (high - low) * LANE_HEIGHT);
        let decimals = (-step.log10().floor()).clamp(0.0, 9.0) as usize;
        let ticks =
            (0..=10).map(|it| low + step * f64::from(it)).take_while(|&it| it <= high + step / 2.0);
        let signal = |&(colour, signal): &(usize, &FigureSignal)| {
            // A tuning's last signal is its model.
            let is_model = !figure.model.is_empty() && colour + 1 == figure.signals.len();
            let path = |stretch: &Vec<(f64, f64)>| {
                stretch
                    .iter()
                    .map(|it| format!("{},{}", x(it.0), y(it.1)))
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            json!({ "name": signal.name, "units": signal.units, "colour": colour % 6, "is_model": is_model, "paths": signal.stretches.iter().map(path).collect::<Vec<_>>() })
        };
        json!({
            "ticks": ticks.map(|it| (y(it), format!("{it:.decimals$}"))).collect::<Vec<_>>(),
            "signals": signals.iter().map(signal).collect::<Vec<_>>(),
        })
    };
    let time = |part: u8| {
        let second = figure.seconds * f64::from(part) / 4.0;
        (x(second), (WallTime::from(figure.start) + second).format("%H:%M:%S"))
    };
    json!({
        "title": figure.title, "simulated": figure.simulated, "width": width,
        "start": WallTime::from(figure.start).has_date().then(|| local_time(figure.start)),
        "step": figure.step, "model": figure.model, "advice": figure.advice,
        "markers": figure.markers.iter().map(|it| (x(it.second), &it.text)).collect::<Vec<_>>(),
        "times": (0..=4).map(time).collect::<Vec<_>>(),
        "lanes": lanes.iter().map(lane).collect::<Vec<_>>(),
    })
}

/// Round ends that hold the values, and a round step between ticks.
fn round_axis(min: f64, max: f64) -> (f64, f64, f64) {
    let (min, max) = match max - min {
        spread if !spread.is_finite() => (0.0, 1.0),
        0.0 => (min - 1.0, max + 1.0),
        _ => (min, max),
    };
    let decade = 10_f64.powf(((max - min) / 4.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|it| it * decade)
        .into_iter()
        .find(|it| it * 4.0 >= max - min)
        .unwrap_or(decade * 10.0);
    ((min / step).floor() * step, (max / step).ceil() * step, step)
}
