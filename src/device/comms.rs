//! The registers by which a unit is reached: its address and its line settings.
//!
//! A recipe names them for certain. Without one they are told by their names and values, since a
//! copied address or baud rate takes a unit off the line.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{AddressChange, LineChange, Point, PointIndex, Profile, RegisterWrite};
use crate::modbus::Baud;

/// As whole words, or at the end of a compound one.
const ADDRESS_ENDINGS: &str = "address addr adresse adress adres osoite indirizzo direccion \
    dirección";
/// One of `OWNERS` and then one of `NUMBERS`, as in "slave id", is an address too.
const OWNERS: &str = "slave server modbus mb unit node station bus device rtu";
const NUMBERS: &str = "id no nr number adr";
/// At the start of a word, or of two words run together.
const LINE_STEMS: &str = "baud bps kbps bitrate datarate parit stopbit stoppbit databit \
    datenbit subnet netmask networkmask dhcp tcpport";
/// One of `LINKS` with one of `LINK_SETTINGS`, as in "comm speed", is a line setting too.
const LINKS: &str = "modbus rs 485 port serial uart com comm comms communication \
    communications bus transmission";
const LINK_SETTINGS: &str = "speed rate format framing frame mode protocol config \
    configuration settings parameters";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CommsRole {
    Address,
    LineSetting,
}

named_variants!(CommsRole, "role", { Address => "address", LineSetting => "line settings" });

/// Those that recipes name.
#[derive(Default)]
pub struct CommsRegisters(Vec<(Point, CommsRole)>);

impl CommsRegisters {
    pub fn add(&mut self, recipe: Option<&AddressChange>, line_change: &LineChange) {
        self.0.extend(recipe.map(|recipe| (recipe.register.point(), CommsRole::Address)));
        for (_, coded) in line_change.settings() {
            self.0.push((coded.register.point(), CommsRole::LineSetting));
        }
    }

    pub fn has_address(&self) -> bool {
        self.0.iter().any(|(_, role)| *role == CommsRole::Address)
    }

    pub fn touched_by(&self, write: &RegisterWrite) -> impl Iterator<Item = &(Point, CommsRole)> {
        self.0.iter().filter(|(register, _)| write.touches(register))
    }

    pub fn role_of(&self, point: &Point) -> Option<CommsRole> {
        let near = self.0.iter().filter(|(it, _)| it.own_span().overlaps(point.own_span()));
        let mut touched = near.filter(|(it, _)| RegisterWrite::of_point(point, None).touches(it));
        touched.next().map(|(_, role)| *role)
    }
}

/// Worked out when first needed, and no part of what makes two profiles equal.
#[derive(Clone, Debug, Default)]
pub(super) struct LikelyRoles(OnceLock<BTreeMap<PointIndex, CommsRole>>);

impl PartialEq for LikelyRoles {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Profile {
    pub fn comms_registers(&self) -> CommsRegisters {
        let mut registers = CommsRegisters::default();
        registers.add(self.file().address_change.as_ref(), &self.file().line_change);
        registers
    }

    /// The writable points whose names, or the names of whose values, give them a role.
    pub fn likely_comms_roles(&self) -> &BTreeMap<PointIndex, CommsRole> {
        self.likely_roles.0.get_or_init(|| {
            let writable =
                self.points().iter().enumerate().filter(|(_, point)| point.is_writable());
            writable
                .filter_map(|(index, point)| Some((index, point.likely_comms_role()?)))
                .collect()
        })
    }
}

impl Point {
    fn likely_comms_role(&self) -> Option<CommsRole> {
        let words = words_in(&self.name);
        let has =
            |list: &str| list.split(' ').any(|listed| words.iter().any(|word| word == listed));
        let pairs: Vec<String> = words.windows(2).map(<[String]>::concat).collect();
        let compounds = || words.iter().chain(&pairs);
        let is_numbered = |word: &String| {
            let mut rests = OWNERS.split(' ').filter_map(|owner| word.strip_prefix(owner));
            rests.any(|rest| NUMBERS.split(' ').any(|number| number == rest))
        };
        if words.iter().any(|word| ADDRESS_ENDINGS.split(' ').any(|ending| word.ends_with(ending)))
            || compounds().any(is_numbered)
        {
            return Some(CommsRole::Address);
        }
        let is_line_setting = compounds()
            .any(|word| LINE_STEMS.split(' ').any(|it| word.starts_with(it)))
            || (has(LINKS) && has(LINK_SETTINGS))
            || self.has_line_setting_values();
        is_line_setting.then_some(CommsRole::LineSetting)
    }

    fn has_line_setting_values(&self) -> bool {
        let values: Vec<Vec<String>> = self.names.values().map(|name| words_in(name)).collect();
        let offers = |text: &str| values.iter().any(|words| words.concat().contains(text));
        let has_word = |text: &str| values.iter().flatten().any(|word| word == text);
        let rates = Baud::COMMON.iter().filter(|rate| has_word(&rate.to_string()));
        (rates.count() >= 2 && has_word("9600"))
            || (offers("8n1") && offers("8e1"))
            || (has_word("even") && has_word("odd"))
            || ["baud", "bd", "bps", "bit/s"].contains(&self.units.to_lowercase().as_str())
    }
}

/// In lower case, parted at anything but a letter or digit, and where `SlaveID2` changes its kind.
fn words_in(name: &str) -> Vec<String> {
    let mut text = String::new();
    let mut last = ' ';
    for letter in name.chars() {
        if (last.is_lowercase() && letter.is_uppercase())
            || last.is_numeric() != letter.is_numeric()
        {
            text.push(' ');
        }
        text.push(if letter.is_alphanumeric() { letter } else { ' ' });
        last = letter;
    }
    text.to_lowercase().split_whitespace().map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Catalog;

    #[test]
    fn names_and_named_values_tell_an_address_or_a_line_setting() {
        let role = |name: &str, keys: &str| {
            let point: Point =
                toml::from_str(&format!("name = '{name}'\naddress = 0\n{keys}")).unwrap();
            point.likely_comms_role()
        };
        for name in
            ["Slave address", "SlaveID", "MB_ADDR", "Geräteadresse", "Station No.", "IP address 1"]
        {
            assert_eq!(role(name, ""), Some(CommsRole::Address), "{name}");
        }
        for name in ["Baudrate", "Parität", "Stop bits", "RS485 speed", "Comm. format", "COM1 mode"]
        {
            assert_eq!(role(name, ""), Some(CommsRole::LineSetting), "{name}");
        }
        for keys in
            ["names = { 0 = '9600', 1 = '19200 bps' }", "names = { 0 = '8N1', 1 = '8-E-1' }"]
        {
            assert_eq!(role("P14.01", keys), Some(CommsRole::LineSetting), "{keys}");
        }
        for name in [
            "Fan speed",
            "Comfort mode",
            "Units of flow",
            "DC bus limit",
            "Stop delay",
            "Disparity limit",
        ] {
            assert_eq!(role(name, ""), None, "{name}");
        }
    }

    #[test]
    fn no_built_in_setting_passes_for_one() {
        for profile in Catalog::default().all() {
            let mistaken = profile.settings().find(|point| point.likely_comms_role().is_some());
            assert_eq!(mistaken, None);
        }
    }
}
