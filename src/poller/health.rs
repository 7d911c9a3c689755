//! Counts what happens on a line, for the status bar, the health table and the advice.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::advice::{self, Hint};
use super::site::Site;
use crate::link::{Activity, ActivityKind, Cause, Failure, Medium, Mode, Time, Timeliness};
use crate::modbus::{Reply, UnitId, holds_rtu_frame};

const REPORT_EVERY: Duration = Duration::from_secs(1);
/// Advice rests on the last one to two of these, so that it goes away once the fault is mended.
const EVIDENCE_WINDOW: Duration = Duration::from_secs(30);
const MOST_NOISE_KEPT: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct UnitHealth {
    pub requests: u64,
    pub replies: u64,
    pub timeouts: u64,
    pub crc_errors: u64,
    pub bad_replies: u64,
    pub exceptions: u64,
    pub late: u64,
    pub repeated: u64,
    pub total_delay_ms: f64,
    pub longest_delay_ms: f64,
}

impl UnitHealth {
    pub fn errors(&self) -> u64 {
        self.timeouts + self.crc_errors + self.bad_replies
    }

    pub fn mean_delay_ms(&self) -> Option<f64> {
        (self.replies > 0).then(|| self.total_delay_ms / self.replies as f64)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Health {
    pub requests_per_second: f64,
    /// The share of time taken by bytes and the gaps between frames. Unknown over a network.
    pub bus_load: Option<f64>,
    pub echoes: Option<bool>,
    pub units: BTreeMap<UnitId, UnitHealth>,
    pub hints: Vec<Hint>,
}

#[derive(Clone, Default)]
pub struct Evidence {
    pub units: BTreeMap<UnitId, UnitHealth>,
    pub noise_bytes: u64,
    pub zero_bytes: u64,
    /// Lone 0x00 or 0xFF bytes.
    pub stray_bytes: u64,
    pub foreign_frames: u64,
}

pub struct Monitor {
    medium: Medium,
    /// Since the start, over the last one to two windows, and over the current one.
    tallies: [Evidence; 3],
    window_began: Time,
    /// Addresses whose last request was a probe, which is expected to go unanswered.
    probed: BTreeSet<UnitId>,
    noise: Vec<u8>,
    last_report: Time,
    requests: u32,
    wire_time: Duration,
}

impl Monitor {
    pub fn new(medium: Medium, now: Time) -> Self {
        Self {
            medium,
            tallies: Default::default(),
            window_began: now,
            probed: BTreeSet::new(),
            noise: Vec::new(),
            last_report: now,
            requests: 0,
            wire_time: Duration::ZERO,
        }
    }

    fn count(&mut self, unit: UnitId, change: impl Fn(&mut UnitHealth)) {
        for tally in &mut self.tallies {
            change(tally.units.entry(unit).or_default());
        }
    }

    pub fn heard(&mut self, activity: &Activity) {
        if activity.kind != ActivityKind::Echo {
            self.wire_time += self.medium.wire_time(activity.bytes.len());
        }
        if activity.kind == ActivityKind::Noise {
            return self.heard_noise(&activity.bytes);
        }
        self.end_burst();
        match &activity.kind {
            ActivityKind::Sent { unit, mode: Mode::Probe | Mode::Broadcast, .. } => {
                self.requests += 1;
                self.probed.insert(*unit);
            }
            ActivityKind::Sent { unit, .. } | ActivityKind::Overheard { unit, .. } => {
                self.requests += 1;
                self.probed.remove(unit);
                self.count(*unit, |health| health.requests += 1);
            }
            ActivityKind::Reply { timeliness: Timeliness::SpuriousException, .. } => {}
            ActivityKind::Reply { unit, .. } if self.probed.contains(unit) => {}
            ActivityKind::Reply { unit, reply, delay, timeliness, .. } => {
                let delay_ms = delay.as_secs_f64() * 1000.0;
                self.count(*unit, |health| {
                    health.replies += 1;
                    health.exceptions += u64::from(matches!(reply, Reply::Refused(_)));
                    health.late += u64::from(*timeliness == Timeliness::Late);
                    health.repeated += u64::from(*timeliness == Timeliness::Repeated);
                    health.total_delay_ms += delay_ms;
                    health.longest_delay_ms = health.longest_delay_ms.max(delay_ms);
                });
            }
            ActivityKind::Echo | ActivityKind::Noise => return,
        }
        self.wire_time += self.medium.frame_gap();
    }

    fn heard_noise(&mut self, bytes: &[u8]) {
        self.noise.extend(bytes);
        if self.noise.len() > MOST_NOISE_KEPT {
            self.end_burst();
        }
    }

    fn end_burst(&mut self) {
        let burst = std::mem::take(&mut self.noise);
        if burst.is_empty() {
            return;
        }
        let is_foreign = holds_rtu_frame(&burst);
        let is_stray = burst.len() <= 2 && burst.iter().all(|byte| matches!(byte, 0 | 0xFF));
        for tally in &mut self.tallies {
            tally.noise_bytes += burst.len() as u64;
            tally.zero_bytes += burst.iter().filter(|&&byte| byte == 0).count() as u64;
            tally.stray_bytes += u64::from(is_stray);
            tally.foreign_frames += u64::from(is_foreign);
        }
    }

    pub fn failed(&mut self, unit: UnitId, failure: &Failure) {
        self.count(unit, |health| match failure.cause {
            Cause::NoReply(_) | Cause::Ignored | Cause::LineBusy => health.timeouts += 1,
            Cause::Garbled => health.crc_errors += 1,
            Cause::BadReply(_) => health.bad_replies += 1,
            Cause::Refused(_)
            | Cause::Link(_)
            | Cause::Unsendable(_)
            | Cause::OtherDevice
            | Cause::Withdrawn => {}
        });
    }

    pub fn report(&mut self, now: Time, site: &Site, echoes: Option<bool>) -> Option<Health> {
        let elapsed = now - self.last_report;
        if elapsed < REPORT_EVERY {
            return None;
        }
        self.end_burst();
        let [all, recent, current] = &mut self.tallies;
        let load = std::mem::take(&mut self.wire_time).div_duration_f64(elapsed).min(1.0);
        let health = Health {
            requests_per_second: f64::from(std::mem::take(&mut self.requests))
                / elapsed.as_secs_f64(),
            bus_load: self.medium.line().map(|_| load),
            echoes,
            units: all.units.clone(),
            hints: advice::advise(recent, all, site),
        };
        self.last_report = now;
        if now - self.window_began >= EVIDENCE_WINDOW {
            *recent = std::mem::take(current);
            self.window_began = now;
        }
        Some(health)
    }
}
