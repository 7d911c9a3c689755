//! What a device is, as data: profiles, points, values, the read planner and the write rules.

mod catalog;
mod checks;
mod comms;
mod encoding;
mod live_scale;
mod notation;
mod planner;
mod point;
pub mod point_list;
pub mod point_sheet;
mod profile;
mod profile_file;
mod recipe;
mod register_write;
mod repeats;
#[cfg(test)]
mod tests;
mod time;
mod units;
mod value;
mod write;

pub use catalog::{Catalog, save_profile};
pub use checks::{PlannedCheck, Test};
pub use comms::{CommsRegisters, CommsRole};
pub use encoding::{ByteOrder, DataType, Raw};
pub use notation::Notation;
pub use planner::{Block, Learned, ReadRules, runs};
pub use point::{Access, BitField, Flag, Point, RAW_GROUP_PREFIX, is_default};
pub use profile::{MAX_POINTS, PointIndex, Profile, ProfileError};
pub use profile_file::{
    ExtendedServices, Gaps, Group, Limits, ProfileFile, ProfileId, Transport, Watchdog,
};
pub use recipe::{
    AddressChange, Aspect, Coded, Codes, FixedWrite, LineChange, LineMove, Password, RecipeError,
    Register, code_for,
};
pub use register_write::RegisterWrite;
pub use repeats::{Parts, Records};
pub use time::TimeFormat;
pub use units::UnitRules;
pub use value::{Reading, Value, ValueError, parse_number};
pub use write::{Addressee, WriteFunction, WritePlan, WriteRefusal};
