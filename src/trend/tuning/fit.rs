//! The least-squares fit, and the judgement of whether the data bears it out.

use super::model::{Dynamics, Model};
use super::search::{Place, minimise};
use super::test_data::{FEWEST_SAMPLES, MOST_SAMPLES};
use super::{Fact, TestData, ratio_units, rounded};
use crate::trend::Series;

const SEARCH_SAMPLES: usize = 1200;
/// Of the time watched. A model that begins any later would rest on a few samples.
const LONGEST_DEAD_TIME: f64 = 0.85;
/// A lag must leave this much less squared error than an integrator to count as seen.
const LAG_ADVANTAGE: f64 = 1.05;
/// Shares of the modelled response: the error beyond noise, overall and at its worst.
const MOST_MISFIT: f64 = 0.07;
const MOST_LOCAL_MISFIT: f64 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum NoModel {
    #[error("The input and the output are the same signal.")]
    SameSignal,
    #[error("There are too few samples: both signals need {FEWEST_SAMPLES} after the step.")]
    TooFewSamples,
    #[error("The range holds more than the limit of {MOST_SAMPLES} samples. Choose a shorter one.")]
    TooManySamples,
    #[error("The input does not change. Step it, and include some time before the step.")]
    SteadyInput,
    #[error("The input changed while its readings were missing, so the step's time is unknown.")]
    ChangeInGap,
    #[error(
        "This is a set point step on a closed loop, which does not give the process's model. \
         Choose the controller's output as the input, best with the controller in manual."
    )]
    SetPointStep,
    #[error("The output does not respond to the input by more than its noise. Try a larger step.")]
    NoResponse,
    #[error(
        "The fit is poor: the model is off by {:.0} % of the response. Start from rest, in \
         manual, and keep other disturbances out of the range.", .0 * 100.0
    )]
    PoorFit(f64),
}

pub struct Fit {
    pub model: Model,
    /// The root of the mean squared error, in the output's units.
    pub rms: f64,
    /// The usual time between samples.
    pub interval: f64,
    /// What the model makes of the input.
    pub curve: Series,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Lag,
    Integrator,
    /// One that was already ramping before the test.
    DriftingIntegrator,
}

/// The best gain, rest value and drift for one time constant and dead time.
struct Trial {
    model: Model,
    /// The response at a gain of 1.
    response: Vec<f64>,
    errors: Vec<f64>,
    squares: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn centred(mut values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    for value in values.iter_mut() {
        *value -= mean;
    }
    values
}

/// Takes the best multiple of `shape` out of `values`, and returns that multiple.
fn take_out(values: &mut [f64], shape: &[f64]) -> f64 {
    let multiple = Some(dot(values, shape) / dot(shape, shape)).filter(|it| it.is_finite());
    let multiple = multiple.unwrap_or(0.0);
    for (value, shape) in values.iter_mut().zip(shape) {
        *value -= multiple * shape;
    }
    multiple
}

impl Family {
    /// `place` is the logarithm of the time constant, and the dead time.
    fn attempt(self, data: &TestData, place: Place) -> Trial {
        let dynamics = match self {
            Self::Lag => {
                Dynamics::Lag(place[0].exp().max(data.interval / 20.0).min(data.watched() * 100.0))
            }
            _ => Dynamics::Integrating,
        };
        let dead_time = place[1].abs().min(data.watched() * LONGEST_DEAD_TIME);
        let mut response = centred(dynamics.respond(dead_time, &data.changes, &data.output));
        let mut errors = centred(data.output.iter().map(|it| it.1).collect());
        if self == Self::DriftingIntegrator {
            let times = centred(data.output.iter().map(|it| it.0).collect());
            take_out(&mut response, &times);
            take_out(&mut errors, &times);
        }
        let gain = take_out(&mut errors, &response);
        let squares = dot(&errors, &errors);
        Trial { model: Model { gain, dynamics, dead_time }, response, errors, squares }
    }

    /// Tries a grid first, because several steps give the error more than one hollow.
    fn search(self, data: &TestData) -> Place {
        let watched = data.watched();
        let cost = |place| self.attempt(data, place).squares;
        let lags = if self == Self::Lag { 0..12 } else { 0..1 };
        let mut starts = Vec::new();
        for lag in lags {
            for delay in 0..24 {
                let dead_time = watched * LONGEST_DEAD_TIME * (f64::from(delay) / 24.0).powi(3);
                let place = [(watched * 3.0).ln() - f64::from(lag) * 0.8, dead_time];
                starts.push((place, cost(place)));
            }
        }
        starts.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut best = starts[0];
        for &(start, _) in &starts[..3] {
            let place = minimise(cost, start, [0.4, start[1] * 0.2 + data.interval], 60);
            if cost(place) < best.1 {
                best = (place, cost(place));
            }
        }
        best.0
    }
}

impl Fit {
    pub fn of(data: &TestData) -> Result<Self, NoModel> {
        let responding = data.output.iter().filter(|it| it.0 >= data.changes[0].0);
        if responding.count() < FEWEST_SAMPLES || data.watched() <= 0.0 {
            return Err(NoModel::TooFewSamples);
        }
        let thinned = data.thinned(SEARCH_SAMPLES);
        let [lag, integrator, drifting] =
            [Family::Lag, Family::Integrator, Family::DriftingIntegrator].map(|family| {
                let place = family.search(&thinned);
                (family, place, family.attempt(&thinned, place).squares)
            });
        let steady = if lag.2 * LAG_ADVANTAGE < integrator.2 { lag } else { integrator };
        let (family, place, _) = if drifting.2 * 2.0 < steady.2 { drifting } else { steady };
        let cost = |place| family.attempt(data, place).squares;
        let reach = [0.03, place[1].abs() * 0.03 + data.interval];
        let trial = family.attempt(data, minimise(cost, place, reach, 30));
        let rms = trial.judge(data)?;
        let mut curve = Series::default();
        for (&(time, measured), error) in data.output.iter().zip(&trial.errors) {
            curve.push(data.start + time, Some(measured - error));
        }
        Ok(Self { model: trial.model, rms, interval: data.interval, curve })
    }

    pub fn facts(&self, input_units: &str, output_units: &str) -> Vec<Fact> {
        let gain = rounded(self.model.gain, &ratio_units(output_units, input_units));
        let (gain, lag) = match self.model.dynamics {
            Dynamics::Lag(seconds) => (gain, rounded(seconds, "s")),
            Dynamics::Integrating => (format!("{gain} each second"), "none: integrating".into()),
        };
        // Far below one sample, its digits mean nothing.
        let is_seen = self.model.dead_time > self.interval / 100.0;
        vec![
            ("Process gain".into(), gain),
            ("Time constant".into(), lag),
            ("Dead time".into(), rounded(if is_seen { self.model.dead_time } else { 0.0 }, "s")),
            ("RMS error".into(), rounded(self.rms, output_units)),
        ]
    }
}

impl Trial {
    /// The RMS error, if the model can be trusted.
    fn judge(&self, data: &TestData) -> Result<f64, NoModel> {
        let count = self.errors.len() as f64;
        let rms = (self.squares / count).sqrt();
        let ends = (f64::INFINITY, f64::NEG_INFINITY);
        let (low, high) = self.response.iter().fold(ends, |(a, b), &it| (a.min(it), b.max(it)));
        let swing = (high - low) * self.model.gain.abs();
        let rounding = data.output.iter().fold(0.0, |most, it| it.1.abs().max(most)) * 1e-9;
        // The gain in standard errors. A search through noise alone finds about three.
        let certainty = self.model.gain.abs() * dot(&self.response, &self.response).sqrt() / rms;
        let has_responded = swing > rms * 2.0 && swing > rounding && certainty > 8.0;
        if !has_responded || !swing.is_finite() {
            return Err(NoModel::NoResponse);
        }
        // Noise differs from one sample to the next, and a wrong model does not.
        let jumps: f64 = self.errors.windows(2).map(|it| (it[1] - it[0]).powi(2)).sum();
        let noise = (jumps / count / 2.0).sqrt();
        let misfit = (rms * rms - noise * noise).max(0.0).sqrt() / swing;
        let stretch = (self.errors.len() / 100).max(5);
        let means = self.errors.chunks_exact(stretch).map(|it| it.iter().sum::<f64>().abs());
        let worst = means.fold(0.0, f64::max) / stretch as f64;
        if (worst - 3.0 * noise / (stretch as f64).sqrt()) / swing > MOST_LOCAL_MISFIT {
            return Err(NoModel::PoorFit(worst / swing));
        }
        if misfit > MOST_MISFIT { Err(NoModel::PoorFit(misfit)) } else { Ok(rms) }
    }
}
