//! Follows the units of signals whose units depend on a setting of the device.

use super::{SignalKey, Trending};
use crate::trend::{Marker, WallTime};

pub struct SampledUnits {
    latest: String,
    /// True of every sample in the history.
    pub label: String,
}

impl Trending {
    /// Ahead of a sample that is in `units`.
    pub(super) fn follow_units(&mut self, signal: &SignalKey, time: WallTime, units: &str) {
        let source = self.source(signal);
        let first = || SampledUnits { latest: units.to_owned(), label: units.to_owned() };
        let sampled = self.units.entry(signal.clone()).or_insert_with(first);
        if sampled.latest != units {
            let change = Marker::units(time, source.clone(), Some(&sampled.latest), units);
            change.widen(&mut sampled.label);
            units.clone_into(&mut sampled.latest);
            self.interrupt_at(time + -0.001, |other| other == signal);
            self.mark(signal.0, change);
        }
        if let Some(recording) = &mut self.recording
            && !units.is_empty()
            && recording.lacks_units.remove(signal)
        {
            recording.mark(signal.0, Marker::units(time, source, None, units));
        }
    }
}
