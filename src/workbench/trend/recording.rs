//! A running recording: which signal goes into which column of the file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::SignalKey;
use crate::project::UnitKey;
use crate::trend::recording::{Heading, Row};
use crate::trend::{Marker, RecordError, Recorder, WallTime};
use crate::workbench::{Notice, Plant, Tone};

const SIMULATED_NOTE: &str = "Simulated data";

pub fn simulated_note(time: WallTime) -> Marker {
    Marker::note(time, SIMULATED_NOTE.into())
}

pub fn says_simulated(marker: &Marker) -> bool {
    marker.text == SIMULATED_NOTE
}

pub struct Recording {
    pub recorder: Recorder,
    columns: BTreeMap<SignalKey, usize>,
    /// As in the headings, whatever the units are renamed to meanwhile.
    labels: BTreeMap<UnitKey, String>,
    /// Columns whose units were not known for the heading, and have not been stated since.
    pub lacks_units: BTreeSet<SignalKey>,
    has_warned_of_sleep: bool,
}

impl Recording {
    pub fn start(
        plant: &Plant,
        path: &Path,
        signals: Vec<(SignalKey, Heading)>,
        labels: BTreeMap<UnitKey, String>,
    ) -> Result<Self, RecordError> {
        let without_units = signals.iter().filter(|(_, heading)| heading.units.is_empty());
        let lacks_units = without_units.map(|(signal, _)| signal.clone()).collect();
        let (keys, headings): (Vec<_>, Vec<_>) = signals.into_iter().unzip();
        let runtime = plant.runtime.clone();
        let recorder = Recorder::start(path, headings, move || runtime.wake_now())?;
        if plant.project.is_simulated() {
            recorder.add(Row::Marker(simulated_note(plant.now())));
        }
        Ok(Self {
            recorder,
            columns: keys.into_iter().zip(0..).collect(),
            labels,
            lacks_units,
            has_warned_of_sleep: false,
        })
    }

    pub fn has(&self, signal: &SignalKey) -> bool {
        self.columns.contains_key(signal)
    }

    /// Signals without a column are left out.
    pub fn add<'a>(
        &self,
        time: WallTime,
        samples: impl Iterator<Item = (&'a SignalKey, Option<f64>)>,
    ) {
        let in_column = |(signal, value)| Some((*self.columns.get(signal)?, value));
        let samples: Vec<_> = samples.filter_map(in_column).collect();
        if !samples.is_empty() {
            self.recorder.add(Row::Samples(time, samples));
        }
    }

    pub fn mark(&self, unit: Option<UnitKey>, mut marker: Marker) {
        if let Some(label) = unit.and_then(|unit| self.labels.get(&unit)) {
            marker.source.unit.clone_from(label);
        }
        self.recorder.add(Row::Marker(marker));
    }

    pub fn warn_of_sleep(&mut self, plant: &mut Plant) {
        if self.recorder.may_sleep() && !std::mem::replace(&mut self.has_warned_of_sleep, true) {
            let text = "The system would not promise to stay awake. Turn off its sleep for a long recording.";
            plant.tell(Tone::Warning, text);
        }
    }

    pub fn interrupt(&self, time: WallTime, is_meant: impl Fn(&SignalKey) -> bool) {
        self.add(time, self.columns.keys().filter(|it| is_meant(it)).map(|signal| (signal, None)));
    }

    /// Tells how it ended once every row is written.
    pub fn finish(self, plant: &mut Plant) {
        let recorder = self.recorder;
        plant.background.save(move || {
            let done = format!("Recorded to {}", recorder.path().display());
            Notice::of(recorder.finish().map(|()| done)).into()
        });
    }
}
