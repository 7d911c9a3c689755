//! Times and dates that a device holds as digits, and the points that make up its clock.

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::{Flag, Point, Profile, Value, ValueError};
use crate::modbus::Span;

const YEAR: usize = 0;
const MONTH: usize = 1;
const DAY: usize = 2;
const HOUR: usize = 3;
const MINUTE: usize = 4;
const SECOND: usize = 5;
const LETTERS: [(&str, usize); 7] = [
    ("YYYY", YEAR),
    ("YY", YEAR),
    ("MM", MONTH),
    ("DD", DAY),
    ("hh", HOUR),
    ("mm", MINUTE),
    ("ss", SECOND),
];
const SINCE_MIDNIGHT: &str = "minutes";
const CENTURY: i16 = 2000;

/// Year, month, day, hour, minute and second, as far as they are given.
#[derive(Clone, Copy, Default)]
struct Fields([Option<i16>; 6]);

impl Fields {
    fn of(time: DateTime) -> Self {
        let rest = [time.month(), time.day(), time.hour(), time.minute(), time.second()];
        let [month, day, hour, minute, second] = rest.map(i16::from);
        Self([time.year(), month, day, hour, minute, second].map(Some))
    }

    /// What is not given is taken from the start of a leap year.
    fn date_time(self) -> Option<DateTime> {
        let field = |index: usize, usual| i8::try_from(self.0[index].unwrap_or(usual)).ok();
        let (year, month, day) =
            (self.0[YEAR].unwrap_or(CENTURY), field(MONTH, 1)?, field(DAY, 1)?);
        DateTime::new(year, month, day, field(HOUR, 0)?, field(MINUTE, 0)?, field(SECOND, 0)?, 0)
            .ok()
    }

    /// `2026-12-24 06:30`
    fn shown(self) -> String {
        let joined = |fields: &[Option<i16>], separator| {
            let numbers: Vec<_> = fields.iter().flatten().map(|it| format!("{it:02}")).collect();
            numbers.join(separator)
        };
        format!("{} {}", joined(&self.0[..HOUR], "-"), joined(&self.0[HOUR..], ":")).trim().into()
    }
}

/// Which digits of a value are what: `hhmm` has 06:30 as 630. `minutes` counts from midnight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TimeFormat {
    pattern: String,
    /// Each field with its number of digits.
    parts: Vec<(usize, usize)>,
}

impl TryFrom<String> for TimeFormat {
    type Error = String;

    fn try_from(pattern: String) -> Result<Self, String> {
        let mut rest = if pattern == SINCE_MIDNIGHT { "hhmm" } else { &pattern };
        let mut parts: Vec<(usize, usize)> = Vec::new();
        while let Some(&(letters, field)) = LETTERS.iter().find(|it| rest.starts_with(it.0))
            && parts.iter().all(|part| part.0 != field)
        {
            parts.push((field, letters.len()));
            rest = &rest[letters.len()..];
        }
        if parts.is_empty() || !rest.is_empty() {
            return Err(format!(
                "a time is \"minutes\", or made of YYYY, YY, MM, DD, hh, mm and ss, not \"{pattern}\""
            ));
        }
        Ok(Self { pattern, parts })
    }
}

impl From<TimeFormat> for String {
    fn from(format: TimeFormat) -> Self {
        format.pattern
    }
}

impl TimeFormat {
    fn has(&self, field: usize) -> bool {
        self.parts.iter().any(|part| part.0 == field)
    }

    fn fields(&self, value: &Value) -> Option<Fields> {
        let width = self.parts.iter().map(|part| part.1).sum();
        let digits = match value.to_string() {
            minutes if self.pattern == SINCE_MIDNIGHT => {
                let minutes: u16 = minutes.parse().ok()?;
                format!("{:02}{:02}", minutes / 60, minutes % 60)
            }
            text if matches!(value, Value::Text(_)) => text,
            number => format!("{number:0>width$}"),
        };
        if digits.len() != width || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let (mut fields, mut rest) = (Fields::default(), digits.as_str());
        for &(field, length) in &self.parts {
            let (own, later) = rest.split_at(length);
            let century = if (field, length) == (YEAR, 2) { CENTURY } else { 0 };
            (fields.0[field], rest) = (Some(own.parse::<i16>().ok()? + century), later);
        }
        fields.date_time().map(|_| fields)
    }

    fn value(&self, fields: Fields, is_text: bool) -> Option<Value> {
        fields.date_time()?;
        if self.pattern == SINCE_MIDNIGHT {
            return Some(Value::Integer((fields.0[HOUR]? * 60 + fields.0[MINUTE]?).into()));
        }
        let mut digits = String::new();
        for &(field, length) in &self.parts {
            let century = if (field, length) == (YEAR, 2) { CENTURY } else { 0 };
            let number = u16::try_from(fields.0[field]? - century).ok()?;
            digits += Some(&format!("{number:0length$}")).filter(|own| own.len() == length)?;
        }
        Some(if is_text { Value::Text(digits) } else { Value::Integer(digits.parse().ok()?) })
    }

    fn refusal(&self, typed: &str) -> ValueError {
        let mut example = Fields([2026, 12, 24, 6, 30, 0].map(Some));
        for field in (YEAR..=SECOND).filter(|&field| !self.has(field)) {
            example.0[field] = None;
        }
        ValueError::NotATime { value: typed.to_owned(), example: example.shown() }
    }
}

impl Point {
    /// A single field, such as the hour of a clock, is a plain number.
    fn time_format(&self) -> Option<&TimeFormat> {
        self.time.as_ref().filter(|format| format.parts.len() > 1)
    }

    pub(super) fn show_time(&self, value: &Value) -> Option<String> {
        Some(self.time_format()?.fields(value)?.shown())
    }

    /// `None` for what is not typed as a time, such as the number that the device holds.
    pub(super) fn parse_time(&self, typed: &str) -> Option<Result<Value, ValueError>> {
        let (format, typed) = (self.time_format()?, typed.trim());
        let is_text = self.data_type.is_textual();
        let mut numbers: Vec<&str> = typed.split([':', '-', ' ', 'T']).collect();
        if format.has(MINUTE) && !format.has(DAY) {
            // Much of Europe writes 18.00, and spreadsheets add the seconds.
            numbers = typed.split([':', '.', ',']).collect();
            if !format.has(SECOND) && numbers.len() == 3 {
                numbers.pop_if(|seconds| *seconds == "00");
            }
        }
        if numbers.len() < 2 || !typed.starts_with(|first: char| first.is_ascii_digit()) {
            let is_bad_text = is_text && format.fields(&Value::Text(typed.into())).is_none();
            return is_bad_text.then(|| Err(format.refusal(typed)));
        }
        let own = (YEAR..=SECOND).filter(|&field| format.has(field));
        let mut fields = Fields::default();
        for (field, number) in own.zip(&numbers) {
            // "6:3" could be 06:03 or 06:30.
            fields.0[field] = number.parse().ok().filter(|_| field <= HOUR || number.len() == 2);
        }
        let is_whole = numbers.len() == fields.0.iter().flatten().count();
        Some(
            format.value(fields, is_text).filter(|_| is_whole).ok_or_else(|| format.refusal(typed)),
        )
    }

    /// A number that is no time passes only if the profile lists it.
    pub(super) fn check_time(&self, value: &Value, number: f64) -> Result<(), ValueError> {
        let is_listed = self.name_of(value).is_some() || self.also.contains(&number);
        match self.time_format() {
            Some(format) if !is_listed && format.fields(value).is_none() => {
                Err(format.refusal(&value.to_string()))
            }
            _ => Ok(()),
        }
    }
}

/// The time that these points make up together. `None` if they make up none.
pub(super) fn time_in<'a>(
    points: impl Iterator<Item = &'a Point>,
    value_of: impl Fn(&Point) -> Option<Value>,
) -> Option<DateTime> {
    let mut all = Fields::default();
    for point in points {
        let own = point.time.as_ref()?.fields(&value_of(point)?)?;
        all.0 = std::array::from_fn(|field| own.0[field].or(all.0[field]));
    }
    all.0[..=MINUTE].iter().all(Option::is_some).then(|| all.date_time())?
}

impl Profile {
    /// In address order.
    pub fn clock_points(&self) -> impl Iterator<Item = &Point> {
        self.file().clock.iter().filter_map(|name| self.point_named(name))
    }

    pub fn clock_span(&self) -> Option<Span> {
        self.clock_points().map(Point::span).reduce(Span::through)
    }

    /// What the clock shows, given its points' values. `None` if that is no time.
    pub fn clock_time(&self, value_of: impl Fn(&Point) -> Option<Value>) -> Option<DateTime> {
        time_in(self.clock_points(), value_of)
    }

    /// The write that sets the clock. It is not read back as written, since the clock runs on.
    pub fn clock_values(&self, time: DateTime) -> Option<Vec<(Point, Value)>> {
        let set = |point: &Point| {
            let value =
                point.time.as_ref()?.value(Fields::of(time), point.data_type.is_textual())?;
            Some((Point { flags: [Flag::Command].into(), ..point.clone() }, value))
        };
        self.clock_points().map(set).collect()
    }

    pub(super) fn check_clock(&self) -> Result<(), String> {
        let points: Vec<&Point> = self.clock_points().collect();
        let is_whole = (YEAR..=MINUTE).all(|field| {
            points.iter().any(|point| point.time.as_ref().is_some_and(|it| it.has(field)))
        });
        let follows = |pair: &[&Point]| {
            pair[0].table == pair[1].table
                && pair[0].span().last().offset(1) == Some(pair[1].address)
        };
        let is_sound = points.len() == self.file().clock.len()
            && points.iter().all(|point| point.time.is_some() && point.may_be_polled())
            && points.windows(2).all(follows);
        if self.file().clock.is_empty() || is_whole && is_sound {
            return Ok(());
        }
        Err("the clock must name readable points that follow each other, whose times give the year down to the minute".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Catalog;

    #[test]
    fn a_time_is_typed_and_shown_as_one_and_a_number_must_be_one() {
        let tac = Catalog::default().resolve("tac6").unwrap();
        let start = tac.point_named("Monday period 1: start").unwrap();
        let words = |typed| start.parse(typed).and_then(|value| start.encode(&value)).ok();
        assert_eq!(
            ["06:30", "6:30", "630", "6.30", "06:30:00"].map(words),
            [(); 5].map(|()| Some(vec![630]))
        );
        assert_eq!(["-1", "Unused"].map(words), [(); 2].map(|()| Some(vec![0xFFFF])));
        assert_eq!(
            ["675", "6:75", "24:00", "6:3", "6:30:10", "6:"].map(words),
            [const { None }; 6]
        );
        assert_eq!([5, 675, 0xFFFF].map(|it| start.describe(&[it])), ["00:05", "675", "Unused"]);
    }

    #[test]
    fn dates_and_minutes_since_midnight_are_times_too() {
        for (pattern, typed, word) in [("DDMM", "02-29", 2902), ("minutes", "06:30", 390)] {
            let point: Point =
                toml::from_str(&format!("name = 'a'\naddress = 0\ntime = '{pattern}'")).unwrap();
            assert_eq!(point.encode(&point.parse(typed).unwrap()), Ok(vec![word]));
            assert_eq!(point.describe(&[word]), typed);
            assert!(point.encode(&Value::Integer(3002)).is_err());
        }
        assert!(
            ["", "hhhh", "hhmmx"].iter().all(|&it| TimeFormat::try_from(it.to_owned()).is_err())
        );
    }

    #[test]
    fn a_clock_shows_the_time_that_it_was_set_to() {
        let time = jiff::civil::date(2027, 1, 31).at(6, 5, 9, 0);
        for id in ["tac6", "multiload2"] {
            let profile = Catalog::default().resolve(id).unwrap();
            let values = profile.clock_values(time).unwrap();
            let value_of = |point: &Point| {
                let (_, value) = values.iter().find(|(set, _)| set.name == point.name)?;
                point.decode(&point.encode(value).ok()?).value().cloned()
            };
            assert_eq!(profile.clock_time(value_of), Some(time));
        }
    }
}
