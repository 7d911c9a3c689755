//! Choosing a point by name, among those of some units.

use std::collections::BTreeSet;
use std::sync::Arc;

use eframe::egui::{self, Key, Ui};

use super::first_field;
use crate::device::{Point, Profile};
use crate::project::UnitKey;
use crate::ui::state::State;
use crate::ui::theme::ROW_HEIGHT;
use crate::ui::widgets::{self, quiet};

struct Candidate {
    name: String,
    group: String,
    lower_case: String,
}

pub struct PointPicker {
    filter: String,
    all: Vec<Candidate>,
    /// Positions in `all`.
    matches: Vec<usize>,
    cursor: usize,
    is_new: bool,
}

impl PointPicker {
    /// Offers the points and named bits that are `wanted`, each name once.
    pub fn new(state: &State, units: &[UnitKey], wanted: impl Fn(&Point) -> bool) -> Self {
        let mut profiles: Vec<&Arc<Profile>> = Vec::new();
        for live in units.iter().filter_map(|&key| state.live(key)) {
            if !profiles.iter().any(|known| Arc::ptr_eq(known, &live.profile)) {
                profiles.push(&live.profile);
            }
        }
        let (mut all, mut names) = (Vec::new(), BTreeSet::new());
        for profile in profiles {
            for point in profile.points().iter().filter(|point| wanted(point)) {
                let bits = point.bits.keys().map(|&bit| point.bit(bit).name);
                for name in [point.name.clone()].into_iter().chain(bits) {
                    if names.insert(name.clone()) {
                        let lower_case = format!("{name} {}", point.group).to_lowercase();
                        all.push(Candidate { name, group: point.group.clone(), lower_case });
                    }
                }
            }
        }
        Self {
            filter: String::new(),
            matches: (0..all.len()).collect(),
            all,
            cursor: 0,
            is_new: true,
        }
    }

    /// Returns the name that was just clicked, or taken with Enter.
    pub fn show(&mut self, ui: &mut Ui, height: f32) -> Option<String> {
        let id = ui.scope_id().with("has the keys");
        let has_keys = ui.data(|data| data.get_temp(id)).unwrap_or(false);
        let pressed = |key| has_keys && widgets::is_pressed(ui, key);
        let step = isize::from(pressed(Key::ArrowDown)) - isize::from(pressed(Key::ArrowUp));
        let field = first_field(ui, "Find a point", &mut self.filter, ui.available_width());
        let has_focus = field.has_focus();
        ui.data_mut(|data| data.insert_temp(id, has_focus));
        if field.changed() {
            let filter = self.filter.to_lowercase();
            let has_words =
                |it: &Candidate| filter.split_whitespace().all(|word| it.lower_case.contains(word));
            self.matches = (0..self.all.len()).filter(|&at| has_words(&self.all[at])).collect();
            // A name that is typed in full is the one that is meant.
            let is_typed = |&at: &usize| self.all[at].name.to_lowercase() == filter.trim();
            self.cursor = self.matches.iter().position(is_typed).unwrap_or(0);
        }
        self.cursor =
            self.cursor.saturating_add_signed(step).min(self.matches.len().saturating_sub(1));
        let mut picked = widgets::was_entered(ui, &field).then_some(self.cursor);
        ui.allocate_ui(egui::vec2(ui.available_width(), height), |ui| {
            ui.set_height(height);
            if self.matches.is_empty() {
                ui.label(quiet("No point has all of these words."));
            }
            ui.spacing_mut().item_spacing.y = 0.0;
            ui.spacing_mut().interact_size.y = ROW_HEIGHT;
            let mut list = egui::ScrollArea::vertical().id_salt("points").auto_shrink(false);
            if step != 0 || field.changed() || std::mem::take(&mut self.is_new) {
                list = list.vertical_scroll_offset(
                    (self.cursor as f32 * ROW_HEIGHT - height / 2.0).max(0.0),
                );
            }
            list.show_rows(ui, ROW_HEIGHT, self.matches.len(), |ui, rows| {
                for row in rows {
                    let Candidate { name, group, .. } = &self.all[self.matches[row]];
                    if super::finder::row(ui, name, group, row == self.cursor).clicked() {
                        picked = Some(row);
                    }
                }
            });
        });
        self.cursor = picked.unwrap_or(self.cursor);
        Some(self.all[*self.matches.get(picked?)?].name.clone())
    }
}
