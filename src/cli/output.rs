//! Rows to standard output, as a table or as JSON; everything else to standard error.

use std::cell::Cell;
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Map, Value as Json};

use super::{Error, Result, interrupt};
use crate::device::{Point, Profile, Reading, Value};
use crate::link::Failure;

pub fn tell(message: &str) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

pub fn warn(message: &str) {
    tell(&format!("warning: {message}"));
}

/// Goes on only with a yes typed at a terminal.
pub fn confirm(dangers: &[String], question: &str) -> Result {
    let asked = [dangers, &[question.to_owned()]].concat().join(" ");
    if !std::io::stdin().is_terminal() || !std::io::stderr().is_terminal() {
        return Err(format!("{asked} Add --yes to go ahead.").into());
    }
    let mut answer = String::new();
    let _ = interrupt::ending_at_once(|| {
        write!(std::io::stderr(), "{asked} [y/N] ")?;
        std::io::stdin().read_line(&mut answer)
    });
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err("Nothing was written.".to_owned().into()),
    }
}

/// A bar on a terminal, once the work has taken a moment.
pub struct Progress {
    bar: ProgressBar,
    next_draw: Cell<Duration>,
}

impl Progress {
    const STEPS: f32 = 1000.0;

    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:40} {percent:>3} % {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(Self::STEPS as u64)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, next_draw: Duration::from_secs(1).into() }
    }

    pub fn show(&self, fraction: f32, remaining: Option<Duration>) {
        // Seldom, since a terminal that nobody reads holds only a few kilobytes before it blocks.
        if self.bar.elapsed() >= self.next_draw.get() {
            self.next_draw.set(self.bar.elapsed() + Duration::from_millis(400));
            self.bar.set_message(
                remaining.map(|it| format!("{} s left", it.as_secs())).unwrap_or_default(),
            );
            self.bar.set_position((fraction * Self::STEPS) as u64);
        }
    }

    /// Keeps the bar out of what `print` writes.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        if self.bar.position() == 0 { print() } else { self.bar.suspend(print) }
    }
}

pub fn json_of(value: &Value) -> Json {
    match value {
        Value::Integer(number) => {
            serde_json::Number::from_i128(*number).map_or(Json::Null, Json::Number)
        }
        Value::Number(number) => (*number).into(),
        Value::Text(text) => text.as_str().into(),
    }
}

/// The keys that describe one reading of a point.
pub fn sample_row(
    profile: &Profile,
    point: &Point,
    units: &str,
    words: std::result::Result<&[u16], &Failure>,
) -> Json {
    let mut row = serde_json::json!({
        "point": point.name, "table": point.table, "address": point.address, "value": null, "units": units,
    });
    match words.map(|words| point.reading(words)) {
        Ok(Reading::Value(value)) => {
            row["value"] = json_of(&value);
            if let Some(name) = point.name_of(&value) {
                row["meaning"] = name.into();
            } else if !point.bits.is_empty() {
                row["meaning"] = point.set_bits(&value).join(", ").into();
            }
        }
        Ok(Reading::NoValue(why) | Reading::Fault(why)) => row["error"] = why.into(),
        Err(failure) => row["error"] = failure.describe(profile).into(),
    }
    row
}

/// A key of the rows, and for a table that prints as it goes, the width to give it.
pub type Column = (&'static str, usize);

pub struct Output {
    json: bool,
    columns: Vec<Column>,
    /// A table that can wait is sized to its contents.
    held: Option<Vec<Vec<String>>>,
    has_header: bool,
}

impl Output {
    pub fn streaming(json: bool, columns: &[Column]) -> Self {
        Self { json, columns: columns.to_vec(), held: None, has_header: false }
    }

    /// Prints when dropped.
    pub fn table(json: bool, keys: &[&'static str]) -> Self {
        let columns = keys.iter().map(|&key| (key, 0)).collect();
        Self { json, columns, held: Some(Vec::new()), has_header: false }
    }

    pub fn row(&mut self, row: &Json) -> Result {
        if self.json {
            return print(&row.to_string());
        }
        let empty = Map::new();
        let fields = row.as_object().unwrap_or(&empty);
        let cell = |(key, _): &Column| match fields.get(*key) {
            None | Some(Json::Null) => String::new(),
            // A name from a file must not steer the terminal.
            Some(Json::String(text)) => text.replace(char::is_control, " "),
            Some(other) => other.to_string(),
        };
        let cells = self.columns.iter().map(cell).collect();
        match &mut self.held {
            Some(held) => {
                held.push(cells);
                Ok(())
            }
            None => self.print_cells(&cells),
        }
    }

    fn print_cells(&mut self, cells: &[String]) -> Result {
        if !std::mem::replace(&mut self.has_header, true) {
            self.print_cells(&self.columns.iter().map(|it| it.0.to_owned()).collect::<Vec<_>>())?;
        }
        let pad = |(cell, &(key, width)): (&String, &Column)| {
            // One long text must not push the other rows' columns off the screen.
            let width = width.max(key.len()).min(200);
            match key {
                "unit" | "address" | "value" | "saved" | "live" => format!("{cell:>width$}"),
                _ => format!("{cell:<width$}"),
            }
        };
        print(cells.iter().zip(&self.columns).map(pad).collect::<Vec<_>>().join("  ").trim_end())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        let mut rows = self.held.take().unwrap_or_default();
        for index in (0..self.columns.len()).rev() {
            self.columns[index].1 =
                rows.iter().map(|row| row[index].chars().count()).max().unwrap_or(0);
            if self.columns[index].1 == 0 {
                self.columns.remove(index);
                for row in &mut rows {
                    row.remove(index);
                }
            }
        }
        let _ = rows.iter().try_for_each(|row| self.print_cells(row));
    }
}

/// A table is printed when it is dropped, where it cannot return an error.
static PRINT_FAILURE: OnceLock<String> = OnceLock::new();

pub fn print(line: &str) -> Result {
    match writeln!(std::io::stdout(), "{line}") {
        Ok(()) => Ok(()),
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Err(Error::OutputClosed),
        Err(error) => {
            let _ = PRINT_FAILURE.set(format!("Cannot write the output: {error}"));
            check_printed()
        }
    }
}

pub fn check_printed() -> Result {
    PRINT_FAILURE.get().map_or(Ok(()), |failure| Err(Error::failed(failure)))
}
