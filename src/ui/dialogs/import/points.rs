//! The points that a map gives, with live values, and what was left out or assumed.

use eframe::egui::Ui;

use super::{View, answer};
use crate::device::{Point, Profile};
use crate::import::{Answers, Imported, Note};
use crate::ui::state::{Actions, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, REST, counted, number_cell, quiet, text_cell};
use crate::workbench::{Draft, ImportAction, PreviewAction};

const WARNINGS_SHOWN: usize = 3;

impl View {
    pub(super) fn imported(
        &mut self,
        ui: &mut Ui,
        state: &State,
        draft: &Draft,
        imported: &Imported,
        out: &mut Actions,
    ) {
        let Some(device) = imported.devices.get(self.device) else { return };
        let (warnings, others): (Vec<&Note>, Vec<&Note>) =
            imported.notes.iter().partition(|note| note.needs_attention());
        ui.horizontal(|ui| {
            ui.selectable_value(
                &mut self.shows_notes,
                false,
                counted(device.profile.points().len(), "point"),
            );
            let notes = format!(
                "{} and {} left out",
                counted(warnings.len(), "warning"),
                counted(others.len(), "row")
            );
            ui.selectable_value(&mut self.shows_notes, true, notes);
            widgets::right(ui, |ui| {
                let mut writable = draft.answers.writable;
                if !draft.map.sheets.is_empty()
                    && ui
                        .checkbox(&mut writable, "Writable unless the map says otherwise")
                        .changed()
                {
                    out.push(answer(Answers { writable, ..draft.answers.clone() }));
                }
                if let Some(address) = device.address {
                    let link = device
                        .link
                        .as_ref()
                        .map_or("a link that the file does not give".into(), ToString::to_string);
                    ui.label(quiet(format!("Unit {address} on {link}")));
                }
            });
        });
        if self.shows_notes {
            ui.label(quiet(Note::count_left_out(&imported.notes).unwrap_or_default()));
            let notes = [warnings, others].concat();
            return widgets::table(
                ui,
                "notes",
                &[("Where", 150.0), ("What", REST)],
                notes.len(),
                |index, row| {
                    text_cell(row, quiet(&notes[index].place));
                    text_cell(row, widgets::sentence(&notes[index].text));
                },
            );
        }
        if !draft.corrections.is_empty() {
            ui.horizontal(|ui| {
                let labels: Vec<&str> = draft.corrections.iter().map(|it| &*it.label).collect();
                let text = format!("Corrected by the check: {}", labels.join("; ").to_lowercase());
                widgets::status(ui, Tone::Good, &text);
                out.on_click(&ui.button("Undo"), || ImportAction::UndoCorrections);
            });
        }
        for note in warnings.iter().take(WARNINGS_SHOWN) {
            widgets::message(ui, Tone::Warning, &widgets::sentence(&note.to_string()));
        }
        let on_screen = table(ui, state, &device.profile);
        if let Some(unit) = draft.unit {
            let spans = on_screen.into_iter().filter(|point| point.is_readable()).map(Point::span);
            out.push(PreviewAction::Read(unit, spans.collect()));
        }
    }
}

/// Returns the points that are on screen.
fn table<'a>(ui: &mut Ui, state: &State, profile: &'a Profile) -> Vec<&'a Point> {
    let headings = [
        ("Name", REST),
        ("Table", 56.0),
        ("Wire ", 44.0),
        ("Type", 40.0),
        ("Scale ", 56.0),
        ("Units", 46.0),
        ("Access", 40.0),
        ("Live value ", 110.0),
    ];
    let mut on_screen = Vec::new();
    widgets::table(ui, "imported points", &headings, profile.points().len(), |index, row| {
        let point = &profile.points()[index];
        on_screen.push(point);
        text_cell(row, &point.name);
        text_cell(row, quiet(point.table.name()));
        number_cell(row, point.address.to_string());
        text_cell(row, quiet(point.data_type.name()));
        let in_register = point.scale_register.map(|register| format!("in {register}"));
        number_cell(row, in_register.or(point.scale.map(|it| it.to_string())).unwrap_or_default());
        text_cell(row, &point.units);
        text_cell(row, quiet(point.access.name()));
        let live = match state.bench.preview.values.get(&point.span()).and_then(|it| it.of(point)) {
            Some(Ok(words)) => widgets::bold(point.describe(words)),
            Some(Err(failure)) => quiet(failure.word()),
            None => quiet(""),
        };
        number_cell(row, live);
    });
    on_screen
}
