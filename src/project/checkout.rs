//! The point-to-point checkout: each unit's checks, and the outputs driven for them.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{LineKey, Project, UnitKey};
use crate::device::{PlannedCheck, Test, is_default};
use crate::modbus::{Span, UnitId};

/// For one unit.
pub const MAX_CHECKS: usize = 500;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Check {
    pub point: String,
    pub test: Test,
    #[serde(default, skip_serializing_if = "is_default")]
    pub note: String,
    /// `None` while the check is open.
    pub result: Option<CheckResult>,
}

impl Check {
    pub fn planned(&self) -> PlannedCheck {
        PlannedCheck { point: self.point.clone(), test: self.test.clone() }
    }

    /// The checks of `list`, and after them those of `before` that hold the engineer's work.
    pub fn merged<'a>(before: &[Self], list: impl Iterator<Item = &'a PlannedCheck>) -> Vec<Self> {
        let mut kept: Vec<&Self> =
            before.iter().filter(|it| it.result.is_some() || !it.note.is_empty()).collect();
        let mut checks = Vec::new();
        for PlannedCheck { point, test } in list.cloned() {
            let same = kept.iter().position(|it| it.point == point && it.test == test);
            let new = Self { point, test, note: String::new(), result: None };
            checks.push(same.map_or(new, |at| kept.remove(at).clone()));
        }
        checks.extend(kept.into_iter().cloned());
        checks
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Passed,
    Failed,
    NotApplicable,
}

named_variants!(Verdict, "verdict", {
    Passed => "passed",
    Failed => "failed",
    NotApplicable => "not applicable",
});

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CheckResult {
    pub verdict: Verdict,
    pub time: Timestamp,
    /// What the unit showed, with its units. `None` if it could not be read.
    pub value: Option<String>,
    /// The engineer's own reading of an input, with its units.
    pub reference: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
}

/// How many checks stand where.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub passed: usize,
    pub failed: usize,
    pub not_applicable: usize,
    pub open: usize,
}

impl Tally {
    pub fn of<'a>(checks: impl IntoIterator<Item = &'a Check>) -> Self {
        let mut tally = Self::default();
        for check in checks {
            match check.result.as_ref().map(|result| result.verdict) {
                Some(Verdict::Passed) => tally.passed += 1,
                Some(Verdict::Failed) => tally.failed += 1,
                Some(Verdict::NotApplicable) => tally.not_applicable += 1,
                None => tally.open += 1,
            }
        }
        tally
    }

    pub fn done(self) -> usize {
        self.passed + self.failed + self.not_applicable
    }

    pub fn total(self) -> usize {
        self.done() + self.open
    }
}

/// An output that was driven for a test, and is not back at its old value yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Override {
    pub since: Timestamp,
    /// The line's link, and the unit's address and name, at the time.
    pub link: String,
    pub address: UnitId,
    pub unit: String,
    /// `None` once the unit is removed, or stands for another device.
    pub unit_key: Option<UnitKey>,
    pub point: String,
    pub span: Span,
    /// Those of the old value, which is not put back in any others.
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: String,
    /// For people. `old_words` are what is put back.
    pub old: String,
    pub old_words: Vec<u16>,
    /// What it was last set to.
    pub value: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
}

impl Project {
    pub fn overrides_on(&self, line: LineKey) -> impl Iterator<Item = &Override> {
        let is_on_line = move |key| self.unit(key).is_some_and(|(on, _)| on.key == line);
        self.overrides.iter().filter(move |it| it.unit_key.is_some_and(is_on_line))
    }

    pub fn overrides_of(&self, unit: UnitKey) -> impl Iterator<Item = &Override> {
        self.overrides.iter().filter(move |it| it.unit_key == Some(unit))
    }

    pub fn override_warnings(&self) -> Vec<String> {
        self.overrides.iter().map(Override::sentence).collect()
    }
}

impl Override {
    pub fn is_of_same_point(&self, other: &Self) -> bool {
        (self.unit_key, &self.point, self.simulated)
            == (other.unit_key, &other.point, other.simulated)
    }

    pub fn unit_title(&self) -> String {
        super::line::unit_title(&self.unit, self.address)
    }

    /// `AHU north (2): Damper is overridden to Open. It was Closed.`
    pub fn sentence(&self) -> String {
        let Self { point, value, old, .. } = self;
        format!("{}: {point} is overridden to {value}. It was {old}.", self.unit_title())
    }
}
