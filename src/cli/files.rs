//! `export`, `report` and `handover`, which need no link, and the shell's helpers.

use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory};

use super::arguments::{self, Arguments};
use super::output;
use super::{Error, Result};
use crate::device::save_profile;
use crate::project::Project;
use crate::report;

#[derive(Args)]
pub struct Export {
    /// A profile's id or file
    #[arg(long, value_name = "NAME|FILE")]
    profile: String,
    /// CSV if it ends in .csv, else TOML
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[arg(long, hide = true)]
    json: bool,
}

#[derive(Args)]
pub struct Report {
    /// A project file
    project: PathBuf,
    /// The HTML file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Append the journal of every write
    #[arg(long)]
    journal: bool,
    #[arg(long, hide = true)]
    json: bool,
}

#[derive(Args)]
pub struct Handover {
    /// A project file
    project: PathBuf,
    /// The XLSX file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[arg(long, hide = true)]
    json: bool,
}

pub fn refuse_to_overwrite(input: &Path, out: &Path) -> Result {
    match (input.canonicalize(), out.canonicalize()) {
        (Ok(input), Ok(out)) if input == out => {
            Err(Error::BadArguments(format!("--out would overwrite {}", input.display())))
        }
        _ => Ok(()),
    }
}

pub fn export(Export { profile, out, .. }: &Export) -> Result {
    Ok(save_profile(&*arguments::catalog().resolve(profile)?, out)?)
}

pub fn report(Report { project, out, journal, .. }: &Report) -> Result {
    refuse_to_overwrite(project, out)?;
    let (project, catalog) = Project::open(project, &arguments::catalog())?;
    for warning in project.override_warnings() {
        output::warn(&warning);
    }
    Ok(report::save(&project, &catalog, report::Options { journal: *journal }, out)?)
}

pub fn handover(Handover { project, out, .. }: &Handover) -> Result {
    refuse_to_overwrite(project, out)?;
    let (project, catalog) = Project::open(project, &arguments::catalog())?;
    Ok(report::handover::save(&project, &catalog, out)?)
}

pub fn completions(shell: clap_complete::Shell) -> Result {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "multidrop-cli", &mut script);
    output::print(&String::from_utf8_lossy(&script))
}

pub fn man_pages(folder: &Path) -> Result {
    let written = clap_mangen::generate_to(Arguments::command(), folder);
    written.map_err(|error| format!("Cannot write to {}: {error}", folder.display()).into())
}
