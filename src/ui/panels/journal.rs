//! Every write of the project, newest first, with undo.

use eframe::egui::{Label, Ui};

use crate::files::spreadsheet;
use crate::poller::Outcome;
use crate::project::{JournalEntry, local_time};
use crate::ui::state::{Actions, FileKind, PathRequest, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, REST, number_cell, quiet, text_cell};
use crate::workbench::WriteAction;

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let journal = &state.project().journal;
    if journal.is_empty() {
        let text = "Every write and address change is listed here with its old value and its outcome, and can be undone.";
        return widgets::empty(ui, Icon::ScrollText, "Nothing has been written", text, |_| {});
    }
    widgets::body(ui, |ui| {
        ui.horizontal(|ui| {
            widgets::section(ui, &widgets::counted(journal.len(), "write"));
            widgets::right(ui, |ui| {
                let csv = || {
                    spreadsheet::to_csv(
                        &JournalEntry::COLUMNS,
                        journal.iter().map(|entry| entry.cells()),
                    )
                };
                out.on_click(&widgets::button(ui, Icon::Download, "Export CSV"), || {
                    PathRequest::export("Export the journal", FileKind::CSV, "journal", csv())
                });
            });
        });
        let headings = [
            ("Time", 152.0),
            ("Unit", 140.0),
            ("Point", 220.0),
            ("Old ", 80.0),
            ("New ", 80.0),
            ("", 0.1),
            ("Outcome", 100.0),
            ("", REST),
            ("", 20.0),
        ];
        widgets::table(ui, "journal", &headings, journal.len(), |position, row| {
            let index = journal.len() - 1 - position;
            let entry = &journal[index];
            text_cell(row, quiet(local_time(entry.time)));
            text_cell(row, entry.unit_title());
            text_cell(row, &entry.point);
            number_cell(row, entry.old.as_deref().unwrap_or("–"));
            number_cell(row, widgets::bold(&entry.new));
            text_cell(row, "");
            let tone = match entry.outcome {
                Outcome::Confirmed => Tone::Good,
                Outcome::Unchanged | Outcome::Accepted | Outcome::Broadcast => Tone::Neutral,
                Outcome::NotSent => Tone::Warning,
                Outcome::Refused | Outcome::Differs | Outcome::Unknown => Tone::Danger,
            };
            widgets::status_cell(row, tone, &widgets::sentence(entry.outcome.name()));
            row.col(|ui| {
                drop(ui.add(Label::new(quiet(entry.cells().pop().unwrap_or_default())).truncate()))
            });
            row.col(|ui| {
                if entry.can_be_undone() {
                    let undo = widgets::row_icon(
                        ui,
                        Icon::Undo2,
                        &format!("Undo write {}", index + 1),
                        palette(ui).accent,
                    );
                    out.on_click(&undo.on_hover_text("Write the old value back"), || {
                        WriteAction::Undo(index)
                    });
                }
            });
        });
    });
}
