//! The scan of one line setting: its finds, and what the methods for it have in common.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::time::Duration;

use super::summary::Heard;
use super::{Find, FindStatus, ScanEvent, ScanPlan, thorough};
use crate::link::{Activity, ActivityKind, Failure, Medium, Time, advice_on};
use crate::modbus::{LineSettings, Reply, Request, Table, UnitId};
use crate::poller::JobEvent;
use crate::poller::bus::{Bus, Resync};
use crate::poller::frame_sync::RESERVED_ADDRESS;
use crate::poller::jobs::collision_check::{self, CollisionCheck, Count, FIRST_REGISTER};
use crate::poller::jobs::identify::{self, Effort, Identity, Seen};
use crate::poller::listeners::dummy_request;

/// Long enough to hear a master that polls once a second.
pub const LISTEN_FIRST: Duration = Duration::from_millis(1060);
/// A unit that was heard is asked this often before it is called gone: some lose a request or two.
const CHANCES_TO_ANSWER_AGAIN: usize = 3;
const USUAL_REQUESTS_TO_NAME: u32 = 4;
const MOST_NOISE_KEPT: usize = 600;

/// Shared by all the settings of one scan.
pub struct Progress {
    pub began: Time,
    pub fraction: Cell<f32>,
}

pub struct Scanner<'a> {
    pub bus: Bus,
    pub plan: &'a ScanPlan,
    pub line: Option<LineSettings>,
    pub longest_reply_time: Duration,
    pub finds: BTreeMap<UnitId, Find>,
    pub heard: Heard,
    /// The time expected for the passes and settings still to come.
    pub later: Duration,
    pub is_too_noisy: bool,
    /// Other traffic never left the line quiet for long enough to make the bus idle.
    pub was_never_quiet: bool,
    /// Whether some stack answers for addresses that are not its own, once that is known.
    pub answers_any_address: Option<bool>,
    /// Registers that probes happened to read, for units not yet identified.
    unidentified: BTreeMap<UnitId, Seen>,
    /// Noise since we last sent anything, in which another master's request may stand.
    noise: Vec<u8>,
    has_other_master: bool,
    progress: &'a Progress,
}

impl<'a> Scanner<'a> {
    pub fn new(
        bus: &Bus,
        plan: &'a ScanPlan,
        line: Option<LineSettings>,
        progress: &'a Progress,
    ) -> Self {
        Self {
            bus: bus.at_line(line),
            plan,
            line,
            longest_reply_time: plan.longest_reply_time(),
            finds: BTreeMap::new(),
            heard: Heard::Silence,
            later: Duration::ZERO,
            is_too_noisy: false,
            was_never_quiet: false,
            answers_any_address: None,
            unidentified: BTreeMap::new(),
            noise: Vec::new(),
            has_other_master: false,
            progress,
        }
    }

    pub fn estimate(&self) -> Duration {
        self.plan.estimate(self.bus.medium())
    }

    pub fn begin(&mut self, remaining: Duration) {
        self.later = remaining;
        self.bus.emit(JobEvent::Scan(ScanEvent::Line(self.line)));
        self.report_progress(Duration::ZERO);
    }

    /// `left_here` leaves out the finds that are still to be named and confirmed.
    pub fn report_progress(&self, left_here: Duration) {
        let remaining = left_here + self.time_for_finds() + self.later;
        let elapsed = self.bus.now() - self.progress.began;
        let share = elapsed.div_duration_f32(elapsed + remaining + Duration::from_millis(1));
        // Never backwards, although going back over addresses adds time.
        let fraction = self.progress.fraction.get().max(share);
        self.progress.fraction.set(fraction);
        self.bus.emit(JobEvent::Progress { fraction, remaining: Some(remaining) });
    }

    fn time_for_finds(&self) -> Duration {
        let time_for = |unit: UnitId| {
            let medium = self.bus.medium();
            let delay = self.reply_delay(unit).unwrap_or_default();
            let exchange = medium.frame_time(5) * 2 + delay;
            let is_named = !self.unidentified.contains_key(&unit);
            exchange * if is_named { 1 } else { 1 + USUAL_REQUESTS_TO_NAME }
        };
        self.unconfirmed().into_iter().map(time_for).sum()
    }

    /// Whether the whole scan is to end.
    pub fn must_stop(&self) -> bool {
        self.bus.is_cancelled() || (self.has_other_master && !self.plan.despite_other_master)
    }

    /// Whether there is nothing more to do at this setting.
    pub fn is_over(&self) -> bool {
        self.is_too_noisy || self.must_stop()
    }

    pub fn has_signs_of_life(&self) -> bool {
        !self.finds.is_empty() || self.heard == Heard::Garbage
    }

    /// The addresses from which nobody has answered.
    pub fn silent_units(&self) -> Vec<UnitId> {
        self.plan.units.iter().copied().filter(|unit| !self.finds.contains_key(unit)).collect()
    }

    pub fn unconfirmed(&self) -> Vec<UnitId> {
        let checking = self.finds.values().filter(|find| find.status == FindStatus::Checking);
        checking.map(|find| find.unit).collect()
    }

    pub fn unnamed(&self) -> usize {
        self.unconfirmed().iter().filter(|unit| self.unidentified.contains_key(unit)).count()
    }

    pub fn reply_delay(&self, unit: UnitId) -> Option<Duration> {
        self.finds.get(&unit)?.reply_delay
    }

    /// Returns whether anything at all was heard.
    pub async fn listen_for_another_master(&mut self) -> Result<bool, Failure> {
        if self.bus.medium() == Medium::Tcp {
            return Ok(false);
        }
        let until = self.bus.now() + LISTEN_FIRST + self.bus.medium().frame_time(5);
        let mut is_busy = false;
        while self.bus.now() < until && !self.must_stop() {
            self.bus.listen((until - self.bus.now()).min(Duration::from_millis(100))).await?;
            is_busy |= collision_check::is_garbage(&self.take_heard());
        }
        Ok(is_busy)
    }

    /// What has crossed the wire since the last call, after taking note of everyone who spoke.
    pub fn take_heard(&mut self) -> Vec<Activity> {
        let heard = self.bus.take_heard();
        self.note(&heard);
        heard
    }

    pub fn note(&mut self, heard: &[Activity]) {
        for activity in heard {
            match &activity.kind {
                ActivityKind::Echo => self.heard = self.heard.max(Heard::EchoOnly),
                ActivityKind::Noise => self.note_noise(activity),
                ActivityKind::Reply { unit, request, reply, .. } => {
                    let delay = collision_check::replies_from(
                        &self.bus,
                        *unit,
                        std::slice::from_ref(activity),
                    );
                    // Polls and keep-alives go on meanwhile.
                    let is_ours = thorough::is_probe(request) && self.plan.units.contains(unit);
                    if is_ours && let Some(&delay) = delay.first() {
                        self.note_reply(*unit, delay, request, reply);
                    }
                }
                ActivityKind::Sent { .. } | ActivityKind::Overheard { .. } => self.noise.clear(),
            }
        }
    }

    fn note_noise(&mut self, noise: &Activity) {
        if noise.line == self.line {
            self.heard = Heard::Garbage;
        }
        self.noise.extend(&noise.bytes);
        self.noise.drain(..self.noise.len().saturating_sub(MOST_NOISE_KEPT));
        let is_foreign = |(unit, request): (UnitId, Request)| {
            // With the echo setting wrong, our own probes come back as noise.
            let is_probe = thorough::is_probe(&request) && self.plan.units.contains(&unit);
            !(self.has_spoken() && (is_probe || unit == RESERVED_ADDRESS))
        };
        let framing = self.bus.medium().framing();
        if !self.has_other_master && framing.requests_in(&self.noise).any(is_foreign) {
            self.has_other_master = true;
            self.bus.emit(JobEvent::Scan(ScanEvent::AnotherMaster));
        }
    }

    fn has_spoken(&self) -> bool {
        self.bus.now() - self.progress.began > LISTEN_FIRST + self.bus.medium().frame_time(5)
    }

    fn note_reply(&mut self, unit: UnitId, delay: Duration, request: &Request, reply: &Reply) {
        if !self.finds.contains_key(&unit) {
            self.unidentified.insert(unit, Seen::default());
            self.update(unit, |find| find.reply_delay = Some(delay));
        }
        // Replies of one shape match the oldest probe, so only the first is sure to be right.
        if *request == FIRST_REGISTER
            && let (Request::Read(span), Reply::Values(words)) = (request, reply)
            && let Some(seen) = self.unidentified.get_mut(&unit)
        {
            seen.note(*span, words);
        }
    }

    pub fn update(&mut self, unit: UnitId, change: impl FnOnce(&mut Find)) {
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

    /// Resyncs unless the line is known to lack pymodbus. The paired pass always resyncs.
    pub async fn resync_if_likely(&self, unit: UnitId) -> Result<(), Failure> {
        if self.answers_any_address == Some(false) {
            return Ok(());
        }
        self.bus.resync(unit, Resync::IfOutOfSync).await
    }

    pub async fn identify(&mut self, unit: UnitId, effort: Effort) {
        let Some(seen) = self.unidentified.remove(&unit) else { return };
        // A link failure shows again in whatever is sent next.
        let _ = self.resync_if_likely(unit).await;
        let delay = self.reply_delay(unit).unwrap_or(self.longest_reply_time);
        let bus = self.bus.with_timeout(delay * 2 + Duration::from_millis(100));
        let Identity { profile, description } =
            identify::identify(&bus, unit, &self.plan.profiles, seen, effort).await;
        let is_own_word = profile.is_none() && !description.is_empty();
        if !(is_own_word && self.check_answers_any_address().await) {
            self.update(unit, |find| (find.profile, find.description) = (profile, description));
        }
    }

    /// pymodbus gives its own name for any address, and then no name on the line can be believed.
    async fn check_answers_any_address(&mut self) -> bool {
        if self.answers_any_address.is_none() && self.bus.medium() != Medium::Tcp {
            // Twice, since one lost request would give every nameless unit its name.
            self.answers_any_address = Some(
                self.reserved_address_gives_name().await
                    || self.reserved_address_gives_name().await,
            );
        }
        self.answers_any_address == Some(true)
    }

    async fn reserved_address_gives_name(&self) -> bool {
        let _line = self.bus.take_line().await;
        self.bus.mark_sync_uncertain();
        self.bus.resync(RESERVED_ADDRESS, Resync::Fully).await.is_ok()
            && self
                .bus
                .probe(RESERVED_ADDRESS, Request::ServerId, collision_check::QUIET_WINDOW)
                .await
                .is_ok()
    }

    pub async fn confirm(&mut self, unit: UnitId, delay: Duration, effort: Effort) {
        self.update(unit, |find| find.reply_delay = Some(delay));
        self.identify(unit, effort).await;
        self.update(unit, |find| find.status = FindStatus::Found);
    }

    /// Checks one address by asking it alone. Identification is left to `conclude`.
    pub async fn examine(
        &mut self,
        unit: UnitId,
        request: &Request,
    ) -> Result<CollisionCheck, Failure> {
        let mut heard = Vec::new();
        let chances = if self.finds.contains_key(&unit) { CHANCES_TO_ANSWER_AGAIN } else { 1 };
        let mut count = Count::Nobody;
        // What was heard may have been the answer to the other probe of a pair.
        for request in
            [request, &dummy_request(Table::Holding, 0), request].into_iter().take(chances)
        {
            if count == Count::Nobody && !self.must_stop() {
                let check =
                    collision_check::run(&self.bus, unit, request, self.longest_reply_time).await?;
                self.note(&check.heard);
                heard.extend(check.heard);
                count = check.count;
                // It did answer, so it may be caught in a frame that we never heard.
                if count == Count::Nobody && chances > 1 {
                    self.bus.lose_track_of_sync();
                }
            }
        }
        Ok(CollisionCheck { count, heard })
    }

    pub async fn conclude(&mut self, unit: UnitId, count: Count) {
        match count {
            _ if self.must_stop() => {}
            Count::One { delay } => self.confirm(unit, delay, Effort::Full).await,
            Count::Several => self.update(unit, |find| {
                (find.status, find.profile) = (FindStatus::Conflict, None);
                find.description = "More than one unit answers".into();
            }),
            Count::Odd(fault) => self.update(unit, |find| {
                find.status = FindStatus::Odd;
                find.description = format!("A reply comes, but {fault}. {}", advice_on(fault));
            }),
            Count::Nobody if self.finds.contains_key(&unit) => {
                self.update(unit, |find| find.status = FindStatus::Gone);
            }
            Count::Nobody => {}
            Count::TooNoisy => {
                self.is_too_noisy = true;
                self.bus.emit(JobEvent::Scan(ScanEvent::TooNoisy(self.line)));
            }
        }
    }

    /// Examines the address and reports what is there.
    pub async fn examine_and_report(&mut self, unit: UnitId) -> Result<Vec<Activity>, Failure> {
        let CollisionCheck { count, mut heard } = self.examine(unit, &FIRST_REGISTER).await?;
        self.conclude(unit, count).await;
        heard.extend(self.take_heard());
        Ok(heard)
    }
}
