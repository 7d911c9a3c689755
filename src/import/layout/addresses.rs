//! Which column has the addresses, and how they are numbered.

use super::Layout;
use crate::import::cells::{self, AddressCell};
use crate::import::columns::counts_rows;
use crate::import::doubts::Doubt;
use crate::import::rows::Row;
use crate::import::{Evidence, Meaning, Numbering};
use crate::modbus::Table;

/// How a second column's number stands to the first's, for the same register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Relation {
    Same,
    OneHigher,
    OneLower,
    /// 40001 beside 0.
    Modicon,
    /// 40001 beside 1: either could be the one that counts from 0.
    Prefixed,
    /// 0 beside 40001.
    WireOfModicon,
    /// 1 beside 40001.
    Unprefixed,
    Unrelated,
}

impl Relation {
    fn between(first: u32, second: u32) -> Self {
        let place = |number: u32| {
            cells::modicon_parts(number, false).filter(|_| number >= 10_000).map(|(_, place)| place)
        };
        let after = |number: u32| number.checked_add(1);
        if first == second {
            Self::Same
        } else if after(first) == Some(second) {
            Self::OneHigher
        } else if after(second) == Some(first) {
            Self::OneLower
        } else if place(second).is_some() && place(second) == after(first) {
            Self::Modicon
        } else if place(second) == Some(first) {
            Self::Prefixed
        } else if place(first).is_some() && place(first) == after(second) {
            Self::WireOfModicon
        } else if place(first) == Some(second) {
            Self::Unprefixed
        } else {
            Self::Unrelated
        }
    }

    /// The same, as it shows on a coil, whose prefix is 0.
    fn on_a_coil(self) -> Self {
        match self {
            Self::Modicon => Self::OneHigher,
            Self::WireOfModicon => Self::OneLower,
            Self::Prefixed | Self::Unprefixed => Self::Same,
            other => other,
        }
    }
}

impl Layout<'_> {
    pub fn address_of(&self, row: &Row) -> Option<AddressCell> {
        self.address_in(row, self.address_column()?).filter(|_| !row.is_comment())
    }

    fn address_in(&self, row: &Row, column: usize) -> Option<AddressCell> {
        let is_hex = self.columns[column].address_meaning() == Meaning::HexAddress;
        cells::address(row.cell(column), is_hex)
    }

    /// The table that the row's own cells name.
    pub fn stated_table(&self, row: &Row) -> Option<Table> {
        let (table, function) =
            (self.respelt(row, Meaning::Table), self.respelt(row, Meaning::Function));
        let by_prefix = || {
            let number = self.address_in(row, self.modicon_column?)?.number;
            Some(cells::modicon_parts(number, false)?.0)
        };
        let by_type = || {
            let written = self.respelt(row, Meaning::Type);
            cells::table_in_title(written).filter(|_| written.len() < 20)
        };
        cells::table_in_words(table)
            .or_else(|| cells::table_by_function(function))
            .or_else(|| cells::table_in_words(function))
            .or_else(by_prefix)
            .or_else(by_type)
    }

    fn is_named_address(&self, column: usize) -> bool {
        Meaning::Address.is_named_by(&self.sheet.header_words(column))
    }

    fn only_counts_rows(&self, column: usize) -> bool {
        counts_rows(self.sheet.data().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()))
    }

    pub(super) fn infer_addressing(&mut self) {
        let is_numbering_known = self.compare_address_columns();
        let Some(used) = self.address_column() else { return };
        if !self.is_answered(used) {
            self.doubt_row_counter(used);
            self.doubt_hex(used);
        }
        let is_long = |row| {
            self.address_of(row).is_some_and(|cell| cell.number >= 100_000 && !cell.is_modicon)
        };
        let is_short_register = |row| {
            self.address_of(row).is_some_and(|cell| (30_000..50_000).contains(&cell.number))
                && self.stated_table(row) != Some(Table::Coil)
        };
        self.has_six_digits =
            self.sheet.sample().any(is_long) && !self.sheet.sample().any(is_short_register);
        if !is_numbering_known && self.answers.numbering.is_none() {
            self.infer_numbering(used);
        }
    }

    /// The relation that the columns have throughout, or else a row that breaks it.
    fn relation(&self, used: usize, other: usize) -> Option<(Relation, usize)> {
        let pairs = self.sheet.data().filter_map(|row| {
            let (first, second) = (self.address_in(row, used)?, self.address_in(row, other)?);
            Some((Relation::between(first.number, second.number), row.line))
        });
        let pairs: Vec<_> = pairs.collect();
        let prefixed = pairs.iter().find(|(relation, _)| relation.on_a_coil() != *relation);
        let &(usual, line) = prefixed.or(pairs.first())?;
        let odd = pairs.iter().find(|(relation, _)| ![usual, usual.on_a_coil()].contains(relation));
        Some(odd.map_or((usual, line), |&(_, line)| (Relation::Unrelated, line)))
    }

    /// Whether a second column shows the numbering.
    fn compare_address_columns(&mut self) -> bool {
        let mut is_numbering_known = false;
        // Taken for an amount to add only because the map is too short to show what it is.
        let offset = self.column(Meaning::Offset).filter(|&column| !self.is_answered(column));
        let offset = offset.map(|column| (column, Meaning::Address));
        for (other, other_as) in self.unused(Meaning::Address).into_iter().chain(offset) {
            let Some(used) = self.address_column() else { break };
            let Some((relation, line)) = self.relation(used, other) else { continue };
            let is_offset = self.columns[other].meaning == Meaning::Offset;
            if is_offset && relation != Relation::Unrelated {
                self.assign(other, Meaning::Ignore, Evidence::OtherAddresses);
            }
            let are_named = self.is_named_address(used) && self.is_named_address(other);
            let is_open = !self.is_answered(used);
            let disagree = Doubt::AddressesDisagree { used, other, other_as }.at(line);
            match relation {
                Relation::Same => {}
                Relation::Modicon => {
                    is_numbering_known |= self.pair(used, other, Numbering::Modicon)
                }
                Relation::WireOfModicon if is_open => {
                    is_numbering_known |= self.pair(other, used, Numbering::Modicon);
                }
                Relation::OneHigher if are_named => {
                    is_numbering_known |= self.pair(used, other, Numbering::OneBased);
                }
                Relation::OneLower if are_named && is_open => {
                    is_numbering_known |= self.pair(other, used, Numbering::OneBased);
                }
                Relation::Prefixed => is_numbering_known |= self.beside_prefixed(used, other, line),
                Relation::Unprefixed if is_open => {
                    is_numbering_known |= self.beside_prefixed(other, used, line);
                }
                _ if !is_open || is_offset => {}
                Relation::Unrelated if are_named && self.is_varied(other) => {
                    let is_counter = self.only_counts_rows(other) && !self.only_counts_rows(used);
                    self.doubts.extend((!is_counter).then_some(disagree));
                }
                Relation::Unrelated if self.is_named_address(used) || !self.ascends(other) => {}
                _ if self.only_counts_rows(other) => {}
                _ => self.doubts.push(disagree),
            }
        }
        is_numbering_known
    }

    fn numbers_in(&self, column: usize) -> Vec<u32> {
        let cells = self.sheet.sample().filter_map(|row| self.address_in(row, column));
        cells.map(|cell| cell.number).collect()
    }

    fn is_varied(&self, column: usize) -> bool {
        let mut numbers = self.numbers_in(column);
        let count = numbers.len();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.len() * 10 > count * 7
    }

    fn ascends(&self, column: usize) -> bool {
        let numbers = self.numbers_in(column);
        let rises = numbers.windows(2).filter(|pair| pair[0] < pair[1]).count();
        numbers.len() > 2 && rises * 10 >= (numbers.len() - 1) * 9
    }

    fn use_addresses(&mut self, column: usize) {
        if !self.columns[column].meaning.is_address() {
            let meaning = self.columns[column].address_meaning();
            self.assign(column, meaning, Evidence::OtherAddresses);
        }
    }

    /// `wire` is one below `counted`. A numbering that the user gave goes to the column that has it.
    fn pair(&mut self, wire: usize, counted: usize, counted_as: Numbering) -> bool {
        if counted_as == Numbering::Modicon {
            self.modicon_column = Some(counted);
        }
        let is_chosen = self.address_column().is_some_and(|used| self.is_answered(used));
        if self.answers.numbering == Some(counted_as) && !is_chosen {
            self.use_addresses(counted);
            return true;
        }
        self.use_addresses(wire);
        if !is_chosen {
            self.columns[wire].evidence = Evidence::OtherAddresses;
        }
        true
    }

    /// 1 beside 40001 is a register counted from 1, or 40000 plus a wire address.
    fn beside_prefixed(&mut self, plain: usize, prefixed: usize, line: usize) -> bool {
        self.modicon_column = Some(prefixed);
        if matches!(self.answers.numbering, Some(Numbering::Modicon | Numbering::ModiconFromZero)) {
            self.use_addresses(prefixed);
            return true;
        }
        self.use_addresses(plain);
        let header = self.sheet.header_words(plain);
        let is_wire = cells::says_wire(&header) || self.numbers_in(plain).contains(&0);
        if cells::says_one_based(&header) {
            return false;
        }
        if !is_wire && self.answers.numbering.is_none() {
            let row = self.sheet.row_at(line).cloned().unwrap_or_default();
            let hint = format!("{}\" beside \"{}", row.cell(plain), row.cell(prefixed));
            self.doubts.push(Doubt::MayCountFromOne { hint }.at(line));
        }
        true
    }

    fn first_line(&self) -> usize {
        self.sheet.data().find(|row| self.address_of(row).is_some()).map_or(0, |row| row.line)
    }

    fn doubt_row_counter(&mut self, used: usize) {
        if self.is_named_address(used) {
            return;
        }
        let named = (0..self.columns.len()).find(|&column| {
            self.columns[column].meaning == Meaning::Ignore
                && self.sheet.header_words(column).contains("addr")
                && !self.sheet.examples(column).is_empty()
        });
        // Without a header, nothing else would be at the head of a list that starts at 0.
        let is_bare_list =
            self.sheet.header.cells.is_empty() && self.numbers_in(used).first() == Some(&0);
        if named.is_some() || self.only_counts_rows(used) && !is_bare_list {
            let instead = named.map(|column| (column, Meaning::Address));
            self.doubts.push(Doubt::CountsRows { column: used, instead }.at(self.first_line()));
        }
    }

    /// In a real column of hexadecimal, about a third of the numbers have a letter.
    fn doubt_hex(&mut self, used: usize) {
        let is_lettered = |row: &&Row| {
            let cell = row.cell(used);
            cells::may_be_address(cell) && cells::address(cell, false).is_none()
        };
        let Some(example) = self.sheet.data().find(is_lettered) else { return };
        let is_rare =
            self.sheet.sample().filter(is_lettered).count() * 10 < self.sheet.sample().count();
        if is_rare && !self.sheet.header_words(used).contains("hex") {
            self.doubts.push(Doubt::MayBeHex { column: used }.at(example.line));
        }
    }

    fn decide(&mut self, numbering: Numbering, why: &str) {
        self.numbering = numbering;
        self.note(format!("numbering is taken as {numbering}, {why}"));
    }

    /// Whether the number could have its table as its first digit.
    fn may_have_prefix(&self, row: &Row, cell: AddressCell) -> bool {
        let table = cells::modicon_parts(cell.number, false).map(|(table, _)| table);
        !cell.is_hex
            && cell.on_wire.is_none()
            && match (table, self.stated_table(row)) {
                (None | Some(Table::Coil), _) => false,
                (Some(Table::Discrete), None) => {
                    (10_001..10_100).contains(&cell.number) || cell.number > 100_000
                }
                (table, stated) => stated.is_none() || stated == table,
            }
    }

    fn infer_numbering(&mut self, used: usize) {
        let header = self.sheet.header_words(used);
        if cells::says_wire(&header) && !cells::says_one_based(&header) {
            return;
        }
        let (mut suspects, mut others) = (Vec::new(), 0);
        for row in self.sheet.data() {
            match self.address_of(row) {
                Some(cell) if cell.number >= 10_000 && self.may_have_prefix(row, cell) => {
                    suspects.push((cell, row.line));
                }
                Some(_) => others += 1,
                None => {}
            }
        }
        let place = |cell: AddressCell| cells::modicon_parts(cell.number, false).map(|it| it.1);
        let has_zero = suspects.iter().any(|&(cell, _)| place(cell) == Some(0));
        let starts_a_table =
            suspects.iter().any(|&(cell, _)| cell.number > 30_000 && place(cell) == Some(1));
        let is_long = |&(cell, _): &(AddressCell, usize)| cell.number > u16::MAX.into();
        let says_modicon = ["modicon", "4xxxx", "3xxxx"].iter().any(|word| header.contains(word));
        let likely = suspects.len() * 3 >= others || starts_a_table || suspects.iter().any(is_long);
        match suspects.first().filter(|_| likely) {
            Some(_) if says_modicon && !has_zero => {
                self.decide(Numbering::Modicon, "as the header says")
            }
            Some(_) if suspects.iter().all(is_long) && !has_zero => {
                self.decide(Numbering::Modicon, "since the numbers are too large for the wire");
            }
            Some(&(cell, line)) => {
                self.doubts.push(Doubt::MayBeModicon { example: cell.number, has_zero }.at(line));
            }
            None if cells::says_one_based(&header) => {
                self.decide(Numbering::OneBased, "as the header says");
            }
            None => {
                let hint = self.sheet.prose().find(|remark| cells::says_one_based(remark));
                if let Some(hint) = hint.filter(|_| !self.numbers_in(used).contains(&0)) {
                    let hint = hint.chars().take(120).collect();
                    self.doubts.push(Doubt::MayCountFromOne { hint }.at(self.first_line()));
                }
            }
        }
    }
}
