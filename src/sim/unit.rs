//! A simulated unit that obeys its profile: functions, limits, ranges, address change, watchdog.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::firmware::{Ear, Firmware};
use super::memory::Memory;
use crate::device::{Flag, Point, Profile, Reading, Transport};
use crate::link::Time;
use crate::modbus::{
    Address, Exception, Function, LineSettings, Request, Span, Table, UnitId, bytes_from_words,
};

/// What moves a unit's values. It is handed the seconds since its last turn.
pub type Process = Box<dyn FnMut(&mut Memory, f64) + Send>;

pub struct SimUnit {
    pub address: UnitId,
    pub line: LineSettings,
    pub latency: Duration,
    pub firmware: Firmware,
    /// Like FreeMODBUS, it drops a reply that it has not begun when another frame starts.
    pub drops_delayed_reply: bool,
    /// Like pymodbus, it answers FC17 for any address.
    pub gives_its_name_for_all: bool,
    /// A block leaves out the addresses that it lacks, and is filled up with zeros.
    pub closes_gaps: bool,
    /// Its FC43 identification takes a reply for each word of its name.
    pub identifies_in_parts: bool,
    /// It also answers here, from its own address.
    pub universal_address: Option<UnitId>,
    /// Says nothing where it should send an exception.
    pub silent_on_errors: bool,
    pub acknowledges_from_new_address: bool,
    /// Refuses a write that is in range, as a unit does when one setting gates another.
    pub vetoes: Option<Box<dyn FnMut(Address) -> bool + Send>>,
    pub memory: Memory,
    /// Accepted writes, by first address.
    pub writes: BTreeMap<Address, u32>,
    pub refusals: u32,
    pub watchdog_trips: u32,
    /// Deaf while it prepares a reply or restarts.
    pub(super) busy_until: Time,
    pub(super) ear: Ear,
    process: Option<(Process, Option<Time>)>,
    last_addressed: Option<Time>,
}

impl SimUnit {
    /// Every listed point starts at zero, or at the nearest value that it allows.
    pub fn new(profile: Arc<Profile>, address: UnitId) -> Self {
        let mut memory = Memory { profile: profile.clone(), cells: BTreeMap::new() };
        let align = profile.limits(Transport::Serial).align;
        for point in profile.points() {
            memory.store(point.table, point.address, &vec![0; point.registers()]);
            if let Some(min) = point.min.filter(|&min| min > 0.0 && !point.also.contains(&0.0)) {
                memory.set(&point.name, if point.has(Flag::Command) { 0.0 } else { min });
            }
        }
        let file = profile.file();
        for check in &file.identity {
            let mut expected = check.expected(address);
            expected.resize(expected.len().next_multiple_of(align.into()), 0);
            memory.store(check.table, check.address, &expected);
        }
        memory.prepare_recipe(address);
        if let Some(services) = &file.extended_services {
            let mailbox = vec![0; usize::from(services.max_length) + 1];
            memory.store(Table::Holding, services.address, &mailbox);
        }
        Self {
            address,
            line: LineSettings::default(),
            latency: Duration::from_millis(10),
            firmware: Firmware::Textbook,
            drops_delayed_reply: false,
            gives_its_name_for_all: false,
            closes_gaps: false,
            identifies_in_parts: false,
            universal_address: None,
            ear: Ear::default(),
            silent_on_errors: false,
            acknowledges_from_new_address: false,
            vetoes: None,
            memory,
            writes: BTreeMap::new(),
            refusals: 0,
            watchdog_trips: 0,
            busy_until: Time::START,
            process: None,
            last_addressed: None,
        }
    }

    pub fn with_process(self, process: impl FnMut(&mut Memory, f64) + Send + 'static) -> Self {
        Self { process: Some((Box::new(process), None)), ..self }
    }

    /// The unit that answers and its PDU, if it answers.
    pub fn hear(&mut self, to: UnitId, pdu: &[u8], now: Time) -> Option<(UnitId, Vec<u8>)> {
        let to = if Some(to) == self.universal_address { self.address } else { to };
        let is_own = to == self.address || self.answers_universal(to);
        let is_broadcast = to == UnitId::BROADCAST && !is_own;
        if !is_own && !is_broadcast {
            if self.gives_its_name_for_all && pdu == Request::ServerId.pdu() {
                return Some((to, self.introduce(&Request::ServerId).ok()?));
            }
            let status = Function::EXCEPTION_STATUS.0;
            let answers_for_all = self.firmware.searches_for_frames() && pdu == [status];
            return answers_for_all.then(|| (to, vec![status, 0]));
        }
        self.catch_up(now);
        let request = Request::from_pdu(pdu).ok()?;
        let result = self.execute(&request, pdu, is_broadcast, now);
        self.refusals += u32::from(result.is_err());
        if result.is_ok() {
            self.follow_recipe(&request);
        }
        let from = if self.acknowledges_from_new_address { self.address } else { to };
        match result {
            _ if is_broadcast => None,
            Ok(reply) => Some((from, reply)),
            Err(_) if self.silent_on_errors => None,
            Err(exception) => Some((from, vec![request.function().refused(), exception.0])),
        }
    }

    fn catch_up(&mut self, now: Time) {
        if let Some((process, last)) = &mut self.process {
            process(&mut self.memory, (now - last.replace(now).unwrap_or(now)).as_secs_f64());
        }
        let profile = self.memory.profile.clone();
        let silence = now - self.last_addressed.replace(now).unwrap_or(now);
        let Some(watchdog) = &profile.file().watchdog else { return };
        let limit_ms = self.memory.cells.get(&(Table::Holding, watchdog.address)).copied();
        if limit_ms.is_some_and(|limit| limit != 0 && silence.as_millis() > limit.into()) {
            self.watchdog_trips += 1;
            let is_output = |point: &&Point| point.is_writable() && !point.has(Flag::NonVolatile);
            for output in profile.points().iter().filter(is_output) {
                self.memory.set(&output.name, 0.0);
            }
        }
    }

    fn execute(
        &mut self,
        request: &Request,
        pdu: &[u8],
        is_broadcast: bool,
        now: Time,
    ) -> Result<Vec<u8>, Exception> {
        let function = request.function();
        if !self.memory.profile.limits(Transport::Serial).supports(function) {
            return Err(Exception::ILLEGAL_FUNCTION);
        }
        let mut write = |span, values: &[u16]| {
            self.write(span, values, is_broadcast, now)?;
            Ok(pdu.iter().copied().take(5).collect())
        };
        match request {
            Request::Read(span) => {
                let values = self.read(*span)?;
                let data = if span.table().holds_bits() {
                    let pack =
                        |bits: &[u16]| bits.iter().rev().fold(0, |all, &b| all << 1 | b as u8);
                    values.chunks(8).map(pack).collect()
                } else {
                    bytes_from_words(&values)
                };
                Ok([&[function.0, data.len() as u8], &data[..]].concat())
            }
            Request::WriteCoil(at, on) => write(Span::single(Table::Coil, *at), &[u16::from(*on)]),
            Request::WriteRegister(at, word) => write(Span::single(Table::Holding, *at), &[*word]),
            Request::WriteMany(span, values) => write(*span, values),
            Request::ExceptionStatus => Ok(vec![function.0, 0]),
            Request::Loopback(_) => Ok(pdu.to_vec()),
            Request::ServerId | Request::DeviceId { .. } => self.introduce(request),
            Request::Raw(..) if function.0 <= 16 => Err(Exception::ILLEGAL_DATA_VALUE),
            Request::Raw(..) => Err(Exception::ILLEGAL_FUNCTION),
        }
    }

    fn introduce(&self, request: &Request) -> Result<Vec<u8>, Exception> {
        if self.identifies_in_parts {
            let &Request::DeviceId { from_object } = request else {
                return Err(Exception::ILLEGAL_FUNCTION);
            };
            let mut words = self.memory.profile.name().split(' ').skip(from_object.into());
            let word = words.next().ok_or(Exception::ILLEGAL_DATA_ADDRESS)?.as_bytes();
            let (more, next) =
                if words.next().is_some() { (0xFF, from_object + 1) } else { (0, 0) };
            return Ok(
                [&[43, 14, 1, 1, more, next, 1, from_object, word.len() as u8], word].concat()
            );
        }
        let name: Vec<u8> = self.memory.profile.name().bytes().take(100).collect();
        let header: &[u8] = match request {
            _ if name.is_empty() => return Err(Exception::ILLEGAL_FUNCTION),
            Request::DeviceId { .. } => &[43, 14, 1, 1, 0, 0, 1, 1],
            _ => &[17],
        };
        Ok([header, &[name.len() as u8], &name].concat())
    }

    fn check_extent(&self, span: Span, limit: u16) -> Result<(), Exception> {
        let profile = &self.memory.profile;
        if span.count() > limit.into() {
            let own = profile.file().exceptions.iter().find(|(_, name)| name.contains("too many"));
            return Err(own.map_or(Exception::ILLEGAL_DATA_VALUE, |(&code, _)| Exception(code)));
        }
        let is_split = |point: &Point| {
            point.data_type.registers() > 1
                && point.own_span().overlaps(span)
                && !span.contains(point.own_span())
        };
        if profile.points().iter().any(is_split) {
            return Err(Exception::ILLEGAL_DATA_ADDRESS);
        }
        Ok(())
    }

    fn read(&self, span: Span) -> Result<Vec<u16>, Exception> {
        let memory = &self.memory;
        self.check_extent(span, memory.profile.limits(Transport::Serial).read_limit(span.table()))?;
        let aliased = |coil| {
            let (point, bit) = memory.aliased_bit(coil).filter(|_| span.table().holds_bits())?;
            Some(memory.words(point.span())?.first()? >> bit & 1)
        };
        let word_at = |address| memory.cells.get(&(span.table(), address)).copied();
        if self.closes_gaps && word_at(span.first()).is_some() {
            let mut present: Vec<u16> = span.addresses().filter_map(word_at).collect();
            present.resize(span.count(), 0);
            return Ok(present);
        }
        let values = memory.words(span).or_else(|| span.addresses().map(aliased).collect());
        values.ok_or(Exception::ILLEGAL_DATA_ADDRESS)
    }

    /// Stops at the first bad register, leaving those before it written.
    fn write(
        &mut self,
        span: Span,
        values: &[u16],
        is_broadcast: bool,
        now: Time,
    ) -> Result<(), Exception> {
        let profile = self.memory.profile.clone();
        let table = span.table();
        if !table.holds_bits() {
            self.check_extent(span, profile.limits(Transport::Serial).write_registers)?;
        }
        if is_broadcast && profile.holds_unit_address(span) {
            return Err(Exception::ILLEGAL_DATA_VALUE);
        }
        if self.is_locked(span) {
            return Err(Exception::ILLEGAL_DATA_VALUE);
        }
        for (address, &value) in span.addresses().zip(values) {
            if let Some((point, bit)) =
                self.memory.aliased_bit(address).filter(|_| table.holds_bits())
            {
                let (register, may_write) = (point.address, point.is_bit_writable(bit as u8));
                let word = self.memory.cells.get_mut(&(Table::Holding, register));
                let word = word.filter(|_| may_write).ok_or(Exception::ILLEGAL_DATA_ADDRESS)?;
                *word = *word & !(1 << bit) | value << bit;
                *self.writes.entry(register).or_default() += 1;
                continue;
            }
            if self.vetoes.as_mut().is_some_and(|vetoes| vetoes(address)) {
                return Err(Exception::ILLEGAL_DATA_VALUE);
            }
            let here = Span::single(table, address);
            let point = profile.points().iter().find(|point| point.own_span().overlaps(here));
            let cell = self.memory.cells.get_mut(&(table, address));
            let cell = cell.filter(|_| point.is_none_or(Point::is_writable));
            let cell = cell.ok_or(Exception::ILLEGAL_DATA_ADDRESS)?;
            if let Some(point) = point {
                if let Some(Reading::Value(new)) =
                    span.slice(values, point.span()).map(|words| point.decode(words))
                {
                    point.encode(&new).map_err(|_| Exception::ILLEGAL_DATA_VALUE)?;
                }
                self.busy_until =
                    now + Duration::from_millis(point.silent_after_ms.unwrap_or(0).into());
            }
            if !point.is_some_and(|point| point.has(Flag::Command)) {
                let mask = point.and_then(|point| point.writable_mask).unwrap_or(u16::MAX);
                *cell = value & mask | *cell & !mask;
            }
            *self.writes.entry(address).or_default() += 1;
        }
        self.run_text_command(span);
        Ok(())
    }

    /// Runs the command in the mailbox once its last character has been written.
    fn run_text_command(&mut self, written: Span) -> Option<()> {
        let profile = self.memory.profile.clone();
        let services = profile.file().extended_services.as_ref()?;
        let length = *self.memory.cells.get(&(Table::Holding, services.address))?;
        let text = Span::new(Table::Holding, services.address.offset(1)?, length.into()).ok()?;
        if !written.contains(Span::single(Table::Holding, text.last())) {
            return None;
        }
        let command = String::from_utf16(&self.memory.words(text)?).ok()?;
        let (status, body) = if services.is_query(&command) {
            (services.success, format!("{} (simulated)", profile.name()))
        } else {
            (*services.statuses.keys().find(|&&it| it != services.success)?, String::new())
        };
        let reply = format!("{status:0<width$}{body}", width = services.status_length.into());
        let words: Vec<u16> =
            [reply.len() as u16].into_iter().chain(reply.encode_utf16()).collect();
        self.memory.store(Table::Holding, services.address, &words);
        Some(())
    }
}
