//! Saving the project to its file, without replacing what someone else has saved there.

use std::path::PathBuf;
use std::sync::Arc;

use super::stamp::Stamp;
use super::{CloseRequest, Document, DocumentAction};
use crate::files::text_file::PathError;
use crate::workbench::gate::Gate;
use crate::workbench::{Notification, Plant, Question, Tone};

pub struct Saved {
    path: PathBuf,
    revision: u64,
    then: Option<CloseRequest>,
    result: Result<(), SaveError>,
}

enum SaveError {
    FileIsNewer,
    Failed(PathError),
}

impl Document {
    pub(super) fn save(
        &mut self,
        plant: &mut Plant,
        gate: &Gate,
        path: PathBuf,
        then: Option<CloseRequest>,
        spares_newer: bool,
    ) {
        let (mut project, catalog) = (plant.project_to_keep(), plant.catalog.clone());
        project.journal.extend(gate.open_entries().cloned().map(Arc::new));
        let (revision, stamp) = (plant.revision(), self.stamp.clone());
        plant.background.save(move || {
            let result = if spares_newer && stamp.get().is_outdated_for(&path) {
                Err(SaveError::FileIsNewer)
            } else {
                project.save(&path, &catalog).map_err(SaveError::Failed)
            };
            if result.is_ok() {
                stamp.set(Stamp::of(&path).unwrap_or(Stamp::UNKNOWN));
            }
            DocumentAction::Saved(Saved { path, revision, then, result }).into()
        });
    }

    pub(super) fn take_saved(
        &mut self,
        plant: &mut Plant,
        Saved { path, revision, then, result }: Saved,
    ) -> Option<CloseRequest> {
        let is_this_project = revision >= self.first_revision;
        match result {
            Ok(()) => {
                self.saves += 1;
                plant.report(Notification::ProjectFile(path.clone()));
                if is_this_project {
                    self.path = Some(path);
                    self.saved_revision = revision;
                    return then;
                }
            }
            Err(SaveError::FileIsNewer) if is_this_project => {
                let text = format!(
                    "{} has been saved from elsewhere since this work began. Replacing it loses \
                     what was saved there. To keep both, cancel and use Save as.",
                    path.display()
                );
                let replace = DocumentAction::Overwrite(path, then);
                plant.ask(Question::warning(
                    "Replace the newer file?",
                    vec![text],
                    "Replace",
                    replace,
                ));
            }
            Err(SaveError::FileIsNewer) => {}
            Err(SaveError::Failed(error)) => {
                let text = format!("{error}. Nothing is lost: use Save as to try another place.");
                plant.tell(Tone::Danger, text);
            }
        }
        None
    }
}
