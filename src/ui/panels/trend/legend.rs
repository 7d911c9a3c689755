//! Each signal with its live value, or its value under the pointer, and its limits.

use eframe::egui::{self, Label, Ui, vec2};

use super::View;
use crate::device::Value;
use crate::project::TrendedPoint;
use crate::trend::WallTime;
use crate::ui::panels::value;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{Signal, TrendAction};

pub fn show(
    ui: &mut Ui,
    state: &State,
    signals: &[Signal<'_>],
    view: &mut View,
    out: &mut Actions,
) {
    ui.spacing_mut().item_spacing = vec2(6.0, 4.0);
    ui.spacing_mut().interact_size.y = 20.0;
    ui.spacing_mut().button_padding.y = 2.0;
    let heading = match (view.pointer, &state.bench.trend.opened) {
        (Some(time), _) => time.format("At %H:%M:%S%.1f"),
        (None, _) if state.bench.trend.is_simulated(state.plant()) => "Simulated values".into(),
        (None, Some(_)) => "Last values".into(),
        (None, None) => "Live values".into(),
    };
    widgets::section(ui, &heading);
    for (index, signal) in signals.iter().enumerate() {
        let size = vec2(ui.available_width(), 22.0);
        if !ui.is_rect_visible(egui::Rect::from_min_size(ui.cursor().min, size)) {
            ui.allocate_space(size);
            continue;
        }
        ui.push_id(&signal.name, |ui| ui.horizontal(|ui| row(ui, (index, signal), view, out)));
        limit_flag(ui, state, signal);
    }
}

fn row(ui: &mut Ui, (index, signal): (usize, &Signal<'_>), view: &mut View, out: &mut Actions) {
    let unit = signal.source.map(|source| source.0);
    let (mark, verb) = if signal.options.hidden { ("○", "Show") } else { ("●", "Hide") };
    let swatch = egui::Button::new(egui::RichText::new(mark).color(palette(ui).series(index)))
        .frame(false)
        .small();
    let swatch =
        ui.add(swatch).accessible_name(format!("{verb} {}", signal.name)).on_hover_text(verb);
    out.on_click(&swatch, || {
        TrendAction::SetOptions(
            unit,
            TrendedPoint { hidden: !signal.options.hidden, ..signal.options.clone() },
        )
    });
    widgets::right(ui, |ui| {
        if let Some(unit) = unit {
            let opener = widgets::row_icon(
                ui,
                Icon::EllipsisVertical,
                &format!("Options of {}", signal.name),
                palette(ui).quiet,
            );
            widgets::popover(&opener, |ui| options(ui, unit, signal, out));
        }
        ui.allocate_ui_with_layout(
            vec2(76.0, 20.0),
            egui::Layout::right_to_left(egui::Align::Center),
            |ui| {
                ui.set_width(76.0);
                match (view.pointer, signal.source) {
                    (None, Some(source)) => value::show(ui, source, &mut view.editor, out),
                    (time, _) => {
                        ui.add_space(7.0);
                        ui.add(
                            Label::new(value_at(signal, time.unwrap_or(WallTime(f64::INFINITY))))
                                .truncate(),
                        );
                    }
                }
            },
        );
        ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
            let name = if signal.units.is_empty() {
                signal.name.clone()
            } else {
                format!("{}, {}", signal.name, signal.units)
            };
            ui.add(Label::new(name).truncate());
        });
    });
}

fn value_at(signal: &Signal<'_>, time: WallTime) -> String {
    match (signal.series.and_then(|it| it.at(time)).filter(|it| !it.value.is_nan()), signal.point())
    {
        (None, _) => "–".into(),
        (Some(sample), Some(point)) => point.format(&Value::Number(sample.value)),
        (Some(sample), None) => sample.value.to_string(),
    }
}

fn limit_flag(ui: &mut Ui, state: &State, signal: &Signal<'_>) {
    let Some((unit, point, cell)) = signal.source else { return };
    let is_outside = cell
        .value()
        .and_then(Value::as_f64)
        .is_some_and(|it| cell.is_fresh() && signal.options.is_outside_limits(it));
    match state.bench.trend.crossings.get(&(unit, point.name.clone())) {
        _ if is_outside => drop(widgets::status(ui, Tone::Danger, "Outside its limits")),
        Some(time) => {
            drop(widgets::status(ui, Tone::Warning, &time.format("Crossed a limit at %H:%M:%S")))
        }
        None => {}
    }
}

fn options(ui: &mut Ui, unit: crate::project::UnitKey, signal: &Signal<'_>, out: &mut Actions) {
    let mut options = signal.options.clone();
    ui.label(quiet(&signal.name));
    widgets::form(ui, "limits", |ui| {
        for (label, limit) in
            [("Upper limit", &mut options.upper_limit), ("Lower limit", &mut options.lower_limit)]
        {
            widgets::form_row(ui, label, |ui| {
                widgets::optional(ui, (label, "None"), limit, widgets::decimal)
            });
        }
    });
    out.on_click(&widgets::button(ui, Icon::X, "Take off the trend"), || {
        TrendAction::Toggle(unit, options.point.clone())
    });
    if options != signal.options {
        out.push(TrendAction::SetOptions(Some(unit), options));
    }
}
