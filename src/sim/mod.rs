//! Simulated units on a paced line, for the demo site and for tests.

mod arrivals;
mod demo;
mod demo_loop;
mod fault;
mod firmware;
mod host;
mod line;
mod memory;
mod recipe;
mod unit;
mod wire;

pub use arrivals::Arrival;
pub use demo::{DEMO_UNITS, demo_site};
#[cfg(test)]
pub use fault::Fault;
#[cfg(test)]
pub use firmware::{Firmware, Intake};
#[cfg(test)]
pub use host::Gateway;
pub use line::SimLine;
pub use unit::SimUnit;
