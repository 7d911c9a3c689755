//! The check in hand: its live value, and the ways to end it.

use eframe::egui::{self, Button, Label, Response, RichText, Ui};

use super::{Entry, View, look_of, override_of};
use crate::device::{Point, Test};
use crate::project::{Check, Tally, Unit, Verdict, local_time};
use crate::ui::dialogs::Dialog;
use crate::ui::panels::{OnScreen, offer_to_connect, value};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{self, CONTROL_HEIGHT, GAP, Tone};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{CheckKey, CheckoutAction, Live};

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    (key, unit, live): (CheckKey, &Unit, &Live),
    on_screen: &mut OnScreen,
    out: &mut Actions,
) {
    let check = &unit.checks[key.1];
    ui.add(Label::new(RichText::new(&check.point).font(theme::strong(15.0))).wrap());
    if let Some((index, point, cell)) = live.point_or_bit(&check.point) {
        on_screen.points.push(index);
        ui.horizontal(|ui| {
            ui.add(Label::new(value::text(ui, &point, &cell).size(22.0)).truncate());
            ui.label(quiet(value::units(live, &point, &cell)));
        });
    }
    match live.profile.point_to_check(&check.point, &check.test) {
        Err(error) => {
            widgets::message(ui, Tone::Warning, &format!("This check cannot be made: {error}."))
        }
        Ok(_) if !offer_to_connect(ui, state, out) => {}
        Ok(point) => match &check.test {
            Test::Input { tolerance } => {
                input(ui, view, key, &point, live.units_of(&point), *tolerance, out)
            }
            Test::Output { drive } => output(ui, state, key, check, drive, out),
        },
    }
    ui.columns_const(|[left, right]| {
        out.on_click(&keyed(left, "Failed", "F"), || CheckoutAction::Judge(key, Verdict::Failed));
        let skip = keyed(right, "Not applicable", "N");
        out.on_click(&skip, || CheckoutAction::Judge(key, Verdict::NotApplicable));
    });
    let mut note = check.note.clone();
    if field(ui, view, Entry::Note, "Note", "Note (T)", &mut note, ui.available_width()).changed() {
        out.push(CheckoutAction::SetNote(key, note));
    }
    view.wants_focus = None;
    ui.add_space(GAP / 2.0);
    outcome(ui, state, key, check, out);
    if Tally::of(&unit.checks).open == 0 {
        widgets::message(ui, Tone::Accent, "No check of this unit is open. → goes to the next.");
    } else {
        ui.label(quiet("↑ ↓ choose a check, and ← → a unit.").small());
    }
}

/// A button across its column, with the key that does the same.
fn keyed(ui: &mut Ui, label: &str, key: &str) -> Response {
    let button = Button::new(label).right_text(quiet(key).small()).truncate();
    ui.add(button.min_size(egui::vec2(ui.available_width(), CONTROL_HEIGHT))).accessible_name(label)
}

fn field(
    ui: &mut Ui,
    view: &View,
    entry: Entry,
    name: &str,
    hint: &str,
    text: &mut String,
    width: f32,
) -> Response {
    let id = egui::Id::unique(("checkout", name));
    if view.wants_focus == Some(entry) {
        ui.memory_mut(|memory| memory.request_focus(id));
    }
    let edit = egui::TextEdit::singleline(text).id(id).hint_text(hint).char_limit(1000);
    ui.add(edit.desired_width(width).margin(egui::Margin::symmetric(6, 5))).accessible_name(name)
}

fn input(
    ui: &mut Ui,
    view: &mut View,
    key: CheckKey,
    point: &Point,
    units: &str,
    tolerance: f64,
    out: &mut Actions,
) {
    let text = if point.is_amount() {
        format!(
            "Type your own reading.\nIt passes within {}.",
            format!("± {tolerance} {units}").trim_end()
        )
    } else if point.is_enumeration() {
        format!("Type what you see: {}.", point.allowed())
    } else {
        "Type what it should show.".into()
    };
    ui.label(quiet(text));
    ui.horizontal(|ui| {
        let mut typed = std::mem::take(&mut view.reference);
        let field = field(
            ui,
            view,
            Entry::Reference,
            "Reference reading",
            "Your reading",
            &mut typed,
            150.0,
        );
        let is_given = widgets::primary(ui, Icon::Check, "Compare").clicked()
            || widgets::was_entered(ui, &field);
        if is_given && !typed.trim().is_empty() {
            out.push(CheckoutAction::Compare(key, typed.clone()));
        }
        view.reference = typed;
        view.is_typing = field.has_focus();
    });
}

fn output(
    ui: &mut Ui,
    state: &State,
    key: CheckKey,
    check: &Check,
    drive: &str,
    out: &mut Actions,
) {
    let overridden = override_of(state, key.0, check);
    ui.label(quiet(match overridden {
        Some(_) => "Look at the plant, say what happened, and put the output back.",
        None => "Drive the output, look at the plant, and say what happened.",
    }));
    ui.horizontal(|ui| {
        let add = if overridden.is_none() { widgets::primary } else { widgets::button };
        out.on_click(&add(ui, Icon::Play, &format!("Drive to {drive}")), || {
            CheckoutAction::Drive(key)
        });
        ui.label(quiet("Enter").small());
    });
    if let Some(index) = overridden {
        let label = format!("Put back to {}", state.project().overrides[index].old);
        out.on_click(&keyed(ui, &label, "B"), || CheckoutAction::PutBack(index));
    }
    out.on_click(&keyed(ui, "It works: passed", "P"), || {
        CheckoutAction::Judge(key, Verdict::Passed)
    });
}

fn outcome(ui: &mut Ui, state: &State, key: CheckKey, check: &Check, out: &mut Actions) {
    if state.bench.checkout.is_busy(key.0) {
        ui.label(quiet("Asking the unit…"));
    } else if let Some(result) = &check.result {
        let (tone, ..) = look_of(Some(result.verdict));
        let verdict = widgets::sentence(result.verdict.name());
        let read = result.value.as_ref().map(|value| format!(" It read {value}"));
        let against = result.reference.as_ref().map(|it| format!(", against your {it}"));
        let read = read.map(|read| format!("{read}{}.", against.unwrap_or_default()));
        let text = format!("{verdict} at {}.{}", local_time(result.time), read.unwrap_or_default());
        widgets::callout(ui, tone, &text);
    }
    ui.columns_const(|[left, right]| {
        if check.result.is_some() {
            out.on_click(&keyed(left, "Open again", "O"), || CheckoutAction::Reopen(key));
        }
        if keyed(right, "Remove…", "").clicked() {
            let text = format!("The check of {} goes, with its result and note.", check.point);
            out.push(Dialog::warning(
                "Remove the check?",
                text,
                "Remove",
                CheckoutAction::Remove(key),
            ));
        }
    });
}
