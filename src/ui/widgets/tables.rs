//! Tables that lay out only the rows on screen.

use super::{quiet, right, status};
use crate::ui::theme::{ROW_HEIGHT, Tone};
use eframe::egui::{Align, Label, Layout, Ui, WidgetText};
use egui_extras::{Column, TableBuilder, TableRow};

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
