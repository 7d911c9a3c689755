//! A unit's checks, with their live values and results.

use eframe::egui::{Label, Sense, Ui};

use super::{View, look_of, override_of};
use crate::device::Test;
use crate::project::Unit;
use crate::trend::WallTime;
use crate::ui::panels::{OnScreen, value};
use crate::ui::state::State;
use crate::ui::theme::{ROW_HEIGHT, Tone};
use crate::ui::widgets::{self, Heading, Icon, REST, number_cell, quiet, text_cell};
use crate::workbench::{CheckKey, Live};

const HEADINGS: [Heading<'_>; 7] = [
    ("Result", 72.0),
    ("Point", REST),
    ("Test", 108.0),
    ("Now ", 108.0),
    ("Recorded ", 88.0),
    ("Reference ", 80.0),
    ("Time ", 60.0),
];

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    unit: &Unit,
    live: &Live,
    on_screen: &mut OnScreen,
) {
    let id = format!("checks {:?}", unit.key);
    let widths = HEADINGS.map(|(_, width)| width);
    let mut builder =
        widgets::table_builder(ui, &id, widths).sense(Sense::CLICK).auto_shrink(false);
    if let Some(CheckKey(_, row)) = view.current.filter(|_| std::mem::take(&mut view.scrolls)) {
        builder = builder.scroll_to_row(row, None);
    }
    builder.header(ROW_HEIGHT, |header| widgets::heading_cells(header, &HEADINGS)).body(|body| {
        body.rows(ROW_HEIGHT, unit.checks.len(), |mut row| {
            let (key, check) = (CheckKey(unit.key, row.index()), &unit.checks[row.index()]);
            let (found, result) = (live.point_or_bit(&check.point), check.result.as_ref());
            on_screen.points.extend(found.as_ref().map(|(index, ..)| *index));
            row.set_selected(view.current == Some(key));
            let (tone, icon, word) = look_of(result.map(|result| result.verdict));
            row.col(|ui| drop(ui.label(widgets::toned(ui, tone, widgets::with_icon(icon, word)))));
            row.col(|ui| {
                if !check.note.is_empty() {
                    ui.label(quiet(widgets::glyph(Icon::MessageSquareText)))
                        .on_hover_text(&check.note);
                }
                ui.add(Label::new(&check.point).truncate());
            });
            text_cell(
                &mut row,
                quiet(match (&check.test, &found) {
                    (Test::Output { drive }, _) => format!("Drive to {drive}"),
                    (Test::Input { tolerance }, Some((_, point, _))) if point.is_amount() => {
                        format!("± {tolerance} {}", live.units_of(point))
                    }
                    (Test::Input { .. }, _) => "Equal".into(),
                }),
            );
            row.col(|ui| {
                widgets::right(ui, |ui| {
                    ui.spacing_mut().item_spacing.x = 4.0;
                    match &found {
                        Some((_, point, cell)) => value::show_with_units(ui, live, point, cell),
                        None => drop(ui.label(widgets::toned(ui, Tone::Warning, "no such point"))),
                    }
                    if override_of(state, unit.key, check).is_some() {
                        let mark = widgets::toned(ui, Tone::Warning, widgets::glyph(Icon::Hand));
                        ui.label(mark).accessible_name("Overridden").on_hover_text("Overridden");
                    }
                });
            });
            number_cell(&mut row, result.and_then(|it| it.value.as_deref()).unwrap_or_default());
            number_cell(
                &mut row,
                result.and_then(|it| it.reference.as_deref()).unwrap_or_default(),
            );
            let time = result.map(|it| WallTime::from(it.time).format("%H:%M:%S"));
            number_cell(&mut row, quiet(time.unwrap_or_default()).small());
            if row.response().clicked() {
                view.go_to(state, key);
            }
        });
    });
}
