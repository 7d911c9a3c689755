//! What "Add to report" keeps of a view or of a tuning.

use std::ops::Range;

use super::steps::{StepTest, is_write_to};
use super::{Signal, Trending};
use crate::project::{Figure, FigureMarker, FigureSignal};
use crate::trend::tuning::Spans;
use crate::trend::{Marker, MarkerKind, WallTime};
use crate::workbench::{Plant, Tone};

const MOST_MARKERS: usize = 40;
/// How much is shown of steps that never settled.
const UNSETTLED_SECONDS: f64 = 1800.0;

impl Trending {
    fn figure<'a>(
        &self,
        plant: &Plant,
        title: String,
        signals: impl Iterator<Item = &'a Signal<'a>>,
        range: &Range<WallTime>,
    ) -> Figure {
        let markers = self.markers().iter().filter(|it| range.contains(&it.time));
        let marker = |it: &Marker| FigureMarker { second: it.time - range.start, text: it.label() };
        let signal = |it: &Signal<'_>| {
            Some(FigureSignal::new(&it.name, it.units, &it.lane, it.series?, range.clone()))
        };
        Figure {
            title,
            start: range.start.zoned().timestamp(),
            seconds: range.end - range.start,
            simulated: self.is_simulated(plant),
            markers: markers.take(MOST_MARKERS).map(marker).collect(),
            signals: signals.filter_map(signal).collect(),
            ..Figure::default()
        }
    }

    /// The signals that are shown, with the figures of `step` and the step before it.
    pub fn view_figure(
        &self,
        plant: &Plant,
        range: &Range<WallTime>,
        step: Option<&StepTest>,
    ) -> Figure {
        let signals = self.signals(plant);
        let shown = signals.iter().filter(|signal| !signal.options.hidden);
        let mut figure = self.figure(plant, "Trend".into(), shown, range);
        if let Some(step) = step.filter(|step| range.contains(&step.marker.time))
            && let Ok(response) = step.response
            && let Some(signal) = signals.iter().find(|signal| signal.name == step.signal)
        {
            figure.title = format!("{}: response to {}", signal.id, step.marker.text);
            match step.previous(self.markers(), &signals) {
                Some(before) => {
                    let steps = [("Before", &before), ("After", step)];
                    figure.sides = self.sides(plant, &signals, signal, &steps);
                }
                None => figure.step = response.figures(signal.units),
            }
        }
        figure
    }

    /// Adding the same test again brings its entry up to date.
    pub(super) fn report_tuning(&self, plant: &mut Plant, closed_loop_time: f64, spans: Spans) {
        let Some(figure) = self.tuning_figure(plant, closed_loop_time, spans) else {
            return plant.refuse("Fit a model first, and keep its two signals on the trend.");
        };
        let text = if figure.sides.len() == 2 {
            "The tuning is in the report, with the steps before and after."
        } else {
            "The tuning is in the report. For a before and an after, step the trended set point \
             on both sides of the test, and add it again."
        };
        let figures = &mut plant.edit().figures;
        figures.retain(|other| (&other.title, other.start) != (&figure.title, figure.start));
        figures.push(figure);
        plant.tell(Tone::Good, text);
    }

    /// The test, the model and the settings, with the set point steps before and after the test.
    fn tuning_figure(&self, plant: &Plant, closed_loop_time: f64, spans: Spans) -> Option<Figure> {
        let tuning = self.tuning.as_ref()?;
        let (fit, test, signals) = (tuning.model()?, &tuning.test, self.signals(plant));
        let input = signals.iter().find(|signal| signal.id == test.input)?;
        let output = signals.iter().find(|signal| signal.id == test.output)?;
        let range = fit.curve.first()?.time..fit.curve.last()?.time + fit.interval;
        let title = format!("Tuning of {}", output.id);
        let mut figure = self.figure(plant, title, [output, input].into_iter(), &range);
        let model =
            FigureSignal::new("Model", output.units, &output.lane, &fit.curve, range.clone());
        figure.signals.push(model);
        figure.model = fit.facts(input.units, output.units);
        figure.advice = fit.advise(closed_loop_time).facts(input.units, output.units, spans);

        let markers = self.markers();
        let is_set_point_step = |marker: &&Marker| {
            let is_near = [input, output].iter().any(|it| it.id.unit == marker.source.unit);
            marker.kind == MarkerKind::Write
                && is_near
                && !is_write_to(marker, &input.id)
                && signals.iter().any(|trended| is_write_to(marker, &trended.id))
                && marker.target.as_ref().is_some_and(|(_, units)| units == output.units)
        };
        let (earlier, later) = markers.split_at(markers.partition_point(|it| it.time < range.end));
        let [before, after] = [earlier, later].map(|part| {
            let marker = part.iter().rfind(is_set_point_step)?;
            Some(StepTest::analyse(marker, output, markers, &signals))
        });
        let steps = [("Before", &before), ("After", &after)];
        let steps: Vec<_> = steps.iter().filter_map(|it| Some((it.0, it.1.as_ref()?))).collect();
        figure.sides = self.sides(plant, &signals, output, &steps);
        Some(figure)
    }

    /// Each step over the same length of time, so that they can be compared by eye.
    fn sides(
        &self,
        plant: &Plant,
        signals: &[Signal<'_>],
        response: &Signal<'_>,
        steps: &[(&str, &StepTest)],
    ) -> Vec<Figure> {
        let newest = self.extent().map_or(WallTime(0.0), |(_, last)| last);
        let needed = |step: &StepTest| match step.response {
            Ok(response) => response.settling_time * 1.3,
            Err(_) => step.length().min(newest - step.marker.time).min(UNSETTLED_SECONDS),
        };
        let seconds = steps.iter().map(|(_, step)| needed(step)).fold(1.0, f64::max);
        let mut sides = Vec::new();
        for (side, step) in steps {
            let Marker { time, text, .. } = &step.marker;
            let is_shown =
                |it: &&Signal<'_>| it.id == response.id || is_write_to(&step.marker, &it.id);
            let range = *time + -seconds * 0.1..*time + seconds.min(step.length());
            let shown = signals.iter().filter(is_shown);
            let figure = self.figure(plant, format!("{side}: {text}"), shown, &range);
            let step = match step.response {
                Ok(figures) => figures.figures(response.units),
                Err(_) => vec![("No figures".into(), step.problem().unwrap_or_default())],
            };
            sides.push(Figure { seconds: seconds * 1.1, markers: Vec::new(), step, ..figure });
        }
        sides
    }
}
