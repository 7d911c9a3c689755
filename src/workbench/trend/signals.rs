//! The lines of the plot, live or from an opened recording.

use super::Trending;
use crate::device::Point;
use crate::project::{TrendedPoint, UnitKey};
use crate::trend::Series;
use crate::trend::recording::Heading;
use crate::workbench::{Cell, Plant};

pub struct Signal<'a> {
    /// Unique among the signals.
    pub name: String,
    pub units: &'a str,
    /// Signals with the same lane share an axis.
    pub lane: String,
    pub series: Option<&'a Series>,
    pub options: TrendedPoint,
    /// Absent for a recording.
    pub source: Option<(UnitKey, &'a Point, &'a Cell)>,
}

impl Signal<'_> {
    pub fn point(&self) -> Option<&Point> {
        self.source.map(|(_, point, _)| point)
    }

    pub fn heading(&self) -> Heading {
        Heading { name: self.name.clone(), units: self.units.to_owned() }
    }
}

impl Trending {
    /// The open recording's signals, or else the live ones.
    pub fn signals<'a>(&'a self, plant: &'a Plant) -> Vec<Signal<'a>> {
        let Some(opened) = &self.opened else { return self.live_signals(plant) };
        let signal = |(column, heading): (usize, &'a Heading)| {
            let (point, hidden) = (heading.name.clone(), opened.hidden.contains(&heading.name));
            Signal {
                name: heading.name.clone(),
                units: &heading.units,
                lane: heading.units.clone(),
                series: opened.recording.history.series(&column),
                options: TrendedPoint { point, hidden, ..TrendedPoint::default() },
                source: None,
            }
        };
        opened.recording.headings.iter().enumerate().map(signal).collect()
    }

    pub fn live_signals<'a>(&'a self, plant: &'a Plant) -> Vec<Signal<'a>> {
        let all = plant.project.units().map(|(_, unit)| unit);
        let units: Vec<_> = all.filter(|unit| !unit.trended.is_empty()).collect();
        let mut signals = Vec::new();
        for unit in &units {
            let has_namesake =
                units.iter().any(|other| other.name == unit.name && other.key != unit.key);
            let owner = if has_namesake { unit.title() } else { unit.name.clone() };
            for options in &unit.trended {
                let found = plant.live(unit.key).and_then(|live| live.point(&options.point));
                let Some((point, cell)) = found else { continue };
                let name = match units.len() {
                    1 => point.name.clone(),
                    _ => format!("{owner}: {}", point.name),
                };
                signals.push(Signal {
                    lane: if point.is_discrete() { name.clone() } else { point.units.clone() },
                    name,
                    units: &point.units,
                    series: self.series(unit.key, &point.name),
                    options: options.clone(),
                    source: Some((unit.key, point, cell)),
                });
            }
        }
        signals
    }
}
