//! Where a project comes from, and closing the open one for it.

use std::path::PathBuf;

use super::stamp::Stamp;
use super::{DocumentAction, autosave};
use crate::device::{Catalog, ProfileId};
use crate::files::text_file::has_extension;
use crate::import::modbusscope;
use crate::poller::Endpoint;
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
    File(PathBuf, Stamp),
    /// From another program, with what was left behind.
    Converted(Vec<String>),
    Recovered {
        copy: PathBuf,
        path: Option<PathBuf>,
        stamp: Stamp,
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

pub fn load(path: PathBuf, library: &Catalog) -> Action {
    if has_extension(&path, modbusscope::EXTENSION) {
        return match modbusscope::open(&path, library) {
            Ok(it) => close_for((it.project, it.catalog), Origin::Converted(it.notes)),
            Err(error) => not_opened(&error),
        };
    }
    let stamp = Stamp::of(&path).unwrap_or(Stamp::UNKNOWN);
    match Project::open(&path, library) {
        Ok(opened) => close_for(opened, Origin::File(path, stamp)),
        Err(error) => not_opened(&error),
    }
}

pub fn recover(copy: PathBuf, library: &Catalog) -> Action {
    let (path, stamp) = (autosave::origin_of(&copy), autosave::stamp_of(&copy));
    match Project::open(&copy, library) {
        Ok(opened) => close_for(opened, Origin::Recovered { copy, path, stamp }),
        Err(error) => not_opened(&error),
    }
}

fn close_for((project, catalog): (Project, Catalog), origin: Origin) -> Action {
    DocumentAction::Close(CloseRequest::for_project(project, catalog, origin)).into()
}

fn not_opened(error: &impl ToString) -> Action {
    DocumentAction::NotOpened(error.to_string()).into()
}
