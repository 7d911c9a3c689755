//! Sample storage, min/max reduction, statistics, step analysis, tuning and recording.

mod awake;
mod expression;
mod history;
mod marker;
mod recorder;
pub mod recording;
mod series;
mod statistics;
mod step;
#[cfg(test)]
mod tests;
pub mod tuning;
mod units;
mod wall_time;

pub use expression::{Expression, ExpressionError, Mistake};
pub use history::History;
pub use marker::{Marker, MarkerKind, SignalName};
pub use recorder::{RecordError, Recorder};
pub use series::{Column, Sample, Series};
pub use statistics::Statistics;
pub use step::{NoStep, StepResponse};
pub use wall_time::{Timeline, WallTime};
