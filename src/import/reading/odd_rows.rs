//! Rows whose cells have slipped out of their columns, as after a comma in unquoted text.

use super::{Reader, Skip};
use crate::import::doubts::Doubt;
use crate::import::layout::{Layout, scale_of};
use crate::import::rows::{Row, RowShape};
use crate::import::{Meaning, cells};

const MOST_STRAY_SEPARATORS: usize = 6;

fn is_free_text(meaning: Meaning) -> bool {
    use Meaning as M;
    matches!(meaning, M::Name | M::Description | M::Group | M::Values | M::Ignore)
}

fn fits(meaning: Meaning, cell: &str) -> bool {
    use Meaning as M;
    match meaning {
        _ if cell.is_empty() => true,
        M::Address | M::HexAddress => cells::address(cell, meaning == M::HexAddress).is_some(),
        M::Table => cells::table_in_words(cell).is_some(),
        M::Function => cells::table_by_function(cell).is_some(),
        M::Type => cells::data_type(cell).is_some(),
        M::Order => cells::order(cell).is_some(),
        M::Access => cells::access(cell).is_some(),
        M::Writable | M::ReadOnly => cells::yes_or_no(cell).is_some(),
        M::Factor | M::Divisor | M::Decimals | M::PowerOfTen => scale_of(meaning, cell).is_some(),
        M::Min | M::Max | M::Offset => cells::number(cell).is_some(),
        M::Length | M::Bit => cell.contains(|c: char| c.is_ascii_digit()),
        M::Units => cells::number(cell).is_none(),
        M::Name | M::Description | M::Group | M::Values | M::Ignore => true,
    }
}

impl Layout<'_> {
    fn misfits(&self, row: &Row) -> usize {
        let columns = self.columns.iter().enumerate();
        columns.filter(|(at, column)| !fits(column.meaning, row.cell(*at))).count()
    }

    /// The cells that decide how the point is read.
    fn weighty_cells<'r>(&self, row: &'r Row) -> Vec<&'r str> {
        let columns = self.columns.iter().enumerate();
        columns
            .filter(|(_, column)| !is_free_text(column.meaning))
            .map(|(at, _)| row.cell(at))
            .collect()
    }

    /// Empty cells fit anywhere, so a row that fits may merely have lost its type or its access.
    fn is_better(&self, mended: &Row, row: &Row) -> bool {
        let is_sound = |row: &Row, meaning| {
            let cell = self.cell(row, meaning);
            !cell.is_empty() && fits(meaning, cell)
        };
        let telling =
            [Meaning::Address, Meaning::Table, Meaning::Type, Meaning::Access, Meaning::Order];
        telling.into_iter().all(|meaning| is_sound(mended, meaning) || !is_sound(row, meaning))
    }

    /// Each way to join `extra` further cells to one column so that every cell fits.
    fn mendings(&self, row: &Row, extra: usize) -> Vec<Row> {
        let is_digits = |cell: &String| cell.trim_start_matches('-').parse::<u32>().is_ok();
        let join_at = |(at, column): (usize, &crate::import::Column)| {
            let pieces = row.cells.get(at..=at + extra)?;
            let takes_decimals = column.meaning.role() == Meaning::Factor;
            let joined =
                if takes_decimals && extra == 1 && pieces[0] == "0" && is_digits(&pieces[1]) {
                    pieces.join(".")
                } else if is_free_text(column.meaning)
                    && cells::number(&pieces[0]).is_none()
                    && !pieces.iter().any(String::is_empty)
                {
                    pieces.join(", ")
                } else {
                    return None;
                };
            let mut mended = row.clone();
            mended.cells.splice(at..=at + extra, [joined]);
            (self.misfits(&mended) == 0 && self.is_better(&mended, row)).then_some(mended)
        };
        self.columns
            .iter()
            .enumerate()
            .take(self.sheet.header.cells.len())
            .filter_map(join_at)
            .collect()
    }
}

impl Reader<'_> {
    /// The row with its cells put back, if they had slipped and there is only one way to do it.
    pub(super) fn mend(&mut self, row: &Row) -> Result<Option<Row>, Skip> {
        let layout = self.layout;
        let header = &layout.sheet.header;
        let width = match row.shape {
            RowShape::Short if layout.address_of(row).is_some() => {
                let is_at_stake =
                    layout.column_in_role(Meaning::Factor).is_some() || layout.misfits(row) > 0;
                if is_at_stake {
                    self.doubt_or_skip(row.line, Doubt::OddRow, Skip::OddRow)?;
                }
                return Ok(None);
            }
            RowShape::Split { width } if !header.cells.is_empty() && !row.is_comment() => width,
            _ => return Ok(None),
        };
        let header_width = match header.shape {
            RowShape::Split { width } => width,
            _ => header.cells.len(),
        };
        // A column without a header, which other rows fill too, is no slip.
        let is_wide = row.cells.len() > header_width.max(layout.usual_width);
        let looks_slipped = !fits(Meaning::Units, layout.cell(row, Meaning::Units))
            || !fits(Meaning::Min, layout.cell(row, Meaning::Min))
            || width > header_width && layout.misfits(row) > 0;
        if !is_wide && !looks_slipped || !row.texts().any(cells::may_be_address) {
            return Ok(None);
        }
        let misfits = layout.misfits(row);
        let excess = width.saturating_sub(header_width.max(layout.usual_width));
        let mendings = match excess {
            0 if misfits < 2 => return Ok(None),
            0 => (1..=MOST_STRAY_SEPARATORS)
                .map(|extra| layout.mendings(row, extra))
                .find(|found| !found.is_empty())
                .unwrap_or_default(),
            _ => (1..=excess.min(MOST_STRAY_SEPARATORS))
                .rev()
                .map(|extra| layout.mendings(row, extra))
                .find(|found| !found.is_empty())
                .unwrap_or_default(),
        };
        let as_it_stands = (misfits == 0).then_some(row);
        let mut readings = mendings.iter().chain(as_it_stands).map(|row| layout.weighty_cells(row));
        let first = readings.next();
        if first.is_none() && excess == 0 {
            return Ok(None);
        }
        if first.is_none() || readings.any(|other| Some(&other) != first.as_ref()) {
            self.doubt_or_skip(row.line, Doubt::OddRow, Skip::OddRow)?;
            return Ok(None);
        }
        if misfits == 0 {
            return Ok(None);
        }
        self.assume(
            row.line,
            "a separator in unquoted text had moved the cells, which were put back",
        );
        Ok(mendings.into_iter().next_back())
    }
}
