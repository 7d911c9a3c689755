//! A unit's settings, moving it to another address, and showing a raw range of it.

use eframe::egui::{self, Ui};

use super::finder::Finder;
use super::{Dialog, Then, accept, first_field, footer};
use crate::device::{AddressChange, ByteOrder, DataType, WriteFunction};
use crate::import::library::Entry;
use crate::modbus::{Address, Span, Table, UnitId};
use crate::project::{Line, LineKey, RawRange, Unit, UnitKey};
use crate::ui::panels::{password_row, recipe_form};
use crate::ui::state::{Action, Actions, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, choice, form_row, named, quiet};
use crate::workbench::{AssignAction, ImportAction, UnitAction};

impl Dialog {
    pub fn add_unit(line: &Line) -> Self {
        let address =
            UnitId::FIRST.upwards().find(|&it| line.unit_at(it).is_none()).unwrap_or(UnitId::FIRST);
        Self::Unit(Some(line.key), Box::new(Unit::new(address, "", None)), Finder::default())
    }

    pub fn edit_unit(unit: &Unit) -> Self {
        Self::Unit(None, Box::new(unit.clone()), Finder::default())
    }

    pub fn move_unit(state: &State, key: UnitKey, to: String) -> Self {
        let known = state.plant().unit(key);
        let recipe =
            known.and_then(|(_, unit, live)| state.project().recipe_for(unit, &live.profile));
        Self::MoveUnit(key, to, recipe.cloned())
    }

    pub fn add_range(unit: &Unit) -> Self {
        Self::AddRange(
            unit.key,
            RawRange { count: 10, ..RawRange::covering(Span::single(Table::Holding, Address(0))) },
        )
    }
}

fn is_enter_pressed(ui: &Ui) -> bool {
    ui.input(|input| input.key_pressed(egui::Key::Enter))
        && ui.memory(|memory| memory.focused().is_none())
}

/// The primary button, or in its place what is wrong.
fn finish(ui: &mut Ui, label: &str, result: Result<Action, String>, out: &mut Actions) -> Then {
    if let Some(problem) = result.as_ref().err().filter(|it| !it.is_empty()) {
        widgets::message(ui, Tone::Danger, &widgets::sentence(problem));
    }
    footer(ui, |ui| {
        let button =
            widgets::enabled(ui, result.is_ok(), |ui| widgets::primary(ui, Icon::Check, label));
        accept(result.is_ok() && (button.clicked() || is_enter_pressed(ui)), out, || result.ok())
    })
}

/// `unset` is shown while no profile is chosen.
fn form(ui: &mut Ui, state: &State, draft: &mut Unit, unset: &str) {
    widgets::form(ui, "unit", |ui| {
        form_row(ui, "Name", |ui| first_field(ui, "Unit name", &mut draft.name, 280.0));
        form_row(ui, "Location", |ui| widgets::field(ui, "Location", &mut draft.location, 280.0));
        form_row(ui, "Address", |ui| {
            widgets::number(ui, "Unit address", &mut draft.address.0, 0..=255);
            ui.label(quiet("Where it is polled; nothing is written").small());
        });
        let profiles =
            state.catalog().all().iter().map(|it| (Some(it.id().clone()), it.name().to_owned()));
        let profiles = [(None, unset.to_owned())].into_iter().chain(profiles);
        form_row(ui, "Profile", |ui| choice(ui, "Profile", 280.0, &mut draft.profile, profiles));
        let orders = ByteOrder::ALL.iter().map(|&it| (Some(it), format!("{it}: {}", it.meaning())));
        let orders = [(None, "As the profile says".to_owned())].into_iter().chain(orders);
        form_row(ui, "Word order", |ui| choice(ui, "Word order", 280.0, &mut draft.order, orders));
        let functions = WriteFunction::ALL.iter().zip([
            "As the profile says",
            "Always FC6 or FC5",
            "Always FC16 or FC15",
        ]);
        form_row(ui, "Writes", |ui| {
            choice(
                ui,
                "Write function",
                280.0,
                &mut draft.write_function,
                functions.map(|(&it, label)| (it, label.into())),
            )
        });
        let timeout = |text: &str| widgets::whole(text).filter(|it| (10..=30_000).contains(it));
        form_row(ui, "Timeout, ms", |ui| {
            widgets::optional(ui, "Unit timeout", "The line's", &mut draft.timeout_ms, timeout)
        });
        form_row(ui, "Delay, ms", |ui| {
            widgets::number(ui, "Delay between requests", &mut draft.delay_ms, 0..=10_000);
            ui.label(quiet("Silence before each request").small());
        });
    });
}

pub fn settings(
    ui: &mut Ui,
    state: &State,
    new_on: Option<LineKey>,
    draft: &mut Unit,
    finder: &mut Finder,
    out: &mut Actions,
) -> Then {
    ui.heading(if new_on.is_some() { "Add a unit" } else { "Unit settings" });
    let unset = finder.file.as_ref().map_or("None: raw registers".into(), |it| it.title.clone());
    ui.horizontal_top(|ui| {
        ui.vertical(|ui| form(ui, state, draft, &unset));
        if new_on.is_some() {
            ui.add_space(16.0);
            ui.vertical(|ui| finder.show(ui, state, &mut draft.profile, out));
        }
    });
    let line = new_on
        .and_then(|key| state.project().line(key))
        .or(state.project().unit(draft.key).map(|it| it.0));
    let clash =
        line.and_then(|line| line.unit_at(draft.address)).filter(|other| other.key != draft.key);
    let name = Some(draft.name.trim().to_owned())
        .filter(|it| !it.is_empty())
        .unwrap_or_else(|| format!("Unit {}", draft.address));
    let unit = Unit { name, ..draft.clone() };
    let result = match (clash, new_on) {
        (Some(other), _) => Err(format!("address {} is in use by {}", other.address, other.name)),
        (None, Some(line)) => {
            let add = UnitAction::Add(line, Box::new(unit)).into();
            Ok(Action::All([add].into_iter().chain(finder.file.as_ref().map(import)).collect()))
        }
        (None, None) => Ok(UnitAction::Configure(Box::new(unit)).into()),
    };
    let label = match (new_on, &finder.file) {
        (None, _) => "Apply",
        (Some(_), None) => "Add",
        (Some(_), Some(_)) => "Add and import",
    };
    finish(ui, label, result, out)
}

fn import(entry: &Entry) -> Action {
    match entry.part.clone() {
        Some(part) => ImportAction::OpenPart(entry.path.clone(), part).into(),
        None => ImportAction::Open(entry.path.clone()).into(),
    }
}

pub fn move_to(
    ui: &mut Ui,
    state: &State,
    key: UnitKey,
    to: &mut String,
    recipe: &mut Option<AddressChange>,
    out: &mut Actions,
) -> Then {
    let Some(((line, unit), live)) = state.project().unit(key).zip(state.live(key)) else {
        return Then::Close;
    };
    ui.heading(format!("Change the address of {}", unit.title()));
    ui.label(quiet("The new address is checked to be free, written once and verified. The unit keeps its name and trend."));
    widgets::form(ui, "move", |ui| {
        form_row(ui, "New address", |ui| first_field(ui, "New address", to, 64.0));
        if recipe.iter().flat_map(|it| &it.before).any(|write| write.password.is_some()) {
            password_row(ui, state, out);
        }
    });
    if live.profile.file().address_change.is_none() {
        egui::ScrollArea::vertical()
            .max_height(380.0)
            .min_scrolled_height(0.0)
            .show(ui, |ui| recipe_form(ui, recipe));
    }
    let result = match to.parse::<UnitId>().ok().filter(|it| it.is_assignable()) {
        _ if to.trim().is_empty() => Err(String::new()),
        None => Err(format!("\"{to}\" is not an address from 1 to 247")),
        Some(to) => match line.unit_at(to) {
            Some(other) => Err(format!("address {to} is in use by {}", other.name)),
            None if recipe.is_none() => Err("enter the register that holds its address".into()),
            None => Ok(AssignAction::Move(key, to, recipe.clone().map(Box::new)).into()),
        },
    };
    finish(ui, "Change the address", result, out)
}

pub fn add_range(ui: &mut Ui, key: UnitKey, range: &mut RawRange, out: &mut Actions) -> Then {
    ui.heading("Show a raw range");
    widgets::form(ui, "range", |ui| {
        form_row(ui, "Table", |ui| choice(ui, "Table", 130.0, &mut range.table, named(Table::ALL)));
        form_row(ui, "First address", |ui| {
            widgets::number(ui, "First wire address", &mut range.address.0, 0..=u16::MAX);
            let modicon = crate::device::Notation::Modicon.format(range.table, range.address);
            ui.label(quiet(format!("On the wire, from 0. Manuals may call it {modicon}.")).small());
        });
        form_row(ui, if range.data_type.has_length() { "Registers" } else { "Values" }, |ui| {
            widgets::number(ui, "Count", &mut range.count, 1..=u16::MAX)
        });
        if !range.table.holds_bits() {
            form_row(ui, "Type", |ui| {
                choice(ui, "Type", 130.0, &mut range.data_type, named(&DataType::ALL[1..]))
            });
            form_row(ui, "Byte order", |ui| {
                choice(ui, "Byte order", 130.0, &mut range.order, named(ByteOrder::ALL))
            });
        }
    });
    let span = range.span().map_err(|error| error.to_string());
    finish(ui, "Show", span.map(|_| UnitAction::AddRanges(key, vec![*range]).into()), out)
}
