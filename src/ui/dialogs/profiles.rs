//! The list of profiles, and adding a named point to one.

use eframe::egui::{self, Ui};

use super::profile_editor::Editor;
use super::{Dialog, Then, accept, button_row, first_field, footer, point_form};
use crate::device::{Catalog, Point, ProfileFile};
use crate::project::UnitKey;
use crate::ui::state::{Actions, FileAction, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, REST, form_row, number_cell, quiet, text_cell};
use crate::workbench::ProfileAction;

pub fn list(ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
    ui.heading("Profiles");
    ui.label(quiet("A profile names a device's registers and holds its rules. A project carries those of your own that it uses."));
    let profiles = state.catalog().all();
    let headings =
        [("Name", REST), ("Id", 150.0), ("Points ", 50.0), ("", 0.1), ("Kind", 60.0), ("", 190.0)];
    ui.allocate_ui(egui::vec2(ui.available_width(), 330.0), |ui| {
        widgets::table(ui, "profiles", &headings, profiles.len(), |index, row| {
            let profile = &profiles[index];
            let is_built_in = Catalog::is_built_in(profile.id());
            text_cell(row, profile.name());
            text_cell(row, quiet(profile.id().to_string()));
            number_cell(row, profile.points().len().to_string());
            text_cell(row, "");
            text_cell(row, quiet(if is_built_in { "Built in" } else { "Yours" }));
            row.col(|ui| {
                widgets::right(ui, |ui| {
                    out.on_click(
                        &ui.button("Export").accessible_name(format!("Export {}", profile.name())),
                        || FileAction::ExportProfile(profile.id().clone()),
                    );
                    let label = if is_built_in { "Edit a copy" } else { "Edit" };
                    out.on_click(
                        &ui.button(label).accessible_name(format!("Edit {}", profile.name())),
                        || {
                            let mut file = profile.file().clone();
                            if is_built_in {
                                (file.id, file.name) = (
                                    state.catalog().unused_id(&file.id),
                                    format!("{}, own", file.name),
                                );
                            }
                            Dialog::EditProfile(Box::new(Editor::new(file, is_built_in)))
                        },
                    );
                });
            });
        });
    });
    button_row(ui, |ui| {
        let then = if ui.button("Close").clicked() { Then::Close } else { Then::Stay };
        out.on_click(&widgets::button(ui, Icon::FolderOpen, "Show the folder"), || {
            FileAction::ShowProfileFolder
        });
        out.on_click(&widgets::button(ui, Icon::FileUp, "Import a map"), Dialog::import);
        out.on_click(&widgets::button(ui, Icon::Plus, "New profile"), || {
            Dialog::EditProfile(Box::new(Editor::new(ProfileFile::named("New device"), true)))
        });
        then
    })
}

pub fn name_point(
    ui: &mut Ui,
    state: &State,
    unit: UnitKey,
    point: &mut Point,
    out: &mut Actions,
) -> Then {
    ui.heading(format!("Name {} as {}", point.span(), point.data_type));
    ui.label(quiet(
        "The point joins the unit's profile. A profile of your own is made if need be.",
    ));
    let mut was_entered = false;
    widgets::form(ui, "name point", |ui| {
        let field =
            form_row(ui, "Name", |ui| first_field(ui, "Point name", &mut point.name, 300.0));
        was_entered = widgets::was_entered(ui, &field);
        point_form::essentials(ui, point);
    });
    let named =
        Point { name: point.name.trim().to_owned(), group: "Named points".into(), ..point.clone() };
    let is_taken =
        state.live(unit).is_some_and(|live| live.profile.index_of(&named.name).is_some());
    let problem = named.check().err().or(is_taken.then(|| "another point has that name".into()));
    if let Some(problem) = problem.as_ref().filter(|_| !named.name.is_empty()) {
        widgets::message(ui, Tone::Danger, &widgets::sentence(problem));
    }
    footer(ui, |ui| {
        let add = widgets::enabled(ui, problem.is_none(), |ui| {
            widgets::primary(ui, Icon::Check, "Add the point")
        });
        accept(problem.is_none() && (add.clicked() || was_entered), out, || {
            Some(ProfileAction::NamePoint(unit, Box::new(named)).into())
        })
    })
}
