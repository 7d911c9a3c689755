//! Which points are trended, their history, and recording them.

mod recording;
mod signals;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub use signals::Signal;

use super::plant::{Reach, Upset};
use super::{Notice, Plant, Tone};
use crate::poller::{Values, WriteReport};
use crate::project::{Figure, JournalEntry, LineKey, TrendLayout, TrendedPoint, UnitKey};
use crate::trend::recording::{self as file, Heading, Row};
use crate::trend::{History, Marker, MarkerKind, Recorder, Series, WallTime};
use recording::{Recording, says_simulated, simulated_note};

/// A unit and the name of one of its points.
pub type SignalKey = (UnitKey, String);

pub enum TrendAction {
    Toggle(UnitKey, String),
    /// `None` for a signal of the open recording.
    SetOptions(Option<UnitKey>, TrendedPoint),
    SetLayout(TrendLayout),
    AddNote(WallTime, String),
    /// Records what is trended.
    Record(PathBuf),
    /// Records every point that could be trended, and keeps no history of it.
    RecordEverything(PathBuf),
    StopRecording,
    OpenRecording(PathBuf),
    Opened(String, file::Recording),
    CloseRecording,
    AddFigure(Figure),
}

pub struct OpenRecording {
    pub name: String,
    recording: file::Recording,
    hidden: BTreeSet<String>,
}

#[derive(Default)]
pub struct Trending {
    history: History<SignalKey>,
    recording: Option<Recording>,
    /// Shown instead of the live signals, which go on being read.
    pub opened: Option<OpenRecording>,
    outside_limits: BTreeSet<SignalKey>,
    /// The last time that each signal went outside its limits.
    pub crossings: BTreeMap<SignalKey, WallTime>,
    /// The markers of writes to the simulator, which go when it does.
    simulated_writes: Vec<Marker>,
}

impl Trending {
    pub fn recorder(&self) -> Option<&Recorder> {
        self.recording.as_ref().map(|recording| &recording.recorder)
    }

    pub fn series(&self, unit: UnitKey, point: &str) -> Option<&Series> {
        self.history.series(&(unit, point.to_owned()))
    }

    pub fn markers(&self) -> &[Marker] {
        self.opened.as_ref().map_or(self.history.markers(), |it| it.recording.history.markers())
    }

    pub fn extent(&self) -> Option<(WallTime, WallTime)> {
        self.opened.as_ref().map_or(self.history.extent(), |it| it.recording.history.extent())
    }

    /// Whether the signals now shown come from the simulator.
    pub fn is_simulated(&self, plant: &Plant) -> bool {
        match &self.opened {
            Some(_) => self.markers().iter().any(says_simulated),
            None => plant.project.is_simulated(),
        }
    }

    /// What marks an export as simulated.
    pub fn simulated_note(&self, plant: &Plant, time: WallTime) -> Option<Marker> {
        self.is_simulated(plant).then(|| simulated_note(time))
    }

    #[cfg(test)]
    pub fn history_mut(&mut self) -> &mut History<SignalKey> {
        &mut self.history
    }

    pub(super) fn apply(&mut self, action: TrendAction, plant: &mut Plant) {
        match action {
            TrendAction::Toggle(unit, point) => self.toggle(plant, (unit, point)),
            TrendAction::SetOptions(Some(key), options) => {
                self.crossings.remove(&(key, options.point.clone()));
                if let Some(unit) = plant.edit().unit_mut(key)
                    && let Some(own) = unit.trended.iter_mut().find(|it| it.point == options.point)
                {
                    *own = options;
                }
            }
            TrendAction::SetOptions(None, options) => {
                if let Some(opened) = &mut self.opened
                    && !opened.hidden.remove(&options.point)
                {
                    opened.hidden.insert(options.point);
                }
            }
            TrendAction::SetLayout(layout) => {
                if layout.interval_ms != plant.project.trend.interval_ms {
                    plant.rewatch_all();
                }
                plant.edit().trend = layout;
            }
            TrendAction::AddNote(time, text) => {
                let note = Marker { time, kind: MarkerKind::Note, text };
                match &mut self.opened {
                    Some(opened) => opened.recording.history.add_marker(note),
                    None => self.mark(note),
                }
            }
            TrendAction::Record(path) => {
                let column = |signal: &Signal<'_>| {
                    let (unit, point, _) = signal.source?;
                    Some(((unit, point.name.clone()), signal.heading()))
                };
                let columns = self.live_signals(plant).iter().filter_map(column).collect();
                self.record(plant, &path, columns);
            }
            TrendAction::RecordEverything(path) => self.record(plant, &path, every_column(plant)),
            TrendAction::StopRecording => self.stop_recording(plant),
            TrendAction::OpenRecording(path) => plant.background.run(move || open(&path)),
            TrendAction::Opened(name, recording) => {
                if let Some((count, line)) = recording.skipped {
                    let text = format!(
                        "{count} of the lines could not be read in full, the first at line {line}. \
                         The plot leaves out what was not a time or a number."
                    );
                    plant.tell(Tone::Warning, text);
                }
                self.opened = Some(OpenRecording { name, recording, hidden: BTreeSet::new() });
            }
            TrendAction::CloseRecording => self.opened = None,
            TrendAction::AddFigure(figure) => {
                plant.edit().figures.push(figure);
                plant.tell(Tone::Good, "This view was added to the report.");
            }
        }
    }

    fn toggle(&mut self, plant: &mut Plant, signal: SignalKey) {
        let (key, point) = &signal;
        let Some(unit) = plant.edit().unit_mut(*key) else { return };
        if unit.is_trended(point) {
            unit.trended.retain(|trended| trended.point != *point);
            // The history is kept, so that a slip of the finger loses nothing.
            self.interrupt(plant, |other| *other == signal);
        } else {
            unit.trended.push(TrendedPoint { point: point.clone(), ..TrendedPoint::default() });
            if self.recording.as_ref().is_some_and(|recording| !recording.has(&signal)) {
                let text = "The running recording has no column for this point. Start a new one to include it.";
                plant.tell(Tone::Warning, text);
            }
        }
        plant.rewatch(*key);
    }

    fn record(&mut self, plant: &mut Plant, path: &Path, columns: Vec<(SignalKey, Heading)>) {
        self.stop_recording(plant);
        match Recording::start(plant, path, columns) {
            Ok(recording) => self.recording = Some(recording),
            Err(error) => plant.tell(Tone::Danger, error),
        }
    }

    pub(super) fn stop_recording(&mut self, plant: &mut Plant) {
        if let Some(recording) = self.recording.take() {
            recording.finish(plant);
        }
    }

    pub(super) fn check_recording(&mut self, plant: &mut Plant) {
        if let Some(failure) = self.recorder().and_then(Recorder::failure) {
            self.recording = None;
            plant.tell(Tone::Danger, failure);
        }
    }

    /// Before the plant takes them, while its cells still say when the last ones came.
    pub(super) fn take_values(&mut self, plant: &mut Plant, key: UnitKey, values: &Values) {
        let Some((_, unit, live)) = plant.unit(key) else { return };
        let records_all = plant.polls_everything() && self.recording.is_some();
        let time = plant.timeline.wall(values.at);
        let (mut row, mut overdue, mut crossed) = (Vec::new(), Vec::new(), Vec::new());
        for (index, point) in live.profile.points_within(values.span) {
            let options = unit.trended.iter().find(|trended| trended.point == point.name);
            if options.is_none() && !records_all {
                continue;
            }
            let signal = (key, point.name.clone());
            let value = values.of(point).and_then(|words| point.number(words.ok()?));
            let is_overdue = live.cells[index].is_overdue(values.at);
            if let Some(options) = options {
                if is_overdue {
                    self.history.interrupt(|other| *other == signal);
                }
                self.history.push(&signal, time, value);
                if value.is_some_and(|value| self.crosses_limit(&signal, options, value, time)) {
                    crossed.push(format!("{} of {} has crossed a limit.", point.name, unit.name));
                }
            }
            if is_overdue && value.is_some() {
                overdue.push(signal.clone());
            }
            row.push((signal, value));
        }
        if let Some(recording) = &self.recording {
            recording.add(time + -0.001, overdue.iter().map(|signal| (signal, None)));
            recording.add(time, row.iter().map(|(signal, value)| (signal, *value)));
        }
        for text in crossed {
            plant.tell(Tone::Warning, text);
        }
    }

    fn crosses_limit(
        &mut self,
        signal: &SignalKey,
        options: &TrendedPoint,
        value: f64,
        time: WallTime,
    ) -> bool {
        if !options.is_outside_limits(value) {
            self.outside_limits.remove(signal);
            return false;
        }
        let has_crossed = self.outside_limits.insert(signal.clone());
        if has_crossed {
            self.crossings.insert(signal.clone(), time);
        }
        has_crossed
    }

    /// Leaves a gap in the plot and in the recording.
    pub(super) fn interrupt(&mut self, plant: &Plant, is_meant: impl Fn(&SignalKey) -> bool) {
        self.history.interrupt(&is_meant);
        if let Some(recording) = &self.recording {
            recording.interrupt(plant.now(), is_meant);
        }
    }

    pub(super) fn follow(&mut self, plant: &mut Plant, upset: Upset) {
        let is_on = |line, key| plant.project.unit(key).is_some_and(|(own, _)| own.key == line);
        match upset {
            Upset::DeviceForgotten(key) => self.interrupt(plant, |(unit, _)| *unit == key),
            Upset::UnitRemoved(key) => {
                self.interrupt(plant, |(unit, _)| *unit == key);
                self.history.remove(|(unit, _)| *unit == key);
                self.crossings.retain(|(unit, _), _| *unit != key);
            }
            Upset::LinkDown(line) => self.interrupt(plant, |(unit, _)| is_on(line, *unit)),
            // Nothing tells simulated samples from real ones once they share a plot or a file.
            Upset::Relinked { line, reach: Reach::AcrossSimulation } => {
                self.history.remove(|(unit, _)| is_on(line, *unit));
                self.crossings.retain(|(unit, _), _| !is_on(line, *unit));
                for marker in self.simulated_writes.drain(..) {
                    self.history.remove_marker(&marker);
                }
                self.stop_recording(plant);
            }
            Upset::Relinked { .. } | Upset::UnitMoved(_) => {}
        }
    }

    pub(super) fn mark_write(&mut self, plant: &Plant, line: LineKey, report: &WriteReport) {
        let Some(line) = plant.project.line(line) else { return };
        let entry = JournalEntry::of_write(line, &report.plan).reported(report);
        if !entry.changed_something() {
            return;
        }
        let (time, new) =
            (plant.timeline.wall(report.at), entry.held.as_ref().unwrap_or(&entry.new));
        let marker = Marker::write(time, &entry.point, entry.old.as_deref(), new);
        if line.is_simulated() {
            self.simulated_writes.push(marker.clone());
        }
        self.mark(marker);
    }

    fn mark(&mut self, marker: Marker) {
        if let Some(recorder) = self.recorder() {
            recorder.add(Row::Marker(marker.clone()));
        }
        self.history.add_marker(marker);
    }
}

fn every_column(plant: &Plant) -> Vec<(SignalKey, Heading)> {
    let mut columns = Vec::new();
    for (_, unit) in plant.project.units() {
        let points = plant.live(unit.key).map_or(&[][..], |live| live.profile.points());
        for point in points.iter().filter(|point| point.is_trendable()) {
            let name = format!("{}: {}", unit.name, point.name);
            columns.push((
                (unit.key, point.name.clone()),
                Heading { name, units: point.units.clone() },
            ));
        }
    }
    columns
}

fn open(path: &Path) -> super::Action {
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    match file::open(path) {
        Ok(recording) => TrendAction::Opened(name, recording).into(),
        Err(error) => {
            Notice::new(Tone::Danger, crate::files::text_file::cannot_open(path, error)).into()
        }
    }
}
