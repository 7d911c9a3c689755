//! Finds the units on a line. It only reads. `docs/scanning.md` explains the method.

mod cadence;
mod coverage;
mod network;
mod plan;
mod summary;
mod survey;
mod thorough;

use std::collections::BTreeMap;
use std::time::Duration;

pub use plan::{Depth, ScanPlan, line_sweep, parse_units};
pub use summary::{Heard, ScanSummary};

use super::census::{self, Count};
use super::identify::{self, Identity, Seen};
use crate::device::ProfileId;
use crate::link::{Activity, ActivityKind, Failure, Medium, Time};
use crate::modbus::{LineSettings, Reply, Request, UnitId, holds_rtu_frame};
use crate::poller::JobEvent;
use crate::poller::bus::Bus;

const LISTEN_FIRST: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FindStatus {
    /// Heard, and not yet confirmed.
    Checking,
    Found,
    Conflict,
    /// Something answers soundly, but not as it should. The description says how.
    Odd,
    /// Heard once, but it did not answer again.
    Gone,
}

named_variants!(FindStatus, "status", {
    Checking => "checking",
    Found => "found",
    Conflict => "conflict",
    Odd => "odd",
    Gone => "gone",
});

/// Sent again whenever it changes. Every status but `Checking` is final.
#[derive(Clone, Debug, PartialEq)]
pub struct Find {
    pub unit: UnitId,
    pub line: Option<LineSettings>,
    pub status: FindStatus,
    pub profile: Option<ProfileId>,
    pub description: String,
    pub reply_delay: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ScanEvent {
    /// The settings now being tried.
    Line(Option<LineSettings>),
    Find(Find),
    /// The scan has stopped, unless it was told to go on regardless.
    AnotherMaster,
    /// These settings were given up on, because the line is never quiet.
    TooNoisy(Option<LineSettings>),
    Finished(ScanSummary),
}

/// The scan of one line setting, and what the methods for it have in common.
struct Scanner<'a> {
    bus: Bus,
    plan: &'a ScanPlan,
    line: Option<LineSettings>,
    patience: Duration,
    finds: BTreeMap<UnitId, Find>,
    /// Registers that probes happened to read, for units not yet identified.
    unidentified: BTreeMap<UnitId, Seen>,
    heard: Heard,
    began: Time,
    /// The time expected for the settings still to come.
    later: Duration,
    fraction: f32,
}

pub async fn run(bus: &Bus, plan: &ScanPlan) -> Result<(), Failure> {
    let lines: Vec<Option<LineSettings>> = match bus.medium().line() {
        Some(_) if !plan.lines.is_empty() => plan.lines.iter().copied().map(Some).collect(),
        own => vec![own],
    };
    let estimate = |line: &Option<LineSettings>| plan.estimate(bus.medium().with_line(*line));
    let (began, mut heard, mut fraction) = (bus.now(), Heard::Silence, 0.0);
    for (index, &line) in lines.iter().enumerate() {
        let mut scanner = Scanner {
            bus: bus.at_line(line),
            plan,
            line,
            patience: plan.patience.unwrap_or_default().max(census::SLOWEST_REPLY),
            finds: BTreeMap::new(),
            unidentified: BTreeMap::new(),
            heard,
            began,
            later: lines[index + 1..].iter().map(estimate).sum(),
            fraction,
        };
        bus.emit(JobEvent::Scan(ScanEvent::Line(line)));
        scanner.report_progress(estimate(&line));
        let has_other_master = scanner.hears_another_master().await?;
        if has_other_master {
            bus.emit(JobEvent::Scan(ScanEvent::AnotherMaster));
        }
        if has_other_master && !plan.despite_other_master {
            return Ok(());
        }
        match bus.medium() {
            _ if plan.depth == Depth::Thorough => thorough::run(&mut scanner).await?,
            Medium::Tcp | Medium::RtuOverTcp => network::run(&mut scanner).await?,
            Medium::Serial(..) => survey::run(&mut scanner).await?,
        }
        (heard, fraction) = (scanner.heard, scanner.fraction);
        if bus.is_cancelled() {
            return Ok(());
        }
    }
    bus.emit(JobEvent::Scan(ScanEvent::Finished(ScanSummary {
        heard,
        medium: bus.medium(),
        depth: plan.depth,
        units: plan.units.clone(),
        lines: lines.into_iter().flatten().collect(),
        patience: census::SLOWEST_REPLY,
        paired_window: Duration::ZERO,
        was_never_quiet: true,
    })));
    Ok(())
}

impl Scanner<'_> {
    async fn hears_another_master(&mut self) -> Result<bool, Failure> {
        self.bus.take_heard();
        if self.bus.medium() == Medium::Tcp {
            return Ok(false);
        }
        self.bus.listen(LISTEN_FIRST + self.bus.medium().frame_time(5)).await?;
        let heard = self.bus.take_heard();
        self.note(&heard);
        Ok(has_foreign_frame(&heard))
    }

    fn report_progress(&mut self, left_here: Duration) {
        let remaining = left_here + self.later;
        let elapsed = self.bus.now() - self.began;
        // Never backwards, although going back over addresses adds time.
        self.fraction = self
            .fraction
            .max(elapsed.div_duration_f32(elapsed + remaining + Duration::from_millis(1)));
        self.bus.emit(JobEvent::Progress { fraction: self.fraction, remaining: Some(remaining) });
    }

    /// Takes note of everyone who spoke.
    fn note(&mut self, heard: &[Activity]) {
        for activity in heard {
            match &activity.kind {
                ActivityKind::Echo => self.heard = self.heard.max(Heard::EchoOnly),
                ActivityKind::Noise => self.heard = Heard::Garbage,
                ActivityKind::Reply { unit, request, reply, .. } => {
                    let delay =
                        census::replies_from(&self.bus, *unit, std::slice::from_ref(activity));
                    // Polls and keep-alives go on meanwhile.
                    let is_ours = thorough::PROBES.contains(request);
                    if let (Some(&delay), true) =
                        (delay.first(), is_ours && self.plan.units.contains(unit))
                    {
                        self.sight(*unit, delay, request, reply);
                    }
                }
                _ => {}
            }
        }
    }

    fn sight(&mut self, unit: UnitId, delay: Duration, request: &Request, reply: &Reply) {
        if !self.finds.contains_key(&unit) {
            self.unidentified.insert(unit, Seen::new());
            self.update(unit, |find| find.reply_delay = Some(delay));
        }
        if let (Some(seen), Request::Read(span), Reply::Values(words)) =
            (self.unidentified.get_mut(&unit), request, reply)
        {
            seen.extend(span.addresses().map(|at| (span.table(), at)).zip(words.iter().copied()));
        }
    }

    fn update(&mut self, unit: UnitId, change: impl FnOnce(&mut Find)) {
        let find = self.finds.entry(unit).or_insert_with(|| Find {
            unit,
            line: self.line,
            status: FindStatus::Checking,
            profile: None,
            description: String::new(),
            reply_delay: None,
        });
        if find.status == FindStatus::Checking {
            change(find);
            self.bus.emit(JobEvent::Scan(ScanEvent::Find(find.clone())));
        }
    }

    fn unconfirmed(&self) -> Vec<UnitId> {
        self.finds
            .values()
            .filter(|it| it.status == FindStatus::Checking)
            .map(|it| it.unit)
            .collect()
    }

    async fn identify(&mut self, unit: UnitId) {
        let Some(seen) = self.unidentified.remove(&unit) else { return };
        let delay = self.finds.get(&unit).and_then(|it| it.reply_delay).unwrap_or(self.patience);
        let bus = self.bus.with_timeout(delay * 2 + Duration::from_millis(100));
        let Identity { profile, description } =
            identify::identify(&bus, unit, &self.plan.profiles, seen).await;
        self.update(unit, |find| (find.profile, find.description) = (profile, description));
    }

    async fn confirm(&mut self, unit: UnitId, delay: Duration) {
        self.update(unit, |find| find.reply_delay = Some(delay));
        self.identify(unit).await;
        self.update(unit, |find| find.status = FindStatus::Found);
    }

    /// Settles one address by asking it alone. Identification is left to `conclude`.
    async fn examine(
        &mut self,
        unit: UnitId,
        request: &Request,
    ) -> Result<census::Census, Failure> {
        let census = census::take(&self.bus, unit, request, self.patience).await?;
        self.note(&census.heard);
        Ok(census)
    }

    /// False if the line is too noisy to go on.
    async fn conclude(&mut self, unit: UnitId, count: Count) -> bool {
        match count {
            Count::One { delay } => self.confirm(unit, delay).await,
            Count::Several => self.update(unit, |find| {
                (find.status, find.profile) = (FindStatus::Conflict, None);
                find.description = "More than one unit answers".into();
            }),
            Count::Nobody if self.finds.contains_key(&unit) => {
                self.update(unit, |find| find.status = FindStatus::Gone);
            }
            Count::Nobody => {}
            Count::TooNoisy => self.bus.emit(JobEvent::Scan(ScanEvent::TooNoisy(self.line))),
        }
        count != Count::TooNoisy
    }
}

fn has_foreign_frame(heard: &[Activity]) -> bool {
    let noise = heard.iter().filter(|it| it.kind == ActivityKind::Noise);
    holds_rtu_frame(&noise.flat_map(|it| it.bytes.iter().copied()).collect::<Vec<_>>())
}
