//! The few controls that every panel is made of. Each takes the name a screen reader says.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use eframe::egui::{
    self, Align, Button, Color32, Frame, Label, Layout, Margin, Response, RichText, Sense, Stroke,
    Ui, WidgetText, vec2,
};
use egui_extras::{Column, TableBuilder, TableRow};
pub use lucide_icons::Icon;

use super::theme::{self, CONTROL_HEIGHT, GAP, RADIUS, ROW_HEIGHT, Tone, palette};
use crate::device::parse_number;

pub fn glyph(icon: Icon) -> String {
    char::from(icon).to_string()
}

pub fn with_icon(icon: Icon, text: impl Display) -> String {
    format!("{}  {text}", char::from(icon))
}

pub fn bold(text: impl Into<String>) -> RichText {
    RichText::new(text).font(theme::strong(13.0))
}

pub fn quiet(text: impl Into<String>) -> RichText {
    RichText::new(text).weak()
}

pub fn toned(ui: &Ui, tone: Tone, text: impl Into<String>) -> RichText {
    RichText::new(text).color(palette(ui).tone(tone))
}

pub fn tone_icon(tone: Tone) -> Icon {
    match tone {
        Tone::Neutral | Tone::Accent => Icon::Info,
        Tone::Good => Icon::CircleCheck,
        Tone::Warning => Icon::TriangleAlert,
        Tone::Danger => Icon::OctagonAlert,
    }
}

/// A state in colour, shape and words.
pub fn status(ui: &mut Ui, tone: Tone, text: &str) -> Response {
    ui.label(toned(ui, tone, with_icon(tone_icon(tone), text))).accessible_name(text)
}

pub fn button(ui: &mut Ui, icon: Icon, label: &str) -> Response {
    ui.button(with_icon(icon, label)).accessible_name(label)
}

/// The one main action of a view.
pub fn primary(ui: &mut Ui, icon: Icon, label: &str) -> Response {
    filled(ui, Tone::Accent, icon, label)
}

pub fn filled(ui: &mut Ui, tone: Tone, icon: Icon, label: &str) -> Response {
    let palette = palette(ui);
    let text = bold(with_icon(icon, label)).color(palette.on_accent);
    ui.add(Button::new(text).fill(palette.tone(tone)).stroke(Stroke::NONE)).accessible_name(label)
}

pub fn enabled(ui: &mut Ui, is_enabled: bool, add: impl FnOnce(&mut Ui) -> Response) -> Response {
    ui.add_enabled_ui(is_enabled, add).inner
}

/// An icon alone, which shows its frame under the pointer or while it is on.
pub fn icon_toggle(ui: &mut Ui, icon: Icon, name: &str, is_on: bool) -> Response {
    let colour = if is_on { palette(ui).accent } else { palette(ui).quiet };
    let button = Button::selectable(is_on, RichText::new(glyph(icon)).color(colour));
    ui.add(button).accessible_name(name).on_hover_text(name)
}

pub fn icon_button(ui: &mut Ui, icon: Icon, name: &str) -> Response {
    icon_toggle(ui, icon, name, false)
}

/// An icon small enough for a table row.
pub fn row_icon(ui: &mut Ui, icon: Icon, name: &str, colour: Color32) -> Response {
    let button = Button::new(RichText::new(glyph(icon)).color(colour)).frame(false).small();
    ui.add(button).accessible_name(name)
}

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
    ui.add(edit.desired_width(width).margin(Margin::symmetric(6, 5))).accessible_name(name)
}

pub fn was_entered(ui: &Ui, field: &Response) -> bool {
    field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter))
}

/// A value edited as text. The text is kept while it has the focus, so it can pass through
/// states that are not valid. Returns whether the value changed.
pub fn parsed_field<T: PartialEq>(
    ui: &mut Ui,
    (name, hint, width): (&str, &str, f32),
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
    parsed_field(ui, (name, "", 64.0), value, T::to_string, |text| {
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
    (name, hint): (&str, &str),
    value: &mut Option<T>,
    parse: impl Fn(&str) -> Option<T>,
) -> bool {
    let show = |value: &Option<T>| value.as_ref().map(T::to_string).unwrap_or_default();
    let parse =
        |text: &str| if text.trim().is_empty() { Some(None) } else { parse(text).map(Some) };
    parsed_field(ui, (name, hint, 80.0), value, show, parse)
}

pub fn decimal(text: &str) -> Option<f64> {
    parse_number(text).ok()?.as_f64()
}

pub fn drop_down<'a>(name: &str, shown: impl Into<WidgetText>, width: f32) -> egui::ComboBox<'a> {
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
    (name, width): (&str, f32),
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

pub fn menu(ui: &mut Ui, icon: Icon, name: &str, items: impl FnOnce(&mut Ui)) {
    let response = icon_button(ui, icon, name);
    egui::Popup::menu(&response).show(|ui| menu_items(ui, items));
}

pub fn menu_items(ui: &mut Ui, items: impl FnOnce(&mut Ui)) {
    ui.spacing_mut().item_spacing.y = 0.0;
    ui.spacing_mut().button_padding.x = GAP;
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
    items(ui);
}

/// A small form that stays open while it is being filled in.
pub fn popover(opener: &Response, contents: impl FnOnce(&mut Ui)) {
    // Drop-downs inside it are popups too, and egui remembers only one as open.
    let id = opener.id.with("popover");
    let context = &opener.ctx;
    let was_open = context.data(|data| data.get_temp(id)).unwrap_or(false);
    let mut is_open = was_open != opener.clicked();
    let has_child = egui::Popup::is_any_open(context);
    let closes = if has_child {
        egui::PopupCloseBehavior::IgnoreClicks
    } else {
        egui::PopupCloseBehavior::CloseOnClickOutside
    };
    let frame = Frame::popup(&context.global_style()).inner_margin(12);
    egui::Popup::from_response(opener)
        .id(id)
        .open_bool(&mut is_open)
        .close_behavior(closes)
        .gap(4.0)
        .frame(frame)
        .show(contents);
    context.data_mut(|data| data.insert_temp(id, is_open));
}

/// Two columns: labels and their controls.
pub fn form(ui: &mut Ui, id: &str, rows: impl FnOnce(&mut Ui)) {
    egui::Grid::new(id)
        .num_columns(2)
        .min_row_height(CONTROL_HEIGHT)
        .spacing([GAP * 2.0, 6.0])
        .show(ui, rows);
}

pub fn form_row<R>(ui: &mut Ui, label: &str, controls: impl FnOnce(&mut Ui) -> R) -> R {
    ui.add(Label::new(quiet(label)).extend());
    let result = ui.horizontal(controls).inner;
    ui.end_row();
    result
}

pub fn section(ui: &mut Ui, title: &str) {
    ui.label(bold(title));
}

pub fn right<R>(ui: &mut Ui, contents: impl FnOnce(&mut Ui) -> R) -> R {
    ui.with_layout(Layout::right_to_left(Align::Center), contents).inner
}

pub fn card(ui: &Ui, tone: Tone) -> Frame {
    let palette = palette(ui);
    let (fill, outline) = match tone {
        Tone::Neutral => (palette.surface, palette.border),
        _ => (palette.wash(tone), palette.canvas.lerp_to_gamma(palette.tone(tone), 0.45)),
    };
    Frame::new()
        .fill(fill)
        .stroke((1.0, outline))
        .corner_radius(RADIUS)
        .inner_margin(Margin::symmetric(12, 8))
}

/// A message across the panel.
pub fn callout(ui: &mut Ui, tone: Tone, text: &str) {
    card(ui, tone).show(ui, |ui| {
        ui.set_width(ui.available_width());
        message(ui, tone, text);
    });
}

pub fn message(ui: &mut Ui, tone: Tone, text: &str) {
    ui.horizontal_top(|ui| {
        ui.spacing_mut().interact_size.y = 0.0;
        ui.label(toned(ui, tone, glyph(tone_icon(tone))));
        ui.add(Label::new(text).wrap());
    });
}

/// The bytes of a failed exchange, one click away.
pub fn bytes_disclosure(ui: &mut Ui, id: impl std::hash::Hash + std::fmt::Debug, bytes: &str) {
    if !bytes.is_empty() {
        egui::CollapsingHeader::new(quiet("Bytes")).id_salt(id).show_unindented(ui, |ui| {
            ui.add(Label::new(RichText::new(bytes).monospace()).wrap().selectable(true));
        });
    }
}

/// What an empty panel says, with the controls that get the user going.
pub fn empty(ui: &mut Ui, icon: Icon, title: &str, text: &str, controls: impl FnOnce(&mut Ui)) {
    ui.vertical_centered(|ui| {
        ui.add_space((ui.available_height() / 2.0 - 110.0).max(0.0));
        if ui.available_height() > 190.0 {
            ui.label(quiet(glyph(icon)).size(32.0));
        }
        ui.label(RichText::new(title).heading());
        ui.set_max_width(ui.available_width().min(470.0));
        ui.label(quiet(text));
        ui.add_space(GAP / 2.0);
        controls(ui);
    });
}

pub fn progress(ui: &mut Ui, name: &str, fraction: f32, width: f32) {
    let bar = egui::ProgressBar::new(fraction)
        .desired_width(width)
        .desired_height(6.0)
        .fill(palette(ui).accent);
    ui.scope(|ui| {
        ui.visuals_mut().extreme_bg_color = palette(ui).control;
        ui.add(bar).accessible_name(name);
    });
}

/// A side panel inside a tab.
pub fn side_panel(ui: &mut Ui, panel: egui::Panel, width: f32, contents: impl FnOnce(&mut Ui)) {
    let frame = Frame::new().fill(palette(ui).surface).inner_margin(12);
    panel.resizable(false).exact_size(width).frame(frame).show(ui, |ui| {
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, contents);
    });
}

/// What is left of a tab, with its margins.
pub fn body(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    egui::CentralPanel::no_frame()
        .frame(Frame::new().inner_margin(Margin::symmetric(12, 8)))
        .show(ui, contents);
}

/// A table column: its title, and its width or `REST`. A title that ends in a space is for numbers.
pub type Heading<'a> = (&'a str, f32);
pub const REST: f32 = 0.0;

pub fn table_builder<'a>(
    ui: &'a mut Ui,
    id: &str,
    widths: impl IntoIterator<Item = f32>,
) -> TableBuilder<'a> {
    ui.spacing_mut().item_spacing.y = 0.0;
    ui.spacing_mut().interact_size.y = ROW_HEIGHT - 4.0;
    ui.spacing_mut().button_padding.y = 1.0;
    let column = |width| {
        if width == REST { Column::remainder().at_least(80.0) } else { Column::exact(width) }
    };
    let builder = TableBuilder::new(ui)
        .id_salt(id)
        .striped(true)
        .auto_shrink([false, true])
        .animate_scrolling(false);
    let builder =
        builder.min_scrolled_height(0.0).cell_layout(Layout::left_to_right(Align::Center));
    widths.into_iter().fold(builder, |builder, width| builder.column(column(width).clip(true)))
}

pub fn heading_cells(mut header: TableRow<'_, '_>, headings: &[Heading<'_>]) {
    for (title, _) in headings {
        let text = quiet(title.trim_end()).small();
        if title.ends_with(' ') {
            number_cell(&mut header, text)
        } else {
            text_cell(&mut header, text)
        }
    }
}

/// Lays out only the rows that are on screen.
pub fn table(
    ui: &mut Ui,
    id: &str,
    headings: &[Heading<'_>],
    rows: usize,
    mut add_row: impl FnMut(usize, &mut TableRow<'_, '_>),
) {
    ui.scope(|ui| {
        let builder = table_builder(ui, id, headings.iter().map(|it| it.1));
        builder.header(ROW_HEIGHT, |header| heading_cells(header, headings)).body(|body| {
            body.rows(ROW_HEIGHT, rows, |mut row| add_row(row.index(), &mut row));
        });
    });
}

/// Shows the whole text under the pointer if it was cut.
pub fn text_cell(row: &mut TableRow<'_, '_>, text: impl Into<WidgetText>) {
    row.col(|ui| drop(ui.add(Label::new(text).truncate())));
}

pub fn number_cell(row: &mut TableRow<'_, '_>, text: impl Into<WidgetText>) {
    row.col(|ui| drop(right(ui, |ui| ui.add(Label::new(text).truncate()))));
}

pub fn status_cell(row: &mut TableRow<'_, '_>, tone: Tone, text: &str) {
    row.col(|ui| drop(status(ui, tone, text)));
}

/// A filled dot, or a ring when off.
pub fn lamp(ui: &mut Ui, is_on: bool, colour: Color32) {
    let (rect, _) = ui.allocate_exact_size(vec2(12.0, 12.0), Sense::hover());
    let outline = if is_on { colour } else { palette(ui).quiet };
    ui.painter().circle(
        rect.center(),
        4.5,
        if is_on { colour } else { Color32::TRANSPARENT },
        (1.0, outline),
    );
}

pub fn duration_text(duration: Duration) -> String {
    match duration.as_secs() {
        0..10 => format!("{:.1} s", duration.as_secs_f64()),
        seconds @ 10..120 => format!("{seconds} s"),
        seconds @ 120..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

/// `1 unit`, `2 units`
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// About five significant digits, for figures that are computed rather than read.
pub fn approximate(number: f64) -> String {
    let decimals = (4.0 - number.abs().log10().floor()).clamp(0.0, 6.0) as usize;
    let text = format!("{number:.decimals$}");
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

pub fn sentence(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().map(|first| first.to_uppercase().chain(letters).collect()).unwrap_or_default()
}
