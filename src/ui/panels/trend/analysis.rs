//! The figures beside the plot: between the cursors, and of a step response.

use std::time::{Duration, Instant};

use eframe::egui::{self, Ui};

use super::View;
use crate::trend::{Marker, MarkerKind, NoStep, Statistics, StepResponse, WallTime};
use crate::ui::state::State;
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, REST, approximate, number_cell, quiet, text_cell};
use crate::workbench::Signal;

/// The figures take a pass over the samples, which is too much for every frame.
const REFRESH: Duration = Duration::from_millis(500);
const MOST_CHOICES: usize = 30;

pub struct Step {
    pub time: WallTime,
    pub title: String,
    pub signal: String,
    pub response: Result<StepResponse, NoStep>,
    previous: Option<StepResponse>,
    /// The step before, moved and scaled to lie over this one.
    pub previous_curve: Vec<[f64; 2]>,
}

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
    pub step: Option<Step>,
    statistics: Vec<Option<Statistics>>,
}

/// The set point's name is what stands before its old value.
fn is_write_to(marker: &Marker, point: &str) -> bool {
    marker.kind == MarkerKind::Write
        && marker.text.strip_prefix(point).is_some_and(|rest| rest.starts_with(' '))
}

fn own_name<'a>(signal: &'a Signal<'_>) -> &'a str {
    signal.options.point.rsplit(": ").next().unwrap_or_default()
}

/// A write to a trended point comes first, so that other work does not displace the tuning.
fn latest_step(markers: &[Marker], trended: &[&str]) -> Option<usize> {
    let to_trended = |marker: &Marker| trended.iter().any(|point| is_write_to(marker, point));
    let latest = markers.iter().rposition(to_trended);
    latest.or_else(|| markers.iter().rposition(|it| it.kind == MarkerKind::Write))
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
    }
}

fn analyse(question: &Question, markers: &[Marker], signals: &[Signal<'_>]) -> Option<Step> {
    let chosen = question.marker.and_then(|time| markers.iter().rposition(|it| it.time == time));
    let index = chosen
        .or_else(|| latest_step(markers, &signals.iter().map(own_name).collect::<Vec<_>>()))?;
    let marker = &markers[index];
    let set_point = signals.iter().find(|it| is_write_to(marker, own_name(it)));
    let units = marker.target().map(|it| it.1);
    let likeliest = signals
        .iter()
        .filter(|it| set_point.is_none_or(|own| own.name != it.name))
        .min_by_key(|it| {
            (
                it.options.hidden,
                it.point().is_some_and(|it| it.is_discrete() || it.is_writable()),
                Some(it.units) != units,
            )
        });
    let signal = signals
        .iter()
        .find(|it| Some(&it.name) == question.signal.as_ref())
        .or(likeliest)
        .or(set_point)?;
    let series = signal.series?;
    let response_to = |index: usize| {
        let next_write = markers[index + 1..].iter().find(|it| it.kind == MarkerKind::Write);
        let target = markers[index].target().filter(|it| it.1 == signal.units).map(|it| it.0);
        let end = next_write.map_or(WallTime(f64::INFINITY), |it| it.time);
        (StepResponse::analyse(series, markers[index].time, end, target), end)
    };
    let response = response_to(index).0;
    let subject =
        |marker: &Marker| Some(marker.text.rsplit_once(" → ")?.0.rsplit_once(' ')?.0.to_owned());
    let before = markers[..index]
        .iter()
        .rposition(|it| it.kind == marker.kind && subject(it) == subject(marker));
    let previous = before.and_then(|before| match response_to(before) {
        (Ok(response), end) => Some((markers[before].time, end, response)),
        _ => None,
    });
    let overlay =
        |((start, end, theirs), ours): ((WallTime, WallTime, StepResponse), StepResponse)| {
            let end =
                WallTime(end.0.min(start.0 + theirs.settling_time.max(ours.settling_time) * 1.5));
            let scale = (ours.settled - ours.initial) / (theirs.settled - theirs.initial);
            let columns = series
                .reduce(start..end, 300)
                .into_iter()
                .filter(|it| (start..end).contains(&it.from) && !it.last.is_nan());
            columns
                .map(|it| {
                    [
                        marker.time.0 + (it.to - start),
                        ours.initial + (it.last - theirs.initial) * scale,
                    ]
                })
                .collect()
        };
    Some(Step {
        time: marker.time,
        title: marker.text.clone(),
        signal: signal.name.clone(),
        response,
        previous: previous.map(|it| it.2),
        previous_curve: previous.zip(response.ok()).map(overlay).unwrap_or_default(),
    })
}

pub fn step_panel(ui: &mut Ui, state: &State, signals: &[Signal<'_>], view: &mut View) {
    ui.separator();
    widgets::section(ui, "Step response");
    let Analysis { question, step: Some(step), .. } = &mut view.analysis else {
        ui.label(quiet("Change a set point, or click a marker on the plot.").small());
        return;
    };
    let (mut time, mut name) = (step.time, step.signal.clone());
    let markers = state.bench.trend.markers().iter().rev().enumerate();
    let markers = markers
        .filter(|(index, it)| *index < MOST_CHOICES || it.time == step.time)
        .map(|(_, it)| (it.time, it.text.clone()));
    if widgets::choice(ui, ("Marker", ui.available_width()), &mut time, markers) {
        question.marker = Some(time);
        let seen = step.response.map_or(20.0, |it| it.settling_time * 2.5).max(5.0);
        view.paused = Some(time + -seen * 0.3..time + seen);
    }
    if widgets::choice(
        ui,
        ("Responding signal", ui.available_width()),
        &mut name,
        signals.iter().map(|it| (it.name.clone(), it.name.clone())),
    ) {
        question.signal = Some(name);
    }
    let response = match step.response {
        Ok(response) => response,
        Err(why) => return widgets::message(ui, Tone::Neutral, &why.to_string()),
    };
    let units = signals.iter().find(|it| it.name == step.signal).map_or("", |it| it.units);
    let previous = step.previous.map(|it| it.figures(units));
    egui::Grid::new("step figures")
        .min_row_height(0.0)
        .min_col_width(0.0)
        .spacing([8.0, 3.0])
        .show(ui, |ui| {
            if previous.is_some() {
                ["", "This", "Before"]
                    .into_iter()
                    .for_each(|title| drop(ui.label(quiet(title).small())));
                ui.end_row();
            }
            for (index, (name, figure)) in response.figures(units).into_iter().enumerate() {
                ui.label(quiet(name).small());
                ui.label(figure);
                previous.iter().for_each(|it| drop(ui.label(quiet(&it[index].1).small())));
                ui.end_row();
            }
        });
    if let Some(before) = step.previous.filter(|it| it.band != response.band) {
        let note = format!("The step before was timed in a band of ±{:.0} %.", before.band * 100.0);
        ui.label(quiet(note).small());
    }
    if !step.previous_curve.is_empty() {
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
        figures
            .into_iter()
            .for_each(|figure| number_cell(row, figure.map_or("–".into(), approximate)));
    });
}

#[test]
fn a_write_elsewhere_does_not_displace_the_step_being_tuned() {
    let write = |point| Marker::write(WallTime(0.0), point, Some("1"), "2");
    let markers = [write("Airflow"), write("Airflow"), write("Watchdog")];
    assert_eq!(latest_step(&markers, &["Flow", "Airflow"]), Some(1));
    assert_eq!(latest_step(&markers, &["Flow"]), Some(2));
}
