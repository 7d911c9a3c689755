//! Simulated units on a paced line, for the demo site and for tests.

mod demo;
mod fault;
mod line;
mod unit;

pub use demo::{DEMO_UNITS, demo_site};
#[cfg(test)]
pub use fault::Fault;
pub use line::SimLine;
pub use unit::SimUnit;
