//! What the map leaves open, with one of its rows read each way.

use eframe::egui::{self, Label, RichText, Ui};

use super::answer;
use crate::import::{Answer, Doubt, Question};
use crate::ui::state::Actions;
use crate::ui::theme::{GAP, Tone};
use crate::ui::widgets::{self, quiet};
use crate::workbench::Draft;

pub fn show(ui: &mut Ui, draft: &Draft, questions: &[Question], out: &mut Actions) {
    let Some(question) = questions.first() else { return };
    let mut give = |given: Answer| out.push(answer(draft.answers.clone().with(given)));
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        ui.add(Label::new(RichText::new(&question.text).heading()).wrap());
        ui.label(quiet(format!("For example, {}:", question.place)));
        ui.add(Label::new(RichText::new(&question.example).monospace()).wrap());
        ui.add_space(GAP);
        for option in &question.options {
            widgets::card(ui, Tone::Neutral).show(ui, |ui| {
                ui.set_width(ui.available_width());
                ui.horizontal(|ui| {
                    let button = egui::Button::new(&option.label).truncate();
                    if ui.add_sized([240.0, 28.0], button).clicked() {
                        give(option.answer.clone());
                    }
                    ui.add(Label::new(&option.reading).wrap());
                });
            });
        }
        if let Doubt::UnknownScale { cell } = &question.doubt {
            ui.horizontal(|ui| other_scale(ui, cell, &mut give));
        }
        ui.add_space(GAP);
        ui.label(quiet(
            "Not sure? Take the likeliest, then check against the unit and compare a live value with its display.",
        ));
    });
}

fn other_scale(ui: &mut Ui, cell: &str, give: &mut impl FnMut(Answer)) {
    let id = egui::Id::unique(("other scale", cell));
    let mut typed: String = ui.data(|data| data.get_temp(id)).unwrap_or_default();
    ui.label(quiet("Or multiply by"));
    widgets::field(ui, "Other scale", &mut typed, 80.0);
    let scale = widgets::decimal(&typed).filter(|&scale| scale != 0.0);
    let accept = ui.add_enabled(scale.is_some(), egui::Button::new("Use this scale"));
    if let Some(scale) = scale.filter(|_| accept.clicked()) {
        give(Answer::ReadAs { cell: cell.to_owned(), reading: scale.to_string() });
    }
    ui.data_mut(|data| data.insert_temp(id, typed));
}
