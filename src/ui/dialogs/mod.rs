//! Modal dialogs. Each holds its own draft and hands over an action when it is accepted.

mod check;
mod checks;
mod finder;
mod help;
mod import;
mod point_form;
mod point_picker;
mod profile_editor;
mod profiles;
mod schedule;
mod site;
mod unit;

use std::path::{Path, PathBuf};

use eframe::egui::{self, Label, Ui};

use super::state::{Action, Actions, FileAction, PathRequest, State};
use super::theme::{GAP, Tone};
use super::widgets::{self, Icon};
use crate::device::{AddressChange, Point};
use crate::project::{LineKey, RawRange, Unit, UnitKey, local_time};
use crate::workbench::{
    self, CheckAction, CloseRequest, DocumentAction, ImportAction, LinkAction, Question,
};

pub enum Dialog {
    Confirm {
        tone: Tone,
        title: String,
        warnings: Vec<String>,
        paragraphs: Vec<String>,
        verb: String,
        then: Option<Action>,
    },
    Unsaved(Option<CloseRequest>),
    Message {
        title: String,
        lines: Vec<String>,
    },
    Recover {
        copy: PathBuf,
        origin: Option<PathBuf>,
        time: jiff::Timestamp,
        overrides: Vec<String>,
    },
    TypedPath(Option<PathRequest>, String),
    RenameLine(LineKey, String),
    /// A new unit if the line is given.
    Unit(Option<LineKey>, Box<Unit>, finder::Finder),
    MoveUnit(UnitKey, String, Option<AddressChange>),
    AddRange(UnitKey, RawRange),
    NamePoint(UnitKey, Box<Point>),
    AddColumn(point_picker::PointPicker),
    SetOnAll(site::SetOnAll),
    Checks(Box<checks::Draft>),
    Overrides,
    Profiles,
    EditProfile(Box<profile_editor::Editor>),
    Import(import::View),
    Schedule(Box<schedule::Editor>),
    /// With the place in the ranking that is shown.
    Check(usize),
    Palette(help::Search),
    Shortcuts,
    Log(PathBuf, String),
}

/// Whether a dialog stays up after this frame.
#[derive(Clone, Copy, PartialEq)]
enum Then {
    Stay,
    Close,
}

impl From<Question> for Dialog {
    fn from(Question { tone, title, warnings, paragraphs, verb, yes, .. }: Question) -> Self {
        Self::Confirm { tone, title, warnings, paragraphs, verb, then: Some(yes.into()) }
    }
}

impl Dialog {
    /// A question whose yes can do harm.
    pub fn warning(title: &str, text: String, verb: &str, then: impl Into<Action>) -> Self {
        Self::Confirm {
            tone: Tone::Danger,
            title: title.into(),
            warnings: Vec::new(),
            paragraphs: vec![text],
            verb: verb.into(),
            then: Some(then.into()),
        }
    }

    pub fn asks_about_closing(&self) -> bool {
        match self {
            Self::Confirm { then: Some(Action::Bench(action)), .. } => {
                matches!(**action, workbench::Action::Document(DocumentAction::Close(_)))
            }
            Self::Unsaved(_) => true,
            _ => false,
        }
    }

    /// The others name units, lines or backups, whose keys mean something else in another project.
    pub fn outlives_project(&self) -> bool {
        matches!(
            self,
            Self::Message { .. }
                | Self::Recover { .. }
                | Self::Profiles
                | Self::EditProfile(_)
                | Self::Import(_)
        )
    }

    /// What quitting would lose of it.
    pub fn draft(&self) -> Option<String> {
        match self {
            Self::EditProfile(editor) => Some(format!(
                "The profile \"{}\" is being edited, and is not saved.",
                editor.name()
            )),
            Self::Import(_) => Some("A register map is being imported, and is not saved.".into()),
            _ => None,
        }
    }

    fn width(&self) -> f32 {
        match self {
            Self::Import(_) | Self::EditProfile(_) => 1120.0,
            Self::Schedule(_) => 1280.0,
            Self::Confirm { paragraphs, .. }
                if paragraphs.iter().any(|it| it.lines().count() > 5) =>
            {
                720.0
            }
            Self::Check(_) => 1040.0,
            Self::Checks(_) => 940.0,
            Self::Unit(Some(_), ..) | Self::Overrides => 860.0,
            Self::Profiles | Self::Shortcuts | Self::Log(..) => 760.0,
            _ => 460.0,
        }
    }

    fn contents(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        match self {
            Self::Confirm { tone, title, warnings, paragraphs, verb, then } => {
                warnings_under(ui, title, warnings, paragraphs);
                let icon = if *tone == Tone::Danger { Icon::TriangleAlert } else { Icon::Check };
                // Not Enter alone, which is the key that has just raised the question.
                let is_keyed = ui.input(|input| input.events.iter().any(is_ctrl_enter));
                footer(ui, |ui| {
                    let yes = widgets::filled(ui, *tone, icon, verb).on_hover_text("Ctrl+Enter");
                    accept(yes.clicked() || is_keyed, out, || then.take())
                })
            }
            Self::Unsaved(then) => unsaved(ui, state, then, out),
            Self::Message { title, lines } => {
                text_under(ui, title, lines);
                close_button(ui)
            }
            Self::Recover { copy, origin, time, overrides } => {
                recover(ui, copy, origin.as_ref(), *time, overrides, out)
            }
            Self::TypedPath(request, path) => typed_path(ui, request, path, out),
            Self::RenameLine(line, name) => {
                ui.heading("Rename the line");
                let field = first_field(ui, "Line name", name, ui.available_width());
                footer(ui, |ui| {
                    let is_accepted = widgets::primary(ui, Icon::Check, "Rename").clicked()
                        || widgets::was_entered(ui, &field);
                    accept(is_accepted && !name.trim().is_empty(), out, || {
                        Some(LinkAction::Rename(*line, name.trim().to_owned()).into())
                    })
                })
            }
            Self::Unit(line, draft, finder) => unit::settings(ui, state, *line, draft, finder, out),
            Self::MoveUnit(key, to, recipe) => unit::move_to(ui, state, *key, to, recipe, out),
            Self::AddRange(key, range) => unit::add_range(ui, *key, range, out),
            Self::NamePoint(key, point) => profiles::name_point(ui, state, *key, point, out),
            Self::AddColumn(picker) => site::add_column(ui, picker, out),
            Self::SetOnAll(draft) => draft.show(ui, state, out),
            Self::Checks(draft) => draft.show(ui, state, out),
            Self::Overrides if state.project().overrides.is_empty() => Then::Close,
            Self::Overrides => {
                ui.heading("Overrides in force");
                ui.allocate_ui([ui.available_width(), 400.0].into(), |ui| {
                    super::panels::overrides_list(ui, state, out);
                });
                close_button(ui)
            }
            Self::Profiles => profiles::list(ui, state, out),
            Self::EditProfile(editor) => editor.show(ui, state, out),
            Self::Import(draft) => draft.show(ui, state, out),
            Self::Schedule(editor) => editor.show(ui, state, out),
            Self::Check(chosen) => check::show(ui, state, chosen, out),
            Self::Palette(search) => search.show(ui, state, out),
            Self::Shortcuts => help::shortcuts(ui),
            Self::Log(path, text) => help::log(ui, path, text),
        }
    }
}

/// Shows the dialog in front.
pub fn show(context: &egui::Context, state: &mut State, out: &mut Actions) {
    let Some(mut dialog) = state.dialogs.pop() else { return };
    let id = egui::Id::unique(("dialog", std::mem::discriminant(&dialog)));
    let had_popup = egui::Popup::is_any_open(context);
    let frame = egui::Frame::window(&context.global_style()).inner_margin(20);
    // Below every drop-down, whatever order egui remembers from an earlier opening.
    let area = egui::Modal::default_area(id).order(egui::Order::Middle);
    let modal = egui::Modal::new(id).area(area).frame(frame).show(context, |ui| {
        ui.set_width(dialog.width().min(context.content_rect().width() - 80.0));
        ui.set_max_height(context.content_rect().height() - 80.0);
        dialog.contents(ui, state, out)
    });
    // A click beside a dialog does not close it, and Escape spares a long draft.
    let is_draft = matches!(dialog, Dialog::EditProfile(_) | Dialog::Schedule(_));
    let escapes = !had_popup
        && !is_draft
        && context.input_mut(|input| input.consume_key(egui::Modifiers::NONE, egui::Key::Escape));
    if modal.inner == Then::Stay && !escapes {
        return state.dialogs.push(dialog);
    }
    match dialog {
        Dialog::Import(_) => out.push(ImportAction::Close),
        Dialog::Check(_) => out.push(CheckAction::Close),
        _ => {}
    }
    context.request_repaint();
}

fn is_ctrl_enter(event: &egui::Event) -> bool {
    matches!(event, egui::Event::Key { key: egui::Key::Enter, pressed: true, repeat: false, modifiers, .. } if modifiers.command)
}

fn text_under(ui: &mut Ui, title: &str, lines: &[String]) {
    warnings_under(ui, title, &[], lines);
}

fn warnings_under(ui: &mut Ui, title: &str, warnings: &[String], lines: &[String]) {
    ui.add(Label::new(egui::RichText::new(title).heading()).wrap());
    let mut area = egui::ScrollArea::vertical().max_height(380.0).min_scrolled_height(0.0);
    // egui remembers how far the last question was scrolled, which would hide this one's warnings.
    let (id, frame) = (egui::Id::unique(("last shown", title)), ui.ctx().cumulative_frame_nr());
    if ui.data(|data| data.get_temp::<u64>(id)).is_none_or(|last| last + 1 < frame) {
        area = area.vertical_scroll_offset(0.0);
    }
    ui.data_mut(|data| data.insert_temp(id, frame));
    area.show(ui, |ui| {
        for warning in warnings {
            widgets::message(ui, Tone::Warning, warning);
        }
        for line in lines.iter().take(500) {
            ui.add(Label::new(line).wrap().selectable(true));
        }
    });
}

fn button_row(ui: &mut Ui, buttons: impl FnOnce(&mut Ui) -> Then) -> Then {
    ui.add_space(GAP);
    ui.horizontal(|ui| widgets::right(ui, buttons)).inner
}

/// The dialog's own buttons, from the right, and then Cancel.
fn footer(ui: &mut Ui, buttons: impl FnOnce(&mut Ui) -> Then) -> Then {
    button_row(ui, |ui| {
        let then = buttons(ui);
        if ui.button("Cancel").clicked() { Then::Close } else { then }
    })
}

fn close_button(ui: &mut Ui) -> Then {
    button_row(ui, |ui| if ui.button("Close").clicked() { Then::Close } else { Then::Stay })
}

fn accept(is_accepted: bool, out: &mut Actions, action: impl FnOnce() -> Option<Action>) -> Then {
    if !is_accepted {
        return Then::Stay;
    }
    out.0.extend(action());
    Then::Close
}

/// A field that has the focus unless something else has taken it.
fn first_field(ui: &mut Ui, name: &str, text: &mut String, width: f32) -> egui::Response {
    let field = widgets::field(ui, name, text, width);
    if ui.memory(|memory| memory.focused().is_none())
        && !field.lost_focus()
        && !egui::Popup::is_any_open(ui.ctx())
    {
        field.request_focus();
    }
    field
}

fn unsaved(ui: &mut Ui, state: &State, then: &mut Option<CloseRequest>, out: &mut Actions) -> Then {
    text_under(
        ui,
        "Save the changes?",
        &[format!("\"{}\" has changes that are not saved.", state.project_name())],
    );
    footer(ui, |ui| {
        let (saves, discards) =
            (widgets::primary(ui, Icon::Save, "Save").clicked(), ui.button("Don't save").clicked());
        accept(saves || discards, out, || {
            let close = then.take()?;
            if saves {
                return Some(FileAction::Save { then: Some(close) }.into());
            }
            Some(close.without_saving().into())
        })
    })
}

fn recover(
    ui: &mut Ui,
    copy: &Path,
    origin: Option<&PathBuf>,
    time: jiff::Timestamp,
    overrides: &[String],
    out: &mut Actions,
) -> Then {
    let what =
        origin.map_or("a project that was never saved".into(), |path| path.display().to_string());
    let text = format!(
        "Multidrop did not close properly. Your work up to {} was kept, with its journal. It belongs to {what}.",
        local_time(time)
    );
    let offer = "Recover to put these outputs back. Discarding loses their old values.";
    let lines = overrides.first().map(|_| offer.to_owned()).into_iter().chain([text]);
    warnings_under(ui, "Recover unsaved work?", overrides, &lines.collect::<Vec<_>>());
    button_row(ui, |ui| {
        let recovers = widgets::primary(ui, Icon::RotateCcw, "Recover").clicked();
        let (waits, discards) =
            (ui.button("Ask next time").clicked(), ui.button("Discard").clicked());
        let action = if recovers {
            DocumentAction::Recover(copy.to_owned())
        } else {
            DocumentAction::DiscardRecovery(copy.to_owned())
        };
        accept(recovers || waits || discards, out, || (!waits).then(|| action.into()))
    })
}

fn typed_path(
    ui: &mut Ui,
    request: &mut Option<PathRequest>,
    path: &mut String,
    out: &mut Actions,
) -> Then {
    let Some(asked) = request.as_ref() else { return Then::Close };
    let verb = if asked.saves() { "Save" } else { "Open" };
    ui.heading(&asked.title);
    ui.label(widgets::quiet("Type its path."));
    let field = first_field(ui, "Path", path, ui.available_width());
    footer(ui, |ui| {
        let is_accepted =
            widgets::primary(ui, Icon::Check, verb).clicked() || widgets::was_entered(ui, &field);
        let typed = path.trim().trim_matches('"');
        let in_home =
            typed.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
        let path = in_home.unwrap_or_else(|| typed.into());
        accept(is_accepted && !typed.is_empty(), out, || {
            Some(
                FileAction::PathChosen { request: request.take()?, path, may_replace: false }
                    .into(),
            )
        })
    })
}
