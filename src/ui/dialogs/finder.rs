//! Finding a device by maker or model, among the profiles and in the library folder.

use std::time::Duration;

use eframe::egui::{self, Ui};

use super::Dialog;
use crate::device::ProfileId;
use crate::import::library::{self, Contents, Entry};
use crate::ui::state::{Actions, FileKind, FileUse, PathRequest, State};
use crate::ui::theme::ROW_HEIGHT;
use crate::ui::widgets::{self, Icon, counted, quiet};
use crate::workbench::LibraryAction;

const LIST_HEIGHT: f32 = 236.0;

#[derive(Default)]
pub struct Finder {
    query: String,
    /// A file of the library, to be imported for the unit.
    pub file: Option<Entry>,
}

impl Finder {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        state: &State,
        profile: &mut Option<ProfileId>,
        out: &mut Actions,
    ) {
        let field = widgets::hinted_field(
            ui,
            "Find a device",
            "Find by maker or model",
            &mut self.query,
            ui.available_width(),
        );
        let all = state.catalog().all().iter();
        let profiles: Vec<_> = all
            .filter(|it| library::matches(&self.query, &format!("{} {}", it.name(), it.id())))
            .collect();
        let files = state.bench.maps.library.contents.search(&self.query);
        // Enter takes the first find, and must not add the unit without one.
        if widgets::was_entered(ui, &field) {
            *profile = profiles.first().map(|found| found.id().clone());
            self.file = files.first().map(|&entry| entry.clone());
            field.request_focus();
        }
        let rows = profiles.len() + files.len();
        ui.allocate_ui(egui::vec2(ui.available_width(), LIST_HEIGHT), |ui| {
            ui.set_height(LIST_HEIGHT);
            if rows == 0 {
                ui.label(quiet("Nothing has all of these words."));
            }
            ui.spacing_mut().item_spacing.y = 0.0;
            egui::ScrollArea::vertical().auto_shrink(false).show_rows(
                ui,
                ROW_HEIGHT,
                rows,
                |ui, shown| {
                    for index in shown {
                        if let Some(found) = profiles.get(index) {
                            if row(
                                ui,
                                found.name(),
                                "Profile",
                                profile.as_ref() == Some(found.id()),
                            )
                            .clicked()
                            {
                                *profile = Some(found.id().clone());
                            }
                        } else if let Some(&entry) = files.get(index - profiles.len()) {
                            let size = match entry.contents {
                                Contents::Unread => String::new(),
                                Contents::Questions => "Has questions".into(),
                                Contents::Points(count) => counted(count, "point"),
                            };
                            let row =
                                row(ui, &entry.title, &size, self.file.as_ref() == Some(entry));
                            if row.on_hover_text(&entry.place).clicked() {
                                self.file = Some(entry.clone());
                                *profile = None;
                            }
                        }
                    }
                },
            );
        });
        if profile.is_some() {
            self.file = None;
        }
        ui.horizontal(|ui| folder(ui, state, out));
    }
}

pub(super) fn row(ui: &mut Ui, title: &str, remark: &str, is_chosen: bool) -> egui::Response {
    let button =
        egui::Button::selectable(is_chosen, title).right_text(quiet(remark).small()).truncate();
    ui.add_sized([ui.available_width(), ROW_HEIGHT], button).accessible_name(title)
}

fn folder(ui: &mut Ui, state: &State, out: &mut Actions) {
    let shelf = &state.bench.maps.library;
    let choose = widgets::button(ui, Icon::FolderOpen, "Library folder…");
    out.on_click(&choose, || {
        PathRequest::to_open("Choose the library folder", FileKind::MAP, FileUse::Library)
    });
    let Some(folder) = &shelf.folder else {
        ui.label(quiet("A folder of maps and profiles to search too").small());
        return;
    };
    choose.on_hover_text(folder.display().to_string());
    let again = widgets::icon_button(ui, Icon::RefreshCw, "Read the folder again");
    out.on_click(&again, || LibraryAction::Open(folder.clone()));
    if let Some((done, total)) = shelf.progress() {
        ui.label(quiet(format!("Reading {done} of {total}")).small());
        return ui.ctx().request_repaint_after(Duration::from_millis(200));
    }
    ui.label(quiet(counted(shelf.contents.entries.len(), "device")).small());
    let bad = &shelf.contents.bad_files;
    if !bad.is_empty() {
        out.on_click(&ui.link(counted(bad.len(), "bad file")), || Dialog::Message {
            title: "Files that could not be read".into(),
            lines: bad.iter().map(|file| format!("{}: {}", file.place, file.cause)).collect(),
        });
    }
}
