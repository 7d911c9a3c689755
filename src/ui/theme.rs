//! Colour roles, fonts and spacing, for sunlight and for dark plant rooms.

use std::sync::Arc;

use eframe::egui::{
    self, Color32, CornerRadius, FontData, FontFamily, FontId, Margin, Shadow, Stroke, TextStyle,
    Theme, vec2,
};

pub use crate::workbench::Tone;

/// The spacing grid.
pub const GAP: f32 = 8.0;
pub const CONTROL_HEIGHT: f32 = 26.0;
pub const ROW_HEIGHT: f32 = 24.0;
pub const RADIUS: u8 = 5;

pub struct Palette {
    /// Behind the working area.
    pub canvas: Color32,
    /// Bars, side panels and cards.
    pub surface: Color32,
    pub raised: Color32,
    pub field: Color32,
    pub control: Color32,
    pub control_hovered: Color32,
    pub border: Color32,
    pub stripe: Color32,
    pub text: Color32,
    pub quiet: Color32,
    pub accent: Color32,
    pub on_accent: Color32,
    pub good: Color32,
    pub warning: Color32,
    pub danger: Color32,
    /// Okabe and Ito's colours, shifted for contrast with the canvas.
    pub series: [Color32; 7],
}

const fn rgb(hex: u32) -> Color32 {
    Color32::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

const LIGHT: Palette = Palette {
    canvas: rgb(0xFFFFFF),
    surface: rgb(0xF3F5F7),
    raised: rgb(0xFFFFFF),
    field: rgb(0xFFFFFF),
    control: rgb(0xE6E9EE),
    control_hovered: rgb(0xD8DDE4),
    border: rgb(0xD0D5DD),
    stripe: rgb(0xF7F8FA),
    text: rgb(0x14181E),
    quiet: rgb(0x535C69),
    accent: rgb(0x0B5FD6),
    on_accent: rgb(0xFFFFFF),
    good: rgb(0x0E7240),
    warning: rgb(0x8F5200),
    danger: rgb(0xBB2018),
    series: [
        rgb(0x0072B2),
        rgb(0xD55E00),
        rgb(0x00875F),
        rgb(0xB8548C),
        rgb(0x9A6B00),
        rgb(0x2A93C9),
        rgb(0x3B4048),
    ],
};

const DARK: Palette = Palette {
    canvas: rgb(0x101216),
    surface: rgb(0x181B21),
    raised: rgb(0x1F232A),
    field: rgb(0x0C0E11),
    control: rgb(0x2A2F38),
    control_hovered: rgb(0x373E49),
    border: rgb(0x30363F),
    stripe: rgb(0x14171C),
    text: rgb(0xE6E9EE),
    quiet: rgb(0x9AA3B0),
    accent: rgb(0x5AA2FF),
    on_accent: rgb(0x06101F),
    good: rgb(0x4FCB8D),
    warning: rgb(0xF2B544),
    danger: rgb(0xFF7B72),
    series: [
        rgb(0x56B4E9),
        rgb(0xE69F00),
        rgb(0x2CC79B),
        rgb(0xE08FBD),
        rgb(0xF0E442),
        rgb(0xFF7F45),
        rgb(0xD5DAE1),
    ],
};

pub fn palette(ui: &egui::Ui) -> &'static Palette {
    if ui.visuals().dark_mode { &DARK } else { &LIGHT }
}

impl Palette {
    pub fn tone(&self, tone: Tone) -> Color32 {
        match tone {
            Tone::Neutral => self.quiet,
            Tone::Accent => self.accent,
            Tone::Good => self.good,
            Tone::Warning => self.warning,
            Tone::Danger => self.danger,
        }
    }

    /// A background on which the tone's own text stays readable.
    pub fn wash(&self, tone: Tone) -> Color32 {
        self.canvas.lerp_to_gamma(self.tone(tone), 0.13)
    }

    pub fn series(&self, index: usize) -> Color32 {
        self.series[index % self.series.len()]
    }
}

pub fn strong(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("strong".into()))
}

pub fn install(context: &egui::Context) {
    context.set_fonts(fonts());
    context.style_mut_of(Theme::Light, |style| restyle(style, &LIGHT));
    context.style_mut_of(Theme::Dark, |style| restyle(style, &DARK));
}

fn fonts() -> egui::FontDefinitions {
    let mut fonts = egui::FontDefinitions::default();
    let mut icons = FontData::from_static(lucide_icons::LUCIDE_FONT_BYTES);
    (icons.tweak.scale, icons.tweak.y_offset_factor) = (1.08, 0.1);
    for (name, data) in [
        ("text", FontData::from_static(include_bytes!("../../assets/fonts/Inter-Regular.otf"))),
        ("strong", FontData::from_static(include_bytes!("../../assets/fonts/Inter-SemiBold.otf"))),
        ("icons", icons),
    ] {
        fonts.font_data.insert(name.into(), Arc::new(data));
    }
    let fallbacks = fonts.families.remove(&FontFamily::Proportional).unwrap_or_default();
    for (family, first) in [(FontFamily::Proportional, "text"), (strong(1.0).family, "strong")] {
        let names =
            [first.to_owned(), "icons".to_owned()].into_iter().chain(fallbacks.iter().cloned());
        fonts.families.insert(family, names.collect());
    }
    fonts.families.entry(FontFamily::Monospace).or_default().push("text".into());
    fonts
}

fn restyle(style: &mut egui::Style, palette: &Palette) {
    style.text_styles = [
        (TextStyle::Small, FontId::proportional(11.5)),
        (TextStyle::Body, FontId::proportional(13.0)),
        (TextStyle::Button, FontId::proportional(13.0)),
        (TextStyle::Heading, strong(17.0)),
        (TextStyle::Monospace, FontId::monospace(12.0)),
    ]
    .into();
    style.interaction.selectable_labels = false;
    style.interaction.tooltip_delay = 0.35;
    let spacing = &mut style.spacing;
    spacing.item_spacing = vec2(GAP, GAP);
    spacing.button_padding = vec2(GAP, 4.0);
    spacing.interact_size = vec2(CONTROL_HEIGHT, CONTROL_HEIGHT);
    (spacing.window_margin, spacing.menu_margin) = (Margin::same(16), Margin::same(8));
    (spacing.icon_width, spacing.icon_spacing) = (15.0, 6.0);
    (spacing.tooltip_width, spacing.combo_height) = (380.0, 420.0);
    spacing.scroll = egui::style::ScrollStyle::thin();

    let visuals = &mut style.visuals;
    let border = Stroke::new(1.0, palette.border);
    let shadow = Color32::from_black_alpha(if visuals.dark_mode { 110 } else { 36 });
    (visuals.panel_fill, visuals.window_fill) = (palette.surface, palette.raised);
    (visuals.extreme_bg_color, visuals.faint_bg_color) = (palette.field, palette.stripe);
    (visuals.window_stroke, visuals.weak_text_color) = (border, Some(palette.quiet));
    (visuals.window_corner_radius, visuals.menu_corner_radius) =
        (CornerRadius::same(8), CornerRadius::same(8));
    visuals.popup_shadow = Shadow { offset: [0, 4], blur: 16, spread: 0, color: shadow };
    visuals.window_shadow = visuals.popup_shadow;
    visuals.selection.bg_fill = palette.canvas.lerp_to_gamma(palette.accent, 0.2);
    visuals.selection.stroke = Stroke::new(1.0, palette.text);
    visuals.text_cursor.stroke = Stroke::new(1.5, palette.accent);
    // Blinking would keep an idle window repainting.
    visuals.text_cursor.blink = false;
    (visuals.hyperlink_color, visuals.warn_fg_color, visuals.error_fg_color) =
        (palette.accent, palette.warning, palette.danger);
    let widgets = &mut visuals.widgets;
    for (widget, fill, outline) in [
        (&mut widgets.noninteractive, palette.surface, border),
        (&mut widgets.inactive, palette.control, border),
        (&mut widgets.hovered, palette.control_hovered, border),
        (&mut widgets.open, palette.control_hovered, border),
        (&mut widgets.active, palette.control_hovered, Stroke::new(1.0, palette.accent)),
    ] {
        (widget.bg_fill, widget.weak_bg_fill, widget.bg_stroke) = (fill, fill, outline);
        (widget.corner_radius, widget.expansion) = (CornerRadius::same(RADIUS), 0.0);
        widget.fg_stroke = Stroke::new(1.3, palette.text);
    }
}
