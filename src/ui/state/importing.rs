//! A register map on its way to becoming a profile.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Action, State};
use crate::device::load_profile;
use crate::files::text_file::has_extension;
use crate::import::{Choices, ImportError, Imported, Meaning, RegisterMap};
use crate::modbus::Span;
use crate::project::UnitKey;
use crate::ui::dialogs::Dialog;
use crate::workbench::{Notice, PreviewAction, Tone};

pub struct Import {
    pub map: Arc<RegisterMap>,
    pub choices: Choices,
    /// `None` while it is being worked out.
    pub result: Option<Result<Imported, ImportError>>,
    /// The unit that gives live values, and that gets the profile.
    pub unit: Option<UnitKey>,
    attempt: u64,
}

pub enum ImportAction {
    Open(PathBuf),
    Paste(String),
    Loaded(RegisterMap),
    SetMeaning {
        sheet: usize,
        column: usize,
        meaning: Meaning,
    },
    SetChoices(Choices),
    SetUnit(Option<UnitKey>),
    Worked(u64, Result<Imported, ImportError>),
    /// The points on screen.
    Preview(Vec<Span>),
    Close,
}

fn loaded(map: Result<RegisterMap, impl ToString>) -> Action {
    map.map_or_else(
        |error| Notice::new(Tone::Danger, error).into(),
        |map| ImportAction::Loaded(map).into(),
    )
}

impl State {
    pub(super) fn apply_import(&mut self, action: ImportAction) {
        match (action, &mut self.import) {
            (ImportAction::Open(path), _) if has_extension(&path, "toml") => {
                self.background.run(move || {
                    loaded(
                        load_profile(&path)
                            .map(RegisterMap::from)
                            .map_err(|it| format!("Cannot import {}: {it}", path.display())),
                    )
                })
            }
            (ImportAction::Open(path), _) => {
                self.background.run(move || loaded(RegisterMap::open(&path)))
            }
            (ImportAction::Paste(text), _) => self.background.run(move || {
                loaded(
                    RegisterMap::from_bytes("Pasted map", text.as_bytes())
                        .map_err(|it| format!("Cannot import the text: {it}")),
                )
            }),
            (ImportAction::Loaded(map), _) => {
                self.dialogs.retain(|dialog| !matches!(dialog, Dialog::Import(_)));
                self.dialogs.push(Dialog::import(&map.name));
                let unit = self
                    .selected_unit()
                    .filter(|(unit, _)| unit.profile.is_none())
                    .map(|(unit, _)| unit.key);
                let attempt = self.import.as_ref().map_or(0, |it| it.attempt);
                let (map, choices) = (Arc::new(map), Choices::default());
                self.import = Some(Import { map, choices, result: None, unit, attempt });
                self.bench.apply(PreviewAction::Stop);
                self.work_out_import();
            }
            (ImportAction::SetMeaning { sheet, column, meaning }, Some(import)) => {
                Arc::make_mut(&mut import.map).set_meaning(sheet, column, meaning);
                self.work_out_import();
            }
            (ImportAction::SetChoices(choices), Some(import)) => {
                import.choices = choices;
                self.work_out_import();
            }
            (ImportAction::SetUnit(unit), Some(import)) => {
                import.unit = unit;
                self.bench.apply(PreviewAction::Stop);
            }
            (ImportAction::Worked(attempt, result), Some(import)) if attempt == import.attempt => {
                import.result = Some(result)
            }
            (ImportAction::Preview(spans), Some(Import { unit: Some(unit), .. })) => {
                self.bench.apply(PreviewAction::Read(*unit, spans));
            }
            (ImportAction::Close, _) => {
                self.import = None;
                self.bench.apply(PreviewAction::Stop);
            }
            _ => {}
        }
    }

    fn work_out_import(&mut self) {
        let Some(import) = &mut self.import else { return };
        (import.attempt, import.result) = (import.attempt + 1, None);
        let (map, choices, attempt) = (import.map.clone(), import.choices, import.attempt);
        self.background.run(move || ImportAction::Worked(attempt, map.import(choices)).into());
    }
}
