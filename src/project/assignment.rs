//! The plan for addressing a row of new units. It is saved, so that a run can be resumed.

use serde::{Deserialize, Serialize};

use crate::device::{AddressChange, LineChange, Profile, ProfileId, is_default};
use crate::modbus::{LineSettings, UnitId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Assignment {
    /// `None` for a device without a profile.
    pub profile: Option<ProfileId>,
    /// Used when the profile has no recipe of its own.
    pub recipe: Option<AddressChange>,
    /// Used when the profile has none of its own.
    #[serde(skip_serializing_if = "is_default")]
    pub line_change: LineChange,
    pub factory_address: UnitId,
    /// `None` if new units come with the line's own settings.
    pub arrives_as: Option<LineSettings>,
    /// Where counting starts, unless there is a list.
    pub first_address: UnitId,
    /// Goes before the address in each name, unless there is a list.
    pub name_prefix: String,
    pub uses_list: bool,
    /// As typed or pasted.
    pub list: String,
    #[serde(skip_serializing_if = "is_default")]
    pub skipped: Vec<UnitId>,
    pub hands_free: bool,
    /// The position among the project's backups of the one to apply to each new unit.
    pub backup: Option<usize>,
}

impl Default for Assignment {
    fn default() -> Self {
        Self {
            profile: None,
            recipe: None,
            line_change: LineChange::default(),
            factory_address: UnitId::FIRST,
            arrives_as: None,
            first_address: UnitId(10),
            name_prefix: "Unit".into(),
            uses_list: false,
            list: String::new(),
            skipped: Vec::new(),
            hands_free: false,
            backup: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PlannedUnit {
    pub address: UnitId,
    pub name: String,
}

/// A line of the typed list that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("Line {line}: {cause}.")]
pub struct ListError {
    line: usize,
    cause: ListFault,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
enum ListFault {
    #[error("\"{0}\" has no address")]
    NoAddress(String),
    #[error("{0} is outside 1 to 247")]
    OutOfRange(i64),
    #[error("{0} is the factory address")]
    FactoryAddress(UnitId),
    #[error("{0} is in the list twice")]
    Twice(UnitId),
}

impl Assignment {
    /// Plans for this kind of device as it leaves the factory.
    pub fn choose(&mut self, profile: Option<&Profile>) {
        let id = profile.map(|profile| profile.id().clone());
        if self.profile != id {
            (self.profile, self.recipe, self.line_change) = (id, None, LineChange::default());
        }
        self.backup = None;
        self.arrives_as = None;
        let Some(profile) = profile else { return };
        let file = profile.file();
        let universal = file.address_change.as_ref().and_then(|recipe| recipe.via_unit);
        self.factory_address = file.factory_unit.or(universal).unwrap_or(UnitId::FIRST);
        self.name_prefix = profile.name().split(' ').skip(1).collect::<Vec<_>>().join(" ");
        if file.line_change.settings().next().is_some() {
            self.arrives_as = file.factory_line;
        }
    }

    /// The whole plan, including what is done already. It never holds the factory address.
    pub fn planned(&self) -> Result<Vec<PlannedUnit>, ListError> {
        if !self.uses_list {
            let name = |address| format!("{} {address}", self.name_prefix).trim().to_owned();
            let addresses = self
                .first_address
                .upwards()
                .filter(|&it| it != self.factory_address && it.is_assignable());
            return Ok(addresses
                .map(|address| PlannedUnit { address, name: name(address) })
                .collect());
        }
        let mut planned: Vec<PlannedUnit> = Vec::new();
        let rows = self.list.lines().enumerate().filter(|(_, row)| !row.trim().is_empty());
        for (position, (index, row)) in rows.enumerate() {
            let fail = |cause| Err(ListError { line: index + 1, cause });
            let Some((number, name)) = split_row(row) else {
                if position == 0 {
                    continue;
                }
                return fail(ListFault::NoAddress(row.trim().to_owned()));
            };
            let Some(address) =
                u8::try_from(number).ok().map(UnitId).filter(|it| it.is_assignable())
            else {
                return fail(ListFault::OutOfRange(number));
            };
            if address == self.factory_address {
                return fail(ListFault::FactoryAddress(address));
            }
            if planned.iter().any(|it| it.address == address) {
                return fail(ListFault::Twice(address));
            }
            let name = if name.is_empty() { format!("Unit {address}") } else { name };
            planned.push(PlannedUnit { address, name });
        }
        Ok(planned)
    }
}

/// The address is the last cell that is a whole number; the other cells make the name.
fn split_row(row: &str) -> Option<(i64, String)> {
    let separator = ['\t', ';', ','].into_iter().find(|&it| row.contains(it));
    let mut cells: Vec<&str> = match separator {
        Some(separator) => row.split(separator).map(|it| it.trim().trim_matches('"')).collect(),
        None => row.split_whitespace().collect(),
    };
    let at = cells.iter().rposition(|cell| cell.parse::<i64>().is_ok())?;
    let number = cells.remove(at).parse().ok()?;
    cells.retain(|cell| !cell.is_empty());
    Some((number, cells.join(" ")))
}
