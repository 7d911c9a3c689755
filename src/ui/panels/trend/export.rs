//! The visible part of the trend as CSV or as a picture.

use eframe::egui::Ui;

use super::View;
use crate::files::spreadsheet::Dialect;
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
