//! The bus scan: what to cover, its progress, and what it has found.

use eframe::egui::{self, Ui};

use super::{hosts, offer_to_connect};
use crate::files::spreadsheet;
use crate::modbus::{Baud, Parity};
use crate::poller::{Depth, Find, FindStatus, ScanSummary, UnitListError, line_sweep, parse_units};
use crate::ui::state::{Actions, FileKind, PathRequest, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, REST, number_cell, quiet, text_cell};
use crate::workbench::{LinkAction, ScanAction, ScanRequest};

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Units,
    Hosts,
}

pub struct View {
    part: Part,
    hosts: hosts::View,
    units: String,
    all_bauds: bool,
    all_parities: bool,
    depth: Depth,
}

impl Default for View {
    fn default() -> Self {
        Self {
            part: Part::Units,
            hosts: hosts::View::default(),
            units: "1-247".into(),
            all_bauds: false,
            all_parities: false,
            depth: Depth::Complete,
        }
    }
}

impl View {
    fn request(&self, state: &State) -> Result<ScanRequest, UnitListError> {
        let own = state.line().link.medium().line();
        let lines = own.map(|own| {
            let bauds =
                [own.baud].into_iter().chain(Baud::COMMON.into_iter().filter(|_| self.all_bauds));
            let parities = if self.all_parities { Parity::ALL } else { &[own.parity] };
            line_sweep(own, &bauds.collect::<Vec<_>>(), parities)
        });
        Ok(ScanRequest {
            units: parse_units(&self.units)?,
            lines: lines.unwrap_or_default(),
            depth: self.depth,
            despite_other_master: false,
        })
    }
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    widgets::body(ui, |ui| {
        ui.horizontal(|ui| {
            ui.selectable_value(&mut view.part, Part::Units, "Units on the line");
            ui.selectable_value(&mut view.part, Part::Hosts, "Hosts on the network");
        });
        if view.part == Part::Hosts {
            return hosts::show(ui, state, &mut view.hosts, out);
        }
        let scan = &state.bench.scan;
        ui.horizontal(|ui| controls(ui, state, view, out));
        if scan.is_running() {
            ui.horizontal(|ui| {
                widgets::progress(ui, "Scan progress", scan.fraction, 320.0);
                let trying = scan.trying.map(|line| format!("Trying {line}. ")).unwrap_or_default();
                let left = scan.remaining.map(|it| format!("{} left.", about(it)));
                ui.label(quiet(trying + &left.unwrap_or_default()));
            });
        }
        for problem in &scan.problems {
            widgets::callout(ui, Tone::Danger, problem);
        }
        if scan.has_other_master {
            other_master(ui, state, view, out);
        }
        if let Some(summary) = &scan.summary {
            let frame = egui::Frame::new().inner_margin(egui::Margin::symmetric(0, 8));
            egui::Panel::bottom("coverage").frame(frame).show(ui, |ui| coverage(ui, summary));
        }
        match &scan.summary {
            _ if !scan.finds.is_empty() => finds(ui, state, out),
            Some(summary) => {
                let (what, checks) = summary.heard.checklist(state.line().link.medium());
                widgets::empty(ui, Icon::SearchX, "No unit was found", what, |ui| {
                    ui.vertical(|ui| {
                        for check in checks {
                            ui.label(widgets::with_icon(Icon::Square, check));
                        }
                    });
                });
            }
            None if scan.is_running() => widgets::empty(
                ui,
                Icon::Radar,
                "Nobody yet",
                "Units appear here as they answer.",
                |_| {},
            ),
            None if scan.has_other_master => {}
            None => {
                let text = format!(
                    "A scan asks every address who is there, and names the devices it knows. It only reads.\n{}",
                    purpose(view.depth)
                );
                widgets::empty(ui, Icon::Radar, "Find what is on the line", &text, |_| {});
            }
        }
    });
}

fn coverage(ui: &mut Ui, summary: &ScanSummary) {
    ui.spacing_mut().item_spacing.y = 2.0;
    ui.spacing_mut().interact_size.y = 0.0;
    ui.label(format!("{} It could have missed:", summary.covered()));
    for kind in summary.could_have_missed() {
        ui.label(quiet(format!("•  {}", widgets::sentence(&kind))));
    }
}

fn purpose(depth: Depth) -> &'static str {
    match depth {
        Depth::Quick => "A quick scan is sure to find only units that follow the standard.",
        Depth::Complete => {
            "Standard units appear first, and can be used at once. It then goes on for units that need a quiet line."
        }
        Depth::Thorough => {
            "A thorough scan tries several functions and registers, for units that ignore what they lack."
        }
    }
}

fn controls(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let scan = &state.bench.scan;
    let medium = state.line().link.medium();
    let mut was_entered = false;
    ui.add_enabled_ui(!scan.is_running(), |ui| {
        ui.label(quiet("Addresses"));
        let field =
            widgets::hinted_field(ui, "Addresses to scan", "1-10, 32", &mut view.units, 110.0);
        was_entered = widgets::was_entered(ui, &field);
        if medium.line().is_some() {
            ui.checkbox(&mut view.all_bauds, "All baud rates");
            ui.checkbox(&mut view.all_parities, "All parities");
        }
        let depths = Depth::ALL.iter().map(|&depth| (depth, widgets::sentence(depth.name())));
        widgets::choice(ui, "Depth of the scan", 104.0, &mut view.depth, depths);
    });
    if scan.is_running() {
        return out.on_click(&widgets::button(ui, Icon::Square, "Cancel"), || ScanAction::Cancel);
    }
    match view.request(state) {
        Err(problem) => {
            drop(widgets::status(ui, Tone::Danger, &widgets::sentence(&problem.to_string())))
        }
        Ok(request) if offer_to_connect(ui, state, out) => {
            let add = if scan.finds.iter().any(|find| state.bench.scan.can_add(state.plant(), find))
            {
                widgets::button
            } else {
                widgets::primary
            };
            let plan = request.plan(state.plant(), state.line().key);
            let each =
                request.lines.iter().map(|&line| plan.estimate(medium.with_line(Some(line))));
            let estimate =
                if request.lines.is_empty() { plan.estimate(medium) } else { each.sum() };
            if add(ui, Icon::Radar, "Scan").clicked() || was_entered {
                out.push(ScanAction::Start(state.line().key, plan));
            }
            ui.label(quiet(about(estimate)));
        }
        Ok(_) => {}
    }
}

fn about(estimate: std::time::Duration) -> String {
    match estimate.as_secs() + 1 {
        seconds @ ..120 => format!("About {seconds} s"),
        _ => format!("About {}", widgets::duration_text(estimate)),
    }
}

fn other_master(ui: &mut Ui, state: &State, view: &View, out: &mut Actions) {
    let text = "Another master is talking on this line, and a scan disturbs it. Stop it first, or choose Listen only under the line options.";
    widgets::callout(ui, Tone::Warning, text);
    if let (false, Ok(request)) = (state.bench.scan.is_running(), view.request(state)) {
        out.on_click(&widgets::button(ui, Icon::Radar, "Scan anyway"), || {
            let (line, request) =
                (state.line().key, ScanRequest { despite_other_master: true, ..request });
            ScanAction::Start(line, request.plan(state.plant(), line))
        });
    }
}

fn finds(ui: &mut Ui, state: &State, out: &mut Actions) {
    let scan = &state.bench.scan;
    ui.separator();
    ui.horizontal(|ui| {
        let found = scan.finds.iter().filter(|it| it.status != FindStatus::Gone).count();
        let ending = if scan.is_running() {
            " so far"
        } else if scan.summary.is_none() {
            " before the scan was stopped"
        } else {
            ""
        };
        widgets::section(ui, &format!("{} found{ending}", widgets::counted(found, "unit")));
        widgets::right(ui, |ui| {
            if scan.finds.iter().any(|find| state.bench.scan.can_add(state.plant(), find)) {
                out.on_click(&widgets::primary(ui, Icon::Plus, "Add all to the project"), || {
                    ScanAction::Add(None)
                });
            }
            out.on_click(&widgets::button(ui, Icon::Download, "Export CSV"), || {
                export(&scan.finds)
            });
        });
    });
    let headings = [
        ("Address ", 56.0),
        ("", 4.0),
        ("Status", 100.0),
        ("Device", REST),
        ("Line settings", 100.0),
        ("Reply time ", 80.0),
        ("", 4.0),
        ("", 210.0),
    ];
    widgets::table(ui, "finds", &headings, scan.finds.len(), |index, row| {
        let find = &scan.finds[index];
        let tone = match find.status {
            FindStatus::Checking => Tone::Neutral,
            FindStatus::Found => Tone::Good,
            FindStatus::Conflict => Tone::Danger,
            FindStatus::Odd | FindStatus::Gone => Tone::Warning,
        };
        number_cell(row, widgets::bold(find.unit.to_string()));
        text_cell(row, "");
        widgets::status_cell(row, tone, &widgets::sentence(find.status.name()));
        text_cell(
            row,
            match (find.description.as_str(), find.status) {
                ("", FindStatus::Found) => quiet("Unknown device"),
                ("", FindStatus::Gone) => quiet("Answered once, but not again"),
                (description, _) => description.into(),
            },
        );
        text_cell(row, find.line.map(|it| it.to_string()).unwrap_or_default());
        number_cell(
            row,
            find.reply_delay.map(|it| format!("{} ms", it.as_millis())).unwrap_or_default(),
        );
        text_cell(row, "");
        row.col(|ui| next_step(ui, state, find, out));
    });
}

fn export(finds: &[Find]) -> PathRequest {
    let row = |find: &Find| {
        vec![
            find.unit.to_string(),
            find.line.map(|it| it.to_string()).unwrap_or_default(),
            find.status.to_string(),
            find.profile.as_ref().map(|it| it.to_string()).unwrap_or_default(),
            find.description.clone(),
            find.reply_delay.map(|it| it.as_millis().to_string()).unwrap_or_default(),
        ]
    };
    let header = ["unit", "line settings", "status", "profile", "description", "reply time [ms]"];
    let csv = spreadsheet::to_csv(&header, finds.iter().map(row));
    PathRequest::export("Export the scan", FileKind::CSV, "scan", csv)
}

fn next_step(ui: &mut Ui, state: &State, find: &Find, out: &mut Actions) {
    let Some(line) = state.bench.scan.line.and_then(|key| state.project().line(key)) else {
        return;
    };
    if state.bench.scan.can_add(state.plant(), find) {
        let add = widgets::button(ui, Icon::Plus, "Add")
            .accessible_name(format!("Add unit {}", find.unit));
        return out.on_click(&add, || ScanAction::Add(Some(find.unit)));
    }
    match find.line.filter(|&it| Some(it) != line.link.medium().line()) {
        _ if find.status == FindStatus::Conflict => {
            drop(ui.label(quiet("Connect them one at a time")))
        }
        Some(settings) if !state.bench.scan.is_running() && !line.is_simulated() => {
            let switch =
                widgets::button(ui, Icon::SlidersHorizontal, &format!("Switch to {settings}"));
            out.on_click(&switch, || LinkAction::SwitchSettings(line.key, settings));
        }
        None if line.unit_at(find.unit).is_some() => drop(ui.label(quiet("In the project"))),
        _ => {}
    }
}
