//! The report before it is saved: its verdict as things stand, its options, and the warning.

use std::path::PathBuf;
use std::time::Duration;

use super::gate::Gate;
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{Notice, Notification, Plant, ProjectAction, Question, Tone, Workbench};
use crate::link::Time;
use crate::project::Logo;
use crate::report::{Options, SiteVerdict};

/// Readings come far more often than a verdict can be read.
const REFRESH_EVERY: Duration = Duration::from_secs(1);

pub enum ReportAction {
    SetOptions(Options),
    LoadLogo(PathBuf),
    /// Asks first while overrides are in force. The face is then told to choose a file.
    Save,
    SaveAnyway,
}

#[derive(Default)]
pub struct Reporting {
    pub options: Options,
    /// As of the last `refresh_verdict`.
    pub verdict: SiteVerdict,
    judged: Option<Judged>,
}

struct Judged {
    at: Time,
    revision: u64,
    was_connected: bool,
}

impl Reporting {
    pub(super) fn apply(&mut self, action: ReportAction, plant: &mut Plant) {
        match action {
            ReportAction::SetOptions(options) => self.options = options,
            ReportAction::LoadLogo(path) => plant.background.run(move || match Logo::load(&path) {
                Ok(logo) => ProjectAction::SetLogo(Some(logo)).into(),
                Err(error) => Notice::new(Tone::Danger, error).into(),
            }),
            ReportAction::Save if !plant.project.overrides.is_empty() => {
                let question = Question::warning(
                    "Save the report with overrides in force?",
                    plant.project.override_warnings(),
                    "Save anyway",
                    ReportAction::SaveAnyway,
                );
                plant.ask(question.saying("The report will say that the site is not in order."));
            }
            ReportAction::Save | ReportAction::SaveAnyway => {
                plant.report(Notification::MaySaveReport)
            }
        }
    }
}

impl Workflow for Reporting {
    fn take_event(&mut self, _: &mut Plant, _: &mut Gate, _: JobUpdate) {}

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, _: Invalidation) {
        self.judged = None;
    }

    fn reset(&mut self, _: &mut Plant) {
        *self = Self::default();
    }
}

impl Workbench {
    /// For a face that shows the verdict. It may be called on every frame.
    pub fn refresh_verdict(&mut self) {
        let plant = &mut self.plant;
        let (now, is_connected) = (plant.runtime.clock.now(), plant.links.has_any_poller());
        let still_holds = self.report.judged.as_ref().is_some_and(|judged| {
            judged.revision == plant.revision()
                && judged.was_connected == is_connected
                && now - judged.at < REFRESH_EVERY
        });
        if still_holds {
            return;
        }
        plant.note_units();
        self.report.verdict = SiteVerdict::of(&plant.project, &plant.catalog);
        self.report.judged =
            Some(Judged { at: now, revision: plant.revision(), was_connected: is_connected });
    }
}
