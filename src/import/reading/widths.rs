//! What the distances between addresses say about how wide the values are.

use std::collections::{BTreeMap, BTreeSet};

use super::{Entry, Reader, Width};
use crate::import::doubts::Doubt;
use crate::import::{LeftOut, Note, Treatment};
use crate::modbus::{Address, Table};

/// Fewer rows than one in this many are slips in a long map, and are left out instead of asked about.
const RARE: usize = 100;

const LONGEST_LIKELY_TEXT: u16 = 32;

/// The rows that share one spelling of a type.
#[derive(Default)]
struct Rows {
    lines: Vec<usize>,
    /// How many are known to take one register, and how many have room for exactly two or four.
    narrow: usize,
    roomy: usize,
}

impl Reader<'_> {
    pub(super) fn infer_widths(&mut self) {
        let place = |entry: &Entry| (entry.point.table, entry.point.address);
        let starts: BTreeSet<(Table, Address)> = self.reading.entries.iter().map(place).collect();
        let room = |entry: &Entry| {
            let (table, address) = place(entry);
            let next = starts.range((table, address.offset(1)?)..).next()?;
            (next.0 == table).then(|| next.1.0 - address.0)
        };
        let mut open: BTreeMap<Width, Rows> = BTreeMap::new();
        let (mut wide, mut cramped) = (0, Vec::new());
        for entry in &mut self.reading.entries {
            if entry.width == Width::Known && entry.point.registers() == 1 {
                continue;
            }
            let room = room(entry);
            if entry.width == Width::Open {
                entry.point.length = room.filter(|&room| room <= LONGEST_LIKELY_TEXT).or(Some(1));
                open.entry(Width::Open).or_default().lines.push(entry.line);
            } else if let Some(length) = &mut entry.point.length {
                // `string[16]` that fits only at half the length meant characters.
                if room.is_some_and(|room| (length.div_ceil(2)..*length).contains(&room)) {
                    *length = length.div_ceil(2);
                }
            } else if entry.width == Width::Known {
                wide += usize::from(room.is_some());
                cramped.extend((room == Some(1)).then_some(entry.line));
            } else {
                let stated = match entry.width {
                    Width::Unknown { registers, .. } => registers,
                    _ => None,
                };
                let rows = open.entry(entry.width.clone()).or_default();
                rows.lines.push(entry.line);
                let is_bit = entry.point.field.is_some();
                rows.narrow += usize::from(room == Some(1) || stated == Some(1) || is_bit);
                rows.roomy += usize::from(matches!(stated.or(room.map(u32::from)), Some(2 | 4)));
            }
        }
        if let Some(column) = self.layout.address_column()
            && !self.layout.is_answered(column)
            && cramped.len() * 2 > wide
        {
            let used_as = self.layout.columns[column].meaning;
            self.doubt(cramped[0], Doubt::ValuesOverlap { column, used_as });
        } else {
            for &line in &cramped {
                self.assume(line, "the value overlaps the next point");
            }
        }
        let mut dropped = BTreeSet::new();
        for (width, rows) in open {
            self.infer_width(width, &rows, &mut dropped);
        }
        self.reading.entries.retain(|entry| !dropped.contains(&entry.line));
    }

    fn infer_width(&mut self, width: Width, rows: &Rows, dropped: &mut BTreeSet<usize>) {
        let steps_by_two = rows.narrow == 0 && rows.roomy * 2 >= rows.lines.len();
        let (spelling, is_open) = match width {
            Width::Known => return,
            Width::Open => {
                let text = "the text has no length, so it ends at the next point if that is near";
                for &line in &rows.lines {
                    self.assume(line, text);
                }
                return;
            }
            Width::Usual { spelling } if steps_by_two && rows.roomy > 1 => (spelling, true),
            Width::Usual { .. } => return,
            Width::Unknown { spelling, registers: Some(2..) } => (spelling, rows.narrow == 0),
            Width::Unknown { spelling, .. } if spelling.is_empty() => {
                (spelling, steps_by_two && rows.roomy > 1)
            }
            Width::Unknown { spelling, .. } => {
                let names_more_bits = ["32", "48", "64"].iter().any(|bits| spelling.contains(bits));
                (spelling, rows.narrow == 0 || names_more_bits)
            }
        };
        let what = match spelling.as_str() {
            "" => "no type is given".to_owned(),
            _ => format!("the type \"{spelling}\" is unknown"),
        };
        let is_rare = rows.lines.len() * RARE < self.reading.entries.len();
        let treatment = self.layout.answers.odd_rows.or(is_rare.then_some(Treatment::Skip));
        match treatment {
            None if is_open => self.doubt(rows.lines[0], Doubt::UnknownWidth { spelling }),
            Some(Treatment::Skip) if is_open => {
                for &line in &rows.lines {
                    dropped.insert(line);
                    let reason = format!("{what}, and may be wider than one register");
                    let place = self.layout.sheet.place(line);
                    self.reading.notes.push(Note::skipped(&place, LeftOut::Unreadable, reason));
                }
            }
            _ => {
                let text = format!("{what}, so one register is read as a plain number");
                for &line in &rows.lines {
                    self.assume(line, &text);
                }
            }
        }
    }
}
