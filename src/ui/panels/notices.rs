//! Notices, stacked in the lower left corner, where they cover no value.

use eframe::egui::{self, Align2, Frame};

use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::palette;
use crate::ui::widgets::{self, Icon};

const WIDTH: f32 = 340.0;

pub fn show(context: &egui::Context, state: &State, out: &mut Actions) {
    if state.notices.shown.is_empty() {
        return;
    }
    let extra_bars =
        [!state.project().overrides.is_empty(), state.bench.document.autosave_failure().is_some()];
    let bars = 34.0 * (1 + extra_bars.iter().filter(|&&is_shown| is_shown).count()) as f32;
    let area =
        egui::Area::new(egui::Id::unique("notices")).anchor(Align2::LEFT_BOTTOM, [8.0, -bars]);
    area.order(egui::Order::Tooltip).show(context, |ui| {
        for notice in &state.notices.shown {
            let frame = Frame::popup(ui.style())
                .inner_margin(10)
                .stroke((1.0, palette(ui).tone(notice.tone)));
            frame.show(ui, |ui| {
                ui.horizontal_top(|ui| {
                    ui.vertical(|ui| {
                        ui.set_width(WIDTH - 50.0);
                        widgets::message(ui, notice.tone, &notice.text);
                        widgets::bytes_disclosure(ui, notice.id, &notice.bytes);
                    });
                    let dismiss = widgets::row_icon(ui, Icon::X, "Dismiss", palette(ui).quiet);
                    out.on_click(&dismiss, || WindowAction::DismissNotice(notice.id));
                });
            });
        }
    });
}
