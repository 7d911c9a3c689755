//! The list of limits crossed and alarms raised. A click jumps to one.

use eframe::egui::{self, Ui};

use super::View;
use crate::trend::MarkerKind;
use crate::ui::state::State;
use crate::ui::widgets;

const ROW_HEIGHT: f32 = 36.0;
/// The most that is shown around an event.
const WIDEST_SECONDS: f64 = 600.0;

pub fn show(ui: &mut Ui, state: &State, view: &mut View) {
    let markers = state.bench.trend.markers().iter().rev();
    let events: Vec<_> = markers.filter(|marker| marker.kind == MarkerKind::Event).collect();
    if events.is_empty() {
        return;
    }
    ui.separator();
    widgets::section(ui, &format!("Events ({})", events.len()));
    for event in events {
        let size = egui::vec2(ui.available_width(), ROW_HEIGHT);
        let (rect, _) = ui.allocate_exact_size(size, egui::Sense::hover());
        if !ui.is_rect_visible(rect) {
            continue;
        }
        let row = ui.interact(
            rect,
            ui.scope_id().with((event.time.0.to_bits(), event.label())),
            egui::Sense::click(),
        );
        if row.hovered() {
            ui.painter().rect_filled(rect, 3.0, ui.visuals().widgets.hovered.weak_bg_fill);
        }
        let mut lines = ui.new_child(egui::UiBuilder::new().max_rect(rect.shrink(2.0)));
        lines.spacing_mut().item_spacing.y = 0.0;
        lines.style_mut().interaction.selectable_labels = false;
        let when = format!("{}  {}", event.time.format("%d %b %H:%M:%S"), event.source.unit);
        lines.add(egui::Label::new(widgets::quiet(when).small()).truncate());
        lines.add(egui::Label::new(&event.text).truncate());
        if row.accessible_name(format!("Go to {}", event.label())).clicked() {
            let range = view.range(state);
            let half = (range.end - range.start).min(WIDEST_SECONDS) / 2.0;
            view.paused = Some(event.time + -half..event.time + half);
        }
    }
}
