//! A profile as it is stored. `docs/profiles.md` explains each key.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::point::is_default;
use super::{AddressChange, ByteOrder, LineChange, Parts, PlannedCheck, Point, Records, UnitRules};
use crate::modbus::{
    Address, Function, LineSettings, MAX_READ_BITS, MAX_READ_REGISTERS, MAX_WRITE_REGISTERS, Table,
    UnitId,
};

pub const PROFILE_FORMAT: u32 = 3;

/// The short name by which flags and projects refer to a profile.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ProfileId(pub String);

impl ProfileId {
    /// An id that is also safe as a file name.
    pub fn from_name(name: &str) -> Self {
        let lower = name.to_lowercase();
        let words: Vec<_> =
            lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        Self(if words.is_empty() { "profile".into() } else { words.join("-") })
    }
}

impl fmt::Display for ProfileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    /// Also RTU over TCP, whose far end is a serial line.
    Serial,
    Tcp,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProfileFile {
    pub format: u32,
    pub id: ProfileId,
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub source: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub unconfirmed: String,
    /// The table may not match the unit: check its identity and ask before the first write.
    #[serde(default, skip_serializing_if = "is_default")]
    pub confirm_before_write: bool,
    /// For values of several registers that name no order of their own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub order: ByteOrder,
    #[serde(default, skip_serializing_if = "is_default")]
    pub gaps: Gaps,
    /// How many changes the non-volatile memory lasts.
    pub endurance: Option<u32>,
    /// Silence that the unit needs before each request.
    #[serde(default, skip_serializing_if = "is_default")]
    pub request_delay_ms: u16,
    pub factory_unit: Option<UnitId>,
    pub factory_line: Option<LineSettings>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub limits: Limits,
    /// Replaces `limits` over Modbus TCP.
    pub tcp_limits: Option<Limits>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub exceptions: BTreeMap<u8, String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub identity: Vec<IdentityCheck>,
    /// The identity points in one short line, each as `{its name}`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub identity_text: String,
    pub address_change: Option<AddressChange>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub line_change: LineChange,
    /// What to know before addressing it, such as that switches set the address.
    #[serde(default, skip_serializing_if = "is_default")]
    pub address_note: String,
    /// The points that hold its date and time, in address order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub clock: Vec<String>,
    pub watchdog: Option<Watchdog>,
    pub extended_services: Option<ExtendedServices>,
    pub parts: Option<Parts>,
    /// The list that a checkout of this device starts from.
    #[serde(default, skip_serializing_if = "is_default")]
    pub checks: Vec<PlannedCheck>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub records: Vec<Records>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub unit_rules: UnitRules,
    #[serde(default)]
    pub groups: Vec<Group>,
}

impl ProfileFile {
    pub fn named(name: &str) -> Self {
        Self {
            format: PROFILE_FORMAT,
            id: ProfileId::from_name(name),
            name: name.to_owned(),
            ..Self::default()
        }
    }

    /// Appends each point to the group that it names, which is made if need be.
    pub fn add_points(&mut self, points: impl IntoIterator<Item = Point>) {
        let named =
            self.groups.iter().enumerate().map(|(index, group)| (group.name.clone(), index));
        let mut places: BTreeMap<String, usize> = named.collect();
        for mut point in points {
            let place =
                *places.entry(std::mem::take(&mut point.group)).or_insert_with_key(|name| {
                    self.groups.push(Group { name: name.clone(), points: Vec::new() });
                    self.groups.len() - 1
                });
            self.groups[place].points.push(point);
        }
    }
}

/// What the unit does when a read covers addresses that the profile does not list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gaps {
    /// Reads cross them until the unit refuses.
    #[default]
    Unknown,
    Refused,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// Empty if not known.
    pub functions: Vec<Function>,
    pub read_registers: u16,
    pub read_bits: u16,
    pub write_registers: u16,
    /// Reads start at a multiple of this and cover a multiple of it.
    pub align: u16,
    pub max_clients: Option<u8>,
    /// The one address at which its own TCP port answers, whatever it has on RS-485.
    pub only_unit: Option<UnitId>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            functions: Vec::new(),
            read_registers: MAX_READ_REGISTERS,
            read_bits: MAX_READ_BITS,
            write_registers: MAX_WRITE_REGISTERS,
            align: 1,
            max_clients: None,
            only_unit: None,
        }
    }
}

impl Limits {
    pub fn supports(&self, function: Function) -> bool {
        self.functions.is_empty() || self.functions.contains(&function)
    }

    pub fn read_limit(&self, table: Table) -> u16 {
        if table.holds_bits() { self.read_bits } else { self.read_registers }
    }
}

/// One read that tells this kind of unit from others. It has one of the three expectations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IdentityCheck {
    #[serde(default, skip_serializing_if = "is_default")]
    pub table: Table,
    pub address: Address,
    #[serde(default, skip_serializing_if = "is_default")]
    pub equals: Vec<u16>,
    /// Text with one character in each register.
    #[serde(default, skip_serializing_if = "is_default")]
    pub chars: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub own_address: bool,
    /// Some units of the kind lack it. One of those is addressed once the user confirms its kind.
    #[serde(default, skip_serializing_if = "is_default")]
    pub optional: bool,
}

impl IdentityCheck {
    pub fn expected(&self, unit: UnitId) -> Vec<u16> {
        let own = self.own_address.then_some(u16::from(unit.0));
        self.equals.iter().copied().chain(self.chars.encode_utf16()).chain(own).collect()
    }
}

/// A holding register with the milliseconds that the unit may go without a frame; 0 is off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Watchdog {
    pub address: Address,
    /// Assumed until the register has been read.
    pub shortest_ms: u16,
    pub consequence: String,
}

/// A mailbox for text commands: a length register, then one character in each register.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ExtendedServices {
    pub address: Address,
    pub max_length: u16,
    /// Commands that start with this and go on with digits alone only read.
    pub query_prefix: String,
    pub status_length: u8,
    /// The first status character of a command that was carried out.
    pub success: char,
    /// The meaning of each first status character.
    pub statuses: BTreeMap<char, String>,
}

impl ExtendedServices {
    pub fn is_query(&self, command: &str) -> bool {
        command
            .strip_prefix(&self.query_prefix)
            .is_some_and(|digits| !digits.is_empty() && digits.chars().all(|c| c.is_ascii_digit()))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub name: String,
    #[serde(default)]
    pub points: Vec<Point>,
}
