//! The first screen: three ways in.

use eframe::egui::{self, RichText, Ui, vec2};

use crate::poller::Endpoint;
use crate::ui::commands::toggle_connection;
use crate::ui::state::{Actions, FileAction, State};
use crate::ui::theme::{self, GAP, Tone};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::DocumentAction;

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let room = ui.available_rect_before_wrap();
    let size = vec2(780.0_f32.min(room.width() - 32.0), 400.0_f32.min(room.height()));
    ui.scope_builder(egui::UiBuilder::new().max_rect(egui::Rect::from_center_size(room.center(), size)), |ui| {
        ui.label(RichText::new("Multidrop").font(theme::strong(28.0)));
        ui.label(quiet("Find the units on a Modbus line, address them, tune them, and leave with a record."));
        ui.add_space(GAP * 2.0);
        ui.columns_const(|[connect, open, demo]| {
            let link = match &state.line().link {
                Endpoint::Serial { port, .. } if port.is_empty() => "Plug the adapter in, or choose a port or host in the bar above.".into(),
                link @ Endpoint::Serial { port, .. } => {
                    let adapter = state.ports.iter().find(|it| it.name == *port).map_or("", |it| &it.description);
                    format!("{link}. {adapter}")
                }
                link => link.to_string(),
            };
            way_in(connect, Icon::Cable, "Connect to a port", &link, |ui| {
                out.on_click(&widgets::primary(ui, Icon::Plug, "Connect now"), || toggle_connection(state));
            });
            way_in(open, Icon::FolderOpen, "Open a project", "Carry on with a saved job, or with a ModbusScope project.", |ui| {
                out.on_click(&widgets::button(ui, Icon::FolderOpen, "Open…"), || FileAction::Open);
            });
            way_in(demo, Icon::FlaskConical, "Try the demo site", "Four simulated units. No adapter is needed.", |ui| {
                out.on_click(&widgets::button(ui, Icon::Play, "Start the demo"), || DocumentAction::Demo);
            });
        });
        if !state.preferences.recent.is_empty() {
            ui.add_space(GAP);
            widgets::section(ui, "Recent projects");
        }
        for path in state.preferences.recent.iter().take(4) {
            ui.spacing_mut().interact_size.y = 0.0;
            ui.horizontal(|ui| {
                out.on_click(&ui.link(path.file_stem().unwrap_or_default().to_string_lossy()), || FileAction::Take(path.clone()));
                ui.add(egui::Label::new(quiet(path.parent().unwrap_or(path).display().to_string())).truncate());
            });
        }
    });
}

fn way_in(ui: &mut Ui, icon: Icon, title: &str, text: &str, button: impl FnOnce(&mut Ui)) {
    widgets::card(ui, Tone::Neutral).inner_margin(16).show(ui, |ui| {
        ui.vertical(|ui| {
            ui.set_width(ui.available_width());
            ui.label(widgets::toned(ui, Tone::Accent, widgets::glyph(icon)).size(22.0));
            ui.label(RichText::new(title).font(theme::strong(15.0)));
            ui.vertical(|ui| {
                ui.set_min_height(48.0);
                ui.label(quiet(text));
            });
            button(ui);
        });
    });
}
