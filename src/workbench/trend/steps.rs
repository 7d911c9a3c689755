//! Which write is a step, which signal answers it, and where that answer ends.

use super::Signal;
use crate::trend::{Marker, MarkerKind, NoStep, SignalName, StepResponse, WallTime};

/// In a point's name, they tell a controller's setting even if it is not trended.
const CONTROLLER_WORDS: [&str; 12] = [
    "gain",
    "proportional",
    "integral",
    "derivative",
    "pid",
    "kp",
    "ki",
    "kd",
    "ti",
    "td",
    "mode",
    "manual",
];

pub struct StepTest {
    pub marker: Marker,
    /// The name of the signal that responds.
    pub signal: String,
    pub response: Result<StepResponse, NoStep>,
    /// The first later write that bears on the same loop.
    pub ended_by: Option<Marker>,
}

/// A broadcast names no unit, nor does every recording.
fn may_be_same_unit(a: &SignalName, b: &SignalName) -> bool {
    a.unit == b.unit || a.unit.is_empty() || b.unit.is_empty()
}

pub fn is_write_to(marker: &Marker, source: &SignalName) -> bool {
    marker.kind == MarkerKind::Write
        && marker.source.point == source.point
        && may_be_same_unit(&marker.source, source)
}

fn is_controller_setting(point: &str) -> bool {
    let mut words = point.split(|it: char| !it.is_alphanumeric());
    words.any(|word| CONTROLLER_WORDS.iter().any(|it| word.eq_ignore_ascii_case(it)))
}

/// A write to a trended point comes first, so that other work does not displace the tuning.
pub fn latest_step<'a>(markers: &'a [Marker], signals: &[Signal<'_>]) -> Option<&'a Marker> {
    let latest = markers.iter().rfind(|it| signals.iter().any(|own| is_write_to(it, &own.id)));
    latest.or_else(|| markers.iter().rfind(|it| it.kind == MarkerKind::Write))
}

pub fn likeliest_response<'a>(
    marker: &Marker,
    signals: &'a [Signal<'a>],
) -> Option<&'a Signal<'a>> {
    signals.iter().min_by_key(|signal| {
        (
            is_write_to(marker, &signal.id),
            signal.options.hidden,
            signal.point().is_some_and(|it| it.is_discrete() || it.is_writable()),
            !may_be_same_unit(&marker.source, &signal.id),
            marker.target.as_ref().is_none_or(|(_, units)| units != signal.units),
        )
    })
}

impl StepTest {
    pub fn analyse(
        marker: &Marker,
        signal: &Signal<'_>,
        markers: &[Marker],
        signals: &[Signal<'_>],
    ) -> Self {
        let in_loop = [&marker.source, &signal.id];
        let are_units_known = in_loop.iter().any(|source| !source.unit.is_empty());
        let bears_on_loop = |later: &&Marker| {
            let is_near = later.source.unit.is_empty()
                || !are_units_known
                || in_loop.iter().any(|source| source.unit == later.source.unit);
            let matters = is_write_to(later, &marker.source)
                || signals.iter().any(|trended| is_write_to(later, &trended.id))
                || is_controller_setting(&later.source.point);
            later.kind == MarkerKind::Write && is_near && matters
        };
        let later = &markers[markers.partition_point(|it| it.time <= marker.time)..];
        let ended_by = later.iter().find(bears_on_loop).cloned();
        let end = ended_by.as_ref().map_or(WallTime(f64::INFINITY), |it| it.time);
        let target = marker.target.as_ref().filter(|it| it.1 == signal.units).map(|it| it.0);
        let response = match signal.series {
            Some(series) => StepResponse::analyse(series, marker.time, end, target),
            None => Err(NoStep::NoBaseline),
        };
        Self { marker: marker.clone(), signal: signal.name.clone(), response, ended_by }
    }

    /// The same signal's answer to the write before, to the same point of the same unit.
    pub fn previous(&self, markers: &[Marker], signals: &[Signal<'_>]) -> Option<Self> {
        let earlier = &markers[..markers.partition_point(|it| it.time < self.marker.time)];
        let marker = earlier.iter().rfind(|it| is_write_to(it, &self.marker.source))?;
        let signal = signals.iter().find(|it| it.name == self.signal)?;
        Some(Self::analyse(marker, signal, markers, signals))
    }

    /// How long it was left alone.
    pub fn length(&self) -> f64 {
        self.ended_by.as_ref().map_or(f64::INFINITY, |end| end.time - self.marker.time)
    }

    /// Why there are no figures.
    pub fn problem(&self) -> Option<String> {
        Some(match (self.response.err()?, &self.ended_by) {
            (NoStep::NotSettled, Some(write)) => format!(
                "The step was cut short after {:.1} s, before it had settled, by {}.",
                self.length(),
                write.label()
            ),
            (why, _) => why.to_string(),
        })
    }

    /// The response to `earlier`, moved and scaled to lie over this one.
    pub fn overlay(&self, earlier: &Self, signal: &Signal<'_>) -> Vec<[f64; 2]> {
        let (Ok(ours), Ok(theirs), Some(series)) = (self.response, earlier.response, signal.series)
        else {
            return Vec::new();
        };
        let start = earlier.marker.time;
        let end = start + earlier.length().min(theirs.settling_time.max(ours.settling_time) * 1.5);
        let scale = (ours.settled - ours.initial) / (theirs.settled - theirs.initial);
        let mut curve = Vec::new();
        for column in series.reduce(start..end, 300) {
            if (start..end).contains(&column.from) && !column.last.is_nan() {
                let value = ours.initial + (column.last - theirs.initial) * scale;
                curve.push([self.marker.time.0 + (column.to - start), value]);
            }
        }
        curve
    }
}
