#![allow(dead_code, unused_imports)]
#[macro_use]
mod names;

mod cli;
mod device;
mod files;
mod link;
mod modbus;
mod poller;
mod project;
mod sim;
mod trend;

pub use cli::run as run_cli;
