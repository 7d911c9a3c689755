//! What is trended, its history and events, recording it, and tuning a loop from it.

mod computed;
mod figures;
mod rate;
mod recording;
mod sampling;
mod signals;
mod steps;
mod tuning;
mod units;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub use computed::{ComputedError, check_computed};
pub use signals::{Origin, Signal};
pub use steps::{StepTest, latest_step, likeliest_response};
pub use tuning::{LoopTest, likeliest_loop};

use super::gate::Gate;
use super::plant::{Invalidation, Reach};
use super::workflow::{JobUpdate, Workflow};
use super::{Notice, Plant, Tone};
use crate::device::Flag;
use crate::poller::{JobEvent, WriteReport};
use crate::project::{
    ComputedSignal, Figure, JournalEntry, LineKey, TrendLayout, TrendedPoint, UnitKey,
};
use crate::trend::recording::{self as file, Heading};
use crate::trend::tuning::{Fit, NoModel, Spans};
use crate::trend::{History, Marker, MarkerKind, Recorder, Series, SignalName, WallTime};
use recording::{Recording, says_simulated, simulated_note};

const NO_COLUMN: &str =
    "The running recording has no column for this signal. Start a new one to include it.";

/// A unit and the name of one of its points, or no unit and the name of a computed signal.
pub type SignalKey = (Option<UnitKey>, String);

pub enum TrendAction {
    Toggle(UnitKey, String),
    /// `None` for a computed signal, or for one of the open recording.
    SetOptions(Option<UnitKey>, TrendedPoint),
    /// Adds one, or replaces the one of that name.
    SetComputed(Option<String>, ComputedSignal),
    RemoveComputed(String),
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
    Fit(LoopTest),
    Fitted(u64, Box<Result<Fit, NoModel>>),
    ReportTuning {
        closed_loop_time: f64,
        spans: Spans,
    },
}

pub struct OpenRecording {
    pub name: String,
    recording: file::Recording,
    hidden: BTreeSet<String>,
}

#[derive(Default)]
pub struct Trending {
    history: History<SignalKey>,
    /// Of the signals whose units can change.
    units: BTreeMap<SignalKey, units::SampledUnits>,
    recording: Option<Recording>,
    /// Shown instead of the live signals, which go on being read.
    pub opened: Option<OpenRecording>,
    pub crossings: BTreeMap<SignalKey, sampling::Crossing>,
    pub tuning: Option<tuning::Tuning>,
    /// The signal whose limits were last changed, and when.
    limit_edited: Option<(SignalKey, WallTime)>,
    /// When the interval was last chosen.
    rate_changed: WallTime,
    /// Of the project, when the three fields below were taken from it.
    revision: Option<u64>,
    labels: BTreeMap<UnitKey, String>,
    computed: Vec<ComputedSignal>,
    formulas: Vec<computed::Formula>,
}

impl Trending {
    pub fn recorder(&self) -> Option<&Recorder> {
        self.recording.as_ref().map(|recording| &recording.recorder)
    }

    pub fn series(&self, unit: UnitKey, point: &str) -> Option<&Series> {
        self.history.series(&(Some(unit), point.to_owned()))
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
        self.follow_project(plant);
        match action {
            TrendAction::Toggle(unit, point) => self.toggle(plant, unit, point),
            TrendAction::SetOptions(unit, options) => self.set_options(plant, unit, options),
            TrendAction::SetComputed(replaces, signal) => {
                self.set_computed(plant, replaces.as_deref(), signal);
            }
            TrendAction::RemoveComputed(name) => {
                plant.edit().computed.retain(|signal| signal.name != name);
                self.forget_signals(plant, |signal| signal.0.is_none() && signal.1 == name);
            }
            TrendAction::SetLayout(layout) => {
                if layout.interval_ms != plant.project.trend.interval_ms {
                    plant.rewatch_all();
                    self.rate_changed =
                        plant.now() + f64::from(plant.project.trend.interval_ms) / 1000.0;
                }
                plant.edit().trend = layout;
            }
            TrendAction::AddNote(time, text) => {
                let note = Marker::note(time, text);
                match &mut self.opened {
                    Some(opened) => opened.recording.history.add_marker(note),
                    None => self.mark(None, note),
                }
            }
            TrendAction::Record(path) => {
                let signals = self.live_signals(plant);
                let columns = signals.iter().map(|it| (it.key(), it.heading_now(plant))).collect();
                self.record(plant, &path, columns);
            }
            TrendAction::RecordEverything(path) => self.record(plant, &path, every_column(plant)),
            TrendAction::StopRecording => self.stop_recording(plant),
            TrendAction::OpenRecording(path) => plant.background.run(move || open(&path)),
            TrendAction::Opened(name, recording) => {
                if let Some(warning) = recording.warning() {
                    plant.tell(Tone::Warning, warning);
                }
                self.opened = Some(OpenRecording { name, recording, hidden: BTreeSet::new() });
                self.tuning = None;
            }
            TrendAction::CloseRecording => (self.opened, self.tuning) = (None, None),
            TrendAction::AddFigure(figure) => {
                plant.edit().figures.push(figure);
                plant.tell(Tone::Good, "This view was added to the report.");
            }
            TrendAction::Fit(test) => self.fit(plant, test),
            TrendAction::Fitted(number, fit) => self.take_fit(number, *fit),
            TrendAction::ReportTuning { closed_loop_time, spans } => {
                self.report_tuning(plant, closed_loop_time, spans);
            }
        }
    }

    fn set_options(&mut self, plant: &mut Plant, unit: Option<UnitKey>, options: TrendedPoint) {
        let TrendedPoint { point: name, lower_limit, upper_limit, hidden } = options.clone();
        let before = match (unit, &mut self.opened) {
            (Some(key), _) => {
                let trended = plant.edit().unit_mut(key).map(|unit| &mut unit.trended);
                let own = trended.into_iter().flatten().find(|it| it.point == name);
                own.map(|own| std::mem::replace(own, options))
            }
            (None, Some(opened)) => {
                if !opened.hidden.remove(&name) {
                    opened.hidden.insert(name);
                }
                return;
            }
            (None, None) => {
                let own = plant.edit().computed.iter_mut().find(|it| it.name == name);
                own.map(|own| {
                    let new = ComputedSignal { lower_limit, upper_limit, hidden, ..own.clone() };
                    std::mem::replace(own, new).options()
                })
            }
        };
        if before.is_some_and(|it| (it.lower_limit, it.upper_limit) != (lower_limit, upper_limit)) {
            let signal = (unit, name);
            self.crossings.remove(&signal);
            self.limit_edited = Some((signal, plant.now()));
        }
    }

    fn toggle(&mut self, plant: &mut Plant, key: UnitKey, point: String) {
        let Some(unit) = plant.edit().unit_mut(key) else { return };
        let signal = (Some(key), point.clone());
        if unit.is_trended(&point) {
            unit.trended.retain(|trended| trended.point != point);
            // The history is kept, so that a slip of the finger loses nothing.
            self.end_lines(plant.now(), |other| *other == signal);
        } else {
            unit.trended.push(TrendedPoint { point, ..TrendedPoint::default() });
            if self.recording.as_ref().is_some_and(|recording| !recording.has(&signal)) {
                plant.tell(Tone::Warning, NO_COLUMN);
            }
        }
        plant.rewatch(key);
    }

    fn record(&mut self, plant: &mut Plant, path: &Path, columns: Vec<(SignalKey, Heading)>) {
        self.stop_recording(plant);
        match Recording::start(plant, path, columns, self.labels.clone()) {
            Ok(recording) => self.recording = Some(recording),
            Err(error) => plant.tell(Tone::Danger, error),
        }
    }

    pub(super) fn stop_recording(&mut self, plant: &mut Plant) {
        if let Some(recording) = self.recording.take() {
            recording.finish(plant);
        }
    }

    pub(super) fn catch_up(&mut self, plant: &mut Plant) {
        self.follow_project(plant);
        if let Some(recording) = &mut self.recording {
            recording.warn_of_sleep(plant);
        }
        if let Some(failure) = self.recorder().and_then(|it| it.failure(std::time::Instant::now()))
        {
            self.recording = None;
            plant.tell(Tone::Danger, failure);
        }
    }

    fn mark_write(&mut self, plant: &mut Plant, line: LineKey, report: &WriteReport) {
        self.follow_project(plant);
        let Some(line) = plant.project.line(line) else { return };
        let entry = JournalEntry::of_write(line, &report.plan).reported(report);
        if !entry.changed_something() {
            return;
        }
        let (time, new) =
            (plant.timeline.wall(report.at), entry.held.as_ref().unwrap_or(&entry.new));
        let source = self.source(&(entry.unit_key, entry.point.clone()));
        self.mark(entry.unit_key, Marker::write(time, source, entry.old.as_deref(), new));
    }

    fn source(&self, (unit, point): &SignalKey) -> SignalName {
        SignalName::new(
            unit.and_then(|unit| self.labels.get(&unit)).map_or("", String::as_str),
            point,
        )
    }

    fn mark(&mut self, unit: Option<UnitKey>, marker: Marker) {
        if let Some(recording) = &self.recording {
            recording.mark(unit, marker.clone());
        }
        self.history.add_marker(marker);
    }
}

impl Workflow for Trending {
    fn take_event(&mut self, plant: &mut Plant, _: &mut Gate, update: JobUpdate) {
        let JobUpdate { line, event, .. } = update;
        if let JobEvent::Written(report) = event {
            self.mark_write(plant, line, report);
        }
    }

    fn invalidate(&mut self, plant: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        let project = &plant.project;
        let is_on = |line, (unit, _): &SignalKey| {
            unit.and_then(|key| project.unit(key)).is_some_and(|(own, _)| own.key == line)
        };
        match invalidation {
            Invalidation::DeviceForgotten(key) => self.interrupt(plant, |it| it.0 == Some(key)),
            Invalidation::UnitRemoved(key) => self.forget_signals(plant, |it| it.0 == Some(key)),
            Invalidation::LinkDown(line) => self.interrupt(plant, |it| is_on(line, it)),
            // Nothing tells simulated samples from real ones once they share a plot or a file.
            Invalidation::Relinked { line, reach: Reach::AcrossSimulation } => {
                self.forget_signals(plant, |it| is_on(line, it));
                let is_elsewhere = |marker: &Marker| {
                    let mut others = project.units().filter(|(own, _)| own.key != line);
                    others.any(|(_, unit)| self.labels.get(&unit.key) == Some(&marker.source.unit))
                };
                self.history.remove_markers(|it| it.kind != MarkerKind::Note && !is_elsewhere(it));
                self.tuning.take_if(|_| self.opened.is_none());
                self.stop_recording(plant);
            }
            Invalidation::Relinked { .. } | Invalidation::UnitMoved(_) => {}
        }
    }

    fn reset(&mut self, plant: &mut Plant) {
        self.stop_recording(plant);
        *self = Self::default();
    }
}

fn every_column(plant: &Plant) -> Vec<(SignalKey, Heading)> {
    let mut columns = Vec::new();
    for (line, unit) in plant.project.units() {
        let label = plant.project.unit_label(line, unit);
        let Some(live) = plant.live(unit.key) else { continue };
        let points = live.profile.points().iter();
        for point in points.filter(|point| point.is_trendable() && !point.has(Flag::WhenShown)) {
            let source = SignalName::new(&label, &point.name);
            let heading = Heading { source, units: live.units_of(point).to_owned() };
            columns.push(((Some(unit.key), point.name.clone()), heading));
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
