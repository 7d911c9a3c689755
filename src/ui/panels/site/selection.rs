//! What can be done to the selected units of the site table.

use eframe::egui::{self, Ui};

use crate::project::{Unit, UnitKey};
use crate::ui::dialogs::Dialog;
use crate::ui::panels::settings;
use crate::ui::state::{Action, Actions, State};
use crate::ui::widgets::{self, Icon, counted, quiet};
use crate::workbench::{Reference, Scope, SettingsAction, SiteAction};

pub fn show(ui: &mut Ui, state: &State, selection: &[UnitKey], out: &mut Actions) {
    if let Some(fraction) = state.bench.settings.progress() {
        return settings::show_progress(ui, state, fraction, out);
    }
    let is_reachable = |key: &UnitKey| {
        state
            .project()
            .unit(*key)
            .is_some_and(|(line, _)| state.plant().obstacle(line.key).is_none())
    };
    let reachable: Vec<UnitKey> = selection.iter().copied().filter(is_reachable).collect();
    let units: Vec<&Unit> =
        reachable.iter().filter_map(|&key| Some(state.project().unit(key)?.1)).collect();
    let has_settings = units.iter().any(|unit| state.plant().has_settings(unit));
    let button = |ui: &mut Ui, is_enabled, icon, label| {
        widgets::enabled(ui, is_enabled, |ui| widgets::button(ui, icon, label))
    };
    let compare = button(ui, has_settings, Icon::GitCompareArrows, "Compare with");
    menu(&compare, |ui| {
        let with_own = units.iter().filter(|unit| unit.has_intended_settings());
        let with_own: Vec<UnitKey> = with_own.map(|unit| unit.key).collect();
        if !with_own.is_empty() {
            let own = item(ui, "Each unit's own reference", with_own.len());
            out.on_click(&own, || SettingsAction::CompareWithOwn(with_own));
            ui.separator();
        }
        references(ui, state, &units, SettingsAction::Compare, out);
    });
    let clone = button(ui, has_settings, Icon::CopyCheck, "Clone from");
    menu(&clone, |ui| {
        let restore = |units| SettingsAction::Restore(units, Scope::Differences);
        references(ui, state, &units, restore, out);
    });
    let set = button(ui, !reachable.is_empty(), Icon::Pencil, "Set a point…");
    out.on_click(&set, || Dialog::set_on_all(state, selection));
    let has_clock = |unit: &&Unit| state.plant().profile_of(unit).clock_span().is_some();
    let clocks = button(ui, units.iter().any(has_clock), Icon::Clock, "Set clocks…");
    out.on_click(&clocks, || SiteAction::SetClocks(reachable.clone()));
    let checks = button(ui, !selection.is_empty(), Icon::ListChecks, "Make checks…");
    out.on_click(&checks, || Dialog::checks(state, selection));
    ui.label(quiet(match (selection.len(), selection.len() - reachable.len()) {
        (0, _) => "Select units to act on them together.".into(),
        (count, 0) => format!("{count} selected"),
        (count, unreachable) => {
            format!("{count} selected, {unreachable} on a line that is not connected")
        }
    }));
    let reads_left = state.bench.site.reads_left();
    if reads_left > 0 {
        widgets::right(ui, |ui| {
            out.on_click(&widgets::button(ui, Icon::Square, "Stop reading"), || SiteAction::Cancel);
            ui.label(quiet(format!("{} to read", counted(reads_left, "unit"))));
        });
    }
}

fn menu(button: &egui::Response, items: impl FnOnce(&mut Ui)) {
    egui::Popup::menu(button).show(|ui| {
        egui::ScrollArea::vertical()
            .max_height(420.0)
            .show(ui, |ui| widgets::menu_items(ui, items));
    });
}

fn item(ui: &mut Ui, label: &str, units: usize) -> egui::Response {
    let reach = quiet(format!("   for {}", counted(units, "unit"))).small();
    ui.add(egui::Button::new(label).right_text(reach)).accessible_name(label)
}

/// Each backup and unit whose kind is among `units`. It applies to the units of that kind.
fn references(
    ui: &mut Ui,
    state: &State,
    units: &[&Unit],
    then: impl Fn(Vec<UnitKey>) -> SettingsAction,
    out: &mut Actions,
) {
    for (reference, label) in Reference::choices(state.plant()) {
        let kind = reference.kind(state.plant());
        let alike = units.iter().filter(|unit| unit.profile.as_ref() == kind).map(|unit| unit.key);
        let targets: Vec<UnitKey> =
            alike.filter(|&key| Reference::Unit(key) != reference).collect();
        if !targets.is_empty() {
            out.on_click(&item(ui, &label, targets.len()), || {
                Action::All(vec![SettingsAction::Choose(reference).into(), then(targets).into()])
            });
        }
    }
    if ui.min_rect().height() < 1.0 {
        ui.label(quiet("There is no backup of this kind, and no other unit."));
    }
}
