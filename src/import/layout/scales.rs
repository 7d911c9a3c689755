//! What the scale column does: "Factor 10" multiplies in some maps and divides in others.

use std::collections::HashSet;

use super::Layout;
use crate::import::doubts::Doubt;
use crate::import::meaning::names_formulas;
use crate::import::rows::Row;
use crate::import::{Direction, Evidence, Meaning, cells};

/// The scale that a cell gives in a column of this meaning.
pub fn scale_of(meaning: Meaning, cell: &str) -> Option<f64> {
    let scale = match meaning {
        Meaning::Divisor if cells::is_formula(cell) => cells::factor(cell)?,
        Meaning::Divisor => cells::rounded(1.0 / cells::factor_with_units(cell)?),
        Meaning::Decimals => cells::rounded(10_f64.powf(-cells::number(cell)?)),
        Meaning::PowerOfTen => cells::rounded(10_f64.powf(cells::number(cell)?)),
        _ => cells::factor_with_units(cell)?,
    };
    scale.is_normal().then_some(scale)
}

/// A factor above 1 that does not say itself which way it goes.
fn bare_factor(cell: &str) -> Option<f64> {
    cells::factor(cell).filter(|&factor| factor > 1.0 && !cells::is_formula(cell))
}

impl Layout<'_> {
    pub(super) fn infer_scale(&mut self) {
        let used = self.column_in_role(Meaning::Factor);
        if let Some((used, names)) = used.zip(self.column(Meaning::Name)) {
            let cells = self.sheet.rows.iter().map(|row| row.cell(used));
            let worded: HashSet<&str> =
                cells.filter(|cell| cell.contains(char::is_alphabetic)).collect();
            let names = self.sheet.rows.iter().map(|row| row.cell(names));
            self.scale_points = names.filter(|name| worded.contains(name)).collect();
        }
        if used.is_some_and(|used| self.is_answered(used)) {
            return;
        }
        if let Some(used) = self.column(Meaning::Factor) {
            self.infer_factor_direction(used);
        }
        for (column, resembles) in self.unused(Meaning::Factor) {
            self.weigh_unused_scale(column, resembles);
        }
        let remark = self.sheet.prose().find(|remark| cells::scale_in_text(remark).is_some());
        if let Some(remark) = remark.filter(|_| self.column_in_role(Meaning::Factor).is_none()) {
            self.note(format!(
                "a remark gives a scale, which is not applied to any point: \"{remark}\""
            ));
        }
    }

    /// Which way the row's own range, example or units show that `factor` goes.
    fn shown_by(&self, row: &Row, factor: f64) -> Option<(Direction, Evidence)> {
        let is_near = |seen: f64, expected: f64| (seen / expected - 1.0).abs() < 0.01;
        let direction = |scale: f64| {
            if is_near(scale, factor) {
                Some(Direction::Multiply)
            } else if is_near(scale, 1.0 / factor) {
                Some(Direction::Divide)
            } else {
                None
            }
        };
        let in_units = cells::units(self.cell(row, Meaning::Units));
        let example = row.texts().find_map(cells::scale_in_example);
        if let Some(shown) =
            example.or(in_units.factor.filter(|_| !in_units.may_multiply)).and_then(direction)
        {
            return Some((shown, Evidence::Examples));
        }
        let top = cells::range(self.cell(row, Meaning::Values)).map(|(_, top)| top);
        let top = top.or(cells::number(self.cell(row, Meaning::Max)))?;
        let raw = cells::data_type(self.cell(row, Meaning::Type))?.data_type.integer_range()?;
        // Tens of a whole number have no fraction.
        let by_fraction = (top.fract() != 0.0).then_some(Direction::Divide);
        Some((direction(top / *raw.end() as f64).or(by_fraction)?, Evidence::Ranges))
    }

    /// What the rows agree on, allowing for a few slips.
    fn shown_direction(&self, column: usize) -> Option<(Direction, Evidence)> {
        let shown = |row: &Row| self.shown_by(row, bare_factor(row.cell(column))?);
        let votes: Vec<_> = self.sheet.data().filter_map(shown).take(200).collect();
        let count = |wanted| votes.iter().filter(|(direction, _)| *direction == wanted).count();
        let winner =
            Direction::ALL.iter().find(|&&direction| count(direction) * 4 > votes.len() * 3)?;
        votes.into_iter().find(|(direction, _)| direction == winner)
    }

    fn take_direction(&mut self, column: usize, direction: Direction, evidence: Evidence) {
        let meaning = match direction {
            Direction::Multiply => Meaning::Factor,
            Direction::Divide => Meaning::Divisor,
        };
        self.assign(column, meaning, evidence);
        if evidence != Evidence::User {
            let title = self.sheet.title_of(column);
            self.note(format!("\"{title}\" is taken to {direction}: {}", evidence.reason()));
        }
    }

    fn infer_factor_direction(&mut self, column: usize) {
        if let Some(direction) = self.answers.factor {
            return self.take_direction(column, direction, Evidence::User);
        }
        let header = self.sheet.header_words(column);
        let says = |parts: &[&str]| parts.iter().any(|part| header.contains(part));
        let cells = || self.sheet.data().map(|row| (row, row.cell(column)));
        let numbers: Vec<f64> = cells().filter_map(|(_, cell)| cells::number(cell)).collect();
        let are_small = numbers.iter().all(|number| number.fract() == 0.0 && number.abs() <= 9.0);
        let has_fractions =
            cells().any(|(_, cell)| cells::factor(cell).is_some_and(|it| it.abs() < 1.0));
        if are_small && !has_fractions && !says(&["multipl"]) {
            if numbers.iter().any(|&number| number < -1.0)
                || numbers.contains(&-1.0) && (numbers.contains(&0.0) || !numbers.contains(&1.0))
            {
                self.assign(column, Meaning::PowerOfTen, Evidence::Cells);
                return self.note(format!(
                    "\"{}\" is taken as a power of ten",
                    self.sheet.title_of(column)
                ));
            }
            let counts = numbers.contains(&0.0)
                || says(&["precision", "accuracy"])
                || numbers.contains(&2.0);
            let example = cells().find(|(_, cell)| cells::number(cell).is_some_and(|it| it > 0.0));
            if let Some((row, _)) = example.filter(|_| counts) {
                return self.doubts.push(Doubt::MayCountDecimals { column }.at(row.line));
            }
        }
        let Some((example, _)) = cells().find(|(_, cell)| bare_factor(cell).is_some()) else {
            return;
        };
        // Beside 0.1, a 10 nearly always multiplies. Beside 1/10, a *10 may say how it is sent.
        let has_decimals = cells().any(|(_, cell)| {
            !cell.contains(['/', '÷']) && cells::factor(cell).is_some_and(|it| it.abs() < 1.0)
        });
        let is_marked =
            |cell: &str| cell.starts_with(['*', 'x', 'X', '×']) && bare_factor(cell).is_some();
        if says(&["multiply by", "resolution", "auflosung", "lsb"]) {
            return;
        }
        if let Some((direction, evidence)) = self.shown_direction(column) {
            return self.take_direction(column, direction, evidence);
        }
        let is_absurd = |row: &Row, cell: &str| {
            bare_factor(cell).is_some_and(|factor| factor >= 10.0)
                && cells::is_fine_grained(self.cell(row, Meaning::Units))
        };
        let multiplies = (has_fractions || says(&["multipl"]))
            && !cells()
                .any(|(row, cell)| is_absurd(row, cell) || (is_marked(cell) && !has_decimals));
        if !multiplies {
            self.doubts.push(Doubt::FactorMayDivide { column: Some(column) }.at(example.line));
        }
    }

    fn weigh_unused_scale(&mut self, column: usize, resembles: Meaning) {
        let header = self.sheet.header_words(column);
        let used = self.column_in_role(Meaning::Factor);
        let is_for_display = resembles == Meaning::Decimals
            || ["resolution", "auflosung", "precision", "accuracy"]
                .iter()
                .any(|it| header.contains(it));
        if used.is_some() && is_for_display {
            return;
        }
        if used.is_none() {
            let answered = self.answers.factor.map(|direction| (direction, Evidence::User));
            if let Some((direction, evidence)) = answered.or_else(|| self.shown_direction(column)) {
                return self.take_direction(column, direction, evidence);
            }
        }
        let adds_something = |row: &&Row| {
            let cell = row.cell(column);
            let theirs = match scale_of(resembles, cell) {
                None => return names_formulas(&header) && cell.contains(['*', '/', '+', '-', '(']),
                Some(1.0) => return false,
                Some(theirs) => theirs,
            };
            let ours = used.and_then(|used| scale_of(self.columns[used].meaning, row.cell(used)));
            let ours = ours.or(cells::units(self.cell(row, Meaning::Units)).factor);
            ours.is_none_or(|ours| ours != theirs && ours != cells::rounded(1.0 / theirs))
        };
        if let Some(row) = self.sheet.data().find(adds_something) {
            self.doubts.push(Doubt::UnusedColumn { column, resembles }.at(row.line));
        }
    }
}
