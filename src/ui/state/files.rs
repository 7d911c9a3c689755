//! Commands that need a file: which one to ask for, and what then to do with it.

use std::io::Read;
use std::path::{Path, PathBuf};

use eframe::egui;

use super::{FileKind, FileUse, PathRequest, State};
use crate::device::{Catalog, ProfileId, save_profile};
use crate::files::text_file::{self, PathError, has_extension};
use crate::project::Project;
use crate::report;
use crate::workbench::{
    CloseRequest, DocumentAction, Notice, ScheduleAction, SettingsAction, Tone, TrendAction,
};

pub enum FileAction {
    New,
    Open,
    /// A file of any kind, dropped on the window or named on the command line.
    Take(PathBuf),
    Save {
        then: Option<CloseRequest>,
    },
    SaveAs,
    SaveHandover,
    /// By position among the project's backups.
    SaveBackup(usize),
    ExportProfile(ProfileId),
    ShowProfileFolder,
    ToggleRecording,
    /// Of this part of the window, with a name for the file.
    SavePicture(egui::Rect, String),
    AskForPath(PathRequest),
    PathChosen {
        request: PathRequest,
        path: PathBuf,
        may_replace: bool,
    },
    DialogClosed,
}

impl State {
    pub(super) fn apply_file(&mut self, action: FileAction) {
        match action {
            FileAction::New => {
                let mut project = Project::default();
                project.lines[0].link = self.preferences.last_link();
                project.engineer.clone_from(&self.preferences.engineer);
                self.apply(DocumentAction::New(Box::new(project)));
            }
            FileAction::Open => self.ask_for_path(PathRequest::to_open(
                "Open a project",
                FileKind::ANY_PROJECT,
                FileUse::OpenProject,
            )),
            FileAction::Take(path) => self.take_file(path),
            FileAction::Save { then } => match self.bench.document.path.clone() {
                Some(path) => self.apply(DocumentAction::Save(path, then)),
                None => self.ask_where_to_save(then),
            },
            FileAction::SaveAs => self.ask_where_to_save(None),
            FileAction::SaveHandover => {
                self.export_project("hand-over file", FileKind::WORKBOOK, report::handover::save);
            }
            FileAction::SaveBackup(index) => self.save_backup(index),
            FileAction::ExportProfile(id) => {
                let Some(profile) = self.catalog().get(&id).cloned() else { return };
                let write = FileUse::export(move |path| save_profile(&profile, path));
                self.ask_for_path(PathRequest::to_save(
                    "Export the profile",
                    FileKind::PROFILE,
                    &id.0,
                    write,
                ));
            }
            FileAction::ShowProfileFolder => {
                let folder = self.places.profiles();
                let _ = std::fs::create_dir_all(&folder);
                self.context.open_url(egui::OpenUrl::new_tab(folder.to_string_lossy()));
            }
            FileAction::ToggleRecording => self.toggle_recording(),
            FileAction::SavePicture(area, name) => self.save_picture(area, name),
            FileAction::AskForPath(request) => self.ask_for_path(request),
            FileAction::PathChosen { request, path, may_replace } => {
                self.use_path(request, path, may_replace);
            }
            FileAction::DialogClosed => self.is_choosing_file = false,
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
            self.apply(ScheduleAction::OpenTable(path, self.line().key));
        } else {
            self.apply(DocumentAction::Open(path));
        }
    }

    fn ask_where_to_save(&mut self, then: Option<CloseRequest>) {
        let (name, purpose) = (self.project_name(), FileUse::SaveProject(then));
        self.ask_for_path(PathRequest::to_save(
            "Save the project",
            FileKind::PROJECT,
            &name,
            purpose,
        ));
    }

    pub(super) fn save_report(&mut self) {
        let options = self.bench.report.options;
        self.export_project("report", FileKind::HTML, move |project, catalog, path| {
            report::save(project, catalog, options, path)
        });
    }

    /// Saves a document that is made of the project as it is now.
    fn export_project(
        &mut self,
        what: &str,
        kind: FileKind,
        save: impl FnOnce(&Project, &Catalog, &Path) -> Result<(), PathError> + Send + 'static,
    ) {
        let (project, catalog) = (self.bench.plant.project_to_keep(), self.catalog().clone());
        let name = format!("{} {}", self.project_name(), what.trim_end_matches(" file"));
        let write = FileUse::export(move |path| save(&project, &catalog, path));
        self.ask_for_path(PathRequest::to_save(&format!("Save the {what}"), kind, &name, write));
    }

    fn save_backup(&mut self, index: usize) {
        let Some(backup) = self.project().backups.get(index).cloned() else { return };
        let profile = match backup.find_profile(self.catalog()) {
            Ok(profile) => profile,
            Err(error) => return self.notices.add(Notice::new(Tone::Danger, error)),
        };
        let name = backup.unit.clone();
        let write = FileUse::export(move |path: &Path| backup.save(path, &profile));
        self.ask_for_path(PathRequest::to_save("Save the backup", FileKind::BACKUP, &name, write));
    }

    fn toggle_recording(&mut self) {
        if self.bench.trend.recorder().is_some() {
            return self.apply(TrendAction::StopRecording);
        }
        if self.bench.trend.live_signals(self.plant()).is_empty() {
            return self.notices.add(Notice::new(Tone::Warning, "Add a point to the trend first."));
        }
        let name =
            format!("{} {}", self.project_name(), self.plant().now().format("%Y-%m-%d %H%M"));
        self.ask_for_path(PathRequest::to_save("Record to", FileKind::CSV, &name, FileUse::Record));
    }

    fn save_picture(&self, area: egui::Rect, name: String) {
        let (send, scale) = (self.background.messenger(), self.context.pixels_per_point());
        self.context.request_screenshot(move |window| {
            let png = encode_png(&window.region(&area, Some(scale))).map_err(std::io::Error::other);
            send(PathRequest::export("Export the picture", FileKind::PNG, &name, png).into());
        });
    }
}

fn encode_png(image: &egui::ColorImage) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, image.width() as u32, image.height() as u32);
    encoder.set_color(png::ColorType::Rgb);
    let pixels: Vec<u8> = image.pixels.iter().flat_map(|it| [it.r(), it.g(), it.b()]).collect();
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(bytes)
}
