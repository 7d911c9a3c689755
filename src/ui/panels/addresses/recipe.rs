//! The form that builds a recipe for a device whose profile has none.

use std::sync::Arc;

use eframe::egui::{self, Ui};

use crate::device::{
    AddressChange, Aspect, BitField, ByteOrder, Coded, Codes, DataType, FixedWrite, LineChange,
    Password, Profile, ProfileFile, Register, WriteFunction,
};
use crate::modbus::{Address, LineSettings, UnitId};
use crate::project::NewDevice;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, choice, form_row, named, quiet};
use crate::workbench::{AssignAction, ProfileAction};

const BY_SWITCHES: &str = "Switches on the unit set its address.";

/// What a saved profile has beyond the recipe.
#[derive(Default)]
pub struct Draft {
    name: String,
    note: String,
    /// The profile then has the line settings alone.
    is_set_by_switches: bool,
}

/// There is no recipe until its register has been entered.
pub fn recipe_form(ui: &mut Ui, recipe: &mut Option<AddressChange>) {
    widgets::section(ui, "How it takes an address");
    widgets::form(ui, "recipe", |ui| {
        let mut address = recipe.as_ref().map(|recipe| recipe.register.address.0);
        form_row(ui, "Register", |ui| {
            widgets::optional(ui, "Address register", "", &mut address, widgets::whole);
            ui.label(quiet("holding, from 0").small());
        });
        let Some(address) = address.or(recipe.as_ref().map(|it| it.register.address.0)) else {
            return;
        };
        let recipe = recipe.get_or_insert_default();
        recipe.register.address = Address(address);
        encoding_rows(ui, "Address", &mut recipe.register);
        form_row(ui, "Function", |ui| {
            choice(ui, "Write function", 90.0, &mut recipe.function, named(WriteFunction::ALL))
        });
        form_row(ui, "", |ui| ui.checkbox(&mut recipe.needs_restart, "Needs a power cycle"));
        form_row(ui, "", |ui| ui.checkbox(&mut recipe.write_only, "Cannot be read back"));
        form_row(ui, "Universal address", |ui| {
            let universal =
                |text: &str| widgets::whole(text).map(UnitId).filter(|it| !it.is_assignable());
            widgets::optional(ui, "Its universal address", "none", &mut recipe.via_unit, universal);
            ui.label(quiet("0, 248–255").small());
        });
    });
    let Some(recipe) = recipe else { return };
    ui.collapsing("Unlock, mailbox and commit", |ui| {
        fixed_writes(ui, "Before", &mut recipe.before);
        fixed_writes(ui, "With the address", &mut recipe.then);
        fixed_writes(ui, "After", &mut recipe.after);
    });
    if let Err(problem) = recipe.check() {
        widgets::message(ui, Tone::Warning, &format!("Not usable yet: {problem}."));
    }
}

fn encoding_rows(ui: &mut Ui, name: &str, register: &mut Register) {
    form_row(ui, "Type", |ui| {
        let types = named(DataType::ALL).filter(|(it, _)| Register::can_be(*it));
        choice(ui, &format!("{name} type"), 80.0, &mut register.data_type, types);
        choice(ui, &format!("{name} order"), 80.0, &mut register.order, named(ByteOrder::ALL));
    });
    let bits = |first, count| Some(BitField { first, count });
    let mut parts = vec![(None, "Whole"), (bits(8, 8), "High byte"), (bits(0, 8), "Low byte")];
    let is_other = parts.iter().all(|(part, _)| *part != register.field);
    parts.push((if is_other { register.field } else { bits(0, 4) }, "Other bits"));
    form_row(ui, "Part", |ui| {
        let parts = parts.into_iter().map(|(part, name)| (part, name.to_owned()));
        choice(ui, &format!("{name} part"), 110.0, &mut register.field, parts)
    });
    if let Some(field) = &mut register.field {
        form_row(ui, "Bits", |ui| {
            widgets::number(ui, &format!("{name} bit count"), &mut field.count, 1..=64);
            ui.label(quiet("from"));
            widgets::number(ui, &format!("{name} first bit"), &mut field.first, 0..=63);
        });
    }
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
    plan: &mut NewDevice,
    draft: &mut Draft,
    out: &mut Actions,
) {
    recipe_form(ui, &mut plan.recipe);
    ui.collapsing("Line settings", |ui| line_change(ui, &mut plan.line_change));
    if let Err(problem) = plan.line_change.check() {
        widgets::message(ui, Tone::Warning, &format!("Not usable yet: {problem}."));
    }
    ui.collapsing("Keep it as a profile", |ui| {
        widgets::hinted_field(ui, "Name of the profile", "Device name", &mut draft.name, 250.0);
        let hint = "What to know before addressing it";
        widgets::hinted_field(ui, "Note on addressing", hint, &mut draft.note, 250.0);
        ui.checkbox(&mut draft.is_set_by_switches, "Switches set the address");
        let save = |ui: &mut Ui| widgets::button(ui, Icon::Save, "Save as a profile");
        if widgets::enabled(ui, !draft.name.trim().is_empty(), save).clicked() {
            save_as_profile(state, plan, draft, out);
        }
    });
}

/// The new profile has the points of the chosen one, if any, and takes its place in the plan.
fn save_as_profile(state: &State, plan: &mut NewDevice, draft: &Draft, out: &mut Actions) {
    let named = ProfileFile::named(draft.name.trim());
    let chosen = plan.profile.as_ref().and_then(|id| state.catalog().get(id));
    let note = match draft.note.trim() {
        "" if draft.is_set_by_switches => BY_SWITCHES,
        typed => typed,
    };
    let mut file = ProfileFile {
        id: state.catalog().unused_id(&named.id),
        name: named.name.clone(),
        factory_unit: Some(plan.factory_address),
        factory_line: plan.arrives_as,
        address_change: plan.recipe.clone().filter(|_| !draft.is_set_by_switches),
        address_note: note.to_owned(),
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
                if choice(ui, &format!("{name} kind"), 96.0, &mut is_password, kinds) {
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

fn line_change(ui: &mut Ui, change: &mut LineChange) {
    for &aspect in Aspect::ALL {
        coded(ui, aspect, change.setting_mut(aspect));
    }
    ui.checkbox(&mut change.needs_restart, "They need a power cycle");
    fixed_writes(ui, "Before a line change", &mut change.before);
    fixed_writes(ui, "After a line change", &mut change.after);
}

fn coded(ui: &mut Ui, aspect: Aspect, setting: &mut Option<Coded>) {
    let (name, example) = match aspect {
        Aspect::Baud => ("baud rate", "9600=2, 19200=3"),
        Aspect::Framing => ("framing", "8N1=0, 8E1=1"),
        Aspect::Parity => ("parity", "none=0, even=1"),
        Aspect::StopBits => ("stop bits", "1=0, 2=1"),
        Aspect::Line => ("rate and framing", "9600 8N1=2, 9600 8E1=6"),
    };
    let mut is_known = setting.is_some();
    if ui.checkbox(&mut is_known, format!("A register sets the {name}")).changed() {
        *setting = is_known.then(Coded::default);
    }
    let Some(coded) = setting else { return };
    widgets::form(ui, name, |ui| {
        form_row(ui, "Register", |ui| {
            let address = &mut coded.register.address.0;
            widgets::number(ui, &format!("The {name} register"), address, 0..=u16::MAX);
            ui.label(quiet("holding, from 0").small());
        });
        encoding_rows(ui, &format!("The {name}"), &mut coded.register);
        for (label, hint, codes) in [
            ("Codes", example, &mut coded.codes),
            ("Other codes", "If another make differs", &mut coded.other_codes),
        ] {
            form_row(ui, label, |ui| {
                let name = format!("{label} of the {name}");
                widgets::parsed_field(ui, &name, hint, 170.0, codes, show_codes, |text| {
                    parse_codes(aspect, text)
                })
            });
        }
    });
    fixed_writes(ui, &format!("With the {name}"), &mut coded.then);
}

fn show_codes(codes: &Codes) -> String {
    codes.iter().map(|(key, code)| format!("{key}={code}")).collect::<Vec<_>>().join(", ")
}

fn parse_codes(aspect: Aspect, text: &str) -> Option<Codes> {
    let is_key = |key: &String| {
        key == Coded::AUTOMATIC || aspect.set(LineSettings::default(), key).is_some()
    };
    let mut codes = Codes::new();
    for pair in text.split(',').filter(|pair| !pair.trim().is_empty()) {
        let (key, code) = pair.split_once('=')?;
        let spellings = [key.trim().to_lowercase(), key.trim().to_uppercase()];
        codes.insert(spellings.into_iter().find(is_key)?, widgets::whole(code)?);
    }
    Some(codes)
}
