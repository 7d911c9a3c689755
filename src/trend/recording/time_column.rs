//! The column of time: clock times in a recording, or time elapsed in other people's files.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::files::spreadsheet;
use crate::trend::WallTime;

/// A larger number of seconds is counted from 1970 already.
const LONGEST_ELAPSED: f64 = 1e9;
const LATEST: f64 = 1e11;

fn words(heading: &str) -> Vec<String> {
    let words = heading.split(|it: char| !it.is_alphabetic()).filter(|it| !it.is_empty());
    words.map(str::to_lowercase).collect()
}

/// Where the time is, if `headings` is the row of headings.
pub fn position(headings: &[String]) -> Option<usize> {
    if headings.first()?.to_lowercase().starts_with("time") {
        return Some(0);
    }
    let names = ["time", "timestamp", "seconds", "secs", "sec", "elapsed", "zeit"];
    let is_named = |it: &String| words(it).first().is_some_and(|it| names.contains(&it.as_str()));
    // A capital T is more often a temperature.
    let is_letter = |it: &String| it.split([' ', '(', '[', '/', '_']).next() == Some("t");
    headings.iter().position(is_named).or_else(|| headings.iter().position(is_letter))
}

pub struct TimeColumn {
    pub index: usize,
    /// The seconds that a plain number counts. `None` once the times are known to be clock times.
    scale: Option<f64>,
    /// Elapsed time is shown from this midnight.
    zero: WallTime,
    last_elapsed: Option<f64>,
}

impl TimeColumn {
    /// In a recording of ours, a plain number is a spreadsheet's count of days, and is refused.
    pub fn new(index: usize, heading: &str, is_recording: bool) -> Self {
        let scale = words(heading).iter().find_map(|word| match word.as_str() {
            "us" | "µs" | "microseconds" => Some(1e-6),
            "ms" | "msec" | "millis" | "milliseconds" => Some(1e-3),
            "min" | "mins" | "minutes" => Some(60.0),
            "h" | "hr" | "hours" => Some(3600.0),
            "d" | "days" => Some(86_400.0),
            _ => None,
        });
        let zero = WallTime(-f64::from(WallTime(0.0).zoned().offset().seconds()));
        Self {
            index,
            scale: scale.or(Some(1.0)).filter(|_| !is_recording),
            zero,
            last_elapsed: None,
        }
    }

    /// `None` also for a time of the other kind than those before, or elapsed time that runs back.
    pub fn read(&mut self, text: &str) -> Option<WallTime> {
        if let (Some(scale), Some(number)) = (self.scale, self.scale.and(spreadsheet::number(text)))
        {
            let seconds = number * scale;
            if seconds.abs() > LATEST || self.last_elapsed.is_some_and(|last| seconds < last) {
                return None;
            }
            self.last_elapsed = Some(seconds);
            return Some(if seconds < LONGEST_ELAPSED {
                self.zero + seconds
            } else {
                WallTime(seconds)
            });
        }
        let time = clock_time(text).filter(|_| self.last_elapsed.is_none())?;
        self.scale = None;
        Some(time)
    }
}

/// Day and month are never guessed: a date with slashes is refused.
fn clock_time(text: &str) -> Option<WallTime> {
    if let Ok(moment) = text.parse::<jiff::Timestamp>() {
        return Some(moment.into());
    }
    let dotted = || DateTime::strptime("%d.%m.%Y %H:%M:%S%.f", text.replace(',', "."));
    let local =
        text.parse::<DateTime>().or_else(|_| dotted()).ok().filter(|_| text.contains(':'))?;
    Some(local.to_zoned(TimeZone::system()).ok()?.timestamp().into())
}
