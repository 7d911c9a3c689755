//! The table of the settings in which units differ from their reference and design values.

use eframe::egui::{self, Button, Ui};

use crate::project::{Backup, BackupError, Unit};
use crate::trend::WallTime;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, REST, counted, number_cell, quiet, text_cell};
use crate::workbench::{Difference, SettingsAction, differences};

pub struct Column<'a> {
    pub unit: &'a Unit,
    pub differences: Vec<Difference>,
}

/// The units that differ most come first.
pub fn columns<'a>(
    state: &State,
    reference: &Backup,
    units: &[&'a Unit],
) -> Result<Vec<Column<'a>>, BackupError> {
    let mut columns = Vec::new();
    for &unit in units {
        let Some(intended) = state.plant().intended_settings(unit.key, Some(reference)) else {
            continue;
        };
        columns
            .push(Column { unit, differences: differences(state.plant(), &intended, unit.key)? });
    }
    columns.sort_by_key(|column| std::cmp::Reverse(column.differences.len()));
    Ok(columns)
}

pub fn show(
    ui: &mut Ui,
    state: &State,
    reference: &Backup,
    columns: &[Column<'_>],
    unread: usize,
    out: &mut Actions,
) {
    let not_read = format!("{unread} of the {} chosen units not read yet.", columns.len() + unread);
    let times = columns.iter().filter_map(|it| Some(state.live(it.unit.key)?.settings()?.time));
    let read_at =
        times.min().map(|time| WallTime::from(time).format("%H:%M:%S")).unwrap_or_default();
    let differing = columns.iter().filter(|column| !column.differences.is_empty()).count();
    let mut points: Vec<&String> = Vec::new();
    let deviations = columns.iter().flat_map(|it| &it.differences).map(|it| &it.point.name);
    for point in
        deviations.chain(columns.iter().flat_map(|it| &it.unit.design_values).map(|it| &it.point))
    {
        if !points.contains(&point) {
            points.push(point);
        }
    }
    let units = counted(columns.len(), "unit");
    match (points.is_empty(), unread) {
        (true, 0) => {
            let text = format!("{units} read at {read_at}: every setting is the same.");
            return widgets::empty(ui, Icon::CircleCheck, "No differences", &text, |_| {});
        }
        (true, _) => {
            return widgets::empty(
                ui,
                Icon::GitCompareArrows,
                "Not compared yet",
                &not_read,
                |_| {},
            );
        }
        (false, _) if differing == 0 => {
            widgets::section(ui, &format!("No differences at {read_at}, with these design values"))
        }
        (false, _) => {
            widgets::section(ui, &format!("{differing} of {units} differed at {read_at}"))
        }
    }
    if unread > 0 {
        widgets::message(ui, Tone::Warning, &not_read);
    }
    if columns.iter().any(|column| !column.unit.design_values.is_empty()) {
        ui.label(quiet(
            "A value in italics is the unit's own design value, and the unit holds it.",
        ));
    }
    let titles: Vec<String> =
        columns.iter().map(|column| format!("{} ", column.unit.title())).collect();
    let is_wide = 400.0 + 152.0 * columns.len() as f32 > ui.available_width();
    let fixed = [("Setting", if is_wide { 240.0 } else { REST }), ("Reference ", 120.0)];
    let headings: Vec<_> =
        fixed.into_iter().chain(titles.iter().map(|title| (title.as_str(), 144.0))).collect();
    let mut table = |ui: &mut Ui| {
        let id = format!("differences {}", columns.len());
        widgets::table(ui, &id, &headings, points.len(), |index, row| {
            let point = points[index];
            text_cell(row, point);
            let usual = reference.settings.iter().find(|setting| setting.point == *point);
            number_cell(row, usual.map_or("–", |setting| &setting.shown));
            for column in columns {
                row.col(|ui| {
                    widgets::right(ui, |ui| cell(ui, column, point, usual.is_some(), out))
                });
            }
        });
    };
    if is_wide { egui::ScrollArea::horizontal().show(ui, table).inner } else { table(ui) }
}

fn cell(ui: &mut Ui, column: &Column<'_>, point: &str, is_in_reference: bool, out: &mut Actions) {
    let (unit, design) = (column.unit, column.unit.design_value(point));
    let difference = column.differences.iter().find(|it| it.point.name == point);
    let held = difference.map(Difference::held_text);
    let text = match (&held, design) {
        (Some(None), _) => widgets::toned(ui, Tone::Danger, "refused"),
        (Some(Some(held)), Some(design)) => {
            let wanted = design.shown.trim_end_matches(&design.units).trim_end();
            widgets::bold(format!("{held}, not {wanted}")).color(palette(ui).warning)
        }
        (Some(Some(held)), None) => widgets::bold(held).color(palette(ui).warning),
        (None, Some(design)) => egui::RichText::new(&design.shown).italics(),
        (None, None) => return drop(ui.label(quiet(if is_in_reference { "same" } else { "–" }))),
    };
    let button = ui.add(Button::new(text).frame_when_inactive(false).truncate());
    let button = button.accessible_name(format!("{point} of {}", unit.title()));
    let hint = design.map_or("Click if this is meant.".into(), |it| {
        format!("Its design value is {}.", it.shown)
    });
    let set =
        |is_kept| SettingsAction::SetDesignValue { unit: unit.key, point: point.into(), is_kept };
    egui::Popup::menu(&button.on_hover_text(hint)).show(|ui| {
        widgets::menu_items(ui, |ui| {
            if let Some(held) = held.flatten() {
                out.on_click(&ui.button(format!("Accept {held} as its design value")), || {
                    set(true)
                });
            }
            if let Some(design) = design {
                out.on_click(
                    &ui.button(format!("Drop its design value, {}", design.shown)),
                    || set(false),
                );
            }
        });
    });
}
