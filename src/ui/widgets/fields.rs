//! Text fields, number fields and drop-downs.

use super::{Icon, glyph};
use crate::device::parse_number;
use crate::ui::theme::{CONTROL_HEIGHT, RADIUS, palette};
use eframe::egui::{self, Margin, Response, Ui, WidgetText, vec2};
use std::fmt::Display;
use std::ops::RangeInclusive;

pub fn field(ui: &mut Ui, name: &str, text: &mut String, width: f32) -> Response {
    hinted_field(ui, name, "", text, width)
}

pub fn hinted_field(
    ui: &mut Ui,
    name: &str,
    hint: &str,
    text: &mut String,
    width: f32,
) -> Response {
    let edit = egui::TextEdit::singleline(text).hint_text(hint.to_owned()).char_limit(4000);
    let is_in_table = ui.spacing().interact_size.y < CONTROL_HEIGHT;
    let margin = Margin::symmetric(6, if is_in_table { 2 } else { 5 });
    ui.add(edit.desired_width(width).margin(margin)).accessible_name(name)
}

pub fn was_entered(ui: &Ui, field: &Response) -> bool {
    field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter))
}

/// A value edited as text. The text is kept while it has the focus, so it can pass through
/// states that are not valid. Returns whether the value changed.
pub fn parsed_field<T: PartialEq>(
    ui: &mut Ui,
    name: &str,
    hint: &str,
    width: f32,
    value: &mut T,
    show: impl Fn(&T) -> String,
    parse: impl Fn(&str) -> Option<T>,
) -> bool {
    let id = ui.scope_id().with(name);
    let mut text = ui.data(|data| data.get_temp(id)).unwrap_or_else(|| show(value));
    let response = hinted_field(ui, name, hint, &mut text, width);
    let parsed = parse(&text);
    if parsed.is_none() {
        ui.painter().rect_stroke(
            response.rect,
            RADIUS,
            (1.0, palette(ui).danger),
            egui::StrokeKind::Inside,
        );
    }
    if response.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, text));
    } else {
        ui.data_mut(|data| data.remove::<String>(id));
    }
    let changed = parsed.filter(|parsed| response.changed() && parsed != value);
    changed.map(|parsed| *value = parsed).is_some()
}

pub fn number<T>(ui: &mut Ui, name: &str, value: &mut T, range: RangeInclusive<T>) -> bool
where
    T: Copy + Display + PartialOrd + TryFrom<i128>,
{
    parsed_field(ui, name, "", 64.0, value, T::to_string, |text| {
        whole(text).filter(|it| range.contains(it))
    })
}

pub fn whole<T: TryFrom<i128>>(text: &str) -> Option<T> {
    match parse_number(text) {
        Ok(crate::device::Value::Integer(number)) => number.try_into().ok(),
        _ => None,
    }
}

/// Empty is `None`.
pub fn optional<T: PartialEq + Display>(
    ui: &mut Ui,
    name: &str,
    hint: &str,
    value: &mut Option<T>,
    parse: impl Fn(&str) -> Option<T>,
) -> bool {
    let show = |value: &Option<T>| value.as_ref().map(T::to_string).unwrap_or_default();
    let parse =
        |text: &str| if text.trim().is_empty() { Some(None) } else { parse(text).map(Some) };
    parsed_field(ui, name, hint, 80.0, value, show, parse)
}

pub fn decimal(text: &str) -> Option<f64> {
    parse_number(text).ok()?.as_f64()
}

fn drop_down<'a>(name: &str, shown: impl Into<WidgetText>, width: f32) -> egui::ComboBox<'a> {
    let chevron = |ui: &Ui, rect: egui::Rect, _: &egui::style::WidgetVisuals, _| {
        let (centre, font) = (egui::Align2::CENTER_CENTER, egui::FontId::proportional(13.0));
        ui.painter().text(rect.center(), centre, glyph(Icon::ChevronDown), font, palette(ui).quiet);
    };
    egui::ComboBox::from_id_salt(name)
        .selected_text(shown.into())
        .width(width)
        .truncate()
        .icon(chevron)
}

/// Returns whether the value changed.
pub fn choice<T: PartialEq>(
    ui: &mut Ui,
    name: &str,
    width: f32,
    value: &mut T,
    options: impl IntoIterator<Item = (T, String)>,
) -> bool {
    let options: Vec<(T, String)> = options.into_iter().collect();
    let shown =
        options.iter().find(|(option, _)| option == value).map_or("Choose", |it| &it.1).to_owned();
    let mut changed = false;
    let list = |ui: &mut Ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        for (option, label) in options {
            if ui.selectable_label(option == *value, label).clicked() && option != *value {
                (*value, changed) = (option, true);
            }
        }
    };
    // A drop-down truncates to the room that it is given, not to the width that it asks for.
    ui.allocate_ui(vec2(width, CONTROL_HEIGHT), |ui| {
        drop_down(name, shown, width).show_ui(ui, list).response.accessible_name(name)
    });
    changed
}

/// The options of a `choice` among an enum's variants, under their own names.
pub fn named<T: Copy + Display>(all: &[T]) -> impl Iterator<Item = (T, String)> {
    all.iter().map(|&variant| (variant, variant.to_string()))
}
