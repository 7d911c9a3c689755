//! Keeps a copy of unsaved work beside the app's own data, and offers it after a crash.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Action, FileAction, State};
use crate::project::{PROJECT_EXTENSION, Places, Project};
use crate::ui::dialogs::Dialog;

const AT_MOST_EVERY: Duration = Duration::from_secs(1);

/// Beside each copy are `.origin`, with the path of the project it stands for, and `.lock`, which
/// is held for as long as the program that wrote it runs.
pub struct Autosave {
    copy: PathBuf,
    lock: Option<File>,
    /// The revision that the copy holds, if there is a copy.
    written: Option<u64>,
    not_before: Instant,
    has_warned: bool,
}

impl Autosave {
    pub fn new(places: &Places) -> Self {
        let name = format!(
            "{}-{:08x}.{PROJECT_EXTENSION}",
            jiff::Timestamp::now().as_second(),
            fastrand::u32(..)
        );
        Self {
            copy: places.autosaves().join(name),
            lock: None,
            written: None,
            not_before: Instant::now(),
            has_warned: false,
        }
    }

    fn take_lock(&self) -> std::io::Result<File> {
        self.copy.parent().map(std::fs::create_dir_all).transpose()?;
        let lock = File::create(self.copy.with_extension("lock"))?;
        lock.try_lock()?;
        Ok(lock)
    }
}

pub fn remove(copy: &Path) {
    for extension in [PROJECT_EXTENSION, "origin", "lock"] {
        let _ = std::fs::remove_file(copy.with_extension(extension));
    }
}

pub fn origin_of(copy: &Path) -> Option<PathBuf> {
    std::fs::read_to_string(copy.with_extension("origin"))
        .ok()
        .filter(|it| !it.is_empty())
        .map(PathBuf::from)
}

impl State {
    pub(super) fn keep_autosave(&mut self) {
        let wanted = self.document.is_dirty().then_some(self.document.revision);
        if wanted == self.autosave.written {
            return;
        }
        let now = Instant::now();
        if now < self.autosave.not_before || self.background.is_saving() {
            return self.context.request_repaint_after(AT_MOST_EVERY / 4);
        }
        (self.autosave.written, self.autosave.not_before) = (wanted, now + AT_MOST_EVERY);
        let copy = self.autosave.copy.clone();
        if wanted.is_none() {
            let _ = std::fs::remove_file(copy);
            return;
        }
        if self.autosave.lock.is_none() {
            self.autosave.lock = self.autosave.take_lock().ok();
        }
        let (project, catalog) = (self.project_to_keep(), self.catalog.clone());
        let origin = self
            .document
            .path
            .as_ref()
            .map(|it| it.to_string_lossy().into_owned())
            .unwrap_or_default();
        self.background.save(move || {
            let _ = std::fs::write(copy.with_extension("origin"), origin);
            Project::save(project, &copy, &catalog).map_or_else(
                |error| FileAction::AutosaveFailed(error).into(),
                |()| Action::All(Vec::new()),
            )
        });
    }

    /// Skips the usual pause, so that a crash has the least chance to hide a write.
    pub(super) fn autosave_now(&mut self) {
        self.autosave.not_before = Instant::now();
        self.keep_autosave();
    }

    pub(super) fn autosave_failed(&mut self, error: &str) {
        if !std::mem::replace(&mut self.autosave.has_warned, true) {
            self.apply(Action::tell(Err(format!(
                "Autosave does not work, so save often. {error}"
            ))));
        }
    }

    /// Removes the recovered copy once our own has replaced it.
    pub(super) fn adopt_copy(&mut self, recovered: PathBuf) {
        self.background.finish_saves();
        self.autosave.written = None;
        self.autosave_now();
        let own = self.autosave.copy.clone();
        self.background.save(move || {
            if own.exists() {
                remove(&recovered);
            }
            Action::All(Vec::new())
        });
    }

    /// At exit. Work that the user did not choose to give up keeps its copy.
    pub fn shut_down(&mut self) {
        self.stop_recording();
        self.background.finish_saves();
        if self.document.is_dirty() && !self.document.may_close {
            self.autosave_now();
            return self.background.finish_saves();
        }
        self.autosave.lock = None;
        remove(&self.autosave.copy);
    }

    pub(super) fn offer_recovery(&mut self) {
        let entries = std::fs::read_dir(self.places.autosaves()).into_iter().flatten().flatten();
        let mut locks: Vec<PathBuf> = entries.map(|it| it.path().with_extension("lock")).collect();
        locks.sort();
        locks.dedup();
        for lock in locks {
            if File::open(&lock).is_ok_and(|it| it.try_lock().is_err()) {
                continue;
            }
            let copy = lock.with_extension(PROJECT_EXTENSION);
            match copy
                .metadata()
                .and_then(|it| it.modified())
                .ok()
                .and_then(|it| it.try_into().ok())
            {
                Some(time) => {
                    self.dialogs.push(Dialog::Recover { origin: origin_of(&copy), copy, time })
                }
                None => remove(&copy),
            }
        }
    }
}
