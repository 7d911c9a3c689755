//! What is kept: the project file, its journal and backups.

mod assignment;
mod backup;
mod checkout;
mod comparison;
mod computed;
mod device_kinds;
mod figure;
mod file;
mod journal;
mod line;
pub mod log;
mod logo;
mod migration;
mod packing;
mod places;
mod schedule;
mod stored;
#[cfg(test)]
mod tests;

pub use assignment::Assignment;
pub use backup::{Backup, BackupError, Setting};
pub use checkout::{Check, CheckResult, MAX_CHECKS, Override, Tally, Verdict};
pub use comparison::{Comparison, Deviation};
pub use computed::{ComputedSignal, MAX_COMPUTED};
pub use device_kinds::{ConfirmedMap, Evidence, SettingChoice, SettingFilter};
pub use figure::{Figure, FigureMarker, FigureSignal};
pub use file::{
    LaneScale, MAX_SITE_COLUMNS, PROJECT_EXTENSION, Past, PlaceError, Project, TrendLayout,
};
pub use journal::{EntryKind, JournalEntry, local_time, this_second};
pub use line::{Line, LineKey, RawRange, TrendedPoint, Unit, UnitKey};
pub use logo::Logo;
pub use places::Places;
pub use schedule::{NewDevice, RowState, ScheduleRow};
