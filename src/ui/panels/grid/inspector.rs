//! The selected registers in every type and byte order at once.

use eframe::egui::{self, Button, Ui};

use crate::device::{Access, ByteOrder, DataType, Point, PointIndex};
use crate::modbus::Span;
use crate::project::Unit;
use crate::ui::dialogs::Dialog;
use crate::ui::state::Actions;
use crate::ui::widgets::{self, quiet};
use crate::workbench::Live;

const MOST_REGISTERS: usize = 4;

/// The fresh registers from the point's address on, as far as they are being read.
fn registers(live: &Live, point: &Point, on_screen: &mut Vec<PointIndex>) -> Vec<u16> {
    let reach = (1..=MOST_REGISTERS)
        .rev()
        .find_map(|count| Span::new(point.table, point.address, count).ok());
    let mut words = Vec::new();
    for (index, near) in live.profile.points_within(reach.unwrap_or(point.span())) {
        on_screen.push(index);
        if live.cells[index].is_fresh() && point.address.offset(words.len()) == Some(near.address) {
            let own = near.span().slice(&live.cells[index].words, near.own_span());
            words.extend(own.unwrap_or_default());
        }
    }
    words
}

pub fn show(
    ui: &mut Ui,
    unit: &Unit,
    live: &Live,
    point: &Point,
    on_screen: &mut Vec<PointIndex>,
    out: &mut Actions,
) {
    let words = registers(live, point, on_screen);
    widgets::section(ui, "Inspector");
    if words.is_empty() {
        ui.label(quiet("Waiting for a value."));
        return;
    }
    ui.label(quiet("Click the reading that makes sense to give it a name.").small());
    ui.spacing_mut().item_spacing.y = 0.0;
    ui.spacing_mut().button_padding = egui::vec2(4.0, 2.0);
    let all = DataType::ALL.iter().copied();
    let mut shown: Vec<_> =
        all.filter(|it| !matches!(it, DataType::Bool | DataType::U48 | DataType::I48)).collect();
    // The likeliest first.
    shown.sort_by_key(|it| match it {
        DataType::U16 | DataType::I16 | DataType::U32 | DataType::I32 | DataType::F32 => 0,
        DataType::U64 | DataType::I64 | DataType::F64 => 1,
        _ => 2,
    });
    for data_type in shown {
        let is_wide = data_type.registers() > 1;
        for &order in ByteOrder::ALL
            .iter()
            .filter(|it| is_wide || matches!(it, ByteOrder::Abcd | ByteOrder::Badc))
        {
            let length = data_type.has_length().then_some(words.len() as u16);
            let raw = Point::raw(point.table, point.address, data_type, order);
            // Read-only until the user says otherwise: what it is has only just been guessed.
            let candidate = Point {
                length,
                name: String::new(),
                access: Access::Read,
                flags: Default::default(),
                ..raw
            };
            let Some(own) = words.get(..candidate.registers()) else { continue };
            let kind = format!(
                "{data_type} {}",
                if is_wide {
                    order.name()
                } else if order == ByteOrder::Badc {
                    "swapped"
                } else {
                    ""
                }
            );
            let button = Button::new(quiet(&kind))
                .right_text(candidate.describe(own))
                .frame_when_inactive(false)
                .truncate();
            let response = ui.add(button.min_size(egui::vec2(ui.available_width(), 0.0)));
            out.on_click(&response.accessible_name(format!("Name it as {}", kind.trim())), || {
                Dialog::NamePoint(unit.key, Box::new(candidate))
            });
        }
    }
    ui.add_space(4.0);
}
