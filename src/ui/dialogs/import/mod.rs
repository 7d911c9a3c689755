//! Importing a register map: where it comes from, what each column means, and the result.

mod columns;
mod points;
mod question;

use eframe::egui::{self, Ui};

use super::{Dialog, Then, accept, footer};
use crate::import::{Answers, ImportError, Imported, Numbering};
use crate::modbus::Table;
use crate::ui::state::{Action, Actions, FileKind, FileUse, PathRequest, State, WindowAction};
use crate::ui::theme::GAP;
use crate::ui::widgets::{self, Icon, choice, counted, quiet};
use crate::workbench::{CheckAction, Draft, ImportAction, Subject};

/// What the dialog knows beyond the workbench's draft.
#[derive(Default)]
pub struct View {
    /// `None` until the user types one.
    name: Option<String>,
    pasted: String,
    sheet: usize,
    device: usize,
    shows_notes: bool,
}

impl Dialog {
    pub fn import() -> Self {
        Self::Import(View::default())
    }
}

fn answer(answers: Answers) -> ImportAction {
    ImportAction::Answer(Box::new(answers))
}

impl View {
    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        ui.heading("Import a register map");
        let Some(draft) = &state.bench.maps.draft else { return self.source(ui, out) };
        let device = draft.imported().and_then(|imported| imported.devices.get(self.device));
        let mut name = self.name.clone().unwrap_or_else(|| {
            device.map_or(draft.map.name.as_str(), |device| device.profile.name()).to_owned()
        });
        ui.horizontal(|ui| {
            ui.label(quiet("Name"));
            if widgets::field(ui, "Profile name", &mut name, 190.0).changed() {
                self.name = Some(name.clone());
            }
            self.choices(ui, state, draft, out);
        });
        ui.separator();
        let height = ui.ctx().content_rect().height() - 260.0;
        ui.allocate_ui(egui::vec2(ui.available_width(), height), |ui| {
            ui.set_height(height);
            if !draft.map.sheets.is_empty() {
                let panel = egui::Panel::left("columns").resizable(false).exact_size(370.0);
                panel
                    .frame(egui::Frame::new())
                    .show(ui, |ui| columns::show(ui, draft, &mut self.sheet, out));
            }
            widgets::body(ui, |ui| self.result(ui, state, draft, out));
        });
        footer(ui, |ui| self.buttons(ui, state, draft, name.trim(), out))
    }

    fn buttons(
        &self,
        ui: &mut Ui,
        state: &State,
        draft: &Draft,
        name: &str,
        out: &mut Actions,
    ) -> Then {
        let devices = draft.imported().map_or(&[][..], |imported| &imported.devices);
        let unit = draft.unit.and_then(|key| state.project().unit(key));
        let is_installation =
            unit.is_none() && devices.iter().any(|device| device.address.is_some());
        let adds = is_installation && {
            let label = format!("Add {} to the project", counted(devices.len(), "unit"));
            widgets::primary(ui, Icon::Plus, &label).clicked()
        };
        let label = unit.map_or("Save as a profile".into(), |(_, unit)| {
            format!("Save and use for {}", unit.title())
        });
        let save = widgets::enabled(ui, !devices.is_empty() && !name.is_empty(), |ui| {
            let button = if is_installation { widgets::button } else { widgets::primary };
            button(ui, Icon::Check, &label)
        });
        let is_connected = unit.is_some_and(|(line, _)| state.plant().obstacle(line.key).is_none());
        let check = widgets::enabled(ui, is_connected && !devices.is_empty(), |ui| {
            widgets::button(ui, Icon::Stethoscope, "Check against the unit")
        });
        let check = check.on_disabled_hover_text("Choose a connected unit under \"For\".");
        if let Some(unit) = draft.unit.filter(|_| check.clicked()) {
            out.push(CheckAction::Start(unit, Subject::Import(self.device)));
        }
        accept(adds || save.clicked(), out, || {
            if adds {
                return Some(ImportAction::AddInstallation.into());
            }
            let save = ImportAction::Save { device: self.device, name: name.to_owned() }.into();
            let select = draft.unit.map(|unit| WindowAction::SelectUnit(unit).into());
            Some(Action::All([save].into_iter().chain(select).collect()))
        })
    }

    fn source(&mut self, ui: &mut Ui, out: &mut Actions) -> Then {
        ui.horizontal(|ui| {
            let open = widgets::primary(ui, Icon::FolderOpen, "Choose a file…");
            out.on_click(&open, || {
                PathRequest::to_open("Import a register map", FileKind::MAP, FileUse::ImportMap)
            });
            ui.label(quiet(
                "CSV, Excel, ODS, Markdown, mbmap or Home Assistant's YAML. You can also drop the file on this window.",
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

    fn choices(&mut self, ui: &mut Ui, state: &State, draft: &Draft, out: &mut Actions) {
        let (mut answers, mut unit) = (draft.answers.clone(), draft.unit);
        if !draft.map.sheets.is_empty() {
            let unsaid = "As the file says".to_owned();
            let numberings = Numbering::ALL.iter().map(|&it| (Some(it), it.label().to_owned()));
            ui.label(quiet("Numbering"));
            choice(
                ui,
                "Numbering",
                230.0,
                &mut answers.numbering,
                [(None, unsaid.clone())].into_iter().chain(numberings),
            );
            let tables = Table::ALL.iter().map(|&it| (Some(it), format!("Else {it}")));
            ui.label(quiet("Table"));
            choice(
                ui,
                "Table of other rows",
                130.0,
                &mut answers.table,
                [(None, unsaid)].into_iter().chain(tables),
            );
        }
        if let Some(Imported { devices, .. }) = draft.imported().filter(|it| it.devices.len() > 1) {
            let names = devices.iter().map(|device| device.profile.name().to_owned()).enumerate();
            ui.label(quiet("Unit in the file"));
            if choice(ui, "Unit in the file", 220.0, &mut self.device, names) {
                self.name = None;
            }
        }
        ui.label(quiet("For"));
        let units = state.project().units().map(|(_, unit)| (Some(unit.key), unit.title()));
        let units = [(None, "No unit".to_owned())].into_iter().chain(units);
        if choice(ui, "Unit for live values", 170.0, &mut unit, units) {
            out.push(ImportAction::SetUnit(unit));
        }
        if answers != draft.answers {
            out.push(answer(answers));
        }
        if !draft.map.sheets.is_empty() && draft.answers != Answers::default() {
            ui.add_space(GAP);
            let reset = widgets::icon_button(ui, Icon::RotateCcw, "Forget the answers");
            out.on_click(&reset, || answer(Answers::default()));
        }
    }

    fn result(&mut self, ui: &mut Ui, state: &State, draft: &Draft, out: &mut Actions) {
        match draft.worked.as_ref().filter(|_| !draft.is_working).map(|worked| &worked.result) {
            None => drop(ui.label(quiet("Reading…"))),
            Some(Ok(imported)) => self.imported(ui, state, draft, imported, out),
            Some(Err(ImportError::Questions(questions))) => {
                question::show(ui, draft, questions, out)
            }
            Some(Err(error)) => {
                let cause = widgets::sentence(&error.to_string());
                let text = format!("{cause}. Check what each column is taken to mean.");
                widgets::empty(ui, Icon::SearchX, "No points yet", &text, |_| {});
            }
        }
    }
}
