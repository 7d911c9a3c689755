//! Points whose scale is a power of ten that the unit keeps in another register, as in SunSpec.
//!
//! Such a point's span covers that register too, so a value and its scale come from one reply.

use std::ops::RangeInclusive;

use super::{DataType, Point, Raw, Reading, Value, ValueError};
use crate::modbus::{Address, Span};

/// SunSpec's limits. Anything else, such as -32768, means that the unit has no such value.
const POWERS: RangeInclusive<i128> = -10..=10;

impl Point {
    /// The point as it is scaled at one moment.
    fn at_power(&self, power: i128) -> Self {
        let scale = format!("{}e{power}", self.scale.unwrap_or(1.0)).parse().ok();
        Self { scale, scale_register: None, ..self.clone() }
    }

    fn power_in(&self, register: Address, words: &[u16]) -> Option<i128> {
        let word = self.span().slice(words, Span::single(self.table, register))?;
        match DataType::I16.decode(word, self.order.unwrap_or_default())? {
            Raw::Integer(power) if POWERS.contains(&power) => Some(power),
            _ => None,
        }
    }

    pub(super) fn decode_with_scale(&self, register: Address, words: &[u16]) -> Reading {
        match (self.power_in(register, words), self.span().slice(words, self.own_span())) {
            (Some(power), Some(own)) => self.at_power(power).decode(own),
            _ => Reading::NoValue("no valid scale".into()),
        }
    }

    /// Words of the whole span that mean `value`, at a scale that the unit need not be using.
    pub(super) fn encode_at_any_scale(
        &self,
        register: Address,
        value: &Value,
    ) -> Result<Vec<u16>, ValueError> {
        let holds_it = |&power: &i128| {
            let fixed = self.at_power(power);
            fixed.encode(value).is_ok_and(|own| fixed.number(&own) == value.as_f64())
        };
        let finer = (*POWERS.start()..=0).rev();
        let power = finer.chain(1..=*POWERS.end()).find(holds_it).unwrap_or(0);
        let own = self.at_power(power).encode(value)?;
        let scale = DataType::I16.encode(&Raw::Integer(power), self.order.unwrap_or_default(), 1);
        let first = self.span().first().0;
        let mut words = vec![0; self.span().count()];
        for (address, part) in [(register, scale.unwrap_or_default()), (self.address, own)] {
            let at = usize::from(address.0 - first);
            words.splice(at..at + part.len(), part);
        }
        Ok(words)
    }

    /// The value's own registers for what `wanted` means, at the scale in `held`.
    pub(super) fn rescaled(
        &self,
        register: Address,
        wanted: &[u16],
        held: &[u16],
    ) -> Result<Vec<u16>, ValueError> {
        match (self.decode(wanted), self.power_in(register, held)) {
            (Reading::Value(value), Some(power)) => self.at_power(power).encode(&value),
            _ => Err(ValueError::NoScale),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::device::*;
    use crate::modbus::{Address, Request, UnitId};

    fn profile() -> Profile {
        Profile::from_toml(
            "format = 2\nid = 'inverter'\nname = 'Inverter'\n[[groups]]\nname = ''\npoints = [
              { name = 'Limit', address = 10, scale_register = 12, access = 'rw', units = 'W' },
              { name = 'Between', address = 11, access = 'rw', danger = 'Trips' },
              { name = 'Power of ten', address = 12, type = 'i16' },
              { name = 'Energy', address = 13, type = 'u32', scale_register = 12, scale = 0.5 }]",
        )
        .unwrap()
    }

    fn plan(typed: &str) -> WritePlan {
        let (profile, unit) = (profile(), Addressee::Unit(UnitId(1)));
        let values = [(profile.points()[0].clone(), parse_number(typed).unwrap())];
        WritePlan::new(&profile, Transport::Serial, WriteFunction::Auto, unit, &values).unwrap()
    }

    const MINUS_ONE: u16 = 0xFFFF;

    #[test]
    fn a_value_is_scaled_by_the_power_in_the_same_reply() {
        let profile = profile();
        let (limit, energy) = (&profile.points()[0], &profile.points()[3]);
        assert_eq!(limit.describe(&[2154, 9, MINUS_ONE]), "215.4 W");
        assert_eq!(limit.number(&[2154, 9, 2]), Some(215_400.0));
        assert_eq!(limit.describe(&[2154, 9, 0x8000]), "no valid scale");
        assert_eq!(energy.number(&[MINUS_ONE, 1, 0]), Some(3276.8));
    }

    #[test]
    fn a_write_takes_the_scale_that_the_unit_has_and_touches_only_its_own_register() {
        let plan = plan("21.5");
        assert_eq!(plan.describe(&plan.words), "21.5 W");
        let own = crate::modbus::Span::single(crate::modbus::Table::Holding, Address(10));
        assert_eq!(plan.register_writes(), [crate::device::RegisterWrite::whole(own, None)]);
        assert!(plan.needs_old_value());
        let sent = plan.requests(Some(&[0, 9, 0xFFFE])).unwrap();
        assert_eq!(sent, [Request::WriteRegister(Address(10), 2150)]);
        assert!(plan.is_held_by(&[2150, 9, 0xFFFE]) && !plan.is_held_by(&[2150, 9, MINUS_ONE]));
    }

    #[test]
    fn a_value_that_the_unit_s_scale_cannot_hold_is_not_sent() {
        for held in [[0, 0, 0], [0, 0, 0xFFFA], [0, 0, 0x8000]] {
            assert!(plan("21.5").check_against(Some(&held)).is_err(), "{held:?}");
            assert_eq!(plan("21.5").requests(Some(&held)).unwrap_or_default(), []);
        }
        assert_eq!(plan("21.5").requests(None).unwrap_or_default(), []);
    }

    #[test]
    fn a_backup_compares_values_and_not_their_neighbours_or_scales() {
        let profile = profile();
        let limit = &profile.points()[0];
        assert!(limit.holds_same(&[215, 1, MINUS_ONE], &[2150, 7, 0xFFFE]));
        assert!(!limit.holds_same(&[215, 1, MINUS_ONE], &[215, 1, 0]));
    }
}
