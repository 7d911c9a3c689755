//! How a sheet is to be read as a whole: the guess, the user's answers, and what is still open.

mod addresses;
mod scales;

use std::collections::HashSet;

pub use scales::scale_of;

use super::doubts::{Doubt, Raised};
use super::rows::Row;
use super::{Answers, Column, Evidence, Meaning, Note, Numbering, Sheet, cells};
use crate::device::ByteOrder;

pub struct Layout<'a> {
    pub sheet: &'a Sheet,
    pub answers: &'a Answers,
    pub columns: Vec<Column>,
    pub numbering: Numbering,
    pub has_six_digits: bool,
    /// A column of 3xxxx and 4xxxx numbers beside the addresses, which names their tables.
    pub modicon_column: Option<usize>,
    /// How many of what the length column counts make a register.
    pub length_per_register: u32,
    /// For wide values that name none.
    pub order: Option<ByteOrder>,
    /// A remark on the order that could be taken in two ways.
    pub unclear_order: Option<&'a str>,
    /// Cells of the scale column that are the name of another point.
    pub scale_points: HashSet<&'a str>,
    /// The number of cells that at least half of the rows reach.
    pub usual_width: usize,
    pub doubts: Vec<Raised>,
    pub notes: Vec<Note>,
}

impl<'a> Layout<'a> {
    pub fn new(sheet: &'a Sheet, answers: &'a Answers) -> Self {
        let mut widths: Vec<usize> = sheet.sample().map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        let mut layout = Self {
            sheet,
            answers,
            columns: sheet.columns.clone(),
            numbering: answers.numbering.unwrap_or_default(),
            has_six_digits: false,
            modicon_column: None,
            length_per_register: 1,
            order: answers.order,
            unclear_order: None,
            scale_points: HashSet::new(),
            usual_width: widths
                .get(widths.len().saturating_sub(1) / 2)
                .copied()
                .filter(|_| widths.len() > 3)
                .unwrap_or(0),
            doubts: Vec::new(),
            notes: Vec::new(),
        };
        for (reference, meaning) in &answers.columns {
            if let Some(column) = sheet.column_called(reference) {
                layout.assign(column, *meaning, Evidence::User);
            }
        }
        if layout.address_column().is_some() {
            layout.infer_addressing();
            layout.infer_scale();
            layout.infer_length_unit();
            layout.infer_word_order();
            layout.doubt_second_types();
        }
        layout
    }

    /// Takes the meaning from any other column that had it or one like it.
    fn assign(&mut self, column: usize, meaning: Meaning, evidence: Evidence) {
        for other in &mut self.columns {
            if meaning != Meaning::Ignore && other.meaning.role() == meaning.role() {
                let resembles = Some(other.meaning);
                *other = Column { meaning: Meaning::Ignore, evidence: Evidence::None, resembles };
            }
        }
        self.columns[column].meaning = meaning;
        self.columns[column].evidence = evidence;
    }

    pub fn column(&self, meaning: Meaning) -> Option<usize> {
        self.columns.iter().position(|column| column.meaning == meaning)
    }

    pub fn has(&self, meaning: Meaning) -> bool {
        self.column(meaning).is_some()
    }

    pub fn column_in_role(&self, role: Meaning) -> Option<usize> {
        self.columns.iter().position(|column| column.meaning.role() == role)
    }

    pub fn address_column(&self) -> Option<usize> {
        self.column_in_role(Meaning::Address)
    }

    pub fn cell<'r>(&self, row: &'r Row, meaning: Meaning) -> &'r str {
        self.column(meaning).map_or("", |column| row.cell(column))
    }

    /// The cell, or what the user said that it stands for.
    pub fn respelt<'r>(&'r self, row: &'r Row, meaning: Meaning) -> &'r str {
        self.answers.respelt(self.cell(row, meaning))
    }

    pub fn is_answered(&self, column: usize) -> bool {
        self.columns[column].evidence == Evidence::User
    }

    /// The columns that look as if they had the role, but were given no meaning by anyone.
    fn unused(&self, role: Meaning) -> Vec<(usize, Meaning)> {
        let open = self.columns.iter().enumerate().filter(|(_, column)| {
            column.meaning == Meaning::Ignore && column.evidence != Evidence::User
        });
        let alike = open.filter_map(|(index, column)| Some((index, column.resembles?)));
        alike.filter(|(_, resembles)| resembles.role() == role).collect()
    }

    fn note(&mut self, text: String) {
        self.notes.push(Note::warning(&self.sheet.name, text));
    }

    /// A "Size" of 2 is registers in one map and bytes in the next. The types of known width tell.
    fn infer_length_unit(&mut self) {
        let Some(column) = self.column(Meaning::Length) else { return };
        let header = self.sheet.header_words(column);
        let named = [("byte", 2), ("octet", 2), ("bit", 16), ("reg", 1), ("word", 1)];
        let named = named.into_iter().find(|(word, _)| header.contains(word));
        let votes = |per_register: &u32| {
            let agrees = |row: &&Row| {
                let kind = cells::data_type(self.cell(row, Meaning::Type));
                let kind = kind.filter(|it| !it.data_type.has_length());
                let length = row.cell(column).parse::<u32>().ok();
                kind.is_some_and(|it| {
                    length == Some(it.data_type.registers() as u32 * per_register)
                })
            };
            let is_sized = |row: &&Row| {
                cells::data_type(self.cell(row, Meaning::Type))
                    .is_some_and(|it| !it.is_sizeless || it.data_type.is_float())
            };
            self.sheet.sample().filter(is_sized).filter(agrees).count()
        };
        let voted = [16, 2, 1].into_iter().max_by_key(votes).unwrap_or(1);
        self.length_per_register = named.map_or(voted, |(_, per_register)| per_register);
    }

    fn infer_word_order(&mut self) {
        if self.order.is_some() {
            return;
        }
        for remark in self.sheet.prose() {
            if let Some(order) = cells::order_in_words(remark) {
                self.order = Some(order);
                return self.note(format!(
                    "wide values are taken as {}, as the map says",
                    order.meaning()
                ));
            }
            if cells::words(remark).contains("little endian") {
                self.unclear_order = Some(remark);
            }
        }
    }

    /// A second column of types or orders is harmless while it agrees with the first.
    fn doubt_second_types(&mut self) {
        for role in [Meaning::Type, Meaning::Order] {
            let Some(used) = self.column(role).filter(|&used| !self.is_answered(used)) else {
                continue;
            };
            for (column, resembles) in self.unused(role) {
                let differs = |row: &&Row| {
                    let (ours, theirs) = (row.cell(used), row.cell(column));
                    if role == Meaning::Order {
                        return !theirs.is_empty() && cells::order(theirs) != cells::order(ours);
                    }
                    let width = |cell| {
                        let kind = cells::data_type(cell)
                            .filter(|kind| !kind.is_sizeless || kind.data_type.is_float())?;
                        Some(kind.data_type.registers())
                    };
                    width(theirs).is_some_and(|theirs| theirs != width(ours).unwrap_or(1))
                };
                if let Some(row) = self.sheet.sample().find(differs) {
                    self.doubts.push(Doubt::UnusedColumn { column, resembles }.at(row.line));
                }
            }
        }
    }
}
