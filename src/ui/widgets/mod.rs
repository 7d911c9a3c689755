//! The few controls that every panel is made of. Each takes the name a screen reader says.

mod fields;
mod keys;
mod tables;
mod wording;

use std::fmt::Display;

use eframe::egui::{
    self, Align, Button, Color32, Frame, Label, Layout, Margin, Response, RichText, Sense, Stroke,
    Ui, vec2,
};
pub use fields::*;
pub use keys::*;
pub use lucide_icons::Icon;
pub use tables::*;
pub use wording::*;

use super::theme::{self, CONTROL_HEIGHT, GAP, RADIUS, Tone, palette};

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
