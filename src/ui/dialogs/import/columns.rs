//! Each column of a sheet, with what it is taken to mean and why.

use eframe::egui::{self, Label, Ui};

use super::answer;
use crate::import::{Answer, Meaning};
use crate::ui::state::Actions;
use crate::ui::widgets::{self, choice, quiet};
use crate::workbench::Draft;

pub fn show(ui: &mut Ui, draft: &Draft, shown: &mut usize, out: &mut Actions) {
    let sheets = &draft.map.sheets;
    ui.horizontal(|ui| {
        widgets::section(ui, "Columns");
        if sheets.len() > 1 {
            choice(ui, "Sheet", 200.0, shown, sheets.iter().map(|it| it.name.clone()).enumerate());
            use_sheet(ui, draft, *shown, out);
        }
    });
    let columns = draft.worked.as_ref().and_then(|worked| worked.columns.get(*shown));
    let Some((sheet, columns)) = sheets.get(*shown).zip(columns) else { return };
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        for (index, column) in columns.iter().enumerate() {
            let (title, mut meaning) = (sheet.title_of(index), column.meaning);
            ui.push_id(index, |ui| {
                ui.horizontal(|ui| {
                    ui.vertical(|ui| {
                        ui.set_width(196.0);
                        ui.spacing_mut().item_spacing.y = 0.0;
                        let style = if meaning == Meaning::Ignore { quiet } else { widgets::bold };
                        let why = format!("{}: {}.", meaning.label(), column.evidence.reason());
                        ui.add(Label::new(style(&title)).truncate()).on_hover_text(why);
                        ui.add(
                            Label::new(quiet(sheet.examples(index).join(", ")).small()).truncate(),
                        );
                    });
                    let meanings = Meaning::ALL.iter().map(|&it| (it, it.label().to_owned()));
                    choice(ui, &format!("Meaning of {title}"), 150.0, &mut meaning, meanings);
                });
            });
            if meaning != column.meaning {
                let column = sheet.reference_to(index);
                out.push(answer(draft.answers.clone().with(Answer::Column { column, meaning })));
            }
        }
    });
}

fn use_sheet(ui: &mut Ui, draft: &Draft, shown: usize, out: &mut Actions) {
    let Some(sheet) = draft.map.sheets.get(shown) else { return };
    let chosen = &draft.answers.sheets;
    let is_chosen = |name: &String| chosen.is_empty() || chosen.contains(name);
    let mut is_used = is_chosen(&sheet.name);
    if ui.checkbox(&mut is_used, "Use").changed() {
        let names = draft.map.sheets.iter().map(|other| other.name.clone());
        let kept = names.filter(|name| if *name == sheet.name { is_used } else { is_chosen(name) });
        out.push(answer(draft.answers.clone().with(Answer::Sheets(kept.collect()))));
    }
}
