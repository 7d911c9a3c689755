//! How a signal is labelled when its units have changed along the way.

use super::{Marker, MarkerKind, SignalName, WallTime};

/// Stands for a stretch whose units are not known.
const UNKNOWN: &str = "?";
const IS_IN: &str = " is in ";
const THEN: &str = ", then ";
const OR: &str = " or ";
/// A file could otherwise make a label of any length.
const MOST_IN_A_LABEL: usize = 8;

fn or_unknown(units: &str) -> &str {
    if units.is_empty() { UNKNOWN } else { units }
}

impl Marker {
    /// `Supply airflow is in m³/h, then l/s`
    pub fn units(time: WallTime, source: SignalName, before: Option<&str>, now: &str) -> Self {
        let before = before.map(|it| format!("{}{THEN}", or_unknown(it))).unwrap_or_default();
        let text = format!("{}{IS_IN}{before}{}", source.point, or_unknown(now));
        Self::event(time, source, text)
    }

    /// The units that it names, if it is such a marker.
    pub fn stated_units(&self) -> Option<impl Iterator<Item = &str>> {
        let stated = self.text.strip_prefix(&self.source.point)?.strip_prefix(IS_IN)?;
        (self.kind == MarkerKind::Event).then(|| stated.split(THEN))
    }

    /// Makes `label` true of the samples on both sides of it: `m³/h or l/s`.
    pub fn widen(&self, label: &mut String) {
        for units in self.stated_units().into_iter().flatten() {
            if label.is_empty() {
                units.clone_into(label);
            } else if label.split(OR).all(|named| named != units)
                && label.split(OR).count() < MOST_IN_A_LABEL
            {
                *label += &format!("{OR}{units}");
            }
        }
    }
}
