//! Plain keys, as the tables take them.

use eframe::egui::{Event, Key, Modifiers, Ui};

const PAGE: isize = 12;

/// Takes the key, if it was pressed with no modifier.
pub fn is_pressed(ui: &Ui, key: Key) -> bool {
    ui.input_mut(|input| input.modifiers.is_none() && input.consume_key(Modifiers::NONE, key))
}

/// The same for a key that records or writes something: holding it down does that once.
pub fn is_struck(ui: &Ui, key: Key) -> bool {
    let is_new = |event: &Event| matches!(event, Event::Key { key: struck, pressed: true, repeat: false, .. } if *struck == key);
    let is_new = ui.input(|input| input.events.iter().any(is_new));
    is_pressed(ui, key) && is_new
}

/// The row that an arrow, page or end key has just moved to.
pub fn row_by_keys(ui: &Ui, from: Option<usize>, rows: usize) -> Option<usize> {
    let moves = [
        (Key::ArrowUp, -1),
        (Key::ArrowDown, 1),
        (Key::PageUp, -PAGE),
        (Key::PageDown, PAGE),
        (Key::Home, isize::MIN),
        (Key::End, isize::MAX),
    ];
    let (key, step) = moves.into_iter().find(|(key, _)| is_pressed(ui, *key))?;
    let row = match from {
        Some(from) => from.saturating_add_signed(step),
        None if key == Key::End => usize::MAX,
        None => 0,
    };
    Some(row.min(rows.checked_sub(1)?))
}
