//! Which points are trended, and their history.

mod recorder;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use eframe::egui;

use super::{Action, Cell, FileKind, FileUse, PathRequest, State, Tab};
use crate::device::Point;
use crate::poller::Values;
use crate::project::{Figure, LineKey, TrendLayout, TrendedPoint, UnitKey};
use crate::trend::recording::{self, Heading, Recording, Row};
use crate::trend::{History, Marker, MarkerKind, Recorder, Series, WallTime};
use crate::ui::theme::Tone;

pub type SignalKey = (UnitKey, String);

/// One line of the plot, live or from a recording.
pub struct Signal<'a> {
    /// Unique among the signals.
    pub name: String,
    pub units: &'a str,
    /// Signals with the same lane share an axis.
    pub lane: String,
    pub series: Option<&'a Series>,
    pub options: TrendedPoint,
    /// Absent for a recording.
    pub source: Option<(UnitKey, &'a Point, &'a Cell)>,
}

impl Signal<'_> {
    pub fn point(&self) -> Option<&Point> {
        self.source.map(|source| source.1)
    }

    pub fn heading(&self) -> Heading {
        Heading { name: self.name.clone(), units: self.units.to_owned() }
    }
}

pub struct OpenRecording {
    pub name: String,
    recording: Recording,
    hidden: BTreeSet<String>,
}

#[derive(Default)]
pub struct Trending {
    history: History<SignalKey>,
    /// With the column of each signal.
    recorder: Option<(Recorder, BTreeMap<SignalKey, usize>)>,
    /// Shown instead of the live signals, which go on being read.
    pub opened: Option<OpenRecording>,
    outside_limits: BTreeSet<SignalKey>,
    /// The last time that each signal went outside its limits.
    pub crossings: BTreeMap<SignalKey, WallTime>,
}

impl Trending {
    pub fn recorder(&self) -> Option<&Recorder> {
        self.recorder.as_ref().map(|it| &it.0)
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

    #[cfg(test)]
    pub fn history_mut(&mut self) -> &mut History<SignalKey> {
        &mut self.history
    }
}

pub enum TrendAction {
    Toggle(UnitKey, String),
    /// `None` for a signal of the open recording.
    SetOptions(Option<UnitKey>, TrendedPoint),
    SetLayout(TrendLayout),
    AddNote(WallTime, String),
    ToggleRecording,
    OpenRecording(PathBuf),
    Opened(String, Recording),
    CloseRecording,
    AddFigure(Figure),
    /// Of this part of the window, with a name for the file.
    Picture(egui::Rect, String),
}

fn encode_png(image: &egui::ColorImage) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, image.width() as u32, image.height() as u32);
    encoder.set_color(png::ColorType::Rgb);
    let pixels: Vec<u8> = image.pixels.iter().flat_map(|it| [it.r(), it.g(), it.b()]).collect();
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(bytes)
}

fn lane_of(name: &str, units: &str, is_discrete: bool) -> String {
    if is_discrete { name } else { units }.to_owned()
}

impl State {
    /// The open recording's signals, or else the live ones.
    pub fn signals(&self) -> Vec<Signal<'_>> {
        let Some(opened) = &self.session.trend.opened else { return self.live_signals() };
        let signal = |(column, heading): (usize, &'_ Heading)| {
            let (point, hidden) = (heading.name.clone(), opened.hidden.contains(&heading.name));
            Signal {
                name: heading.name.clone(),
                units: &opened.recording.headings[column].units,
                lane: lane_of(&heading.name, &heading.units, false),
                series: opened.recording.history.series(&column),
                options: TrendedPoint { point, hidden, ..TrendedPoint::default() },
                source: None,
            }
        };
        opened.recording.headings.iter().enumerate().map(signal).collect()
    }

    fn live_signals(&self) -> Vec<Signal<'_>> {
        let units: Vec<_> =
            self.project.units().map(|it| it.1).filter(|unit| !unit.trended.is_empty()).collect();
        let mut signals = Vec::new();
        for unit in &units {
            let has_namesake =
                units.iter().any(|other| other.name == unit.name && other.key != unit.key);
            let owner = if has_namesake { unit.title() } else { unit.name.clone() };
            for options in &unit.trended {
                let found =
                    self.session.live.get(&unit.key).and_then(|live| live.point(&options.point));
                let Some((point, cell)) = found else { continue };
                let name = if units.len() > 1 {
                    format!("{owner}: {}", point.name)
                } else {
                    point.name.clone()
                };
                signals.push(Signal {
                    lane: lane_of(&name, &point.units, point.is_discrete()),
                    name,
                    units: &point.units,
                    series: self.session.trend.series(unit.key, &point.name),
                    options: options.clone(),
                    source: Some((unit.key, point, cell)),
                });
            }
        }
        signals
    }

    pub(super) fn apply_trend(&mut self, action: TrendAction) {
        match action {
            TrendAction::Toggle(unit, point) => self.toggle_signal(unit, point),
            TrendAction::SetOptions(Some(unit), options) => {
                self.session.trend.crossings.remove(&(unit, options.point.clone()));
                let mut trended =
                    self.edit().unit_mut(unit).into_iter().flat_map(|unit| &mut unit.trended);
                trended
                    .find(|it| it.point == options.point)
                    .into_iter()
                    .for_each(|it| *it = options.clone());
            }
            TrendAction::SetOptions(None, options) => {
                if let Some(opened) = &mut self.session.trend.opened
                    && !opened.hidden.remove(&options.point)
                {
                    opened.hidden.insert(options.point);
                }
            }
            TrendAction::SetLayout(layout) => {
                if layout.interval_ms != self.project.trend.interval_ms {
                    self.project
                        .units()
                        .for_each(|(_, unit)| self.session.watching.outdate(unit.key));
                }
                self.edit().trend = layout;
            }
            TrendAction::AddNote(time, text) => {
                let note = Marker { time, kind: MarkerKind::Note, text };
                match &mut self.session.trend.opened {
                    Some(opened) => opened.recording.history.add_marker(note),
                    None => self.mark_trend(note),
                }
            }
            TrendAction::ToggleRecording if self.session.trend.recorder.is_some() => {
                self.stop_recording()
            }
            TrendAction::ToggleRecording if self.live_signals().is_empty() => {
                self.notify(Tone::Warning, "Add a point to the trend first.")
            }
            TrendAction::ToggleRecording => {
                let name = format!(
                    "{} {}",
                    self.project_name(),
                    self.timeline.now().format("%Y-%m-%d %H%M")
                );
                self.apply(PathRequest::to_save(
                    "Record to",
                    FileKind::CSV,
                    &name,
                    FileUse::Record,
                ));
            }
            TrendAction::OpenRecording(path) => {
                self.background.run(move || match recording::open(&path) {
                    Ok(recording) => TrendAction::Opened(
                        path.file_name().unwrap_or_default().to_string_lossy().into(),
                        recording,
                    )
                    .into(),
                    Err(error) => {
                        Action::tell(Err(format!("Cannot open {}: {error}", path.display())))
                    }
                })
            }
            TrendAction::Opened(name, recording) => {
                if let Some((count, line)) = recording.skipped {
                    self.notify(Tone::Warning, format!("{count} of the lines could not be read in full, the first at line {line}. The plot leaves out what was not a time or a number."));
                }
                self.session.trend.opened =
                    Some(OpenRecording { name, recording, hidden: BTreeSet::new() });
                self.tab = Tab::Trend;
            }
            TrendAction::Picture(area, name) => {
                let (messenger, scale) =
                    (self.background.messenger.clone(), self.context.pixels_per_point());
                self.context.request_screenshot(move |window| {
                    let png = encode_png(&window.region(&area, Some(scale)))
                        .map_err(std::io::Error::other);
                    messenger.send(
                        PathRequest::export("Export the picture", FileKind::PNG, &name, png).into(),
                    );
                });
            }
            TrendAction::CloseRecording => self.session.trend.opened = None,
            TrendAction::AddFigure(figure) => {
                self.edit().figures.push(figure);
                self.notify(Tone::Good, "This view was added to the report.");
            }
        }
    }

    fn toggle_signal(&mut self, key: UnitKey, point: String) {
        let Some(unit) = self.edit().unit_mut(key) else { return };
        let is_added = !unit.is_trended(&point);
        unit.trended.retain(|it| it.point != point);
        unit.trended.extend(
            is_added.then(|| TrendedPoint { point: point.clone(), ..TrendedPoint::default() }),
        );
        self.session.watching.outdate(key);
        let signal = (key, point);
        let trend = &mut self.session.trend;
        // The history is kept, so that a slip of the finger loses nothing.
        trend.history.interrupt(|it| *it == signal);
        match &trend.recorder {
            Some((_, columns)) if is_added && !columns.contains_key(&signal) => {
                self.notify(Tone::Warning, "The running recording has no column for this point. Start a new one to include it.");
            }
            Some((recorder, columns)) if !is_added => {
                recorder.add(Row::Samples(
                    self.timeline.now(),
                    columns.get(&signal).map(|&it| (it, None)).into_iter().collect(),
                ));
            }
            _ => {}
        }
    }

    pub(super) fn forget_signals_of(&mut self, key: UnitKey) {
        for trended in self.project.unit(key).into_iter().flat_map(|it| &it.1.trended) {
            self.session.trend.history.remove(&(key, trended.point.clone()));
        }
    }

    pub(super) fn sample_trend(&mut self, key: UnitKey, values: &Values) {
        let Some(((_, unit), live)) = self.project.unit(key).zip(self.session.live.get(&key))
        else {
            return;
        };
        let trend = &mut self.session.trend;
        let time = self.timeline.wall(values.at);
        let mut row = Vec::new();
        for options in &unit.trended {
            let read = live
                .profile
                .point_named(&options.point)
                .and_then(|point| Some((point, values.of(point)?)));
            let Some((point, words)) = read else { continue };
            let (signal, value) =
                ((key, point.name.clone()), words.ok().and_then(|words| point.number(words)));
            trend.history.push(&signal, time, value);
            row.extend(
                trend
                    .recorder
                    .as_ref()
                    .and_then(|(_, columns)| Some((*columns.get(&signal)?, value))),
            );
            match value.map(|value| options.is_outside_limits(value)) {
                Some(true) if trend.outside_limits.insert(signal.clone()) => {
                    trend.crossings.insert(signal, time);
                    self.notices.add(
                        Tone::Warning,
                        format!("{} of {} has crossed a limit.", point.name, unit.name),
                        String::new(),
                    );
                }
                Some(false) => drop(trend.outside_limits.remove(&signal)),
                _ => {}
            }
        }
        if let Some((recorder, _)) = trend.recorder.as_ref().filter(|_| !row.is_empty()) {
            recorder.add(Row::Samples(time, row));
        }
    }

    /// Leaves a gap in the signals of one line, or of all.
    pub(super) fn interrupt_trend(&mut self, line: Option<LineKey>) {
        let is_meant = |signal: &SignalKey| {
            line.is_none() || self.project.unit(signal.0).map(|it| it.0.key) == line
        };
        let trend = &mut self.session.trend;
        trend.history.interrupt(is_meant);
        if let Some((recorder, columns)) = &trend.recorder {
            let gaps = columns.iter().filter(|it| is_meant(it.0)).map(|it| (*it.1, None));
            recorder.add(Row::Samples(self.timeline.now(), gaps.collect()));
        }
    }

    pub(super) fn mark_trend(&mut self, marker: Marker) {
        let trend = &mut self.session.trend;
        trend.recorder().into_iter().for_each(|recorder| recorder.add(Row::Marker(marker.clone())));
        trend.history.add_marker(marker);
    }
}
