//! Importing a register map: where it comes from, what each column means, and the result.

use eframe::egui::{self, Label, Ui};

use super::{Dialog, Then, accept, footer};
use crate::device::{Notation, Profile, ProfileFile, ProfileId};
use crate::import::{ImportError, Imported, Meaning};
use crate::modbus::Table;
use crate::ui::state::{Actions, FileKind, FileUse, Import, ImportAction, PathRequest, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, REST, choice, counted, number_cell, quiet, text_cell};
use crate::workbench::ProfileAction;

pub struct Draft {
    name: String,
    pasted: String,
    sheet: usize,
    shows_notes: bool,
}

impl Dialog {
    pub fn import(name: &str) -> Self {
        Self::Import(Draft {
            name: name.to_owned(),
            pasted: String::new(),
            sheet: 0,
            shows_notes: false,
        })
    }
}

impl Draft {
    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        ui.heading("Import a register map");
        let Some(import) = &state.import else { return self.source(ui, out) };
        ui.horizontal(|ui| self.choices(ui, state, import, out));
        ui.separator();
        let height = ui.ctx().content_rect().height() - 260.0;
        ui.allocate_ui(egui::vec2(ui.available_width(), height), |ui| {
            ui.set_height(height);
            if !import.map.sheets.is_empty() {
                let panel = egui::Panel::left("columns")
                    .resizable(false)
                    .exact_size(370.0)
                    .frame(egui::Frame::new());
                panel.show(ui, |ui| self.columns(ui, import, out));
            }
            widgets::body(ui, |ui| self.result(ui, state, import, out));
        });
        let imported = import
            .result
            .as_ref()
            .and_then(|it| it.as_ref().ok())
            .filter(|_| !self.name.trim().is_empty());
        footer(ui, |ui| {
            let unit = import.unit.and_then(|key| state.project().unit(key)).map(|it| it.1);
            let label = unit.map_or("Save as a profile".into(), |unit| {
                format!("Save and use for {}", unit.title())
            });
            let save = widgets::enabled(ui, imported.is_some(), |ui| {
                widgets::primary(ui, Icon::Check, &label)
            });
            accept(save.clicked(), out, || {
                let (name, id) = (
                    self.name.trim().to_owned(),
                    state.catalog().unused_id(&ProfileId::from_name(&self.name)),
                );
                let profile =
                    Profile::new(ProfileFile { id, name, ..imported?.profile.file().clone() })
                        .ok()?;
                Some(ProfileAction::Save(profile.into(), import.unit).into())
            })
        })
    }

    fn source(&mut self, ui: &mut Ui, out: &mut Actions) -> Then {
        ui.horizontal(|ui| {
            let open = widgets::primary(ui, Icon::FolderOpen, "Choose a file…");
            out.on_click(&open, || {
                PathRequest::to_open("Import a register map", FileKind::MAP, FileUse::ImportMap)
            });
            ui.label(quiet(
                "CSV, TSV, XLSX or modpoll's CSV. You can also drop the file on this window.",
            ));
        });
        egui::ScrollArea::vertical().min_scrolled_height(240.0).max_height(240.0).show(ui, |ui| {
            let edit = egui::TextEdit::multiline(&mut self.pasted)
                .hint_text("Or paste a table from a spreadsheet, a web page or a PDF here.");
            ui.add(edit.code_editor().desired_rows(15).desired_width(f32::INFINITY))
                .accessible_name("Pasted table");
        });
        footer(ui, |ui| {
            let read = widgets::enabled(ui, !self.pasted.trim().is_empty(), |ui| {
                widgets::button(ui, Icon::ClipboardPaste, "Read the pasted table")
            });
            out.on_click(&read, || ImportAction::Paste(self.pasted.clone()));
            Then::Stay
        })
    }

    fn choices(&mut self, ui: &mut Ui, state: &State, import: &Import, out: &mut Actions) {
        let (mut choices, mut unit) = (import.choices, import.unit);
        ui.label(quiet("Name"));
        widgets::field(ui, "Profile name", &mut self.name, 190.0);
        ui.label(quiet("Numbering"));
        let numberings = Notation::ALL[..3].iter().map(|&it| (Some(it), it.label().to_owned()));
        choice(
            ui,
            ("Numbering", 140.0),
            &mut choices.numbering,
            [(None, "As the file says".to_owned())].into_iter().chain(numberings),
        );
        ui.label(quiet("Table"));
        let tables = Table::ALL.iter().map(|&it| (Some(it), format!("Else {it}")));
        choice(
            ui,
            ("Table of other rows", 140.0),
            &mut choices.table,
            [(None, "As the file says".to_owned())].into_iter().chain(tables),
        );
        ui.label(quiet("For"));
        let units = state.project().units().map(|(_, it)| (Some(it.key), it.title()));
        if choice(
            ui,
            ("Unit for live values", 170.0),
            &mut unit,
            [(None, "No unit".to_owned())].into_iter().chain(units),
        ) {
            out.push(ImportAction::SetUnit(unit));
        }
        if choices != import.choices {
            out.push(ImportAction::SetChoices(choices));
        }
    }

    fn columns(&mut self, ui: &mut Ui, import: &Import, out: &mut Actions) {
        let sheets = &import.map.sheets;
        ui.horizontal(|ui| {
            widgets::section(ui, "Columns");
            if sheets.len() > 1 {
                choice(
                    ui,
                    ("Sheet", 200.0),
                    &mut self.sheet,
                    sheets.iter().map(|it| it.name.clone()).enumerate(),
                );
            }
        });
        let Some(sheet) = sheets.get(self.sheet) else { return };
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            for (column, &own) in sheet.meanings.iter().enumerate() {
                let title = sheet
                    .header
                    .get(column)
                    .filter(|it| !it.is_empty())
                    .cloned()
                    .unwrap_or_else(|| format!("Column {}", column + 1));
                let mut meaning = own;
                ui.push_id(column, |ui| {
                    ui.horizontal(|ui| {
                        ui.vertical(|ui| {
                            ui.set_width(196.0);
                            ui.spacing_mut().item_spacing.y = 0.0;
                            ui.add(
                                Label::new(if own == Meaning::Ignore {
                                    quiet(&title)
                                } else {
                                    widgets::bold(&title)
                                })
                                .truncate(),
                            );
                            ui.add(
                                Label::new(quiet(sheet.examples(column).join(", ")).small())
                                    .truncate(),
                            );
                        });
                        choice(
                            ui,
                            (&format!("Meaning of {title}"), 150.0),
                            &mut meaning,
                            widgets::named(Meaning::ALL),
                        );
                    });
                });
                if meaning != own {
                    out.push(ImportAction::SetMeaning { sheet: self.sheet, column, meaning });
                }
            }
        });
    }

    fn result(&mut self, ui: &mut Ui, state: &State, import: &Import, out: &mut Actions) {
        match &import.result {
            None => drop(ui.label(quiet("Reading…"))),
            Some(Ok(imported)) => self.imported(ui, state, imported, out),
            Some(Err(ImportError::AmbiguousNumbering(example))) => {
                let text = format!(
                    "The map has addresses such as {example}. Its manual says which kind they are; a live value will confirm it."
                );
                widgets::empty(
                    ui,
                    Icon::CircleQuestionMark,
                    "How are the addresses numbered?",
                    &text,
                    |ui| {
                        for (numbering, label) in [
                            (
                                Notation::Modicon,
                                "3xxxx and 4xxxx: 40001 is holding register 0".to_owned(),
                            ),
                            (
                                Notation::Wire,
                                format!("Wire addresses: {example} is sent as it stands"),
                            ),
                            (
                                Notation::OneBased,
                                format!("One-based: {example} is sent as {}", example - 1),
                            ),
                        ] {
                            out.on_click(&ui.button(label), || {
                                ImportAction::SetChoices(crate::import::Choices {
                                    numbering: Some(numbering),
                                    ..import.choices
                                })
                            });
                        }
                    },
                );
            }
            Some(Err(error)) => {
                let text = format!(
                    "{}. Check what each column is taken to mean.",
                    widgets::sentence(&error.to_string())
                );
                widgets::empty(ui, Icon::SearchX, "No points yet", &text, |_| {});
            }
        }
    }

    fn imported(
        &mut self,
        ui: &mut Ui,
        state: &State,
        Imported { profile, notes }: &Imported,
        out: &mut Actions,
    ) {
        let (skipped, warnings): (Vec<_>, Vec<_>) =
            notes.iter().partition(|note| note.is_skipped_row);
        ui.horizontal(|ui| {
            ui.selectable_value(
                &mut self.shows_notes,
                false,
                counted(profile.points().len(), "point"),
            );
            ui.selectable_value(
                &mut self.shows_notes,
                true,
                format!(
                    "{} and {}",
                    counted(warnings.len(), "warning"),
                    counted(skipped.len(), "skipped row")
                ),
            );
        });
        if self.shows_notes {
            let notes: Vec<_> = warnings.into_iter().chain(skipped).collect();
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
        warnings.iter().take(2).for_each(|note| {
            widgets::message(ui, Tone::Warning, &widgets::sentence(&note.to_string()))
        });
        let headings = [
            ("Name", REST),
            ("Table", 56.0),
            ("Wire ", 44.0),
            ("Type", 40.0),
            ("Scale ", 44.0),
            ("Units", 46.0),
            ("Access", 40.0),
            ("Live value ", 96.0),
        ];
        let mut on_screen = Vec::new();
        widgets::table(ui, "imported points", &headings, profile.points().len(), |index, row| {
            let point = &profile.points()[index];
            on_screen.extend(point.is_readable().then(|| point.span()));
            text_cell(row, &point.name);
            text_cell(row, quiet(point.table.name()));
            number_cell(row, point.address.to_string());
            text_cell(row, quiet(point.data_type.name()));
            number_cell(row, point.scale.map(|it| it.to_string()).unwrap_or_default());
            text_cell(row, &point.units);
            text_cell(row, quiet(point.access.name()));
            number_cell(
                row,
                match state
                    .bench
                    .preview
                    .values
                    .get(&point.span())
                    .and_then(|values| values.of(point))
                {
                    Some(Ok(words)) => widgets::bold(point.describe(words)),
                    Some(Err(failure)) => quiet(failure.word()),
                    None => quiet(""),
                },
            );
        });
        out.push(ImportAction::Preview(on_screen));
    }
}
