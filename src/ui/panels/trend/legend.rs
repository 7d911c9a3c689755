//! Each signal with its live value, or its value under the pointer, and its limits.

use eframe::egui::{self, Label, Ui, vec2};

use super::{View, computed};
use crate::device::Value;
use crate::project::TrendedPoint;
use crate::trend::WallTime;
use crate::ui::panels::value;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{Origin, Signal, TrendAction, check_computed};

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
        let unit = &signal.id.unit;
        if index.checked_sub(1).map_or("", |before| &signals[before].id.unit) != unit {
            let owner = match signal.origin {
                Origin::Computed(_) => "Computed",
                _ if unit.is_empty() => "Of no unit",
                _ => unit,
            };
            ui.add(Label::new(quiet(owner).small()).truncate());
        }
        let size = vec2(ui.available_width(), 22.0);
        if !ui.is_rect_visible(egui::Rect::from_min_size(ui.cursor().min, size)) {
            ui.allocate_space(size);
            continue;
        }
        ui.push_id(&signal.name, |ui| ui.horizontal(|ui| row(ui, index, signal, view, out)));
        limit_flag(ui, state, signal);
    }
}

fn row(ui: &mut Ui, index: usize, signal: &Signal<'_>, view: &mut View, out: &mut Actions) {
    let unit = signal.key().0;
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
        if !matches!(signal.origin, Origin::Recorded) {
            let opener = widgets::row_icon(
                ui,
                Icon::EllipsisVertical,
                &format!("Options of {}", signal.name),
                palette(ui).quiet,
            );
            widgets::popover(&opener, |ui| options(ui, signal, &mut view.computed, out));
        }
        ui.allocate_ui_with_layout(
            vec2(76.0, 20.0),
            egui::Layout::right_to_left(egui::Align::Center),
            |ui| {
                ui.set_width(76.0);
                match (view.pointer, signal.origin) {
                    (None, Origin::Point(unit, point, cell)) => {
                        value::show(ui, unit, point, cell, &mut view.editor, out);
                    }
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
                signal.id.point.clone()
            } else {
                format!("{}, {}", signal.id.point, signal.units)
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
        (Some(sample), None) if matches!(signal.origin, Origin::Computed(_)) => {
            widgets::approximate(sample.value)
        }
        (Some(sample), None) => sample.value.to_string(),
    }
}

fn limit_flag(ui: &mut Ui, state: &State, signal: &Signal<'_>) {
    let value = match signal.origin {
        Origin::Point(_, _, cell) => {
            cell.value().and_then(Value::as_f64).filter(|_| cell.is_fresh())
        }
        Origin::Computed(own) => {
            if let Err(error) = check_computed(state.plant(), Some(&own.name), own) {
                return widgets::message(ui, Tone::Warning, &error.to_string());
            }
            signal.series.and_then(|series| series.last()).map(|sample| sample.value)
        }
        Origin::Recorded => return,
    };
    if value.is_some_and(|value| signal.options.is_outside_limits(value)) {
        widgets::status(ui, Tone::Danger, "Outside its limits");
    } else if let Some(crossing) = state.bench.trend.crossings.get(&signal.key()) {
        widgets::status(ui, Tone::Warning, &crossing.time.format("Crossed a limit at %H:%M:%S"));
    }
}

fn options(ui: &mut Ui, signal: &Signal<'_>, editor: &mut computed::Editor, out: &mut Actions) {
    let mut options = signal.options.clone();
    ui.label(quiet(&signal.name));
    widgets::form(ui, "limits", |ui| {
        for (label, limit) in
            [("Upper limit", &mut options.upper_limit), ("Lower limit", &mut options.lower_limit)]
        {
            widgets::form_row(ui, label, |ui| {
                widgets::optional(ui, label, "None", limit, widgets::decimal)
            });
        }
    });
    if let Origin::Computed(own) = signal.origin
        && widgets::button(ui, Icon::Pencil, "Edit").clicked()
    {
        editor.edit(own);
        ui.close();
    }
    let (unit, name) = signal.key();
    let verb = if unit.is_some() { "Take off the trend" } else { "Delete" };
    out.on_click(&widgets::button(ui, Icon::X, verb), || match unit {
        Some(unit) => TrendAction::Toggle(unit, name),
        None => TrendAction::RemoveComputed(name),
    });
    if options != signal.options {
        out.push(TrendAction::SetOptions(unit, options));
    }
}
