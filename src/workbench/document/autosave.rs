//! Keeps a copy of unsaved work beside the app's own data, and finds it again after a crash.
//!
//! Beside each copy are `.origin`, with the path of the project that it stands for, `.stamp`, which
//! tells whether that file has changed since, `.overrides`, which lists those in force, and
//! `.lock`, held while the program runs.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::DocumentAction;
use super::saving::project_to_store;
use super::stamp::{SharedStamp, Stamp};
use crate::link::Time;
use crate::project::PROJECT_EXTENSION;
use crate::workbench::gate::Gate;
use crate::workbench::{Action, Notification, Plant};

const AT_MOST_EVERY: Duration = Duration::from_secs(1);

pub struct Autosave {
    copy: PathBuf,
    lock: Option<File>,
    /// The revision that the copy holds or is about to, if there is a copy.
    begun: Option<u64>,
    pub is_writing: bool,
    not_before: Time,
    pub has_warned: bool,
}

impl Autosave {
    pub fn new(folder: &Path) -> Self {
        let (now, random) = (jiff::Timestamp::now().as_second(), fastrand::u32(..));
        Self {
            copy: folder.join(format!("{now}-{random:08x}.{PROJECT_EXTENSION}")),
            lock: None,
            begun: None,
            is_writing: false,
            not_before: Time::START,
            has_warned: false,
        }
    }

    /// Whether a copy of this revision should be begun now. `None` is a project without changes.
    pub fn is_due(&self, plant: &Plant, revision: Option<u64>, is_urgent: bool) -> bool {
        if revision == self.begun || self.is_writing {
            return false;
        }
        let wait = self.not_before - plant.runtime.clock.now();
        if !is_urgent && !wait.is_zero() {
            plant.runtime.wake_within(wait);
        }
        is_urgent || wait.is_zero()
    }

    pub fn write(
        &mut self,
        plant: &mut Plant,
        gate: &Gate,
        origin: Option<PathBuf>,
        stamp: SharedStamp,
    ) {
        let revision = plant.revision();
        self.begun = Some(revision);
        self.is_writing = true;
        self.not_before = plant.runtime.clock.now() + AT_MOST_EVERY;
        if self.lock.is_none() {
            self.lock = self.take_lock().ok();
        }
        let (copy, catalog) = (self.copy.clone(), plant.catalog.clone());
        let project = project_to_store(plant, gate);
        plant.background.save(move || {
            let origin = origin.unwrap_or_default();
            let _ =
                std::fs::write(copy.with_extension("origin"), origin.to_string_lossy().as_bytes());
            let _ = std::fs::write(copy.with_extension("stamp"), stamp.get().to_string());
            let overrides = project.override_warnings().join("\n");
            let _ = std::fs::write(copy.with_extension("overrides"), overrides);
            DocumentAction::Autosaved(revision, project.save(&copy, &catalog)).into()
        });
    }

    /// Nothing is unsaved any more.
    pub fn clear(&mut self, plant: &mut Plant) {
        self.begun = None;
        let copy = self.copy.clone();
        plant.background.save(move || {
            let _ = std::fs::remove_file(copy);
            Action::Nothing
        });
    }

    /// Removes a recovered copy once our own has replaced it.
    pub fn supersede(&self, plant: &mut Plant, recovered: PathBuf) {
        let own = self.copy.clone();
        plant.background.save(move || {
            if own.exists() {
                remove(&recovered);
            }
            Action::Nothing
        });
    }

    pub fn close(&mut self) {
        self.lock = None;
        remove(&self.copy);
    }

    fn take_lock(&self) -> std::io::Result<File> {
        self.copy.parent().map(std::fs::create_dir_all).transpose()?;
        let lock = File::create(self.copy.with_extension("lock"))?;
        lock.try_lock()?;
        Ok(lock)
    }

    /// The copies of programs that are no longer running.
    pub fn orphans(&self) -> Vec<Notification> {
        let entries = self.copy.parent().and_then(|folder| folder.read_dir().ok());
        let mut locks: Vec<PathBuf> = entries
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.path().with_extension("lock"))
            .collect();
        locks.sort();
        locks.dedup();
        let mut found = Vec::new();
        for lock in locks {
            if File::open(&lock).is_ok_and(|file| file.try_lock().is_err()) {
                continue;
            }
            let copy = lock.with_extension(PROJECT_EXTENSION);
            let modified = copy.metadata().and_then(|it| it.modified()).ok();
            match modified.and_then(|time| time.try_into().ok()) {
                Some(time) => {
                    let listed = std::fs::read_to_string(copy.with_extension("overrides"));
                    let overrides = listed.unwrap_or_default().lines().map(Into::into).collect();
                    found.push(Notification::Recoverable {
                        origin: origin_of(&copy),
                        copy,
                        time,
                        overrides,
                    });
                }
                None => remove(&copy),
            }
        }
        found
    }
}

pub fn remove(copy: &Path) {
    for extension in [PROJECT_EXTENSION, "origin", "stamp", "overrides", "lock"] {
        let _ = std::fs::remove_file(copy.with_extension(extension));
    }
}

pub fn origin_of(copy: &Path) -> Option<PathBuf> {
    let origin = std::fs::read_to_string(copy.with_extension("origin")).ok()?;
    (!origin.is_empty()).then(|| origin.into())
}

pub fn stamp_of(copy: &Path) -> Stamp {
    Stamp::parse(&std::fs::read_to_string(copy.with_extension("stamp")).unwrap_or_default())
}
