//! One module for each part of the window.

mod addresses;
mod console;
mod grid;
mod hosts;
mod journal;
mod notices;
mod records;
mod report;
mod scan;
mod settings;
mod status_bar;
mod top_bar;
mod traffic;
mod trend;
mod unit_list;
mod value;
mod welcome;

use eframe::egui::{self, Frame, Margin, RichText, Ui};

pub use addresses::{password_row, recipe_rows};
pub use notices::show as notices;
pub use status_bar::show as status_bar;
pub use top_bar::show as top_bar;
pub use unit_list::show as unit_list;

use super::commands::{TABS, toggle_connection};
use super::state::{Actions, State, Tab, WindowAction};
use super::theme::{Tone, palette};
use super::widgets::{self, Icon};
use crate::device::PointIndex;
use crate::workbench::Connection;

/// What the panels remember between frames: typed text, selection, scroll and zoom.
#[derive(Default)]
pub struct Views {
    scan: scan::View,
    addresses: addresses::View,
    grid: grid::View,
    records: records::View,
    trend: trend::View,
    settings: settings::View,
    traffic: traffic::View,
    console: console::View,
    pub points_on_screen: Vec<PointIndex>,
}

pub fn workspace(ui: &mut Ui, state: &State, views: &mut Views, out: &mut Actions) {
    let frame = Frame::new().inner_margin(Margin { left: 8, right: 8, top: 4, bottom: 0 });
    egui::Panel::top("tabs").frame(frame).show(ui, |ui| tabs(ui, state, out));
    if let Connection::Lost(problem) | Connection::Failed(problem) =
        state.links().connection(state.line().key)
    {
        let is_retrying = matches!(state.links().connection(state.line().key), Connection::Lost(_));
        let text = if is_retrying {
            format!("{problem} Multidrop keeps trying.")
        } else {
            problem.clone()
        };
        let frame = Frame::new()
            .fill(palette(ui).wash(Tone::Danger))
            .inner_margin(Margin::symmetric(16, 8));
        egui::Panel::top("link problem")
            .frame(frame)
            .show(ui, |ui| widgets::message(ui, Tone::Danger, &text));
    }
    match state.tab {
        Tab::Welcome => welcome::show(ui, state, out),
        Tab::Scan => scan::show(ui, state, &mut views.scan, out),
        Tab::Registers => {
            trend::show_docked(ui, state, &mut views.trend, out);
            let on_screen = &mut views.points_on_screen;
            if !records::show(ui, state, &mut views.records, on_screen, out) {
                grid::show(ui, state, &mut views.grid, on_screen, out);
            }
        }
        Tab::Trend => trend::show(ui, state, &mut views.trend, out),
        Tab::Addresses => addresses::show(ui, state, &mut views.addresses, out),
        Tab::Settings => settings::show(ui, state, &mut views.settings, out),
        Tab::Traffic => traffic::show(ui, state, &mut views.traffic, out),
        Tab::Console => console::show(ui, state, &mut views.console, out),
        Tab::Journal => journal::show(ui, state, out),
        Tab::Report => report::show(ui, state, out),
    }
}

fn tabs(ui: &mut Ui, state: &State, out: &mut Actions) {
    let palette = palette(ui);
    let has_advice =
        state.links().get(state.line().key).is_some_and(|it| !it.health.hints.is_empty());
    let has_room_for_icons = ui.available_width() > 900.0;
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        ui.spacing_mut().button_padding = egui::vec2(10.0, 8.0);
        for (tab, icon, label, _) in TABS {
            let warns = tab == Tab::Traffic && has_advice;
            let text = match (warns, has_room_for_icons) {
                (true, _) => widgets::with_icon(Icon::TriangleAlert, label),
                (_, true) => widgets::with_icon(icon, label),
                _ => label.to_owned(),
            };
            let colour = if warns {
                palette.warning
            } else if tab == state.tab {
                palette.text
            } else {
                palette.quiet
            };
            let button = egui::Button::new(RichText::new(text).color(colour))
                .frame_when_inactive(false)
                .stroke(egui::Stroke::NONE);
            let response = ui.add(button).accessible_name(format!("{label} tab"));
            if tab == state.tab {
                ui.painter().hline(
                    response.rect.x_range().shrink(6.0),
                    response.rect.bottom() - 1.0,
                    (2.0, palette.accent),
                );
            }
            out.on_click(&response, || WindowAction::Show(tab));
        }
    });
}

/// The way on from a panel that needs the line. Returns whether the line can be used.
fn offer_to_connect(ui: &mut Ui, state: &State, out: &mut Actions) -> bool {
    let line = state.line();
    let obstacle = state.plant().obstacle(line.key);
    if !state.links().connection(line.key).has_poller() {
        let label = format!("Connect {}", line.name);
        out.on_click(&widgets::primary(ui, Icon::Plug, &label), || toggle_connection(state));
    } else if let Some(obstacle) = obstacle {
        ui.label(widgets::quiet(obstacle.to_string()));
    }
    obstacle.is_none()
}

/// Whether plain keys are meant for a panel, and not for a field or a dialog.
fn has_free_keyboard(ui: &Ui, state: &State) -> bool {
    state.dialogs.is_empty()
        && ui.memory(|memory| memory.focused().is_none())
        && !egui::Popup::is_any_open(ui.ctx())
}
