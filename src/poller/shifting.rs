//! Tells whether the words of a block are in their places.
//!
//! Some units leave out the addresses that they lack and fill the block up at its end, so that
//! every later value moves forward. Reading the end by itself shows whether that has happened.

use crate::device::{Block, runs};
use crate::modbus::Span;

/// How many words there are up to the last one that is not filling.
pub fn filled_length(words: &[u16]) -> usize {
    words.iter().rposition(|word| !matches!(word, 0 | 0xFFFF)).map_or(0, |last| last + 1)
}

/// The part of the block that shows a shift when it is read by itself, if there may be one.
pub fn part_to_check(block: &Block, words: &[u16]) -> Option<Span> {
    let length = filled_length(words);
    // A unit that lacks the first address refuses, so the first value is always in its place.
    if length <= block.values[0].words() {
        return None;
    }
    if length == words.len() {
        // Without any filling, only a unit that runs on past an unlisted address can have shifted.
        let has_gaps = runs(block.values.iter().copied()).len() > 1;
        return block.values.last().copied().filter(|_| has_gaps);
    }
    // If the end really holds nothing, the last word before it has not been moved there.
    let per_address = block.span.words() / block.span.count();
    let start = block.span.first().offset(length / per_address)?;
    let around = block.values.iter().find(|value| (value.first()..=value.last()).contains(&start));
    block.span.rest_from(around.map_or(start, |value| value.first()))
}

/// Whether `alone` fits a value that was `earlier` and then `later`, and may be moving.
pub fn is_between(alone: &[u16], earlier: &[u16], later: &[u16]) -> bool {
    let fits = |(&word, (&a, &b)): (&u16, (&u16, &u16))| {
        let movement = a.abs_diff(b);
        (a.min(b).saturating_sub(movement)..=a.max(b).saturating_add(movement)).contains(&word)
    };
    alone.iter().zip(earlier.iter().zip(later)).all(fits)
}
