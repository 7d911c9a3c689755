//! The two kinds of process, and how each answers an input.

/// Seconds, and a value.
pub type Curve = [(f64, f64)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dynamics {
    /// It comes to rest. The time constant is in seconds.
    Lag(f64),
    /// It ramps for as long as the input is off balance, like a level.
    Integrating,
}

impl Dynamics {
    /// The state after `seconds` of a steady `input`, at a gain of 1.
    pub(super) fn advance(self, state: f64, input: f64, seconds: f64) -> f64 {
        match self {
            Self::Lag(time_constant) => input + (state - input) * (-seconds / time_constant).exp(),
            Self::Integrating => state + input * seconds,
        }
    }

    /// The response from rest at the times of `samples`. The input holds between its `changes`.
    pub(super) fn respond(self, dead_time: f64, changes: &Curve, samples: &Curve) -> Vec<f64> {
        let mut changes = changes.iter().peekable();
        let (mut state, mut input, mut since) = (0.0, 0.0, None);
        let mut response = Vec::with_capacity(samples.len());
        for (time, _) in samples {
            let time = time - dead_time;
            while let Some(&(at, level)) = changes.next_if(|change| change.0 <= time) {
                state = self.advance(state, input, at - since.unwrap_or(at));
                (input, since) = (level, Some(at));
            }
            response.push(since.map_or(0.0, |since| self.advance(state, input, time - since)));
        }
        response
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    /// Output per input; for an integrating process, per second as well.
    pub gain: f64,
    pub dynamics: Dynamics,
    pub dead_time: f64,
}

impl Model {
    pub fn time_constant(&self) -> Option<f64> {
        match self.dynamics {
            Dynamics::Lag(time_constant) => Some(time_constant),
            Dynamics::Integrating => None,
        }
    }
}
