//! Points whose units depend on what other points hold, such as an airflow in m³/h or l/s.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::point::is_default;
use super::{Point, Profile, Records};
use crate::modbus::Span;

const MOST_CASES: usize = 16;
const MOST_CONDITIONS: usize = 8;

/// By the name that a point's `units_from` gives. The first case that holds applies.
pub type UnitRules = BTreeMap<String, Vec<UnitsCase>>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UnitsCase {
    /// Each of these points must hold one of its raw values.
    #[serde(default, skip_serializing_if = "is_default")]
    pub when: BTreeMap<String, Vec<i64>>,
    pub units: Option<String>,
    /// In place of `units`: the point whose named value they are.
    pub from: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum UnitsError {
    #[error("its units depend on \"{0}\", which is no point that can be polled")]
    NoPoint(String),
    #[error("each case of its unit rule needs either units or from")]
    Case,
    #[error("a unit rule can have {MOST_CASES} cases of {MOST_CONDITIONS} conditions at most")]
    TooLong,
}

impl Point {
    pub fn with_units(&self, units: &str) -> Self {
        Self { units: units.to_owned(), ..self.clone() }
    }

    /// With the units that it had when a value was stored, if they can change.
    pub fn with_stored_units(self, units: &str) -> Self {
        if self.units_from.is_some() { self.with_units(units) } else { self }
    }
}

impl Profile {
    /// `held` gives a point's words if they are known. `None` while one that matters is not, and
    /// empty if no case of the rule holds.
    pub fn units_of<'a, 'w>(
        &'a self,
        point: &'a Point,
        held: impl Fn(&Point) -> Option<&'w [u16]>,
    ) -> Option<&'a str> {
        let Some(source) = &point.units_from else { return Some(&point.units) };
        let value_of = |name: &str| {
            let selector = self.unit_selector(point, name)?;
            Some((selector, selector.decode(held(selector)?).value()?.clone()))
        };
        let named_by = |name: &str| {
            let (selector, value) = value_of(name)?;
            Some(selector.name_of(&value).unwrap_or_default())
        };
        let Some(cases) = self.file().unit_rules.get(source) else { return named_by(source) };
        for case in cases {
            let mut holds = true;
            for (name, raws) in &case.when {
                let (selector, value) = value_of(name)?;
                holds &= raws.iter().any(|&raw| selector.value_of_raw(raw) == value);
            }
            if holds {
                return case.from.as_deref().map_or(case.units.as_deref(), named_by);
            }
        }
        Some("")
    }

    /// The points on which the units of `point` depend.
    pub fn unit_selectors_of<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = &'a Point> {
        self.selector_names(point).into_iter().filter_map(|name| self.unit_selector(point, name))
    }

    /// All the units that `point` can be in.
    pub fn possible_units<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = &'a str> {
        let source = point.units_from.as_ref();
        let cases = source.and_then(|source| self.file().unit_rules.get(source));
        let direct = source.filter(|_| cases.is_none());
        let namers =
            cases.into_iter().flatten().filter_map(|case| case.from.as_ref()).chain(direct);
        let named = namers
            .filter_map(|name| self.unit_selector(point, name))
            .flat_map(|it| it.names.values());
        let fixed = cases.into_iter().flatten().filter_map(|case| case.units.as_ref());
        named.chain(fixed).chain([&point.units]).map(String::as_str)
    }

    /// What must be read to know the value of `point` with its units.
    pub fn spans_to_show(&self, point: &Point) -> Vec<Span> {
        self.unit_selectors_of(point).chain([point]).map(Point::span).collect()
    }

    fn selector_names<'a>(&'a self, point: &'a Point) -> Vec<&'a String> {
        let Some(source) = &point.units_from else { return Vec::new() };
        let Some(cases) = self.file().unit_rules.get(source) else { return vec![source] };
        let mut names: Vec<_> =
            cases.iter().flat_map(|case| case.when.keys().chain(&case.from)).collect();
        names.sort();
        names.dedup();
        names
    }

    /// For a field of a record, a field of the same record comes first. A rule knows a record by
    /// its name alone, so that it also holds where each record is written out.
    fn unit_selector(&self, point: &Point, name: &str) -> Option<&Point> {
        let has_rule = |source| self.file().unit_rules.contains_key(source);
        let is_in_record = point.is_in_record || point.units_from.as_ref().is_some_and(has_rule);
        let beside = is_in_record.then(|| Records::name_beside(&point.name, name));
        beside.and_then(|name| self.point_named(&name)).or_else(|| self.point_named(name))
    }

    pub(super) fn check_units(&self, point: &Point) -> Result<(), UnitsError> {
        let rule = point.units_from.as_ref().and_then(|name| self.file().unit_rules.get(name));
        let cases = rule.map_or(&[][..], Vec::as_slice);
        if cases.len() > MOST_CASES || cases.iter().any(|case| case.when.len() > MOST_CONDITIONS) {
            return Err(UnitsError::TooLong);
        }
        if cases.iter().any(|case| case.units.is_some() == case.from.is_some()) {
            return Err(UnitsError::Case);
        }
        for name in self.selector_names(point) {
            if !self.unit_selector(point, name).is_some_and(Point::may_be_polled) {
                return Err(UnitsError::NoPoint(name.clone()));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::device::{Catalog, Profile};

    /// Of a TAC6 that holds these registers, and of which no other has been read.
    fn units(address: u16, registers: &[(u16, u16)]) -> Option<String> {
        let tac = Catalog::default().resolve("tac6").unwrap();
        let point = tac.points().iter().find(|it| it.address.0 == address).unwrap();
        let units = tac.units_of(point, |selector| {
            let register = registers.iter().find(|it| it.0 == selector.address.0)?;
            Some(std::slice::from_ref(&register.1))
        });
        units.map(str::to_owned)
    }

    const ALWAYS_FLOWS: [u16; 4] = [60, 62, 433, 435];
    const FLOWS_OR_TORQUES: [u16; 23] = [
        55, 56, 64, 68, 72, 76, 203, 204, 253, 256, 427, 428, 429, 439, 440, 443, 447, 510, 511,
        515, 516, 547, 548,
    ];

    #[test]
    fn every_airflow_of_a_tac6_follows_register_584() {
        for (code, expected) in [(0, "m³/h"), (1, "l/s")] {
            let held = [(584, code), (27, 0), (51, 1), (425, 1), (54, 0), (1410, 1)];
            for address in ALWAYS_FLOWS.into_iter().chain(FLOWS_OR_TORQUES).chain([53, 1412, 1413])
            {
                assert_eq!(units(address, &held).as_deref(), Some(expected), "{address}");
            }
        }
    }

    #[test]
    fn a_torque_is_never_shown_as_an_airflow() {
        for (torque_board, mode, expected) in [(1, 6, "% torque"), (1, 2, ""), (0, 6, "")] {
            let held = [(584, 1), (27, torque_board), (51, mode), (425, mode)];
            for address in FLOWS_OR_TORQUES {
                assert_eq!(units(address, &held).as_deref(), Some(expected), "{address}");
            }
        }
        for (mode, expected) in [(0, ""), (2, "%"), (6, "% torque")] {
            let held = [(584, 0), (1000, 1), (1010, mode)];
            assert_eq!(units(1012, &held).as_deref(), Some(expected));
        }
    }

    #[test]
    fn units_are_not_guessed() {
        assert_eq!(units(60, &[]), None);
        assert_eq!(units(64, &[(584, 0), (27, 0)]), None);
        assert_eq!(units(60, &[(584, 7)]).as_deref(), Some(""));
    }

    #[test]
    fn a_bad_rule_is_refused_with_its_cause() {
        for (case, cause) in [
            ("{ when = { Mode = [1] }, units = 'Pa' }", "\"Mode\", which is no point"),
            ("{ units = 'Pa', from = 'Flow' }", "either units or from"),
        ] {
            let text = format!(
                "format = 2\nid = 'a'\nname = 'A'\nunit_rules.flow = [{case}]\n[[groups]]\n\
                 name = ''\npoints = [{{ name = 'Flow', address = 0, units_from = 'flow' }}]"
            );
            let error = Profile::from_toml(&text).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
