//! The form in which a computed signal is written.

use eframe::egui::{self, Ui};

use crate::project::ComputedSignal;
use crate::trend::SignalName;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{ComputedError, TrendAction, check_computed};

const MOST_OFFERED: usize = 12;
/// Characters shown on each side of a mistake.
const CONTEXT: usize = 40;

#[derive(Default)]
pub struct Editor {
    draft: Option<ComputedSignal>,
    replaces: Option<String>,
    search: String,
}

impl Editor {
    pub fn is_open(&self) -> bool {
        self.draft.is_some()
    }

    pub fn toggle(&mut self) {
        *self = Self { draft: (!self.is_open()).then(ComputedSignal::default), ..Self::default() };
    }

    pub fn edit(&mut self, signal: &ComputedSignal) {
        self.draft = Some(signal.clone());
        self.replaces = Some(signal.name.clone());
    }
}

pub fn show(ui: &mut Ui, state: &State, editor: &mut Editor, out: &mut Actions) {
    let Some(draft) = &mut editor.draft else { return };
    let verdict = check_computed(state.plant(), editor.replaces.as_deref(), draft);
    let mut is_done = false;
    ui.horizontal(|ui| {
        widgets::hinted_field(ui, "Signal name", "Name", &mut draft.name, 140.0);
        widgets::hinted_field(ui, "Signal units", "Units", &mut draft.units, 56.0);
        ui.label("=");
        let (hint, width) =
            ("{Unit: Point} - {Unit: Point}", (ui.available_width() - 310.0).max(120.0));
        widgets::hinted_field(ui, "Expression", hint, &mut draft.expression, width);
        let opener = widgets::button(ui, Icon::Plus, "Point");
        widgets::popover(&opener, |ui| {
            let field = widgets::hinted_field(
                ui,
                "Find a point",
                "Find a point",
                &mut editor.search,
                280.0,
            );
            if opener.clicked() {
                field.request_focus();
            }
            for source in points_like(state, &editor.search) {
                if ui.selectable_label(false, source.to_string()).clicked() {
                    draft.expression += &format!("{{{source}}}");
                    editor.search.clear();
                    ui.close();
                }
            }
        });
        let save = widgets::enabled(ui, verdict.is_ok(), |ui| {
            widgets::primary(ui, Icon::Check, "Trend it")
        });
        out.on_click(&save, || TrendAction::SetComputed(editor.replaces.clone(), draft.clone()));
        is_done = widgets::button(ui, Icon::X, "Cancel").clicked() || save.clicked();
    });
    ui.horizontal_wrapped(|ui| match &verdict {
        Err(error) if !draft.expression.trim().is_empty() => {
            widgets::status(ui, Tone::Warning, &error.to_string());
            if let ComputedError::Expression(error) = error {
                point_at(ui, &draft.expression, error.place);
            }
        }
        _ => {
            let help = "Points of any units, with + - * / ^ %, brackets, abs, sqrt, min(a; b), max(a; b), and & | << >> for bits.";
            ui.label(quiet(help));
        }
    });
    if is_done {
        *editor = Editor::default();
    }
}

/// The text around a mistake, with its place marked.
fn point_at(ui: &mut Ui, text: &str, place: usize) {
    let part = |from: usize, count: usize| text.chars().skip(from).take(count).collect::<String>();
    let at = text.chars().nth(place).unwrap_or(' ').to_string();
    let marked =
        egui::RichText::new(at).color(palette(ui).on_accent).background_color(palette(ui).danger);
    ui.spacing_mut().item_spacing.x = 0.0;
    ui.label(quiet(part(place.saturating_sub(CONTEXT), place.min(CONTEXT))).monospace());
    ui.label(marked.monospace());
    ui.label(quiet(part(place + 1, CONTEXT)).monospace());
}

/// Those that hold every word of `search`.
fn points_like(state: &State, search: &str) -> Vec<SignalName> {
    let (search, mut found) = (search.to_lowercase(), Vec::new());
    for (line, unit) in state.project().units() {
        let label = state.project().unit_label(line, unit);
        let points = state.live(unit.key).map_or(&[][..], |live| live.profile.points());
        for point in points.iter().filter(|point| point.is_trendable()) {
            let source = SignalName::new(&label, &point.name);
            let name = source.to_string().to_lowercase();
            if search.split_whitespace().all(|word| name.contains(word)) {
                found.push(source);
            }
            if found.len() == MOST_OFFERED {
                return found;
            }
        }
    }
    found
}
