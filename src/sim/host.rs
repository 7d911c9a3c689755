//! The habits of a simulated TCP host, and the queue of a gateway.

use std::time::Duration;

use crate::link::Time;

/// It serves one request at a time, and broadcasts unit 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gateway {
    /// How long it waits for an absent unit.
    pub gives_up_after: Duration,
    /// It then sends exception 0x0B, instead of nothing.
    pub reports_absence: bool,
}

#[derive(Default)]
pub struct Host {
    pub hangs_up_after_reply: bool,
    pub hangs_up_when_idle: Option<Duration>,
    /// A request this soon after connecting leaves the connection mute.
    pub warm_up: Duration,
    /// The open connection stays open, but nothing on it is answered.
    pub is_mute: bool,
    pub ignores_unit_id: bool,
    pub connections: u32,
    /// The most requests that a gateway has held at once.
    pub longest_queue: usize,
    opened: Time,
    closes_at: Option<Time>,
    /// When each request in a gateway's queue will be done with.
    queue: Vec<Time>,
}

impl Host {
    pub(super) fn accept(&mut self, now: Time) {
        self.connections += 1;
        (self.opened, self.is_mute) = (now, false);
        self.closes_at = self.hangs_up_when_idle.map(|idle| now + idle);
    }

    pub(super) fn closes_at(&self) -> Time {
        self.closes_at.unwrap_or(Time::NEVER)
    }

    pub(super) fn close(&mut self, at: Time) {
        self.closes_at = Some(at);
    }

    /// Whether a request that arrives now is read at all.
    pub(super) fn takes_request(&mut self, now: Time) -> bool {
        self.is_mute |= now < self.opened + self.warm_up;
        let is_closing = self.hangs_up_after_reply && self.closes_at.is_some();
        !self.is_mute && !is_closing
    }

    pub(super) fn replied(&mut self, at: Time) {
        // Not at once: a quick client has sent its next request by then.
        let lingers = self.hangs_up_after_reply.then_some(Duration::from_millis(3));
        if let Some(wait) = lingers.or(self.hangs_up_when_idle) {
            self.close(at + wait);
        }
    }

    /// Queues a request that will take `service`, and returns when it is done.
    pub(super) fn enqueue(&mut self, now: Time, service: Duration) -> Time {
        self.queue.retain(|&done| done > now);
        let done = self.queue.last().map_or(now, |&before| before) + service;
        self.queue.push(done);
        self.longest_queue = self.longest_queue.max(self.queue.len());
        done
    }
}
