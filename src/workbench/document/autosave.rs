//! Keeps the open project in a log beside the app's own data, and finds it again after a crash.
//!
//! Beside each log is a `.lock` file, held while the program runs. Up to project format 2 the
//! autosave was a whole project, with `.origin`, `.stamp` and `.overrides` files beside it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::DocumentAction;
use super::opening::{Opened, Origin};
use crate::device::Catalog;
use crate::files::saving;
use crate::files::text_file::{self, FileError, PathError, has_extension};
use crate::link::Time;
use crate::project::log::{FileState, Log, Records, Snapshot};
use crate::project::{Override, PROJECT_EXTENSION, Project};
use crate::workbench::{Notification, Plant};

const EXTENSION: &str = "autosave";
const AT_MOST_EVERY: Duration = Duration::from_secs(1);
const RETRY_EVERY: Duration = Duration::from_secs(3);

/// The project's revision, and the one in its own file.
pub type Revisions = (u64, u64);

pub struct Autosave {
    writer: Arc<Mutex<Writer>>,
    /// What the log holds, or is about to.
    begun: Option<Revisions>,
    is_writing: bool,
    not_before: Time,
    /// The log is of another project.
    is_outdated: bool,
    /// A recovered autosave, which goes once this one holds its work.
    supersedes: Option<PathBuf>,
    pub stored_revision: u64,
    /// Why the last attempt failed, until one succeeds.
    pub failure: Option<String>,
}

/// The part that another thread works with.
#[derive(Default)]
struct Writer {
    path: PathBuf,
    lock: Option<File>,
    log: Option<Log>,
    is_closed: bool,
    /// The path is that of the project itself, which is saved whole.
    is_project_file: bool,
}

impl Writer {
    fn write(&mut self, snapshot: Snapshot, begins_anew: bool) -> Result<(), FileError> {
        if self.is_closed {
            return Ok(());
        }
        if self.is_project_file {
            let Snapshot { mut project, catalog, open_entries, .. } = snapshot;
            project.journal.extend(open_entries.into_iter().map(Arc::new));
            return saving::write_atomically(&self.path, project.into_toml(&catalog)?.as_bytes());
        }
        self.log = Some(match self.log.take().filter(|_| !begins_anew) {
            Some(log) => log.append(snapshot)?,
            None => {
                self.path.parent().map(std::fs::create_dir_all).transpose()?;
                self.take_lock()?;
                Log::create(&self.path, snapshot)?
            }
        });
        Ok(())
    }

    fn take_lock(&mut self) -> std::io::Result<()> {
        let path = self.path.with_extension("lock");
        if self.lock.is_none() || !path.exists() {
            let lock = File::create(path)?;
            // Some network drives have no locks, and that is no reason to fail.
            let _ = lock.try_lock();
            self.lock = Some(lock);
        }
        Ok(())
    }
}

fn locked(writer: &Mutex<Writer>) -> MutexGuard<'_, Writer> {
    writer.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Autosave {
    pub fn new(folder: &Path) -> Self {
        let (now, random) = (jiff::Timestamp::now().as_second(), fastrand::u32(..));
        let path = folder.join(format!("{now}-{random:08x}.{EXTENSION}"));
        Self::with(Writer { path, ..Writer::default() })
    }

    pub fn to_project_file(path: &Path) -> Self {
        Self::with(Writer { path: path.to_owned(), is_project_file: true, ..Writer::default() })
    }

    fn with(writer: Writer) -> Self {
        Self {
            writer: Arc::new(Mutex::new(writer)),
            begun: None,
            is_writing: false,
            not_before: Time::START,
            is_outdated: false,
            supersedes: None,
            stored_revision: 0,
            failure: None,
        }
    }

    /// For another project. The whole of it is logged at once, so that no write waits for that.
    pub fn begin_anew(&mut self, supersedes: Option<PathBuf>) {
        (self.is_outdated, self.not_before, self.supersedes) = (true, Time::START, supersedes);
    }

    /// A write that waits for its journal entry skips the usual pause.
    pub fn is_due(&self, plant: &Plant, revisions: Revisions, is_urgent: bool) -> bool {
        if self.begun == Some(revisions) || self.is_writing {
            return false;
        }
        let wait = self.not_before - plant.runtime.clock.now();
        let is_due = wait.is_zero() || (is_urgent && self.failure.is_none());
        if !is_due {
            plant.runtime.wake_within(wait);
        }
        is_due
    }

    pub fn write(
        &mut self,
        plant: &Plant,
        revisions: Revisions,
        snapshot: Snapshot,
        is_urgent: bool,
    ) {
        (self.begun, self.is_writing) = (Some(revisions), true);
        self.not_before = plant.runtime.clock.now() + AT_MOST_EVERY;
        let (writer, supersedes) = (self.writer.clone(), self.supersedes.clone());
        let is_outdated = std::mem::take(&mut self.is_outdated);
        plant.background.run(move || {
            let mut writer = locked(&writer);
            let is_overgrown = !is_urgent && writer.log.as_ref().is_some_and(Log::is_overgrown);
            let result = writer.write(snapshot, is_outdated || is_overgrown);
            if let Some(recovered) = supersedes.filter(|_| result.is_ok() && !writer.is_closed) {
                remove(&recovered);
            }
            let folder = writer.path.parent().unwrap_or(&writer.path).display();
            let result = result.map_err(|error| format!("Cannot save in {folder}: {error}."));
            DocumentAction::Autosaved(revisions.0, result).into()
        });
    }

    pub fn take_result(&mut self, plant: &Plant, revision: u64, result: Result<(), String>) {
        self.is_writing = false;
        self.failure = result.err();
        if self.failure.is_some() {
            (self.begun, self.not_before) = (None, plant.runtime.clock.now() + RETRY_EVERY);
            return;
        }
        self.stored_revision = revision;
        self.supersedes.take_if(|_| !self.is_outdated);
    }

    /// At exit, with the work to keep, if any.
    pub fn close(&mut self, unsaved: Option<Snapshot>) {
        let mut writer = locked(&self.writer);
        match unsaved {
            Some(snapshot) => _ = writer.write(snapshot, self.is_outdated),
            None if writer.is_project_file => {}
            None => {
                writer.lock = None;
                for path in self.supersedes.iter().chain([&writer.path]) {
                    remove(path);
                }
            }
        }
        writer.is_closed = true;
    }
}

/// An offer for each autosave with unsaved work whose program is no longer running.
pub fn orphans(folder: &Path) -> Vec<Notification> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut locks: Vec<PathBuf> = entries.map(|it| it.path().with_extension("lock")).collect();
    locks.sort();
    locks.dedup();
    let mut offers = Vec::new();
    for lock in locks {
        if File::open(&lock).is_ok_and(|file| file.try_lock().is_err()) {
            continue;
        }
        let copies = [EXTENSION, PROJECT_EXTENSION].map(|extension| lock.with_extension(extension));
        match copies.into_iter().find_map(offer_of) {
            Some(offer) => offers.push(offer),
            None => remove(&lock),
        }
    }
    offers
}

fn offer_of(copy: PathBuf) -> Option<Notification> {
    let time = copy.metadata().ok()?.modified().ok()?.try_into().unwrap_or_default();
    let (file, overrides) = if has_extension(&copy, EXTENSION) {
        let bytes = std::fs::read(&copy).unwrap_or_default();
        let records = Records::of(&bytes);
        match records.last_changes() {
            Ok(last) => (
                FileState {
                    has_unsaved_work: last.file.has_unsaved_work || records.is_damaged,
                    ..last.file
                },
                last.overrides.iter().map(Override::sentence).collect(),
            ),
            // Recovering it will say what is wrong.
            Err(_) => (FileState { has_unsaved_work: true, ..FileState::default() }, Vec::new()),
        }
    } else {
        (old_file_state(&copy), beside(&copy, "overrides").lines().map(Into::into).collect())
    };
    let origin = file.path.map(PathBuf::from);
    file.has_unsaved_work.then_some(Notification::Recoverable { copy, origin, time, overrides })
}

pub fn recover(copy: &Path, library: &Catalog) -> Result<Opened, PathError> {
    let read = || -> Result<Opened, FileError> {
        let bytes = std::fs::read(copy)?;
        let records = Records::of(&bytes);
        let ((project, catalog), last) = (records.project(library)?, records.last_changes()?);
        let origin = Origin::Recovered {
            copy: copy.to_owned(),
            file: last.file,
            interrupted_writes: last.open_entries.len(),
            is_damaged: records.is_damaged,
        };
        Ok(Opened { project, catalog, origin })
    };
    if has_extension(copy, EXTENSION) {
        return read().map_err(|error| text_file::cannot_open(copy, error));
    }
    let (project, catalog) = Project::open(copy, library)?;
    let (file, copy) = (old_file_state(copy), copy.to_owned());
    let origin = Origin::Recovered { copy, file, interrupted_writes: 0, is_damaged: false };
    Ok(Opened { project, catalog, origin })
}

pub fn remove(copy: &Path) {
    for extension in [EXTENSION, PROJECT_EXTENSION, "origin", "stamp", "overrides", "lock"] {
        let _ = std::fs::remove_file(copy.with_extension(extension));
    }
}

fn beside(copy: &Path, extension: &str) -> String {
    std::fs::read_to_string(copy.with_extension(extension)).unwrap_or_default()
}

fn old_file_state(copy: &Path) -> FileState {
    let path = Some(beside(copy, "origin")).filter(|path| !path.is_empty());
    FileState { path, stamp: beside(copy, "stamp"), has_unsaved_work: true }
}
