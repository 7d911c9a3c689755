//! The register grid of the selected unit.

mod details;
mod inspector;
mod rows;
mod table;

use eframe::egui::{self, Key, Modifiers, Ui};

use super::unit_list::{condition, other_device_text};
use super::value::{self, Editor};
use super::{has_free_keyboard, no_unit_yet};
use crate::device::{Notation, PointIndex};
use crate::files::spreadsheet;
use crate::poller::Presence;
use crate::project::{Unit, UnitKey};
use crate::ui::dialogs::Dialog;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{Live, ProjectAction, TrendAction, UnitAction};

#[derive(Default)]
pub struct View {
    unit: Option<UnitKey>,
    query: rows::Query,
    rows: rows::Rows,
    /// By name, which outlasts a change of profile.
    selected: Option<String>,
    scrolls_to_selection: bool,
    editor: Editor,
    broadcast_text: String,
}

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    on_screen: &mut Vec<PointIndex>,
    out: &mut Actions,
) {
    let Some((unit, live)) = state.selected_unit() else {
        return no_unit_yet(ui, state, Icon::Table2, out);
    };
    if view.unit != Some(unit.key) {
        *view = View { unit: Some(unit.key), ..View::default() };
    }
    view.rows.update(&view.query, unit, live);
    if has_free_keyboard(ui, state) {
        keys(ui, state, view, unit, live, out);
    }
    widgets::side_panel(ui, egui::Panel::right("details"), 280.0, |ui| {
        details::show(ui, state, view, unit, live, on_screen, out)
    });
    widgets::body(ui, |ui| {
        ui.horizontal(|ui| toolbar(ui, state, view, unit, live, out));
        warnings(ui, state, live);
        if live.profile.points().is_empty() {
            widgets::empty(
                ui,
                Icon::Table2,
                "Nothing to show",
                "Give the unit a profile, or show a raw range of its registers.",
                |ui| {
                    out.on_click(&widgets::button(ui, Icon::Plus, "Show a raw range"), || {
                        Dialog::add_range(unit)
                    });
                },
            );
        } else if view.rows.list.is_empty() {
            widgets::empty(
                ui,
                Icon::SearchX,
                "No point matches",
                "Change the filter, or mark some points as favourites with their star.",
                |_| {},
            );
        } else {
            ui.scope(|ui| table::show(ui, state, view, unit, live, on_screen, out));
        }
    });
}

fn toolbar(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    unit: &Unit,
    live: &Live,
    out: &mut Actions,
) {
    let filter = widgets::hinted_field(
        ui,
        "Filter",
        &widgets::with_icon(Icon::Search, "Filter by name or address"),
        &mut view.query.filter,
        220.0,
    );
    if state.dialogs.is_empty()
        && ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, Key::F))
    {
        filter.request_focus();
    }
    if widgets::was_entered(ui, &filter) {
        let names = || view.rows.points().map(|index| &live.profile.points()[index].name);
        let typed_in_full =
            names().find(|name| name.eq_ignore_ascii_case(view.query.filter.trim()));
        view.selected = typed_in_full.or(names().next()).cloned();
    }
    view.query.only_favourites ^=
        widgets::icon_toggle(ui, Icon::Star, "Only favourites", view.query.only_favourites)
            .clicked();
    let mut notation = state.project().notation;
    if widgets::choice(
        ui,
        "Address notation",
        128.0,
        &mut notation,
        Notation::ALL.iter().map(|&it| (it, it.label().to_owned())),
    ) {
        out.push(ProjectAction::SetNotation(notation));
    }
    view.query.notation = notation;
    widgets::right(ui, |ui| {
        if widgets::icon_button(ui, Icon::Copy, "Copy as a table").clicked() {
            copy(ui, state, view, live, out);
        }
        out.on_click(&widgets::button(ui, Icon::Plus, "Raw range"), || Dialog::add_range(unit));
    });
}

fn warnings(ui: &mut Ui, state: &State, live: &Live) {
    let (tone, _, word) = condition(state, state.line(), live);
    if let (Presence::Offline(failure) | Presence::Faulty(failure), true) =
        (&live.presence, tone != Tone::Neutral)
    {
        widgets::callout(ui, tone, &format!("{word}: {}", failure.explain(&live.profile)));
    }
    if live.presence == Presence::OtherDevice {
        widgets::callout(ui, tone, &other_device_text(live));
    }
    let alarms = live.alarms();
    if !alarms.is_empty() {
        let is_current = live.alarm_points.iter().all(|&index| live.cells[index].is_fresh());
        let more = if alarms.len() > 8 {
            format!(", and {} more", alarms.len() - 8)
        } else {
            String::new()
        };
        let title = if is_current { "Active alarms" } else { "Alarms when last read" };
        widgets::callout(
            ui,
            Tone::Danger,
            &format!("{title}: {}{more}", alarms[..alarms.len().min(8)].join(", ")),
        );
    }
}

fn keys(ui: &mut Ui, state: &State, view: &mut View, unit: &Unit, live: &Live, out: &mut Actions) {
    let pressed = |key| widgets::is_pressed(ui, key);
    let selected = view.selected.as_ref().and_then(|name| live.profile.index_of(name));
    let from = view.rows.points().position(|index| Some(index) == selected);
    if let Some(row) = widgets::row_by_keys(ui, from, view.rows.points().count()) {
        let index = view.rows.points().nth(row);
        view.selected = index.map(|index| live.profile.points()[index].name.clone());
        view.scrolls_to_selection = true;
    }
    if let Some((point, cell)) =
        selected.map(|index| (&live.profile.points()[index], &live.cells[index]))
    {
        if point.is_writable() && (pressed(Key::Enter) || pressed(Key::F2)) {
            view.editor.open(unit.key, point, cell);
            view.scrolls_to_selection = true;
        }
        if point.is_trendable() && pressed(Key::Space) {
            out.push(TrendAction::Toggle(unit.key, point.name.clone()));
        }
        if pressed(Key::F) {
            out.push(UnitAction::ToggleFavourite(unit.key, point.name.clone()));
        }
    }
    if ui.input(|input| input.events.contains(&egui::Event::Copy)) {
        copy(ui, state, view, live, out);
    }
}

fn copy(ui: &Ui, state: &State, view: &View, live: &Live, out: &mut Actions) {
    let row = |index: PointIndex| {
        let (point, cell) = (&live.profile.points()[index], &live.cells[index]);
        let value = value::plain_text(point, cell);
        let address = state.project().notation.format(point.table, point.address);
        vec![
            point.name.clone(),
            point.table.to_string(),
            address,
            value,
            live.units_of(point).into(),
        ]
    };
    let header =
        ["Name", "Table", &format!("Address, {}", state.project().notation), "Value", "Units"];
    ui.ctx().copy_text(spreadsheet::to_tabbed(&header, view.rows.points().map(row)));
    out.push(WindowAction::Notify(
        Tone::Good,
        format!("Copied {}.", widgets::counted(view.rows.points().count(), "point")),
    ));
}

fn fact(ui: &mut Ui, label: &str, text: &str) {
    if !text.is_empty() {
        ui.horizontal_top(|ui| {
            ui.allocate_ui(egui::vec2(72.0, 0.0), |ui| {
                ui.set_width(72.0);
                ui.label(quiet(label));
            });
            ui.add(egui::Label::new(text).wrap());
        });
    }
}
