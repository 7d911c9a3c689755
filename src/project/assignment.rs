//! How rows are made by counting up, and how a run goes through the schedule.

use serde::{Deserialize, Serialize};

use super::NewDevice;
use crate::device::{AddressChange, LineChange, ProfileId, is_default};
use crate::modbus::{LineSettings, UnitId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Assignment {
    /// These six are the `NewDevice` that was last counted up.
    pub profile: Option<ProfileId>,
    pub recipe: Option<AddressChange>,
    #[serde(skip_serializing_if = "is_default")]
    pub line_change: LineChange,
    pub factory_address: UnitId,
    pub arrives_as: Option<LineSettings>,
    pub backup: Option<usize>,
    pub first_address: UnitId,
    /// Goes before the address in each name.
    pub name_prefix: String,
    pub hands_free: bool,
    /// The next unit is not asked for until the last one has its settings.
    #[serde(skip_serializing_if = "is_default")]
    pub bench_mode: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub sets_clocks: bool,
    /// From a project of format 1 or 2: a typed list that has not become rows, since it has a
    /// fault or was not in use.
    #[serde(skip_serializing_if = "is_default")]
    pub list: String,
    #[serde(skip_serializing_if = "is_default")]
    pub uses_list: bool,
    /// From such a project too: addresses that counting up passes over.
    #[serde(skip_serializing_if = "is_default")]
    pub skipped: Vec<UnitId>,
}

impl Default for Assignment {
    fn default() -> Self {
        Self {
            profile: None,
            recipe: None,
            line_change: LineChange::default(),
            factory_address: UnitId::FIRST,
            arrives_as: None,
            backup: None,
            first_address: UnitId(10),
            name_prefix: "Unit".into(),
            hands_free: false,
            bench_mode: false,
            sets_clocks: false,
            list: String::new(),
            uses_list: false,
            skipped: Vec::new(),
        }
    }
}

impl Assignment {
    pub fn device(&self) -> NewDevice {
        let Self { profile, recipe, line_change, factory_address, arrives_as, backup, .. } =
            self.clone();
        NewDevice { profile, recipe, line_change, factory_address, arrives_as, backup }
    }

    pub fn set_device(&mut self, device: NewDevice) {
        let NewDevice { profile, recipe, line_change, factory_address, arrives_as, backup } =
            device;
        *self = Self {
            profile,
            recipe,
            line_change,
            factory_address,
            arrives_as,
            backup,
            ..self.clone()
        };
    }
}
