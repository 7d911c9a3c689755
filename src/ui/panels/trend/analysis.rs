//! The figures beside the plot: between the cursors, and of a step response.

use std::time::{Duration, Instant};

use eframe::egui::{self, Ui};

use super::View;
use crate::trend::{Marker, MarkerKind, Statistics, StepResponse, WallTime};
use crate::ui::state::State;
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, REST, approximate, number_cell, quiet, text_cell};
use crate::workbench::{Signal, StepTest, latest_step, likeliest_response};

/// The figures take a pass over the samples, which is too much for every frame.
const REFRESH: Duration = Duration::from_millis(500);
const MOST_CHOICES: usize = 30;

#[derive(Clone, Default, PartialEq)]
struct Question {
    /// `None` is the latest step.
    marker: Option<WallTime>,
    /// `None` is the likeliest signal.
    signal: Option<String>,
    cursors: Option<[WallTime; 2]>,
    marker_count: usize,
    signal_count: usize,
}

#[derive(Default)]
pub struct Analysis {
    question: Question,
    answered: Option<(Question, Instant)>,
    pub step: Option<StepTest>,
    previous: Option<StepResponse>,
    /// The step before, moved and scaled to lie over this one.
    pub previous_curve: Vec<[f64; 2]>,
    statistics: Vec<Option<Statistics>>,
}

impl Analysis {
    pub fn choose_marker(&mut self, time: WallTime) {
        self.question.marker = Some(time);
    }

    pub fn update(
        &mut self,
        state: &State,
        signals: &[Signal<'_>],
        cursors: Option<[WallTime; 2]>,
    ) {
        let markers = state.bench.trend.markers();
        let question = &mut self.question;
        // A new write is what the engineer wants to see next.
        if std::mem::replace(&mut question.marker_count, markers.len()) != markers.len()
            && markers.last().is_some_and(|it| it.kind == MarkerKind::Write)
        {
            question.marker = None;
        }
        (question.cursors, question.signal_count) = (cursors, signals.len());
        let is_same = self.answered.as_ref().is_some_and(|it| it.0 == *question);
        if is_same && self.answered.as_ref().is_some_and(|it| it.1.elapsed() < REFRESH) {
            return;
        }
        let newest = state.bench.trend.extent().map(|it| it.1);
        if !is_same
            || cursors
                .iter()
                .flatten()
                .any(|&cursor| Some(cursor + REFRESH.as_secs_f64() * 2.0) > newest)
        {
            let of = |signal: &Signal<'_>| {
                cursors
                    .zip(signal.series)
                    .and_then(|([a, b], series)| Statistics::between(series, a, b))
            };
            self.statistics = signals.iter().map(of).collect();
        }
        self.answered = Some((question.clone(), Instant::now()));
        self.step = analyse(&self.question, markers, signals);
        let previous = self.step.as_ref().and_then(|step| step.previous(markers, signals));
        self.previous = previous.as_ref().and_then(|step| step.response.ok());
        self.previous_curve.clear();
        if let (Some(step), Some(previous)) = (&self.step, &previous)
            && let Some(signal) = signals.iter().find(|signal| signal.name == step.signal)
        {
            self.previous_curve = step.overlay(previous, signal);
        }
    }
}

fn analyse(question: &Question, markers: &[Marker], signals: &[Signal<'_>]) -> Option<StepTest> {
    let chosen = markers.iter().rfind(|marker| Some(marker.time) == question.marker);
    let marker = chosen.or_else(|| latest_step(markers, signals))?;
    let chosen = signals.iter().find(|signal| Some(&signal.name) == question.signal.as_ref());
    let signal = chosen.or_else(|| likeliest_response(marker, signals))?;
    Some(StepTest::analyse(marker, signal, markers, signals))
}

pub fn step_panel(ui: &mut Ui, state: &State, signals: &[Signal<'_>], view: &mut View) {
    ui.separator();
    widgets::section(ui, "Step response");
    let Analysis { question, step: Some(step), previous, previous_curve, .. } = &mut view.analysis
    else {
        ui.label(quiet("Change a set point, or click a marker on the plot.").small());
        return;
    };
    let (mut time, mut name) = (step.marker.time, step.signal.clone());
    let markers = state.bench.trend.markers().iter().rev();
    let markers =
        markers.filter(|it| it.kind != MarkerKind::Event || **it == step.marker).enumerate();
    let markers = markers
        .filter(|(index, it)| *index < MOST_CHOICES || it.time == step.marker.time)
        .map(|(_, it)| (it.time, it.label()));
    if widgets::choice(ui, "Marker", ui.available_width(), &mut time, markers) {
        question.marker = Some(time);
        let seen = step.response.map_or(20.0, |it| it.settling_time * 2.5).max(5.0);
        view.paused = Some(time + -seen * 0.3..time + seen);
    }
    if widgets::choice(
        ui,
        "Responding signal",
        ui.available_width(),
        &mut name,
        signals.iter().map(|it| (it.name.clone(), it.name.clone())),
    ) {
        question.signal = Some(name);
    }
    let Ok(response) = step.response else {
        return widgets::message(ui, Tone::Neutral, &step.problem().unwrap_or_default());
    };
    let units = signals.iter().find(|it| it.name == step.signal).map_or("", |it| it.units);
    let before = previous.map(|it| it.figures(units));
    egui::Grid::new("step figures")
        .min_row_height(0.0)
        .min_col_width(0.0)
        .spacing([8.0, 3.0])
        .show(ui, |ui| {
            if before.is_some() {
                for title in ["", "This", "Before"] {
                    ui.label(quiet(title).small());
                }
                ui.end_row();
            }
            for (index, (name, figure)) in response.figures(units).into_iter().enumerate() {
                ui.label(quiet(name).small());
                ui.label(figure);
                if let Some(before) = &before {
                    ui.label(quiet(&before[index].1).small());
                }
                ui.end_row();
            }
        });
    if let Some(before) = previous.filter(|it| it.band != response.band) {
        let note = format!("The step before was timed in a band of ±{:.0} %.", before.band * 100.0);
        ui.label(quiet(note).small());
    }
    if !previous_curve.is_empty() {
        ui.label(quiet("The dashed curve is the step before, scaled to this one.").small());
    }
}

pub fn cursor_table(
    ui: &mut Ui,
    signals: &[Signal<'_>],
    analysis: &Analysis,
    [a, b]: [WallTime; 2],
) {
    let title = format!("A to B: {:.2} s", b - a);
    let numbers =
        ["Change ", "Slope /s ", "Min ", "Max ", "Mean ", "Std. dev. "].map(|title| (title, 72.0));
    let headings: Vec<_> = [(title.as_str(), REST)].into_iter().chain(numbers).collect();
    widgets::table(ui, "cursor figures", &headings, signals.len(), |index, row| {
        text_cell(row, &signals[index].name);
        let figures = analysis.statistics.get(index).copied().flatten();
        let figures = figures.map_or([None; 6], |it| {
            [it.change, it.slope, Some(it.min), Some(it.max), Some(it.mean), Some(it.deviation)]
        });
        for figure in figures {
            number_cell(row, figure.map_or("–".into(), approximate));
        }
    });
}
