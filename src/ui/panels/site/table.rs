//! Draws the site table's rows that are on screen.

use eframe::egui::{self, Button, Label, RichText, Sense, Ui};
use egui_extras::TableRow;

use super::View;
use super::fields::{Entry, Field, Subject};
use crate::project::UnitKey;
use crate::ui::panels::{OnScreen, value};
use crate::ui::state::{Actions, State, Tab, WindowAction};
use crate::ui::theme::{GAP, ROW_HEIGHT, Tone, palette};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::SiteAction;

const TICK_WIDTH: f32 = 20.0;
const SCROLL_BAR: f32 = 8.0;

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    fields: &[Field],
    on_screen: &mut OnScreen,
    out: &mut Actions,
) {
    let least: f32 = fields.iter().map(|field| field.width().0 + GAP).sum();
    let spare = ui.available_width() - least - TICK_WIDTH - SCROLL_BAR;
    let shares: f32 = fields.iter().map(|field| field.width().1).sum();
    let width = |field: &Field| field.width().0 + spare.max(0.0) * field.width().1 / shares;
    let widths: Vec<f32> = [TICK_WIDTH].into_iter().chain(fields.iter().map(width)).collect();
    let mut table = |ui: &mut Ui| {
        let id = format!("site {}", fields.len());
        let mut builder = widgets::table_builder(ui, &id, widths.iter().copied())
            .sense(Sense::CLICK)
            .auto_shrink(false);
        if let Some(row) = view.cursor_row().filter(|_| std::mem::take(&mut view.scrolls)) {
            builder = builder.scroll_to_row(row, None);
        }
        builder.header(ROW_HEIGHT, |header| headings(header, view, fields, out)).body(|body| {
            body.rows(ROW_HEIGHT, view.rows.len() + view.planned.len(), |mut row| {
                if let Some(index) = row.index().checked_sub(view.rows.len()) {
                    planned_row(&mut row, state, fields, view.planned[index]);
                } else if let Some(subject) = state.plant().unit(view.rows[row.index()]) {
                    unit_row(&mut row, state, view, (fields, subject), on_screen, out);
                }
            });
        });
    };
    if spare < 0.0 {
        egui::ScrollArea::horizontal().show(ui, table);
    } else {
        ui.scope(|ui| table(ui));
    }
}

fn headings(mut header: TableRow<'_, '_>, view: &mut View, fields: &[Field], out: &mut Actions) {
    header.col(|ui| {
        let chosen = view.selection().len();
        let mut is_all = chosen == view.rows.len();
        let tick = egui::Checkbox::without_text(&mut is_all)
            .indeterminate(chosen > 0 && chosen < view.rows.len());
        if ui.add(tick).accessible_name("Select all units").clicked() {
            view.select_all(chosen < view.rows.len());
        }
    });
    for field in fields {
        let sort = view.query.sort.as_ref().filter(|(by, _)| by == field).map(|(_, down)| *down);
        let arrow = sort.map_or("", |is_descending| if is_descending { "↓ " } else { "↑ " });
        let title = field.title();
        let mut add = |ui: &mut Ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            if let Field::Point(name) = field {
                let label = format!("Remove the column {name}");
                let remove = widgets::row_icon(ui, Icon::X, &label, palette(ui).quiet);
                out.on_click(&remove, || SiteAction::RemoveColumn(name.clone()));
            } else if field.is_number() {
                ui.add_space(GAP);
            }
            let button =
                Button::new(quiet(format!("{arrow}{title}")).small()).frame(false).truncate();
            let response = ui.add(button).accessible_name(format!("Sort by {title}"));
            if !response.on_hover_text(format!("Sort by {title}")).clicked() {
                return;
            }
            view.query.sort = match sort {
                None => Some((field.clone(), false)),
                Some(false) => Some((field.clone(), true)),
                Some(true) => None,
            };
            if let (Field::Point(_), None) = (field, sort) {
                out.push(SiteAction::ReadColumns(view.rows.clone()));
            }
        };
        header.col(|ui| if field.is_number() { widgets::right(ui, add) } else { add(ui) });
    }
}

fn planned_row(row: &mut TableRow<'_, '_>, state: &State, fields: &[Field], key: UnitKey) {
    let Some((line, unit)) = state.project().unit_or_planned(key) else { return };
    row.col(|_| {});
    for field in fields {
        row.col(|ui| field_cell(ui, field, &field.planned_entry(state, line, unit)));
    }
}

fn field_cell(ui: &mut Ui, field: &Field, entry: &Entry) {
    if !field.is_number() {
        return entry_cell(ui, entry);
    }
    widgets::right(ui, |ui| {
        ui.add_space(GAP);
        entry_cell(ui, entry);
    });
}

fn unit_row(
    row: &mut TableRow<'_, '_>,
    state: &State,
    view: &mut View,
    (fields, subject): (&[Field], Subject<'_>),
    on_screen: &mut OnScreen,
    out: &mut Actions,
) {
    let (unit, index) = (subject.1, row.index());
    row.set_selected(view.selected.contains(&unit.key));
    let mut is_ticked = false;
    let (first_cell, _) = row.col(|ui| {
        let mut is_selected = view.selected.contains(&unit.key);
        let tick = ui.add(egui::Checkbox::without_text(&mut is_selected));
        is_ticked = tick.accessible_name(format!("Select {}", unit.title())).clicked();
    });
    for field in fields {
        row.col(|ui| match field {
            Field::Name => {
                let name = Button::new(widgets::bold(&unit.name)).frame(false).truncate();
                let name = ui.add(name).accessible_name(format!("Open {}", unit.title()));
                let name = name.on_hover_cursor(egui::CursorIcon::PointingHand);
                out.on_click(&name, || WindowAction::SelectUnit(unit.key));
            }
            Field::Checkout => {
                let entry = field.entry(state, subject);
                let link = Button::new(text_of(ui, &entry)).frame(false).truncate();
                let link = ui.add(link).accessible_name(format!(
                    "Checks of {}: {}",
                    unit.title(),
                    entry.text
                ));
                let link = link.on_hover_cursor(egui::CursorIcon::PointingHand);
                if link.on_hover_text(&entry.hint).clicked() {
                    out.push(WindowAction::SelectUnit(unit.key));
                    out.push(WindowAction::Show(Tab::Checkout));
                }
            }
            Field::Point(name) => {
                widgets::right(ui, |ui| point_cell(ui, view, subject, name, on_screen))
            }
            _ => field_cell(ui, field, &field.entry(state, subject)),
        });
    }
    // A clock keeps its offset, so it is read once and not polled.
    let live = subject.2;
    if fields.contains(&Field::Clock) && live.clock_offset(state.plant().timeline).is_none() {
        let points =
            live.profile.clock_points().filter_map(|point| live.profile.index_of(&point.name));
        on_screen.across.entry(unit.key).or_default().extend(points);
    }
    let response = row.response();
    if view.cursor == Some(unit.key) {
        let painter = response.ctx.layer_painter(response.layer_id);
        let accent = response.ctx.global_style().visuals.hyperlink_color;
        painter.with_clip_rect(response.interact_rect.expand2([GAP, 0.0].into())).vline(
            first_cell.left() - 5.0,
            first_cell.y_range(),
            (2.0, accent),
        );
    }
    if is_ticked || response.clicked() {
        view.toggle(index, response.ctx.input(|input| input.modifiers.shift));
    }
}

fn text_of(ui: &Ui, entry: &Entry) -> RichText {
    let text = match entry.icon {
        Some(icon) => widgets::with_icon(icon, &entry.text),
        None => entry.text.clone(),
    };
    RichText::new(text).color(entry.tone.map_or(palette(ui).text, |tone| palette(ui).tone(tone)))
}

fn entry_cell(ui: &mut Ui, entry: &Entry) {
    let label =
        Label::new(text_of(ui, entry)).truncate().show_tooltip_when_elided(entry.hint.is_empty());
    let response = ui.add(label);
    if !entry.hint.is_empty() {
        response.on_hover_text(&entry.hint);
    }
}

fn point_cell(
    ui: &mut Ui,
    view: &View,
    (_, unit, live): Subject<'_>,
    name: &str,
    on_screen: &mut OnScreen,
) {
    let Some((index, point, cell)) = live.point_or_bit(name) else { return };
    if ui.is_rect_visible(ui.max_rect()) {
        on_screen.across.entry(unit.key).or_default().push(index);
    }
    let oddity = view.typical_values.oddity(live, name);
    if oddity.is_some() {
        let area = ui.max_rect().shrink2(egui::vec2(0.0, 2.0));
        ui.painter().rect_filled(area, 4.0, palette(ui).wash(Tone::Warning));
    }
    ui.spacing_mut().item_spacing.x = 4.0;
    ui.add_space(4.0);
    value::show_with_units(ui, live, &point, &cell);
    if let Some(usual) = oddity {
        let mark = ui.label(widgets::toned(ui, Tone::Warning, widgets::glyph(Icon::TriangleAlert)));
        mark.accessible_name(format!("{} is the odd one out in {name}", unit.title()))
            .on_hover_text(usual);
    }
}
