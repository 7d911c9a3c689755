//! A copy of the input and the output over the range of a test.

use std::ops::Range;

use super::NoModel;
use super::model::Curve;
use crate::trend::recording::Heading;
use crate::trend::{Series, WallTime};

pub(super) const MOST_SAMPLES: usize = 1_000_000;
pub(super) const FEWEST_SAMPLES: usize = 12;

/// Times are seconds after `start`.
pub struct TestData {
    pub(super) start: WallTime,
    /// Each new level of the input, less its first one.
    pub(super) changes: Vec<(f64, f64)>,
    pub(super) output: Vec<(f64, f64)>,
    /// The usual time between two samples of the output.
    pub(super) interval: f64,
}

pub fn is_named_set_point(name: &str) -> bool {
    let name = name.to_lowercase();
    let letters: String = name.chars().filter(|it| it.is_alphanumeric()).collect();
    let mut words = name.split(|it: char| !it.is_alphanumeric());
    letters.contains("setpoint") || letters.contains("sollwert") || words.any(|it| it == "sp")
}

impl TestData {
    pub fn new(
        input: (&Heading, &Series),
        output: (&Heading, &Series),
        range: &Range<WallTime>,
    ) -> Result<Self, NoModel> {
        if input.0 == output.0 {
            return Err(NoModel::SameSignal);
        }
        let first = input.1.between(range.clone()).find(|it| !it.value.is_nan());
        let first = first.ok_or(NoModel::TooFewSamples)?;
        let copy = |series: &Series| {
            let samples = series.between(first.time..range.end).take(MOST_SAMPLES + 1);
            samples.map(|it| (it.time - first.time, it.value)).collect::<Vec<_>>()
        };
        let (inputs, mut outputs) = (copy(input.1), copy(output.1));
        if inputs.len().max(outputs.len()) > MOST_SAMPLES {
            return Err(NoModel::TooManySamples);
        }
        // Nothing says what the input did once its readings have stopped for good.
        let known_until = inputs.last().filter(|it| it.1.is_nan()).map_or(f64::MAX, |it| it.0);
        outputs.retain(|&(time, value)| !value.is_nan() && time <= known_until);
        let interval = usual_interval(&outputs).filter(|_| outputs.len() >= FEWEST_SAMPLES);
        let interval = interval.ok_or(NoModel::TooFewSamples)?;
        let changes = changes_of(&inputs, interval)?;
        let data = Self { start: first.time, changes, output: outputs, interval };
        let is_alike = input.0.units == output.0.units;
        // A process of gain 1 that is stepped from zero looks the same, so that needs units too.
        let can_tell = !input.0.units.is_empty() || first.value != 0.0;
        let is_followed = can_tell && data.output_follows(first.value);
        let may_be_alike = is_alike || input.0.units.is_empty() || output.0.units.is_empty();
        if may_be_alike && is_named_set_point(&input.0.source.point) || is_alike && is_followed {
            return Err(NoModel::SetPointStep);
        }
        Ok(data)
    }

    /// Whether the output starts and ends at the input's own value, as only a controller makes it.
    fn output_follows(&self, first_level: f64) -> bool {
        let (first, last) = (self.changes[0], self.changes[self.changes.len() - 1]);
        let tolerance = 0.05 * self.changes.iter().fold(0.0, |most, it| it.1.abs().max(most));
        let is_near = |samples: &Curve, level: f64| {
            let mean = samples.iter().map(|it| it.1).sum::<f64>() / samples.len() as f64;
            (mean - level).abs() <= tolerance
        };
        let before = self.output.partition_point(|it| it.0 < first.0);
        let after = &self.output[self.output.partition_point(|it| it.0 < last.0)..];
        is_near(&self.output[..before], first_level)
            && is_near(&after[after.len() * 3 / 4..], first_level + last.1)
    }

    /// From the first change of the input to the last sample.
    pub(super) fn watched(&self) -> f64 {
        self.output[self.output.len() - 1].0 - self.changes[0].0
    }

    /// About `most` samples, for the wide search. A busy input keeps its mean over each stretch.
    pub(super) fn thinned(&self, most: usize) -> Self {
        let output = self.output.iter().copied().step_by(self.output.len().div_ceil(most));
        let stride = self.changes.len().div_ceil(most);
        let mut changes = Vec::new();
        for first in (0..self.changes.len()).step_by(stride) {
            let stretch = &self.changes[first..self.changes.len().min(first + stride + 1)];
            let seconds = stretch[stretch.len() - 1].0 - stretch[0].0;
            let area: f64 = stretch.windows(2).map(|it| it[0].1 * (it[1].0 - it[0].0)).sum();
            changes.push((stretch[0].0, if seconds > 0.0 { area / seconds } else { stretch[0].1 }));
        }
        changes.extend(self.changes.last());
        Self { changes, output: output.collect(), ..*self }
    }
}

/// The median, so that gaps do not count.
fn usual_interval(samples: &Curve) -> Option<f64> {
    let mut intervals: Vec<f64> = samples.windows(2).map(|it| it[1].0 - it[0].0).collect();
    intervals.retain(|&interval| interval > 0.0);
    let middle = intervals.len().checked_sub(1)? / 2;
    Some(*intervals.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Never empty. `inputs` starts with a value.
fn changes_of(inputs: &Curve, interval: f64) -> Result<Vec<(f64, f64)>, NoModel> {
    let rest = inputs[0].1;
    let largest = inputs.iter().fold(0.0, |most, it| (it.1 - rest).abs().max(most));
    let (mut changes, mut held, mut lost_at) = (Vec::new(), rest, None);
    for &(time, value) in inputs {
        if value.is_nan() {
            lost_at = Some(time);
            continue;
        }
        let was_lost = lost_at.take().is_some_and(|lost_at| time - lost_at > interval * 5.0);
        if was_lost && (value - held).abs() > largest / 4.0 {
            return Err(NoModel::ChangeInGap);
        }
        if value != held {
            changes.push((time, value - rest));
            held = value;
        }
    }
    if changes.is_empty() { Err(NoModel::SteadyInput) } else { Ok(changes) }
}
