//! Computed signals, and the names by which they and the trend know the units.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Line, Project, TrendedPoint, Unit, UnitKey};
use crate::device::is_default;
use crate::trend::Expression;

pub const MAX_COMPUTED: usize = 100;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ComputedSignal {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: String,
    pub expression: String,
    pub lower_limit: Option<f64>,
    pub upper_limit: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub hidden: bool,
}

impl ComputedSignal {
    pub fn options(&self) -> TrendedPoint {
        let Self { lower_limit, upper_limit, hidden, .. } = *self;
        TrendedPoint { point: self.name.clone(), lower_limit, upper_limit, hidden }
    }
}

/// Without what ends a unit's name in a heading or an expression.
fn plain(name: &str) -> String {
    name.replace(':', " ").replace('{', "(").replace('}', ")").trim().to_owned()
}

impl Project {
    /// A unit's name, with as much of its place as tells it from the others.
    pub fn unit_label(&self, line: &Line, unit: &Unit) -> String {
        let name = plain(&unit.name);
        let others = self.units().map(|(_, other)| other).filter(|other| other.key != unit.key);
        let is_plain = |it: &Unit| !it.name.contains([':', '{', '}']);
        let namesakes: Vec<_> = others
            .filter(
                |it| if is_plain(it) { it.name.trim() == name } else { plain(&it.name) == name },
            )
            .collect();
        if namesakes.is_empty() && !name.is_empty() {
            name
        } else if namesakes.iter().all(|other| other.address != unit.address) {
            plain(&format!("{name} ({})", unit.address))
        } else {
            plain(&format!("{name} ({}, {})", line.name, unit.address))
        }
    }

    /// The points of a unit that computed signals read.
    pub fn computed_inputs(&self, key: UnitKey) -> BTreeSet<String> {
        let mut points = BTreeSet::new();
        let Some((line, unit)) = self.unit(key).filter(|_| !self.computed.is_empty()) else {
            return points;
        };
        let label = self.unit_label(line, unit);
        for signal in &self.computed {
            let inputs = Expression::parse(&signal.expression).map(|it| it.inputs);
            let own = inputs.into_iter().flatten().filter(|(source, _)| source.unit == label);
            points.extend(own.map(|(source, _)| source.point));
        }
        points
    }
}
