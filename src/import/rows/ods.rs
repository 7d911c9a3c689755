//! The cells of an ODS workbook. `calamine` would expand repeated rows before a limit could apply.

use quick_xml::events::{BytesStart, Event};

use super::MAX_COLUMNS;
use super::workbook::{Collector, unreadable};
use crate::files::text_file::FileError;

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let value = element.try_get_attribute(name).ok()??.value;
    Some(quick_xml::escape::unescape(&value).ok()?.into_owned())
}

fn repeats(element: &BytesStart, name: &str) -> usize {
    attribute(element, name).and_then(|count| count.parse().ok()).unwrap_or(1)
}

/// What a cell holds, where its text shows it rounded or as something else.
fn stored_value(cell: &BytesStart) -> Option<String> {
    let date = attribute(cell, "office:date-value").map(|date| format!("date {date}"));
    date.or_else(|| attribute(cell, "office:value"))
}

pub fn read(xml: &str, collector: &mut Collector) -> Result<(), FileError> {
    let mut reader = quick_xml::Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let (mut row, mut row_repeats, mut column, mut column_repeats) = (0_usize, 1, 0_usize, 1);
    let mut cells: Vec<(std::ops::Range<usize>, String)> = Vec::new();
    let (mut text, mut value) = (String::new(), None);
    loop {
        match reader.read_event().map_err(unreadable)? {
            Event::Start(element) => match element.name().0 {
                "table:table" => {
                    collector.begin_sheet(&attribute(&element, "table:name").unwrap_or_default());
                    row = 0;
                }
                "table:table-row" => {
                    (row_repeats, column) = (repeats(&element, "table:number-rows-repeated"), 0);
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    column_repeats = repeats(&element, "table:number-columns-repeated");
                    value = stored_value(&element);
                    text.clear();
                }
                "office:annotation" => {
                    reader.read_to_end(element.name()).map_err(unreadable)?;
                }
                "text:p" | "text:line-break" if !text.is_empty() => text.push('\n'),
                "text:s" | "text:tab" => text.push(' '),
                _ => {}
            },
            Event::Text(piece) => text += &piece,
            Event::GeneralRef(name) => {
                text += &quick_xml::escape::unescape(&format!("&{};", &*name)).unwrap_or_default();
            }
            Event::End(element) => match element.name().0 {
                "table:table-cell" | "table:covered-table-cell" => {
                    let end = column.saturating_add(column_repeats).min(MAX_COLUMNS);
                    let held = value.take().unwrap_or_else(|| text.trim().to_owned());
                    if column < end && !super::tidy(&held).is_empty() {
                        cells.push((column..end, held));
                    }
                    column = end;
                }
                "table:table-row" => {
                    let end = row.saturating_add(row_repeats);
                    for row in (row..end).take_while(|_| !cells.is_empty()) {
                        for (columns, held) in &cells {
                            columns.clone().try_for_each(|at| collector.add(row, at, held))?;
                        }
                    }
                    cells.clear();
                    row = end;
                }
                _ => {}
            },
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}
