//! Address assignment: the schedule's rows, and a banner to read from the cabinet.

mod baud_rate;
mod device;
mod map;
mod recipe;
mod rows;
mod sources;

use eframe::egui::{self, Label, RichText, Ui};

pub use recipe::{password_row, recipe_form};
pub use rows::row_status;

use super::offer_to_connect;
use crate::modbus::LineSettings;
use crate::project::{RowState, Unit, UnitKey};
use crate::sim::Arrival;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::{self, Tone, palette};
use crate::ui::widgets::{self, Icon};
use crate::workbench::{
    AssignAction, Banner, Counting, Plant, holder_of_factory_address, schedule_summary,
};

/// More would push the rows off the screen.
const MOST_NAMED_UNITS: usize = 5;

#[derive(Default)]
pub struct View {
    shows_baud_rate: bool,
    new_baud_rate: Option<LineSettings>,
    counting: Option<Counting>,
    device: device::View,
    rows: rows::View,
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let (assign, line) = (&state.bench.assign, state.line());
    if assign.is_running() {
        view.shows_baud_rate = assign.baud_rate.is_running();
    }
    let (rows, next) = (line.rows(), assign.next_row(line));
    let opened = rows.iter().copied().find(|unit| Some(unit.key) == view.rows.opened);
    widgets::side_panel(ui, egui::Panel::left("plan"), 330.0, |ui| {
        ui.add_enabled_ui(!assign.is_running(), |ui| {
            ui.horizontal(|ui| {
                ui.selectable_value(&mut view.shows_baud_rate, false, "New units");
                ui.selectable_value(&mut view.shows_baud_rate, true, "Change the line's baud rate");
            });
            if view.shows_baud_rate {
                return baud_rate::form(ui, state, &mut view.new_baud_rate, out);
            }
            sources::show(ui, state, &mut view.counting, out);
            if let Some(unit) = opened.or(next) {
                ui.separator();
                device::form(ui, state, unit, &mut view.device, out);
            }
        });
        ui.separator();
        options(ui, state, view.shows_baud_rate, out);
    });
    widgets::body(ui, |ui| {
        if view.shows_baud_rate {
            let list = egui::ScrollArea::vertical().auto_shrink(false);
            return list.show(ui, |ui| baud_rate::show(ui, state, view.new_baud_rate, out)).inner;
        }
        banner(
            ui,
            &assign.banner_to_show(state.plant()).unwrap_or_else(|| idle_banner(state, next)),
        );
        callouts(ui, state, &rows, next, out);
        ui.horizontal_wrapped(|ui| controls(ui, state, &rows, next, out));
        rows::show(ui, state, &rows, next, &mut view.rows, out);
    });
}

fn options(ui: &mut Ui, state: &State, has_only_sounds: bool, out: &mut Actions) {
    let options = &state.project().assignment;
    let (mut hands_free, mut bench_mode, mut sets_clocks) =
        (options.hands_free, options.bench_mode, options.sets_clocks);
    ui.spacing_mut().item_spacing.y = 0.0;
    if !has_only_sounds {
        let mut has_changed =
            ui.checkbox(&mut hands_free, "Hands-free: go on without a click").changed();
        let bench = ui.checkbox(&mut bench_mode, "Bench: finish each unit before the next");
        has_changed |= bench
            .on_hover_text("For units that are disconnected again as soon as they are done.")
            .changed();
        let clocks = egui::Checkbox::new(&mut sets_clocks, "Set their clocks from the laptop");
        has_changed |= ui.add_enabled(!state.bench.assign.is_running(), clocks).changed();
        if has_changed {
            out.push(AssignAction::SetOptions { hands_free, bench_mode, sets_clocks });
        }
    }
    if ui.checkbox(&mut !state.preferences.is_muted, "Sounds").changed() {
        out.push(WindowAction::ToggleMute);
    }
}

fn idle_banner(state: &State, next: Option<&Unit>) -> Banner {
    let summary = schedule_summary(state.line());
    match next {
        None if state.line().rows().is_empty() => Banner {
            tone: Tone::Neutral,
            headline: "No schedule yet".into(),
            next: "Open the designer's schedule, paste its rows, or count up.".into(),
        },
        None => summary,
        Some(unit) if unit.row_state() == Some(RowState::Addressing) => Banner {
            tone: Tone::Warning,
            headline: format!("Next: {}", unit.name),
            next: format!(
                "Address {} may have gone out to it. Connect it, and go on.\n{}: {}",
                unit.address, summary.headline, summary.next
            ),
        },
        Some(unit) => Banner {
            tone: summary.tone,
            headline: format!("Next: {}", unit.name),
            next: format!(
                "It gets address {}.\n{}: {}",
                unit.address, summary.headline, summary.next
            ),
        },
    }
}

fn banner(ui: &mut Ui, banner: &Banner) {
    widgets::card(ui, banner.tone).inner_margin(16).show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.set_min_height(124.0);
        let palette = palette(ui);
        let colour =
            if banner.tone == Tone::Neutral { palette.text } else { palette.tone(banner.tone) };
        let size = if banner.headline.chars().count() > 28 { 34.0 } else { 44.0 };
        let headline =
            RichText::new(widgets::with_icon(widgets::tone_icon(banner.tone), &banner.headline));
        ui.add(Label::new(headline.font(theme::strong(size)).color(colour)).wrap())
            .accessible_name(&banner.headline);
        let (next, rest) = banner.next.split_once('\n').unwrap_or((&banner.next, ""));
        let size = if next.len() > 55 { 19.0 } else { 26.0 };
        ui.add(Label::new(RichText::new(next).size(size)).wrap());
        if !rest.is_empty() {
            ui.add(Label::new(RichText::new(rest).size(16.0)).wrap());
        }
    });
}

fn names(plant: &Plant, units: &[UnitKey]) -> String {
    let named = units.iter().take(MOST_NAMED_UNITS).filter_map(|&key| plant.project.unit(key));
    let names = named.map(|(_, unit)| unit.name.as_str()).collect::<Vec<_>>().join(", ");
    match units.len().saturating_sub(MOST_NAMED_UNITS) {
        0 => names,
        more => format!("{names} and {more} more"),
    }
}

/// Always two lines, so that the rows do not jump under the pointer.
fn callouts(ui: &mut Ui, state: &State, rows: &[&Unit], next: Option<&Unit>, out: &mut Actions) {
    let (assign, line, plant) = (&state.bench.assign, state.line(), state.plant());
    let is_lost =
        |key: &_| plant.project.unit(*key).is_some_and(|(_, it)| line.problem_of(it).is_some());
    let busy: Vec<_> = assign.being_configured().filter(|key| !is_lost(key)).collect();
    let holder = next.and_then(|row| Some((holder_of_factory_address(plant, line, row)?, row)));
    ui.horizontal(|ui| {
        ui.set_min_height(theme::CONTROL_HEIGHT);
        if !busy.is_empty() {
            let text = format!("Keep connected: {}", names(plant, &busy));
            let text = widgets::toned(ui, Tone::Warning, widgets::with_icon(Icon::Cable, text));
            ui.add(Label::new(text.font(theme::strong(16.0))).truncate());
        } else if let Some((holder, row)) = holder.filter(|_| !assign.is_running()) {
            widgets::status(
                ui,
                Tone::Warning,
                &format!("{} still has the factory address.", holder.title()),
            );
            if holder.profile.is_none() || holder.profile == row.profile {
                let give = widgets::button(ui, Icon::Hash, &format!("Make it {}", row.title()));
                let give = give.on_hover_text("Click its own row first, if this is not it.");
                out.on_click(&give, || {
                    AssignAction::Move(holder.key, row.address, row.recipe.clone().map(Box::new))
                });
            }
        }
    });
    ui.horizontal(|ui| {
        ui.set_min_height(theme::CONTROL_HEIGHT);

        let mut problems = rows.iter().filter_map(|unit| Some((unit, line.problem_of(unit)?)));
        if let Some(fraction) = assign.check_progress() {
            widgets::progress(ui, "Progress of the check", fraction, ui.available_width());
        } else if let Some((unit, problem)) = problems.next() {
            let more = match problems.count() {
                0 => String::new(),
                more => format!(" (and {more} more)"),
            };
            let text =
                widgets::with_icon(Icon::CircleAlert, format!("{}{more}: {problem}", unit.name));
            ui.add(Label::new(widgets::toned(ui, Tone::Danger, text)).truncate());
        }
    });
}

fn controls(ui: &mut Ui, state: &State, rows: &[&Unit], next: Option<&Unit>, out: &mut Actions) {
    let (assign, line) = (&state.bench.assign, state.line());

    if !assign.is_addressing() && offer_to_connect(ui, state, out) {
        let is_unfinished = |unit: &&Unit| {
            unit.row_state() == Some(RowState::Addressed)
                && assign.being_configured().all(|it| it != unit.key)
        };
        let has_work = next.is_some()
            || rows.iter().any(|unit| line.problem_of(unit).is_some())
            || rows.iter().any(is_unfinished);
        let has_begun = rows
            .iter()
            .any(|unit| !matches!(unit.row_state(), Some(RowState::Waiting | RowState::Skipped)));
        let label = match (has_begun, state.project().assignment.hands_free || next.is_none()) {
            (false, _) => "Start",
            (true, true) => "Go on",
            (true, false) => "Next unit",
        };
        let start = widgets::enabled(ui, has_work, |ui| widgets::primary(ui, Icon::Play, label));
        out.on_click(&start, || AssignAction::Start(line.key));
    }
    if assign.is_running() {
        out.on_click(&widgets::button(ui, Icon::Square, "Stop"), || AssignAction::Stop);
    }
    if let Some(next) = next.filter(|unit| unit.row_state() == Some(RowState::Waiting)) {
        let skip = widgets::button(ui, Icon::SkipForward, "Skip")
            .on_hover_text(format!("Skip {}", next.title()));
        out.on_click(&skip, || AssignAction::SetSkipped(next.key, true));
    }
    let can_use_line = !assign.is_running() && state.plant().obstacle(line.key).is_none();
    if let Some(&last) = assign.done.last().filter(|_| can_use_line) {
        let undo = widgets::button(ui, Icon::Undo2, "Undo the last");
        out.on_click(&undo, || AssignAction::Undo(last));
    }
    if can_use_line && !rows.is_empty() {
        let check = widgets::button(ui, Icon::ListChecks, "Check the site");
        let hint = "Check the site against the schedule. It asks only the planned addresses, and a unit of the planned kind takes its row.";
        out.on_click(&check.on_hover_text(hint), || AssignAction::CheckSite(line.key));
    }
    if line.is_simulated() && state.links().demo.is_some() {
        if next.is_some() {
            let plug = widgets::button(ui, Icon::FlaskConical, "Plug in a simulated unit");
            out.on_click(&plug, || AssignAction::PlugSimulatedUnit);
        }
        if !assign.is_running() {
            widgets::menu(ui, Icon::ChevronDown, "Other simulated units", |ui| {
                for arrival in Arrival::ALL {
                    out.on_click(&ui.button(arrival.label()), || {
                        AssignAction::TrySimulated(arrival)
                    });
                }
            });
        }
        offer_power_cycle(ui, state, out);
    }
}

fn offer_power_cycle(ui: &mut Ui, state: &State, out: &mut Actions) {
    let assign = &state.bench.assign;
    let is_asked_for = assign.banner.as_ref().is_some_and(|it| it.tone == Tone::Warning);
    if state.line().is_simulated() && assign.is_running() && is_asked_for {
        let button = widgets::button(ui, Icon::Power, "Power-cycle it");
        out.on_click(&button, || AssignAction::RestartSimulatedUnits);
    }
}
