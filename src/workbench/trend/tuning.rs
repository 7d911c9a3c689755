//! The model of one loop, fitted in the background. Nothing here can write to a unit.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Signal, TrendAction, Trending};
use crate::trend::tuning::{Fit, NoModel, TestData, is_named_set_point};
use crate::trend::{SignalName, WallTime};
use crate::workbench::Plant;

#[derive(Clone, PartialEq)]
pub struct LoopTest {
    pub input: SignalName,
    pub output: SignalName,
    pub range: Range<WallTime>,
}

pub struct Tuning {
    pub test: LoopTest,
    /// `None` while it is being fitted.
    pub fit: Option<Result<Fit, NoModel>>,
    /// Tells this fit from earlier ones that may still be running.
    number: u64,
}

impl Tuning {
    pub fn model(&self) -> Option<&Fit> {
        self.fit.as_ref()?.as_ref().ok()
    }

    pub(super) fn rename_units(&mut self, names: &BTreeMap<String, String>) {
        for source in [&mut self.test.input, &mut self.test.output] {
            if let Some(name) = names.get(&source.unit) {
                source.unit.clone_from(name);
            }
        }
    }
}

/// What looks most like a controller's output, and like the value that it moves.
pub fn likeliest_loop(signals: &[Signal<'_>]) -> Option<[SignalName; 2]> {
    let is_unfit = |it: &Signal<'_>| {
        is_named_set_point(&it.id.point) || it.point().is_some_and(|it| it.is_discrete())
    };
    let is_writable = |it: &Signal<'_>| it.point().is_some_and(|it| it.is_writable());
    let input =
        signals.iter().min_by_key(|it| (is_unfit(it), it.units != "%", !is_writable(it)))?;
    let others = signals.iter().filter(|it| it.id != input.id);
    let output =
        others.min_by_key(|it| (is_unfit(it), is_writable(it), it.id.unit != input.id.unit))?;
    Some([input.id.clone(), output.id.clone()])
}

impl Trending {
    pub(super) fn fit(&mut self, plant: &Plant, test: LoopTest) {
        let signals = self.signals(plant);
        let find = |id: &SignalName| {
            let signal = signals.iter().find(|signal| signal.id == *id)?;
            Some((signal.heading(), signal.series?))
        };
        let data = match (find(&test.input), find(&test.output)) {
            (Some(input), Some(output)) => {
                TestData::new((&input.0, input.1), (&output.0, output.1), &test.range)
            }
            _ => Err(NoModel::TooFewSamples),
        };
        let number = fastrand::u64(..);
        self.tuning = Some(Tuning { test, fit: None, number });
        let fit = move || Box::new(data.and_then(|data| Fit::of(&data)));
        plant.background.run(move || TrendAction::Fitted(number, fit()).into());
    }

    pub(super) fn take_fit(&mut self, number: u64, fit: Result<Fit, NoModel>) {
        if let Some(tuning) = self.tuning.as_mut().filter(|tuning| tuning.number == number) {
            tuning.fit = Some(fit);
        }
    }
}
