//! What an import left out or assumed.

use std::collections::BTreeMap;
use std::fmt;

/// Why a row gives no point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LeftOut {
    Text,
    Reserved,
    Continuation,
    ValueName,
    Total,
    Repeat,
    /// Meant as a point, but not to be read as one.
    Unreadable,
}

impl LeftOut {
    fn plural(self) -> &'static str {
        match self {
            Self::Text => "titles and remarks",
            Self::Reserved => "reserved",
            Self::Continuation => "continuations",
            Self::ValueName => "names of values",
            Self::Total => "totals",
            Self::Repeat => "repeats",
            Self::Unreadable => "unreadable",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    /// `line 12`, with the sheet if there are several; empty for the whole file.
    pub place: String,
    pub text: String,
    /// `None` for a warning.
    pub left_out: Option<LeftOut>,
}

impl Note {
    pub(super) fn warning(place: &str, text: impl Into<String>) -> Self {
        Self { place: place.to_owned(), text: text.into(), left_out: None }
    }

    pub(super) fn skipped(place: &str, kind: LeftOut, reason: impl fmt::Display) -> Self {
        let text = format!("skipped: {reason}");
        Self { place: place.to_owned(), text, left_out: Some(kind) }
    }

    /// Whether something may be wrong or missing, and not merely was no point.
    pub fn needs_attention(&self) -> bool {
        matches!(self.left_out, None | Some(LeftOut::Unreadable))
    }

    /// `5 left out (titles and remarks: 2, reserved: 3)`
    pub fn count_left_out(notes: &[Self]) -> Option<String> {
        let mut counts: BTreeMap<LeftOut, usize> = BTreeMap::new();
        for kind in notes.iter().filter_map(|note| note.left_out) {
            *counts.entry(kind).or_default() += 1;
        }
        let total: usize = counts.values().sum();
        let kinds: Vec<_> =
            counts.iter().map(|(kind, count)| format!("{}: {count}", kind.plural())).collect();
        (total > 0).then(|| format!("{total} left out ({})", kinds.join(", ")))
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.place.is_empty() { "" } else { ": " };
        write!(f, "{}{separator}{}", self.place, self.text)
    }
}
