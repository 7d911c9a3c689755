//! A row's scale, units, range and names of values.

use super::{Entry, Reader, Skip, Width};
use crate::device::Point;
use crate::import::doubts::Doubt;
use crate::import::layout::scale_of;
use crate::import::rows::Row;
use crate::import::{Direction, Meaning, Treatment, cells};

const LONGEST_UNITS: usize = 20;

fn means_no_scale(cell: &str) -> bool {
    let words =
        ["", "0", "none", "no", "raw", "n a", "na", "keine", "kein", "enum", "bitfield", "x"];
    words.contains(&cells::words(cell).as_str()) || cells::number(cell) == Some(0.0)
}

impl Reader<'_> {
    fn scale_in_column(&mut self, row: &Row, entry: &mut Entry) -> Result<Option<f64>, Skip> {
        let layout = self.layout;
        let Some(column) = layout.column_in_role(Meaning::Factor) else { return Ok(None) };
        let (meaning, cell) = (layout.columns[column].meaning, row.cell(column));
        let reading = layout.answers.respelt(cell);
        let scale = scale_of(if reading == cell { meaning } else { Meaning::Factor }, reading);
        if scale.is_none() && !means_no_scale(cell) && cells::value_names(cell).is_none() {
            if layout.scale_points.contains(cell) {
                entry.scaled_by = Some(cell.to_owned());
            } else {
                let doubt = Doubt::UnknownScale { cell: cell.to_owned() };
                self.doubt_or_skip(row.line, doubt, Skip::UnknownScale(cell.to_owned()))?;
            }
        }
        // A float carries its own decimals.
        let is_for_display = entry.point.data_type.is_float() && meaning == Meaning::Decimals;
        Ok(scale.filter(|&scale| scale != 1.0 && !is_for_display))
    }

    fn scale_in_units(&mut self, row: &Row, units: &cells::Units) -> Option<f64> {
        match self.layout.answers.factor {
            Some(Direction::Multiply) if units.may_multiply => {
                return units.factor.map(|factor| cells::rounded(1.0 / factor));
            }
            None if units.may_multiply => {
                self.doubt(row.line, Doubt::FactorMayDivide { column: None })
            }
            _ => {}
        }
        units.factor
    }

    /// Only in a map without a scale column, where the text is all that there is.
    fn scale_in_text(&mut self, row: &Row, entry: &Entry) -> Option<f64> {
        let layout = self.layout;
        let treatment = layout.answers.scales_in_text;
        if layout.column_in_role(Meaning::Factor).is_some()
            || treatment == Some(Treatment::Skip)
            || entry.point.data_type.is_float()
        {
            return None;
        }
        let is_text = |&column: &usize| {
            let meanings = [
                Meaning::Name,
                Meaning::Description,
                Meaning::Values,
                Meaning::Type,
                Meaning::Ignore,
            ];
            meanings.contains(&layout.columns[column].meaning)
                && layout.columns[column].resembles.is_none()
                && !(layout.is_answered(column)
                    && layout.columns[column].meaning == Meaning::Ignore)
        };
        let mut texts = (0..layout.columns.len()).filter(is_text).map(|column| row.cell(column));
        // A whole number cannot reach 99.9.
        let in_range = || {
            let (min, max) =
                self.range(row).filter(|_| !matches!(entry.width, Width::Unknown { .. }))?;
            let is_whole = |scale: &f64| {
                [min, max].iter().all(|end| cells::rounded(end / scale).fract() == 0.0)
            };
            [1.0, 0.1, 0.01, 0.001].into_iter().find(is_whole).filter(|&scale| scale != 1.0)
        };
        let scale = texts.find_map(cells::scale_in_text).or_else(in_range)?;
        if treatment.is_none() {
            self.doubt(row.line, Doubt::ScalesInText);
        }
        Some(scale)
    }

    pub(super) fn set_scale_and_values(
        &mut self,
        row: &Row,
        entry: &mut Entry,
    ) -> Result<(), Skip> {
        let layout = self.layout;
        let written = layout.cell(row, Meaning::Units);
        let names_in_units = cells::value_names(written);
        let is_remark =
            names_in_units.is_some() || written.len() > LONGEST_UNITS || written.contains('=');
        let units = if is_remark { cells::Units::default() } else { cells::units(written) };
        let mut scale = None;
        if !entry.point.table.holds_bits() {
            scale = self.scale_in_column(row, entry)?;
            scale = scale.or_else(|| self.scale_in_units(row, &units));
            scale = scale.or_else(|| self.scale_in_text(row, entry));
        }
        if names_in_units.is_some() && scale.take().is_some() {
            self.assume(row.line, "the row names its values, so its scale is not applied");
        }
        let point = &mut entry.point;
        point.scale = scale;
        point.offset = cells::number(layout.cell(row, Meaning::Offset)).filter(|&it| it != 0.0);
        point.units = units.name;
        if point.units.is_empty()
            && let Some(column) = layout.column(Meaning::Factor)
            && cells::is_known_unit(row.cell(column))
        {
            point.units = cells::units(row.cell(column)).name;
        }
        let is_amount = point.scale.is_some() || !point.units.is_empty();
        let in_description = || cells::value_names(&point.note).filter(|_| !is_amount);
        let in_values = || cells::value_names(layout.cell(row, Meaning::Values));
        point.names = names_in_units.or_else(in_values).or_else(in_description).unwrap_or_default();
        self.set_range(row, point);
        Ok(())
    }

    fn range(&self, row: &Row) -> Option<(f64, f64)> {
        let number = |meaning| cells::number(self.layout.cell(row, meaning));
        let ends = number(Meaning::Min).zip(number(Meaning::Max));
        let range = ends.or_else(|| cells::range(self.layout.cell(row, Meaning::Values)));
        range.filter(|(min, max)| min < max)
    }

    fn set_range(&mut self, row: &Row, point: &mut Point) {
        let Some((min, max)) = self.range(row) else { return };
        if point.names.len() as f64 > max - min {
            return;
        }
        let is_scaled = point.scale.is_some() || point.offset.is_some();
        if point.is_writable() && !is_scaled {
            (point.min, point.max) = (Some(min), Some(max));
            return;
        }
        point.stated_range = Some([min, max]);
        if point.is_writable() {
            let text =
                "a scaled point's range could be raw or scaled, so it is noted but not enforced";
            self.assume(row.line, text);
            point.note =
                format!("{} Range in the map: {min} to {max}.", point.note).trim().to_owned();
        }
    }
}
