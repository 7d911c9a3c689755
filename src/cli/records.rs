//! `backup`, `compare` and `restore`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output, json_of};
use super::session::Session;
use super::writing::{REPORT_COLUMNS, report_row};
use super::{Error, Result};
use crate::device::Profile;
use crate::poller::JobEvent;
use crate::project::{Backup, Evidence, SettingFilter, UnitKey};
use crate::workbench::{Scope, SettingsAction, differences};

#[derive(Args)]
struct Included {
    /// Treat a point as a setting although it was taken for an address or a line setting
    #[arg(long = "include", value_name = "POINT")]
    points: Vec<String>,
}

#[derive(Args)]
pub struct Save {
    /// The backup file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    included: Included,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Compare {
    /// A backup file
    file: PathBuf,
    #[command(flatten)]
    included: Included,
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
    included: Included,
    #[command(flatten)]
    common: Common,
}

/// A session with the one unit, and with the points that `--include` names among its settings.
fn open(
    common: &Common,
    profile: &Arc<Profile>,
    included: &Included,
) -> Result<(Session, UnitKey)> {
    let is_setting = |name: &&String| profile.settings().any(|point| point.name == **name);
    if let Some(name) = included.points.iter().find(|name| !is_setting(name)) {
        let id = profile.id();
        return Err(Error::BadArguments(format!("--include: \"{name}\" is no setting of {id}")));
    }
    let (mut session, unit) = Session::for_unit(common, profile)?;
    for point in included.points.iter().cloned() {
        session.bench.apply(SettingsAction::PutBack { unit, point, is_setting: true });
    }
    Ok((session, unit))
}

fn filter_of(session: &Session, unit: UnitKey) -> Result<SettingFilter<'_>> {
    session.bench.plant.setting_filter(unit).ok_or_else(|| Error::failed("The unit is gone."))
}

fn list_left_out(session: &Session, unit: UnitKey) -> Result {
    for (point, why) in filter_of(session, unit)?.left_out() {
        let name = &point.name;
        output::tell(&match why.evidence {
            Evidence::Recipe => format!("note: {name} is left out: {why}"),
            _ => format!("warning: {name} is left out: {why}. If not, add --include \"{name}\""),
        });
    }
    Ok(())
}

pub fn backup(Save { out, included, common }: &Save) -> Result {
    let profile = common.required_profile()?;
    let no_settings = || format!("The profile {} has no settings to back up.", profile.id());
    if profile.settings().next().is_none() {
        return Err(no_settings().into());
    }
    if !profile.marks_settings() {
        output::warn("the profile marks no settings, so every writable holding register is saved");
    }
    let (mut session, unit) = open(common, &profile, included)?;
    list_left_out(&session, unit)?;
    let wanted = filter_of(&session, unit)?.settings().count();
    if wanted == 0 {
        return Err(no_settings().into());
    }
    session.run(SettingsAction::BackUp(unit), |_| Ok(()))?;
    let read = session.bench.plant.project.backups.last();
    let read = Backup::clone(read.ok_or_else(|| Error::failed("No backup was made."))?);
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
fn open_with(
    file: &Path,
    included: &Included,
    common: &Common,
) -> Result<(Session, UnitKey, usize)> {
    let backup = Backup::load(file)?;
    let profile = match &common.profile {
        Some(name) => common.load_profile(name)?,
        None => {
            common.in_order(backup.find_profile(&arguments::catalog()).map_err(Error::failed)?)?
        }
    };
    backup.check_kind(&profile).map_err(Error::failed)?;
    let (mut session, unit) = open(common, &profile, included)?;
    let filter = filter_of(&session, unit)?;
    let count = backup.settings_for(&filter).map_err(Error::failed)?.len();
    if let Some(omissions) = backup.omissions(&filter) {
        output::warn(&omissions);
    }
    if backup.simulated {
        output::warn(&format!("{} was taken from a simulated unit", file.display()));
    }
    session.bench.apply(SettingsAction::Add(Box::new(backup)));
    Ok((session, unit, count))
}

pub fn compare(Compare { file, included, common }: &Compare) -> Result {
    let (mut session, unit, count) = open_with(file, included, common)?;
    session.run(SettingsAction::Compare(vec![unit]), |_| Ok(()))?;
    list_left_out(&session, unit)?;
    let plant = &session.bench.plant;
    let differing = differences(plant, &plant.project.backups[0], unit).map_err(Error::failed)?;
    let keys = ["point", "address", "saved", "saved_units", "live", "live_units", "units"];
    let mut output = Output::table(common.json, &keys);
    for difference in &differing {
        let point = &difference.point;
        let value = |words: &[u16]| point.decode(words).value().map(json_of);
        let mut row = json!({
            "point": point.name, "table": point.table, "address": point.address,
            "saved": value(&difference.wanted), "live": difference.held.as_deref().and_then(value),
            "units": point.units,
        });
        if point.units != difference.held_units {
            row["saved_units"] = std::mem::replace(&mut row["units"], "".into());
            row["live_units"] = difference.held_units.as_str().into();
        }
        output.row(&row)?;
    }
    match differing.len() {
        0 => Ok(()),
        differ => Err(format!("{differ} of {count} settings differ.").into()),
    }
}

pub fn restore(Restore { file, yes, included, common }: &Restore) -> Result {
    let (mut session, unit, _) = open_with(file, included, common)?;
    session.agrees = *yes;
    // A yes given in advance is to the whole file; one at the prompt is to the list shown there.
    let scope = if *yes { Scope::Everything } else { Scope::Differences };
    let mut output = Output::table(common.json, &REPORT_COLUMNS);
    session.bench.apply(SettingsAction::Restore(vec![unit], scope));
    let last_job = session.follow(|event| match event {
        JobEvent::Written(report) => output.row(&report_row(&report)),
        _ => Ok(()),
    })?;
    list_left_out(&session, unit)?;
    match session.bench.settings.restores.get(&unit).and_then(|restore| restore.result()) {
        Some(result) => result.clone().map_err(Error::failed),
        None => last_job.map_err(Error::failed),
    }
}
