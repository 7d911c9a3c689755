//! What a simulated unit holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::device::{Point, Profile, Value};
use crate::modbus::{Address, Span, Table};

/// A unit's registers and bits, reachable by address or by point name.
pub struct Memory {
    pub(super) profile: Arc<Profile>,
    pub(super) cells: BTreeMap<(Table, Address), u16>,
}

impl Memory {
    pub fn words(&self, span: Span) -> Option<Vec<u16>> {
        span.addresses().map(|address| self.cells.get(&(span.table(), address)).copied()).collect()
    }

    pub fn store(&mut self, table: Table, first: Address, words: &[u16]) {
        for (address, word) in (first.0..=u16::MAX).zip(words) {
            self.cells.insert((table, Address(address)), *word);
        }
    }

    pub(super) fn read(&self, point: &Point) -> Option<f64> {
        point.number(&self.words(point.span())?)
    }

    /// Zero if the profile has no such point.
    pub fn get(&self, name: &str) -> f64 {
        self.profile.point_named(name).and_then(|point| self.read(point)).unwrap_or(0.0)
    }

    /// Rounds to the point's step.
    pub fn set(&mut self, name: &str, number: f64) {
        let Some(point) = self.profile.point_named(name) else { return };
        let step = point.scale.unwrap_or(1.0);
        let rounded =
            if point.data_type.is_float() { number } else { (number / step).round() * step };
        self.set_value(name, &Value::Number(rounded));
    }

    pub fn set_value(&mut self, name: &str, value: &Value) {
        let profile = self.profile.clone();
        let Some(point) = profile.point_named(name) else { return };
        let unlimited = Point { min: None, max: None, names: BTreeMap::new(), ..point.clone() };
        if let Ok(words) = unlimited.encode(value) {
            self.store(point.table, point.address, &words);
        }
    }

    /// The register and bit behind a coil, for units whose bits are views of their registers.
    pub(super) fn aliased_bit(&self, coil: Address) -> Option<(&Point, u16)> {
        self.profile.points().iter().find_map(|point| {
            let bit = coil.0.checked_sub(point.first_coil?.0).filter(|&bit| bit < 16)?;
            Some((point, bit))
        })
    }
}
