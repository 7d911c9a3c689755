//! The record of everything that was written to the plant.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Line, Unit, UnitKey};
use crate::device::{Addressee, WritePlan, is_default};
use crate::modbus::{Span, UnitId};
use crate::poller::{Outcome, WriteReport};
use crate::trend::WallTime;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EntryKind {
    #[default]
    Write,
    /// A unit was given a new address.
    Address,
    /// A raw request or text command that may have changed something.
    Console,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct JournalEntry {
    pub time: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub kind: EntryKind,
    pub line: String,
    /// The unit's address and name at the time.
    pub address: UnitId,
    pub unit: String,
    pub unit_key: Option<UnitKey>,
    pub point: String,
    pub old: Option<String>,
    pub new: String,
    pub outcome: Outcome,
    #[serde(default, skip_serializing_if = "is_default")]
    pub detail: String,
    /// What the unit held afterwards, if that was not `new`.
    pub held: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub holds_old_value: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
    /// What undo writes back.
    pub old_words: Option<Vec<u16>>,
    /// Those of the values, for a point whose units can change.
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: String,
    /// What a later read must show, while the outcome is unknown.
    pub new_words: Option<Vec<u16>>,
    pub span: Option<Span>,
}

/// Fractions of a second would only clutter the file.
pub fn this_second() -> Timestamp {
    let now = Timestamp::now();
    Timestamp::from_second(now.as_second()).unwrap_or(now)
}

pub fn local_time(time: Timestamp) -> String {
    WallTime::from(time).format("%Y-%m-%d %H:%M:%S")
}

impl JournalEntry {
    /// An entry whose outcome is not known yet.
    pub fn begin(kind: EntryKind, line: &Line, address: UnitId, point: &str, new: &str) -> Self {
        let unit: Option<&Unit> = line.unit_at(address);
        Self {
            time: this_second(),
            kind,
            line: line.name.clone(),
            address,
            unit: unit.map(|it| it.name.clone()).unwrap_or_default(),
            unit_key: unit.map(|it| it.key),
            point: point.to_owned(),
            old: None,
            new: new.to_owned(),
            outcome: Outcome::Unknown,
            detail: String::new(),
            held: None,
            simulated: line.is_simulated(),
            old_words: None,
            holds_old_value: false,
            units: String::new(),
            new_words: None,
            span: None,
        }
    }

    /// A write that is about to go out.
    pub fn of_write(line: &Line, plan: &WritePlan) -> Self {
        let begun = Self::addressed(EntryKind::Write, line, plan.addressee, &plan.label(), "");
        begun.with_values(plan, plan.just_read.as_ref())
    }

    pub fn with_values(self, plan: &WritePlan, old: Option<&Vec<u16>>) -> Self {
        let changeable = plan.points.iter().find(|point| point.units_from.is_some());
        Self {
            old: old.map(|words| plan.describe(words)),
            new: plan.describe(&plan.words),
            old_words: old.cloned(),
            units: changeable.map(|point| point.units.clone()).unwrap_or_default(),
            new_words: plan.can_be_read_back().then(|| plan.words.clone()),
            span: Some(plan.span),
            ..self
        }
    }

    pub fn addressed(kind: EntryKind, line: &Line, to: Addressee, point: &str, new: &str) -> Self {
        match to {
            Addressee::Unit(address) => Self::begin(kind, line, address, point, new),
            Addressee::Everyone => Self {
                unit: "All units".into(),
                unit_key: None,
                ..Self::begin(kind, line, UnitId::BROADCAST, point, new)
            },
        }
    }

    pub fn ended(self, outcome: Outcome, detail: String) -> Self {
        let new_words = self.new_words.filter(|_| outcome == Outcome::Unknown);
        Self { time: this_second(), outcome, detail, new_words, ..self }
    }

    pub fn reported(self, report: &WriteReport) -> Self {
        let held = report.held.as_ref().filter(|_| !report.outcome.is_success());
        let (plan, old) = (&report.plan, report.old.as_ref());
        Self {
            held: held.map(|words| plan.describe(words)),
            holds_old_value: held.zip(old).is_some_and(|(held, old)| plan.holds_same(held, old)),
            ..self.with_values(plan, old).ended(report.outcome, report.cause.clone())
        }
    }

    /// An address change shows both addresses as its values, so its unit goes by name alone.
    pub fn unit_title(&self) -> String {
        match self.kind {
            EntryKind::Address => self.unit.clone(),
            _ => super::line::unit_title(&self.unit, self.address),
        }
    }

    /// Whether the unit may hold something else than before.
    pub fn changed_something(&self) -> bool {
        match self.outcome {
            Outcome::Unchanged | Outcome::NotSent => false,
            Outcome::Refused | Outcome::Differs => self.held.is_some() && !self.holds_old_value,
            _ => true,
        }
    }

    pub fn can_be_undone(&self) -> bool {
        self.kind == EntryKind::Write
            && self.old_words.is_some()
            && self.unit_key.is_some()
            && self.changed_something()
    }

    pub const COLUMNS: [&str; 9] =
        ["Time", "Line", "Address", "Unit", "Point", "Old", "New", "Outcome", "Detail"];

    pub fn cells(&self) -> Vec<String> {
        let held = self.held.as_ref().map(|held| format!("Holds {held}. ")).unwrap_or_default();
        let simulated = if self.simulated { "Simulated. " } else { "" };
        vec![
            local_time(self.time),
            self.line.clone(),
            self.address.to_string(),
            self.unit.clone(),
            self.point.clone(),
            self.old.clone().unwrap_or_default(),
            self.new.clone(),
            self.outcome.to_string(),
            format!("{simulated}{held}{}", self.detail).trim_end().to_owned(),
        ]
    }
}
