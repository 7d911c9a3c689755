//! The project as a document: new, open, save, and never losing changes without asking.

use std::io::Read;
use std::path::{Path, PathBuf};

use eframe::egui;

use super::{
    Action, FileKind, FileUse, ImportAction, LinkAction, PathRequest, Session, SettingsAction,
    State, Tab, TrendAction, autosave,
};
use crate::device::{Catalog, ProfileId};
use crate::files::text_file::{self, has_extension};
use crate::import::modbusscope;
use crate::poller::Endpoint;
use crate::project::{Project, TrendedPoint, Unit};
use crate::report;
use crate::sim::DEMO_UNITS;
use crate::ui::dialogs::Dialog;
use crate::ui::theme::Tone;

const MOST_RECENT: usize = 8;

#[derive(Default)]
pub struct Document {
    pub path: Option<PathBuf>,
    /// Counts changes, across projects.
    pub revision: u64,
    saved_revision: u64,
    /// Counts the projects opened, so that views and late results can tell that theirs has gone.
    pub generation: u64,
    pub is_choosing_file: bool,
    /// The user has answered every question about quitting.
    pub may_close: bool,
}

impl Document {
    pub fn is_dirty(&self) -> bool {
        self.revision != self.saved_revision
    }
}

pub enum Origin {
    File(PathBuf),
    /// From another program, with what was left behind.
    Converted(Vec<String>),
    Recovered(PathBuf),
}

#[expect(clippy::large_enum_variant, reason = "`Action` boxes it")]
pub enum FileAction {
    New,
    Demo,
    Open,
    Quit,
    /// A file of any kind, dropped on the window or named on the command line.
    Take(PathBuf),
    Recover(PathBuf),
    /// One of the above, once nothing is left to ask.
    Proceed(Box<FileAction>),
    Load(PathBuf),
    Loaded(Project, Catalog, Origin),
    DiscardRecovery(PathBuf),
    Save {
        then: Option<Action>,
    },
    SaveAs,
    Saved {
        path: PathBuf,
        revision: u64,
        generation: u64,
        then: Option<Action>,
    },
    AutosaveFailed(String),
    SaveReport,
    AskForPath(PathRequest),
    PathChosen {
        request: PathRequest,
        path: PathBuf,
        may_replace: bool,
    },
    DialogClosed,
}

impl State {
    /// The project, for a change that the user would not want to lose.
    pub(super) fn edit(&mut self) -> &mut Project {
        self.document.revision += 1;
        &mut self.project
    }

    pub fn project_name(&self) -> String {
        let stem = self
            .document
            .path
            .as_deref()
            .and_then(Path::file_stem)
            .map(|it| it.to_string_lossy().into_owned());
        let site = Some(self.project.site.trim().to_owned()).filter(|site| !site.is_empty());
        stem.or(site).unwrap_or_else(|| "Untitled".into())
    }

    /// With what was last seen of each unit, which changes too often to count as an edit.
    pub(super) fn project_to_keep(&mut self) -> Project {
        self.note_last_seen();
        self.project.clone()
    }

    pub(super) fn apply_file(&mut self, action: FileAction) {
        match action {
            FileAction::Take(path) => self.take_file(path),
            FileAction::New
            | FileAction::Demo
            | FileAction::Open
            | FileAction::Quit
            | FileAction::Recover(_) => {
                self.ask_before_leaving(action);
            }
            FileAction::Proceed(action) => self.proceed(*action),
            FileAction::Load(path) => self.load(path),
            FileAction::Loaded(project, catalog, origin) => {
                self.take_loaded(project, catalog, origin)
            }
            FileAction::DiscardRecovery(copy) => autosave::remove(&copy),
            FileAction::Save { then } => match self.document.path.clone() {
                Some(path) => self.save_to(path, then),
                None => self.ask_where_to_save(then),
            },
            FileAction::SaveAs => self.ask_where_to_save(None),
            FileAction::Saved { path, revision, generation, then } => {
                self.remember(&path);
                if generation == self.document.generation {
                    (self.document.path, self.document.saved_revision) = (Some(path), revision);
                    then.into_iter().for_each(|action| self.apply(action));
                }
            }
            FileAction::AutosaveFailed(error) => self.autosave_failed(&error),
            FileAction::SaveReport => {
                let (project, catalog) = (self.project_to_keep(), self.catalog.clone());
                let write = move |path: &Path| {
                    text_file::save(
                        path,
                        report::render(&project, &catalog, jiff::Timestamp::now())?.as_bytes(),
                    )
                };
                let name = format!("{} report", self.project_name());
                self.apply(PathRequest::to_save(
                    "Save the report",
                    FileKind::HTML,
                    &name,
                    FileUse::Export(Box::new(write)),
                ));
            }
            FileAction::AskForPath(request) => self.ask_for_path(request),
            FileAction::PathChosen { request, path, may_replace } => {
                self.use_path(request, path, may_replace)
            }
            FileAction::DialogClosed => self.document.is_choosing_file = false,
        }
    }

    fn take_file(&mut self, path: PathBuf) {
        let mut start = Vec::new();
        let _ = std::fs::File::open(&path).and_then(|file| file.take(200).read_to_end(&mut start));
        let start = text_file::decode(&start).to_lowercase();
        let is_one_of = |kind: FileKind| kind.extensions.iter().any(|it| has_extension(&path, it));
        if start.contains("multidrop recording") {
            self.apply(TrendAction::OpenRecording(path));
        } else if is_one_of(FileKind::BACKUP) {
            self.apply(SettingsAction::Load(path));
        } else if is_one_of(FileKind::MAP) && !start.contains("\nsite = ") {
            self.apply(ImportAction::Open(path));
        } else {
            self.ask_before_leaving(FileAction::Load(path));
        }
    }

    fn ask_before_leaving(&mut self, action: FileAction) {
        let verb = if matches!(action, FileAction::Quit) { "Quit" } else { "Close the project" };
        let warnings =
            self.project.lines.iter().flat_map(|line| self.disconnect_warnings(line.key));
        let recording = self.session.trend.recorder().map(|_| "The recording stops.".to_owned());
        let warnings: Vec<String> = warnings.chain(recording).collect();
        let mut next: Action = FileAction::Proceed(Box::new(action)).into();
        if self.document.is_dirty() {
            next = Dialog::Unsaved(Some(next)).into();
        }
        if !warnings.is_empty() {
            next = Dialog::warning(&format!("{verb}?"), warnings.join("\n\n"), verb, next).into();
        }
        self.apply(next);
    }

    fn proceed(&mut self, action: FileAction) {
        match action {
            FileAction::New => self.start_new_project(),
            FileAction::Demo => self.start_demo(),
            FileAction::Open => self.apply(PathRequest::to_open(
                "Open a project",
                FileKind::ANY_PROJECT,
                FileUse::OpenProject,
            )),
            FileAction::Quit => {
                self.document.may_close = true;
                self.context.send_viewport_cmd(egui::ViewportCommand::Close);
            }
            FileAction::Recover(copy) => {
                let library = self.library.clone();
                self.background
                    .run(move || loaded(Project::open(&copy, &library), Origin::Recovered(copy)));
            }
            other => self.apply(other),
        }
    }

    fn load(&self, path: PathBuf) {
        let library = self.library.clone();
        self.background.run(move || {
            if !has_extension(&path, modbusscope::EXTENSION) {
                return loaded(Project::open(&path, &library), Origin::File(path));
            }
            match modbusscope::open(&path, &library) {
                Ok(it) => loaded(Ok((it.project, it.catalog)), Origin::Converted(it.notes)),
                Err(error) => loaded(Err(error), Origin::File(path)),
            }
        });
    }

    fn take_loaded(&mut self, project: Project, catalog: Catalog, origin: Origin) {
        self.replace_project(project, catalog);
        match origin {
            Origin::File(path) => {
                self.remember(&path);
                self.document.path = Some(path);
            }
            Origin::Converted(notes) => {
                self.edit();
                self.dialogs.push(Dialog::Message {
                    title: "Opened from ModbusScope".into(),
                    lines: notes,
                });
            }
            Origin::Recovered(copy) => {
                self.edit();
                self.document.path = autosave::origin_of(&copy);
                self.adopt_copy(copy);
                self.notify(Tone::Good, "Recovered. Save the project to keep it.");
            }
        }
    }

    pub(super) fn start_new_project(&mut self) {
        let mut project = Project::default();
        project.lines[0].link = self.preferences.last_link();
        project.engineer.clone_from(&self.preferences.engineer);
        self.replace_project(project, self.library.clone());
        self.suggest_port();
    }

    fn start_demo(&mut self) {
        let mut project = Project::default();
        (project.site, project.lines[0].link) = ("Demo site".into(), Endpoint::Demo);
        let line = project.lines[0].key;
        for demo in &DEMO_UNITS {
            let trended = demo
                .trended
                .iter()
                .map(|&point| TrendedPoint { point: point.into(), ..Default::default() });
            let unit = Unit::new(demo.address, demo.name, Some(ProfileId(demo.profile.into())));
            let _ = project.add_unit(line, Unit { trended: trended.collect(), ..unit });
        }
        self.replace_project(project, self.library.clone());
        self.apply(LinkAction::Connect(line));
    }

    /// Closes every link, and locks writes again.
    fn replace_project(&mut self, project: Project, catalog: Catalog) {
        self.stop_recording();
        (self.project, self.catalog) = (project, catalog);
        let first = self.project.units().next().map(|(line, unit)| (line.key, unit.key));
        let selected_line = first.map_or(self.project.lines[0].key, |it| it.0);
        self.session =
            Session { selected_line, selected_unit: first.map(|it| it.1), ..Session::default() };
        self.tab = if first.is_some() { Tab::Registers } else { Tab::Welcome };
        let (revision, generation) = (self.document.revision + 1, self.document.generation + 1);
        self.document =
            Document { revision, saved_revision: revision, generation, ..Document::default() };
        self.refresh_all_units();
    }

    fn ask_where_to_save(&mut self, then: Option<Action>) {
        let name = self.project_name();
        self.apply(PathRequest::to_save(
            "Save the project",
            FileKind::PROJECT,
            &name,
            FileUse::SaveProject(then),
        ));
    }

    pub(super) fn save_to(&mut self, path: PathBuf, then: Option<Action>) {
        let (project, catalog) = (self.project_to_keep(), self.catalog.clone());
        let Document { revision, generation, .. } = self.document;
        self.background.save(move || match project.save(&path, &catalog) {
            Ok(()) => FileAction::Saved { path, revision, generation, then }.into(),
            Err(error) => Action::tell(Err(format!(
                "{error}. Nothing is lost: use Save as to try another place."
            ))),
        });
    }

    fn remember(&mut self, path: &Path) {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let recent = &mut self.preferences.recent;
        recent.retain(|known| *known != path);
        recent.insert(0, path);
        recent.truncate(MOST_RECENT);
    }
}

fn loaded(result: Result<(Project, Catalog), String>, origin: Origin) -> Action {
    match result {
        Ok((project, catalog)) => FileAction::Loaded(project, catalog, origin).into(),
        Err(error) => {
            Dialog::Message { title: "The project was not opened".into(), lines: vec![error] }
                .into()
        }
    }
}
