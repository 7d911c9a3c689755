//! Address assignment: the plan, a banner to read from the cabinet, and the map of addresses.

use eframe::egui::{self, Align2, FontId, Label, RichText, Sense, Ui, vec2};

use super::offer_to_connect;
use crate::device::{AddressChange, DataType, WriteFunction};
use crate::modbus::UnitId;
use crate::poller::FindStatus;
use crate::project::{Assignment, PlannedUnit};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{self, GAP, Tone, palette};
use crate::ui::widgets::{self, Icon, choice, form_row, named, quiet};
use crate::workbench::{AssignAction, Banner};

const MAP_COLUMNS: usize = 25;

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let pending = state.bench.assign.pending(state.plant(), &state.bench.scan, state.line().key);
    widgets::side_panel(ui, egui::Panel::left("plan"), 310.0, |ui| {
        let mut plan = state.project().assignment.clone();
        ui.add_enabled_ui(!state.bench.assign.is_running(), |ui| plan_form(ui, state, &mut plan));
        if let Err(problem) = &pending {
            widgets::message(ui, Tone::Danger, &problem.to_string());
        }
        if plan != state.project().assignment {
            out.push(AssignAction::SetPlan(plan));
        }
    });
    widgets::body(ui, |ui| {
        let pending = pending.unwrap_or_default();
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            banner(ui, state, pending.first());
            ui.horizontal_wrapped(|ui| controls(ui, state, &pending, out));
            ui.add_space(GAP / 2.0);
            map(ui, state, &pending);
        });
    });
}

pub fn recipe_rows(ui: &mut Ui, recipe: &mut AddressChange) {
    form_row(ui, "Register", |ui| {
        widgets::number(ui, "Address register", &mut recipe.address.0, 0..=u16::MAX);
        ui.label(quiet("holding, from 0").small());
    });
    let types = [DataType::U16, DataType::U8, DataType::U32, DataType::F32, DataType::Bcd16];
    form_row(ui, "Type", |ui| {
        choice(ui, ("Register type", 90.0), &mut recipe.data_type, named(&types))
    });
    form_row(ui, "Function", |ui| {
        choice(ui, ("Write function", 90.0), &mut recipe.function, named(WriteFunction::ALL))
    });
    form_row(ui, "", |ui| ui.checkbox(&mut recipe.needs_restart, "Needs a power cycle"));
}

fn plan_form(ui: &mut Ui, state: &State, plan: &mut Assignment) {
    let profile_of =
        |plan: &Assignment| plan.profile.as_ref().and_then(|id| state.catalog().get(id));
    widgets::section(ui, "New units");
    widgets::form(ui, "device", |ui| {
        let profiles =
            state.catalog().all().iter().map(|it| (Some(it.id().clone()), it.name().to_owned()));
        let devices = profiles.chain([(None, "Unknown device".to_owned())]);
        if form_row(ui, "Device", |ui| {
            choice(ui, ("Device to address", 180.0), &mut plan.profile, devices)
        }) {
            plan.backup = None;
            if let Some(profile) = profile_of(plan) {
                plan.factory_address = profile.file().factory_unit.unwrap_or(UnitId::FIRST);
                plan.name_prefix = profile.name().split(' ').skip(1).collect::<Vec<_>>().join(" ");
            }
        }
        form_row(ui, "Arrive at", |ui| {
            widgets::number(ui, "Factory address", &mut plan.factory_address.0, 1..=255)
        });
        if profile_of(plan).is_none_or(|it| it.file().address_change.is_none()) {
            recipe_rows(ui, &mut plan.recipe);
        }
        let backups = state
            .project()
            .backups
            .iter()
            .enumerate()
            .filter(|(_, it)| Some(&it.profile) == plan.profile.as_ref());
        let backups = [(None, "Leave as they are".to_owned())]
            .into_iter()
            .chain(backups.map(|(index, it)| (Some(index), it.title())))
            .collect::<Vec<_>>();
        form_row(ui, "Settings", |ui| {
            choice(ui, ("Backup to apply", 180.0), &mut plan.backup, backups)
        });
    });
    let factory_line = profile_of(plan).and_then(|it| it.file().factory_line);
    if let Some(expected) =
        factory_line.filter(|&it| state.line().link.medium().line().is_some_and(|own| own != it))
    {
        widgets::message(
            ui,
            Tone::Warning,
            &format!("These leave the factory at {expected}, which is not how the line is set."),
        );
    }
    ui.separator();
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

fn banner(ui: &mut Ui, state: &State, next: Option<&PlannedUnit>) {
    let idle = Banner {
        tone: Tone::Neutral,
        headline: next.map_or("Nothing is left to do".into(), |it| format!("Next: {}", it.name)),
        next: next.map_or("Change the plan on the left to address more units.".into(), |it| {
            format!(
                "It will get address {}. Start, then connect new units one at a time.",
                it.address
            )
        }),
    };
    let banner = state.bench.assign.banner.as_ref().unwrap_or(&idle);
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
    let is_chosen = state.project().assignment.profile.is_some()
        || state.project().assignment.recipe != AddressChange::default();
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
            ui.label(quiet("Choose the device first."));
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
        if assign.is_running() && assign.banner.as_ref().is_some_and(|it| it.tone == Tone::Warning)
        {
            out.on_click(&widgets::button(ui, Icon::Power, "Power-cycle it"), || {
                AssignAction::RestartSimulatedUnits
            });
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Free,
    Planned,
    Taken,
    Conflict,
}

fn use_of(state: &State, pending: &[PlannedUnit], address: UnitId) -> (Use, String) {
    let (line, plan) = (state.line(), &state.project().assignment);
    let is_shared = state.bench.assign.conflicts.contains(&(line.key, address))
        || state.bench.scan.line == Some(line.key)
            && state
                .bench
                .scan
                .finds
                .iter()
                .any(|it| (it.unit, it.status) == (address, FindStatus::Conflict));
    // Counting up plans every address, and only the next few are worth showing.
    let planned = pending
        .iter()
        .take(if plan.uses_list { usize::MAX } else { 5 })
        .find(|it| it.address == address);
    let is_taken = state.bench.assign.is_taken(state.plant(), &state.bench.scan, line.key, address);
    match (line.unit_at(address), planned, is_taken) {
        _ if is_shared => (Use::Conflict, "More than one unit answers".into()),
        (Some(unit), ..) => (Use::Taken, unit.name.clone()),
        (None, Some(planned), true) => {
            (Use::Conflict, format!("Planned for {}, but someone answers", planned.name))
        }
        (None, None, true) => (Use::Taken, "Answers, but is not in the project".into()),
        (None, Some(planned), false) => (Use::Planned, format!("Planned for {}", planned.name)),
        _ if address == plan.factory_address => {
            (Use::Free, "The factory address, which is never given".into())
        }
        _ if state.bench.scan.covered.contains(&address) => {
            (Use::Free, "Silent in the last scan".into())
        }
        _ => (Use::Free, "Nobody is known here; it is checked before it is given".into()),
    }
}

fn paint_cell(ui: &Ui, rect: egui::Rect, usage: Use, text: &str) {
    let palette = palette(ui);
    let (fill, outline, ink) = match usage {
        Use::Free => (palette.surface, egui::Stroke::NONE, palette.quiet),
        Use::Planned => (palette.wash(Tone::Accent), (1.5, palette.accent).into(), palette.text),
        Use::Taken => (palette.good, egui::Stroke::NONE, palette.on_accent),
        Use::Conflict => (palette.danger, egui::Stroke::NONE, palette.on_accent),
    };
    ui.painter().rect(
        rect,
        if usage == Use::Conflict { 12.0 } else { 3.0 },
        fill,
        outline,
        egui::StrokeKind::Inside,
    );
    ui.painter().text(rect.center(), Align2::CENTER_CENTER, text, FontId::proportional(10.5), ink);
}

fn map(ui: &mut Ui, state: &State, pending: &[PlannedUnit]) {
    ui.horizontal(|ui| {
        widgets::section(ui, &format!("Addresses on {}", state.line().name));
        widgets::right(ui, |ui| {
            for (usage, label) in [
                (Use::Conflict, "Conflict"),
                (Use::Taken, "Taken"),
                (Use::Planned, "Planned"),
                (Use::Free, "Free"),
            ] {
                ui.label(quiet(label).small());
                let (_, rect) = ui.allocate_space(vec2(16.0, 14.0));
                paint_cell(ui, rect, usage, "");
            }
        });
    });
    let cell = vec2(ui.available_width() / MAP_COLUMNS as f32, 24.0);
    let rows = usize::from(UnitId::LAST.0).div_ceil(MAP_COLUMNS) as f32;
    let (area, response) =
        ui.allocate_exact_size(vec2(ui.available_width(), cell.y * rows), Sense::hover());
    let mut hovered = None;
    for (index, address) in UnitId::FIRST.upwards().enumerate() {
        let corner =
            area.min + cell * vec2((index % MAP_COLUMNS) as f32, (index / MAP_COLUMNS) as f32);
        let (rect, (usage, text)) =
            (egui::Rect::from_min_size(corner, cell), use_of(state, pending, address));
        paint_cell(ui, rect.shrink(1.0), usage, &address.to_string());
        hovered = hovered.or(response
            .hover_pos()
            .filter(|&it| rect.contains(it))
            .map(|_| format!("{address}: {text}")));
    }
    let response = response.accessible_name("Map of addresses");
    hovered.into_iter().for_each(|text| drop(response.clone().on_hover_text_at_pointer(text)));
}
