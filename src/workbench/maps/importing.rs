//! A register map on its way to becoming a profile.

use std::path::PathBuf;
use std::sync::Arc;

use crate::device::{Profile, ProfileFile, ProfileId};
use crate::import::check::Correction;
use crate::import::{Answers, Column, ImportError, Imported, RegisterMap};
use crate::project::UnitKey;
use crate::workbench::{
    Action, Notice, Notification, PreviewAction, ProfileAction, Tone, Workbench,
};

pub enum ImportAction {
    Open(PathBuf),
    /// One of several units that the file describes.
    OpenPart(PathBuf, String),
    Paste(String),
    Loaded(Box<RegisterMap>, Box<Answers>),
    /// Replaces the answers. If that may move the points, what a check has corrected is undone.
    Answer(Box<Answers>),
    UndoCorrections,
    Worked(u64, Box<Worked>),
    SetUnit(Option<UnitKey>),
    /// Saves one of the file's devices as a profile of this name, and gives it to the unit.
    Save {
        device: usize,
        name: String,
    },
    /// Adds every unit of the file, and its line, to the project.
    AddInstallation,
    Close,
}

pub struct Worked {
    pub result: Result<Imported, ImportError>,
    /// By sheet.
    pub columns: Vec<Vec<Column>>,
}

#[derive(Clone)]
pub struct Corrected {
    pub device: usize,
    pub correction: Correction,
    pub label: String,
}

pub struct Draft {
    pub map: Arc<RegisterMap>,
    pub answers: Answers,
    /// The last that was worked out, which may be for earlier answers.
    pub worked: Option<Worked>,
    pub is_working: bool,
    /// What checks have changed.
    pub corrections: Vec<Corrected>,
    /// The unit that gives live values, and that gets the profile.
    pub unit: Option<UnitKey>,
}

impl Draft {
    pub fn imported(&self) -> Option<&Imported> {
        self.worked.as_ref().filter(|_| !self.is_working)?.result.as_ref().ok()
    }
}

fn corrected(mut imported: Imported, corrections: &[Corrected]) -> Result<Imported, ImportError> {
    for Corrected { device, correction, .. } in corrections {
        if let Some(device) = imported.devices.get_mut(*device) {
            device.profile = Arc::new(correction.apply(&device.profile)?);
        }
    }
    Ok(imported)
}

fn loaded(map: Result<RegisterMap, impl ToString>, answers: Answers) -> Action {
    match map {
        Ok(map) => ImportAction::Loaded(Box::new(map), Box::new(answers)).into(),
        Err(error) => Notice::new(Tone::Danger, error).into(),
    }
}

impl Workbench {
    pub(in crate::workbench) fn apply_import(&mut self, action: ImportAction) {
        let background = &self.plant.background;
        match action {
            ImportAction::Open(path) => {
                background.run(move || loaded(RegisterMap::open(&path), Answers::default()));
            }
            ImportAction::OpenPart(path, part) => {
                let answers = Answers { sheets: vec![part], ..Answers::default() };
                background.run(move || loaded(RegisterMap::open(&path), answers));
            }
            ImportAction::Paste(text) => background.run(move || {
                let map = RegisterMap::from_bytes("Pasted map", text.as_bytes());
                loaded(
                    map.map_err(|cause| format!("Cannot import the text: {cause}")),
                    Answers::default(),
                )
            }),
            ImportAction::Loaded(map, answers) => {
                self.close_import();
                self.maps.draft = Some(Draft {
                    map: map.into(),
                    answers: Answers::default(),
                    worked: None,
                    is_working: true,
                    corrections: Vec::new(),
                    unit: None,
                });
                self.work_out(*answers);
                self.plant.report(Notification::MapOpened);
            }
            ImportAction::Answer(answers) => self.answer(*answers),
            ImportAction::UndoCorrections => self.change_corrections(Vec::clear),
            ImportAction::Worked(attempt, worked) => {
                if let Some(draft) =
                    self.maps.draft.as_mut().filter(|_| attempt == self.maps.attempt)
                {
                    draft.worked = Some(*worked);
                    draft.is_working = false;
                }
            }
            ImportAction::SetUnit(unit) => {
                if let Some(draft) = &mut self.maps.draft {
                    draft.unit = unit;
                }
                self.apply(PreviewAction::Stop);
            }
            ImportAction::Save { device, name } => self.save_imported(device, &name),
            ImportAction::AddInstallation => self.add_installation(),
            ImportAction::Close => self.close_import(),
        }
    }

    fn answer(&mut self, answers: Answers) {
        let Some(draft) = &mut self.maps.draft else { return };
        if !draft.corrections.is_empty() && !answers.place_points_like(&draft.answers) {
            draft.corrections.clear();
            let text =
                "The check's correction is undone, since this may move the points. Check again.";
            self.plant.tell(Tone::Warning, text);
        }
        self.work_out(answers);
    }

    pub(super) fn change_corrections(&mut self, change: impl FnOnce(&mut Vec<Corrected>)) {
        let Some(draft) = &mut self.maps.draft else { return };
        change(&mut draft.corrections);
        let answers = draft.answers.clone();
        self.work_out(answers);
    }

    fn work_out(&mut self, answers: Answers) {
        let Some(draft) = &mut self.maps.draft else { return };
        self.maps.attempt += 1;
        draft.answers = answers.clone();
        draft.is_working = true;
        let corrections = draft.corrections.clone();
        let (map, attempt) = (draft.map.clone(), self.maps.attempt);
        self.plant.background.run(move || {
            let result = map.import(&answers).and_then(|it| corrected(it, &corrections));
            let worked = Worked { result, columns: map.columns(&answers) };
            ImportAction::Worked(attempt, Box::new(worked)).into()
        });
    }

    fn close_import(&mut self) {
        self.maps.draft = None;
        self.apply(super::CheckAction::Close);
        self.apply(PreviewAction::Stop);
    }

    fn save_imported(&mut self, device: usize, name: &str) {
        let Some(draft) = &self.maps.draft else { return };
        let Some(device) = draft.imported().and_then(|it| it.devices.get(device)) else { return };
        let (profile, unit) = (device.profile.clone(), draft.unit);
        self.save_as_new(&profile, name, unit);
    }

    /// Under an id of its own, so that no profile is replaced.
    pub(super) fn save_as_new(
        &mut self,
        profile: &Profile,
        name: &str,
        unit: Option<UnitKey>,
    ) -> Option<ProfileId> {
        let id = self.plant.catalog.unused_id(&ProfileId::from_name(name));
        let file = ProfileFile { id: id.clone(), name: name.to_owned(), ..profile.file().clone() };
        let profile = Profile::new(file).map_err(|error| self.plant.refuse(error)).ok()?;
        self.apply(ProfileAction::Save(Arc::new(profile), unit));
        Some(id)
    }
}
