//! Multidrop commissions Modbus devices. This library exists for its two programs, and their
//! entry points are all that it offers. `docs/architecture.md` describes the modules.

#[macro_use]
mod names;

mod cli;
mod device;
mod files;
mod import;
mod link;
mod modbus;
mod poller;
mod project;
mod report;
mod sim;
mod trend;
mod ui;
mod workbench;

pub use cli::run as run_cli;
pub use ui::run as run_window;
