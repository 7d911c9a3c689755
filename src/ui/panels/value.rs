//! A live value as the grid and the trend show it, and editing it in place.

use eframe::egui::{self, Button, Label, RichText, Ui};

use crate::device::{Flag, Point, Value};
use crate::project::UnitKey;
use crate::ui::state::{Actions, WindowAction};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, glyph, with_icon};
use crate::workbench::{Cell, Live, Shown, WriteAction};

/// The one value of a panel that is being typed.
#[derive(Default)]
pub struct Editor {
    open: Option<(UnitKey, String, String)>,
    wants_focus: bool,
    is_edited: bool,
}

impl Editor {
    pub fn open(&mut self, unit: UnitKey, point: &Point, cell: &Cell) {
        let text = cell.value().map(|value| point.exact_number(value)).unwrap_or_default();
        let open = Some((unit, point.name.clone(), text));
        *self = Self { open, wants_focus: true, is_edited: false };
    }
}

/// What the value looks like. Anything doubtful has a word or a mark as well as a colour.
pub fn text(ui: &Ui, point: &Point, cell: &Cell) -> RichText {
    let palette = palette(ui);
    match cell.shown() {
        Shown::Nothing if !point.is_readable() => widgets::quiet("write-only"),
        Shown::Nothing => widgets::quiet("–"),
        Shown::Fresh(value) if point.has(Flag::Alarm) && !point.active_alarms(value).is_empty() => {
            RichText::new(with_icon(Icon::BellRing, point.format(value))).color(palette.danger)
        }
        Shown::Fresh(value) => RichText::new(point.format(value)).color(palette.text),
        Shown::Stale(value) => widgets::quiet(point.format(value)).strikethrough(),
        Shown::NoValue(why) => widgets::quiet(why).italics(),
        Shown::Fault(why) => {
            RichText::new(with_icon(Icon::TriangleAlert, why)).color(palette.warning)
        }
        Shown::Failed(failure) => {
            RichText::new(with_icon(Icon::CircleX, failure.word())).color(palette.danger)
        }
    }
}

/// The same, for the clipboard.
pub fn plain_text(point: &Point, cell: &Cell) -> String {
    match cell.shown() {
        Shown::Nothing => String::new(),
        Shown::Fresh(value) => point.format(value),
        Shown::Stale(value) => format!("{} (stale)", point.format(value)),
        Shown::NoValue(why) | Shown::Fault(why) => why.to_owned(),
        Shown::Failed(failure) => failure.word().to_owned(),
    }
}

/// Empty unless a number is shown.
pub fn units<'a>(live: &'a Live, point: &'a Point, cell: &Cell) -> &'a str {
    match cell.shown() {
        Shown::Fresh(value) | Shown::Stale(value) if point.name_of(value).is_none() => {
            live.units_of(point)
        }
        _ => "",
    }
}

/// Fills a right-to-left layout.
pub fn show_with_units(ui: &mut Ui, live: &Live, point: &Point, cell: &Cell) {
    let units = units(live, point, cell);
    if !units.is_empty() {
        ui.label(widgets::quiet(units));
    }
    ui.add(Label::new(text(ui, point, cell)).truncate());
}

/// The choices of a point that takes only a few values.
fn choices(point: &Point) -> Vec<(Value, String)> {
    if point.is_enumeration() {
        return point.choices().map(|(value, name)| (value, name.clone())).collect();
    }
    let is_switch = point.width_in_bits() == Some(1) && point.bits.is_empty();
    let states = [(0, "0 (off)"), (1, "1 (on)")].into_iter().filter(|_| is_switch);
    states.map(|(raw, name)| (point.value_of_raw(raw), name.to_owned())).collect()
}

/// Fills a right-to-left layout. Nothing is written until Enter is pressed or a choice is clicked.
pub fn show(
    ui: &mut Ui,
    unit: UnitKey,
    point: &Point,
    cell: &Cell,
    editor: &mut Editor,
    out: &mut Actions,
) {
    let request = |value| WriteAction::set(unit, point.clone(), value);
    if let Some((_, _, typed)) =
        editor.open.as_mut().filter(|it| it.0 == unit && it.1 == point.name)
    {
        let edit = egui::TextEdit::singleline(typed)
            .desired_width(ui.available_width())
            .align(egui::Align2::RIGHT_CENTER);
        let mut output = edit.margin(egui::Margin::symmetric(6, 2)).show(ui);
        let field = output
            .response
            .response
            .clone()
            .accessible_name(format!("New value of {}", point.name));
        if std::mem::take(&mut editor.wants_focus) {
            let all = egui::text::CCursorRange::two(
                egui::text::CCursor::new(0),
                egui::text::CCursor::new(typed.chars().count()),
            );
            output.state.cursor.set_char_range(Some(all));
            output.state.store(ui.ctx(), field.id);
            return field.request_focus();
        }
        editor.is_edited |= field.changed();
        if widgets::was_entered(ui, &field) {
            ui.input_mut(|input| input.consume_key(egui::Modifiers::NONE, egui::Key::Enter));
            match point.parse(typed).and_then(|value| point.encode(&value).map(|_| value)) {
                // The value that the editor opened with may be out of date by now.
                _ if !editor.is_edited => {}
                Ok(value) => out.push(request(value)),
                Err(error) => {
                    editor.wants_focus = true;
                    return out.push(WindowAction::Notify(
                        Tone::Warning,
                        format!("Not sent. {}: {error}.", point.name),
                    ));
                }
            }
        }
        if !field.has_focus() {
            editor.open = None;
        }
        return;
    }
    if !point.is_writable() {
        ui.add_space(7.0);
        ui.add(Label::new(text(ui, point, cell)).truncate());
        return;
    }
    let name = format!("Set {}", point.name);
    ui.spacing_mut().button_padding.x = 6.0;
    if point.has(Flag::Command) && point.min == point.max && point.names.is_empty() {
        let run =
            widgets::button(ui, Icon::Play, "Run").accessible_name(format!("Run {}", point.name));
        return out.on_click(&run, || request(point.min.map_or(Value::Integer(1), Value::Number)));
    }
    let choices = choices(point);
    let mark =
        widgets::quiet(glyph(if choices.is_empty() { Icon::Pencil } else { Icon::ChevronDown }))
            .size(10.0);
    let button =
        Button::new(mark).right_text(text(ui, point, cell)).truncate().fill(palette(ui).field);
    let button =
        ui.add(button.min_size(egui::vec2(ui.available_width(), 0.0))).accessible_name(name);
    if choices.is_empty() {
        return if button.clicked() {
            editor.open(unit, point, cell)
        };
    }
    egui::Popup::menu(&button).show(|ui| {
        widgets::menu_items(ui, |ui| {
            for (value, label) in choices {
                let is_held = cell.value().and_then(Value::as_f64) == value.as_f64();
                out.on_click(&ui.selectable_label(is_held, label), || request(value));
            }
        });
    });
}
