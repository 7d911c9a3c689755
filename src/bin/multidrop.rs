//! The window.

// No console behind the window.
#![windows_subsystem = "windows"]

fn main() -> std::process::ExitCode {
    multidrop::run_window()
}
