//! From a unit's reply to samples, recorded rows and events.

use super::{SignalKey, Trending};
use crate::device::Flag;
use crate::poller::Values;
use crate::project::{TrendedPoint, UnitKey};
use crate::trend::{Marker, WallTime};
use crate::workbench::{Plant, Tone};

/// A noisy signal that hovers at its limit makes one event, until it has been inside this long.
const REARM_SECONDS: f64 = 10.0;
/// A limit of 230 is 2 and then 23 while it is typed, and those must leave no event.
const TYPING_SECONDS: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Crossing {
    /// When the signal last went outside its limits.
    pub time: WallTime,
    is_above: bool,
    is_outside: bool,
    last_outside: WallTime,
}

impl Trending {
    /// Before the plant takes them, while its cells still hold the values before.
    pub(in crate::workbench) fn take_values(
        &mut self,
        plant: &mut Plant,
        key: UnitKey,
        values: &Values,
    ) {
        self.follow_project(plant);
        let Some((_, unit, live)) = plant.unit(key) else { return };
        let records_all = plant.polls_everything() && self.recording.is_some();
        let time = plant.timeline.wall(values.at);
        let (mut row, mut crossed) = (Vec::new(), Vec::new());
        for (index, point) in live.profile.points_within(values.span) {
            let (signal, cell) = ((Some(key), point.name.clone()), &live.cells[index]);
            if cell.is_newer_than(values) {
                continue;
            }
            let words = values.of(point).and_then(Result::ok);
            if let Some(now) = words.filter(|_| point.has(Flag::Alarm)).map(|it| point.decode(it)) {
                let before = cell.value().map(|value| point.active_alarms(value));
                for alarm in now.value().map(|it| point.active_alarms(it)).unwrap_or_default() {
                    let text = match &before {
                        Some(before) if before.contains(&alarm) => continue,
                        Some(_) => format!("Alarm raised: {alarm}"),
                        None => format!("Alarm found active: {alarm}"),
                    };
                    self.mark(Some(key), Marker::event(time, self.source(&signal), text));
                }
            }
            let options = unit.trended.iter().find(|trended| trended.point == point.name);
            let is_input = self.formulas.iter().any(|it| it.reads(|input| *input == signal));
            if options.is_none() && !records_all && !is_input {
                continue;
            }
            let value = words.and_then(|words| point.number(words));
            if cell.is_overdue(values.at) && value.is_some() {
                self.interrupt_at(time + -0.001, |other| *other == signal);
            }
            let units = live.profile.units_of(point, |selector| {
                values.of(selector).and_then(Result::ok).or_else(|| live.words_of(selector))
            });
            if let Some(units) = units.filter(|_| point.units_from.is_some() && value.is_some()) {
                self.follow_units(&signal, time, units);
            }
            if let Some(options) = options {
                let units = units.unwrap_or_default();
                crossed.extend(self.add_sample(&signal, options, units, time, value));
            }
            row.push((signal, value));
        }
        for index in 0..self.formulas.len() {
            let Some(value) = self.formulas[index].take(&row) else { continue };
            let signal = self.formulas[index].key();
            if let Some(own) = plant.project.computed.iter().find(|it| it.name == signal.1) {
                crossed.extend(self.add_sample(&signal, &own.options(), &own.units, time, value));
            }
            row.push((signal, value));
        }
        if let Some(recording) = &self.recording {
            recording.add(time, row.iter().map(|(signal, value)| (signal, *value)));
        }
        for text in crossed {
            plant.tell(Tone::Warning, text);
        }
    }

    /// Returns what to tell, if the sample is an event.
    fn add_sample(
        &mut self,
        signal: &SignalKey,
        options: &TrendedPoint,
        units: &str,
        time: WallTime,
        value: Option<f64>,
    ) -> Option<String> {
        self.history.push(signal, time, value);
        let edited = self.limit_edited.as_ref().filter(|(edited, _)| edited == signal);
        let value = value.filter(|_| edited.is_none_or(|(_, at)| time - *at > TYPING_SECONDS))?;
        let is_above = options.upper_limit.is_some_and(|limit| value > limit);
        let is_outside = options.is_outside_limits(value);
        if let Some(last) = self.crossings.get_mut(signal) {
            let goes_on = last.is_outside || time - last.last_outside < REARM_SECONDS;
            last.is_outside = is_outside;
            if is_outside && goes_on && last.is_above == is_above {
                last.last_outside = time;
                return None;
            }
        }
        let (verb, limit) = match is_above {
            _ if !is_outside => return None,
            true => ("rose above", options.upper_limit?),
            false => ("fell below", options.lower_limit?),
        };
        let crossing = Crossing { time, is_above, is_outside, last_outside: time };
        self.crossings.insert(signal.clone(), crossing);
        let text = format!("{} {verb} {limit} {units}", signal.1).trim_end().to_owned();
        let event = Marker::event(time, self.source(signal), text);
        let told = format!("{}.", event.label());
        self.mark(signal.0, event);
        Some(told)
    }

    /// Leaves a gap in the plot and in the recording, also in what is computed from the signals.
    pub(in crate::workbench) fn interrupt(
        &mut self,
        plant: &Plant,
        is_meant: impl Fn(&SignalKey) -> bool,
    ) {
        self.interrupt_at(plant.now(), is_meant);
    }

    pub(super) fn interrupt_at(&mut self, time: WallTime, is_meant: impl Fn(&SignalKey) -> bool) {
        let mut computed = Vec::new();
        for formula in self.formulas.iter_mut().filter(|formula| formula.reads(&is_meant)) {
            formula.forget_round();
            computed.push(formula.key());
        }
        self.end_lines(time, |signal| is_meant(signal) || computed.contains(signal));
    }

    pub(super) fn end_lines(&mut self, time: WallTime, is_meant: impl Fn(&SignalKey) -> bool) {
        self.history.interrupt(&is_meant);
        if let Some(recording) = &self.recording {
            recording.interrupt(time, is_meant);
        }
    }

    /// Drops their history, and that of what is computed from them.
    pub(super) fn forget_signals(&mut self, plant: &Plant, is_meant: impl Fn(&SignalKey) -> bool) {
        self.interrupt(plant, &is_meant);
        let computed = self.formulas.iter().filter(|formula| formula.reads(&is_meant));
        let computed: Vec<_> = computed.map(|formula| formula.key()).collect();
        let goes = |signal: &SignalKey| is_meant(signal) || computed.contains(signal);
        self.history.remove(goes);
        self.crossings.retain(|signal, _| !goes(signal));
        self.units.retain(|signal, _| !goes(signal));
    }
}
