//! "Check against the unit": each reading of the map, and what the unit said under it.

use eframe::egui::{self, Ui};

use super::{Then, accept, button_row, footer};
use crate::import::check::{Correction, Finding, Outcome, Ranked, Verdict};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{GAP, Tone};
use crate::ui::widgets::{self, Icon, REST, number_cell, quiet, status_cell, text_cell};
use crate::workbench::{CheckAction, Stage};

/// `chosen` is the place in the ranking whose evidence is shown.
pub fn show(ui: &mut Ui, state: &State, chosen: &mut usize, out: &mut Actions) -> Then {
    let Some(check) = &state.bench.maps.check else { return Then::Close };
    let unit = state.project().unit(check.unit).map(|(_, unit)| unit.title()).unwrap_or_default();
    ui.heading(format!("Check against {unit}"));
    ui.label(quiet("Some points are read one lower and one higher, in both tables and in each word order. Nothing is written."));
    match &check.stage {
        Stage::Reading { done, total } => {
            widgets::progress(ui, "Check", *done as f32 / *total as f32, ui.available_width());
            ui.label(quiet(format!("{done} of {total} requests")));
            footer(ui, |_| Then::Stay)
        }
        Stage::Failed(error) => {
            widgets::callout(ui, Tone::Danger, &error.to_string());
            footer(ui, |ui| {
                let again = widgets::primary(ui, Icon::RotateCcw, "Check again");
                out.on_click(&again, || CheckAction::Start(check.unit, check.subject));
                Then::Stay
            })
        }
        Stage::Done(outcome) => result(ui, outcome, chosen, out),
    }
}

fn verdict(outcome: &Outcome) -> (Tone, String) {
    let open_order =
        "The values do not decide the byte order: compare one with the unit's display.";
    match (outcome.verdict, outcome.proposal()) {
        (Verdict::Best { is_order_open }, proposal) => {
            let rest = if is_order_open { open_order } else { "" };
            match proposal {
                Some(best) => (Tone::Accent, format!("Another reading fits better: {}. {rest}", best.label.to_lowercase())),
                None => (Tone::Good, format!("The map fits the unit as it is. {rest}")),
            }
        }
        (Verdict::SeveralFit, _) => (
            Tone::Warning,
            "Cannot tell: several readings fit about equally. Compare their values with the unit's display.".into(),
        ),
        (Verdict::NoneFits, _) => (
            Tone::Warning,
            "Cannot tell: no reading fits. The map may be another model's, or numbered in another way.".into(),
        ),
    }
}

fn result(ui: &mut Ui, outcome: &Outcome, chosen: &mut usize, out: &mut Actions) -> Then {
    let (tone, text) = verdict(outcome);
    widgets::callout(ui, tone, text.trim_end());
    let height = (ui.ctx().content_rect().height() - 330.0).min(380.0);
    ui.allocate_ui(egui::vec2(ui.available_width(), height), |ui| {
        ui.set_height(height);
        let panel = egui::Panel::left("readings").resizable(false).exact_size(400.0);
        panel.frame(egui::Frame::new()).show(ui, |ui| readings(ui, outcome, chosen));
        if let Some(ranked) = outcome.ranking.get(*chosen) {
            widgets::body(ui, |ui| evidence(ui, ranked));
        }
    });
    let change = outcome.ranking.get(*chosen).filter(|it| it.correction != Correction::default());
    button_row(ui, |ui| {
        // Only what the check proposes is the main action.
        let is_proposed = *chosen == 0 && outcome.proposal().is_some();
        let button = if is_proposed { widgets::primary } else { widgets::button };
        let applies = change.is_some() && button(ui, Icon::Check, "Use this reading").clicked();
        if ui.button("Keep the map as it is").clicked() {
            return Then::Close;
        }
        accept(applies, out, || Some(CheckAction::Apply(*chosen).into()))
    })
}

fn readings(ui: &mut Ui, outcome: &Outcome, chosen: &mut usize) {
    ui.add_space(GAP);
    ui.label(quiet("Readings, the best first").small());
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        for (place, ranked) in outcome.ranking.iter().enumerate() {
            ui.scope(|ui| {
                ui.spacing_mut().item_spacing.y = 0.0;
                ui.selectable_value(chosen, place, &ranked.label);
                ui.spacing_mut().interact_size.y = 0.0;
                ui.horizontal(|ui| {
                    ui.add_space(ui.spacing().button_padding.x);
                    ui.add(egui::Label::new(quiet(ranked.summary()).small()).truncate());
                });
            });
        }
    });
}

fn evidence(ui: &mut Ui, ranked: &Ranked) {
    let headings = [("Point", REST), ("Read from", 150.0), ("Value ", 150.0), ("Finding", 110.0)];
    let mut telling_first: Vec<_> = ranked.observations.iter().collect();
    telling_first.sort_by_key(|seen| seen.finding);
    widgets::table(ui, "evidence", &headings, ranked.observations.len(), |index, row| {
        let seen = telling_first[index];
        text_cell(row, &seen.name);
        text_cell(row, quiet(seen.span.to_string()));
        number_cell(row, &seen.shown);
        match seen.finding {
            Finding::Neutral => text_cell(row, ""),
            finding if finding.is_fault() => status_cell(row, Tone::Danger, finding.name()),
            finding => status_cell(row, Tone::Good, finding.name()),
        }
    });
}
