//! The figures of a step response. `docs/trending.md` defines each.

use super::{Series, WallTime};

const BASELINE_SECONDS: f64 = 10.0;
const BASELINE_SAMPLES: usize = 20;
const FEWEST_SAMPLES: usize = 12;
/// A longer response is thinned to this, so that analysing it stays quick.
const MOST_SAMPLES: usize = 4000;
/// Settling bands as shares of the step. The wider one is for noisy or coarse signals.
const BANDS: [f64; 2] = [0.02, 0.05];

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoStep {
    #[error("The signal was not being trended before this marker.")]
    NoBaseline,
    #[error("The signal has not settled yet.")]
    NotSettled,
    #[error("The signal has not moved by more than its noise.")]
    NoResponse,
    #[error("The signal is too noisy or too coarse for a step this small.")]
    TooNoisy,
    #[error("Readings are missing during the response.")]
    Interrupted,
}

/// Times are seconds after the step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepResponse {
    pub initial: f64,
    pub settled: f64,
    pub dead_time: f64,
    /// When 10 % and 90 % of the change were reached.
    pub rise: (f64, f64),
    /// As a share of the change.
    pub overshoot: f64,
    pub peak_time: f64,
    pub settling_time: f64,
    pub band: f64,
    /// The settled value less the set point, where the two are comparable.
    pub error: Option<f64>,
}

/// Seconds after the step, and the value.
type Curve = [(f64, f64)];

impl StepResponse {
    pub fn rise_time(&self) -> f64 {
        self.rise.1 - self.rise.0
    }

    pub fn analyse(
        series: &Series,
        step: WallTime,
        end: WallTime,
        target: Option<f64>,
    ) -> Result<Self, NoStep> {
        let initial = baseline(series, step).ok_or(NoStep::NoBaseline)?;
        let all = || series.between(step..end).filter(|it| !it.value.is_nan());
        let stride = all().count() / MOST_SAMPLES + 1;
        let curve: Vec<_> = all().step_by(stride).map(|it| (it.time - step, it.value)).collect();
        if curve.len() < FEWEST_SAMPLES {
            return Err(NoStep::NotSettled);
        }
        let settled = mean(&curve[curve.len() * 3 / 4..]);
        let change = settled - initial;
        let (noise, quantum) = (noise_of(&curve), quantum_of(&curve));
        if change.abs() <= (noise * 4.0).max(settled.abs() * 1e-9) {
            let has_moved = curve.iter().any(|it| (it.1 - initial).abs() > noise * 8.0 + quantum);
            return Err(if has_moved { NoStep::NotSettled } else { NoStep::NoResponse });
        }
        let noise = noise / change.abs();
        let shares: Vec<_> =
            curve.iter().map(|&(time, it)| (time, (it - initial) / change)).collect();
        let (smooth, residual) = smoothed(&shares, noise);
        let blur = (residual * 3.5).max(quantum / change.abs() / 2.0);
        let band = BANDS.into_iter().find(|&band| blur < band * 0.75).ok_or(NoStep::TooNoisy)?;

        let last_outside = smooth.iter().rposition(|it| (it.1 - 1.0).abs() > band);
        let settling_time = match last_outside.map(|index| (index, smooth[index].1)) {
            Some((index, share)) => crossing(&smooth, index + 1, 1.0 + band.copysign(share - 1.0)),
            None => Some(smooth[0].0),
        };
        // The last digit flipping once is not creep.
        let drift = (band / 4.0).max(quantum / change.abs() * 1.001).min(band / 2.0);
        let settling_time = settling_time.filter(|&it| has_come_to_rest(&shares, it, drift, noise));
        let settling_time = settling_time.ok_or(NoStep::NotSettled)?;
        let gaps = series.between(step..step + settling_time).filter(|it| it.value.is_nan());
        let is_long = |gap: super::Sample| {
            let resumed = curve.iter().find(|it| it.0 > gap.time - step);
            resumed.is_none_or(|it| it.0 - (gap.time - step) > settling_time / 10.0)
        };
        if gaps.into_iter().any(is_long) {
            return Err(NoStep::Interrupted);
        }

        let first_past = |level: f64| smooth.iter().position(|it| it.1 >= level).unwrap_or(0);
        let reached = |level: f64| crossing(&smooth, first_past(level), level).unwrap_or(0.0);
        // Backwards from a point that is surely the response, so that early noise is not it.
        let left_band = smooth[..first_past(0.1)].iter().rposition(|it| it.1 < band);
        let peak = smooth.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        Ok(Self {
            initial,
            settled,
            dead_time: crossing(&smooth, left_band.map_or(0, |it| it + 1), band).unwrap_or(0.0),
            rise: (reached(0.1), reached(0.9)),
            overshoot: if peak.1 - 1.0 > (blur * 1.3).max(0.005) { peak.1 - 1.0 } else { 0.0 },
            peak_time: peak.0,
            settling_time,
            band,
            error: target.map(|target| settled - target),
        })
    }

    /// Each figure's name and value, for the window and the report.
    pub fn figures(&self, units: &str) -> Vec<(String, String)> {
        let seconds = |time: f64| format!("{time:.*} s", if time < 10.0 { 2 } else { 1 });
        let decimals =
            (2.0 - (self.settled - self.initial).abs().log10().floor()).clamp(1.0, 9.0) as usize;
        let error = self.error.map_or("not comparable".into(), |error| {
            let rounds_to_zero = error.abs() * 10_f64.powi(decimals as i32) < 0.5;
            let number = if rounds_to_zero { "0".into() } else { format!("{error:+.decimals$}") };
            format!("{number} {units}").trim_end().to_owned()
        });
        vec![
            ("Dead time".into(), seconds(self.dead_time)),
            ("Rise time".into(), seconds(self.rise_time())),
            ("Overshoot".into(), format!("{:.1} %", self.overshoot * 100.0)),
            (format!("Settling time (±{:.0} %)", self.band * 100.0), seconds(self.settling_time)),
            ("Steady-state error".into(), error),
        ]
    }
}

fn baseline(series: &Series, step: WallTime) -> Option<f64> {
    let last = series.at(step).filter(|it| !it.value.is_nan())?;
    let recent = series.between(step + -BASELINE_SECONDS..step).rev().take(BASELINE_SAMPLES);
    let values: Vec<_> = recent.map(|it| (0.0, it.value)).take_while(|it| !it.1.is_nan()).collect();
    Some(if values.is_empty() { last.value } else { mean(&values) })
}

fn mean(curve: &Curve) -> f64 {
    curve.iter().map(|it| it.1).sum::<f64>() / curve.len() as f64
}

/// The noise's standard deviation, from second differences where the signal is calmest.
fn noise_of(curve: &Curve) -> f64 {
    let late = &curve[curve.len() / 2..];
    let squares = late.windows(3).map(|it| (it[0].1 - 2.0 * it[1].1 + it[2].1).powi(2));
    (squares.sum::<f64>() / (late.len() - 2) as f64 / 6.0).sqrt()
}

/// The smallest step between readings. Zero for a signal that jumped at once or never pauses.
fn quantum_of(curve: &Curve) -> f64 {
    let steps: Vec<f64> =
        curve.windows(2).map(|it| (it[1].1 - it[0].1).abs()).filter(|&it| it > 0.0).collect();
    let repeats = curve[curve.len() / 2..].windows(2).any(|it| it[0].1 == it[1].1);
    if steps.len() < 3 || !repeats { 0.0 } else { steps.into_iter().fold(f64::INFINITY, f64::min) }
}

/// A Savitzky-Golay filter, which keeps the height of a peak, and the noise left after it.
fn smoothed(shares: &Curve, noise: f64) -> (Vec<(f64, f64)>, f64) {
    let first_past = |level: f64| shares.iter().position(|it| it.1 >= level).unwrap_or(0);
    let rise_samples = first_past(0.9).saturating_sub(first_past(0.1));
    let centre_weight = |half: f64| {
        (9.0 * half * half + 9.0 * half - 3.0) / ((4.0 * half * half - 1.0) * (2.0 * half + 3.0))
    };
    let residual = |half: usize| noise * centre_weight(half as f64).sqrt();
    let widest = (rise_samples * 2 / 3).clamp(1, 200);
    let half = (1..widest).find(|&half| residual(half) < 0.002).unwrap_or(widest);
    let at = |index: usize| {
        let edge = half.min(index).min(shares.len() - 1 - index);
        if edge < half && index > shares.len() / 2 {
            return mean(&shares[shares.len().saturating_sub(half * 2)..]);
        }
        let m = edge as f64;
        let weight = |offset: f64| {
            centre_weight(m) * (1.0 - 5.0 * offset * offset / (3.0 * m * m + 3.0 * m - 1.0))
        };
        (index - edge..=index + edge)
            .map(|it| shares[it].1 * weight(it as f64 - index as f64))
            .sum()
    };
    ((0..shares.len()).map(|index| (shares[index].0, at(index))).collect(), residual(half))
}

/// When the curve passed `level` on its way to sample `index`.
fn crossing(curve: &Curve, index: usize, level: f64) -> Option<f64> {
    let to = *curve.get(index)?;
    let from = index.checked_sub(1).map_or((0.0, 0.0), |before| curve[before]);
    let share =
        if to.1 == from.1 { 1.0 } else { ((level - from.1) / (to.1 - from.1)).clamp(0.0, 1.0) };
    Some(from.0 + (to.0 - from.0) * share)
}

/// Inside the band for half as long again as it took to get there, and no longer creeping.
fn has_come_to_rest(shares: &Curve, settling_time: f64, drift: f64, noise: f64) -> bool {
    let watched = shares.last().map_or(0.0, |it| it.0);
    let last_third = &shares[shares.len() * 2 / 3..];
    let (earlier, later) = last_third.split_at(last_third.len() / 2);
    let chance = 3.0 * noise * (2.0 / earlier.len() as f64).sqrt();
    watched >= settling_time * 1.5 && (mean(later) - mean(earlier)).abs() <= drift.max(chance)
}
