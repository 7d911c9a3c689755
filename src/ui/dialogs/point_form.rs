//! The fields of one point.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;

use eframe::egui::Ui;

use crate::device::{Access, BitField, ByteOrder, DataType, Flag, Point};
use crate::modbus::Table;
use crate::ui::widgets::{self, choice, decimal, form_row, named, optional, quiet};

const WIDE: f32 = 300.0;

/// What it takes to turn a number into a named value.
pub fn essentials(ui: &mut Ui, point: &mut Point) {
    form_row(ui, "Scale", |ui| {
        optional(ui, "Scale", "1", &mut point.scale, decimal);
        ui.label(quiet("Offset"));
        optional(ui, "Offset", "0", &mut point.offset, decimal);
    });
    form_row(ui, "Units", |ui| {
        widgets::field(ui, "Units", &mut point.units, 80.0);
        ui.label(quiet("Decimals"));
        optional(ui, "Decimals", "Auto", &mut point.decimals, widgets::whole);
    });
    let accesses = Access::ALL
        .iter()
        .zip(["Read-only", "Read and write", "Write-only"])
        .map(|(&it, label)| (it, label.to_owned()));
    form_row(ui, "Access", |ui| choice(ui, "Access", 140.0, &mut point.access, accesses));
}

pub fn everything(ui: &mut Ui, point: &mut Point) {
    form_row(ui, "Name", |ui| widgets::field(ui, "Point name", &mut point.name, WIDE));
    form_row(ui, "Group", |ui| widgets::field(ui, "Group", &mut point.group, WIDE));
    form_row(ui, "Wire address", |ui| {
        choice(ui, "Table", 100.0, &mut point.table, named(Table::ALL));
        widgets::number(ui, "Wire address", &mut point.address.0, 0..=u16::MAX);
    });
    form_row(ui, "Type", |ui| encoding(ui, point));
    essentials(ui, point);
    form_row(ui, "Scale register", |ui| {
        let parse = |text: &str| text.parse().ok();
        optional(ui, "Scale register", "None", &mut point.scale_register, parse);
        ui.label(quiet("Holds a power of ten").small());
    });
    form_row(ui, "Range", |ui| {
        optional(ui, "Minimum", "None", &mut point.min, decimal);
        ui.label(quiet("to"));
        optional(ui, "Maximum", "None", &mut point.max, decimal);
    });
    form_row(ui, "Named values", |ui| {
        labels(ui, "Named values", "0 = Off; 1 = On", &mut point.names)
    });
    form_row(ui, "Named bits", |ui| {
        labels(ui, "Named bits", "0 = Running; 3 = Fault", &mut point.bits)
    });
    form_row(ui, "Fault values", |ui| {
        labels(ui, "Fault values", "-999 = open circuit", &mut point.faults)
    });
    form_row(ui, "No value", |ui| {
        labels(ui, "Values that mean none", "32767 = not fitted", &mut point.no_value)
    });
    let mut danger = point.danger.clone().unwrap_or_default();
    form_row(ui, "Danger", |ui| {
        widgets::hinted_field(ui, "Danger", "What a write does to the plant", &mut danger, WIDE)
    });
    point.danger = Some(danger).filter(|it| !it.is_empty());
    form_row(ui, "Note", |ui| widgets::field(ui, "Note", &mut point.note, WIDE));
    for (label, flags) in ["Flags", "", ""].into_iter().zip(Flag::ALL.chunks(4)) {
        form_row(ui, label, |ui| {
            for flag in flags {
                if ui.checkbox(&mut point.has(*flag), flag.name()).changed()
                    && !point.flags.remove(flag)
                {
                    point.flags.insert(*flag);
                }
            }
        });
    }
}

fn encoding(ui: &mut Ui, point: &mut Point) {
    if choice(ui, "Type", 100.0, &mut point.data_type, named(DataType::ALL)) {
        point.length = point.data_type.has_length().then_some(point.length.unwrap_or(8));
    }
    let orders = [(None, "Usual order".to_owned())]
        .into_iter()
        .chain(ByteOrder::ALL.iter().map(|&it| (Some(it), it.to_string())));
    choice(ui, "Byte order", 110.0, &mut point.order, orders);
    if let Some(length) = &mut point.length {
        widgets::number(ui, "Length in registers", length, 1..=125);
        return;
    }
    let show = |field: &Option<BitField>| {
        field
            .map(|it| format!("{}-{}", it.first, (it.first + it.count).saturating_sub(1)))
            .unwrap_or_default()
    };
    let parse = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let ends: Option<(u8, u8)> = widgets::whole(first)
            .zip(widgets::whole(last))
            .filter(|&(first, last)| first <= last && last < 64);
        if text.trim().is_empty() {
            Some(None)
        } else {
            ends.map(|(first, last)| Some(BitField { first, count: last - first + 1 }))
        }
    };
    widgets::parsed_field(ui, "Bits", "Bits, as 4-7", 96.0, &mut point.field, show, parse);
}

fn labels<Key: Copy + Ord + Display + FromStr>(
    ui: &mut Ui,
    name: &str,
    hint: &str,
    map: &mut BTreeMap<Key, String>,
) {
    let show = |map: &BTreeMap<Key, String>| {
        map.iter().map(|(key, label)| format!("{key} = {label}")).collect::<Vec<_>>().join("; ")
    };
    let entry = |part: &str| {
        part.split_once('=')
            .and_then(|(key, label)| Some((key.trim().parse().ok()?, label.trim().to_owned())))
    };
    widgets::parsed_field(ui, name, hint, WIDE, map, show, |text| {
        text.split(';').filter(|it| !it.trim().is_empty()).map(entry).collect()
    });
}
