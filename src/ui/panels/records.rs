//! What a profile has beyond a list of registers: tables of records such as a weekly schedule,
//! parts that may not be fitted, and points that are read on request.

use std::collections::BTreeSet;

use eframe::egui::{self, Button, Label, Ui, vec2};

use super::value::{self, Editor};
use crate::device::{Flag, PointIndex, Records};
use crate::project::{Unit, UnitKey};
use crate::ui::state::{Actions, State};
use crate::ui::theme::CONTROL_HEIGHT;
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{Live, RecordCopy, SettingsAction, UnitAction};

const ROW_NAME_WIDTH: f32 = 84.0;
const MOST_READ_BUTTONS: usize = 4;

#[derive(Default)]
pub struct View {
    unit: Option<UnitKey>,
    /// Which of the profile's tables is shown in place of the registers.
    table: Option<usize>,
    row: usize,
    column: usize,
    editor: Editor,
    /// The rows that a copy goes to.
    copy_to: BTreeSet<usize>,
}

/// Returns whether it has taken the place of the grid.
pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    on_screen: &mut Vec<PointIndex>,
    out: &mut Actions,
) -> bool {
    let Some((unit, live)) = state.selected_unit() else { return false };
    if view.unit != Some(unit.key) {
        *view = View { unit: Some(unit.key), ..View::default() };
    }
    bar(ui, view, unit, live, out);
    let Some(records) = view.table.and_then(|index| live.profile.file().records.get(index)) else {
        return false;
    };
    widgets::side_panel(ui, egui::Panel::right("record"), 280.0, |ui| {
        ui.horizontal(|ui| copy_buttons(ui, state, records, view, unit.key, out));
        fields(ui, records, view, unit, live, on_screen, out);
    });
    widgets::body(ui, |ui| {
        egui::ScrollArea::both().auto_shrink(false).show(ui, |ui| {
            table(ui, records, view, live, on_screen);
        });
    });
    true
}

fn bar(ui: &mut Ui, view: &mut View, unit: &Unit, live: &Live, out: &mut Actions) {
    let file = live.profile.file();
    let on_request =
        live.profile.points().iter().filter(|it| it.has(Flag::OnRequest) && it.is_readable());
    let on_request: Vec<_> = on_request.take(MOST_READ_BUTTONS).collect();
    if file.records.is_empty() && file.parts.is_none() && on_request.is_empty() {
        return;
    }
    let frame = egui::Frame::new().inner_margin(egui::Margin::symmetric(12, 4));
    egui::Panel::top("beyond the grid").frame(frame).show(ui, |ui| {
        ui.horizontal(|ui| {
            if !file.records.is_empty() {
                ui.selectable_value(&mut view.table, None, "Points");
            }
            for (index, records) in file.records.iter().enumerate() {
                ui.selectable_value(&mut view.table, Some(index), &records.group);
            }
            if let Some(parts) = &file.parts {
                let (label, mut fitted) = (format!("{} fitted", parts.name), unit.parts_fitted());
                ui.label(quiet(&label));
                if widgets::number(ui, &label, &mut fitted, 0..=parts.count) {
                    out.push(UnitAction::SetFitted(unit.key, fitted));
                }
                ui.label(quiet(format!("of {}", parts.count)));
            }
            for point in on_request {
                let read =
                    widgets::button(ui, Icon::RefreshCw, &format!("Read {} once", point.name));
                let hint = format!("It is never polled. {}", point.note);
                out.on_click(&read.on_hover_text(hint), || {
                    UnitAction::ReadOnce(unit.key, point.span())
                });
            }
        });
    });
}

fn table(
    ui: &mut Ui,
    records: &Records,
    view: &mut View,
    live: &Live,
    on_screen: &mut Vec<PointIndex>,
) {
    let share = (ui.available_width() - ROW_NAME_WIDTH) / records.columns.len() as f32;
    let size = vec2((share - 6.0).max(80.0), 18.0 * records.summary.len() as f32 + 10.0);
    egui::Grid::new("records").spacing([4.0, 4.0]).show(ui, |ui| {
        ui.label("");
        for column in &records.columns {
            ui.label(quiet(column));
        }
        ui.end_row();
        for (down, row) in records.rows.iter().enumerate() {
            ui.label(widgets::bold(row));
            for (across, column) in records.columns.iter().enumerate() {
                let text = summary(ui, records, row, column, live, on_screen);
                let is_chosen = (view.row, view.column) == (down, across);
                let cell = ui.add_sized(size, Button::new(text).selected(is_chosen));
                if cell.accessible_name(format!("{row} {column}")).clicked() {
                    (view.row, view.column) = (down, across);
                }
            }
            ui.end_row();
        }
    });
}

/// A line for each field of the summary, marked as the grid marks a stale or failed value.
fn summary(
    ui: &Ui,
    records: &Records,
    row: &str,
    column: &str,
    live: &Live,
    on_screen: &mut Vec<PointIndex>,
) -> egui::text::LayoutJob {
    let mut job = egui::text::LayoutJob::default();
    for field in &records.summary {
        let Some(index) = live.profile.index_of(&Records::point_name(row, column, field)) else {
            continue;
        };
        let (point, cell) = (&live.profile.points()[index], &live.cells[index]);
        on_screen.push(index);
        let is_first = job.text.is_empty();
        let name = quiet(format!("{}{field} ", if is_first { "" } else { "\n" })).small();
        // Fixed units are the same in every cell, and would only crowd the table.
        let units = if point.units_from.is_some() { live.units_of(point) } else { "" };
        let units = quiet(format!(" {units}").trim_end()).small();
        for text in [name, value::text(ui, point, cell), units] {
            text.append_to(&mut job, ui.style(), egui::FontSelection::Default, egui::Align::Center);
        }
        // A special value of the first field, such as "Unused", says all.
        let is_special =
            !point.is_enumeration() && cell.value().is_some_and(|it| point.name_of(it).is_some());
        if is_first && is_special {
            break;
        }
    }
    job
}

fn copy_buttons(
    ui: &mut Ui,
    state: &State,
    records: &Records,
    view: &mut View,
    unit: UnitKey,
    out: &mut Actions,
) {
    if let Some(fraction) = state.bench.settings.progress() {
        out.on_click(&widgets::button(ui, Icon::Square, "Cancel"), || SettingsAction::Cancel);
        return widgets::progress(ui, "Copy progress", fraction, 140.0);
    }
    let Some((row, column)) = records.rows.get(view.row).zip(records.columns.get(view.column))
    else {
        return;
    };
    egui::Popup::menu(&widgets::button(ui, Icon::Copy, "Copy to…"))
        .close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside)
        .show(|ui| {
            ui.spacing_mut().item_spacing.y = 2.0;
            view.copy_to.remove(&view.row);
            for (index, name) in records.rows.iter().enumerate().filter(|(it, _)| *it != view.row) {
                if ui.checkbox(&mut view.copy_to.contains(&index), name).changed()
                    && !view.copy_to.remove(&index)
                {
                    view.copy_to.insert(index);
                }
            }
            let rows: Vec<&String> =
                view.copy_to.iter().filter_map(|&it| records.rows.get(it)).collect();
            let mut copy = |ui: &mut Ui, label: String, pairs: Vec<_>| {
                if ui.add_enabled(!pairs.is_empty(), Button::new(label)).clicked() {
                    out.push(SettingsAction::CopyRecords(RecordCopy { unit, pairs }));
                    ui.close();
                }
            };
            let down = |columns: &[String]| {
                let pair = |to: &String, column: &String| {
                    ((row.clone(), column.clone()), (to.clone(), column.clone()))
                };
                rows.iter().flat_map(|to| columns.iter().map(move |it| pair(to, it))).collect()
            };
            copy(ui, format!("Copy all of {row} to these"), down(&records.columns));
            copy(ui, format!("Copy only {column} to these"), down(std::slice::from_ref(column)));
            ui.separator();
            for other in records.columns.iter().filter(|other| *other != column) {
                let pair = ((row.clone(), column.clone()), (row.clone(), other.clone()));
                copy(ui, format!("Copy {column} to {row}, {other}"), vec![pair]);
            }
        });
}

fn fields(
    ui: &mut Ui,
    records: &Records,
    view: &mut View,
    unit: &Unit,
    live: &Live,
    on_screen: &mut Vec<PointIndex>,
    out: &mut Actions,
) {
    let Some((row, column)) = records.rows.get(view.row).zip(records.columns.get(view.column))
    else {
        return;
    };
    widgets::section(ui, &format!("{row}, {column}"));
    let prefix = Records::point_name(row, column, "");
    for (index, point) in live.profile.points().iter().enumerate() {
        let Some(field) = point.name.strip_prefix(&prefix) else { continue };
        on_screen.push(index);
        ui.horizontal(|ui| {
            let layout = egui::Layout::right_to_left(egui::Align::Center);
            ui.allocate_ui_with_layout(vec2(250.0, CONTROL_HEIGHT), layout, |ui| {
                ui.allocate_ui_with_layout(vec2(130.0, CONTROL_HEIGHT), layout, |ui| {
                    value::show(ui, unit.key, point, &live.cells[index], &mut view.editor, out);
                });
                ui.label(quiet(live.units_of(point)).small());
                ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                    ui.label(field)
                });
            });
        });
        if !point.note.is_empty() {
            ui.add(Label::new(quiet(&point.note).small()).wrap());
        }
    }
}
