//! The map of a line's addresses.

use eframe::egui::{self, Align2, FontId, Sense, Ui, vec2};

use crate::modbus::UnitId;
use crate::poller::FindStatus;
use crate::project::RowState;
use crate::ui::state::State;
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, quiet};

const MAP_COLUMNS: usize = 25;

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Free,
    Planned,
    Skipped,
    Taken,
    Conflict,
}

fn use_of(state: &State, address: UnitId) -> (Use, String) {
    let line = state.line();
    let is_shared = state.bench.assign.conflicts.contains(&(line.key, address))
        || state.bench.scan.line == Some(line.key)
            && state
                .bench
                .scan
                .finds
                .iter()
                .any(|it| (it.unit, it.status) == (address, FindStatus::Conflict));
    let planned = line.planned_at(address);
    let is_taken = state.bench.assign.is_taken(state.plant(), &state.bench.scan, line.key, address);
    match (line.unit_at(address), planned, is_taken) {
        _ if is_shared => (Use::Conflict, "More than one unit answers".into()),
        (Some(unit), ..) => (Use::Taken, unit.name.clone()),
        (None, Some(planned), true) => {
            (Use::Conflict, format!("Planned for {}, but someone answers", planned.name))
        }
        (None, None, true) => (Use::Taken, "Answers, but is not in the project".into()),
        (None, Some(planned), false) if planned.row_state() == Some(RowState::Skipped) => {
            (Use::Skipped, format!("Kept for {}, which was skipped", planned.name))
        }
        (None, Some(planned), false) => (Use::Planned, format!("Planned for {}", planned.name)),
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
        Use::Skipped => (palette.wash(Tone::Warning), (1.5, palette.warning).into(), palette.text),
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

pub fn show(ui: &mut Ui, state: &State) {
    ui.horizontal(|ui| {
        widgets::section(ui, &format!("Addresses on {}", state.line().name));
        widgets::right(ui, |ui| {
            for (usage, label) in [
                (Use::Conflict, "Conflict"),
                (Use::Taken, "Taken"),
                (Use::Skipped, "Skipped"),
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
            (egui::Rect::from_min_size(corner, cell), use_of(state, address));
        paint_cell(ui, rect.shrink(1.0), usage, &address.to_string());
        hovered = hovered.or(response
            .hover_pos()
            .filter(|&it| rect.contains(it))
            .map(|_| format!("{address}: {text}")));
    }
    let response = response.accessible_name("Map of addresses");
    if let Some(text) = hovered {
        response.clone().on_hover_text_at_pointer(text);
    }
}
