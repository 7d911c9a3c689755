//! Advice, each unit's health, and every frame.

use eframe::egui::{self, Label, RichText, Ui};

use crate::files::spreadsheet;
use crate::poller::Health;
use crate::ui::state::{Actions, FileKind, PathRequest, State, WindowAction};
use crate::ui::theme::{ROW_HEIGHT, Tone};
use crate::ui::widgets::{self, Icon, REST, number_cell, quiet, text_cell};
use crate::workbench::{TrafficAction, TrafficEntry};

#[derive(Default)]
pub struct View {
    filter: String,
    only_problems: bool,
    /// A copy, so that the log can go on.
    paused: Option<Vec<TrafficEntry>>,
    selected: Option<TrafficEntry>,
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    widgets::body(ui, |ui| {
        if let Some(link) = state.links().get(state.line().key) {
            let height = ui.available_height() * 0.45;
            egui::ScrollArea::vertical()
                .id_salt("health")
                .max_height(height)
                .min_scrolled_height(0.0)
                .show(ui, |ui| {
                    advice(ui, &link.health);
                    health(ui, state, &link.health, out);
                });
            ui.separator();
        }
        frames(ui, state, view, out);
    });
}

fn advice(ui: &mut Ui, health: &Health) {
    for hint in &health.hints {
        widgets::card(ui, Tone::Warning).show(ui, |ui| {
            ui.set_width(ui.available_width());
            ui.spacing_mut().item_spacing.y = 2.0;
            ui.label(widgets::bold(widgets::with_icon(Icon::Lightbulb, hint.title())))
                .accessible_name(hint.title());
            ui.label(format!("{} {}", hint.seen, hint.remedy()));
        });
    }
}

fn health(ui: &mut Ui, state: &State, health: &Health, out: &mut Actions) {
    let units: Vec<_> = health.units.iter().collect();
    let counts = [
        "Requests ",
        "Timeouts ",
        "CRC errors ",
        "Bad replies ",
        "Exceptions ",
        "Late ",
        "Mean reply ",
        "Slowest ",
    ]
    .map(|it| (it, 76.0));
    let headings: Vec<_> = [("Unit", REST)].into_iter().chain(counts).collect();
    widgets::table(ui, "health", &headings, units.len(), |index, row| {
        let (&address, unit) = units[index];
        row.col(|ui| match state.line().unit_at(address) {
            Some(known) => drop(ui.add(Label::new(known.title()).truncate())),
            None => {
                ui.label(format!("Unit {address}"));
                if unit.replies > 0 && state.line().options.listen_only {
                    let add = widgets::button(ui, Icon::Plus, "Add")
                        .accessible_name(format!("Add unit {address}"));
                    out.on_click(&add, || TrafficAction::Adopt(state.line().key, address));
                }
            }
        });
        number_cell(row, unit.requests.to_string());
        let timeouts = if state.line().options.listen_only {
            unit.requests.saturating_sub(unit.replies + 1)
        } else {
            unit.timeouts
        };
        for count in [timeouts, unit.crc_errors, unit.bad_replies, unit.exceptions, unit.late] {
            row.col(|ui| {
                let text = widgets::toned(
                    ui,
                    if count > 0 { Tone::Warning } else { Tone::Neutral },
                    count.to_string(),
                );
                widgets::right(ui, |ui| ui.label(text));
            });
        }
        for delay in [unit.mean_delay_ms(), unit.mean_delay_ms().map(|_| unit.longest_delay_ms)] {
            number_cell(row, delay.map_or("–".into(), |ms| format!("{ms:.0} ms")));
        }
    });
}

fn matches(entry: &TrafficEntry, words: &[String]) -> bool {
    let has = |text: &str, word: &str| {
        text.as_bytes().windows(word.len()).any(|it| it.eq_ignore_ascii_case(word.as_bytes()))
    };
    words.iter().all(|word| match word.strip_prefix('@') {
        Some(unit) => entry.unit.is_some() && entry.unit == unit.parse().ok(),
        None => has(&entry.meaning, word) || has(&entry.bytes, word) || has(entry.kind, word),
    })
}

fn frames(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let traffic = &state.bench.traffic;
    let paused = view.paused.take();
    let words: Vec<String> = view.filter.split_whitespace().map(str::to_owned).collect();
    let all: Box<dyn Iterator<Item = &TrafficEntry>> = match &paused {
        Some(entries) => Box::new(entries.iter()),
        None => Box::new(traffic.entries.iter()),
    };
    let is_problem = |entry: &TrafficEntry| matches!(entry.tone, Tone::Warning | Tone::Danger);
    let shown: Vec<&TrafficEntry> = all
        .filter(|it| {
            it.line == state.line().key
                && (!view.only_problems || is_problem(it))
                && matches(it, &words)
        })
        .collect();
    let mut is_paused = paused.is_some();
    ui.horizontal(|ui| {
        widgets::hinted_field(
            ui,
            "Filter frames",
            &widgets::with_icon(Icon::Search, "Filter: a name, bytes, or @7"),
            &mut view.filter,
            230.0,
        );
        ui.checkbox(&mut view.only_problems, "Only problems");
        is_paused ^= if is_paused {
            widgets::primary(ui, Icon::Play, "Resume")
        } else {
            widgets::button(ui, Icon::Pause, "Pause")
        }
        .clicked();
        if traffic.dropped > 0 {
            widgets::status(
                ui,
                Tone::Warning,
                &format!("{} not logged", widgets::counted(traffic.dropped as usize, "frame")),
            );
        }
        widgets::right(ui, |ui| {
            let rows = || shown.iter().map(|entry| entry.cells());
            out.on_click(
                &widgets::icon_button(ui, Icon::Eraser, "Clear the log and the counts"),
                || TrafficAction::Clear(state.line().key),
            );
            let export = widgets::icon_button(ui, Icon::Download, "Export the frames as CSV");
            out.on_click(&export, || {
                PathRequest::export(
                    "Export the frames",
                    FileKind::CSV,
                    "traffic",
                    spreadsheet::to_csv(&TrafficEntry::COLUMNS, rows()),
                )
            });
            if widgets::icon_button(ui, Icon::Copy, "Copy the frames").clicked() {
                ui.ctx().copy_text(spreadsheet::to_tabbed(&TrafficEntry::COLUMNS, rows()));
                out.push(WindowAction::Notify(
                    Tone::Good,
                    format!("Copied {}.", widgets::counted(shown.len(), "frame")),
                ));
            }
        });
    });
    if let Some(entry) = view.selected.as_ref().filter(|_| is_paused) {
        egui::Panel::bottom("frame").frame(egui::Frame::new().inner_margin(8)).show(ui, |ui| {
            ui.add(Label::new(RichText::new(&entry.bytes).monospace()).wrap().selectable(true));
            ui.add(Label::new(&entry.meaning).wrap().selectable(true));
        });
    }
    if shown.is_empty() {
        let text = if traffic.entries.is_empty() {
            "Connect, and every request and reply appears here."
        } else {
            "None matches the filter."
        };
        widgets::empty(ui, Icon::ArrowLeftRight, "No frames", text, |_| {});
    } else if let Some(clicked) = ui
        .scope(|ui| {
            frame_table(ui, &shown, view.selected.as_ref().filter(|_| is_paused), !is_paused)
        })
        .inner
    {
        (view.selected, is_paused) = (Some(clicked.clone()), true);
    }
    view.paused =
        is_paused.then(|| paused.unwrap_or_else(|| traffic.entries.iter().cloned().collect()));
}

fn frame_table<'a>(
    ui: &mut Ui,
    shown: &[&'a TrafficEntry],
    selected: Option<&TrafficEntry>,
    follows: bool,
) -> Option<&'a TrafficEntry> {
    let headings = [
        ("Time", 86.0),
        ("Direction", 108.0),
        ("Unit ", 32.0),
        ("Delay ", 56.0),
        ("", 0.1),
        ("Bytes", 230.0),
        ("Meaning", REST),
    ];
    let mut builder = widgets::table_builder(ui, "frames", headings.map(|it| it.1))
        .sense(egui::Sense::CLICK)
        .auto_shrink(false);
    if follows {
        builder = builder.scroll_to_row(shown.len() - 1, Some(egui::Align::BOTTOM));
    }
    let mut clicked = None;
    builder.header(ROW_HEIGHT, |header| widgets::heading_cells(header, &headings)).body(|body| {
        body.rows(20.0, shown.len(), |mut row| {
            let entry = shown[row.index()];
            let is_request = entry.unit.is_some() && entry.delay_ms.is_none();
            row.set_selected(selected.is_some_and(|it| it.number == entry.number));
            text_cell(&mut row, quiet(entry.time.format("%H:%M:%S%.3f")).small());
            row.col(|ui| {
                drop(ui.label(widgets::toned(
                    ui,
                    entry.tone,
                    format!("{} {}", if is_request { "→" } else { "←" }, entry.kind),
                )))
            });
            number_cell(&mut row, entry.unit.map(|it| it.to_string()).unwrap_or_default());
            number_cell(
                &mut row,
                quiet(entry.delay_ms.map(|ms| format!("{ms} ms")).unwrap_or_default()),
            );
            text_cell(&mut row, "");
            text_cell(&mut row, RichText::new(&entry.bytes).monospace());
            text_cell(&mut row, &entry.meaning);
            clicked = clicked.or(row.response().clicked().then_some(entry));
        });
    });
    clicked
}
