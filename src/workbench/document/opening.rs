//! Where a project comes from, and closing the open one for it.

use std::path::PathBuf;

use super::DocumentAction;
use super::autosave;
use super::stamp::Stamp;
use crate::device::{Catalog, ProfileId};
use crate::files::saving::remove_leftovers_beside;
use crate::files::text_file::has_extension;
use crate::import::modbusscope;
use crate::poller::Endpoint;
use crate::project::log::FileState;
use crate::project::{Project, TrendedPoint, Unit};
use crate::sim::DEMO_UNITS;
use crate::workbench::Action;

/// A project that is ready to take the open one's place.
pub struct Opened {
    pub project: Project,
    pub catalog: Catalog,
    pub origin: Origin,
}

pub enum Origin {
    New,
    Demo,
    File {
        path: PathBuf,
        stamp: Stamp,
        /// How many saves had been made when it was read.
        saves: u64,
    },
    /// From another program, with what was left behind.
    Converted(Vec<String>),
    Recovered {
        copy: PathBuf,
        file: FileState,
        /// They come last in the journal.
        interrupted_writes: usize,
        is_damaged: bool,
    },
}

pub enum Destination {
    Quit,
    Project(Box<Opened>),
}

/// Closing the open project, with what the user has agreed to lose so far. It is checked again
/// after each answer, since work goes on while a question is up.
pub struct CloseRequest {
    pub(super) to: Destination,
    pub(super) accepted_warnings: Vec<String>,
    /// The revision that the last question about unsaved changes was about.
    pub(super) asked_about: u64,
    pub(super) discards: bool,
}

impl CloseRequest {
    pub(super) fn new(to: Destination) -> Self {
        Self { to, accepted_warnings: Vec::new(), asked_about: 0, discards: false }
    }

    pub(super) fn for_project(project: Project, catalog: Catalog, origin: Origin) -> Self {
        Self::new(Destination::Project(Box::new(Opened { project, catalog, origin })))
    }

    pub fn without_saving(self) -> DocumentAction {
        DocumentAction::Close(Self { discards: true, ..self })
    }
}

pub fn demo_project() -> Project {
    let mut project = Project::default();
    project.site = "Demo site".into();
    project.lines[0].link = Endpoint::Demo;
    let line = project.lines[0].key;
    for demo in &DEMO_UNITS {
        let trend = |&point: &&str| TrendedPoint { point: point.into(), ..Default::default() };
        let unit = Unit::new(demo.address, demo.name, Some(ProfileId(demo.profile.into())));
        let _ = project
            .add_unit(line, Unit { trended: demo.trended.iter().map(trend).collect(), ..unit });
    }
    project
}

pub fn load(path: PathBuf, library: &Catalog, saves: u64) -> Result<CloseRequest, String> {
    if has_extension(&path, modbusscope::EXTENSION) {
        let it = modbusscope::open(&path, library).map_err(|error| error.to_string())?;
        return Ok(CloseRequest::for_project(it.project, it.catalog, Origin::Converted(it.notes)));
    }
    let stamp = Stamp::of(&path).unwrap_or(Stamp::UNKNOWN);
    let (project, catalog) = Project::open(&path, library).map_err(|error| error.to_string())?;
    remove_leftovers_beside(&path);
    Ok(CloseRequest::for_project(project, catalog, Origin::File { path, stamp, saves }))
}

pub fn recover(copy: PathBuf, library: &Catalog) -> Result<CloseRequest, String> {
    let opened = autosave::recover(&copy, library).map_err(|error| error.to_string())?;
    if let Origin::Recovered { file: FileState { path: Some(path), .. }, .. } = &opened.origin {
        remove_leftovers_beside(path.as_ref());
    }
    Ok(CloseRequest::new(Destination::Project(Box::new(opened))))
}

pub fn as_action(loaded: Result<CloseRequest, String>) -> Action {
    loaded.map_or_else(DocumentAction::NotOpened, DocumentAction::Close).into()
}
