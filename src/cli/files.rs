//! `import`, `export` and `report`, which need no link, and the shell's helpers.

use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory};
use serde_json::json;

use super::arguments::{self, Arguments};
use super::output::{self, Output};
use super::{Error, Result};
use crate::device::{Catalog, Notation, Profile, ProfileFile, save_profile};
use crate::import::{Choices, ImportError, RegisterMap};
use crate::modbus::Table;
use crate::project::Project;
use crate::report;

#[derive(Args)]
pub struct Import {
    /// CSV, TSV, XLSX or modpoll's CSV
    file: PathBuf,
    /// How the file counts addresses: wire, one-based or modicon (3xxxx, 4xxxx)
    #[arg(long)]
    numbering: Option<Notation>,
    /// The table of rows that name none
    #[arg(long)]
    table: Option<Table>,
    /// Save the result as a profile
    #[arg(long, value_name = "PROFILE")]
    out: Option<PathBuf>,
    /// One JSON object on each line instead of a table
    #[arg(long)]
    json: bool,
}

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
    #[arg(long, hide = true)]
    json: bool,
}

fn refuse_to_overwrite(input: &Path, out: &Path) -> Result {
    match (input.canonicalize(), out.canonicalize()) {
        (Ok(input), Ok(out)) if input == out => {
            Err(Error::BadArguments(format!("--out would overwrite {}", input.display())))
        }
        _ => Ok(()),
    }
}

pub fn import(Import { file, numbering, table, out, json }: &Import) -> Result {
    out.iter().try_for_each(|out| refuse_to_overwrite(file, out))?;
    let imported =
        RegisterMap::open(file)?.import(Choices { numbering: *numbering, table: *table });
    let imported = imported.map_err(|error| {
        let remedy = if matches!(error, ImportError::AmbiguousNumbering(_)) {
            ": say which with --numbering wire, one-based or modicon"
        } else {
            ""
        };
        format!("Cannot import {}: {error}{remedy}", file.display())
    })?;
    imported.notes.iter().for_each(|note| output::warn(&note.to_string()));
    if let Some(out) = out {
        let id = Catalog::default().unused_id(imported.profile.id());
        let renamed = Profile::new(ProfileFile { id, ..imported.profile.file().clone() });
        save_profile(&renamed.map_err(|error| error.to_string())?, out)?;
    }
    let mut output = Output::table(
        *json,
        &["name", "table", "address", "bit", "type", "order", "scale", "units", "access"],
    );
    imported.profile.points().iter().try_for_each(|point| {
        output.row(&json!({
            "name": point.name, "table": point.table, "address": point.address, "bit": point.field.map(|it| it.first),
            "type": point.data_type, "order": point.order.unwrap_or_default(), "scale": point.scale.unwrap_or(1.0),
            "offset": point.offset.unwrap_or(0.0), "units": point.units, "access": point.access,
        }))
    })
}

pub fn export(Export { profile, out, .. }: &Export) -> Result {
    Ok(save_profile(&*arguments::catalog().resolve(profile)?, out)?)
}

pub fn report(Report { project, out, .. }: &Report) -> Result {
    refuse_to_overwrite(project, out)?;
    let (project, catalog) = Project::open(project, &arguments::catalog())?;
    Ok(report::save(&project, &catalog, out)?)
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
