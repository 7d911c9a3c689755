//! What a signal did between two cursors.

use super::{Series, WallTime};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statistics {
    /// From the value at the first cursor to that at the second. `None` if either is in a gap.
    pub change: Option<f64>,
    /// The change per second.
    pub slope: Option<f64>,
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    /// Of the sample, with n - 1.
    pub deviation: f64,
}

impl Statistics {
    /// `None` if there is no value between the cursors.
    pub fn between(series: &Series, first: WallTime, second: WallTime) -> Option<Self> {
        let range = if first <= second { first..second + 1e-6 } else { second..first + 1e-6 };
        let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
        let (mut min, mut max) = (f64::INFINITY, f64::NEG_INFINITY);
        // Welford's method, since a sum of squares loses a small spread on a large counter.
        for value in series.between(range).map(|it| it.value).filter(|it| !it.is_nan()) {
            count += 1.0;
            let from_old_mean = value - mean;
            mean += from_old_mean / count;
            squares += from_old_mean * (value - mean);
            (min, max) = (min.min(value), max.max(value));
        }
        let value_at = |time| series.at(time).map(|it| it.value).filter(|it| !it.is_nan());
        let change = value_at(second).zip(value_at(first)).map(|(to, from)| to - from);
        let slope = change.map(|it| it / (second - first)).filter(|it| it.is_finite());
        let deviation = if count > 1.0 { (squares / (count - 1.0)).sqrt() } else { 0.0 };
        (count > 0.0).then_some(Self { change, slope, min, max, mean, deviation })
    }
}
