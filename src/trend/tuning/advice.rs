//! PI settings by Skogestad's SIMC rule, in the forms that controllers ask for.

use std::collections::VecDeque;

use super::model::{Dynamics, Model};
use super::{Fact, Fit, ratio_units, rounded};

const PREVIEW_STEPS: u32 = 2000;

/// What a controller scales its settings by.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spans {
    /// From the controller's least output to its most. Taken as 100 if that is in per cent.
    pub input: Option<f64>,
    /// The measuring range that the controller is set up for.
    pub output: Option<f64>,
}

/// For the controller `gain * (1 + 1 / (integral_time * s))`. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Advice {
    /// With the floor under its dead time.
    pub model: Model,
    pub closed_loop_time: f64,
    /// It has the sign of the process's gain.
    pub gain: f64,
    pub integral_time: f64,
}

impl Fit {
    /// A test cannot show a dead time below one sample, and at zero the rule's gain is infinite.
    fn floored(&self) -> Model {
        Model { dead_time: self.model.dead_time.max(self.interval), ..self.model }
    }

    /// The shortest closed-loop time that is advised.
    pub fn tightest(&self) -> f64 {
        self.floored().dead_time.max(self.model.time_constant().unwrap_or(0.0) / 10.0)
    }

    pub fn advise(&self, closed_loop_time: f64) -> Advice {
        Advice::simc(self.floored(), closed_loop_time)
    }
}

impl Advice {
    pub(super) fn simc(model: Model, closed_loop_time: f64) -> Self {
        let horizon = closed_loop_time + model.dead_time;
        let (gain, integral_time) = match model.dynamics {
            Dynamics::Lag(time_constant) => {
                // Else a process that is nearly all dead time gets settings of nearly zero.
                let lag = time_constant.max(model.dead_time / 3.0);
                (lag / (model.gain * horizon), lag.min(4.0 * horizon))
            }
            Dynamics::Integrating => (1.0 / (model.gain * horizon), 4.0 * horizon),
        };
        Self { model, closed_loop_time, gain, integral_time }
    }

    /// A reverse-acting controller lowers its output as the measurement rises, as for heating.
    pub fn action(&self) -> &'static str {
        if self.gain > 0.0 { "reverse" } else { "direct" }
    }

    /// The change of the measurement that takes the controller through its whole range.
    pub fn band(&self, input_units: &str, spans: Spans) -> Option<f64> {
        Some(spans.input.or((input_units == "%").then_some(100.0))? / self.gain.abs())
    }

    pub fn facts(&self, input_units: &str, output_units: &str, spans: Spans) -> Vec<Fact> {
        let gain = self.gain.abs();
        let mut facts = vec![
            ("Closed-loop time".into(), rounded(self.closed_loop_time, "s")),
            ("Controller gain".into(), rounded(gain, &ratio_units(input_units, output_units))),
        ];
        if let Some(band) = self.band(input_units, spans) {
            facts.push(("Proportional band".into(), rounded(band, output_units)));
            if let Some(span) = spans.output {
                facts.push(("Gain, span to span".into(), rounded(span / band, "")));
                facts.push(("Band, of the span".into(), rounded(band / span * 100.0, "%")));
            }
        }
        let (seconds, minutes) = (self.integral_time, self.integral_time / 60.0);
        let both = format!("{} = {}", rounded(seconds, "s"), rounded(minutes, "min"));
        facts.push(("Integral time".into(), both));
        facts.push(("Action".into(), format!("{} acting", self.action())));
        facts
    }

    /// The model's answer to a set point step from 0 to 1, with no limit on the output.
    pub fn preview(&self) -> Vec<(f64, f64)> {
        self.simulate(self.model, 12.0 * (self.closed_loop_time + self.model.dead_time))
    }

    pub(super) fn simulate(&self, process: Model, seconds: f64) -> Vec<(f64, f64)> {
        let step = seconds / f64::from(PREVIEW_STEPS);
        let delay = (process.dead_time / step).round().min(PREVIEW_STEPS.into());
        let mut under_way = VecDeque::from(vec![0.0; delay as usize]);
        let (mut state, mut integral) = (0.0, 0.0);
        let mut curve = Vec::new();
        for index in 0..=PREVIEW_STEPS {
            let measured = process.gain * state;
            curve.push((f64::from(index) * step, measured));
            integral += (1.0 - measured) * step / self.integral_time;
            under_way.push_back(self.gain * (1.0 - measured + integral));
            state = process.dynamics.advance(state, under_way.pop_front().unwrap_or(0.0), step);
        }
        curve
    }
}
