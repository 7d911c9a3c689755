//! Tests of the built programs and of the source tree, in one binary to keep linking short.

// Helpers outside `#[test]` functions may fail the test too.
#![allow(clippy::unwrap_used)]

mod files;
mod layers;
mod links;
mod units;

use std::process::Command;

use serde_json::Value;

fn cli(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_multidrop-cli"));
    // Keeps the user's own profiles out of the tests.
    command.env("MULTIDROP_HOME", env!("CARGO_TARGET_TMPDIR"));
    command.args(arguments.split_whitespace());
    command
}

/// The rows of a command that must succeed.
fn rows(command: &mut Command) -> Vec<Value> {
    let output = command.arg("--json").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
