//! Computed signals at work: checking them, and making their samples from those of their inputs.

use std::collections::BTreeMap;

use super::{SignalKey, Trending};
use crate::project::{ComputedSignal, MAX_COMPUTED, UnitKey};
use crate::trend::{Expression, ExpressionError, Marker, Mistake, SignalName};
use crate::workbench::{Plant, Tone};

#[derive(Debug, thiserror::Error)]
pub enum ComputedError {
    #[error("It needs a name, without a colon.")]
    BadName,
    #[error("Another computed signal has this name.")]
    NameTaken,
    #[error("The limit is {MAX_COMPUTED} computed signals.")]
    TooMany,
    #[error(transparent)]
    Expression(#[from] ExpressionError),
}

/// Whether `signal` can be added, or take the place of the one named `replaces`.
pub fn check_computed(
    plant: &Plant,
    replaces: Option<&str>,
    signal: &ComputedSignal,
) -> Result<(), ComputedError> {
    let project = &plant.project;
    for (source, place) in Expression::parse(&signal.expression)?.inputs {
        let fail = |mistake| Err(ExpressionError { place, mistake }.into());
        if source.unit.is_empty() {
            return fail(Mistake::Expected("a point as {Unit: Point}"));
        }
        let mut units = project.units();
        let Some((_, unit)) = units.find(|(line, it)| project.unit_label(line, it) == source.unit)
        else {
            return fail(Mistake::NoUnit(source.unit));
        };
        let point = plant.live(unit.key).and_then(|live| live.point(&source.point));
        if !point.is_some_and(|(point, _)| point.is_trendable()) {
            return fail(Mistake::NoPoint(source));
        }
    }
    let others = || project.computed.iter().filter(|it| Some(it.name.as_str()) != replaces);
    if signal.name.trim().is_empty() || signal.name.contains(':') {
        Err(ComputedError::BadName)
    } else if others().any(|other| other.name == signal.name.trim()) {
        Err(ComputedError::NameTaken)
    } else if others().count() >= MAX_COMPUTED {
        Err(ComputedError::TooMany)
    } else {
        Ok(())
    }
}

pub struct Formula {
    pub name: String,
    expression: Expression,
    inputs: BTreeMap<SignalName, SignalKey>,
    /// The inputs that have been read since the last sample. `None` is a failed read.
    round: BTreeMap<SignalKey, Option<f64>>,
}

impl Formula {
    /// `None` if it has a mistake, which the legend shows.
    pub fn new(signal: &ComputedSignal, labels: &BTreeMap<UnitKey, String>) -> Option<Self> {
        let expression = Expression::parse(&signal.expression).ok()?;
        let mut inputs = BTreeMap::new();
        for (source, _) in &expression.inputs {
            let (unit, _) = labels.iter().find(|(_, label)| **label == source.unit)?;
            inputs.insert(source.clone(), (Some(*unit), source.point.clone()));
        }
        Some(Self { name: signal.name.clone(), expression, inputs, round: BTreeMap::new() })
    }

    pub fn key(&self) -> SignalKey {
        (None, self.name.clone())
    }

    pub fn reads(&self, is_meant: impl Fn(&SignalKey) -> bool) -> bool {
        self.inputs.values().any(is_meant)
    }

    pub fn forget_round(&mut self) {
        self.round.clear();
    }

    /// A sample is due once every input has been read anew, so none is made from an old value.
    /// A failed read is a gap at once.
    pub fn take(&mut self, readings: &[(SignalKey, Option<f64>)]) -> Option<Option<f64>> {
        for (signal, value) in readings {
            if self.reads(|input| input == signal) {
                self.round.insert(signal.clone(), *value);
            }
        }
        let has_failed = self.round.values().any(Option::is_none);
        if !has_failed && self.round.len() < self.inputs.len() {
            return None;
        }
        let round = std::mem::take(&mut self.round);
        let value = self.expression.evaluate(&|source| *round.get(self.inputs.get(source)?)?);
        // So that 21.4 less 21.3 is recorded as 0.1.
        Some(value.and_then(|value| format!("{value:.11e}").parse().ok()))
    }
}

impl Trending {
    pub(super) fn set_computed(
        &mut self,
        plant: &mut Plant,
        replaces: Option<&str>,
        mut signal: ComputedSignal,
    ) {
        if let Err(error) = check_computed(plant, replaces, &signal) {
            return plant.refuse(error);
        }
        signal.name = signal.name.trim().to_owned();
        let key = (None, signal.name.clone());
        let place = plant.project.computed.iter().position(|it| Some(it.name.as_str()) == replaces);
        let old = place.map(|place| &plant.project.computed[place]);
        if old.is_none_or(|old| (&old.name, &old.expression) != (&signal.name, &signal.expression))
        {
            self.forget_signals(plant, |(unit, name)| unit.is_none() && Some(&**name) == replaces);
            match self.recording.as_ref().map(|recording| recording.has(&key)) {
                Some(true) => {
                    let text = format!("{} is now {}", signal.name, signal.expression);
                    self.mark(None, Marker::note(plant.now(), text));
                }
                Some(false) => plant.tell(Tone::Warning, super::NO_COLUMN),
                None => {}
            }
        }
        match place {
            Some(place) => plant.edit().computed[place] = signal,
            None => plant.edit().computed.push(signal),
        }
    }

    /// Follows the project's names and expressions. A renamed unit is renamed wherever it is named.
    pub(super) fn follow_project(&mut self, plant: &mut Plant) {
        if self.revision == Some(plant.revision()) {
            return;
        }
        let labels = plant.project.unit_labels();
        let mut renamed = BTreeMap::new();
        for (key, old) in &self.labels {
            if let Some(new) = labels.get(key).filter(|new| *new != old) {
                renamed.insert(old.clone(), new.clone());
            }
        }
        if !renamed.is_empty() {
            self.history.rename_units(&renamed);
            if let (Some(tuning), None) = (&mut self.tuning, &self.opened) {
                tuning.rename_units(&renamed);
            }
            for signal in &mut plant.edit().computed {
                signal.expression = Expression::rename_units(&signal.expression, &renamed);
            }
        }
        let computed = &plant.project.computed;
        if labels != self.labels || *computed != self.computed {
            self.formulas = computed.iter().filter_map(|it| Formula::new(it, &labels)).collect();
            let has_any = !computed.is_empty() || !self.computed.is_empty();
            self.computed.clone_from(computed);
            if has_any {
                plant.rewatch_all();
            }
        }
        self.labels = labels;
        self.revision = Some(plant.revision());
    }
}
