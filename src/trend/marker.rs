//! What a signal is of, and the moments that are marked between its samples.

use super::WallTime;

/// A point of a unit, by their names. A computed signal or a plain column has no unit.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SignalName {
    /// It never holds `": "`.
    pub unit: String,
    pub point: String,
}

impl SignalName {
    pub fn new(unit: &str, point: &str) -> Self {
        Self { unit: unit.to_owned(), point: point.to_owned() }
    }

    /// From the way that it is shown.
    pub fn named(name: &str) -> Self {
        let (unit, point) = name.split_once(": ").unwrap_or(("", name));
        Self::new(unit, point)
    }
}

impl std::fmt::Display for SignalName {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let separator = if self.unit.is_empty() { "" } else { ": " };
        write!(formatter, "{}{separator}{}", self.unit, self.point)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkerKind {
    Write,
    Note,
    /// A limit was crossed, or an alarm raised.
    Event,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Marker {
    pub time: WallTime,
    pub kind: MarkerKind,
    /// For a write: `Supply airflow 300 → 450 m³/h`.
    pub text: String,
    /// What was written, or what the event is about. Empty for a note.
    pub source: SignalName,
    /// The number that a write set, and its units.
    pub target: Option<(f64, String)>,
}

impl Marker {
    pub fn note(time: WallTime, text: String) -> Self {
        Self { time, kind: MarkerKind::Note, text, source: SignalName::default(), target: None }
    }

    pub fn event(time: WallTime, source: SignalName, text: String) -> Self {
        Self { time, kind: MarkerKind::Event, text, source, target: None }
    }

    /// `old` and `new` may end in their units.
    pub fn write(time: WallTime, source: SignalName, old: Option<&str>, new: &str) -> Self {
        let units = new.split_once(' ').map_or("", |(_, units)| units);
        let old = old.map(|old| old.strip_suffix(units).unwrap_or(old).trim_end());
        let text = format!("{} {} → {new}", source.point, old.unwrap_or("?"));
        Self { time, kind: MarkerKind::Write, text, source, target: quantity(new) }
    }

    /// With the unit's name.
    pub fn label(&self) -> String {
        SignalName::new(&self.source.unit, &self.text).to_string()
    }
}

/// From `450 m³/h`.
pub(super) fn quantity(text: &str) -> Option<(f64, String)> {
    let (number, units) = text.split_once(' ').unwrap_or((text, ""));
    Some((number.parse().ok().filter(|it: &f64| it.is_finite())?, units.to_owned()))
}
