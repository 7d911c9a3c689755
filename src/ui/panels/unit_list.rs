//! The project's lines and units, each with its state.

use eframe::egui::{self, Align2, FontId, Sense, Ui, vec2};

use crate::device::Point;
use crate::poller::Presence;
use crate::project::{Line, Tally, Unit, UnitKey};
use crate::ui::dialogs::Dialog;
use crate::ui::state::{Actions, State, Tab, WindowAction};
use crate::ui::theme::{self, RADIUS, Tone, palette};
use crate::ui::widgets::{self, Icon, glyph};
use crate::workbench::{
    AssignAction, CheckAction, LinkAction, Live, MoveResult, SettingsAction, Subject, UnitAction,
};

const ROW_HEIGHT: f32 = 40.0;

enum Row<'a> {
    Line(&'a Line),
    Unit(&'a Line, &'a Unit),
    Planned(&'a Line, &'a Unit),
    Add(&'a Line),
}

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    let mut rows = Vec::new();
    for line in &state.project().lines {
        rows.push(Row::Line(line));
        rows.extend(line.units.iter().map(|unit| Row::Unit(line, unit)));
        rows.extend(line.planned.iter().map(|unit| Row::Planned(line, unit)));
        rows.push(Row::Add(line));
    }
    ui.spacing_mut().item_spacing.y = 0.0;
    let list = egui::ScrollArea::vertical().auto_shrink(false);
    let list = match offset_to_selection(ui, state, &rows) {
        Some(offset) => list.vertical_scroll_offset(offset),
        None => list,
    };
    let shown = list.show_rows(ui, ROW_HEIGHT, rows.len(), |ui, range| {
        for row in &rows[range] {
            match *row {
                Row::Line(line) => line_row(ui, state, line, out),
                Row::Unit(line, unit) => unit_row(ui, state, line, unit, out),
                Row::Planned(line, unit) => planned_row(ui, state, line, unit, out),
                Row::Add(line) => {
                    let size = vec2(ui.available_width(), ROW_HEIGHT);
                    ui.allocate_ui_with_layout(
                        size,
                        egui::Layout::left_to_right(egui::Align::Center),
                        |ui| {
                            ui.set_min_height(ROW_HEIGHT);
                            let button = egui::Button::new(widgets::quiet(widgets::with_icon(
                                Icon::Plus,
                                "Add unit",
                            )))
                            .frame_when_inactive(false);
                            out.on_click(
                                &ui.add(button)
                                    .accessible_name(format!("Add unit to {}", line.name)),
                                || Dialog::add_unit(line),
                            );
                        },
                    );
                }
            }
        }
    });
    let place = (state.selected_unit, shown.state.clamped_offset().y);
    ui.data_mut(|data| data.insert_temp(place_id(), place));
}

/// Holds the selected unit and the scroll offset of the last frame.
fn place_id() -> egui::Id {
    egui::Id::unique("unit list place")
}

/// Where to scroll to, if a unit that is out of view has just been selected.
fn offset_to_selection(ui: &Ui, state: &State, rows: &[Row<'_>]) -> Option<f32> {
    let (before, offset): (Option<UnitKey>, f32) = ui.data(|data| data.get_temp(place_id()))?;
    let selected = state.selected_unit.filter(|&unit| Some(unit) != before)?;
    let row =
        rows.iter().position(|row| matches!(row, Row::Unit(_, unit) if unit.key == selected))?;
    let top = row as f32 * ROW_HEIGHT;
    Some(offset.max(top + ROW_HEIGHT - ui.available_height()).min(top))
}

pub fn condition(state: &State, line: &Line, live: &Live) -> (Tone, Icon, &'static str) {
    match &live.presence {
        _ if !state.links().is_open(line.key) => {
            (Tone::Neutral, Icon::CircleDashed, "Not connected")
        }
        // Whatever a scan or a job once heard from it is not kept up.
        _ if live.watchdog.is_none() && !live.profile.points().iter().any(Point::may_be_polled) => {
            (Tone::Neutral, Icon::CircleDashed, "No points to poll")
        }
        Presence::Unknown => (Tone::Neutral, Icon::CircleDashed, "Waiting"),
        Presence::Offline(_) => (Tone::Danger, Icon::CircleX, "Offline"),
        Presence::OtherDevice => (Tone::Danger, Icon::CircleAlert, "Other device"),
        Presence::Faulty(_) => (Tone::Warning, Icon::TriangleAlert, "Errors"),
        Presence::Online if !live.alarms().is_empty() => (Tone::Danger, Icon::BellRing, "Alarm"),
        Presence::Online => (Tone::Good, Icon::CircleCheck, "Online"),
    }
}

pub fn other_device_text(live: &Live) -> String {
    format!(
        "What answers at this address does not identify itself as a {}, so its values are not read. Check the unit's address and profile.",
        live.profile.name()
    )
}

/// Two lines of text after an icon, with the row's menu button at the right.
fn two_lines(
    ui: &mut Ui,
    is_selected: bool,
    tone: Tone,
    icon: Icon,
    [title, detail]: [&str; 2],
    menu: impl Fn(&mut Ui, &mut Actions),
    out: &mut Actions,
) -> egui::Response {
    let palette = palette(ui);
    let (rect, response) =
        ui.allocate_exact_size(vec2(ui.available_width(), ROW_HEIGHT), Sense::click());
    response.widget_info(|| {
        egui::WidgetInfo::selected(
            egui::accesskit::Role::Button,
            true,
            is_selected,
            format!("{title}, {detail}"),
        )
    });
    let is_lit = ui.rect_contains_pointer(rect) || response.has_focus();
    if is_selected || is_lit {
        ui.painter().rect_filled(
            rect,
            RADIUS,
            if is_selected { ui.visuals().selection.bg_fill } else { palette.control },
        );
    }
    ui.painter().text(
        rect.left_center() + vec2(15.0, 0.0),
        Align2::CENTER_CENTER,
        glyph(icon),
        FontId::proportional(14.0),
        palette.tone(tone),
    );
    for (text, font, colour, y) in [
        (title, theme::strong(13.0), palette.text, 4.0),
        (detail, FontId::proportional(11.5), palette.quiet, 21.0),
    ] {
        let mut job = egui::text::LayoutJob::simple_singleline(text.to_owned(), font, colour);
        job.wrap = egui::text::TextWrapping::truncate_at_width(
            rect.width() - if is_lit || is_selected { 58.0 } else { 34.0 },
        );
        ui.painter().galley(rect.min + vec2(30.0, y), ui.painter().layout_job(job), colour);
    }
    response.context_menu(|ui| widgets::menu_items(ui, |ui| menu(ui, out)));
    let corner =
        egui::Rect::from_center_size(rect.right_center() - vec2(16.0, 0.0), vec2(26.0, 26.0));
    let mut corner = ui.new_child(egui::UiBuilder::new().max_rect(corner).id_salt(response.id));
    corner.spacing_mut().button_padding.x = 5.0;
    corner.set_opacity(if is_lit || is_selected { 1.0 } else { 0.0 });
    widgets::menu(&mut corner, Icon::Ellipsis, &format!("More for {title}"), |ui| menu(ui, out));
    response
}

fn line_row(ui: &mut Ui, state: &State, line: &Line, out: &mut Actions) {
    let connection = state.links().connection(line.key);
    let is_open = state.links().is_open(line.key);
    let (tone, icon) =
        if is_open { (Tone::Accent, Icon::Cable) } else { (Tone::Neutral, Icon::Unplug) };
    let menu = |ui: &mut Ui, out: &mut Actions| {
        if connection.has_poller() {
            out.on_click(&ui.button("Disconnect this line"), || LinkAction::Disconnect(line.key));
        } else {
            out.on_click(&ui.button("Connect this line"), || LinkAction::Connect(line.key));
        }
        out.on_click(&ui.button("Rename…"), || Dialog::RenameLine(line.key, line.name.clone()));
        out.on_click(&ui.button("Add another line"), || LinkAction::Add);
        let remove = ui.add_enabled(
            state.project().lines.len() > 1 && !connection.has_poller(),
            egui::Button::new("Remove…"),
        );
        out.on_click(&remove, || LinkAction::Remove(line.key));
    };
    let is_selected = state.project().lines.len() > 1
        && state.line().key == line.key
        && state.selected_unit.is_none();
    let link = line.link.to_string();
    let detail =
        link.rsplit(['/', '\\']).next().filter(|it| !it.starts_with(',')).unwrap_or("Not set up");
    let response = two_lines(ui, is_selected, tone, icon, [&line.name, detail], menu, out);
    out.on_click(&response, || WindowAction::SelectLine(line.key));
}

fn planned_row(ui: &mut Ui, state: &State, line: &Line, unit: &Unit, out: &mut Actions) {
    let (tone, icon, word) = super::addresses::row_status(state, line, unit);
    let open = |out: &mut Actions| {
        out.push(WindowAction::SelectLine(line.key));
        out.push(WindowAction::Show(Tab::Addresses));
    };
    let menu = |ui: &mut Ui, out: &mut Actions| {
        if ui.button("Address it next").clicked() {
            open(out);
            out.push(AssignAction::Choose(unit.key));
        }
    };
    let word = if tone == Tone::Neutral { "Planned" } else { word };
    let detail = format!("{} · {word} · {}", unit.address, unit.location);
    let texts = [&unit.name, detail.trim_end_matches([' ', '·'])];
    if two_lines(ui, false, tone, icon, texts, menu, out).clicked() {
        open(out);
    }
}

fn unit_row(ui: &mut Ui, state: &State, line: &Line, unit: &Unit, out: &mut Actions) {
    let Some(live) = state.live(unit.key) else { return };
    let (tone, icon, word) = match state.bench.assign.baud_rate.results.get(&unit.key) {
        Some(MoveResult::Moved) if matches!(live.presence, Presence::Offline(_)) => {
            (Tone::Warning, Icon::Gauge, "At the new baud rate")
        }
        _ => condition(state, line, live),
    };
    let menu = |ui: &mut Ui, out: &mut Actions| {
        out.on_click(&ui.button("Rename or set up…"), || Dialog::edit_unit(unit));
        out.on_click(&ui.button("Change address…"), || {
            Dialog::move_unit(state, unit.key, String::new())
        });
        let back_up = ui.add_enabled(
            live.profile.settings().next().is_some(),
            egui::Button::new("Back up settings"),
        );
        out.on_click(&back_up, || SettingsAction::BackUp(unit.key));
        let check = ui.add_enabled(unit.profile.is_some(), egui::Button::new("Check the profile…"));
        out.on_click(&check, || CheckAction::Start(unit.key, Subject::UnitsProfile));
        ui.separator();
        out.on_click(&ui.button("Remove…"), || UnitAction::Remove(unit.key));
    };
    let is_selected = state.selected_unit == Some(unit.key);
    let mut detail = format!("{} · {word}", unit.address);
    if state.project().overrides_of(unit.key).next().is_some() {
        detail += " · Override";
    } else if state.tab == Tab::Checkout && !unit.checks.is_empty() {
        detail += &format!(" · {} of {}", Tally::of(&unit.checks).done(), unit.checks.len());
    }
    if !unit.location.is_empty() {
        detail += &format!(" · {}", unit.location);
    }
    let response = two_lines(ui, is_selected, tone, icon, [&unit.name, &detail], menu, out);
    out.on_click(&response, || WindowAction::SelectUnit(unit.key));
    if response.double_clicked() {
        out.push(Dialog::edit_unit(unit));
    }
}
