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
    pub simulated: bool,
    /// What undo writes back.
    pub old_words: Option<Vec<u16>>,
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
            span: None,
        }
    }

    /// A write that is about to go out.
    pub fn of_write(line: &Line, plan: &WritePlan) -> Self {
        let (label, new) = (plan.label(), plan.describe(&plan.words));
        let begun = Self::addressed(EntryKind::Write, line, plan.addressee, &label, &new);
        Self { span: Some(plan.span), ..begun }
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
        Self { time: this_second(), outcome, detail, ..self }
    }

    pub fn reported(self, report: &WriteReport) -> Self {
        let held = report.held.as_ref().filter(|_| !report.outcome.is_success());
        Self {
            old: report.old.as_ref().map(|words| report.plan.describe(words)),
            new: report.plan.describe(&report.plan.words),
            held: held.map(|words| report.plan.describe(words)),
            old_words: report.old.clone(),
            ..self.ended(report.outcome, report.cause.clone())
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
            Outcome::Refused | Outcome::Differs => self.held.is_some() && self.held != self.old,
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
