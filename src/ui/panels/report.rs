//! The report's verdict as things stand, what else goes into it, and saving it.

use eframe::egui::{self, Ui};

use crate::project::{Figure, Project, local_time};
use crate::report::{Options, SiteVerdict, Status, Topic};
use crate::trend::WallTime;
use crate::ui::state::{
    Action, Actions, FileAction, FileKind, FileUse, PathRequest, State, Tab, WindowAction,
};
use crate::ui::theme::{GAP, Tone, palette};
use crate::ui::widgets::{self, Icon, REST, counted, form_row, quiet};
use crate::workbench::{ProjectAction, ReportAction};

const SIDE_WIDTH: f32 = 340.0;
const FIELD_WIDTH: f32 = 226.0;

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    widgets::side_panel(ui, egui::Panel::right("job"), SIDE_WIDTH, |ui| {
        job(ui, state.project(), out);
        ui.add_space(GAP);
        extras(ui, state, out);
    });
    widgets::body(ui, |ui| {
        ui.horizontal_wrapped(|ui| {
            let report = widgets::primary(ui, Icon::FileText, "Save the report…").on_hover_text(
                "One HTML file. Open it in a browser to print it on A4 or to make a PDF.",
            );
            out.on_click(&report, || ReportAction::Save);
            let handover = widgets::button(ui, Icon::FileSpreadsheet, "Save the hand-over file…")
                .on_hover_text("The device schedule and the points lists, as an Excel workbook.");
            out.on_click(&handover, || FileAction::SaveHandover);
        });
        ui.add_space(GAP / 2.0);
        summary(ui, &state.bench.report.verdict);
        ui.add_space(GAP);
        findings(ui, &state.bench.report.verdict, out);
    });
}

fn tone(status: Status) -> Tone {
    match status {
        Status::InOrder => Tone::Good,
        Status::Open => Tone::Warning,
        Status::Faulty => Tone::Danger,
    }
}

fn summary(ui: &mut Ui, verdict: &SiteVerdict) {
    let overall = tone(verdict.status());
    widgets::card(ui, overall).show(ui, |ui| {
        ui.set_width(ui.available_width());
        let headline = verdict.headline();
        let text = widgets::with_icon(widgets::tone_icon(overall), &headline);
        ui.label(widgets::toned(ui, overall, text).heading()).accessible_name(headline);
        if verdict.has_simulated_data {
            ui.label("The report is marked as holding simulated data.");
        }
    });
    ui.add_space(GAP / 2.0);
    for &topic in Topic::ALL {
        let summary = verdict.summary(topic);
        ui.horizontal_top(|ui| {
            ui.spacing_mut().interact_size.y = 0.0;
            ui.scope(|ui| {
                ui.set_width(104.0);
                ui.label(quiet(summary.topic));
            });
            widgets::message(ui, summary.status.map_or(Tone::Neutral, tone), &summary.text);
        });
    }
}

fn findings(ui: &mut Ui, verdict: &SiteVerdict, out: &mut Actions) {
    if verdict.findings.is_empty() {
        return;
    }
    widgets::section(ui, "Still open");
    let headings = [("", 18.0), ("Unit", 150.0), ("What the report will say", REST)];
    widgets::table(ui, "still open", &headings, verdict.findings.len(), |index, row| {
        let finding = &verdict.findings[index];
        let tone = tone(finding.status());
        row.col(|ui| {
            drop(ui.label(widgets::toned(ui, tone, widgets::glyph(widgets::tone_icon(tone)))))
        });
        match finding.unit {
            None => widgets::text_cell(row, &finding.title),
            Some(unit) => drop(row.col(|ui| {
                let name = egui::Button::new(&finding.title).frame(false).truncate();
                let open = ui.add(name).accessible_name(format!("Open {}", finding.title));
                out.on_click(&open.on_hover_cursor(egui::CursorIcon::PointingHand), || {
                    let show = WindowAction::Show(Tab::Registers);
                    Action::All(vec![WindowAction::SelectUnit(unit).into(), show.into()])
                });
            })),
        }
        let concerns: Vec<String> = finding.concerns.iter().map(ToString::to_string).collect();
        widgets::text_cell(row, concerns.join(" "));
    });
}

fn job(ui: &mut Ui, project: &Project, out: &mut Actions) {
    let [mut site, mut customer, mut engineer, mut notes] =
        [&project.site, &project.customer, &project.engineer, &project.notes].map(String::clone);
    widgets::section(ui, "The job");
    widgets::form(ui, "job", |ui| {
        for (name, text) in
            [("Site", &mut site), ("Customer", &mut customer), ("Engineer", &mut engineer)]
        {
            form_row(ui, name, |ui| widgets::field(ui, name, text, FIELD_WIDTH));
        }
        form_row(ui, "Logo", |ui| logo(ui, project, out));
    });
    ui.label(quiet("Notes"));
    egui::ScrollArea::vertical().id_salt("notes").max_height(160.0).show(ui, |ui| {
        let edit = egui::TextEdit::multiline(&mut notes).desired_rows(7).margin(6);
        ui.add(edit.desired_width(f32::INFINITY)).accessible_name("Notes");
    });
    if customer != project.customer {
        out.push(ProjectAction::SetCustomer(customer));
    }
    if (&site, &engineer, &notes) != (&project.site, &project.engineer, &project.notes) {
        out.push(ProjectAction::DescribeJob { site, engineer, notes });
    }
}

fn logo(ui: &mut Ui, project: &Project, out: &mut Actions) {
    match &project.logo {
        None => out.on_click(&widgets::button(ui, Icon::Image, "Choose a logo…"), || {
            PathRequest::to_open("Choose a logo", FileKind::LOGO, FileUse::Logo)
        }),
        Some(logo) => {
            ui.label(logo.summary());
            let remove = widgets::icon_button(ui, Icon::X, "Remove the logo");
            out.on_click(&remove, || ProjectAction::SetLogo(None));
        }
    }
}

fn extras(ui: &mut Ui, state: &State, out: &mut Actions) {
    let project = state.project();
    widgets::section(ui, "Also in the report");
    let mut journal = state.bench.report.options.journal;
    let label =
        format!("The journal of {} as an appendix", counted(project.journal.len(), "write"));
    if ui.checkbox(&mut journal, label).accessible_name("Append the journal").changed() {
        out.push(ReportAction::SetOptions(Options { journal }));
    }
    for (index, figure) in project.figures.iter().enumerate() {
        ui.horizontal_top(|ui| {
            let name = format!("Take trend {} out", index + 1);
            let remove = widgets::row_icon(ui, Icon::X, &name, palette(ui).quiet);
            out.on_click(&remove, || ProjectAction::RemoveFigure(index));
            ui.add(egui::Label::new(caption(figure)).wrap());
        });
    }
    if project.figures.is_empty() {
        ui.label(quiet("To include a trend, frame it and choose Add to report."));
    }
}

/// A file that only counts seconds has no date to give.
fn caption(figure: &Figure) -> String {
    if WallTime::from(figure.start).has_date() {
        format!("{}, {}", figure.title, local_time(figure.start))
    } else {
        figure.title.clone()
    }
}
