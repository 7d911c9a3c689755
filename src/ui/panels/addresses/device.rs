//! One row's device: its kind, how it leaves the factory, and the settings that it gets.

use eframe::egui::Ui;

use super::sources::{devices, profile};
use super::{baud_rate, recipe};
use crate::device::AddressChange;
use crate::project::{NewDevice, RowState, Unit};
use crate::ui::state::{Actions, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, choice, counted, form_row, quiet};
use crate::workbench::{RowsChange, move_for_row};

const CHOICE_WIDTH: f32 = 190.0;

#[derive(Default)]
pub struct View {
    is_for_one_row: bool,
    draft: recipe::Draft,
}

pub fn form(ui: &mut Ui, state: &State, unit: &Unit, view: &mut View, out: &mut Actions) {
    let Some(before) = unit.device() else { return };
    let (mut device, line) = (before.clone(), state.line());
    ui.add(eframe::egui::Label::new(widgets::bold(unit.title())).truncate());
    let is_new = state.live(unit.key).is_none();
    widgets::form(ui, "device", |ui| {
        if is_new {
            factory_rows(ui, state, unit, &mut device, out);
        }
        let backups = state.project().backups.iter().enumerate();
        let backups = backups.filter(|(_, it)| Some(&it.profile) == device.profile.as_ref());
        let none =
            if unit.design_values.is_empty() { "Leave as they are" } else { "Design values only" };
        let backups: Vec<_> = [(None, none.to_owned())]
            .into_iter()
            .chain(backups.map(|(index, it)| (Some(index), it.title())))
            .collect();
        form_row(ui, "Settings", |ui| {
            choice(ui, "Backup to apply", CHOICE_WIDTH, &mut device.backup, backups)
        });
    });
    let has_picked_kind = device.profile != before.profile;
    let is_alike = |other: &&Unit| {
        other.key != unit.key
            && other.profile == unit.profile
            && other.row_state() != Some(RowState::Configured)
    };
    let mut others: Vec<&Unit> = line.rows().into_iter().filter(is_alike).collect();
    if !others.is_empty() {
        let label =
            format!("Also for the {} of this device", counted(others.len(), "other open row"));
        view.is_for_one_row ^= ui.checkbox(&mut !view.is_for_one_row, label).changed();
    }
    if is_new {
        notes(ui, state, unit, &mut device, view, out);
    }
    if device == before {
        return;
    }
    others.retain(|_| !view.is_for_one_row && !has_picked_kind);
    // A backup alone does not carry over what was entered about one row's arrival.
    let is_only_backup = device == NewDevice { backup: device.backup, ..before };
    for row in others.into_iter().chain([unit]) {
        let own = row.device().filter(|_| is_only_backup);
        let device = own.map_or(device.clone(), |own| NewDevice { backup: device.backup, ..own });
        out.push(RowsChange::SetDevice(row.key, Box::new(device)));
    }
}

fn factory_rows(
    ui: &mut Ui,
    state: &State,
    unit: &Unit,
    device: &mut NewDevice,
    out: &mut Actions,
) {
    let mut chosen = device.profile.clone();
    if form_row(ui, "Device", |ui| {
        choice(ui, "Device to address", CHOICE_WIDTH, &mut chosen, devices(state))
    }) {
        *device = state.project().new_device(profile(state, chosen.as_ref()));
    }
    let Some(plan) = move_for_row(state.plant(), state.line(), unit) else { return };
    form_row(ui, "Factory address", |ui| {
        factory_address(ui, device, plan.profile.file().address_change.as_ref())
    });
    if let Some(own) = state.line().link.medium().line() {
        let mut arrives_as = device.arrives_as.unwrap_or(own);
        if form_row(ui, "Factory settings", |ui| {
            baud_rate::line_fields(ui, "Factory", &mut arrives_as)
        }) {
            device.arrives_as = (arrives_as != own).then_some(arrives_as);
        }
        if arrives_as != own {
            form_row(ui, "New settings", |ui| ui.label(format!("{own}, as the line is")));
        }
    }
    if plan.steps().unwrap_or_default().iter().any(|step| step.is_password()) {
        recipe::password_row(ui, state, out);
    }
}

fn notes(
    ui: &mut Ui,
    state: &State,
    unit: &Unit,
    device: &mut NewDevice,
    view: &mut View,
    out: &mut Actions,
) {
    let (profile, plan) =
        (state.plant().profile_of(unit), move_for_row(state.plant(), state.line(), unit));
    let file = profile.file();
    if !file.address_note.is_empty() {
        widgets::message(ui, Tone::Accent, &file.address_note);
    }
    let arrives_as = state.line().link.medium().line().map(|own| device.arrives_as.unwrap_or(own));
    if let Some(Err(problem)) = plan.as_ref().map(|plan| plan.steps()) {
        widgets::message(ui, Tone::Danger, &format!("They cannot join: {problem}."));
    } else if let Some(usual) = file.factory_line.filter(|&it| arrives_as.unwrap_or(it) != it) {
        widgets::message(ui, Tone::Warning, &format!("These leave the factory at {usual}."));
    }
    if file.address_change.is_none() {
        ui.separator();
        recipe::form(ui, state, device, &mut view.draft, out);
        if plan.is_none() {
            ui.label(quiet("Without a register, a run waits for you to set the address by hand."));
        }
    }
}

fn factory_address(ui: &mut Ui, device: &mut NewDevice, own_recipe: Option<&AddressChange>) {
    widgets::number(ui, "Factory address", &mut device.factory_address.0, 0..=255);
    let from = device.factory_address;
    match own_recipe.map(|recipe| recipe.via_unit) {
        Some(Some(universal)) if universal != from => {
            let hint = "A lone unit answers there, whatever its own address";
            if ui.button(format!("Lost? Use {universal}")).on_hover_text(hint).clicked() {
                device.factory_address = universal;
            }
        }
        Some(Some(_)) => drop(ui.label(quiet("a universal address"))),
        None if !from.is_assignable()
            && let Some(recipe) = &mut device.recipe =>
        {
            let mut is_universal = recipe.via_unit == Some(from);
            if ui.checkbox(&mut is_universal, "Universal").changed() {
                recipe.via_unit = is_universal.then_some(from);
            }
        }
        Some(None) | None => {}
    }
}
