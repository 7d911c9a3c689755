//! Backups, and comparing and cloning the settings of units of one kind.

use std::collections::BTreeSet;

use eframe::egui::{self, Ui};

use super::{differences, offer_to_connect};
use crate::project::{Evidence, Unit, UnitKey, local_time};
use crate::ui::state::{Actions, FileAction, FileKind, FileUse, PathRequest, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, counted, quiet};
use crate::workbench::{Reference, Scope, SettingsAction};

#[derive(Default)]
pub struct View {
    left_out: BTreeSet<UnitKey>,
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    widgets::side_panel(ui, egui::Panel::left("backups"), 260.0, |ui| backup_list(ui, state, out));
    widgets::body(ui, |ui| comparison(ui, state, view, out));
}

fn backup_list(ui: &mut Ui, state: &State, out: &mut Actions) {
    widgets::section(ui, "Backups");
    if let Some((unit, _)) = state.selected_unit().filter(|it| state.plant().has_settings(it.0)) {
        let can_read = state.plant().obstacle(state.line().key).is_none()
            && state.bench.settings.progress().is_none();
        let button =
            egui::Button::new(widgets::with_icon(Icon::Save, format!("Back up {}", unit.title())))
                .truncate();
        out.on_click(
            &ui.add_enabled(can_read, button).accessible_name(format!("Back up {}", unit.title())),
            || SettingsAction::BackUp(unit.key),
        );
    }
    let open = widgets::button(ui, Icon::FolderOpen, "Open a backup file");
    out.on_click(&open, || {
        PathRequest::to_open("Open a backup", FileKind::BACKUP, FileUse::LoadBackup)
    });
    if state.project().backups.is_empty() {
        ui.label(quiet("A backup holds a unit's settings, without its address, clock, commands or outputs. It is kept in the project."));
    }
    for (index, backup) in state.project().backups.iter().enumerate().rev() {
        let tone =
            if state.bench.settings.reference(state.plant()) == Some(Reference::Backup(index)) {
                Tone::Accent
            } else {
                Tone::Neutral
            };
        widgets::card(ui, tone).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            ui.horizontal(|ui| {
                widgets::right(ui, |ui| {
                    let remove = widgets::row_icon(
                        ui,
                        Icon::Trash,
                        &format!("Delete backup {}", index + 1),
                        palette(ui).quiet,
                    );
                    out.on_click(&remove.on_hover_text("Delete"), || SettingsAction::Remove(index));
                    let save = widgets::row_icon(
                        ui,
                        Icon::Download,
                        &format!("Save backup {} to a file", index + 1),
                        palette(ui).quiet,
                    );
                    out.on_click(&save.on_hover_text("Save to a file"), || {
                        FileAction::SaveBackup(index)
                    });
                    ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                        let title = egui::Button::new(widgets::bold(format!(
                            "{} ({})",
                            backup.unit, backup.address
                        )))
                        .frame(false)
                        .truncate();
                        out.on_click(&ui.add(title), || {
                            SettingsAction::Choose(Reference::Backup(index))
                        });
                    });
                });
            });
            let simulated = if backup.simulated { ", simulated" } else { "" };
            ui.label(
                quiet(format!(
                    "{}\n{}{simulated}",
                    local_time(backup.time),
                    counted(backup.settings.len(), "setting")
                ))
                .small(),
            );
        });
    }
}

fn comparison(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let units =
        || state.project().units().map(|it| it.1).filter(|unit| state.plant().has_settings(unit));
    let Some(mut reference) = state.bench.settings.reference(state.plant()) else {
        let text =
            "Add a unit whose profile has settings, then back it up, compare it or clone it here.";
        return widgets::empty(ui, Icon::GitCompareArrows, "No settings to compare", text, |_| {});
    };
    let references = Reference::choices(state.plant());
    ui.horizontal(|ui| {
        ui.label(quiet("Compare with"));
        if widgets::choice(ui, "Reference", 380.0, &mut reference, references) {
            out.push(SettingsAction::Choose(reference));
        }
    });
    if let Some(unit) = units().find(|it| it.profile.as_ref() == reference.kind(state.plant())) {
        left_out(ui, state, unit.key, out);
    }
    let same_kind: Vec<&Unit> = units()
        .filter(|it| {
            it.profile.as_ref() == reference.kind(state.plant())
                && Reference::Unit(it.key) != reference
        })
        .collect();
    if same_kind.is_empty() {
        let text = "The project has no other unit of this kind. Back this one up to compare it with itself later.";
        return widgets::empty(
            ui,
            Icon::GitCompareArrows,
            "Nothing to compare it with",
            text,
            |_| {},
        );
    }
    egui::ScrollArea::vertical().id_salt("compared").max_height(90.0).show(ui, |ui| {
        ui.horizontal_wrapped(|ui| {
            for unit in &same_kind {
                if ui.checkbox(&mut !view.left_out.contains(&unit.key), unit.title()).changed()
                    && !view.left_out.remove(&unit.key)
                {
                    view.left_out.insert(unit.key);
                }
            }
        });
    });
    let chosen: Vec<&Unit> =
        same_kind.into_iter().filter(|it| !view.left_out.contains(&it.key)).collect();
    let read: Vec<&Unit> = chosen
        .iter()
        .copied()
        .filter(|it| Reference::Unit(it.key).settings(state.plant()).is_some())
        .collect();
    let wanted = reference.settings(state.plant()).filter(|_| !read.is_empty());
    let columns = wanted.map(|wanted| differences::columns(state, wanted, &read));
    let differing = columns.iter().flatten().flatten().filter(|it| !it.differences.is_empty());
    let differing = differing.map(|column| column.unit.key).collect();
    ui.horizontal(|ui| controls(ui, state, &chosen, differing, out));
    results(ui, state, reference, &chosen);
    match wanted.zip(columns) {
        Some((wanted, Ok(columns))) => {
            differences::show(ui, state, wanted, &columns, chosen.len() - read.len(), out)
        }
        Some((_, Err(error))) => widgets::callout(ui, Tone::Danger, &error.to_string()),
        None if state.bench.settings.progress().is_none() => {
            widgets::empty(
                ui,
                Icon::GitCompareArrows,
                "Not compared yet",
                "Read the units to see where their settings differ. Nothing is written.",
                |_| {},
            );
        }
        None => {}
    }
}

/// The address and line settings of the unit's kind, which are never backed up or written.
fn left_out(ui: &mut Ui, state: &State, unit: UnitKey, out: &mut Actions) {
    let Some(filter) = state.plant().setting_filter(unit) else { return };
    let mut listed = filter.left_out();
    let names: Vec<_> = listed
        .extract_if(.., |(_, why)| why.evidence == Evidence::Recipe)
        .map(|(point, why)| format!("{}, since {why}", point.name))
        .collect();
    if !names.is_empty() {
        ui.label(quiet(format!("Never copied: {}.", names.join("; "))));
    }
    let left_out = listed.iter().map(|(point, why)| (point.name.as_str(), Some(why)));
    let mut rows: Vec<_> = left_out.chain(filter.put_back().map(|point| (point, None))).collect();
    if rows.is_empty() {
        return;
    }
    rows.sort_by_key(|(point, _)| filter.profile.index_of(point));
    let list = egui::ScrollArea::vertical().id_salt("left out").max_height(100.0);
    list.min_scrolled_height(0.0).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        for (point, why) in rows {
            let (verb, text) = match why {
                Some(why) => ("Include", format!("{point} is left out: {why}.")),
                None => {
                    ("Leave out", format!("{point} is included, and is copied like any setting."))
                }
            };
            ui.horizontal(|ui| {
                let button = ui.small_button(verb).accessible_name(format!("{verb} {point}"));
                out.on_click(&button, || SettingsAction::PutBack {
                    unit,
                    point: point.into(),
                    is_setting: why.is_some(),
                });
                ui.label(quiet(text));
            });
        }
    });
}

fn keys(units: &[&Unit]) -> Vec<UnitKey> {
    units.iter().map(|unit| unit.key).collect()
}

fn controls(
    ui: &mut Ui,
    state: &State,
    chosen: &[&Unit],
    targets: Vec<UnitKey>,
    out: &mut Actions,
) {
    if let Some(fraction) = state.bench.settings.progress() {
        return show_progress(ui, state, fraction, out);
    }
    if !offer_to_connect(ui, state, out) {
        return;
    }
    let add = if targets.is_empty() { widgets::primary } else { widgets::button };
    out.on_click(&add(ui, Icon::RefreshCw, "Read and compare"), || {
        SettingsAction::Compare(keys(chosen))
    });
    if !targets.is_empty() {
        let write = widgets::primary(
            ui,
            Icon::Copy,
            &format!("Write the differences to {}…", counted(targets.len(), "unit")),
        );
        out.on_click(&write, || SettingsAction::Restore(targets, Scope::Differences));
    }
}

fn results(ui: &mut Ui, state: &State, reference: Reference, chosen: &[&Unit]) {
    let source = if let Reference::Unit(key) = reference {
        state.project().unit(key).map(|it| it.1)
    } else {
        None
    };
    if chosen
        .first()
        .and_then(|it| state.live(it.key))
        .is_some_and(|it| !it.profile.marks_settings())
    {
        widgets::callout(
            ui,
            Tone::Warning,
            "This profile marks no settings, so every writable holding register counts as one. Check the list for live outputs.",
        );
    }
    if let Some(filter) = chosen.first().and_then(|it| state.plant().setting_filter(it.key))
        && let Some(backup) = reference.settings(state.plant())
        && let Some(omissions) = backup.omissions(&filter)
    {
        widgets::callout(ui, Tone::Warning, &omissions);
    }
    egui::ScrollArea::vertical()
        .id_salt("results")
        .max_height(130.0)
        .min_scrolled_height(0.0)
        .show(ui, |ui| {
            for unit in source.iter().chain(chosen) {
                if let Some((tone, text)) = result_of(state, unit) {
                    widgets::message(ui, tone, &text);
                }
            }
        });
}

/// How the last restore or read of the unit ended, if that is worth saying.
fn result_of(state: &State, unit: &Unit) -> Option<(Tone, String)> {
    let title = unit.title();
    let Some(restore) = state.bench.settings.restores.get(&unit.key) else {
        let error = state.live(unit.key)?.snapshot.as_ref()?.as_ref().err()?;
        return Some((Tone::Danger, format!("{title} was not read. {error}")));
    };
    let written = &restore.written;
    Some(match restore.result()? {
        Ok(()) => {
            let count = counted(written.len(), "setting");
            (Tone::Good, format!("{title}: {count} written and read back."))
        }
        Err(error) if written.is_empty() => (Tone::Danger, format!("{title}: {error}")),
        Err(error) => (Tone::Danger, format!("{title}: {error} Written: {}.", written.join(", "))),
    })
}

pub fn show_progress(ui: &mut Ui, state: &State, fraction: f32, out: &mut Actions) {
    out.on_click(&widgets::button(ui, Icon::Square, "Cancel"), || SettingsAction::Cancel);
    widgets::progress(ui, "Settings progress", fraction, 300.0);
    let units = state.project().units();
    let busy: Vec<_> = units.filter_map(|(_, it)| state.bench.settings.activity(it.key)).collect();
    if let Some(activity) = busy.first() {
        ui.label(quiet(format!("{activity} the settings of {}", counted(busy.len(), "unit"))));
    }
}
