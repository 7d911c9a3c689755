//! `backup`, `compare` and `restore`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use super::Result;
use super::arguments::{self, Common};
use super::output::{self, Output, confirm, json_of};
use super::session::Session;
use super::writing::{REPORT_COLUMNS, report_row, warn_if_unconfirmed};
use crate::device::{Point, Profile};
use crate::modbus::UnitId;
use crate::poller::{Endpoint, Job, JobEvent, Values};
use crate::project::Backup;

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

/// A point, its saved words, and what the unit holds unless it refused.
type Difference<'a> = (&'a Point, &'a [u16], Option<Vec<u16>>);
type Settings = Vec<(Point, Vec<u16>)>;

fn snapshot<'a>(
    session: &mut Session,
    unit: UnitId,
    points: impl Iterator<Item = &'a Point>,
) -> Result<Vec<Values>> {
    let mut read = Vec::new();
    let job =
        Job::Snapshot { unit, spans: points.map(Point::span).collect(), check_identity: true };
    session.run(job, |event| {
        if let JobEvent::Values(values) = event {
            read.push(values);
        }
        Ok(())
    })?;
    Ok(read)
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
    let read =
        snapshot(&mut Session::for_unit(common, &profile)?, common.unit, profile.settings())?;
    let mut backup = Backup::new(&profile, common.unit, profile.name(), &read);
    backup.simulated = common.endpoint()? == Endpoint::Demo;
    let saved = backup.settings.len();
    if saved == 0 {
        return Err(
            format!("Unit {} refused every setting of {}.", common.unit, profile.id()).into()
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

fn load(file: &Path, common: &Common) -> Result<(Arc<Profile>, Settings)> {
    let backup = Backup::load(file)?;
    let profile = match &common.profile {
        Some(name) => common.load_profile(name)?,
        None => common.in_order(backup.find_profile(&arguments::catalog())?)?,
    };
    let settings = backup.settings_for(&profile)?;
    Ok((profile, settings))
}

/// The settings that differ, each with what the unit holds if it let that be read.
fn differences<'a>(
    session: &mut Session,
    unit: UnitId,
    settings: &'a Settings,
) -> Result<Vec<Difference<'a>>> {
    let read = snapshot(session, unit, settings.iter().map(|it| &it.0))?;
    let differs = |(point, saved): &'a (Point, Vec<u16>)| {
        let live = read.iter().find_map(|values| values.of(point)?.ok());
        live.is_none_or(|live| !point.holds_same(saved, live))
            .then(|| (point, &saved[..], live.map(<[u16]>::to_vec)))
    };
    Ok(settings.iter().filter_map(differs).collect())
}

pub fn compare(Compare { file, common }: &Compare) -> Result {
    let (profile, settings) = load(file, common)?;
    let differing = differences(&mut Session::for_unit(common, &profile)?, common.unit, &settings)?;
    let mut output = Output::table(common.json, &["point", "address", "saved", "live", "units"]);
    for (point, saved, live) in &differing {
        let value = |words: &[u16]| point.decode(words).value().map(json_of);
        output.row(&json!({
            "point": point.name, "table": point.table, "address": point.address,
            "saved": value(saved), "live": live.as_deref().and_then(value), "units": point.units,
        }))?;
    }
    match differing.len() {
        0 => Ok(()),
        count => Err(format!("{count} of {} settings differ.", settings.len()).into()),
    }
}

pub fn restore(Restore { file, yes, common }: &Restore) -> Result {
    let (profile, settings) = load(file, common)?;
    let mut session = Session::for_unit(common, &profile)?;
    if !yes {
        let differing = differences(&mut session, common.unit, &settings)?;
        for (point, saved, live) in &differing {
            let live = live.as_ref().map_or("unreadable".into(), |words| point.describe(words));
            output::tell(&format!("{}: {live} → {}", point.name, point.describe(saved)));
        }
        let count =
            format!("This writes {} of the settings of unit {}.", differing.len(), common.unit);
        let dangers = differing.iter().filter_map(|it| it.0.danger.clone());
        confirm(&[count].into_iter().chain(dangers).collect::<Vec<_>>(), false)?;
    }
    warn_if_unconfirmed(&profile);
    let mut output = Output::table(common.json, &REPORT_COLUMNS);
    session.run(Job::Restore(common.unit, settings), |event| match event {
        JobEvent::Written(report) => output.row(&report_row(&report)),
        _ => Ok(()),
    })
}
