//! Expressions that are more than one scaled register become computed signals.

use std::collections::BTreeMap;

use super::expression::register;
use super::project_file::Fields;
use super::{Converted, Device, LeftOut};
use crate::device::Point;
use crate::project::{ComputedSignal, MAX_COMPUTED, UnitKey};
use crate::trend::Expression;

/// Gives each device the registers that the signal reads. Its units are named by device number.
pub fn convert(
    signal: &Fields,
    devices: &mut BTreeMap<u32, Device>,
) -> Result<ComputedSignal, LeftOut> {
    let original = signal.text(&["expression"]);
    let not_understood = || LeftOut::NotUnderstood(original.to_owned());
    let (mut text, mut rest, mut inputs) = (String::new(), original, Vec::new());
    while let Some((before, after)) = rest.split_once("${") {
        let (reference, after) = after.split_once('}').ok_or_else(not_understood)?;
        let (device, point) =
            register(reference).ok_or_else(|| LeftOut::NotARegister(reference.to_owned()))?;
        if !devices.contains_key(&device) {
            return Err(LeftOut::NoDevice(device));
        }
        let name = format!("{} {} as {}", point.table, point.address, point.data_type);
        text += &format!("{}{{{device}: {name}}}", before.replace(',', "."));
        let point = Point { name, ..point };
        point.check().map_err(|cause| LeftOut::BadPoint { cause })?;
        inputs.push((device, point));
        rest = after;
    }
    text += &rest.replace(',', ".");
    let expression = Expression::parse(&text).map_err(|_| not_understood())?;
    if expression.inputs.len() != inputs.len() {
        return Err(not_understood());
    }
    if expression.depends_on_bit_precedence() {
        return Err(LeftOut::NeedsBrackets(original.to_owned()));
    }
    for (device, point) in inputs {
        if let Some(device) = devices.get_mut(&device).filter(|it| !it.has_point(&point.name)) {
            device.file.add_points([point]);
        }
    }
    Ok(ComputedSignal {
        name: signal.text(&["text", "name"]).replace(':', " ").trim().to_owned(),
        expression: text,
        hidden: signal.is_off("active"),
        ..ComputedSignal::default()
    })
}

impl Converted {
    /// Once the devices are units, and so have their names.
    pub(super) fn add_computed(
        &mut self,
        signals: Vec<ComputedSignal>,
        units: &BTreeMap<u32, UnitKey>,
    ) {
        let mut labels = BTreeMap::new();
        for (device, key) in units {
            let found = self.project.unit(*key);
            labels
                .extend(found.map(|it| (device.to_string(), self.project.unit_label(it.0, it.1))));
        }
        for mut signal in signals {
            let inputs = Expression::parse(&signal.expression).map(|it| it.inputs);
            let reason = if self.project.computed.len() == MAX_COMPUTED {
                Some(format!("the limit is {MAX_COMPUTED} computed signals"))
            } else {
                let lost = inputs.iter().flatten().find(|it| !labels.contains_key(&it.0.unit));
                lost.map(|(source, _)| format!("device {} is not in the project", source.unit))
            };
            if let Some(reason) = reason {
                self.notes.push(format!("Signal \"{}\" was left out: {reason}.", signal.name));
                continue;
            }
            signal.expression = Expression::rename_units(&signal.expression, &labels);
            let stem = if signal.name.is_empty() { "Signal".into() } else { signal.name.clone() };
            let numbered = (2..).map(|number| format!("{stem} {number}"));
            let is_free = |name: &String| self.project.computed.iter().all(|it| it.name != *name);
            signal.name =
                [stem.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default();
            self.project.computed.push(signal);
        }
    }
}
