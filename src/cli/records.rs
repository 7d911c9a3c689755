//! `backup`, `compare` and `restore`

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output, json_of};
use super::session::Session;
use super::writing::{REPORT_COLUMNS, report_row};
use super::{Error, Result};
use crate::poller::JobEvent;
use crate::project::{Backup, UnitKey};
use crate::workbench::{Scope, SettingsAction, differences};

#[derive(Args)]
pub struct Save {
    /// The backup file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Compare {
    /// A backup file
    file: PathBuf,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Restore {
    /// A backup file
    file: PathBuf,
    /// Go ahead and write
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    common: Common,
}

pub fn backup(Save { out, common }: &Save) -> Result {
    let profile = common.required_profile()?;
    let wanted = profile.settings().count();
    if wanted == 0 {
        return Err(format!("The profile {} has no settings to back up.", profile.id()).into());
    }
    if !profile.marks_settings() {
        output::warn("the profile marks no settings, so every writable holding register is saved");
    }
    let (mut session, unit) = Session::for_unit(common, &profile)?;
    session.run(SettingsAction::BackUp(unit), |_| Ok(()))?;
    let read = session.bench.plant.project.backups.last().cloned();
    let read = read.ok_or_else(|| Error::failed("No backup was made."))?;
    let backup = Backup { unit: profile.name().to_owned(), ..read };
    let saved = backup.settings.len();
    if saved == 0 {
        return Err(
            format!("Unit {} refused every setting of {}.", common.unit(), profile.id()).into()
        );
    }
    if saved < wanted {
        output::warn(&format!(
            "the unit refused {} of its settings, which are left out",
            wanted - saved
        ));
    }
    backup.save(out, &profile)?;
    output::tell(&format!("Saved {saved} settings to {}.", out.display()));
    Ok(())
}

/// A session in which the backup is the reference, and the number of its settings.
fn open_with(file: &Path, common: &Common) -> Result<(Session, UnitKey, usize)> {
    let backup = Backup::load(file)?;
    let profile = match &common.profile {
        Some(name) => common.load_profile(name)?,
        None => {
            common.in_order(backup.find_profile(&arguments::catalog()).map_err(Error::failed)?)?
        }
    };
    let count = backup.settings_for(&profile).map_err(Error::failed)?.len();
    if let Some(omissions) = backup.omissions(&profile) {
        output::warn(&omissions);
    }
    if backup.simulated {
        output::warn(&format!("{} was taken from a simulated unit", file.display()));
    }
    let (mut session, unit) = Session::for_unit(common, &profile)?;
    session.bench.apply(SettingsAction::Add(Box::new(backup)));
    Ok((session, unit, count))
}

pub fn compare(Compare { file, common }: &Compare) -> Result {
    let (mut session, unit, count) = open_with(file, common)?;
    session.run(SettingsAction::Compare(vec![unit]), |_| Ok(()))?;
    let plant = &session.bench.plant;
    let differing =
        differences(plant, &plant.project.backups[0], &[unit]).map_err(Error::failed)?;
    let keys = ["point", "address", "saved", "saved_units", "live", "live_units", "units"];
    let mut output = Output::table(common.json, &keys);
    for difference in &differing {
        let point = &difference.point;
        let value = |words: &[u16]| point.decode(words).value().map(json_of);
        let mut row = json!({
            "point": point.name, "table": point.table, "address": point.address,
            "saved": value(&difference.wanted), "live": difference.held[0].as_deref().and_then(value),
            "units": point.units,
        });
        if point.units != difference.held_units[0] {
            row["saved_units"] = std::mem::replace(&mut row["units"], "".into());
            row["live_units"] = difference.held_units[0].as_str().into();
        }
        output.row(&row)?;
    }
    match differing.len() {
        0 => Ok(()),
        differ => Err(format!("{differ} of {count} settings differ.").into()),
    }
}

pub fn restore(Restore { file, yes, common }: &Restore) -> Result {
    let (mut session, unit, _) = open_with(file, common)?;
    session.agrees = *yes;
    // A yes given in advance is to the whole file; one at the prompt is to the list shown there.
    let scope = if *yes { Scope::Everything } else { Scope::Differences };
    let mut output = Output::table(common.json, &REPORT_COLUMNS);
    session.bench.apply(SettingsAction::Restore(vec![unit], scope));
    let last_job = session.follow(|event| match event {
        JobEvent::Written(report) => output.row(&report_row(&report)),
        _ => Ok(()),
    })?;
    match session.bench.settings.restores.get(&unit).and_then(|restore| restore.result()) {
        Some(result) => result.clone().map_err(Error::failed),
        None => last_job.map_err(Error::failed),
    }
}
