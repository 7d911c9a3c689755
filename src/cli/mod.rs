//! The command line: arguments and printing over the same workbench that the window uses.

mod arguments;
mod assigning;
mod commissioning;
mod files;
mod importing;
mod interrupt;
mod output;
mod reading;
mod records;
mod scanning;
mod session;
mod tuning;
mod watching;
mod writing;

use std::process::ExitCode;

use clap::Parser;

use crate::files::text_file::PathError;
use arguments::{Arguments, Subcommand};

#[derive(Debug)]
enum Error {
    BadArguments(String),
    /// The bus, a unit or a file failed, or a write was refused.
    Failed(String),
    /// Whoever was reading the output has gone.
    OutputClosed,
    Interrupted,
}

impl Error {
    fn bad_arguments(cause: impl ToString) -> Self {
        Self::BadArguments(cause.to_string())
    }

    fn failed(cause: impl ToString) -> Self {
        Self::Failed(cause.to_string())
    }
}

impl From<PathError> for Error {
    fn from(error: PathError) -> Self {
        Self::failed(error)
    }
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::Failed(message)
    }
}

type Result<T = ()> = std::result::Result<T, Error>;

/// Runs `multidrop-cli` with the process's arguments.
pub fn run() -> ExitCode {
    let result = match Arguments::parse().command {
        Subcommand::Read(arguments) => reading::read(&arguments),
        Subcommand::Write(arguments) => writing::write(&arguments),
        Subcommand::Raw(arguments) => writing::raw(&arguments),
        Subcommand::Command(arguments) => writing::command(&arguments),
        Subcommand::Scan(arguments) => scanning::scan(&arguments),
        Subcommand::Hosts(arguments) => scanning::hosts(&arguments),
        Subcommand::Assign(arguments) => assigning::assign(&arguments),
        Subcommand::Commission(arguments) => commissioning::commission(&arguments),
        Subcommand::Poll(arguments) => watching::poll(&arguments),
        Subcommand::Sniff(arguments) => watching::sniff(&arguments),
        Subcommand::Backup(arguments) => records::backup(&arguments),
        Subcommand::Compare(arguments) => records::compare(&arguments),
        Subcommand::Restore(arguments) => records::restore(&arguments),
        Subcommand::Import(arguments) => importing::import(&arguments),
        Subcommand::Export(arguments) => files::export(&arguments),
        Subcommand::Report(arguments) => files::report(&arguments),
        Subcommand::Handover(arguments) => files::handover(&arguments),
        Subcommand::Tune(arguments) => tuning::tune(&arguments),
        Subcommand::Completions { shell } => files::completions(shell),
        Subcommand::ManPages { folder } => files::man_pages(&folder),
    };
    let (code, message) = match result.and_then(|()| output::check_printed()) {
        Ok(()) | Err(Error::OutputClosed) => return ExitCode::SUCCESS,
        Err(Error::Failed(message)) => (1, message),
        Err(Error::Interrupted) => (interrupt::EXIT_CODE, "Interrupted.".into()),
        Err(Error::BadArguments(message)) => (2, message),
    };
    output::tell(&format!("error: {message}"));
    ExitCode::from(code)
}
