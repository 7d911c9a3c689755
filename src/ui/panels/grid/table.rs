//! Draws the rows that are on screen.

use std::time::Duration;

use eframe::egui::{self, Button, Label, Sense, Ui};
use egui_extras::TableRow;

use super::View;
use super::rows::{Row, SortKey};
use crate::device::PointIndex;
use crate::link::Clock;
use crate::project::Unit;
use crate::trend::Series;
use crate::ui::panels::value;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{ROW_HEIGHT, Tone, palette};
use crate::ui::widgets::{self, Icon, REST, number_cell, quiet, text_cell};
use crate::workbench::{Cell, Live, Shown, TrendAction, UnitAction};

const WIDTHS: [f32; 7] = [16.0, REST, 64.0, 160.0, 44.0, 52.0, 84.0];
const FLASH: Duration = Duration::from_millis(450);
const SPARK_SECONDS: f64 = 30.0;

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    unit: &Unit,
    live: &Live,
    on_screen: &mut Vec<PointIndex>,
    out: &mut Actions,
) {
    let selected = view.selected.as_ref().and_then(|name| live.profile.index_of(name));
    let id = format!("grid {:?}", unit.key);
    let mut builder =
        widgets::table_builder(ui, &id, WIDTHS).sense(Sense::CLICK).auto_shrink(false);
    if std::mem::take(&mut view.scrolls_to_selection)
        && let Some(row) =
            view.rows.list.iter().position(|row| Some(row) == selected.map(Row::Point).as_ref())
    {
        builder = builder.scroll_to_row(row, None);
    }
    builder.header(ROW_HEIGHT, |header| headings(header, view)).body(|body| {
        body.rows(ROW_HEIGHT, view.rows.list.len(), |mut row| {
            match view.rows.list[row.index()].clone() {
                Row::Group { name, count } => group_row(&mut row, view, unit, &name, count, out),
                Row::Point(index) => {
                    on_screen.push(index);
                    row.set_selected(selected == Some(index));
                    point_row(&mut row, state, view, (unit, live, index), out);
                }
            }
        });
    });
}

fn headings(mut header: TableRow<'_, '_>, view: &mut View) {
    text_cell(&mut header, "");
    for (key, title) in
        [(SortKey::Name, "Name"), (SortKey::Address, "Address"), (SortKey::Value, "Value")]
    {
        let sort = view.query.sort.filter(|it| it.0 == key);
        let arrow = sort.map_or("", |(_, is_descending)| if is_descending { " ↓" } else { " ↑" });
        let mut add = |ui: &mut Ui| {
            let button = Button::new(quiet(format!("{title}{arrow}")).small()).frame(false);
            if ui.add(button).accessible_name(format!("Sort by {}", title.to_lowercase())).clicked()
            {
                view.query.sort = sort.map_or(Some((key, false)), |(_, is_descending)| {
                    (!is_descending).then_some((key, true))
                });
            }
        };
        header.col(|ui| if key == SortKey::Name { add(ui) } else { widgets::right(ui, add) });
    }
    widgets::heading_cells(header, &[("Units", 0.0), ("Age ", 0.0), ("Trend", 0.0)]);
}

fn group_row(
    row: &mut TableRow<'_, '_>,
    view: &mut View,
    unit: &Unit,
    name: &str,
    count: usize,
    out: &mut Actions,
) {
    let icon =
        if view.query.collapsed.contains(name) { Icon::ChevronRight } else { Icon::ChevronDown };
    let mut is_toggled = false;
    row.col(|ui| {
        is_toggled =
            widgets::row_icon(ui, icon, &format!("Fold or unfold {name}"), palette(ui).quiet)
                .clicked()
    });
    row.col(|ui| {
        ui.add(Label::new(widgets::bold(name)).truncate());
        ui.label(quiet(count.to_string()).small());
    });
    for _ in 0..4 {
        text_cell(row, "");
    }
    row.col(|ui| {
        if let Some(range) = unit.ranges.iter().find(|range| range.group_name() == name) {
            let remove =
                widgets::row_icon(ui, Icon::X, &format!("Remove {name}"), palette(ui).quiet);
            out.on_click(&remove.on_hover_text("Stop showing this range"), || {
                UnitAction::RemoveRange(unit.key, *range)
            });
        }
    });
    if (is_toggled || row.response().clicked()) && !view.query.collapsed.remove(name) {
        view.query.collapsed.insert(name.to_owned());
    }
}

fn point_row(
    row: &mut TableRow<'_, '_>,
    state: &State,
    view: &mut View,
    (unit, live, index): (&Unit, &Live, PointIndex),
    out: &mut Actions,
) {
    let (point, cell) = (&live.profile.points()[index], &live.cells[index]);
    row.col(|ui| {
        let (icon, colour) = match unit.favourites.contains(&point.name) {
            true => ("★", palette(ui).warning),
            false => ("☆", palette(ui).quiet.gamma_multiply(0.5)),
        };
        let star =
            ui.add(Button::new(egui::RichText::new(icon).color(colour)).frame(false).small());
        out.on_click(&star.accessible_name(format!("Favourite {}", point.name)), || {
            UnitAction::ToggleFavourite(unit.key, point.name.clone())
        });
    });
    row.col(|ui| {
        if point.danger.is_some() {
            ui.label(widgets::toned(ui, Tone::Warning, widgets::glyph(Icon::TriangleAlert)))
                .accessible_name("Dangerous");
        }
        let is_its_own =
            |name: &str| live.profile.point_or_bit(name).is_some_and(|it| it.0 == index);
        if let Some(record) =
            state.project().overrides_of(unit.key).find(|it| is_its_own(&it.point))
        {
            let mark = ui.label(widgets::toned(ui, Tone::Warning, widgets::glyph(Icon::Hand)));
            mark.accessible_name("Overridden").on_hover_text(record.sentence());
        }
        ui.add(Label::new(&point.name).truncate());
    });
    row.col(|ui| {
        let address = quiet(state.project().notation.format(point.table, point.address));
        widgets::right(ui, |ui| ui.label(address))
            .on_hover_ui(|ui| drop(ui.label(format!("On the wire: {}", point.span()))));
    });
    let (value_area, _) = row.col(|ui| {
        widgets::right(ui, |ui| {
            value::show(ui, unit.key, point, cell, &mut view.editor, out);
            flash(ui, cell);
        })
    });
    let is_named_value = cell.value().is_some_and(|value| point.name_of(value).is_some());
    text_cell(row, quiet(if is_named_value { "" } else { live.units_of(point) }));
    match (cell.shown(), cell.age()) {
        (Shown::Stale(_), _) => drop(row.col(|ui| {
            drop(widgets::right(ui, |ui| {
                ui.label(widgets::toned(ui, Tone::Warning, "stale").small())
            }))
        })),
        (Shown::Failed(_), _) | (_, None) => text_cell(row, ""),
        (_, Some(age)) => number_cell(row, quiet(widgets::duration_text(age)).small()),
    }
    row.col(|ui| {
        let mut is_trended = unit.is_trended(&point.name);
        if point.is_trendable()
            && ui
                .checkbox(&mut is_trended, "")
                .accessible_name(format!("Trend {}", point.name))
                .changed()
        {
            out.push(TrendAction::Toggle(unit.key, point.name.clone()));
        }
        if let Some(series) = state.bench.trend.series(unit.key, &point.name).filter(|_| is_trended)
        {
            sparkline(ui, state, series);
        }
    });
    let response = row.response();
    let pressed_value = response.ctx.input(|it| {
        it.pointer.primary_pressed()
            && it.pointer.interact_pos().is_some_and(|at| value_area.contains(at))
    });
    if response.clicked() || pressed_value && response.contains_pointer() {
        view.selected = Some(point.name.clone());
    }
}

fn flash(ui: &Ui, cell: &Cell) {
    if let Some(since) =
        cell.changed_at.map(|at| Clock::Real.now() - at).filter(|&since| since < FLASH)
    {
        let strength = 0.2 * (1.0 - since.div_duration_f32(FLASH));
        ui.painter().rect_filled(
            ui.max_rect().shrink2(egui::vec2(0.0, 2.0)),
            4.0,
            palette(ui).accent.gamma_multiply(strength),
        );
    }
}

fn sparkline(ui: &Ui, state: &State, series: &Series) {
    let area = ui.available_rect_before_wrap().shrink2(egui::vec2(0.0, 5.0));
    let end = state.plant().now();
    let start = end + -SPARK_SECONDS;
    let columns = series.reduce(start..end, area.width().max(1.0) as usize);
    let (low, high) = columns.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), it| {
        (low.min(it.min), high.max(it.max))
    });
    for stretch in columns.split(|column| column.last.is_nan()) {
        let place = |column: &crate::trend::Column| {
            let height = if high > low { (column.last - low) / (high - low) } else { 0.5 };
            area.lerp_inside([
                ((column.from - start) / SPARK_SECONDS).max(0.0) as f32,
                1.0 - height as f32,
            ])
        };
        ui.painter().line(stretch.iter().map(place).collect(), (1.0, palette(ui).accent));
    }
}
