//! Address assignment: the plan, a banner to read from the cabinet, and the map of addresses.

mod baud_rate;
mod map;
mod recipe;

use eframe::egui::{self, Label, RichText, Ui};

pub use recipe::{password_row, recipe_form};

use super::offer_to_connect;
use crate::device::AddressChange;
use crate::modbus::LineSettings;
use crate::project::{Assignment, PlannedUnit};
use crate::sim::Arrival;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::{self, GAP, Tone, palette};
use crate::ui::widgets::{self, Icon, choice, form_row, quiet};
use crate::workbench::{AssignAction, Banner, has_planned_recipe, planned_move};

#[derive(Default)]
pub struct View {
    shows_baud_rate: bool,
    new_baud_rate: Option<LineSettings>,
    draft: recipe::Draft,
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let assign = &state.bench.assign;
    let pending = assign.pending(state.plant(), &state.bench.scan, state.line().key);
    if assign.is_running() {
        view.shows_baud_rate = assign.baud_rate.is_running();
    }
    widgets::side_panel(ui, egui::Panel::left("plan"), 330.0, |ui| {
        ui.add_enabled_ui(!assign.is_running(), |ui| {
            ui.horizontal(|ui| {
                ui.selectable_value(&mut view.shows_baud_rate, false, "New units");
                ui.selectable_value(&mut view.shows_baud_rate, true, "Change the line's baud rate");
            });
            if view.shows_baud_rate {
                return baud_rate::form(ui, state, &mut view.new_baud_rate, out);
            }
            let mut plan = state.project().assignment.clone();
            device_form(ui, state, &mut plan, view, out);
            ui.separator();
            address_form(ui, &mut plan);
            if let Err(problem) = &pending {
                widgets::message(ui, Tone::Danger, &problem.to_string());
            }
            if plan != state.project().assignment {
                out.push(AssignAction::SetPlan(Box::new(plan)));
            }
        });
        if ui.checkbox(&mut !state.preferences.is_muted, "Sounds").changed() {
            out.push(WindowAction::ToggleMute);
        }
    });
    widgets::body(ui, |ui| {
        let pending = pending.unwrap_or_default();
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            if view.shows_baud_rate {
                return baud_rate::show(ui, state, view.new_baud_rate, out);
            }
            banner(ui, assign.banner.as_ref().unwrap_or(&idle_banner(pending.first())));
            ui.horizontal_wrapped(|ui| controls(ui, state, &pending, out));
            ui.add_space(GAP / 2.0);
            map::show(ui, state, &pending);
        });
    });
}

fn device_form(
    ui: &mut Ui,
    state: &State,
    plan: &mut Assignment,
    view: &mut View,
    out: &mut Actions,
) {
    let planned = planned_move(state.plant(), state.line().key);
    let (file, own_line) = (planned.profile.file(), state.line().link.medium().line());
    widgets::form(ui, "device", |ui| {
        let profiles =
            state.catalog().all().iter().map(|it| (Some(it.id().clone()), it.name().to_owned()));
        let devices = profiles.chain([(None, "Unknown device".to_owned())]);
        let mut chosen = plan.profile.clone();
        if form_row(ui, "Device", |ui| choice(ui, "Device to address", 200.0, &mut chosen, devices))
        {
            let profile = chosen.as_ref().and_then(|id| state.catalog().get(id));
            plan.choose(profile.map(AsRef::as_ref));
        }
        form_row(ui, "Factory address", |ui| {
            arrival_address(ui, plan, file.address_change.as_ref())
        });
        if let Some(own) = own_line {
            let mut arrives_as = plan.arrives_as.unwrap_or(own);
            if form_row(ui, "Factory settings", |ui| {
                baud_rate::line_fields(ui, "Factory", &mut arrives_as)
            }) {
                plan.arrives_as = (arrives_as != own).then_some(arrives_as);
            }
            form_row(ui, "New settings", |ui| ui.label(format!("{own}, as the line is")));
        }
        if planned.steps().unwrap_or_default().iter().any(|step| step.is_password()) {
            recipe::password_row(ui, state, out);
        }
        let backups = state.project().backups.iter().enumerate();
        let backups = backups.filter(|(_, it)| Some(&it.profile) == plan.profile.as_ref());
        let backups = [(None, "Leave as they are".to_owned())]
            .into_iter()
            .chain(backups.map(|(index, it)| (Some(index), it.title())))
            .collect::<Vec<_>>();
        form_row(ui, "Settings", |ui| {
            choice(ui, "Backup to apply", 200.0, &mut plan.backup, backups)
        });
    });
    if !file.address_note.is_empty() {
        widgets::message(ui, Tone::Accent, &file.address_note);
    }
    let arrives_as = own_line.map(|own| plan.arrives_as.unwrap_or(own));
    if let Err(problem) = planned.steps() {
        widgets::message(ui, Tone::Danger, &format!("They cannot join: {problem}."));
    } else if let Some(usual) = file.factory_line.filter(|&it| arrives_as.unwrap_or(it) != it) {
        widgets::message(ui, Tone::Warning, &format!("These leave the factory at {usual}."));
    }
    if file.address_change.is_none() {
        ui.separator();
        recipe::form(ui, state, plan, &mut view.draft, out);
    }
}

fn arrival_address(ui: &mut Ui, plan: &mut Assignment, own_recipe: Option<&AddressChange>) {
    widgets::number(ui, "Factory address", &mut plan.factory_address.0, 0..=255);
    let from = plan.factory_address;
    match own_recipe.map(|recipe| recipe.via_unit) {
        Some(Some(universal)) if universal != from => {
            let hint = "A lone unit answers there, whatever its own address";
            if ui.button(format!("Lost? Use {universal}")).on_hover_text(hint).clicked() {
                plan.factory_address = universal;
            }
        }
        Some(Some(_)) => drop(ui.label(quiet("a universal address"))),
        None if !from.is_assignable()
            && let Some(recipe) = &mut plan.recipe =>
        {
            let mut is_universal = recipe.via_unit == Some(from);
            if ui.checkbox(&mut is_universal, "Universal").changed() {
                recipe.via_unit = is_universal.then_some(from);
            }
        }
        Some(None) | None => {}
    }
}

fn address_form(ui: &mut Ui, plan: &mut Assignment) {
    widgets::section(ui, "Addresses to give");
    ui.horizontal(|ui| {
        ui.selectable_value(&mut plan.uses_list, false, "Count up");
        ui.selectable_value(&mut plan.uses_list, true, "From a list");
    });
    if plan.uses_list {
        let hint = "A name and an address on each line.\nPaste two columns from a spreadsheet.";
        let list = egui::TextEdit::multiline(&mut plan.list)
            .hint_text(hint)
            .desired_rows(6)
            .char_limit(50_000);
        ui.add(list.desired_width(f32::INFINITY).lock_focus(true))
            .accessible_name("List of names and addresses");
    } else {
        widgets::form(ui, "counting", |ui| {
            form_row(ui, "First", |ui| {
                widgets::number(ui, "First address", &mut plan.first_address.0, 1..=247)
            });
            form_row(ui, "Name", |ui| {
                widgets::field(ui, "Name before the address", &mut plan.name_prefix, 180.0)
            });
        });
    }
    if !plan.skipped.is_empty()
        && widgets::button(
            ui,
            Icon::RotateCcw,
            &format!("Take back {} skipped", plan.skipped.len()),
        )
        .clicked()
    {
        plan.skipped.clear();
    }
    ui.checkbox(&mut plan.hands_free, "Hands-free: go on without a click");
}

fn idle_banner(next: Option<&PlannedUnit>) -> Banner {
    Banner {
        tone: Tone::Neutral,
        headline: next.map_or("Nothing is left to do".into(), |it| format!("Next: {}", it.name)),
        next: next.map_or("Change the plan on the left to address more units.".into(), |it| {
            format!(
                "It will get address {}. Start, then connect new units one at a time.",
                it.address
            )
        }),
    }
}

fn banner(ui: &mut Ui, banner: &Banner) {
    widgets::card(ui, banner.tone).inner_margin(20).show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.set_min_height(150.0);
        let colour = if banner.tone == Tone::Neutral {
            palette(ui).text
        } else {
            palette(ui).tone(banner.tone)
        };
        let size = if banner.headline.chars().count() > 26 { 38.0 } else { 48.0 };
        let headline =
            RichText::new(widgets::with_icon(widgets::tone_icon(banner.tone), &banner.headline));
        ui.add(Label::new(headline.font(theme::strong(size)).color(colour)).wrap())
            .accessible_name(&banner.headline);
        ui.add(
            Label::new(RichText::new(&banner.next).size(if banner.next.len() > 50 {
                22.0
            } else {
                32.0
            }))
            .wrap(),
        );
    });
}

fn controls(ui: &mut Ui, state: &State, pending: &[PlannedUnit], out: &mut Actions) {
    let assign = &state.bench.assign;
    let is_chosen = has_planned_recipe(state.plant());
    if assign.is_running() {
        out.on_click(&widgets::button(ui, Icon::Square, "Stop"), || AssignAction::Stop);
    } else if offer_to_connect(ui, state, out) {
        let label = match assign.banner.as_ref().map(|it| it.tone) {
            Some(Tone::Danger | Tone::Warning) => "Try again",
            _ if assign.done.is_empty() => "Start",
            _ => "Next unit",
        };
        let start = widgets::enabled(ui, is_chosen && !pending.is_empty(), |ui| {
            widgets::primary(ui, Icon::Play, label)
        });
        out.on_click(&start, || AssignAction::Start(state.line().key));
        if !is_chosen {
            ui.label(quiet("Choose the device first, or say how it takes an address."));
        }
    }
    if let Some(next) = pending.first().filter(|_| is_chosen && assign.can_skip()) {
        out.on_click(
            &widgets::button(ui, Icon::SkipForward, &format!("Skip {}", next.address)),
            || AssignAction::Skip(state.line().key),
        );
    }
    if let Some(&last) = assign.done.last() {
        let undo = widgets::enabled(ui, !assign.is_running(), |ui| {
            widgets::button(ui, Icon::Undo2, "Undo the last")
        });
        out.on_click(&undo.on_disabled_hover_text("Stop first"), || AssignAction::Undo(last));
    }
    if state.line().is_simulated() && state.links().demo.is_some() {
        let plug = widgets::button(ui, Icon::FlaskConical, "Plug in a simulated new unit");
        out.on_click(&plug, || AssignAction::PlugSimulatedUnit);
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
