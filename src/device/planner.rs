//! Merges the values wanted from a unit into the fewest reads that it will answer.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::point::is_default;
use super::{Gaps, Limits, Profile, Transport};
use crate::modbus::{Span, Table};

/// What a unit has shown that it needs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Learned {
    pub read_registers: Option<u16>,
    pub read_bits: Option<u16>,
    /// Reads that were refused for their addresses. No block may contain one.
    #[serde(skip_serializing_if = "is_default")]
    pub holes: BTreeSet<Span>,
    /// The silence that it needs before a request.
    pub pause_ms: Option<u16>,
    /// It takes the frame after a request to another address for that unit's reply.
    #[serde(skip_serializing_if = "is_default")]
    pub waits_for_neighbours: bool,
    /// It loses the first request after another unit's reply, however long the pause.
    #[serde(rename = "needs_waking", skip_serializing_if = "is_default")]
    pub needs_resync: bool,
}

impl Learned {
    pub fn limit(&mut self, table: Table) -> &mut Option<u16> {
        if table.holds_bits() { &mut self.read_bits } else { &mut self.read_registers }
    }

    /// A read of `span` was answered, which disproves any hole inside it. True if one was.
    pub fn answered(&mut self, span: Span) -> bool {
        let disproved: Vec<Span> = self.holes_inside(span).collect();
        for hole in disproved.iter() {
            self.holes.remove(hole);
        }
        !disproved.is_empty()
    }

    fn holes_inside(&self, span: Span) -> impl Iterator<Item = Span> {
        self.holes
            .range(Span::single(span.table(), span.first())..)
            .take_while(move |hole| hole.overlaps(span))
            .filter(move |hole| span.contains(**hole))
            .copied()
    }
}

/// One request and the values that it is for.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub span: Span,
    /// In address order, never empty.
    pub values: Vec<Span>,
}

/// Everything that limits the reads of one unit.
#[derive(Clone, Debug, Default)]
pub struct ReadRules {
    limits: Limits,
    /// If the unit refuses unlisted addresses: the unbroken runs of listed ones, in order.
    runs: Option<Vec<Span>>,
    /// Points that must not be read.
    write_only: Learned,
    pub learned: Learned,
}

impl ReadRules {
    pub fn new(profile: &Profile, transport: Transport, learned: Learned) -> Self {
        let unreadable = profile.points().iter().filter(|point| !point.is_readable());
        let holes = unreadable
            .map(|point| point.span())
            .filter(|span| profile.points_within(*span).next().is_none())
            .collect();
        Self {
            limits: profile.limits(transport).clone(),
            runs: (profile.file().gaps == Gaps::Refused).then(|| runs(profile.readable_spans())),
            write_only: Learned { holes, ..Learned::default() },
            learned,
        }
    }

    /// The request that reads all of `values`, which are in address order.
    pub fn cover(&self, values: &[Span]) -> Option<Span> {
        Some(values.iter().copied().reduce(Span::through)?.aligned(self.limits.align))
    }

    /// Whether the profile knows that the unit refuses a read of what it lacks.
    pub fn refuses_gaps(&self) -> bool {
        self.runs.is_some()
    }

    pub fn is_hole(&self, value: Span) -> bool {
        self.learned.holes.contains(&value.aligned(self.limits.align))
    }

    /// Taking each block as far as it goes gives the fewest, since any part of a block is allowed.
    pub fn plan(&self, wanted: impl IntoIterator<Item = Span>) -> Vec<Block> {
        let mut blocks: Vec<Block> = Vec::new();
        for value in wanted.into_iter().collect::<BTreeSet<_>>() {
            let span = value.aligned(self.limits.align);
            match blocks.last_mut() {
                Some(block) if self.can_join(block.span, span) => {
                    block.span = block.span.through(span);
                    block.values.push(value);
                }
                _ => blocks.push(Block { span, values: vec![value] }),
            }
        }
        blocks
    }

    fn can_join(&self, block: Span, next: Span) -> bool {
        let table = block.table();
        let learned =
            if table.holds_bits() { self.learned.read_bits } else { self.learned.read_registers };
        let limit = self.limits.read_limit(table).min(learned.unwrap_or(u16::MAX));
        let joined = block.through(next);
        let adjacent = joined.count() <= block.count() + next.count();
        block.is_alike(next)
            && joined.words() <= limit.into()
            && self.learned.holes_inside(joined).next().is_none()
            && self.write_only.holes_inside(joined).next().is_none()
            && (adjacent || self.is_listed(joined))
    }

    fn is_listed(&self, span: Span) -> bool {
        self.runs.as_ref().is_none_or(|runs| {
            let before = |run: &Span| (run.table(), run.last()) < (span.table(), span.first());
            runs.get(runs.partition_point(before)).is_some_and(|run| run.contains(span))
        })
    }
}

/// Joins spans, given in address order, wherever they touch or overlap.
pub fn runs(spans: impl IntoIterator<Item = Span>) -> Vec<Span> {
    let mut runs: Vec<Span> = Vec::new();
    for span in spans {
        match runs.last_mut() {
            Some(run)
                if run.is_alike(span)
                    && run.through(span).count() <= run.count() + span.count() =>
            {
                *run = run.through(span);
            }
            _ => runs.push(span),
        }
    }
    runs
}
