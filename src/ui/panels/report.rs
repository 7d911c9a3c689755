//! What goes into the commissioning report, and saving it.

use eframe::egui::{self, Ui};

use crate::project::{EntryKind, local_time};
use crate::ui::state::{Actions, FileAction, State};
use crate::ui::theme::{GAP, Tone, palette};
use crate::ui::widgets::{self, Icon, counted, form_row, quiet};
use crate::workbench::ProjectAction;

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let project = state.project();
    widgets::side_panel(ui, egui::Panel::right("contents"), 340.0, |ui| contents(ui, state, out));
    widgets::body(ui, |ui| {
        ui.heading("Commissioning report");
        ui.label(quiet("One HTML file that needs nothing else. Open it in a browser to print it on A4 or to make a PDF."));
        ui.add_space(GAP / 2.0);
        let (mut site, mut engineer, mut notes) =
            (project.site.clone(), project.engineer.clone(), project.notes.clone());
        let width = (ui.available_width() - 90.0).min(520.0);
        widgets::form(ui, "job", |ui| {
            form_row(ui, "Site", |ui| widgets::field(ui, "Site", &mut site, width));
            form_row(ui, "Engineer", |ui| widgets::field(ui, "Engineer", &mut engineer, width));
        });
        ui.add_space(GAP);
        widgets::section(ui, "Notes");
        egui::ScrollArea::vertical().max_height(200.0).show(ui, |ui| {
            let edit = egui::TextEdit::multiline(&mut notes).desired_rows(10).margin(6);
            ui.add(edit.desired_width(width + 70.0)).accessible_name("Notes");
        });
        ui.add_space(GAP);
        let save = widgets::primary(ui, Icon::FileText, "Save the report…");
        out.on_click(&save, || FileAction::SaveReport);
        let handover = widgets::button(ui, Icon::FileSpreadsheet, "Save the hand-over file…");
        out.on_click(&handover, || FileAction::SaveHandover);
        if (&site, &engineer, &notes) != (&project.site, &project.engineer, &project.notes) {
            out.push(ProjectAction::DescribeJob { site, engineer, notes });
        }
    });
}

fn contents(ui: &mut Ui, state: &State, out: &mut Actions) {
    let project = state.project();
    let addresses = project.journal.iter().filter(|it| it.kind == EntryKind::Address).count();
    widgets::section(ui, "It will hold");
    for (icon, text) in [
        (
            Icon::Cable,
            format!(
                "{} with {}",
                counted(project.lines.len(), "line"),
                counted(project.units().count(), "unit")
            ),
        ),
        (Icon::HeartPulse, "Identity, alarms and line health as last seen".into()),
        (Icon::Hash, counted(addresses, "address change")),
        (Icon::ScrollText, counted(project.journal.len() - addresses, "write")),
        (Icon::Save, format!("Settings from {}", counted(project.backups.len(), "backup"))),
        (Icon::ChartLine, counted(project.figures.len(), "trend")),
    ] {
        ui.label(widgets::with_icon(icon, text));
    }
    for (index, figure) in project.figures.iter().enumerate() {
        ui.horizontal_top(|ui| {
            let remove = widgets::row_icon(
                ui,
                Icon::X,
                &format!("Take trend {} out", index + 1),
                palette(ui).quiet,
            );
            out.on_click(&remove, || ProjectAction::RemoveFigure(index));
            ui.add(
                egui::Label::new(quiet(format!("{}, {}", figure.title, local_time(figure.start))))
                    .wrap(),
            );
        });
    }
    ui.separator();
    if project.figures.is_empty() {
        widgets::message(
            ui,
            Tone::Neutral,
            "To include a trend, frame it and choose Add to report.",
        );
    }
    if project.backups.is_empty() {
        widgets::message(
            ui,
            Tone::Neutral,
            "To list all of a unit's settings and not only those you changed, back it up under Settings.",
        );
    }
    if project.is_simulated() {
        widgets::message(ui, Tone::Warning, "The report is marked as holding simulated data.");
    }
}
