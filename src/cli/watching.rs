//! `poll` and `sniff`

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output, sample_row};
use super::session::Session;
use super::{Error, Result};
use crate::device::{PointIndex, Profile};
use crate::link::{ActivityKind, Medium};
use crate::modbus::{UnitId, hex};
use crate::poller::{Command, Event, Interest, LinkOptions, LinkState, Values, Want};
use crate::trend::recording::{Heading, Row};
use crate::trend::{Recorder, Timeline};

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
    /// Also write a recording that the window can open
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
        return Ok([(common.unit, common.required_profile()?)].into());
    }
    let mut devices = Devices::new();
    for text in device {
        let malformed = || Error::BadArguments(format!("--device {text} is not like 32=remio"));
        let (unit, profile) = text.split_once('=').ok_or_else(malformed)?;
        let unit: UnitId = unit.parse().map_err(Error::BadArguments)?;
        if devices.insert(unit, common.load_profile(profile)?).is_some() {
            return Err(Error::BadArguments(format!("unit {unit} is given twice")));
        }
    }
    Ok(devices)
}

struct Recording {
    recorder: Recorder,
    columns: BTreeMap<(UnitId, PointIndex), usize>,
}

impl Recording {
    fn start(path: &std::path::Path, devices: &Devices) -> Result<Self> {
        let (mut headings, mut columns) = (Vec::new(), BTreeMap::new());
        for (&unit, profile) in devices {
            let points = profile.points().iter().enumerate();
            for (index, point) in points.filter(|(_, it)| it.is_trendable()) {
                columns.insert((unit, index), headings.len());
                headings.push(Heading {
                    name: format!("Unit {unit}: {}", point.name),
                    units: point.units.clone(),
                });
            }
        }
        Ok(Self { recorder: Recorder::start(path, &headings, || {})?, columns })
    }

    fn add(&self, timeline: Timeline, profile: &Profile, values: &Values) {
        let sample = |(index, point)| {
            let column = *self.columns.get(&(values.unit, index))?;
            Some((column, values.of(point)?.ok().and_then(|words| point.number(words))))
        };
        let samples: Vec<_> = profile.points_within(values.span).filter_map(sample).collect();
        if !samples.is_empty() {
            self.recorder.add(Row::Samples(timeline.wall(values.at), samples));
        }
    }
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
    let mut recording =
        arguments.record.as_ref().map(|path| Recording::start(path, &devices)).transpose()?;
    let interval = Duration::from_millis(arguments.interval.into());
    for (&unit, profile) in &devices {
        let wants = profile.readable_spans().map(|span| Want {
            span,
            interval,
            interest: Interest::Trended,
        });
        session.poller.send(Command::SetUp(common.setup(unit, profile)));
        session.poller.send(Command::Watch(unit, wants.collect()));
    }
    let names = devices.values().flat_map(|it| it.points()).map(|it| it.name.chars().count());
    let columns = [
        ("time", 29),
        ("unit", 4),
        ("point", names.max().unwrap_or(0).min(48)),
        ("address", 7),
        ("value", 12),
        ("units", 5),
        ("error", 0),
    ];
    let mut output = Output::streaming(common.json, &columns);
    let (mut timeline, mut armed, mut advised) =
        (Timeline::default(), BTreeSet::new(), BTreeSet::new());
    let (end, mut recording_failure) = (deadline(arguments.duration), None);
    while let Some(event) = session.next(end)? {
        timeline.follow_system_clock();
        match event {
            Event::Values(values) => {
                let Some(profile) = devices.get(&values.unit) else { continue };
                recording.iter().for_each(|it| it.add(timeline, profile, &values));
                let time = timeline.wall(values.at).iso();
                for (point, words) in profile
                    .points_within(values.span)
                    .filter_map(|(_, it)| Some((it, values.of(it)?)))
                {
                    let mut row = sample_row(profile, point, words);
                    (row["time"], row["unit"]) = (time.as_str().into(), values.unit.0.into());
                    output.row(&row)?;
                }
            }
            Event::Link(state) => devices.values().take(1).for_each(|it| tell_about(&state, it)),
            Event::Watchdog(unit, Some(_)) => drop(armed.insert(unit)),
            Event::Watchdog(unit, None) => drop(armed.remove(&unit)),
            Event::Health(health) => {
                for hint in health.hints.iter().filter(|hint| advised.insert(hint.title())) {
                    output::warn(&format!("{}. {} {}", hint.title(), hint.seen, hint.remedy()));
                }
            }
            _ => {}
        }
        if let Some(failure) = recording.as_ref().and_then(|it| it.recorder.failure()) {
            output::warn(&failure);
            recording_failure = Some(failure);
        }
    }
    for (unit, watchdog) in
        armed.iter().filter_map(|it| Some((it, devices.get(it)?.file().watchdog.as_ref()?)))
    {
        output::warn(&format!(
            "unit {unit} has an armed watchdog: now that polling ends, {}",
            watchdog.consequence
        ));
    }
    let failure = recording.as_mut().and_then(|it| it.recorder.finish()).or(recording_failure);
    failure.map_or(Ok(()), |_| Err("The recording is incomplete.".to_owned().into()))
}

pub fn sniff(Sniff { duration, common }: &Sniff) -> Result {
    let endpoint = common.endpoint()?;
    if endpoint.medium() == Medium::Tcp {
        return Err(Error::BadArguments(
            "a TCP connection carries no other master's traffic".into(),
        ));
    }
    let profile = common.optional_profile()?;
    let session = Session::open(&endpoint, LinkOptions { listen_only: true, ..common.options() })?;
    let columns = [
        ("time", 29),
        ("direction", 9),
        ("unit", 4),
        ("function", 8),
        ("frame", 26),
        ("meaning", 0),
    ];
    let mut output = Output::streaming(common.json, &columns);
    let (timeline, end) = (Timeline::default(), deadline(*duration));
    let mut answering = BTreeSet::new();
    while let Some(event) = session.next(end)? {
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
