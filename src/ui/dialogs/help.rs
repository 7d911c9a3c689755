//! The command palette, the list of shortcuts, the log, and what Multidrop is.

use std::path::Path;

use eframe::egui::{self, Key, Modifiers, RichText, Ui};

use super::{Dialog, Then, accept, close_button, first_field};
use crate::ui::commands::{COMMANDS, PANEL_KEYS, tabs};
use crate::ui::state::{Action, Actions, State, WindowAction};
use crate::ui::widgets::{self, Icon, quiet};

const MOST_MATCHES: usize = 10;
const LOG_LINES_SHOWN: usize = 300;

#[derive(Default)]
pub struct Search {
    text: String,
    chosen: usize,
}

impl Dialog {
    pub fn palette() -> Self {
        Self::Palette(Search::default())
    }

    pub fn log(path: &Path) -> Self {
        let text = std::fs::read(path)
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            .unwrap_or_default();
        let lines: Vec<&str> = text.lines().collect();
        Self::Log(path.to_owned(), lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n"))
    }

    pub fn about() -> Self {
        let lines = [
            "Commissions Modbus devices over RS-485 and TCP.",
            "It has been tested against simulated units only, not on hardware.",
            "MIT licence. The Inter font is under the SIL Open Font License and the Lucide icons under the ISC licence.",
        ];
        Self::Message {
            title: format!("Multidrop {}", env!("CARGO_PKG_VERSION")),
            lines: lines.map(String::from).into(),
        }
    }
}

impl Search {
    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        let pressed = |key| ui.input_mut(|input| input.consume_key(Modifiers::NONE, key));
        self.chosen = (self.chosen + usize::from(pressed(Key::ArrowDown)))
            .saturating_sub(pressed(Key::ArrowUp).into());
        ui.heading("Find a command");
        let field = first_field(ui, "Command", &mut self.text, ui.available_width());
        if field.changed() {
            self.chosen = 0;
        }
        let words: Vec<String> =
            self.text.to_lowercase().split_whitespace().map(str::to_owned).collect();
        let is_match = |label: &str| words.iter().all(|word| label.to_lowercase().contains(word));
        let commands = COMMANDS.iter().filter(|it| is_match(it.label)).filter_map(|it| {
            Some((
                it.label.to_owned(),
                it.shortcut.map(|it| ui.ctx().format_shortcut(&it)).unwrap_or_default(),
                (it.action)(state)?,
            ))
        });
        let tabs = tabs().map(|it| {
            let keys = it.shortcut.map(|keys| ui.ctx().format_shortcut(&keys)).unwrap_or_default();
            (format!("Go to {}", it.label), keys, WindowAction::Show(it.tab).into())
        });
        let units = state.project().units().map(|(_, it)| {
            (format!("Show {}", it.title()), String::new(), WindowAction::SelectUnit(it.key).into())
        });
        let matches: Vec<(String, String, Action)> = commands
            .chain(tabs.chain(units).filter(|it| is_match(&it.0)))
            .take(MOST_MATCHES)
            .collect();
        self.chosen = self.chosen.min(matches.len().saturating_sub(1));
        let mut picked = None;
        ui.vertical(|ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            ui.set_height(26.0 * MOST_MATCHES as f32);
            if matches.is_empty() {
                ui.label(quiet("No command matches."));
            }
            for (index, (label, shortcut, action)) in matches.into_iter().enumerate() {
                let button = egui::Button::selectable(index == self.chosen, label)
                    .shortcut_text(shortcut)
                    .truncate();
                if ui.add(button.min_size(egui::vec2(ui.available_width(), 26.0))).clicked()
                    || index == self.chosen && widgets::was_entered(ui, &field)
                {
                    picked = Some(action);
                }
            }
        });
        accept(picked.is_some(), out, || picked)
    }
}

pub fn shortcuts(ui: &mut Ui) -> Then {
    ui.heading("Keyboard shortcuts");
    let context = ui.ctx().clone();
    let commands = COMMANDS.iter().filter_map(|it| {
        Some((context.format_shortcut(&it.shortcut?), it.label.trim_end_matches('…')))
    });
    let panels = PANEL_KEYS.map(|(keys, what)| (keys.to_owned(), what));
    ui.columns_const(|[left, right]| {
        for (ui, id, rows) in
            [(left, "commands", commands.collect::<Vec<_>>()), (right, "panels", panels.into())]
        {
            egui::Grid::new(id).num_columns(2).min_row_height(0.0).spacing([12.0, 4.0]).show(
                ui,
                |ui| {
                    for (keys, what) in rows {
                        ui.label(widgets::bold(keys));
                        ui.add(egui::Label::new(what).wrap());
                        ui.end_row();
                    }
                },
            );
        }
    });
    close_button(ui)
}

pub fn log(ui: &mut Ui, path: &Path, text: &str) -> Then {
    ui.heading("Log");
    ui.horizontal(|ui| {
        ui.add(egui::Label::new(quiet(path.display().to_string())).selectable(true));
        if widgets::button(ui, Icon::Copy, "Copy").clicked() {
            ui.ctx().copy_text(text.to_owned());
        }
    });
    egui::ScrollArea::vertical()
        .min_scrolled_height(340.0)
        .max_height(340.0)
        .auto_shrink(false)
        .stick_to_bottom(true)
        .show(ui, |ui| {
            ui.add(egui::Label::new(RichText::new(text).monospace()).wrap().selectable(true));
        });
    close_button(ui)
}
