//! Lets the unit decide how a map is to be read: what to ask it, and what its answers show.
//! Nothing here touches a link.

mod correction;
mod findings;

use std::collections::{BTreeMap, BTreeSet};

pub use correction::Correction;
pub use findings::{Finding, Heard};

use crate::device::{Point, Profile, runs};
use crate::modbus::Span;

/// Of each kind that tells readings apart. Each point costs up to six requests.
const POINTS_OF_A_KIND: usize = 6;
/// The same for a second round, when the first could not tell.
const MORE_POINTS_OF_A_KIND: usize = 40;
/// The lead that a reading needs over another: one refusal, or three plausible values.
const CLEAR_LEAD: i32 = 3;
/// A unit may simply lack one register, so a change takes more than that.
const LEAD_FOR_A_CHANGE: i32 = 4;

#[derive(Clone, Debug)]
pub struct Check {
    sample: Vec<Point>,
    /// For a second round.
    reserve: Vec<Point>,
    candidates: Vec<Correction>,
}

/// One point of the sample under one reading.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    pub name: String,
    pub span: Span,
    pub shown: String,
    pub finding: Finding,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Ranked {
    pub correction: Correction,
    pub label: String,
    pub observations: Vec<Observation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The first of the ranking, which may be the map as it is.
    Best {
        is_order_open: bool,
    },
    SeveralFit,
    NoneFits,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub verdict: Verdict,
    /// The best first.
    pub ranking: Vec<Ranked>,
}

impl Ranked {
    fn score(&self) -> i32 {
        self.observations.iter().map(|seen| seen.finding.weight()).sum()
    }

    pub fn faults(&self) -> usize {
        self.observations.iter().filter(|seen| seen.finding.is_fault()).count()
    }

    /// `2 refused, 5 plausible`
    pub fn summary(&self) -> String {
        let mut counts: BTreeMap<Finding, usize> = BTreeMap::new();
        for seen in &self.observations {
            *counts.entry(seen.finding).or_default() += 1;
        }
        let parts: Vec<_> =
            counts.iter().map(|(finding, count)| format!("{count} {finding}")).collect();
        parts.join(", ")
    }
}

impl Outcome {
    pub fn proposal(&self) -> Option<&Ranked> {
        let best = self.ranking.first().filter(|_| matches!(self.verdict, Verdict::Best { .. }));
        best.filter(|best| best.correction != Correction::default())
    }
}

/// Up to `most` points of each kind that tells readings apart, from all over the map.
fn sample(profile: &Profile, most: usize) -> BTreeMap<Span, &Point> {
    // A map that is off by one falls off the end of each run of registers.
    let runs = runs(profile.readable_spans());
    let ends: BTreeSet<_> = runs
        .iter()
        .flat_map(|run| [(run.table(), run.first()), (run.table(), run.last())])
        .collect();
    let is_at_an_end = |point: &Point| {
        let span = point.span();
        ends.contains(&(span.table(), span.first())) || ends.contains(&(span.table(), span.last()))
    };
    let kinds: [&dyn Fn(&Point) -> bool; 5] = [
        &is_at_an_end,
        &|point| point.data_type.is_float(),
        &findings::has_expectation,
        &|point| point.data_type.has_length(),
        &|point| point.data_type.integer_bits().is_some_and(|bits| bits > 16),
    ];
    let mut sample = BTreeMap::new();
    for is_of_kind in kinds {
        let points =
            profile.points().iter().filter(|point| point.is_readable() && is_of_kind(point));
        let points: Vec<&Point> = points.collect();
        let count = points.len().min(most);
        for step in 0..count {
            let point = points[step * (points.len() - 1) / (count - 1).max(1)];
            sample.insert(point.span(), point);
        }
    }
    sample
}

impl Check {
    /// `None` if the profile has nothing to read.
    pub fn new(profile: &Profile) -> Option<Self> {
        let first = sample(profile, POINTS_OF_A_KIND);
        let mut more = sample(profile, MORE_POINTS_OF_A_KIND);
        more.retain(|span, _| !first.contains_key(span));
        (!first.is_empty()).then(|| Self {
            sample: first.into_values().cloned().collect(),
            reserve: more.into_values().cloned().collect(),
            candidates: Correction::candidates(profile),
        })
    }

    /// Takes in more points if the outcome is open, and drops the readings that are past saving.
    /// Says whether it did.
    pub fn widen(&mut self, outcome: &Outcome) -> bool {
        if outcome.verdict != Verdict::SeveralFit || self.reserve.is_empty() {
            return false;
        }
        self.sample.append(&mut self.reserve);
        let has_a_chance = |ranked: &&Ranked| ranked.faults() * 2 <= ranked.observations.len();
        let open: Vec<Correction> =
            outcome.ranking.iter().filter(has_a_chance).map(|it| it.correction).collect();
        self.candidates
            .retain(|candidate| open.contains(candidate) || *candidate == Correction::default());
        true
    }

    /// Each is to be read with a request of its own, since a refusal is evidence too.
    pub fn spans(&self) -> Vec<Span> {
        let mut spans: Vec<Span> = Vec::new();
        for point in &self.sample {
            for moved in self.candidates.iter().filter_map(|correction| correction.point(point)) {
                if !spans.contains(&moved.span()) {
                    spans.push(moved.span());
                }
            }
        }
        spans
    }

    fn ranked(&self, correction: Correction, heard: &BTreeMap<Span, Heard>) -> Ranked {
        let observe = |point: &Point| {
            let point = correction.point(point)?;
            let (finding, shown) = findings::judge(&point, heard.get(&point.span())?);
            Some(Observation { span: point.own_span(), name: point.name, shown, finding })
        };
        let observations = self.sample.iter().filter_map(observe).collect();
        Ranked { correction, label: correction.label(&self.sample), observations }
    }

    pub fn outcome(&self, heard: &BTreeMap<Span, Heard>) -> Outcome {
        let mut ranking: Vec<Ranked> =
            self.candidates.iter().map(|&it| self.ranked(it, heard)).collect();
        // Many units serve the same registers in both tables. Values move between two reads, so
        // the other table is a rival only where it is refused or judged otherwise.
        let findings =
            |ranked: &Ranked| ranked.observations.iter().map(|it| it.finding).collect::<Vec<_>>();
        let own: Vec<_> =
            ranking.iter().map(|ranked| (ranked.correction, findings(ranked))).collect();
        ranking.retain(|ranked| {
            let twin = Correction { other_table: false, ..ranked.correction };
            let agrees = own.contains(&(twin, findings(ranked)));
            !(ranked.correction.other_table
                && agrees
                && (ranked.faults() > 0 || self.mirrors(ranked.correction, heard)))
        });
        // Stable, so that of equals the smaller change stays first.
        ranking.sort_by_key(|ranked| -ranked.score());
        Outcome { verdict: verdict(&ranking), ranking }
    }

    /// Whether the other table holds much the same as the point's own.
    fn mirrors(&self, swapped: Correction, heard: &BTreeMap<Span, Heard>) -> bool {
        let own = Correction { other_table: false, ..swapped };
        let heard = |correction: Correction, point| heard.get(&correction.point(point)?.span());
        let same = self.sample.iter().filter(|point| heard(own, point) == heard(swapped, point));
        same.count() * 2 >= self.sample.len()
    }
}

fn verdict(ranking: &[Ranked]) -> Verdict {
    let Some(best) = ranking.first().filter(|best| best.faults() * 4 <= best.observations.len())
    else {
        return Verdict::NoneFits;
    };
    let is_rival = |other: &&Ranked| {
        let is_unchanged = other.correction == Correction::default();
        best.score() - other.score() < if is_unchanged { LEAD_FOR_A_CHANGE } else { CLEAR_LEAD }
    };
    let rivals: Vec<&Ranked> = ranking[1..].iter().filter(is_rival).collect();
    let place = |ranked: &Ranked| (ranked.correction.shift, ranked.correction.other_table);
    let stays_open =
        |rival: &&Ranked| place(rival) != place(best) || rival.correction == Correction::default();
    if rivals.iter().any(stays_open) {
        Verdict::SeveralFit
    } else {
        Verdict::Best { is_order_open: !rivals.is_empty() }
    }
}
