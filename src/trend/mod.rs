//! Sample storage, min/max reduction, statistics, step analysis and recording.

mod history;
mod recorder;
pub mod recording;
mod series;
mod statistics;
mod step;
#[cfg(test)]
mod tests;
mod wall_time;

pub use history::{History, Marker, MarkerKind};
pub use recorder::{RecordError, Recorder};
pub use series::{Column, Sample, Series};
pub use statistics::Statistics;
pub use step::{NoStep, StepResponse};
pub use wall_time::{Timeline, WallTime};
