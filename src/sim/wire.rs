//! A half-duplex line and its units. Bytes take their wire time, and two talkers garble each other.

use std::collections::VecDeque;
use std::time::Duration;

use super::SimUnit;
use super::fault::Fault;
use super::firmware::{Firmware, Sound};
use super::host::{Gateway, Host};
use crate::link::{Medium, Time};
use crate::modbus::{Exception, Frame, Framing, LineSettings, UnitId};

/// Chooses what goes wrong with the reply to a request.
pub type FaultPlan = Box<dyn FnMut(&Frame) -> Option<Fault> + Send>;

/// A byte on its way to the master.
struct Byte {
    from: Time,
    until: Time,
    value: u8,
    is_echo: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Transmitter {
    Master,
    /// By its position among the units.
    Unit(usize),
    Other,
}

/// A byte that the units have yet to hear.
struct Spoken {
    at: Time,
    value: u8,
    transmitter: Transmitter,
    ends_frame: bool,
}

struct Outgoing {
    bytes: Vec<u8>,
    start: Time,
    transmitter: Transmitter,
    /// Any other frame before this makes the unit drop the reply.
    needs_quiet_until: Time,
}

pub struct Wire {
    pub units: Vec<SimUnit>,
    pub adapter_echoes: bool,
    /// The adapter hands bytes over only this often.
    pub adapter_batch: Duration,
    /// Now and then the system wakes the master up to this much late.
    pub wakes_late: Duration,
    pub unplugged: bool,
    /// No unit understands us, and the idle line reads as a break.
    pub wires_swapped: bool,
    pub gateway: Option<Gateway>,
    pub host: Host,
    pub faults: Option<FaultPlan>,
    /// Requests begun less than 3.5 characters after a reply.
    pub short_gaps: u32,
    /// If present, collects every request.
    pub log: Option<Vec<(Time, Frame)>>,
    pub(super) home: Medium,
    pub(super) random: fastrand::Rng,
    medium: Medium,
    /// Both by end time.
    on_wire: VecDeque<Byte>,
    spoken: VecDeque<Spoken>,
    undecided: Vec<Outgoing>,
    sending: (Time, Time),
    last_reply_end: Option<Time>,
}

impl Wire {
    pub(super) fn new(medium: Medium, units: Vec<SimUnit>) -> Self {
        Self {
            units,
            adapter_echoes: false,
            adapter_batch: Duration::ZERO,
            wakes_late: Duration::ZERO,
            unplugged: false,
            wires_swapped: false,
            gateway: None,
            host: Host::default(),
            faults: None,
            short_gaps: 0,
            log: None,
            home: medium,
            random: fastrand::Rng::with_seed(1),
            medium,
            on_wire: VecDeque::new(),
            spoken: VecDeque::new(),
            undecided: Vec::new(),
            sending: (Time::START, Time::START),
            last_reply_end: None,
        }
    }

    pub(super) fn open(&mut self, now: Time) {
        self.medium = self.home;
        self.host.accept(now);
        let is_tcp = self.home == Medium::Tcp;
        self.on_wire.retain(|byte| !is_tcp && byte.until > now);
    }

    pub(super) fn set_line(&mut self, line: LineSettings, now: Time) {
        self.decide_replies(now);
        self.medium = self.home.with_line(Some(line));
        // A reply still to come at the old baud rate is unreadable at the new one.
        for byte in self.on_wire.iter_mut().filter(|byte| !byte.is_echo) {
            byte.value = 0xFF;
        }
    }

    pub(super) fn transmit(&mut self, bytes: &[u8], now: Time) {
        let gap = self.medium.frame_gap();
        let from = now.max(self.sending.1);
        let until = from + self.medium.wire_time(bytes.len());
        self.decide_replies(from);
        self.undecided.clear();
        let mut damaged = from < self.sending.1 + gap;
        if self.medium != Medium::Tcp {
            let mut heard = self.on_wire.iter().filter(|it| !it.is_echo && it.until <= from);
            let reply_end = heard.next_back().map(|it| it.until).or(self.last_reply_end);
            if reply_end.is_some_and(|end| from < end + gap) {
                self.short_gaps += 1;
                damaged = true;
            }
            // The receiver is off while we send.
            let before = self.on_wire.len();
            self.on_wire.retain(|it| it.is_echo || it.until <= from || it.from >= until);
            damaged |= self.on_wire.len() < before;
        }
        self.sending = (from, until);
        if self.adapter_echoes {
            self.put(bytes, from, true);
        }
        let listeners = self.who_understands(bytes);
        let request = self.medium.framing().unwrap(bytes).filter(|_| !damaged);
        if self.wires_swapped {
            self.put(&[0], until, false);
        } else if let Some(request) = request.filter(|_| self.host.takes_request(from)) {
            self.dispatch(&request, &listeners);
        }
    }

    /// The positions of the units that take the frame now being sent for a request.
    fn who_understands(&mut self, bytes: &[u8]) -> Vec<usize> {
        let (from, until) = self.sending;
        self.feed_ears(from);
        if self.medium == Medium::Tcp {
            return (0..self.units.len()).collect();
        }
        let line = self.medium.line();
        let mut listeners = Vec::new();
        for (index, unit) in self.units.iter_mut().enumerate() {
            let is_tuned = line.is_none_or(|line| line == unit.line);
            if unit.ear.is_ready(unit.firmware, from) && is_tuned && from >= unit.busy_until {
                listeners.push(index);
            }
        }
        self.let_units_hear(bytes, from, Transmitter::Master);
        self.feed_ears(until);
        listeners.retain(|&it| self.units[it].ear.has_framed(self.units[it].firmware, bytes));
        listeners
    }

    fn feed_ears(&mut self, until: Time) {
        let line = self.medium.line();
        let count = self.spoken.partition_point(|byte| byte.at <= until);
        let units = self.units.iter_mut().enumerate();
        for (index, unit) in units.filter(|(_, unit)| unit.firmware != Firmware::Textbook) {
            let is_tuned = line.is_none_or(|line| line == unit.line);
            for byte in self.spoken.range(..count) {
                let value = if is_tuned { byte.value } else { byte.value.rotate_left(3) | 0x80 };
                let is_its_own = byte.transmitter == Transmitter::Unit(index);
                let sound =
                    Sound { byte: value, at: byte.at, is_its_own, ends_frame: byte.ends_frame };
                unit.ear.hear(unit.firmware, unit.address, sound);
            }
        }
        self.spoken.drain(..count);
    }

    fn dispatch(&mut self, request: &Frame, listeners: &[usize]) {
        let (from, until) = self.sending;
        if let Some(log) = &mut self.log {
            log.push((from, request.clone()));
        }
        let mut is_answered = false;
        for &index in listeners {
            if let Some(reply) = self.reply_of(index, request) {
                is_answered = true;
                self.host.replied(reply.start + self.medium.wire_time(reply.bytes.len()));
                if reply.needs_quiet_until > until {
                    self.undecided.push(reply);
                } else {
                    self.speak(&reply);
                }
            }
        }
        let Some(gateway) = self.gateway else { return };
        if !is_answered && request.unit != UnitId::BROADCAST {
            let given_up = self.host.enqueue(until, gateway.gives_up_after);
            if gateway.reports_absence {
                let pdu = vec![request.pdu[0] | 0x80, Exception::GATEWAY_TARGET.0];
                let bytes = self.medium.framing().wrap(&Frame { pdu, ..*request });
                self.put(&bytes, given_up, false);
            }
        }
    }

    fn reply_of(&mut self, index: usize, request: &Frame) -> Option<Outgoing> {
        let (unit, asked) = (&mut self.units[index], self.sending.1);
        let to = if self.host.ignores_unit_id { unit.address } else { request.unit };
        let (from, pdu) = unit.hear(to, &request.pdu, asked)?;
        let from = if self.host.ignores_unit_id { request.unit } else { from };
        let fault = self.faults.as_mut().and_then(|plan| plan(request));
        let late = if let Some(Fault::Late(by)) = fault { by } else { Duration::ZERO };
        let timer = if let Firmware::Timer(timer) = unit.firmware { timer } else { Duration::ZERO };
        let delay = unit.latency.max(self.medium.frame_gap()).max(timer) + late;
        let start = match self.gateway {
            Some(_) => self.host.enqueue(asked, delay),
            None => asked + delay,
        };
        let needs_quiet_until = if unit.drops_delayed_reply { start } else { asked + timer };
        unit.busy_until = unit.busy_until.max(start);
        if fault == Some(Fault::ConnectionClosed) {
            self.host.close(asked);
        }
        let (framing, frame) = (self.medium.framing(), Frame { unit: from, pdu, ..*request });
        let bytes = match fault {
            Some(fault) => fault.spoil(framing, frame, &mut self.random),
            None => framing.wrap(&frame),
        };
        let start = if fault == Some(Fault::ConnectionClosed) { asked } else { start };
        Some(Outgoing { bytes, start, transmitter: Transmitter::Unit(index), needs_quiet_until })
    }

    /// Sends the replies whose units have had their quiet by `now`, and drops the disturbed ones.
    fn decide_replies(&mut self, now: Time) {
        self.undecided.sort_by_key(|reply| std::cmp::Reverse(reply.needs_quiet_until));
        while let Some(reply) = self.undecided.pop_if(|reply| reply.needs_quiet_until <= now) {
            if self.spoken.front().is_none_or(|byte| byte.at > reply.needs_quiet_until) {
                self.speak(&reply);
            }
        }
    }

    /// Puts bytes on the wire from `start`, whoever else is talking.
    pub fn put(&mut self, bytes: &[u8], start: Time, is_echo: bool) {
        if !is_echo {
            self.let_units_hear(bytes, start, Transmitter::Other);
        }
        self.let_master_hear(bytes, start, is_echo);
    }

    fn speak(&mut self, reply: &Outgoing) {
        self.let_units_hear(&reply.bytes, reply.start, reply.transmitter);
        self.let_master_hear(&reply.bytes, reply.start, false);
        if let Some(spurious) = self.spurious_exception_after(reply) {
            self.speak(&spurious);
        }
    }

    /// Only the first stack that searches for frames sends one: two would answer each other for
    /// ever.
    fn spurious_exception_after(&self, reply: &Outgoing) -> Option<Outgoing> {
        let index = self.units.iter().position(|unit| unit.firmware.searches_for_frames())?;
        let (unit, transmitter) = (&self.units[index], Transmitter::Unit(index));
        let is_tuned = self.medium.line().is_none_or(|line| line == unit.line);
        let is_listening =
            is_tuned && reply.transmitter != transmitter && unit.ear.is_between_frames();
        let heard = Framing::Rtu.unwrap(&reply.bytes).filter(|_| is_listening)?;
        let [function @ 0x81..=0xFF, _] = heard.pdu[..] else { return None };
        let pdu = vec![function, Exception::ILLEGAL_FUNCTION.0];
        let start = reply.start
            + self.medium.wire_time(reply.bytes.len())
            + unit.latency.max(self.medium.frame_gap());
        let bytes = Framing::Rtu.wrap(&Frame { pdu, ..heard });
        Some(Outgoing { bytes, start, transmitter, needs_quiet_until: Time::START })
    }

    fn let_units_hear(&mut self, bytes: &[u8], start: Time, transmitter: Transmitter) {
        for (index, &value) in bytes.iter().enumerate() {
            let at = start + self.medium.wire_time(index + 1);
            let place = self.spoken.partition_point(|byte| byte.at <= at);
            let ends_frame = index + 1 == bytes.len();
            self.spoken.insert(place, Spoken { at, value, transmitter, ends_frame });
        }
    }

    fn let_master_hear(&mut self, bytes: &[u8], start: Time, is_echo: bool) {
        for (index, &value) in bytes.iter().enumerate() {
            let from = start + self.medium.wire_time(index);
            let until = start + self.medium.wire_time(index + 1);
            let place = self.on_wire.partition_point(|it| it.until <= until);
            let clashes = |it: &&mut Byte| {
                !is_echo
                    && !it.is_echo
                    && it.from + Duration::from_micros(1) < until
                    && from + Duration::from_micros(1) < it.until
            };
            let near = place.saturating_sub(1)..(place + 1).min(self.on_wire.len());
            match self.on_wire.range_mut(near).find(clashes) {
                Some(other) => {
                    // A receiver frames on the first start bit.
                    (other.from, other.until) = (other.from.min(from), other.until.min(until));
                    other.value = other.value & value ^ 0x5A;
                }
                None => self.on_wire.insert(place, Byte { from, until, value, is_echo }),
            }
        }
    }

    fn handed_over(&self, byte: &Byte) -> Time {
        let batch = self.adapter_batch.as_nanos().max(1);
        let nanos = (byte.until - Time::START).as_nanos().next_multiple_of(batch);
        Time::START + Duration::from_nanos(nanos as u64)
    }

    /// When bytes may next reach the master.
    pub(super) fn next_event(&self) -> Time {
        let next_byte = self.on_wire.front().map(|byte| self.handed_over(byte));
        let undecided = self.undecided.iter().map(|reply| reply.needs_quiet_until);
        undecided.chain(next_byte).fold(self.host.closes_at(), Time::min)
    }

    pub(super) fn deliver(&mut self, buffer: &mut [u8], now: Time) -> usize {
        self.decide_replies(now);
        let ready = self.on_wire.iter().take_while(|it| self.handed_over(it) <= now).count();
        let count = ready.min(buffer.len());
        for (slot, byte) in buffer.iter_mut().zip(self.on_wire.drain(..count)) {
            *slot = byte.value;
            if !byte.is_echo {
                self.last_reply_end = Some(byte.until);
            }
        }
        count
    }
}
