//! Works out, from the measured times of probes and noise, where a unit could still be hiding.
//!
//! An address is clear only when no reply delay is left at which every one of its probes could
//! have been answered without our hearing it. Times here are seconds.

use std::collections::BTreeMap;

use super::cadence::{Interval, ProbeKind, Timing};
use crate::link::{Activity, ActivityKind, Mode};
use crate::modbus::UnitId;

struct Probe {
    sent: Interval,
    kind: ProbeKind,
}

struct Noise {
    arrived: Interval,
    is_stray: bool,
}

pub struct Coverage {
    timing: Timing,
    probes: BTreeMap<UnitId, Vec<Probe>>,
    /// When replies would have started to vanish under something that we sent.
    hidden: Vec<Interval>,
    noise: Vec<Noise>,
    /// When sound frames finished arriving.
    frames: Vec<Interval>,
    /// The delays at which known units start to answer.
    answering: BTreeMap<UnitId, Interval>,
}

/// Why an address is not clear yet.
#[derive(Debug)]
pub struct Doubt {
    pub unit: UnitId,
    pub delays: Vec<Interval>,
    /// Only another read probe can clear it: some units answer nothing else.
    pub needs_read: bool,
    /// How many of its probes were followed by unexplained noise at one same delay.
    pub suspicion: usize,
    pub probes: usize,
    /// Even the slowest reply to its last probe would have come by now.
    pub has_had_time: bool,
}

/// Sorted intervals that do not overlap.
struct Times(Vec<Interval>);

impl Times {
    fn new(intervals: impl Iterator<Item = Interval>) -> Self {
        let mut sorted: Vec<Interval> = intervals.filter(|it| it.from < it.to).collect();
        sorted.sort_by(|a, b| a.from.total_cmp(&b.from));
        sorted.dedup_by(|next, kept| {
            let joins = next.from <= kept.to;
            if joins {
                kept.to = kept.to.max(next.to);
            }
            joins
        });
        Self(sorted)
    }

    fn within(&self, span: Interval) -> impl Iterator<Item = Interval> {
        let first = self.0.partition_point(|it| it.to <= span.from);
        self.0[first..].iter().map_while(move |it| it.common(span))
    }

    fn touches(&self, span: Interval) -> bool {
        self.within(span).next().is_some()
    }

    /// The parts of `delays` after `probe` that fall in these times.
    fn keep(&self, delays: &[Interval], probe: &Probe) -> Vec<Interval> {
        let end = probe.sent.to;
        let kept = delays.iter().flat_map(|delay| self.within(delay.shifted(end)));
        kept.map(|time| time.shifted(-end)).collect()
    }
}

impl Coverage {
    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            probes: BTreeMap::new(),
            hidden: Vec::new(),
            noise: Vec::new(),
            frames: Vec::new(),
            answering: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, heard: &[Activity]) {
        for activity in heard {
            let time = Interval { from: activity.from.seconds(), to: activity.until.seconds() };
            match &activity.kind {
                ActivityKind::Sent { unit, request, mode, .. } => {
                    self.hidden.push(self.timing.hidden_by(time));
                    if let (Some(kind), Mode::Probe) = (ProbeKind::of(request), mode) {
                        self.probes.entry(*unit).or_default().push(Probe { sent: time, kind });
                    }
                }
                ActivityKind::Noise => {
                    self.noise.push(Noise { arrived: time, is_stray: activity.is_stray_byte() });
                }
                ActivityKind::Reply { .. } => self.frames.push(time),
                ActivityKind::Echo | ActivityKind::Overheard { .. } => {}
            }
        }
    }

    /// Some stack answers FC7 for every address, so those probes and their noise say nothing.
    pub fn forget_short_probes(&mut self) {
        let is_short = |probe: &Probe| probe.kind == ProbeKind::Short;
        let short = self.probes.values().flatten().filter(|probe| is_short(probe));
        let Some(first) = short.map(|probe| probe.sent.from).reduce(f64::min) else { return };
        for probes in self.probes.values_mut() {
            probes.retain(|probe| !is_short(probe));
        }
        for noise in self.noise.split_off(self.noise.partition_point(|it| it.arrived.to < first)) {
            self.hidden.push(self.masked_by(noise.arrived));
        }
    }

    /// We were not listening at these settings then.
    pub fn add_deafness(&mut self, time: Interval) {
        self.hidden.push(time.widened(self.timing.frame(4) + self.timing.batch, 0.0));
    }

    /// A unit answers about this long after a probe, as measured through the adapter.
    pub fn answers_after(&mut self, unit: UnitId, measured: Interval) {
        let variation = 0.002 + measured.to * 0.05;
        self.answering.insert(unit, measured.widened(self.timing.batch + variation, variation));
    }

    /// Whether noise that nobody accounts for came while a reply from `unit` was possible.
    pub fn may_have_duplicate(&self, unit: UnitId) -> bool {
        let unexplained = self.unexplained(&self.known_replies());
        let all = [Interval { from: 0.0, to: self.timing.longest_reply_time }];
        let probes = self.probes.get(&unit).into_iter().flatten();
        probes.into_iter().any(|probe| !unexplained.keep(&all, probe).is_empty())
    }

    /// When the latest probe ended.
    pub fn last_probe(&self) -> Option<f64> {
        self.probes.values().filter_map(|it| it.last()).map(|it| it.sent.to).reduce(f64::max)
    }

    /// The first moment from `time` at which no known unit may still be answering.
    pub fn quiet_from(&self, time: f64) -> f64 {
        let gap = self.timing.gap_after_probe();
        let known = self.known_replies();
        let under_way = known.0.iter().find(|it| it.from <= time && time < it.to + gap);
        under_way.map_or(time, |it| it.to + gap)
    }

    /// When known units were on the wire, heard or not.
    fn known_replies(&self) -> Times {
        Times::new(self.answering.iter().flat_map(|(unit, delay)| {
            let on_wire = delay.widened(0.0, self.timing.frame(4));
            self.probes.get(unit).into_iter().flatten().map(move |it| on_wire.shifted(it.sent.to))
        }))
    }

    /// Some adapters leave a stray byte after everything that they send; that is nobody.
    fn strays_are_a_habit(&self) -> bool {
        let strays = self.noise.iter().filter(|it| it.is_stray).count();
        strays >= 5 && strays * 2 > self.hidden.len()
    }

    /// Whether there is noise among `heard` that may come from a unit.
    pub fn is_telling(&self, heard: &[Activity]) -> bool {
        let mut noise = heard.iter().filter(|it| it.kind == ActivityKind::Noise);
        noise.any(|it| !it.is_stray_byte() || !self.strays_are_a_habit())
    }

    fn telling_noise(&self) -> impl Iterator<Item = Interval> {
        let is_habit = self.strays_are_a_habit();
        self.noise.iter().filter(move |it| !(is_habit && it.is_stray)).map(|it| it.arrived)
    }

    /// When a reply must have started to be part of noise that arrived at `arrived`.
    fn masked_by(&self, arrived: Interval) -> Interval {
        arrived.widened(self.timing.batch + self.timing.frame(4) + self.timing.character, 0.0)
    }

    fn unexplained(&self, known: &Times) -> Times {
        let is_explained = |arrived: &Interval| {
            let at =
                |time: f64| known.touches(Interval { from: time - self.timing.batch, to: time });
            at(arrived.from) && at(arrived.to)
        };
        Times::new(self.telling_noise().filter(|it| !is_explained(it)).map(|it| self.masked_by(it)))
    }

    /// The addresses among `units` that are not clear, given that we listened until `now`.
    pub fn doubts(&self, units: impl Iterator<Item = UnitId>, now: f64) -> Vec<Doubt> {
        let timing = &self.timing;
        let known = self.known_replies();
        let unexplained = self.unexplained(&known);
        let future = self.masked_by(Interval { from: now, to: f64::INFINITY });
        let masked = self.telling_noise().map(|it| self.masked_by(it));
        let deaf = Times::new(masked.chain(self.hidden.iter().copied()).chain([future]));
        let noise = Times::new(self.telling_noise().map(|it| it.widened(1e-6, 0.0)));
        let frame_ends =
            Times::new(self.frames.iter().map(|it| Interval { from: it.to - 1e-6, to: it.to }));
        // A probe that ran into, or came hard upon, someone's reply was not understood.
        let was_spoiled = |probe: &Probe| {
            let sent = probe.sent;
            noise.touches(sent.widened(0.0, timing.batch + timing.character))
                || frame_ends.touches(Interval { from: sent.from, to: sent.from + timing.batch })
                || known.touches(sent.widened(timing.gap(), 0.0))
        };
        let all = vec![Interval { from: 0.0, to: timing.longest_reply_time }];
        let judge = |unit: UnitId| {
            let probes = self.probes.get(&unit).map_or(&[][..], Vec::as_slice);
            let (mut delays, mut read_delays, mut was_read) = (all.clone(), all.clone(), false);
            let mut but_for_one = all.clone();
            let mut busy_until = f64::NEG_INFINITY;
            for probe in probes {
                // A unit is deaf while it prepares an earlier reply.
                let is_sound = probe.sent.from > busy_until && !was_spoiled(probe);
                busy_until = probe.sent.to + timing.longest_reply_time;
                if is_sound {
                    but_for_one = Times::new(
                        deaf.keep(&but_for_one, probe).into_iter().chain(delays.iter().copied()),
                    )
                    .0;
                    delays = deaf.keep(&delays, probe);
                }
                if is_sound && probe.kind == ProbeKind::Read {
                    (read_delays, was_read) = (deaf.keep(&read_delays, probe), true);
                }
            }
            let mut reads = probes.iter().filter(|it| it.kind == ProbeKind::Read);
            let needs_read =
                !was_read || reads.any(|it| !unexplained.keep(&read_delays, it).is_empty());
            // Any one probe may have been run over by a reply that we never heard, so where there
            // was noise, one silence does not clear an address.
            let heard_in = |delays: &[Interval]| -> Vec<Interval> {
                probes.iter().flat_map(|it| unexplained.keep(delays, it)).collect()
            };
            let noisy = heard_in(&delays);
            let needs_read =
                needs_read || (delays.is_empty() && !heard_in(&but_for_one).is_empty());
            let overlaps = |it: &Interval| {
                noisy.iter().filter(|other| other.from <= it.from && it.from < other.to).count()
            };
            let suspicion = noisy.iter().map(overlaps).max().unwrap_or(0);
            let (probes, has_had_time) = (probes.len(), busy_until < future.from);
            let is_clear = has_had_time && !needs_read && delays.is_empty();
            (!is_clear).then_some(Doubt {
                unit,
                delays,
                needs_read,
                suspicion,
                probes,
                has_had_time,
            })
        };
        units.filter_map(judge).collect()
    }
}
