//! Opens recordings of every format, and other CSV files that have a column of time.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::time_column::{self, TimeColumn};
use super::{FORMAT_PREFIX, Heading, MARKER_COLUMNS, MarkerColumn, RECORDING_FORMAT};
use crate::files::spreadsheet::{self, unguard};
use crate::files::text_file::{self, FileError};
use crate::trend::marker::quantity;
use crate::trend::{History, Marker, MarkerKind, SignalName};

const MAX_BYTES: u64 = 4_000_000_000;
const MAX_SIGNALS: usize = 2000;
const MAX_LINE_BYTES: usize = 1_000_000;

pub struct Recording {
    pub headings: Vec<Heading>,
    /// By position in `headings`.
    pub history: History<usize>,
    /// Lines that could not be read in full, with the first of them.
    pub skipped: Option<(usize, u64)>,
}

/// Which column holds what.
struct Layout {
    time: TimeColumn,
    /// In the order of the headings.
    signals: Vec<usize>,
    markers: Vec<(MarkerColumn, usize)>,
}

pub fn open(path: &Path) -> Result<Recording, FileError> {
    let file = std::fs::File::open(path)?;
    if file.metadata()?.len() > MAX_BYTES {
        return Err(FileError::Invalid(format!(
            "it is larger than the limit of {} GB",
            MAX_BYTES / 1_000_000_000
        )));
    }
    let mut reader = BufReader::new(file.take(MAX_BYTES));
    // Only UTF-16 has zero bytes, and only a spreadsheet saves that: it is small enough to hold.
    if reader.fill_buf()?.iter().take(8).any(|&byte| byte == 0) {
        return read(text_file::read(path)?.as_bytes());
    }
    read(reader)
}

pub fn read(mut input: impl BufRead) -> Result<Recording, FileError> {
    let (mut start, mut header) = (Vec::new(), None);
    input.by_ref().take(MAX_LINE_BYTES as u64).read_to_end(&mut start)?;
    let reader = |delimiter: u8| {
        let mut builder = spreadsheet::reader(delimiter);
        builder.trim(csv::Trim::All);
        builder
    };
    for delimiter in *b",;\t|" {
        let records = reader(delimiter).from_reader(&start[..]).into_byte_records().take(20);
        for (row, record) in records.enumerate() {
            let cells: Vec<String> = record.iter().flatten().map(cell_text).collect();
            if let Some(time) = time_column::position(&cells).filter(|_| cells.len() > 1) {
                header = header.or(Some((delimiter, row, time)));
            }
        }
    }
    let not_ours =
        || FileError::Invalid("it is not a recording: no heading starts with \"time\"".into());
    let (delimiter, header_at, time_at) = header.ok_or_else(not_ours)?;
    let mut csv = reader(delimiter).from_reader(start.chain(input));
    let damaged = |error: csv::Error| FileError::Invalid(error.to_string());
    let header = csv.byte_records().nth(header_at).ok_or_else(not_ours)?.map_err(damaged)?;
    let (headings, mut layout) = read_header(&header, time_at)?;
    let mut recording = Recording { headings, history: History::default(), skipped: None };
    let (mut record, mut next) = (csv::ByteRecord::new(), csv::ByteRecord::new());
    let mut has_record = csv.read_byte_record(&mut record).map_err(damaged)?;
    while has_record {
        has_record = csv.read_byte_record(&mut next).map_err(damaged)?;
        // A kill can cut the last line in the middle of a number.
        let is_torn = !has_record && record.len() < header.len();
        let is_blank = record.iter().all(<[u8]>::is_empty);
        if !is_blank && (is_torn || recording.add_row(&record, &mut layout).is_none()) {
            let line = record.position().map_or(0, csv::Position::line);
            recording.skipped.get_or_insert((0, line)).0 += 1;
        }
        std::mem::swap(&mut record, &mut next);
    }
    match (recording.history.extent(), recording.skipped) {
        (None, Some((_, line))) => Err(FileError::Damaged {
            line: line as usize,
            cause: "it does not hold a time, like 2026-03-01T14:05:09.120+01:00 or in seconds, and numbers".into(),
        }),
        _ => Ok(recording),
    }
}

fn cell_text(cell: &[u8]) -> String {
    text_file::decode(cell).trim().to_owned()
}

fn read_header(
    header: &csv::ByteRecord,
    time_at: usize,
) -> Result<(Vec<Heading>, Layout), FileError> {
    let cells: Vec<String> = header.iter().map(cell_text).collect();
    let time_heading = cells.get(time_at).map(|it| it.to_lowercase()).unwrap_or_default();
    let format = time_heading.strip_prefix(FORMAT_PREFIX);
    let format: Option<u32> = format.and_then(|it| it.trim_end_matches(')').parse().ok());
    if let Some(format) = format {
        text_file::check_format(format, RECORDING_FORMAT)?;
    }
    if cells.len() > MAX_SIGNALS {
        return Err(FileError::Invalid(format!(
            "it has more than the limit of {MAX_SIGNALS} columns"
        )));
    }
    let mut markers = Vec::new();
    for &(name, column) in
        &MARKER_COLUMNS[..if format > Some(1) { MARKER_COLUMNS.len() } else { 2 }]
    {
        // From the end, since a computed signal may have the same name.
        let index = cells.iter().rposition(|cell| cell.eq_ignore_ascii_case(name));
        markers.extend(index.map(|index| (column, index)));
    }
    let is_signal = |&index: &usize| {
        index != time_at && !cells[index].is_empty() && markers.iter().all(|it| it.1 != index)
    };
    let signals: Vec<usize> = (0..cells.len()).filter(is_signal).collect();
    let headings = signals.iter().map(|&index| Heading::from_cell(&cells[index])).collect();
    let time = TimeColumn::new(time_at, &time_heading, format.is_some());
    Ok((headings, Layout { time, signals, markers }))
}

impl Recording {
    /// What to tell the user about the lines that were skipped.
    pub fn warning(&self) -> Option<String> {
        let (count, line) = self.skipped?;
        Some(format!(
            "{count} of the lines could not be read in full, the first at line {line}. \
             What was not a time or a number is left out."
        ))
    }

    /// `None` if any of it could not be read.
    fn add_row(&mut self, record: &csv::ByteRecord, layout: &mut Layout) -> Option<()> {
        let time = layout.time.read(str::from_utf8(record.get(layout.time.index)?).ok()?)?;
        let filled = |index: usize| record.get(index).filter(|cell| !cell.is_empty());
        let mut is_whole = true;
        for (signal, &index) in layout.signals.iter().enumerate() {
            let Some(text) = filled(index).map(String::from_utf8_lossy) else { continue };
            let value = spreadsheet::formatted_number(&text);
            // `#N/A`, in the spreadsheet's language, is a gap that was meant.
            is_whole &= value.is_some() || text.starts_with('#');
            self.history.push(&signal, time, value);
        }
        let text_of = |wanted: MarkerColumn| {
            let (_, index) = layout.markers.iter().find(|(column, _)| *column == wanted)?;
            Some(unguard(&cell_text(filled(*index)?)).to_owned())
        };
        for kind in [MarkerKind::Write, MarkerKind::Note, MarkerKind::Event] {
            let Some(text) = text_of(MarkerColumn::Text(kind)) else { continue };
            let [unit, point, value, units] =
                [MarkerColumn::Unit, MarkerColumn::Point, MarkerColumn::Value, MarkerColumn::Units]
                    .map(|column| text_of(column).unwrap_or_default());
            let target = spreadsheet::formatted_number(&value).map(|value| (value, units));
            let mut marker =
                Marker { time, kind, text, source: SignalName { unit, point }, target };
            if kind == MarkerKind::Write {
                self.complete_write(&mut marker);
            }
            if marker.stated_units().is_some()
                && let Some(heading) =
                    self.headings.iter_mut().find(|it| it.source == marker.source)
            {
                marker.widen(&mut heading.units);
            }
            self.history.add_marker(marker);
        }
        is_whole.then_some(())
    }

    /// Format 1 keeps only a write's text, which names the point but not the unit.
    fn complete_write(&self, marker: &mut Marker) {
        // A Windows code page has no arrow, and saves a question mark for it.
        if let (false, Some(at)) = (marker.text.contains('→'), marker.text.rfind(" ? ")) {
            marker.text.replace_range(at..at + 3, " → ");
        }
        let parts = marker.text.rsplit_once(" → ").filter(|_| marker.source.point.is_empty());
        let Some((before, new)) = parts else { return };
        let point = before.rsplit_once(' ').map_or(before, |(point, _old)| point);
        let mut recorded = self.headings.iter().filter(|it| it.source.point == point);
        marker.source = match (recorded.next(), recorded.next()) {
            (Some(only), None) => only.source.clone(),
            _ => SignalName::new("", point),
        };
        marker.target = quantity(new);
    }
}
