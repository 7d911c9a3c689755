//! The project as a document: open, save, recover, and never losing work without asking.

mod autosave;
mod opening;
mod saving;
mod stamp;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use opening::{CloseRequest, Opened};

use super::gate::Gate;
use super::{Action, LinkAction, Notice, Notification, Plant, Question, Tone};
use crate::device::{Catalog, Profile, ProfileError, save_profile};
use crate::project::log::{FileState, Snapshot};
use crate::project::{Override, Places, Project};
use autosave::Autosave;
use opening::{Destination, Origin};
use saving::Saved;
use stamp::{SharedStamp, Stamp};

pub enum DocumentAction {
    New(Box<Project>),
    Demo,
    Open(PathBuf),
    Recover(PathBuf),
    DiscardRecovery(PathBuf),
    Quit,
    /// Where each of the five above arrives once its project is at hand.
    Close(CloseRequest),
    NotOpened(String),
    /// Asks before it replaces what someone else has saved to the project's own file.
    Save(PathBuf, Option<CloseRequest>),
    Overwrite(PathBuf, Option<CloseRequest>),
    Saved(Saved),
    Autosaved(u64, Result<(), String>),
}

pub struct Document {
    pub path: Option<PathBuf>,
    /// Work that a face holds and that quitting would lose, each as a sentence.
    pub drafts: Vec<String>,
    /// The built-in profiles and those in the user's folder.
    library: Catalog,
    places: Option<Places>,
    autosave: Option<Autosave>,
    stamp: SharedStamp,
    /// The plant's revision when this project was opened.
    first_revision: u64,
    saved_revision: u64,
    saves: u64,
    /// Waits for the writes on the wire, so that their outcomes are in what gets saved.
    delayed_close: Option<CloseRequest>,
    is_given_up: bool,
}

/// A recovered copy must find its file from whatever folder the next start is in.
fn absolute(path: PathBuf) -> PathBuf {
    std::path::absolute(&path).unwrap_or(path)
}

impl Document {
    /// Without `places` nothing is stored unasked.
    pub(super) fn new(library: Catalog, places: Option<&Places>) -> Self {
        Self {
            path: None,
            drafts: Vec::new(),
            library,
            places: places.cloned(),
            autosave: places.map(|places| Autosave::new(&places.autosaves())),
            stamp: SharedStamp::new(Stamp::UNKNOWN),
            first_revision: 0,
            saved_revision: 0,
            saves: 0,
            delayed_close: None,
            is_given_up: false,
        }
    }

    pub(super) fn kept_in(path: &Path, library: Catalog) -> Self {
        Self { autosave: Some(Autosave::to_project_file(path)), ..Self::new(library, None) }
    }

    pub fn name(&self, plant: &Plant) -> String {
        match (self.path.as_deref().and_then(Path::file_stem), plant.project.site.trim()) {
            (Some(stem), _) => stem.to_string_lossy().into_owned(),
            (None, "") => "Untitled".into(),
            (None, site) => site.to_owned(),
        }
    }

    pub(super) fn is_behind(&self, plant: &Plant) -> bool {
        plant.revision() != self.saved_revision
    }

    /// The latest revision that a crash cannot lose, as far as that can be helped.
    pub(super) fn safe_revision(&self) -> u64 {
        match &self.autosave {
            Some(autosave) => self.saved_revision.max(autosave.stored_revision),
            None => u64::MAX,
        }
    }

    /// Why nothing can be stored unasked, for as long as that is so.
    pub fn autosave_failure(&self) -> Option<&str> {
        self.autosave.as_ref()?.failure.as_deref()
    }

    pub(super) fn take_delayed_close(&mut self) -> Option<CloseRequest> {
        self.delayed_close.take()
    }

    /// Returns the project that is to replace the open one, once nothing is left to ask.
    pub(super) fn apply(
        &mut self,
        action: DocumentAction,
        plant: &mut Plant,
        gate: &mut Gate,
        is_recording: bool,
    ) -> Option<Opened> {
        let library = self.library.clone();
        let close = match action {
            DocumentAction::New(project) => {
                Some(CloseRequest::for_project(*project, library, Origin::New))
            }
            DocumentAction::Demo => {
                Some(CloseRequest::for_project(opening::demo_project(), library, Origin::Demo))
            }
            DocumentAction::Quit => Some(CloseRequest::new(Destination::Quit)),
            DocumentAction::Close(close) => Some(close),
            DocumentAction::Saved(saved) => self.take_saved(plant, saved),
            other => {
                self.apply_in_place(other, plant, gate);
                None
            }
        };
        self.close(close?, plant, gate, is_recording)
    }

    fn apply_in_place(&mut self, action: DocumentAction, plant: &mut Plant, gate: &Gate) {
        let library = self.library.clone();
        match action {
            DocumentAction::Open(path) => self.load(plant, absolute(path), Vec::new()),
            DocumentAction::Recover(copy) => {
                plant.background.run(move || opening::as_action(opening::recover(copy, &library)));
            }
            DocumentAction::DiscardRecovery(copy) => autosave::remove(&copy),
            DocumentAction::NotOpened(why) => {
                let title = "The project was not opened".into();
                plant.report(Notification::Message { title, lines: vec![why] });
            }
            DocumentAction::Save(path, then) => {
                let path = absolute(path);
                let is_own_file = self.path.as_ref() == Some(&path);
                self.save(plant, gate, path, then, is_own_file);
            }
            DocumentAction::Overwrite(path, then) => self.save(plant, gate, path, then, false),
            DocumentAction::Autosaved(revision, result) => {
                if let Some(autosave) = &mut self.autosave {
                    autosave.take_result(plant, revision, result);
                }
            }
            _ => {}
        }
    }

    fn load(&self, plant: &Plant, path: PathBuf, accepted_warnings: Vec<String>) {
        let (library, saves) = (self.library.clone(), self.saves);
        plant.background.run(move || {
            let loaded = opening::load(path, &library, saves);
            opening::as_action(loaded.map(|close| CloseRequest { accepted_warnings, ..close }))
        });
    }

    fn close(
        &mut self,
        mut close: CloseRequest,
        plant: &mut Plant,
        gate: &mut Gate,
        is_recording: bool,
    ) -> Option<Opened> {
        // The file that is to be opened may be the one that has just been saved.
        if let Destination::Project(opened) = &close.to
            && let Origin::File { path, saves, .. } = &opened.origin
            && *saves != self.saves
        {
            self.load(plant, path.clone(), close.accepted_warnings);
            return None;
        }
        let quits = matches!(close.to, Destination::Quit);
        let lines = plant.project.lines.iter();
        let mut warnings: Vec<_> = lines.flat_map(|it| plant.disconnect_warnings(it.key)).collect();
        let overrides = &plant.project.overrides;
        let is_stranded = |it: &&Override| it.unit_key.is_none_or(|key| plant.live(key).is_none());
        warnings.extend(overrides.iter().filter(is_stranded).map(Override::sentence));
        if !overrides.is_empty() {
            warnings.push("Nothing is put back. Save the project to keep the old values.".into());
        }
        if is_recording {
            warnings.push("The recording stops.".into());
        }
        if quits {
            warnings.extend(self.drafts.iter().cloned());
        }
        warnings.retain(|warning| !close.accepted_warnings.contains(warning));
        if !warnings.is_empty() {
            close.accepted_warnings.extend(warnings.iter().cloned());
            let verb = if quits { "Quit" } else { "Close the project" };
            plant.ask(Question::warning(
                &format!("{verb}?"),
                warnings,
                verb,
                DocumentAction::Close(close),
            ));
            return None;
        }
        if !gate.is_idle() {
            gate.lock(plant);
            self.delayed_close = Some(close);
            return None;
        }
        if self.is_behind(plant) && !(close.discards && close.asked_about == plant.revision()) {
            let asked = CloseRequest { asked_about: plant.revision(), discards: false, ..close };
            plant.report(Notification::UnsavedChanges(asked));
            return None;
        }
        gate.lock(plant);
        match close.to {
            Destination::Project(opened) => Some(*opened),
            Destination::Quit => {
                self.is_given_up = true;
                plant.report(Notification::MayQuit);
                None
            }
        }
    }

    /// After the plant has taken the new project.
    pub(super) fn take_origin(&mut self, origin: Origin, plant: &mut Plant, gate: &mut Gate) {
        self.path = None;
        self.stamp = SharedStamp::new(Stamp::UNKNOWN);
        self.first_revision = plant.revision();
        self.saved_revision = plant.revision();
        self.delayed_close = None;
        let mut supersedes = None;
        match origin {
            Origin::New => {}
            Origin::Demo => plant.apply_link(LinkAction::Connect(plant.project.lines[0].key)),
            Origin::File { path, stamp, .. } => {
                self.stamp.set(stamp);
                self.path = Some(path.clone());
                plant.report(Notification::ProjectFile(path));
            }
            Origin::Converted(lines) => {
                plant.edit();
                plant.report(Notification::Message {
                    title: "Opened from ModbusScope".into(),
                    lines,
                });
            }
            Origin::Recovered { copy, file, interrupted_writes, is_damaged } => {
                plant.edit();
                self.stamp.set(Stamp::parse(&file.stamp));
                self.path = file.path.map(PathBuf::from);
                supersedes = Some(copy);
                gate.take_up_interrupted_writes(plant, interrupted_writes);
                if is_damaged {
                    plant.tell(
                        Tone::Danger,
                        "The autosave was damaged, so the latest work is missing.",
                    );
                }
                plant.tell(Tone::Good, "Recovered. Save the project to keep it.");
            }
        }
        if let Some(autosave) = &mut self.autosave {
            autosave.begin_anew(supersedes);
        }
    }

    fn snapshot(&self, plant: &mut Plant, gate: &Gate) -> Snapshot {
        let file = FileState {
            path: self.path.as_ref().map(|path| path.to_string_lossy().into_owned()),
            stamp: self.stamp.get().to_string(),
            has_unsaved_work: self.is_behind(plant),
        };
        let (project, catalog) = (plant.project_to_keep(), plant.catalog.clone());
        Snapshot { project, catalog, open_entries: gate.open_entries().cloned().collect(), file }
    }

    pub(super) fn autosave_if_due(&mut self, plant: &mut Plant, gate: &Gate) {
        let revisions = (plant.revision(), self.saved_revision);
        let is_urgent = gate.needs_revision_after(self.safe_revision());
        if self.autosave.as_ref().is_some_and(|it| it.is_due(plant, revisions, is_urgent)) {
            let snapshot = self.snapshot(plant, gate);
            if let Some(autosave) = &mut self.autosave {
                autosave.write(plant, revisions, snapshot, is_urgent);
            }
        }
    }

    pub(super) fn offer_recovery(&self, plant: &mut Plant) {
        for orphan in self.places.iter().flat_map(|places| autosave::orphans(&places.autosaves())) {
            plant.report(orphan);
        }
    }

    pub(super) fn shut_down(&mut self, plant: &mut Plant, gate: &Gate) {
        plant.background.finish_saves();
        if let Some(mut autosave) = self.autosave.take() {
            let is_worth_keeping = self.is_behind(plant) && !self.is_given_up;
            autosave.close(is_worth_keeping.then(|| self.snapshot(plant, gate)));
        }
    }

    /// Saves it in the user's folder, for this project and those opened later.
    pub(super) fn add_to_library(
        &mut self,
        profile: &Arc<Profile>,
        plant: &mut Plant,
    ) -> Result<(), ProfileError> {
        self.library.insert(profile.clone())?;
        let Some(folder) = self.places.as_ref().map(Places::profiles) else { return Ok(()) };
        let profile = profile.clone();
        plant.background.save(move || -> Action {
            let _ = std::fs::create_dir_all(&folder);
            let saved = save_profile(&profile, &folder.join(format!("{}.toml", profile.id())));
            Notice::of(saved.map(|()| format!("The profile \"{}\" is saved.", profile.name())))
                .into()
        });
        Ok(())
    }
}
