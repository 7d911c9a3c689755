//! The tuning panel: the choice of a test, its model, and the settings that follow.

use eframe::egui::{self, Align2, FontId, Shape, Ui, pos2, vec2};

use super::View;
use crate::trend::SignalName;
use crate::trend::tuning::{Advice, Fact, Fit, Spans, rounded};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{RADIUS, Tone, palette};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{LoopTest, Signal, TrendAction, likeliest_loop};

const HOW: &str = "Trend the controller's output and the measured value. In manual and from rest, \
                   step the output. Then frame the test, or put the cursors around it, and fit.";
const PRACTICE: &str = "To practise, trend the first three points of the demo's Duct loop.";

#[derive(Default)]
pub struct Panel {
    pub is_open: bool,
    /// The input and the output, once the user has chosen.
    chosen: Option<[SignalName; 2]>,
    /// From 0, the tightest that is advised, to 1, ten times as slow.
    smoothness: f64,
    spans: Spans,
}

pub fn show(
    ui: &mut Ui,
    state: &State,
    signals: &[Signal<'_>],
    view: &mut View,
    out: &mut Actions,
) {
    ui.spacing_mut().item_spacing.y = 4.0;
    let (range, verb) = match view.cursors {
        Some([a, b]) => (if a < b { a..b } else { b..a }, "Fit between the cursors"),
        None => (view.range(state), "Fit what is shown"),
    };
    let panel = &mut view.tuning;
    let find = |id: &SignalName| signals.iter().find(|signal| signal.id == *id);
    panel.chosen.take_if(|chosen| chosen.iter().any(|id| find(id).is_none()));
    widgets::section(ui, "Tune a loop");
    let Some(mut pair) = panel.chosen.clone().or_else(|| likeliest_loop(signals)) else {
        ui.label(quiet(HOW));
        return;
    };
    let roles =
        [("Input", "What was stepped: the controller's output"), ("Output", "The measured value")];
    let mut has_changed = false;
    for ((role, meaning), id) in roles.into_iter().zip(&mut pair) {
        ui.horizontal(|ui| {
            ui.add_sized([44.0, 20.0], egui::Label::new(quiet(role))).on_hover_text(meaning);
            let options = signals.iter().map(|signal| (signal.id.clone(), signal.name.clone()));
            has_changed |= widgets::choice(ui, role, ui.available_width(), id, options);
        });
    }
    if has_changed {
        panel.chosen = Some(pair.clone());
    }
    let [input, output] = pair;
    let tuning = state.bench.trend.tuning.as_ref();
    let tuning = tuning.filter(|it| it.test.input == input && it.test.output == output);
    let units = [&input, &output].map(|id| find(id).map_or("", |signal| signal.units));
    let button = match tuning.and_then(|tuning| tuning.model()) {
        Some(_) => widgets::button(ui, Icon::ChartSpline, verb),
        None => widgets::primary(ui, Icon::ChartSpline, verb),
    };
    out.on_click(&button, || TrendAction::Fit(LoopTest { input, output, range }));
    match tuning.map(|tuning| &tuning.fit) {
        None => {
            ui.label(quiet(HOW));
            if state.project().is_simulated() && view.recording.is_none() {
                ui.label(quiet(PRACTICE));
            }
        }
        Some(None) => widgets::message(ui, Tone::Neutral, "Fitting…"),
        Some(Some(Err(why))) => widgets::message(ui, Tone::Warning, &why.to_string()),
        Some(Some(Ok(fit))) => result(ui, fit, units, panel, out),
    }
}

fn result(
    ui: &mut Ui,
    fit: &Fit,
    [input, output]: [&str; 2],
    panel: &mut Panel,
    out: &mut Actions,
) {
    facts(ui, &fit.facts(input, output));
    ui.separator();
    widgets::section(ui, "PI settings (SIMC)");
    ui.horizontal(|ui| {
        ui.label(quiet("Tight").small());
        ui.spacing_mut().slider_width = ui.available_width() - 56.0;
        ui.visuals_mut().widgets.inactive.bg_fill = palette(ui).border;
        let slider = egui::Slider::new(&mut panel.smoothness, 0.0..=1.0).show_value(false);
        ui.add(slider).accessible_name("From tight to smooth");
        ui.label(quiet("Smooth").small());
    });
    let advice = fit.advise(fit.tightest() * 10_f64.powf(panel.smoothness));
    preview(ui, &advice);
    facts(ui, &advice.facts(input, output, panel.spans));
    ui.horizontal(|ui| {
        let add = widgets::primary(ui, Icon::FilePlus, "Add to report");
        out.on_click(&add.accessible_name("Add the tuning to the report"), || {
            TrendAction::ReportTuning {
                closed_loop_time: advice.closed_loop_time,
                spans: panel.spans,
            }
        });
        widgets::popover(&widgets::button(ui, Icon::Ruler, "Spans"), |ui| {
            ui.label(quiet("For a band, and for settings in per cent of span."));
            widgets::form(ui, "spans", |ui| {
                let usual = if input == "%" { "100" } else { "" };
                span(ui, "Controller's output range", usual, input, &mut panel.spans.input);
                span(ui, "Measuring range", "", output, &mut panel.spans.output);
            });
        });
    });
    ui.label(quiet("Nothing is written: enter the settings yourself.").small());
}

fn span(ui: &mut Ui, label: &str, hint: &str, units: &str, span: &mut Option<f64>) {
    widgets::form_row(ui, label, |ui| {
        widgets::optional(ui, label, hint, span, |it| widgets::decimal(it).filter(|&it| it > 0.0));
        ui.label(units);
    });
}

fn facts(ui: &mut Ui, facts: &[Fact]) {
    ui.scope(|ui| {
        ui.spacing_mut().interact_size.y = 16.0;
        ui.spacing_mut().item_spacing.y = 2.0;
        for (name, value) in facts {
            ui.horizontal(|ui| {
                ui.label(quiet(name).small());
                widgets::right(ui, |ui| ui.add(egui::Label::new(value).truncate()));
            });
        }
    });
}

/// What the model would do after a step of the set point.
fn preview(ui: &mut Ui, advice: &Advice) {
    let (palette, curve) = (palette(ui), advice.preview());
    let (rect, response) =
        ui.allocate_exact_size(vec2(ui.available_width(), 88.0), egui::Sense::hover());
    response
        .accessible_name("Preview of the closed loop")
        .on_hover_text("The model's answer to a set point step");
    let seconds = curve.last().map_or(1.0, |last| last.0);
    let peak = curve.iter().fold(1.0, |peak, point| point.1.max(peak));
    let area = rect.shrink(6.0);
    let place = |&(time, share): &(f64, f64)| {
        area.lerp_inside(vec2((time / seconds) as f32, 1.0 - (share / peak.max(1.2)) as f32))
    };
    let painter = ui.painter_at(rect);
    painter.rect(rect, RADIUS, palette.field, (1.0, palette.border), egui::StrokeKind::Inside);
    let set_point = [place(&(0.0, 1.0)), place(&(seconds, 1.0))];
    painter.extend(Shape::dashed_line(&set_point, (1.0, palette.quiet), 4.0, 4.0));
    painter.line(curve.iter().step_by(10).map(place).collect(), (1.6, palette.accent));
    let settled = curve.iter().rfind(|point| (point.1 - 1.0).abs() > 0.02).map_or(0.0, |it| it.0);
    let over = if settled < seconds { "" } else { "over " };
    let text = format!(
        "overshoot {:.0} %\nsettles in {over}{}",
        (peak - 1.0) * 100.0,
        rounded(settled, "s")
    );
    let corner = pos2(area.right(), area.bottom());
    painter.text(corner, Align2::RIGHT_BOTTOM, text, FontId::proportional(11.0), palette.quiet);
}
