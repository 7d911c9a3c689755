//! The frame: lays out the panels, then applies what they asked for.

use eframe::egui::{self, Frame, Margin, Panel, ViewportCommand};

use super::panels::{self, Views};
use super::state::{Action, Actions, FileAction, State, Tab};
use super::theme::{self, palette};
use super::{commands, dialogs};
use crate::project::Places;
use crate::workbench::DocumentAction;

const PREFERENCES_KEY: &str = "preferences";
/// Ages tick, and values turn stale, even when nothing arrives.
const TICK: std::time::Duration = std::time::Duration::from_millis(200);

pub struct App {
    pub state: State,
    views: Views,
    /// The project that the views belong to.
    generation: u64,
    title: String,
}

impl App {
    pub fn new(
        context: &egui::Context,
        storage: Option<&dyn eframe::Storage>,
        places: Places,
    ) -> Self {
        theme::install(context);
        let preferences =
            storage.and_then(|it| eframe::get_value(it, PREFERENCES_KEY)).unwrap_or_else(|| {
                // The first start. Later ones get the window back as it was left.
                context.send_viewport_cmd(ViewportCommand::Maximized(true));
                Default::default()
            });
        Self {
            state: State::new(context, places, preferences),
            views: Views::default(),
            generation: 0,
            title: String::new(),
        }
    }

    pub fn apply(&mut self, action: impl Into<Action>) {
        self.state.apply(action);
    }

    fn take_window_events(&mut self, context: &egui::Context, actions: &mut Actions) {
        let dropped = context
            .input(|input| input.raw.dropped_files.first().map(|file| file.path().to_owned()));
        actions.0.extend(dropped.map(|path| FileAction::Take(path).into()));
        if self.state.dialogs.is_empty() {
            actions.0.extend(commands::pressed(context, &self.state));
        }
        let unsaved = if self.state.bench.has_unsaved_changes() { " •" } else { "" };
        let title = format!("{}{unsaved} – Multidrop", self.state.project_name());
        if title != self.title {
            context.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.title = title;
        }
    }
}

impl eframe::App for App {
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        self.state.catch_up();
        if context.input(|input| input.viewport().close_requested()) && !self.state.may_close {
            context.send_viewport_cmd(ViewportCommand::CancelClose);
            self.state.apply(DocumentAction::Quit);
        }
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        let context = ui.ctx().clone();
        let mut actions = Actions::default();
        if std::mem::replace(&mut self.generation, self.state.generation) != self.generation {
            self.views = Views::default();
        }
        self.take_window_events(&context, &mut actions);

        let (state, views, out) = (&self.state, &mut self.views, &mut actions);
        let palette = palette(ui);
        let bar = |x, y| Frame::new().fill(palette.surface).inner_margin(Margin::symmetric(x, y));
        Panel::top("top bar").frame(bar(8, 8)).show(ui, |ui| panels::top_bar(ui, state, out));
        Panel::bottom("status bar")
            .frame(bar(12, 0))
            .show(ui, |ui| panels::status_bar(ui, state, out));
        let tabs = bar(8, 0).inner_margin(Margin { left: 8, right: 8, top: 2, bottom: 0 });
        Panel::top("tabs").frame(tabs).show(ui, |ui| panels::tabs(ui, state, out));
        panels::autosave_bar(ui, state, out);
        panels::overrides_bar(ui, state, out);
        // The site table lists the units itself, and needs the room.
        let lists_units = state.tab != Tab::Site;
        let units =
            Panel::left("units").frame(bar(8, 8)).default_size(216.0).size_range(170.0..=360.0);
        if lists_units {
            units.show(ui, |ui| panels::unit_list(ui, state, out));
        }
        views.on_screen = Default::default();
        let canvas = egui::CentralPanel::no_frame().frame(Frame::new().fill(palette.canvas));
        canvas.show(ui, |ui| panels::workspace(ui, state, views, out));
        panels::notices(&context, state, out);
        dialogs::show(&context, &mut self.state, &mut actions);

        let (plant, on_screen) = (&mut self.state.bench.plant, &self.views.on_screen);
        plant.show_points(self.state.selected_unit.filter(|_| lists_units), &on_screen.points);
        plant.show_across(&on_screen.across);
        if actions.0.iter().any(Action::needs_repaint) {
            context.request_repaint();
        }
        self.state.apply(Action::All(actions.0));
        if self.state.links().has_any_poller() {
            context.request_repaint_after(TICK);
        }
    }

    fn save(&mut self, storage: &mut dyn eframe::Storage) {
        eframe::set_value(storage, PREFERENCES_KEY, &self.state.preferences);
    }

    fn on_exit(&mut self, _: Option<&eframe::glow::Context>) {
        self.state.shut_down();
    }
}
