//! The selected unit's checks, worked through from the keyboard.

mod card;
mod table;

use eframe::egui::{self, Key, Ui};

use super::{OnScreen, has_free_keyboard, no_unit_yet};
use crate::device::Test;
use crate::project::{Check, CheckResult, Tally, Unit, UnitKey, Verdict};
use crate::ui::dialogs::Dialog;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{CheckKey, CheckoutAction};

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    Reference,
    Note,
}

#[derive(Default)]
pub struct View {
    current: Option<CheckKey>,
    /// What the current check's result was when it became the current one.
    found: Option<CheckResult>,
    reference: String,
    is_typing: bool,
    wants_focus: Option<Entry>,
    scrolls: bool,
}

impl View {
    fn go_to(&mut self, state: &State, key: CheckKey) {
        let found = state.plant().check(key).and_then(|check| check.result.clone());
        *self = Self { current: Some(key), found, scrolls: true, ..Self::default() };
    }

    /// Moves on from a check that has just ended well and has left no override.
    fn follow(&mut self, state: &State, unit: &Unit) -> CheckKey {
        let first_open = |from: usize| {
            let all = (from..unit.checks.len()).chain(0..from.min(unit.checks.len()));
            all.into_iter().find(|&index| unit.checks[index].result.is_none())
        };
        let is_here = |key: &CheckKey| key.0 == unit.key && key.1 < unit.checks.len();
        let Some(key) = self.current.filter(is_here) else {
            let key = CheckKey(unit.key, first_open(0).unwrap_or(0));
            self.go_to(state, key);
            return key;
        };
        let check = &unit.checks[key.1];
        let has_ended_well = check.result != self.found
            && check.result.as_ref().is_some_and(|result| result.verdict != Verdict::Failed);
        if has_ended_well && override_of(state, unit.key, check).is_none() {
            let next = CheckKey(unit.key, first_open(key.1).unwrap_or(key.1));
            // Digits typed while the unit was being read are the start of the next reading.
            let typed_ahead = self.is_typing.then(|| self.reference.clone());
            self.go_to(state, next);
            self.reference = typed_ahead.unwrap_or_default();
            return next;
        }
        key
    }
}

/// Its position among the project's overrides.
fn override_of(state: &State, unit: UnitKey, check: &Check) -> Option<usize> {
    let mut overrides = state.project().overrides.iter();
    overrides.rposition(|it| it.unit_key == Some(unit) && it.point == check.point)
}

fn look_of(verdict: Option<Verdict>) -> (Tone, Icon, &'static str) {
    match verdict {
        Some(Verdict::Passed) => (Tone::Good, Icon::CircleCheck, "Passed"),
        Some(Verdict::Failed) => (Tone::Danger, Icon::CircleX, "Failed"),
        Some(Verdict::NotApplicable) => (Tone::Neutral, Icon::CircleMinus, "N/A"),
        None => (Tone::Neutral, Icon::CircleDashed, "Open"),
    }
}

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    on_screen: &mut OnScreen,
    out: &mut Actions,
) {
    let Some((unit, live)) = state.selected_unit() else {
        return no_unit_yet(ui, state, Icon::ListChecks, out);
    };
    let is_free = has_free_keyboard(ui, state);
    for (key, step) in [(Key::ArrowLeft, -1), (Key::ArrowRight, 1)] {
        if is_free && widgets::is_pressed(ui, key) {
            out.0.extend(
                neighbour(state, unit.key, step).map(|it| WindowAction::SelectUnit(it).into()),
            );
        }
    }
    if unit.checks.is_empty() {
        let text = "List the inputs to compare with your own readings, and the outputs to drive. \
                    One list can serve every unit of this kind.";
        return widgets::empty(
            ui,
            Icon::ListChecks,
            &format!("No checks for {}", unit.title()),
            text,
            |ui| {
                let make = widgets::primary(ui, Icon::Plus, "Make checks…");
                out.on_click(&make, || Dialog::checks_like(state, unit));
            },
        );
    }
    let key = view.follow(state, unit);
    if is_free {
        keys(ui, state, view, key, unit, out);
    }
    let key = view.current.unwrap_or(key);
    widgets::side_panel(ui, egui::Panel::right("check"), 300.0, |ui| {
        card::show(ui, state, view, (key, unit, live), on_screen, out);
    });
    widgets::body(ui, |ui| {
        ui.horizontal(|ui| heading(ui, state, unit, out));
        table::show(ui, state, view, unit, live, on_screen);
    });
}

fn neighbour(state: &State, unit: UnitKey, step: isize) -> Option<UnitKey> {
    let units: Vec<UnitKey> = state.project().units().map(|(_, unit)| unit.key).collect();
    let here = units.iter().position(|&key| key == unit)?;
    units.get(here.checked_add_signed(step)?).copied()
}

fn heading(ui: &mut Ui, state: &State, unit: &Unit, out: &mut Actions) {
    let own = Tally::of(&unit.checks);
    let site = Tally::of(state.project().units().flat_map(|(_, unit)| &unit.checks));
    widgets::right(ui, |ui| {
        let edit = widgets::button(ui, Icon::Pencil, "Edit the list…");
        out.on_click(&edit, || Dialog::checks_like(state, unit));
        let failed =
            if site.failed > 0 { format!(", {} failed", site.failed) } else { String::new() };
        ui.label(quiet(format!("Site: {} of {} done{failed}", site.done(), site.total())));
        ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
            widgets::progress(ui, "Checks done", own.done() as f32 / own.total() as f32, 80.0);
            ui.label(quiet(format!("{} of {}", own.done(), own.total())));
            ui.add(egui::Label::new(widgets::bold(unit.title())).truncate());
        });
    });
}

fn keys(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    key: CheckKey,
    unit: &Unit,
    out: &mut Actions,
) {
    if let Some(row) = widgets::row_by_keys(ui, Some(key.1), unit.checks.len()) {
        return view.go_to(state, CheckKey(unit.key, row));
    }
    let check = &unit.checks[key.1];
    let is_input = matches!(check.test, Test::Input { .. });
    if widgets::is_struck(ui, Key::Enter) {
        if is_input {
            view.wants_focus = Some(Entry::Reference);
        } else {
            out.push(CheckoutAction::Drive(key));
        }
    }
    for (letter, verdict) in
        [(Key::P, Verdict::Passed), (Key::F, Verdict::Failed), (Key::N, Verdict::NotApplicable)]
    {
        if widgets::is_struck(ui, letter) {
            out.push(CheckoutAction::Judge(key, verdict));
        }
    }
    if widgets::is_struck(ui, Key::B) {
        out.0.extend(
            override_of(state, unit.key, check).map(|it| CheckoutAction::PutBack(it).into()),
        );
    }
    if widgets::is_struck(ui, Key::O) {
        out.push(CheckoutAction::Reopen(key));
    }
    if widgets::is_pressed(ui, Key::T) {
        view.wants_focus = Some(Entry::Note);
        ui.input_mut(|input| input.events.retain(|event| !matches!(event, egui::Event::Text(_))));
    }
    // A reading can be typed straight away: the field gets the focus before it sees the key.
    let starts_number = |event: &egui::Event| matches!(event, egui::Event::Text(text) if text.starts_with(|c: char| c.is_ascii_digit() || "-.,".contains(c)));
    if is_input && ui.input(|input| input.events.iter().any(starts_number)) {
        view.reference.clear();
        view.wants_focus = Some(Entry::Reference);
    }
}
