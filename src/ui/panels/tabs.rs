//! The row of tabs: the steps of the job in order, and the tools at the far end.

use eframe::egui::{self, RichText, Ui};

use crate::ui::commands::{JOB_TABS, TOOL_TABS, TabEntry};
use crate::ui::state::{Actions, State, Tab, WindowAction};
use crate::ui::theme::palette;
use crate::ui::widgets::{self, Icon};

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let has_room_for_icons = ui.available_width() > 1160.0;
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        ui.spacing_mut().button_padding = egui::vec2(10.0, 8.0);
        for entry in &JOB_TABS {
            tab(ui, state, entry, has_room_for_icons, out);
        }
        widgets::right(ui, |ui| {
            for entry in TOOL_TABS.iter().rev() {
                tab(ui, state, entry, false, out);
            }
        });
    });
}

fn tab(ui: &mut Ui, state: &State, entry: &TabEntry, has_icon: bool, out: &mut Actions) {
    let (palette, link) = (palette(ui), state.links().get(state.line().key));
    let has_advice = link.is_some_and(|link| !link.health.hints.is_empty());
    let is_shown = entry.tab == state.tab;
    let (icon, colour) = if entry.tab == Tab::Traffic && has_advice {
        (Some(Icon::TriangleAlert), palette.warning)
    } else {
        (has_icon.then_some(entry.icon), if is_shown { palette.text } else { palette.quiet })
    };
    let text = icon.map_or(entry.label.to_owned(), |icon| widgets::with_icon(icon, entry.label));
    let button = egui::Button::new(RichText::new(text).color(colour))
        .frame_when_inactive(false)
        .stroke(egui::Stroke::NONE);
    let response = ui.add(button).accessible_name(format!("{} tab", entry.label));
    if is_shown {
        let (across, at) = (response.rect.x_range().shrink(6.0), response.rect.bottom() - 1.0);
        ui.painter().hline(across, at, (2.0, palette.accent));
    }
    out.on_click(&response, || WindowAction::Show(entry.tab));
}
