//! The form that builds a recipe for a device whose profile has none.

use std::sync::Arc;

use eframe::egui::{self, Ui};

use crate::device::{
    AddressChange, Aspect, BitField, Coded, Codes, DataType, FixedWrite, Password, Profile,
    ProfileFile, WriteFunction,
};
use crate::modbus::{Address, LineSettings};
use crate::project::Assignment;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, choice, form_row, named, quiet};
use crate::workbench::{AssignAction, ProfileAction};

const TYPES: [DataType; 5] =
    [DataType::U16, DataType::U8, DataType::U32, DataType::F32, DataType::Bcd16];

pub fn recipe_rows(ui: &mut Ui, recipe: &mut AddressChange) {
    form_row(ui, "Register", |ui| {
        widgets::number(ui, "Address register", &mut recipe.address.0, 0..=u16::MAX);
        ui.label(quiet("holding, from 0").small());
    });
    form_row(ui, "Type", |ui| layout(ui, "Register", &mut recipe.data_type, &mut recipe.field));
    form_row(ui, "Function", |ui| {
        choice(ui, ("Write function", 90.0), &mut recipe.function, named(WriteFunction::ALL))
    });
    form_row(ui, "", |ui| ui.checkbox(&mut recipe.needs_restart, "Needs a power cycle"));
    form_row(ui, "", |ui| ui.checkbox(&mut recipe.write_only, "Cannot be read back"));
}

fn layout(ui: &mut Ui, name: &str, data_type: &mut DataType, field: &mut Option<BitField>) {
    choice(ui, (&format!("{name} type"), 74.0), data_type, named(&TYPES));
    let byte = |first| Some(BitField { first, count: 8 });
    let parts = [(None, "Whole"), (byte(8), "High byte"), (byte(0), "Low byte")];
    choice(ui, (&format!("{name} part"), 104.0), field, parts.map(|(it, name)| (it, name.into())));
}

pub fn password_row(ui: &mut Ui, state: &State, out: &mut Actions) {
    let mut typed = state.bench.assign.password.0.clone();
    let field = egui::TextEdit::singleline(&mut typed).password(true).hint_text("Never saved");
    let field = field.char_limit(40).desired_width(140.0);
    if form_row(ui, "Password", |ui| ui.add(field).accessible_name("Password")).changed() {
        out.push(AssignAction::SetPassword(Password(typed)));
    }
}

pub fn form(
    ui: &mut Ui,
    state: &State,
    plan: &mut Assignment,
    profile_name: &mut String,
    out: &mut Actions,
) {
    widgets::section(ui, "How it takes an address");
    widgets::form(ui, "recipe", |ui| recipe_rows(ui, &mut plan.recipe));
    ui.collapsing("Unlock and commit", |ui| {
        fixed_writes(ui, "Before", &mut plan.recipe.before);
        fixed_writes(ui, "After", &mut plan.recipe.after);
    });
    ui.collapsing("Line settings", |ui| {
        coded(ui, Aspect::Baud, "9600=2, 19200=3", &mut plan.line_change.baud);
        coded(ui, Aspect::Framing, "8N1=0, 8E1=1", &mut plan.line_change.framing);
    });
    ui.horizontal(|ui| {
        widgets::hinted_field(ui, "Name of the profile", "Device name", profile_name, 130.0);
        let is_named = !profile_name.trim().is_empty();
        let save = |ui: &mut Ui| widgets::button(ui, Icon::Save, "Save as a profile");
        if widgets::enabled(ui, is_named, save).clicked() {
            save_as_profile(state, plan, profile_name.trim(), out);
        }
    });
}

/// The new profile has the points of the chosen one, if any, and takes its place in the plan.
fn save_as_profile(state: &State, plan: &mut Assignment, name: &str, out: &mut Actions) {
    let named = ProfileFile::named(name);
    let chosen = plan.profile.as_ref().and_then(|id| state.catalog().get(id));
    let mut file = ProfileFile {
        id: state.catalog().unused_id(&named.id),
        name: name.to_owned(),
        factory_unit: Some(plan.factory_address),
        factory_line: plan.arrives_as,
        address_change: Some(plan.recipe.clone()),
        ..chosen.map_or(named, |profile| profile.file().clone())
    };
    if file.line_change.settings().next().is_none() {
        file.line_change = plan.line_change.clone();
    }
    match Profile::new(file) {
        Ok(profile) => {
            (plan.profile, plan.backup) = (Some(profile.id().clone()), None);
            out.push(ProfileAction::Save(Arc::new(profile), None));
        }
        Err(error) => out.push(WindowAction::Notify(Tone::Warning, format!("Not saved: {error}."))),
    }
}

fn fixed_writes(ui: &mut Ui, when: &str, writes: &mut Vec<FixedWrite>) {
    let mut removed = None;
    for (index, write) in writes.iter_mut().enumerate() {
        let name = format!("{when} {}", index + 1);
        widgets::section(ui, &name);
        widgets::form(ui, &name, |ui| {
            form_row(ui, "Register", |ui| {
                widgets::number(
                    ui,
                    &format!("{name} register"),
                    &mut write.address.0,
                    0..=u16::MAX,
                );
                let kinds = [(false, "Value".into()), (true, "Password".into())];
                let mut is_password = write.password.is_some();
                if choice(ui, (&format!("{name} kind"), 96.0), &mut is_password, kinds) {
                    (write.value, write.password) =
                        if is_password { (None, Some(1)) } else { (Some(0), None) };
                }
                if widgets::icon_button(ui, Icon::X, &format!("Remove {name}")).clicked() {
                    removed = Some(index);
                }
            });
            if let Some(value) = &mut write.value {
                form_row(ui, "Value", |ui| {
                    widgets::number(ui, &format!("{name} value"), value, 0..=u16::MAX)
                });
            }
            if let Some(registers) = &mut write.password {
                form_row(ui, "Registers", |ui| {
                    widgets::number(ui, &format!("{name} length"), registers, 1..=4)
                });
            }
            form_row(ui, "Wait, ms", |ui| {
                widgets::number(ui, &format!("{name} wait"), &mut write.wait_ms, 0..=u16::MAX)
            });
        });
    }
    if let Some(index) = removed {
        writes.remove(index);
    }
    if widgets::button(ui, Icon::Plus, &format!("Add a write {}", when.to_lowercase())).clicked() {
        writes.push(FixedWrite { address: Address(0), value: Some(0), ..FixedWrite::default() });
    }
}

fn coded(ui: &mut Ui, aspect: Aspect, example: &str, setting: &mut Option<Coded>) {
    let mut is_known = setting.is_some();
    if ui.checkbox(&mut is_known, format!("A register sets the {aspect}")).changed() {
        *setting = is_known.then(Coded::default);
    }
    let Some(coded) = setting else { return };
    widgets::form(ui, aspect.name(), |ui| {
        form_row(ui, "Register", |ui| {
            widgets::number(
                ui,
                &format!("Register of the {aspect}"),
                &mut coded.address.0,
                0..=u16::MAX,
            )
        });
        form_row(ui, "Type", |ui| {
            layout(ui, aspect.name(), &mut coded.data_type, &mut coded.field)
        });
        form_row(ui, "Codes", |ui| {
            let field = (&*format!("Codes of the {aspect}"), example, 180.0);
            widgets::parsed_field(ui, field, &mut coded.codes, show_codes, |text| {
                parse_codes(aspect, text)
            })
        });
    });
}

fn show_codes(codes: &Codes) -> String {
    codes.iter().map(|(key, code)| format!("{key}={code}")).collect::<Vec<_>>().join(", ")
}

fn parse_codes(aspect: Aspect, text: &str) -> Option<Codes> {
    let mut codes = Codes::new();
    for pair in text.split(',').filter(|pair| !pair.trim().is_empty()) {
        let (key, code) = pair.split_once('=')?;
        let key = key.trim().to_uppercase();
        aspect.set(LineSettings::default(), &key)?;
        codes.insert(key, widgets::whole(code)?);
    }
    Some(codes)
}
