//! Changing the baud rate of a whole line: who can be moved, and where each unit is.

use eframe::egui::{Label, Ui};

use super::{banner, offer_power_cycle, offer_to_connect, recipe};
use crate::device::{LineMove, Profile};
use crate::modbus::{Baud, LineSettings, Parity, StopBits};
use crate::ui::state::{Actions, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, choice, form_row, named, quiet};
use crate::workbench::{AssignAction, LinkAction, MoveResult, baud_rate_preview, counted};

/// Returns whether they changed.
pub fn line_fields(ui: &mut Ui, name: &str, line: &mut LineSettings) -> bool {
    ui.spacing_mut().item_spacing.x = 4.0;
    let (label, parse) = (format!("{name} baud rate"), |text: &str| text.parse().ok());
    widgets::parsed_field(ui, &label, "", 62.0, &mut line.baud, Baud::to_string, parse)
        | choice(ui, &format!("{name} parity"), 74.0, &mut line.parity, named(Parity::ALL))
        | choice(ui, &format!("{name} stop bits"), 50.0, &mut line.stop_bits, named(StopBits::ALL))
}

fn has_password(profile: &Profile) -> bool {
    let (recipe, change) = (&profile.file().address_change, &profile.file().line_change);
    let shared = recipe.iter().flat_map(|recipe| [&recipe.before, &recipe.after]);
    let own =
        change.settings().map(|(_, coded)| &coded.then).chain([&change.before, &change.after]);
    shared.chain(own).flatten().any(|write| write.password.is_some())
}

pub fn form(ui: &mut Ui, state: &State, chosen: &mut Option<LineSettings>, out: &mut Actions) {
    let Some(own) = state.line().link.medium().line() else { return };
    widgets::form(ui, "baud rate", |ui| {
        form_row(ui, "Now", |ui| ui.label(own.to_string()));
        form_row(ui, "New", |ui| line_fields(ui, "New", chosen.get_or_insert(own)));
        let mut lives = state.line().units.iter().filter_map(|unit| state.live(unit.key));
        if lives.any(|live| has_password(&live.profile)) {
            recipe::password_row(ui, state, out);
        }
    });
    ui.label(quiet(
        "Units are moved one by one and verified at the new settings. After an interruption, \
         start again: those that have moved are found there and left alone.",
    ));
}

pub fn show(ui: &mut Ui, state: &State, chosen: Option<LineSettings>, out: &mut Actions) {
    let (assign, line) = (&state.bench.assign, state.line());
    let Some(from) = line.link.medium().line() else {
        let text = "Line settings can be changed only through a serial port.";
        return widgets::empty(ui, Icon::Gauge, "Not a serial line", text, |_| {});
    };
    let to = chosen.unwrap_or(from);
    let preview = baud_rate_preview(state.plant(), line.key, to, &assign.password);
    if preview.is_empty() {
        let text =
            "Choose other settings on the left to see which of the line's units can be moved.";
        return widgets::empty(ui, Icon::Gauge, &format!("The line is at {from}"), text, |_| {});
    }
    let has_run = assign.baud_rate.line == Some(LineMove { from, to });
    let result_of = |key| assign.baud_rate.results.get(&key).filter(|_| has_run);
    if let Some(shown) = assign.banner.as_ref().filter(|_| has_run) {
        banner(ui, shown);
    }
    let movable = preview.iter().filter(|(_, verdict)| verdict.is_ok()).count();
    let moved =
        preview.iter().filter(|(key, _)| result_of(*key) == Some(&MoveResult::Moved)).count();
    ui.horizontal(|ui| {
        if assign.is_running() {
            out.on_click(&widgets::button(ui, Icon::Square, "Stop"), || AssignAction::Stop);
            return offer_power_cycle(ui, state, out);
        }
        if moved < movable && offer_to_connect(ui, state, out) {
            let label = match moved {
                0 => format!("Move {}", counted(movable, "unit")),
                _ => format!("Move the other {}", movable - moved),
            };
            let start = widgets::primary(ui, Icon::Play, &label);
            out.on_click(&start, || AssignAction::ChangeBaudRate(line.key, to));
        }
        if moved > 0 && !line.is_simulated() {
            let add = if moved == movable { widgets::primary } else { widgets::button };
            let switch = add(ui, Icon::Gauge, &format!("Switch the port to {to}"));
            out.on_click(&switch, || LinkAction::SwitchSettings(line.key, to));
        }
    });
    for (key, verdict) in &preview {
        let (tone, text) = match (result_of(*key), verdict) {
            _ if assign.baud_rate.is_moving(*key) => (Tone::Accent, "Being moved.".into()),
            (Some(MoveResult::Moved), _) => (Tone::Good, format!("Verified at {to}.")),
            (Some(MoveResult::Untouched(why)), _) => {
                (Tone::Warning, format!("Left as it was. {why}"))
            }
            (Some(MoveResult::Doubtful(why)), _) => (Tone::Danger, why.clone()),
            (None, Err(why)) => (Tone::Warning, format!("Stays at {from}: {why}.")),
            (None, Ok(plan)) if plan.needs_restart() => {
                (Tone::Neutral, "Can be moved, with a power cycle.".into())
            }
            (None, Ok(_)) => (Tone::Neutral, "Can be moved.".into()),
        };
        let title = state.project().unit(*key).map(|(_, unit)| unit.title()).unwrap_or_default();
        ui.separator();
        ui.add(Label::new(widgets::bold(title)).truncate());
        widgets::message(ui, tone, &text);
    }
}
