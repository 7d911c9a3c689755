//! Follows what the line looks like to a stack that frames by length, such as libmodbus.
//!
//! It takes the frame after a request to another address for that unit's reply. So an unanswered
//! request costs the next one, and a frame of the wrong length puts the stack *out of step* until
//! the line has been quiet for as long as it waits.

use std::time::Duration;

use super::drift::{Drift, NOBODY};
use crate::link::{Activity, ActivityKind, Medium, Mode, Time, Timeliness};
use crate::modbus::{Address, Framing, LineSettings, Reply, Request, Span, Table, UnitId};

/// libmodbus waits 0.5 s for a neighbour's reply, and some other stacks 1 s.
pub const SHORTEST_WAIT: Duration = Duration::from_millis(450);
pub const LONGEST_WAIT: Duration = Duration::from_millis(1030);
const NEARLY: Duration = Duration::from_millis(60);

/// Time for pymodbus to begin refusing a neighbour's exception, and for an adapter to show it.
pub fn retort_wait(line: Option<LineSettings>) -> Duration {
    Duration::from_millis(35) + line.unwrap_or_default().wire_time(5)
}

/// A read that is eight bytes long whether it is parsed as a request or as a reply: its third byte
/// doubles as a byte count. It ends the wait for an absent unit without pretending to be its reply.
pub const fn filler(table: Table, variant: u8) -> Request {
    Request::Read(Span::single(table, Address(0x0300 + variant as u16)))
}

pub fn is_filler(request: &Request) -> bool {
    matches!(request, Request::Read(span) if span.first().0 >> 8 == 3)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Every unit will take the next frame for a request.
    In,
    AwaitingReply,
    Out,
}

/// How the line was when a request went out.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub quiet: Duration,
    pub was_in_step: bool,
    /// Whether the unit would have been adrift, if it is a stack that hunts for frames.
    pub was_adrift: bool,
    /// Whose reply was the last thing on the line, if a reply was.
    pub after_reply_of: Option<UnitId>,
}

#[derive(Clone, Copy)]
struct LastRequest {
    unit: UnitId,
    until: Time,
    is_filler: bool,
}

pub struct Listeners {
    /// Other framings have delimiters, and no step to keep.
    is_rtu: bool,
    step: Step,
    pub drift: Drift,
    /// Some stack on the line refuses its neighbours' exceptions.
    pub has_retorts: bool,
    /// Until then, the refusal of the last exception may still begin.
    retort_due_by: Time,
    line: Option<LineSettings>,
    last_traffic: Option<Time>,
    last_request: Option<LastRequest>,
    last_replier: Option<UnitId>,
    unverified_since: Option<Time>,
    requests: u64,
    stray_bytes: u64,
}

impl Listeners {
    pub fn new(medium: Medium) -> Self {
        Self {
            is_rtu: medium.framing() == Framing::Rtu,
            step: Step::In,
            drift: Drift::default(),
            has_retorts: false,
            retort_due_by: Time::START,
            line: medium.line(),
            last_traffic: None,
            last_request: None,
            last_replier: None,
            unverified_since: None,
            requests: 0,
            stray_bytes: 0,
        }
    }

    /// When silence alone will have brought every unit into step.
    pub fn in_step_at(&self) -> Time {
        match self.last_traffic {
            Some(last) if self.is_rtu && self.step != Step::In => last + LONGEST_WAIT,
            _ => Time::START,
        }
    }

    /// A little more silence is cheaper than a request that some unit loses.
    pub fn best_start(&self, mode: Mode, now: Time) -> Time {
        let is_after_timeout = mode == Mode::Ask && self.step == Step::AwaitingReply;
        let worth_waiting = if is_after_timeout { LONGEST_WAIT - SHORTEST_WAIT } else { NEARLY };
        let is_worth_it = self.in_step_at() - now < worth_waiting;
        self.retort_due_by.max(if is_worth_it { self.in_step_at() } else { Time::START })
    }

    pub fn step(&self, now: Time) -> Step {
        if now >= self.in_step_at() { Step::In } else { self.step }
    }

    pub fn opened(&mut self, now: Time) {
        self.unverified_since = Some(now);
        self.drift.lose_track();
    }

    /// Stops assuming that the units were in step when the link was opened, unless the line has
    /// been quiet for long enough since. A proof of absence cannot rest on that.
    pub fn assume_nothing(&mut self) {
        if let Some(opened) = self.unverified_since.take() {
            self.step = Step::Out;
            self.last_traffic = self.last_traffic.max(Some(opened));
        }
    }

    fn quiet(&self, now: Time) -> Duration {
        self.last_traffic.map_or(Duration::MAX, |last| now - last)
    }

    pub fn conditions(&self, unit: UnitId, now: Time) -> Conditions {
        // Of the line behind a gateway, we know only who spoke last.
        let follows_neighbour = self.last_replier.is_some_and(|replier| replier != unit);
        Conditions {
            quiet: self.quiet(now),
            was_adrift: if self.is_rtu { self.drift.is_adrift(unit) } else { follows_neighbour },
            was_in_step: self.step(now) == Step::In,
            after_reply_of: self.last_replier,
        }
    }

    /// Whether it is noise that may come from a unit. Some adapters leave a stray byte after
    /// everything that they send, and that is nobody.
    pub fn is_telling_noise(&self, activity: &Activity) -> bool {
        let is_habit = self.stray_bytes >= 5 && self.stray_bytes * 2 > self.requests;
        activity.kind == ActivityKind::Noise && !(is_habit && activity.is_stray_byte())
    }

    pub fn heard(&mut self, activity: &Activity) {
        let before = self.step(activity.from);
        let quiet = self.quiet(activity.from);
        self.unverified_since.take_if(|opened| quiet.min(activity.from - *opened) >= LONGEST_WAIT);
        self.last_replier = match &activity.kind {
            ActivityKind::Echo => return,
            ActivityKind::Noise => {
                self.stray_bytes += u64::from(activity.is_stray_byte());
                if !self.is_telling_noise(activity) {
                    return;
                }
                self.step = Step::Out;
                self.drift.lose_track();
                None
            }
            ActivityKind::Reply { unit, reply, timeliness, .. } => {
                self.step = self.step_after_reply(before, quiet, *unit, activity);
                if self.is_rtu {
                    self.drift.replied(*unit, &activity.bytes);
                    self.watch_for_retort(*unit, reply, *timeliness, activity.until);
                }
                Some(*unit)
            }
            ActivityKind::Sent { unit, request, mode } => {
                self.last_request = Some(LastRequest {
                    unit: *unit,
                    until: activity.until,
                    is_filler: is_filler(request),
                });
                self.requests += 1;
                if self.is_rtu {
                    self.drift.sent(*unit, request, &activity.bytes);
                }
                self.step = step_after(before, quiet, request, *mode);
                None
            }
            ActivityKind::Overheard { .. } => None,
        };
        // A frame at other settings is noise to the units at these.
        if std::mem::replace(&mut self.line, activity.line) != activity.line {
            self.drift.lose_track();
            if quiet < LONGEST_WAIT {
                self.step = Step::Out;
            }
        }
        self.last_traffic = self.last_traffic.max(Some(activity.until));
    }

    fn watch_for_retort(&mut self, unit: UnitId, reply: &Reply, timeliness: Timeliness, at: Time) {
        let is_retort = timeliness == Timeliness::Retort;
        self.has_retorts |= is_retort || unit == NOBODY;
        self.retort_due_by = Time::START;
        if self.has_retorts && !is_retort && matches!(reply, Reply::Refused(_)) {
            // It may vanish under our next frame, and the other units still hear it.
            (self.step, self.retort_due_by) = (Step::Out, at + retort_wait(self.line));
            self.drift.doubt_all_but_last_voice();
        }
    }

    fn step_after_reply(
        &mut self,
        before: Step,
        quiet: Duration,
        unit: UnitId,
        reply: &Activity,
    ) -> Step {
        let Some(asked) = self.last_request.as_mut().filter(|asked| asked.unit == unit) else {
            return Step::Out;
        };
        let earliest_end =
            asked.until + reply.line.unwrap_or_default().wire_time(reply.bytes.len());
        let came_before_filler = std::mem::take(&mut asked.is_filler) && reply.until < earliest_end;
        match before {
            Step::AwaitingReply if quiet < SHORTEST_WAIT => Step::In,
            // The adapter handed it over late, so the filler was a request like any other.
            Step::In if came_before_filler => Step::AwaitingReply,
            _ => Step::Out,
        }
    }
}

fn step_after(before: Step, quiet: Duration, request: &Request, mode: Mode) -> Step {
    let has_known_length = matches!(request.function().0, 1..=6 | 15..=17);
    match before {
        Step::In if has_known_length && mode == Mode::Broadcast => Step::In,
        Step::In if has_known_length => Step::AwaitingReply,
        Step::AwaitingReply if is_filler(request) && quiet < SHORTEST_WAIT => Step::In,
        _ => Step::Out,
    }
}
