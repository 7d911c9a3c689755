//! A stretch of trend that was chosen for the report, reduced so that the project can hold it.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::device::is_default;
use crate::trend::{Series, WallTime};

const COLUMNS: usize = 350;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Figure {
    pub title: String,
    pub start: Timestamp,
    pub seconds: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub simulated: bool,
    /// The step response's figures by name, and what they are about.
    #[serde(default, skip_serializing_if = "is_default")]
    pub step: Vec<(String, String)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub markers: Vec<FigureMarker>,
    /// Of a tuning: the fitted model's figures, and the settings that were advised.
    #[serde(default, skip_serializing_if = "is_default")]
    pub model: Vec<(String, String)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub advice: Vec<(String, String)>,
    pub signals: Vec<FigureSignal>,
    /// A step before and a step after, which are drawn side by side.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sides: Vec<Figure>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FigureMarker {
    pub second: f64,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FigureSignal {
    pub name: String,
    pub units: String,
    /// Signals with the same lane share an axis.
    pub lane: String,
    /// Unbroken stretches of seconds from the start and values.
    pub stretches: Vec<Vec<(f64, f64)>>,
}

impl FigureSignal {
    pub fn new(
        name: &str,
        units: &str,
        lane: &str,
        series: &Series,
        range: std::ops::Range<WallTime>,
    ) -> Self {
        let mut stretches = vec![Vec::new()];
        let columns = series.reduce(range.clone(), COLUMNS);
        for column in columns.iter().filter(|it| range.contains(&it.from)) {
            if let (true, Some(stretch)) = (column.has_values(), stretches.last_mut()) {
                let second = ((column.from - range.start) * 1000.0).round() / 1000.0;
                stretch.extend(column.extremes_in_order().map(|value| (second, value)));
            }
            if column.last.is_nan() {
                stretches.push(Vec::new());
            }
        }
        stretches.retain(|stretch| !stretch.is_empty());
        Self { name: name.to_owned(), units: units.to_owned(), lane: lane.to_owned(), stretches }
    }
}
