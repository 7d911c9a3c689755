//! How a unit's settings stand against its reference backup.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::device::is_default;

/// From the last read of all of a unit's settings, and the writes that were read back since.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Comparison {
    pub time: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub deviations: Vec<Deviation>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deviation {
    pub point: String,
    pub wanted: String,
    /// `None` if the unit did not show it.
    pub held: Option<String>,
}
