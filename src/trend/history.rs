//! All signals' samples within one memory bound, and the markers between them.

use std::collections::BTreeMap;

use super::series::CHUNK_SAMPLES;
use super::{Marker, Series, WallTime};

/// At 18.5 bytes each. Past it, the longest signal loses its oldest samples.
pub const MAX_SAMPLES: usize = 10_000_000;
const MAX_MARKERS: usize = 10_000;

pub struct History<Key> {
    series: BTreeMap<Key, Series>,
    chunks: usize,
    most_chunks: usize,
    markers: Vec<Marker>,
}

impl<Key> Default for History<Key> {
    fn default() -> Self {
        Self::with_bound(MAX_SAMPLES)
    }
}

impl<Key> History<Key> {
    pub fn with_bound(samples: usize) -> Self {
        let most_chunks = samples / CHUNK_SAMPLES;
        Self { series: BTreeMap::new(), chunks: 0, most_chunks, markers: Vec::new() }
    }
}

impl<Key: Ord + Clone> History<Key> {
    pub fn push(&mut self, key: &Key, time: WallTime, value: Option<f64>) {
        let series = match self.series.get_mut(key) {
            Some(series) => series,
            None => self.series.entry(key.clone()).or_default(),
        };
        let before = series.chunk_count();
        series.push(time, value);
        self.chunks += series.chunk_count() - before;
        if self.chunks > self.most_chunks
            && let Some(longest) = self.series.values_mut().max_by_key(|it| it.chunk_count())
        {
            longest.drop_oldest_chunk();
            self.chunks -= 1;
        }
    }

    /// Ends the lines of the signals that `is_meant`.
    pub fn interrupt(&mut self, is_meant: impl Fn(&Key) -> bool) {
        let ends = self.series.iter().filter(|(key, _)| is_meant(key));
        let ends: Vec<_> =
            ends.filter_map(|(key, it)| Some((key.clone(), it.last()?.time))).collect();
        for (key, time) in &ends {
            self.push(key, *time + 0.001, None);
        }
    }

    pub fn series(&self, key: &Key) -> Option<&Series> {
        self.series.get(key)
    }

    pub fn remove(&mut self, is_meant: impl Fn(&Key) -> bool) {
        for (_, series) in self.series.extract_if(.., |key, _| is_meant(key)) {
            self.chunks -= series.chunk_count();
        }
    }

    /// From the first sample to the last.
    pub fn extent(&self) -> Option<(WallTime, WallTime)> {
        let ends =
            self.series.values().filter_map(|it| Some((it.first()?.time.0, it.last()?.time.0)));
        let (first, last) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        Some((WallTime(first), WallTime(last)))
    }

    pub fn add_marker(&mut self, marker: Marker) {
        if self.markers.len() == MAX_MARKERS {
            self.markers.remove(0);
        }
        let place = self.markers.partition_point(|it| it.time <= marker.time);
        self.markers.insert(place, marker);
    }

    pub fn remove_markers(&mut self, is_meant: impl Fn(&Marker) -> bool) {
        self.markers.retain(|marker| !is_meant(marker));
    }

    /// By their old names.
    pub fn rename_units(&mut self, names: &BTreeMap<String, String>) {
        for marker in &mut self.markers {
            if let Some(name) = names.get(&marker.source.unit) {
                marker.source.unit.clone_from(name);
            }
        }
    }

    /// In time order.
    pub fn markers(&self) -> &[Marker] {
        &self.markers
    }
}
