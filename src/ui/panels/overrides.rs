//! The bar that shows overrides on every screen, and their list.

use eframe::egui::{self, Frame, Label, Margin, Ui};

use crate::project::local_time;
use crate::ui::dialogs::Dialog;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, REST, counted, number_cell, quiet, text_cell};
use crate::workbench::CheckoutAction;

pub fn bar(ui: &mut Ui, state: &State, out: &mut Actions) {
    let overrides = &state.project().overrides;
    if overrides.is_empty() {
        return;
    }
    let frame =
        Frame::new().fill(palette(ui).wash(Tone::Warning)).inner_margin(Margin::symmetric(12, 4));
    // At the bottom, so that the rows of a checkout do not move when it appears.
    egui::Panel::bottom("overrides").frame(frame).show(ui, |ui| {
        ui.horizontal(|ui| {
            let title = format!("{} in force", counted(overrides.len(), "override"));
            let text = widgets::bold(widgets::with_icon(Icon::Hand, &title));
            ui.label(text.color(palette(ui).warning)).accessible_name(title);
            widgets::right(ui, |ui| {
                let all = widgets::filled(ui, Tone::Warning, Icon::Undo2, "Put all back…");
                out.on_click(&all, || CheckoutAction::PutAllBack);
                out.on_click(&widgets::button(ui, Icon::List, "List"), || Dialog::Overrides);
                let latest = overrides.iter().rev().take(8);
                let latest: Vec<_> =
                    latest.map(|it| format!("{}: {} at {}", it.unit, it.point, it.value)).collect();
                ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                    ui.add(Label::new(latest.join("  ·  ")).truncate());
                });
            });
        });
    });
}

pub fn list(ui: &mut Ui, state: &State, out: &mut Actions) {
    let overrides = &state.project().overrides;
    let headings = [
        ("Unit", 150.0),
        ("Point", REST),
        ("Now ", 90.0),
        ("Was ", 90.0),
        ("Since", 150.0),
        ("", 150.0),
    ];
    widgets::table(ui, "overrides", &headings, overrides.len(), |index, row| {
        let record = &overrides[index];
        text_cell(row, record.unit_title());
        text_cell(row, &record.point);
        number_cell(row, widgets::bold(&record.value));
        number_cell(row, &record.old);
        text_cell(row, quiet(local_time(record.since)));
        row.col(|ui| {
            let what = format!("{} on {}", record.point, record.unit_title());
            let back = ui.button("Put back").accessible_name(format!("Put back {what}"));
            out.on_click(&back, || CheckoutAction::PutBack(index));
            out.on_click(&ui.button("Keep…").accessible_name(format!("Keep {what}")), || {
                CheckoutAction::Keep(Box::new(record.clone()))
            });
        });
    });
}
