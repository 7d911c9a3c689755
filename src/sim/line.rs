//! A simulated half-duplex line. Bytes take their wire time, and two talkers garble each other.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::SimUnit;
use super::fault::Fault;
use crate::link::{Clock, Connector, Link, LinkError, Medium, Time};
use crate::modbus::{Exception, Frame, LineSettings};

const NAME: &str = "the simulated line";

/// Chooses what goes wrong with the reply to a request.
pub type FaultPlan = Box<dyn FnMut(&Frame) -> Option<Fault> + Send>;

struct Byte {
    from: Time,
    until: Time,
    value: u8,
    is_echo: bool,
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
    /// Over TCP: absent units get exception 0x0B.
    pub is_gateway: bool,
    pub faults: Option<FaultPlan>,
    /// Requests begun less than 3.5 characters after a reply.
    pub short_gaps: u32,
    /// If present, collects every request.
    pub log: Option<Vec<(Time, Frame)>>,
    home: Medium,
    medium: Medium,
    random: fastrand::Rng,
    /// By end time.
    on_wire: VecDeque<Byte>,
    sending: (Time, Time),
    last_reply_end: Option<Time>,
    closed: bool,
}

/// A handle on the line; clones share it.
#[derive(Clone)]
pub struct SimLine {
    wire: Arc<Mutex<Wire>>,
    clock: Clock,
}

impl SimLine {
    pub fn new(medium: Medium, clock: Clock, units: Vec<SimUnit>) -> Self {
        let wire = Wire {
            units,
            adapter_echoes: false,
            adapter_batch: Duration::ZERO,
            wakes_late: Duration::ZERO,
            unplugged: false,
            wires_swapped: false,
            is_gateway: false,
            faults: None,
            short_gaps: 0,
            log: None,
            home: medium,
            medium,
            random: fastrand::Rng::with_seed(1),
            on_wire: VecDeque::new(),
            sending: (Time::START, Time::START),
            last_reply_end: None,
            closed: false,
        };
        Self { wire: Arc::new(Mutex::new(wire)), clock }
    }

    pub fn wire(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn working_wire(&self) -> Result<MutexGuard<'_, Wire>, LinkError> {
        match self.wire() {
            wire if wire.unplugged => Err(LinkError::Lost(NAME.into(), "unplugged".into())),
            wire if wire.closed => Err(LinkError::ClosedByPeer(NAME.into())),
            wire => Ok(wire),
        }
    }
}

impl Wire {
    fn transmit(&mut self, bytes: &[u8], now: Time) {
        let gap = self.medium.frame_gap();
        let from = now.max(self.sending.1);
        let until = from + self.medium.wire_time(bytes.len());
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
        if self.wires_swapped {
            self.put(&[0], until, false);
        } else if !damaged {
            self.dispatch(bytes, from, until);
        }
    }

    fn dispatch(&mut self, bytes: &[u8], from: Time, until: Time) {
        let Some(request) = self.medium.framing().unwrap(bytes) else { return };
        if let Some(log) = &mut self.log {
            log.push((from, request.clone()));
        }
        let (gap, line, is_tcp) =
            (self.medium.frame_gap(), self.medium.line(), self.medium == Medium::Tcp);
        let mut replies = Vec::new();
        for unit in &mut self.units {
            if line.is_some_and(|line| line != unit.line) || from < unit.busy_until && !is_tcp {
                continue;
            }
            if let Some((unit_id, pdu)) = unit.hear(request.unit, &request.pdu, until) {
                let fault = self.faults.as_mut().and_then(|plan| plan(&request));
                let late = if let Some(Fault::Late(by)) = fault { by } else { Duration::ZERO };
                let start = until + unit.latency.max(gap) + late;
                unit.busy_until = unit.busy_until.max(start);
                replies.push((Frame { unit: unit_id, pdu, ..request }, start, fault));
            }
        }
        if replies.is_empty() && self.is_gateway {
            let pdu = vec![request.pdu[0] | 0x80, Exception::GATEWAY_TARGET.0];
            replies.push((Frame { pdu, ..request }, until + Duration::from_millis(100), None));
        }
        let framing = self.medium.framing();
        for (frame, start, fault) in replies {
            self.closed |= fault == Some(Fault::ConnectionClosed);
            let bytes = match fault {
                Some(fault) => fault.spoil(framing, frame, &mut self.random),
                None => framing.wrap(&frame),
            };
            self.put(&bytes, start, false);
        }
    }

    /// Puts bytes on the wire from `start`, whoever else is talking.
    pub fn put(&mut self, bytes: &[u8], start: Time, is_echo: bool) {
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

    fn deliver(&mut self, buffer: &mut [u8], now: Time) -> usize {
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

impl Link for SimLine {
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.working_wire()?.transmit(bytes, self.clock.now());
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        let (next, lateness) = {
            let mut wire = self.working_wire()?;
            let is_late = !wire.wakes_late.is_zero() && wire.random.u8(..50) == 0;
            let share = if is_late { wire.random.f64() } else { 0.0 };
            let next = wire.on_wire.front().map_or(Time::NEVER, |byte| wire.handed_over(byte));
            (next, wire.wakes_late.mul_f64(share))
        };
        self.clock.sleep_until(next.min(self.clock.now() + wait) + lateness);
        Ok(self.working_wire()?.deliver(buffer, self.clock.now()))
    }

    fn set_line(&mut self, line: LineSettings) -> Result<(), LinkError> {
        let mut wire = self.working_wire()?;
        wire.medium = wire.home.with_line(Some(line));
        // A reply still to come at the old speed is unreadable at the new one.
        wire.on_wire.iter_mut().filter(|it| !it.is_echo).for_each(|it| it.value = 0xFF);
        Ok(())
    }
}

impl Connector for SimLine {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        let mut wire = self.wire();
        if wire.unplugged {
            return Err(LinkError::PortMissing(NAME.into()));
        }
        (wire.closed, wire.medium) = (false, wire.home);
        let (now, is_tcp) = (self.clock.now(), wire.home == Medium::Tcp);
        wire.on_wire.retain(|byte| !is_tcp && byte.until > now);
        Ok(Box::new(self.clone()))
    }

    #[expect(clippy::misnamed_getters, reason = "`medium` changes while a scan tries others")]
    fn medium(&self) -> Medium {
        self.wire().home
    }

    fn name(&self) -> String {
        NAME.into()
    }
}
