//! One signal's samples, with a min/max tree so that drawing costs the same at any length.

use std::collections::VecDeque;
use std::ops::Range;

use super::WallTime;

const LEAF_SAMPLES: usize = 32;
const LEAVES: usize = 128;
pub(super) const CHUNK_SAMPLES: usize = LEAF_SAMPLES * LEAVES;

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub time: WallTime,
    /// NaN is a gap.
    pub value: f64,
}

/// The samples of one pixel column, or of one node of the tree.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub from: WallTime,
    pub to: WallTime,
    /// Above `max` if there are only gaps.
    pub min: f64,
    pub max: f64,
    /// NaN if the column ends in a gap.
    pub last: f64,
}

impl Column {
    const EMPTY: Self = Self {
        from: WallTime(f64::INFINITY),
        to: WallTime(f64::NEG_INFINITY),
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
        last: f64::NAN,
    };

    fn of(Sample { time, value }: Sample) -> Self {
        let Self { min, max, .. } = Self::EMPTY;
        Self { from: time, to: time, min: min.min(value), max: max.max(value), last: value }
    }

    fn absorb(&mut self, later: Self) {
        self.from.0 = self.from.0.min(later.from.0);
        (self.min, self.max) = (self.min.min(later.min), self.max.max(later.max));
        (self.to, self.last) = (later.to, later.last);
    }

    /// Its one value, or both extremes, ending with the one nearer to its last value.
    pub fn extremes_in_order(&self) -> impl Iterator<Item = f64> {
        let is_falling = self.last - self.min < self.max - self.last;
        let extremes = if is_falling { [self.max, self.min] } else { [self.min, self.max] };
        extremes.into_iter().take(if self.min == self.max { 1 } else { 2 })
    }

    pub fn has_values(&self) -> bool {
        self.min <= self.max
    }
}

struct Chunk {
    samples: Vec<Sample>,
    /// A binary heap layout: node 1 covers the chunk, and nodes from `LEAVES` on cover a leaf each.
    tree: Vec<Column>,
}

impl Chunk {
    fn push(&mut self, sample: Sample) {
        let mut node = LEAVES + self.samples.len() / LEAF_SAMPLES;
        self.samples.push(sample);
        while node > 0 {
            self.tree[node].absorb(Column::of(sample));
            node /= 2;
        }
    }

    fn visit(
        &self,
        node: usize,
        range: &Range<WallTime>,
        width: f64,
        take: &mut impl FnMut(Column),
    ) {
        let summary = self.tree[node];
        if summary.to < range.start || summary.from >= range.end {
            return;
        }
        if summary.to - summary.from <= width
            && summary.from >= range.start
            && summary.to < range.end
        {
            take(summary);
        } else if node < LEAVES {
            self.visit(node * 2, range, width, take);
            self.visit(node * 2 + 1, range, width, take);
        } else {
            let leaf = self.samples.iter().skip((node - LEAVES) * LEAF_SAMPLES).take(LEAF_SAMPLES);
            leaf.filter(|it| range.contains(&it.time)).for_each(|it| take(Column::of(*it)));
        }
    }
}

#[derive(Default)]
pub struct Series {
    /// None is empty, and all but the last are full.
    chunks: VecDeque<Chunk>,
}

impl Series {
    /// A sample from before the last one is moved up to it, and a run of gaps is kept as one.
    pub fn push(&mut self, time: WallTime, value: Option<f64>) {
        let value = value.filter(|it| it.is_finite()).unwrap_or(f64::NAN);
        let last = self.last();
        if value.is_nan() && last.is_none_or(|it| it.value.is_nan()) {
            return;
        }
        let time = WallTime(last.map_or(time.0, |last| last.time.0.max(time.0)));
        if self.chunks.back().is_none_or(|chunk| chunk.samples.len() == CHUNK_SAMPLES) {
            let (samples, tree) =
                (Vec::with_capacity(CHUNK_SAMPLES), vec![Column::EMPTY; LEAVES * 2]);
            self.chunks.push_back(Chunk { samples, tree });
        }
        if let Some(chunk) = self.chunks.back_mut() {
            chunk.push(Sample { time, value });
        }
    }

    pub(super) fn chunk_count(&self) -> usize {
        self.chunks.len()
    }

    pub(super) fn drop_oldest_chunk(&mut self) {
        self.chunks.pop_front();
    }

    pub fn first(&self) -> Option<Sample> {
        self.get(0)
    }

    pub fn last(&self) -> Option<Sample> {
        self.chunks.back()?.samples.last().copied()
    }

    fn get(&self, index: usize) -> Option<Sample> {
        self.chunks.get(index / CHUNK_SAMPLES)?.samples.get(index % CHUNK_SAMPLES).copied()
    }

    /// How many samples come before the first for which `is_before` is false.
    fn count(&self, is_before: impl Fn(WallTime) -> bool) -> usize {
        let begun = self.chunks.partition_point(|chunk| is_before(chunk.tree[1].from));
        let Some(index) = begun.checked_sub(1) else { return 0 };
        index * CHUNK_SAMPLES + self.chunks[index].samples.partition_point(|it| is_before(it.time))
    }

    /// The last sample at or before `time`.
    pub fn at(&self, time: WallTime) -> Option<Sample> {
        self.get(self.count(|it| it <= time).checked_sub(1)?)
    }

    /// Gaps included.
    pub fn between(&self, range: Range<WallTime>) -> impl DoubleEndedIterator<Item = Sample> {
        let indices = self.count(|it| it < range.start)..self.count(|it| it < range.end);
        indices.filter_map(|index| self.get(index))
    }

    /// At most `columns` columns for the range, and the nearest sample beyond each end.
    pub fn reduce(&self, range: Range<WallTime>, columns: usize) -> Vec<Column> {
        let width = (range.end - range.start) / columns.max(1) as f64;
        let before = self.count(|it| it < range.start).checked_sub(1).and_then(|it| self.get(it));
        let mut reduced = Vec::with_capacity(columns + 2);
        reduced.extend(before.map(Column::of));
        let mut current = None;
        let mut take = |part: Column| {
            let index =
                Some((((part.from - range.start) / width) as usize).min(columns.max(1) - 1));
            match reduced.last_mut() {
                Some(column) if current == index => Column::absorb(column, part),
                _ => reduced.push(part),
            }
            current = index;
        };
        let first = self.chunks.partition_point(|chunk| chunk.tree[1].to < range.start);
        for chunk in self.chunks.range(first..).take_while(|chunk| chunk.tree[1].from < range.end) {
            chunk.visit(1, &range, width, &mut take);
        }
        reduced.extend(self.get(self.count(|it| it < range.end)).map(Column::of));
        reduced
    }
}
