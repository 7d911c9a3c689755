//! One module for each part of the window.

mod addresses;
mod checkout;
mod console;
mod differences;
mod grid;
mod hosts;
mod journal;
mod notices;
mod overrides;
mod records;
mod report;
mod scan;
mod settings;
mod site;
mod status_bar;
mod tabs;
mod top_bar;
mod traffic;
mod trend;
mod unit_list;
mod value;
mod welcome;

use std::collections::BTreeMap;

use eframe::egui::{self, Frame, Margin, Ui};

pub use addresses::{password_row, recipe_form};
pub use notices::show as notices;
pub use overrides::{bar as overrides_bar, list as overrides_list};
pub use status_bar::{autosave_bar, show as status_bar};
pub use tabs::show as tabs;
pub use top_bar::show as top_bar;
pub use unit_list::show as unit_list;

use super::commands::toggle_connection;
use super::dialogs::Dialog;
use super::state::{Actions, State, Tab, WindowAction};
use super::theme::{Tone, palette};
use super::widgets::{self, Icon};
use crate::device::PointIndex;
use crate::project::UnitKey;
use crate::workbench::Connection;

/// The points that the panels have drawn in this frame, and that are therefore polled.
#[derive(Default)]
pub struct OnScreen {
    /// Of the selected unit.
    pub points: Vec<PointIndex>,
    pub across: BTreeMap<UnitKey, Vec<PointIndex>>,
}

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
    site: site::View,
    checkout: checkout::View,
    pub on_screen: OnScreen,
}

pub fn workspace(ui: &mut Ui, state: &State, views: &mut Views, out: &mut Actions) {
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
            let on_screen = &mut views.on_screen.points;
            if !records::show(ui, state, &mut views.records, on_screen, out) {
                grid::show(ui, state, &mut views.grid, on_screen, out);
            }
        }
        Tab::Site => site::show(ui, state, &mut views.site, &mut views.on_screen, out),
        Tab::Checkout => checkout::show(ui, state, &mut views.checkout, &mut views.on_screen, out),
        Tab::Trend => trend::show(ui, state, &mut views.trend, out),
        Tab::Addresses => addresses::show(ui, state, &mut views.addresses, out),
        Tab::Settings => settings::show(ui, state, &mut views.settings, out),
        Tab::Traffic => traffic::show(ui, state, &mut views.traffic, out),
        Tab::Console => console::show(ui, state, &mut views.console, out),
        Tab::Journal => journal::show(ui, state, out),
        Tab::Report => report::show(ui, state, out),
    }
}

fn no_unit_yet(ui: &mut Ui, state: &State, icon: Icon, out: &mut Actions) {
    let text = "Scan the line to find its units, or add one by its address.";
    widgets::empty(ui, icon, "No unit yet", text, |ui| {
        let scan = widgets::button(ui, Icon::Radar, "Go to the scan");
        out.on_click(&scan, || WindowAction::Show(Tab::Scan));
        let add = widgets::button(ui, Icon::Plus, "Add a unit");
        out.on_click(&add, || Dialog::add_unit(state.line()));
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
