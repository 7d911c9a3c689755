//! The visible part of the trend as CSV, as a picture, or as a figure for the report.

use eframe::egui::Ui;

use super::View;
use crate::files::spreadsheet::Dialect;
use crate::project::{Figure, FigureMarker, FigureSignal};
use crate::trend::recording::Excerpt;
use crate::ui::state::{Actions, FileAction, FileKind, FileUse, PathRequest, State};
use crate::workbench::Signal;

fn visible<'a>(
    signals: &'a [Signal<'a>],
) -> impl Iterator<Item = (&'a Signal<'a>, &'a crate::trend::Series)> {
    signals.iter().filter(|it| !it.options.hidden).filter_map(|it| Some((it, it.series?)))
}

pub fn menu(ui: &mut Ui, state: &State, signals: &[Signal<'_>], view: &View, out: &mut Actions) {
    let range = view.range(state);
    let name = format!("{} {}", state.project_name(), range.start.format("%Y-%m-%d %H%M%S"));
    for (label, dialect) in [
        ("What is shown as CSV…", Dialect::Commas),
        ("As CSV with semicolons and decimal commas…", Dialect::Semicolons),
    ] {
        out.on_click(&ui.button(label), || {
            let markers = state.bench.trend.markers().iter().cloned();
            let markers: Vec<_> = state
                .bench
                .trend
                .simulated_note(state.plant(), range.start)
                .into_iter()
                .chain(markers)
                .collect();
            let excerpt = Excerpt::new(
                visible(signals).map(|(signal, series)| (signal.heading(), series)),
                &markers,
                &range,
            );
            let write = move |path: &std::path::Path| excerpt.save(path, dialect);
            PathRequest::to_save("Export the trend", FileKind::CSV, &name, FileUse::export(write))
        });
    }
    if let (true, Some(area)) = (ui.button("As a PNG picture…").clicked(), view.area) {
        out.push(FileAction::SavePicture(area, name));
    }
}

pub fn figure(state: &State, signals: &[Signal<'_>], view: &View) -> Figure {
    let range = view.range(state);
    let step = view.analysis.step.as_ref().filter(|step| range.contains(&step.time));
    let step = step.and_then(|step| {
        Some((step, step.response.ok()?, signals.iter().find(|it| it.name == step.signal)?.units))
    });
    let markers = state.bench.trend.markers().iter().filter(|it| range.contains(&it.time));
    Figure {
        title: step.map_or("Trend".into(), |(step, ..)| {
            format!("{}: response to {}", step.signal, step.title)
        }),
        start: range.start.zoned().timestamp(),
        seconds: range.end - range.start,
        simulated: state.bench.trend.is_simulated(state.plant()),
        step: step.map(|(_, response, units)| response.figures(units)).unwrap_or_default(),
        markers: markers
            .take(40)
            .map(|it| FigureMarker { second: it.time - range.start, text: it.text.clone() })
            .collect(),
        signals: visible(signals)
            .map(|(it, series)| {
                FigureSignal::new(&it.name, it.units, &it.lane, series, range.clone())
            })
            .collect(),
    }
}
