//! Computed signals, and the names by which they and the trend know the units.

use std::collections::{BTreeMap, BTreeSet};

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

/// Both counts are of the units with its name, and include itself.
fn label(line: &Line, unit: &Unit, of_name: usize, at_its_address: usize) -> String {
    let name = plain(&unit.name);
    if of_name <= 1 && !name.is_empty() {
        name
    } else if at_its_address <= 1 {
        plain(&format!("{name} ({})", unit.address))
    } else {
        plain(&format!("{name} ({}, {})", line.name, unit.address))
    }
}

impl Project {
    /// A unit's name, with as much of its place as tells it from the others.
    pub fn unit_label(&self, line: &Line, unit: &Unit) -> String {
        let name = plain(&unit.name);
        let is_plain = |it: &Unit| !it.name.contains([':', '{', '}']);
        let is_namesake = |it: &&Unit| {
            if is_plain(it) { it.name.trim() == name } else { plain(&it.name) == name }
        };
        let namesakes: Vec<_> = self.units().map(|(_, other)| other).filter(is_namesake).collect();
        let at_its_address = namesakes.iter().filter(|it| it.address == unit.address).count();
        label(line, unit, namesakes.len(), at_its_address)
    }

    /// The same for every unit, without comparing each with all others.
    pub fn unit_labels(&self) -> BTreeMap<UnitKey, String> {
        let mut by_name = BTreeMap::<String, Vec<(&Line, &Unit)>>::new();
        for (line, unit) in self.units() {
            by_name.entry(plain(&unit.name)).or_default().push((line, unit));
        }
        let mut labels = BTreeMap::new();
        for named in by_name.values() {
            let mut by_address = BTreeMap::<_, usize>::new();
            for (_, unit) in named {
                *by_address.entry(unit.address).or_default() += 1;
            }
            for (line, unit) in named {
                labels.insert(unit.key, label(line, unit, named.len(), by_address[&unit.address]));
            }
        }
        labels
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
