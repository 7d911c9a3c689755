//! `poll` and `sniff`

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output, sample_row};
use super::reading::read_unit_selectors;
use super::session::Session;
use super::{Error, Result};
use crate::device::Profile;
use crate::link::{ActivityKind, Medium};
use crate::modbus::{UnitId, hex};
use crate::poller::{Event, LinkOptions, LinkState};
use crate::workbench::{Notice, Notification, Polling, Tone, TrendAction};

#[derive(Args)]
pub struct Poll {
    /// A unit and its profile; may be given several times [default: --unit with --profile]
    #[arg(long, value_name = "UNIT=PROFILE", num_args = 1..)]
    device: Vec<String>,
    /// 0 is as fast as the wire allows
    #[arg(long, default_value_t = 1000, value_name = "MS")]
    interval: u32,
    /// [default: until interrupted]
    #[arg(long, value_name = "S", value_parser = arguments::seconds)]
    duration: Option<Duration>,
    /// Also write a recording that the window can open; a file that is there gets a numbered name
    #[arg(long, value_name = "FILE.csv")]
    record: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Sniff {
    /// [default: until interrupted]
    #[arg(long, value_name = "S", value_parser = arguments::seconds)]
    duration: Option<Duration>,
    #[command(flatten)]
    common: Common,
}

type Devices = BTreeMap<UnitId, Arc<Profile>>;

fn devices(Poll { device, common, .. }: &Poll) -> Result<Devices> {
    if device.is_empty() && common.profile.is_none() {
        return Err(Error::BadArguments("poll needs --device UNIT=PROFILE".into()));
    }
    if device.is_empty() {
        return Ok([(common.unit(), common.required_profile()?)].into());
    }
    let mut devices = Devices::new();
    for text in device {
        let malformed = || Error::BadArguments(format!("--device {text} is not like 32=remio"));
        let (unit, profile) = text.split_once('=').ok_or_else(malformed)?;
        let unit: UnitId = unit.parse().map_err(Error::bad_arguments)?;
        if devices.insert(unit, common.load_profile(profile)?).is_some() {
            return Err(Error::BadArguments(format!("unit {unit} is given twice")));
        }
    }
    Ok(devices)
}

/// Renames `run.csv` to the first free one of `run.1.csv`, `run.2.csv` and so on.
fn set_aside(path: &Path) -> Result {
    if !path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Ok(());
    }
    let numbered = |number: u32| match path.extension() {
        Some(extension) => path.with_extension(format!("{number}.{}", extension.display())),
        None => path.with_extension(number.to_string()),
    };
    let kept = (1..).map(numbered).find(|it| it.symlink_metadata().is_err()).unwrap_or_default();
    let (from, to) = (path.display(), kept.display());
    std::fs::rename(path, &kept).map_err(|error| format!("Cannot keep {from} as {to}: {error}"))?;
    output::tell(&format!("note: the earlier {from} is kept as {to}"));
    Ok(())
}

/// Fails with what the workbench has told about a recording that went wrong.
fn check_recording(session: &mut Session) -> Result {
    while let Some(notification) = session.bench.next_notification() {
        if let Notification::Notice(Notice { tone: Tone::Danger, text, .. }) = notification {
            return Err(Error::Failed(text));
        }
    }
    Ok(())
}

fn deadline(duration: Option<Duration>) -> Option<Instant> {
    Instant::now().checked_add(duration?)
}

fn tell_about(state: &LinkState, profile: &Profile) {
    match state {
        LinkState::Lost(error) => output::warn(&error.explain(profile)),
        LinkState::Open(name) => output::tell(&format!("Connected to {name} again.")),
        LinkState::Closed(_) => {}
    }
}

pub fn poll(arguments: &Poll) -> Result {
    let common = &arguments.common;
    let devices = devices(arguments)?;
    let mut session = Session::open(&common.endpoint()?, common.options())?;
    for (&unit, profile) in &devices {
        session.add(common.describe(unit), profile)?;
    }
    for (&unit, profile) in &devices {
        // A record brings its own, but the headings of a recording cannot wait for that.
        let selectors = profile.points().iter().flat_map(|point| profile.unit_selectors_of(point));
        let needed = selectors.filter(|it| !it.is_in_record || arguments.record.is_some());
        // Polling reports a unit that does not answer.
        let _ = read_unit_selectors(&mut session, unit, needed);
    }
    if let Some(path) = &arguments.record {
        set_aside(path)?;
        session.bench.apply(TrendAction::RecordEverything(path.clone()));
        while session.bench.trend.recorder().is_some_and(|recorder| !recorder.is_open()) {
            session.wait();
            session.bench.catch_up();
        }
    }
    check_recording(&mut session)?;
    let interval = Duration::from_millis(arguments.interval.into());
    session.bench.plant.set_polling(Polling::Everything(interval));
    let names = devices.values().flat_map(|it| it.points()).map(|it| it.name.chars().count());
    let columns = [
        ("time", 29),
        ("unit", 4),
        ("point", names.max().unwrap_or(0).min(48)),
        ("address", 7),
        ("value", 12),
        ("units", 8),
        ("error", 0),
    ];
    let mut output = Output::streaming(common.json, &columns);
    let (end, mut advised, mut is_recording_whole) =
        (deadline(arguments.duration), BTreeSet::new(), true);
    while let Some(notification) = session.next(end)? {
        match notification {
            Notification::Heard(Event::Values(values)) => {
                let Some(profile) = devices.get(&values.unit) else { continue };
                let plant = &session.bench.plant;
                let live = plant.unit_at(session.line, values.unit).and_then(|key| plant.live(key));
                let time = plant.timeline.wall(values.at).iso();
                for (_, point) in profile.points_within(values.span) {
                    let Some(words) = values.of(point) else { continue };
                    let units = live.map_or("", |live| live.units_of(point));
                    let mut row = sample_row(profile, point, units, words);
                    row["time"] = time.as_str().into();
                    row["unit"] = values.unit.0.into();
                    output.row(&row)?;
                }
            }
            Notification::Heard(Event::Link(state)) => {
                tell_about(&state, &devices.values().next().cloned().unwrap_or_default());
            }
            Notification::Heard(Event::Health(health)) => {
                for hint in health.hints.iter().filter(|hint| advised.insert(hint.title())) {
                    output::warn(&format!("{}. {} {}", hint.title(), hint.seen, hint.remedy()));
                }
            }
            Notification::Notice(Notice { tone: Tone::Danger, text, .. }) => {
                output::warn(&text);
                is_recording_whole = false;
            }
            Notification::Notice(Notice { tone: Tone::Warning, text, .. }) => output::warn(&text),
            _ => {}
        }
    }
    session.bench.shut_down();
    session.bench.catch_up();
    check_recording(&mut session)?;
    if is_recording_whole { Ok(()) } else { Err(Error::failed("The recording is incomplete.")) }
}

pub fn sniff(Sniff { duration, common }: &Sniff) -> Result {
    let endpoint = common.endpoint()?;
    if endpoint.medium() == Medium::Tcp {
        return Err(Error::BadArguments(
            "a TCP connection carries no other master's traffic".into(),
        ));
    }
    let profile = common.optional_profile()?;
    let mut session =
        Session::open(&endpoint, LinkOptions { listen_only: true, ..common.options() })?;
    let columns = [
        ("time", 29),
        ("direction", 9),
        ("unit", 4),
        ("function", 8),
        ("frame", 26),
        ("meaning", 0),
    ];
    let mut output = Output::streaming(common.json, &columns);
    let end = deadline(*duration);
    let mut answering = BTreeSet::new();
    while let Some(notification) = session.next(end)? {
        let Notification::Heard(event) = notification else { continue };
        let timeline = session.bench.plant.timeline;
        let (activity, dropped) = match event {
            Event::Traffic { activity, dropped } => (activity, dropped),
            Event::Link(state) => {
                tell_about(&state, &profile);
                continue;
            }
            _ => continue,
        };
        if dropped > 0 {
            output::warn(&format!("{dropped} frames came faster than they could be printed"));
        }
        for activity in activity {
            let (direction, unit, request) = match &activity.kind {
                ActivityKind::Overheard { unit, request } => ("request", unit, request),
                ActivityKind::Reply { unit, request, .. } => {
                    answering.insert(*unit);
                    ("reply", unit, request)
                }
                _ => {
                    output::tell(&format!("skipped: {}", hex::spaced(&activity.bytes)));
                    continue;
                }
            };
            output.row(&json!({
                "time": timeline.wall(activity.from).iso(), "direction": direction, "unit": unit,
                "function": request.function(), "frame": hex::compact(&activity.bytes).to_lowercase(),
                "meaning": activity.describe(&profile),
            }))?;
        }
    }
    let units: Vec<_> = answering.iter().map(UnitId::to_string).collect();
    output::tell(&format!(
        "Units heard: {}",
        if units.is_empty() { "none".into() } else { units.join(", ") }
    ));
    Ok(())
}
