//! Every unit of every line in one table, and what can be done to a selection of them.

mod fields;
mod rows;
mod selection;
mod table;

use std::collections::BTreeSet;

use eframe::egui::{self, Key, Modifiers, Ui};

use super::{OnScreen, has_free_keyboard, no_unit_yet};
use crate::files::spreadsheet;
use crate::project::{Unit, UnitKey};
use crate::ui::dialogs::Dialog;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, counted, quiet};
use crate::workbench::SiteAction;
use fields::Field;
use rows::{Query, TypicalValues};

/// How often the order follows values that move.
const REORDER_SECONDS: f64 = 1.0;

#[derive(Default)]
pub struct View {
    query: Query,
    hidden: BTreeSet<Field>,
    rows: Vec<UnitKey>,
    /// They follow the rows, and cannot be selected.
    planned: Vec<UnitKey>,
    typical_values: TypicalValues,
    in_need: usize,
    /// The query and the units that `rows` were listed from, and when.
    listed: (Query, Vec<UnitKey>, f64),
    selected: BTreeSet<UnitKey>,
    cursor: Option<UnitKey>,
    scrolls: bool,
}

impl View {
    /// A unit that the filter hides is not acted on.
    fn selection(&self) -> Vec<UnitKey> {
        self.rows.iter().copied().filter(|unit| self.selected.contains(unit)).collect()
    }

    fn cursor_row(&self) -> Option<usize> {
        self.rows.iter().position(|&unit| Some(unit) == self.cursor)
    }

    fn select_all(&mut self, is_on: bool) {
        self.selected = self.rows.iter().copied().filter(|_| is_on).collect();
    }

    fn toggle(&mut self, row: usize, from_cursor: bool) {
        let unit = self.rows[row];
        match self.cursor_row().filter(|_| from_cursor) {
            Some(from) => self.selected.extend(&self.rows[from.min(row)..=from.max(row)]),
            None if self.selected.remove(&unit) => {}
            None => drop(self.selected.insert(unit)),
        }
        self.cursor = Some(unit);
    }

    fn fields(&self, state: &State) -> Vec<Field> {
        let mut units = state.project().units_and_planned().map(|(_, unit)| unit);
        let has_clock =
            |unit: &Unit| state.live(unit.key).is_some_and(|it| it.profile.clock_span().is_some());
        let has_locations =
            state.project().units_and_planned().any(|(_, it)| !it.location.is_empty());
        let has_clocks = units.any(has_clock);
        let standard = Field::STANDARD.into_iter().filter(|field| {
            !self.hidden.contains(field)
                && match field {
                    Field::Line => state.project().lines.len() > 1,
                    Field::Location => has_locations,
                    Field::Clock => has_clocks,
                    _ => true,
                }
        });
        standard.chain(state.project().site_columns.iter().cloned().map(Field::Point)).collect()
    }

    /// Rows stay where they are under a pointer that is on its way to one.
    fn follow(&mut self, ui: &Ui, state: &State, fields: &[Field]) {
        let (now, still_for) = ui.input(|it| (it.time, it.pointer.time_since_last_movement()));
        let is_aiming =
            ui.rect_contains_pointer(ui.available_rect_before_wrap()) && still_for < 2.0;
        self.query.sort.take_if(|(field, _)| !fields.contains(field));
        let units: Vec<UnitKey> =
            state.project().units_and_planned().map(|(_, unit)| unit.key).collect();
        let (query, listed_units, listed_at) = &self.listed;
        let is_changed = *query != self.query || *listed_units != units;
        if !is_changed && now - listed_at < REORDER_SECONDS {
            return;
        }
        self.typical_values = TypicalValues::of(state);
        let subjects = rows::subjects(state);
        self.in_need =
            subjects.filter(|&it| rows::needs_attention(state, &self.typical_values, it)).count();
        self.in_need += state
            .project()
            .planned_units()
            .filter(|&it| rows::planned_needs_attention(state, it))
            .count();
        if is_changed || !is_aiming {
            self.planned = rows::list_planned(state, &self.query, fields);
            self.rows = rows::list(state, &self.query, fields, &self.typical_values);
        }
        self.listed = (self.query.clone(), units, now);
    }
}

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    on_screen: &mut OnScreen,
    out: &mut Actions,
) {
    if state.project().units_and_planned().next().is_none() {
        return no_unit_yet(ui, state, Icon::LayoutList, out);
    }
    let fields = view.fields(state);
    widgets::body(ui, |ui| {
        ui.horizontal(|ui| toolbar(ui, state, view, &fields, out));
        view.follow(ui, state, &fields);
        ui.horizontal(|ui| selection::show(ui, state, &view.selection(), out));
        if has_free_keyboard(ui, state) {
            keys(ui, state, view, &fields, out);
        }
        if view.rows.is_empty() && view.planned.is_empty() {
            let text = "Change the filter to see more of the site.";
            return widgets::empty(ui, Icon::SearchX, "No unit matches", text, |_| {});
        }
        table::show(ui, state, view, &fields, on_screen, out);
        // A screenful of columns would take half the line from a comparison or a clone.
        if state.bench.settings.progress().is_some() {
            on_screen.across.clear();
        }
    });
}

fn toolbar(ui: &mut Ui, state: &State, view: &mut View, fields: &[Field], out: &mut Actions) {
    let hint = widgets::with_icon(Icon::Search, "Name, address, device or state");
    let filter =
        widgets::hinted_field(ui, "Filter the units", &hint, &mut view.query.filter, 240.0);
    if state.dialogs.is_empty() && ui.input_mut(|it| it.consume_key(Modifiers::COMMAND, Key::F)) {
        filter.request_focus();
    }
    let label = format!("Only those that need attention ({})", view.in_need);
    ui.checkbox(&mut view.query.only_attention, label).on_hover_text(
        "Offline or faulty, in alarm, with settings that differ, a failed check or an override, \
         or the odd one out in a column.",
    );
    let all = state.project().units().count();
    ui.label(quiet(match view.rows.len() {
        shown if shown < all => format!("{shown} of {}", counted(all, "unit")),
        _ => counted(all, "unit"),
    }));
    if !view.planned.is_empty() {
        ui.label(quiet(format!("and {} planned", view.planned.len())));
    }
    widgets::right(ui, |ui| {
        if widgets::icon_button(ui, Icon::Copy, "Copy as a table").clicked() {
            copy(ui, state, view, fields, out);
        }
        let columns = widgets::icon_button(ui, Icon::Columns3, "Choose the columns");
        widgets::popover(&columns, |ui| {
            for field in Field::STANDARD.into_iter().skip(1) {
                let mut is_shown = !view.hidden.contains(&field);
                if ui.checkbox(&mut is_shown, field.title()).changed()
                    && !view.hidden.remove(&field)
                {
                    view.hidden.insert(field);
                }
            }
        });
        out.on_click(&widgets::button(ui, Icon::Plus, "Add a point"), || Dialog::add_column(state));
        if !state.project().site_columns.is_empty() {
            let read = widgets::button(ui, Icon::RefreshCw, "Read all")
                .on_hover_text("Only the rows in view are polled. This reads every row once.");
            out.on_click(&read, || SiteAction::ReadColumns(view.rows.clone()));
        }
    });
}

fn keys(ui: &mut Ui, state: &State, view: &mut View, fields: &[Field], out: &mut Actions) {
    if let Some(row) = widgets::row_by_keys(ui, view.cursor_row(), view.rows.len()) {
        view.cursor = Some(view.rows[row]);
        view.scrolls = true;
    }
    if ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, Key::A)) {
        view.select_all(true);
    }
    if widgets::is_pressed(ui, Key::Escape) {
        view.select_all(false);
    }
    if let Some(row) = view.cursor_row() {
        if widgets::is_pressed(ui, Key::Space) {
            view.toggle(row, false);
        }
        if widgets::is_pressed(ui, Key::Enter) {
            out.push(WindowAction::SelectUnit(view.rows[row]));
        }
    }
    if ui.input(|input| input.events.contains(&egui::Event::Copy)) {
        copy(ui, state, view, fields, out);
    }
}

fn copy(ui: &Ui, state: &State, view: &View, fields: &[Field], out: &mut Actions) {
    let header: Vec<&str> = fields.iter().map(Field::title).collect();
    let subjects = view.rows.iter().filter_map(|&unit| state.plant().unit(unit));
    let rows = subjects.map(|it| fields.iter().map(|field| field.entry(state, it).text).collect());
    ui.ctx().copy_text(spreadsheet::to_tabbed(&header, rows));
    out.push(WindowAction::Notify(
        Tone::Good,
        format!("Copied {}.", counted(view.rows.len(), "unit")),
    ));
}
