//! Chooses probe rhythms under which no reply delay stays hidden.
//!
//! The receiver is off while we send, so a short reply can vanish under a later probe. Which
//! delays vanish depends on the rhythm: rhythms whose blind delays have nothing in common
//! together hear everything. Times here are seconds.

use std::time::Duration;

use crate::link::{ADAPTER_BATCH, Medium, SEND_JITTER};
use crate::modbus::Request;
use crate::poller::jobs::collision_check::FIRST_REGISTER;

/// How far off its beat a probe may go out without spoiling the rhythm.
const BEAT_SLACK: f64 = 0.000_1;
/// The silence after a read probe, in which a typical unit starts to answer.
const READ_WINDOW: f64 = 0.014;
const QUIET_SLACK: f64 = 0.000_3;
const SEARCH_STEPS: u32 = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub from: f64,
    pub to: f64,
}

impl Interval {
    pub fn shifted(self, by: f64) -> Self {
        Self { from: self.from + by, to: self.to + by }
    }

    pub fn widened(self, before: f64, after: f64) -> Self {
        Self { from: self.from - before, to: self.to + after }
    }

    pub fn common(self, other: Self) -> Option<Self> {
        let common = Self { from: self.from.max(other.from), to: self.to.min(other.to) };
        (common.from < common.to).then_some(common)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProbeKind {
    /// Reads register 0, which even careless units answer.
    Read,
    /// FC7, which is shorter than any reply and so hides far less.
    Short,
}

impl ProbeKind {
    pub fn of(request: &Request) -> Option<Self> {
        match request {
            Request::ExceptionStatus => Some(Self::Short),
            _ => (*request == FIRST_REGISTER).then_some(Self::Read),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub medium: Medium,
    /// The longest reply delay to rule out.
    pub longest_reply_time: f64,
    pub character: f64,
    pub batch: f64,
}

impl Timing {
    pub fn new(medium: Medium, longest_reply_time: Duration) -> Self {
        Self {
            medium,
            longest_reply_time: (longest_reply_time - ADAPTER_BATCH).as_secs_f64(),
            character: medium.wire_time(1).as_secs_f64(),
            batch: ADAPTER_BATCH.as_secs_f64(),
        }
    }

    pub fn frame(&self, pdu_bytes: usize) -> f64 {
        self.medium.frame_time(pdu_bytes).as_secs_f64()
    }

    pub fn gap(&self) -> f64 {
        self.medium.frame_gap().as_secs_f64()
    }

    pub fn gap_after_probe(&self) -> f64 {
        self.gap() + SEND_JITTER.as_secs_f64()
    }

    pub fn length(&self, kind: ProbeKind) -> f64 {
        self.frame(if kind == ProbeKind::Read { 5 } else { 1 })
    }

    /// When a reply must start to vanish wholly under something that we sent. A character that is
    /// only partly covered counts as lost, which leaves room for a slow turnaround.
    pub fn hidden_by(&self, sent: Interval) -> Interval {
        sent.widened(self.character, self.character - self.frame(2))
    }

    pub fn fastest(&self, kind: ProbeKind) -> f64 {
        self.length(kind)
            + match kind {
                ProbeKind::Read => READ_WINDOW.max(self.least_read_window()),
                ProbeKind::Short => self.gap_after_probe() + BEAT_SLACK,
            }
    }

    /// Room for a reply that starts as early as it may.
    fn least_read_window(&self) -> f64 {
        self.gap() + self.frame(4) + self.character
    }

    /// A rhythm that leaves most replies, whenever they come, clear of the next probe.
    pub fn leisurely(&self) -> f64 {
        (self.length(ProbeKind::Read) + self.frame(4) + self.gap()) * 2.0 + self.batch
    }

    pub fn time_per_address(&self, short_passes: f64) -> Duration {
        Duration::from_secs_f64(
            self.fastest(ProbeKind::Read) + self.fastest(ProbeKind::Short) * short_passes,
        )
    }

    /// When a reply must start to vanish under a probe sent at time 0, give or take our timing.
    fn blind_spot(&self, kind: ProbeKind) -> Interval {
        self.hidden_by(Interval { from: 0.0, to: self.length(kind) })
            .widened(BEAT_SLACK, BEAT_SLACK)
    }

    /// The parts of `delays` that probes of this kind, one every `beat`, leave unheard.
    fn still_blind(
        &self,
        delays: &[Interval],
        kind: ProbeKind,
        beat: f64,
    ) -> impl Iterator<Item = Interval> {
        let blind = self.blind_spot(kind).shifted(-self.length(kind));
        delays.iter().flat_map(move |delay| {
            let first = ((delay.from - blind.to) / beat).ceil().max(1.0) as u32;
            let last = ((delay.to - blind.from) / beat).floor() as u32;
            (first..=last)
                .filter_map(move |later| blind.shifted(f64::from(later) * beat).common(*delay))
        })
    }

    /// The beats for one or two passes of short probes, which hear what the read pass could not.
    /// They are chosen together: one blind delay left over would cost a whole further pass.
    pub fn short_beats(&self) -> Vec<f64> {
        let all = [Interval { from: 0.0, to: self.longest_reply_time }];
        let after_reads: Vec<_> =
            self.still_blind(&all, ProbeKind::Read, self.fastest(ProbeKind::Read)).collect();
        let fastest = self.fastest(ProbeKind::Short);
        let reach = (fastest * 0.5).max(0.002);
        let beat = |step: u32| fastest + reach * f64::from(step) / f64::from(SEARCH_STEPS);
        let after_one: Vec<Vec<Interval>> = (0..SEARCH_STEPS)
            .map(|step| self.still_blind(&after_reads, ProbeKind::Short, beat(step)).collect())
            .collect();
        let left_by = |first: u32, second: u32| {
            self.still_blind(&after_one[first as usize], ProbeKind::Short, beat(second))
        };
        if let Some(step) = (0..SEARCH_STEPS).find(|&it| after_one[it as usize].is_empty()) {
            return vec![beat(step)];
        }
        let mut quickest_first =
            (0..SEARCH_STEPS).flat_map(|sum| (0..=sum / 2).map(move |first| (first, sum - first)));
        let (first, second) = quickest_first
            .find(|&(first, second)| left_by(first, second).next().is_none())
            .unwrap_or_else(|| {
                let steps = || 0..SEARCH_STEPS / 2;
                let first = steps().min_by_key(|&it| after_one[it as usize].len()).unwrap_or(0);
                (first, steps().min_by_key(|&it| left_by(first, it).count()).unwrap_or(0))
            });
        vec![beat(first), beat(second)]
    }

    /// The beats of a read pass and of one short pass that, with a quiet pass on `quiet_beat` to
    /// follow, leave no delay unheard.
    pub fn beats_before(&self, quiet_beat: f64) -> (f64, f64) {
        let all = [Interval { from: 0.0, to: self.longest_reply_time }];
        // The quiet pass keeps its beat less exactly than the others.
        let after_quiet: Vec<Interval> = (self.still_blind(&all, ProbeKind::Read, quiet_beat))
            .map(|blind| blind.widened(QUIET_SLACK, QUIET_SLACK * (1.0 + blind.to / quiet_beat)))
            .collect();
        let (read, short) = (self.fastest(ProbeKind::Read), self.fastest(ProbeKind::Short));
        let least_read = self.length(ProbeKind::Read) + self.least_read_window();
        let (read, reach) = (least_read.max(read - 0.002), short.max(0.004) / 4.0);
        let share = |step: u32| reach * f64::from(step) / f64::from(SEARCH_STEPS);
        let mut quickest_first = (0..SEARCH_STEPS * 2).flat_map(|sum| {
            (0..=sum).map(move |step| (read + share(step), short + share(sum - step)))
        });
        let leaves_nothing = |&(read, short): &(f64, f64)| {
            let blind: Vec<Interval> =
                self.still_blind(&after_quiet, ProbeKind::Read, read).collect();
            self.still_blind(&blind, ProbeKind::Short, short).next().is_none()
        };
        quickest_first.find(leaves_nothing).unwrap_or((read, short))
    }

    /// The first moment from `earliest` at which a probe hides no reply that starts in `awaited`.
    /// It does not wait long: what it hides all the same stays in doubt and is asked again.
    pub fn clear_of(&self, awaited: &[Interval], kind: ProbeKind, earliest: f64) -> f64 {
        let blind = self.blind_spot(kind);
        let mut at = earliest;
        while let Some(hidden) = awaited.iter().find(|it| blind.shifted(at).common(**it).is_some())
        {
            at = hidden.to - blind.from + BEAT_SLACK;
            if at > earliest + self.leisurely() {
                return earliest;
            }
        }
        at
    }
}

#[test]
fn at_every_common_setting_the_opening_passes_leave_no_delay_unheard() {
    use crate::modbus::{Baud, Framing, LineSettings, Parity};
    for (baud, parity) in
        Baud::COMMON.iter().flat_map(|&it| [(it, Parity::None), (it, Parity::Even)])
    {
        let line = LineSettings { baud, parity, ..LineSettings::default() };
        let longest_reply_time = crate::poller::jobs::collision_check::SLOWEST_REPLY;
        let timing = Timing::new(Medium::Serial(Framing::Rtu, line), longest_reply_time);
        let mut blind = vec![Interval { from: 0.0, to: timing.longest_reply_time }];
        let shorts = timing.short_beats().into_iter().map(|beat| (ProbeKind::Short, beat));
        for (kind, beat) in shorts.chain([(ProbeKind::Read, timing.fastest(ProbeKind::Read))]) {
            blind = timing.still_blind(&blind, kind, beat).collect();
        }
        assert_eq!(blind, [], "{line}");
    }
}
