//! Which units the site table lists, in what order, and what is usual in each column.

use std::collections::BTreeMap;

use super::fields::{Field, Subject};
use crate::device::{Point, Value};
use crate::project::{Line, Unit, UnitKey};
use crate::ui::state::State;
use crate::workbench::{Live, TypicalValue};

#[derive(Clone, Default, PartialEq)]
pub struct Query {
    pub filter: String,
    pub only_attention: bool,
    /// With whether it is descending.
    pub sort: Option<(Field, bool)>,
}

/// By point and units: a flow in l/s says nothing about one in m³/h.
#[derive(Default)]
pub struct TypicalValues(BTreeMap<(String, String), TypicalValue>);

/// The last good value, however old: units out of view are not polled.
fn last_value(live: &Live, name: &str) -> Option<(Point, Value)> {
    let (_, point, cell) = live.point_or_bit(name)?;
    let value = cell.value().filter(|_| cell.failure.is_none())?.clone();
    Some((point, value))
}

impl TypicalValues {
    pub fn of(state: &State) -> Self {
        let mut groups: BTreeMap<_, (Point, Vec<Value>)> = BTreeMap::new();
        for name in &state.project().site_columns {
            for (_, _, live) in subjects(state) {
                let Some((point, value)) = last_value(live, name) else { continue };
                let key = (name.clone(), live.units_of(&point).to_owned());
                groups.entry(key).or_insert((point, Vec::new())).1.push(value);
            }
        }
        let typical = |(key, (point, values)): (_, (Point, Vec<Value>))| {
            Some((key, TypicalValue::of(&point, &values)?))
        };
        Self(groups.into_iter().filter_map(typical).collect())
    }

    /// What the other units show, if this one is the odd one out.
    pub fn oddity(&self, live: &Live, name: &str) -> Option<String> {
        let (point, value) = last_value(live, name)?;
        let typical = self.0.get(&(name.to_owned(), live.units_of(&point).to_owned()))?;
        let about = if matches!(typical, TypicalValue::Around { .. }) { "about " } else { "" };
        typical
            .is_odd(&value)
            .then(|| format!("Most units show {about}{}.", point.format(&typical.usual())))
    }
}

pub fn subjects(state: &State) -> impl Iterator<Item = Subject<'_>> {
    state.project().units().filter_map(|(line, unit)| Some((line, unit, state.live(unit.key)?)))
}

/// Errors alone do not count: one lost reply would mark a unit for the rest of the day.
pub fn needs_attention(
    state: &State,
    typical_values: &TypicalValues,
    subject: Subject<'_>,
) -> bool {
    let mut telling = [Field::State, Field::Alarms, Field::Settings, Field::Checkout].into_iter();
    let mut columns = state.project().site_columns.iter();
    telling.any(|field| field.entry(state, subject).needs_attention())
        || columns.any(|name| typical_values.oddity(subject.2, name).is_some())
}

pub fn planned_needs_attention(state: &State, (line, unit): (&Line, &Unit)) -> bool {
    Field::State.planned_entry(state, line, unit).needs_attention()
}

pub fn list_planned(state: &State, query: &Query, fields: &[Field]) -> Vec<UnitKey> {
    let filter = query.filter.to_lowercase();
    let is_wanted = |&(line, unit): &(&Line, &Unit)| {
        let texts: Vec<_> =
            fields.iter().map(|it| it.planned_entry(state, line, unit).text).collect();
        let text = texts.join(" ").to_lowercase();
        filter.split_whitespace().all(|word| has_word(&text, word))
            && (!query.only_attention || planned_needs_attention(state, (line, unit)))
    };
    state.project().planned_units().filter(is_wanted).map(|(_, unit)| unit.key).collect()
}

pub fn list(
    state: &State,
    query: &Query,
    fields: &[Field],
    typical_values: &TypicalValues,
) -> Vec<UnitKey> {
    let filter = query.filter.to_lowercase();
    let words: Vec<&str> = filter.split_whitespace().collect();
    let has_words = |subject: Subject<'_>| {
        let worded = fields.iter().filter(|field| !field.is_number() || **field == Field::Address);
        let texts: Vec<String> = worded.map(|field| field.entry(state, subject).text).collect();
        let text = texts.join(" ").to_lowercase();
        words.iter().all(|word| has_word(&text, word))
    };
    let kept = subjects(state).filter(|&subject| words.is_empty() || has_words(subject)).filter(
        |&subject| !query.only_attention || needs_attention(state, typical_values, subject),
    );
    let Some((field, is_descending)) = &query.sort else {
        return kept.map(|(_, unit, _)| unit.key).collect();
    };
    let sort_key = |subject: Subject<'_>| {
        let entry = field.entry(state, subject);
        (entry.number, padded(&entry.text), subject.1.key)
    };
    let mut rows: Vec<_> = kept.map(sort_key).collect();
    rows.sort_by(|(a, a_text, _), (b, b_text, _)| {
        let by_value = a.unwrap_or(0.0).total_cmp(&b.unwrap_or(0.0)).then(a_text.cmp(b_text));
        // What has no value comes last either way.
        a.is_none().cmp(&b.is_none()).then(if *is_descending {
            by_value.reverse()
        } else {
            by_value
        })
    });
    rows.into_iter().map(|(_, _, key)| key).collect()
}

/// A number counts only from its first digit, so that `AHU 1` does not find address 21.
fn has_word(text: &str, word: &str) -> bool {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let mut places = text.match_indices(word);
    places.any(|(at, _)| !(word.starts_with(is_digit) && text[..at].ends_with(is_digit)))
}

/// So that `AHU 2` sorts before `AHU 10`.
fn padded(text: &str) -> String {
    let letters: Vec<char> = text.to_lowercase().chars().collect();
    let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let pad = |run: &[char]| {
        let width = if run[0].is_ascii_digit() { 12 } else { 0 };
        format!("{:0>width$}", String::from_iter(run))
    };
    runs.map(pad).collect()
}
