//! A register map on its way to becoming a profile.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::links::Purpose;
use super::{Action, State};
use crate::device::load_profile;
use crate::files::text_file::has_extension;
use crate::import::{Choices, ImportError, Imported, Meaning, RegisterMap};
use crate::modbus::Span;
use crate::poller::{Job, JobEvent, Values};
use crate::project::UnitKey;
use crate::ui::dialogs::Dialog;

const PREVIEW_EVERY: Duration = Duration::from_secs(1);

pub struct Import {
    pub map: Arc<RegisterMap>,
    pub choices: Choices,
    /// `None` while it is being worked out.
    pub result: Option<Result<Imported, ImportError>>,
    /// The unit that gives live values, and that gets the profile.
    pub unit: Option<UnitKey>,
    /// By the span of each point.
    pub values: BTreeMap<Span, Values>,
    attempt: u64,
    asked: Vec<Span>,
    last_asked: Option<Instant>,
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

fn loaded(map: Result<RegisterMap, String>) -> Action {
    map.map_or_else(|error| Action::tell(Err(error)), |map| ImportAction::Loaded(map).into())
}

impl State {
    pub(super) fn apply_import(&mut self, action: ImportAction) {
        match (action, &mut self.session.import) {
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
                let (choices, values, asked) = Default::default();
                let attempt = self.session.import.as_ref().map_or(0, |it| it.attempt);
                self.session.import = Some(Import {
                    map: Arc::new(map),
                    choices,
                    result: None,
                    unit,
                    values,
                    attempt,
                    asked,
                    last_asked: None,
                });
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
                (import.unit, import.values, import.asked) = (unit, BTreeMap::new(), Vec::new());
                self.session.links.cancel(|it| it == Purpose::Preview);
            }
            (ImportAction::Worked(attempt, result), Some(import)) if attempt == import.attempt => {
                import.result = Some(result)
            }
            (ImportAction::Preview(spans), Some(_)) => drop(self.preview(spans)),
            (ImportAction::Close, _) => {
                self.session.import = None;
                self.session.links.cancel(|it| it == Purpose::Preview);
            }
            _ => {}
        }
    }

    fn work_out_import(&mut self) {
        let Some(import) = &mut self.session.import else { return };
        (import.attempt, import.result) = (import.attempt + 1, None);
        let (map, choices, attempt) = (import.map.clone(), import.choices, import.attempt);
        self.background.run(move || ImportAction::Worked(attempt, map.import(choices)).into());
    }

    fn preview(&mut self, spans: Vec<Span>) -> Option<()> {
        let (line, unit) = self.project.unit(self.session.import.as_ref()?.unit?)?;
        if self.obstacle(line.key).is_some()
            || self.session.links.is_running(|it| it == Purpose::Preview)
        {
            return None;
        }
        self.context.request_repaint_after(PREVIEW_EVERY);
        let import = self
            .session
            .import
            .as_mut()
            .filter(|it| it.last_asked.is_none_or(|at| at.elapsed() >= PREVIEW_EVERY))?;
        import.values.retain(|span, _| spans.contains(span));
        (import.asked, import.last_asked) = (spans.clone(), Some(Instant::now()));
        self.start_job(
            line.key,
            Job::Snapshot { unit: unit.address, spans, check_identity: false },
            Purpose::Preview,
        )
        .then_some(())
    }

    pub(super) fn take_preview_event(&mut self, event: JobEvent) {
        let Some(import) = &mut self.session.import else { return };
        match event {
            JobEvent::Values(values) => {
                let covered = import.asked.iter().filter(|span| values.span.contains(**span));
                import.values.extend(covered.map(|&span| (span, values.clone())));
            }
            // What the unit no longer answers must not go on looking live.
            JobEvent::Ended(Err(_)) => import.values.retain(|_, values| values.words.is_err()),
            _ => {}
        }
    }
}
