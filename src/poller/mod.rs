//! The thread that owns a link: its scheduler, its jobs, and the messages to and from it.

mod advice;
mod bus;
mod clearance;
mod endpoint;
mod engine;
mod frame_sync;
mod gateway;
mod health;
mod hosts;
mod job_error;
mod jobs;
mod listeners;
mod messages;
mod pacing;
mod polling;
mod reading;
mod schedule;
mod shifting;
mod site;
mod task;
#[cfg(test)]
mod tests;
mod thread;
mod watchdog;

pub use clearance::{Cleared, WriteKey};
pub use endpoint::{Endpoint, LinkOptions};
pub use health::{Health, UnitHealth};
pub use hosts::{Host, HostRange, HostSearch};
pub use job_error::{JobError, UnitFailure};
pub use jobs::assign::{AssignEvent, AssignPlan, AssignProblem, AssignStage, RecipeStep};
pub use jobs::occupancy::{Occupant, PlannedAddress};
pub use jobs::scan::{
    Depth, Find, FindStatus, ScanEvent, ScanPlan, ScanSummary, UnitListError, line_sweep,
    parse_units,
};
pub use jobs::text_command::TextReply;
pub use jobs::write::{Outcome, WriteReport};
pub use messages::{
    Command, Event, Interest, Job, JobEvent, JobId, LinkState, Presence, UnitSetup, Values, Want,
};
pub use thread::{Poller, PollerDied};
