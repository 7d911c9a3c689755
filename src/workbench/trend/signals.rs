//! The lines of the plot, live or from an opened recording.

use super::{SignalKey, Trending};
use crate::device::Point;
use crate::project::{ComputedSignal, TrendedPoint, UnitKey};
use crate::trend::recording::Heading;
use crate::trend::{Series, SignalName};
use crate::workbench::{Cell, Plant};

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Point(UnitKey, &'a Point, &'a Cell),
    Computed(&'a ComputedSignal),
    Recorded,
}

pub struct Signal<'a> {
    pub id: SignalName,
    /// Unique among the signals. It leaves the unit out if only one is trended.
    pub name: String,
    pub units: &'a str,
    /// Signals with the same lane share an axis.
    pub lane: String,
    pub series: Option<&'a Series>,
    pub options: TrendedPoint,
    pub origin: Origin<'a>,
}

impl Signal<'_> {
    pub fn point(&self) -> Option<&Point> {
        if let Origin::Point(_, point, _) = self.origin { Some(point) } else { None }
    }

    pub fn key(&self) -> SignalKey {
        let unit = if let Origin::Point(unit, ..) = self.origin { Some(unit) } else { None };
        (unit, self.options.point.clone())
    }

    pub fn heading(&self) -> Heading {
        Heading { source: self.id.clone(), units: self.units.to_owned() }
    }

    /// For the samples that are still to come.
    pub(super) fn heading_now(&self, plant: &Plant) -> Heading {
        let Origin::Point(unit, point, _) = self.origin else { return self.heading() };
        let units = plant.live(unit).map(|live| live.units_of(point).to_owned());
        Heading { source: self.id.clone(), units: units.unwrap_or_default() }
    }
}

impl Trending {
    /// The open recording's signals, or else the live ones.
    pub fn signals<'a>(&'a self, plant: &'a Plant) -> Vec<Signal<'a>> {
        let Some(opened) = &self.opened else { return self.live_signals(plant) };
        let signal = |(column, heading): (usize, &'a Heading)| {
            let name = heading.source.to_string();
            let hidden = opened.hidden.contains(&name);
            Signal {
                id: heading.source.clone(),
                options: TrendedPoint { point: name.clone(), hidden, ..TrendedPoint::default() },
                // Columns without units may be of any size.
                lane: if heading.units.is_empty() { name.clone() } else { heading.units.clone() },
                name,
                units: &heading.units,
                series: opened.recording.history.series(&column),
                origin: Origin::Recorded,
            }
        };
        opened.recording.headings.iter().enumerate().map(signal).collect()
    }

    pub fn live_signals<'a>(&'a self, plant: &'a Plant) -> Vec<Signal<'a>> {
        let project = &plant.project;
        let units: Vec<_> = project.units().filter(|(_, unit)| !unit.trended.is_empty()).collect();
        let mut signals = Vec::new();
        for (line, unit) in &units {
            let label = project.unit_label(line, unit);
            let Some(live) = plant.live(unit.key) else { continue };
            for options in &unit.trended {
                let Some((point, cell)) = live.point(&options.point) else { continue };
                let sampled = self.units.get(&(Some(unit.key), point.name.clone()));
                let own_units = sampled.map_or(live.units_of(point), |it| &it.label);
                let id = SignalName::new(&label, &point.name);
                let is_alone =
                    units.len() == 1 && project.computed.iter().all(|it| it.name != point.name);
                let name = if is_alone { point.name.clone() } else { id.to_string() };
                signals.push(Signal {
                    id,
                    lane: if point.is_discrete() { name.clone() } else { own_units.to_owned() },
                    name,
                    units: own_units,
                    series: self.series(unit.key, &point.name),
                    options: options.clone(),
                    origin: Origin::Point(unit.key, point, cell),
                });
            }
        }
        signals.extend(project.computed.iter().map(|computed| Signal {
            id: SignalName::new("", &computed.name),
            name: computed.name.clone(),
            units: &computed.units,
            lane: computed.units.clone(),
            series: self.history.series(&(None, computed.name.clone())),
            options: computed.options(),
            origin: Origin::Computed(computed),
        }));
        signals
    }
}
