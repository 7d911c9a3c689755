//! The ways to make the schedule's rows: from a file, from the clipboard, and by counting up.

use eframe::egui::{self, Ui};

use crate::device::{Profile, ProfileId};
use crate::ui::dialogs::Dialog;
use crate::ui::panels::has_free_keyboard;
use crate::ui::state::{Actions, FileKind, FileUse, PathRequest, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, choice, counted, form_row};
use crate::workbench::{
    Counting, NO_PROFILE, RowsChange, ScheduleAction, ScheduleDraft, likeliest_device,
};

pub fn devices(state: &State) -> impl Iterator<Item = (Option<ProfileId>, String)> {
    let profiles =
        state.catalog().all().iter().map(|it| (Some(it.id().clone()), it.name().to_owned()));
    profiles.chain([(None, NO_PROFILE.to_owned())])
}

pub fn profile<'a>(state: &'a State, id: Option<&ProfileId>) -> Option<&'a Profile> {
    state.catalog().get(id?).map(AsRef::as_ref)
}

pub fn show(ui: &mut Ui, state: &State, counting: &mut Option<Counting>, out: &mut Actions) {
    let (line, has_rows) = (state.line().key, !state.line().rows().is_empty());
    ui.horizontal(|ui| {
        let add = if has_rows { widgets::button } else { widgets::primary };
        out.on_click(&add(ui, Icon::FolderOpen, "Open a schedule…"), || {
            PathRequest::to_open("Open a schedule", FileKind::SCHEDULE, FileUse::OpenSchedule)
        });
        let paste = widgets::icon_button(ui, Icon::ClipboardPaste, "Paste rows from a spreadsheet");
        if paste.clicked() {
            ui.ctx().send_viewport_cmd(egui::ViewportCommand::RequestPaste);
        }
        if has_rows {
            let edit =
                widgets::button(ui, Icon::Pencil, "Edit…").accessible_name("Edit the schedule");
            out.on_click(&edit, || {
                Dialog::schedule(ScheduleDraft::of_project(state.plant(), line))
            });
        }
    });
    if ui.is_enabled() && has_free_keyboard(ui, state) {
        for event in ui.input(|input| input.events.clone()) {
            if let egui::Event::Paste(text) = event {
                out.push(ScheduleAction::Paste(text, line));
            }
        }
    }
    let earlier = &state.project().assignment.list;
    if !earlier.trim().is_empty() {
        widgets::message(
            ui,
            Tone::Warning,
            "This project has a typed list that has not become rows.",
        );
        let open = widgets::button(ui, Icon::List, "Open that list");
        out.on_click(&open, || ScheduleAction::Paste(earlier.clone(), line));
    }
    // Until the user has touched it, it follows what is found.
    let usual = Counting::of(state.plant(), line, likeliest_device(&state.bench));
    let mut typed = Counting { line, ..counting.clone().unwrap_or_else(|| usual.clone()) };
    let header = egui::CollapsingHeader::new("Count up").id_salt(has_rows).default_open(!has_rows);
    header.show_unindented(ui, |ui| count_up(ui, state, &mut typed, out));
    if counting.is_some() || typed != usual {
        *counting = Some(typed);
    }
}

fn count_up(ui: &mut Ui, state: &State, counting: &mut Counting, out: &mut Actions) {
    widgets::form(ui, "counting", |ui| {
        if form_row(ui, "Device", |ui| {
            choice(ui, "Device to count up", 190.0, &mut counting.profile, devices(state))
        }) {
            let profile = profile(state, counting.profile.as_ref());
            counting.prefix = Counting::of(state.plant(), counting.line, profile).prefix;
        }
        form_row(ui, "Name", |ui| {
            widgets::field(ui, "Name before the address", &mut counting.prefix, 178.0)
        });
        form_row(ui, "From address", |ui| {
            widgets::number(ui, "First address", &mut counting.first.0, 1..=247)
        });
        form_row(ui, "Units", |ui| {
            widgets::number(ui, "Number of units", &mut counting.count, 1..=247);
            let add = widgets::button(
                ui,
                Icon::Plus,
                &format!("Add {}", counted(counting.count.into(), "row")),
            );
            out.on_click(&add.accessible_name("Add rows"), || {
                RowsChange::CountUp(counting.clone())
            });
        });
    });
}
