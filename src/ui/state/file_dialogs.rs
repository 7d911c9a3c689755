//! Asks for a path: through the system's dialog, or typed where there is none.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Action, FileAction, State};
use crate::files::text_file::{self, PathError, has_extension};
use crate::import::{library, modbusscope};
use crate::project::PROJECT_EXTENSION;
use crate::ui::dialogs::Dialog;
use crate::workbench::{
    CloseRequest, DocumentAction, ImportAction, LibraryAction, Notice, ReportAction,
    ScheduleAction, SettingsAction, TrendAction,
};

/// Nobody cancels this quickly: an answer this early means that no dialog could be shown.
const QUICKER_THAN_A_PERSON: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FileKind {
    pub name: &'static str,
    /// The first is given to a saved file that has none of them.
    pub extensions: &'static [&'static str],
}

impl FileKind {
    pub const PROJECT: Self = Self { name: "Project", extensions: &[PROJECT_EXTENSION] };
    pub const ANY_PROJECT: Self =
        Self { name: "Project", extensions: &[PROJECT_EXTENSION, modbusscope::EXTENSION] };
    pub const MAP: Self = Self { name: "Register map", extensions: library::EXTENSIONS };
    pub const SCHEDULE: Self =
        Self { name: "Schedule", extensions: &["xlsx", "xls", "ods", "csv", "tsv", "txt"] };
    pub const PROFILE: Self = Self { name: "Profile", extensions: &["csv", "toml"] };
    pub const BACKUP: Self = Self { name: "Backup", extensions: &["backup"] };
    pub const CSV: Self = Self { name: "CSV", extensions: &["csv", "txt"] };
    pub const PNG: Self = Self { name: "PNG image", extensions: &["png"] };
    pub const LOGO: Self = Self { name: "Picture", extensions: &["png", "jpg", "jpeg"] };
    pub const HTML: Self = Self { name: "Web page", extensions: &["html", "htm"] };
    pub const WORKBOOK: Self = Self { name: "Excel workbook", extensions: &["xlsx"] };
}

/// Writes a file on another thread.
pub type Writer = Box<dyn FnOnce(&Path) -> Result<(), PathError> + Send>;

pub enum FileUse {
    OpenProject,
    ImportMap,
    OpenSchedule,
    /// A folder.
    Library,
    OpenRecording,
    LoadBackup,
    Logo,
    /// With what to do once it is saved.
    SaveProject(Option<CloseRequest>),
    Record,
    Export(Writer),
}

impl FileUse {
    pub fn export(write: impl FnOnce(&Path) -> Result<(), PathError> + Send + 'static) -> Self {
        Self::Export(Box::new(write))
    }
}

pub struct PathRequest {
    pub title: String,
    pub kind: FileKind,
    /// Without its extension; empty when opening.
    pub name: String,
    pub purpose: FileUse,
}

impl PathRequest {
    pub fn to_open(title: &str, kind: FileKind, purpose: FileUse) -> Self {
        Self { title: title.into(), kind, name: String::new(), purpose }
    }

    pub fn to_save(title: &str, kind: FileKind, name: &str, purpose: FileUse) -> Self {
        let name = name.replace(|c: char| !c.is_alphanumeric() && !" -_()".contains(c), "-");
        Self { title: title.into(), kind, name, purpose }
    }

    pub fn export(
        title: &str,
        kind: FileKind,
        name: &str,
        bytes: std::io::Result<Vec<u8>>,
    ) -> Self {
        let write = |path: &Path| match bytes {
            Ok(bytes) => text_file::save(path, &bytes),
            Err(error) => Err(text_file::cannot_save(path, error)),
        };
        Self::to_save(title, kind, name, FileUse::export(write))
    }

    pub fn saves(&self) -> bool {
        matches!(self.purpose, FileUse::SaveProject(_) | FileUse::Record | FileUse::Export(_))
    }

    pub fn file_name(&self) -> String {
        if self.saves() {
            format!("{}.{}", self.name, self.kind.extensions[0])
        } else {
            String::new()
        }
    }
}

impl From<PathRequest> for Action {
    fn from(request: PathRequest) -> Self {
        FileAction::AskForPath(request).into()
    }
}

impl State {
    pub(super) fn ask_for_path(&mut self, request: PathRequest) {
        let near = self.bench.document.path.as_ref().or(self.preferences.recent.first());
        let folder = near
            .and_then(|it| it.parent())
            .map(PathBuf::from)
            .or_else(std::env::home_dir)
            .unwrap_or_default();
        let suggestion = folder.join(request.file_name()).to_string_lossy().into_owned();
        if self.preferences.types_paths {
            return self.dialogs.push(Dialog::TypedPath(Some(request), suggestion));
        }
        if std::mem::replace(&mut self.is_choosing_file, true) {
            return;
        }
        let mut dialog =
            rfd::AsyncFileDialog::new().set_title(&request.title).set_directory(folder);
        dialog = dialog.add_filter(request.kind.name, request.kind.extensions);
        // Made on this thread, as some systems require, and awaited on another.
        let chosen: std::pin::Pin<Box<dyn Future<Output = Option<rfd::FileHandle>> + Send>> =
            if request.saves() {
                Box::pin(dialog.set_file_name(request.file_name()).save_file())
            } else if matches!(request.purpose, FileUse::Library) {
                Box::pin(dialog.pick_folder())
            } else {
                Box::pin(dialog.add_filter("All files", &["*"]).pick_file())
            };
        let asked = Instant::now();
        self.background.run(move || {
            let answer = match pollster::block_on(chosen) {
                Some(file) => Some(
                    FileAction::PathChosen {
                        request,
                        path: file.path().to_owned(),
                        may_replace: true,
                    }
                    .into(),
                ),
                None if asked.elapsed() < QUICKER_THAN_A_PERSON => {
                    Some(Dialog::TypedPath(Some(request), suggestion).into())
                }
                None => None,
            };
            Action::All([FileAction::DialogClosed.into()].into_iter().chain(answer).collect())
        });
    }

    pub(super) fn use_path(
        &mut self,
        request: PathRequest,
        mut path: PathBuf,
        mut may_replace: bool,
    ) {
        if request.saves() && !request.kind.extensions.iter().any(|it| has_extension(&path, it)) {
            path.as_mut_os_string().push(format!(".{}", request.kind.extensions[0]));
            may_replace = false;
        }
        if request.saves() && !may_replace {
            // A network drive that has gone takes its time to say so.
            return self.background.run(move || {
                let (exists, text) = (path.exists(), format!("{} exists already.", path.display()));
                let go_on = FileAction::PathChosen { request, path, may_replace: true };
                if exists {
                    Dialog::warning("Replace the file?", text, "Replace", go_on).into()
                } else {
                    go_on.into()
                }
            });
        }
        match request.purpose {
            FileUse::OpenProject => self.apply(DocumentAction::Open(path)),
            FileUse::ImportMap => self.apply(ImportAction::Open(path)),
            FileUse::OpenSchedule => self.apply(ScheduleAction::Open(path, self.line().key)),
            FileUse::Library => {
                self.preferences.library = Some(path.clone());
                self.apply(LibraryAction::Open(path));
            }
            FileUse::OpenRecording => self.apply(TrendAction::OpenRecording(path)),
            FileUse::LoadBackup => self.apply(SettingsAction::Load(path)),
            FileUse::Logo => self.apply(ReportAction::LoadLogo(path)),
            FileUse::SaveProject(then) => self.apply(DocumentAction::Save(path, then)),
            FileUse::Record => self.apply(TrendAction::Record(path)),
            FileUse::Export(write) => {
                self.background.save(move || {
                    Notice::of(write(&path).map(|()| format!("Saved {}", path.display()))).into()
                });
            }
        }
    }
}
