//! The window. Panels read the state and return actions, which are applied after the frame.

mod app;
mod commands;
mod dialogs;
mod launch;
mod panels;
mod sounds;
mod state;
#[cfg(test)]
mod tests;
mod theme;
mod widgets;

pub use launch::run;
