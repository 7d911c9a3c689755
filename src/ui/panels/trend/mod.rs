//! The trend: as its own tab, and docked under the grid.

mod analysis;
mod computed;
mod events;
mod export;
mod lanes;
mod legend;
mod overlays;
mod time_axis;
mod tuning;

use std::ops::Range;

use eframe::egui::{self, Frame, Key, Margin, Ui};

use super::has_free_keyboard;
use super::value::Editor;
use crate::project::TrendLayout;
use crate::trend::WallTime;
use crate::ui::commands::open_recording;
use crate::ui::state::{Actions, FileAction, State, Tab, WindowAction};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon};
use crate::workbench::{Signal, TrendAction};

const WINDOWS_SECONDS: [u32; 8] = [10, 30, 60, 120, 300, 1800, 3600, 28_800];
const INTERVALS_MS: [u32; 6] = [50, 100, 200, 500, 1000, 5000];

#[derive(Default)]
pub struct View {
    /// `None` follows the present.
    paused: Option<Range<WallTime>>,
    /// The recording that `paused` was set for.
    recording: Option<String>,
    cursors: Option<[WallTime; 2]>,
    dragged_cursor: Option<usize>,
    pointer: Option<WallTime>,
    analysis: analysis::Analysis,
    tuning: tuning::Panel,
    computed: computed::Editor,
    editor: Editor,
    note: String,
    /// Where the plot was last drawn, for a picture of it.
    area: Option<egui::Rect>,
}

impl View {
    fn range(&self, state: &State) -> Range<WallTime> {
        let live = || {
            let is_polling = state.links().has_any_poller();
            let last_sample = state.bench.trend.extent().filter(|_| !is_polling).map(|it| it.1);
            let end = last_sample.unwrap_or(state.plant().now());
            end + -f64::from(state.project().trend.window_seconds.max(1))..end
        };
        self.paused.clone().unwrap_or_else(live)
    }

    fn show_everything(&mut self, state: &State) {
        self.paused = state.bench.trend.extent().map(|(first, last)| {
            let margin = ((last - first) * 0.01).max(0.5);
            first + -margin..last + margin
        });
    }

    /// Opening or closing a recording starts the view afresh.
    fn follow_source(&mut self, state: &State) {
        let recording = state
            .bench
            .trend
            .opened
            .as_ref()
            .map(|it| format!("{} {:?}", it.name, state.bench.trend.extent()));
        if self.recording != recording {
            *self = Self { recording, ..Self::default() };
            if self.recording.is_some() {
                self.show_everything(state);
            }
        }
    }
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let signals = state.signals();
    if signals.is_empty() && state.bench.trend.opened.is_none() {
        let text = "Tick the Trend box of a point in the grid, or open a recording.";
        return widgets::empty(ui, Icon::ChartLine, "Nothing is trended yet", text, |ui| {
            out.on_click(&widgets::button(ui, Icon::Table2, "Go to the registers"), || {
                WindowAction::Show(Tab::Registers)
            });
            out.on_click(
                &widgets::button(ui, Icon::FolderOpen, "Open a recording"),
                open_recording,
            );
        });
    }
    contents(ui, state, &signals, view, out);
}

pub fn show_docked(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let (layout, signals) = (&state.project().trend, state.signals());
    if signals.is_empty() || layout.docked_percent == 0 {
        return;
    }
    let room = ui.available_height();
    let height = room * f32::from(layout.docked_percent.clamp(20, 80)) / 100.0;
    let panel =
        egui::Panel::bottom("docked trend").resizable(false).exact_size(height).frame(Frame::new());
    let area = panel.show(ui, |ui| contents(ui, state, &signals, view, out)).response.rect;
    // The split belongs to the project, so the handle is ours and not the panel's.
    let handle = ui.interact(
        egui::Rect::from_x_y_ranges(area.x_range(), area.top() - 3.0..=area.top() + 3.0),
        ui.scope_id().with("split"),
        egui::Sense::DRAG,
    );
    let handle = handle
        .on_hover_and_drag_cursor(egui::CursorIcon::ResizeVertical)
        .accessible_name("Height of the trend");
    if let Some(pointer) = handle.interact_pointer_pos().filter(|_| handle.dragged()) {
        let docked_percent = ((area.bottom() - pointer.y) / room * 100.0).clamp(20.0, 80.0) as u8;
        out.push(TrendAction::SetLayout(TrendLayout { docked_percent, ..layout.clone() }));
    }
}

fn contents(
    ui: &mut Ui,
    state: &State,
    signals: &[Signal<'_>],
    view: &mut View,
    out: &mut Actions,
) {
    view.follow_source(state);
    if has_free_keyboard(ui, state)
        && view.recording.is_none()
        && ui.input(|it| it.key_pressed(Key::L) && it.modifiers.is_none())
    {
        view.paused = None;
    }
    let frame = Frame::new().inner_margin(Margin::symmetric(12, 6));
    egui::Panel::top("trend toolbar")
        .frame(frame)
        .show(ui, |ui| ui.horizontal(|ui| toolbar(ui, state, signals, view, out)));
    if view.computed.is_open() && view.recording.is_none() {
        let panel = egui::Panel::top("computed signal").frame(frame.fill(palette(ui).surface));
        panel.show(ui, |ui| computed::show(ui, state, &mut view.computed, out));
    }
    view.area = Some(ui.available_rect_before_wrap());
    view.analysis.update(state, signals, view.cursors);
    widgets::side_panel(ui, egui::Panel::right("legend"), 280.0, |ui| {
        legend::show(ui, state, signals, view, out);
        if let Some(shortfall) = state.bench.trend.shortfall(state.plant()) {
            widgets::message(ui, Tone::Warning, &shortfall);
        }
        analysis::step_panel(ui, state, signals, view);
        events::show(ui, state, view);
    });
    if view.tuning.is_open {
        widgets::side_panel(ui, egui::Panel::right("tuning"), 280.0, |ui| {
            tuning::show(ui, state, signals, view, out);
        });
    }
    if let Some(cursors) = view.cursors {
        let frame = Frame::new().fill(palette(ui).surface).inner_margin(Margin::symmetric(12, 2));
        let height = ((signals.len() as f32 + 1.0) * 24.0 + 8.0).min(ui.available_height() * 0.45);
        let panel = egui::Panel::bottom("cursors").frame(frame).resizable(false).exact_size(height);
        panel.show(ui, |ui| analysis::cursor_table(ui, signals, &view.analysis, cursors));
    }
    widgets::body(ui, |ui| lanes::show(ui, state, signals, view, out));
}

fn toolbar(ui: &mut Ui, state: &State, signals: &[Signal<'_>], view: &mut View, out: &mut Actions) {
    let range = view.range(state);
    match &state.bench.trend.opened {
        Some(opened) => {
            out.on_click(&widgets::button(ui, Icon::X, "Close the recording"), || {
                TrendAction::CloseRecording
            });
            ui.add_sized([200.0, 20.0], egui::Label::new(widgets::bold(&opened.name)).truncate());
        }
        None => live_controls(ui, state, view, out),
    }
    if widgets::icon_button(ui, Icon::Maximize2, "Show everything").clicked() {
        view.show_everything(state);
    }
    if widgets::icon_toggle(ui, Icon::Ruler, "Cursors", view.cursors.is_some()).clicked() {
        let at = |share: f64| range.start + (range.end - range.start) * share;
        view.cursors = view.cursors.is_none().then(|| [at(0.55), at(0.85)]);
        view.paused = view.cursors.map(|_| range.clone()).or(view.paused.take());
    }
    let opener = widgets::icon_button(ui, Icon::StickyNote, "Add a note");
    widgets::popover(&opener, |ui| {
        let field =
            widgets::hinted_field(ui, "Note", "What happened? Press Enter.", &mut view.note, 260.0);
        if opener.clicked() {
            field.request_focus();
        }
        if widgets::was_entered(ui, &field) && !view.note.trim().is_empty() {
            let paused_middle = view.paused.as_ref().map(|it| it.start + (it.end - it.start) / 2.0);
            let time =
                view.cursors.map(|it| it[0]).or(paused_middle).unwrap_or(state.plant().now());
            out.push(TrendAction::AddNote(time, std::mem::take(&mut view.note)));
            ui.close();
        }
    });
    if view.recording.is_none()
        && widgets::icon_toggle(ui, Icon::Sigma, "Add a computed signal", view.computed.is_open())
            .clicked()
    {
        view.computed.toggle();
    }
    let tune = egui::Button::selectable(
        view.tuning.is_open,
        widgets::with_icon(Icon::SlidersHorizontal, "Tune"),
    );
    view.tuning.is_open ^= ui.add(tune.frame_when_inactive(true)).accessible_name("Tune").clicked();
    if state.bench.trend.is_simulated(state.plant()) {
        widgets::status(ui, Tone::Warning, "Simulated");
    }
    widgets::right(ui, |ui| {
        widgets::menu(ui, Icon::Download, "Export", |ui| {
            export::menu(ui, state, signals, view, out)
        });
        let add = widgets::button(ui, Icon::FilePlus, "Add to report");
        out.on_click(&add, || {
            let step = view.analysis.step.as_ref();
            TrendAction::AddFigure(state.bench.trend.view_figure(state.plant(), &range, step))
        });
        let record = match state.bench.trend.recorder() {
            Some(_) => widgets::filled(ui, Tone::Danger, Icon::Square, "Stop recording"),
            None => widgets::button(ui, Icon::Disc, "Record"),
        };
        out.on_click(&record, || FileAction::ToggleRecording);
    });
}

fn live_controls(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    if view.paused.is_some() {
        view.paused.take_if(|_| {
            widgets::primary(ui, Icon::Play, "Live").on_hover_text("Return to live (L)").clicked()
        });
    } else if widgets::button(ui, Icon::Pause, "Pause")
        .on_hover_text("Reading goes on meanwhile")
        .clicked()
    {
        view.paused = Some(view.range(state));
    }
    let mut layout = state.project().trend.clone();
    let with_own = |usual: &[u32], own: u32| {
        usual.iter().copied().chain((!usual.contains(&own)).then_some(own)).collect::<Vec<_>>()
    };
    let window = |seconds: u32| match seconds {
        ..120 => (seconds, format!("Last {seconds} s")),
        120..7200 => (seconds, format!("Last {} min", seconds / 60)),
        _ => (seconds, format!("Last {} h", seconds / 3600)),
    };
    let windows = with_own(&WINDOWS_SECONDS, layout.window_seconds).into_iter().map(window);
    if widgets::choice(ui, "Time shown", 112.0, &mut layout.window_seconds, windows) {
        view.paused = None;
    }
    let intervals = with_own(&INTERVALS_MS, layout.interval_ms)
        .into_iter()
        .map(|ms| (ms, format!("Every {ms} ms")));
    widgets::choice(ui, "Sample interval", 128.0, &mut layout.interval_ms, intervals);
    if layout != state.project().trend {
        out.push(TrendAction::SetLayout(layout));
    }
}
