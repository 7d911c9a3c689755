//! The log of frames, within a bound, and the units overheard on a line.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::gate::Gate;
use super::plant::{Invalidation, Reach};
use super::workflow::{JobUpdate, Workflow};
use super::{Notification, Plant, Tone};
use crate::device::{Profile, runs};
use crate::link::{Activity, ActivityKind, Mode, Timeliness};
use crate::modbus::{Reply, Span, UnitId, hex};
use crate::poller::{Command, Values};
use crate::project::{LineKey, RawRange, Unit};
use crate::trend::WallTime;

const MOST_ENTRIES: usize = 20_000;
const MOST_SPANS_OVERHEARD: usize = 200;

#[derive(Clone)]
pub struct TrafficEntry {
    /// Counts up.
    pub number: u64,
    pub line: LineKey,
    pub time: WallTime,
    pub kind: &'static str,
    pub tone: Tone,
    pub unit: Option<UnitId>,
    pub delay_ms: Option<u128>,
    pub bytes: String,
    pub meaning: String,
    awaits_reply: bool,
}

impl TrafficEntry {
    pub const COLUMNS: [&str; 6] = ["Time", "Direction", "Unit", "Delay [ms]", "Bytes", "Meaning"];

    pub fn cells(&self) -> Vec<String> {
        let unit = self.unit.map(|it| it.to_string()).unwrap_or_default();
        let delay = self.delay_ms.map(|it| it.to_string()).unwrap_or_default();
        vec![
            self.time.iso(),
            self.kind.into(),
            unit,
            delay,
            self.bytes.clone(),
            self.meaning.clone(),
        ]
    }
}

#[derive(Default)]
pub struct Traffic {
    pub entries: VecDeque<TrafficEntry>,
    pub dropped: u64,
    next_number: u64,
    /// What another master reads from units that are not in the project.
    overheard: BTreeMap<(LineKey, UnitId), BTreeSet<Span>>,
}

impl Traffic {
    pub(super) fn overheard(&mut self, line: LineKey, values: &Values) {
        let spans = self.overheard.entry((line, values.unit)).or_default();
        if values.words.is_ok() && spans.len() < MOST_SPANS_OVERHEARD {
            spans.insert(values.span);
        }
    }

    fn add(&mut self, entry: TrafficEntry, answers: bool) {
        let is_request = entry.delay_ms.is_none() && entry.unit.is_some();
        let mut recent = self.entries.iter_mut().rev().take(50);
        if let Some(open) = recent
            .find(|it| it.line == entry.line && it.awaits_reply)
            .filter(|_| answers || is_request)
        {
            open.awaits_reply = false;
            if !answers {
                (open.kind, open.tone) = ("Unanswered", Tone::Danger);
            }
        }
        if self.entries.len() == MOST_ENTRIES {
            self.entries.pop_front();
        }
        self.entries.push_back(TrafficEntry { number: self.next_number, ..entry });
        self.next_number += 1;
    }
}

impl Workflow for Traffic {
    fn take_event(&mut self, _: &mut Plant, _: &mut Gate, _: JobUpdate) {}

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, invalidation: Invalidation) {
        if let Invalidation::Relinked { line, reach } = invalidation {
            self.overheard.retain(|(on, _), _| *on != line);
            self.entries.retain(|entry| entry.line != line || reach != Reach::AcrossSimulation);
        }
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

pub enum TrafficAction {
    Clear(LineKey),
    /// Adds a unit that was overheard, with the ranges that its master reads.
    Adopt(LineKey, UnitId),
}

impl Traffic {
    pub(super) fn apply(&mut self, action: TrafficAction, plant: &mut Plant) {
        match action {
            TrafficAction::Clear(line) => {
                self.entries.clear();
                self.dropped = 0;
                plant.links.send(line, Command::ResetHealth);
            }
            TrafficAction::Adopt(line, address) => {
                let spans = self.overheard.remove(&(line, address)).unwrap_or_default();
                let ranges = runs(spans).into_iter().map(RawRange::covering).collect();
                let unit = Unit { ranges, ..Unit::new(address, &format!("Unit {address}"), None) };
                if let Some(key) = plant.add_unit(line, unit) {
                    plant.report(Notification::UnitAdded(key));
                }
            }
        }
    }

    pub(super) fn log(&mut self, plant: &Plant, line: LineKey, heard: &[Activity], dropped: u64) {
        self.dropped += dropped;
        let unknown = Profile::default();
        for activity in heard {
            let unit = activity.unit().and_then(|address| plant.unit_at(line, address));
            let profile =
                unit.and_then(|key| plant.live(key)).map_or(&unknown, |live| &live.profile);
            let (kind, tone) = match &activity.kind {
                ActivityKind::Sent { mode: Mode::Probe, .. } => ("Probe", Tone::Neutral),
                ActivityKind::Sent { mode: Mode::Broadcast, .. } => ("Broadcast", Tone::Accent),
                ActivityKind::Sent { .. } => ("Request", Tone::Accent),
                ActivityKind::Overheard { .. } => ("Overheard", Tone::Accent),
                ActivityKind::Reply { timeliness: Timeliness::Late, .. } => {
                    ("Late reply", Tone::Warning)
                }
                ActivityKind::Reply { timeliness: Timeliness::Repeated, .. } => {
                    ("Second reply", Tone::Warning)
                }
                ActivityKind::Reply { timeliness: Timeliness::SpuriousException, .. } => {
                    ("Stray reply", Tone::Warning)
                }
                ActivityKind::Reply { reply: Reply::Refused(_), .. } => {
                    ("Exception", Tone::Warning)
                }
                ActivityKind::Reply { .. } => ("Reply", Tone::Good),
                ActivityKind::Echo => ("Echo", Tone::Neutral),
                ActivityKind::Noise => ("Skipped", Tone::Danger),
            };
            let (delay_ms, answers) = match activity.kind {
                ActivityKind::Reply { delay, timeliness, .. } => {
                    (Some(delay.as_millis()), timeliness == Timeliness::InTime)
                }
                _ => (None, false),
            };
            let awaits_reply = matches!(
                activity.kind,
                ActivityKind::Sent { mode: Mode::Ask, .. }
                    | ActivityKind::Overheard { unit: UnitId(1..), .. }
            );
            let (time, bytes, meaning) = (
                plant.timeline.wall(activity.from),
                hex::spaced(&activity.bytes),
                activity.describe(profile),
            );
            let entry = TrafficEntry {
                number: 0,
                line,
                time,
                kind,
                tone,
                unit: activity.unit(),
                delay_ms,
                bytes,
                meaning,
                awaits_reply,
            };
            self.add(entry, answers);
        }
    }
}
