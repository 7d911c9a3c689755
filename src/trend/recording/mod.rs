//! The recording format: a CSV row for each reply, a column for each signal.

mod reading;
mod time_column;

use std::io::Write;
use std::ops::Range;
use std::path::Path;

#[cfg(any(test, fuzzing))]
pub use reading::read;
pub use reading::{Recording, open};

use super::{Marker, MarkerKind, Sample, Series, SignalName, WallTime};
use crate::files::spreadsheet::{Dialect, guard, unguard};
use crate::files::text_file::{self, PathError};

const RECORDING_FORMAT: u32 = 2;
const FORMAT_PREFIX: &str = "time (multidrop recording ";
/// Format 1 has only the first two.
const MARKER_COLUMNS: [(&str, MarkerColumn); 7] = [
    ("write", MarkerColumn::Text(MarkerKind::Write)),
    ("note", MarkerColumn::Text(MarkerKind::Note)),
    ("event", MarkerColumn::Text(MarkerKind::Event)),
    ("marker unit", MarkerColumn::Unit),
    ("marker point", MarkerColumn::Point),
    ("marker value", MarkerColumn::Value),
    ("marker units", MarkerColumn::Units),
];
/// What spreadsheets draw as a gap. An empty cell means that the row is about other signals.
const GAP: &str = "#N/A";

#[derive(Clone, Copy, PartialEq)]
enum MarkerColumn {
    Text(MarkerKind),
    Unit,
    Point,
    Value,
    Units,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Heading {
    pub source: SignalName,
    pub units: String,
}

impl Heading {
    fn to_cell(&self) -> String {
        let has_brackets = !self.units.is_empty() || self.source.point.ends_with(']');
        guard(&if has_brackets {
            format!("{} [{}]", self.source, self.units)
        } else {
            self.source.to_string()
        })
    }

    fn from_cell(cell: &str) -> Self {
        let cell = unguard(cell);
        let parts = cell.strip_suffix(']').and_then(|it| it.rsplit_once(" ["));
        let (name, units) = parts.unwrap_or((cell, ""));
        Self { source: SignalName::named(name), units: units.to_owned() }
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
                let text = |text: &str| guard(&text.replace(['\n', '\r'], " "));
                for (cell, (_, column)) in cells[1 + self.signals..].iter_mut().zip(MARKER_COLUMNS)
                {
                    *cell = match (column, &marker.target) {
                        (MarkerColumn::Text(kind), _) if kind == marker.kind => text(&marker.text),
                        (MarkerColumn::Unit, _) => text(&marker.source.unit),
                        (MarkerColumn::Point, _) => text(&marker.source.point),
                        (MarkerColumn::Value, Some((value, _))) => self.dialect.number(*value),
                        (MarkerColumn::Units, Some((_, units))) => text(units),
                        _ => continue,
                    };
                }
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
