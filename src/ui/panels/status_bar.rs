//! The line's state and load, running jobs, recording, and whether the project is saved.

use eframe::egui::{self, Button, Frame, Label, Margin, Ui};

use crate::ui::state::{Actions, FileAction, State, Tab, WindowAction};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, counted, quiet, toned, with_icon};
use crate::workbench::Connection;

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let (line, bench, links) = (state.line(), &state.bench, state.links());
    let mut link_to = |ui: &mut Ui, tab, tone, text: String| {
        let response = ui.add(Button::new(toned(ui, tone, text)).frame(false));
        out.on_click(&response, || WindowAction::Show(tab));
    };
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 20.0;
        let (tone, text) = match links.connection(line.key) {
            Connection::Open if line.options.listen_only => (Tone::Accent, "Listening only"),
            Connection::Open if line.is_simulated() => (Tone::Good, "Connected to the simulator"),
            Connection::Open => (Tone::Good, "Connected"),
            Connection::Opening => (Tone::Neutral, "Connecting"),
            Connection::Lost(_) => (Tone::Danger, "Reconnecting"),
            Connection::Closing | Connection::Closed | Connection::Failed(_) => {
                (Tone::Neutral, "Not connected")
            }
        };
        widgets::status(ui, tone, text);
        if let Some(health) =
            links.get(line.key).filter(|_| links.is_open(line.key)).map(|it| &it.health)
        {
            ui.label(quiet(format!("{:.0} requests/s", health.requests_per_second)));
            if let Some(load) = health.bus_load {
                ui.label(quiet(format!("Bus load {:.0} %", load * 100.0)));
            }
            let errors: u64 = health.units.values().map(|it| it.errors()).sum();
            link_to(
                ui,
                Tab::Traffic,
                if errors > 0 { Tone::Warning } else { Tone::Neutral },
                counted(errors as usize, "error"),
            );
            if health.echoes == Some(true) {
                ui.label(quiet("Adapter echo removed"));
            }
        }
        if bench.scan.is_running() {
            link_to(
                ui,
                Tab::Scan,
                Tone::Accent,
                format!("Scanning {:.0} %", bench.scan.fraction * 100.0),
            );
        }
        if bench.assign.is_running() {
            let text = if bench.assign.baud_rate.is_running() {
                "Changing the line's baud rate"
            } else if bench.assign.check_progress().is_some() {
                "Checking addresses"
            } else {
                "Addressing units"
            };
            link_to(ui, Tab::Addresses, Tone::Warning, text.into());
        }
        widgets::right(ui, |ui| {
            ui.label(quiet(
                match (state.bench.has_unsaved_changes(), &state.bench.document.path) {
                    (true, _) => "Unsaved changes",
                    (false, Some(_)) => "Saved",
                    (false, None) => "No changes",
                },
            ));
            if let Some(recorder) = bench.trend.recorder() {
                let name = recorder.path().file_name().unwrap_or_default().to_string_lossy();
                link_to(
                    ui,
                    Tab::Trend,
                    Tone::Danger,
                    with_icon(Icon::Disc, format!("Recording to {name}")),
                );
            }
        });
    });
}

/// Stays for as long as the autosave fails, since the journal then survives no crash.
pub fn autosave_bar(ui: &mut Ui, state: &State, out: &mut Actions) {
    let Some(why) = state.bench.document.autosave_failure() else { return };
    let frame =
        Frame::new().fill(palette(ui).wash(Tone::Danger)).inner_margin(Margin::symmetric(12, 4));
    egui::Panel::bottom("autosave").frame(frame).show(ui, |ui| {
        ui.horizontal(|ui| {
            let title = "The journal and the autosave are not being stored";
            let text = widgets::bold(widgets::with_icon(Icon::TriangleAlert, title));
            ui.label(text.color(palette(ui).danger)).accessible_name(title);
            widgets::right(ui, |ui| {
                let save = widgets::button(ui, Icon::Save, "Save elsewhere…");
                out.on_click(&save, || FileAction::SaveAs);
                ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                    ui.add(Label::new(format!("Trying again every few seconds. {why}")).truncate());
                });
            });
        });
    });
}
