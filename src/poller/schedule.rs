//! The blocks that are polled from one unit, and when each is due. No I/O.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Interest, Want};
use crate::device::{Block, ReadRules};
use crate::link::Time;
use crate::modbus::Span;

/// A refusal may depend on the unit's mode, so holes are tried again now and then.
const RETRY_HOLE: Duration = Duration::from_secs(30);

pub struct Planned {
    pub block: Block,
    pub interest: Interest,
    pub interval: Duration,
    pub last_read: Option<Time>,
}

impl Planned {
    pub fn due(&self) -> Time {
        self.last_read.map_or(Time::START, |last| last + self.interval)
    }
}

#[derive(Default)]
pub struct Schedule {
    wants: Vec<Want>,
    pub blocks: Vec<Planned>,
    pub paused_until: Time,
    /// Until then, only its trended points are read.
    pub gives_way_until: Time,
    /// Its next background turn goes to what is wanted most often, which is its alarms.
    pub reads_alarms_next: bool,
    pub next_probe: Time,
    pub probes: u32,
    pub first_probe: Option<Time>,
}

impl Schedule {
    pub fn set_wants(&mut self, mut wants: Vec<Want>, rules: &ReadRules) {
        wants.sort_by_key(|want| (want.span, want.interest, want.interval));
        wants.dedup_by_key(|want| want.span);
        self.wants = wants;
        self.replan(rules);
    }

    /// Values keep their turn across a new plan, so scrolling a grid causes no burst of reads.
    pub fn replan(&mut self, rules: &ReadRules) {
        let last_read: BTreeMap<Span, Option<Time>> = (self.blocks.iter())
            .flat_map(|it| it.block.values.iter().map(|value| (*value, it.last_read)))
            .collect();
        let mut classes: BTreeMap<_, Vec<Span>> = BTreeMap::new();
        for want in &self.wants {
            let hole = rules.is_hole(want.span);
            let interval = if hole { want.interval.max(RETRY_HOLE) } else { want.interval };
            classes.entry((want.interest, interval, hole)).or_default().push(want.span);
        }
        self.blocks.clear();
        for ((interest, interval, _), spans) in classes {
            for block in rules.plan(spans) {
                let read_at = |value| last_read.get(value).copied().flatten();
                let last_read = block.values.iter().map(read_at).min().flatten();
                self.blocks.push(Planned { block, interest, interval, last_read });
            }
        }
    }

    /// Makes values due again at once, after a read that told nothing about them.
    pub fn hurry(&mut self, span: Span, rules: &ReadRules) {
        for planned in &mut self.blocks {
            if planned.block.span.overlaps(span) && !rules.is_hole(planned.block.span) {
                planned.last_read = None;
            }
        }
    }
}
