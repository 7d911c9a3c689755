//! What is kept: the project file, its journal, backups, imported maps and the report.

mod assignment;
mod backup;
mod figure;
mod file;
pub mod import;
mod journal;
mod line;
mod places;
pub mod report;
#[cfg(test)]
mod tests;

pub use assignment::{Assignment, PlannedUnit};
pub use backup::Backup;
pub use figure::{Figure, FigureMarker, FigureSignal};
pub use file::{LaneScale, PROJECT_EXTENSION, Project, TrendLayout};
pub use journal::{EntryKind, JournalEntry, local_time};
pub use line::{Line, LineKey, RawRange, TrendedPoint, Unit, UnitKey};
pub use places::Places;
