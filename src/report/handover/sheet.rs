//! A titled table as a worksheet. Every cell is text or a number, and never a formula.

use rust_xlsxwriter::{Format, FormatAlign, FormatBorder, IgnoreError, Worksheet, XlsxError};

use crate::device::point_sheet::MOST_CELL_CHARS;

const INK: u32 = 0x17_1B21;
const QUIET: u32 = 0x5B_6470;
const RULE: u32 = 0xD5_D9DF;
const HEADER: u32 = 0x1F_3A5F;
const A4: u8 = 9;
const LINE_POINTS: f64 = 15.0;
/// A spreadsheet allows no higher row.
const MOST_LINES: usize = 27;

#[derive(Clone, PartialEq)]
pub enum Cell {
    Text(String),
    Number(f64),
}

impl Cell {
    pub const EMPTY: Self = Self::Text(String::new());

    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub fn number(number: Option<impl Into<f64>>) -> Self {
        number.map_or(Self::EMPTY, |number| Self::Number(number.into()))
    }

    /// About how many lines it takes when wrapped.
    fn lines(&self, width: usize) -> usize {
        let Self::Text(text) = self else { return 1 };
        text.lines().map(|line| line.chars().count().div_ceil(width).max(1)).sum()
    }

    fn width(&self) -> usize {
        match self {
            Self::Text(text) => text.lines().map(|line| line.chars().count()).max().unwrap_or(0),
            Self::Number(number) => number.to_string().len(),
        }
    }
}

pub struct Sheet {
    pub tab: String,
    pub title: String,
    /// The lines under the title.
    pub remarks: Vec<String>,
    pub headings: Vec<&'static str>,
    pub rows: Vec<Vec<Cell>>,
    /// How many columns stay in view.
    pub frozen_columns: u16,
    /// In characters. Longer text is wrapped.
    pub widest_column: usize,
    pub hidden: Option<Hidden>,
}

/// Columns on the right that are for Multidrop alone.
pub struct Hidden {
    pub heading: &'static str,
    pub beside_title: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// A spreadsheet would make a formula of such text as soon as someone edits its cell.
fn write_text(
    sheet: &mut Worksheet,
    row: u32,
    column: u16,
    text: &str,
    format: &Format,
) -> Result<(), XlsxError> {
    let mut shown: String = text.chars().take(MOST_CELL_CHARS).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        sheet.write_string_with_format(row, column, shown, &format.clone().set_quote_prefix())?;
    } else {
        sheet.write_string_with_format(row, column, shown, format)?;
    }
    Ok(())
}

impl Sheet {
    pub fn draw(&self) -> Result<Worksheet, XlsxError> {
        let mut sheet = Worksheet::new();
        sheet.set_name(&self.tab)?;
        let title = Format::new().set_bold().set_font_size(15).set_font_color(INK);
        write_text(&mut sheet, 0, 0, &self.title, &title)?;
        sheet.set_row_height(0, 24)?;
        for (row, remark) in (1..).zip(&self.remarks) {
            write_text(&mut sheet, row, 0, remark, &Format::new().set_font_color(QUIET))?;
        }
        let header_row = self.remarks.len() as u32 + 2;
        let last_row = header_row + self.rows.len() as u32;
        let last_shown = self.headings.len() as u16 - 1;
        for column in 0..=last_shown {
            self.draw_column(&mut sheet, header_row, column)?;
        }
        // Not every spreadsheet fits a row to its wrapped text by itself.
        for (row, cells) in (header_row + 1..).zip(&self.rows) {
            let lines = cells.iter().map(|cell| cell.lines(self.widest_column)).max();
            if let Some(lines @ 2..) = lines {
                sheet.set_row_height(row, lines.min(MOST_LINES) as f64 * LINE_POINTS)?;
            }
        }
        // The filter takes the hidden cells in, so that sorting keeps them with their rows.
        let last_column = match &self.hidden {
            Some(hidden) => hidden.draw(&mut sheet, header_row, last_shown + 1)?,
            None => last_shown,
        };
        if self.frozen_columns > 0 {
            sheet.autofilter(header_row, 0, last_row, last_column)?;
        }
        sheet.ignore_error_range(0, 0, last_row, last_shown, IgnoreError::NumberStoredAsText)?;
        sheet.set_freeze_panes(header_row + 1, self.frozen_columns)?;
        sheet.set_repeat_rows(header_row, header_row)?;
        sheet.set_screen_gridlines(false).set_landscape().set_paper_size(A4);
        sheet.set_margins(0.4, 0.4, 0.5, 0.6, 0.3, 0.3);
        sheet.set_print_fit_to_pages(1, 0).set_footer("&L&A&R&P / &N");
        Ok(sheet)
    }

    fn draw_column(
        &self,
        sheet: &mut Worksheet,
        header_row: u32,
        column: u16,
    ) -> Result<(), XlsxError> {
        let heading = self.headings[usize::from(column)];
        let cells = self.rows.iter().map(|row| &row[usize::from(column)]);
        // The heading leaves room for the filter's button.
        let width = cells.clone().map(Cell::width).fold(heading.len() + 2, usize::max);
        sheet.set_column_width(column, width.min(self.widest_column) as f64 + 2.0)?;
        let header = Format::new().set_bold().set_font_color(0xFF_FFFF);
        write_text(sheet, header_row, column, heading, &header.set_background_color(HEADER))?;
        let plain = Format::new()
            .set_align(FormatAlign::Top)
            .set_align(FormatAlign::Left)
            .set_border_bottom(FormatBorder::Thin)
            .set_border_bottom_color(RULE);
        let wrapped = plain.clone().set_text_wrap();
        for (row, cell) in (header_row + 1..).zip(cells) {
            match cell {
                Cell::Text(text) => write_text(sheet, row, column, text, &wrapped)?,
                Cell::Number(number) => {
                    sheet.write_number_with_format(row, column, *number, &plain)?;
                }
            }
        }
        Ok(())
    }
}

impl Hidden {
    /// Returns its last column.
    fn draw(&self, sheet: &mut Worksheet, header_row: u32, first: u16) -> Result<u16, XlsxError> {
        let format = Format::new();
        write_text(sheet, header_row, first, self.heading, &format)?;
        let mut last = first;
        for (row, cells) in (header_row + 1..).zip(&self.rows).chain([(0, &self.beside_title)]) {
            for (text, column) in cells.iter().zip(first..) {
                write_text(sheet, row, column, text, &format)?;
                last = last.max(column);
            }
        }
        sheet.set_column_range_hidden(first, last)?;
        Ok(last)
    }
}
