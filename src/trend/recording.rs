//! The recording format: a CSV row for each reply, a column for each signal.

use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::path::Path;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::{History, Marker, MarkerKind, Sample, Series, WallTime};
use crate::files::spreadsheet::{self, Dialect, guard, unguard};
use crate::files::text_file::{self, FileError, PathError};

const RECORDING_FORMAT: u32 = 1;
const FORMAT_PREFIX: &str = "time (multidrop recording ";
const MARKER_COLUMNS: [(&str, MarkerKind); 2] =
    [("write", MarkerKind::Write), ("note", MarkerKind::Note)];
/// What spreadsheets draw as a gap. An empty cell means that the row is about other signals.
const GAP: &str = "#N/A";
const MAX_BYTES: u64 = 4_000_000_000;
const MAX_SIGNALS: usize = 2000;
const MAX_LINE_BYTES: usize = 1_000_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Heading {
    pub name: String,
    pub units: String,
}

impl Heading {
    fn to_cell(&self) -> String {
        let has_brackets = !self.units.is_empty() || self.name.ends_with(']');
        guard(&if has_brackets {
            format!("{} [{}]", self.name, self.units)
        } else {
            self.name.clone()
        })
    }

    fn from_cell(cell: &str) -> Self {
        let cell = unguard(cell);
        let parts = cell.strip_suffix(']').and_then(|it| it.rsplit_once(" ["));
        let (name, units) = parts.unwrap_or((cell, ""));
        Self { name: name.to_owned(), units: units.to_owned() }
    }
}

#[derive(Debug)]
pub enum Row {
    /// By column. `None` is a gap.
    Samples(WallTime, Vec<(usize, Option<f64>)>),
    Marker(Marker),
}

pub struct RowWriter<W: Write> {
    pub(super) csv: csv::Writer<W>,
    signals: usize,
    dialect: Dialect,
}

impl<W: Write> RowWriter<W> {
    pub fn new(out: W, headings: &[Heading], dialect: Dialect) -> std::io::Result<Self> {
        let mut csv = dialect.writer(out)?;
        let time = format!("{FORMAT_PREFIX}{RECORDING_FORMAT})");
        let markers = MARKER_COLUMNS.map(|(name, _)| name.to_owned());
        csv.write_record(
            [time].into_iter().chain(headings.iter().map(Heading::to_cell)).chain(markers),
        )?;
        Ok(Self { csv, signals: headings.len(), dialect })
    }

    pub fn write(&mut self, row: &Row) -> std::io::Result<()> {
        let mut cells = vec![String::new(); 1 + self.signals + MARKER_COLUMNS.len()];
        match row {
            Row::Samples(time, samples) => {
                cells[0] = time.iso();
                for &(column, value) in samples.iter().filter(|it| it.0 < self.signals) {
                    cells[1 + column] = value.map_or(GAP.into(), |it| self.dialect.number(it));
                }
            }
            Row::Marker(marker) => {
                cells[0] = marker.time.iso();
                let column = 1 + self.signals + usize::from(marker.kind == MarkerKind::Note);
                cells[column] = guard(&marker.text.replace(['\n', '\r'], " "));
            }
        }
        Ok(self.csv.write_record(cells)?)
    }
}

/// A copy of part of a history, which can be saved while the history goes on growing.
pub struct Excerpt {
    headings: Vec<Heading>,
    samples: Vec<Vec<Sample>>,
    markers: Vec<Marker>,
}

impl Excerpt {
    pub fn new<'a>(
        signals: impl Iterator<Item = (Heading, &'a Series)>,
        markers: &[Marker],
        range: &Range<WallTime>,
    ) -> Self {
        let (headings, samples) = signals
            .map(|(heading, series)| (heading, series.between(range.clone()).collect()))
            .unzip();
        Self {
            headings,
            samples,
            markers: markers.iter().filter(|it| range.contains(&it.time)).cloned().collect(),
        }
    }

    pub fn save(&self, path: &Path, dialect: Dialect) -> Result<(), PathError> {
        text_file::save(
            path,
            &self.to_csv(dialect).map_err(|error| text_file::cannot_save(path, error))?,
        )
    }

    pub(super) fn to_csv(&self, dialect: Dialect) -> std::io::Result<Vec<u8>> {
        let mut writer = RowWriter::new(Vec::new(), &self.headings, dialect)?;
        let mut streams: Vec<_> = self.samples.iter().map(|it| it.iter().peekable()).collect();
        let mut markers = self.markers.iter().peekable();
        loop {
            let next = streams.iter_mut().filter_map(|it| Some(it.peek()?.time.0)).reduce(f64::min);
            while let Some(marker) = markers.next_if(|it| next.is_none_or(|next| it.time.0 <= next))
            {
                writer.write(&Row::Marker(marker.clone()))?;
            }
            let Some(time) = next.map(WallTime) else { break };
            let due = streams.iter_mut().enumerate().filter_map(|(column, stream)| {
                let value = stream.next_if(|it| it.time == time)?.value;
                Some((column, (!value.is_nan()).then_some(value)))
            });
            writer.write(&Row::Samples(time, due.collect()))?;
        }
        writer.csv.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

pub struct Recording {
    pub headings: Vec<Heading>,
    /// By position in `headings`.
    pub history: History<usize>,
    /// Lines that could not be read in full, with the first of them.
    pub skipped: Option<(usize, u64)>,
}

enum Meaning {
    Signal(usize),
    Marker(MarkerKind),
    Blank,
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
        let mut records = reader(delimiter).from_reader(&start[..]).into_byte_records().take(20);
        let is_header = |it: &csv::ByteRecord| {
            it.len() > 1 && cell_text(&it[0]).to_lowercase().starts_with("time")
        };
        header = header
            .or(records.position(|it| it.is_ok_and(|it| is_header(&it))).map(|at| (delimiter, at)));
    }
    let not_ours =
        || FileError::Invalid("it is not a recording: no heading starts with \"time\"".into());
    let (delimiter, header_at) = header.ok_or_else(not_ours)?;
    let mut csv = reader(delimiter).from_reader(start.chain(input));
    let damaged = |error: csv::Error| FileError::Invalid(error.to_string());
    let header = csv.byte_records().nth(header_at).ok_or_else(not_ours)?.map_err(damaged)?;
    let (headings, meanings) = read_header(&header)?;
    let mut recording = Recording { headings, history: History::default(), skipped: None };
    let (mut record, mut next) = (csv::ByteRecord::new(), csv::ByteRecord::new());
    let mut has_record = csv.read_byte_record(&mut record).map_err(damaged)?;
    while has_record {
        has_record = csv.read_byte_record(&mut next).map_err(damaged)?;
        // A kill can cut the last line in the middle of a number.
        let is_torn = !has_record && record.len() < header.len();
        let is_blank = record.iter().all(<[u8]>::is_empty);
        if !is_blank && (is_torn || recording.add_row(&record, &meanings).is_none()) {
            let line = record.position().map_or(0, csv::Position::line);
            recording.skipped.get_or_insert((0, line)).0 += 1;
        }
        std::mem::swap(&mut record, &mut next);
    }
    match (recording.history.extent(), recording.skipped) {
        (None, Some((_, line))) => Err(FileError::Damaged {
            line: line as usize,
            cause: "it does not hold a time like 2026-03-01T14:05:09.120+01:00 and numbers".into(),
        }),
        _ => Ok(recording),
    }
}

fn cell_text(cell: &[u8]) -> String {
    text_file::decode(cell).trim().to_owned()
}

fn read_header(header: &csv::ByteRecord) -> Result<(Vec<Heading>, Vec<Meaning>), FileError> {
    let cells: Vec<String> = header.iter().map(cell_text).collect();
    let first = cells[0].to_lowercase();
    if let Some(Ok(format)) =
        first.strip_prefix(FORMAT_PREFIX).map(|it| it.trim_end_matches(')').parse())
    {
        text_file::check_format(format, RECORDING_FORMAT)?;
    }
    if cells.len() > MAX_SIGNALS {
        return Err(FileError::Invalid(format!(
            "it has more than the limit of {MAX_SIGNALS} columns"
        )));
    }
    let mut headings = Vec::new();
    let meaning =
        |cell: &String| match MARKER_COLUMNS.iter().find(|it| cell.eq_ignore_ascii_case(it.0)) {
            Some(&(_, kind)) => Meaning::Marker(kind),
            None if cell.is_empty() => Meaning::Blank,
            None => {
                headings.push(Heading::from_cell(cell));
                Meaning::Signal(headings.len() - 1)
            }
        };
    let meanings = cells[1..].iter().map(meaning).collect();
    Ok((headings, meanings))
}

impl Recording {
    /// `None` if any of it could not be read.
    fn add_row(&mut self, record: &csv::ByteRecord, meanings: &[Meaning]) -> Option<()> {
        let time = parse_time(str::from_utf8(record.get(0)?).ok()?)?;
        let mut is_whole = true;
        for (cell, meaning) in record.iter().skip(1).zip(meanings).filter(|it| !it.0.is_empty()) {
            match *meaning {
                Meaning::Signal(column) => {
                    let text = String::from_utf8_lossy(cell);
                    let value = spreadsheet::formatted_number(&text);
                    // `#N/A`, in the spreadsheet's language, is a gap that was meant.
                    is_whole &= value.is_some() || text.starts_with('#');
                    self.history.push(&column, time, value);
                }
                Meaning::Marker(kind) => {
                    let mut text = unguard(&cell_text(cell)).to_owned();
                    // A Windows code page has no arrow, and saves a question mark for it.
                    if let (MarkerKind::Write, false, Some(at)) =
                        (kind, text.contains('→'), text.rfind(" ? "))
                    {
                        text.replace_range(at..at + 3, " → ");
                    }
                    self.history.add_marker(Marker { time, kind, text });
                }
                Meaning::Blank => {}
            }
        }
        is_whole.then_some(())
    }
}

/// Day and month are never guessed: a date with slashes is refused.
fn parse_time(text: &str) -> Option<WallTime> {
    if let Ok(moment) = text.parse::<jiff::Timestamp>() {
        return Some(moment.into());
    }
    let dotted = || DateTime::strptime("%d.%m.%Y %H:%M:%S%.f", text.replace(',', "."));
    let local =
        text.parse::<DateTime>().or_else(|_| dotted()).ok().filter(|_| text.contains(':'))?;
    Some(local.to_zoned(TimeZone::system()).ok()?.timestamp().into())
}
