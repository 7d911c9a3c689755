//! The rules that a write must pass before anything is sent, and the requests that carry it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Flag, Limits, Point, Profile, RegisterWrite, Transport, Value, ValueError};
use crate::modbus::{Address, Function, Request, RequestError, Span, UnitId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WriteFunction {
    /// FC6 or FC5 for one address if the unit has it, else FC16 or FC15.
    #[default]
    Auto,
    Fc6,
    Fc16,
}

named_variants!(WriteFunction, "write function", { Auto => "auto", Fc6 => "fc6", Fc16 => "fc16" });

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressee {
    Unit(UnitId),
    Everyone,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum WriteRefusal {
    #[error("{0} is read-only")]
    ReadOnly(String),
    #[error("{0}: {1}")]
    Value(String, ValueError),

    #[error("{0} cannot be broadcast")]
    NotBroadcastable(String),
    #[error("{0} takes several registers, which FC6 would split: use FC16")]
    SplitByFc6(String),
    #[error("{0} must be written by itself")]
    NotAlone(String),
    #[error("{0} does not follow the value before it")]
    NotConsecutive(String),
    #[error(transparent)]
    Request(#[from] RequestError),
}

/// A write that passed the rules.
#[derive(Clone, Debug, PartialEq)]
pub struct WritePlan {
    pub addressee: Addressee,
    pub points: Vec<Point>,
    pub span: Span,
    pub words: Vec<u16>,
    /// The bits of each word that the write is meant to set.
    mask: Vec<u16>,
    one_at_a_time: bool,
    /// How many registers one request may carry, if it is joined with others.
    longest_block: usize,
    changes_unit_address: bool,
    /// What the span held in the comparison that led to this write, which saves reading it again.
    pub just_read: Option<Vec<u16>>,
}

impl WritePlan {
    /// One value, or several for consecutive points, which then go in one request.
    pub fn new(
        profile: &Profile,
        transport: Transport,
        function: WriteFunction,
        addressee: Addressee,
        values: &[(Point, Value)],
    ) -> Result<Self, WriteRefusal> {
        let (first, _) = values.first().ok_or(RequestError::Empty)?;
        let mut plan = Self {
            addressee,
            points: Vec::new(),
            span: first.span(),
            words: Vec::new(),
            mask: Vec::new(),
            one_at_a_time: false,
            longest_block: 0,
            changes_unit_address: false,
            just_read: None,
        };
        for (point, value) in values {
            if values.len() > 1 && (point.first_coil.is_some() || point.scale_register.is_some()) {
                return Err(WriteRefusal::NotAlone(point.name.clone()));
            }
            plan.append(profile, point, value)?;
        }

        plan.choose_function(profile.limits(transport), function)?;
        Ok(plan)
    }

    fn append(
        &mut self,
        profile: &Profile,
        point: &Point,
        value: &Value,
    ) -> Result<(), WriteRefusal> {
        let name = || point.name.clone();
        let span = point.checked_span()?;
        let follows = self.span.last().offset(1) == Some(span.first()) && self.span.is_alike(span);
        if !self.points.is_empty() && !follows {
            return Err(WriteRefusal::NotConsecutive(name()));
        }
        if !point.is_writable() {
            return Err(WriteRefusal::ReadOnly(name()));
        }
        // A bit field's neighbours or a scale must be read first, and a broadcast cannot read.
        let needs_read = point.field.is_some() || point.scale_register.is_some();
        if self.addressee == Addressee::Everyone && (needs_read || !point.has(Flag::Broadcastable))
        {
            return Err(WriteRefusal::NotBroadcastable(name()));
        }
        self.words.extend(point.encode(value).map_err(|why| WriteRefusal::Value(name(), why))?);
        self.mask.extend(point.own_bits());
        self.span = self.span.through(span);
        self.changes_unit_address |= profile.holds_unit_address(span);
        self.points.push(point.clone());
        Ok(())
    }

    fn choose_function(
        &mut self,
        limits: &Limits,
        function: WriteFunction,
    ) -> Result<(), WriteRefusal> {
        let bits = self.span.table().holds_bits();
        let (single, multiple) = if bits {
            (Function::WRITE_COIL, Function::WRITE_COILS)
        } else {
            (Function::WRITE_REGISTER, Function::WRITE_REGISTERS)
        };
        let count = self.live_scale().map_or(self.words.len(), |(point, _)| point.registers());
        self.one_at_a_time = match function {
            WriteFunction::Fc6 => true,
            WriteFunction::Fc16 => false,
            WriteFunction::Auto if !limits.supports(multiple) => true,
            WriteFunction::Auto => count == 1 && limits.supports(single),
        };
        let wide = self.points.iter().find(|point| point.data_type.registers() > 1 || point.enron);
        if let (true, Some(point)) = (self.one_at_a_time, wide) {
            return Err(WriteRefusal::SplitByFc6(point.name.clone()));
        }
        let limit = limits.write_registers;
        if function != WriteFunction::Fc6 && !bits && limits.supports(multiple) {
            self.longest_block = limit.into();
        }
        if !self.one_at_a_time && !bits && count > limit.into() {
            return Err(RequestError::TooMany { count, limit }.into());
        }
        Ok(self.requests(Some(&self.words)).map(drop)?)
    }

    /// The one point, if its scale is in another register. `span` and `words` then cover that
    /// register too, and what is sent depends on what it holds.
    fn live_scale(&self) -> Option<(&Point, Address)> {
        let point = self.points.first()?;
        Some((point, point.scale_register?))
    }

    /// Whether the value can be written at the scale that the unit turned out to have.
    pub fn check_against(&self, old: Option<&[u16]>) -> Result<(), ValueError> {
        let Some((point, register)) = self.live_scale() else { return Ok(()) };
        point.rescaled(register, &self.words, old.unwrap_or_default()).map(drop)
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.points.iter().any(|point| point.has(flag))
    }

    pub fn has_danger(&self) -> bool {
        self.points.iter().any(|point| point.danger.is_some())
    }

    /// A register that is changed through coils counts as both.
    pub fn register_writes(&self) -> Vec<RegisterWrite> {
        if let Some((point, _)) = self.live_scale() {
            return vec![RegisterWrite::of_point(point, None)];
        }
        let words = Some(self.words.clone());
        let mut writes = vec![RegisterWrite { span: self.span, mask: self.mask.clone(), words }];
        if self.points.iter().any(|point| point.first_coil.is_some()) {
            writes
                .extend(self.requests(None).iter().flatten().filter_map(RegisterWrite::of_request));
        }
        writes
    }

    pub fn touches(&self, point: &Point) -> bool {
        self.register_writes().iter().any(|write| write.touches(point))
    }

    /// Whether reading the span afterwards shows what the write did.
    pub fn can_be_read_back(&self) -> bool {
        self.addressee != Addressee::Everyone
            && !self.has(Flag::Command)
            && !self.changes_unit_address
            && self.points.iter().all(Point::is_readable)
    }

    /// Whether the write shares registers with bits that it must keep, or needs the unit's scale.
    pub fn needs_old_value(&self) -> bool {
        self.live_scale().is_some()
            || self.points.iter().any(|point| point.field.is_some() || point.first_coil.is_some())
    }

    pub fn silence_after(&self) -> Duration {
        let longest = self.points.iter().filter_map(|point| point.silent_after_ms).max();
        Duration::from_millis(longest.unwrap_or(0).into())
    }

    pub fn is_held_by(&self, words: &[u16]) -> bool {
        if let Some((point, _)) = self.live_scale() {
            return point.holds_same(&self.words, words);
        }
        words.len() == self.words.len() && self.merged_into(Some(words)) == words
    }

    /// Whether two readings of the span have the same values.
    pub fn holds_same(&self, ours: &[u16], theirs: &[u16]) -> bool {
        self.points.iter().all(|point| {
            let [ours, theirs] = [ours, theirs].map(|words| self.span.slice(words, point.span()));
            ours.zip(theirs).is_some_and(|(ours, theirs)| point.holds_same(ours, theirs))
        })
    }

    /// Takes `next` into the same request, if both are plain fields of records and it follows on.
    /// Other settings go singly, since one may gate or convert the next.
    pub fn join(&mut self, next: &Self) -> bool {
        let is_plain = |plan: &Self| {
            plan.points.iter().all(|point| point.is_in_record && !point.enron)
                && !plan.has_danger()
                && !plan.needs_old_value()
        };
        let fits = self.span.last().offset(1) == Some(next.span.first())
            && self.words.len() + next.words.len() <= self.longest_block.min(next.longest_block);
        if !(fits && is_plain(self) && is_plain(next)) {
            return false;
        }
        self.span = self.span.through(next.span);
        self.points.extend_from_slice(&next.points);
        self.words.extend(&next.words);
        self.mask.extend(&next.mask);
        let both = self.just_read.take().zip(next.just_read.clone());
        self.just_read = both.map(|(ours, theirs)| [ours, theirs].concat());
        self.one_at_a_time = false;
        true
    }

    /// Whether the two set different bits of the same registers.
    pub fn is_beside(&self, other: &Self) -> bool {
        self.span == other.span && self.mask.iter().zip(&other.mask).all(|(a, b)| a & b == 0)
    }

    /// What the span holds after the write, given what it held before.
    pub fn merged_into(&self, old: Option<&[u16]>) -> Vec<u16> {
        let old = old.unwrap_or_default().iter().copied().chain(std::iter::repeat(0));
        let merge = |((new, mask), old): ((&u16, &u16), u16)| new & mask | old & !mask;
        self.words.iter().zip(&self.mask).zip(old).map(merge).collect()
    }

    /// The requests to send, given what the span held before if that is known.
    pub fn requests(&self, old: Option<&[u16]>) -> Result<Vec<Request>, RequestError> {
        let (span, words) = match self.live_scale() {
            Some((point, register)) => {
                let own = point.rescaled(register, &self.words, old.unwrap_or_default());
                (point.own_span(), own.map_err(|_| RequestError::Empty)?)
            }
            None => (self.span, self.merged_into(old)),
        };
        let first_coil = self.points.first().and_then(|point| point.first_coil);
        if let (Some(first_coil), &[word], &[mask]) = (first_coil, &words[..], &self.mask[..]) {
            let changed = old.and_then(<[u16]>::first).map_or(mask, |old| old ^ word);
            let write =
                |bit: u16| Request::WriteCoil(Address(first_coil.0 + bit), word >> bit & 1 == 1);
            return Ok((0..16).filter(|bit| changed >> bit & 1 == 1).map(write).collect());
        }
        if !self.one_at_a_time {
            return Ok(vec![Request::write_span(span, &words)?]);
        }
        let write = |(address, word): (Address, u16)| {
            if self.span.table().holds_bits() {
                Request::WriteCoil(address, word != 0)
            } else {
                Request::WriteRegister(address, word)
            }
        };
        Ok(span.addresses().zip(words).map(write).collect())
    }

    pub fn label(&self) -> String {
        match &self.points[..] {
            [point] => point.name.clone(),
            _ if self.time_in(&self.words).is_some() => "Clock".into(),
            _ => self.span.to_string(),
        }
    }

    /// For a clock that is held in several points.
    fn time_in(&self, words: &[u16]) -> Option<jiff::civil::DateTime> {
        let value_of =
            |point: &Point| point.decode(self.span.slice(words, point.span())?).value().cloned();
        super::time::time_in(self.points.iter(), value_of)
    }

    /// What `words`, read from or meant for the span, mean.
    pub fn describe(&self, words: &[u16]) -> String {
        if let Some(time) = self.time_in(words) {
            return time.strftime("%Y-%m-%d %H:%M:%S").to_string();
        }
        let describe = |point: &Point| Some(point.describe(self.span.slice(words, point.span())?));
        self.points.iter().filter_map(describe).collect::<Vec<_>>().join(", ")
    }
}
