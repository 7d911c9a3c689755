//! Starting and stopping a recording, and marking simulated data in it.

use super::Signal;
use crate::trend::recording::{Heading, Row};
use crate::trend::{Marker, MarkerKind, Recorder, WallTime};
use crate::ui::state::{Action, State};
use crate::ui::theme::Tone;
use std::path::Path;

const SIMULATED_NOTE: &str = "Simulated data";

fn simulated_note(time: WallTime) -> Marker {
    Marker { time, kind: MarkerKind::Note, text: SIMULATED_NOTE.into() }
}

impl State {
    pub(in crate::ui::state) fn start_recording(&mut self, path: &Path) {
        let signals = self.live_signals();
        let key =
            |signal: &Signal<'_>| signal.source.map(|(unit, point, _)| (unit, point.name.clone()));
        let columns = signals
            .iter()
            .enumerate()
            .filter_map(|(column, it)| Some((key(it)?, column)))
            .collect();
        let headings: Vec<Heading> = signals.iter().map(Signal::heading).collect();
        let context = self.context.clone();
        match Recorder::start(path, &headings, move || context.request_repaint()) {
            Ok(recorder) => {
                if self.project.is_simulated() {
                    recorder.add(Row::Marker(simulated_note(self.timeline.now())));
                }
                self.session.trend.recorder = Some((recorder, columns));
            }
            Err(error) => self.notify(Tone::Danger, error),
        }
    }

    pub(in crate::ui::state) fn stop_recording(&mut self) {
        if let Some((mut recorder, _)) = self.session.trend.recorder.take() {
            self.background.save(move || {
                Action::tell(
                    recorder
                        .finish()
                        .map_or(Ok(format!("Recorded to {}", recorder.path().display())), Err),
                )
            });
        }
    }

    pub(in crate::ui::state) fn check_recorder(&mut self) {
        if let Some(failure) = self.session.trend.recorder().and_then(Recorder::failure) {
            self.session.trend.recorder = None;
            self.notify(Tone::Danger, failure);
        }
    }

    /// What marks an export as simulated.
    pub fn simulated_note(&self, time: WallTime) -> Option<Marker> {
        self.is_trend_simulated().then(|| simulated_note(time))
    }

    /// Whether the signals now shown come from the simulator.
    pub fn is_trend_simulated(&self) -> bool {
        match &self.session.trend.opened {
            Some(_) => {
                self.session.trend.markers().iter().any(|marker| marker.text == SIMULATED_NOTE)
            }
            None => self.project.is_simulated(),
        }
    }
}
