//! The table of the line's rows, in which the next one is chosen.

use eframe::egui::{self, Label, Sense, Ui};

use super::map;
use crate::project::{Line, RowState, Unit, UnitKey};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{ROW_HEIGHT, Tone};
use crate::ui::widgets::{self, Icon, REST, number_cell, quiet, text_cell};
use crate::workbench::AssignAction;

#[derive(Default)]
pub struct View {
    /// A row that is not the next, but whose device is on show.
    pub opened: Option<UnitKey>,
    filter: String,
    shows_map: bool,
    /// The next row, when it was last scrolled to.
    followed: Option<UnitKey>,
}

/// How far a row has come, as an icon and in a word or two.
pub fn row_status(state: &State, line: &Line, unit: &Unit) -> (Tone, Icon, &'static str) {
    let assign = &state.bench.assign;

    match unit.row_state() {
        _ if line.problem_of(unit).is_some() => {
            (Tone::Danger, Icon::CircleAlert, "Needs attention")
        }
        Some(RowState::Configured) => (Tone::Good, Icon::CircleCheck, "Configured"),
        Some(RowState::Addressed) if assign.being_configured().any(|key| key == unit.key) => {
            (Tone::Accent, Icon::RefreshCw, "Setting up")
        }
        Some(RowState::Addressed) => (Tone::Warning, Icon::TriangleAlert, "Addressed"),
        Some(RowState::Addressing) if assign.being_addressed() == Some(unit.key) => {
            (Tone::Accent, Icon::RefreshCw, "Addressing")
        }
        Some(RowState::Addressing) => (Tone::Danger, Icon::CircleAlert, "Needs attention"),
        Some(RowState::Skipped) => (Tone::Warning, Icon::SkipForward, "Skipped"),
        Some(RowState::Waiting) if assign.is_next(line, unit.key) => {
            (Tone::Accent, Icon::ArrowRight, "Next")
        }
        Some(RowState::Waiting) | None => (Tone::Neutral, Icon::CircleDashed, "Waiting"),
    }
}

fn remark(line: &Line, unit: &Unit, tone: Tone) -> String {
    let values =
        unit.design_values.iter().map(|value| format!("{} = {}", value.point, value.shown));
    match (line.problem_of(unit), unit.row_state(), tone) {
        (Some(problem), ..) => problem,
        (None, Some(RowState::Addressing), Tone::Danger) => {
            "Its address may have gone out. Connect it, and go on.".into()
        }
        (None, Some(RowState::Addressed), Tone::Warning) => {
            "Its settings are still to be written.".into()
        }
        (None, Some(RowState::Skipped), _) if !unit.last_problem().is_empty() => {
            unit.last_problem().to_owned()
        }
        _ => values.collect::<Vec<_>>().join("; "),
    }
}

pub fn show(
    ui: &mut Ui,
    state: &State,
    rows: &[&Unit],
    next: Option<&Unit>,
    view: &mut View,
    out: &mut Actions,
) {
    if rows.is_empty() {
        return map::show(ui, state);
    }
    let wanted = view.filter.trim().to_lowercase();
    let has_text = |unit: &&Unit| {
        [&unit.name, &unit.location].iter().any(|text| text.to_lowercase().contains(&wanted))
            || unit.address.to_string() == wanted
    };
    let rows: Vec<&Unit> = rows.iter().copied().filter(has_text).collect();
    ui.horizontal(|ui| toolbar(ui, state, &rows, view, out));
    if view.shows_map {
        return egui::ScrollArea::vertical().show(ui, |ui| map::show(ui, state)).inner;
    }
    let headings = [
        ("State", 124.0),
        ("Address ", 52.0),
        ("Name", 116.0),
        ("Device", 116.0),
        ("Location", 104.0),
        ("Design values and problems", REST),
    ];
    let mut table = widgets::table_builder(ui, "schedule rows", headings.iter().map(|it| it.1))
        .sense(Sense::CLICK);
    let next = next.map(|unit| unit.key);
    if std::mem::replace(&mut view.followed, next) != next {
        view.opened = None;
        if let Some(index) = rows.iter().position(|unit| Some(unit.key) == next) {
            table = table.scroll_to_row(index, Some(egui::Align::Center));
        }
    }
    table.header(ROW_HEIGHT, |header| widgets::heading_cells(header, &headings)).body(|body| {
        body.rows(ROW_HEIGHT, rows.len(), |mut row| {
            let unit = rows[row.index()];
            row.set_selected(view.opened.or(next) == Some(unit.key));
            cells(&mut row, state, unit, view, out);
        });
    });
}

fn toolbar(ui: &mut Ui, state: &State, rows: &[&Unit], view: &mut View, out: &mut Actions) {
    let hint = widgets::with_icon(Icon::Search, "Type part of a name, then Enter");
    let field = widgets::hinted_field(ui, "Find the next row", &hint, &mut view.filter, 250.0);
    let open: Vec<_> = rows.iter().filter(|unit| state.live(unit.key).is_none()).collect();
    let is_typed = |unit: &&&&Unit| unit.name.eq_ignore_ascii_case(view.filter.trim());
    // Of several that match, none is guessed.
    let only = open.iter().find(is_typed).or(open.first().filter(|_| open.len() == 1));
    if widgets::was_entered(ui, &field) {
        if let Some(unit) = only {
            out.push(AssignAction::Choose(unit.key));
            view.filter.clear();
        }
        field.request_focus();
    }
    if !view.filter.trim().is_empty() {
        ui.label(quiet(match only {
            Some(unit) => format!("Enter makes {} the next.", unit.name),
            None if open.is_empty() => "No open row matches.".into(),
            None => format!("{} open rows match.", open.len()),
        }));
    }
    widgets::right(ui, |ui| {
        ui.selectable_value(&mut view.shows_map, true, "Map");
        ui.selectable_value(&mut view.shows_map, false, "Rows");
    });
}

fn cells(
    row: &mut egui_extras::TableRow<'_, '_>,
    state: &State,
    unit: &Unit,
    view: &mut View,
    out: &mut Actions,
) {
    let line = state.line();
    let (tone, icon, word) = row_status(state, line, unit);
    row.col(|ui| {
        drop(ui.add(
            Label::new(widgets::toned(ui, tone, widgets::with_icon(icon, word))).selectable(false),
        ))
    });
    number_cell(row, unit.address.to_string());
    let mut is_clicked = false;
    row.col(|ui| {
        let name = egui::Button::new(widgets::bold(&unit.name)).frame(false).truncate();
        is_clicked = ui.add(name).accessible_name(format!("{}, {word}", unit.title())).clicked();
    });
    let profile = unit.profile.as_ref().and_then(|id| state.catalog().get(id));
    text_cell(row, profile.map_or(crate::workbench::NO_PROFILE, |it| it.name()));
    text_cell(row, &unit.location);
    row.col(|ui| {
        let text = remark(line, unit, tone);
        let text = if tone == Tone::Danger { widgets::toned(ui, tone, text) } else { quiet(text) };
        ui.add(Label::new(text).truncate());
    });
    let (response, exists) = (row.response(), state.live(unit.key).is_some());
    if is_clicked || response.clicked() {
        view.opened = exists.then_some(unit.key);
        if !exists {
            // The row stays under the pointer.
            view.followed = Some(unit.key);
        }
        out.push(AssignAction::Choose(unit.key));
    }
    if let Some(row_state @ (RowState::Waiting | RowState::Skipped)) = unit.row_state() {
        response.context_menu(|ui| {
            let skips = row_state == RowState::Waiting;
            let label = if skips { "Skip it" } else { "Take it back" };
            out.on_click(&ui.button(label), || AssignAction::SetSkipped(unit.key, skips));
        });
    }
}
