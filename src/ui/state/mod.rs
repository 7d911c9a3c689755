//! What the window knows beyond the workbench: the selection, the tab, dialogs and notices.

mod actions;
mod file_dialogs;
mod files;
mod notices;
mod notifications;
mod ports;

use eframe::egui;
use serde::{Deserialize, Serialize};

pub use actions::{Action, Actions, WindowAction};
pub use file_dialogs::{FileKind, FileUse, PathRequest};
pub use files::FileAction;

use super::dialogs::Dialog;
use super::sounds;
use crate::device::Catalog;
use crate::link::{Clock, PortInfo};
use crate::poller::Endpoint;
use crate::project::{Line, LineKey, Places, Project, Unit, UnitKey};
use crate::workbench::{Background, LibraryAction, Links, Live, Plant, Runtime, Signal, Workbench};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tab {
    #[default]
    Welcome,
    Scan,
    Site,
    Checkout,
    Registers,
    Trend,
    Addresses,
    Settings,
    Traffic,
    Console,
    Journal,
    Report,
}

/// What is remembered from one start to the next, apart from the window itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    pub recent: Vec<std::path::PathBuf>,
    /// As TOML, whose tagged tables the window's own storage cannot hold.
    last_link: String,
    pub engineer: String,
    /// The folder of maps and profiles that is searched when a unit is added.
    library: Option<std::path::PathBuf>,
    /// Asks for paths in the window instead of in the system's file dialog.
    pub types_paths: bool,
    pub is_muted: bool,
}

impl Preferences {
    fn last_link(&self) -> Endpoint {
        toml::from_str(&self.last_link).unwrap_or_default()
    }
}

pub struct State {
    pub bench: Workbench,
    selected_line: LineKey,
    pub selected_unit: Option<UnitKey>,
    pub tab: Tab,
    /// The last one is in front.
    pub dialogs: Vec<Dialog>,
    pub notices: notices::Notices,
    pub ports: Vec<PortInfo>,
    pub preferences: Preferences,
    pub places: Places,
    /// Counts the projects opened, so that views can tell that theirs has gone.
    pub generation: u64,
    /// The user has answered every question about quitting.
    pub may_close: bool,
    is_choosing_file: bool,

    background: Background<Action>,
    _port_watcher: ports::Watcher,
    context: egui::Context,
}

impl State {
    pub fn new(context: &egui::Context, places: Places, preferences: Preferences) -> Self {
        let waker = context.clone();
        let runtime = Runtime::new(Clock::Real, move |delay| waker.request_repaint_after(delay));
        let background = Background::new(&runtime);
        let mut state = Self {
            bench: Workbench::for_window(runtime, &places),
            selected_line: LineKey::default(),
            selected_unit: None,
            tab: Tab::Welcome,
            dialogs: Vec::new(),
            notices: notices::Notices::default(),
            ports: Vec::new(),
            preferences,
            places,
            generation: 0,
            may_close: false,
            is_choosing_file: false,

            _port_watcher: ports::Watcher::start(background.messenger()),
            background,
            context: context.clone(),
        };
        state.apply(FileAction::New);
        if let Some(folder) = state.preferences.library.clone() {
            state.apply(LibraryAction::Open(folder));
        }
        state
    }

    /// Takes in what the other threads have sent. It runs even while the window is hidden.
    pub fn catch_up(&mut self) {
        self.bench.document.drafts = self.dialogs.iter().filter_map(Dialog::draft).collect();
        while let Some(action) = self.background.next_action() {
            self.apply(action);
        }
        self.bench.catch_up();
        self.take_notifications();
        if self.tab == Tab::Report {
            self.bench.refresh_verdict();
        }
        if let Some(cue) = self.bench.assign.take_cue()
            && !self.preferences.is_muted
            && !cfg!(test)
        {
            sounds::play(cue);
        }
        self.notices.expire(&self.context);
    }

    pub fn shut_down(&mut self) {
        self.background.finish_saves();
        self.bench.shut_down();
    }

    pub fn plant(&self) -> &Plant {
        &self.bench.plant
    }

    pub fn project(&self) -> &Project {
        &self.plant().project
    }

    pub fn project_name(&self) -> String {
        self.bench.document.name(self.plant())
    }

    pub fn catalog(&self) -> &Catalog {
        &self.plant().catalog
    }

    pub fn links(&self) -> &Links {
        &self.plant().links
    }

    pub fn live(&self, unit: UnitKey) -> Option<&Live> {
        self.plant().live(unit)
    }

    pub fn signals(&self) -> Vec<Signal<'_>> {
        self.bench.trend.signals(self.plant())
    }

    /// The selected line. A project always has one.
    pub fn line(&self) -> &Line {
        self.project().line(self.selected_line).unwrap_or(&self.project().lines[0])
    }

    pub fn selected_unit(&self) -> Option<(&Unit, &Live)> {
        let (_, unit, live) = self.plant().unit(self.selected_unit?)?;
        Some((unit, live))
    }

    fn select_line(&mut self, line: LineKey) {
        self.selected_line = line;
        self.selected_unit = self.line().units.first().map(|unit| unit.key);
    }

    fn select_unit(&mut self, key: UnitKey) {
        if let Some((line, _)) = self.project().unit(key) {
            self.selected_line = line.key;
            self.selected_unit = Some(key);
        }
    }

    /// Selects it, and leaves a tab that says nothing about single units.
    fn show_unit(&mut self, key: UnitKey) {
        self.select_unit(key);
        if matches!(self.tab, Tab::Welcome | Tab::Scan | Tab::Site | Tab::Journal | Tab::Report) {
            self.tab = Tab::Registers;
        }
    }
}
