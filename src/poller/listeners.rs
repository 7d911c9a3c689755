//! Follows what the line looks like to a stack that frames by length, such as libmodbus.
//!
//! It takes the frame after a request to another address for that unit's reply. So an unanswered
//! request costs the next one, and a frame of the wrong length puts the stack *out of step* until
//! the line has been quiet for as long as it waits. The bus is *idle* when it is in step and awaits
//! no reply.

use std::time::Duration;

use super::frame_sync::{FrameSync, RESERVED_ADDRESS};
use crate::link::{Activity, ActivityKind, Medium, Mode, Time, Timeliness};
use crate::modbus::{Address, Framing, LineSettings, Reply, Request, Span, Table, UnitId};

/// libmodbus waits 0.5 s for a neighbour's reply, and some other stacks 1 s.
pub const SHORTEST_WAIT: Duration = Duration::from_millis(450);
pub const LONGEST_WAIT: Duration = Duration::from_millis(1030);
const NEARLY: Duration = Duration::from_millis(60);

/// Time for pymodbus to begin a spurious exception, and for an adapter to show it.
pub fn spurious_exception_wait(line: Option<LineSettings>) -> Duration {
    Duration::from_millis(35) + line.unwrap_or_default().wire_time(5)
}

/// A read that is eight bytes long whether it is parsed as a request or as a reply: its third byte
/// doubles as a byte count. It ends the wait for an absent unit without pretending to be its reply.
pub const fn dummy_request(table: Table, variant: u8) -> Request {
    Request::Read(Span::single(table, Address(0x0300 + variant as u16)))
}

pub fn is_dummy_request(request: &Request) -> bool {
    matches!(request, Request::Read(span) if span.first().0 >> 8 == 3)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ListenerState {
    /// Every unit will take the next frame for a request.
    Idle,
    AwaitingReply,
    OutOfStep,
}

/// How the line was when a request went out.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub quiet: Duration,
    pub was_idle: bool,
    /// Whether the unit would have been out of frame sync, if its stack searches for frames.
    pub was_out_of_sync: bool,
    /// Whose reply was the last thing on the line, if a reply was.
    pub after_reply_of: Option<UnitId>,
}

#[derive(Clone, Copy)]
struct LastRequest {
    unit: UnitId,
    until: Time,
    is_dummy_request: bool,
}

pub struct Listeners {
    /// Other framings have delimiters, so no stack gets out of step.
    is_rtu: bool,
    state: ListenerState,
    pub frame_sync: FrameSync,
    /// Some stack on the line answers another unit's exception with exception 1.
    pub has_spurious_exceptions: bool,
    /// Until then, a spurious exception may still follow the last real one.
    spurious_due_by: Time,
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
            state: ListenerState::Idle,
            frame_sync: FrameSync::default(),
            has_spurious_exceptions: false,
            spurious_due_by: Time::START,
            line: medium.line(),
            last_traffic: None,
            last_request: None,
            last_replier: None,
            unverified_since: None,
            requests: 0,
            stray_bytes: 0,
        }
    }

    /// When silence alone will have made the bus idle.
    pub fn idle_at(&self) -> Time {
        match self.last_traffic {
            Some(last) if self.is_rtu && self.state != ListenerState::Idle => last + LONGEST_WAIT,
            _ => Time::START,
        }
    }

    /// A little more silence is cheaper than a request that some unit loses.
    pub fn best_start(&self, mode: Mode, now: Time) -> Time {
        let is_after_timeout = mode == Mode::Ask && self.state == ListenerState::AwaitingReply;
        let worth_waiting = if is_after_timeout { LONGEST_WAIT - SHORTEST_WAIT } else { NEARLY };
        let is_worth_it = self.idle_at() - now < worth_waiting;
        self.spurious_due_by.max(if is_worth_it { self.idle_at() } else { Time::START })
    }

    pub fn state(&self, now: Time) -> ListenerState {
        if now >= self.idle_at() { ListenerState::Idle } else { self.state }
    }

    pub fn opened(&mut self, now: Time) {
        self.unverified_since = Some(now);
        self.frame_sync.lose_track();
    }

    /// Stops assuming that the bus was idle when the link was opened, unless the line has been
    /// quiet for long enough since. A proof of absence cannot rest on that.
    pub fn assume_nothing(&mut self) {
        if let Some(opened) = self.unverified_since.take() {
            self.state = ListenerState::OutOfStep;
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
            was_out_of_sync: if self.is_rtu {
                self.frame_sync.is_out_of_sync(unit)
            } else {
                follows_neighbour
            },
            was_idle: self.state(now) == ListenerState::Idle,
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
        let before = self.state(activity.from);
        let quiet = self.quiet(activity.from);
        self.unverified_since.take_if(|opened| quiet.min(activity.from - *opened) >= LONGEST_WAIT);
        self.last_replier = match &activity.kind {
            ActivityKind::Echo => return,
            ActivityKind::Noise => {
                self.stray_bytes += u64::from(activity.is_stray_byte());
                if !self.is_telling_noise(activity) {
                    return;
                }
                self.state = ListenerState::OutOfStep;
                self.frame_sync.lose_track();
                None
            }
            ActivityKind::Reply { unit, reply, timeliness, .. } => {
                self.state = self.state_after_reply(before, quiet, *unit, activity);
                if self.is_rtu {
                    self.frame_sync.replied(*unit, &activity.bytes);
                    self.watch_for_spurious_exception(*unit, reply, *timeliness, activity.until);
                }
                Some(*unit)
            }
            ActivityKind::Sent { unit, request, mode } => {
                self.last_request = Some(LastRequest {
                    unit: *unit,
                    until: activity.until,
                    is_dummy_request: is_dummy_request(request),
                });
                self.requests += 1;
                if self.is_rtu {
                    self.frame_sync.sent(*unit, request, &activity.bytes);
                }
                self.state = state_after_request(before, quiet, request, *mode);
                None
            }
            ActivityKind::Overheard { .. } => None,
        };
        // A frame at other settings is noise to the units at these.
        if std::mem::replace(&mut self.line, activity.line) != activity.line {
            self.frame_sync.lose_track();
            if quiet < LONGEST_WAIT {
                self.state = ListenerState::OutOfStep;
            }
        }
        self.last_traffic = self.last_traffic.max(Some(activity.until));
    }

    fn watch_for_spurious_exception(
        &mut self,
        unit: UnitId,
        reply: &Reply,
        timeliness: Timeliness,
        at: Time,
    ) {
        let is_spurious = timeliness == Timeliness::SpuriousException;
        self.has_spurious_exceptions |= is_spurious || unit == RESERVED_ADDRESS;
        self.spurious_due_by = Time::START;
        if self.has_spurious_exceptions && !is_spurious && matches!(reply, Reply::Refused(_)) {
            // It may vanish under our next frame, and the other units still hear it.
            (self.state, self.spurious_due_by) =
                (ListenerState::OutOfStep, at + spurious_exception_wait(self.line));
            self.frame_sync.mark_uncertain_except_last_replier();
        }
    }

    fn state_after_reply(
        &mut self,
        before: ListenerState,
        quiet: Duration,
        unit: UnitId,
        reply: &Activity,
    ) -> ListenerState {
        let Some(asked) = self.last_request.as_mut().filter(|asked| asked.unit == unit) else {
            return ListenerState::OutOfStep;
        };
        let earliest_end =
            asked.until + reply.line.unwrap_or_default().wire_time(reply.bytes.len());
        let came_before_dummy =
            std::mem::take(&mut asked.is_dummy_request) && reply.until < earliest_end;
        match before {
            ListenerState::AwaitingReply if quiet < SHORTEST_WAIT => ListenerState::Idle,
            // The adapter handed it over late, so the dummy request counted like any other.
            ListenerState::Idle if came_before_dummy => ListenerState::AwaitingReply,
            _ => ListenerState::OutOfStep,
        }
    }
}

fn state_after_request(
    before: ListenerState,
    quiet: Duration,
    request: &Request,
    mode: Mode,
) -> ListenerState {
    let has_known_length = matches!(request.function().0, 1..=6 | 15..=17);
    match before {
        ListenerState::Idle if has_known_length && mode == Mode::Broadcast => ListenerState::Idle,
        ListenerState::Idle if has_known_length => ListenerState::AwaitingReply,
        ListenerState::AwaitingReply if is_dummy_request(request) && quiet < SHORTEST_WAIT => {
            ListenerState::Idle
        }
        _ => ListenerState::OutOfStep,
    }
}
